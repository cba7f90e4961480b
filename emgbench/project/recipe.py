"""An analysis without its recording: what a batch does to every file."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from emgbench.errors import InputError
from emgbench.formats.options import ReadOptions
from emgbench.formats.tables.text import decoded
from emgbench.formats.writers.atomic import atomic_write
from emgbench.measure.cv.fatigue import force_plateau
from emgbench.measure.decomposition import find_units
from emgbench.measure.request import Request, UnitRequest
from emgbench.measure.resolve import PLATEAU_OR_SPAN, check, with_span
from emgbench.measure.result import Result
from emgbench.measure.run import for_each, measure
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.project import picking
from emgbench.project.opening import Filters
from emgbench.project.recipe_toml import OF_UNITS_ONLY, OF_WINDOWS_ONLY, parts_in, toml_of
from emgbench.project.setup import Setup
from emgbench.project.workspace import Workspace
from emgbench.registry import CV_METHODS

EPOCH_S = 0.5
_FEWEST_EPOCHS = 3
_SPAN = {"start_s", "end_s"}


@dataclass(frozen=True)
class Window:
    """A span that a recipe measures.

    `plateau` asks for the force plateau; None takes it where there is one and no span is set.
    """

    request: Request = field(default_factory=Request)
    plateau: bool | None = None

    def overridden(self, given: Mapping[str, Any]) -> "Window":
        request = replace(self.request, **{k: v for k, v in given.items() if k != "plateau"})
        if not given.get("plateau"):
            return Window(request, self.plateau and not given.keys() & _SPAN)
        if given.keys() & _SPAN:
            raise InputError(PLATEAU_OR_SPAN)
        # An automatic window stays tracked, on the plateau as anywhere else.
        is_tracked = replace(self, request=request).is_tracked
        epoch_s = request.epoch_s or (EPOCH_S if is_tracked else None)
        return Window(replace(request, start_s=None, end_s=None, epoch_s=epoch_s), True)

    @property
    def is_tracked(self) -> bool:
        """Whether it gets epochs without asking for them."""
        return self.plateau is None and not (self.request.evoked or self.request.bursts)


@dataclass(frozen=True)
class Recipe:
    """How to read, prepare and measure a recording.

    `units` is how to measure the units: all of them, unless it names one. The results list each
    window and unit, and their epochs and firings only on request.
    """

    read: ReadOptions = field(default_factory=ReadOptions)
    filters: Filters = field(default_factory=dict)
    find_units: UnitRequest | None = None
    windows: tuple[Window, ...] = (Window(),)
    units: Request | None = field(default_factory=Request)
    list_epochs: bool = False
    list_firings: bool = False
    setup: Setup = field(default_factory=Setup)

    @classmethod
    def of(cls, workspace: Workspace, read: ReadOptions) -> "Recipe":
        """The recipe of a workspace. The units get the settings of the selected one."""
        state, plateau = workspace.state, None
        with suppress(InputError):
            plateau = force_plateau(state.recording)
        requests = [row.request for row in (workspace.current, *state.measurements) if row]
        windows = tuple(
            Window(replace(request, start_s=None, end_s=None), True)
            if (request.start_s, request.end_s) == plateau
            else Window(request, False)
            for request in (row.request for row in state.measurements)
            if request.is_span
        )
        own = next((request for request in requests if request.unit), Request())
        tracks = any(window.request.epoch_s for window in windows)
        units = replace(own, unit=None, firings=None)
        return cls(
            read,
            vars(state.preprocessing),
            state.found_by,
            windows,
            units,
            tracks,
            setup=Setup.of(state.recording),
        )

    def apply(self, workspace: Workspace, progress: Progress = no_progress) -> None:
        """Replace the workspace's rows of results by the recipe's, and compute them."""
        workspace.edit(measurements=(), current=None)
        self.setup.apply(workspace)
        share = 0.7 * bool(self.find_units)
        if self.find_units:
            found = find_units(
                workspace.signals, self.find_units, progress_part(progress, 0, share)
            )
            workspace.set_units(found, self.find_units)
        recording = workspace.state.recording
        for window in self.windows:
            add_fatigue_window(workspace, window)
        if self.units:
            for unit in [recording.unit(self.units.unit)] if self.units.unit else recording.units:
                request = with_span(workspace.signals, replace(self.units, unit=unit.number))
                workspace.add(unit.label, request)
        compute_awaited(workspace, progress_part(progress, share, 1), must_succeed=True)

    def overridden(self, asked: Request, all_units: bool = False) -> "Recipe":
        """The recipe with what was asked for besides, as on the command line, put first.

        Asking for a unit, or for `all_units`, leaves out the windows. A method applies wherever
        it can. Settings without a method are the windows', or the units' if there is no window.
        """
        blank = Request()
        given = {key: value for key, value in vars(asked).items() if value != getattr(blank, key)}
        given |= {"settings": asked.settings} if asked.method else {}
        accepts = CV_METHODS.named(asked.method).accepts if asked.method else ("span", "unit")
        only_units = all_units or asked.unit is not None
        if asked.method and only_units:
            check(replace(asked, unit=1))
        windows = tuple(
            window.overridden({k: v for k, v in given.items() if k not in OF_UNITS_ONLY})
            for window in self.windows
            if "span" in accepts and not only_units
        )
        units = self.units or (Request() if only_units else None)
        if units:
            if "unit" not in accepts or (windows and not asked.method):
                given = {k: v for k, v in given.items() if k not in ("method", "settings")}
            if given.keys() & _SPAN:
                units = replace(units, plateau=False)
            if asked.plateau:
                units = replace(units, start_s=None, end_s=None)
            units = replace(units, unit=None) if all_units else units
            units = replace(units, **{k: v for k, v in given.items() if k not in OF_WINDOWS_ONLY})
        is_tracked = asked.epoch_s is not None or asked.evoked or asked.bursts
        return replace(
            self, windows=windows, units=units, list_epochs=self.list_epochs or is_tracked
        )

    def as_toml(self) -> str:
        windows = [(window.request, window.plateau) for window in self.windows]
        return toml_of(vars(self) | {"windows": windows})

    def save(self, path: Path) -> None:
        with atomic_write(path) as file:
            file.write(self.as_toml().encode())


def add_fatigue_window(workspace: Workspace, window: Window) -> None:
    """An automatic window is tracked in epochs of 0.5 s, if it holds three."""
    request, recording = window.request, workspace.state.recording
    start_s, end_s = request.start_s, request.end_s
    if window.plateau:
        start_s, end_s = force_plateau(recording)
    elif window.is_tracked and (start_s, end_s) == (None, None):
        with suppress(InputError):
            start_s, end_s = force_plateau(recording)
    start_s, end_s = start_s or 0.0, recording.duration_s if end_s is None else end_s
    epoch_s = request.epoch_s
    if window.is_tracked and min(end_s, recording.duration_s) - start_s >= _FEWEST_EPOCHS * EPOCH_S:
        epoch_s = epoch_s or EPOCH_S
    picking.put_row(workspace, replace(request, start_s=start_s, end_s=end_s, epoch_s=epoch_s))


def compute_awaited(
    workspace: Workspace, progress: Progress = no_progress, must_succeed: bool = False
) -> None:
    """Measure every row that lacks its result.

    A row that cannot be measured, as when its method is not installed, gets the sentence that
    says so, unless all `must_succeed`.
    """
    signals, awaited = workspace.signals, list(dict.fromkeys(workspace.awaited()))

    def outcome(request: Request, progress: Progress) -> Result | str:
        try:
            return measure(signals, request, progress)
        except InputError as error:
            if must_succeed:
                raise
            return str(error)

    for request, each in zip(awaited, for_each(outcome, awaited, progress), strict=True):
        workspace.store_outcome(signals, request, each)


def load_recipe(path: Path) -> Recipe:
    try:
        with path.open("rb") as file:
            return parse_recipe(decoded(file).read())
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"In the recipe {path.name}: {error}") from None


def parse_recipe(text: str) -> Recipe:
    """A recipe from its text. If it names nothing to measure, it gets a window and all units."""
    parts = parts_in(text)
    parts["windows"] = tuple(Window(*each) for each in parts["windows"])
    if not (parts["windows"] or parts["units"]):
        del parts["windows"], parts["units"]
    return Recipe(**parts)
