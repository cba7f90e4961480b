"""Parts a signal into the slow band of movement artefact and the fast band that is EMG alone."""

import numpy as np

from emgbench.arrays import Floats

# Knocks ring at up to 30 Hz or so, and differentials of EMG have a tenth of their power below this.
_HIGHEST_MOVEMENT_HZ = 40.0
LOWEST_RATE_HZ = 8 * _HIGHEST_MOVEMENT_HZ
"""The lowest sampling rate that leaves a fast band to compare with."""

# A steep edge, of which 25 Hz passes 0.05%. It rings for about this long.
_EDGE_ORDER, _RINGING_S = 16, 0.15
# Faults of an electrode are judged over blocks of about this length, and must last for several.
_BLOCK_S, _LEAST_SWAYING_SHARE = 0.2, 0.1
# Slow over fast power: in the same block, and over that of the contraction. No real recording at
# hand reaches both, nor any of 50 simulated muscles.
_LEAST_EXCESS, _LEAST_SHARE_OF_CONTRACTION = 2.5, 0.025
_CONTRACTION_PERCENTILE = 90


def faster_than(values: Floats, fs_hz: float, edge_hz: float = _HIGHEST_MOVEMENT_HZ) -> Floats:
    """What rows without gaps hold above a steep edge. Nothing is delayed."""
    from scipy.fft import irfft, next_fast_len, rfft

    length = values.shape[-1]
    margin = min(round(_RINGING_S * fs_hz), length - 1)
    widths = [(0, 0)] * (values.ndim - 1) + [(margin, margin)]
    size = next_fast_len(length + 2 * margin, real=True)
    padded = np.pad(values, widths, "reflect", reflect_type="odd")
    # The ends of the padding meet in the transform, so the line between them is taken out.
    padded -= np.linspace(padded[..., 0], padded[..., -1], padded.shape[-1], axis=-1)
    gain = 1 - 1 / (1 + (np.fft.rfftfreq(size, 1 / fs_hz) / edge_hz) ** _EDGE_ORDER)
    return irfft(rfft(padded, size) * gain.astype(np.float32), size)[..., margin : margin + length]


def sways(values: Floats, fs_hz: float) -> bool:
    """Whether an unfiltered channel's slow changes outweigh its fast ones for a tenth of the time.

    Such movement makes neighbours look alike or opposed, whatever their EMG.
    """
    step, block = max(1, round(fs_hz / LOWEST_RATE_HZ)), round(_BLOCK_S * LOWEST_RATE_HZ)
    values = values[::step]
    changes = np.nan_to_num(values[2:] - values[:-2], posinf=0, neginf=0)
    changes = changes[: changes.size // block * block]
    if not changes.size or fs_hz < LOWEST_RATE_HZ:
        return False
    fast = faster_than(changes, fs_hz / step)
    slow, fast = ((band.reshape(-1, block) ** 2).mean(axis=1) for band in (changes - fast, fast))
    matters = slow > _LEAST_SHARE_OF_CONTRACTION * np.percentile(fast, _CONTRACTION_PERCENTILE)
    return bool(np.mean(matters & (slow > _LEAST_EXCESS * fast)) > _LEAST_SWAYING_SHARE)
