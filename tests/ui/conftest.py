import sys
import threading
from pathlib import Path

import pytest
from PySide6.QtCore import QTimer
from PySide6.QtGui import QFont, QFontDatabase

import emgbench
from emgbench.ui.core import survey
from emgbench.ui.document import recovery
from emgbench.ui.main_window import MainWindow
from tests.ui.user import User


@pytest.fixture(scope="session", autouse=sys.platform == "win32")
def fonts(qapp):
    """Off screen, Qt finds no font on Windows. This is the one that it takes on Linux."""
    import matplotlib

    for file in Path(matplotlib.get_data_path(), "fonts", "ttf").glob("DejaVuSans*.ttf"):
        QFontDatabase.addApplicationFontFromData(file.read_bytes())
    qapp.setFont(QFont("DejaVu Sans", 9))


@pytest.fixture(scope="session")
def biceps():
    return emgbench.simulate("biceps", duration_s=6)


@pytest.fixture(scope="session")
def grid():
    return emgbench.simulate("grid", duration_s=3, units=3, known_units=3, fibre_angle_deg=10)


@pytest.fixture
def newcomer(qtbot, monkeypatch, remembered_fits):
    """Someone in front of an empty window, which measures all units only for pages that ask."""
    monkeypatch.setattr(survey, "_MOST_BYTES_UNASKED", 0)
    # The crash copy is written when a test asks, and not whenever a second happens to have passed.
    monkeypatch.setattr(recovery, "_DELAY_MS", 3_600_000)
    window = MainWindow()
    window.resize(1366, 740)
    window.show()
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    yield User(qtbot, window)
    window.document.mark_saved()
    window.close()
    assert not [t for t in window.findChildren(QTimer) if t.isActive() and not t.isSingleShot()]
    window.deleteLater()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("emgbench")]


@pytest.fixture
def user(newcomer, biceps):
    """Someone in front of the window, with the simulated biceps open."""
    newcomer.open(biceps)
    return newcomer
