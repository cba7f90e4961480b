"""Colours that are safe for colour-blind eyes (Okabe and Ito) in the light and the dark theme."""

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

_UNITS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b8860b", "#56b4e9", "#8a6fd1", "#7f7f7f")
STATUS = {"ok": "#009e73", "doubtful": "#c98500", "refused": "#d55e00"}
WINDOW = "#3d8fd1"
FITTED_LINE = "#e69f00"
ZONE = "#c0569a"


def faded(colour: QColor | str, alpha: int) -> QColor:
    result = QColor(colour)
    result.setAlpha(alpha)
    return result


def unit_colour(number: int | None) -> QColor:
    """A unit's colour, or that of windows for no unit."""
    return QColor(_UNITS[(number - 1) % len(_UNITS)] if number else WINDOW)


def ink(alpha: int = 255) -> QColor:
    return faded(QApplication.palette().color(QPalette.ColorRole.Text), alpha)


def paper() -> QColor:
    return QApplication.palette().color(QPalette.ColorRole.Base)
