"""The catalogue of commercial electrode grids."""

import json
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

from emgbench.recording.layout import ElectrodeLayout


@dataclass(frozen=True)
class Grid:
    """`confirmed` says whether the channel map was checked on real signals."""

    layout: ElectrodeLayout
    confirmed: bool


@cache
def grid_catalogue() -> dict[str, Grid]:
    """Every known grid by its model name."""
    entries = json.loads(resources.files(__package__).joinpath("grids.json").read_text("utf-8"))
    return {
        name: Grid(
            # The file lists each column's channels from 1, with 0 for no electrode.
            ElectrodeLayout.from_map(np.array(entry["columns"]).T - 1, entry["ied_mm"], name),
            entry["confirmed"],
        )
        for name, entry in entries.items()
    }
