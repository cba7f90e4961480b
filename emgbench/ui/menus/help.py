"""The Help menu."""

from html import escape
from typing import Any

from emgbench.folders import user_folder
from emgbench.registry import CV_METHODS, IZ_METHODS, READERS, UNIT_FINDERS, Registry
from emgbench.ui.core.keys import key_name
from emgbench.ui.menus.actions import Menus
from emgbench.version import __version__

_STATUSES = (
    "<p>Every estimate has a 95% interval and a status. <b>ok</b>: the signal passed every "
    "check. <b>doubtful</b>: there is a value, and a reason to check it. <b>refused</b>: "
    "there is no value; the reason says what to try.</p>"
)


def fill(menus: Menus) -> None:
    tell = menus.dialogs.tell
    menus.begin("&Help")
    menus.add("&Keys", "F1", "List the keys", lambda: tell("Keys", _keys(menus)))
    menus.add("&Methods", "", "What each method is for", lambda: tell("Methods", _methods()))
    menus.add(
        "&About",
        "",
        "The version",
        lambda: tell(
            "About",
            f"<p>emgbench {__version__}</p><p>Settings, presets, plug-ins and the log are in "
            f"{escape(str(user_folder()))}.</p>",
        ),
    )


def _keys(menus: Menus) -> str:
    rows = []
    for title, actions in menus.by_menu.items():
        rows.append(f'<tr><td colspan="3"><h3>{title}</h3></td></tr>')
        rows += [
            f"<tr><td><b>{escape(' or '.join(map(key_name, action.shortcuts())))}</b>"
            f"</td><td>{escape(action.iconText())}</td><td>{escape(action.data())}</td></tr>"
            for action in actions
            if action.shortcuts()
        ]
    return f'<table cellpadding="3">{"".join(rows)}</table>'


def _methods() -> str:
    sections: dict[str, Registry[Any]] = {
        "Conduction velocity": CV_METHODS,
        "Innervation zone": IZ_METHODS,
        "Finding units": UNIT_FINDERS,
        "File formats": READERS,
    }
    return _STATUSES + "".join(
        f"<h3>{heading}</h3>"
        + "".join(f"<p><b>{escape(m.title)}.</b> {escape(m.help)}</p>" for m in methods.values())
        for heading, methods in sections.items()
    )
