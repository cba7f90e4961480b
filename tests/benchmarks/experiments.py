"""Force, tracking, stimulation and movement against the truth, for docs/reference/accuracy.md."""

import time
from dataclasses import replace

import numpy as np

import emgbench
from emgbench.motor_units.quality import shared_fractions
from tests.benchmarks.common import VASTUS, command, tell
from tests.stimulation import ARTEFACTS, stimulated

SEEDS = range(100, 108)  # no threshold was tuned on these
OPENHDEMG_THRESHOLDS = (7.04, 20.41, 12.49, 6.50, 6.80)
# Along and across in mm, and CV in %. Half a spacing is 4 mm.
TRIAL_CHANGES = ((4, 4, -10), (-4, 0, -10), (0, 4, 10), (2, -3, -10))


def run(folder, peer=None):
    for part in (force, simulated_trials, stimulation, movement):
        part()
    if VASTUS.exists():
        vastus(folder)


def force():
    errors, slopes = [], []
    for seed in SEEDS[:3]:
        recording = emgbench.simulate("ramp", seed=seed)
        table, true = emgbench.Workbench(recording).recruitment(), recording.truth.units
        pairs = [(unit, true[unit.unit - 1]) for unit in table.units]
        errors += [unit.recruitment_force - own.threshold_percent for unit, own in pairs]
        points = np.array([(own.threshold_percent, own.cv_m_s.mean()) for _, own in pairs])
        slopes.append(table.regressions["cv_m_s"].line.slope / np.polyfit(*points.T, 1)[0] - 1)
    tell("ramp: thresholds, largest error", f"{np.abs(errors).max():.2f}% MVC")
    tell("ramp: slope of unit CV on threshold, largest error", f"{np.abs(slopes).max():.0%}")


def matched(first, second):
    bench = emgbench.Workbench(first)
    bench.add_recording(second)
    return bench.match_units()


def simulated_trials():
    common, strangers, firsts = 0, [], []
    verdicts = []
    for seed, (along, across, cv) in zip(SEEDS, 2 * TRIAL_CHANGES, strict=True):
        changes = {"trial_shift_along_mm": along, "trial_shift_across_mm": across}
        pair = [
            emgbench.simulate("trials", seed=seed, trial=n, trial_cv_percent=cv, **changes)
            for n in (1, 2)
        ]
        ranks = [{u.number: r.truth.units[u.number - 1].rank for u in r.units} for r in pair]
        common += len(set(ranks[0].values()) & set(ranks[1].values()))
        for link in matched(*pair):
            verdicts.append((ranks[0][link.units[0]] == ranks[1][link.units[1]], link.status))
        firsts.append(pair[0])
    for first, second in zip(firsts, firsts[1:] + firsts[:1], strict=True):
        strangers += [link.status for link in matched(first, second)]
    for name, statuses in (("ok", ("ok",)), ("ok or doubtful", ("ok", "doubtful"))):
        right, wrong = (sum(verdicts.count((x, s)) for s in statuses) for x in (True, False))
        is_met = right >= 0.8 * common and wrong < 0.03 * (right + wrong)
        tell(f"trials, {name}: right and wrong of {common}", f"{right}, {wrong}", is_met)
    counts = f"{strangers.count('ok')} ok, {strangers.count('doubtful')} doubtful"
    tell(f"{len(firsts)} pairs of different muscles, 20 units each", counts)


def vastus(folder):
    bench = emgbench.Workbench(VASTUS)
    found = [unit.recruitment_force for unit in bench.recruitment().units]
    error = np.abs(np.subtract(found, OPENHDEMG_THRESHOLDS)).max()
    tell("vastus: thresholds against openhdemg's", f"{error:.3f}% MVC", error < 0.3)
    whole, length = bench.recording, bench.recording.sample_count
    # Three halves that overlap, so that shared firings say which units are the same.
    starts, trains = (0, length // 4, length // 2), []
    for start in starts:
        samples_uv = whole.samples_uv[:, start : start + length // 2]
        half = emgbench.Workbench(replace(whole, samples_uv=samples_uv, units=(), aux=()))
        trains.append([unit.firings + start for unit in half.find_units()])
        half.save(folder / f"half{start}.emgb")
    bridges = trains[1] + [unit.firings for unit in bench.find_units()]
    sees = [
        shared_fractions(own + bridges, whole.fs_hz)[: len(own), len(own) :] > 0.3
        for own in trains[::2]
    ]
    is_same = sees[0] @ sees[1].T
    is_known = sees[0].any(axis=1)[:, None] | sees[1].any(axis=1)
    paths = [folder / f"half{start}.emgb" for start in starts[::2]]
    began, links = time.process_time(), matched(*paths)
    tell("vastus halves: CPU time to open and match", f"{time.process_time() - began:.1f} s")
    pairs = tuple(np.array([link.units for link in links]).T - 1)
    right, wrong = is_same[pairs].sum(), (is_known & ~is_same)[pairs].sum()
    common = min(is_same.any(axis=0).sum(), is_same.any(axis=1).sum())
    counts = f"{right} of {common} right, {wrong} wrong, {len(links) - right - wrong} unverifiable"
    tell("vastus halves, decomposed apart", counts, right >= 0.9 * common and not wrong)
    seconds = command("track", *paths)[0]
    tell("vastus halves: emgbench track", f"{seconds:.1f} s", seconds < 5)


def errors_of(result, time_s, cv_m_s):
    """The largest error of a part's CV, and the slope's, as shares; and how many hold the truth."""
    parts, known = [part for part in result.parts if part.cv_m_s], np.isfinite(cv_m_s)
    middles_s = np.array([(part.start_s + part.end_s) / 2 for part in parts])
    true = np.interp(middles_s, time_s[known], cv_m_s[known])
    found, (low, high) = (
        np.array([p.cv_m_s for p in parts]),
        np.array([p.ci95_m_s for p in parts]).T,
    )
    slope = result.trend.slope_m_s_per_s / (np.polyfit(middles_s, true, 1)[0] or np.nan)
    return np.abs(found / true - 1).max(), abs(slope - 1), np.mean((low <= true) & (true <= high))


def stimulation():
    cases = {"the preset": [], "seven other artefacts": []}
    for seed in SEEDS[:4]:
        recording = emgbench.simulate("stimulation", seed=seed, stimulation_hz=20 + 20 * (seed % 2))
        truth = recording.truth
        cases["the preset"].append((recording, truth.stimuli_s, truth.time_s, truth.cv_m_s))
        for artefact in ARTEFACTS.keys() - {"none"}:
            recording, stimuli_s, cv_m_s = stimulated(artefact, seed, rate_hz=20 + 10 * (seed % 2))
            cases["seven other artefacts"].append((recording, stimuli_s, stimuli_s, cv_m_s))
    for name, each in cases.items():
        rows = []
        for recording, stimuli_s, *course in each:
            result = emgbench.Workbench(recording).measure(evoked=True)
            found_s = result.m_waves.stimuli / recording.fs_hz
            late_s = np.abs(found_s - stimuli_s).max() if len(found_s) == len(stimuli_s) else np.inf
            rows.append((1000 * late_s, *errors_of(result, *course)))
        late_ms, cv, slope, _ = np.max(rows, axis=0)
        tell(f"stimulation, {name}: stimuli", f"within {late_ms:.2f} ms", late_ms < 1)
        tell(f"stimulation, {name}: any M-wave's CV", f"within {cv:.1%}", cv < 0.03)
        tell(f"stimulation, {name}: slope", f"within {slope:.1%}", slope < 0.1)


def movement():
    rows, drifts = [], []
    for seed in SEEDS:
        place = {"seed": seed, "iz_mm": (12, 26)[seed % 2]}
        recording = emgbench.simulate("movement", **place)
        result = emgbench.Workbench(recording).measure(bursts=True)
        missed = abs(len(result.parts) - len(recording.truth.burst_starts_s))
        rows.append((missed, *errors_of(result, recording.truth.time_s, recording.truth.cv_m_s)))
        steady = emgbench.simulate("movement", fatigue_percent_per_s=0, **place)
        trend = emgbench.Workbench(steady).measure(bursts=True).trend
        drifts.append((60 * trend.slope_percent_per_s, np.prod(trend.slope_ci95_m_s_per_s) < 0))
    missed, cv, slope, _ = np.max(rows, axis=0)
    tell("movement: bursts missed or added", f"{missed:.0f}", not missed)
    tell("movement: any burst's CV", f"within {cv:.1%}")
    tell("movement: intervals that hold the truth", f"{np.mean(rows, axis=0)[3]:.0%}")
    tell("movement: slope", f"within {slope:.1%}", slope < 0.15)
    drift, is_none = np.abs(drifts).T
    counts = f"within {drift.max():.2f}%; {is_none.sum():.0f} of {len(drifts)} intervals hold 0"
    tell("movement without fatigue: change in a minute", counts)
