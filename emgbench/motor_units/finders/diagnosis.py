"""Why a search found no motor units, and what the user can do instead."""

import numpy as np

from emgbench.arrays import Floats
from emgbench.motor_units.finders.blocks import MARGIN, WORKING_RATE_HZ, loudest, split_span
from emgbench.progress import no_progress
from emgbench.recording.signals import Signals
from emgbench.registry import UNIT_FINDERS

_SHORTEST_S = 3.0  # 15 firings at the lowest discharge rate of 5 Hz
_LEAST_BEST_PAIR_CORRELATION = 0.2  # independent noise stays far below it
_FEWEST_GRID_CHANNELS = 32  # the smallest common grid
_LEAST_SPIKY_KURTOSIS = 5.0  # by choice, well above the 3 of a Gaussian interference pattern

_WITHOUT_UNITS = (
    "Mean conduction velocity, its change with fatigue and the innervation zone need no units, "
    "and single potentials can still be picked and measured."
)


def why_no_units(signals: Signals, start: int, stop: int, method: str = "") -> str:
    """Sentences for when the finder named `method` gave nothing between two samples."""
    block = loudest(split_span(signals, start, stop), no_progress)
    excerpt = block.read(no_progress)
    samples = excerpt.samples[MARGIN:-MARGIN][excerpt.gain[MARGIN:-MARGIN] > 0]
    samples = samples[:, samples.any(axis=0)].astype(np.float64)
    sound_s, channels = len(samples) / block.fs_hz, samples.shape[1]
    if not channels:
        return "No motor units were found, as no usable channel holds a signal in this span."
    if channels > 1 and _best_correlation(samples) < _LEAST_BEST_PAIR_CORRELATION:
        return (
            "No motor units were found. The channels have no signal in common, as with noise or "
            "a muscle at rest; choose a span in which the muscle contracts."
        )
    if sound_s < _SHORTEST_S:
        cause = (
            f"The span holds only {sound_s:.1f} s of sound signal, too little for a train of "
            "firings; choose 10 s or more."
        )
    elif _kurtosis(samples) < _LEAST_SPIKY_KURTOSIS:
        cause = "Many potentials overlap, and no unit stands out from the rest."
        if channels < _FEWEST_GRID_CHANNELS:
            counted = "1 channel" if channels == 1 else f"{channels} channels"
            cause += (
                f" On {counted} units look much alike; a grid or "
                "a lighter contraction tells them apart better."
            )
    else:
        cause = (
            "Single potentials stand out, but none recurs as a train that passes the method's "
            "settings."
        )
    default = next(iter(UNIT_FINDERS.values()))
    if method and method != default.name:
        cause += f" {default.title} usually finds more."
    return f"No motor units were found. {cause} {_WITHOUT_UNITS}"


def _best_correlation(samples: Floats) -> float:
    """The highest between any two channels."""
    return float(np.abs(np.triu(np.corrcoef(samples.T), 1)).max())


def _kurtosis(samples: Floats) -> float:
    """The median channel's, without what all channels share, over the louder half of the time."""
    if samples.shape[1] > 2:
        samples = samples - samples.mean(axis=1, keepdims=True)
    second = round(WORKING_RATE_HZ)
    seconds = samples[: len(samples) // second * second].reshape(-1, second, samples.shape[1])
    powers = np.mean(seconds**2, axis=1)
    loud = powers.sum(axis=1) >= np.median(powers.sum(axis=1))
    return float(np.median(np.mean(seconds[loud] ** 4, axis=1) / (powers[loud] ** 2 + 1e-30)))
