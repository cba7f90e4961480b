"""What the system must offer a window, checked before Qt aborts the process over it."""

import ctypes
import os
import sys

from emgbench.errors import InputError

_FOR_ANY_WINDOW = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libfontconfig.so.1": "libfontconfig1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libxkbcommon.so.0": "libxkbcommon0",
    "libglib-2.0.so.0": "libglib2.0-0",
}
_FOR_X11 = {
    "libxcb.so.1": "libxcb1",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
}
_NO_DISPLAY = (
    "There is no display to open a window on; "
    "the command line works without one (see emgbench --help)."
)


def check_display() -> None:
    if not sys.platform.startswith("linux"):
        return
    platform = os.environ.get("QT_QPA_PLATFORM") or (
        "wayland" if os.environ.get("WAYLAND_DISPLAY") else "xcb"
    )
    uses_x11 = platform == "xcb"
    if uses_x11 and not os.environ.get("DISPLAY"):
        raise InputError(_NO_DISPLAY)
    needed = _FOR_ANY_WINDOW | (_FOR_X11 if uses_x11 else {})
    if missing := [library for library in needed if not _loads(library)]:
        raise InputError(
            f"The window needs {', '.join(missing)}; on Debian or Ubuntu run: "
            f"sudo apt install {' '.join(needed[library] for library in missing)}"
        )
    if uses_x11 and not _display_answers():
        raise InputError(_NO_DISPLAY)


def claim_taskbar_icon() -> None:
    """Windows would group the window with Python's, under Python's icon."""
    if sys.platform == "win32":
        ctypes.windll.shell32.SetCurrentProcessExplicitAppUserModelID("emgbench")


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _display_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    # Left open: a bare X server resets, and refuses Qt, when its last client leaves.
    return not xcb.xcb_connection_has_error(connection)
