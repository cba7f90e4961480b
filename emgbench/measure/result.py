"""The result of a request about CV: its estimates, and what is drawn beside them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from emgbench.arrays import Floats
from emgbench.innervation.zone import Zone
from emgbench.measure.cv.fatigue import Fatigue
from emgbench.measure.cv.regression import Regression
from emgbench.measure.cv.trend import Trend
from emgbench.measure.electrodes.runs import ElectrodeChoice
from emgbench.measure.experiments.m_waves import MWaves
from emgbench.recording.derivations import ColumnSignals
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.fibre_model import FibreFit
from emgbench.velocity.lines.conduction_lines import ConductionLines
from emgbench.velocity.one_channel.bipolar import Curve


@dataclass(frozen=True, eq=False)
class Result:
    """The answer to a `Request`.

    `estimate` is for the whole request, and `parts` has one for each of its epochs or firings.
    `choice` names the electrodes. `trend` is the line of CV against time, and `fatigue` adds the
    frequencies and amplitudes. `potentials` holds the firings' signals, cut around `centres_s`.

    On a grid, `columns` has a span's estimate on each usable column, and `pooled` their pooled
    value. `notes` are sentences on what was left out or ignored. A result that `is_preliminary`
    still lacks the fibre model, or a unit's single firings.
    """

    estimate: Estimate
    choice: ElectrodeChoice
    parts: tuple[Estimate, ...] = ()
    trend: Trend | None = None
    potentials: ColumnSignals | None = None
    centres_s: Floats | None = None
    lines: ConductionLines | None = None
    curve: Curve | None = None
    fatigue: Fatigue | None = None
    columns: tuple[Estimate, ...] = ()
    pooled: Estimate | None = None
    model: FibreFit | None = None
    notes: tuple[str, ...] = ()
    is_preliminary: bool = False
    against_force: Regression | None = None
    m_waves: MWaves | None = None
    zones: tuple[Zone, ...] = ()

    def spread(self) -> tuple[float, float, int] | None:
        """Mean, SD and count of the parts that have a value; None with fewer than two."""
        values = [part.cv_m_s for part in self.parts if part.cv_m_s is not None]
        if len(values) < 2:
            return None
        return float(np.mean(values)), float(np.std(values, ddof=1)), len(values)


class DeferredResult(Result):
    """A unit's result whose single firings are measured when they are first asked for."""

    _whole: Callable[[], Result]

    @classmethod
    def of(cls, preliminary: Result, measure: Callable[[], Result]) -> Result:
        result = object.__new__(cls)
        known = {key: value for key, value in vars(preliminary).items() if key not in vars(cls)}
        vars(result).update(known, is_preliminary=False, _whole=cache(measure))
        return result

    parts = cached_property(lambda self: self._whole().parts)  # type: ignore[assignment]
    potentials = cached_property(lambda self: self._whole().potentials)  # type: ignore[assignment]
    centres_s = cached_property(lambda self: self._whole().centres_s)  # type: ignore[assignment]
