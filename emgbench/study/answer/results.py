"""All that a study found, gathered once for its tables, its overview and the window."""

from functools import cached_property

from emgbench.output.spreadsheets import Table
from emgbench.study.answer.changes import CHANGES, change_rows, changes_table
from emgbench.study.answer.flow import LEFT_OUT, left_out_table, listed, notes_on
from emgbench.study.answer.reliability import (
    RELIABILITY,
    Repeatability,
    reliability_table,
    repeatabilities,
)
from emgbench.study.answer.summary import SUBJECTS, SUMMARY, Cell, Mean, Summary, Variable
from emgbench.study.members import Fresh, Study
from emgbench.study.tables import Tables

_WHOSE = {"muscle": "The muscle's", "units": "The tracked units'"}


class Results:
    def __init__(self, study: Study, fresh: Fresh) -> None:
        self.tables = Tables(study, fresh)
        self.changes = change_rows(self.tables)
        self.summary = Summary.of(self.tables, self.changes)

    @cached_property
    def repeatabilities(self) -> list[Repeatability]:
        return repeatabilities(self.summary, self.tables.study.in_order())

    def by_name(self) -> dict[str, Table | None]:
        """Every table. None stands for one without rows, which is not written."""
        return self.tables.by_name() | {
            CHANGES: changes_table(self.tables, self.changes),
            SUMMARY: self.summary.table(),
            SUBJECTS: self.summary.subjects_table(),
            RELIABILITY: reliability_table(self.summary, self.repeatabilities),
            LEFT_OUT: left_out_table(self.tables),
        }

    def conclusions(self) -> list[str]:
        """A sentence on each mean change of CV."""
        return [
            self._conclusion(variable, cell, mean)
            for (variable, cell), mean in self.summary.means.items()
            if variable.key == "cv_change_percent"
        ]

    def notes(self) -> list[str]:
        """Sentences on whatever kept a recording, a subject or a change out of the summary."""
        unsound = [
            member.name
            for member, row in self.changes
            if row["unit"] is None and row["status"] != "ok"
        ]
        notes = notes_on(self.tables)
        if unsound:
            notes.append(
                f"The muscle's change is doubtful or refused in {listed(unsound)}, and is left out "
                f"of the means; {CHANGES} says why."
            )
        return notes

    def _conclusion(self, variable: Variable, cell: Cell, mean: Mean) -> str:
        *others, session = cell
        where = f" ({', '.join(filter(None, others))})" if any(others) else ""
        extent = "one subject, so no interval"
        if mean.ci95:
            extent = "95% interval {:+.1f} to {:+.1f}; ".format(*mean.ci95)
            extent += f"{len(mean.subjects)} subjects"
        return (
            f"{_WHOSE[variable.level]} CV changed by {mean.mean:+.1f}% from "
            f"{self.summary.design.baseline} to {session}{where}: {extent}."
        )
