"""The true cause, in one sentence, when a file cannot be read."""

import struct
import traceback
import zlib
from pathlib import Path

from emgbench.plugins import describe_failure
from emgbench.registry import Reader

_TEXT = "export it as text"
# Formats that are not read, by first bytes or by extension: their name, and what to do.
_FOREIGN: tuple[tuple[tuple[bytes | str, ...], str, str], ...] = (
    ((".adicht", ".adidat", b"CFWB"), "a LabChart data file", "export it as text or for MATLAB"),
    ((".smrx", ".s2rx"), "a 64-bit Spike2 file", "export it as 32-bit .smr or for MATLAB"),
    ((".cfs", b"CEDFILE"), "a CED Signal file", "export it for MATLAB or as text"),
    ((".hpf",), "a Delsys EMGworks file", "convert it to .csv or .mat with Delsys File Utility"),
    ((".shpf", ".delsys"), "a Trigno Discover file", "export it as .csv"),
    ((".otb",), "an old OTBioLab file", "export it as .otb+ or .mat"),
    ((".tdms", b"TDSm"), "a LabVIEW TDMS file", "export it as .csv or .xlsx"),
    ((".tdf",), "a BTS file", "export it as C3D or text"),
    ((".abf", b"ABF ", b"ABF2"), "an Axon file", _TEXT),
    ((".gdf", b"GDF "), "a GDF file", "export it as EDF"),
    ((".fif",), "an MNE file", "export it as EDF or BrainVision"),
    ((".cnt",), "a Neuroscan or ANT file", "export it as EDF or BrainVision"),
    ((".set", ".fdt"), "an EEGLAB file", "export it as EDF or BrainVision"),
    ((".nev", ".ns5", b"NEURAL"), "a Blackrock file", "export it for MATLAB"),
    ((".pkl", ".pickle", b"\x80\x04\x95", b"\x80\x05\x95"), "a pickle", "save plain arrays (.npz)"),
    ((b"\xd0\xcf\x11\xe0",), "an old or encrypted Office file", "save it as .xlsx or .csv"),
    ((".ods", ".xlsb", ".numbers"), "a spreadsheet", "save it as .xlsx or .csv"),
    ((b"PAR1", b"ARROW1"), "a Parquet or Arrow table", "save it as .csv"),
    ((b"RIFF", b"fLaC"), "a sound or video file", "save its samples as .csv or .npy"),
    ((b"%PDF",), "a PDF document", "open the recording itself"),
    ((b"\x89PNG", b"\xff\xd8\xff"), "a picture", "open the recording itself"),
    ((b"version https://git-lfs",), "a Git LFS pointer", "fetch the file with git lfs pull"),
    ((b"/annex/objects", b"../.git/annex"), "a git-annex pointer", "fetch it with datalad get"),
    ((b"\x00\x05\x16\x07",), "macOS's record of a file's attributes", "open the name without ._"),
    ((b"PK\x03\x04",), "a zip archive", "unpack it first"),
    ((b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!", b"\xfd7zXZ"), "a packed file", "unpack it first"),
)
_UNPACKING_ERRORS = ("BadZipFile", "BadGzipFile", "ReadError")
# How SciPy and HDF5 word a file that ends early or fails a checksum.
_SIGNS_OF_DAMAGE = ("truncated", "could not read bytes", "filter returned failure", "corrupt")


def foreign_format(path: Path, start: bytes) -> str | None:
    """What to say of a file in a known format that emgbench does not read."""

    def shows(sign: bytes | str) -> bool:
        if isinstance(sign, str):
            return sign == path.suffix.lower()
        # A table's first heading could be such a word too.
        return start.startswith(sign) and (b"\0" in start or not sign.strip().isalnum())

    for signs, name, advice in _FOREIGN:
        if any(map(shows, signs)):
            return f"{path.name} is {name}, which emgbench does not read; {advice}."
    return None


def damaged_project(path: Path) -> str:
    return (
        f"{path.name} is truncated or damaged, as by a failing disk or an interrupted copy; "
        "open a backup of it."
    )


def cause_of(error: Exception, path: Path, reader: Reader | None) -> str:
    """A library's own message is left out: it may quote a header, and with it a person's name."""
    name, kind = path.name, type(error).__name__
    # We wrote a project ourselves, so what cannot be read in it has changed since.
    is_project = path.suffix.lower() == ".emgb" or (reader is not None and reader.name == "project")
    if isinstance(error, MemoryError):
        return f"{name} holds or claims more samples than fit in this computer's memory."
    if reader and reader.origin:
        return (
            f"The reader '{reader.name}' failed on {name}: {describe_failure(error, reader.origin)}"
        )
    if isinstance(error, ImportError):
        cause = " ".join(str(error).split()).removesuffix(".")
        return f"{name} was not read, as a library cannot be loaded ({cause}); reinstall it."
    if isinstance(error, OSError) and error.strerror:
        other = Path(error.filename).name if isinstance(error.filename, str) else name
        part = name if other == name else f"{other}, a part of {name}"
        return f"Cannot read {part}: {error.strerror}."
    if is_project:
        return damaged_project(path)
    if (
        isinstance(error, EOFError | zlib.error | struct.error)
        or kind in _UNPACKING_ERRORS
        or any(sign in str(error).lower() for sign in _SIGNS_OF_DAMAGE)
    ):
        return f"{name} is truncated or damaged: it ends early, or fails its checksum."
    frame, line = list(traceback.walk_tb(error.__traceback__))[-1]
    module = frame.f_globals.get("__name__", "")
    if module.startswith("h5py") and isinstance(error, OSError | RuntimeError | KeyError):
        return f"{name} is damaged: its HDF5 structure cannot be followed."
    what = f"{name} as {reader.title}" if reader else name
    if module.partition(".")[0] in ("emgbench", "numpy"):
        return (
            f"emgbench failed to read {what} ({kind} in {module}, line {line}). If the file opens "
            "in the program that wrote it, the fault is emgbench's; please report it."
        )
    return (
        f"The library {module.partition('.')[0]} failed to read {what} ({kind}). If the file "
        "opens in the program that wrote it, export it from there in another format."
    )
