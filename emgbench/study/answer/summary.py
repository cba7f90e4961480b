"""Means with intervals, in which the subject is the unit of analysis.

A person's units and trials are not independent of one another. So units are averaged within each
recording and recordings within each subject, and the interval is Student's, over the subjects.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import TypeVar

import numpy as np

from emgbench.output.spreadsheets import Table, table_of
from emgbench.statistics import t_margin
from emgbench.study.design import Design, naturally
from emgbench.study.labels import STANDARD_LABELS, Labels
from emgbench.study.members import Member
from emgbench.study.records import Record
from emgbench.study.tables import Tables

SUMMARY, SUBJECTS = "summary.csv", "subjects.csv"
Key = TypeVar("Key", bound=Hashable)
Cell = tuple[str, ...]
"""The values of the labels by which a design is parted, and last the session."""


@dataclass(frozen=True)
class Variable:
    """A column of the windows or units, or of the changes if it `is_change`.

    A value counts only where the column `status`, if it names one, says `ok`. Changes in per cent
    are averaged as logarithms where they are large (`is_ratio`): a halving and a doubling would
    otherwise pass for a rise of 25%.
    """

    level: str
    key: str
    title: str
    unit: str
    status: str | None = "status"
    is_change: bool = False
    is_ratio: bool = False

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def scaled(self, value: float) -> float:
        return float(np.log1p(value / 100)) if self.is_ratio else value

    def unscaled(self, value: float) -> float:
        return float(100 * np.expm1(value)) if self.is_ratio else value


def _changes(level: str) -> tuple[Variable, ...]:
    return (
        Variable(level, "cv_change_percent", "Change of CV", "%", is_change=True),
        Variable(level, "mnf_change_percent", "Change of mean frequency", "%", is_change=True),
        Variable(level, "rms_change_percent", "Change of RMS", "%", is_change=True, is_ratio=True),
    )


VARIABLES = (
    *_changes("muscle"),
    *_changes("units"),
    Variable("units", "discharge_rate_change_hz", "Change of discharge rate", "Hz", None, True),
    Variable("units", "recruitment_force_change", "Change of threshold", "", None, True),
    Variable("muscle", "cv_m_s", "CV", "m/s"),
    Variable("muscle", "change_slope_percent_per_s", "Slope of CV", "%/s", "change_status"),
    Variable("muscle", "mnf_hz_initial", "Initial mean frequency", "Hz", None),
    Variable("muscle", "rms_uv_initial", "Initial RMS", "µV", None),
    Variable("units", "cv_m_s", "CV", "m/s"),
    Variable("units", "discharge_rate_hz", "Discharge rate", "Hz", None),
    Variable("units", "recruitment_force", "Recruitment threshold", "", None),
)

Values = dict[Member, list[float]]
"""A variable's values that count, on the scale on which they are averaged, by their recording."""


@dataclass(frozen=True)
class Mean:
    """A variable in some recordings: each subject's mean, and the mean of those with its interval.

    `sd` is between the subjects; that of a ratio is in per cent of its mean.
    """

    subjects: dict[str, float]
    recordings: int
    values: int
    mean: float
    sd: float | None
    ci95: tuple[float, float] | None

    @classmethod
    def of(cls, variable: Variable, values: Values) -> "Mean":
        by_subject = parted(values, lambda labels: labels["subject"])
        means = {name: fmean(map(fmean, own.values())) for name, own in by_subject.items()}
        each, back = list(means.values()), variable.unscaled
        middle, sd, ci95 = fmean(each), None, None
        if len(each) > 1:
            margin = t_margin(each)
            sd, ci95 = back(stdev(each)), (back(middle - margin), back(middle + margin))
        subjects = {name: back(mean) for name, mean in means.items()}
        return cls(subjects, len(values), sum(map(len, values.values())), back(middle), sd, ci95)


class Summary:
    """`values` has each variable that any recording gives, and `means` its mean in each cell."""

    def __init__(self, design: Design, values: dict[Variable, Values]) -> None:
        self.design, self.values = design, values
        self.cell_labels = [*design.parted_by, design.axis]
        self.means = {
            (variable, cell): Mean.of(variable, own)
            for variable, every in values.items()
            for cell, own in sorted(parted(every, self.cell_of).items(), key=self._order)
        }

    @classmethod
    def of(cls, tables: Tables, changes: Sequence[tuple[Member, Record]]) -> "Summary":
        values = {variable: _values(variable, tables, changes) for variable in VARIABLES}
        return cls(tables.study.design, {key: own for key, own in values.items() if own})

    def cell_of(self, labels: Labels) -> Cell:
        others = (labels.get(label, "") for label in self.design.parted_by)
        return *others, self.design.session_of(labels)

    def table(self) -> Table | None:
        labels = [f"label_{each}" if each in _HEADERS else each for each in self.cell_labels]
        rows = [
            {"level": variable.level, "variable": variable.key}
            | dict(zip(labels, cell, strict=True))
            | vars(mean)
            | dict(zip(("ci95_low", "ci95_high"), mean.ci95 or (), strict=False))
            | {"subjects": len(mean.subjects)}
            for (variable, cell), mean in self.means.items()
        ]
        return table_of(rows, (*_HEADERS[:2], *labels, *_HEADERS[2:])) if rows else None

    def subjects_table(self) -> Table | None:
        """A row for each subject in each cell, with a column for each variable."""
        rows: dict[tuple[str, Cell], Record] = {}
        for (variable, cell), mean in self.means.items():
            for subject, value in mean.subjects.items():
                labels = {"subject": subject} | dict(zip(self.cell_labels, cell, strict=True))
                rows.setdefault((subject, cell), labels)[f"{variable.level}_{variable.key}"] = value
        variables = (f"{variable.level}_{variable.key}" for variable in self.values)
        headers = dict.fromkeys((*STANDARD_LABELS, *self.cell_labels, *variables))
        in_order = sorted(rows.values(), key=self.design.order)
        return table_of(in_order, list(headers)) if rows else None

    def _order(self, item: tuple[Cell, object]) -> tuple[object, ...]:
        *others, session = item[0]
        return *map(naturally, others), self.design.sessions.index(session) if session else 0


_HEADERS = (
    *("level", "variable", "subjects", "recordings", "values"),
    *("mean", "sd", "ci95_low", "ci95_high"),
)


def parted(values: Values, key: Callable[[Labels], Key]) -> dict[Key, Values]:
    parts = defaultdict[Key, Values](dict)
    for member, own in values.items():
        parts[key(member.labels)][member] = own
    return parts


def _values(variable: Variable, tables: Tables, changes: Sequence[tuple[Member, Record]]) -> Values:
    rows = [
        (member, row)
        for member, row in _rows(variable, tables, changes)
        if row.get(variable.key) is not None
        and np.isfinite(row[variable.key])
        and (variable.status is None or row.get(variable.status) == "ok")
        and not tables.study.design.lacking(member.labels)
    ]
    is_force = variable.key.startswith("recruitment_force")
    if is_force and len({row.get("force_unit") for _, row in rows}) > 1:
        return {}  # newtons and per cent of maximum have no mean
    values = defaultdict[Member, list[float]](list)
    for member, row in rows:
        values[member].append(variable.scaled(row[variable.key]))
    return dict(values)


def _rows(
    variable: Variable, tables: Tables, changes: Sequence[tuple[Member, Record]]
) -> Iterator[tuple[Member, Record]]:
    """Those that count. The muscle is measured in a recording's first window."""
    of_units = variable.level == "units"
    if variable.is_change:
        counted = ((member, row) for member, row in changes if row["counted"] == "yes")
        yield from ((m, row) for m, row in counted if (row["unit"] is not None) == of_units)
        return
    for member in (each for each in tables.study.in_order() if each.counts):
        if of_units:
            yield from ((member, row) for row in member.units if member.counts_unit(row["unit"]))
        else:
            yield from ((member, row) for row in member.windows[:1])
