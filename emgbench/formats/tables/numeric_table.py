"""Finds the blocks of numbers in a table, whatever its separators, titles and comments."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, takewhile

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.formats.limits import check_size
from emgbench.formats.signals.names import kind_named
from emgbench.formats.tables.cells import (
    decimal_mark,
    filled,
    is_number,
    number_in,
    seconds_in,
    separator_of,
)
from emgbench.reasons import Note

# The form is learnt from a head that has room for two title lines for each of a thousand channels.
_HEAD_LINES, _HEAD_CHARACTERS = 3000, 4_000_000
_PIECE_CHARACTERS = 500_000  # a piece with one odd cell is parsed slowly, so pieces are small
_SAMPLE_ROWS, _SHORTEST_SAMPLE = 200, 40  # longer than any run of numbers among titles
_SHORTEST_FURTHER_BLOCK = 20  # fewer rows are a summary, and no recording
MOST_TEXTS_OF_A_COLUMN = 20_000  # bounds the memory that a column of free text takes
_MOST_LINES_OF_A_CELL = 5  # beyond, a quotation mark is taken as never closed
_OPEN_QUOTE = re.compile(r'(^|[,;\t]) ?"[^"]*$')
Line = tuple[int, str]


@dataclass(frozen=True)
class Text:
    """A cell of text among the numbers. One on a line of its own has no column."""

    line: int
    column: int | None
    text: str


@dataclass(eq=False)
class NumericTable:
    """`values` is rows × columns, NaN where a cell holds no number; `lines` number the rows.

    `above` holds the cells of the rows before the numbers. In `text_columns` text is the rule,
    and `blank_columns` are without even a NaN. `texts` lists a column's text wherever it changes.
    The headings stand again at the lines in `repeats`. `shortest` is the line number and the count
    of cells of the row with the fewest, not counting the last, which has `last_cells`.
    `clock_columns` are the text columns of times such as 10:00:07.25, given in seconds.
    `empty_lines` lists for each text columns the lines where its cell is empty.
    """

    above: list[list[str]]
    text_columns: set[int]
    blank_columns: set[int]
    shortest: tuple[int, int]
    last_cells: int
    values: Floats = field(default_factory=lambda: np.empty((0, 0)))
    lines: Ints = field(default_factory=lambda: np.empty(0, int))
    texts: list[Text] = field(default_factory=list)
    repeats: list[int] = field(default_factory=list)
    clock_columns: set[int] = field(default_factory=set)
    empty_lines: dict[int, list[int]] = field(default_factory=dict)


def numeric_tables(
    name: str, text: Iterable[str], decimal: str | None = None
) -> tuple[list[NumericTable], list[str]]:
    """Each block of numbers with the headings above it, and notes on what was skipped."""
    lines = _numbered(text)
    tables: list[NumericTable] = []
    notes: list[str] = []
    waiting: list[Line] = []
    while head := waiting + list(
        islice(_up_to(lines, _HEAD_CHARACTERS), max(0, _HEAD_LINES - len(waiting)))
    ):
        try:
            parser = _Parser(name, head, decimal)
            waiting = parser.read(head, lines)
        except InputError as error:
            if not tables:
                raise
            cause = f": {error}" if len(head) > _SHORTEST_FURTHER_BLOCK else "."
            notes.append(Note("skipped", f"Skipped the text from line {head[0][0]} on{cause}"))
            break
        tables.append(parser.table)
    if not tables:
        raise InputError(f"{name} holds no rows of numbers.")
    shortest = min(_SHORTEST_FURTHER_BLOCK, max(len(table.lines) for table in tables))
    if stray := [str(table.lines[0]) for table in tables if len(table.lines) < shortest]:
        lines_named = ", ".join(stray[:5])
        notes.append(Note("skipped", f"Skipped the few rows of numbers from line {lines_named}."))
    return [table for table in tables if len(table.lines) >= shortest], notes


def _numbered(text: Iterable[str]) -> Iterator[Line]:
    """The lines that hold anything. A quoted cell may run on over a few of them."""
    lines = enumerate(text, 1)
    for number, line in lines:
        taken = [(number, line)]
        if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line):
            for following in islice(lines, _MOST_LINES_OF_A_CELL):
                taken.append(following)
                if following[1].count('"') % 2:
                    taken = [(number, " ".join(part.rstrip("\r\n") for _, part in taken))]
                    break
        for number, line in taken:
            if line.strip(' \t\r\n,;|"\0\x1a\ufeff'):
                yield number, line.rstrip("\r\n")


def _up_to(lines: Iterator[Line], characters: int) -> Iterator[Line]:
    for line in lines:
        yield line
        if (characters := characters - len(line[1])) < 0:
            return


def _is_comment(cells: list[str]) -> bool:
    return any(cell.startswith("#") for cell in filled(cells[:1]))


def _sample_of(texts: list[str]) -> list[str]:
    """Lines to learn the form from: of the first long run of numbers, or else the later half."""
    run: list[str] = []
    for text in texts:
        cells = filled(re.split(r'[\t;,| "]+', text[:400]))
        if 2 * sum(map(is_number, cells)) > len(cells):
            run.append(text)
            if len(run) > _SAMPLE_ROWS:
                break
        elif len(run) >= _SHORTEST_SAMPLE:
            break
        else:
            run = []
    return run[5:] if len(run) >= _SHORTEST_SAMPLE else texts[len(texts) // 2 :][-_SAMPLE_ROWS:]


def _counts(rows: list[list[str]], is_counted: Callable[[str], object]) -> Counter[int]:
    """For each column, how many of its cells are of a kind."""
    return Counter(n for row in rows for n, cell in enumerate(row) if is_counted(cell))


class _Parser:
    """Learns a block's form from its first lines, then turns lines into numbers."""

    def __init__(self, name: str, head: list[Line], decimal: str | None) -> None:
        self.name = name
        texts = [line for _, line in head]
        sample = _sample_of(texts)
        self.separator = separator_of(name, sample, texts, decimal)
        rows = [self.split(line) for line in sample]
        numeric, held = _counts(rows, is_number), _counts(rows, lambda cell: filled([cell]))
        self.text_columns = {n for n in held if 2 * numeric[n] <= held[n]}
        is_binary = 10 * "".join(sample).count("\0") > len(sample)
        if len(self.text_columns) == len(held) or is_binary or texts[0].startswith("<"):
            raise InputError(
                f"{name} is not a recording that emgbench reads: it holds no table of numbers."
            )
        self.start = self._first_row(texts, len(held) - len(self.text_columns))
        first = self._first_rows(texts[self.start :])
        self.width = max(Counter(map(len, first)).most_common(1)[0][0], len(first[0]))
        # Text is a fault only in a column that usually holds numbers; elsewhere it is a marker.
        early = _counts(first, is_number)
        self.numeric = {
            n
            for n in set(range(self.width)) - self.text_columns
            if 4 * numeric[n] > len(rows) or 2 * early[n] > len(first)
        }
        cells = {cell for row in (*first, *rows) for cell in row if is_number(cell)}
        self.decimal = decimal or decimal_mark(name, cells, self.separator)
        stamped = _counts(rows, lambda cell: seconds_in(cell) is not None)
        self.table = NumericTable(
            above=[self.split(line) for line in texts[: self.start]],
            text_columns=self.text_columns,
            blank_columns=set(range(self.width)) - _counts([*first, *rows], bool).keys(),
            shortest=(0, self.width),
            last_cells=self.width,
            clock_columns={n for n in self.text_columns if 2 * stamped[n] > len(rows)},
        )
        self._last_line, self._last_texts = 0, dict[int, str]()
        self._text_counts = Counter[int]()
        self._text_line: Line | None = None

    def split(self, line: str) -> list[str]:
        if '"' in line:
            cells = next(
                csv.reader([line.strip(" ")], delimiter=self.separator, skipinitialspace=True)
            )
        else:
            cells = line.split(None if self.separator == " " else self.separator)
        if not line.isascii():
            cells = [unicodedata.normalize("NFKC", cell).strip("\ufeff") for cell in cells]
        return [cell.strip() for cell in cells]

    def read(self, head: list[Line], more: Iterator[Line]) -> list[Line]:
        """Fills the table. Returns the lines that were taken but lie beyond the block."""
        pieces, piece = [], head[self.start :]
        beyond: list[Line] = []
        while piece and not beyond:
            rows, beyond = self._parsed(piece)
            pieces.append(rows)
            check_size(self.name, (len(pieces), pieces[0].size))
            piece = [] if beyond else list(_up_to(more, _PIECE_CHARACTERS))
        whole = np.concatenate(pieces)
        self.table.values, self.table.lines = whole[:, 1:], whole[:, 0].astype(int)
        return [*filter(None, [self._text_line]), *beyond]

    def _parsed(self, lines: list[Line]) -> tuple[Floats, list[Line]]:
        """Rows of the line's number, then its values; and the lines beyond the block's end."""
        other = "." if self.decimal == "," else ","
        text = "\n".join(line for _, line in lines)
        if not (
            self._text_line or self.text_columns or (other in text and other != self.separator)
        ):
            try:
                separator = None if self.separator == " " else self.separator
                plain = text.replace(self.decimal, ".").split("\n")
                values = np.loadtxt(plain, delimiter=separator, comments=None, ndmin=2)
                if values.shape == (len(lines), self.width):
                    self._ended_row(lines[-1][0], self.width)
                    return np.column_stack([[number for number, _ in lines], values]), []
            except ValueError:
                pass  # cell by cell, which copes with more and can name a fault
        rows, beyond = [], []
        for place, (number, line) in enumerate(lines):
            cells = self.split(line)
            if _is_comment(cells):
                self.table.texts.append(Text(number, None, " ".join(filled(cells))))
            elif self._text_line and not self._goes_on(cells):
                beyond = lines[place:]
                break
            elif self._is_text(cells):
                self._text_line = (number, line)
            else:
                rows.append(self._row(number, cells))
        return np.array(rows, float).reshape(-1, 1 + self.width), beyond

    def _is_text(self, cells: list[str]) -> bool:
        if any(map(is_number, (cell for n, cell in enumerate(cells) if n in self.numeric))):
            return False
        own = [cell for n, cell in enumerate(cells) if n in self.numeric]
        is_gap = bool(own) and not filled(own) and bool(self.text_columns) and any(own)
        return bool(filled(cells)) and not is_gap

    def _goes_on(self, cells: list[str]) -> bool:
        """Whether the numbers go on after one line of text, which is then a comment or a repeat."""
        assert self._text_line
        number, text = self._text_line[0], self.split(self._text_line[1])
        count = sum(is_number(cell) for n, cell in enumerate(cells) if n in self.numeric)
        if count < max(min(2, len(self.numeric)), len(self.numeric) / 2):
            return False
        if filled(text) in map(filled, self.table.above):
            self.table.repeats.append(number)
        elif len(filled(text)) == 1 and len(self.numeric) > 1:
            self.table.texts.append(Text(number, None, filled(text)[0]))
        else:
            raise InputError(f"{self.name} has text in line {number}, among the numbers.")
        self._text_line = None
        return True

    def _row(self, number: int, cells: list[str]) -> list[float]:
        if extra := filled(cells[self.width :]):
            if all(map(is_number, extra)):
                raise InputError(
                    f"{self.name} has {len(cells)} cells in line {number}, not {self.width}."
                )
            self.table.texts.append(Text(number, self.width, " ".join(extra)))
        self._ended_row(number, len(cells))
        row = [float(number), *[math.nan] * self.width]
        for column, cell in enumerate(cells[: self.width]):
            if (value := number_in(cell, self.decimal)) is not None:
                row[1 + column] = value
                self._last_texts.pop(column, None)
                if column in self.text_columns and math.isnan(value):
                    self.table.empty_lines.setdefault(column, []).append(number)
            elif column in self.numeric:
                raise InputError(
                    f"{self.name} has '{cell[:20]}' in line {number}, column {column + 1}, "
                    "which is not a number."
                )
            elif column in self.table.clock_columns:
                row[1 + column] = math.nan if (seconds := seconds_in(cell)) is None else seconds
            elif self._last_texts.get(column) != cell:
                self._last_texts[column] = cell
                self._text_counts[column] += 1
                if self._text_counts[column] <= MOST_TEXTS_OF_A_COLUMN:
                    self.table.texts.append(Text(number, column, cell))
        return row

    def _ended_row(self, number: int, count: int) -> None:
        if self.table.last_cells < self.table.shortest[1]:
            self.table.shortest = (self._last_line, self.table.last_cells)
        self._last_line, self.table.last_cells = number, count

    def _first_rows(self, texts: list[str]) -> list[list[str]]:
        """The block's first rows, up to one without a number."""
        first, *further = map(self.split, texts[:_SAMPLE_ROWS])
        return [first, *takewhile(lambda row: any(map(is_number, row)), further)]

    def _first_row(self, texts: list[str], usual: int) -> int:
        """The first row of numbers that is neither a heading nor part of a title."""

        def counts(line: str) -> tuple[int, int]:
            cells = filled(c for n, c in enumerate(self.split(line)) if n not in self.text_columns)
            return sum(map(is_number, cells)), len(cells)

        def is_spoilt_row(place: int) -> bool:
            """Whether a row with text in it is the first of the data, and no heading."""
            cells, above = (filled(self.split(texts[n])) for n in (place, place - 1))
            names_time = any(kind_named(cell) in ("time", "counter") for cell in above)
            is_below_headings = place > 0 and counts(texts[place - 1]) == (0, usual)
            return is_below_headings and any(map(is_number, cells if names_time else cells[:1]))

        for place, (line, after) in enumerate(
            zip(texts, chain(texts[1:], texts[-1:]), strict=True)
        ):
            (numbers, held), (next_numbers, next_held) = counts(line), counts(after)
            if _is_comment(self.split(line)) or 2 * numbers < min(usual, next_numbers):
                continue
            if 2 * numbers <= held and numbers < usual and not is_spoilt_row(place):
                continue
            if (
                2 * next_numbers <= next_held
                and next_numbers < usual
                and (numbers < held or numbers != usual)
            ):
                continue
            if not _is_numbering(self.split(line), self.split(after)):
                return place
        raise InputError(f"{self.name} holds no rows of numbers.")


def _is_numbering(cells: list[str], below: list[str]) -> bool:
    """Whether a row only counts its columns, from 0 or 1."""
    counted = [int(cell) for cell in cells if cell.isdecimal()]
    if len(counted) < 2 or len(counted) < sum(map(is_number, cells)) or counted[0] > 1:
        return False
    is_count = counted == list(range(counted[0], counted[0] + len(counted)))
    return is_count and (
        len(counted) > 3 or not all(c.lstrip("-").isdecimal() for c in filled(below))
    )
