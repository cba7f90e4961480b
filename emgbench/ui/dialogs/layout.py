"""Asks for what a file lacks or gets wrong, with a preview of the propagation."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QPlainTextEdit,
    QSpinBox,
    QWidget,
)

from emgbench.errors import InputError
from emgbench.formats.assembly import arrays_of, assemble
from emgbench.formats.layouts.presets import layout_presets, save_preset
from emgbench.formats.options import MICROVOLTS_PER, ReadOptions, voltage_unit
from emgbench.formats.reading import load_source
from emgbench.formats.source import Source
from emgbench.parameters import Parameters
from emgbench.recording.grids import grid_catalogue
from emgbench.recording.recording import MONTAGES
from emgbench.ui.core import lanes
from emgbench.ui.core.worker import Worker
from emgbench.ui.dialogs.host import allow, dialog_buttons
from emgbench.ui.dialogs.layout_preview import LayoutPreview
from emgbench.ui.dialogs.layout_proposals import LayoutProposals
from emgbench.ui.panels.form import ParameterForm
from emgbench.ui.widgets import button, configured, in_a_row, plain_label, stack

_CUSTOM = "Custom map"
_ADVICE = (
    "In the right order, each potential moves steadily from one trace to the next, "
    "away from the innervation zone."
)


class LayoutDialog(QDialog):
    def __init__(
        self,
        path: Path | None,
        source: Source,
        options: ReadOptions,
        worker: Worker,
        parent: QWidget,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Layout of {source.name}")
        self.source, self._given, self._is_filling = source, options, False
        self._path, self._worker, self._is_loading = path, worker, False
        self.candidate = _choice(
            [f"{each.name}: {each.description}" for each in source.candidates],
            "The file holds several recordings; this is the one to open",
        )
        self.reader_form = ParameterForm()
        self.reader_form.more.hide()
        self.fs = configured(QLineEdit(), toolTip="Samples per second")
        self.ied = configured(
            QLineEdit(), toolTip="From one electrode to the next along the fibres"
        )
        self.channels = configured(
            QLineEdit(),
            toolTip="The file's channels in electrode order, as in 14-9,16,15.\n"
            "A slash splits them into arrays, as in 1-8/9-16.",
        )
        self.array = configured(QSpinBox(minimum=1), toolTip="The array to open")
        self.grid = _choice(
            ["", _CUSTOM, *grid_catalogue()],
            "A model, or ROWSxCOLUMNS with channels running down each column",
        )
        self.grid.setEditable(True)
        self.map = configured(
            QPlainTextEdit(),
            toolTip="A line for each row, and 0 for no electrode. You can paste it "
            "from a spreadsheet.",
            tabChangesFocus=True,
            maximumHeight=90,
        )
        self.transpose = configured(QCheckBox("transpose"), toolTip="Swap rows and columns")
        self.flip_rows = configured(QCheckBox("rows"), toolTip="Count the rows from the other end")
        self.flip_columns = configured(
            QCheckBox("columns"), toolTip="Count the columns from the other side"
        )
        self.montage = _choice(["", *MONTAGES], "How the signals were recorded")
        self.unit = _choice(["", *MICROVOLTS_PER], "The unit of the numbers in the file")
        self.preset = _choice([], "Choose a saved layout, or type a name to save this one under")
        self.preset.setEditable(True)
        self.problem, self.buttons, self.preview = (
            plain_label(),
            dialog_buttons(self),
            LayoutPreview(source),
        )
        self.proposals = LayoutProposals(worker)
        self.proposals.chosen.connect(self._use_proposal)
        self.finished.connect(self.proposals.stop)
        self._lay_out()
        for field in (self.fs, self.ied, self.channels, self.map):
            field.textChanged.connect(self._update)
        for box in (self.grid, self.montage, self.unit):
            box.currentTextChanged.connect(self._update)
        for check in (self.transpose, self.flip_rows, self.flip_columns):
            check.toggled.connect(self._update)
        self.array.valueChanged.connect(self._update)
        self.preset.textActivated.connect(self._use_preset)
        self.candidate.activated.connect(self._load_candidate)
        self.reader_form.edited.connect(self._set_reader)
        self.finished.connect(lambda: worker.drop(lanes.LAYOUT))
        self._form.setRowVisible(self.candidate, bool(source.candidates and path))
        self._form.setRowVisible(self.reader_form, bool(source.settings.settings() and path))
        self._fill(options)
        self._list_presets("")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Enter in a reader's setting reads the file anew, and must not close the dialog on the old.
        is_enter = event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if not (is_enter and self._is_loading):
            super().keyPressEvent(event)

    def options(self) -> ReadOptions:
        return replace(
            self._arrangement(),
            fs_hz=_number(self.fs, "sampling rate"),
            ied_mm=_number(self.ied, "spacing"),
        )

    def _arrangement(self) -> ReadOptions:
        grid = self.grid.currentText().strip()
        return replace(
            self._given,
            channels=self.channels.text().strip() or None,
            array=self.array.value() if self.array.maximum() > 1 else None,
            grid=(self.map.toPlainText().strip().replace("\n", "; ") if grid == _CUSTOM else grid)
            or None,
            transpose=self.transpose.isChecked(),
            flip_rows=self.flip_rows.isChecked(),
            flip_columns=self.flip_columns.isChecked(),
            montage=self.montage.currentText() if self.montage.currentIndex() else None,
            amplitude_unit=self.unit.currentText() if self.unit.currentIndex() else None,
        )

    def _lay_out(self) -> None:
        fields = configured(QWidget(), minimumWidth=380, maximumWidth=400)
        self._form = form = QFormLayout(fields)
        save = button("Save", "Keep this layout under the name", lambda: self._keep_preset(True))
        delete = button(
            "Delete", "Delete the preset of this name", lambda: self._keep_preset(False)
        )
        for label, field in (
            ("Re&cording", self.candidate),
            ("Reader", self.reader_form),
            ("Sampling &rate (Hz)", self.fs),
            ("&Spacing (mm)", self.ied),
            ("C&hannels", self.channels),
            ("&Array", self.array),
            ("&Grid", self.grid),
            ("Map", self.map),
            ("Flip", in_a_row(self.flip_rows, self.flip_columns, self.transpose)),
            ("&Montage", self.montage),
            ("Amplitude &unit", self.unit),
            ("Preset", in_a_row(self.preset, save, delete)),
        ):
            form.addRow(label, field)
        for each in (save, delete):
            each.setMaximumWidth(56)
        form.addRow(self.problem)
        form.addRow(self.proposals)
        row = QHBoxLayout(self)
        row.addWidget(stack(fields, fixed=(self.buttons,)))
        row.addWidget(self.preview, 1)
        self.resize(1040, 560)

    def _fill(self, options: ReadOptions) -> None:
        self._is_filling, channels, grid = True, options.channels or "", options.grid or ""
        for field, value in ((self.fs, options.fs_hz), (self.ied, options.ied_mm)):
            field.setText("" if value is None else f"{value:.12g}")
        self.channels.setText(
            channels if isinstance(channels, str) else ",".join(map(str, channels))
        )
        self.array.setMaximum(max(options.array or 1, 1))
        self.array.setValue(options.array or 1)
        is_map = bool(re.fullmatch(r"[\d\s,;]+", grid))
        self.grid.setCurrentText(_CUSTOM if is_map else grid)
        self.map.setPlainText(re.sub(r";\s*", "\n", grid) if is_map else "")
        for check in ("transpose", "flip_rows", "flip_columns"):
            getattr(self, check).setChecked(getattr(options, check))
        self.montage.setCurrentIndex(max(self.montage.findText(options.montage or ""), 0))
        self.unit.setCurrentIndex(
            max(self.unit.findText(voltage_unit(options.amplitude_unit or "") or ""), 0)
        )
        self._is_filling = False
        self._update()

    def _update(self) -> None:
        if self._is_filling:
            return
        self._form.setRowVisible(self.map, self.grid.currentText() == _CUSTOM)
        problem = ""
        self.proposals.stop()
        try:
            self._show_stated()
            # The traces show before the rate and the spacing are known.
            self.preview.show_order(self._arrangement())
            self.proposals.ask(self.source, self.options())
            assemble(self.source.excerpt(0, 1), self.options())
        except InputError as error:
            problem = re.sub(r" \(--[^)]*\)", "", str(error))
        self.preview.judge(None if problem else self.options())
        self.problem.setText(problem or _ADVICE)
        allow(self.buttons, not problem)

    def _show_stated(self) -> None:
        """What the file says stands in each field that is left empty."""
        source, arrays = self.source, arrays_of(self.source, self._arrangement())
        self.reader_form.show_parameters(source.settings)
        names = [each.name for each in source.candidates]
        self.candidate.setCurrentIndex(names.index(source.chosen) if source.chosen in names else 0)
        self.channels.setPlaceholderText(f"as stated, of 1-{len(source.samples)}")
        self.array.setMaximum(len(arrays))
        self.array.setSuffix(f" of {len(arrays)}")
        self._form.setRowVisible(self.array, len(arrays) > 1)
        array, model = arrays[self.array.value() - 1], grid_catalogue().get(self.grid.currentText())
        for field, stated in (
            (self.fs, source.fs_hz),
            (self.ied, model.layout.ied_mm if model else array.ied_mm),
        ):
            field.setPlaceholderText(f"{stated:g}" if stated else "required")
        if editor := self.grid.lineEdit():
            editor.setPlaceholderText(array.grid_name or "{}x{}".format(*array.channel_map.shape))
        self.montage.setItemText(0, f"as stated ({array.montage or 'unknown'})")
        self.unit.setItemText(0, f"as stated ({source.amplitude_unit or 'none, so uV'})")

    def _load_candidate(self, place: int) -> None:
        self._load(replace(self._given, variable=self.source.candidates[place].name))

    def _set_reader(self, settings: Parameters) -> None:
        self._load(replace(self._given, reader_settings=settings.settings()))

    def _load(self, options: ReadOptions) -> None:
        def show(source: Source) -> None:
            self._is_loading = False
            is_other = options.variable != self._given.variable
            self.source, self._given = source, options
            self.preview.show_source(source)
            if is_other:
                self.channels.clear()
            self._update()

        def fail(sentence: str) -> None:
            self._is_loading = False
            self._update()
            self.problem.setText(sentence)

        if path := self._path:
            self._is_loading = True
            allow(self.buttons, False)
            self._worker.run(lanes.LAYOUT, "", partial(load_source, path, options), show, fail)

    def _use_proposal(self, changes: dict[str, Any]) -> None:
        self._fill(replace(self.options(), **changes))

    def _use_preset(self, name: str) -> None:
        if preset := self._presets.get(name):
            self._fill(preset)
            if preset.reader_settings and self.source.settings.settings():
                self._load(replace(self._given, reader_settings=preset.reader_settings))

    def _keep_preset(self, keeps: bool) -> None:
        name = self.preset.currentText().strip()
        try:
            if not name:
                raise InputError("Type a name for the preset first.")
            save_preset(name, self.options() if keeps else None)
        except InputError as error:
            self.problem.setText(str(error))
        else:
            self.problem.setText(f"{'Saved' if keeps else 'Deleted'} the preset {name}.")
            self._list_presets(name if keeps else "")

    def _list_presets(self, current: str) -> None:
        self._presets: dict[str, ReadOptions] = {}
        try:
            self._presets = layout_presets()
        except InputError as error:
            self.problem.setText(str(error))
        self.preset.clear()
        self.preset.addItems(list(self._presets))
        self.preset.setCurrentText(current)


def _choice(items: list[str], help: str) -> QComboBox:
    box = configured(QComboBox(), toolTip=help)
    box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
    box.addItems(items)
    return box


def _number(field: QLineEdit, what: str) -> float | None:
    text = field.text().strip()
    try:
        return float(text.replace(",", ".")) if text else None
    except ValueError:
        raise InputError(f"The {what} must be a number, not '{text}'.") from None
