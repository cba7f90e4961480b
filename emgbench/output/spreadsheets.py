"""Writes tables as CSV, TSV or .xlsx, so that a spreadsheet never runs a user's text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from emgbench.errors import InputError
from emgbench.formats.writers.atomic import atomic_write

Table = list[list[object]]
"""The first row holds the headers."""

TABLE_FORMATS = {".csv": "CSV", ".xlsx": "Excel workbook", ".tsv": "Tab-separated text"}
_MOST_SHEET_ROWS = 1_048_576  # Excel's limit
_SIGNED_NUMBER = re.compile(r"\s*[-+]\d+([.,]\d+)?([eE][-+]?\d+)?\s*")


def table_of(rows: Iterable[Mapping[str, object]], headers: Sequence[str]) -> Table:
    """The named columns of rows that are keyed by header; a missing cell is empty."""
    return [list(headers), *([row.get(header) for header in headers] for row in rows)]


def table_text(table: Table, delimiter: str) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(map(_inert, row) for row in table)
    return text.getvalue()


def table_bytes(table: Table, delimiter: str = ",") -> bytes:
    """A text table as UTF-8 with a byte-order mark, which tells Excel the encoding."""
    return table_text(table, delimiter).encode("utf-8-sig", "replace")


def write_tables(sheets: Mapping[str, Table], path: Path) -> None:
    """Write every sheet to a workbook, or the first to a text file."""
    from emgbench.formats.writers.writing import check_extension

    extension = check_extension(path, TABLE_FORMATS)
    with atomic_write(path) as file:
        if extension == ".xlsx":
            file.write(_workbook(sheets))
        else:
            delimiter = "," if extension == ".csv" else "\t"
            file.write(table_bytes(next(iter(sheets.values())), delimiter))


def _workbook(sheets: Mapping[str, Table]) -> bytes:
    from xlsxwriter import Workbook

    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        bold, as_text = book.add_format({"bold": True}), book.add_format({"quote_prefix": True})
        for title, table in sheets.items():
            if len(table) > _MOST_SHEET_ROWS:
                raise InputError(f"{len(table):,} rows do not fit a sheet; write a .csv file.")
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for column, header in enumerate(table[0]):
                sheet.set_column(column, column, max(len(str(header)) + 2, 9))
            for row, cells in enumerate(table):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str) and cell:
                        sheet.write_string(row, column, cell, as_text if row else bold)
                    elif isinstance(cell, int | float) and math.isfinite(cell):
                        sheet.write_number(row, column, cell)
    return content.getvalue()


def _inert(cell: object) -> object:
    """The cell, guarded so that a spreadsheet does not run text that begins like a formula."""
    if isinstance(cell, str):
        is_formula = cell.lstrip().startswith(tuple("=+-@")) and not _SIGNED_NUMBER.fullmatch(cell)
        return f"'{cell}" if is_formula else cell
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell
