import threading
import time

import numpy as np
import pytest

import emgbench
from emgbench import parallel
from emgbench.errors import InputError
from emgbench.progress import no_progress


@pytest.mark.parametrize("count", [0, 1, 2, 7, 30, 31, 120, 121])
def test_even_parts_hold_every_item_once(count):
    parts = [range(count)[part] for part in parallel.even_parts(count, 30)]
    assert [item for part in parts for item in part] == list(range(count))
    assert all(0 < len(part) <= 30 and len(part) >= count // len(parts) for part in parts)
    assert len(parts) % 2 == 0 or count == 1


def test_two_jobs_run_at_once_and_only_the_main_one_moves_the_progress():
    met, heard = threading.Barrier(2, timeout=60), []

    def job(fraction):
        def run(progress):
            met.wait()
            progress(fraction)
            return fraction

        return run

    assert parallel.side_by_side(job(0.2), job(0.9), heard.append) == (0.2, 0.9)
    assert max(heard) == 0.2


@pytest.mark.parametrize("order", [1, -1])
def test_a_job_that_fails_stops_the_other_and_gives_its_own_error(order):
    def failing(progress):
        raise InputError("No plateau.")

    def endless(progress):
        while True:
            progress(0)
            time.sleep(0.001)

    with pytest.raises(InputError, match="No plateau"):
        parallel.side_by_side(*[failing, endless][::order], no_progress)


def test_the_units_found_do_not_depend_on_the_number_of_cores(monkeypatch):
    recording = emgbench.simulate("grid", rows=6, columns=2, units=2, duration_s=3, known_units=0)
    sources = []
    for cores in (1, 3):
        monkeypatch.setattr(parallel, "_core_count", lambda cores=cores: cores)
        units = emgbench.Workbench(recording).find_units(candidates=48)
        sources.append([unit.source for unit in units])
    assert sources[0] and np.array_equal(*sources)
