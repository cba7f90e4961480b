import json
from contextlib import nullcontext
from dataclasses import asdict

import pytest

from emgbench.study import run, worker
from emgbench.study.task import Outcome


@pytest.fixture
def quickly(monkeypatch):
    """Batches run in this process and draw nothing. Their analysis and tables are the real ones."""

    def submit(task):
        outcome = Outcome(**json.loads(json.dumps(asdict(worker.run_task(task)))))
        return lambda: outcome

    monkeypatch.setattr(run, "local_processes", lambda jobs: nullcontext(submit))
    monkeypatch.setattr(worker, "report_page", lambda *analyses, tracks: b"<p>A report.")
