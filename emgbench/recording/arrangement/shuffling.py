"""Whether a map makes neighbours of electrodes that are unlike, whatever the right one may be."""

from itertools import pairwise

import numpy as np

from emgbench.arrays import Ints
from emgbench.recording.arrangement.likeness import Likeness

_FAR_PLACES = 3  # beyond the second, which an innervation zone can make as alike as the first
_FEWEST_COMPARISONS = 4  # so that one odd electrode decides nothing
# Tuned on the real recordings at hand and on simulated grids, as they are and shuffled.
_LEAST_SHARE_OF_NEARER_NEIGHBOURS = 0.75
_LEAST_CONTRADICTING_DISTANCE_RATIO = 1.1
_MOST_CONTRADICTING_SHARE = 0.2
_LEAST_TRAVEL_THAT_ACQUITS = 0.75
_MOST_DISTANCE_OVER_BEST_ROW = 1.2


def looks_shuffled(likeness: Likeness, channels: Ints) -> bool:
    """In a right map, an electrode differs less from the next than from that three places on.

    That says nothing where all electrodes of a line are alike, where they are so far apart that
    they are alike only after a delay, or where they mirror each other about a few units.
    """
    if not (likeness.is_monopolar and likeness.is_usable.any()):
        return False
    if _has_unlike_neighbours(likeness, channels):
        return True
    return _has_unlike_neighbours(likeness, channels.T) and not _is_mirrored(likeness, channels)


def _has_unlike_neighbours(likeness: Likeness, lines: Ints) -> bool:
    """Down the columns of `lines`."""
    if len(lines) <= _FAR_PLACES:
        return False
    own = lines[:-_FAR_PLACES]
    near, far = (likeness.distances[own, lines[step:][: len(own)]] for step in (1, _FAR_PLACES))
    is_known = near + far > 0
    near, far = near[is_known], far[is_known]
    if near.size < _FEWEST_COMPARISONS or np.mean(near < far) >= _LEAST_SHARE_OF_NEARER_NEIGHBOURS:
        return False
    contradicting = np.mean(near > _LEAST_CONTRADICTING_DISTANCE_RATIO * far)
    size = np.median(np.linalg.norm(likeness.spectra[likeness.is_usable], axis=1))
    is_unlike = contradicting > _MOST_CONTRADICTING_SHARE or np.median(near) > size
    return bool(is_unlike and likeness.travel(lines)[0] < _LEAST_TRAVEL_THAT_ACQUITS)


def _is_mirrored(likeness: Likeness, channels: Ints) -> bool:
    """Whether the signal falls away on both sides of one column, with all columns' rows level."""
    steps = np.ma.masked_invalid(likeness.distances[channels[1:], channels[:-1]])
    rises = np.diff(steps.mean(axis=0).compressed()) > 0
    if np.any(rises[1:] & ~rises[:-1]):
        return False
    ratios = []
    for one, other in pairwise(channels.T):
        distances = np.ma.masked_invalid(likeness.distances[np.ix_(one, other)])
        ratios += (distances.diagonal() / distances.min(axis=1)).compressed().tolist()
    return bool(ratios) and bool(np.mean(ratios) < _MOST_DISTANCE_OVER_BEST_ROW)
