"""The experiments' columns in the exported tables. A row is a dictionary keyed by header."""

from emgbench.measure.experiments.m_waves import M_WAVE_VARIABLES
from emgbench.measure.experiments.recruitment import Recruitment
from emgbench.measure.results import BurstsResult, EvokedResult, SpanResult

Row = dict[str, object]

ACTIVITY_COLUMNS = (
    *("recruitment_force", "derecruitment_force", "steady_recruitment_force", "force_unit"),
    *("recruitment_rate_hz", "plateau_rate_hz", "derecruitment_rate_hz", "isi_cov_percent"),
)
WINDOW_COLUMNS = (
    *("stimuli", "force_unit", "cv_slope_per_force", "cv_slope_per_force_ci95_low"),
    *("cv_slope_per_force_ci95_high", "cv_at_no_force_m_s", "cv_force_r_squared", "force_cautions"),
    *(f"{key}_{end}" for key in M_WAVE_VARIABLES for end in ("initial", "slope_per_s")),
    *("stimulus_source", "m_wave_from_ms", "m_wave_to_ms", "reflex_cv_m_s", "reflex_status"),
)
PART_COLUMNS = (
    "force",
    "m_waves",
    *M_WAVE_VARIABLES,
    "burst_iz_mm",
    *(f"reflex_{key}" for key in M_WAVE_VARIABLES),
)


def activity_cells(table: Recruitment) -> dict[int, Row]:
    """`ACTIVITY_COLUMNS` and the discharge rate, by unit number."""
    keys = {*ACTIVITY_COLUMNS, "discharge_rate_hz"} - {"force_unit"}
    return {
        unit.unit: {key: getattr(unit, key) for key in keys} | {"force_unit": table.force_unit}
        for unit in table.units
    }


def window_cells(result: SpanResult) -> Row:
    """Those of `WINDOW_COLUMNS` that the result has."""
    cells: Row = {}
    if fit := result.against_force:
        line, cautions = fit.line, " ".join(fit.cautions)
        figures = (fit.x_unit, line.slope, *line.slope_ci95, line.initial, fit.r_squared, cautions)
        cells |= zip(WINDOW_COLUMNS[1:], figures, strict=False)
    if isinstance(result, EvokedResult):
        waves = result.m_waves
        cells |= {"stimuli": waves.stimuli.size, "stimulus_source": waves.source}
        cells |= zip(("m_wave_from_ms", "m_wave_to_ms"), waves.window_ms or (), strict=False)
        if waves.reflex:
            estimate = waves.reflex.estimate
            cells |= {"reflex_cv_m_s": estimate.cv_m_s, "reflex_status": estimate.status}
        for key, series in waves.series.items():
            if trend := series.line:
                cells |= {f"{key}_initial": trend.initial, f"{key}_slope_per_s": trend.slope}
    return cells


def part_cells(result: SpanResult, place: int) -> Row:
    """Those of `PART_COLUMNS` that an epoch, M-wave or burst has."""
    cells: Row = {}
    if result.against_force:
        cells["force"] = float(result.against_force.x[place])
    if isinstance(result, EvokedResult):
        waves = result.m_waves
        cells |= {key: float(series.values[place]) for key, series in waves.series.items()}
        cells["m_waves"] = int(waves.counts[place])
        for key, series in waves.reflex.series.items() if waves.reflex else ():
            cells[f"reflex_{key}"] = float(series.values[place])
    if isinstance(result, BurstsResult):
        cells["burst_iz_mm"] = result.zones[place].position_mm
    return cells
