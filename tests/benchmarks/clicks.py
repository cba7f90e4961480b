from dataclasses import replace

import numpy as np
from PySide6.QtCore import QEvent, QPointF

import emgbench
from emgbench.motor_units.potentials.joint import unit_potentials
from emgbench.recording.signals import Signals
from tests.benchmarks.common import VASTUS, tell
from tests.benchmarks.driver import Driver
from tests.crowd import crowded_grid, fitted_peaks, peaks_of, true_peaks
from tests.ui.user import NO_BUTTON

PLOTS = (("Signal", "traces", 0.4), ("Signal", "image", 0.4), ("Grid", "traces", 0.1))


def held_out_peaks(signals, column, start_s, end_s):
    """Labelled by potentials that were fitted without the time from which the peaks come."""
    recording, fs_hz = signals.recording, signals.fs_hz
    samples = np.arange(recording.sample_count)
    elsewhere = [
        replace(u, firings=u.firings[(u.firings < start_s * fs_hz) | (u.firings > end_s * fs_hz)])
        for u in recording.units
    ]
    other = Signals(replace(recording, units=tuple(elsewhere)), None, signals.bad_channels)
    fit = unit_potentials(other)

    def train(unit):
        marks, rows = np.isin(samples, unit.firings), np.nan_to_num(fit.of_unit(unit.number))
        return np.array(
            [np.convolve(marks, row)[fit.before :][: samples.size] for row in rows[column - 1]]
        )

    return peaks_of(signals, map(train, recording.units), column)


def tell_shares(driver, name, peaks, start_s, end_s):
    """The mouse is up to a pixel off the peak. What it hovers over is what a click picks."""
    rng, column = np.random.default_rng(0), peaks[0].column
    driver.selection.set_question(column=column)
    for title, part, width_s in PLOTS:
        plot, hits = getattr(driver.page(title), part), []
        for left_s in np.arange(start_s, end_s - 0.2, 0.4):
            driver.look_at(left_s, left_s + width_s)
            driver.until(driver.core.pointer.potentials)
            driver.wait()
            for peak in (p for p in peaks if left_s + 0.002 < p.time_s < left_s + width_s - 0.002):
                point = driver.at(plot, *driver.peak_on(plot, peak)) + QPointF(
                    *rng.integers(-1, 2, 2)
                )
                driver.send(plot.viewport(), QEvent.Type.MouseMove, point, button=NO_BUTTON)
                hits.append(driver.core.pointer.hovered.unit == peak.unit)
        share = np.mean(hits)
        tell(f"{name}: {title} page, {part}", f"{share:.1%} of {len(hits)} peaks", share >= 0.95)
    driver.page("Signal")


def shown(driver, recording):
    driver.window.opener.open_recording(lambda _: recording)
    driver.until(
        lambda: driver.selection.recording and driver.selection.recording.name == recording.name
    )
    driver.wait()
    return driver.selection.workspace.signals


def run(folder, peer):
    driver = Driver()
    driver.window.resize(1366, 740)
    recording, trains_uv = crowded_grid(seed=11, duration_s=10, units=40, columns=5)
    tell_shares(
        driver, "40 simulated units", true_peaks(shown(driver, recording), trains_uv, 3), 1, 9
    )
    if VASTUS.exists():
        bench = emgbench.Workbench(VASTUS)
        bench.find_units()
        found = bench.recording
        signals = shown(driver, found)
        name = f"vastus, {len(found.units)} units"
        tell_shares(driver, name, fitted_peaks(signals, 3), 14, 18)
        tell_shares(driver, f"{name}, held out", held_out_peaks(signals, 3, 14, 18), 14, 18)
    driver.close()
