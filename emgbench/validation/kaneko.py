"""Kaneko et al. (1996): tracking a moving innervation zone, and compensating for it.

The paper shows recordings and no errors, so the limits are ours.
"""

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.questions import ZoneQuestion
from emgbench.measure.zones import compensated_column, locate_zones
from emgbench.progress import Progress
from emgbench.recording.signals import Signals
from emgbench.validation.study import Chart, Finding, Outcome, refusals, rms, simulated, truth_of

_EPOCH_S, _SNR_DB = 0.25, 15


def _track(signals: Signals, method: str, epoch_s: float) -> Floats:
    """Times, estimated positions (NaN where refused) and true ones."""
    truth = truth_of(signals)
    zones = locate_zones(signals, ZoneQuestion(epoch_s=epoch_s, method=method)).zones
    time_s, found_mm = np.array([(zone.start_s, zone.position_mm) for zone in zones], float).T
    time_s = time_s + epoch_s / 2
    return np.array([time_s, found_mm, np.interp(time_s, truth.time_s, truth.iz_mm[0, 0])])


def tracking(full: bool, progress: Progress) -> Outcome:
    findings, charts = list[Finding](), []
    for name, movement_mm, epoch_s, limit in (("still", 0, 1, 0.1), ("moving", 20, _EPOCH_S, 0.2)):
        runs = [
            simulated("kaneko", seed, iz_movement_mm=movement_mm, snr_db=_SNR_DB)
            for seed in range(20 if full else 4)
        ]
        tracks: dict[str, Floats] = {}
        for method in ("model", "nom"):
            progress((len(findings) + len(tracks) / 2) / 2)
            tracks[method] = np.array([_track(run, method, epoch_s) for run in runs])
        errors = np.array([(t[:, 1] - t[:, 2]) / runs[0].layout.ied_mm for t in tracks.values()])
        figures = ", ".join(
            f"{method} {rms(each):.3f}" for method, each in zip(tracks, errors, strict=True)
        )
        findings.append(
            Finding(
                f"A {name} zone is located (Fig. 6); our limit is {limit} of a spacing.",
                f"RMS error in spacings: {figures}. {refusals(errors)}",
                all(rms(each) <= limit for each in errors),
            )
        )
        time_s, _, true_mm = tracks["model"][0]
        series = {method: track[0, 1] for method, track in tracks.items()} | {"true": true_mm}
        charts.append(Chart(f"Fig. 6: {name} zone", "Time (s)", "Position (mm)", time_s, series))
    return Outcome(findings, charts)


def compensation(full: bool, progress: Progress) -> Outcome:
    """Channels are compared by their correlation with channel 1, at the best lag."""
    trials, rows = 20 if full else 3, []
    for seed in range(trials):
        progress(seed / trials)
        signals = simulated("kaneko", seed)
        rows.append(
            [
                _correlations(column.values, signals.fs_hz)
                for column in (signals.column(0, "sd"), compensated_column(signals, 1)[0])
            ]
        )
    before, after = np.mean(rows, axis=0)
    finding = Finding(
        "After compensation, the channels that the zone passes under resemble the others.",
        f"Correlation with channel 1 is {before.min():.2f} to {before.max():.2f} before, and "
        f"{after.min():.2f} to {after.max():.2f} after.",
        before.min() < 0.7 < after.min(),
    )
    series = {"before": before, "after": after}
    return Outcome(
        [finding],
        [
            Chart(
                "Correlation with channel 1",
                "Channel",
                "Correlation",
                2 + np.arange(before.size),
                series,
            )
        ],
    )


def _correlations(values: Floats, fs_hz: float) -> Floats:
    """The size of the correlation, as polarity and delay are no distortion."""
    spectra = np.fft.rfft(values / np.linalg.norm(values, axis=1, keepdims=True))
    reach = round(0.015 * fs_hz)
    correlations = np.fft.irfft(spectra[1:] * spectra[0].conj())[:, np.arange(-reach, reach + 1)]
    return np.abs(correlations).max(axis=1)
