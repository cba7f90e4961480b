"""The damaged stretches that every analysis left out, by channel and time."""

from typing import Any

import numpy as np

from emgbench.output.analysis import Analysis
from emgbench.output.charts.chart import COLOURS
from emgbench.output.drawing import new_figure
from emgbench.recording.damage import MARKED

# Wide enough for one damaged sample to show.
_BINS = 400


def damage_figure(analysis: Analysis) -> Any:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch
    from matplotlib.ticker import MaxNLocator

    recording, bad = analysis.recording, sorted(analysis.signals.bad_channels)
    causes = list(dict.fromkeys(stretch.cause or MARKED for stretch in analysis.damage))
    cells = np.full((recording.channel_count, _BINS), np.nan)
    for stretch in analysis.damage:
        first, last = (
            n * _BINS // recording.sample_count for n in (stretch.start, stretch.stop - 1)
        )
        channels = list(stretch.channels) or slice(None)
        cells[channels, first : last + 1] = causes.index(stretch.cause or MARKED)
    cells[bad] = len(causes)
    colours = [*(COLOURS[(n + 1) % len(COLOURS)] for n in range(len(causes))), "#d0d0d0"]
    with new_figure(2.4) as figure:
        axes = figure.subplots()
        extent = (0, recording.duration_s, recording.channel_count + 0.5, 0.5)
        scale = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}
        axes.imshow(cells, extent=extent, aspect="auto", interpolation="none", **scale)
        axes.set(xlabel="Time (s)", ylabel="Channel")
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        names = [*causes, "bad channel"] if bad else causes
        keys = [Patch(color=c, label=name) for c, name in zip(colours, names, strict=False)]
        figure.legend(handles=keys, loc="outside upper center", ncols=4)
        return figure
