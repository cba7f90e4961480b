"""Adds and selects a workspace's rows of results: windows, units and picked firings."""

from itertools import count

from emgbench.measure.questions import (
    BurstsQuestion,
    CvQuestion,
    EvokedQuestion,
    SpanQuestion,
    UnitQuestion,
)
from emgbench.measure.resolve import retargeted, with_defaults
from emgbench.project.workspace import Workspace

_NOUNS: dict[type[CvQuestion], str] = {
    SpanQuestion: "Window",
    EvokedQuestion: "M-waves",
    BurstsQuestion: "Bursts",
}


def select_unit(workspace: Workspace, like: CvQuestion, unit: int) -> None:
    """Select the unit's row of results, adding it with the settings of `like` if it is new."""
    if row := workspace.unit_row(unit):
        workspace.select(row.id)
    else:
        put_row(workspace, retargeted(like, UnitQuestion(unit=unit)))


def unit_question(workspace: Workspace, unit: int) -> UnitQuestion:
    """The question of the unit's row of results, or else the automatic one."""
    row = workspace.unit_row(unit)
    if row and isinstance(row.question, UnitQuestion):
        return row.question
    return with_defaults(UnitQuestion(unit=unit))


def add_all_units(workspace: Workspace) -> None:
    current = workspace.current
    with workspace.as_one_step():
        for unit in workspace.state.recording.units:
            select_unit(workspace, unit_question(workspace, unit.number), unit.number)
        if current:
            workspace.select(current.id)


def select_firings(
    workspace: Workspace, like: CvQuestion, unit: int | None, firings: set[int]
) -> None:
    """Make `firings` the picked ones. Their whole unit is measured beside them."""
    with workspace.as_one_step():
        if unit is not None:
            select_unit(workspace, like, unit)
            if not (isinstance(like, UnitQuestion) and like.unit == unit):
                like = unit_question(workspace, unit)
        for row in workspace.state.measurements:
            if row.firings is not None:
                workspace.remove(row.id)
        if firings:
            picked = UnitQuestion(unit=unit, firings=tuple(sorted(firings)))
            put_row(workspace, retargeted(like, picked))


def add_window(
    workspace: Workspace,
    like: CvQuestion,
    start_s: float,
    end_s: float,
    epoch_s: float | None = None,
) -> None:
    window = SpanQuestion(start_s=start_s, end_s=end_s, epoch_s=epoch_s)
    put_row(workspace, retargeted(like, window))


def put_row(workspace: Workspace, question: CvQuestion) -> None:
    """Add a row of results with a label of its own. No other question's row gives way to it."""
    rows, question = workspace.state.measurements, with_defaults(question)
    if not isinstance(question, UnitQuestion):
        noun = _NOUNS[type(question)]
        numbers = [int(row.label.split()[-1]) for row in rows if row.label.startswith(f"{noun} ")]
        workspace.add(f"{noun} {max(numbers, default=0) + 1}", question)
        return
    same = [row for row in rows if row.question == question]
    if not same:
        workspace.add(_unused(_label_of(question), {row.label for row in rows}), question)
    elif question.firings is None and workspace.unit_row(question.unit) != same[0]:
        # Asked again, it becomes the newest, and so may stand for its unit.
        others = tuple(row for row in rows if row != same[0])
        workspace.edit(measurements=(*others, same[0]), current=same[0].id)
    else:
        workspace.select(same[0].id)


def _label_of(question: UnitQuestion) -> str:
    if question.firings is None:
        return f"Unit {question.unit}"
    plural = "" if len(question.firings) == 1 else "s"
    noun = f"firing{plural} of unit {question.unit}" if question.unit else f"potential{plural}"
    return f"{len(question.firings)} {noun}"


def _unused(label: str, taken: set[str]) -> str:
    numbered = (f"{label} ({n})" for n in count(2))
    return next(each for each in numbered if each not in taken) if label in taken else label
