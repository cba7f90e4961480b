"""Spinelli et al. (2001): the autocorrelation's minimum, the three methods, and record length."""

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.cv.estimators import estimate_stack
from emgbench.progress import Progress
from emgbench.simulation.presets import preview_potential
from emgbench.validation.study import Chart, Finding, Outcome, refusals, rms, simulated, values_of

_CV_M_S, _DISTANCE_MM = 3.5, 25
_COUPLINGS = (0.2, 0.4, 0.5)
_METHODS = ("cross-correlation", "spectral-dip", "autocorrelation")


def against_delay(full: bool, progress: Progress) -> Outcome:
    """Our `autocorrelation` on long records, and the paper's plain minimum on one potential."""
    delays_ms = np.arange(1, 10.1, 0.5 if full else 1)
    long_ms, ours, plain = delays_ms[delays_ms > 4.5], {}, {}
    for done, coupling in enumerate(_COUPLINGS):
        progress(done / len(_COUPLINGS))
        label = f"k2/k1 = {coupling}"
        plain[label] = [_plain_minimum_ms(delay_ms, coupling) for delay_ms in delays_ms.tolist()]
        ours[label] = [_estimated_ms(delay_ms, coupling) for delay_ms in long_ms.tolist()]
    plain_errors = np.abs(np.array(list(plain.values())) / delays_ms - 1).max(axis=0)
    long, short = plain_errors[delays_ms > 4.5].max(), plain_errors[delays_ms <= 2].max()
    errors = np.abs(np.array(list(ours.values())) / long_ms - 1)
    findings = [
        Finding(
            "Above 4.5 ms the autocorrelation gives the delay within 2% (Fig. 3).",
            f"Our method is within {errors.max():.1%} on records of 10 s. {refusals(errors)}",
            errors.max() < 0.02,
            "Near 5 ms only two dips lie in the band, and where they are shallow, whitening takes "
            "up a part of them.",
        ),
        Finding(
            "The plain minimum of a needle potential holds above 4.5 ms, and fails below (Fig. 3).",
            f"Within {long:.1%} above 4.5 ms, but off by up to {short:.0%} at 2 ms and below.",
            long < 0.02 < short,
        ),
    ]
    charts = (("Fig. 3", delays_ms, plain), ("Fig. 3, by our method", long_ms, ours))
    return Outcome(
        findings,
        [Chart(t, "True delay (ms)", "Minimum (ms)", x, y | {"true": x}) for t, x, y in charts],
    )


def _plain_minimum_ms(delay_ms: float, coupling: float) -> float:
    """The lag of one potential's least autocorrelation, which independent firings share."""
    needles, fs_hz = preview_potential(
        "spinelli", ied_mm=_CV_M_S * delay_ms, needle_coupling=coupling
    )
    power, finer = np.abs(np.fft.rfft(np.diff(needles[0], axis=0)[0], 4096)) ** 2, 32
    correlation = np.fft.irfft(power, finer * 4096)[: round(0.02 * fs_hz * finer)]
    return 1000 * int(correlation.argmin()) / fs_hz / finer


def _estimated_ms(delay_ms: float, coupling: float) -> float:
    """The delay by our `autocorrelation`; NaN where refused."""
    settings = {"cv_m_s": _DISTANCE_MM / delay_ms, "needle_coupling": coupling}
    signals = simulated("spinelli", 0, duration_s=10, **settings)
    bipolar = signals.column(0, "sd").values[None]
    found = estimate_stack(bipolar, signals.fs_hz, _DISTANCE_MM, "autocorrelation")
    return float(_DISTANCE_MM / values_of(found)[0])


def _velocities(duration_s: float, trials: int) -> Floats:
    """Methods × trials; NaN where refused."""
    runs = [simulated("spinelli", seed, duration_s=duration_s) for seed in range(trials)]
    needles = np.array([run.column(0, "monopolar").values for run in runs])
    stacks = (needles, *[np.diff(needles, axis=1)] * 2)
    return np.array(
        [
            values_of(estimate_stack(stack, runs[0].fs_hz, _DISTANCE_MM, method))
            for method, stack in zip(_METHODS, stacks, strict=True)
        ]
    )


def three_methods(full: bool, progress: Progress) -> Outcome:
    found = _velocities(1, 18)  # the paper's count is quick enough
    means, sds = found.mean(axis=1), found.std(axis=1, ddof=1)
    figures = ", ".join(
        f"{m} {mean:.2f} ± {sd:.3f}" for m, mean, sd in zip(_METHODS, means, sds, strict=True)
    )
    findings = [
        Finding(
            "The three methods agree on records of 1 s; their means differ by up to 6% (Table 1).",
            f"{figures} m/s, for a true {_CV_M_S}. {refusals(found)}",
            np.ptp([*means, _CV_M_S]) < 0.06 * _CV_M_S,
        ),
        Finding(
            "Autocorrelation scatters least, and the spectral dip most (Table 1).",
            f"The least scatter is that of {_METHODS[sds.argmin()]}, the most of "
            f"{_METHODS[sds.argmax()]}.",
            sds[2] < sds[0] < sds[1],
            "Both simulated needles see one waveform, which suits cross-correlation, and our dip "
            "method fits all the dips at once.",
        ),
    ]
    series = dict(zip(_METHODS, found, strict=True))
    return Outcome(findings, [Chart("Table 1", "Record", "CV (m/s)", np.arange(1, 19), series)])


def against_length(full: bool, progress: Progress) -> Outcome:
    """The error against the length of the record. Refusals are counted apart."""
    lengths_s, rows, refused = (0.3, 0.5, 1, 2), list[list[float]](), []
    for duration_s in lengths_s:
        progress(len(rows) / len(lengths_s))
        errors = 100 * (_velocities(duration_s, 50 if full else 10) / _CV_M_S - 1)
        rows.append([rms(each[np.isfinite(each)]) for each in errors])
        refused.append(np.isnan(errors).mean(axis=1))
    (_, dip, auto), (_, dip_refused, auto_refused) = np.transpose(rows), refused[0]
    findings = [
        Finding(
            "Autocorrelation is still readable on 0.3 s (Fig. 6); we allow 5% error and refusals.",
            f"RMS error {auto[0]:.1f}% on 0.3 s, with {auto_refused:.0%} refused, and "
            f"{auto[-1]:.1f}% on 2 s.",
            auto[0] < 5 and auto_refused <= 0.05,
            "Now and then so brief a record fits half the delay; that estimate is doubtful.",
        ),
        Finding(
            "On 0.3 s the dips are harder to read than the autocorrelation (Figs 6, 7).",
            f"RMS error {dip[0]:.1f}% against {auto[0]:.1f}%, with {dip_refused:.0%} refused.",
            dip[0] > 1.2 * auto[0],
            "Our dip method fits all the dips at once, where the paper reads them singly.",
        ),
    ]
    series = dict(zip(_METHODS, np.transpose(rows), strict=True))
    return Outcome(findings, [Chart("Figs 6, 7", "Record (s)", "RMS error (%)", lengths_s, series)])
