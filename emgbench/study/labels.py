"""Each recording's subject, session and condition: from BIDS names, a pattern or a table."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath
from unicodedata import normalize

from emgbench.errors import InputError
from emgbench.formats.signals.candidates import some_of
from emgbench.formats.tables.cells import filled, number_in
from emgbench.formats.tables.code_pages import fitting_code_pages
from emgbench.formats.tables.text import table_lines
from emgbench.reasons import Note

Labels = dict[str, str]
STANDARD_LABELS = ("subject", "session", "condition")
_BIDS_ENTITIES = {
    "sub": "subject",
    "ses": "session",
    "task": "condition",
    "acq": "acquisition",
    "run": "run",
    "recording": "bids_recording",
}
_SYNONYMS = {
    **dict.fromkeys(("filename", "file_name", "path", "recording"), "file"),
    **dict.fromkeys(("participant", "participant_id", "subject_id"), "subject"),
    "session_id": "session",
}
_DELIMITERS = "\t;,|"
_LEGACY_WORD = re.compile(r"\w*[^\x00-\x7f]\w*")
_MOST_SAMPLE_WORDS = 3


def labels_of(
    files: Sequence[Path], pattern: str | None = None, table: Path | None = None
) -> tuple[dict[Path, Labels], list[str]]:
    """Each file's labels, and notes on files that got none from the pattern or the table.

    The table prevails over the pattern, and the pattern over a BIDS name.
    """
    labels, notes = {path: _from_bids_name(path) for path in files}, list[str]()
    sources = []
    if pattern:
        sources.append((f"the pattern {pattern}", _from_pattern(files, pattern)))
    if table:
        found, remarks = _from_table_file(files, table)
        sources.append((table.name, found))
        notes += remarks
    for name, found in sources:
        if not found:
            raise InputError(f"None of the files, such as {files[0].name}, matches {name}.")
        for path, own in found.items():
            labels[path] |= own
        if missed := [path.name for path in files if path not in found]:
            notes.append(Note("no-labels", f"Nothing in {name} matches {', '.join(missed)}."))
    for path, own in labels.items():
        try:
            if max_force_in(own) is None:
                own.pop("max_force", None)
        except InputError as error:
            raise InputError(f"For {path.name}: {error}") from None
    return labels, notes


def max_force_in(labels: Labels) -> float | None:
    """The label `max_force` is also the recording's maximal force, in its force track's unit."""
    if not filled([text := normalize("NFKC", labels.get("max_force", ""))]):
        return None
    # 1,200 could be either of two numbers, and 1,200.5 only one.
    is_ambiguous = re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text)
    value = number_in(text, "," if text.rfind(",") > text.rfind(".") else ".")
    if is_ambiguous or value is None or not math.isfinite(value):
        raise InputError(f"Write max_force as a plain number, such as 350.5, not '{text}'.")
    return value


def _from_bids_name(path: Path) -> Labels:
    entities = dict(re.findall(r"(?:^|_)([a-z]+)-([A-Za-z0-9+]+)(?=_|$)", path.stem))
    if "sub" not in entities:
        return {}
    return {label: entities[key] for key, label in _BIDS_ENTITIES.items() if key in entities}


def _from_pattern(files: Iterable[Path], pattern: str) -> dict[Path, Labels]:
    """`{name}` stands for a label and `*` for anything, within one part of the path."""
    expression, names = "", []
    for part in re.split(r"(\{[^{}]*\}|\*+)", _comparable(pattern)):
        if part.startswith("{") and (name := part[1:-1].lower()).isidentifier():
            expression += f"(?P={name})" if name in names else f"(?P<{name}>[^/]+?)"
            names.append(name)
        elif "{" in part or "}" in part:
            raise InputError(f"In the pattern {pattern}, write each label as {{name}}.")
        else:
            expression += "[^/]*?" if part.startswith("*") else re.escape(part)
    if not names:
        raise InputError(
            f"The pattern {pattern} names no label; write it like {{subject}}_{{condition}}."
        )
    found, ending = {}, re.compile(f"(?:^|/){expression}$", re.IGNORECASE)
    for path in files:
        whole = _comparable(str(path.absolute()))
        if match := ending.search(whole.removesuffix(path.suffix)) or ending.search(whole):
            found[path] = match.groupdict()
    return found


def _from_table(files: Sequence[Path], table: str, lines: list[str]) -> dict[Path, Labels]:
    """A row names a file by the end of its path, with or without the extension."""
    rows: dict[tuple[str, ...], Labels] = {}
    for number, row in _labelled_rows(table, lines):
        parts = PurePosixPath(_comparable(row.pop("file")).lower()).parts
        try:
            max_force_in(row)
        except InputError as error:
            raise InputError(f"In row {number} of {table}: {error}") from None
        if rows.setdefault(tuple(part for part in parts if part != ".."), row) != row:
            raise InputError(f"Row {number} of {table} labels {parts[-1]} a second time.")
    found, named = {}, dict[tuple[str, ...], Path]()
    for path in files:
        *folders, name = PurePosixPath(_comparable(str(path.absolute())).lower()).parts
        endings = (
            (*folders[first:], last)
            for first in range(len(folders) + 1)
            for last in (name, name.removesuffix(path.suffix.lower()))
        )
        if ending := next((each for each in endings if each in rows), None):
            if named.setdefault(ending, path) != path:
                raise InputError(
                    f"{'/'.join(ending)} in {table} could be {named[ending]} or {path}; "
                    "give more of its path."
                )
            found[path] = rows[ending]
    return found


def _labelled_rows(name: str, lines: list[str]) -> list[tuple[int, Labels]]:
    """The number and the filled cells of each row, by header. Labels stay text: 01 is not 1."""
    for start, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            headers = [_header(cell) for cell in next(csv.reader([line], delimiter=delimiter), [])]
            if "file" in headers and sum(map(bool, headers)) > 1:
                return _rows(name, headers, lines, start + 1, delimiter)
    raise InputError(
        f"{name} needs a row of headers with 'file' and at least one label, such as "
        f"{', '.join(STANDARD_LABELS)}."
    )


def _rows(
    name: str, headers: list[str], lines: list[str], start: int, delimiter: str
) -> list[tuple[int, Labels]]:
    if twice := [header for header in headers if header and headers.count(header) > 1]:
        raise InputError(f"{name} has two columns for '{twice[0]}'.")
    rows = []
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            cells, number = [_tidied(cell) for cell in cells], start + reader.line_num
            if any(cells[len(headers) :]):
                raise InputError(f"Row {number} of {name} has more cells than there are headers.")
            row = {key: cell for key, cell in zip(headers, cells, strict=False) if key and cell}
            if "file" in row and list(map(_header, cells)) != headers:
                rows.append((number, row))
    except csv.Error:
        raise InputError(f"A quotation mark in {name} is not closed where its cell ends.") from None
    return rows


def _from_table_file(files: Sequence[Path], table: Path) -> tuple[dict[Path, Labels], list[str]]:
    """Where a legacy text fits several code pages, the names of the files may settle which."""
    readings = _readings_of(table)
    found = {page: _from_table(files, table.name, lines) for page, lines in readings.items()}
    most = max(map(len, found.values()))
    first, *others = (page for page in found if len(found[page]) == most)
    if not first:
        return found[first], []
    samples = {page: _LEGACY_WORD.findall(" ".join(readings[page])) for page in (first, *others)}
    note = f"{table.name} is not UTF-8, and was read as {_windows_name(first)}"
    if words := list(dict.fromkeys(samples[first])):
        note += f", which gives {some_of(words, _MOST_SAMPLE_WORDS)}"
    for page in others:
        if differing := [word for word in dict.fromkeys(samples[page]) if word not in words]:
            note += f" ({_windows_name(page)} would give {some_of(differing, _MOST_SAMPLE_WORDS)})"
    return found[first], [Note("code-page", f"{note}; if that is wrong, save it as CSV UTF-8.")]


def _windows_name(code_page: str) -> str:
    return code_page.replace("cp", "Windows-")


def _readings_of(path: Path) -> dict[str, list[str]]:
    """The lines in each code page that fits, the likeliest first; under "" if they are certain."""
    try:
        with path.open("rb") as file:
            lines = list(text := table_lines(path.name, file))
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    except InputError:
        raise
    # The library reports a workbook that it cannot read with errors of several kinds.
    except Exception:
        raise InputError(f"{path.name} is no CSV, TSV or .xlsx table.") from None
    if not getattr(text, "encoding", "").startswith("cp") and "\ufffd" not in "".join(lines):
        return {"": lines}
    if not (pages := fitting_code_pages(content)):
        odd = [(n, line) for n, line in enumerate(lines, 1) if not line.isascii()]
        number, line = max(odd, key=lambda row: "\ufffd" in row[1])
        raise InputError(
            f"{path.name} is not UTF-8, and its letters are uncertain, as in row {number}: "
            f"'{_LEGACY_WORD.findall(line)[0]}'. Save it as CSV UTF-8 or .xlsx."
        )
    return {page: list(io.StringIO(content.decode(page), None)) for page in pages}


def _header(cell: str) -> str:
    name = "_".join(_tidied(cell).strip('"').lower().split())
    return _SYNONYMS.get(name, name)


def _tidied(cell: str) -> str:
    return normalize("NFC", " ".join(re.sub("[\ufeff\u200b\x1a\x00]", "", cell).split()))


def _comparable(path: str) -> str:
    """macOS spells accented letters in paths in another way than keyboards do."""
    return normalize("NFC", path.replace("\\", "/"))
