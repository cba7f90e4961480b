"""A recording's markers and stimuli on a time plot."""

import numpy as np

from emgbench.recording.events import Event
from emgbench.ui.core import theme
from emgbench.ui.views.time_plot import TimePlot

# Nearer events go without their names.
_PIXELS_PER_EVENT = 40
_MOST_LABEL_CHARACTERS = 40


class EventItems:
    """Lines across the plot, or short ticks where so many would hide the signal."""

    def __init__(self, plot: TimePlot, is_labelled: bool) -> None:
        self._plot, self._is_labelled = plot, is_labelled
        self.lines = plot.add_curve(z=4, pen=theme.EVENT)
        self.labels = plot.add_labels(side=(1, 1), is_backed=True)
        self._events: tuple[Event, ...] = ()
        self._samples, self._names = np.empty(0), list[str]()

    def draw(self) -> None:
        """Once the heights are set."""
        plot, recording = self._plot, self._plot.selection.recording
        if recording is None or not (recording.events or self._events):
            return
        if recording.events is not self._events:
            self._events, in_order = (
                recording.events,
                sorted(recording.events, key=lambda e: e.sample),
            )
            self._samples = np.array([event.sample for event in in_order], float)
            self._names = [
                (event.label or event.kind)[:_MOST_LABEL_CHARACTERS] for event in in_order
            ]
        part = slice(*(self._samples / recording.fs_hz).searchsorted(plot.time_range_s()))
        times_s = self._samples[part] / recording.fs_hz
        is_sparse = times_s.size * _PIXELS_PER_EVENT < plot.box.width()
        top, bottom = plot.box.viewRange()[1][:: 1 if plot.box.yInverted() else -1]
        self.lines.set_rows(
            times_s[:, None], [top, bottom if is_sparse else top + (bottom - top) / 12]
        )
        names = self._names[part] if is_sparse and self._is_labelled else []
        self.labels.set_texts(times_s, top, names, theme.EVENT)
