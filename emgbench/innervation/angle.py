"""The angle between the fibres and a grid's columns, and the velocity along the fibres.

A potential slides along the fibres. So the next row sees the same wave later by τ and sideways by
tan(angle) columns. `fibre_angle` fits both at once by least squares, with no model of the tissue.
"""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.reasons import Reason, rule
from emgbench.velocity.estimate import Estimate, Status
from emgbench.velocity.jackknife import jackknife_margin, with_each_group_left_out

_NAME = "row-shift"
FEWEST_COLUMNS = 3  # for a central difference across them
# Enough segments for a jackknife, each of at least 64 samples, which hold a potential.
_FEWEST_SEGMENTS, _FEWEST_SAMPLES = 8, 512
_SEGMENT_S = 0.125  # long beside the delay between rows
_TOP_HZ = 500.0  # surface EMG has no power above it
_NEWTON_STEPS = 3  # few are needed, as they start from the delay along the columns
# Tuned on 67 simulated grids with fibres of 50 to 200 mm, 1 to 8 mm of fat and angles to 20°.
# Standing waves bias the angle differently in each row and column, and make the CV read high.
_LEAST_MARGIN_DEG = 1.5
_MARGIN_PER_SD_OF_PLACES = 0.7
_CV_BIAS_RANGE = (-0.04, 0.2)
# By choice: a quarter of the angles that are met with.
_WIDEST_SOUND_MARGIN_DEG = 5.0

SMALL_GRID = rule(
    "angle-small-grid", f"The angle needs three columns and {_FEWEST_SAMPLES} samples."
)
NO_GOOD_COLUMNS = rule(
    "angle-no-good-columns", "No three neighbouring columns have good electrodes here."
)
UNCERTAIN = rule("angle-uncertain", "The angle varies widely over time or over the grid.")


@dataclass(frozen=True)
class FibreAngle:
    """The angle between the fibres and a grid's columns, and the CV along the fibres.

    The angle is positive where the fibres lean towards higher columns as the rows rise.
    `corrected_cv_m_s` is the CV along the fibres. Both intervals are for the true value.
    """

    status: Status
    reason: str
    angle_deg: float | None = None
    ci95_deg: tuple[float, float] | None = None
    corrected_cv_m_s: float | None = None
    corrected_ci95_m_s: tuple[float, float] | None = None
    reason_code: str | None = None
    method: str = _NAME

    @classmethod
    def refusal(cls, reason: Reason) -> "FibreAngle":
        return cls("refused", reason.sentence, reason_code=reason.code)


def angle_of_model(estimate: Estimate) -> FibreAngle | None:
    """The fibre model's angle and CV, if its estimate is `ok` and determines the angle well."""
    anatomy = estimate.anatomy
    if estimate.status != "ok" or not (anatomy and anatomy.angle_ci95_deg):
        return None
    if np.ptp(anatomy.angle_ci95_deg) > 2 * _WIDEST_SOUND_MARGIN_DEG:
        return None
    angle, cv = (anatomy.angle_deg, anatomy.angle_ci95_deg), (estimate.cv_m_s, estimate.ci95_m_s)
    return FibreAngle("ok", "", *angle, *cv, method=estimate.method)


def fibre_angle(grid: Floats, fs_hz: float, ied_mm: float, along: Estimate) -> FibreAngle:
    """Estimate the fibre angle from the wave's sideways shift between rows.

    `grid` is columns × channels × samples on one side of the zone, and `along` its CV along the
    columns. Segments with NaN are left out. The angle's interval adds the disagreement between rows
    and between columns to a jackknife over time.
    """
    if len(grid) < FEWEST_COLUMNS or grid.shape[-1] < _FEWEST_SAMPLES:
        return FibreAngle.refusal(SMALL_GRID)
    if along.cv_m_s is None or not along.direction:
        return FibreAngle("refused", along.reason, reason_code=along.reason_code)
    count = max(_FEWEST_SEGMENTS, int(grid.shape[-1] / fs_hz / _SEGMENT_S))
    length = grid.shape[-1] // count
    segments = grid[..., : count * length].reshape(*grid.shape[:2], count, length)
    hz = np.fft.rfftfreq(length, 1 / fs_hz)
    spectra = np.fft.rfft(segments * np.hanning(length))[..., hz < _TOP_HZ]
    delay_ms = along.direction * ied_mm / along.cv_m_s
    for _ in range(_NEWTON_STEPS):
        equations = _normal_equations(spectra, 2 * np.pi * hz[hz < _TOP_HZ] / 1000, delay_ms)
        if not equations.any():
            return FibreAngle.refusal(NO_GOOD_COLUMNS)
        tangents, steps_ms = _solved(with_each_group_left_out(_summed(equations, kept_axis=2)))
        delays_ms = delay_ms + steps_ms
        delay_ms = float(delays_ms[0])
    fits = np.column_stack([_degrees(tangents), ied_mm * np.hypot(1, tangents) / abs(delays_ms)])
    angle_deg, cv_m_s = fits[0].tolist()
    noise_deg, noise_m_s = jackknife_margin(fits[1:]).tolist()
    places_deg = [
        _MARGIN_PER_SD_OF_PLACES * _degrees(_solved(_summed(equations, axis))[0]).std()
        for axis in (0, 1)
    ]
    margin_deg = min(float(np.linalg.norm([noise_deg, _LEAST_MARGIN_DEG, *places_deg])), 90.0)
    least_bias, most_bias = _CV_BIAS_RANGE
    noise_m_s = min(noise_m_s, cv_m_s / 2)
    doubt = along.why or (UNCERTAIN if margin_deg > _WIDEST_SOUND_MARGIN_DEG else None)
    return FibreAngle(
        "doubtful" if doubt else "ok",
        doubt.sentence if doubt else "",
        angle_deg,
        (angle_deg - margin_deg, angle_deg + margin_deg),
        cv_m_s,
        (cv_m_s / (1 + most_bias) - noise_m_s, cv_m_s / (1 + least_bias) + noise_m_s),
        doubt.code if doubt else None,
    )


def _normal_equations(spectra: Complexes, radians_per_ms: Floats, delay_ms: float) -> Floats:
    """Columns × rows × segments × 3 × 3, for the sideways shift and the change of the delay."""
    half_delay = np.exp(0.5j * radians_per_ms * delay_ms)
    higher, lower = spectra[:, 1:] * half_delay, spectra[:, :-1] / half_delay
    wave = (higher + lower) / 2
    sideways, sooner = (wave[2:] - wave[:-2]) / 2, 1j * radians_per_ms * _across(wave)
    terms = np.stack([sideways, sooner, _across(lower - higher)], axis=-2)
    terms = np.where(np.isfinite(terms).all(axis=-2, keepdims=True), terms, 0)
    return (terms.conj() @ terms.swapaxes(-1, -2)).real


def _summed(equations: Floats, kept_axis: int) -> Floats:
    """The equations of each column, row or segment that has any."""
    sums = equations.sum(axis=tuple({0, 1, 2} - {kept_axis}))
    return sums[sums.any(axis=(1, 2))]


def _solved(equations: Floats) -> Floats:
    """The tangents of the angle, and the changes of the delay."""
    return (np.linalg.pinv(equations[:, :2, :2]) @ equations[:, :2, 2:])[..., 0].T


def _degrees(tangents: Floats) -> Floats:
    return np.degrees(np.arctan(tangents))


def _across(values: Complexes) -> Complexes:
    """Simpson's mean of three columns, which matches a central difference to fourth order."""
    return (values[:-2] + 4 * values[1:-1] + values[2:]) / 6
