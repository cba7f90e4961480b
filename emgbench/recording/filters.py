"""Band-pass and mains filters, run forwards and backwards so that they add no delay."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError

DEFAULT_BAND_HZ = (20.0, 500.0)
_NOTCH_WIDTH_HZ = 2.0
_NOTCH_CEILING_HZ = 500.0
_USABLE_SHARE_OF_NYQUIST = 0.95
_PADDING_S = 0.15


@dataclass(frozen=True)
class Preprocessing:
    """A second-order Butterworth band-pass, and notches at the mains rate and its harmonics."""

    band_hz: tuple[float, float] | None = DEFAULT_BAND_HZ
    notch_hz: float | None = None

    def __post_init__(self) -> None:
        if self.band_hz is not None and not 0 < self.band_hz[0] < self.band_hz[1] < np.inf:
            low_hz, high_hz = self.band_hz
            raise InputError(
                f"A band runs from low to high above 0 Hz, not {low_hz:g}-{high_hz:g}."
            )
        if self.notch_hz is not None and not 10 <= self.notch_hz < np.inf:
            raise InputError(f"The notch must lie at 10 Hz or above, not at {self.notch_hz:g}.")

    def check(self, fs_hz: float) -> None:
        """Refuse filters that lie wholly above what the sampling rate can hold."""
        top_hz = _USABLE_SHARE_OF_NYQUIST * fs_hz / 2
        for what, hz in (("band", self.band_hz and self.band_hz[0]), ("notch", self.notch_hz)):
            if hz and hz >= top_hz:
                raise InputError(
                    f"The {what} at {hz:g} Hz is too high for a sampling rate of {fs_hz:g} Hz."
                )

    @property
    def settling_s(self) -> float:
        """After which a transient has decayed to about a ten-thousandth."""
        band_s = 2.1 / self.band_hz[0] if self.band_hz else 0.0
        return max(band_s, 3 / _NOTCH_WIDTH_HZ if self.notch_hz else 0.0)

    def describe(self) -> str:
        band = "{:g}–{:g} Hz".format(*self.band_hz) if self.band_hz else "no band-pass"
        return f"{band}, notch {self.notch_hz:g} Hz" if self.notch_hz else band


def parse_band(text: str) -> tuple[float, float] | None:
    """A band written as LOW-HIGH in Hz, or `off`."""
    if text.strip().lower() == "off":
        return None
    try:
        low_hz, high_hz = map(float, text.replace("–", "-").split("-"))
    except ValueError:
        raise InputError(f"Write the band as LOW-HIGH in Hz, or off, not '{text}'.") from None
    return low_hz, high_hz


def filter_choices(given: Mapping[str, Any]) -> dict[str, Any]:
    """Fields of `Preprocessing`, from `band` as text or a pair, and `notch_hz`."""
    choices = dict(given)
    if "band" in choices:
        band = choices.pop("band")
        choices["band_hz"] = parse_band(band) if isinstance(band, str) else band and tuple(band)
    return choices


def filter_channel(samples: Floats, fs_hz: float, preprocessing: Preprocessing) -> Floats:
    """One channel, filtered. Samples that are not numbers come out as NaN and spoil no others."""
    sections = _sections(preprocessing, fs_hz)
    missing = ~np.isfinite(samples)
    if missing.all() or (sections is None and not missing.any()):
        return np.where(missing, np.float32("nan"), samples)
    values = samples.astype(np.float64)
    if missing.any():
        known = np.flatnonzero(~missing)
        values[missing] = np.interp(np.flatnonzero(missing), known, values[known])
    if sections is not None:
        from scipy.signal import sosfiltfilt

        if preprocessing.band_hz:
            values -= values[0]  # so that a flat channel comes out as exact zeros
        values = sosfiltfilt(sections, values, padlen=min(values.size - 1, int(_PADDING_S * fs_hz)))
    values[missing] = np.nan
    return values.astype(np.float32)


@lru_cache(maxsize=8)
def _sections(preprocessing: Preprocessing, fs_hz: float) -> Floats | None:
    from scipy.signal import butter, iirnotch

    preprocessing.check(fs_hz)
    top_hz = _USABLE_SHARE_OF_NYQUIST * fs_hz / 2
    sections = []
    if preprocessing.band_hz:
        low_hz, high_hz = preprocessing.band_hz
        # An upper edge beyond what the rate can hold has nothing to remove.
        edges, kind = ((low_hz, high_hz), "bandpass") if high_hz < top_hz else (low_hz, "highpass")
        sections.append(butter(2, edges, kind, fs=fs_hz, output="sos"))
    if mains_hz := preprocessing.notch_hz:
        harmonics = max(1, int(min(top_hz, _NOTCH_CEILING_HZ) / mains_hz))
        for hz in mains_hz * np.arange(1, harmonics + 1):
            sections.append(np.concatenate(iirnotch(hz, hz / _NOTCH_WIDTH_HZ, fs_hz))[None])
    return np.concatenate(sections) if sections else None
