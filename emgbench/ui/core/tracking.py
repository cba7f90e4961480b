"""The project's tracked units in the window: the selected track, and matching on the worker."""

from dataclasses import replace

from PySide6.QtCore import QObject

from emgbench.measure.experiments.tracked import Tracks
from emgbench.motor_units.tracking.fingerprints import Fingerprints
from emgbench.motor_units.tracking.matches import Link, Matching
from emgbench.output.experiments.wording import describe_alignment, describe_links
from emgbench.project import links
from emgbench.project.links import Decision
from emgbench.project.project import Project
from emgbench.project.rows import unit_question
from emgbench.ui.core.assembly import Core
from emgbench.ui.core.lanes import Lane

_MATCHING = Lane("matching", outlives_recording=True)
_OUTDATED = "The recordings or their units changed meanwhile; match the units again."


class Tracking(QObject):
    """`Tracking.of(core)` is shared by the menu and the page, which is rebuilt with the theme."""

    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self._core, self.selection, self._index = core, core.selection, 0
        self._last: tuple[object, Tracks | None] = (None, None)
        self._matched: tuple[object, Matching] = (None, Matching((), ()))

    @classmethod
    def of(cls, core: Core) -> "Tracking":
        return core.findChild(cls) or cls(core)

    @property
    def links(self) -> tuple[Link, ...]:
        return self.selection.project.links if self.selection.project else ()

    @property
    def index(self) -> int:
        return min(self._index, len(self.links) - 1)

    @property
    def link(self) -> Link | None:
        return self.links[self.index] if self.links else None

    def select(self, index: int) -> None:
        self._index = max(index, 0)
        self.selection.refresh()

    def decide(self, decision: Decision) -> None:
        """Decide on the selected track, and go on to the next."""
        if self.selection.project and (link := self.link):
            links.decide(self.selection.project, self.index, decision)
            self.select(1 + [each.units for each in self.links].index(link.units))

    def match(self) -> None:
        if (project := self.selection.project) is None:
            return
        copy, before = project.copy(), _units(project)

        def done(matching: Matching) -> None:
            if project is not self.selection.project or _units(project) != before:
                self._core.notices.message.emit(_OUTDATED)
                return
            self._matched = (before, matching)
            links.put_links(project, matching.links)
            self._core.notices.readout.emit("Matched the units")
            self.selection.refresh()

        self._core.viewport.turn_to("Tracking")
        self._core.worker.run(
            _MATCHING, "Matching units", lambda p: links.find_links(copy.workspaces, p), done
        )

    def outcome(self) -> list[str]:
        """Sentences on the links, and on the last matching while that still holds."""
        project, (units, matching) = self.selection.project, self._matched
        if not (project and _units(project) == units):
            return [describe_links(self.links)] if self.links else []
        return [describe_links(self.links), *map(describe_alignment, matching.alignments[:3])]

    def prints(self) -> list[Fingerprints] | None:
        """Each recording's potentials; None until they are known."""
        if not (self.selection.project and self.links):
            return None
        signals = [each.signals for each in self.selection.project.workspaces]
        return self._core.lookup("fingerprints").get(
            signals, lambda _: [links.fingerprints_of(each) for each in signals]
        )

    def tracks(self) -> Tracks | None:
        """Thresholds and rates come at once, and CV when every linked unit is measured."""
        if not ((project := self.selection.project) and self.links):
            return None
        copy = project.copy()
        inputs = [
            (each.signals, [unit_question(each, u.number) for u in each.state.recording.units])
            for each in project.workspaces
        ]
        quick = self._core.lookup("thresholds").get(
            inputs, lambda progress: links.tracks_of(copy, progress, with_cv=False)
        )
        whole = self._core.lookup("tracks", "Measuring the tracked units").get(
            (inputs, self.links), lambda progress: links.tracks_of(copy, progress)
        )
        if whole or self._last[0] != inputs:
            self._last = (inputs, whole)
        known = self._last[1] or quick
        return known and _with_links(known, self.links)


def _with_links(tracks: Tracks, links: tuple[Link, ...]) -> Tracks:
    """What is known of these links. One that was edited meanwhile has no change of CV yet."""
    measured = dict(zip(tracks.links, tracks.cv_changes, strict=False))
    unknown = (None,) * len(tracks.names)
    changes = tuple(measured.get(link, unknown) for link in links)
    return replace(tracks, links=links, cv_changes=changes)


def _units(project: Project) -> list[object]:
    return [(each, each.state.recording.units) for each in project.workspaces]
