"""Our own targets: efficiency, the precision of readings, and statuses that tell the truth."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.questions import SpanQuestion, UnitQuestion
from emgbench.measure.run import measure
from emgbench.progress import Progress
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.simulation.presets import simulate, unit_trains
from emgbench.validation.farina import CV_M_S, FS_HZ, IED_MM, bound_m2_s2, fibre_wave
from emgbench.validation.study import Chart, Finding, Outcome, noisy, simulated, values_of
from emgbench.velocity.delay.mle import MleParameters, maximum_likelihood, mle_velocities
from emgbench.velocity.estimate import Estimate

# Electrodes of the preset `biceps` that lie clear of its innervation zone.
_ROWS = (8, 14)
_MUSCLE: dict[str, Any] = {
    "fatigue_percent_per_s": 0,
    "cv_jitter_percent": 0,
    "duration_s": 8,
    "snr_db": None,
}
# Noisier than a usual recording, and with most units unknown, so that both kinds of error show.
_NOISE_DB = 10
_KNOWN_UNITS = 4


def efficiency(full: bool, progress: Progress) -> Outcome:
    counts, trials, ratios, false = np.arange(2, 16), 5000 if full else 1500, [], 0
    for count in counts.tolist():
        progress(count / 16)
        wave = fibre_wave(count)
        stack, bound_m_s = noisy(wave, 10, trials, count), bound_m2_s2(wave, 10) ** 0.5
        ways = (MleParameters(), MleParameters(weighs_frequencies=False))
        errors = np.array([mle_velocities(stack, FS_HZ, IED_MM, way) - CV_M_S for way in ways])
        ratios.append(np.sqrt(np.mean(errors**2, axis=1)) / bound_m_s)
        false += int(np.sum(~(np.abs(errors[0]) <= 8 * bound_m_s)))
    weighed, plain = np.transpose(ratios)
    findings = [
        Finding(
            "At 10 dB, ML is within 10% of the Cramér-Rao bound for 2 to 15 channels.",
            f"RMS error {weighed.min():.2f} to {weighed.max():.2f} times the bound; up to "
            f"{plain.max():.2f} without the frequency weights.",
            bool((abs(weighed - 1) <= 0.1).all()),
        ),
        Finding("It has no false minima.", f"{false} in {trials * counts.size} trials.", not false),
    ]
    series = {"ML": weighed, "ML without weights": plain}
    return Outcome(
        findings, [Chart("10 dB", "Channels", "RMS error over the bound", counts, series)]
    )


def _within_precision(
    estimates: Sequence[Estimate], references: Sequence[Estimate], are_changes: bool = False
) -> list[bool]:
    """Whether estimates lie within their precision of the reference. A refusal is a miss.

    Where changes are judged, the error that all estimates share is taken off first.
    """
    known = np.isfinite(values_of(references))
    errors = (values_of(estimates) - values_of(references))[known]
    if are_changes and np.isfinite(errors).any():
        errors -= np.nanmean(errors)
    precisions = np.array([estimate.precision_m_s for estimate in estimates], float)[known]
    return (np.abs(errors) <= precisions).tolist()


def _with(recording: Recording, samples_uv: Floats) -> Signals:
    return Signals(replace(recording, samples_uv=samples_uv))


def _noise(samples_uv: Floats, random: np.random.Generator) -> Floats:
    size_uv = np.diff(samples_uv, axis=0).std() * 10 ** (-_NOISE_DB / 20) / np.sqrt(2)
    return size_uv * random.standard_normal(samples_uv.shape, np.float32)


def _unit_trials(seed: int) -> Iterator[tuple[str, list[bool]]]:
    """The largest units, each against its reading where there is nothing but those units."""
    settings: dict[str, Any] = _MUSCLE | {"known_units": _KNOWN_UNITS}
    recording, random = simulate("biceps", seed, **settings), np.random.default_rng(seed)
    known = unit_trains("biceps", seed, **settings)[:_KNOWN_UNITS].sum(axis=0)
    clean, surroundings = (
        _with(recording, known),
        {
            "in white noise": _with(recording, known + _noise(known, random)),
            "among unknown units": _with(
                recording, recording.samples_uv + _noise(known, random) / 3
            ),
        },
    )
    for unit, method in product(recording.units, ("mle", "template")):
        asked = UnitQuestion(unit=unit.number, electrodes=_ROWS, method=method)
        reference = measure(clean, asked)
        for where, signals in surroundings.items():
            found = measure(signals, asked)
            if method == "mle":
                yield f"units {where}", _within_precision([found.estimate], [reference.estimate])
            if len(found.parts) == len(reference.parts):
                held = _within_precision(found.parts, reference.parts, are_changes=True)
                yield f"firings by {method} {where}", held


def _epoch_trials(seed: int) -> Iterator[tuple[str, list[bool]]]:
    """Thirty units in white noise, all of one CV or each with its own."""
    asked, random = SpanQuestion(epoch_s=0.25, electrodes=_ROWS), np.random.default_rng(seed)
    for where, cv_sd_m_s in (("of one CV", 0), ("of many CVs", 0.3)):
        settings: dict[str, Any] = _MUSCLE | {"units": 30, "cv_sd_m_s": cv_sd_m_s}
        recording = simulate("biceps", seed, **settings)
        noisy_uv = recording.samples_uv + _noise(recording.samples_uv, random)
        clean, found = (
            measure(signals, asked, quick=True).parts
            for signals in (Signals(recording), _with(recording, noisy_uv))
        )
        yield f"epochs {where}", _within_precision(found, clean)


def precision(full: bool, progress: Progress) -> Outcome:
    """`precision_m_s` against the reading without noise.

    The limits widen by two standard errors of a true 95%, which matters only in the quick run.
    """
    seeds, hits = range(60 if full else 3), dict[str, list[bool]]()
    for seed in seeds:
        progress(seed / len(seeds))
        for name, held in (*_unit_trials(seed), *_epoch_trials(seed)):
            hits.setdefault(name, []).extend(held)
    findings, shares = [], {}
    for name, held in sorted(hits.items()):
        shares[name] = share = 100 * float(np.mean(held))
        slack = 0 if full else 2 * np.sqrt(95 * 5 / len(held))
        findings.append(
            Finding(
                f"The precision of {name} covers the noise-free reading in 92 to 98% of trials.",
                f"{share:.1f}% of {len(held)}.",
                92 - slack <= share <= 98 + slack,
                "It is wider than need be." if share > 98 else "It is too narrow.",
            )
        )
    chart = Chart("Coverage", "", "Covered (%)", list(shares), {"precision": [*shares.values()]})
    return Outcome(findings, [chart])


def _without_cv(trials: int) -> dict[str, Floats]:
    random, wave = np.random.default_rng(0), fibre_wave(5)
    noise = random.standard_normal((trials, 7, wave.shape[1]))
    time_s = np.arange(wave.shape[1]) / FS_HZ + random.random((trials, 1, 1))
    across = fibre_wave(5, iz_mm=30, semi_length_low_mm=70, semi_length_high_mm=70)
    return {
        "white noise": noise[:, :5],
        "differenced noise": np.diff(noise, 2, axis=1),
        "mains": np.sin(2 * np.pi * 50 * time_s) * random.normal(size=(trials, 5, 1))
        + 0.1 * noise[:, :5],
        "a standing wave": noisy(
            wave[[2]] * np.array([[0.6], [0.9], [1], [0.9], [0.6]]), 15, trials
        ),
        "both sides of a zone": noisy(across, 15, trials),
        "a wrong channel order": noisy(wave[[0, 3, 1, 4, 2]], 15, trials),
    }


def statuses(full: bool, progress: Progress) -> Outcome:
    trials, false = 5000 if full else 1000, {}
    for name, stack in _without_cv(trials).items():
        progress(0)
        estimates = maximum_likelihood(stack, FS_HZ, IED_MM, MleParameters())
        false[name] = 100 * np.mean([estimate.status == "ok" for estimate in estimates])
    good = {
        f"{n} channels at 10 dB": list(
            maximum_likelihood(noisy(fibre_wave(n), 10, trials), FS_HZ, IED_MM, MleParameters())
        )
        for n in (2, 7)
    }
    for seed in range(10 if full else 2):
        progress(0.5)
        signals = simulated("biceps", seed, duration_s=8, snr_db=15)
        good.setdefault("epochs", []).extend(measure(signals, SpanQuestion(epoch_s=0.25)).parts)
        results = [
            measure(signals, UnitQuestion(unit=unit.number, method="template"))
            for unit in signals.recording.units
        ]
        good.setdefault("units", []).extend(result.estimate for result in results)
        good.setdefault("firings", []).extend(part for result in results for part in result.parts)
    refused = {
        name: 100 * np.isnan(values_of(estimates)).mean() for name, estimates in good.items()
    }

    sound = {
        name: 100 * np.mean([estimate.status == "ok" for estimate in estimates])
        for name, estimates in good.items()
    }

    def listed(shares: dict[str, Any]) -> str:
        return "; ".join(f"{name} {share:.1f}%" for name, share in shares.items()) + "."

    findings = [
        Finding(
            "Under 1% of inputs that hold no CV are ok.",
            listed(false),
            bool(max(false.values()) < 1),
        ),
        Finding("Under 5% of good inputs are refused.", listed(refused), max(refused.values()) < 5),
        Finding(
            "Over two thirds of them are ok.", listed(sound), bool(min(sound.values()) > 200 / 3)
        ),
    ]
    charts = [
        Chart(title, "", "%", list(shares), {"share": list(shares.values())})
        for title, shares in (("Falsely ok", false), ("Falsely refused", refused))
    ]
    return Outcome(findings, charts)
