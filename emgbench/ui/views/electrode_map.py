"""The electrodes, coloured by amplitude, on which the user chooses a column and its rows."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QLineF, QPoint, QPointF, QRectF, Qt
from PySide6.QtGui import QLinearGradient, QMouseEvent, QPainter, QPaintEvent, QPen, QPixmap
from PySide6.QtWidgets import QWidget

from emgbench.arrays import Floats, Ints
from emgbench.recording.layout import NO_ELECTRODE
from emgbench.ui.core import theme
from emgbench.ui.core.notices import Notices
from emgbench.ui.core.overlays import Overlays, ZoneMap
from emgbench.ui.core.selection import Selection
from emgbench.ui.core.shown import ShownSignal
from emgbench.ui.core.viewport import Viewport

_SHADES = 64
_HIGHEST_LOW_SHARE = 0.8  # or electrodes that hardly differ would get opposite colours
# Room for the numbers of the rows and columns.
_MARGIN_PIXELS = 20
_WIDEST_CELL_PIXELS = 40


class ElectrodeMap(QWidget):
    def __init__(
        self,
        selection: Selection,
        viewport: Viewport,
        shown: ShownSignal,
        overlays: Overlays,
        notices: Notices,
    ) -> None:
        super().__init__()
        self.selection, self.shown, self.overlays = selection, shown, overlays
        self._colours = pg.colormap.get("viridis").getLookupTable(nPts=_SHADES, mode="qcolor")
        self._pressed: tuple[int, int] | None = None
        self._notices = notices
        self.setMouseTracking(True)
        self.setAccessibleName("Electrodes")
        self.setMinimumSize(130, 200)
        self.setToolTip(
            "Click a column to use it; drag along it to choose the electrodes.\n"
            "Right-click an electrode to mark it as bad, or as good again."
        )
        self._shown: object = None
        self._painted: object = None
        self._electrodes, self._is_exported = QPixmap(), False
        selection.drawing_changed.connect(self._follow)
        viewport.changed.connect(self._follow)

    def cell(self, row: float, column: float) -> QRectF:
        """Where an electrode is drawn; rows and columns count from 1."""
        rows, columns = self._shape()
        width = min((self.width() - _MARGIN_PIXELS - 4) / columns, _WIDEST_CELL_PIXELS)
        height = min((self.height() - 2 * _MARGIN_PIXELS) / rows, _WIDEST_CELL_PIXELS)
        left = (self.width() + _MARGIN_PIXELS - columns * width) / 2
        return QRectF(
            left + (column - 1) * width, _MARGIN_PIXELS + (row - 1) * height, width, height
        )

    @contextmanager
    def for_export(self) -> Iterator[None]:
        """On screen the electrodes are kept as a picture, which would be blurred in a file."""
        self._is_exported = True
        try:
            yield
        finally:
            self._is_exported = False

    def draw_onto(self, painter: QPainter) -> None:
        self.render(painter, QPoint(), renderFlags=QWidget.RenderFlag.DrawChildren)

    def paintEvent(self, event: QPaintEvent) -> None:
        workspace, rms_uv = self.selection.workspace, self.shown.rms_uv
        if workspace is None or rms_uv is None:
            return
        scale, bad = self.devicePixelRatio(), workspace.state.bad_channels
        if self._painted != (now := (id(rms_uv), bad, self.size(), scale)):
            self._painted, self._kept, self._electrodes = now, rms_uv, QPixmap(self.size() * scale)
            self._electrodes.setDevicePixelRatio(scale)
            self._electrodes.fill(Qt.GlobalColor.transparent)
            with QPainter(self._electrodes) as painter:
                self._paint_electrodes(painter, workspace.signals.layout.channels, bad, rms_uv)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_choice(painter)
            if self._is_exported:
                self._paint_electrodes(painter, workspace.signals.layout.channels, bad, rms_uv)
            else:
                painter.drawPixmap(0, 0, self._electrodes)
            self._paint_zones(painter, workspace.signals.layout.ied_mm)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        workspace = self.selection.workspace
        if workspace is None:
            return
        row, column = self._place(event)
        if event.button() == Qt.MouseButton.LeftButton:
            self.selection.begin_drag()
            self._pressed = (row, column)
            self.selection.set_question(column=column, zone_mm=None)
        elif (channel := workspace.signals.layout.channel_map[row - 1][column - 1]) != NO_ELECTRODE:
            workspace.edit(bad_channels=workspace.state.bad_channels ^ {channel})

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._notices.readout.emit(self._describe(*self._place(event)))
        if self._pressed and (row := self._place(event)[0]) != self._pressed[0]:
            self.selection.set_question(electrodes=tuple(sorted((row, self._pressed[0]))))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._pressed = None
        self.selection.end_drag()

    def leaveEvent(self, event: QEvent) -> None:
        self._notices.readout.emit("")

    def _describe(self, row: int, column: int) -> str:
        """With its number in the file, by which the messages name it."""
        workspace, rms_uv = self.selection.workspace, self.shown.rms_uv
        if workspace is None or rms_uv is None:
            return ""
        place, state = f"Row {row}, column {column}", workspace.state
        if (channel := state.recording.layout.channel_map[row - 1][column - 1]) == NO_ELECTRODE:
            return f"{place}: no electrode"
        name = f"{place}: channel {state.recording.file_channels[channel]}"
        if channel in state.bad_channels:
            return f"{name}, left out. Right-click to use it"
        return f"{name}, RMS {rms_uv[row - 1, column - 1]:.3g} µV. Right-click to leave it out"

    def _follow(self) -> None:
        if not self.isVisible():
            return
        selection, zone_mm = self.selection, self.overlays.zone_in_view_mm()
        bad = selection.workspace and selection.workspace.state.bad_channels
        now = (
            id(self.shown.rms_uv),
            bad,
            selection.column,
            selection.electrodes,
            zone_mm and round(zone_mm),
            self._zone_map(),
        )
        if now != self._shown:
            self._shown = now
            self.update()

    def _zone_map(self) -> ZoneMap | None:
        return self.overlays.zone_map() if self.overlays.shows_zone_map else None

    def _paint_zones(self, painter: QPainter, ied_mm: float) -> None:
        """A bar for each zone, thin if doubtful and dotted for a second, and the fibres' lean."""
        zone_map, (rows, columns) = self._zone_map(), self._shape()
        bars: list[tuple[int, float | None, int, Qt.PenStyle]] = [
            (self.selection.column, self.overlays.zone_in_view_mm(), 3, Qt.PenStyle.SolidLine)
        ]
        if zone_map:
            bars = [
                (zone.column or 1, position_mm, 3 if zone.status == "ok" else 1, style)
                for zone in zone_map.zones
                for position_mm, style in (
                    (zone.position_mm, Qt.PenStyle.SolidLine),
                    (zone.second_position_mm, Qt.PenStyle.DotLine),
                )
            ]
        for column, position_mm, width, style in bars:
            if position_mm is not None:
                cell = self.cell(1 + position_mm / ied_mm, column)
                painter.setPen(QPen(theme.faded(theme.ZONE, 255), width, style))
                arm = QPointF(0.48 * cell.width(), 0)
                painter.drawLine(cell.center() - arm, cell.center() + arm)
        if zone_map and zone_map.angle and zone_map.angle.angle_deg is not None:
            middle = (columns + 1) / 2
            lean = np.tan(np.radians(zone_map.angle.angle_deg)) * (rows - 1) / 2
            ends = self.cell(1, middle - lean).center(), self.cell(rows, middle + lean).center()
            for colour, width in ((theme.paper(), 4), (theme.ink(), 2)):
                painter.setPen(QPen(colour, width))
                for tip, tail in (ends, ends[::-1]):
                    painter.drawLine(tip, tail)
                    for turn_deg in (-25, 25):
                        barb = QLineF(tip, tail)
                        barb.setLength(10)
                        barb.setAngle(barb.angle() + turn_deg)
                        painter.drawLine(barb)

    def _paint_electrodes(
        self, painter: QPainter, channels: Ints, bad: frozenset[int], rms_uv: Floats
    ) -> None:
        good = rms_uv[(channels != NO_ELECTRODE) & ~np.isin(channels, list(bad))]
        good = good[np.isfinite(good)]
        low_uv, high_uv = (good.min(), good.max()) if good.size else (0, 1)
        low_uv = min(low_uv, _HIGHEST_LOW_SHARE * high_uv)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for (row, column), channel in np.ndenumerate(channels):
            cell = self.cell(row + 1, column + 1)
            radius = 0.36 * min(cell.width(), cell.height())
            if channel in bad:
                painter.setPen(QPen(theme.faded(theme.STATUS["refused"], 255), 2))
                for arm in (QPointF(radius, radius), QPointF(radius, -radius)):
                    painter.drawLine(cell.center() - arm, cell.center() + arm)
            elif channel != NO_ELECTRODE:
                share = np.nan_to_num((rms_uv[row, column] - low_uv) / (high_uv - low_uv or 1))
                painter.setPen(theme.ink(110))
                painter.setBrush(self._colours[round(float(share) * (_SHADES - 1))])
                painter.drawEllipse(cell.center(), radius, radius)
        self._paint_labels(painter)
        self._paint_legend(painter, f"RMS {low_uv:.3g} ", f" {high_uv:.3g} µV")

    def _paint_choice(self, painter: QPainter) -> None:
        column, (rows, _) = self.selection.column, self._shape()
        painter.fillRect(self.cell(1, column).united(self.cell(rows, column)), theme.ink(20))
        if chosen := self.selection.electrodes:
            painter.setPen(QPen(theme.faded(theme.WINDOW, 255), 2))
            painter.setBrush(theme.faded(theme.WINDOW, 50))
            area = self.cell(chosen[0], column).united(self.cell(chosen[1], column))
            painter.drawRoundedRect(area, 5, 5)

    def _paint_labels(self, painter: QPainter) -> None:
        rows, columns = self._shape()
        font, centre, first = self.font(), Qt.AlignmentFlag.AlignCenter, self.cell(1, 1)
        font.setPointSizeF(0.85 * font.pointSizeF())
        painter.setFont(font)
        painter.setPen(theme.ink(190))
        for row in range(1, rows + 1, 1 + int(11 / first.height())):
            middle = self.cell(row, 1).center().y()
            painter.drawText(
                QRectF(first.left() - _MARGIN_PIXELS, middle - 8, _MARGIN_PIXELS, 16),
                centre,
                str(row),
            )
        for column in range(1, columns + 1, 1 + int(13 / first.width())):
            middle = self.cell(1, column).center().x()
            painter.drawText(QRectF(middle - 10, 0, 20, _MARGIN_PIXELS), centre, str(column))

    def _paint_legend(self, painter: QPainter, low: str, high: str) -> None:
        """The colour bar between its two texts, in the labels' pen and font."""
        before, after = map(painter.fontMetrics().horizontalAdvance, (low, high))
        length, top = min(self.width() - before - after, _SHADES), self.cell(self._shape()[0], 1)
        left, y = (self.width() - before - length - after) / 2, top.bottom()
        centre = Qt.AlignmentFlag.AlignCenter
        painter.drawText(QRectF(left, y, before, _MARGIN_PIXELS), centre, low)
        painter.drawText(QRectF(left + before + length, y, after, _MARGIN_PIXELS), centre, high)
        bar = QRectF(left + before, y + 6, length, _MARGIN_PIXELS - 12)
        shades = QLinearGradient(bar.topLeft(), bar.topRight())
        shades.setStops([(n / (_SHADES - 1), colour) for n, colour in enumerate(self._colours)])
        painter.fillRect(bar, shades)

    def _shape(self) -> tuple[int, int]:
        workspace = self.selection.workspace
        return (
            (workspace.signals.layout.rows, workspace.signals.layout.columns)
            if workspace
            else (1, 1)
        )

    def _place(self, event: QMouseEvent) -> tuple[int, int]:
        (rows, columns), first = self._shape(), self.cell(1, 1)
        row = 1 + int((event.position().y() - first.top()) // first.height())
        column = 1 + int((event.position().x() - first.left()) // first.width())
        return min(max(row, 1), rows), min(max(column, 1), columns)
