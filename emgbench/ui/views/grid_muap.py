"""The selected unit's potential (MUAP) at every electrode of the grid."""

import numpy as np
import pyqtgraph as pg

from emgbench.arrays import Floats
from emgbench.recording.derivations import differences_needed
from emgbench.ui.core import theme
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.shown import ShownSignal
from emgbench.ui.core.survey import Survey
from emgbench.ui.views.advice import MEASURING, NO_UNITS, SELECT_A_UNIT
from emgbench.ui.views.muap import active_part
from emgbench.ui.views.plot import Plot


def derived(muap_uv: Floats, montage: str, derivation: str) -> tuple[Floats, Floats]:
    """Columns × rows × samples in a derivation, and its channels' places among the rows."""
    order = differences_needed(montage, derivation)
    values = np.diff(muap_uv, order, axis=1)
    return values, 1 + order / 2 + np.arange(values.shape[1])


class GridMuapView(Plot):
    """In the derivation on screen. A grey dash stands for a channel that is bad or missing."""

    def __init__(
        self, selection: Selection, survey: Survey, shown: ShownSignal, shows_model: bool = False
    ) -> None:
        super().__init__(selection, "Grid potential", "Column", "Electrode")
        self.survey, self.shown, self._shows_model = survey, shown, shows_model
        self.box.invertY()
        self.curves = self.add_curve(z=2, antialias=True)
        self.model = self.add_curve(z=3, pen=theme.ink(), antialias=True)
        self.absent = self.add_curve(pen=pg.mkPen(theme.ink(60), width=2))
        self.scale = self.add_labels(side=(-1, 1))

    def inputs(self) -> object:
        return self.selection.unit, self.survey.shown(self.selection.unit), self.shown.derivation

    def redraw(self) -> None:
        (summary, is_stale), recording = (
            self.survey.shown(self.selection.unit),
            self.selection.recording,
        )
        if not (summary and recording):
            self.advice = (
                MEASURING if is_stale else SELECT_A_UNIT if self.selection.units else NO_UNITS
            )
            return
        values, levels = derived(summary.muap_uv, recording.montage, self.shown.plain_derivation)
        part, (columns, rows, _) = active_part(values), summary.muap_uv.shape
        values, colour = values[..., part], theme.unit_colour(summary.unit.number)
        peak_uv = float(np.abs(np.nan_to_num(values)).max(initial=0)) or 1.0
        x = 1 + np.arange(columns)[:, None, None] + np.linspace(-0.46, 0.46, values.shape[-1])
        self.curves.set_pen(pg.mkPen(theme.ink(80) if is_stale else colour, width=2))
        self.curves.set_rows(x, levels[:, None] - 0.9 * values / peak_uv)
        model_uv = summary.model_uv if self._shows_model else None
        self.model.set_rows()
        if model_uv is not None:
            fitted = derived(model_uv, recording.montage, self.shown.plain_derivation)[0]
            self.model.set_rows(x, levels[:, None] - 0.9 * fitted[..., part] / peak_uv)
        legend = f'<span style="color:{colour.name()}">━</span> Unit {summary.unit.number}'
        self.set_title(legend if model_uv is None else f"{legend}&nbsp;&nbsp; ─ fibre model")
        is_absent = np.isnan(values[..., [0, -1]])
        self.absent.set_rows(x[..., [0, -1]], np.where(is_absent, levels[:, None], np.nan))
        self.number_electrodes(rows, columns)
        length_ms = 1000 * values.shape[-1] / recording.fs_hz
        caption = f"{length_ms:.0f} ms each, peak {peak_uv:.3g} µV"
        self.scale.set_texts(columns + 0.5, -0.1, [caption])
        self.box.setRange(xRange=(0.5, columns + 0.5), yRange=(-0.1, rows + 0.6), padding=0)
