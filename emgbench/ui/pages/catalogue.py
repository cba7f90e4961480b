"""The window's pages, in the order of their tabs."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import NamedTuple

from emgbench.measure.questions import BurstsQuestion, EvokedQuestion
from emgbench.project.comparisons import window_pairs
from emgbench.project.part_picking import series_row
from emgbench.project.workspace import Workspace
from emgbench.recording.bursts import find_bursts
from emgbench.recording.damage import STIMULUS
from emgbench.ui.core.assembly import Core
from emgbench.ui.pages.page import Page


class Need(NamedTuple):
    """What a page needs, in words, and whether the recording on screen has it."""

    what: str
    is_met: Callable[[Core, Workspace], object]


def _has_another_recording(core: Core, _: Workspace) -> bool:
    return bool(core.selection.project and len(core.selection.project.workspaces) > 1)


def _has_stimuli(_: Core, workspace: Workspace) -> bool:
    signals = workspace.signals
    if series_row(workspace, EvokedQuestion) or signals.recording.events:
        return True
    return signals.remembered(
        "is stimulated", lambda: any(each.cause == STIMULUS for each in signals.damage_in())
    )


def _has_bursts(core: Core, workspace: Workspace) -> bool:
    """They are looked for once the signal is on screen. A large recording is not searched."""
    if series_row(workspace, BurstsQuestion) or workspace.signals.is_large:
        return True
    if not (display := core.shown.display):
        return False
    signals, count = display.whole, display.whole.recording.sample_count
    return bool(core.lookup("bursts").get(signals, lambda _: len(find_bursts(signals, 0, count))))


def _has_comparison(core: Core, workspace: Workspace) -> bool:
    return _has_another_recording(core, workspace) or bool(window_pairs(workspace))


@dataclass(frozen=True)
class PageEntry:
    """`place` is the page's module and class, which are imported when it is first shown.

    `first_span_s` is the time in view at first; None is the whole recording. A page that
    `needs_survey` has every unit measured, however large the recording. `hint` stands in the
    status bar, in the place of `help`. A page with a `need` that is not met is set back.
    """

    title: str
    key: str
    help: str
    place: str
    first_span_s: float | None = None
    needs_survey: bool = False
    hint: str = ""
    need: Need | None = None

    def build(self, core: Core) -> Page:
        module, name = self.place.split(".")
        return getattr(import_module(f"emgbench.ui.pages.{module}"), name)(core)


PAGES = (
    PageEntry(
        "Signal",
        "Ctrl+1",
        "One column, with what was measured drawn on it",
        "signal.SignalPage",
        0.4,
        hint="Click a potential, drag a window, or press L for the lines. Right-drag pans.",
    ),
    PageEntry(
        "Units",
        "Ctrl+2",
        "Review and correct the motor units",
        "units.UnitsPage",
        hint="Click a firing to pick it, or use the Add and Erase tools. The wheel zooms.",
        needs_survey=True,
    ),
    PageEntry(
        "Velocities",
        "Ctrl+3",
        "Plot and compare the units' velocities",
        "velocities.VelocitiesPage",
        need=Need("motor units", lambda _, workspace: workspace.state.recording.units),
        needs_survey=True,
    ),
    PageEntry(
        "Fatigue",
        "Ctrl+4",
        "CV, frequency and amplitude of a tracked window",
        "fatigue.FatiguePage",
    ),
    PageEntry(
        "Grid",
        "Ctrl+5",
        "Every column side by side, and the potential as a moving map",
        "grid.GridPage",
        0.1,
        needs_survey=True,
        hint="Click a potential to measure it in its column. Drag to pan; the wheel zooms.",
    ),
    PageEntry(
        "Muscle",
        "Ctrl+6",
        "The units' fibres and the innervation zone under the grid, and the fibre model's fit",
        "muscle.MusclePage",
        needs_survey=True,
    ),
    PageEntry(
        "Results",
        "Ctrl+7",
        "Every estimate, and the selected one by every method and in every column",
        "results.ResultsPage",
    ),
    PageEntry(
        "Force",
        "Ctrl+8",
        "Recruitment, discharge rates, and CV against force",
        "force.ForcePage",
        need=Need("a force track", lambda _, workspace: workspace.state.recording.force),
        needs_survey=True,
    ),
    PageEntry(
        "Tracking",
        "Ctrl+9",
        "The same units in several recordings",
        "tracking.TrackingPage",
        need=Need("a second recording", _has_another_recording),
    ),
    PageEntry(
        "Change",
        "Shift+C",
        "By how much CV changed between two recordings or windows",
        "change.ChangePage",
        need=Need("two windows, or a second recording", _has_comparison),
    ),
    PageEntry(
        "M-waves",
        "Ctrl+0",
        "The responses to electrical stimuli",
        "series.MWavesPage",
        need=Need("a stimulated muscle", _has_stimuli),
    ),
    PageEntry(
        "Bursts",
        "",
        "Each burst of activity in a movement",
        "series.BurstsPage",
        need=Need("bursts of activity", _has_bursts),
    ),
    PageEntry(
        "Study",
        "Shift+S",
        "A study's recordings, what needs a look in each, and its figure",
        "study.StudyPage",
        hint="Click a recording to open it. ] goes to the next, and Shift+R marks it as reviewed.",
    ),
)
