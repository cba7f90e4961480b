"""From an edit of the real grid's firings to its results, and how far they are from fresh ones.

The release in the folder `EMGBENCH_RELEASE`, if set, is timed in the same run.
"""

import json
import os
import sys
import time
from dataclasses import replace

import numpy as np

import emgbench
from tests.benchmarks.common import VASTUS, tell, timed_process

EDITS = 3

# Only what every release offers.
TIMED = """
import json, sys, time, emgbench
bench, times_s = emgbench.Workbench(sys.argv[1], firings=sys.argv[2]), []
bench.unit_table()
for unit in bench.recording.units[2::9][: int(sys.argv[3])]:
    start = time.perf_counter()
    bench.delete_firings(unit.number, [unit.firings[unit.firings.size // 2]])
    bench.measure(unit=unit.number).estimate
    own_s = time.perf_counter() - start
    [summary.result.estimate for summary in bench.unit_table()]
    times_s.append([own_s, time.perf_counter() - start])
print(json.dumps(times_s))
"""


def times_s(firings, source=None):
    _, _, output = timed_process(sys.executable, "-c", TIMED, VASTUS, firings, EDITS, folder=source)
    return np.median(json.loads(output), axis=0)


def agreement(recording, rounds=3, edits=5):
    """Each round deletes or adds a firing in some units, and then starts afresh."""
    bench, random, pairs = emgbench.Workbench(recording), np.random.default_rng(0), []
    bench.unit_table()
    for _ in range(rounds):
        for number in random.choice([unit.number for unit in recording.units], edits).tolist():
            firing = random.choice(bench.recording.unit(number).firings)
            if random.random() < 0.5:
                bench.delete_firings(number, [firing])
            else:
                bench.add_firings(number, [firing + 90])
            own = bench.measure(unit=number).estimate
        quick = [own, *(summary.result.estimate for summary in bench.unit_table())]
        fresh = {
            r.estimate.unit: r.estimate
            for r in emgbench.Workbench(replace(bench.recording)).measure_units()
        }
        pairs += [(each, fresh[each.unit]) for each in quick]
    for what in ("electrodes", "status"):
        same = sum(getattr(one, what) == getattr(other, what) for one, other in pairs)
        tell(f"the same {what} as a fresh start", f"{same} of {len(pairs)}")
    sound = [pair for pair in pairs if pair[1].status == "ok" and pair[0].cv_m_s]
    moved = [abs(one.cv_m_s - other.cv_m_s) / other.precision_m_s for one, other in sound]
    tell("CV of ok units, apart by at most", f"{max(moved):.3f} of its precision")
    ends_m_s = [np.abs(np.subtract(one.ci95_m_s, other.ci95_m_s)).max() for one, other in sound]
    tell(
        "ends of their intervals: median, 95%, worst",
        "{:.4f}, {:.4f}, {:.4f} m/s".format(*np.percentile(ends_m_s, [50, 95, 100])),
    )


def in_the_window(path):
    from emgbench.project.unit_edits import delete_firings
    from tests.benchmarks.driver import Driver

    user, taken_s = Driver(), []
    user.open_file(path)
    user.page("Units")
    selection, survey = user.selection, user.core.survey
    for unit in selection.units[2::9][:EDITS]:
        selection.select_unit(unit.number)
        user.wait()
        before, start, steps = selection.shown(selection.current)[0], time.perf_counter(), []
        delete_firings(selection.workspace, unit.number, [unit.firings[unit.firings.size // 2]])
        for is_done in (
            lambda before=before: selection.shown(selection.current)[0] not in (None, before),
            lambda: len(survey.summaries()) == len(selection.units),
            lambda: not user.core.worker.jobs,
        ):
            user.until(is_done)
            steps.append(time.perf_counter() - start)
        taken_s.append(steps)
    user.close()
    what = "in the window: to its CV, the table, all firings"
    tell(what, "{:.2f}, {:.1f} and {:.1f} s".format(*np.median(taken_s, axis=0)))


def run(folder, peer):
    if not VASTUS.exists():
        return tell("skipped", f"{VASTUS.name} is absent")
    bench = emgbench.Workbench(VASTUS)
    rows = [f"{unit.number},{firing}" for unit in bench.find_units() for firing in unit.firings]
    (folder / "firings.csv").write_text("\n".join(["unit,sample", *rows]))
    bench.save(folder / "found.emgb")
    now_s, release = times_s(folder / "firings.csv"), os.environ.get("EMGBENCH_RELEASE")
    before_s = times_s(folder / "firings.csv", release) if release else (None, None)
    for what, now, before in zip(
        ("its unit's CV", "the whole table"), now_s, before_s, strict=True
    ):
        beside = f"; the release {before:.2f} s: {now / before:.2f}" if before else ""
        tell(f"from an edit to {what}", f"{now:.2f} s{beside}")
    in_the_window(folder / "found.emgb")
    agreement(bench.recording)
