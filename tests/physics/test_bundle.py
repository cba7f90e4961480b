"""The fitted line source against a direct sum over its fibres, and its derivatives."""

from dataclasses import replace

import numpy as np
import pytest

from emgbench.physics.bundle import Bundle, bundle_response, half_responses, shifted_responses

BUNDLE = Bundle(low_mm=30, high_mm=45, taper_mm=2.5, spread_mm=2, dispersion=0.02, exponent=1.5)
BOTH_SOURCES = pytest.mark.parametrize("bundle", [BUNDLE, replace(BUNDLE, is_balanced=False)])
WAVENUMBERS = np.array([0.05, 0.15, 0.3, 0.5])
ALONG_MM = np.arange(-40.0, 60, 7)
DISTANCE_MM2 = np.linspace(50, 120, ALONG_MM.size)


def response(bundle, wavenumbers=WAVENUMBERS, along_mm=ALONG_MM, distance_mm2=DISTANCE_MM2):
    return bundle_response(bundle, wavenumbers, along_mm, distance_mm2)[0]


def mismatch(values, expected):
    return np.abs(values - expected).max() / np.abs(expected).max()


@BOTH_SOURCES
def test_the_response_is_the_sum_over_fibres_in_infinite_muscle(bundle):
    from scipy.stats import norm

    z_mm = np.arange(-49.95, 65, 0.1)
    plates_mm = np.arange(-8, 8.1, 0.1)
    present = norm.cdf(z_mm, -30, 2.5) * norm.sf(z_mm, 45, 2.5)
    ahead_mm = z_mm - ALONG_MM[:, None]
    distance_mm = np.sqrt(ahead_mm**2 + DISTANCE_MM2[:, None])
    expected = []
    for k in WAVENUMBERS:
        from_plate_mm = z_mm[:, None] - plates_mm
        waves = np.exp(-1j * k * np.abs(from_plate_mm)) * norm.pdf(plates_mm, 0, 2)
        if bundle.is_balanced:
            kernel, source = ahead_mm / distance_mm**3, (np.sign(from_plate_mm) * waves).sum(axis=1)
        else:
            kernel, source = -1 / distance_mm, 1j * k * waves.sum(axis=1)
        expected.append(kernel @ (source * present * np.exp(-0.5 * (0.02 * k * z_mm) ** 2)))
    # The response is known but for a factor, and for what all points share.
    values, expected = np.diff(response(bundle), axis=0), np.diff(np.transpose(expected), axis=0)
    factor = np.vdot(expected, values).real / np.vdot(expected, expected).real
    assert factor > 0
    assert mismatch(values, factor * expected) < 0.002


@BOTH_SOURCES
@pytest.mark.parametrize(
    "name",
    [
        *("low_mm", "high_mm", "taper_mm", "spread_mm", "dispersion", "exponent"),
        *("log_wavenumber", "along_mm", "distance_mm2"),
    ],
)
def test_each_derivative_matches_a_central_difference(bundle, name):
    def moved(step):
        if name == "log_wavenumber":
            return response(bundle, WAVENUMBERS * np.exp(step))
        if name in ("along_mm", "distance_mm2"):
            start = ALONG_MM if name == "along_mm" else DISTANCE_MM2
            return response(bundle, **{name: start + step})
        return response(replace(bundle, **{name: getattr(bundle, name) + step}))

    step = {"log_wavenumber": 0.003, "dispersion": 0.002, "distance_mm2": 1}.get(name, 0.05)
    _, slopes = bundle_response(bundle, WAVENUMBERS, ALONG_MM, DISTANCE_MM2, {name, "along_mm"})
    assert mismatch(slopes[name], (moved(step) - moved(-step)) / (2 * step)) < 0.02


def test_a_stagger_is_the_sum_over_shifted_bundles():
    from scipy.stats import norm

    staggered, shifts_mm = replace(BUNDLE, stagger_mm=5), np.arange(-20, 20.1, 0.5)
    each = [response(BUNDLE, along_mm=ALONG_MM - shift_mm) for shift_mm in shifts_mm]
    expected = np.average(each, axis=0, weights=norm.pdf(shifts_mm, 0, 5))
    arguments = (staggered, WAVENUMBERS, ALONG_MM, DISTANCE_MM2)
    values, slopes = bundle_response(*arguments, {"stagger_mm"})
    assert mismatch(values, expected) < 0.005
    wider, narrower = (response(replace(BUNDLE, stagger_mm=mm)) for mm in (5.1, 4.9))
    assert mismatch(slopes["stagger_mm"], (wider - narrower) / 0.2) < 0.02
    low, high = half_responses(*arguments, np.array([30.0, 45.0]))
    assert mismatch(low[:, 0] + high[:, 1], expected) < 0.005


@BOTH_SOURCES
def test_the_searches_give_the_response_of_the_bundle_that_they_stand_for(bundle):
    arguments = (bundle, WAVENUMBERS, ALONG_MM, DISTANCE_MM2)
    low, high = half_responses(*arguments, np.array([30.0, 45.0]))
    assert mismatch(low[:, 0] + high[:, 1], response(bundle)) < 0.002
    shifts_mm, shifted = shifted_responses(*arguments)
    shift_mm = shifts_mm[3]
    moved = replace(bundle, low_mm=30 + shift_mm, high_mm=45 - shift_mm)
    assert mismatch(shifted[:, 3], response(moved, along_mm=ALONG_MM - shift_mm)) < 0.002
