"""Whether other firings of a muscle give the same electrodes, and what the lines find there."""

import importlib.util
from itertools import combinations

import numpy as np

import emgbench
from emgbench.measure.cv.answer import electrodes_of_potentials, steadiest_electrodes
from emgbench.measure.cv.spans import measure_span
from emgbench.measure.cv.unit_signals import signals_for, unit_windows
from emgbench.measure.plan import Plan
from emgbench.measure.questions import SpanQuestion, UnitQuestion
from emgbench.measure.resolve import resolve
from emgbench.progress import no_progress
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.simulation.disturbances import add_contact_errors
from tests.benchmarks.change import DENSE_GRID
from tests.benchmarks.common import VASTUS, tell
from tests.real_data import FOLDER
from tests.travelling_potentials import LEAST_SHARES, largest_travelling, share_with_a_line

LIMB = FOLDER.parent / "tools" / "limb.py"
MUSCLES = (
    ("plain", "g8"),
    ("bend", "g8"),
    ("vein", "g8"),
    ("poor_electrodes", "g8"),
    ("fusiform", "g8"),
    ("vastus_lookalike", "g8"),
    ("vastus_lat", "g8"),
    ("rig", "a5"),
    ("fusiform", "a5"),
    ("fat_wave", "a5"),
)
FIRST_SEED, TRIALS, TRIAL_S = 60, 3, 6
BICEPS = {"fs_hz": 2048, "ied_mm": 5, "amplitude_unit": "mV", "channels": "14-9,16,15"}
DENSE_OPTIONS = {"fs_hz": 10240, "ied_mm": 4, "amplitude_unit": "mV", "grid": DENSE_GRID}


def run(folder, peer):
    if VASTUS.exists():
        vastus = Signals(emgbench.read(VASTUS))
        pieces_of_a_plateau(vastus.recording)
        halves_of_dense_grid()
        lines_of_largest("vastus", vastus)
        for name in ("biceps_2kg", "biceps_4kg"):
            lines_of_largest(name, Signals(emgbench.read(FOLDER / f"{name}.mat", **BICEPS)))
    if LIMB.exists():
        other_firings()


def span_reading(signals, **choices):
    plan = Plan.of(resolve(signals, SpanQuestion(**choices)))
    return measure_span(plan, steadiest_electrodes(plan), no_progress)


def pieces_of_a_plateau(recording):
    bench = emgbench.Workbench(recording)
    found = [bench.measure(start_s=s, end_s=s + 2.5).estimate for s in np.arange(8, 23, 2.5)]
    sound = sum(each.status == "ok" for each in found)
    tell("vastus, pieces of 2.5 s that are ok", f"{sound} of {len(found)}", sound == len(found))
    scatter = np.std([each.cv_m_s for each in found], ddof=1)
    tell("their SD", f"{scatter:.3f} m/s", scatter <= 0.025)
    halves = [np.ptp(each.ci95_m_s) / 2 for each in found]
    tell("their half-widths", f"{min(halves):.3f} to {max(halves):.3f} m/s", max(halves) <= 0.25)


def halves_of_dense_grid():
    """Each half is measured as a recording of its own, with the firings found in the whole."""
    bench = emgbench.Workbench(FOLDER / "dense_grid.mat", **DENSE_OPTIONS)
    numbers = [unit.number for unit in bench.find_units()]
    sound = [n for n in numbers if bench.measure(unit=n).estimate.status == "ok"]
    figure = f"{len(sound)} of {len(numbers)}"
    tell("dense grid, units that are ok", figure, 4 * len(sound) > len(numbers))
    whole, halves = bench.recording, []
    for samples in np.array_split(np.arange(whole.sample_count), 2):
        units = tuple(
            MotorUnit(unit.number, np.intersect1d(unit.firings, samples) - samples[0])
            for unit in whole.units
        )
        half = Recording(whole.samples_uv[:, samples], whole.fs_hz, whole.layout, units=units)
        other = emgbench.Workbench(half)
        other.bad_channels = bench.bad_channels
        halves.append([other.measure(unit=n).estimate for n in sound])
    for number, *pair in zip(sound, *halves, strict=True):
        told = (f"{e.cv_m_s:.2f} {e.status} {e.column} {e.electrodes}" for e in pair if e.cv_m_s)
        tell(f"unit {number}, in each half", "; ".join(told))


def lines_of_largest(name, signals):
    for method, least in LEAST_SHARES.items():
        result = span_reading(signals, start_s=10, end_s=20, method=method)
        samples, at = slice(10 * 2048, 20 * 2048), result.choice
        potentials = largest_travelling(signals.column(at.column - 1, "dd", at.rows, samples), 2048)
        share = share_with_a_line(potentials, result.lines, 10)
        by_chance = share_with_a_line(potentials, result.lines, 10.137)
        figure = f"{share:.0%} ({by_chance:.0%} by chance), {result.estimate.cv_m_s:.2f} m/s"
        tell(f"{name}, largest potentials with a line by {method}", figure, share >= least)


def other_firings():
    same = {"spans": [], "units": []}
    for seed, (muscle, layout) in enumerate(MUSCLES, FIRST_SEED):
        places = {}
        for signals, identities in trials_of(muscle, layout, seed):
            at = span_reading(signals).choice
            places.setdefault(None, []).append((at.column, at.electrodes))
            for unit, identity in zip(signals.recording.units, identities, strict=True):
                if identity % 3 < 2:
                    places.setdefault(identity, []).append(place_of_unit(signals, unit.number))
        alike = {key: [a == b for a, b in combinations(own, 2)] for key, own in places.items()}
        same["spans"] += alike.pop(None)
        same["units"] += (units := [each for own in alike.values() for each in own])
        tell(f"{muscle} under {layout}, units", f"{sum(units)} of {len(units)}")
    for kind, own in same.items():
        figure = f"{np.mean(own):.0%} of {len(own)}"
        tell(f"two trials give the same electrodes, {kind}", figure, np.mean(own) >= 0.9)


def trials_of(muscle, layout, seed):
    """The zone lies anywhere between two rows. The electrodes keep their errors throughout."""
    specification = importlib.util.spec_from_file_location("limb", LIMB)
    limb = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(limb)
    settings = limb.TISSUE | limb.UNITS | limb.AMPLIFIER | limb.MUSCLES[muscle]
    settings["layouts"] = (layout,)
    random, (rows, columns, ied_mm) = np.random.default_rng(seed), limb.LAYOUTS[layout]
    settings["iz"] -= random.uniform(0, ied_mm)
    # The limb would draw these anew with the firings.
    gains = 1 + settings["gain"] * random.normal(size=rows * columns)
    lags_ms = settings["contact"] / 1000 * random.lognormal(0, 0.8, rows * columns)
    settings |= {"gain": 0, "contact": 0}
    waves = limb.templates(settings, seed, 4.0, 0.0)[0][layout]
    for trial in range(TRIALS):
        samples, identities, firings = limb.record(
            settings, layout, waves, 1000 * trial + seed, TRIAL_S, 0.0, known=15
        )
        add_contact_errors(samples, gains, lags_ms, limb.FS)
        units = tuple(MotorUnit(number, each) for number, each in enumerate(firings, 1))
        grid = ElectrodeLayout.regular(rows, columns, ied_mm)
        yield Signals(Recording(samples, limb.FS, grid, units=units), find_damage=False), identities


def place_of_unit(signals, number):
    resolved = resolve(signals, UnitQuestion(unit=number, method="mle"))
    plan = Plan.of(resolved, signals=signals_for(signals, resolved.question), unit=number)
    windows = unit_windows(signals, resolved.question)[1]
    at = electrodes_of_potentials(plan, windows, signals)
    return at.column, at.electrodes
