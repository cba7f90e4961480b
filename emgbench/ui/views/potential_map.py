"""The potential over the whole grid at one instant, as a map that plays through a firing."""

from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from emgbench.arrays import Floats
from emgbench.recording.layout import NO_ELECTRODE
from emgbench.ui.core import theme
from emgbench.ui.core.selection import Selection
from emgbench.ui.views.plot import Plot

_SHADES = 255


@dataclass(frozen=True, eq=False)
class Film:
    """Columns × channels × frames. `rows` are the channels' places, from 1.

    `time_ms` counts from `anchor_s`, the time in the recording that the film is about.
    `end_plate_mm` is across and down from the first electrode.
    """

    values_uv: Floats
    rows: Floats
    time_ms: Floats
    anchor_s: float
    title: str
    end_plate_mm: tuple[float, float] | None = None


class PotentialMap(Plot):
    """Blue is negative and red positive, on one scale for the whole film."""

    def __init__(self, selection: Selection) -> None:
        super().__init__(selection, "Potential map", "Column", "Electrode")
        self.film: Film | None = None
        self.frame = 0
        self.box.invertY()
        self.box.setAspectLocked(True)
        self.image = self.add_picture()
        self.electrodes = self.add_dots(z=2, size=3)
        self.end_plate = self.add_dots(z=3, size=14, is_hollow=True)
        self.end_plate_label = self.add_labels(side=(1, 1), is_backed=True)
        colours = [theme.NEGATIVE, theme.paper(), theme.POSITIVE]
        self._shades = pg.ColorMap(None, colours).getLookupTable(nPts=_SHADES, alpha=True)

    def redraw(self) -> None:
        film, recording = self.film, self.selection.recording
        if not (film and recording and film.values_uv.size):
            self.advice = "The potential over the grid appears here."
            return
        layout, peak_uv = recording.layout, np.abs(np.nan_to_num(film.values_uv)).max() or 1.0
        shares = np.nan_to_num(film.values_uv[..., self.frame]).T / peak_uv
        shades = np.round((shares + 1) / 2 * (_SHADES - 1)).astype(int)
        place = QRectF(0.5, film.rows[0] - 0.5, layout.columns, film.rows.size)
        self.image.set_image(self._shades[shades], place)
        rows, columns = np.nonzero(layout.channels != NO_ELECTRODE)
        self.electrodes.set_points(columns + 1, rows + 1, theme.ink(110))
        places = 1 + np.reshape(film.end_plate_mm or [], (-1, 2)) / layout.ied_mm
        self.end_plate.set_points(places[:, 0], places[:, 1], theme.ink())
        self.end_plate_label.set_texts(places[:, 0], places[:, 1], ["end plate"] * len(places))
        self.number_electrodes(layout.rows, layout.columns)
        self.box.setRange(
            xRange=(0.5, layout.columns + 0.5), yRange=(0.5, layout.rows + 0.5), padding=0
        )
        self.set_title(
            f'{film.title}: <span style="color:{theme.NEGATIVE}">−{peak_uv:.3g}</span> to '
            f'<span style="color:{theme.POSITIVE}">+{peak_uv:.3g}</span> µV'
        )
