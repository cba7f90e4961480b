"""Prints the figures of docs/accuracy.md: python -m tests.benchmarks.accuracy"""

import itertools
import timeit

import numpy as np

import emgbench
from emgbench.analysis.measure import measure
from emgbench.analysis.request import Request
from emgbench.analysis.zones import locate_zones, measure_angle
from emgbench.recording.signals import Signals
from emgbench.simulation.presets import fibre_potential
from tests.waves import noisy, pulse


def delay_figures():
    errors = []
    for fs_hz, ied_mm, cv_m_s in itertools.product(
        (1000, 2048, 10_000), (2.5, 5, 10), (2.5, 4.5, 6.5)
    ):
        wave = np.diff(
            fibre_potential(fs_hz=fs_hz, ied_mm=ied_mm, cv_m_s=cv_m_s, rows=9), 2, axis=0
        )
        stack = np.concatenate([noisy(wave, 20, 50), noisy(wave[::-1], 20, 50, seed=1)])
        values = [e.cv_m_s for e in emgbench.estimate_cvs(stack, fs_hz, ied_mm)]
        errors.append(np.sqrt(np.mean((np.array(values) / cv_m_s - 1) ** 2)))
    print(f"ML, worst RMS error at 20 dB: {100 * max(errors):.2f}%")
    for channels in (2, 5, 9):
        estimates = emgbench.estimate_cvs(noisy(pulse(8 * np.arange(channels)), 12, 2000), 2048, 8)
        covered = np.mean([e.ci95_m_s[0] <= 4 <= e.ci95_m_s[1] for e in estimates])
        noise = np.random.default_rng(0).standard_normal((2000, channels + 2, 102))
        false = sum(
            e.status == "ok" for e in emgbench.estimate_cvs(np.diff(noise, 2, axis=1), 2048, 8)
        )
        print(f"{channels} channels: coverage {100 * covered:.1f}%, ok on noise {false} of 2000")
    stack = noisy(pulse(8 * np.arange(5)), 20, 2000)
    single_s = timeit.timeit(lambda: emgbench.estimate_cv(stack[0], 2048, 8), number=200) / 200
    batch_s = timeit.timeit(lambda: emgbench.estimate_cvs(stack, 2048, 8), number=1) / 2000
    print(f"5 × 102 estimate: {1e3 * single_s:.2f} ms singly, {1e3 * batch_s:.3f} ms in a batch")


def rms(errors):
    """Refusals are counted, not averaged in."""
    errors = np.array(errors, dtype=float)
    return (
        f"{np.sqrt(np.nanmean(errors**2)):.3f} ({np.isnan(errors).sum()} of {errors.size} refused)"
    )


def trials(preset, count, **settings):
    return [Signals(emgbench.simulate(preset, seed=100 + n, **settings)) for n in range(count)]


def cv_errors(runs, method):
    values = [measure(run, Request(method=method)).estimate.cv_m_s or np.nan for run in runs]
    return np.array(values) - [run.recording.truth.cv_m_s.mean() for run in runs]


def line_figures():
    for cv_m_s, snr_db in itertools.product((3, 4, 5), (None, 12)):
        runs = trials("soares", 10, cv_m_s=cv_m_s, snr_db=snr_db)
        print(
            f"{cv_m_s} m/s, {snr_db} dB, m/s:",
            *(f"{m} {rms(cv_errors(runs, m))}" for m in ("ipe", "ridges")),
        )
    for duration_s, method in itertools.product((1, 0.3), ("autocorrelation", "spectral-dip")):
        runs = trials("spinelli", 20, duration_s=duration_s)
        true_m_s = runs[0].recording.truth.cv_m_s.mean()
        print(f"{method}, {duration_s} s, %: {rms(100 * cv_errors(runs, method) / true_m_s)}")


def zone_figures():
    for movement_mm, method in itertools.product((0, 20), ("model", "nom")):
        errors, epoch_s = [], 0.25 if movement_mm else 1
        for run in trials("kaneko", 6, iz_movement_mm=movement_mm, snr_db=15):
            truth = run.recording.truth
            for zone in locate_zones(run, Request(epoch_s=epoch_s, method=method)):
                true_mm = np.interp(zone.start_s + epoch_s / 2, truth.time_s, truth.iz_mm[0, 0])
                errors.append(((zone.position_mm or np.nan) - true_mm) / run.layout.ied_mm)
        print(f"{method}, zone moving {movement_mm} mm, spacings: {rms(errors)}")
    errors = [
        measure_angle(run, Request()).angle_deg - angle_deg
        for angle_deg in range(0, 30, 5)
        for run in trials("grid", 3, duration_s=2, fibre_angle_deg=angle_deg)
    ]
    print(f"Fibre angle, degrees: {rms(errors)}, worst {np.abs(errors).max():.1f}")


if __name__ == "__main__":
    delay_figures()
    line_figures()
    zone_figures()
