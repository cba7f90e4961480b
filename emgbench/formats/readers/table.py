"""CSV, TSV, text and .xlsx tables of samples, including the makers' exports."""

from pathlib import Path
from typing import IO

from emgbench.formats.failures import foreign_format
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import CATCH_ALL_RANK, first_bytes, zip_members
from emgbench.formats.signals.candidates import Choice, choose, offering
from emgbench.formats.source import Candidate, Source
from emgbench.formats.tables.text import decoded, is_workbook, lines_of, sheets_of
from emgbench.registry import READERS, Reader


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    from emgbench.formats.tables.table_signals import source_in_lines

    name, wanted = path.name, Choice.of(options.variable).name
    if not is_workbook(file):
        return source_in_lines(name, decoded(file), wanted, options)
    sheets = sheets_of(name, file)
    candidates = [Candidate(s.name, f"{s.height} rows, {s.width} columns") for s in sheets]
    sizes = [
        sheet.height * sheet.width * (10 if "emg" in sheet.name.lower() else 1) for sheet in sheets
    ]
    sheet, _, block = (wanted or "").partition("/")
    if options.variable in [each.name for each in sheets]:
        sheet = str(options.variable)
    elif len(sheets) == 1 and sheet != sheets[0].name:
        sheet, block = "", sheet
    place = choose(name, candidates, sheet or None, sizes.index(max(sizes)))
    source = source_in_lines(name, lines_of(sheets[place]), block or None, options)
    return offering(source, candidates, place)


def _recognises(path: Path, file: IO[bytes]) -> bool:
    start = first_bytes(file)
    if is_workbook(file):
        return "xl/workbook.xml" in zip_members(file)
    if foreign_format(path, start):
        return False
    # MATLAB's `save -ascii` and some exporters put a table under another format's extension.
    has_numbers = b"\0" not in start and sum(b in b"0123456789" for b in start) > len(start) / 3
    others = (reader for reader in READERS.values() if reader is not TABLE and not reader.origin)
    return has_numbers or not any(path.suffix.lower() in reader.extensions for reader in others)


TABLE: Reader = READERS.add(
    Reader(
        name="table",
        title="a table",
        help="A column for each channel, as text or a workbook, including the makers' exports.",
        function=read,
        extensions=(".csv", ".tsv", ".txt", ".xlsx"),
        recognises=_recognises,
        rank=CATCH_ALL_RANK + 1,
    )
)
