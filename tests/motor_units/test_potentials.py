from dataclasses import replace

import numpy as np
import pytest

from emgbench.motor_units.potentials import joint as module
from emgbench.motor_units.potentials.joint import own_signals, unit_potentials
from emgbench.recording.filters import Preprocessing
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit

LAGS = np.arange(-20, 21)


def mixture(seconds=8, growth=0.0):
    """Four units of known shapes and very unequal sizes, and their trains."""
    rng, total = np.random.default_rng(1), seconds * 2048
    units, shapes, trains = [], [], np.zeros((4, 6, total))
    for n, size in enumerate((100, 100, 30, 3)):
        firings = np.cumsum(rng.integers(120, 260, total // 120))
        firings = firings[firings < total - 100]
        shapes.append(size * rng.normal(size=(6, LAGS.size)) * np.hanning(LAGS.size))
        for firing in firings:
            trains[n][:, firing + LAGS] += shapes[n] * (1 + growth * (firing / total - 0.5))
        units.append(MotorUnit(n + 1, firings))
    samples = trains.sum(axis=0) + 0.3 * rng.normal(size=trains.shape[1:])
    recording = Recording(samples, 2048, ElectrodeLayout.regular(6, 1, 5), units=tuple(units))
    return Signals(recording, Preprocessing(None)), shapes, trains


def error(found, true):
    return np.linalg.norm(np.nan_to_num(found - true)) / np.linalg.norm(true)


@pytest.mark.parametrize("most_covered", [10**7, 0])
def test_a_small_unit_is_freed_from_large_ones(monkeypatch, most_covered):
    monkeypatch.setattr(module, "_MOST_COVERED_SAMPLES", most_covered)
    signals, shapes, trains = mixture(30)
    windows = signals.recording.unit(4).firings[:, None] + LAGS
    plain, own = (
        each.column(0, "monopolar", samples=windows).values.mean(axis=0)
        for each in (signals, own_signals(signals, 4))
    )
    assert error(own, shapes[3]) < 0.15 and error(plain, shapes[3]) > 1
    fit = unit_potentials(signals)
    assert error(fit.of_unit(1)[0][:, fit.before + LAGS], shapes[0]) < 0.02
    assert error(fit.train(2, 0), trains[1]) < 0.02
    assert fit.explained() == pytest.approx(1, abs=0.01)


def test_potentials_that_grow_are_subtracted_all_the_way():
    signals, _, trains = mixture(growth=0.6)
    assert error(own_signals(signals, 3).column(0, "monopolar").values, trains[2]) < 0.3


def test_the_fit_follows_an_edit():
    signals, _, trains = mixture()
    assert unit_potentials(signals).explained() > 0.99
    fewer = replace(signals.recording, units=signals.recording.units[1:])
    left = 1 - np.var(np.diff(trains[0], axis=0)) / np.var(np.diff(trains.sum(axis=0), axis=0))
    revised = signals.revised(fewer, frozenset())
    assert unit_potentials(revised).explained() == pytest.approx(left, abs=0.05)


def test_a_gap_stays_a_gap_and_spoils_nothing_else():
    signals, shapes, _ = mixture()
    samples = signals.recording.samples_uv.copy()
    samples[2, 4000:6000] = np.nan
    signals = Signals(replace(signals.recording, samples_uv=samples), Preprocessing(None))
    fit = unit_potentials(signals)
    assert error(fit.of_unit(1)[0][2, fit.before + LAGS], shapes[0][2]) < 0.1
    assert np.isnan(own_signals(signals, 1).part(2, slice(4000, 6000))).all()
