"""A plot as it is on screen, as a PNG or SVG file."""

from pathlib import Path

from PySide6.QtCore import QBuffer
from PySide6.QtGui import QImage, QPaintDevice, QPainter

from emgbench.formats.writers.atomic import atomic_write
from emgbench.formats.writers.writing import check_extension
from emgbench.ui.core import theme
from emgbench.ui.views.electrode_map import ElectrodeMap
from emgbench.ui.views.plot import Canvas

PLOT_FORMATS = {".png": "PNG image", ".svg": "SVG drawing"}
# Three pixels for each of the screen's, which is about 300 to the inch.
_PNG_SCALE = 3
Drawable = Canvas | ElectrodeMap


def save_plot(plot: Drawable, path: Path) -> None:
    with plot.for_export():
        content = _drawn(plot, check_extension(path, PLOT_FORMATS))
    with atomic_write(path) as file:
        file.write(content)


def _drawn(plot: Drawable, extension: str) -> bytes:
    content = QBuffer()
    content.open(QBuffer.OpenModeFlag.WriteOnly)
    if extension == ".svg":
        from PySide6.QtSvg import QSvgGenerator

        drawing = QSvgGenerator()
        drawing.setOutputDevice(content)
        drawing.setSize(plot.size())
        drawing.setViewBox(plot.rect())
        drawing.setResolution(plot.logicalDpiX())
        drawing.setTitle(plot.accessibleName())
        _paint(plot, drawing)
    else:
        image = QImage(plot.size() * _PNG_SCALE, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(_PNG_SCALE)
        _paint(plot, image)
        image.save(content, "PNG")  # type: ignore[call-overload]
    # Qt's name for the default font means nothing to other programs.
    return bytes(content.data().data()).replace(b'"Sans Serif"', b'"sans-serif"')


def _paint(plot: Drawable, device: QPaintDevice) -> None:
    with QPainter(device) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(plot.rect(), theme.paper())
        plot.draw_onto(painter)
