"""The change of CV: against the truth in finite-element limbs, and on the real recordings."""

import time
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter, resample_poly

import emgbench
from emgbench.measure.change import measure_change
from emgbench.measure.cv.trend import scatter_percent
from emgbench.measure.experiments.tracking import fingerprints_of
from emgbench.measure.questions import ChangeQuestion, SpanQuestion
from emgbench.measure.run import measure
from emgbench.motor_units.potentials.joint import unit_potentials
from emgbench.motor_units.tracking.matches import match_units
from emgbench.recording.arrangement.suspicion import layout_doubt
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.signals import Signals
from tests.benchmarks.change_cases import TOOLS, case
from tests.benchmarks.common import VASTUS, tell
from tests.real_data import FOLDER

CASES = 18
# The least share that is `ok`, and the largest RMS error in points.
TARGETS = {
    "muscle, in place": (0.9, 0.6),
    "muscle, moved": (0.75, 1.2),
    "units on grids, in place, pennate": (0.7, 1.5),
    "units on grids, in place, not pennate": (0.7, 0.5),
    "slope, in per cent of itself": (0.9, 3),
}
DENSE_GRID = (
    "0 41 42 0; 17 40 43 0; 18 39 44 0; 19 38 45 64; 20 37 46 63; 21 36 47 62; 22 35 48 61; "
    "23 34 49 60; 24 33 50 59; 25 32 51 58; 26 31 52 57; 27 30 53 56; 28 29 54 55"
)


def run(folder, peer):
    if (TOOLS / "limb.py").exists():
        of_limbs(range(CASES))
        of_tracking(range(0, 14, 7))
    if VASTUS.exists():
        of_real_recordings()


def of_limbs(numbers):
    found, seconds = defaultdict(list), defaultdict(list)
    for number in numbers:
        for what, outcome in of_case(case(number), seconds):
            found[what].append(outcome)
    tell_all(found, seconds)


def tell_all(found, seconds):
    for what, outcomes in sorted(found.items()):
        tell_outcomes(what, outcomes)
        for family in sorted({each[0] for each in outcomes}) if what.startswith("muscle") else ():
            tell_outcomes(f"  {family}", [each for each in outcomes if each[0] == family])
    for what, limit in (
        ("a pair of 65 channels", 2),
        ("a unit, once its potential is known", 0.05),
    ):
        usual, most = np.median(seconds[what]), max(seconds[what])
        tell(f"processor time for {what}", f"{usual:.3f} s, at most {most:.3f}", usual <= limit)


def of_case(muscle, seconds):
    """Pairs of what was measured and (family, status, error, interval about the truth)."""
    true = 100 * (muscle.ratio - 1)

    def signals(waves, trial, **settings):
        return Signals(muscle.recording(waves, trial, **settings), find_damage=False)

    def outcome(change, truth=true):
        if change.percent is None:
            return muscle.family, change.status, np.nan, (np.nan, np.nan)
        errors = np.subtract((change.percent, *change.ci95_percent), truth)
        return muscle.family, change.status, errors[0], tuple(errors[1:])

    before, after = signals(muscle.waves("before"), 0), signals(muscle.waves("after"), 1)
    for name, other in (("in place", after), ("moved", signals(muscle.waves("moved"), 2))):
        for each in (before, other):  # as on opening a file
            layout_doubt(each)
        start = time.process_time()
        yield f"muscle, {name}", outcome(measure_change(before, other, ChangeQuestion()).muscle)
        if muscle.layout != "a5":
            seconds["a pair of 65 channels"].append(time.process_time() - start)

    numbers = set.intersection(*({u.number for u in s.recording.units} for s in (before, after)))
    for each in (before, after):
        unit_potentials(each).of_unit(min(numbers))
    start = time.process_time()
    units = measure_change(
        before, after, ChangeQuestion(units=tuple(zip(numbers, numbers, strict=True)))
    ).units
    kind = "pennate" if muscle.family == "pennate" else "not pennate"
    if muscle.layout != "a5":
        seconds["a unit, once its potential is known"].append(
            (time.process_time() - start) / len(units)
        )
    where = "arrays" if muscle.layout == "a5" else "grids"
    yield from ((f"units on {where}, in place, {kind}", outcome(each.change)) for each in units)

    # The action potential is one filter on all electrodes. This one takes a quarter off the mean
    # frequency, as a potential 30% longer does. The recorder's filter and gain differ too.
    longer = muscle.recording(lfilter([0.06], [1, -0.94], muscle.waves("before"), axis=1), 3)
    filtered = 2 * lfilter([1, -1], [1, -0.85], longer.samples_uv)
    other = Signals(replace(longer, samples_uv=filtered), find_damage=False)
    unchanged = measure_change(before, other, ChangeQuestion()).muscle
    yield "no change, but another potential, filter and gain", outcome(unchanged, 0)

    tiring = signals(muscle.waves("before"), 4, seconds=20.0, fall=0.2)
    yield from of_slopes(muscle.family, tiring)


def of_slopes(family, signals):
    """CV falls by 1% a second, so an error in per cent a second is one in parts of the slope."""
    result = measure(signals, SpanQuestion(epoch_s=0.5))
    course, trend = result.change, result.trend
    slopes = np.array(
        (course.slope_percent_per_s, *(course.slope_ci95_percent_per_s or [None] * 2)), float
    )
    errors = 100 * (slopes + 1)
    yield "slope, in per cent of itself", (family, course.status, errors[0], tuple(errors[1:]))
    for error, ends in zip(course.percent + course.time_s, course.ci95_percent, strict=True):
        status = "ok" if np.isfinite(error) else "refused"
        yield "epochs of 0.5 s", (family, status, error, tuple(ends - ends.mean() + error))
    if trend:
        slopes = np.array((trend.slope_m_s_per_s, *trend.slope_ci95_m_s_per_s)) / trend.initial_m_s
        errors = 100 * (100 * slopes + 1)
        yield (
            "slope of `trend`, in per cent of itself",
            (family, "ok", errors[0], tuple(errors[1:])),
        )


def tell_outcomes(what, outcomes):
    sound = [each for each in outcomes if each[1] == "ok"]
    errors, ends = np.array([each[2] for each in sound]), np.array([each[3] for each in sound])
    if not sound:
        tell(what, f"none of {len(outcomes)} ok", False)
        return
    rms, held = np.sqrt(np.mean(errors**2)), np.mean(ends.prod(axis=1) <= 0)
    least_ok, largest_rms = TARGETS.get(what, (0, np.inf))
    is_met = len(sound) >= least_ok * len(outcomes) and rms <= largest_rms and held >= 0.9
    figures = (
        f"RMS {rms:.2f}, worst {np.abs(errors).max():.2f}, ±{np.ptp(ends, axis=1).mean() / 2:.2f}"
    )
    tell(
        what,
        f"{len(sound)} of {len(outcomes)} ok, {figures}, {held:.0%} hold",
        is_met or what not in TARGETS,
    )


def of_tracking(numbers):
    """The second recording lacks its first row and the first its last, as if moved by a row."""
    counts = defaultdict(lambda: np.zeros(3, int))
    for muscle in map(case, numbers):
        both = [muscle.recording(muscle.waves(c), n) for n, c in enumerate(("before", "after"))]
        shared = sorted(set.intersection(*({unit.number for unit in r.units} for r in both)))
        every = slice(None)
        for what, rows, is_turned, listed in (
            ("turned", (every, every), True, shared),
            ("moved by a row", (slice(-1), slice(1, None)), False, shared),
            ("with four units listed", (every, every), False, shared[:4]),
            ("with seven units listed", (every, every), False, shared[-7:]),
        ):
            pair = (
                rearranged(both[0], rows[0], False, listed),
                rearranged(both[1], rows[1], is_turned, listed),
            )
            links = match_units([fingerprints_of(each) for each in pair]).links
            sure = [link.units[0] == link.units[1] for link in links if link.status == "ok"]
            counts[what] += (len(listed), sum(sure), len(sure) - sum(sure))
            if listed is shared:
                change = measure_change(*pair, ChangeQuestion()).muscle
                tell(f"{muscle.name}, {what}: true {100 * muscle.ratio - 100:+.1f}%", change)
    for what, (count, right, wrong) in counts.items():
        tell(f"tracks, {what}", f"{right} of {count} right and ok, {wrong} wrong")


def rearranged(recording, rows, is_turned, listed):
    layout = recording.layout
    grid = recording.samples_uv.reshape(layout.columns, layout.rows, -1)[:, rows]
    grid = grid[::-1, ::-1] if is_turned else grid
    layout = ElectrodeLayout.regular(grid.shape[1], grid.shape[0], layout.ied_mm)
    units = tuple(unit for unit in recording.units if unit.number in listed)
    samples = grid.reshape(-1, grid.shape[-1])
    return Signals(
        replace(recording, samples_uv=samples, layout=layout, units=units), find_damage=False
    )


def of_real_recordings():
    dense = emgbench.read(
        FOLDER / "dense_grid.mat", fs_hz=10240, ied_mm=4, amplitude_unit="mV", grid=DENSE_GRID
    )
    vastus = emgbench.read(VASTUS)
    for name, whole, times_s in (
        ("vastus", vastus, (8, 16, 24)),
        ("dense grid", dense, (0, 2.5, 5)),
    ):
        start, middle, end = (round(each * whole.fs_hz) for each in times_s)
        bare = replace(whole, units=(), original_units=None, aux=())
        bench = emgbench.Workbench(replace(bare, samples_uv=whole.samples_uv[:, start:middle]))
        later = whole.samples_uv[:, middle:end] - whole.samples_uv[:, middle:end].mean(
            axis=1, keepdims=True
        )
        for up in (100, 95, 107):
            samples = lfilter([0.6], [1, -0.4], resample_poly(later, up, 100, axis=1))
            bench.add_recording(replace(bare, samples_uv=samples))
        plain, *made = bench.change()
        errors = [
            100 * (100 + each.percent) / (100 + plain.percent) - 100 * ratio
            for each, ratio in zip(made, (100 / 95, 100 / 107), strict=True)
        ]
        figure = "off by {:+.2f} and {:+.2f}; the halves themselves: {}".format(*errors, plain)
        tell(f"{name}, second half resampled", figure, np.abs(errors).max() <= 0.4)
    result = emgbench.Workbench(vastus).measure(start_s=8, end_s=24, epoch_s=0.5)
    tell_scatter("vastus", result, 0.6)
    for name in ("biceps_2kg", "biceps_4kg"):
        options = {"fs_hz": 2048, "ied_mm": 5, "amplitude_unit": "mV", "channels": "14-9,16,15"}
        bench = emgbench.Workbench(FOLDER / f"{name}.mat", **options)
        result = bench.measure(epoch_s=0.5, electrodes=(3, 8))
        tell_scatter(name, result, scatter_percent(result.parts, result.trend))


def tell_scatter(name, result, limit):
    course, by_delay = result.change, scatter_percent(result.parts, result.trend)
    left_out = np.isnan(course.percent).sum()
    figure = f"{course.scatter_percent:.2f}% (mle {by_delay:.2f}%), {left_out} left out"
    slopes = f"{course}; trend {result.trend.slope_percent_per_s:+.3f}"
    tell(f"{name}, scatter of 0.5 s epochs", f"{figure}; {slopes}", course.scatter_percent <= limit)
