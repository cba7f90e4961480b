"""Band-pass and mains filters that add no delay.

The result is that of running the filters forwards and backwards. It is computed by multiplying
the spectrum by their squared gain, which is quicker and spares the slow import of scipy.signal.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.recording.intervals import runs_of, samples_in

DEFAULT_BAND_HZ = (20.0, 500.0)
# Mains wanders by a few tenths of a hertz. Its harmonics are notched throughout the usual band.
_NOTCH_WIDTH_HZ, _NOTCH_CEILING_HZ = 2.0, 500.0
# An anti-aliasing filter leaves nothing above this.
_USABLE_SHARE_OF_NYQUIST = 0.95
# A lower edge takes minutes to settle.
_LOWEST_EDGE_HZ = 0.01
# Longer than the usual band takes to settle, 0.1 s.
_PADDING_S = 0.15
# So the margins of the blocks are an eighth of the work.
_MARGINS_IN_A_BLOCK = 16
# A jump across a gap is an offset if it is this many times what the signal beside it could make.
_LEAST_OFFSET_OVER_REACH = 2.0
# A whole potential, or a cycle of mains.
_BESIDE_GAP_S = 0.02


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
        if self.band_hz is not None and self._slowest_hz < _LOWEST_EDGE_HZ / 2:
            raise InputError(
                "A filter of {:g}-{:g} Hz would take minutes to settle; ".format(*self.band_hz)
                + f"give a band that starts at {_LOWEST_EDGE_HZ:g} Hz or above and is at least as "
                "wide, or off."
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
        return max(2.1 / self._slowest_hz, 3 / _NOTCH_WIDTH_HZ if self.notch_hz else 0.0)

    @property
    def _slowest_hz(self) -> float:
        """The band-pass rings for longest at its lower edge, or at half its width if narrow."""
        if self.band_hz is None:
            return np.inf
        low_hz, high_hz = self.band_hz
        return min(low_hz, (high_hz - low_hz) / 2)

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
        choices["band_hz"] = parse_band(band) if isinstance(band, str) else _pair(band)
    if not isinstance(notch_hz := choices.get("notch_hz"), Real | None):
        raise InputError(f"notch_hz must be a number or None, not {notch_hz!r}.")
    return choices


def _pair(band: Any) -> tuple[float, float] | None:
    if band is None or band is False:
        return None
    try:
        low_hz, high_hz = map(float, band)
    except (TypeError, ValueError):
        raise InputError(f"band must be (low, high) in Hz, or None, not {band!r}.") from None
    return low_hz, high_hz


def filter_channel(samples: Floats, fs_hz: float, preprocessing: Preprocessing) -> Floats:
    """One channel, filtered. Samples that are not numbers come out as NaN and spoil no others."""
    preprocessing.check(fs_hz)
    known = np.isfinite(samples)
    if not known.any() or not preprocessing.settling_s:
        return np.where(known, samples, np.float32("nan"))
    is_whole = known.all()
    values = samples if is_whole else _bridged(samples, fs_hz, preprocessing)
    margin = round(min(1.5 * preprocessing.settling_s * fs_hz, max(4 * values.size, 3 * fs_hz)))
    size = _fast_length(min(_MARGINS_IN_A_BLOCK * max(margin, 64), values.size + 2 * margin))
    step = size - 2 * margin
    extended = _extended(values, margin, margin + -values.size % step, fs_hz)
    blocks = _filtered_rows(sliding_window_view(extended, size)[::step], fs_hz, preprocessing)
    filtered = blocks[:, margin : margin + step].reshape(-1)[: values.size]
    if not is_whole:
        filtered[~known] = np.nan
    return filtered


def window_length(length: int, fs_hz: float, preprocessing: Preprocessing) -> int:
    """How many samples `filter_windows` needs to get the middle `length` of them right."""
    return _fast_length(length + 2 * round(preprocessing.settling_s * fs_hz))


def filter_windows(windows: Floats, fs_hz: float, preprocessing: Preprocessing) -> Floats:
    """Each row filtered by itself, quickly. Within the settling time of its ends it is wrong."""
    known = np.isfinite(windows)
    if not preprocessing.settling_s:
        return np.where(known, windows, np.float32("nan"))
    if known.all():
        return _filtered_rows(windows, fs_hz, preprocessing)
    values = np.where(known, windows, np.float32(0))
    if (rows := np.flatnonzero(known.any(axis=1) & ~known.all(axis=1))).size:
        # A gap at a row's end is held level, so that the rows can be bridged in one go.
        some, is_known = windows[rows], known[rows]
        for end, way in ((0, 1), (-1, -1)):
            some[:, end] = some[:, ::way][np.arange(rows.size), is_known[:, ::way].argmax(axis=1)]
        values[rows] = _bridged(some.ravel(), fs_hz, preprocessing).reshape(some.shape)
    return np.where(known, _filtered_rows(values, fs_hz, preprocessing), np.float32("nan"))


def _bridged(samples: Floats, fs_hz: float, preprocessing: Preprocessing) -> Floats:
    """With a straight line across each gap, and without an offset that begins in one."""
    gaps, values = runs_of(~np.isfinite(samples)), samples.astype(np.float32)
    banks = np.unique((gaps - [1, 0]).clip(0, values.size - 1))
    banks, inside = banks[np.isfinite(samples[banks])], samples_in(gaps)
    values[inside] = np.interp(inside, banks, values[banks])
    gaps = gaps[(gaps[:, 0] > 0) & (gaps[:, 1] < values.size)]
    if preprocessing.band_hz and len(gaps):
        before, after = gaps[:, 0] - 1, gaps[:, 1]
        beside = np.arange(max(4, round(_BESIDE_GAP_S * fs_hz)))
        sides = values.take([before[:, None] - beside, after[:, None] + beside], mode="clip")
        jumps = values[after] - values[before]
        steepest = np.abs(np.diff(sides)).max(axis=2)
        reach = np.minimum(np.ptp(sides, axis=2), steepest * (after - before)).max(axis=0)
        is_offset = np.abs(jumps) > _LEAST_OFFSET_OVER_REACH * reach
        if is_offset.any():
            corners = np.column_stack([before, after])[is_offset].ravel()
            offsets = np.append(0, jumps[is_offset].cumsum()).repeat(2)[1:-1]
            values -= np.interp(np.arange(values.size), corners, offsets)
    return values


def _extended(values: Floats, before: int, after: int, fs_hz: float) -> Floats:
    """Mirrored through the first and last sample for a while, and level from there on."""
    reach = min(values.size - 1, int(_PADDING_S * fs_hz))
    head = 2 * values[0] - values[np.arange(before, 0, -1).clip(max=reach)]
    tail = 2 * values[-1] - values[-1 - np.arange(1, after + 1).clip(max=reach)]
    return np.concatenate([head, values, tail], dtype=np.float32)


def _filtered_rows(rows: Floats, fs_hz: float, preprocessing: Preprocessing) -> Floats:
    size = rows.shape[1]
    # Without its offset a row keeps its precision, and a flat one comes out as exact zeros.
    offsets = rows[:, size // 2, None]
    spectra = np.fft.rfft(rows - offsets, norm="ortho")
    spectra *= _squared_gain(preprocessing, fs_hz, size)
    filtered = np.fft.irfft(spectra, size, norm="ortho").astype(np.float32, copy=False)
    return filtered if preprocessing.band_hz else filtered + offsets


def _fast_length(least: int) -> int:
    """A length with small prime factors, for which the Fourier transform is quick."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15))


@lru_cache(maxsize=16)
def _squared_gain(preprocessing: Preprocessing, fs_hz: float, size: int) -> Floats:
    """Of digital filters designed by the bilinear transform, at a spectrum's frequencies."""
    top_hz = _USABLE_SHARE_OF_NYQUIST * fs_hz / 2
    angle = 2 * np.pi * np.fft.rfftfreq(size)
    gain = np.ones(angle.size)
    if preprocessing.band_hz:
        warped = np.tan(angle[1:] / 2)
        low, high = np.tan(np.pi * np.array(preprocessing.band_hz) / fs_hz)
        # An upper edge beyond what the rate can hold has nothing to remove.
        if preprocessing.band_hz[1] < top_hz:
            detuning = (warped**2 - low * high) / (warped * (high - low))
        else:
            detuning = low / warped
        gain = np.append(0, 1 / (1 + detuning**4))
    if mains_hz := preprocessing.notch_hz:
        harmonics = max(1, int(min(top_hz, _NOTCH_CEILING_HZ) / mains_hz))
        width = (np.tan(np.pi * _NOTCH_WIDTH_HZ / fs_hz) * np.sin(angle)) ** 2
        for hz in mains_hz * np.arange(1, harmonics + 1):
            distance = (np.cos(angle) - np.cos(2 * np.pi * hz / fs_hz)) ** 2
            gain *= distance / (distance + width)
    return gain.astype(np.float32)
