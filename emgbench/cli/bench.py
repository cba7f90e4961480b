"""The workbench as the commands use it, so that they answer exactly as a script is answered."""

import argparse
from collections.abc import Iterable
from contextlib import AbstractContextManager

from emgbench.cli import choices, options
from emgbench.cli.output import progress_bar, warn
from emgbench.measure.experiments.tracked import Tracks
from emgbench.motor_units.tracking.matches import Matching
from emgbench.progress import Progress
from emgbench.project.project import Project
from emgbench.workbench import Workbench


class CommandBench(Workbench):
    """It shows progress, and prints each warning once. `said` keeps them, for the JSON."""

    def __init__(self, project: Project) -> None:
        self._project, self.warnings = project, []
        self.said: list[str] = []

    @classmethod
    def of(cls, arguments: argparse.Namespace) -> "CommandBench":
        return cls(options.open_file(arguments).project)

    @property
    def project(self) -> Project:
        return self._project

    def require_units(self) -> None:
        self._unit_numbers()

    def units_asked_for(self, arguments: argparse.Namespace) -> list[int | None]:
        """The numbers that `--unit` names; without it, one None."""
        if arguments.unit is None:
            return [None]
        every, number = self._unit_numbers(), choices.unit_number(arguments)
        return [*every] if number is None else [number]

    def matched(self, with_cv: bool) -> tuple[Matching, Tracks]:
        """Match the units, and give the alignments of the recordings beside the tracks."""
        return self._match(), self._tracks(with_cv)

    def say(self, sentences: Iterable[str]) -> None:
        new = [each for each in dict.fromkeys(sentences) if each not in self.said]
        self.said += new
        warn(*new)

    def _warn(self, sentences: Iterable[str]) -> None:
        self.say(sentences)

    def _watched(self, title: str) -> AbstractContextManager[Progress]:
        return progress_bar(title)
