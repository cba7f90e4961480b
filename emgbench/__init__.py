"""Motor-unit action potentials and conduction velocity in multichannel surface EMG.

The names in `__all__` are the public interface; the modules beneath them may change.
"""

from emgbench.api import compensate, estimate_cv, estimate_cvs, locate_iz, read, show, simulate
from emgbench.errors import InputError
from emgbench.recording.recording import Recording
from emgbench.velocity.estimate import Estimate
from emgbench.version import __version__

__all__ = [
    "Estimate",
    "InputError",
    "Recording",
    "__version__",
    "compensate",
    "estimate_cv",
    "estimate_cvs",
    "locate_iz",
    "read",
    "show",
    "simulate",
]
