"""emgbench's own projects, saved as .emgb, .mat or .npz."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

from emgbench.formats.containers.project import HEADER, original_names, read_project
from emgbench.formats.containers.variables import holding, variables_of
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK
from emgbench.formats.source import Source
from emgbench.registry import READERS, Reader


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    arrays = variables_of(path, file)
    source = read_project(path.name, arrays)
    # The recording that a project was made from often lies beside it, and is a source still.
    names = {name for name in original_names(arrays) if not name.lower().endswith(".emgb")}
    with suppress(OSError):
        return replace(source, files=tuple(p for p in path.parent.iterdir() if p.name in names))
    return source


READERS.add(
    Reader(
        name="project",
        title="an emgbench project",
        help="Recordings with their units, edits and results.",
        function=read,
        extensions=(".emgb", ".mat", ".npz"),
        recognises=holding(HEADER),
        rank=FORMAT_RANK - 1,
    )
)
