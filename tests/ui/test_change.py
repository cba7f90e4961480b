"""The change of CV in the window and in the report that it writes."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt

import emgbench
from emgbench.output.change_report import recordings_html
from emgbench.output.report import write_report
from emgbench.progress import no_progress
from emgbench.velocity.change.spectra import Grid
from tests.line_sources import FS_HZ, firings, recording, samples
from tests.ui.user import LEFT, cell, drawn

ARRAY = Grid(1, 12, 5.0)


@pytest.fixture(scope="module")
def trials():
    """CV is 10% lower in the second."""
    return [
        recording(samples(seed, 4.0, range(7), grid=ARRAY, cv_m_s=cv_m_s), seed, range(3), ARRAY)
        for seed, cv_m_s in enumerate((4.0, 3.6))
    ]


def misfit(plot):
    first, second = (drawn(plot, name)[1] for name in ("first", "second"))
    return np.nanstd(first - second)


@pytest.mark.slow
def test_two_dragged_windows_show_their_change_at_once(newcomer, trials, tmp_path, monkeypatch):
    user, trains = newcomer, zip(trials[0].units, firings(1, 4.0), strict=False)
    units = tuple(replace(u, firings=np.r_[u.firings, t + round(4 * FS_HZ)]) for u, t in trains)
    joined = np.hstack([each.samples_uv for each in trials])
    user.open(replace(trials[0], samples_uv=joined, units=units))
    user.look_at(0, 8)
    panel = user.signal.change_panel
    user.drag(user.signal.traces, (0.2, 3), (3.8, 3))
    assert not panel.isVisible()
    user.drag(user.signal.traces, (4.2, 3), (7.8, 3))
    user.until(lambda: "%" in panel.value.text())
    assert panel.isVisible() and panel.value.text().endswith("ok")
    assert float(panel.value.text().split("%")[0]) == pytest.approx(-10, abs=0.7)

    user.qtbot.mouseClick(panel.more, LEFT)
    page = user.page("Change")
    user.wait()
    percents = [float(cell(page.table, row, "CV (%)")) for row in range(4)]
    assert percents == pytest.approx([-10] * 4, abs=0.7)
    assert misfit(page.after) < 0.5 * misfit(page.before)
    tried, match = drawn(page.match, "match")
    assert tried[match.argmax()] == pytest.approx(-10, abs=1)
    user.click(page.units, (2, percents[2]))
    assert page.table.currentRow() == 2 and page.answer.text().endswith("ok")
    assert drawn(page.match, "peak")[0] == pytest.approx(percents[2], abs=0.01)
    assert page.match.chart.title.startswith("Unit 2. ")
    assert user.page("Signal").traces.window_names.texts == ["Window 1", "Window 2"]

    monkeypatch.setattr("emgbench.output.report.pictures_of", lambda analysis: {})
    write_report(user.selection.project, tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "Window 1 → Window 2" in report and f"{percents[0]:+.1f}% (" in report


@pytest.mark.slow
def test_recordings_are_compared_as_a_script_compares_them(newcomer, trials, tmp_path):
    user, bench = newcomer, emgbench.Workbench(trials[0])
    emgbench.Workbench(trials[1]).save(tmp_path / "second.emgb")
    bench.add_recording(trials[1])
    user.open(trials[0])
    user.key(Qt.Key.Key_C, Qt.KeyboardModifier.ShiftModifier)
    page = user.page("Change")
    assert "Drag two windows" in page.empty.advice
    user.window.opener.add_path(tmp_path / "second.emgb")
    user.wait()
    page = user.page("Change")
    user.wait()
    shown = [cell(page.table, row, "CV (%)") for row in range(page.table.rowCount())]
    assert shown == [f"{change.percent:+.2f}" for change in bench.change()]
    assert float(shown[0]) == pytest.approx(-10, abs=0.7)
    assert shown[0] in recordings_html(user.selection.project, no_progress)
