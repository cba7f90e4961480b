"""Colours that are safe for colour-blind eyes (Okabe and Ito) in the light and the dark theme."""

from functools import lru_cache

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from emgbench.output.charts import chart
from emgbench.output.charts.chart import COLOURS, INK, LINE_SPEEDS, ColourScale

THEMES = ("system", "light", "dark")
STATUS = {"ok": "#009e73", "doubtful": "#c98500", "refused": "#d55e00"}
# On light and on dark, each with the contrast of 4.5 that WCAG 2 asks of text.
_STATUS_INKS = {
    "ok": ("#007352", "#2fd0a2"),
    "doubtful": ("#965f00", "#ffb020"),
    "refused": ("#b04300", "#ff9d66"),
}
WINDOW = "#3d8fd1"
FITTED_LINE = chart.FITTED
EVENT = "#8a6fd1"
TRUTH = "#009e73"
ZONE = chart.ZONE
FORCE = WEAK = DAMAGE = "#d55e00"
NEGATIVE, POSITIVE = "#1f7fd0", "#e0452b"
_system_palette: QPalette | None = None


def apply(name: str) -> None:
    """The system's palette is left alone until another theme is chosen."""
    global _system_palette
    if name in THEMES[1:]:
        _system_palette = _system_palette or QApplication.palette()
        QApplication.setPalette(_palette(is_dark=name == "dark"))
    elif _system_palette:
        QApplication.setPalette(_system_palette)
        _system_palette = None


def _palette(is_dark: bool) -> QPalette:
    window, base, text = (
        ("#2f3136", "#1e1f22", "#e6e6e6") if is_dark else ("#efefef", "#ffffff", "#000000")
    )
    palette, role = QPalette(QColor(window)), QPalette.ColorRole
    for colour, roles in (
        (base, (role.Base, role.ToolTipBase)),
        (text, (role.Text, role.WindowText, role.ButtonText, role.ToolTipText)),
        (WINDOW, (role.Highlight, role.Accent, role.Link)),
        ("#ffffff", (role.HighlightedText,)),
        ("#8c8c8c", (role.PlaceholderText,)),
    ):
        for each in roles:
            palette.setColor(each, colour)
    for each in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, "#8c8c8c")
    return palette


def faded(colour: QColor | str, alpha: int) -> QColor:
    result = QColor(colour)
    result.setAlpha(alpha)
    return result


def status_ink(status: str) -> QColor:
    """For text, which needs more contrast than a mark."""
    return QColor(_STATUS_INKS[status][_is_dark()])


def unit_colour(number: int | None) -> QColor:
    """A unit's colour, or that of windows for no unit."""
    return chart_colour(chart.unit_colour(number)) if number else QColor(WINDOW)


def chart_colour(colour: str) -> QColor:
    """A chart's colour in this theme: its ink, and its dark colours lighter on dark paper."""
    if colour == INK:
        return ink()
    own = QColor(colour)
    return own.lighter(130) if colour in COLOURS and _is_dark() and own.value() < 200 else own


@lru_cache(maxsize=256)
def speed_colour(cv_m_s: float) -> QColor:
    return QColor(LINE_SPEEDS.colour(cv_m_s))


def scale_legend(scale: ColourScale = LINE_SPEEDS) -> str:
    """The colour bar, as rich text."""
    swatches = "".join(f'<span style="color:{colour}">█</span>' for colour in scale.colours(10))
    return f"{scale.low:.1f} {swatches} {scale.high:.1f} {scale.unit}"


def ink(alpha: int = 255) -> QColor:
    return faded(QApplication.palette().color(QPalette.ColorRole.Text), alpha)


def paper() -> QColor:
    return QApplication.palette().color(QPalette.ColorRole.Base)


def tint() -> QColor:
    """Behind a table's selected row."""
    return QColor("#27496a" if _is_dark() else "#cde3f5")


def grey() -> QColor:
    """For dense curves, in which a translucent ink would darken wherever strokes overlap."""
    return QColor("#707070" if _is_dark() else "#a8a8a8")


def _is_dark() -> bool:
    return paper().lightness() < 128
