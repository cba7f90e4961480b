"""What a batch sends to a worker process, and what comes back. Both travel as a line of JSON."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from emgbench.plugins import imported_modules

WORKER_MODULE = "emgbench.study.worker"


@dataclass(frozen=True)
class Task:
    """`job` names the worker's function, and `arguments` are its keywords.

    `plugins` are the plug-in files to load first, and `modules` the plug-ins to import.
    """

    job: str
    arguments: dict[str, Any]
    plugins: list[str]
    modules: dict[str, str] = field(default_factory=imported_modules)

    def as_json(self) -> str:
        return json.dumps(asdict(self))


@dataclass(frozen=True)
class Outcome:
    """The `record` of a finished task, which holds its tables, or the `failure` of one.

    `notes` are those of the `warnings` that are about this run, and so are news even for a file
    that `was_skipped`. `outline` is that of the project that was measured.
    """

    record: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    failure: str = ""
    was_skipped: bool = False
    notes: list[str] = field(default_factory=list)
    outline: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        if self.failure:
            return f"failed: {self.failure}"
        return "skipped, unchanged" if self.was_skipped else "done"
