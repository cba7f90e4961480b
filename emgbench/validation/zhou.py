"""Zhou et al. (2006): instantaneous ICA on three arrangements, and the convolutive method."""

import numpy as np

from emgbench.measure.decomposition import UnitSearch, components_of, find_units
from emgbench.motor_units.quality import rate_of_agreement
from emgbench.progress import Progress
from emgbench.recording.signals import Signals
from emgbench.validation.study import Chart, Finding, Outcome, simulated

_ARRANGEMENTS = (1, 2, 3)
_UNITS = 9


def _recovered(signals: Signals, method: str) -> int:
    """The true units that some unit found agrees with at 0.9 or more."""
    found, truth = find_units(signals, UnitSearch(method=method)), signals.recording.truth
    return sum(
        any(rate_of_agreement(true.firings, unit.firings, signals.fs_hz) >= 0.9 for unit in found)
        for true in (truth.units if truth else ())
    )


def separation(full: bool, progress: Progress) -> Outcome:
    """How many units each method separates: in one muscle as in the paper, or in ten."""
    seeds, tables, counts = range(10 if full else 2), [], list[list[int]]()
    for arrangement in _ARRANGEMENTS:
        for seed in seeds:
            progress(len(counts) / len(seeds) / len(_ARRANGEMENTS))
            signals = simulated("zhou", seed, arrangement=arrangement)
            tables.append(components_of(signals, UnitSearch(method="infomax")).correlations)
            counts.append([_recovered(signals, method) for method in ("infomax", "convolutive")])
    correlations = np.reshape(np.array(tables), (len(_ARRANGEMENTS), len(seeds), -1, _UNITS))
    instant, convolutive = np.reshape(counts, (len(_ARRANGEMENTS), -1, 2)).mean(axis=1).T
    best, typical = (
        correlations.max(axis=(2, 3)).mean(axis=1),
        np.median(correlations, axis=(1, 2, 3)),
    )
    findings = [
        Finding(
            "Components correlate poorly with the trains: median 0.18, best 0.76 (Table 1); "
            "we allow 0.12 and 0.25.",
            "Median {:.2f}, {:.2f}, {:.2f}; best {:.2f}, {:.2f}, {:.2f}, by arrangement.".format(
                *typical, *best
            ),
            bool((abs(typical - 0.18) < 0.12).all() and (abs(best - 0.76) < 0.25).all()),
        ),
        Finding(
            "Infomax gives the firings of only a few of the nine units.",
            "On average {:.1f}, {:.1f} and {:.1f} units.".format(*instant),
            0 < instant.mean() < _UNITS / 2,
        ),
        Finding(
            "A convolutive model is needed to get more.",
            "It gives {:.1f}, {:.1f} and {:.1f} units on the same signals.".format(*convolutive),
            bool((convolutive > instant).all()),
        ),
    ]
    charts = [
        Chart(
            f"Table 1: arrangement {n}",
            "Unit",
            "Correlation",
            np.arange(1, _UNITS + 1),
            {f"IC{k}": row for k, row in enumerate(table[0], 1)},
        )
        for n, table in zip(_ARRANGEMENTS, correlations, strict=True)
    ]
    series = {"infomax": instant, "convolutive": convolutive}
    labels = [str(arrangement) for arrangement in _ARRANGEMENTS]
    return Outcome(
        findings, [*charts, Chart("Units recovered", "Arrangement", "Units", labels, series)]
    )
