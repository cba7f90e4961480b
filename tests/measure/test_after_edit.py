"""Results come at once after an edit, agree with fresh ones, and leave no trace in what is kept."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import emgbench
from emgbench.measure.cv import fibres
from emgbench.motor_units.potentials import joint

pytestmark = pytest.mark.usefixtures("remembered_fits")


@pytest.fixture(scope="module")
def recording():
    return emgbench.simulate("biceps", duration_s=6, units=12, known_units=4)


def delete(bench, unit, places):
    bench.delete_firings(unit, bench.recording.unit(unit).firings[places])


def fresh_table(bench):
    return emgbench.Workbench(replace(bench.recording)).unit_table()


def calls_of(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(1) or function(*given))
    return calls


def assert_agrees(quick, fresh):
    assert (quick.status, quick.column, quick.electrodes) == (
        fresh.status,
        fresh.column,
        fresh.electrodes,
    )
    assert quick.cv_m_s == pytest.approx(fresh.cv_m_s, abs=0.1 * fresh.precision_m_s)
    assert quick.ci95_m_s == pytest.approx(fresh.ci95_m_s, abs=0.1 * np.ptp(fresh.ci95_m_s))


def test_a_small_edit_fits_nothing_anew_and_agrees_with_a_fresh_start(recording, monkeypatch):
    bench = emgbench.Workbench(recording)
    before = bench.unit_table()
    models = calls_of(monkeypatch, fibres, "potential_model")
    joint_fits = calls_of(monkeypatch, joint, "fit_jointly")
    delete(bench, 2, [7])
    bench.add_firings(2, [5000])
    at_once = bench.measure(unit=2)
    assert not models and not joint_fits
    table = bench.unit_table()
    assert len(joint_fits) == 1 and len(models) < len(table)

    fresh = fresh_table(bench)
    assert at_once.estimate.cv_m_s != before[1].result.estimate.cv_m_s
    assert_agrees(at_once.estimate, fresh[1].result.estimate)
    for quick, full in zip(table, fresh, strict=True):
        assert quick.result.estimate.cv_m_s == full.result.estimate.cv_m_s
        assert_agrees(quick.result.estimate, full.result.estimate)
        np.testing.assert_array_equal(quick.muap_uv, full.muap_uv)
    assert at_once.parts == fresh[1].result.parts
    assert pickle.loads(pickle.dumps(at_once)).estimate == fresh[1].result.estimate


@pytest.mark.parametrize("edit", ["many at once", "one by one", "another unit goes"])
def test_what_may_have_moved_is_fitted_anew(recording, edit):
    bench = emgbench.Workbench(recording)
    first = bench.measure(unit=2).model
    if edit == "many at once":
        delete(bench, 2, slice(0, 30))
    elif edit == "another unit goes":
        bench.delete_unit(1)
    else:
        for _ in range(12):
            delete(bench, 2, [0])
            bench.measure(unit=2)
    result = bench.measure(unit=2)
    assert result.model.estimate != first.estimate
    fresh = emgbench.Workbench(replace(bench.recording)).measure(unit=2)
    assert_agrees(result.estimate, fresh.estimate)


def test_a_large_units_false_firings_move_a_small_units_model(recording):
    """Its own firings are untouched, so only its potential can tell."""
    bench = emgbench.Workbench(recording)
    small = min(bench.unit_table(), key=lambda summary: summary.amplitude_uv)
    large = max(bench.unit_table(), key=lambda summary: summary.amplitude_uv).unit
    bench.add_firings(large.number, small.unit.firings[10 : 10 + large.firings.size // 17])
    assert bench.measure(unit=small.unit.number).model.estimate != small.result.model.estimate


def test_what_is_saved_or_exported_does_not_depend_on_the_order_of_edits(recording, tmp_path):
    edits = [(1, recording.unit(1).firings[[3]]), (2, recording.unit(2).firings[[9, 40]])]
    written = []
    for order, looks_between in ((edits, True), (edits[::-1], True), (edits, False)):
        bench = emgbench.Workbench(recording)
        for unit, firings in order:
            if looks_between:
                bench.measure_units()
            bench.delete_firings(unit, firings)
        bench.measure_units()
        folder = tmp_path / str(len(written))
        folder.mkdir()
        for what in ("results", "units"):
            bench.save(folder / f"{what}.csv", what)
        bench.save(folder / "project.emgb")
        saved = emgbench.Workbench(folder / "project.emgb").saved_results
        written.append(([path.read_bytes() for path in sorted(folder.glob("*.csv"))], saved))
    assert len(written[0][1]) == 4
    assert written[0] == written[1] == written[2]
