"""The changes of CV in the window: which comparisons there are, and the one that is shown."""

from collections.abc import Callable
from typing import NamedTuple

from PySide6.QtCore import QObject

from emgbench.measure.change import LabelledChange, measure_change
from emgbench.measure.questions import Window
from emgbench.progress import Progress
from emgbench.project.changes import between_recordings
from emgbench.project.comparisons import WindowPair, window_pairs
from emgbench.project.project import Project
from emgbench.recording.signals import Signals
from emgbench.ui.core.assembly import Core
from emgbench.ui.views.advice import MEASURING


class Comparison(NamedTuple):
    """`inputs` hold all that the changes depend on, and `measure` runs on the worker.

    `sources` is the sentence that names the two files, if there are two.
    """

    title: str
    inputs: object
    measure: Callable[[Progress], list[LabelledChange]]
    sources: str = ""


class Changes(QObject):
    """`Changes.of(core)` outlasts the pages, which are rebuilt with the theme.

    `row` is the place of the selected change, of which the muscle's is the first. With
    `on_plateau`, recordings are compared on their force plateaus.
    """

    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self._core, self.selection = core, core.selection
        self._title, self.row, self.on_plateau = "", 0, False

    @classmethod
    def of(cls, core: Core) -> "Changes":
        return core.findChild(cls) or cls(core)

    def comparisons(self) -> list[Comparison]:
        """Between the project's recordings, and then between the selected one's windows."""
        project, workspace = self.selection.project, self.selection.workspace
        if not (project and workspace):
            return []
        numbers = range(2, len(project.workspaces) + 1)
        units = tuple(unit.number for unit in self.selection.units)
        return [
            *(_of_recordings(project, n, Window(plateau=self.on_plateau)) for n in numbers),
            *(_of_windows(workspace.signals, pair, units) for pair in window_pairs(workspace)),
        ]

    @property
    def comparison(self) -> Comparison | None:
        """The one that was chosen, or else the first."""
        every = self.comparisons()
        return next((each for each in every if each.title == self._title), next(iter(every), None))

    def choose(self, title: str) -> None:
        self._title, self.row = title, 0
        self.selection.refresh()

    def select(self, row: int) -> None:
        self.row = row
        self.selection.refresh()

    def take_plateau(self, on_plateau: bool) -> None:
        self.on_plateau = on_plateau
        self.selection.refresh()

    def shown(self) -> list[LabelledChange] | str:
        """The chosen comparison's changes, or the sentence on why there are none yet."""
        if (comparison := self.comparison) is None:
            return "There is nothing to compare yet."
        return self._looked_up("changes", "Comparing", comparison)

    def selected(self) -> LabelledChange | str:
        changes = self.shown()
        return changes if isinstance(changes, str) else changes[min(self.row, len(changes) - 1)]

    def of_selected_window(self) -> tuple[str, LabelledChange | str] | None:
        """The title and the muscle's change, for the pair that the selected window belongs to."""
        workspace, current = self.selection.workspace, self.selection.current
        pairs = window_pairs(workspace) if workspace else []
        own = [pair for pair in pairs if current in (pair.baseline, pair.later)]
        if not (own and workspace):
            return None
        if self.selection.is_dragging:
            return own[-1].title, "follows when you stop."
        changes = self._looked_up(
            "windows' change", "", _of_windows(workspace.signals, own[-1], ())
        )
        return own[-1].title, changes if isinstance(changes, str) else changes[0]

    def _looked_up(self, name: str, title: str, asked: Comparison) -> list[LabelledChange] | str:
        lookup = self._core.lookup(name, title)
        return lookup.get(asked.inputs, asked.measure) or lookup.problem or MEASURING


def marked_change(change: LabelledChange) -> str:
    """The value, its interval and its status, without the reason."""
    if change.percent is None or not change.ci95_percent:
        return change.status
    low, high = change.ci95_percent
    return f"{change.percent:+.1f}% ({low:+.1f} to {high:+.1f}), {change.status}"


def _of_recordings(project: Project, number: int, span: Window) -> Comparison:
    inputs = ([each.signals for each in project.workspaces], project.links, number, span)
    copy = project.copy()
    first, second = (project.workspaces[n - 1].state.recording.name for n in (1, number))
    return Comparison(
        f"Recording 1 → recording {number}",
        inputs,
        lambda progress: between_recordings(copy, [1, number], span, None, progress),
        f"From {first} to {second}." if first and second and first != second else "",
    )


def _of_windows(signals: Signals, pair: WindowPair, units: tuple[int, ...]) -> Comparison:
    question = pair.question(units)
    return Comparison(
        pair.title,
        (signals, question),
        lambda progress: measure_change(signals, signals, question, progress).labelled(1),
    )
