"""The experiments' results as text, the same in the window, the report and the commands."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from emgbench.measure.cv.regression import Regression
from emgbench.measure.experiments.m_waves import M_WAVE_VARIABLES, MWaves
from emgbench.measure.experiments.recruitment import Recruitment, UnitActivity
from emgbench.measure.experiments.tracked import TRACKED, Tracks, counts
from emgbench.measure.results import BurstsResult, EvokedResult, SpanResult
from emgbench.motor_units.tracking.matches import Alignment, Link
from emgbench.output.change_wording import describe_placement
from emgbench.output.wording import fatigue_rows, marked_cv
from emgbench.recording.force.calibrated import Force
from emgbench.velocity.change.result import Change

ACTIVITY_HEADERS = (
    *("Unit", "Recruited", "Derecruited", "Steady from", "Rate at recruitment", "On the plateau"),
    *("At derecruitment", "CoV of ISI", "Amplitude (µV)", "CV (m/s)", "95% interval"),
)
REGRESSION_HEADERS = ("Variable", "Points", "Slope (95% interval)", "Intercept", "R²")
CHANGE_HEADERS = ("Variable", "Recordings", "Units", "Mean change", "95% interval")
M_WAVE_HEADERS = (
    *("Time (s)", "M-waves", "CV (m/s)", "Amplitude (µV)", "Area (µV·ms)", "Latency (ms)"),
    *("MNF (Hz)", "MDF (Hz)", "Reflex (µV)", "Reason"),
)
BURST_HEADERS = (
    *("Burst", "Time (s)", "CV (m/s)", "95% interval", "IZ (mm)", "Electrodes", "RMS (µV)"),
    "Reason",
)
_FORCE_STYLE = "force"
_SOURCES = {
    "artefact": "their artefacts",
    "trigger": "the trigger track",
    "events": "the file's events",
    "responses": "the responses alone",
}


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def activity_cells(unit: UnitActivity) -> list[str]:
    """One cell for each of `ACTIVITY_HEADERS`."""
    forces = (unit.recruitment_force, unit.derecruitment_force, unit.steady_recruitment_force)
    rates = (unit.recruitment_rate_hz, unit.plateau_rate_hz, unit.derecruitment_rate_hz)
    interval = unit.estimate and unit.estimate.ci95_m_s
    return [
        str(unit.unit),
        *(_figure(force, _FORCE_STYLE) for force in forces),
        *(_figure(rate, ".1f") for rate in rates),
        _figure(unit.isi_cov_percent and unit.isi_cov_percent / 100, ".0%"),
        _figure(unit.amplitude_uv, ".0f"),
        marked_cv(unit.estimate) if unit.estimate else "",
        "{:.2f}–{:.2f}".format(*interval) if interval else "",
    ]


def describe_recruitment(table: Recruitment) -> list[str]:
    """The table's units, and whatever limits it."""
    units = f"Thresholds are in {table.force_unit}, and rates" if table.force_unit else "Rates are"
    sentences = [f"{units} in Hz."]
    if table.plateau_s:
        sentences.append("The plateau lasts from {:.1f} to {:.1f} s.".format(*table.plateau_s))
    return [*sentences, *table.notes, *cautions_of(table.regressions.values())]


def describe_force(force: Force) -> str:
    """What was done to the recorded track, as a sentence."""
    *first, last = force.steps or ("taken as recorded",)
    return f"Force was {', '.join(first)}, and {last}." if first else f"Force was {last}."


def cautions_of(regressions: Iterable[Regression]) -> list[str]:
    return list(dict.fromkeys(caution for fit in regressions for caution in fit.cautions))


def regression_cells(fit: Regression) -> list[str]:
    """One cell for each of `REGRESSION_HEADERS`."""
    return [
        f"{with_unit(fit.y_name, fit.y_unit)} on {fit.x_name.lower()}",
        str(fit.count),
        "{:+.3g} ({:+.3g} to {:+.3g})".format(fit.line.slope, *fit.line.slope_ci95),
        f"{fit.line.initial:.4g}",
        f"{fit.r_squared:.2f}",
    ]


def regression_title(fit: Regression) -> str:
    return f"Slope {fit.line.slope:+.3g}, R² {fit.r_squared:.2f}"


def describe_against_force(fit: Regression | None) -> str:
    if fit is None:
        return ""
    low, high = fit.line.slope_ci95
    return (
        f"Against force: {fit.line.slope:+.3g} {fit.y_unit} per {fit.x_unit or 'unit'} "
        f"({low:+.3g} to {high:+.3g}), from {fit.line.initial:.2f} {fit.y_unit},"
        f" R² {fit.r_squared:.2f}. " + " ".join(fit.cautions)
    ).strip()


def describe_stimuli(result: SpanResult) -> str:
    if not (isinstance(result, EvokedResult) and (waves := result.m_waves).stimuli.size):
        return ""
    text = f"{waves.stimuli.size} stimuli, from {_SOURCES[waves.source]}"
    if waves.stimuli.size > 1 and waves.counts.size:
        intervals = np.diff(waves.stimuli)
        # Without the pauses between trains.
        usual = intervals[intervals <= 1.2 * np.percentile(intervals, 50, method="lower")].mean()
        text += f", at {waves.fs_hz / usual:.3g} Hz"
    if waves.window_ms is None:
        return f"{text}."
    return "{}. The M-wave is measured from {:.0f} to {:.0f} ms.".format(
        text, *waves.window_ms
    ) + _describe_reflex(waves)


def _describe_reflex(waves: MWaves) -> str:
    if (reflex := waves.reflex) is None:
        return ""
    own_uv, m_wave_uv = (
        np.fmax.reduce(series["amplitude_uv"].values) for series in (reflex.series, waves.series)
    )
    facts = [f"up to {own_uv:.0f} µV, or {own_uv / m_wave_uv:.0%} of the largest M-wave"]
    latencies_ms = reflex.series["latency_ms"].values
    if np.isfinite(latencies_ms).any():
        facts.append(f"latency {np.nanmedian(latencies_ms):.1f} ms")
    if reflex.estimate.cv_m_s is not None:
        doubt = " (doubtful)" if reflex.estimate.status == "doubtful" else ""
        facts.append(f"CV {reflex.estimate.cv_m_s:.2f} m/s{doubt}")
    return f" A later response, such as a reflex, is measured apart: {'; '.join(facts)}."


def m_wave_rows(result: SpanResult) -> list[list[str]]:
    """A row of `M_WAVE_HEADERS` for each M-wave or epoch."""
    if not (isinstance(result, EvokedResult) and result.fatigue):
        return []
    series = result.m_waves.series | result.fatigue.series
    styles = {"amplitude_uv": ".0f", "area_uv_ms": ".0f", "latency_ms": ".2f"}
    styles |= {"mnf_hz": ".1f", "mdf_hz": ".1f"}
    reflex = result.m_waves.reflex
    return [
        [
            f"{part.start_s:.3f}",
            str(result.m_waves.counts[place]),
            marked_cv(part),
            *(_figure(series[key].values[place], style) for key, style in styles.items()),
            _figure(reflex.series["amplitude_uv"].values[place] if reflex else None, ".0f"),
            part.reason,
        ]
        for place, part in enumerate(result.parts)
    ]


def m_wave_trend_rows(result: SpanResult) -> list[list[str]]:
    """The rows that M-waves add to a table of `FATIGUE_HEADERS`."""
    if not (isinstance(result, EvokedResult) and result.fatigue):
        return []
    return fatigue_rows(replace(result.fatigue, series=result.m_waves.series), M_WAVE_VARIABLES)


def burst_rows(result: SpanResult) -> list[list[str]]:
    """A row of `BURST_HEADERS` for each burst."""
    if not (isinstance(result, BurstsResult) and result.fatigue):
        return []
    return [
        [
            str(place + 1),
            f"{part.start_s:.2f}–{part.end_s:.2f}",
            marked_cv(part),
            "{:.2f}–{:.2f}".format(*part.ci95_m_s) if part.ci95_m_s else "",
            _figure(zone.position_mm, ".1f"),
            "{}–{}".format(*part.electrodes or ("", "")),
            _figure(result.fatigue.series["rms_uv"].values[place], ".3g"),
            part.reason,
        ]
        for place, (part, zone) in enumerate(zip(result.parts, result.zones, strict=True))
    ]


def verdict(link: Link) -> str:
    return link.decision or link.status


def link_cells(number: int, link: Link) -> list[str]:
    """The first four of `track_headers`."""
    units = " → ".join("–" if unit is None else str(unit) for unit in link.units)
    return [str(number), units, _figure(link.similarity, ".3f") or "by hand", verdict(link)]


def track_headers(tracks: Tracks | None = None) -> tuple[str, ...]:
    labels = [tracks.label(key) if tracks else name for key, (name, _) in TRACKED.items()]
    return ("Track", "Units", "Similarity", "Status", "CV change (%)", *labels, "Reason")


def track_rows(tracks: Tracks) -> list[list[str]]:
    """A row of `track_headers` for each link, with its values from recording to recording."""
    rows, values = [], zip(*(tracks.values(key) for key in TRACKED), strict=True)
    for place, (link, own) in enumerate(zip(tracks.links, values, strict=True)):
        changes = tracks.cv_changes[place][1:] if tracks.cv_changes else ()
        percents = ", ".join(_marked_percent(change) for change in changes if change)
        courses = map(_course, own, (".2f", _FORCE_STYLE, ".1f"))
        rows.append([*link_cells(place + 1, link), percents, *courses, link.reason])
    return rows


def _marked_percent(change: Change) -> str:
    if change.percent is None:
        return "–"
    return f"{change.percent:+.1f}" if change.status == "ok" else f"{change.percent:+.1f}?"


def change_rows(tracks: Tracks) -> list[list[str]]:
    """A row of `CHANGE_HEADERS` for each variable and later recording."""
    return [
        [
            tracks.label(change.variable),
            f"{change.recording} − 1",
            str(change.units),
            f"{change.mean:+.3g}",
            "{:+.3g} to {:+.3g}".format(*change.ci95) if change.ci95 else "",
        ]
        for change in tracks.changes()
    ]


def describe_links(links: Iterable[Link]) -> str:
    verdicts = [(counts(link), verdict(link)) for link in links]
    if not verdicts:
        return "No units match."
    open_to_doubt = sum(word == "doubtful" for _, word in verdicts)
    doubtful = f" Doubtful tracks ({open_to_doubt}) count once accepted." if open_to_doubt else ""
    return f"Tracked units: {sum(is_counted for is_counted, _ in verdicts)}.{doubtful}"


def describe_alignment(alignment: Alignment) -> str:
    both = f"Recordings {alignment.first + 1} and {alignment.second + 1}"
    if alignment.is_simultaneous:
        return f"{both} were made at once, so their units were matched by their firings."
    if alignment.shift_mm is None or alignment.stretch is None:
        return f"{both} hardly share a unit."
    grid = describe_placement(alignment.shift_mm, alignment.is_turned)
    return f"{both}: the grid {grid}, and potentials last {alignment.stretch:.2f} times as long."


def _course(values: Iterable[float], style: str) -> str:
    cells = [_figure(value, style) for value in values]
    return " → ".join(cell or "–" for cell in cells) if any(cells) else ""


def _figure(value: float | None, style: str) -> str:
    if value is None or np.isnan(value):
        return ""
    if style == _FORCE_STYLE:  # it may be in volts, and then needs more decimals
        style = "z.2f" if abs(value) >= 1 or not value else "#.3g"
    return format(value, style)
