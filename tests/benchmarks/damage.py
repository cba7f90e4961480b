"""The damage map's false alarms, its finds among bad neighbours, and the time that it takes.

Run: python -m tests.benchmarks.damage [FIRST_SEED]
"""

import sys
import time
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.ndimage import uniform_filter1d

import emgbench
from emgbench.measure.preparation import prepare
from emgbench.recording.damage import STIMULUS, describe_damage
from emgbench.recording.detection.scan import found_in
from emgbench.recording.filters import Preprocessing
from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.simulation.presets import PRESETS


def sound_recordings(seed):
    """Each preset, and random variants of one; each also coarsely digitised and differential."""
    rng = np.random.default_rng(seed)
    trials = [(name, {"duration_s": 3, "snr_db": snr}) for name in PRESETS for snr in (20, None)]
    for _ in range(20):
        length_mm = rng.uniform(25, 80)
        settings = {
            "duration_s": 4,
            "units": int(rng.choice([1, 2, 5, 15])),
            "snr_db": [None, 0, 20, 40][rng.integers(4)],
            "fs_hz": int(rng.choice([1000, 2048, 4000])),
            "rows": int(rng.choice([4, 8, 16])),
            "ied_mm": float(rng.choice([2.5, 5, 10])),
            "depth_mm": rng.uniform(2, 15),
            "semi_length_low_mm": length_mm,
            "semi_length_high_mm": length_mm,
        }
        trials.append(("biceps", settings))
    for preset, settings in trials:
        recording = emgbench.simulate(preset, seed=int(rng.integers(10**6)), **settings)
        name, samples, layout = f"{preset} {settings}", recording.samples_uv, recording.layout
        yield name, recording
        for steps_per_sd in (1, 5, 30):
            step = samples.std() / steps_per_sd
            yield (
                f"{name}, SD/{steps_per_sd}",
                replace(recording, samples_uv=np.round(samples / step) * step),
            )
        if layout.columns == 1 and layout.rows > 2:
            shorter = ElectrodeLayout.regular(layout.rows - 1, 1, layout.ied_mm)
            yield f"{name}, sd", Recording(np.diff(samples, axis=0), recording.fs_hz, shorter, "sd")


def false_alarms(seed):
    alarms = count = 0
    for name, recording in sound_recordings(seed):
        count += 1
        is_stimulated = name.startswith("stimulation")
        found = [
            s for s in Signals(recording).damage_in() if s.cause != STIMULUS or not is_stimulated
        ]
        faults = {c: why for c, why in found_in(recording).faults.items() if why != "flat"}
        if found or faults:
            alarms += 1
            print(name, faults, describe_damage(found, recording.fs_hz))
    print(f"Seed {seed}: alarms in {alarms} of {count} sound recordings")


def spoilt(samples, fault, rng):
    """What these neighbours record with a fault. Their noise lies mostly in the EMG's band."""
    count, length = samples.shape
    own, shared = np.split(uniform_filter1d(rng.normal(size=(count + 1, length)), 4) * 2, [count])
    size = samples.std()
    return {
        "dead": 0.15 * size * own,
        "noisy": size * own,
        "mixed": size * np.array([[0.15], [9], [0.2], [0.15]])[:count] * own,
        "floating": size * (0.7 * shared + 0.2 * own),
        "lifted": 0.06 * samples + 0.12 * size * own,
        "reversed": -samples,
    }[fault]


def bad_neighbours(seed):
    """Each group lies along a column, and is bad throughout or from the middle on."""
    rng, right, count = np.random.default_rng(seed), 0, 0
    for preset in ("grid", "biceps"):
        recording = emgbench.simulate(preset, seed=seed, duration_s=4)
        layout, total = recording.layout, recording.sample_count
        faults = ("dead", "noisy", "mixed", "floating", "lifted", "reversed")
        for fault, size in product(faults, range(1, 5)):
            column = layout.channels[:, rng.integers(layout.columns)]
            bad = column[rng.integers(layout.rows - size + 1) :][:size]
            start, samples = rng.choice([0, total // 2]), recording.samples_uv.copy()
            samples[bad, start:] = spoilt(samples[bad], fault, rng)[:, start:]
            signals, quality = prepare(replace(recording, samples_uv=samples), Preprocessing())
            lost = [np.diff(signals.damage.intervals(c)).sum() for c in range(len(samples))]
            found = {*quality.faults, *np.flatnonzero(np.array(lost) > total / 4).tolist()}
            count, right = count + 1, right + (found == set(bad))
            if found != set(bad):
                print(preset, fault, bad, "gave", sorted(found))
    print(f"Seed {seed}: just the bad channels in {right} of {count} groups")


def scan_time():
    piece = emgbench.simulate(duration_s=10).samples_uv
    recording = Recording(np.tile(piece, (16, 60)), 2048, ElectrodeLayout.regular(16, 16, 5))
    wall, cpu = time.perf_counter(), time.process_time()
    found_in(recording)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"256 channels × 10 min: scanned in {wall:.2f} s ({cpu:.2f} s of CPU)")


if __name__ == "__main__":
    first_seed = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    false_alarms(first_seed)
    bad_neighbours(first_seed)
    scan_time()
