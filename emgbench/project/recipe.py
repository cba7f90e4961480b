"""An analysis without its recording: what a batch does to every file."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from emgbench.errors import InputError
from emgbench.formats.options import ReadOptions
from emgbench.formats.tables.text import decoded
from emgbench.formats.writers.atomic import atomic_write
from emgbench.measure.choices import (
    Choices,
    checked_choices,
    choices_of,
    cv_question_from,
    question_from,
)
from emgbench.measure.decomposition import find_units
from emgbench.measure.questions import (
    CvQuestion,
    SpanQuestion,
    UnitQuestion,
    UnitSearch,
    ZoneQuestion,
    epoch_of,
)
from emgbench.measure.resolve import PLATEAU_OR_SPAN, check, with_span
from emgbench.measure.results import Result
from emgbench.measure.run import for_each, measure
from emgbench.parallel import side_by_side
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.project.opening import Filters
from emgbench.project.recipe_toml import parts_in, toml_of
from emgbench.project.rows import put_row
from emgbench.project.setup import Setup
from emgbench.project.workspace import Workspace
from emgbench.recording.force.plateau import force_plateau
from emgbench.registry import CV_METHODS

# Usual in studies of fatigue, over which the signal is still about stationary.
EPOCH_S = 0.5
# The fewest that leave a line through them an interval.
_FEWEST_EPOCHS = 3
# Only for the progress bar; about that on a real grid.
_SEARCH_SHARE_OF_TIME = 0.7
_SPAN = {"start_s", "end_s"}


@dataclass(frozen=True)
class Window:
    """A span that a recipe measures.

    `plateau` asks for the force plateau; None takes it where there is one and no span is set.
    """

    question: CvQuestion = field(default_factory=SpanQuestion)
    plateau: bool | None = None

    def overridden(self, given: Choices) -> "Window":
        others = {key: value for key, value in given.items() if key != "plateau"}
        window = replace(self, question=_with_choices(self.question, others))
        if not given.get("plateau"):
            return replace(window, plateau=self.plateau and not given.keys() & _SPAN)
        if given.keys() & _SPAN:
            raise InputError(PLATEAU_OR_SPAN)
        question = replace(window.question, start_s=None, end_s=None)
        # An automatic window stays tracked, on the plateau as anywhere else.
        return Window(_in_epochs(question) if window.is_tracked else question, True)

    @property
    def is_tracked(self) -> bool:
        """Whether it gets epochs without asking for them."""
        return self.plateau is None and isinstance(self.question, SpanQuestion)


@dataclass(frozen=True)
class Recipe:
    """How to read, prepare and measure a recording.

    `units` is how to measure the units: all of them, unless it names one. The results list each
    window and unit, and their epochs and firings only on request. `zones` has the method that
    locates the innervation zone for the report.
    """

    read: ReadOptions = field(default_factory=ReadOptions)
    filters: Filters = field(default_factory=dict)
    find_units: UnitSearch | None = None
    windows: tuple[Window, ...] = (Window(),)
    units: UnitQuestion | None = field(default_factory=UnitQuestion)
    list_epochs: bool = False
    list_firings: bool = False
    setup: Setup = field(default_factory=Setup)
    zones: ZoneQuestion | None = None

    @classmethod
    def of(cls, workspace: Workspace, read: ReadOptions) -> "Recipe":
        """The recipe of a workspace. The units get the settings of the selected one."""
        state, plateau = workspace.state, None
        with suppress(InputError):
            plateau = force_plateau(state.recording)
        windows = tuple(
            Window(replace(question, start_s=None, end_s=None), True)
            if (question.start_s, question.end_s) == plateau
            else Window(question, False)
            for question in (row.question for row in state.measurements if row.is_window)
        )
        rows = (row for row in (workspace.current, *state.measurements) if row and row.unit)
        of_units = (row.question for row in rows if isinstance(row.question, UnitQuestion))
        return cls(
            read,
            vars(state.preprocessing),
            state.found_by,
            windows,
            replace(next(of_units, UnitQuestion()), unit=None, firings=None),
            list_epochs=any(row.epoch_s for row in state.measurements),
            setup=Setup.of(state.recording),
            zones=state.zones if state.zones != ZoneQuestion() else None,
        )

    def apply(self, workspace: Workspace, progress: Progress = no_progress) -> None:
        """Replace the workspace's rows of results by the recipe's, and compute them."""
        workspace.edit(measurements=(), current=None, zones=self.zones or workspace.state.zones)
        self.setup.apply(workspace)
        for window in self.windows:
            add_fatigue_window(workspace, window)
        share = _SEARCH_SHARE_OF_TIME if self.find_units else 0
        if self.find_units:
            # Windows need no units, and the search often leaves a core idle.
            found, _ = side_by_side(
                partial(find_units, workspace.signals, self.find_units),
                partial(compute_awaited, workspace, must_succeed=True),
                progress_part(progress, 0, share),
            )
            workspace.set_units(found, self.find_units)
        recording = workspace.state.recording
        if self.units:
            for unit in [recording.unit(self.units.unit)] if self.units.unit else recording.units:
                question = with_span(workspace.signals, replace(self.units, unit=unit.number))
                workspace.add(unit.label, question)
        compute_awaited(workspace, progress_part(progress, share, 1), must_succeed=True)

    def overridden(self, choices: Choices, all_units: bool = False) -> "Recipe":
        """The recipe with further choices, as from the command line, put first.

        Asking for a unit, or for `all_units`, leaves out the windows. A method applies wherever
        it can. Settings without a method are the windows', or the units' if there is no window.
        """
        given = checked_choices(choices)
        accepts: tuple[str, ...] = ("span", "unit")
        only_units = all_units or "unit" in given
        if method := given.get("method"):
            given.setdefault("settings", ())
            accepts = CV_METHODS.named(method).accepts
            if only_units:
                check(UnitQuestion(method=method, settings=given["settings"]))
        windows: tuple[Window, ...] = ()
        if "span" in accepts and not only_units:
            windows = tuple(window.overridden(given) for window in self.windows)
        units = self.units or (UnitQuestion() if only_units else None)
        if units:
            takes_method = "unit" in accepts and (method or not windows)
            left_out = () if takes_method else ("method", "settings")
            own = {key: value for key, value in given.items() if key not in left_out}
            units = _units_with(replace(units, unit=None) if all_units else units, own)
        is_tracked = bool(given.keys() & {"epoch_s", "evoked", "bursts"})
        return replace(
            self, windows=windows, units=units, list_epochs=self.list_epochs or is_tracked
        )

    def as_toml(self) -> str:
        windows = [(window.question, window.plateau) for window in self.windows]
        return toml_of(vars(self) | {"windows": windows})

    def save(self, path: Path) -> None:
        with atomic_write(path) as file:
            file.write(self.as_toml().encode())


def add_fatigue_window(workspace: Workspace, window: Window) -> None:
    """An automatic window is tracked in epochs of 0.5 s, if it holds three."""
    question, recording = window.question, workspace.state.recording
    start_s, end_s = question.start_s, question.end_s
    if window.plateau:
        start_s, end_s = force_plateau(recording)
    elif window.is_tracked and (start_s, end_s) == (None, None):
        with suppress(InputError):
            start_s, end_s = force_plateau(recording)
    start_s, end_s = start_s or 0.0, recording.duration_s if end_s is None else end_s
    if window.is_tracked and min(end_s, recording.duration_s) - start_s >= _FEWEST_EPOCHS * EPOCH_S:
        question = _in_epochs(question)
    put_row(workspace, replace(question, start_s=start_s, end_s=end_s))


def _in_epochs(question: CvQuestion) -> CvQuestion:
    return _with_choices(question, {"epoch_s": epoch_of(question) or EPOCH_S})


def _with_choices(window: CvQuestion, given: Choices) -> CvQuestion:
    """A window's question with these choices instead of its own, which may change its kind."""
    return cv_question_from(choices_of(window) | {**given, "unit": None})[0]


def _units_with(units: UnitQuestion, given: Choices) -> UnitQuestion:
    """The units' question with these choices. A span and the plateau take each other's place."""
    if given.keys() & _SPAN:
        units = replace(units, plateau=False)
    if given.get("plateau"):
        units = replace(units, start_s=None, end_s=None)
    return question_from(UnitQuestion, choices_of(units) | dict(given))[0]


def compute_awaited(
    workspace: Workspace, progress: Progress = no_progress, must_succeed: bool = False
) -> None:
    """Measure every row that lacks its result.

    A row that cannot be measured, as when its method is not installed, gets the sentence that
    says so, unless all `must_succeed`.
    """
    signals, awaited = workspace.signals, list(dict.fromkeys(workspace.awaited()))

    def outcome(question: CvQuestion, progress: Progress) -> Result | str:
        try:
            return measure(signals, question, progress)
        except InputError as error:
            if must_succeed:
                raise
            return str(error)

    for question, each in zip(awaited, for_each(outcome, awaited, progress), strict=True):
        workspace.store_outcome(signals, question, each)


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
