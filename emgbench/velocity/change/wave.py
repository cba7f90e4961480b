"""The spectra of a mean potential at any stretch in time, and of the noise in it."""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Complexes, Floats

# A potential lasts up to 30 ms. Beyond that the window fades, as it would add only noise.
_FLAT_S, _END_S = 0.014, 0.026
# The stretch of a mean potential's 64 ms that is taken to hold only its noise.
_QUIET_S = 0.012


@dataclass(frozen=True, eq=False)
class Wave:
    """Electrodes × samples, at times counted from the middle of the potential's energy."""

    values: Floats
    time_s: Floats

    def spectra(self, hz: Floats, log_ratios: Floats) -> Complexes:
        """Frequencies × electrodes × ratios, with the potential slowed by each ratio."""
        time_s = self.time_s[:, None] * np.exp(log_ratios)
        fading = np.clip((_END_S - np.abs(time_s)) / (_END_S - _FLAT_S), 0, 1)
        window = np.sin(np.pi / 2 * fading) ** 2 * (self.time_s[1] - self.time_s[0])
        phases = (2 * np.pi * hz[:, None, None] * time_s).astype(np.float32)
        waves = np.stack([np.cos(phases), -np.sin(phases)], -1) * window[..., None]
        flat = waves.astype(np.float32).reshape(hz.size, self.time_s.size, -1)
        return (self.values @ flat).view(np.complex64)

    def noise(self, hz: Floats) -> Complexes:
        """A sample of the noise in `spectra`: the samples farthest from the potential's middle."""
        step_s = self.time_s[1] - self.time_s[0]
        count = min(round(_QUIET_S / step_s), self.time_s.size)
        # A potential trails off slowly, so the time before it is the quieter.
        is_before = -self.time_s[0] > _FLAT_S + _QUIET_S / 2 or -self.time_s[0] > self.time_s[-1]
        quiet = self.values[:, :count] if is_before else self.values[:, -count:]
        window = np.sin(np.pi * (np.arange(count) + 0.5) / count)
        length_s = 2 * _FLAT_S + 0.75 * (_END_S - _FLAT_S)
        window *= np.sqrt(length_s * step_s / np.sum(window**2))
        waves = window * np.exp(-2j * np.pi * np.outer(hz, step_s * np.arange(count)))
        return (waves @ quiet.T)[..., None].astype(np.complex64)
