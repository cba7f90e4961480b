"""A recording's findings in a few lines: for the top of its report, and for a study's overview."""

from collections.abc import Sequence
from statistics import median

from emgbench.measure.results import SpanResult
from emgbench.output import wording
from emgbench.output.analysis import Analysis
from emgbench.output.change_wording import describe_course
from emgbench.recording.damage import describe_damage
from emgbench.velocity.estimate import Estimate

# More would push the summary off the report's first screen.
_MOST_WINDOWS = 3


def summary_facts(analysis: Analysis) -> list[tuple[str, str]]:
    recording, layout = analysis.recording, analysis.signals.layout
    bad = len(analysis.signals.bad_channels)
    facts = [
        (
            "Recording",
            f"{recording.duration_s:.1f} s, {layout.rows} × {layout.columns} electrodes "
            f"{layout.ied_mm:g} mm apart" + (f", {bad} bad" if bad else ""),
        )
    ]
    for row, result in analysis.windows[:_MOST_WINDOWS]:
        facts += _window_facts("Mean CV" if len(analysis.windows) == 1 else row.label, result)
    if more := analysis.windows[_MOST_WINDOWS:]:
        facts.append(("Other windows", f"{len(more)}, listed under Mean CV"))
    for title, changes in list(analysis.window_changes.values())[:_MOST_WINDOWS]:
        facts.append(("Change of CV", f"{title}: {changes[0]}"))
    facts += [("Innervation zone", _zone(analysis)), ("Motor units", _units(analysis))]
    facts.append(
        (
            "Damage left out",
            describe_damage(analysis.damage, recording.fs_hz, recording.file_channels),
        )
    )
    missing = [row for row in analysis.rows if not analysis.workspace.result(row)]
    if missing:
        facts.append(("Not computed", ", ".join(map(analysis.workspace.label, missing))))
    return [(name, text) for name, text in facts if text]


def _window_facts(name: str, result: SpanResult) -> list[tuple[str, str]]:
    estimate = result.estimate
    place = f"From {estimate.start_s:.1f} to {estimate.end_s:.1f} s"
    if result.columns:
        place += f", column {estimate.column}"
    model = result.model.estimate if result.model else estimate
    return [
        (name, f"{place}: {estimate}"),
        ("Columns pooled", str(result.pooled or "")),
        ("By the fibre model", str(model) if model.method != estimate.method else ""),
        ("Trend in CV", describe_course(result)),
    ]


def _zone(analysis: Analysis) -> str:
    if by_hand := analysis.zones_set_by_hand:
        return "; ".join(f"{mm:g} mm in column {column}, set by hand" for column, mm in by_hand)
    zones = analysis.fitted_zones
    sound = [z.position_mm for z in zones if z.status == "ok" and z.position_mm is not None]
    if len(zones) == 1:
        return wording.describe_zone(zones[0]).partition(": ")[2].strip().removesuffix(".")
    if not sound:
        return "not clear in any column"
    return f"{_range(sound, '.0f')} mm from row 1, clear in {len(sound)} of {len(zones)} columns"


def _units(analysis: Analysis) -> str:
    if not analysis.recording.units:
        return analysis.why_no_units
    estimates: list[Estimate] = [result.estimate for _, result in analysis.units.values()]
    statuses = [estimate.status for estimate in estimates]
    counts = [f"{statuses.count(s)} {s}" for s in ("ok", "doubtful", "refused") if s in statuses]
    text = str(len(analysis.recording.units))
    if counts:
        text += f"; CV {', '.join(counts)}"
    if sound := [e.cv_m_s for e in estimates if e.status == "ok" and e.cv_m_s]:
        text += f". Those that are ok: {_range(sound, '.2f')} m/s"
        if len(sound) > 2:
            text += f", median {median(sound):.2f}"
    return text


def _range(values: Sequence[float], style: str) -> str:
    return " to ".join(dict.fromkeys(format(end, style) for end in (min(values), max(values))))
