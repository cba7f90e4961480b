"""Finds the block of numbers in a table, whatever its separators and titles."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import IO

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.formats.limits import check_size
from emgbench.formats.text import decoded, sheet_lines

_HEAD_LINES, _HEAD_CHARACTERS, _PIECE_CHARACTERS = 3000, 4_000_000, 500_000
_SAMPLE_ROWS = 200
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "."}
_MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?"}
_NUMBER = re.compile(
    r"[-+−]?(\d+([.,'’\u00a0\u202f]\d+| \d{3}(?!\d))*[.,]?|[.,]\d+)([eE][-+−]?\d+)?|[-+]?inf", re.I
)
_GROUPING = str.maketrans({"−": "-", "'": "", "’": "", " ": "", "\u00a0": "", "\u202f": ""})
Line = tuple[int, str]


@dataclass(frozen=True, eq=False)
class NumericTable:
    """`values` is rows × `columns`, NaN where a cell is empty; `lines` are the rows' numbers.

    `above` holds the cells of the rows before the numbers. `shortest` is the line number and the
    count of cells of the row with the fewest.
    """

    above: list[list[str]]
    columns: list[int]
    values: Floats
    lines: Ints
    shortest: tuple[int, int]
    notes: list[str]


def read_numeric_table(
    name: str, file: IO[bytes], sheet: str | None = None, decimal: str | None = None
) -> NumericTable:
    is_workbook = file.read(2) == b"PK"
    file.seek(0)
    text, notes = sheet_lines(name, file, sheet) if is_workbook else (decoded(file), [])
    lines = (
        (number, line.rstrip("\r\n"))
        for number, line in enumerate(text, 1)
        if line.strip(' \t\r\n,;|"\0\x1a\ufeff')
    )
    head = list(islice(_up_to(lines, _HEAD_CHARACTERS), _HEAD_LINES))
    parser = _Parser(name, head, decimal)
    pieces = [parser.parse(head[parser.start :])]
    while piece := list(_up_to(lines, _PIECE_CHARACTERS)):
        pieces.append(parser.parse(piece))
        check_size(name, (len(pieces), pieces[0].size))
    table = np.concatenate(pieces)
    above = [parser.split(line) for _, line in head[: parser.start]]
    notes += [f"Skipped the text from line {parser.footer} on."] * bool(parser.footer)
    notes += [f"Skipped the text in column {column + 1}." for column in parser.text_columns]
    return NumericTable(
        above, parser.columns, table[:, 1:], table[:, 0].astype(int), parser.shortest, notes
    )


def _up_to(lines: Iterator[Line], characters: int) -> Iterator[Line]:
    for line in lines:
        yield line
        if (characters := characters - len(line[1])) < 0:
            return


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _is_comment(cells: list[str]) -> bool:
    return any(cell.startswith("#") for cell in _filled(cells[:1]))


def _filled(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if cell.lower() not in _MISSING]


class _Parser:
    """Learns the table's form from its first lines, then turns lines into numbers."""

    def __init__(self, name: str, head: list[Line], decimal: str | None) -> None:
        self.name, self.footer = name, 0
        texts = [line for _, line in head]
        sample = texts[len(texts) // 2 :][-_SAMPLE_ROWS:]
        self.separator = self._separator(sample, texts, decimal)
        rows = [self.split(line) for line in sample]
        numeric = Counter(n for row in rows for n, cell in enumerate(row) if _is_number(cell))
        filled = Counter(n for row in rows for n, cell in enumerate(row) if _filled([cell]))
        self.text_columns = sorted(n for n in filled if 2 * numeric[n] <= filled[n])
        if (
            len(self.text_columns) == len(filled)
            or "\0" in "".join(sample)
            or texts[0].startswith(("<", "%PDF"))
        ):
            raise InputError(
                f"{name} is not a recording that emgbench reads: it holds no table of numbers."
            )
        self.start = self._first_row(texts, len(filled) - len(self.text_columns))
        first = [self.split(line) for line in texts[self.start : self.start + _SAMPLE_ROWS]]
        self.width = max(Counter(map(len, first)).most_common(1)[0][0], len(first[0]))
        self.columns = [n for n in range(self.width) if n not in self.text_columns]
        self.shortest = (0, self.width)
        cells = {cell for row in (*first, *rows) for cell in row if _is_number(cell)}
        self.decimal = decimal or self._decimal(cells)

    def split(self, line: str) -> list[str]:
        if self.separator == " " and '"' not in line:
            return line.split()
        cells = next(csv.reader([line.strip(" ")], delimiter=self.separator, skipinitialspace=True))
        return [cell.strip().strip("\ufeff") for cell in cells]

    def parse(self, lines: list[Line]) -> Floats:
        """Rows of the line's number, then its values."""
        other = "." if self.decimal == "," else ","
        text = "\n".join(line for _, line in lines)
        if not (self.footer or self.text_columns or (other in text and other != self.separator)):
            try:
                separator = None if self.separator == " " else self.separator
                plain = text.replace(self.decimal, ".").split("\n")
                values = np.loadtxt(plain, delimiter=separator, comments=None, ndmin=2)
                if values.shape == (len(lines), self.width):
                    return np.column_stack([[number for number, _ in lines], values])
            except ValueError:
                pass  # cell by cell, which copes with more and can name a fault
        rows = [row for line in lines if (row := self._row(*line))]
        return np.array(rows, float).reshape(-1, 1 + len(self.columns))

    def _row(self, number: int, line: str) -> list[float] | None:
        cells = self.split(line)
        if _is_comment(cells):
            return None
        own = [cells[n] if n < len(cells) else "" for n in self.columns]
        if (
            _filled(cells)
            and not any(map(_is_number, own))
            and (_filled(own) or not self.text_columns)
        ):
            self.footer = self.footer or number
            return None
        if self.footer:
            raise InputError(f"{self.name} has text in line {self.footer}, among the numbers.")
        if _filled(cells[self.width :]):
            raise InputError(
                f"{self.name} has {len(cells)} cells in line {number}, but {self.width} columns."
            )
        if len(cells) < self.shortest[1]:
            self.shortest = (number, len(cells))
        return [number, *(self._value(cell, number) for cell in own)]

    def _value(self, cell: str, line: int) -> float:
        if cell.lower() in _MISSING:
            return math.nan
        plain = cell.translate(_GROUPING)
        other = "." if self.decimal == "," else ","
        whole, mark, fraction = plain.partition(self.decimal)
        is_grouped = re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+", whole)
        try:
            if _is_number(cell):
                return float(
                    (whole.replace(other, "") if is_grouped else whole).replace(",", ".")
                    + "." * bool(mark)
                    + fraction
                )
        except ValueError:
            pass
        raise InputError(f"{self.name} has '{cell[:20]}' in line {line}, which is not a number.")

    def _separator(self, sample: list[str], texts: list[str], decimal: str | None) -> str:
        for separator in "\t;|":
            if 2 * sum(separator in line for line in sample) > len(sample):
                return separator
        with_commas = [line.strip() for line in sample if "," in line]
        if 2 * len(with_commas) <= len(sample) or decimal == ",":
            return "," if with_commas and '"' in with_commas[0] else " "
        if all(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", line) for line in with_commas):
            # One column with decimal commas, or two of whole numbers? Only a heading can tell.
            titles = [line for line in texts if re.search(r"[A-Za-z]{2}|^[A-Za-z]", line)]
            if not titles and decimal is None:
                raise InputError(
                    f"In {self.name}, '{with_commas[0]}' may be one number or two; "
                    "state the decimal mark (--decimal)."
                )
            return "," if decimal or "," in titles[-1] else " "
        spaced = sum(bool(re.search(r"\d +[-+]?\d", line)) for line in with_commas)
        return (
            " "
            if 2 * spaced > len(with_commas)
            and '"' not in with_commas[0]
            and not any("." in line for line in with_commas)
            else ","
        )

    def _decimal(self, cells: set[str]) -> str:
        """A mark is decimal if some cell could not be using it to group thousands."""
        marked = {mark: [c for c in cells if re.search(rf"\{mark}[^.,]*$", c)] for mark in ".,"}
        for mark, own in sorted(marked.items(), key=lambda item: -len(item[1])):
            if any(
                not re.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+", cell) for cell in own
            ):
                return mark
        may_group = self.separator != "," and len(marked["."]) < len(cells)
        if doubtful := marked[","] or (marked["."] if may_group else []):
            raise InputError(
                f"In {self.name}, the mark in '{min(doubtful)}' may set off decimals or thousands; "
                "state the decimal mark (--decimal)."
            )
        return "."

    def _first_row(self, texts: list[str], usual: int) -> int:
        """The first row of numbers that is neither a heading nor part of a title."""

        def counts(line: str) -> tuple[int, int]:
            cells = _filled(c for n, c in enumerate(self.split(line)) if n not in self.text_columns)
            return sum(map(_is_number, cells)), len(cells)

        for place, (line, after) in enumerate(
            zip(texts, chain(texts[1:], texts[-1:]), strict=True)
        ):
            (numbers, filled), (next_numbers, next_filled) = counts(line), counts(after)
            if (
                _is_comment(self.split(line))
                or 2 * numbers <= filled
                or 2 * numbers < min(usual, next_numbers)
            ):
                continue
            if 2 * next_numbers <= next_filled and (numbers < filled or numbers != usual):
                continue
            if not _is_numbering(self.split(line), self.split(after)):
                return place
        raise InputError(f"{self.name} holds no rows of numbers.")


def _is_numbering(cells: list[str], below: list[str]) -> bool:
    """Whether a row only counts its columns, from 0 or 1."""
    counted = [int(cell) for cell in cells if cell.isdecimal()]
    if len(counted) < 2 or len(counted) < sum(map(_is_number, cells)) or counted[0] > 1:
        return False
    is_count = counted == list(range(counted[0], counted[0] + len(counted)))
    return is_count and (
        len(counted) > 3 or not all(c.lstrip("-").isdecimal() for c in _filled(below))
    )
