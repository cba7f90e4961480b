import csv
from functools import cache

import emgbench
from emgbench.formats.writers.writing import write_recording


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
