"""What each question gives: its estimates, and what is drawn beside them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from emgbench.arrays import Floats
from emgbench.innervation.zone import Zone
from emgbench.measure.cv.fatigue import Fatigue
from emgbench.measure.cv.regression import Regression
from emgbench.measure.cv.trend import Trend, scatter_percent
from emgbench.measure.electrodes.runs import ElectrodeChoice
from emgbench.measure.experiments.m_waves import MWaves
from emgbench.reasons import Note
from emgbench.recording.derivations import ColumnSignals
from emgbench.velocity.change.result import ChangeCourse
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.fibre_model import FibreFit
from emgbench.velocity.lines.conduction_lines import ConductionLines
from emgbench.velocity.one_channel.bipolar import Curve

# Programs written for release 0.2 may read any of these from the result of any question.
_BLANK_WHERE_NOT_GIVEN: dict[str, Any] = {
    **dict.fromkeys(("trend", "fatigue", "lines", "curve", "pooled", "against_force"), None),
    **dict.fromkeys(("potentials", "centres_s", "m_waves"), None),
    **dict.fromkeys(("columns", "zones"), ()),
}


@dataclass(frozen=True, eq=False)
class Result:
    """What every question about CV gives.

    `estimate` is of the whole, and `parts` has one for each epoch, M-wave, burst or firing.
    `choice` names the electrodes, and `model` is the fibre model's fit. `notes` say what was left
    out or ignored. A result that `is_preliminary` still lacks a span's model or a unit's
    firings, and after an edit may keep the model that the unit had before.
    """

    estimate: Estimate
    choice: ElectrodeChoice
    parts: tuple[Estimate, ...] = ()
    model: FibreFit | None = None
    notes: tuple[Note, ...] = ()
    is_preliminary: bool = False

    def spread(self) -> tuple[float, float, int] | None:
        """Mean, SD and count of the parts that have a value; None with fewer than two."""
        values = [part.cv_m_s for part in self.parts if part.cv_m_s is not None]
        if len(values) < 2:
            return None
        return float(np.mean(values)), float(np.std(values, ddof=1)), len(values)

    if not TYPE_CHECKING:  # so that our own code must still ask the right kind of result

        def __getattr__(self, name: str) -> Any:
            if name in _BLANK_WHERE_NOT_GIVEN:
                return _BLANK_WHERE_NOT_GIVEN[name]
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")


@dataclass(frozen=True, eq=False)
class SpanResult(Result):
    """The mean CV of a window of time.

    With epochs, `trend` is the line of CV against time, `fatigue` adds the frequencies and
    amplitudes, and `against_force` is the line against a force that varies. On a grid, `columns`
    has the estimate on each usable column, and `pooled` their pooled value. `lines` and `curve` are
    what the methods for images and for one channel rest on. `change` is the course of CV in per
    cent, measured as a change, and `change_against_force` its line against force.
    """

    trend: Trend | None = None
    fatigue: Fatigue | None = None
    against_force: Regression | None = None
    columns: tuple[Estimate, ...] = ()
    pooled: Estimate | None = None
    lines: ConductionLines | None = None
    curve: Curve | None = None
    change: ChangeCourse | None = None
    change_against_force: Regression | None = None

    @property
    def leading_against_force(self) -> Regression | None:
        """CV against force, by the more precise of its two courses."""
        fits = (self.change_against_force, self.against_force)
        return next(filter(None, fits if self.leads_with_change else fits[::-1]), None)

    @property
    def leads_with_change(self) -> bool:
        """Whether `change` is more precise than `trend`: its epochs lie nearer their line."""
        scatter = self.change.scatter_percent if self.change else None
        if scatter is None or self.trend is None:
            return scatter is not None
        return scatter <= scatter_percent(self.parts, self.trend)


@dataclass(frozen=True, eq=False, kw_only=True)
class EvokedResult(SpanResult):
    """The CV of a stimulated contraction, with the stimuli and their `m_waves`."""

    m_waves: MWaves


@dataclass(frozen=True, eq=False, kw_only=True)
class BurstsResult(SpanResult):
    """The CV of a movement, with the innervation zone of each burst."""

    zones: tuple[Zone, ...] = ()


@dataclass(frozen=True, eq=False)
class UnitResult(Result):
    """The CV of a unit or of picked potentials. `potentials` are cut around `centres_s`."""

    potentials: ColumnSignals | None = None
    centres_s: Floats | None = None


class DeferredUnitResult(UnitResult):
    """A unit's result whose single firings are measured when they are first asked for."""

    _whole: Callable[[], UnitResult]

    @classmethod
    def of(cls, preliminary: UnitResult, measure: Callable[[], UnitResult]) -> UnitResult:
        result = object.__new__(cls)
        known = {key: value for key, value in vars(preliminary).items() if key not in vars(cls)}
        vars(result).update(known, is_preliminary=False, _whole=cache(measure))
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy for another process is the whole result, as the recording does not go along."""
        return UnitResult, tuple(vars(self._whole()).values())

    parts = cached_property(lambda self: self._whole().parts)  # type: ignore[assignment]
    potentials = cached_property(lambda self: self._whole().potentials)  # type: ignore[assignment]
    centres_s = cached_property(lambda self: self._whole().centres_s)  # type: ignore[assignment]


@dataclass(frozen=True, eq=False)
class ZoneResult:
    """The innervation zone in each column and epoch that was asked for."""

    zones: list[Zone]
    notes: tuple[Note, ...] = ()


def as_span(result: Result | None) -> SpanResult | None:
    """The result if it is that of a window of time, for views that show nothing of a unit's."""
    return result if isinstance(result, SpanResult) else None


def as_unit(result: Result | None) -> UnitResult | None:
    """The result if it is that of a unit or of picked potentials."""
    return result if isinstance(result, UnitResult) else None
