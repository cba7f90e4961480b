"""What stays in memory after a study's one corrected project has been measured."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from emgbench.project.project import Project
from emgbench.study.records import stamp_of


@dataclass
class Kept:
    """Its report can then wait for the tables, and its comparison need not fit its units again."""

    project: Project | None = None
    file: tuple[Path, list[int]] | None = None
    write_report: Callable[[], None] = lambda: None

    def project_in(self, path: Path) -> Project | None:
        """The kept project, if this is its file and nobody has saved that since."""
        return self.project if self.file == (path, stamp_of(path)) else None
