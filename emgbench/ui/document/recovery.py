"""Keeps a copy of unsaved work, to offer at the next start if this one ends in a crash."""

import json
import shutil
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QLockFile, QObject, QTimer

from emgbench.errors import InputError
from emgbench.folders import user_folder
from emgbench.formats.containers.project import HEADER, memory_of, read_project
from emgbench.formats.containers.variables import load_variables
from emgbench.formats.source import Source
from emgbench.formats.writers.guard import check_writable
from emgbench.formats.writers.writing import write_arrays
from emgbench.project.history import Snapshot
from emgbench.project.saving import project_as_arrays
from emgbench.ui.core import lanes
from emgbench.ui.core.assembly import Core

# A run of quick edits is copied once, and a crash costs at most this much work.
_DELAY_MS = 1000
_BASE, _EDITS = "recording.emgb", "edits.emgb"


class Copy:
    """A folder with the recording, written once, and what has changed since.

    Its lock tells a running window's copy from a crashed one's.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._lock = folder, QLockFile(f"{folder}.lock")
        self._lock.setStaleLockTime(0)
        self._base: dict[str, Any] = {}

    @classmethod
    def abandoned(cls) -> "Copy | None":
        """The newest copy that no running window holds."""
        edits = (user_folder() / "unsaved").glob(f"*/{_EDITS}")
        copies = (cls(path.parent) for path in sorted(edits, key=lambda p: -p.stat().st_mtime))
        return next((copy for copy in copies if copy._lock.tryLock(0)), None)

    def write(self, arrays: dict[str, Any]) -> None:
        if not self._base:
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"Cannot write {self.folder}: {error.strerror}.") from None
            self._lock.tryLock(0)
            write_arrays(arrays, self.folder / _BASE, guard=check_writable)
            self._base = arrays
        base = {key: memory_of(values) for key, values in self._base.items()}
        changed = {
            key: values for key, values in arrays.items() if base.get(key) != memory_of(values)
        }
        write_arrays(changed, self.folder / _EDITS, guard=check_writable)

    def read(self) -> Source:
        arrays: dict[str, Any] = {}
        try:
            for name in (_BASE, _EDITS):
                with (self.folder / name).open("rb") as file:
                    arrays |= load_variables(name, file)
        except OSError:
            raise InputError(f"The copy of the unsaved work in {self.folder} is damaged.") from None
        header = json.loads(arrays[HEADER].tobytes())
        name = header.get("name") or (header["state"] or {}).get("name", "")
        return read_project(name or "Recording", arrays)

    def release(self) -> None:
        self._lock.unlock()

    def delete(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        self.release()


class Recovery(QObject):
    """All writing and deleting happens in turn on one lane of the worker."""

    def __init__(self, core: Core, is_unsaved: Callable[[], bool]) -> None:
        super().__init__(core)
        self.selection, self.worker, self.notices = core.selection, core.worker, core.notices
        self._is_unsaved = is_unsaved
        self.copies: list[Copy] = []
        self._samples: object = None
        self._written: Snapshot = ()
        self._has_warned = False
        self._timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._timer.timeout.connect(self.update)
        core.selection.changed.connect(self._schedule)

    def update(self) -> None:
        project, worker = self.selection.project, self.worker
        self._timer.stop()
        if worker.is_busy(lanes.RECOVERY, lanes.FIND_UNITS):
            self._timer.start()
        elif project and self._is_unsaved() and project.history.snapshot() != self._written:
            self._written, copy = project.history.snapshot(), project.copy()
            samples = [memory_of(each.state.recording.samples_uv) for each in project.workspaces]
            if self._samples != (project, samples):
                self._samples = (project, samples)
                self.copies.append(Copy(user_folder() / "unsaved" / uuid.uuid4().hex))
            self._submit(lambda: self._write(project_as_arrays(copy, with_estimates=False)))
        elif self.copies and not self._is_unsaved() and lanes.OPEN not in worker.jobs:
            self._submit(self.delete)

    def delete(self) -> None:
        self._samples, self._written = None, ()
        while self.copies:
            self.copies.pop().delete()

    def close(self) -> None:
        """After the worker has stopped. Work that was never restored stays for the next start."""
        self._timer.stop()
        if self.selection.workspace:
            self.delete()
        for copy in self.copies:
            copy.release()

    def _schedule(self) -> None:
        if not self._timer.isActive() and (self.copies or self._is_unsaved()):
            self._timer.start()

    def _write(self, arrays: dict[str, Any]) -> None:
        self.copies[-1].write(arrays)
        while len(self.copies) > 1:
            self.copies.pop(0).delete()

    def _submit(self, work: Callable[[], None]) -> None:
        def failed(sentence: str) -> None:
            if not self._has_warned:
                self._has_warned = True
                self.notices.message.emit(f"Unsaved work would not survive a crash. {sentence}")

        self.worker.run(lanes.RECOVERY, "", lambda _: work(), lambda _: None, failed)
