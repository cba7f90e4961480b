"""Several recordings or arrays, the links between their units, and one undo history."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from emgbench.errors import InputError
from emgbench.formats.writers.losses import Seen
from emgbench.motor_units.tracking.matches import Link
from emgbench.project.history import History, Part
from emgbench.project.workspace import Workspace


@dataclass(frozen=True)
class ProjectState:
    """What undo restores of a project. `active` is the index of the recording being worked on."""

    workspaces: tuple[Workspace, ...]
    links: tuple[Link, ...] = ()
    active: int = field(default=0, compare=False)


class Project:
    """What a .emgb file holds. `listeners` hear of every change, in any of its recordings.

    `seen` has the files that it was opened from or saved to. It may replace them though the user
    has deleted something, as long as nobody else has changed them.
    """

    def __init__(
        self, workspaces: Sequence[Workspace], links: Iterable[Link] = (), active: int = 0
    ) -> None:
        self.state = ProjectState(tuple(workspaces), tuple(links), active)
        self.seen: Seen = {}
        self.listeners: list[Callable[[], None]] = []
        self.history = History(lambda: [self, *self.workspaces], self._turn_to)
        for workspace in workspaces:
            self._adopt(workspace)

    @property
    def workspaces(self) -> tuple[Workspace, ...]:
        return self.state.workspaces

    @property
    def links(self) -> tuple[Link, ...]:
        return self.state.links

    @property
    def active(self) -> Workspace:
        return self.workspaces[self.state.active]

    def copy(self) -> "Project":
        """The present state and results, for a job on another thread."""
        other = Project([each.copy() for each in self.workspaces], self.links, self.state.active)
        other.seen = self.seen  # shared, as it is the copy that is saved
        return other

    def activate(self, index: int) -> None:
        """Work on another recording. This is no undo step."""
        self.restore(replace(self.state, active=self._checked(index)))
        self.history.notify()

    def add(self, workspace: Workspace) -> None:
        """Add a recording, or another array of one, and make it the active one."""
        self._adopt(workspace)
        links = tuple(replace(link, units=(*link.units, None)) for link in self.links)
        self._edit(ProjectState((*self.workspaces, workspace), links, len(self.workspaces)))

    def put(self, index: int, workspace: Workspace) -> None:
        """Replace a recording, as when it is read anew in another layout."""
        old, workspaces = self.workspaces[self._checked(index)], list(self.workspaces)
        workspaces[index] = self._adopt(workspace)
        before, now = (
            {(unit.number, unit.firings.tobytes()) for unit in each.state.recording.units}
            for each in (old, workspace)
        )
        with self.history.as_one_step():
            self._unlink(old, {number for number, _ in before - now})
            self._edit(ProjectState(tuple(workspaces), self.links, index))

    def remove(self, index: int) -> None:
        if len(self.workspaces) == 1:
            raise InputError("A project needs at least one recording.")
        others = [n for n in range(len(self.workspaces)) if n != self._checked(index)]
        links = (replace(link, units=tuple(link.units[n] for n in others)) for link in self.links)
        active = max(self.state.active - (self.state.active >= index), 0)
        self._edit(ProjectState(tuple(self.workspaces[n] for n in others), _joining(links), active))

    def set_links(self, links: Iterable[Link]) -> None:
        self._edit(replace(self.state, links=_joining(links)))

    def restore(self, state: ProjectState) -> None:
        self.state = state

    def _edit(self, state: ProjectState) -> None:
        with self.history.as_one_step():
            self.restore(state)

    def _turn_to(self, changed: list[Part]) -> None:
        """Make active the recording that an undo changed, so that the user sees the change."""
        indices = [n for n, workspace in enumerate(self.workspaces) if workspace in changed]
        if indices and self.state.active not in indices:
            self.restore(replace(self.state, active=indices[0]))

    def _checked(self, index: int) -> int:
        if not 0 <= index < len(self.workspaces):
            raise InputError(
                f"There is no recording {index + 1}: the project has {len(self.workspaces)}."
            )
        return index

    def _adopt(self, workspace: Workspace) -> Workspace:
        workspace.history, workspace.on_units_gone = self.history, self._unlink
        return workspace

    def _unlink(self, workspace: Workspace, gone: set[int]) -> None:
        if workspace in self.workspaces:
            index = self.workspaces.index(workspace)
            self.set_links(
                replace(link, units=(*link.units[:index], None, *link.units[index + 1 :]))
                if link.units[index] in gone
                else link
                for link in self.links
            )


def _joining(links: Iterable[Link]) -> tuple[Link, ...]:
    """The links that still join two units."""
    return tuple(link for link in links if len(link.units) - link.units.count(None) > 1)
