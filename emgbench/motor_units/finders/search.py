"""The search for units in one block, in rounds, and the test that a unit must pass."""

from collections.abc import Sequence
from itertools import count

from emgbench.arrays import Floats, Ints
from emgbench.motor_units.finders.candidates import Grower
from emgbench.motor_units.finders.detection import Detection
from emgbench.motor_units.finders.regrouping import joined, never_together, split_train
from emgbench.motor_units.finders.rhythm import odd_intervals
from emgbench.motor_units.finders.separation import SEARCH_WEIGHT, Separation
from emgbench.motor_units.quality import DUPLICATE_SHARE, shared_fractions
from emgbench.parallel import in_parallel

# The effort of the search is by choice.
CANDIDATES_PER_ROUND = 120
_MOST_PASSES = 4
_MOST_SETTLED_WARP_CHANGE = 0.02  # RMS; as much as a unit's speed varies from firing to firing
# Shares of the firings that come or go in a pass. Some go on doing so between look-alike units, so
# a larger share will do if it is still this much of that of the pass before.
_MOST_SETTLED_CHANGE_SHARE, _MOST_STUCK_CHANGE_SHARE, _LEAST_STUCK_RATIO = 0.007, 0.025, 0.8
_LEAST_GROWTH_TO_RETRY_JOINING = 1.2
_LEAST_SHORT_SHARE_CHANGE_TO_SPLIT, _FEWEST_FIRINGS_TO_SPLIT = 0.03, 40

# Contrast is the pulses' height in SDs of their source, and doubt the number of peaks near the
# threshold over that of the firings. All were set on simulated grids and arrays and a real grid.
_LEAST_CANDIDATE_CONTRAST = 4.0  # candidates in white noise reach 3.2
_LEAST_SUBTRACTED_CONTRAST, _MOST_SUBTRACTED_DOUBT = 5.0, 0.5
_LEAST_REPORTED_CONTRAST, _MOST_REPORTED_DOUBT = 7.0, 0.2
_LEAST_CLEAR_CONTRAST, _MOST_CLEAR_DOUBT = 11.0, 0.1
_MOST_CERTAIN_RIVAL_COSINE, _MOST_CERTAIN_DOUBT = 0.8, 0.04
_DOUBTFUL_PEAKS_ALLOWED = 2
_FEWEST_FIRINGS = 8
_MOST_SHORT_SHARE = 0.15  # intervals that vary by 40% give 13%, two units in a train 20%


class Search:
    """Each round grows candidates in the residual, subtracts them, and decides all firings anew."""

    def __init__(self, separation: Separation) -> None:
        self.separation, self._keys = separation, count()
        self._unsplit: dict[int, float] = {}
        """The share of short intervals that each train had when it last would not part."""
        self._unjoined: dict[tuple[int, int], int] = {}
        """For two trains that would not join, how many firings the shorter then had."""
        self._changed_share, self._is_settled = 1.0, False

    def round(self, number: int) -> bool:
        """Says whether the round brought a new train that is clear enough to matter."""
        separation = self.separation
        earlier = set(separation.templates)
        if earlier:
            separation.whiten(SEARCH_WEIGHT, anew=False)
        grower = Grower(separation.whitened, separation.fs_hz, separation.tick)
        candidates = grower.grow(grower.starts(CANDIDATES_PER_ROUND, number), self._trains())
        self._split_mixed()
        self._admit([c.firings for c in candidates if c.contrast >= _LEAST_CANDIDATE_CONTRAST])
        # Until time follows a strong fatigue, each unit shows only for a part of the block.
        for _ in range(_MOST_PASSES):
            if self._settle() < _MOST_SETTLED_WARP_CHANGE:
                break
        new = separation.detections.keys() - earlier
        return any(separation.detections[key].contrast >= _LEAST_REPORTED_CONTRAST for key in new)

    def finish(self) -> None:
        """Decide the firings again until they hardly change."""
        for _ in range(_MOST_PASSES):
            if self._is_settled:
                break
            self._settle()
        self.separation.detect(anew=False)

    def _settle(self) -> float:
        """Decide all firings anew, and clear away what is no unit. Gives the change of warp."""
        separation = self.separation
        changes = separation.redetect()
        self._drop_false()
        clear = [key for key, each in separation.detections.items() if _is_reportable(each)]
        total = sum(separation.templates[key].firings.size for key in clear)
        before = self._changed_share
        self._changed_share = sum(changes[key] for key in clear) / (total or 1)
        is_stuck = _LEAST_STUCK_RATIO * before <= self._changed_share <= _MOST_STUCK_CHANGE_SHARE
        self._is_settled = is_stuck or self._changed_share <= _MOST_SETTLED_CHANGE_SHARE
        were_joined, warp_change = self._join_fragments(), separation.follow_speed()
        self._is_settled &= not (were_joined or warp_change)
        if warp_change:
            self._unjoined.clear()
        return warp_change

    def _trains(self) -> list[Ints]:
        return [template.firings for template in self.separation.templates.values()]

    def _short_share(self, firings: Ints) -> float:
        return odd_intervals(firings, self.separation.fs_hz)[0]

    def _parts(self, firings: Ints, heights: Floats | None = None) -> list[Ints]:
        """The two trains into which a mixed one parts, if it does."""
        separation = self.separation
        separation.tick(0)
        if firings.size < _FEWEST_FIRINGS_TO_SPLIT:
            return []
        larger = split_train(separation.whitened, firings, separation.fs_hz, heights)
        return [] if larger is None else [firings[larger], firings[~larger]]

    def _admit(self, trains: Sequence[Ints]) -> None:
        """Subtract each train, or part of one, that could be a unit's and is new."""

        def unmixed(firings: Ints) -> list[Ints]:
            if self._short_share(firings) <= _MOST_SHORT_SHARE:
                return [firings]
            parts = self._parts(firings)
            return [part for part in parts if self._short_share(part) <= _MOST_SHORT_SHARE]

        separation = self.separation
        for firings in (part for parts in in_parallel(unmixed, trains) for part in parts):
            shares = shared_fractions([firings], separation.fs_hz, self._trains())
            if firings.size >= _FEWEST_FIRINGS and (shares < DUPLICATE_SHARE).all():
                separation.add(next(self._keys), firings)

    def _split_mixed(self) -> None:
        separation, mixed = self.separation, {}
        for key, detection in separation.detections.items():
            firings = separation.templates[key].firings
            share = self._short_share(firings)
            if abs(share - self._unsplit.get(key, 0)) > _LEAST_SHORT_SHARE_CHANGE_TO_SPLIT:
                is_current = firings.size == detection.template.firings.size
                heights = detection.source[detection.template.firings] if is_current else None
                mixed[key], self._unsplit[key] = (firings, heights), share
        answers = in_parallel(lambda train: self._parts(*train), list(mixed.values()))
        for key, parts in zip(mixed, answers, strict=True):
            if parts:
                separation.put(key, None)
                for part in parts:
                    separation.add(next(self._keys), part)

    def _drop_false(self) -> None:
        """Faint or doubtful trains go, and so does what a larger unit's subtraction left behind."""
        separation = self.separation
        ranked = sorted(separation.detections.items(), key=lambda item: -item[1].contrast)
        shares = shared_fractions([each.template.firings for _, each in ranked], separation.fs_hz)
        kept: list[int] = []
        for place, (key, detection) in enumerate(ranked):
            firings = detection.template.firings
            if (
                firings.size >= _FEWEST_FIRINGS
                and _stands_out(detection, _LEAST_SUBTRACTED_CONTRAST, _MOST_SUBTRACTED_DOUBT)
                and (shares[place, kept] < DUPLICATE_SHARE).all()
            ):
                kept.append(place)
            else:
                separation.put(key, None)

    def _join_fragments(self) -> bool:
        """Make one train of any two that are parts of one unit's. Says whether there were any."""
        separation, templates = self.separation, self.separation.templates
        longest_first = sorted(templates, key=lambda key: -templates[key].firings.size)
        trains = [templates[key].firings for key in longest_first]
        for first, second in never_together(trains, len(separation.residual)):
            key, other = longest_first[first], longest_first[second]
            if key not in templates or other not in templates:
                continue
            size = templates[other].firings.size
            if size <= _LEAST_GROWTH_TO_RETRY_JOINING * self._unjoined.get((key, other), 0):
                continue
            self._unjoined[key, other] = size
            if whole := joined(separation, templates[key], templates[other]):
                separation.put(other, None)
                separation.put(key, whole)
        return len(templates) < len(longest_first)


def is_reliable(detection: Detection, fs_hz: float, most_odd_share: float) -> bool:
    """Whether a train shows few signs of false or missed firings.

    Where the pulses leave no doubt and no other unit looks the same, odd intervals are the unit's
    own. The largest units fire so, as they are the last recruited and close to their threshold.
    """
    short, long = odd_intervals(detection.template.firings, fs_hz)
    if _stands_out(detection, _LEAST_CLEAR_CONTRAST, _MOST_CLEAR_DOUBT):
        is_unlike_others = detection.likeness <= _MOST_CERTAIN_RIVAL_COSINE
        is_certain = is_unlike_others and _stands_out(detection, 0, _MOST_CERTAIN_DOUBT)
        return short <= max(most_odd_share, _MOST_SHORT_SHARE if is_certain else 0)
    return _is_reportable(detection) and max(short, long) <= most_odd_share


def _is_reportable(detection: Detection) -> bool:
    return _stands_out(detection, _LEAST_REPORTED_CONTRAST, _MOST_REPORTED_DOUBT)


def _stands_out(detection: Detection, least_contrast: float, most_doubt: float) -> bool:
    allowed = _DOUBTFUL_PEAKS_ALLOWED + most_doubt * detection.template.firings.size
    return detection.contrast >= least_contrast and detection.doubtful_peaks <= allowed
