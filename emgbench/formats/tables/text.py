"""Text and spreadsheets as lines, however they were saved."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from typing import IO, Any

from emgbench.errors import InputError
from emgbench.formats import limits
from emgbench.formats.recognition import first_bytes
from emgbench.formats.tables.code_pages import likely_code_pages

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MOST_CELLS = 100_000_000  # some gigabytes, once each is a Python object


def decoded(file: IO[bytes]) -> IO[str]:
    """What is not Unicode is read in its likeliest code page; only labels could suffer by that."""
    start = file.read(1 << 16)
    file.seek(0)
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding is None:
        try:
            codecs.getincrementaldecoder("utf-8")().decode(start)
            encoding = "utf-8-sig"
        except UnicodeDecodeError:
            encoding = likely_code_pages(start)[0]
    return io.TextIOWrapper(file, encoding, "replace")


def is_workbook(file: IO[bytes]) -> bool:
    return first_bytes(file).startswith(b"PK\x03\x04")


def table_lines(name: str, file: IO[bytes]) -> Iterable[str]:
    """The lines of a text, or of a workbook's largest sheet."""
    if not is_workbook(file):
        return decoded(file)
    return lines_of(max(sheets_of(name, file), key=lambda sheet: sheet.height * sheet.width))


def sheets_of(name: str, file: IO[bytes]) -> list[Any]:
    """A workbook's sheets that hold anything."""
    from python_calamine import CalamineWorkbook

    _check_workbook(name, file)
    book = CalamineWorkbook.from_filelike(file)
    if sheets := [s for s in map(book.get_sheet_by_name, book.sheet_names) if s.height]:
        return sheets
    raise InputError(f"{name} is empty.")


def lines_of(sheet: Any) -> Iterator[str]:
    """A sheet as tab-separated lines."""

    def text(cell: object) -> str:
        return (
            re.sub(r'[\t\r\n"]', " ", cell)
            if isinstance(cell, str)
            else str(cell).removesuffix(".0")
        )

    return ("\t".join(map(text, row)) + "\t" for row in sheet.to_python(skip_empty_area=False))


def _check_workbook(name: str, file: IO[bytes]) -> None:
    """One stray cell far out would make the whole rectangle up to it be allocated."""
    import zipfile

    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.MOST_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to more than {limits.MOST_UNPACKED_BYTES:,} bytes.")
        for member in (each for each in archive.namelist() if "worksheets/" in each):
            content = archive.read(member)
            letters = max(
                set(re.findall(rb'c r="([A-Z]+)', content)), key=lambda x: (len(x), x), default=b"A"
            )
            columns = sum((letter - 64) * 26**n for n, letter in enumerate(letters[::-1]))
            rows = max(map(int, re.findall(rb'row r="(\d+)', content)), default=0)
            if rows * columns > _MOST_CELLS:
                raise InputError(
                    f"{name} has a sheet of {rows * columns:,} cells; the limit is {_MOST_CELLS:,}."
                )
    file.seek(0)
