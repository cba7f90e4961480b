"""emgbench's own projects, saved as .emgb, .mat or .npz."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

from emgbench.formats.containers.inventory import inventory_of
from emgbench.formats.containers.project import HEADER, read_project
from emgbench.formats.containers.variables import holding, variables_of
from emgbench.formats.options import ReadOptions
from emgbench.formats.recognition import FORMAT_RANK
from emgbench.formats.source import Source
from emgbench.registry import READERS, Reader


def read(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    arrays = variables_of(path, file)
    source = read_project(path.name, arrays)
    # Saved work that is damaged gets its own message, when it is restored.
    with suppress(KeyError, TypeError, AttributeError):
        inventory = inventory_of(path.name, arrays)
        source = replace(source, seen={path.resolve(): inventory})
        # The recording that a project was made from often lies beside it, and is a source still.
        names = {held.name for held in inventory.recordings}
        with suppress(OSError):
            beside = (p for p in path.parent.iterdir() if p.suffix.lower() != ".emgb")
            source = replace(source, files=tuple(p for p in beside if p.name in names))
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
