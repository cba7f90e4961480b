"""Layouts that the user has named, to open the next file of the same set-up with."""

import json
from dataclasses import asdict, replace
from typing import Any

from emgbench.errors import InputError
from emgbench.folders import user_folder
from emgbench.formats.options import ReadOptions
from emgbench.formats.writers.atomic import atomic_write
from emgbench.formats.writers.guard import check_writable

_FILE = "layouts.json"


def stated(options: ReadOptions) -> dict[str, Any]:
    """The options that are set and that hold for other files too."""
    chosen = asdict(replace(options, firings=None, preset=None))
    return {key: value for key, value in chosen.items() if value is not None and value is not False}


def layout_presets() -> dict[str, ReadOptions]:
    path = user_folder() / _FILE
    if not path.exists():
        return {}
    try:
        return {name: ReadOptions(**plain) for name, plain in json.loads(path.read_bytes()).items()}
    except (OSError, ValueError, TypeError, AttributeError):
        raise InputError(f"The layout presets in {path} are damaged; mend or delete it.") from None


def save_preset(name: str, options: ReadOptions | None) -> None:
    """None deletes the preset."""
    presets = layout_presets() | {name: options}
    plain = {key: stated(each) for key, each in presets.items() if each}
    with atomic_write(user_folder() / _FILE, make_folder=True, guard=check_writable) as file:
        file.write(json.dumps(plain, indent=2).encode())


def with_preset(options: ReadOptions) -> ReadOptions:
    """The named preset's options, where none is given."""
    if options.preset is None:
        return options
    presets = layout_presets()
    if options.preset not in presets:
        known = f"choose from {', '.join(presets)}" if presets else "save one in the layout dialog"
        raise InputError(f"There is no layout preset '{options.preset}'; {known}.")
    return replace(presets[options.preset], **stated(options), firings=options.firings)
