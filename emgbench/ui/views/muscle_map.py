"""The muscle under the electrodes: the units' fibres, the innervation zones, and their lean."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from emgbench.arrays import Floats
from emgbench.measure.results import Result
from emgbench.recording.layout import NO_ELECTRODE, ElectrodeLayout
from emgbench.ui.core import theme
from emgbench.ui.core.overlays import Overlays, ZoneMap
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.survey import Survey
from emgbench.ui.views.advice import NO_RECORDING
from emgbench.ui.views.items import Curves
from emgbench.ui.views.plot import Plot
from emgbench.velocity.anatomy import Anatomy
from emgbench.velocity.estimate import Estimate

# In spacings: how far the map reaches past the outer electrodes, and how far it follows a fibre.
_MARGIN, _FARTHEST = 0.9, 2.5
# Or differences within the fits' own error would look large.
_LEAST_CV_RANGE_M_S = 0.5
_POINTS_FOR_CLICKS = 60


@dataclass(frozen=True, eq=False)
class Fibre:
    """`ends_mm` holds its two ends and `end_plate_mm` its end plate, each as across and down."""

    estimate: Estimate
    ends_mm: Floats
    has_ends: list[bool]
    end_plate_mm: tuple[float, float] | None
    is_second_bundle: bool


class MuscleMap(Plot):
    """Fibres are coloured by the model's CV, and grey where its fit is doubtful.

    Only the selected unit shows its second bundle.
    """

    def __init__(self, selection: Selection, survey: Survey, overlays: Overlays) -> None:
        super().__init__(selection, "Muscle map", "Across the columns (mm)", "From row 1 (mm)")
        self._survey, self._overlays = survey, overlays
        self.setToolTip(
            "Each line is a unit's fibre, with a dot on its end plate; click one to select it.\n"
            "Pink bars are the selection's innervation zone in each column, with its interval.\n"
            "A thin bar is doubtful, and a dotted one is a second zone."
        )
        self.box.invertY()
        self.fibres: list[Fibre] = []
        self.electrodes = self.add_dots(z=1, size=7)
        self.zone_intervals = self.add_rectangles()
        self.zones = self.add_curve(z=2, pen=pg.mkPen(theme.ZONE, width=3))
        self.doubtful_zones = self.add_curve(z=2, pen=theme.ZONE)
        second = pg.mkPen(theme.ZONE, width=3, style=Qt.PenStyle.DotLine)
        self.second_zones = self.add_curve(z=2, pen=second)
        dashed = pg.mkPen(theme.ink(150), style=Qt.PenStyle.DashLine)
        self.direction = self.add_curve(z=2, pen=dashed, antialias=True)
        self.direction_label = self.add_labels(side=(1, -1), is_backed=True)
        self.halo = self.add_curve(z=4, pen=pg.mkPen(theme.ink(), width=7), antialias=True)
        self.end_plates = self.add(pg.ScatterPlotItem(pen=theme.ink(200)), z=6)
        self.numbers = self.add_labels(side=(0, -1), is_backed=True)
        self.own_number = self.add_labels(z=9, side=(1, -1), is_backed=True)
        self._lines: list[Curves] = []

    def clicked(self, x: float, y: float) -> None:
        """An end plate wins over a fibre that passes by."""
        plated = [fibre for fibre in self.fibres if fibre.end_plate_mm]
        plates = np.reshape([fibre.end_plate_mm for fibre in plated], (-1, 2))
        shares = np.linspace(0, 1, _POINTS_FOR_CLICKS)[:, None]
        lines = [f.ends_mm[0] + shares * (f.ends_mm[1] - f.ends_mm[0]) for f in self.fibres]
        along = np.reshape(lines, (-1, 2))
        if (place := self.nearest(plates[:, 0], plates[:, 1], x, y, reach_pixels=7)) is not None:
            self.selection.select_unit(plated[place].estimate.unit)
        elif (place := self.nearest(along[:, 0], along[:, 1], x, y)) is not None:
            self.selection.select_unit(self.fibres[place // _POINTS_FOR_CLICKS].estimate.unit)

    def redraw(self) -> None:
        if (recording := self.selection.recording) is None:
            self.advice = NO_RECORDING
            return
        layout, ied_mm = recording.layout, recording.layout.ied_mm
        edges_mm = (-_MARGIN * ied_mm, (layout.rows - 1 + _MARGIN) * ied_mm)
        rows, columns = np.nonzero(layout.channels != NO_ELECTRODE)
        self.electrodes.set_points(columns * ied_mm, rows * ied_mm, theme.ink(60))
        self.fibres = self._fibres(layout, edges_mm)
        self._draw_fibres(ied_mm)
        self._draw_zones(self._overlays.zone_map(), layout, edges_mm)
        across_mm = np.concatenate([columns * ied_mm, *(f.ends_mm[:, 0] for f in self.fibres)])
        if is_grid := layout.columns > 1:
            across_mm = across_mm.clip(
                -_FARTHEST * ied_mm, (layout.columns - 1 + _FARTHEST) * ied_mm
            )
        self.set_label("bottom", "Across the columns (mm)" if is_grid else "Fibres, side by side")
        self.set_ticks("bottom", None if is_grid else [])
        self.box.setAspectLocked(is_grid)
        self.box.setRange(
            xRange=(across_mm.min() - ied_mm, across_mm.max() + ied_mm),
            yRange=(edges_mm[0] - 0.5 * ied_mm, edges_mm[1]),
            padding=0,
        )

    def _fibres(self, layout: ElectrodeLayout, edges_mm: tuple[float, float]) -> list[Fibre]:
        """Of the units, or without any, of the selected window."""
        summaries = (self._survey.shown(unit)[0] for unit in self.selection.units)
        results: list[Result] = [summary.result for summary in summaries if summary]
        if not self.selection.units and (result := self.selection.result(self.selection.current)):
            results = [result]
        fibres: list[Fibre] = []
        for result in results:
            if result.model and (fit := result.model.estimate).cv_m_s and fit.anatomy:
                estimate = fit.changed(unit=result.estimate.unit)
                # A linear array cannot place fibres sideways.
                lanes = 1 + sum(not fibre.is_second_bundle for fibre in fibres)
                shift_mm = lanes * layout.ied_mm if layout.columns == 1 else 0.0
                is_selected = estimate.unit == self.selection.unit_number
                for bundle in filter(
                    None, (fit.anatomy, fit.anatomy.second_bundle if is_selected else None)
                ):
                    fibres.append(_fibre(estimate, bundle, edges_mm, shift_mm))
        return fibres

    def cv_range_m_s(self) -> tuple[float, float] | None:
        """That of the sound fits, as one wild value would leave all the others one colour."""
        values = [f.estimate.cv_m_s or 0 for f in self.fibres if f.estimate.status == "ok"]
        if not values:
            return None
        spare_m_s = max(0, _LEAST_CV_RANGE_M_S - np.ptp(values)) / 2
        return min(values) - spare_m_s, max(values) + spare_m_s

    def _draw_fibres(self, ied_mm: float) -> None:
        range_m_s = self.cv_range_m_s()
        self.set_title(f"Model CV {theme.speed_legend(range_m_s)}" if range_m_s else "")
        while len(self._lines) < len(self.fibres):
            self._lines.append(self.add_curve(antialias=True))
        for line in (self.halo, *self._lines):
            line.set_rows()
        spots, selected = list[dict[str, Any]](), self.selection.unit_number
        for fibre, line in zip(self.fibres, self._lines, strict=False):
            colour = theme.grey()
            if range_m_s and fibre.estimate.status == "ok":
                colour = theme.speed_colour(fibre.estimate.cv_m_s or 0, range_m_s)
            is_selected = selected is not None and fibre.estimate.unit == selected
            if fibre.estimate.status != "ok" and not is_selected:
                colour = theme.faded(colour, 150)
            width = 2 if fibre.is_second_bundle or not is_selected else 5
            line.set_pen(pg.mkPen(colour, width=width))
            line.setZValue(5 if is_selected else 3)
            line.set_rows(*_with_end_marks(fibre, 0.15 * ied_mm))
            if is_selected and not fibre.is_second_bundle:
                self.halo.set_rows(*fibre.ends_mm.T)
            if fibre.end_plate_mm:
                size = 11 if fibre.is_second_bundle else 15 if is_selected else 10
                spots.append(
                    {
                        "pos": fibre.end_plate_mm,
                        "brush": colour,
                        "size": size,
                        "pen": theme.ink(colour.alpha()),
                    }
                )
        self.end_plates.setData(sorted(spots, key=lambda spot: spot["size"]))
        named = [f for f in self.fibres if f.estimate.unit and not f.is_second_bundle]
        own = [fibre for fibre in named if fibre.estimate.unit == selected]
        places = np.reshape([fibre.end_plate_mm or fibre.ends_mm.mean(0) for fibre in own], (-1, 2))
        texts = [f"Unit {selected}"] * len(own)
        self.own_number.set_texts(places[:, 0], places[:, 1] - 0.2 * ied_mm, texts)
        named = [fibre for fibre in named if fibre not in own]
        tops = np.reshape([fibre.ends_mm[0] for fibre in named], (-1, 2))
        self.numbers.set_texts(
            tops[:, 0], tops[:, 1], [str(fibre.estimate.unit) for fibre in named]
        )

    def _draw_zones(
        self, zone_map: ZoneMap | None, layout: ElectrodeLayout, edges_mm: tuple[float, float]
    ) -> None:
        zones = zone_map.zones if zone_map else []
        rows = [
            (zone.column, zone.position_mm, zone.second_position_mm, *(zone.ci95_mm or [None] * 2))
            for zone in zones
        ]
        table = np.array(rows, float).reshape(-1, 5)
        sides_mm = (table[:, :1] - 1 + np.array([-0.45, 0.45])) * layout.ied_mm
        if layout.columns == 1:  # under all the fibres, which only stand aside to be seen
            sides_mm[:, 1] += max((fibre.ends_mm[0, 0] for fibre in self.fibres), default=0)
        self.second_zones.set_rows(sides_mm, table[:, 2:3])
        is_ok = np.array([zone.status == "ok" for zone in zones], bool)
        bands = np.column_stack([sides_mm, table[:, 3:]])[is_ok]
        self.zones.set_rows(sides_mm[is_ok], table[is_ok, 1:2])
        self.doubtful_zones.set_rows(sides_mm[~is_ok], table[~is_ok, 1:2])
        self.zone_intervals.set_rows(bands, theme.ink(0), theme.faded(theme.ZONE, 50))
        self.direction.set_rows()
        self.direction_label.set_texts()
        if zone_map and zone_map.angle and zone_map.angle.angle_deg is not None:
            lean_mm = np.tan(np.radians(zone_map.angle.angle_deg)) * np.ptp(edges_mm) / 2
            middle_mm = (layout.columns - 1) * layout.ied_mm / 2
            self.direction.set_rows([middle_mm - lean_mm, middle_mm + lean_mm], edges_mm)
            text = f"fibre direction, {round(zone_map.angle.angle_deg)}°"
            if zone_map.angle.status != "ok":
                text += "?"
            self.direction_label.set_texts(middle_mm + lean_mm, edges_mm[1], [text])


def _fibre(
    estimate: Estimate, bundle: Anatomy, edges_mm: tuple[float, float], shift_mm: float
) -> Fibre:
    """An end that lies beyond the map is drawn up to its edge, without a mark."""
    low, high = (
        None if e is None or not edges_mm[0] < e < edges_mm[1] else e for e in bundle.ends_mm
    )
    ends_mm = np.array(replace(bundle, ends_mm=(low, high)).end_points_mm(*edges_mm))[:, ::-1]
    across_mm = (bundle.lateral_mm or 0) + shift_mm
    return Fibre(
        estimate,
        ends_mm + np.array([shift_mm, 0]),
        [low is not None, high is not None],
        None if bundle.iz_mm is None else (across_mm, bundle.iz_mm),
        bundle is not estimate.anatomy,
    )


def _with_end_marks(fibre: Fibre, half_mm: float) -> tuple[Floats, Floats]:
    ends_mm = fibre.ends_mm[fibre.has_ends]
    across_mm = [fibre.ends_mm[:, 0], *(ends_mm[:, :1] + np.array([-half_mm, half_mm]))]
    return np.array(across_mm), np.array([fibre.ends_mm[:, 1], *ends_mm[:, [1, 1]]])
