"""How well a measure repeats from trial to trial or session to session: ICC and typical error."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from emgbench.arrays import Floats
from emgbench.output.spreadsheets import Table, table_of
from emgbench.study.answer.summary import Cell, Mean, Summary, Values, Variable, parted
from emgbench.study.design import TRIALS
from emgbench.study.members import Member

RELIABILITY = "reliability.csv"
# With two subjects the ICC's interval spans nearly all that an ICC can be.
_FEWEST_SUBJECTS = 3
_FIGURES = (
    *("subjects", "repeats", "icc", "icc_ci95_low", "icc_ci95_high", "icc_consistency"),
    *("typical_error", "typical_error_ci95_low", "typical_error_ci95_high"),
    "typical_error_percent",
)

Repeats = Mapping[str, Mapping[str, float]]
"""Each subject's value in each trial or session."""


@dataclass(frozen=True)
class Reliability:
    """Of one measurement. `icc` is for absolute agreement, and `icc_consistency` allows a shift.

    `typical_error` is in the measure's own unit, and in per cent of the mean's size.
    """

    subjects: int
    repeats: int
    icc: float
    icc_ci95: tuple[float, float]
    icc_consistency: float
    typical_error: float
    typical_error_ci95: tuple[float, float]
    typical_error_percent: float | None


def reliability_of(values: Floats) -> Reliability | None:
    """From the two-way analysis of variance of subjects × repeats; None if it leaves no error.

    The ICCs are ICC(2,1) and ICC(3,1) of Shrout and Fleiss (1979), the first with their interval
    by Satterthwaite's degrees of freedom. The typical error (Hopkins 2000) is the root of the
    residual mean square, with the interval of a chi-squared variable.
    """
    from scipy.special import chdtri, fdtri

    (n, k), mean = values.shape, float(values.mean())
    of_subjects, of_repeats = values.mean(axis=1) - mean, values.mean(axis=0) - mean
    residual_freedom = (n - 1) * (k - 1)
    subjects = k * float(of_subjects @ of_subjects) / (n - 1)
    repeats = n * float(of_repeats @ of_repeats) / (k - 1)
    residuals = values - mean - of_subjects[:, None] - of_repeats
    if np.allclose(residuals, 0, atol=1e-12 * abs(mean)):
        return None
    error = float(np.sum(residuals**2)) / residual_freedom
    icc = (subjects - error) / (subjects + (k - 1) * error + k * (repeats - error) / n)
    from_repeats, from_error = k * icc * repeats, (n * (1 + (k - 1) * icc) - k * icc) * error
    freedom = (from_repeats + from_error) ** 2 / (
        from_repeats**2 / (k - 1) + from_error**2 / residual_freedom
    )
    within = k * repeats + (k * n - k - n) * error
    low, high = (
        float(n * (subjects - f * error) / (f * within + n * subjects))
        for f in (fdtri(n - 1, freedom, 0.975), fdtri(n - 1, freedom, 0.025))
    )
    least, most = np.sqrt(residual_freedom * error / chdtri(residual_freedom, [0.025, 0.975]))
    return Reliability(
        subjects=n,
        repeats=k,
        icc=icc,
        icc_ci95=(low, high),
        icc_consistency=(subjects - error) / (subjects + (k - 1) * error),
        typical_error=error**0.5,
        typical_error_ci95=(float(least), float(most)),
        typical_error_percent=100 * error**0.5 / abs(mean) if mean else None,
    )


def largest_block(repeats: Repeats) -> Floats | None:
    """Subjects × repeats without a gap: the commonest repeats, as many as give the most values."""
    common = [name for name, _ in Counter(k for own in repeats.values() for k in own).most_common()]
    blocks = (
        [
            [own[k] for k in common[:count]]
            for own in repeats.values()
            if own.keys() >= {*common[:count]}
        ]
        for count in range(2, len(common) + 1)
    )
    usable = [np.array(block) for block in blocks if len(block) >= _FEWEST_SUBJECTS]
    return max(usable, key=np.size, default=None)


@dataclass(frozen=True)
class Repeatability:
    """A variable's reliability `across` the "trials" of one cell, or across the "sessions"."""

    variable: Variable
    across: str
    labels: Mapping[str, str]
    reliability: Reliability


def repeatabilities(summary: Summary, members: Sequence[Member]) -> list[Repeatability]:
    """`members` are in the study's order, which numbers the trials that no label does."""
    found, trials = [], _trials(summary, members)
    for variable, values in summary.values.items():
        if variable.is_change:
            continue
        for across, labels, repeats in _repeats(summary, variable, values, trials):
            block = largest_block(repeats)
            if block is not None and (reliability := reliability_of(block)):
                found.append(Repeatability(variable, across, labels, reliability))
    return found


def reliability_table(summary: Summary, found: Sequence[Repeatability]) -> Table | None:
    taken = ("level", "variable", "across", *_FIGURES)
    names = {each: f"label_{each}" if each in taken else each for each in summary.cell_labels}
    rows = []
    for each in found:
        row = {"level": each.variable.level, "variable": each.variable.key, "across": each.across}
        row |= {names[label]: text for label, text in each.labels.items()} | vars(each.reliability)
        for name in ("icc", "typical_error"):
            row[f"{name}_ci95_low"], row[f"{name}_ci95_high"] = vars(each.reliability)[
                f"{name}_ci95"
            ]
        rows.append(row)
    return table_of(rows, (*taken[:3], *names.values(), *_FIGURES)) if rows else None


def _trials(summary: Summary, members: Sequence[Member]) -> dict[Member, str]:
    trials, seen = {}, Counter[tuple[str | None, Cell]]()
    for member in members:
        seen[key := (member.labels.get("subject"), summary.cell_of(member.labels))] += 1
        named = " ".join(member.labels[label] for label in TRIALS if label in member.labels)
        trials[member] = named or str(seen[key])
    return trials


def _repeats(
    summary: Summary, variable: Variable, values: Values, trials: Mapping[Member, str]
) -> Iterator[tuple[str, dict[str, str], Repeats]]:
    design = summary.design
    for cell, own in parted(values, summary.cell_of).items():
        by_trial = {
            subject: {trials[member]: fmean(each) for member, each in recordings.items()}
            for subject, recordings in parted(own, lambda labels: labels["subject"]).items()
        }
        yield "trials", dict(zip(summary.cell_labels, cell, strict=True)), by_trial
    for series, own in parted(values, design.series_of).items():
        by_session: dict[str, dict[str, float]] = {}
        for session, recordings in parted(own, design.session_of).items():
            for subject, value in Mean.of(variable, recordings).subjects.items():
                by_session.setdefault(subject, {})[session] = value
        yield "sessions", dict(zip(design.lasting, series, strict=True)), by_session
