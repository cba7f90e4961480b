"""Today's results beside those that were saved with the project, which may have been published."""

from dataclasses import replace

from emgbench.errors import InputError
from emgbench.measure.cv.unit_signals import trains_of
from emgbench.measure.questions import CvQuestion
from emgbench.project.saved_estimate import SavedEstimate
from emgbench.project.workspace import Measurement, State, Workspace
from emgbench.reasons import Note
from emgbench.version import __version__

MEASURED_ANEW = "measured-anew"


def saved_estimates(workspace: Workspace, row: Measurement) -> tuple[SavedEstimate, ...]:
    """Those of a row, the oldest first. There are none once the user has changed what it reads."""
    if not (then := workspace.saved_state) or row.id not in workspace.saved_estimates:
        return ()
    estimates = workspace.saved_estimates[row.id]
    (asked,) = (each.question for each in then.measurements if each.id == row.id)
    is_same_question = row.question in (asked, *(_placed(asked, each) for each in estimates))
    is_same_input = _inputs(then, row) == _inputs(workspace.state, row)
    return estimates if is_same_question and is_same_input else ()


def differing_estimates(workspace: Workspace, row: Measurement) -> tuple[SavedEstimate, ...]:
    """The saved estimates that today's result does not repeat; none while that is awaited."""
    result = workspace.result(row)
    if result is None or result.is_preliminary or not (saved := saved_estimates(workspace, row)):
        return ()
    today = SavedEstimate.of(result)
    return tuple(each for each in saved if each.differs_from(today))


def differences(workspace: Workspace) -> list[Note]:
    """A sentence with both numbers, for each saved estimate that today's does not repeat."""
    return [
        Note(
            "saved-result-differs",
            f"{workspace.label(row)} was saved by {saved.version_name} as {saved}; it is now "
            f"{SavedEstimate.of(result)}.",
        )
        for row in workspace.state.measurements
        for saved in differing_estimates(workspace, row)
        if (result := workspace.result(row))
    ]


def notes_on_version(workspace: Workspace) -> list[Note]:
    """Says that the results of a project from another version are measured anew."""
    newest = (estimates[-1] for estimates in workspace.saved_estimates.values())
    other = next((each for each in newest if each.emgbench != __version__), None)
    if other is None:
        return []
    sentence = (
        f"The project was saved by {other.version_name}, and is measured anew by emgbench "
        f"{__version__}. Where a result differs, the saved one is kept and shown beside it."
    )
    return [Note(MEASURED_ANEW, sentence)]


def rows_on_other_electrodes(workspace: Workspace) -> dict[int, SavedEstimate]:
    """By the id of each row that has moved, the newest saved estimate on other electrodes."""
    return {
        row.id: saved
        for row in workspace.state.measurements
        for saved in differing_estimates(workspace, row)
        if (result := workspace.result(row))
        and saved.electrodes
        and saved.place != SavedEstimate.of(result).place
    }


def use_saved_electrodes(workspace: Workspace) -> None:
    """Put every row that has moved back on the electrodes with which it was saved, in one step."""
    if not (moved := rows_on_other_electrodes(workspace)):
        raise InputError("No result lies on other electrodes than it was saved with.")
    rows = (
        replace(row, question=_placed(row.question, moved[row.id])) if row.id in moved else row
        for row in workspace.state.measurements
    )
    workspace.edit(measurements=tuple(rows))


def _placed(question: CvQuestion, saved: SavedEstimate) -> CvQuestion:
    return replace(question, column=saved.column, electrodes=saved.electrodes)


def _inputs(state: State, row: Measurement) -> tuple[object, ...]:
    recording = state.recording
    read = trains_of(recording) if row.unit else (recording.aux, recording.events)
    return state.preprocessing, state.bad_channels, recording.damage, recording.cleared, read
