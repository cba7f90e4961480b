"""The toolbar: commands, the mouse's tools, what is on screen, and how it is filtered."""

from dataclasses import replace

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QLabel,
    QSizePolicy,
    QToolBar,
    QToolButton,
    QWidget,
)

from emgbench.errors import InputError
from emgbench.recording.filters import parse_band
from emgbench.recording.recording import MONTAGES
from emgbench.ui.core import theme
from emgbench.ui.core.assembly import Core
from emgbench.ui.core.display import COMPENSATED
from emgbench.ui.core.icons import icon
from emgbench.ui.core.shown import Content
from emgbench.ui.widgets import configured, in_a_row, stack

_GROUPS = {
    "File": {"Open": "open", "Save": "save", "Report": "report"},
    "Edit": {"Undo": "undo", "Redo": "redo"},
    "Mouse tool": {
        "Window": "window",
        "Select": "select",
        "Pan": "pan",
        "Add": "add",
        "Erase": "erase",
        "Damage": "damage",
    },
    "Zoom": {"Zoom out": "zoom out", "Zoom in": "zoom in", "Show all": "show all"},
    "Gain": {"Gain −": "less gain", "Gain +": "more gain"},
    "Find units": {"Find units": "units"},
}
"""Each group's caption, and the icon of each of its actions."""
_CONTENTS: dict[Content, str] = {
    "signal": "Signal",
    "unit": "Unit alone",
    "residual": "Residual",
}
_TOOL_STYLE = (
    "QToolButton { border: 1px solid rgba(128, 128, 128, 90); padding: 0; margin-right: 1px }"
    "QToolButton:checked { background: rgba(61, 143, 209, 90); border-color: rgb(61, 143, 209) }"
)
# As high as the buttons beside it.
_BOX_PIXELS = 28
# What a box needs beside its text.
_ARROW_PIXELS = 32
_MONTAGE_LABELS = ("Mono", "SD", "DD")


class Toolbar(QToolBar):
    def __init__(self, core: Core) -> None:
        super().__init__("Toolbar", movable=False)
        self.selection = selection = core.selection
        self.shown, self.notices, self._actions = core.shown, core.notices, core.actions
        self.content = configured(
            QComboBox(),
            toolTip="Show the whole signal, or subtract the other units, or all units",
        )
        for content, label in _CONTENTS.items():
            self.content.addItem(label, content)
        self.content.activated.connect(lambda: self.shown.show_content(self.content.currentData()))
        self.column = configured(
            QComboBox(),
            toolTip="The column to show and measure. With auto, each result takes its best",
        )
        self.derivation = configured(
            QComboBox(), toolTip="Show monopolar, single or double differential signals"
        )
        self.band = configured(
            QComboBox(editable=True), toolTip="Band-pass in Hz: choose one, or type LOW-HIGH"
        )
        self.derivation.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.band.addItems(["20-500", "10-500", "20-400", "40-400", "off"])
        self.band.setMinimumContentsLength(7)
        self.notch = configured(QComboBox(editable=False), toolTip="Remove mains and its harmonics")
        for notch_hz in (None, 50.0, 60.0):
            self.notch.addItem(f"{notch_hz:g} Hz" if notch_hz else "off", notch_hz)
        self.column.activated.connect(self._choose_column)
        self.derivation.activated.connect(
            lambda: self.shown.show_derivation(self.derivation.currentData())
        )
        self.band.activated.connect(self._set_filters)
        self.notch.activated.connect(self._set_filters)
        self._lay_out()
        self.draw_icons()
        selection.opened.connect(self._fill)
        selection.changed.connect(self._show)

    def draw_icons(self) -> None:
        """In the present theme's ink."""
        for button in self.findChildren(QToolButton):
            if button.defaultAction() and button.isCheckable():
                button.setStyleSheet(f"QToolButton {{ color: {theme.ink().name()} }} {_TOOL_STYLE}")
        for icons in _GROUPS.values():
            for name, picture in icons.items():
                self._actions[name].setIcon(icon(picture))
                self._actions[name].setIconVisibleInMenu(False)

    def _lay_out(self) -> None:
        for caption, icons in _GROUPS.items():
            self._add_group(caption, _buttons([self._actions[name] for name in icons]))
            self.addSeparator()
        self.column.setFixedWidth(self.fontMetrics().horizontalAdvance("00 auto") + _ARROW_PIXELS)
        for box in (self.derivation, self.content):
            box.setFixedHeight(_BOX_PIXELS)
        self._add_group("Column", self.column)
        self._add_group("Show", in_a_row(self.derivation, self.content))
        self._add_group("Band (Hz)", self.band)
        self._add_group("Notch", self.notch)
        self.toggleViewAction().setVisible(False)

    def _add_group(self, caption: str, content: QWidget) -> None:
        label = QLabel(caption, alignment=Qt.AlignmentFlag.AlignCenter)
        font = label.font()
        font.setPointSizeF(0.8 * font.pointSizeF())
        label.setFont(font)
        content.setFixedHeight(_BOX_PIXELS)
        group = stack(content, label)
        group.setContentsMargins(2, 0, 2, 0)
        group.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.addWidget(group)

    def _fill(self) -> None:
        if self.selection.workspace is None:
            return
        recording = self.selection.workspace.state.recording
        self.column.clear()
        self.column.addItems(["auto", *(str(n + 1) for n in range(recording.layout.columns))])
        self.derivation.clear()
        for index in range(MONTAGES.index(recording.montage), len(MONTAGES)):
            self.derivation.addItem(_MONTAGE_LABELS[index], MONTAGES[index])
        if recording.montage != "dd":
            self.derivation.addItem("Compensated", COMPENSATED)

    def _show(self) -> None:
        for box in (self.derivation, self.band, self.notch):
            box.setEnabled(self.selection.workspace is not None)
        self.content.setEnabled(bool(self.selection.units))
        self.column.setEnabled(self.column.count() > 2)
        if self.selection.workspace is None:
            return
        filters = self.selection.workspace.state.preprocessing
        self.content.setCurrentIndex(self.content.findData(self.shown.content))
        chosen = self.selection.question.column or 0
        self.column.setItemText(0, "auto" if chosen else f"{self.selection.column} auto")
        self.column.setCurrentIndex(chosen)
        self.derivation.setCurrentIndex(self.derivation.findData(self.shown.derivation))
        self.band.setEditText("{:g}-{:g}".format(*filters.band_hz) if filters.band_hz else "off")
        if filters.notch_hz and self.notch.findData(filters.notch_hz) < 0:
            self.notch.addItem(f"{filters.notch_hz:g} Hz", filters.notch_hz)
        self.notch.setCurrentIndex(max(self.notch.findData(filters.notch_hz), 0))

    def _choose_column(self, number: int) -> None:
        self.selection.set_question(column=number or None, zone_mm=None)

    def _set_filters(self) -> None:
        if workspace := self.selection.workspace:
            try:
                band_hz, notch_hz = parse_band(self.band.currentText()), self.notch.currentData()
                filters = replace(workspace.state.preprocessing, band_hz=band_hz, notch_hz=notch_hz)
                workspace.edit(preprocessing=filters)
            except InputError as error:
                self.notices.message.emit(str(error))
                self._show()


def _buttons(actions: list[QAction]) -> QWidget:
    """Tools stay pressed, so they are named and framed; commands are bare icons."""
    holder = QWidget()
    row = QHBoxLayout(holder)
    row.setContentsMargins(0, 0, 0, 0)
    row.setSpacing(0)
    for action in actions:
        button = configured(
            QToolButton(), iconSize=QSize(20, 20), focusPolicy=Qt.FocusPolicy.NoFocus
        )
        button.setDefaultAction(action)
        button.setAutoRaise(not action.isCheckable())
        if action.isCheckable():
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        row.addWidget(button, alignment=Qt.AlignmentFlag.AlignHCenter)
    return holder
