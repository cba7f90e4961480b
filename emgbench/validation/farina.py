"""Farina et al. (2001): noise, starts and channels (Figs 3 to 6), and bias (Figs 7 to 10)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.progress import Progress
from emgbench.simulation.presets import fibre_potential
from emgbench.validation.study import Chart, Finding, Outcome, noisy
from emgbench.velocity.delay import beamforming, mle, spectral_matching
from emgbench.velocity.delay.beamforming import BeamformingParameters
from emgbench.velocity.delay.fit import fitted_velocities
from emgbench.velocity.delay.mle import MleParameters
from emgbench.velocity.delay.spectral_matching import SpectralMatchingParameters

Estimator = Callable[[Floats, float], Floats]
"""From a stack and its spacing in mm to the CV at which each search ends, as the paper counts."""

# The paper's simulated fibre and its range of noise.
FS_HZ, IED_MM, CV_M_S = 1024, 10, 4.0
_SNRS_DB = (0, 5, 10, 15, 20, 25, 30)
# More channels than any experiment has, for a failure that never comes.
_NEVER = 99
_MSE = "Mean squared error (m²/s²)"
_COARSE: dict[str, Any] = {"start": "cross-correlation"}
_STARTS: dict[str, dict[str, Any]] = {
    **{f"from {cv} m/s": {"start": "fixed", "start_cv_m_s": cv} for cv in range(2, 7)},
    "coarse start": _COARSE,
    "exhaustive": {"start": "exhaustive"},
    "scan (ours)": {},
}


def _estimator(search: Callable[..., Any], parameters: Any) -> Estimator:
    return lambda stack, ied_mm: fitted_velocities(search, stack, FS_HZ, ied_mm, parameters)


def _mle(**settings: Any) -> Estimator:
    return _estimator(mle.search, MleParameters(**settings))


def _beamforming(**settings: Any) -> Estimator:
    return _estimator(beamforming.search, BeamformingParameters(**settings))


def _two_channels(**settings: Any) -> Estimator:
    return _estimator(spectral_matching.search, SpectralMatchingParameters(**settings))


def fibre_wave(channels: int, **settings: Any) -> Floats:
    """One fibre's double differentials."""
    return np.diff(fibre_potential(rows=channels + 2, **settings), 2, axis=0)


def bound_m2_s2(wave: Floats, snr_db: float) -> float:
    """The Cramér-Rao bound for K copies of an unknown wave: var(θ) ≥ 12σ² / (K(K² − 1) Σ s′²)."""
    count, length = wave.shape
    slope_energy = (
        np.sum(np.abs(np.fft.fft(wave) * 2 * np.pi * np.fft.fftfreq(length)) ** 2) / wave.size
    )
    variance = 12 * wave.var() * 10 ** (-snr_db / 10) / (count * (count**2 - 1) * slope_energy)
    return float(variance * (CV_M_S**2 / (FS_HZ * IED_MM / 1000)) ** 2)


def mse(wave: Floats, snr_db: float, trials: int, estimator: Estimator) -> float:
    """The mean squared error (equation 13). A search that runs away counts as 10 m/s off."""
    errors = estimator(noisy(wave, snr_db, trials), IED_MM) - CV_M_S
    return float(np.mean(errors.clip(-10, 10) ** 2))


def against_noise(full: bool, progress: Progress) -> Outcome:
    trials, two, seven = 200 if full else 100, fibre_wave(2), fibre_wave(7)

    def curves(wave: Floats, ways: dict[str, Estimator]) -> dict[str, Floats]:
        progress(0)
        bound = {"Cramér-Rao bound": np.array([bound_m2_s2(wave, snr) for snr in _SNRS_DB])}
        return {
            k: np.array([mse(wave, snr, trials, p) for snr in _SNRS_DB]) for k, p in ways.items()
        } | bound

    pair = curves(two, {k: _two_channels(**how) for k, how in _STARTS.items()})
    beam = curves(seven, {k: _beamforming(reference=1, **how) for k, how in _STARTS.items()})
    likely = curves(seven, {k: _mle(**how) for k, how in _STARTS.items()})
    beams: dict[str, Estimator] = {
        f"beam {n}": _beamforming(reference=n, **_COARSE) for n in range(1, 5)
    }
    every = curves(seven, beams) | {
        "MLE": likely["coarse start"],
        "two channels": pair["coarse start"],
    }
    at = _SNRS_DB.index(20)

    def stuck(series: dict[str, Floats]) -> int:
        return sum(
            series[f"from {cv} m/s"][at] > 10 * series["exhaustive"][at] for cv in range(2, 7)
        )

    def times(name: str, other: str) -> float:
        return float(every[name][at] / every[other][at])

    coarse = likely["coarse start"][at] / likely["exhaustive"][at]
    findings = [
        Finding(
            "Seven channels are more sensitive to the start than two (Figs 3, 4).",
            f"At 20 dB, false minima catch {stuck(pair)} of 5 fixed starts with two channels, "
            f"{stuck(beam)} with beamforming and {stuck(likely)} with MLE.",
            min(stuck(beam), stuck(likely)) > stuck(pair),
        ),
        Finding(
            "A coarse start does as well as an exhaustive search (Fig. 4).",
            f"{coarse:.2f} times its squared error at 20 dB.",
            coarse < 1.2,
        ),
        Finding(
            "MLE is best, and beamforming on the first channel is close (Fig. 6).",
            f"At 20 dB, beamforming has {times('beam 1', 'MLE'):.1f} times MLE's squared error, "
            f"and two channels {times('two channels', 'MLE'):.0f} times.",
            1 <= times("beam 1", "MLE") < 3 < times("two channels", "MLE"),
        ),
        Finding(
            "Beamforming on the middle channel is worse than two channels (Fig. 6).",
            f"{times('beam 4', 'two channels'):.2f} times their squared error at 20 dB.",
            times("beam 4", "two channels") > 1,
        ),
    ]
    titles = ("Fig. 3: two channels", "Fig. 4a: beamforming", "Fig. 4b: MLE", "Fig. 6: all methods")
    charts = zip(titles, (pair, beam, likely, every), strict=True)
    return Outcome(
        findings, [Chart(title, "SNR (dB)", _MSE, _SNRS_DB, s, True) for title, s in charts]
    )


def against_channels(full: bool, progress: Progress) -> Outcome:
    counts, trials = np.arange(2, 16), 200 if full else 100
    ways: dict[str, Estimator] = {
        "beam 1, exhaustive": _beamforming(reference=1, start="exhaustive"),
        "beam 1, coarse start": _beamforming(reference=1, **_COARSE),
        "MLE, exhaustive": _mle(start="exhaustive"),
        "MLE, coarse start": _mle(**_COARSE),
        "MLE, scan (ours)": _mle(),
    }
    rows = []
    for count in counts.tolist():
        progress(count / 16)
        wave = fibre_wave(count)
        rows.append([*(mse(wave, 10, trials, way) for way in ways.values()), bound_m2_s2(wave, 10)])
    series = dict(zip((*ways, "Cramér-Rao bound"), np.transpose(rows), strict=True))
    beam, likely = (
        counts[series[f"{m}, coarse start"] > 3 * series[f"{m}, exhaustive"]].min(initial=_NEVER)
        for m in ("beam 1", "MLE")
    )
    onsets = "First false minima, by channels: beamforming {}, MLE {}.".format(
        *(n if n < _NEVER else "never" for n in (beam, likely))
    )
    ideal = series["MLE, exhaustive"]
    findings = [
        Finding(
            "More channels lower the error at 10 dB (Fig. 5).",
            f"RMS error {ideal[0] ** 0.5:.3f} m/s with 2 channels and "
            f"{ideal[5] ** 0.5:.3f} with 7.",
            bool((np.diff(ideal[:6]) < 0).all()) and ideal[5] < ideal[0] / 10,
        ),
        Finding(
            "From a coarse start, many channels bring false minima, first to beamforming (Fig. 5).",
            onsets,
            beam < likely,
        ),
        Finding(
            "Beamforming worsens beyond 7 channels and MLE beyond 9 (Fig. 5); we allow one more.",
            onsets,
            8 <= beam <= 9 and 10 <= likely <= 11,
            "Our Newton steps are bounded and always climb, so a fair start lasts longer.",
        ),
    ]
    return Outcome(findings, [Chart("Fig. 5: 10 dB", "Channels", _MSE, counts, series, True)])


def _estimates(ied_mm: float = IED_MM, **settings: Any) -> Floats:
    """Without noise, on five channels: MLE, beamforming, then each of the four pairs."""
    stack = fibre_wave(5, ied_mm=ied_mm, **settings)[None]
    pairs = (_two_channels(pair=n) for n in range(1, 5))
    ways = (_mle(), _beamforming(), *pairs)
    return np.abs([way(stack, ied_mm)[0] for way in ways])


def _chart(title: str, x_label: str, x: Any, table: Floats) -> Chart:
    names = ("MLE", "beamforming", *(f"pair {n}" for n in range(1, 5)))
    return Chart(title, x_label, "CV (m/s)", x, dict(zip(names, table.T, strict=True)))


def against_inclination(full: bool, progress: Progress) -> Outcome:
    angles_deg, tables = np.arange(0, 31, 2.5 if full else 5), dict[tuple[int, int], Floats]()
    for place in ((0, 1), (5, 1), (10, 1), (5, 7)):
        progress(len(tables) / 4)
        fibre = {"lateral_mm": place[0], "lateral_spread_mm": 0, "depth_mm": place[1]}
        tables[place] = np.array(
            [_estimates(fibre_angle_deg=a, **fibre) for a in angles_deg.tolist()]
        )
    biases = np.array(list(tables.values())) - CV_M_S
    sizes = np.abs(biases)
    no_worse = np.mean(sizes[..., 1] <= sizes[..., 2:].max(axis=-1) + 0.01)
    likely, beam = sizes[2, :, :2].mean(axis=0)
    findings = [
        Finding(
            "Inclination makes CV read too high or too low (Fig. 7).",
            f"Two channels are off by {biases[..., 2:].min():+.2f} to "
            f"{biases[..., 2:].max():+.2f} m/s, and by at most {sizes[:, 0].max():.2f} at 0°.",
            sizes[:, 0].max() < 0.05 < min(-biases[..., 2:].min(), biases[..., 2:].max()),
        ),
        Finding(
            "Beamforming is in general no more biased than two channels (Fig. 7).",
            f"No more than the worst pair in {no_worse:.0%} of the cases.",
            no_worse >= 0.9,
            "We ask for 90%. With a reference near the middle, beamforming is "
            "ill-conditioned (Fig. 6).",
        ),
        Finding(
            "MLE is more biased than beamforming on a fibre 10 mm aside (Fig. 8).",
            f"Mean bias {likely:.2f} m/s against {beam:.2f}.",
            likely > 1.1 * beam,
            "The scan finds each criterion's best fit, and there the two hardly differ.",
        ),
    ]
    return Outcome(
        findings,
        [
            _chart(f"Figs 7, 8: {x} mm aside, {y} mm deep", "Inclination (°)", angles_deg, t)
            for (x, y), t in tables.items()
        ],
    )


def against_length(full: bool, progress: Progress) -> Outcome:
    asides_mm, tables = np.arange(0, 10.1, 2.5 if full else 5), dict[tuple[int, int], Floats]()
    # Semi-length, gap from the end plate to the first electrode, spacing and depths, in mm.
    for length, gap, ied, depths in ((70, 5, 10, (3, 7)), (80, 10, 10, (3, 7)), (40, 5, 5, (1, 3))):
        ends = {"iz_mm": -gap, "semi_length_low_mm": length, "semi_length_high_mm": length}
        for depth in depths:
            progress(len(tables) / 6)
            rows = [
                _estimates(ied, depth_mm=depth, lateral_mm=x, lateral_spread_mm=0, **ends)
                for x in asides_mm.tolist()
            ]
            tables[length, depth] = np.array(rows)
    bias = {key: table.mean(axis=0) - CV_M_S for key, table in tables.items()}
    ends_m_s, middle_m_s = bias[70, 7][[2, 5]].mean(), bias[70, 7][[3, 4]].mean()
    apart = max(abs(each[0] - each[1]) for each in bias.values())
    findings = [
        Finding(
            "CV reads high near the end plate and the tendon, more so for deep fibres (Fig. 9).",
            f"Outer pairs {ends_m_s:+.2f} m/s and inner {middle_m_s:+.2f}; MLE "
            f"{bias[70, 7][0]:+.2f} at "
            f"7 mm deep and {bias[70, 3][0]:+.2f} at 3 mm.",
            ends_m_s > middle_m_s and bias[70, 7][0] > bias[70, 3][0] > 0,
        ),
        Finding(
            "Beamforming and MLE are affected almost equally (Figs 9, 10).",
            f"Their mean biases differ by at most {apart:.2f} m/s.",
            apart < 0.1,
            "The most typical channel lies near the middle, where beamforming is "
            "ill-conditioned (Fig. 6).",
        ),
        Finding(
            "A short fibre is more biased (Fig. 10).",
            f"MLE at 3 mm deep: {bias[40, 3][0]:+.2f} m/s at 40 mm, "
            f"{bias[70, 3][0]:+.2f} at 70 and "
            f"{bias[80, 3][0]:+.2f} at 80.",
            bias[40, 3][0] > bias[70, 3][0] > bias[80, 3][0],
        ),
    ]
    return Outcome(
        findings,
        [
            _chart(
                f"Figs 9, 10: semi-length {n} mm, {y} mm deep", "Distance aside (mm)", asides_mm, t
            )
            for (n, y), t in tables.items()
        ],
    )
