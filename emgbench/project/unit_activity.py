"""The table of a workspace's units against force, each measured with the settings of its row."""

from collections.abc import Collection
from functools import partial

from emgbench.measure.experiments.recruitment import Recruitment, recruitment
from emgbench.measure.units import summarise_unit
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.project.picking import unit_request
from emgbench.project.workspace import Workspace
from emgbench.velocity.estimate import Estimate


def recruitment_of(
    workspace: Workspace,
    progress: Progress = no_progress,
    only: Collection[int | None] | None = None,
) -> Recruitment:
    """Every unit's thresholds and rates; CV and amplitude of all, or of `only` these numbers."""
    signals, recording = workspace.signals, workspace.state.recording
    numbers = [unit.number for unit in recording.units if only is None or unit.number in only]
    trains = tuple((unit.number, unit.firings.tobytes()) for unit in recording.units)
    known = {row.request: workspace.result(row) for row in workspace.state.measurements}

    def of_unit(number: int, step: Progress) -> tuple[Estimate, float | None]:
        request = unit_request(workspace, number)
        summary = summarise_unit(signals, request, step, known.get(request))
        return summary.result.estimate, summary.amplitude_uv

    measured = {}
    for done, number in enumerate(numbers):
        step = progress_part(progress, done / len(numbers), (done + 1) / len(numbers))
        step(0)
        key = ("unit's CV and amplitude", unit_request(workspace, number), trains)
        measured[number] = signals.remembered(key, partial(of_unit, number, step))
    return recruitment(recording, measured)
