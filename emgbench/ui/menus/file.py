"""The File menu."""

from typing import TYPE_CHECKING

from emgbench.ui.dialogs.simulate import SimulateDialog

if TYPE_CHECKING:
    from emgbench.ui.main_window import MainWindow


def fill(window: "MainWindow") -> None:
    menus, files = window.menus, window.files
    menus.begin("&File")
    menus.add("&Open…", "Ctrl+O", "Open a recording", files.choose)
    menus.add("&Save…", "Ctrl+S", "Save the recording and your work as a project", files.save)
    menus.add("&Export results…", "Ctrl+E", "Write every estimate to a CSV file", files.export)
    menus.add("&Copy results", "Ctrl+Shift+C", "Copy every estimate", files.copy_results)
    menus.add("Si&mulate…", "Ctrl+N", "Open a simulated recording", lambda: _simulate(window))
    menus.add("&Layout…", "Ctrl+L", "Correct the rate, spacing or order", files.change_layout)
    menus.add("&Quit", "Ctrl+Q", "Close the workbench", window.close)


def _simulate(window: "MainWindow") -> None:
    dialog = SimulateDialog(window)

    def accepted() -> None:
        preset, seed, settings = dialog.request()
        window.files.open_simulation(preset, seed, **settings)

    window.dialogs.ask(dialog, accepted)
