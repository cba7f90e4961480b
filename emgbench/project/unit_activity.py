"""The table of a workspace's units against force, each measured with the settings of its row."""

from collections.abc import Collection

from emgbench.measure.experiments.recruitment import KnownResults, Recruitment, measure_recruitment
from emgbench.measure.questions import RecruitmentQuestion, UnitQuestion
from emgbench.measure.results import as_unit
from emgbench.progress import Progress, no_progress
from emgbench.project.rows import unit_question
from emgbench.project.workspace import Workspace


def recruitment_of(
    workspace: Workspace,
    progress: Progress = no_progress,
    only: Collection[int | None] | None = None,
) -> Recruitment:
    """Every unit's thresholds and rates; CV and amplitude of all, or of `only` these numbers."""
    question = recruitment_question(workspace, only)
    return measure_recruitment(workspace.signals, question, progress, known_results(workspace))


def recruitment_question(
    workspace: Workspace, only: Collection[int | None] | None = None
) -> RecruitmentQuestion:
    numbers = (unit.number for unit in workspace.state.recording.units)
    return RecruitmentQuestion(
        tuple(unit_question(workspace, n) for n in numbers if only is None or n in only)
    )


def known_results(workspace: Workspace) -> KnownResults:
    return {
        row.question: result
        for row in workspace.state.measurements
        if isinstance(row.question, UnitQuestion) and (result := as_unit(workspace.result(row)))
    }
