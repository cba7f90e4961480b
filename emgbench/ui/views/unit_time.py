"""The selected unit along the shared time axis: its source, and its discharge rate."""

import numpy as np

from emgbench.arrays import Floats
from emgbench.motor_units.editing.corrections import source_at
from emgbench.motor_units.editing.scores import weak_firings
from emgbench.project.unit_edits import Heights
from emgbench.recording.units import MotorUnit
from emgbench.ui.core import theme
from emgbench.ui.core.tools import Tools
from emgbench.ui.views.advice import SELECT_A_UNIT
from emgbench.ui.views.time_plot import TimePlot

# Only doublets are faster, and they must not squeeze the scale.
_HIGHEST_RATE_HZ = 100


class _UnitPlot(TimePlot):
    """A dot for each firing in view. Weak firings have a red ring, and picked ones a dark ring."""

    has_windows = False

    def __init__(self, tools: Tools, name: str, label: str, shows_time: bool = False) -> None:
        super().__init__(tools, name, label, shows_time)
        self.dots = self.add_dots(z=3)
        self.weak = self.add_dots(z=4, size=10, is_hollow=True)
        self.rings = self.add_dots(z=5, size=15, is_hollow=True)

    def unit_at(self, y: float) -> int | None:
        return self.selection.unit_number

    def units_between(self, y: float, other_y: float) -> list[MotorUnit]:
        return [unit for unit in self.selection.units if unit is self.selection.unit]

    def inputs(self) -> object:
        return self.selection.unit, self.selection.picked_firings

    def readout(self, time_s: float, y: float) -> str:
        unit, recording = self.selection.unit, self.selection.recording
        if not (unit and recording and unit.confidence is not None and unit.firings.size):
            return super().readout(time_s, y)
        place = int(np.abs(unit.firings - time_s * recording.fs_hz).argmin())
        at_s = unit.firings[place] / recording.fs_hz
        return f"Firing at {at_s:.3f} s, confidence {unit.confidence[place]:.2f}"

    def draw_dots(self, unit: MotorUnit, heights: Floats, fs_hz: float) -> None:
        time_s = unit.firings / fs_hz
        self.dots.set_points(time_s, heights, theme.unit_colour(unit.number))
        for item, firings, colour in (
            (self.weak, weak_firings(unit), theme.WEAK),
            (self.rings, self.selection.picked_firings or (), theme.ink()),
        ):
            chosen = np.isin(unit.firings, firings)
            item.set_points(time_s[chosen], heights[chosen], colour)


class SourceView(_UnitPlot):
    def __init__(self, tools: Tools) -> None:
        super().__init__(tools, "Source", "Source")
        self.curve = self.add_curve(z=2, pen=theme.grey())

    def heights_between(self, y: float, other_y: float) -> Heights:
        return min(y, other_y), max(y, other_y)

    def redraw(self) -> None:
        unit, recording = self.selection.unit, self.selection.recording
        if not (unit and recording and unit.source is not None):
            advice = "This unit has no source (pulse train). Units ▸ Update filter makes one."
            self.advice = advice if unit else f"A unit's source appears here. {SELECT_A_UNIT}"
            return
        fs_hz = recording.fs_hz
        start, stop = (
            int(np.clip(time_s * fs_hz - unit.source_start + more, 0, unit.source.size))
            for time_s, more in zip(self.view.span_s, (0, 2), strict=True)
        )
        pixels, values = max(int(self.box.width()), 1), np.nan_to_num(unit.source[start:stop])
        time_s = (unit.source_start + start + np.arange(values.size)) / fs_hz
        if values.size > 2 * pixels:
            edges = np.arange(pixels) * values.size // pixels
            extremes = [reduce.reduceat(values, edges) for reduce in (np.minimum, np.maximum)]
            time_s, values = time_s[edges].repeat(2), np.column_stack(extremes).ravel()
        self.curve.set_rows(time_s, values)
        heights = source_at(unit, unit.firings)
        top = float(np.percentile(heights, 98)) if heights.any() else 1.0
        self.set_heights(-0.15 * top, 1.3 * top)
        self.draw_dots(unit, heights, fs_hz)


class RateView(_UnitPlot):
    def __init__(self, tools: Tools) -> None:
        super().__init__(tools, "Discharge rate", "Discharge rate (Hz)", shows_time=True)
        self.setMinimumHeight(150)
        self.setToolTip("A dot at half its neighbours' rate follows a missed firing")

    def redraw(self) -> None:
        unit, recording = self.selection.unit, self.selection.recording
        if not (unit and recording):
            self.advice = "The selected unit's discharge rate appears here."
            return
        # Also after what other pages call a pause: in a slow unit, that is one missed firing.
        rates_hz = recording.fs_hz / np.diff(unit.firings, prepend=np.nan)
        highest_hz = np.nanmax(rates_hz.clip(max=_HIGHEST_RATE_HZ), initial=10)
        self.set_heights(0, 1.1 * float(highest_hz))
        self.draw_dots(unit, rates_hz.clip(max=1.05 * highest_hz), recording.fs_hz)
