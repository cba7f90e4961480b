import shutil
from functools import cache

import pytest

import emgbench
from emgbench.progress import no_progress
from emgbench.study import run, runners
from emgbench.study.answer import overview
from emgbench.study.jobs import analysis
from tests.study.helpers import PATTERN, simulate_session


def _run_quickly(monkeypatch):
    monkeypatch.setattr(run, "local_processes", lambda jobs: runners.in_this_process(no_progress))
    monkeypatch.setattr(overview, "study_charts", lambda summary: {})
    monkeypatch.setattr(analysis, "report_page", lambda *analyses, tracks: b"<p>A report.")


@pytest.fixture
def quickly(monkeypatch, remembered_fits):
    """Batches run in this process and draw nothing. Their analysis and tables are the real ones."""
    _run_quickly(monkeypatch)


@pytest.fixture
def first_pilot(tmp_path_factory):
    return _pilot_made_once(tmp_path_factory.mktemp)


@cache  # and not a fixture of the session, which the window's tests would make a second time
def _pilot_made_once(make_folder):
    folder = make_folder("pilot")
    for session in ("pre", "post"):
        simulate_session(folder / "data" / f"a_{session}.npz", session)
    (folder / "r.toml").write_text('[[windows]]\nplateau = false\n[units]\nmethod = "mle"')
    with pytest.MonkeyPatch.context() as monkeypatch:
        _run_quickly(monkeypatch)
        monkeypatch.chdir(folder)
        assert not emgbench.batch(["data"], "study", recipe="r.toml", pattern=PATTERN).failures
    return folder


@pytest.fixture
def pilot(first_pilot, tmp_path, monkeypatch, quickly):
    """A copy of one subject's study, with two tracked units. Its parent is the working folder."""
    monkeypatch.chdir(shutil.copytree(first_pilot, tmp_path / "copy"))
    return tmp_path / "copy" / "study"
