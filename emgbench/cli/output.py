"""Results go to standard output, as JSON or a table; everything else to standard error."""

import codecs
import errno
import io
import json
import os
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from emgbench.progress import Progress, no_progress

# More rows than this are read by a program, so speed counts for more than looks.
_MOST_ROWS_LAID_OUT = 100
_NEAREST_ASCII = {
    **dict(zip("–−—─µμ×·▸’′“”″łŁøØ", '----uux*>\'\'"""lLoO', strict=True)),
    **{"±": "+/-", "°": " deg", "→": "->", "≥": ">=", "≤": "<=", "Δ": "d", "σ": "sigma"},
}


def prepare_streams() -> None:
    """On Windows a program without a console has none, and a pipe has an old code page.

    What that lacks, such as –, µ or ř, is written as its nearest ASCII.
    """
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115

    def nearest(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        lacking = error.object[error.start : error.end]
        return "".join(map(_nearest_ascii, lacking)), error.end

    codecs.register_error("emgbench", nearest)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="emgbench")


def _nearest_ascii(letter: str) -> str:
    bare = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _NEAREST_ASCII.get(letter) or bare or "?"


def is_closed_pipe(error: OSError) -> bool:
    """Windows reports one as an invalid argument, so a second write tells it from other faults."""
    if error.errno == errno.EINVAL:
        try:
            print(flush=True)
        except OSError:
            return True
    return isinstance(error, BrokenPipeError)


def warn(*sentences: str) -> None:
    for sentence in sentences:
        print(sentence, file=sys.stderr)


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield no_progress
        return
    import rich.console
    import rich.progress

    with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=1)
        yield lambda fraction: bar.update(task, completed=fraction)


def print_json(data: Mapping[str, Any]) -> None:
    """Indented, but with each item of a long list on one line, which is ten times as fast."""
    entries = []
    for key, value in data.items():
        if (
            isinstance(value, list)
            and len(value) > _MOST_ROWS_LAID_OUT
            and isinstance(value[0], dict)
        ):
            items = ",\n".join(f"  {json.dumps(item, allow_nan=False)}" for item in value)
            text = f"[\n{items}\n]"
        else:
            text = json.dumps(value, indent=2, allow_nan=False)
        entries.append(f"{json.dumps(key)}: {text}".replace("\n", "\n  "))
    print("{\n  " + ",\n  ".join(entries) + "\n}")


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    if len(rows := list(rows)) > _MOST_ROWS_LAID_OUT:
        # Laying out thousands of firings would take longer than measuring them.
        widths = [max(map(len, column)) for column in zip(headers, *rows, strict=True)]
        for row in (headers, *rows):
            print("   ".join(map(str.ljust, row, widths)).rstrip())
        return
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*headers, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*row)

    class Output(Console):
        def on_broken_pipe(self) -> None:
            raise BrokenPipeError  # rich would exit with 1, which says that a batch's files failed

    # Piped output is not folded, so that a row stays a line.
    Output(markup=False, emoji=False, width=None if sys.stdout.isatty() else 400).print(table)
