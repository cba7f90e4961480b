"""Runs a recipe on many files, and says how each of them went."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QMessageBox,
    QProgressBar,
    QSpinBox,
    QWidget,
)

from emgbench.errors import InputError
from emgbench.measure.questions import UnitSearch
from emgbench.project.recipe import Recipe, load_recipe
from emgbench.study.finding import recordings_in
from emgbench.study.run import BatchSummary, run_batch
from emgbench.study.task import Outcome
from emgbench.ui.core import lanes
from emgbench.ui.core.worker import Worker
from emgbench.ui.dialogs.host import Dialogs, recording_kinds
from emgbench.ui.text_table import TextTable
from emgbench.ui.widgets import button, configured, in_a_row, plain_label

_Button = QMessageBox.StandardButton


class BatchDialog(QDialog):
    _finished = Signal(object, object)
    _said = Signal(str)

    def __init__(
        self,
        worker: Worker,
        current: Recipe | None,
        open_study: Callable[[Path], None],
        parent: QWidget,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Batch")
        self.worker, self.dialogs = worker, Dialogs(self)
        self._open_study = open_study
        self._states: dict[Path, str] = {}
        self.table = TextTable(("File", "State"))
        self.table.advice = "Add the recordings, choose an output folder, and press Run."
        self.recipe = configured(QComboBox(), toolTip="What to do with each file")
        if current:
            self.recipe.addItem("The settings now in the window", current)
        self.recipe.addItem("The automatic analysis", Recipe())
        self.recipe.addItem(
            "Find motor units, then the automatic analysis", Recipe(find_units=UnitSearch())
        )
        self.recipe.addItem("The study's own, as in its last batch", None)
        self.folder = configured(
            QLineEdit(), toolTip="Takes the tables, and a project and a report for each file"
        )
        self.jobs = configured(QSpinBox(minimum=1, maximum=64), toolTip="Files analysed at a time")
        self.scheduler = configured(
            QLineEdit(placeholderText="this computer"), toolTip="The address of a Dask scheduler"
        )
        self.pattern = configured(
            QLineEdit(placeholderText="BIDS names, or such as {subject}_{session}_{condition}"),
            toolTip="How the files' names give subject, session and condition",
        )
        self.study_table = configured(
            QLineEdit(placeholderText="none"),
            toolTip="A table with the columns file, subject, session and condition",
        )
        self.baseline = configured(
            QLineEdit(placeholderText="a session called pre, before or baseline"),
            toolTip="The session from which each subject's changes are counted",
        )
        self.again = configured(
            QCheckBox("Analyse unchanged files again"), toolTip="Otherwise their results are kept"
        )
        self.overview = button("Open over&view", "Show the study's page", self._open_overview)
        self.review = button("Open stud&y", "Review its recordings in the window", self._review)
        self.overview.setEnabled(False)
        self.review.setEnabled(False)
        self._overview_path: Path | None = None
        self.progress, self.summary = configured(QProgressBar(), value=0), plain_label()
        self.start = button(
            "&Run", "Analyse the files; finished ones are skipped", self._run_or_stop
        )
        self._lay_out()
        self._finished.connect(self._show_outcome, Qt.ConnectionType.QueuedConnection)
        self._said.connect(self.summary.setText, Qt.ConnectionType.QueuedConnection)
        self.finished.connect(lambda: worker.drop(lanes.BATCH))

    def add(self, *paths: Path) -> None:
        try:
            self._states |= dict.fromkeys(recordings_in(paths, Path(self.folder.text())), "")
        except InputError as error:
            self.summary.setText(str(error))
        self._show_states()

    def reject(self) -> None:
        """A running batch is stopped only if the user says so."""
        if not self.worker.is_busy(lanes.BATCH):
            super().reject()
            return

        def answered(choice: int) -> None:
            if choice == _Button.Abort:
                self.worker.drop(lanes.BATCH)
                self.reject()

        question = (
            "Stop the batch? Finished files are kept, and running it again goes on from them."
        )
        choices = {_Button.Cancel: "Keep running", _Button.Abort: "Stop"}
        self.dialogs.question("Batch", question, choices, answered)

    def _lay_out(self) -> None:
        many, folder = QFileDialog.FileMode.ExistingFiles, QFileDialog.FileMode.Directory
        choose = self.dialogs.choose_to_open
        rows = QFormLayout(self)
        rows.addRow(
            in_a_row(
                button(
                    "Add &files…",
                    "Add recordings",
                    lambda: choose("Add", recording_kinds(), self.add, many),
                ),
                button(
                    "Add f&older…",
                    "Add all in a folder",
                    lambda: choose("Add", "", self.add, folder),
                ),
                button("Re&move", "Take the selected file off the list", self._remove),
            )
        )
        rows.addRow(self.table)
        load = button(
            "&Load…", "Use a saved recipe", lambda: choose("Recipe", "Recipe (*.toml)", self._load)
        )
        rows.addRow("Recipe", in_a_row(self.recipe, load))
        browse = button(
            "&Browse…",
            "Choose the folder",
            lambda: choose("Output", "", lambda p: self.folder.setText(str(p)), folder),
        )
        rows.addRow("Output folder", in_a_row(self.folder, browse))
        rows.addRow("Name pattern", self.pattern)
        find = button(
            "Choos&e…",
            "Choose the table",
            lambda: choose(
                "Study table",
                "Tables (*.csv *.tsv *.xlsx)",
                lambda p: self.study_table.setText(str(p)),
            ),
        )
        rows.addRow("Study table", in_a_row(self.study_table, find))
        rows.addRow("Baseline", self.baseline)
        rows.addRow("", self.again)
        rows.addRow("Files at a time", self.jobs)
        rows.addRow("Cluster", self.scheduler)
        rows.addRow(self.summary)
        rows.addRow(
            in_a_row(
                self.progress,
                self.start,
                self.review,
                self.overview,
                button("&Close", "Stop and close", self.reject),
            )
        )
        self.resize(820, 600)

    def _remove(self) -> None:
        if 0 <= self.table.currentRow() < len(self._states):
            del self._states[list(self._states)[self.table.currentRow()]]
            self._show_states()

    def _load(self, path: Path) -> None:
        try:
            self.recipe.addItem(path.name, load_recipe(path))
            self.recipe.setCurrentIndex(self.recipe.count() - 1)
        except InputError as error:
            self.summary.setText(str(error))

    def _run_or_stop(self) -> None:
        worker, folder = self.worker, self.folder.text().strip()
        if lanes.BATCH in worker.jobs:
            worker.drop(lanes.BATCH)
            self._end("Stopped. Running it again goes on from here.")
        elif not (self._states and folder):
            self.summary.setText("Add files, and choose the output folder.")
        else:
            how = (
                self.recipe.currentData(),
                self.jobs.value(),
                self.scheduler.text().strip() or None,
            )
            table = self.study_table.text().strip()
            run = partial(
                run_batch,
                force=self.again.isChecked(),
                pattern=self.pattern.text().strip() or None,
                table=Path(table) if table else None,
                baseline=self.baseline.text().strip() or None,
                notify=self._said.emit,
            )
            files, self._states = list(self._states), dict.fromkeys(self._states, "waiting")
            self.summary.setText("")
            self.start.setText("&Stop")
            self.progress.setRange(0, len(files))
            self._show_states()
            worker.run(
                lanes.BATCH,
                "",
                lambda p: run(files, Path(folder), *how, p, self._finished.emit),
                self._end,
                self._end,
            )

    def _show_outcome(self, path: Path, outcome: Outcome) -> None:
        self._states[path] = str(outcome)
        self._show_states()

    def _show_states(self) -> None:
        self.table.fill(
            [["/".join(path.parts[-2:]), state] for path, state in self._states.items()]
        )
        self.progress.setValue(sum(state not in ("", "waiting") for state in self._states.values()))

    def _end(self, summary: BatchSummary | str) -> None:
        self.summary.setText(str(summary))
        self.start.setText("&Run")
        self._overview_path = None if isinstance(summary, str) else summary.overview
        self.overview.setEnabled(self._overview_path is not None)
        self.review.setEnabled(self._overview_path is not None)

    def _review(self) -> None:
        if self._overview_path:
            self._open_study(self._overview_path.parent)
            self.reject()

    def _open_overview(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._overview_path)))
