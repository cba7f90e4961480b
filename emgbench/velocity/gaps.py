"""The usable parts of signals in which some samples are missing (NaN)."""

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.intervals import runs_of

# By choice: a channel with less is left out, as keeping it would cost the others that time.
_LEAST_SHARE_OF_FULLEST = 0.7


def usable_channels(values: Floats) -> Bools:
    """Which of … × channels × samples lack few more samples than the most complete channel."""
    others = (*range(values.ndim - 2), values.ndim - 1)
    counts = np.isfinite(values).sum(axis=others)
    return counts > _LEAST_SHARE_OF_FULLEST * counts.max(initial=0)


def fullest_items(items: Floats) -> Floats:
    """The items, of items × channels × samples, that have no missing samples.

    Where over three quarters have a gap, as between stimuli, the quarter with the shortest gaps is
    taken, unless those fill half of the item. What one channel lacks is then zero in all.
    """
    if items.size and np.isfinite(items).all():
        return items
    complete = np.asarray(np.isfinite(items).all(axis=1, keepdims=True))
    counts = complete.sum(axis=(1, 2))
    possible = 2 * counts > items.shape[-1]
    if not possible.any():
        return items[:0]
    kept = counts >= np.quantile(counts[possible], 0.75, method="higher")
    return np.where(complete[kept], items[kept], 0)


def unbroken_stretches(values: Floats, shortest: int) -> list[slice]:
    """Of channels × samples, the runs of at least `shortest` samples that every channel has."""
    runs = runs_of(np.asarray(np.isfinite(values).all(axis=0)))
    return [slice(first, stop) for first, stop in runs.tolist() if stop - first >= shortest]


def segment_starts(values: Floats, length: int) -> Ints:
    """The first samples of segments that overlap by about half and hold no gap."""
    starts = [
        np.linspace(run.start, run.stop - length, 2 * (run.stop - run.start) // length - 1)
        for run in unbroken_stretches(values, length)
    ]
    return np.concatenate([[], *starts]).astype(int)
