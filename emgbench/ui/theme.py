"""Colours that are safe for colour-blind eyes (Okabe and Ito) in the light and the dark theme."""

import pyqtgraph as pg
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

_UNITS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b8860b", "#56b4e9", "#8a6fd1", "#7f7f7f")
STATUS = {"ok": "#009e73", "doubtful": "#c98500", "refused": "#d55e00"}
WINDOW = "#3d8fd1"
FITTED_LINE = "#e69f00"
TRUTH = "#009e73"
ZONE = "#c0569a"
SPEED_RANGE_M_S = (2.0, 6.0)


def faded(colour: QColor | str, alpha: int) -> QColor:
    result = QColor(colour)
    result.setAlpha(alpha)
    return result


def unit_colour(number: int | None) -> QColor:
    """A unit's colour, or that of windows for no unit."""
    return QColor(_UNITS[(number - 1) % len(_UNITS)] if number else WINDOW)


def speed_colour(cv_m_s: float) -> QColor:
    low, high = SPEED_RANGE_M_S
    return QColor(pg.colormap.get("viridis").mapToQColor(float((cv_m_s - low) / (high - low))))


def ink(alpha: int = 255) -> QColor:
    return faded(QApplication.palette().color(QPalette.ColorRole.Text), alpha)


def paper() -> QColor:
    return QApplication.palette().color(QPalette.ColorRole.Base)
