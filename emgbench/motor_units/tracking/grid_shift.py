"""A unit's potential as electrodes between the recorded ones would have seen it.

Rows are too far apart to interpolate as they are: at 8 mm and 4 m/s a travelling wave is aliased
above 250 Hz. So the potential is taken as a wave that leaves its end plate in both directions plus
a standing part, each of smoothly varying size, and is interpolated by Gaussian-process regression.
"""

from collections.abc import Iterator

import numpy as np

from emgbench.arrays import Complexes, Floats

# The CVs of muscle, the band in which travel shows best, and all that a potential holds.
_VELOCITIES_M_S = np.geomspace(2.5, 7, 16)
_TRAVELLING_HZ = (60.0, 400.0)
_HIGHEST_HZ = 800.0
# Tuned on simulated units, against the same units under a shifted grid.
_ALONG_MM, _ACROSS_MM = 50.0, 20.0
_END_PLATE_MM = 8.0
_STANDING_SHARE, _NOISE_SHARE = 15.0, 1e-3


def shifted_along(
    potentials_uv: Floats, fs_hz: float, ied_mm: float, shifts_mm: Floats
) -> tuple[Floats, float]:
    """From kinds × units × columns × rows × samples, with shifts as a new first axis.

    The first kind sets each unit's velocity and end plate, and the others are shifted like it.
    The potentials come back at the lowest sampling rate that holds them, which is also returned.
    """
    length, rows_mm = potentials_uv.shape[-1], ied_mm * np.arange(potentials_uv.shape[-2])
    hz = np.fft.rfftfreq(length, 1 / fs_hz)
    hz = hz[hz < _HIGHEST_HZ]
    spectra = np.fft.rfft(potentials_uv)[..., : hz.size]
    wanted_mm = (shifts_mm[:, None] + rows_mm).ravel()
    shifted = np.empty((shifts_mm.size, *spectra.shape), np.complex64)
    among, between = (_smooth(mm, rows_mm, _ALONG_MM) for mm in (rows_mm, wanted_mm))
    noise = _NOISE_SHARE * np.eye(rows_mm.size, dtype=np.float32)
    for unit, (cv_m_s, plates_mm) in enumerate(_propagations(spectra[0], hz, rows_mm)):
        known, wanted = (_wave(mm, plates_mm, hz / cv_m_s) for mm in (rows_mm, wanted_mm))
        covariance = among * (known[..., None] * known[..., None, :].conj() + _STANDING_SHARE)
        weights = np.linalg.solve(covariance + noise, spectra[:, unit].transpose(1, 3, 2, 0))
        # The covariance with the wanted places is large, so its two parts are applied in turn.
        weights = np.moveaxis(weights, -1, 0)
        travelling, standing = np.tensordot([weights * known.conj(), weights], between, (-1, 1))
        values = wanted * travelling + _STANDING_SHARE * standing
        values = values.reshape(*values.shape[:3], shifts_mm.size, rows_mm.size)
        shifted[:, :, unit] = values.transpose(3, 0, 1, 4, 2)
    shorter = 2 * hz.size - 1
    return np.fft.irfft(shifted, shorter) * (shorter / length), fs_hz * shorter / length


def across_matrix(columns: int, ied_mm: float, shift_mm: float) -> Floats:
    """Shifted × recorded columns. Nothing travels across the fibres, so one matrix serves all.

    The shifted columns are drawn in from both edges by the shift, so that none is extrapolated.
    """
    places_mm = ied_mm * np.arange(columns)
    wanted_mm = shift_mm + np.linspace(abs(shift_mm), places_mm[-1] - abs(shift_mm), columns)
    known, wanted = (_smooth(mm, places_mm, _ACROSS_MM) for mm in (places_mm, wanted_mm))
    return np.linalg.solve(known + _NOISE_SHARE * np.eye(columns), wanted.T).T.astype(np.float32)


def _smooth(one_mm: Floats, other_mm: Floats, reach_mm: float) -> Floats:
    """Matérn's covariance of order 3/2."""
    distance = np.sqrt(3) * np.abs(one_mm[:, None] - other_mm) / reach_mm
    return ((1 + distance) * np.exp(-distance)).astype(np.float32)


def _wave(places_mm: Floats, plates_mm: Floats, cycles_per_m: Floats) -> Complexes:
    """End plates × frequencies × places."""
    travelled_m = np.hypot(places_mm - plates_mm[:, None], _END_PLATE_MM) / 1000
    phases = (-2 * np.pi * cycles_per_m[:, None] * travelled_m[:, None]).astype(np.float32)
    return np.cos(phases) + 1j * np.sin(phases)


def _propagations(units: Complexes, hz: Floats, rows_mm: Floats) -> Iterator[tuple[float, Floats]]:
    """Each unit's velocity, and each column's end plate, from its columns × rows × frequencies."""
    band = (hz > _TRAVELLING_HZ[0]) & (hz < _TRAVELLING_HZ[1])
    plates_mm = np.linspace(rows_mm[0], rows_mm[-1], 4 * rows_mm.size - 3)
    cycles_per_m = (hz[band] / _VELOCITIES_M_S[:, None]).ravel()
    models = np.diff(_wave(rows_mm, plates_mm, cycles_per_m))
    models /= np.linalg.norm(models, axis=-1, keepdims=True) + 1e-9
    models = models.reshape(-1, band.sum(), rows_mm.size - 1).swapaxes(0, 1).conj().copy()
    for spectra in units:
        fits = np.abs(models @ np.diff(spectra[..., band], axis=1).T.copy()) ** 2
        fits = fits.sum(axis=0).reshape(plates_mm.size, _VELOCITIES_M_S.size, -1)
        speed = fits.max(axis=0).sum(axis=-1).argmax()
        yield float(_VELOCITIES_M_S[speed]), plates_mm[fits[:, speed].argmax(axis=0)]
