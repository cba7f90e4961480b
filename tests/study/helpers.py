import csv
from contextlib import contextmanager
from functools import cache

import emgbench
from emgbench.formats.writers.writing import write_recording

PATTERN = "{subject}_{session}"


@cache
def _recording(cv_m_s, **settings):
    settings = {"duration_s": 1.5, "known_units": 0, "cv_sd_m_s": 0} | settings
    return emgbench.simulate(cv_m_s=cv_m_s, **settings)


def simulate(path, cv_m_s, **settings):
    path.parent.mkdir(parents=True, exist_ok=True)
    write_recording(_recording(cv_m_s, **settings), path)
    return path


def rows_in(folder, name="results.csv"):
    return list(csv.DictReader((folder / name).read_text("utf-8-sig").splitlines()))


def simulate_session(path, session):
    """One muscle with three known units, which conduct 5% faster after `pre`."""
    muscle = {"rows": 8, "iz_mm": -15, "units": 4, "known_units": 3, "cv_sd_m_s": 0.3}
    trial = {"trial": 1 if session == "pre" else 2, "trial_cv_percent": 5}
    return simulate(path, 4.2, duration_s=2, fatigue_percent_per_s=0, **muscle, **trial)


@contextmanager
def editing(project):
    yield (bench := emgbench.Workbench(project))
    bench.save(project)
