"""Numbers that were saved stay findable, whatever a later version measures."""

import pytest

import emgbench
from emgbench.formats.writers.writing import write_recording
from emgbench.project.saving import plain_state
from tests.study.helpers import rows_in


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """A project as a release that chose electrodes 1 to 5 would have saved it, and its estimate."""
    bench = emgbench.Workbench(emgbench.simulate(duration_s=0.6, rows=9, iz_mm=-15, known_units=0))
    estimate = bench.measure(electrodes=(1, 5)).estimate
    state = plain_state(bench._workspace)
    state["measurements"][0]["request"]["electrodes"] = None
    state["measurements"][0]["estimate"] = estimate.as_dict()
    write_recording(bench.recording, path := tmp_path_factory.mktemp("saved") / "a.emgb", state)
    return path, estimate


def test_both_numbers_are_shown_and_kept_and_the_old_electrodes_are_one_step(published, tmp_path):
    path, then = published
    bench = emgbench.Workbench(path)
    assert any("measured anew" in warning for warning in bench.warnings)
    with pytest.warns(
        UserWarning, match=f"as {then.cv_m_s:.2f} m/s .* electrodes 1–5 .* it is now"
    ):
        assert bench.results["Window 1"].estimate.electrodes != (1, 5)
    bench.save(tmp_path / "results.csv")
    (row,) = rows_in(tmp_path)
    assert (float(row["saved_cv_m_s"]), row["saved_last_electrode"]) == (then.cv_m_s, "5")
    bench.save(tmp_path / "again.emgb")
    bench = emgbench.Workbench(tmp_path / "again.emgb")
    oldest, newest = bench.saved_results["Window 1"]
    assert (oldest.cv_m_s, oldest.emgbench, newest.emgbench) == (
        then.cv_m_s,
        "",
        emgbench.__version__,
    )
    assert not any("measured anew" in warning for warning in bench.warnings)
    bench.use_saved_electrodes()
    with pytest.warns(UserWarning):
        assert bench.results["Window 1"].estimate.cv_m_s == pytest.approx(then.cv_m_s)


def test_saved_numbers_go_with_their_inputs_and_return_with_undo(published):
    bench = emgbench.Workbench(published[0])
    bench.set_filters(band=(30, 400))
    assert not bench.saved_results
    bench.undo()
    assert bench.saved_results and not emgbench.Workbench(published[0], band="30-400").saved_results


def test_a_project_that_is_saved_before_it_is_measured_keeps_its_numbers(published):
    (row,) = plain_state(emgbench.Workbench(published[0])._workspace)["measurements"]
    assert (row["estimate"]["cv_m_s"], row["estimate"]["emgbench"]) == (published[1].cv_m_s, "")
