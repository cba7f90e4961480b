"""Motor-unit action potentials and conduction velocity in multichannel surface EMG.

The names in `__all__` are the public interface; the modules beneath them may change.
"""

from typing import TYPE_CHECKING, Any

from emgbench.api import (
    batch,
    compensate,
    estimate_cv,
    estimate_cvs,
    locate_iz,
    read,
    show,
    simulate,
)
from emgbench.errors import InputError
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
    "estimate_cv",
    "estimate_cvs",
    "locate_iz",
    "read",
    "show",
    "simulate",
]


def __getattr__(name: str) -> Any:
    """The workbench brings every analysis with it, so it is imported on first use."""
    if name == "Workbench":
        from emgbench.workbench import Workbench

        return Workbench
    raise AttributeError(f"module 'emgbench' has no attribute '{name}'")
