"""Each source of error reaches the interval at its full size, though others would hide its loss."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from emgbench.measure.cv.answer import _with_allowance
from emgbench.measure.cv.bias import UNKNOWN_BIAS, Allowance, allowance_for
from emgbench.measure.cv.expected_bias import expected_bias
from emgbench.measure.cv.mean_potential import estimate_mean
from emgbench.measure.electrodes.runs import ElectrodeChoice
from emgbench.measure.results import SpanResult
from emgbench.recording.signals import Signals
from emgbench.simulation.presets import preview_potential
from emgbench.velocity.fibre_model import FibreFit, FibreParameters, GridSignals, fit_fibres
from tests.tiny import FS_HZ, IED_MM, POSITIONS_MM, reading, two_units
from tests.waves import pulse, white_noise

# Student's factor for 95%, from a printed table.
T_OF_16_VALUES = 2.131
PLACE = (1, 4)


def half_width(estimate):
    return np.ptp(estimate.ci95_m_s) / 2


def epoch_within_3_percent(epoch):
    """The epoch of a span whose true CV lies within 3% of its reading."""
    span = SpanResult(reading(4, electrodes=PLACE), ElectrodeChoice(1, PLACE, ""), (epoch,))
    return _with_allowance(span, Allowance(-0.03, 0.03, bias=0.0)).parts[0]


def firings_of_unit(count, noise, seed=0, **anatomy):
    """Windows on one unit of 4 m/s. Their noise is this share of its double differential."""
    one = {"units": 1, "cv_m_s": 4, "cv_sd_m_s": 0, "iz_spread_mm": 0, "depth_mm": 4}
    potential, _ = preview_potential("biceps", **one | anatomy)
    potential = np.pad(potential, ((0, 0), (0, 0), (10, 128)))[..., :128]
    size = noise * np.abs(np.diff(potential, 2, axis=1)).max()
    values = potential + size * white_noise((count, *potential.shape), seed)
    return GridSignals(values, FS_HZ, IED_MM, is_potential=True)


def test_the_jackknife_of_a_plain_mean_is_students_95_percent_interval():
    def ratio_of_samples(means):
        """Like a CV, it does not hang on the potential's size."""
        return [reading(first / second) for first, second in means[:, 0]]

    values = 4 + 0.1 * white_noise(16)
    firings = np.column_stack([values, np.ones(16)])[:, None]
    estimate = estimate_mean(firings, ratio_of_samples, 1, of_unit=False)
    margin = T_OF_16_VALUES * values.std(ddof=1) / 4
    assert estimate.cv_m_s == pytest.approx(values.mean())
    assert (half_width(estimate), estimate.precision_m_s) == pytest.approx([margin] * 2, rel=1e-3)


def test_an_epoch_adds_its_own_noise_to_the_spans_allowance_for_bias():
    epoch = epoch_within_3_percent(reading(4, 0.16, electrodes=PLACE))
    # 0.12 m/s of bias and 0.16 of noise are independent.
    assert epoch.ci95_m_s == pytest.approx((3.8, 4.2)) and epoch.precision_m_s == 0.16


def test_an_epoch_on_other_electrodes_does_not_borrow_the_spans_bias():
    epoch = epoch_within_3_percent(reading(4, electrodes=(5, 8)))
    assert epoch.ci95_m_s[0] <= 4 * (1 + UNKNOWN_BIAS[0]) and epoch.expected_bias_m_s is None


@pytest.mark.parametrize("has_model", [True, False])
def test_a_flawless_reading_without_a_model_of_its_own_keeps_a_margin_for_bias(has_model):
    """It has neither noise nor unlike channels, and the muscle's model expects no bias of it."""
    own = reading(4, 1e-6, correlation=1.0)
    muscle = reading(4) if has_model else own.refusal("fibre-model", "Too few electrodes.")
    fit, bias = FibreFit(muscle, FibreParameters()), 0.0 if has_model else None
    low_m_s, high_m_s = allowance_for(own, own, bias, fit, False, 3).applied(own).ci95_m_s
    assert low_m_s < 3.9 and high_m_s > 4.1


@pytest.mark.parametrize(
    ("cv_m_s", "standard_errors"),
    [(4.0, (-1.96, 1.96)), (4.26, (-1.645, 6.3)), (3.76, (-6.19, 1.645))],
)
def test_an_interval_holds_the_reading_and_95_percent_of_the_models_belief(cv_m_s, standard_errors):
    """The model's 4 m/s has a standard error of 1%. The factors are from a printed table."""
    own, model = reading(cv_m_s, 1e-6), reading(4, 0.08)
    model = model.changed(ci95_m_s=tuple(4 * np.exp([-0.0196, 0.0196])))
    allowance = allowance_for(own, own, 0.0, FibreFit(model, FibreParameters()), True, 3)
    ends_m_s = np.array(allowance.applied(own).ci95_m_s)
    assert 100 * np.log(ends_m_s / 4) == pytest.approx(standard_errors, abs=0.01)


def test_a_flawless_fit_keeps_a_margin_for_the_bias_that_leaves_no_trace():
    """Uneven tissue can stretch the muscle's image by 2.5%, as a wrong spacing does here."""
    firings = firings_of_unit(40, 0.001)
    estimate = fit_fibres(replace(firings, ied_mm=1.025 * IED_MM)).estimate
    assert estimate.cv_m_s > 4.08 and estimate.ci95_m_s[0] < 4


def test_the_expected_bias_is_that_of_the_chosen_column():
    columns = np.array([pulse(POSITIONS_MM, cv_m_s) for cv_m_s in (4.8, 4.2, 3.8)])
    fit = SimpleNamespace(estimate=reading(4), cv_m_s=4, predicted=lambda: columns)
    signals = Signals(two_units())
    biases = [expected_bias(fit, signals, ElectrodeChoice(n, PLACE, ""), 2) for n in (1, 2, 3)]
    assert biases == pytest.approx([0.2, 0.05, -0.05], abs=0.002)


def test_a_refit_keeps_the_uncertainty_of_the_anatomy():
    beside_end_plate = {"rows": 6, "iz_mm": -8, "semi_length_high_mm": 42, "depth_mm": 8}
    firings = firings_of_unit(40, 0.1, **beside_end_plate)
    unit = fit_fibres(firings)
    again = unit.refit(firings).estimate
    # The same signals cannot tell the velocity better for having the anatomy held.
    assert half_width(again) >= 0.99 * half_width(unit.estimate) > 2 * again.precision_m_s


def test_a_refit_adds_its_own_noise():
    unit = fit_fibres(firings_of_unit(40, 0.1, rows=10))
    quiet, noisy = (unit.refit(firings_of_unit(1, n, 1, rows=10)).estimate for n in (0.01, 0.4))
    assert noisy.precision_m_s > half_width(quiet) / 2
    assert half_width(noisy) > 0.95 * np.hypot(half_width(quiet), noisy.precision_m_s)
