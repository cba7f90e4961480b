"""The study's figure: a line for each subject from session to session, and the group's mean."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from emgbench.arrays import Floats
from emgbench.output.charts.chart import (
    COLOURS,
    GREY,
    INK,
    Axis,
    Chart,
    Dots,
    Lines,
    Mark,
    limits_of,
)
from emgbench.study.answer.summary import Mean, Summary, Values, Variable, parted
from emgbench.study.design import Design, naturally
from emgbench.study.labels import Labels

_LEVELS = {"muscle": "Whole muscle", "units": "Motor units"}
# In sessions along the axis: room at its ends, and between the groups' means.
_EDGE, _GROUP_STEP = 0.3, 0.06


def study_charts(summary: Summary) -> dict[tuple[tuple[str, ...], str], Chart]:
    """By task and level: the change of CV, or else CV. A dot's key is its subject and session."""
    design = summary.design
    keys = {variable.key for variable in summary.values}
    shown = "cv_change_percent" if "cv_change_percent" in keys else "cv_m_s"
    panels = [
        (task, variable, own)
        for variable, values in summary.values.items()
        if variable.key == shown
        for task, own in parted(values, design.task_of).items()
    ]
    panels.sort(key=lambda panel: list(map(naturally, panel[0])))
    return {(task, each.level): _chart(design, each, own, task) for task, each, own in panels}


def _chart(design: Design, variable: Variable, values: Values, task: tuple[str, ...]) -> Chart:
    def group_of(labels: Labels) -> str:
        names = (label for label in design.lasting if label not in ("muscle", *design.factors))
        return ", ".join(filter(None, map(labels.get, names)))

    sessions, groups = design.sessions or [""], parted(values, group_of)
    limits = (-_EDGE, len(sessions) - 1 + _EDGE)
    marks: list[Mark] = (
        [Lines("no change", limits, 0, GREY, is_dashed=True)] if variable.is_change else []
    )
    for place, name in enumerate(sorted(groups, key=naturally)):
        by_session = parted(groups[name], design.session_of)
        means = {s: Mean.of(variable, by_session[s]) if s in by_session else None for s in sessions}
        x = np.arange(len(sessions)) + _GROUP_STEP * (place - (len(groups) - 1) / 2)
        legend = name if len(groups) > 1 else ""
        marks += _group_marks(x, means, variable.is_change, COLOURS[place % len(COLOURS)], legend)
    return Chart(
        Axis(design.axis.capitalize(), limits, list(enumerate(sessions))),
        Axis(variable.label, limits_of(*(mark.y for mark in marks))),
        marks,
        ", ".join(filter(None, (_LEVELS[variable.level], *task))),
    )


def _group_marks(
    x: Floats, by_session: dict[str, Mean | None], is_change: bool, colour: str, legend: str
) -> Iterator[Mark]:
    """The baseline is the first session, at which every change is nought."""
    means = list(by_session.values())
    subjects = list(dict.fromkeys(name for mean in means if mean for name in mean.subjects))
    each = np.array([[m and m.subjects.get(name) for m in means] for name in subjects], float)
    middles = np.array([mean and mean.mean for mean in means], float)
    ends = np.array([(mean and mean.ci95) or (np.nan, np.nan) for mean in means])
    if is_change:
        each[:, 0] = middles[0] = 0
    keys = list(product(subjects, by_session))
    yield Lines("subjects", x, each, colour, opacity=0.5)
    yield Dots("subjects' values", x, each, colour, size=4, opacity=0.6, keys=keys)
    bold = colour if legend else INK  # one group's mean needs no colour to be told by
    yield Lines("interval", x[:, None], ends, bold, width=2.5)
    yield Lines("mean", x, middles, bold, width=2.5, legend=legend)
    yield Dots("means", x, middles, bold, size=8)
