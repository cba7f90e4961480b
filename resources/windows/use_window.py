"""A plug-in for the check: once the window has its result, it runs a batch, and closes the window.

It leaves window.png and window.json in the working folder.
"""

import ctypes
import json
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtGui import QGuiApplication

import emgbench
from emgbench.ui.main_window import MainWindow

_LOOK_EVERY_MS = 500
_show = MainWindow.show


def _show_and_use(window: MainWindow) -> None:
    def use() -> None:
        if window.core.worker.jobs or not window.core.selection.workspace:
            QTimer.singleShot(_LOOK_EVERY_MS, use)
            return
        try:
            window.grab().save("window.png")
            study = emgbench.batch(["sujet à.npz"], "from the window", recipe="recipe.toml")
            facts = {
                "platform": QGuiApplication.platformName(),
                "has_console": bool(ctypes.windll.kernel32.GetConsoleWindow()),
                "has_icon": not window.windowIcon().pixmap(32).isNull(),
                "failures": list(map(str, study.failures)),
            }
            Path("window.json").write_text(json.dumps(facts), "utf-8")
        finally:
            window.close()

    _show(window)
    use()


# The batch's worker loads this file too, and must get by with nowhere to print.
print("Łęcka − loaded", flush=True)
MainWindow.show = _show_and_use
