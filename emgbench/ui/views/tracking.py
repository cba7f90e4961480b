"""A track's potentials over one another, and the paired plot of all tracks."""

import numpy as np
import pyqtgraph as pg

from emgbench.measure.experiments.tracked import TRACKED, counts
from emgbench.output.experiments.traces import overlaid
from emgbench.ui.core import theme
from emgbench.ui.core.tracking import Tracking
from emgbench.ui.views.advice import MEASURING
from emgbench.ui.views.items import Curves
from emgbench.ui.views.plot import Plot


class PairView(Plot):
    def __init__(self, tracking: Tracking) -> None:
        super().__init__(tracking.selection, "Tracked potentials", "Column", "Electrode")
        self.tracking, self.curves = tracking, list[Curves]()
        self.box.invertY()
        self.setToolTip("The unit's differentials in each recording, on one scale")

    def redraw(self) -> None:
        link, prints = self.tracking.link, self.tracking.prints()
        if not (link and prints):
            self.advice = MEASURING
            return
        present = [(n, unit) for n, unit in enumerate(link.units) if unit is not None]
        curves, row_uv = overlaid([(prints[n], unit) for n, unit in present])
        while len(self.curves) < len(curves):
            self.curves.append(self.add_curve(antialias=True))
        for item in self.curves:
            item.set_rows()
        legend = []
        for item, curve, (place, unit) in zip(self.curves, curves, present, strict=False):
            item.set_pen(colour := theme.unit_colour(place + 1))
            item.set_rows(*curve)
            name = f"Recording {place + 1}, unit {unit}"
            legend.append(f'<span style="color:{colour.name()}">━</span> {name}')
        self.set_title("&nbsp; ".join([*legend, f"({row_uv:.3g} µV a row)"]))
        columns, rows = np.max([prints[n].potentials_uv.shape[1:3] for n, _ in present], 0).tolist()
        self.number_electrodes(rows, columns)
        self.box.setRange(xRange=(0.5, columns + 0.5), yRange=(0.6, rows + 0.4), padding=0)


class PairedView(Plot):
    """A line for each track from recording to recording. Doubtful tracks are grey."""

    def __init__(self, tracking: Tracking, key: str) -> None:
        super().__init__(tracking.selection, f"Change in {TRACKED[key][0]}", "Recording")
        self.tracking, self.key = tracking, key
        self.counted = self.add_curve(z=1, pen=theme.WINDOW, antialias=True)
        self.doubtful = self.add_curve(pen=theme.ink(70), antialias=True)
        self.selected = self.add_curve(2, pen=pg.mkPen(theme.FITTED_LINE, width=3), antialias=True)
        self.dots = self.add_dots(z=3, size=5)

    def clicked(self, x: float, y: float) -> None:
        place = self.nearest(self.dots.x_values, self.dots.y_values, x, y)
        if place is not None and (link := self.tracking.link):
            self.tracking.select(place // len(link.units))

    def redraw(self) -> None:
        tracks = self.tracking.tracks()
        values = tracks.values(self.key) if tracks else np.empty(0)
        if not (tracks and np.isfinite(values).any()):
            self.advice = f"{TRACKED[self.key][0]} is not known for any track yet."
            return
        numbers = np.arange(1, len(tracks.names) + 1)
        self.selected.set_rows(numbers, values[self.tracking.index].copy())
        self.fit_to(np.array([0.75, numbers[-1] + 0.25]), values)
        values[[link.decision == "rejected" for link in tracks.links]] = np.nan
        is_counted = np.array([counts(link) for link in tracks.links])
        self.counted.set_rows(numbers, values[is_counted])
        self.doubtful.set_rows(numbers, values[~is_counted])
        self.dots.set_points(np.broadcast_to(numbers, values.shape), values, theme.ink(170))
        self.set_ticks("bottom", [(n, str(n)) for n in numbers.tolist()])
        self.set_label("left", tracks.label(self.key))
