"""The real recordings, which are not part of the project. Tests that need one skip without it."""

import os
from pathlib import Path

import pytest

FOLDER = Path(
    os.environ.get("EMGBENCH_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
)
asked_for = set()
"""The files that the running test has asked for."""


def real_file(name):
    asked_for.add(name)
    path = FOLDER / name
    if not path.exists():
        pytest.skip(f"{name} is absent; set EMGBENCH_TEST_DATA to the folder of real recordings")
    return path
