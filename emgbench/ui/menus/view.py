"""The View menu: pages, zoom, gain and overlays."""

from functools import partial

from emgbench.ui.appearance import Appearance
from emgbench.ui.core import preferences
from emgbench.ui.core.assembly import Core
from emgbench.ui.core.theme import THEMES
from emgbench.ui.menus.actions import Menus
from emgbench.ui.pages.catalogue import PAGES
from emgbench.velocity.lines.ipe import STAGES

# Two presses double the zoom or the gain.
_FACTOR_PER_KEY = 1.4


def fill(menus: Menus, core: Core, appearance: Appearance) -> None:
    view, overlays = core.viewport, core.overlays
    menu = menus.begin("&View")
    for page in PAGES:
        menus.add(f"{page.title} page", page.key, page.help, partial(view.turn_to, page.title))
    menus.add(
        "Focus the plots", "F6", "Give the arrow keys back to the plots", appearance.focus_plots
    )
    menus.add(
        "Fill the page",
        "Z F11",
        "Let the pane under the mouse fill the page, or bring the others back",
        lambda: appearance.panes.toggle_fill(),
    ).setCheckable(True)
    menu.addSeparator()
    amplify = view.amplify
    for text, keys, help, act in (
        ("Earlier", "Left", "Pan to earlier times", partial(view.pan, -0.25)),
        ("Later", "Right", "Pan to later times", partial(view.pan, 0.25)),
        ("Zoom in", "+ =", "Show less time", partial(view.zoom, 1 / _FACTOR_PER_KEY)),
        ("Zoom out", "-", "Show more time", partial(view.zoom, _FACTOR_PER_KEY)),
        ("Show all", "0", "Show the whole recording", partial(view.zoom, 1e12)),
        ("Gain +", "Up", "Enlarge the traces", partial(amplify, gain=_FACTOR_PER_KEY)),
        ("Gain −", "Down", "Shrink the traces", partial(amplify, gain=1 / _FACTOR_PER_KEY)),
        ("Contrast +", "Shift+Up", "Harden the image", partial(amplify, contrast=_FACTOR_PER_KEY)),
        (
            "Contrast −",
            "Shift+Down",
            "Soften the image",
            partial(amplify, contrast=1 / _FACTOR_PER_KEY),
        ),
    ):
        menus.add(text, keys, help, act)
    menu.addSeparator()
    for text, key, help, choice in (
        (
            "Unit's p&otentials",
            "O",
            "Lay the selected unit's potentials over the traces",
            "shows_unit_train",
        ),
        ("Conduction &lines", "L", "Draw the lines of whatever is in view", "shows_live_lines"),
        ("Lines by &unit", "Shift+L", "Give each line its unit's colour", "colours_lines_by_unit"),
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
    menus.one_of(stages, partial(overlays.choose, "stage"), None)
    menus.begin("T&heme", menu)
    themes: dict[object, tuple[str, str, str]] = {
        name: (f"&{name.capitalize()}", "", f"Use the {name} colours") for name in THEMES
    }
    menus.one_of(themes, appearance.use_theme, preferences.recall("theme", "system"))
    menus.menu = menu
    menus.add(
        "Reset &window",
        "",
        "Forget the size, panes, theme and last folder",
        appearance.reset,
    )
