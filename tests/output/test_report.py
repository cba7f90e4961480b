"""What the report and the tables say must be what was done."""

from html import escape

import numpy as np
import pytest

import emgbench
from emgbench.measure.questions import SpanQuestion, UnitSearch
from emgbench.output import report, tables
from emgbench.output.analysis import Analysis, complete
from emgbench.output.drawing import figure_bytes, new_figure
from emgbench.output.export import export
from emgbench.output.figures import pictures_of
from emgbench.output.methods_text import methods_paragraph
from emgbench.output.sketch import Sketch
from emgbench.project.opening import open_recording
from emgbench.project.recipe import compute_awaited
from emgbench.recording.damage import mark_damaged
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.units import MotorUnit
from tests.study.helpers import rows_in


@pytest.fixture(scope="module")
def grid():
    """A grid with two units and a damaged moment, and all that a report shows."""
    recording = emgbench.simulate("grid", duration_s=3, known_units=2, cv_m_s=4, cv_sd_m_s=0)
    workspace = open_recording(mark_damaged(recording, 2048, 2150, [4]), {}).workspace
    complete(workspace)
    return Analysis(workspace)


@pytest.fixture(scope="module")
def array():
    return emgbench.simulate(duration_s=1.5, known_units=0)


def page_without_figures(analysis, monkeypatch):
    monkeypatch.setattr(report, "pictures_of", lambda analysis: {})
    return report.report_page(analysis).decode()


def test_the_methods_name_what_was_done_and_cite_only_that(grid):
    text, references = methods_paragraph(grid)
    for done in ("channel 5, 1.00–1.05 s", "least squares over all the units", "true CV", "pooled"):
        assert done in text
    assert "by hand at" not in text and "identified" not in text
    assert [each.split()[0] for each in references] == ["Farina", "Farina", "Holm", "Kaneko"]


def test_a_zone_set_by_hand_is_not_called_fitted_and_is_drawn_there(array, monkeypatch):
    workspace = open_recording(array, {}).workspace
    workspace.add("Window 1", SpanQuestion(zone_mm=11.0))
    compute_awaited(workspace)
    analysis = Analysis(workspace)
    text, references = methods_paragraph(analysis)
    assert "set by hand at 11 mm" in text and "located" not in text
    assert not any("Kaneko" in each for each in references)
    assert abs(analysis.fitted_zones[0].position_mm - 11) > 5
    (bar,) = pictures_of(analysis)["layout"].draw().axes[0].collections
    assert bar.get_segments()[0][0, 1] == 1 + 11 / array.layout.ied_mm
    assert "11 mm in column 1, set by hand" in page_without_figures(analysis, monkeypatch)


def test_rows_without_a_result_are_listed_and_never_called_refused(array, tmp_path, monkeypatch):
    workspace = open_recording(array, {}).workspace
    workspace.add("Window 1", SpanQuestion(end_s=0.5))
    workspace.add("Window 2", SpanQuestion(method="not-installed"))
    cancelled = workspace.state.measurements[0].question
    workspace.store_outcome(workspace.signals, cancelled, "Cancelled.")
    compute_awaited(workspace)
    rows = tables.result_rows(Analysis(workspace))
    assert [row["status"] for row in rows] == ["not computed"] * 2
    page = page_without_figures(Analysis(workspace), monkeypatch)
    assert page.count(">not computed<") == 2 and "Cancelled." in page and "plug-in" in page
    (note,) = export(workspace, tmp_path / "results.csv")
    assert [row["status"] for row in rows_in(tmp_path)] == ["ok", "not computed"]
    assert note.startswith("Window 2 was not computed")


def test_a_search_that_found_no_units_is_explained(array, monkeypatch):
    workspace = open_recording(array, {}).workspace
    assert "Motor units" not in page_without_figures(Analysis(workspace), monkeypatch)
    workspace.set_units((), UnitSearch())
    analysis = Analysis(workspace)
    assert (
        analysis.why_no_units
        and escape(analysis.why_no_units) in report.report_page(analysis).decode()
    )
    text, references = methods_paragraph(analysis)
    assert "were sought by convolutive" in text
    assert [each.split()[0] for each in references] == ["Holobar", "Negro"]


def test_the_tables_give_the_model_and_every_column_beside_the_classic_value(grid):
    (window,), units = tables.window_rows(grid), tables.unit_rows(grid)
    for row in (window, *units):
        assert (row["cv_m_s"], row["model_cv_m_s"]) == pytest.approx((4, 4), abs=0.25)
        assert 0 < row["precision_m_s"] < row["ci95_high_m_s"] - row["ci95_low_m_s"]
    true_mm = np.mean(grid.recording.truth.iz_mm)
    assert [row["model_iz_mm"] for row in units] == pytest.approx([true_mm] * 2, abs=8)
    headers, *each, pooled = tables.TABLES["columns"](grid)
    assert [row[headers.index("column")] for row in each] == [1, 2, 3, 4, 5]
    assert pooled[headers.index("cv_m_s")] == window["pooled_cv_m_s"]


def test_exported_potentials_are_each_units_own(tmp_path):
    time_ms, rng = np.arange(-20, 21) / 2, np.random.default_rng(0)
    shapes = np.outer([100, -60, 30], np.exp(-(time_ms**2) / 8)), np.outer([0, 80, 0], time_ms > 0)
    trains = [np.cumsum(rng.integers(120, 200, 60)) for _ in shapes]
    samples = rng.normal(0, 0.5, (3, 12500))
    for shape, train in zip(shapes, trains, strict=True):
        for firing in train:
            samples[:, firing - 20 : firing + 21] += shape
    units = tuple(MotorUnit(n, train) for n, train in enumerate(trains, 1))
    recording = Recording(samples, 2000, ElectrodeLayout.regular(3, 1, 5), units=units)
    workspace = open_recording(recording, {"band_hz": None}).workspace
    workspace.edit(bad_channels=frozenset())
    export(workspace, tmp_path / "p.csv", "potentials")
    rows = [r for r in rows_in(tmp_path, "p.csv") if r["unit"] == "1"]
    near = [r for r in rows if abs(float(r["time_ms"])) <= 10]
    exported = [[float(row[f"row{n}_column1_uv"]) for row in near] for n in (1, 2, 3)]
    assert exported == pytest.approx(shapes[0], abs=1.5)


@pytest.mark.slow
def test_no_figure_clips_a_label_and_each_draws_its_results(grid):
    figures = {}
    for name, picture in pictures_of(grid).items():
        figure = figures[name] = picture.draw()
        if isinstance(figure, Sketch):
            with new_figure(figure.height_pt / 72, figure.width_pt / 72, (0, 0, 0, 0)) as figure:
                figures[name].draw_on(figure)
        figure_bytes(figure, ".svg")
        drawn, (width_in, height_in) = figure.get_tightbbox(), figure.get_size_inches()
        assert drawn.x0 >= 0 and drawn.y0 >= 0, name
        assert drawn.x1 <= width_in and drawn.y1 <= height_in, name
    assert {"m/s", "Hz", "µV"} <= {axes.get_ylabel() for axes in figures["fatigue"].axes}
    assert {"1", "2"} <= {text.get_text() for text in figures["map"].axes[0].texts}
    damaged = np.argwhere(~figures["damage"].axes[0].images[0].get_array().mask)
    assert set(damaged[:, 0]) == {4} and damaged[0, 1] == 400 // 3
    own, model = (runs[..., 1] for runs, *_ in figures["unit-2"].strokes[1:3])
    assert 0 < np.abs(own[-5:] - model[-5:]).max() < np.ptp(own, axis=1).max() / 2
