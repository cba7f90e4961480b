"""What a study gives, and what the studies share."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emgbench.arrays import Floats
from emgbench.recording.signals import Signals
from emgbench.recording.truth import Truth
from emgbench.simulation.presets import simulate
from emgbench.velocity.estimate import Estimate

# With more refusals than this, the rest could be a flattering selection.
_MOST_REFUSED = 0.05


@dataclass(frozen=True)
class Finding:
    """A claim of a paper or a target of ours, and whether it holds. `note` explains a miss."""

    claim: str
    ours: str
    holds: bool
    note: str = ""

    def as_dict(self) -> dict[str, Any]:
        note = "" if self.holds else self.note
        return {"claim": self.claim, "ours": self.ours, "holds": bool(self.holds), "note": note}


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    x_label: str
    y_label: str
    x: Any
    series: dict[str, Any]
    is_logarithmic: bool = False

    def as_dict(self) -> dict[str, Any]:
        def plain(values: ArrayLike) -> list[float | None]:
            return [v if np.isfinite(v) else None for v in np.asarray(values, float).tolist()]

        labels = {"title": self.title, "x_label": self.x_label, "y_label": self.y_label}
        series = {name: plain(values) for name, values in self.series.items()}
        return labels | {"x": np.asarray(self.x).tolist(), "series": series}


@dataclass(frozen=True)
class Outcome:
    findings: list[Finding]
    charts: list[Chart] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return all(finding.holds for finding in self.findings)


def simulated(preset: str, seed: int, **settings: Any) -> Signals:
    return Signals(simulate(preset, seed, **settings))


def noisy(wave: Floats, snr_db: float, count: int, seed: int = 0) -> Floats:
    """Copies in white noise that is independent between channels, as in Farina's equation 1."""
    noise = np.random.default_rng(seed).standard_normal((count, *wave.shape))
    return wave + noise * wave.std() * 10 ** (-snr_db / 20)


def values_of(estimates: Iterable[Estimate]) -> Floats:
    """The estimates' CVs; NaN where refused."""
    return np.array([estimate.cv_m_s for estimate in estimates], float)


def truth_of(signals: Signals) -> Truth:
    assert signals.recording.truth is not None
    return signals.recording.truth


def rms(errors: ArrayLike) -> float:
    """The RMS error. NaN marks a refusal; over 5% of those give NaN, which meets no limit."""
    errors = np.asarray(errors, float)
    known = errors[np.isfinite(errors)]
    if not known.size or known.size < (1 - _MOST_REFUSED) * errors.size:
        return np.nan
    return float(np.sqrt(np.mean(known**2)))


def refusals(errors: ArrayLike) -> str:
    """A sentence that counts the refusals, which are NaN."""
    return f"{np.isnan(errors).sum()} of {np.size(errors)} estimates were refused."
