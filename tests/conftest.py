import gc
import hashlib
import json
import os
import pickle
from dataclasses import replace

# Set before numpy and Qt load. The tests run in parallel, so each keeps to one thread.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import pytest
from hypothesis import settings

# With so many modules loaded, Python's default would search for garbage far too often.
gc.set_threshold(20_000)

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


_fits = {}


@pytest.fixture
def remembered_fits(monkeypatch):
    """The fibre model is fitted once to equal inputs, however many tests ask.

    It is a pure function, and takes most of the time of tests that are about something else.
    """
    from emgbench.registry import CV_METHODS
    from emgbench.velocity.fibre_model import fit

    def remembering(function):
        def fitted(*inputs, **keywords):
            key = hashlib.sha256(pickle.dumps((function.__name__, inputs, keywords))).digest()
            if key not in _fits:
                _fits[key] = function(*inputs, **keywords)
            return _fits[key]

        return fitted

    model = CV_METHODS["fibre-model"]
    remembered = replace(model, function=remembering(model.function))
    monkeypatch.setitem(CV_METHODS._methods, model.name, remembered)
    monkeypatch.setattr(fit, "witness_of", remembering(fit.witness_of))
