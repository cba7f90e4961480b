"""The toolbar's icons: line drawings on a square of 24, in the theme's ink."""

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QIcon, QPainter, QPixmap
from PySide6.QtSvg import QSvgRenderer

from emgbench.ui.core import theme

# For an ordinary screen, and for one of double density.
_ICON_PIXELS = (20, 40)
_LENS = "M16 10a6 6 0 1 1-12 0a6 6 0 1 1 12 0M14.5 14.5L21 21"
_PATHS = {
    "open": "M3 19V5h6l2 3h8v3M3 19l3-8h16l-3 8z",
    "save": "M4 4h13l3 3v13H4zM8 4v5h7V4M8 20v-6h8v6",
    "report": "M6 3h9l4 4v14H6zM9 17v-3M12.5 17v-7M16 17v-5",
    "undo": "M8 5L4 9l4 4M4 9h10a5 5 0 0 1 0 10H9",
    "redo": "M16 5l4 4l-4 4M20 9H10a5 5 0 0 0 0 10h5",
    "window": "M7 4H4v16h3M17 4h3v16h-3M7 12h2l2-5l2 10l2-5h2",
    "select": "M6 3v15l4-3.5l3 6.5l2.5-1.2l-3-6.3H18z",
    "pan": "M2 12h20M6 8l-4 4l4 4M18 8l4 4l-4 4M12 7v10",
    "add": "M2 20h4l3-13l3 13h6M18 4v8M14 8h8",
    "erase": "M9 20l-5-5L14 5l7 7l-8 8zM8 11l7 7M9 20h11",
    "damage": "M12 4L2.5 20h19zM12 10v5M12 17.5v.2",
    "zoom in": f"{_LENS}M7 10h6M10 7v6",
    "zoom out": f"{_LENS}M7 10h6",
    "show all": "M3 5v14M21 5v14M6 12h12M9 9l-3 3l3 3M15 9l3 3l-3 3",
    "more gain": "M2 12h2l3-9l4 18l3-9h1M19 8v8M16.5 10.5L19 8l2.5 2.5",
    "less gain": "M2 12h2l3-3.5l4 7l3-3.5h1M19 8v8M16.5 13.5L19 16l2.5-2.5",
    "units": "M4 3v4M11 3v4M18 3v4M7 10v4M14 10v4M21 10v4M3 17v4M9 17v4M16 17v4",
    "play": "M7 4v16l13-8z",
    "pause": "M7 5h3v14H7zM14 5h3v14h-3z",
}


def icon(name: str) -> QIcon:
    drawing = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24"><path d="{_PATHS[name]}" '
        f'fill="none" stroke="{theme.ink().name()}" stroke-opacity="0.85" stroke-width="1.7" '
        'stroke-linecap="round" stroke-linejoin="round"/></svg>'
    )
    renderer, made = QSvgRenderer(QByteArray(drawing.encode())), QIcon()
    for pixels in _ICON_PIXELS:
        for mode, opacity in ((QIcon.Mode.Normal, 1.0), (QIcon.Mode.Disabled, 0.3)):
            pixmap = QPixmap(pixels, pixels)
            pixmap.fill(Qt.GlobalColor.transparent)
            with QPainter(pixmap) as painter:
                painter.setOpacity(opacity)
                renderer.render(painter)
            made.addPixmap(pixmap, mode)
    return made
