"""The page with the muscle map, and the fibre model's fit to the selected unit."""

from PySide6.QtWidgets import QComboBox

from emgbench.measure.questions import ZoneQuestion
from emgbench.measure.resolve import with_defaults
from emgbench.measure.results import Result
from emgbench.output import wording
from emgbench.output.charts.contacts import describe_contacts, poor_contacts
from emgbench.registry import IZ_METHODS
from emgbench.ui.core.assembly import Core
from emgbench.ui.pages.page import Page
from emgbench.ui.panels.unit_tables import ANATOMY, UnitTable
from emgbench.ui.text_table import TextTable
from emgbench.ui.views.grid_muap import GridMuapView
from emgbench.ui.views.muscle_map import MuscleMap
from emgbench.ui.widgets import (
    ACROSS,
    configured,
    fill_with,
    heading,
    in_a_row,
    plain_label,
    split,
    stack,
)

_ZONE_COLUMNS = {
    "Column": "Column",
    "Position (mm)": "IZ (mm)",
    "95% interval": "95% interval",
    "Second zone": "Second",
    "Status": "Status",
    "Reason": "Reason",
}
_MOST_ZONES_IN_SIGHT = 5


class MusclePage(Page):
    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self.map = MuscleMap(core.selection, core.survey, core.overlays)
        self.muap = GridMuapView(core.selection, core.survey, core.shown, shows_model=True)
        self.table, self.zones = (
            UnitTable(core.tools, core.survey, ANATOMY),
            TextTable(list(_ZONE_COLUMNS.values()), hides_blank=True),
        )
        self.zone_heading = heading("")
        self.zone_method = configured(QComboBox(), toolTip="How to locate the innervation zone")
        for method in IZ_METHODS.values():
            self.zone_method.addItem(method.title, method.name)
        self.zone_method.activated.connect(self._choose_method)
        self.angle, self.contacts, self.fit = (
            configured(plain_label(), margin=4) for _ in range(3)
        )
        self.no_units = self.invitation(self.table, "No motor units yet", "Find units")
        zones = (in_a_row(self.zone_heading, self.zone_method), self.zones, self.angle)
        panes = (
            (stack(self.no_units, fixed=zones), 410),
            (stack(self.map, fixed=(self.contacts,)), 476),
            (stack(self.muap, fixed=(self.fit,)), 480),
        )
        fill_with(self, split(ACROSS, *panes, fixed=[0]))

    def refresh(self) -> None:
        overlays, selection = self.core.overlays, self.selection
        advice = "Without them, the map shows one mean fibre for the selected window."
        self.no_units.advise("" if selection.units else advice)
        workspace = self.selection.workspace
        method = with_defaults(workspace.state.zones if workspace else ZoneQuestion()).method
        self.zone_method.setCurrentIndex(self.zone_method.findData(method))
        unit, current, zone_map = selection.unit, selection.current, overlays.zone_map()
        window = current if current and current.is_window else None
        subject = unit.label if unit else window.label if window else "the recording"
        self.zone_heading.setText(f"Innervation zone of {subject[0].lower()}{subject[1:]}")
        places = [wording.ZONE_HEADERS.index(name) for name in _ZONE_COLUMNS]
        cells = map(wording.zone_cells, zone_map.zones if zone_map else ())
        self.zones.fill([[row[place] for place in places] for row in cells])
        columns = selection.recording.layout.columns if selection.recording else 1
        self.zones.fit_height(min(columns, _MOST_ZONES_IN_SIGHT))
        angle = wording.describe_angle(zone_map.angle) if zone_map and zone_map.angle else ""
        if angle and unit:
            angle = f"All units together. {angle}"
        self.angle.setText(overlays.zone_lookup.problem or angle)
        mapped = self.map.results()
        self.contacts.setText(describe_contacts(poor_contacts(mapped)))
        self.contacts.setVisible(bool(self.contacts.text()))
        result, _ = selection.shown(selection.whole_unit() or window)
        result = result if selection.units else next(iter(mapped), None)
        self.fit.setText(_describe_fit(result) if result else "")

    def _choose_method(self) -> None:
        if workspace := self.selection.workspace:
            workspace.edit(zones=ZoneQuestion(method=self.zone_method.currentData()))


def _describe_fit(result: Result) -> str:
    """A refusal is the model's, and must not read as one of the result's own CV."""
    if result.model and result.model.estimate.cv_m_s is None:
        return f"The fibre model alone is refused here: {result.model.estimate.reason}"
    reason = result.model.estimate.reason if result.model else ""
    return f"{wording.describe_model(result.estimate)} {reason}"
