"""Results, units, firings and potentials as tables. A row is a dictionary keyed by header."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from emgbench.errors import InputError
from emgbench.measure.choices import every_choice
from emgbench.measure.results import Result, SpanResult
from emgbench.motor_units.editing.scores import weak_firings
from emgbench.motor_units.potentials.joint import unit_potentials
from emgbench.motor_units.quality import firing_rate_hz, interval_variation
from emgbench.output import columns
from emgbench.output.analysis import NOT_COMPUTED, Analysis
from emgbench.output.experiments.tables import activity_cells, part_cells, window_cells
from emgbench.output.spreadsheets import Table, table_of
from emgbench.project.review import edited_units
from emgbench.project.saved_estimate import SavedEstimate
from emgbench.project.saved_results import differing_estimates
from emgbench.project.workspace import Measurement, Workspace
from emgbench.velocity.anatomy import Anatomy
from emgbench.velocity.change.result import Change
from emgbench.velocity.estimate import Estimate
from emgbench.version import __version__

Row = dict[str, object]


def yes_or_no(is_so: object) -> str:
    return "yes" if is_so else "no"


def results_table(workspace: Workspace) -> Table:
    return _results(Analysis(workspace))


def result_rows(analysis: Analysis, epochs: bool = True, firings: bool = True) -> list[Row]:
    """Each result as a whole, then its epochs or firings, with the settings to repeat it."""
    signals, recording = analysis.signals, analysis.recording
    numbers = (*recording.file_channels, 0)
    common: Row = {
        "recording": recording.name,
        "fs_hz": signals.fs_hz,
        "ied_mm": signals.layout.ied_mm,
        "filters": signals.preprocessing.describe(),
        "bad_channels": " ".join(str(channel + 1) for channel in sorted(signals.bad_channels)),
        "emgbench": __version__,
        "montage": recording.montage,
        "channel_map": "; ".join(
            " ".join(str(numbers[c]) for c in row) for row in signals.layout.channel_map
        ),
    }
    rows, edited = [], edited_units(recording)
    for row in analysis.rows:
        own = common | {"edited": row.unit and yes_or_no(row.unit in edited)}
        rows.append(own | _whole(analysis, row))
        result = analysis.workspace.result(row)
        if result and (epochs if row.is_window else firings):
            named = own | _asked(analysis, row)
            rows += [named | part for part in _parts(result)]
    return rows


def window_rows(analysis: Analysis) -> list[Row]:
    return [_whole(analysis, row) for row in analysis.rows if row.is_window]


def unit_rows(analysis: Analysis) -> list[Row]:
    """Every unit's firing statistics and scores, with its CV where it has a row of results."""
    fs_hz, rows = analysis.recording.fs_hz, []
    activities = activity_cells(analysis.recruitment)
    edited, review = edited_units(analysis.recording), analysis.workspace.state.review
    for unit in analysis.recording.units:
        variation = interval_variation(unit.firings, fs_hz)
        summary = analysis.summaries.get(unit.number)
        own: Row = {
            "unit": unit.number,
            "name": unit.name,
            "firings": unit.firings.size,
            "rate_hz": firing_rate_hz(unit.firings, fs_hz),
            "variation_percent": variation and 100 * variation,
            "silhouette": unit.silhouette,
            "pnr_db": unit.pnr_db,
            "conventional_silhouette": unit.conventional_silhouette,
            "conventional_pnr_db": unit.conventional_pnr_db,
            "weak_firings": None if unit.confidence is None else weak_firings(unit).size,
            "duplicate_of": " ".join(map(str, analysis.duplicates.get(unit.number, ()))),
            "amplitude_uv": summary and summary.amplitude_uv,
            "edited": yes_or_no(unit.number in edited),
            "unit_decision": review.decision_on(unit.number),
        }
        row = analysis.workspace.unit_row(unit.number)
        rows.append(
            (_whole(analysis, row) if row else {"status": NOT_COMPUTED})
            | own
            | activities[unit.number]
        )
    return rows


def change_cells(change: Change) -> Row:
    """`CHANGE_COLUMNS`."""
    cells: Row = {f"cv_change_{k}": getattr(change, k) for k in ("status", "reason", "reason_code")}
    for name, each in (("cv", change), ("mnf", change.mean_frequency), ("rms", change.amplitude)):
        if each and each.percent is not None:
            cells |= _with_interval(f"{name}_change", "percent", each.percent, each.ci95_percent)
    return cells


def _with_interval(name: str, unit: str, value: float | None, ends: Sequence[float] | None) -> Row:
    low, high = ends or (None, None)
    return {
        f"{name}_{unit}": value,
        f"{name}_ci95_low_{unit}": low,
        f"{name}_ci95_high_{unit}": high,
    }


def _asked(analysis: Analysis, row: Measurement) -> Row:
    question, result = row.question, analysis.workspace.result(row)
    choices = every_choice(question)
    return {
        "selection": analysis.workspace.label(row),
        "epoch_s": row.epoch_s,
        "iz_mm": result.choice.zone_mm if result else question.zone_mm,
        "iz_set_by_hand": yes_or_no(question.zone_mm is not None),
        "excluded_lines": "; ".join(
            f"{s:.4f} s {mm:.1f} mm" for s, mm in choices["excluded_lines"]
        ),
        "plain_average": row.unit and yes_or_no(choices["plain_average"]),
    }


def _whole(analysis: Analysis, row: Measurement) -> Row:
    question, result = row.question, analysis.workspace.result(row)
    cells = _asked(analysis, row) | {"part": "whole"}
    cells["picked_firings"] = " ".join(map(str, row.firings or ()))
    if result is None:
        asked = {key: every_choice(question)[key] for key in ("method", "unit", "start_s", "end_s")}
        return cells | asked | {"status": NOT_COMPUTED, "reason": analysis.why_not_computed(row)}
    cells |= _estimate(result.estimate) | {"notes": " ".join(result.notes)}
    cells |= zip(
        ("parts_mean_m_s", "parts_sd_m_s", "parts_measured"), result.spread() or (), strict=False
    )
    if saved := differing_estimates(analysis.workspace, row):
        cells |= _saved(saved[-1])
    if row.is_window and row.id in analysis.window_changes:
        _, (of_muscle, *_) = analysis.window_changes[row.id]
        cells |= change_cells(of_muscle)
    if result.model:
        own = _estimate(result.model.estimate)
        cells |= {f"model_{k}": own.get(k) for k in ("ci95_low_m_s", "ci95_high_m_s", "status")}
    return cells | _of_window(result) if isinstance(result, SpanResult) else cells


def _saved(saved: SavedEstimate) -> Row:
    low, high = saved.ci95_m_s or (None, None)
    first, last = saved.electrodes or (None, None)
    cells = vars(saved) | {"ci95_low_m_s": low, "ci95_high_m_s": high, "by": saved.version_name}
    cells |= {"first_electrode": first, "last_electrode": last}
    return {f"saved_{key}": cell for key, cell in cells.items()}


def _of_window(result: SpanResult) -> Row:
    cells: Row = {}
    if result.pooled:
        cells |= {f"pooled_{key}": cell for key, cell in _estimate(result.pooled).items()}
    cells["each_column_m_s"] = "; ".join(
        f"{each.column}: {each.cv_m_s:.3f} {each.status}" for each in result.columns if each.cv_m_s
    )
    for key, series in result.fatigue.series.items() if result.fatigue else ():
        if line := series.line:
            percent = series.percent and series.percent * line.slope
            figures = (line.initial, line.slope, percent, *line.slope_ci95)
            cells |= zip((f"{key}_{name}" for name in columns.TREND_FIGURES), figures, strict=True)
    if course := result.change:
        slope = (course.slope_percent_per_s, course.slope_ci95_percent_per_s)
        cells |= _with_interval("change_slope", "percent_per_s", *slope)
        cells |= {"change_status": course.status, "change_reason_code": course.reason_code}
    return cells | window_cells(result)


def _parts(result: Result) -> Iterator[Row]:
    if not isinstance(result, SpanResult):
        yield from (_estimate(part) | {"part": "firing"} for part in result.parts)
        return
    series = result.fatigue.series if result.fatigue else {}
    for place, part in enumerate(result.parts):
        indices: Row = {key: float(each.values[place]) for key, each in series.items()}
        if course := result.change:
            percent, ends = float(course.percent[place]), course.ci95_percent[place].tolist()
            indices |= _with_interval("change", "percent", percent, ends)
        yield indices | part_cells(result, place) | _estimate(part) | {"part": "epoch"}


def _estimate(estimate: Estimate) -> Row:
    cells = dict(vars(estimate))
    cells |= zip(("ci95_low_m_s", "ci95_high_m_s"), cells.pop("ci95_m_s") or (), strict=False)
    cells |= zip(("first_electrode", "last_electrode"), cells.pop("electrodes") or (), strict=False)
    cells["settings"] = " ".join(f"{key}={value}" for key, value in estimate.settings.items())
    anatomy = cells.pop("anatomy", None)
    return cells | _anatomy(anatomy) if anatomy else cells


def _anatomy(anatomy: Anatomy) -> Row:
    keys = ("iz_mm", "angle_deg", "lateral_mm", "depth_mm", "explained")
    cells: Row = {f"model_{key}": getattr(anatomy, key) for key in keys}
    cells["model_first_end_mm"], cells["model_last_end_mm"] = anatomy.ends_mm
    return cells | {"model_bundles": 2 if anatomy.second_bundle else 1}


def _results(analysis: Analysis) -> Table:
    return table_of(result_rows(analysis), columns.RESULT_HEADERS)


def _units(analysis: Analysis) -> Table:
    return table_of(unit_rows(analysis), columns.UNIT_HEADERS)


def _columns(analysis: Analysis) -> Table:
    """Each window's CV on every usable column of a grid, and their pooled value."""
    rows = [
        _estimate(each) | {"selection": row.label, "part": part}
        for row, result in analysis.windows
        for part, estimates in (("column", result.columns), ("pooled", [result.pooled]))
        for each in estimates
        if each
    ]
    return table_of(rows, columns.COLUMN_HEADERS)


def _firings(analysis: Analysis) -> Table:
    """The table of every unit's firings. Samples count from 0."""
    table: Table = [["unit", "sample", "time_s", "confidence"]]
    for unit in analysis.recording.units:
        known = np.full(unit.firings.size, np.nan) if unit.confidence is None else unit.confidence
        table += [
            [unit.number, firing, firing / analysis.recording.fs_hz, round(confidence, 4)]
            for firing, confidence in zip(unit.firings.tolist(), known.tolist(), strict=True)
        ]
    return table


def _potentials(analysis: Analysis) -> Table:
    """Each unit's own filtered potential, a column for each electrode. Time 0 is its mark."""
    potentials, layout = unit_potentials(analysis.signals), analysis.signals.layout
    places = np.argwhere(layout.channels.T >= 0)
    time_ms = 1000 * (np.arange(potentials.length) - potentials.before) / analysis.signals.fs_hz
    table: Table = [["unit", "time_ms", *(f"row{r + 1}_column{c + 1}_uv" for c, r in places)]]
    for unit in analysis.recording.units:
        values_uv = potentials.of_unit(unit.number)[places[:, 0], places[:, 1]].T.tolist()
        table += [
            [unit.number, ms, *(float(f"{uv:.6g}") for uv in sample)]
            for ms, sample in zip(time_ms.tolist(), values_uv, strict=True)
        ]
    return table


TABLES: dict[str, Callable[[Analysis], Table]] = {
    "results": _results,
    "firings": _firings,
    "units": _units,
    "potentials": _potentials,
    "columns": _columns,
}
_OF_UNITS = ("firings", "units", "potentials")
_BESIDE = {"results": ("firings", "units", "columns"), "firings": ("units",)}


def sheets_of(analysis: Analysis, what: str, is_workbook: bool) -> dict[str, Table]:
    """One of `TABLES`, and in a workbook the tables that go with it, by their sheets' titles."""
    if what not in TABLES:
        raise InputError(f"There is no table '{what}'; choose from {', '.join(TABLES)}.")
    if what in _OF_UNITS and not analysis.recording.units:
        raise InputError(f"{analysis.recording.name} holds no motor units, and so no {what}.")
    others = {name: TABLES[name](analysis) for name in _BESIDE.get(what, ()) if is_workbook}
    sheets = {what: TABLES[what](analysis)} | {k: t for k, t in others.items() if len(t) > 1}
    return {name.capitalize(): table for name, table in sheets.items()}
