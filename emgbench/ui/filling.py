"""One pane filling its page for a while."""

from PySide6.QtWidgets import QSplitter, QWidget

from emgbench.ui.views.time_plot import TimePlot


class FilledPage:
    """The other panes are collapsed rather than hidden, as their pages show and hide them."""

    def __init__(self, pane: QWidget) -> None:
        self.sizes_before: dict[QSplitter, list[int]] = {}
        self._lent_axis: TimePlot | None = None
        child = pane
        while parent := child.parentWidget():
            if isinstance(parent, QSplitter):
                sizes = self.sizes_before[parent] = parent.sizes()
                own = parent.indexOf(child)
                parent.setSizes([sum(sizes) if n == own else 0 for n in range(len(sizes))])
            child = parent
        self._lend_time_axis(pane)

    def undo(self) -> None:
        for splitter, sizes in self.sizes_before.items():
            splitter.setSizes(sizes)
        if self._lent_axis:
            self._lent_axis.show_time(False)

    def _lend_time_axis(self, pane: QWidget) -> None:
        """The lowest plot has lost the axis that it shared with the panes below."""
        plots = [pane] if isinstance(pane, TimePlot) else pane.findChildren(TimePlot)
        lowest = max(plots, key=lambda plot: plot.y(), default=None)
        if lowest and not lowest.shows_time():
            lowest.show_time(True)
            self._lent_axis = lowest


def pane_to_fill(page: QWidget) -> QWidget | None:
    """The pane under the mouse, or else the largest."""
    panes = [
        pane
        for splitter in page.findChildren(QSplitter)
        for pane in map(splitter.widget, range(splitter.count()))
        if pane and pane.isVisible()
        if not (isinstance(pane, QSplitter) or pane.findChild(QSplitter))
    ]
    return max(panes, key=lambda p: (p.underMouse(), p.width() * p.height()), default=None)
