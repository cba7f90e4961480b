"""One M-wave or one burst of a series, picked as a row of results of its own."""

from dataclasses import replace

from emgbench.measure.choices import choices_of, question_from
from emgbench.measure.questions import CvQuestion, EvokedQuestion, SpanQuestion, WindowQuestion
from emgbench.measure.results import Result
from emgbench.project.workspace import Measurement, Workspace

_M_WAVE, _BURST = "M-wave at ", "Burst at "
# A single M-wave's window ends before the next stimulus, even where that comes a little early.
_SHARE_OF_SWEEP = 0.75


def series_row(workspace: Workspace, kind: type[WindowQuestion]) -> Measurement | None:
    """The selected row if it has this kind of question, or else the last such row."""
    rows = (workspace.current, *workspace.state.measurements[::-1])
    return next((r for r in rows if r and isinstance(r.question, kind) and not _is_picked(r)), None)


def pick_part(workspace: Workspace, question: CvQuestion, result: Result, place: int) -> None:
    """Select a part of a series. It takes the place of any part picked before."""
    part = result.parts[place]
    start_s, end_s = part.start_s or 0.0, part.end_s or 0.0
    if isinstance(question, EvokedQuestion):
        label = _M_WAVE
        if question.epoch_s is None:
            end_s = start_s + _SHARE_OF_SWEEP * (end_s - start_s)
    else:
        label, (question, _) = _BURST, question_from(SpanQuestion, choices_of(question))
    own = replace(
        question, start_s=start_s, end_s=end_s, column=part.column, electrodes=part.electrodes
    )
    with workspace.as_one_step():
        for row in filter(_is_picked, workspace.state.measurements):
            workspace.remove(row.id)
        workspace.add(f"{label}{start_s:.2f} s", own)


def picked_part(workspace: Workspace, result: Result) -> int | None:
    """The place, among the result's parts, of the one that is selected."""
    if not (workspace.current and _is_picked(workspace.current)):
        return None
    starts_s, start_s = [part.start_s for part in result.parts], workspace.current.question.start_s
    return starts_s.index(start_s) if start_s in starts_s else None


def _is_picked(row: Measurement) -> bool:
    return row.label.startswith((_M_WAVE, _BURST))
