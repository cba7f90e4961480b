"""Every potential that resembles one that the user picked."""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.motor_units.finders import shapes
from emgbench.motor_units.quality import short_share
from emgbench.recording.signals import Signals

# These are all by choice. Errors are 0 for the same potential, and 1 for unrelated ones.
LARGEST_ERROR = 0.7  # of the matches that are kept for the user to choose from
_LARGEST_SUGGESTED_ERROR = 0.35
_MATCHES_AVERAGED = 5  # halves the noise, and takes in no other unit
_MOST_SHORT_SHARE = 0.02  # allows for a doublet or two


@dataclass(frozen=True, eq=False)
class Matches:
    """Instants in order of time, each with its relative error; the picked one has none."""

    samples: Ints
    errors: Floats
    fs_hz: float

    def within(self, threshold: float) -> Ints:
        return self.samples[self.errors <= threshold]

    def suggested_threshold(self) -> float:
        """The highest that does not yet put firings closer together than one unit could fire."""
        thresholds = np.arange(0.02, _LARGEST_SUGGESTED_ERROR + 0.005, 0.01)
        mixed = [short_share(self.within(t), self.fs_hz) > _MOST_SHORT_SHARE for t in thresholds]
        return float(thresholds[max(mixed.index(True) - 1, 0) if any(mixed) else -1])


def find_similar(signals: Signals, column: int, sample: int) -> Matches:
    """Compares the column's differentials around `sample` with those around every other."""
    from scipy.signal import find_peaks

    half = max(1, round(shapes.HALF_WIDTH_S * signals.fs_hz))
    if not half <= sample < signals.recording.sample_count - half:
        raise InputError("This potential is cut off by the end of the recording; choose another.")
    values = signals.column(column - 1, signals.recording.differential).values
    around = np.arange(-half, half + 1)
    values = np.nan_to_num(values[np.isfinite(values[:, sample + around]).all(axis=1)])
    if not values[:, sample + around].any():
        raise InputError("There is no signal at this place; choose a potential.")
    energy, like = shapes.energies(values, around.size), np.array([sample])
    # The second pass compares with the mean of the best matches, which has less noise.
    for _ in range(2):
        shape = values[:, like[:, None] + around].mean(axis=1)
        product = shapes.projections(values, shape)
        errors = shapes.relative_error(product, energy, float(np.sum(shape**2)))
        errors[:half] = errors[-half:] = 1
        errors[sample] = 0
        apart = max(1, shapes.APART_S * signals.fs_hz)
        peaks = np.union1d(find_peaks(-errors, -LARGEST_ERROR, distance=apart)[0], [sample])
        like = peaks[np.argsort(errors[peaks])[:_MATCHES_AVERAGED]]
    return Matches(peaks, errors[peaks], signals.fs_hz)
