"""Whole commands on the real grid, beside the release in the folder `EMGBENCH_RELEASE`, if set.

The two take turns, so that a change in the machine's load falls on both. Peak memory is that of
the largest process.
"""

import os
import time
from pathlib import Path

import numpy as np

import emgbench
from tests.benchmarks.common import VASTUS, command, tell

UNITS = 25
MOST_RUNS = 5


def measured(arguments, source):
    """Seconds, processor seconds and megabytes, with the package in `source`."""
    before = os.times()
    seconds, megabytes, _ = command(*arguments, source=source)
    after = os.times()
    used_s = after.children_user + after.children_system
    return seconds, used_s - before.children_user - before.children_system, megabytes


def compare(name, arguments_of, budget_s, most_share=np.inf, most_mb=np.inf):
    """Medians of as many runs as fit in the budget. `arguments_of` is given a name for the run."""
    sources = {"ours": None}
    if release := os.environ.get("EMGBENCH_RELEASE"):
        sources["release"] = Path(release)
    figures, start = {key: [] for key in sources}, time.perf_counter()
    for runs in range(1, MOST_RUNS + 1):
        for key in sorted(sources, reverse=runs % 2):
            figures[key].append(measured(arguments_of(f"{key}-{runs}"), sources[key]))
        if (time.perf_counter() - start) * (runs + 1) / runs > budget_s:
            break
    ours, *theirs = (np.median(each, axis=0) for each in figures.values())
    describe = "{:.2f} s, {:.2f} s of processor, {:.0f} MB".format
    tell(f"{name}, median of {runs}", describe(*ours), ours[2] <= most_mb)
    for before in theirs:
        shares = "{:.2f} of its time, {:.2f} of its processor time, {:.2f} of its memory".format
        tell("    the release", describe(*before))
        tell("    as a share", shares(*ours / before), ours[0] / before[0] <= most_share)


def run(folder, peer):
    if not VASTUS.exists():
        return tell("skipped", f"{VASTUS.name} is absent")
    compare("info", lambda _: ("info", VASTUS), 10)
    batch = ("batch", VASTUS, "--decompose", "-o")
    compare("batch --decompose", lambda name: (*batch, folder / name), 75, 0.8, 500)
    # As a table, which every release reads.
    found = emgbench.read(folder / "ours-1" / f"{VASTUS.stem}.emgb").units[:UNITS]
    rows = [f"{unit.number},{firing}" for unit in found for firing in unit.firings]
    (firings := folder / "firings.csv").write_text("\n".join(["unit,sample", *rows]))
    cv = ("cv", VASTUS, "--firings", firings, "--unit", "all", "--per-firing", "--json")
    compare(f"cv --unit all --per-firing, {UNITS} units", lambda _: cv, 35, 0.7, 350)
