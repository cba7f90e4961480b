"""Statuses and intervals in plain, uneven and pennate muscles, from a finite-element limb.

    python -m tests.benchmarks anatomy

The limb is `tools/limb.py` beside the folder of real recordings, and no part of the project.
Thresholds were set on its presets. The muscles here vary those at random.
"""

import pickle
import sys
from collections import defaultdict
from importlib import import_module

import numpy as np

from emgbench import Workbench
from emgbench.measure.unit_table import compare_units
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.units import MotorUnit
from tests.benchmarks.common import tell
from tests.real_data import FOLDER

TOOLS = FOLDER.parent / "tools"
FIRST_SEED, SECONDS, MEASURED_UNITS = 600, 6.0, 10
GRIDS = ("g8", "g8", "g4", "g8", "g10", "g8")
SCALED = ("fan", "bend", "fusiform", "fat_wave", "pennation", "step", "gain", "contact", "fat")


def varied(limb, name, seed):
    """A preset with its anatomy changed by up to 30%, and its zone moved by up to 15 mm."""
    random = np.random.default_rng(seed)
    muscle = limb.TISSUE | limb.UNITS | limb.AMPLIFIER | limb.MUSCLES[name]
    muscle |= {key: muscle[key] * random.uniform(0.75, 1.3) for key in SCALED}
    return muscle | {
        "iz": muscle["iz"] + random.uniform(-15, 5),
        "halves": tuple(muscle["halves"] * random.uniform(0.85, 1.15, 2)),
        "angle": muscle["angle"] + random.uniform(-5, 5),
        "shift": tuple(random.uniform(-4, 4, 2)),
        "snr": random.uniform(15, 25),
        "layouts": (GRIDS[seed % len(GRIDS)], "a5"),
    }


def recordings(limb, name, seed):
    """Under a grid and an array: the recording, its units' CVs, and their mean by power.

    The units of every other muscle share one CV.
    """
    muscle = varied(limb, name, seed)
    mean_m_s = np.random.default_rng([seed, 1]).uniform(3.5, 4.6)
    waves, cvs_m_s, _ = limb.templates(muscle, seed, mean_m_s, 0.3 if seed % 2 else 0)
    for layout in muscle["layouts"]:
        rows, columns, ied_mm = limb.LAYOUTS[layout]
        samples, known, trains = limb.record(muscle, layout, waves[layout], seed, SECONDS)
        units = tuple(MotorUnit(number, train) for number, train in enumerate(trains, 1))
        electrodes = ElectrodeLayout.regular(rows, columns, ied_mm)
        by_row = waves[layout][..., :-1].reshape(len(cvs_m_s), -1, rows)
        powers = np.sum(np.diff(by_row) ** 2, axis=(1, 2))
        recording = Recording(samples, limb.FS, electrodes, units=units)
        yield recording, cvs_m_s[known], np.average(cvs_m_s, weights=powers)


def muscles(folder):
    """Each muscle's family and name, with each of its `recordings`. They are kept in `folder`."""
    sys.path.insert(0, str(TOOLS))
    limb = import_module("limb")
    names = [(family, name) for family, presets in limb.FAMILIES.items() for name in presets]
    for seed, (family, name) in enumerate(names, FIRST_SEED):
        path = folder / f"{name}-{seed}.pickle"
        if not path.exists():
            path.write_bytes(pickle.dumps(list(recordings(limb, name, seed))))
        for each in pickle.loads(path.read_bytes()):
            yield family, name, *each


def figures(rows):
    sound = [(e.cv_m_s, *e.ci95_m_s, true) for e, true in rows if e.status == "ok"]
    if not sound:
        given = [e.ci95_m_s[0] <= true <= e.ci95_m_s[1] for e, true in rows if e.ci95_m_s]
        return f"0 of {len(rows)} ok; {sum(given)} of {len(given)} doubtful intervals hold"
    value, low, high, true = np.array(sound).T
    return (
        f"{len(sound)} of {len(rows)} ok, held {np.mean((low <= true) & (true <= high)):.0%}, "
        f"half-width {np.median(high - low) / 2:.2f}, "
        f"RMS {np.sqrt(np.mean((value - true) ** 2)):.3f}, "
        f"worst {np.abs(value / true - 1).max():.1%}"
    )


def measured(recording):
    """The results of the span and of the largest units, each with its fibre model."""
    bench = Workbench(recording)
    return bench.measure(), [bench.measure(unit=n) for n in range(1, MEASURED_UNITS + 1)]


def report(cases):
    """`cases` are families, each with what was `measured`, the units' true CVs and their mean."""
    found, pairs = defaultdict(list), defaultdict(list)
    for family, (span, units), cvs_m_s, mean_m_s in cases:
        of_units = [("units", *pair) for pair in zip(units, cvs_m_s, strict=False)]
        for kind, result, true_m_s in [("spans", span, mean_m_s), *of_units]:
            found[f"{family} {kind}, default"].append((result.estimate, true_m_s))
            found[f"{family} {kind}, fibre-model"].append((result.model.estimate, true_m_s))
        pairs[f"{family} recordings that look pennate"].append([span.model.is_pennate])
        for test in compare_units(units):
            apart_m_s = abs(cvs_m_s[test.unit - 1] - cvs_m_s[test.other_unit - 1])
            # Few pairs lie just 0.3 m/s apart, so every pair's error is also added to that.
            true_m_s = cvs_m_s[test.unit - 1] - cvs_m_s[test.other_unit - 1]
            error_m_s, sd_m_s = test.difference_m_s - true_m_s, test.difference_m_s / test.t
            verdicts = [abs(error_m_s + apart) > 1.96 * sd_m_s for apart in (0.3, 0)]
            pairs[f"{family}: all pairs would differ if 0.3 m/s apart; if equal"].append(verdicts)
            if apart_m_s < 0.02 or 0.25 < apart_m_s < 0.35:
                what = "equal units" if apart_m_s < 0.02 else "units 0.3 m/s apart"
                verdicts = [test.p < 0.05, test.p_corrected < 0.05]
                pairs[f"{family}: {what} differ; by Holm"].append(verdicts)
    for what, rows in sorted(found.items()):
        tell(what, figures(rows))
    for what, rows in sorted(pairs.items()):
        tell(what, f"{' and '.join(map(str, np.sum(rows, axis=0)))} of {len(rows)}")


def run(folder, peer=None):
    if not (TOOLS / "limb.py").exists():
        print(f"  skipped: there is no limb.py in {TOOLS}")
        return
    report((family, measured(each), *truth) for family, _, each, *truth in muscles(folder))
