"""Which signals the traces show, kept ready to draw."""

from typing import Literal

from PySide6.QtCore import QObject

from emgbench.arrays import Floats
from emgbench.motor_units.potentials.joint import own_signals, unit_potentials
from emgbench.progress import Progress
from emgbench.recording.quality import electrode_rms_uv
from emgbench.recording.signals import Signals
from emgbench.ui.core.display import COMPENSATED, Display
from emgbench.ui.core.lanes import AMPLITUDE_MAP, DISPLAY, OTHER_COLUMNS
from emgbench.ui.core.notices import Notices
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.worker import Worker

Content = Literal["signal", "unit", "residual"]
"""The whole signal, the signal without all but the selected unit, or without every unit."""
Wanted = tuple[Signals, Signals, int, str, float | None]
"""What a `Display` is made from."""

# For memory: up to this size, about 75 s of 64 channels, every column is kept ready.
_MOST_BYTES_KEPT = 40_000_000


def is_small(signals: Signals) -> bool:
    """Whether every column is worth preparing before it is asked for."""
    return signals.recording.samples_uv.nbytes <= _MOST_BYTES_KEPT


class ShownSignal(QObject):
    """`display` is the selected column, and `rms_uv` each electrode's amplitude, once known.

    `whole` are the signals with no unit subtracted.
    """

    def __init__(self, selection: Selection, worker: Worker, notices: Notices) -> None:
        super().__init__(selection)
        self._selection, self._worker, self._notices = selection, worker, notices
        self.derivation = "sd"
        self.content: Content = "signal"
        self.display: Display | None = None
        self.rms_uv: Floats | None = None
        self._wanted: Wanted | None = None
        self._ready: dict[Wanted, Display] = {}
        self.whole: Signals | None = None
        self._mapped: Signals | None = None
        selection.opened.connect(self._reset)
        selection.edited.connect(self._prepare)

    @property
    def plain_derivation(self) -> str:
        """The derivation for views that cannot compensate."""
        return "sd" if self.derivation == COMPENSATED else self.derivation

    def show_derivation(self, derivation: str) -> None:
        self.derivation = derivation
        self._selection.refresh()

    def show_content(self, content: Content) -> None:
        self.content = content
        self._selection.refresh()

    def signals(self) -> Signals | None:
        """The signals on screen. They stay the same object for as long as their samples do."""
        workspace, unit = self._selection.workspace, self._selection.unit
        if workspace is None:
            return None
        if not (self.whole and self.whole.has_samples_of(workspace.signals)):
            self.whole = workspace.signals
        if self.content == "residual" and self._selection.units:
            return unit_potentials(workspace.signals).without_others(None)
        if self.content == "unit" and unit and len(self._selection.units) > 1:
            return own_signals(workspace.signals, unit.number)
        return self.whole

    def _reset(self) -> None:
        self.display = self.rms_uv = self._wanted = self.whole = self._mapped = None
        self._ready = {}
        if recording := self._selection.recording:
            self.derivation = recording.differential

    def _prepare(self) -> None:
        selection, signals, whole = self._selection, self.signals(), self.whole
        if signals is None or whole is None:
            return
        if whole.is_large and selection.awaits_column:
            return  # preparing a column that may be the wrong one would only hold up the estimate
        is_compensated = self.derivation == COMPENSATED
        zone_mm = selection.question.zone_mm if is_compensated else None
        wanted = (signals, whole, selection.column, self.derivation, zone_mm)
        if wanted == self._wanted:
            return
        self._wanted = wanted
        if wanted in self._ready:
            self._worker.drop(DISPLAY)
            self.display = self._ready[wanted]
            return

        def prepare(progress: Progress) -> Display:
            return Display(*wanted, progress)

        title = "Compensating" if is_compensated else ""
        self._worker.run(DISPLAY, title, prepare, self._show, self._fail, self._stop_compensating)

    def _show(self, display: Display) -> None:
        self.display, whole, wanted = display, display.whole, self._wanted
        assert wanted is not None
        # Only now, as a third thread at work would keep the window waiting for a core.
        if self._mapped is not whole:
            self._mapped = whole
            self._worker.run(AMPLITUDE_MAP, "", lambda _: electrode_rms_uv(whole), self._show_map)
        if display.signals is whole and display.lost is None:
            self._prepare_other_columns(wanted, display)
        self._selection.changed.emit()

    def _prepare_other_columns(self, like: Wanted, display: Display) -> None:
        """Of a small recording, so that a click on a unit in another column is as quick as any."""
        signals, whole, own_column, derivation, _ = like
        is_under_way = any((each[1], each[3]) == (whole, derivation) for each in self._ready)
        if is_under_way or not is_small(whole):
            return
        self._ready = {like: display}
        columns = [n for n in range(1, whole.layout.columns + 1) if n != own_column]

        def prepare(progress: Progress) -> dict[Wanted, Display]:
            ready: dict[Wanted, Display] = {}
            for column in columns:
                progress(0)
                wanted = (signals, whole, column, derivation, None)
                ready[wanted] = Display(*wanted, progress)
            return ready

        if columns:
            self._worker.run(OTHER_COLUMNS, "", prepare, self._ready.update)

    def _show_map(self, rms_uv: Floats) -> None:
        self.rms_uv = rms_uv
        self._selection.changed.emit()

    def _fail(self, sentence: str) -> None:
        self._notices.message.emit(sentence)
        self._stop_compensating()

    def _stop_compensating(self) -> None:
        if self.derivation == COMPENSATED:
            self.show_derivation("sd")
