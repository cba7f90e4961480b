"""New trains in the residual, each grown from one instant.

A candidate's filter is the mean of the whitened signal at its firings, and its next firings are
the highest peaks of that filter's output (Holobar and Zazula 2007).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.motor_units.finders.pulses import EDGE, upper_class
from emgbench.motor_units.finders.whitening import CELL, FILTERS_AT_ONCE, TAP_STEP, Whitened
from emgbench.motor_units.quality import shared_fractions
from emgbench.parallel import even_parts, in_parallel
from emgbench.progress import Progress

# The sizes of the search are by choice. They trade time against small units, and decide no firing.
# A filter made from one instant is mostly noise, and the more so the more weights it has.
_WEIGHTS_PER_FILTER = 400
_FEWEST_TAPS, _MOST_TAPS = 4, 8  # on each side: 4 to 8 ms, the main phases of a potential
_FIRINGS_BY_STEP = (6, 16, 40, 80)  # each step's filter is clean enough to find about twice as many
_CANDIDATES_REFINED, _REFINEMENTS = 48, 3
_START_WINDOWS = (16, 48, 16, 256)  # working samples; see `Grower.starts`
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples spread most evenly between 0 and 1

_COUNTDOWN = np.arange(CELL, 0, -1, dtype=np.uint8)[:, None]
_SLOWEST_RATE_HZ = 4  # one over the longest interval that is no pause
_MOST_SHARED_FIRINGS = 0.5  # two candidates with most firings in common would end as one
_ECHO_LAGS = np.arange(-4, 5)  # about as far as the whitened signal resembles itself
_CENTRING_TAPS = np.arange(-32, 33, TAP_STEP)  # twice the longest filter
# By choice. The usual activity lies above the median, as a recording may begin and end at rest.
_USUAL_ACTIVITY_PERCENTILE, _LEAST_BUSY_ACTIVITY_SHARE = 70, 0.5
_LEAST_SOUND_ACTIVITY_SHARE = 1e-4  # of the mean: damaged stretches were faded to silence


@dataclass(frozen=True, eq=False)
class Candidate:
    """`contrast` is the median pulse's height over the SD of the filter's output."""

    firings: Ints
    contrast: float


class Grower:
    """Grows candidates in one whitened residual."""

    def __init__(self, whitened: Whitened, fs_hz: float, tick: Progress) -> None:
        self._whitened, self._fs_hz, self._tick = whitened, fs_hz, tick
        side = np.clip(
            _WEIGHTS_PER_FILTER // whitened.samples.shape[1] // 2, _FEWEST_TAPS, _MOST_TAPS
        )
        self._taps = TAP_STEP * np.arange(-side, side + 1)
        comb = np.zeros(np.ptp(self._taps) + 1, np.float32)
        comb[::TAP_STEP] = 1
        self._activity = np.convolve(whitened.power, comb, "same")
        """Holobar and Zazula's activity index: the whitened energy around each sample."""
        sound = self._activity[
            self._activity >= _LEAST_SOUND_ACTIVITY_SHARE * self._activity.mean()
        ]
        self._usual = np.percentile(sound, _USUAL_ACTIVITY_PERCENTILE)
        self._duration_s = sound.size / fs_hz
        # Overlaps and artefacts would draw every filter to themselves, so their peaks are lowered.
        self._damping = np.minimum(1, self._usual / np.maximum(self._activity, 1e-30))
        self._damping[:EDGE] = self._damping[-EDGE:] = 0
        self._is_busy = self._activity > _LEAST_BUSY_ACTIVITY_SHARE * self._usual
        self._folded_busy = np.sort(whitened.folded_places(np.flatnonzero(self._is_busy)[::16]))
        self._folded_damping = whitened.folded(self._damping)
        self._echo = whitened.echo(_ECHO_LAGS).astype(np.float32)

    def starts(self, count: int, round_number: int) -> Ints:
        """The busiest instant in each of `count` windows that are spread over the contraction.

        The windows move on with each round. Long ones find rare, large units; short ones keep
        the largest from taking every start. No random numbers are drawn.
        """
        busy = np.flatnonzero(self._is_busy & (self._damping > 0))
        if not busy.size:
            return busy
        shift = round_number * _GOLDEN_RATIO % 1
        firsts = ((np.arange(count) + shift) * busy.size / count).astype(int)
        lengths = np.resize(_START_WINDOWS, count)
        windows = [busy[first : first + n] for first, n in zip(firsts, lengths, strict=True)]
        return np.unique([window[self._activity[window].argmax()] for window in windows])

    def grow(self, starts: Ints, known: Sequence[Ints]) -> list[Candidate]:
        """The distinct trains that these instants lead to, the clearest first."""
        most = max(_FIRINGS_BY_STEP[0], int(_SLOWEST_RATE_HZ * self._duration_s))
        candidates = [Candidate(start, 0) for start in starts[:, None]]
        *first_counts, last_count = (min(count, most) for count in _FIRINGS_BY_STEP)
        for count in first_counts:
            candidates = self._step(candidates, count)
        candidates = self._step(self._distinct(candidates, known), last_count)
        candidates = self._centred(self._distinct(candidates, known)[:_CANDIDATES_REFINED])
        for _ in range(_REFINEMENTS):
            candidates = self._distinct(self._step(candidates, None), known)
        return candidates

    def _step(self, candidates: Sequence[Candidate], count: int | None) -> list[Candidate]:
        """The `count` highest peaks of each candidate's source, or the upper of two classes."""
        groups = [candidates[part] for part in even_parts(len(candidates), FILTERS_AT_ONCE)]
        return list(chain(*in_parallel(lambda group: self._step_together(group, count), groups)))

    def _step_together(self, candidates: Sequence[Candidate], count: int | None) -> list[Candidate]:
        self._tick(0)
        whitened, trains, grown = self._whitened, [each.firings for each in candidates], []
        sources = whitened.folded_sources(whitened.means(trains, self._taps), self._taps)
        for source, train in zip(sources, trains, strict=True):
            flat = source.reshape(-1)
            if train.size == 1:
                flat[whitened.folded_places(train + np.arange(-CELL, CELL))] = 0
            else:
                # Each pulse loses what it owes to its own share in the filter.
                owed = np.outer(self._activity[train] / train.size, self._echo)
                flat[whitened.folded_places(train[:, None] + _ECHO_LAGS)] -= owed
            source *= self._folded_damping
            busy, (peaks, heights) = flat[self._folded_busy], _cell_peaks(source)
            order = np.argsort(-heights)[: np.count_nonzero(heights > 0)]
            order = order[: count or upper_class(heights[order] ** 2)]
            if order.size:
                contrast = heights[order[order.size // 2]] / np.sqrt(busy @ busy / busy.size)
                grown.append(Candidate(np.sort(peaks[order]), float(contrast)))
        return grown

    def _centred(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Moved to where the filter covers most of the potential."""
        means = self._whitened.means([each.firings for each in candidates], _CENTRING_TAPS)
        centred = []
        for candidate, energy in zip(candidates, np.sum(means**2, axis=2), strict=True):
            covered = np.convolve(energy, np.ones(self._taps.size), "valid")
            firings = candidate.firings + TAP_STEP * (covered.argmax() - covered.size // 2)
            firings = firings[self._damping[firings] > 0]
            if firings.size:
                centred.append(Candidate(firings, candidate.contrast))
        return centred

    def _distinct(self, candidates: Sequence[Candidate], known: Sequence[Ints]) -> list[Candidate]:
        """The best of each group of candidates that have met, and none that met a known train."""
        ranked = sorted(candidates, key=lambda each: -each.contrast * each.firings.size**0.25)
        trains = [each.firings for each in ranked]
        met = shared_fractions(trains, self._fs_hz, [*trains, *known]) > _MOST_SHARED_FIRINGS
        kept: list[int] = []
        for place in np.flatnonzero(~met[:, len(ranked) :].any(axis=1)).tolist():
            if not met[place, kept].any():
                kept.append(place)
        return [ranked[place] for place in kept]


def _cell_peaks(folded: Floats) -> tuple[Ints, Floats]:
    """The top of each `CELL` of a folded source; its height is 0 if a higher one is as near."""
    cells = folded.reshape(-1, CELL, folded.shape[1])
    tops = cells.max(axis=1)
    # Several times as fast as `argmax`, which takes one cell at a time.
    to_go = ((cells == tops[:, None]).view(np.uint8) * _COUNTDOWN).max(axis=1)
    peaks, heights = CELL * np.arange(1, tops.size + 1) - to_go.T.ravel(), tops.T.ravel()
    close, rising = peaks[1:] - peaks[:-1] < CELL, heights[1:] > heights[:-1]
    heights[:-1] *= ~(close & rising)
    heights[1:] *= ~close | rising
    return peaks, heights
