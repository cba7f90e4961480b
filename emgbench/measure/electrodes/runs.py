"""Chooses the column and the run of electrodes with the most consistent one-way propagation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.motor_units.potentials.averaging import evenly, finite_mean
from emgbench.recording.derivations import differences_needed
from emgbench.recording.signals import Signals
from emgbench.velocity.delay.criterion import TINY, spectra_of
from emgbench.velocity.delay.evidence import LEAST_CORRELATION, fit_pairs

_SEGMENT_S = 0.125
_MOST_SEGMENTS = 32
_MOST_FIRINGS = 300
_MOST_PAIRS = 8
_DELAY_SCATTER = 0.15
# Channels right beside an innervation zone read too fast.
_SCORE_BESIDE_ZONE = 0.5


@dataclass(frozen=True)
class ElectrodeChoice:
    """The electrodes on which CV is measured, and why.

    `column` and `electrodes` (first and last row) count from 1. `zone_mm` is the column's
    innervation zone, where it is known.
    """

    column: int
    electrodes: tuple[int, int]
    reason: str
    zone_mm: float | None = None

    @property
    def rows(self) -> slice:
        return slice(self.electrodes[0] - 1, self.electrodes[1])


@dataclass(frozen=True)
class Constraints:
    """The user's limits on the choice of electrodes. What is None is chosen automatically."""

    derivation: str
    column: int | None
    electrodes: tuple[int, int] | None
    cv_range_m_s: tuple[float, float]
    zone_mm: float | None = None


class Run(NamedTuple):
    """Neighbouring electrodes of a column, scored for length, likeness and evenness of delay."""

    score: float
    column: int
    electrodes: tuple[int, int]


def straddles(electrodes: tuple[int, int], zone_mm: float | None, ied_mm: float) -> bool:
    """Whether there are electrodes over half a spacing from the zone on both of its sides."""
    return zone_mm is not None and electrodes[0] + 0.5 < 1 + zone_mm / ied_mm < electrodes[1] - 0.5


def pieces_of(spans: Sequence[tuple[int, int]], length: int, most: int) -> Ints:
    """Up to `most` windows of sample numbers, n × length at most, spread evenly over the spans."""
    length = max(1, min(length, int(np.median([stop - start for start, stop in spans]))))
    starts = [
        np.linspace(start, stop - length, round((stop - start) / length)).astype(int)
        for start, stop in spans
        if stop - start >= length
    ]
    return evenly(np.concatenate([np.empty(0, int), *starts]), most)[:, None] + np.arange(length)


def span_windows(signals: Signals, spans: Sequence[tuple[int, int]]) -> Ints:
    """The pieces of interference signal on which electrodes are chosen."""
    return pieces_of(spans, round(_SEGMENT_S * signals.fs_hz), _MOST_SEGMENTS)


def choose_for_span(
    signals: Signals, start: int, stop: int, constraints: Constraints
) -> ElectrodeChoice:
    """The steadiest run of electrodes for the signal between two sample numbers."""
    windows = span_windows(signals, [(start, stop)])
    return Runs(signals, windows, constraints, of_unit=False).steadiest(constraints)


class Runs:
    """The runs of electrodes along which a wave travels one way, found column by column.

    `windows` are n × length sample numbers: pieces of a span, or a unit's firings, of which the
    mean is taken. For a unit, a run scores higher where its potential is larger.
    """

    def __init__(
        self, signals: Signals, windows: Ints, constraints: Constraints, of_unit: bool
    ) -> None:
        self.signals, self.of_unit, self._constraints = signals, of_unit, constraints
        self._windows = evenly(windows, _MOST_FIRINGS // (3 if signals.is_large else 1))
        self.order = differences_needed(signals.recording.montage, constraints.derivation)
        self._found: dict[int, tuple[Floats, list[Run]]] = {}

    def of_column(self, column: int) -> tuple[Floats, list[Run]]:
        """The column's signal as pieces × channels × samples, and its runs, the best first."""
        if column not in self._found:
            self._found[column] = self._search(column)
        return self._found[column]

    def steadiest(self, constraints: Constraints) -> ElectrodeChoice:
        """The best run that suits the constraints."""
        layout, fixed = self.signals.layout, constraints.electrodes
        if fixed and (constraints.column or layout.columns == 1):
            return ElectrodeChoice(constraints.column or 1, fixed, "Chosen by you.")
        columns = [constraints.column] if constraints.column else range(1, layout.columns + 1)
        suitable = [
            run
            for column in columns
            for run in self.of_column(column)[1]
            if fixed in (None, run.electrodes)
            and not straddles(run.electrodes, constraints.zone_mm, layout.ied_mm)
        ]
        if not suitable:
            reason = "No run of electrodes carries one steady wave."
            return ElectrodeChoice(columns[len(columns) // 2], fixed or (1, layout.rows), reason)
        best = max(suitable, key=lambda run: run.score)
        return self.choice(best, "carry the steadiest one-way wave", constraints.zone_mm)

    def choice(self, run: Run, merit: str, zone_mm: float | None) -> ElectrodeChoice:
        where = f" of column {run.column}" if self.signals.layout.columns > 1 else ""
        clear = "" if zone_mm is None else f", on one side of the zone at {zone_mm:.0f} mm"
        reason = "Rows {}–{}{} {}{}.".format(*run.electrodes, where, merit, clear)
        return ElectrodeChoice(run.column, run.electrodes, reason, zone_mm)

    def _search(self, column: int) -> tuple[Floats, list[Run]]:
        derivation, cv_range_m_s = self._constraints.derivation, self._constraints.cv_range_m_s
        stack = self.signals.column(column - 1, derivation, samples=self._windows).values
        if stack.shape[1] < 2 or stack.shape[2] < 4:
            return stack, []
        # Damage that all channels share is no reason to prefer some of them.
        known = np.isfinite(stack).sum(axis=(0, 2))
        soundness = known / max(known.max(), 1)
        stack = np.nan_to_num(finite_mean(stack, 0)[None] if self.of_unit else stack)
        runs = [
            Run(score * soundness[a : b + 1].min() ** 4, column, (a + 1, b + 1 + self.order))
            for score, a, b in _runs(stack, self.signals, cv_range_m_s, self.of_unit)
        ]
        return stack, sorted(runs, key=lambda run: -run.score)


def _runs(
    stack: Floats, signals: Signals, cv_range_m_s: tuple[float, float], of_unit: bool
) -> list[tuple[float, int, int]]:
    """The score, first and last channel of each run whose pairs all travel the same way."""
    longest, shortest = signals.fs_hz * signals.layout.ied_mm / 1000 / np.array(cv_range_m_s)
    peak = np.abs(stack).max() or 1
    spectra = spectra_of(stack.swapaxes(0, 1) / peak)
    norms = np.linalg.norm(spectra, axis=-1)
    energy = np.sum(norms[1:] * norms[:-1], axis=1) + TINY
    cross = np.sum(spectra[1:] * spectra[:-1].conj(), axis=1)
    delays, _, correlations = fit_pairs(cross, energy, stack.shape[-1], float(longest))
    travels = (
        (abs(delays) > shortest / 2)
        & (abs(delays) < longest)
        & (correlations > LEAST_CORRELATION / 2)
    )
    # Python lists, which are faster than numpy on so few values.
    own, alike, sizes = (
        delays.tolist(),
        correlations.tolist(),
        (peak**2 * energy.astype(float)).tolist(),
    )
    runs = []
    for first, leading in enumerate(own):
        total = squares = 0.0
        for stop in range(first + 1, min(first + _MOST_PAIRS, len(own)) + 1):
            if not travels[stop - 1] or own[stop - 1] * leading < 0:
                break
            count, total, squares = (
                stop - first,
                total + abs(own[stop - 1]),
                squares + own[stop - 1] ** 2,
            )
            if total / count <= shortest:
                continue
            # Length adds precision; delays that change betray an innervation zone or a tendon.
            score = count**1.5 * (sum(alike[first:stop]) / count) ** 2
            score /= 1 + (count * squares / total**2 - 1) / _DELAY_SCATTER**2
            upstream = first - 1 if leading > 0 else stop
            if 0 <= upstream < len(own) and own[upstream] / leading < 0.5:
                score *= _SCORE_BESIDE_ZONE
            size = (sum(sizes[first:stop]) / count) ** 0.25 if of_unit else 1
            runs.append((score * size, first, stop))
    return runs
