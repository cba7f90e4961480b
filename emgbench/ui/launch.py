"""Starts the window from the command line, a script, IPython or a running Qt program."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from emgbench.errors import InputError
from emgbench.formats.options import ReadOptions
from emgbench.project.setup import Setup
from emgbench.recording.recording import Recording
from emgbench.ui.core.interpreter import favour_the_window
from emgbench.ui.environment import check_display, claim_taskbar_icon

# A caller that does not keep the window must not see it vanish.
_windows: list[Any] = []


def launch(
    what: Recording | Path | None,
    options: ReadOptions | None = None,
    filters: Mapping[str, Any] | None = None,
    setup: Setup | None = None,
) -> Any:
    if not isinstance(what, Recording | Path | None):
        raise InputError("show takes a recording; get one with emgbench.read.")
    widgets = sys.modules.get("PySide6.QtWidgets")
    application = widgets and widgets.QApplication.instance()
    if not application:
        check_display()
    from PySide6.QtWidgets import QApplication

    from emgbench.ui.core import faults
    from emgbench.ui.core.interrupt import on_interrupt
    from emgbench.ui.main_window import MainWindow

    is_ours = not application or application.applicationName() == "emgbench"
    if not application:
        claim_taskbar_icon()
        application = QApplication(["emgbench"])
        favour_the_window()
        application.setStyle("Fusion")
        application.setDesktopFileName("emgbench")
    window = MainWindow()
    _windows[:] = [other for other in _windows if other.isVisible()] + [window]
    opener = window.opener
    opener.filters = filters or {}
    window.show()
    if isinstance(what, Recording):
        opener.open_recording(lambda _: what)
    elif what:
        opener.offer_recovery(lambda: opener.open_path(what, options or ReadOptions(), setup))
    else:
        opener.offer_recovery(opener.open_simulation)
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell and not shell.active_eventloop:
        shell.enable_gui("qt")
    if is_ours and not shell and not application.thread().loopLevel():
        hook = sys.excepthook
        faults.watch(window.core.notices.message.emit)
        with on_interrupt(window.close):
            application.exec()
        sys.excepthook = hook
    return window
