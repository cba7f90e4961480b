"""The changes of CV that a script or a command asks of a project, as one list."""

from collections.abc import Iterable, Sequence
from typing import Any

from emgbench.errors import InputError
from emgbench.measure.change import LabelledChange, measure_change
from emgbench.measure.questions import ChangeQuestion, Window
from emgbench.progress import Progress
from emgbench.project.links import changes_of
from emgbench.project.project import Project


def between_recordings(
    project: Project,
    numbers: Sequence[int] | None,
    span: Window,
    unit: int | None,
    progress: Progress,
) -> list[LabelledChange]:
    """From the first of these recordings, counted from 1, to each of the others."""
    count = len(project.workspaces)
    places = list(range(count)) if numbers is None else [number - 1 for number in numbers]
    if len(set(places)) < max(2, len(places)):
        raise InputError("A change needs two different recordings, or two windows of one.")
    if not all(0 <= place < count for place in places):
        raise InputError(f"The project has recordings 1 to {count}.")
    baseline, *others = places
    if unit is not None:
        project.workspaces[baseline].state.recording.unit(unit)
    results = changes_of(project, baseline, span, progress, others, matches=True)
    changes = [each for place, result in results.items() for each in result.labelled(place + 1)]
    if unit is not None and not (changes := [each for each in changes if each.unit == unit]):
        raise InputError(f"Unit {unit} has no match in the other recordings; link it by hand.")
    return changes


def within_recording(
    project: Project,
    windows: Iterable[Any] | None,
    firings: Iterable[Any] | None,
    unit: int | None,
    progress: Progress,
) -> list[LabelledChange]:
    """Between two windows of the selected recording, or two sets of a unit's firings."""
    if firings is not None and (unit is None or windows is not None):
        raise InputError("Give firings with their unit, and without windows.")
    try:
        if firings is None:
            first, second = (Window(float(start), float(end)) for start, end in windows or ())
        else:
            first, second = (Window(firings=tuple(map(int, each))) for each in firings)
    except (TypeError, ValueError):
        wanted = (
            "two windows, each (start, end) in seconds"
            if firings is None
            else "two lists of firings"
        )
        raise InputError(f"Give {wanted}.") from None
    signals = project.active.signals
    numbers = [each.number for each in signals.recording.units] if unit is None else [unit]
    question = ChangeQuestion(first, second, tuple((n, n) for n in numbers), unit is None)
    result = measure_change(signals, signals, question, progress)
    return result.labelled(project.workspaces.index(project.active) + 1)
