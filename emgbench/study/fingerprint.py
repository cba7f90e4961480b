"""Digests of everything that decides a file's results, so that a rerun can skip it safely."""

import hashlib
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from emgbench import plugins
from emgbench.study.records import digest_of, joined_digest

PACKAGE = Path(__file__).parents[1]
# Those that compute or read numbers, or draw them.
_LIBRARIES = (
    *("numpy", "scipy", "scikit-image", "matplotlib"),
    *("h5py", "edfio", "pyxdf", "python-calamine", "wfdb", "neo", "bioread"),
)


@cache
def code_digest() -> str:
    """Of emgbench's own code and data, whatever their line endings."""
    return _sources_digest(PACKAGE)


@cache
def software_digest() -> str:
    """Of emgbench, the loaded plug-ins, and the versions of Python and the libraries."""
    plugins.load_installed()
    parts = [code_digest(), sys.version, *map(digest_of, plugins.source_files())]
    for entry in sorted(metadata.entry_points(group=plugins.ENTRY_POINT_GROUP), key=str):
        # By content too, as a plug-in under development keeps its version.
        module = sys.modules.get(entry.module.partition(".")[0])
        if file := getattr(module, "__file__", None):
            is_package = hasattr(module, "__path__")
            parts.append(
                _sources_digest(Path(file).parent) if is_package else digest_of(Path(file))
            )
        parts.append(f"{entry.value} {entry.dist and entry.dist.version}")
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            parts.append(f"{name} {metadata.version(name)}")
    return joined_digest(parts)


def _sources_digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*")):
        if "__pycache__" not in name and (folder / name).is_file():
            digest.update(name.encode() + (folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
