"""The settings of a plug-in's reader in the layout dialog."""

from PySide6.QtCore import Qt

from emgbench import plugins
from emgbench.formats.options import ReadOptions
from tests.formats.test_outside_readers import READER
from tests.formats.waves import EMG, holds
from tests.test_registry import registries  # noqa: F401
from tests.ui.user import CTRL


def test_a_readers_keyword_is_set_in_the_layout_dialog(newcomer, tmp_path):
    user = newcomer
    (tmp_path / "mine.py").write_text(READER)
    plugins.load_files([tmp_path / "mine.py"])
    EMG.tofile(tmp_path / "a.rig")
    user.window.opener.open_path(tmp_path / "a.rig", ReadOptions())
    user.wait()
    user.key(Qt.Key.Key_L, CTRL)
    dialog = user.window.dialogs.current
    field = dialog.reader_form.fields["gain"]
    field.selectAll()
    user.qtbot.keyClicks(field, "4\r")
    user.until(lambda: dialog.source.settings.gain == 4)
    user.press("OK")
    assert holds(user.selection.project.active.state.recording, EMG / 4)
