"""How near the default method comes to the true CV, and how often its intervals hold it.

    python -m tests.benchmarks.default_method [SEED...]

The cases are those of `fibre_cases`, and the outside simulators' recordings where they are at hand.
"""

import json
import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np

import emgbench
from emgbench.recording.units import MotorUnit
from tests.benchmarks.common import VASTUS, tell
from tests.benchmarks.fibre_cases import CASES
from tests.real_data import FOLDER

SEEDS = (202, 203)
LONG_MM = 140
OTHER_METHODS = ("beamforming", "spectral-matching", "cross-correlation")


def simulated(seeds):
    """For each case: its name, whether it is long, a recording with its units' CVs at each firing,
    and one in which all units share a CV."""
    for seed in seeds:
        for case in CASES:
            pool, even = case.recording(seed), case.recording(seed, cv_sd_m_s=0, duration_s=5)
            truths = {unit.number: (unit.firings, unit.cv_m_s) for unit in pool.truth.units}
            yield case.name, case.length_mm >= LONG_MM, pool, truths, even, even.truth.cv_m_s


def outside():
    for path in sorted((FOLDER / "known_truth").glob("*.firings.csv")):
        name = path.name.removesuffix(".firings.csv")
        facts = json.loads(path.with_name(f"{name}.json").read_text())
        options = {key: facts[key] for key in ("fs_hz", "ied_mm")}
        options["grid"] = (facts["rows"], facts["columns"])
        pool = emgbench.read(path.with_name(f"{name}.npy"), firings=path, **options)
        even = emgbench.read(path.with_name(f"{name}_cv4.npy"), **options)
        truths = {
            unit.number: (unit.firings, np.full(unit.firings.size, true["cv_m_s"]))
            for unit, true in zip(pool.units, facts["units"], strict=True)
        }
        yield name, name in ("myogen_array_thin", "mech_spread"), pool, truths, even, 4.0


def readings(cases):
    """For each kind of estimate, (case, estimate, true CV)."""
    found = defaultdict(list)
    for name, is_long, pool, truths, even, even_m_s in cases:
        bench = emgbench.Workbench(pool)
        for unit in pool.units:
            firings, true_m_s = truths[unit.number]
            methods = ("template", "mle", *OTHER_METHODS) if unit.number <= 2 else ("mle",)
            for method in methods:
                result = bench.measure(unit=unit.number, method=method)
                if method == "mle":
                    kind = f"units, fibres {'of 140 mm or more' if is_long else 'under 140 mm'}"
                    found[kind].append((name, result.estimate, true_m_s.mean()))
                elif method != "template":
                    found["units, other methods"].append((name, result.estimate, true_m_s.mean()))
                if unit.number <= 2 and method in ("template", "mle") and result.parts:
                    nearest = np.abs(result.centres_s[:, None] * pool.fs_hz - firings).argmin(1)
                    pairs = zip(result.parts, true_m_s[nearest], strict=True)
                    found[f"single firings, {method}"] += [(name, *pair) for pair in pairs]
        bench, true_m_s = emgbench.Workbench(even), np.nanmean(even_m_s)
        result = bench.measure(epoch_s=0.5)
        found["spans"].append((name, result.estimate, true_m_s))
        found["epochs of 0.5 s"] += [(name, part, true_m_s) for part in result.parts]
        found["a grid's columns"] += [(name, column, true_m_s) for column in result.columns]
        if result.pooled:
            found["a grid's pooled value"].append((name, result.pooled, true_m_s))
        for method in (*OTHER_METHODS, "ridges", "autocorrelation", "spectral-dip"):
            estimate = bench.measure(method=method).estimate
            found["spans, other methods"].append((name, estimate, true_m_s))
    return found


def figures(rows):
    """The share `ok`; of those, RMS error, the share held and the median half-width."""
    sound = [(e.cv_m_s, *e.ci95_m_s, true) for _, e, true in rows if e.status == "ok"]
    if not sound:
        return f"{len(rows):5d}    0%"
    value, low, high, true = np.array(sound).T
    error = np.sqrt(np.mean((value - true) ** 2))
    return (
        f"{len(rows):5d} {len(sound) / len(rows):5.0%} {error:6.3f} "
        f"{np.mean((low <= true) & (true <= high)):6.1%} {np.median(high - low) / 2:6.2f}"
    )


def report(title, found):
    print(f"{title:38}    n    ok    RMS   held   half")
    for kind, rows in sorted(found.items()):
        print(f"  {kind:35}{figures(rows)}")


def real_grid():
    """No truth is known here, so the columns are compared with each other."""
    bench = emgbench.Workbench(VASTUS)
    units = [unit.number for unit in bench.find_units()]
    estimates = [bench.measure(unit=unit, method="mle").estimate for unit in units]
    sound = [each.cv_m_s for each in estimates if each.status == "ok"]
    tell("ok units", f"{len(sound)} of {len(units)}, {min(sound):.2f} to {max(sound):.2f} m/s")
    overlaps = []
    for unit in units:
        columns = [bench.measure(unit=unit, method="mle", column=n).estimate for n in range(1, 6)]
        intervals = np.array([each.ci95_m_s for each in columns if each.status == "ok"])
        if len(intervals) > 1:
            overlaps.append(intervals[:, 0].max() <= intervals[:, 1].min())
    tell("units whose ok columns all overlap", f"{sum(overlaps)} of {len(overlaps)}")
    random, recording = np.random.default_rng(0), emgbench.read(VASTUS)
    trains = [np.unique(random.integers(10_000, 55_000, 200)) for _ in range(20)]
    chance = tuple(MotorUnit(number, train) for number, train in enumerate(trains, 6))
    bench = emgbench.Workbench(replace(recording, units=recording.units + chance))
    statuses = [bench.measure(unit=unit.number).estimate.status for unit in chance]
    tell("random trains that are refused", f"{statuses.count('refused')} of {len(statuses)}")


def run(folder=None, peer=None, seeds=SEEDS):
    report("Our simulator", readings(simulated(seeds)))
    report("Outside simulators", readings(outside()))
    if VASTUS.exists():
        real_grid()


if __name__ == "__main__":
    run(seeds=[int(seed) for seed in sys.argv[1:]] or SEEDS)
