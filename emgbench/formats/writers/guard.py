"""Whether a file may be replaced. It is judged by what it holds, whoever asks.

The readers are not asked: a recording that they cannot read is as precious as one that they can.
"""

import codecs
import gzip
import os
import re
import stat
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO

from emgbench.errors import InputError
from emgbench.formats.containers.inventory import Inventory, inventory_of
from emgbench.formats.containers.project import HEADER
from emgbench.formats.containers.variables import load_variables
from emgbench.formats.recognition import first_bytes, zip_members
from emgbench.formats.windows_files import hidden_cause, objection_to
from emgbench.formats.writers.edf import is_our_edf
from emgbench.formats.writers.openhdemg import LAYOUT_KEY

# Text is judged by its beginning, which is longer than any maker's preamble to its samples.
_TEXT_BYTES = 1 << 18
# Fewer numbers than this are a note or a placeholder: 50 ms of one channel at 2 kHz has as many.
_LEAST_NUMBERS_IN_RECORDING = 100
# openhdemg's file names the layout after the firings, which take under 10 bytes each.
_BYTES_BEFORE_LAYOUT = 1 << 24
_PICTURES = (b"\x89PNG", b"%PDF")
_PAGE = re.compile(rb"<(!doctype html|!doctype svg|html|svg)\b", re.IGNORECASE)
_NUMBER = re.compile(rb"\d+(?:\.\d+)?")
# The small files that say how to read the samples beside them, by their keys or their names.
_SIDECAR_KEYS = re.compile(rb'"(FSAMP|_metadata|SamplingFrequency)"')
_SIDECAR_ENDS = (
    *("_emg.json", "_coordsystem.json", "_channels.tsv", "_electrodes.tsv", "_events.tsv"),
    *(".vhdr", ".vmrk", ".hea", ".oebin"),
)
# In every release: tables of estimates, tables of firings and of potentials, and recipes.
_OUR_FIRST_LINES = re.compile(
    rb"\bcv_m_s\b|^\xef\xbb\xbfunit\W(sample\Wtime_s|time_ms)\b|^# An emgbench recipe"
)


def check_writable(path: Path, *sources: Path | None) -> None:
    """Refuses to replace one of the sources, a write-protected file, or what is not a file."""
    if any(source and is_same_file(path, source) for source in sources):
        raise InputError(f"{path.name} is a source file of the recording, which is never changed.")
    if objection := objection_to(path):
        raise InputError(f"Cannot write {path}: {objection}. Choose another name.")
    try:
        mode = path.stat().st_mode
    except OSError:
        return  # Nothing would be replaced. If the place is wrong, writing will say why.
    if not stat.S_ISREG(mode):
        what = "a folder" if stat.S_ISDIR(mode) else "not an ordinary file"
        raise InputError(f"Cannot write {path}: it is {what}.")
    # An administrator may write to anything, so the file's own flag is read too.
    if not (mode & stat.S_IWUSR and os.access(path, os.W_OK)):
        raise InputError(f"Cannot write {path}: it is write-protected. Choose another name.")


def check_replaceable(path: Path, judge: Callable[[Inventory, Path], None] | None = None) -> None:
    """Refuses to replace data that emgbench did not write, or a project with less than itself.

    If a project would be written, `judge` says whether it may replace the one that is there.
    """
    check_writable(path)
    if not os.access(path, os.F_OK):
        return
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            project = _project_in(path, file)
            is_foreign = project is None and _is_foreign_data(path, file)
    except Exception as error:  # a library may raise anything on a damaged file
        if isinstance(error, OSError) and (cause := hidden_cause(error, is_there=True)):
            raise InputError(f"Cannot write {path}: {cause}.") from None
        raise InputError(
            f"{path.name} cannot be read, so there is no telling what would be lost with it. "
            "Choose another name, or delete it first."
        ) from None
    if is_foreign:
        raise InputError(
            f"{path.name} holds data that emgbench did not write. Such a source file is never "
            "changed: choose another name."
        )
    if project and judge:
        judge(project, path)
    elif project:
        raise InputError(f"{path.name} is a project, which is never changed for an export.")


def is_same_file(one: Path, other: Path) -> bool:
    """Also through links, and where the disk ignores case."""
    try:
        return one.samefile(other)
    except OSError:
        return False


def _project_in(path: Path, file: IO[bytes]) -> Inventory | None:
    start = first_bytes(file)
    if start.startswith(b"\x89HDF"):
        import h5py

        with h5py.File(file, "r") as hdf5:
            return inventory_of(path.name, hdf5) if HEADER in hdf5 else None
    if start.startswith(b"MATLAB 5"):
        from scipy.io import whosmat

        is_project = HEADER in (name for name, *_ in whosmat(file))
    else:
        is_project = f"{HEADER}.npy" in zip_members(file)
    return inventory_of(path.name, load_variables(path.name, file)) if is_project else None


def _is_foreign_data(path: Path, file: IO[bytes]) -> bool:
    start = first_bytes(file, _TEXT_BYTES)
    if start.startswith(_PICTURES):
        return False
    if start.startswith(b"\x1f\x8b"):
        with gzip.GzipFile(fileobj=file) as unpacked:
            return LAYOUT_KEY.encode() not in unpacked.read(_BYTES_BEFORE_LAYOUT)
    if start.startswith(b"0       "):
        return not is_our_edf(start)
    if start.startswith(b"PK\x03\x04"):
        return not _is_our_workbook(file)
    return b"\0" in start or _is_foreign_text(path, start)


def _is_our_workbook(file: IO[bytes]) -> bool:
    """Once a spreadsheet program has saved it, it may hold anything."""
    import zipfile

    texts, maker = "xl/sharedStrings.xml", "docProps/app.xml"
    with zipfile.ZipFile(file) as book:
        if not {texts, maker} <= set(book.namelist()):
            return False
        with book.open(texts) as strings, book.open(maker) as properties:
            # The library that writes ours poses as Excel 2007.
            is_unchanged = b"<AppVersion>12.0000<" in properties.read(_TEXT_BYTES)
            cells = re.findall(rb"<t>([^<]*)", strings.read(_TEXT_BYTES))
    return is_unchanged and bool(_OUR_FIRST_LINES.search(codecs.BOM_UTF8 + b",".join(cells)))


def _is_foreign_text(path: Path, start: bytes) -> bool:
    text = start.removeprefix(codecs.BOM_UTF8).lstrip()
    if text.startswith(b"<"):
        return not _PAGE.search(text)
    if text.startswith(b"{") and _SIDECAR_KEYS.search(text):
        return True
    if not text or _OUR_FIRST_LINES.search(start.splitlines()[0]):
        return False
    is_sidecar = path.resolve().name.endswith(_SIDECAR_ENDS)
    return is_sidecar or len(_NUMBER.findall(text)) >= _LEAST_NUMBERS_IN_RECORDING
