"""The same motor units in several recordings of one muscle, or under two grids at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.motor_units.quality import DUPLICATE_SHARE, shared_fractions
from emgbench.motor_units.tracking.fingerprints import Fingerprints, Likeness
from emgbench.motor_units.tracking.placing import likeness_wherever_placed
from emgbench.parallel import one_blas_thread
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.reasons import Reason, rule
from emgbench.statistics import robust_sd

CLOSE_RIVAL = rule("track-close-rival", "Another unit is almost as similar; compare them by eye.")
WEAK_MATCH = rule("track-weak-match", "The potentials differ more than those of the other pairs.")
FEW_ALIKE = rule(
    "track-few-alike",
    "Few units of these recordings resemble each other, so this pair may be alike by chance.",
)
ODD_STRETCH = rule(
    "track-odd-stretch",
    "Its CV changed much more or less than that of the other tracks, as when two units differ in "
    "little but their CV; compare them by eye.",
)

# A distance is one minus the similarity. "Typical" is the lower quartile, over the units, of the
# distance to the nearest unit of the other recording, and "rival" the same for the second nearest.
# Tuned on simulated trials and pairs of different muscles.
_FARTHEST_RIVAL = 0.25
_MOST_TYPICAL_SHARE_OF_RIVAL = 0.22
_LEAST_TYPICAL = 0.006
_SURE_TIMES_TYPICAL, _OFFERED_TIMES_TYPICAL = 5.0, 8.0
_SURE_SHARE_OF_RIVAL, _OFFERED_SHARE_OF_RIVAL = 0.7, 0.9
_LONE_SHARE_OF_RIVAL = 0.06
_LEAST_RIVAL_TIMES_DISTANCE = 1.5
# Among a few units, two that look alike or a noisy one set those quartiles. So units are also
# shared if most of them are this much nearer to a partner than to any rival. Tuned on sets of four
# and seven units, where most of the strangers had over 0.5.
_MOST_SHARE_OF_OWN_RIVAL = 0.35
# A pair's own stretch is odd beyond so many SDs of all pairs', which chance alone hardly ever
# reaches. It takes a few pairs to give an SD, and stretches are searched in steps of 2.5%.
_MOST_STRETCH_SDS, _FEWEST_PAIRS_FOR_SD, _LEAST_ODD_STRETCH = 4.0, 5, 0.025
# Fewer firings than this coincide by chance in short trains.
_FEWEST_COMMON_FIRINGS = 20


@dataclass(frozen=True)
class Link:
    """One motor unit in several recordings: its number in each of them, or None.

    `similarity`, from 0 to 1, is that of its least similar pair. `status` is the matching's
    verdict, with its `reason`; `decision` is the user's.
    """

    units: tuple[int | None, ...]
    similarity: float | None = None
    status: Literal["ok", "doubtful"] = "ok"
    decision: Literal["", "accepted", "rejected"] = ""
    reason: str = ""
    reason_code: str | None = None


@dataclass(frozen=True)
class Alignment:
    """How the recording of index `second` differs from `first`.

    Its grid lies `shift_mm` towards higher (rows, columns), once it is turned back by 180° if it
    `is_turned`, and its potentials last `stretch` times as long.
    Both are None where the recordings were made at once, or hardly share a unit.
    """

    first: int
    second: int
    is_simultaneous: bool = False
    shift_mm: tuple[float, float] | None = None
    stretch: float | None = None
    is_turned: bool = False


@dataclass(frozen=True)
class Matching:
    links: tuple[Link, ...]
    alignments: tuple[Alignment, ...]


@dataclass(frozen=True)
class _Pair:
    """`members` are (recording index, unit number)."""

    members: tuple[tuple[int, int], ...]
    similarity: float
    doubt: Reason | None = None


def match_units(recordings: Sequence[Fingerprints], progress: Progress = no_progress) -> Matching:
    """Units that fire together are one unit. Otherwise their potentials decide."""
    if len(recordings) < 2:
        raise InputError("Matching units needs at least two recordings.")
    couples, pairs, alignments = list(combinations(range(len(recordings)), 2)), [], []
    for done, (first, second) in enumerate(couples):
        step = progress_part(progress, done / len(couples), (done + 1) / len(couples))
        one, other = recordings[first], recordings[second]
        if not (one.numbers and other.numbers):
            continue
        alignment, found = Alignment(first, second, True), _by_firings(one, other)
        if not found:
            if one.geometry != other.geometry:
                raise InputError(
                    f"Recordings {first + 1} and {second + 1} share no firings, and differ in "
                    "their rows, columns, spacing or montage, so their units cannot be compared."
                )
            with one_blas_thread():
                alike = likeness_wherever_placed(one, other, step)
            found = _doubting_odd_stretches(_by_potentials(1 - alike.scores), alike)
            alignment = Alignment(first, second)
            if any(doubt != FEW_ALIKE for *_, doubt in found):
                alignment = Alignment(
                    first, second, False, alike.shift_mm, alike.stretch, alike.is_turned
                )
        alignments.append(alignment)
        pairs += [
            _Pair(((first, one.numbers[i]), (second, other.numbers[j])), similarity, doubt)
            for i, j, similarity, doubt in found
        ]
    return Matching(_chained(pairs, len(recordings)), tuple(alignments))


_Found = list[tuple[int, int, float, Reason | None]]


def _by_firings(one: Fingerprints, other: Fingerprints) -> _Found:
    """The similarity is the share of the shorter train that both have."""
    others = [np.round(f * one.fs_hz / other.fs_hz).astype(np.int64) for f in other.firings]
    count, trains = len(one.firings), [*one.firings, *others]
    sizes = np.array([train.size for train in trains])
    shares = shared_fractions(trains, one.fs_hz)[:count, count:]
    shares[shares * np.minimum.outer(sizes[:count], sizes[count:]) < _FEWEST_COMMON_FIRINGS] = 0
    return [
        (i, j, float(shares[i, j]), None)
        for i, j in _closest_first(1 - shares, 1 - DUPLICATE_SHARE)
    ]


def _by_potentials(distances: Floats) -> _Found:
    """Two muscles hold some units that look alike, but one muscle holds many that look the same."""
    of_fewer = np.sort(distances if len(distances) <= distances.shape[1] else distances.T, axis=1)
    of_fewer = np.pad(of_fewer, ((0, 0), (0, 1)), constant_values=1)
    quartile = min(max(1, len(of_fewer) // 4), len(of_fewer) - 1)
    typical, rival = np.sort(of_fewer[:, :2], axis=0)[quartile].tolist()
    rival = min(rival, _FARTHEST_RIVAL)
    if typical > _MOST_TYPICAL_SHARE_OF_RIVAL * rival:
        if _count_clear_pairs(distances) <= max(1, len(of_fewer) / 2):
            lone = _closest_first(distances, _LONE_SHARE_OF_RIVAL * rival)
            return [(i, j, float(1 - distances[i, j]), FEW_ALIKE) for i, j in lone]
        rival = min(float(np.median(of_fewer[:, 1])), _FARTHEST_RIVAL)
    typical = max(typical, _LEAST_TYPICAL)
    sure = min(_SURE_TIMES_TYPICAL * typical, _SURE_SHARE_OF_RIVAL * rival)
    offered = min(_OFFERED_TIMES_TYPICAL * typical, _OFFERED_SHARE_OF_RIVAL * rival)
    found: _Found = []
    for i, j in _closest_first(distances, offered):
        doubt = WEAK_MATCH if distances[i, j] > sure else None
        if _nearest_rival(distances, i, j) < _LEAST_RIVAL_TIMES_DISTANCE * distances[i, j]:
            doubt = CLOSE_RIVAL
        found.append((i, j, float(1 - distances[i, j]), doubt))
    return found


def _doubting_odd_stretches(found: _Found, alike: Likeness) -> _Found:
    """Letting each pair have its own stretch also makes a slower unit pass for a faster one."""
    if len(found) < _FEWEST_PAIRS_FOR_SD:
        return found
    rows, columns = np.array([pair[:2] for pair in found]).T
    departures = np.log(alike.own_stretches[rows, columns])
    departures -= np.median(departures)
    most = max(_MOST_STRETCH_SDS * robust_sd(departures), _LEAST_ODD_STRETCH)
    # A noisy pair suits many stretches equally, and its best one means nothing.
    are_odd = (np.abs(departures) > most) & alike.needs_own_stretch[rows, columns]
    return [
        (i, j, similarity, doubt or (ODD_STRETCH if is_odd else None))
        for (i, j, similarity, doubt), is_odd in zip(found, are_odd, strict=True)
    ]


def _nearest_rival(distances: Floats, i: int, j: int) -> float:
    """The least distance from either unit of a pair to any other."""
    return float(np.r_[np.delete(distances[i], j), np.delete(distances[:, j], i), 1].min())


def _count_clear_pairs(distances: Floats) -> int:
    return sum(
        distances[i, j] <= _MOST_SHARE_OF_OWN_RIVAL * _nearest_rival(distances, i, j)
        for i, j in _closest_first(distances, _SURE_SHARE_OF_RIVAL * _FARTHEST_RIVAL)
    )


def _closest_first(distances: Floats, farthest: float) -> list[tuple[int, int]]:
    """Pairs within a distance, each row and column at most once."""
    near: Ints = np.argwhere(distances <= farthest)
    pairs: list[tuple[int, int]] = []
    for i, j in near[np.argsort(distances[tuple(near.T)], kind="stable")].tolist():
        if all(i != row and j != column for row, column in pairs):
            pairs.append((i, j))
    return pairs


def _chained(pairs: list[_Pair], recordings: int) -> tuple[Link, ...]:
    """Pairs joined, the surest first, unless that would give a link two units of one recording."""
    chains: dict[tuple[int, int], _Pair] = {}
    for pair in sorted(pairs, key=lambda pair: (pair.doubt is not None, -pair.similarity)):
        one, other = (chains.get(member, _Pair((member,), 1.0)) for member in pair.members)
        if not dict(one.members).keys() & dict(other.members).keys():
            similarity = min(one.similarity, other.similarity, pair.similarity)
            joined = _Pair(one.members + other.members, similarity, pair.doubt)
            chains |= dict.fromkeys(joined.members, joined)
    return tuple(
        Link(
            tuple(map(dict(chain.members).get, range(recordings))),
            chain.similarity,
            "doubtful" if chain.doubt else "ok",
            reason=chain.doubt.sentence if chain.doubt else "",
            reason_code=chain.doubt.code if chain.doubt else None,
        )
        for chain in sorted(set(chains.values()), key=lambda chain: min(chain.members))
    )
