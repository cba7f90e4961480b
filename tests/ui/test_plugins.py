"""A user's own methods in the window."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt

from emgbench import plugins
from emgbench.formats.options import ReadOptions
from emgbench.registry import CV_METHODS
from tests.test_registry import PLUGIN, registries  # noqa: F401
from tests.ui.user import CTRL, SHIFT, cell

Key = Qt.Key


@pytest.mark.slow
def test_plugins_are_offered_and_called_and_a_missing_one_is_named(newcomer, biceps, tmp_path):
    user = newcomer
    (tmp_path / "mine.py").write_text(PLUGIN)
    plugins.load_files([tmp_path / "mine.py"])
    biceps.samples_uv[:, :4096].tofile(tmp_path / "a.raw16")
    user.key(Key.Key_O, CTRL)
    assert "*.raw16" in user.window.dialogs.current.nameFilters()[0]
    user.name_file(tmp_path / "a.raw16", "Open")
    user.choose(user.signal.method_panel.method, "Always the same")
    assert user.result.estimate.cv_m_s == 3.33
    field = user.signal.method_panel.form.fields["value_m_s"]
    field.selectAll()
    user.qtbot.keyClicks(field, "4.44\r")
    assert user.result.estimate.cv_m_s == 4.44
    page = user.page("Muscle")
    user.choose(page.zone_method, "ixed")
    assert page.zones.item(0, 1).text() == "31.0"
    user.key(Key.Key_D, CTRL | SHIFT)
    user.choose(user.window.dialogs.current.method, "lock")
    user.press("OK")
    assert np.array_equal(user.selection.unit.firings, np.arange(100, 3996, 200))
    user.window.document.save_to(tmp_path / "work.emgb")
    user.wait()
    del CV_METHODS._methods["constant"]
    user.window.opener.open_path(tmp_path / "work.emgb", ReadOptions())
    table = user.page("Results").table
    assert cell(table, 0, "Method") == "constant (not installed)"
    assert "plug-in" in cell(table, 0, "Reason") and cell(table, 1, "Status")
    user.click_row(table, 0)
    assert user.page("Signal").method_panel.method.currentText() == "constant (not installed)"


def test_a_broken_plugin_gets_its_sentence(newcomer, biceps, monkeypatch):
    plugins.plugin_folder().mkdir()
    (plugins.plugin_folder() / "broken.py").write_text("1 / 0")
    monkeypatch.setattr(plugins, "_has_loaded_installed", False)
    newcomer.open(replace(biceps, units=()))
    assert "broken.py was not loaded: ZeroDivisionError" in newcomer.message
    assert newcomer.result.estimate.cv_m_s
