"""Motor-unit action potentials and conduction velocity in multichannel surface EMG.

The names in `__all__` are the public interface; the modules beneath them may change.
"""

from typing import TYPE_CHECKING, Any

from emgbench.api import (
    batch,
    compensate,
    estimate_cv,
    estimate_cvs,
    from_array,
    locate_iz,
    read,
    show,
    simulate,
    update_study,
)
from emgbench.errors import InputError
from emgbench.plugin_api import cv_method, iz_method, reader, unit_finder
from emgbench.recording.recording import Recording
from emgbench.velocity.estimate import Estimate
from emgbench.version import __version__

if TYPE_CHECKING:
    from emgbench.workbench import Workbench

__all__ = [
    "Estimate",
    "InputError",
    "Recording",
    "Workbench",
    "__version__",
    "batch",
    "compensate",
    "cv_method",
    "estimate_cv",
    "estimate_cvs",
    "from_array",
    "iz_method",
    "locate_iz",
    "read",
    "reader",
    "show",
    "simulate",
    "unit_finder",
    "update_study",
]


def __getattr__(name: str) -> Any:
    """The workbench brings every analysis with it, so it is imported on first use."""
    if name == "Workbench":
        from emgbench.workbench import Workbench

        return Workbench
    raise AttributeError(f"module 'emgbench' has no attribute '{name}'")
