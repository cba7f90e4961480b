"""What the readers of MATLAB, HDF5 and NumPy files share."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

from emgbench.formats.containers.variables import variables_of
from emgbench.formats.options import ReadOptions
from emgbench.formats.signals.candidates import Choice
from emgbench.formats.source import Source


def read_any_matrix(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
    from emgbench.formats.containers.matrices import read_matrix

    return read_matrix(path.name, variables_of(path, file), options.variable)


def unless_matrix_named(
    read: Callable[[str, Mapping[str, Any]], Source],
) -> Callable[[Path, IO[bytes], ReadOptions], Source]:
    """A reader of a program's own variables, which gives way to a matrix that the user names."""

    def reader(path: Path, file: IO[bytes], options: ReadOptions) -> Source:
        if Choice.of(options.variable).name is None:
            return read(path.name, variables_of(path, file))
        return read_any_matrix(path, file, options)

    return reader
