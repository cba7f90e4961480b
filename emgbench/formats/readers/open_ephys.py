"""Open Ephys folders: the binary format (`structure.oebin`), and the older .continuous files."""

from pathlib import Path
from typing import IO

from emgbench.formats.containers.open_ephys_binary import read_binary
from emgbench.formats.containers.open_ephys_legacy import CONTINUOUS, read_legacy
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK, SeveralFilesReader, existing
from emgbench.formats.source import Source
from emgbench.registry import READERS

_STRUCTURE = "structure.oebin"


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    folder = path.resolve().parent
    if path.suffix == CONTINUOUS:
        return read_legacy(folder, options.variable)
    return read_binary(folder, file, options.variable)


def _main_file(path: Path) -> Path | None:
    if path.name == "continuous.dat":
        path = path.resolve().parent.parent.parent
    found = existing(path / _STRUCTURE) or sorted(path.glob(f"[!.]*{CONTINUOUS}"))
    return next(iter(found), None)


def _partners(path: Path) -> list[Path]:
    if path.name == _STRUCTURE:
        parts = (path.parent / part for part in ("continuous", "events"))
        return existing(*sorted(each for part in parts for each in part.rglob("[!.]*")))
    ends = (CONTINUOUS, ".events", ".spikes", ".openephys") if path.suffix == CONTINUOUS else ()
    return [partner for end in ends for partner in sorted(path.parent.glob(f"[!.]*{end}"))]


READERS.add(
    SeveralFilesReader(
        name="open-ephys",
        title="an Open Ephys recording",
        help="The binary format and the older one, with events.",
        function=read,
        extensions=(".oebin", CONTINUOUS),
        rank=FORMAT_RANK,
        partners=_partners,
        main_file=_main_file,
        recordings_in=lambda folder: [folder] if _main_file(folder) else None,
    )
)
