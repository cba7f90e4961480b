"""Tables of the motor units. Each page takes the columns that it needs."""

from collections.abc import Sequence

from emgbench.measure.results import Result
from emgbench.motor_units.editing.corrections import duplicates
from emgbench.output import wording
from emgbench.recording.units import MotorUnit
from emgbench.ui.core.survey import Survey
from emgbench.ui.core.tools import Tools
from emgbench.ui.panels.tables import Row, RowTable

_AFTER_SUBTRACTION = (
    "of the stored source. emgbench's finder subtracts the other units first, so the usual "
    "threshold does not apply to it"
)
# The field's usual limits for accepting a unit (Negro et al. 2016, Holobar et al. 2014).
_USUAL_SILHOUETTE, _USUAL_PNR_DB = 0.9, 30
_HEADINGS = {
    "Discharge rate (Hz)": ("Rate\n(Hz)", "Mean discharge rate"),
    "CoV of ISI": ("CoV\nof ISI", "Coefficient of variation of the interspike intervals"),
    "Silhouette (conventional)": (
        "SIL\nconv.",
        "Conventional silhouette, with nothing subtracted. Amber is under 0.9",
    ),
    "PNR (conventional)": (
        "PNR\nconv.",
        "Conventional pulse-to-noise ratio, with nothing subtracted. Amber is under 30 dB",
    ),
    "Silhouette": ("SIL\nsource", f"Silhouette {_AFTER_SUBTRACTION}"),
    "PNR (dB)": ("PNR\nsource", f"Pulse-to-noise ratio in dB {_AFTER_SUBTRACTION}"),
    "Weak firings": ("Weak\nfirings", "Firings at which the unit's potential may not be there"),
    "Amplitude (µV)": ("MUAP\n(µV)", "Largest peak-to-peak amplitude of the unit's potential"),
    "Review": ("Review", "Shift+Y accepts the selected unit for a study, and Shift+X rejects it"),
    "IZ (mm)": ("IZ\n(mm)", "Innervation zone in the column measured, from row 1"),
    "CV (m/s)": ("CV\n(m/s)", "Conduction velocity. A question mark follows a doubtful value"),
    "95% interval": ("95%\ninterval", "For the true CV, with the method's bias included"),
    "Model CV": ("Model\nCV", "The fibre model's CV along the fibres, in m/s"),
    "Expected bias (m/s)": ("Bias\n(m/s)", "By how much the fibre model expects CV to read high"),
    "Precision (m/s)": ("Precision\n(m/s)", "95% half-width from noise: what counts for changes"),
    "SD of firings": ("SD of\nfirings", "Standard deviation of the single firings' CV, in m/s"),
    "End plate (mm)": ("End plate\n(mm)", "From row 1"),
    "Angle (°)": ("Angle\n(°)", "Between the fibres and the columns"),
    "Depth (mm)": ("Depth\n(mm)", "Ranks the units by depth; it is no measurement of it"),
    "Ends (mm)": ("Ends\n(mm)", "Where the fibres end, from row 1; ? is not determined"),
    "Explained": ("Fit", "The share of the potential that the fibre model explains"),
}
BRIEF = ("Firings", "CV (m/s)", "Model CV")
QUALITY = (
    *("Firings", "Discharge rate (Hz)", "CoV of ISI", "Silhouette (conventional)"),
    *("PNR (conventional)", "Silhouette", "PNR (dB)", "Weak firings", "Amplitude (µV)"),
    "Review",
)
VELOCITY = (
    *("CV (m/s)", "95% interval", "Model CV", "Expected bias (m/s)", "Precision (m/s)"),
    *("SD of firings", "IZ (mm)", "Status"),
)
ANATOMY = ("Model CV", "End plate (mm)", "Angle (°)", "Depth (mm)", "Ends (mm)", "Explained")


class UnitTable(RowTable):
    """`columns` are named as in `output.wording`. A row's tooltip says why it is not ok."""

    def __init__(self, tools: Tools, survey: Survey, columns: Sequence[str]) -> None:
        self.columns = ("Unit", *columns)
        headings = [_HEADINGS.get(name, (name, "")) for name in self.columns]
        texts, hides_blank = [text for text, _ in headings], columns == ANATOMY
        super().__init__(tools, texts, "Click a unit to select it", hides_blank)
        for place, (_, tip) in enumerate(headings):
            if header := self.horizontalHeaderItem(place):
                header.setToolTip(tip)
        self._survey = survey
        self._units: tuple[MotorUnit, ...] = ()
        self._duplicates: dict[int, list[int]] = {}
        self._known: dict[int, tuple[object, list[str], str]] = {}

    def rows(self) -> list[Row]:
        recording, selected = self.selection.recording, self.selection.unit_number
        if recording is None:
            return []
        if recording.units is not self._units:
            self._units, self._known = recording.units, {}
            if self.columns[1:] == QUALITY:
                self._duplicates = duplicates(recording.units, recording.fs_hz)
        return [self._row(unit, recording.fs_hz, unit.number == selected) for unit in self._units]

    def duplicate_pairs(self) -> list[tuple[int, int]]:
        self.rows()
        return [(a, b) for a, twins in self._duplicates.items() for b in twins if a < b]

    def choose(self, row: int) -> None:
        self.tools.go_to_unit(self.selection.units[row].number)

    def _result_of(self, unit: MotorUnit) -> Result | None:
        rows = (row for row in self.selection.measurements if not row.firings)
        return self.selection.result(next((r for r in rows if r.unit == unit.number), None))

    def _row(self, unit: MotorUnit, fs_hz: float, is_selected: bool) -> Row:
        summary, is_stale = self._survey.shown(unit)
        # A large recording is not surveyed unasked, but some of its units have been measured.
        result = summary.result if summary else self._result_of(unit)
        if self._known.get(unit.number, (None,))[0] != (summary, result):
            twins = self._duplicates.get(unit.number, [])
            cells = dict(zip(wording.UNIT_HEADERS, wording.unit_cells(unit, fs_hz), strict=True))
            cells |= zip(
                wording.SUMMARY_HEADERS, wording.summary_cells(summary, twins), strict=True
            )
            if result:
                estimate = result.estimate
                cells |= zip(wording.MODEL_HEADERS, wording.model_cells(estimate), strict=True)
                cells["CV (m/s)"] = wording.marked_cv(estimate)
                if result.model:
                    cells["Model CV"] = wording.marked_cv(result.model.estimate)
            shown = [cells.get(name, "") for name in self.columns]
            self._known[unit.number] = ((summary, result), shown, cells["Note"])
        _, shown, note = self._known[unit.number]
        if "Review" in self.columns and (workspace := self.selection.workspace):
            shown = [*shown[:-1], workspace.state.review.decision_on(unit.number)]
        is_stale = is_stale and summary is not None
        return Row(shown, unit.number, is_selected, is_stale, note, self._low_scores(unit))

    def _low_scores(self, unit: MotorUnit) -> tuple[int, ...]:
        scores = {
            "Silhouette (conventional)": (unit.conventional_silhouette, _USUAL_SILHOUETTE, 2),
            "PNR (conventional)": (unit.conventional_pnr_db, _USUAL_PNR_DB, 1),
        }
        return tuple(
            self.columns.index(name)
            for name, (score, least, places) in scores.items()
            if name in self.columns and score is not None and round(score, places) < least
        )
