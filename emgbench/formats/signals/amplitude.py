"""Whether the samples are as large as EMG in the unit that is stated or assumed for them."""

import numpy as np

from emgbench.arrays import Floats
from emgbench.formats.options import MICROVOLTS_PER
from emgbench.reasons import Note

# An amplifier's own noise is about 1 µV RMS, and the largest M-waves reach some 20 mV at their
# peak. A unit that is wrong by a factor of 1000 moves any contraction out of this range.
_LIKELY_RMS_UV = (0.9, 10_000.0)
_USUAL_RMS_UV = 100.0
_PIECES, _PIECE_SAMPLES, _MOST_CHANNELS = 64, 128, 16  # enough for an order of magnitude


def unit_notes(samples_uv: Floats, unit: str | None) -> tuple[Note, ...]:
    """`unit` is that in which the file's numbers were taken; None if µV was assumed."""
    rms_uv, (low_uv, high_uv) = _active_rms_uv(samples_uv), _LIKELY_RMS_UV
    # No program writes nV unless it means it.
    if rms_uv and unit != "nV" and not low_uv <= rms_uv <= high_uv:
        as_stored = rms_uv / MICROVOLTS_PER[unit or "uV"]
        sizes_uv = {other: as_stored * scale for other, scale in MICROVOLTS_PER.items()}
        likely = min(sizes_uv, key=lambda other: abs(np.log(sizes_uv[other] / _USUAL_RMS_UV)))
        # A file without a unit may hold a converter's counts, which can be of any size above 1.
        if low_uv <= sizes_uv[likely] <= high_uv and likely != "nV":
            taken = f"In {unit}" if unit else "The file states no amplitude unit. In µV"
            sentence = (
                f"{taken}, the EMG would have an RMS of {rms_uv:.2g} µV, which is implausible; "
                f"it seems to be in {likely} (--amplitude-unit {likely}). CV does not depend on it."
            )
            return (Note("unit-implausible", sentence),)
    assumed = "The file states no amplitude unit, so µV is assumed; CV does not depend on it."
    return () if unit else (Note("unit-assumed", assumed),)


def _active_rms_uv(samples_uv: Floats) -> float:
    """Of the median channel in its louder pieces, without their offsets; 0 if it is unknown."""
    channels, length = samples_uv.shape
    if length < _PIECE_SAMPLES:
        return 0.0
    starts = np.linspace(0, length - _PIECE_SAMPLES, _PIECES).astype(int)
    pieces = samples_uv[:: 1 + channels // _MOST_CHANNELS][
        :, starts[:, None] + np.arange(_PIECE_SAMPLES)
    ]
    with np.errstate(invalid="ignore", over="ignore"):
        sizes = np.nan_to_num(pieces.std(axis=-1, dtype=float), posinf=0)
    return float(np.median(np.quantile(sizes, 0.9, axis=1)))
