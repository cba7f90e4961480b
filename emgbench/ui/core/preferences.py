"""What the window remembers from one start to the next."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from emgbench.errors import InputError
from emgbench.folders import user_folder
from emgbench.formats.layouts.presets import stated
from emgbench.formats.options import ReadOptions
from emgbench.formats.writers.atomic import atomic_write
from emgbench.formats.writers.guard import check_writable

_FILE = "window.json"
_MOST_RECENT_FILES = 10


def recall(key: str, otherwise: Any) -> Any:
    """A missing or damaged entry is as good as none."""
    value = _everything().get(key)
    return value if isinstance(value, type(otherwise)) else otherwise


def remember(**entries: object) -> None:
    """None forgets an entry. A folder that cannot be written to costs only the memory."""
    kept = {key: value for key, value in (_everything() | entries).items() if value is not None}
    with (
        suppress(InputError),
        atomic_write(user_folder() / _FILE, make_folder=True, guard=check_writable) as file,
    ):
        file.write(json.dumps(kept, indent=2).encode())


def recent_files() -> dict[Path, ReadOptions]:
    """The newest first, each with the layout that it was opened with."""
    with suppress(TypeError):
        return {Path(name): ReadOptions(**plain) for name, plain in recall("recent", {}).items()}
    return {}


def add_recent(path: Path, options: ReadOptions) -> None:
    newest = {str(path.resolve()): stated(options)}
    files = newest | recall("recent", {}) | newest
    remember(
        recent=dict(list(files.items())[:_MOST_RECENT_FILES]), folder=str(path.resolve().parent)
    )


def _everything() -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((user_folder() / _FILE).read_bytes()))
    return {}
