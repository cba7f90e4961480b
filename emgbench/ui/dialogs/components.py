"""The independent components of infomax, and how they correlate with a simulation's trains."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QDialog, QWidget

from emgbench.measure.decomposition import Components
from emgbench.output.wording import correlation_table
from emgbench.ui.core import theme
from emgbench.ui.dialogs.host import closable
from emgbench.ui.text_table import TextTable
from emgbench.ui.views.plot import Canvas
from emgbench.ui.widgets import plain_label

# Some ten firings of a unit, by which its component is known.
_FIRST_VIEW_S = 1.0
_MOST_COMPONENTS_IN_VIEW = 10


def components_dialog(components: Components, parent: QWidget) -> QDialog:
    count, length = components.values.shape
    time_s = components.start_s + np.arange(length) / components.fs_hz
    plot = Canvas("Time (s)", "Component")
    plot.box.invertY()
    plot.box.setMouseEnabled(True, count > _MOST_COMPONENTS_IN_VIEW)
    plot.box.setLimits(xMin=time_s[0], xMax=time_s[-1], yMin=0, yMax=count + 1)
    plot.set_ticks("left", [(n, str(n)) for n in range(1, count + 1)])
    for number, values in enumerate(components.values, 1):
        heights = number - 0.8 * values / (np.abs(values).max() or 1)
        curve = plot.add(pg.PlotDataItem(time_s, heights, pen=theme.ink()))
        curve.setDownsampling(auto=True, method="peak")
        curve.setClipToView(True)
    middle_s = time_s[length // 2]
    plot.box.setRange(
        xRange=(middle_s - _FIRST_VIEW_S / 2, middle_s + _FIRST_VIEW_S / 2),
        yRange=(0, min(count, _MOST_COMPONENTS_IN_VIEW) + 0.6),
        padding=0,
    )
    note = "The spikiest come first. Drag to pan; the wheel zooms."
    widgets: list[QWidget] = [plain_label(note), plot]
    if components.correlations is not None:
        headers, rows = correlation_table(components.correlations)
        table = TextTable(headers)
        table.fill(rows)
        table.setMaximumHeight(230)
        widgets += [plain_label("Correlation with each simulated unit's train:"), table]
    return closable("Independent components", parent, (900, 660), *widgets)
