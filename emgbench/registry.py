"""The methods that emgbench knows: CV and IZ estimators, unit finders and file readers.

A method is one record, which holds its function. Built-in methods add theirs when their file is
imported, and plug-ins do the same through the decorators of `emgbench.plugin_api`.
"""

import pkgutil
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import IO, Any, Generic, Literal, TypeVar

from emgbench import plugins
from emgbench.citations import Citation
from emgbench.errors import InputError
from emgbench.parameters import Parameters

Target = Literal["span", "unit", "firings"]
"""What is measured: a span of time, a whole motor unit, or picked potentials."""

Input = Literal["channels", "image", "pair", "firings", "grid"]
"""What a CV method's function takes, and what it returns.

channels: (stack, fs_hz, ied_mm, parameters, skip_blank=False), with stack as n × channels ×
    samples, to n `Estimate`s. With `skip_blank`, a channel that is all NaN is a bad electrode.
image: (column, fs_hz, parameters, progress) to `ConductionLines`.
pair: (bipolar, fs_hz, distance_mm, parameters) to an `Estimate` and its `Curve`.
firings: a unit's firings and its own CV, to an `Estimate` for each firing.
grid: every electrode at once, to a fit that holds an `Estimate`.
"""


@dataclass(frozen=True, kw_only=True)
class Method:
    """What every kind of method declares.

    `defaults` gives the form in the window, `--set` and a recipe's settings. `phrase` follows
    "by" in a report's methods paragraph. `rank` orders lists, the lowest first. `origin` is the
    file or package of a plug-in, and empty for a built-in method.
    """

    name: str
    title: str
    help: str
    function: Callable[..., Any]
    defaults: Parameters = field(default_factory=Parameters)
    phrase: str = ""
    citations: tuple[Citation, ...] = ()
    is_slow: bool = False
    rank: int = 100
    origin: str = ""


@dataclass(frozen=True, kw_only=True)
class CvMethod(Method):
    """An estimator of conduction velocity."""

    takes: Input = "channels"
    accepts: tuple[Target, ...] = ("span", "unit", "firings")

    @property
    def reads_delay(self) -> bool:
        """Whether it reads the delay between any channels that it is given."""
        return self.takes == "channels"

    @property
    def finds_lines(self) -> bool:
        return self.takes == "image"

    @property
    def gives_single_firings(self) -> bool:
        """Whether it only tells a unit's firings apart, and leaves the unit's own CV to `mle`."""
        return self.takes == "firings"

    @property
    def fits_whole_grid(self) -> bool:
        """Whether it models every good electrode, so that no choice of electrodes bears on it."""
        return self.takes == "grid"


@dataclass(frozen=True, kw_only=True)
class IzMethod(Method):
    """A locator of the innervation zone: (column, fs_hz, parameters, progress) to a `Zone`.

    The column holds single differentials: channels × samples of a span, or firings × channels ×
    samples of a unit.
    """

    accepts: tuple[Target, ...] = ("span", "unit")


@dataclass(frozen=True, kw_only=True)
class UnitFinder(Method):
    """A decomposition: (signals, start, stop, parameters, progress, found) to `MotorUnit`s.

    `components`, where the method has them, takes (signals, start, stop, shown, parameters,
    progress) and gives its separated signals over the samples `shown`.
    """

    components: Callable[..., Any] | None = None


@dataclass(frozen=True, kw_only=True)
class Reader(Method):
    """A file format: (path, file, options) to a `Source`.

    `recognises` says from the path and the open file whether the content is of this format.
    """

    extensions: tuple[str, ...] = ()
    recognises: Callable[[Path, IO[bytes]], bool] | None = None


Record = TypeVar("Record", bound=Method)
_loading = threading.RLock()


class Registry(Mapping[str, Record], Generic[Record]):
    """One kind of method by name. It fills itself on first use, so that start-up stays quick."""

    def __init__(self, noun: str, *packages: str) -> None:
        self.noun, self._packages = noun, packages
        self._methods: dict[str, Record] = {}
        self._is_filled = False

    def add(self, method: Record) -> Record:
        """A plug-in may replace its own method, but no other."""
        if method.origin:
            self._import_built_in()
        known = self._methods.get(method.name)
        if known and known.origin != method.origin:
            owner = Path(known.origin).name or "emgbench"
            raise InputError(f"The {self.noun} '{method.name}' exists already, in {owner}.")
        self._methods[method.name] = method
        return method

    def named(self, name: str) -> Record:
        if name not in self:
            raise InputError(
                f"There is no method '{name}' installed; choose from {', '.join(self)}, "
                "or load its plug-in."
            )
        return self[name]

    def __getitem__(self, name: str) -> Record:
        return self._filled()[name]

    def __iter__(self) -> Iterator[str]:
        methods = sorted(self._filled().values(), key=lambda method: (method.rank, method.name))
        return (method.name for method in methods)

    def __len__(self) -> int:
        return len(self._filled())

    def _filled(self) -> dict[str, Record]:
        if not self._is_filled:
            with _loading:
                self._import_built_in()
                plugins.load_installed()
                self._is_filled = True
        return self._methods

    def _import_built_in(self) -> None:
        for package in self._packages:
            for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
                import_module(module.name)


CV_METHODS = Registry[CvMethod]("CV method", "emgbench.velocity", "emgbench.motor_units")
IZ_METHODS = Registry[IzMethod]("IZ method", "emgbench.innervation")
UNIT_FINDERS = Registry[UnitFinder]("unit finder", "emgbench.motor_units")
READERS = Registry[Reader]("reader", "emgbench.formats.readers")
