"""A track's potentials over one another, and the paired plot of all tracks."""

from emgbench.measure.experiments.tracked import TRACKED
from emgbench.output.charts.chart import Chart
from emgbench.output.charts.track_placement import track_placements
from emgbench.output.charts.tracking import pair_chart, paired_chart
from emgbench.ui.core.lookup import Lookup
from emgbench.ui.core.tracking import Tracking
from emgbench.ui.views.advice import MEASURING
from emgbench.ui.views.chart_view import ChartView


class PairView(ChartView):
    def __init__(self, tracking: Tracking, placements: Lookup) -> None:
        super().__init__(tracking.selection, "Tracked potentials")
        self.tracking, self._placements = tracking, placements
        self.setToolTip("The unit's differentials in each recording, on one scale")

    def described(self) -> Chart | str:
        link, prints = self.tracking.link, self.tracking.prints()
        if not (link and prints):
            return MEASURING
        links = self.tracking.links
        inputs = (prints, [each.units for each in links])
        placements = self._placements.get(inputs, lambda _: track_placements(links, prints))
        return pair_chart(link, prints, placements) if placements else MEASURING


class PairedView(ChartView):
    def __init__(self, tracking: Tracking, key: str) -> None:
        super().__init__(tracking.selection, f"Change in {TRACKED[key][0]}")
        self.tracking, self.key = tracking, key

    def chosen(self, key: int) -> None:
        self.tracking.select(key)

    def described(self) -> Chart | str:
        tracks = self.tracking.tracks()
        return paired_chart(tracks, self.key, self.tracking.index) if tracks else MEASURING
