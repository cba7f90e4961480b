"""PhysioNet's WFDB records. The header's comments, which may describe a person, are not used."""

from pathlib import Path
from typing import IO

from emgbench.errors import InputError, needs_extra
from emgbench.formats import limits
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import (
    FORMAT_RANK,
    SeveralFilesReader,
    existing,
)
from emgbench.formats.signals.tracks import Track, source_from
from emgbench.formats.source import Source
from emgbench.registry import READERS

_BITS = {"8": 8, "16": 16, "24": 24, "32": 32, "61": 16, "80": 8, "160": 16, "212": 12}


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    with needs_extra("wfdb", "Reading WFDB"):
        import wfdb

    record_name = str(path.resolve().with_suffix(""))
    header = wfdb.rdheader(record_name)
    if isinstance(header, wfdb.MultiRecord):
        raise InputError(f"{path.name} joins several segments; open one of them.")
    limits.check_channels(path.name, header.n_sig)
    length = header.sig_len or 0
    for name in dict.fromkeys(header.file_name):
        if Path(name).name != name or not (path.parent / name).is_file():
            raise InputError(f"{path.name} is incomplete: {name} does not lie beside it.")
        own = [n for n, file_name in enumerate(header.file_name) if file_name == name]
        if bits := sum(_BITS.get(header.fmt[n], 0) * (header.samps_per_frame[n] or 1) for n in own):
            size = (path.parent / name).stat().st_size - (header.byte_offset[own[0]] or 0)
            length = min(length, 8 * size // bits)
    limits.check_size(path.name, (header.n_sig, length))
    is_cut = length < (header.sig_len or 0)
    if is_cut and length < 1:
        raise InputError(f"{path.name} is truncated: its signal file ends before the first sample.")
    record = wfdb.rdrecord(
        record_name, sampto=length if is_cut else None, smooth_frames=False, return_res=32
    )
    signals = zip(
        record.sig_name, record.units, record.samps_per_frame, record.e_p_signal, strict=True
    )
    tracks = [
        Track(label or "", unit or "mV", record.fs * per_frame, values)
        for label, unit, per_frame, values in signals
    ]
    return source_from(
        path.name,
        tracks,
        options.variable,
        notes=[limits.cut_short_note(length, record.fs)] if is_cut else [],
    )


def _header(path: Path) -> Path | None:
    is_signal_file = path.suffix.lower() == ".dat" and path.with_suffix(".hea").is_file()
    return path.with_suffix(".hea") if is_signal_file else None


def _signal_files(path: Path) -> list[Path]:
    """Each line after the first begins with the name of a signal's file."""
    if path.suffix.lower() != ".hea" or not path.is_file():
        return []
    lines = [line.split() for line in path.read_text("latin-1").splitlines()]
    names = [words[0] for words in lines if words and not words[0].startswith("#")][1:]
    return existing(*(path.parent / name for name in names))


READERS.add(
    SeveralFilesReader(
        name="wfdb",
        title="a WFDB record",
        help="PhysioNet's records. Needs the extra 'wfdb'.",
        function=read,
        extensions=(".hea",),
        recognises=None,
        rank=FORMAT_RANK,
        partners=_signal_files,
        main_file=_header,
    )
)
