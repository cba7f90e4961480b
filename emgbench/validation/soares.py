"""Soares et al. (2015): Tables 1 and 2, window length (Fig. 5) and channels (Fig. 6)."""

from itertools import product
from typing import Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.cv.estimators import estimate_stack
from emgbench.progress import Progress
from emgbench.validation.study import Chart, Finding, Outcome, refusals, rms, simulated, values_of

_METHODS: dict[str, dict[str, Any]] = {"ipe": {"paper_steps": True}, "mle": {}, "ridges": {}}
_SNRS_DB = (None, 30, 20, 16, 12)
_PAPER_TRIALS = 50
_RMSE = "RMS error (m/s)"


def _errors(seeds: range, channels: int = 7, **settings: Any) -> Floats:
    """Methods × trials, on single differentials as in the paper; NaN where refused."""
    runs = [simulated("soares", seed, rows=channels + 1, **settings) for seed in seeds]
    stack = np.array([run.column(0, "sd").values for run in runs])
    found = [estimate_stack(stack, runs[0].fs_hz, 5, *method) for method in _METHODS.items()]
    return np.array([values_of(each) for each in found]) - settings.get("cv_m_s", 4.0)


def tables(full: bool, progress: Progress) -> Outcome:
    """Tables 1 and 2: the error against CV, force and noise.

    The quick run has one shorter signal in each cell, at one force for each velocity.
    """
    trials = _PAPER_TRIALS if full else 1
    groups = list(product((20, 40, 60), (3, 4, 5))) if full else [(20, 3), (40, 4), (60, 5)]
    cells = []
    for done, ((force, cv), snr_db) in enumerate(product(groups, _SNRS_DB)):
        progress(done / len(groups) / len(_SNRS_DB))
        seeds = range(1000 + done * trials, 1000 + (done + 1) * trials)
        cells.append(
            _errors(
                seeds, force_percent=force, cv_m_s=cv, snr_db=snr_db, duration_s=3 if full else 1.5
            )
        )
    errors = np.reshape(cells, (len(groups), len(_SNRS_DB), len(_METHODS), trials))
    table = np.apply_along_axis(rms, -1, errors)
    clear, dim = table[:, :-1].max(axis=(0, 1)), table[:, -1].max(axis=0)
    by_force = [rms(errors[[f == force for f, _ in groups], :3, 0]) for force in (20, 40, 60)]
    findings = [
        Finding(
            "From 16 dB up, both methods are within 0.10 m/s (Tables 1, 2).",
            "Worst cell: ipe {:.3f}, MLE {:.3f}, ridges {:.3f} m/s. ".format(*clear)
            + refusals(errors[:, :-1]),
            clear[:2].max() <= 0.1,
        ),
        Finding(
            "At 12 dB, ipe is within 0.17 m/s and MLE within 0.24.",
            "Worst cell: ipe {:.3f}, MLE {:.3f}, ridges {:.3f} m/s. ".format(*dim)
            + refusals(errors[:, -1]),
            dim[0] <= 0.17 and dim[1] <= 0.24,
        ),
        Finding(
            "At 12 dB, ipe is slightly better than MLE.",
            f"Over all cells: ipe {rms(errors[:, -1, 0]):.3f}, MLE "
            f"{rms(errors[:, -1, 1]):.3f} m/s.",
            rms(errors[:, -1, 0]) < rms(errors[:, -1, 1]),
            "The paper's MLE fell into false minima, which ours does not have.",
        ),
        Finding(
            "Force has little effect from 20 dB up; our limit is 0.03 m/s.",
            "ipe at 20, 40 and 60% of maximal force: {:.3f}, {:.3f}, {:.3f} m/s.".format(*by_force),
            np.ptp(by_force) < 0.03,
        ),
    ]
    labels = ["no noise" if snr is None else f"{snr} dB" for snr in _SNRS_DB]
    charts = [
        Chart(
            title,
            "SNR",
            _RMSE,
            labels,
            {f"{f}%, {cv} m/s": row for (f, cv), row in zip(groups, table[..., n], strict=True)},
        )
        for n, title in enumerate(("Table 1: ipe", "Table 2: MLE", "Ridges (ours)"))
    ]
    return Outcome(findings, charts)


def _sweep(
    key: str, x: tuple[float, ...], trials: int, progress: Progress, **fixed: Any
) -> tuple[dict[str, Floats], str]:
    """RMS errors by method and noise, and a count of the refusals."""
    series, every = dict[str, Floats](), []
    for name, snr_db in (("no noise", None), ("16 dB", 16)):
        rows: list[list[float]] = []
        for value in x:
            progress((len(series) / 3 + len(rows) / len(x)) / 2)
            settings: dict[str, Any] = fixed | {key: value}
            errors = _errors(range(trials), snr_db=snr_db, **settings)
            rows.append([rms(each) for each in errors])
            every.append(errors)
        series |= {
            f"{m}, {name}": column for m, column in zip(_METHODS, np.transpose(rows), strict=True)
        }
    return series, refusals(every)


def against_window(full: bool, progress: Progress) -> Outcome:
    lengths_s = (0.25, 0.5, 0.75, 1, 2, 3) if full else (0.1, 1)
    series, refused = _sweep("duration_s", lengths_s, _PAPER_TRIALS if full else 5, progress)
    image, likely = series["ipe, 16 dB"], series["mle, 16 dB"]
    finding = Finding(
        "At 16 dB the error falls as the window grows (Fig. 5).",
        f"From {lengths_s[0]} to {lengths_s[-1]} s: ipe {image[0]:.3f} to {image[-1]:.3f} m/s, "
        f"MLE {likely[0]:.3f} to {likely[-1]:.3f}. {refused}",
        image[-1] < image[0] and likely[-1] < likely[0],
    )
    return Outcome([finding], [Chart("Fig. 5", "Window (s)", _RMSE, lengths_s, series)])


def against_channels(full: bool, progress: Progress) -> Outcome:
    counts = (3, 4, 5, 6, 7) if full else (3, 5, 7)
    series, refused = _sweep(
        "channels", counts, _PAPER_TRIALS if full else 3, progress, duration_s=3 if full else 1
    )
    image, likely, five = series["ipe, 16 dB"], series["mle, 16 dB"], counts.index(5)
    worst = np.max([series[name][five:] for name in series if not name.startswith("ridges")])
    findings = [
        Finding(
            "At 16 dB the error falls with more channels (Fig. 6).",
            f"From 3 to 7: ipe {image[0]:.3f} to {image[-1]:.3f} m/s, MLE {likely[0]:.3f} to "
            f"{likely[-1]:.3f}. {refused}",
            image[-1] < image[0] and likely[-1] < likely[0],
        ),
        Finding(
            "Five or more channels stay within 0.10 m/s.",
            f"At worst {worst:.3f} m/s.",
            bool(worst <= 0.1),
        ),
    ]
    return Outcome(findings, [Chart("Fig. 6", "Channels", _RMSE, counts, series)])
