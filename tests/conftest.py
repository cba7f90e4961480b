import json
import os

# Set before numpy and Qt load. The tests run in parallel, so each keeps to one thread.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import pytest
from hypothesis import settings

pytest_plugins = ["tests.raised_rules"]

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """No test sees the user's own settings, or another test's."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("EMGBENCH_HOME", str(folder))
    return folder


@pytest.fixture
def answer(capsys):
    """Runs a command and gives its JSON."""
    from emgbench.cli.main import main

    def run(command, path, options=""):
        assert main([command, str(path), *options.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run
