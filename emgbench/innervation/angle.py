"""The angle between the fibres and a grid's columns, and the velocity along the fibres.

Whatever the tissue, the potential only slides along the fibres. So the next row sees the same wave
later by τ and sideways by tan(angle) columns. Both are fitted at once, by least squares.
"""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats
from emgbench.velocity.estimate import Estimate, Status

_FEWEST_COLUMNS = 3
_BLOCKS = 8
_SHORTEST_BLOCK = 64
_TOP_HZ = 500.0
_STEPS = 3
_WIDEST_SOUND_MARGIN_DEG = 5.0


@dataclass(frozen=True)
class FibreAngle:
    """The angle is positive where the fibres lean towards higher columns as the rows rise."""

    status: Status
    reason: str
    angle_deg: float | None = None
    ci95_deg: tuple[float, float] | None = None
    corrected_cv_m_s: float | None = None
    corrected_ci95_m_s: tuple[float, float] | None = None


def fibre_angle(grid: Floats, fs_hz: float, ied_mm: float, along: Estimate) -> FibreAngle:
    """`grid` is columns × channels × samples on one side of the zone, and `along` its estimate.

    The intervals are a jackknife over stretches of time.
    """
    from scipy.special import stdtrit

    length = grid.shape[-1] // _BLOCKS
    if len(grid) < _FEWEST_COLUMNS or length < _SHORTEST_BLOCK:
        return FibreAngle("refused", "The angle needs three columns and 512 samples.")
    if along.cv_m_s is None or not along.direction:
        return FibreAngle("refused", along.reason)
    blocks = grid[..., : _BLOCKS * length].reshape(*grid.shape[:2], _BLOCKS, length)
    hz = np.fft.rfftfreq(length, 1 / fs_hz)
    spectra = np.fft.rfft(blocks * np.hanning(length))[..., hz < _TOP_HZ]
    radians_per_ms = 2 * np.pi * hz[hz < _TOP_HZ] / 1000
    delay_ms = along.direction * ied_mm / along.cv_m_s
    for _ in range(_STEPS):
        turn = np.exp(0.5j * radians_per_ms * delay_ms)
        higher, lower = spectra[:, 1:] * turn, spectra[:, :-1] / turn
        wave = (higher + lower) / 2
        terms = np.stack(
            [
                (wave[2:] - wave[:-2]) / 2,
                1j * radians_per_ms * _across(wave),
                _across(lower - higher),
            ]
        )
        terms = np.where(np.isfinite(terms).all(axis=0), terms, 0)
        each = np.einsum("icrbf,jcrbf->bij", terms.conj(), terms).real
        if not each.any():
            return FibreAngle("refused", "No three neighbouring columns have good electrodes here.")
        sums = np.concatenate([each.sum(axis=0)[None], each.sum(axis=0) - each])
        tangents, steps_ms = (np.linalg.pinv(sums[:, :2, :2]) @ sums[:, :2, 2:])[..., 0].T
        delays_ms = delay_ms + steps_ms
        delay_ms = float(delays_ms[0])
    fits = np.array(
        [np.degrees(np.arctan(tangents)), ied_mm * np.hypot(1, tangents) / abs(delays_ms)]
    )
    margins = stdtrit(_BLOCKS - 1, 0.975) * np.sqrt((_BLOCKS - 1) * fits[:, 1:].var(axis=1))
    (angle_deg, cv_m_s), (margin_deg, margin_m_s) = fits[:, 0].tolist(), margins.tolist()
    doubt = along.reason or "The angle varies widely." * (margin_deg > _WIDEST_SOUND_MARGIN_DEG)
    return FibreAngle(
        "doubtful" if doubt else "ok",
        doubt,
        angle_deg,
        (angle_deg - margin_deg, angle_deg + margin_deg),
        cv_m_s,
        (cv_m_s - margin_m_s, cv_m_s + margin_m_s),
    )


def _across(values: np.ndarray) -> np.ndarray:
    """Simpson's mean of three columns, which matches a central difference to fourth order."""
    return (values[:-2] + 4 * values[1:-1] + values[2:]) / 6
