"""The View menu: pages, zoom, gain and overlays."""

from functools import partial
from typing import TYPE_CHECKING

from emgbench.ui import preferences
from emgbench.ui.panes import PAGES
from emgbench.ui.theme import THEMES
from emgbench.velocity.ipe import STAGES

if TYPE_CHECKING:
    from emgbench.ui.main_window import MainWindow

_STEP = 1.4


def fill(window: "MainWindow") -> None:
    menus, controller, overlays = window.menus, window.controller, window.controller.overlays
    menu = menus.begin("&View")
    for index, (title, help) in enumerate(PAGES.items()):
        menus.add(f"{title} page", f"Ctrl+{index + 1}", help, partial(_turn_to, window, index))
    menus.add(
        "Focus the plots",
        "F6",
        "Give the arrow keys back to the plots",
        lambda: window.panes.setFocus(),
    )
    menu.addSeparator()
    amplify = controller.amplify
    for text, keys, help, act in (
        ("Earlier", "Left", "Pan to earlier times", partial(controller.pan, -0.25)),
        ("Later", "Right", "Pan to later times", partial(controller.pan, 0.25)),
        ("Zoom in", "+ =", "Show less time", partial(controller.zoom, 1 / _STEP)),
        ("Zoom out", "-", "Show more time", partial(controller.zoom, _STEP)),
        ("Show all", "0", "Show the whole recording", partial(controller.zoom, 1e12)),
        ("Gain +", "Up", "Enlarge the traces", partial(amplify, gain=_STEP)),
        ("Gain −", "Down", "Shrink the traces", partial(amplify, gain=1 / _STEP)),
        ("Contrast +", "Shift+Up", "Harden the image", partial(amplify, contrast=_STEP)),
        ("Contrast −", "Shift+Down", "Soften the image", partial(amplify, contrast=1 / _STEP)),
    ):
        menus.add(text, keys, help, act)
    menu.addSeparator()
    for text, key, help, choice in (
        ("Conduction &lines", "L", "Draw the lines of whatever is in view", "shows_live_lines"),
        ("&Rejected lines", "R", "Draw rejected lines too; hover for the reason", "shows_rejected"),
        ("Simulated &truth", "G", "Draw the true CV and innervation zone in green", "shows_truth"),
    ):
        action = menus.add(text, key, help, partial(overlays.toggle, choice))
        action.setCheckable(True)
        action.setChecked(getattr(overlays, choice))
    menus.begin("&Image", menu)
    stages: dict[object, tuple[str, str, str]] = {
        stage: (f"Image: {stage or 'signal'}", "", "Show this stage of image processing")
        for stage in (None, *STAGES)
    }
    menus.one_of(stages, overlays.show_stage, None)
    menus.begin("T&heme", menu)
    themes: dict[object, tuple[str, str, str]] = {
        name: (f"&{name.capitalize()}", "", f"Use the {name} colours") for name in THEMES
    }
    menus.one_of(themes, window.use_theme, preferences.recall("theme", "system"))
    menus.menu = menu
    menus.add(
        "Reset &window",
        "",
        "Forget the size, panes, theme and last folder",
        window.reset_appearance,
    )


def _turn_to(window: "MainWindow", index: int) -> None:
    window.panes.pages.setCurrentIndex(index)
