"""Results as text, the same in the window and on the command line."""

from collections.abc import Mapping, Sequence

import numpy as np

from emgbench.arrays import Floats
from emgbench.innervation.angle import FibreAngle
from emgbench.innervation.zone import Zone
from emgbench.measure.cv.fatigue import VARIABLES, Fatigue
from emgbench.measure.results import BurstsResult, EvokedResult, Result, SpanResult
from emgbench.measure.unit_table import Difference, UnitSummary
from emgbench.motor_units.editing.scores import weak_firings
from emgbench.motor_units.quality import firing_rate_hz, interval_variation
from emgbench.recording.recording import Recording
from emgbench.recording.units import MotorUnit
from emgbench.velocity.estimate import Estimate
from emgbench.velocity.fibre_model import FibreFit

ESTIMATE_HEADERS = (
    "Unit",
    "Time (s)",
    "CV (m/s)",
    "95% interval",
    "Model CV",
    "Direction",
    "Column",
    "Electrodes",
    "Method",
    "Status",
    "Reason",
)
UNIT_HEADERS = (
    *("Unit", "Firings", "Discharge rate (Hz)", "CoV of ISI", "Silhouette", "PNR (dB)"),
    *("Silhouette (conventional)", "PNR (conventional)", "Weak firings"),
)
SUMMARY_HEADERS = (
    *("Amplitude (µV)", "IZ (mm)", "CV (m/s)", "95% interval", "Model CV", "SD of firings"),
    *("Status", "Note"),
)
MODEL_HEADERS = (
    *("Model CV", "Expected bias (m/s)", "Precision (m/s)", "End plate (mm)", "Angle (°)"),
    *("Across (mm)", "Depth index", "Ends (mm)", "Explained", "Bundles"),
)
DIFFERENCE_HEADERS = ("Units", "Difference (m/s)", "t", "p", "Corrected p", "At the 5% level")
ZONE_HEADERS = (
    "Unit",
    "Column",
    "Time (s)",
    "Position (mm)",
    "95% interval",
    "Second zone",
    "Status",
    "Reason",
)
FATIGUE_HEADERS = ("Variable", "Epochs", "Initial (95% interval)", "Slope per s", "Slope, % per s")
DIRECTIONS = {1: "to higher rows", -1: "to lower rows", 0: "either way", None: ""}


def estimate_cells(estimate: Estimate) -> list[str]:
    """One cell for each of `ESTIMATE_HEADERS`."""
    rows = "{}–{}".format(*estimate.electrodes) if estimate.electrodes else ""
    return [
        str(estimate.unit or ""),
        f"{estimate.start_s:.2f}–{estimate.end_s:.2f}",
        f"{estimate.cv_m_s:.2f}" if estimate.cv_m_s else "",
        "{:.2f}–{:.2f}".format(*estimate.ci95_m_s) if estimate.ci95_m_s else "",
        *_figures((estimate.model_cv_m_s, ".2f")),
        DIRECTIONS[estimate.direction],
        str(estimate.column or ""),
        f"{rows} {(estimate.derivation or '').upper()}".strip(),
        estimate.method,
        estimate.status,
        estimate.reason,
    ]


def unit_cells(unit: MotorUnit, fs_hz: float) -> list[str]:
    """One cell for each of `UNIT_HEADERS`."""
    rate_hz, variation = (
        firing_rate_hz(unit.firings, fs_hz),
        interval_variation(unit.firings, fs_hz),
    )
    return [
        unit.label.removeprefix("Unit "),
        str(unit.firings.size),
        *_figures((rate_hz, ".1f"), (variation, ".0%")),
        *_figures((unit.silhouette, ".2f"), (unit.pnr_db, ".1f")),
        *_figures((unit.conventional_silhouette, ".2f"), (unit.conventional_pnr_db, ".1f")),
        "" if unit.confidence is None else str(weak_firings(unit).size),
    ]


def summary_cells(summary: UnitSummary | None, duplicates: Sequence[int]) -> list[str]:
    """One cell for each of `SUMMARY_HEADERS`; blank while the unit is not yet measured."""
    note = f"Duplicate of unit {', '.join(map(str, duplicates))}. " if duplicates else ""
    if summary is None:
        return [*[""] * (len(SUMMARY_HEADERS) - 1), note]
    estimate, spread = summary.result.estimate, summary.result.spread()
    return [
        *_figures((summary.amplitude_uv, ".0f"), (summary.result.choice.zone_mm, ".0f")),
        *estimate_cells(estimate)[2:4],
        model_cells(estimate, summary.result.model)[0],
        *_figures((spread and spread[1], ".2f")),
        estimate.status,
        note + estimate.reason,
    ]


def model_cells(estimate: Estimate, model: FibreFit | None = None) -> list[str]:
    """One cell for each of `MODEL_HEADERS`; blank where the model does not determine it.

    A question mark follows the model's CV where its own fit is doubtful.
    """
    cells = _figures(
        (estimate.model_cv_m_s, ".2f"),
        (estimate.expected_bias_m_s, "+z.2f"),
        (estimate.precision_m_s, ".3f"),
    )
    if cells[0] and model and model.estimate.status != "ok":
        cells[0] += "?"
    if (anatomy := estimate.anatomy) is None:
        return cells + [""] * (len(MODEL_HEADERS) - len(cells))
    ends = _figures(*((end, ".0f") for end in anatomy.ends_mm))
    return [
        *cells,
        *_figures((anatomy.iz_mm, ".1f"), (anatomy.angle_deg, "z.0f")),
        *_figures((anatomy.lateral_mm, "z.0f"), (anatomy.depth_mm, ".1f")),
        " to ".join(end or "?" for end in ends) if any(ends) else "",
        f"{anatomy.explained:.0%}",
        "2" if anatomy.second_bundle else "1",
    ]


def describe_model(estimate: Estimate, model: FibreFit | None = None) -> str:
    """The fibre model's CV and anatomy, and the parts of the estimate's error."""
    cv, bias, precision, end_plate, angle, *_, explained, bundles = model_cells(estimate)
    doubt = " (doubtful)" if model and model.estimate.status == "doubtful" else ""
    found = (
        cv and f"{cv} m/s{doubt}",
        end_plate and f"end plate at {end_plate} mm",
        angle and f"angle {angle}°",
        "two bundles" if bundles == "2" else "",
        explained and f"{explained} explained",
    )
    sentences = (
        f"Fibre model: {', '.join(filter(None, found))}." if any(found) else "",
        bias and f"Expected bias {bias} m/s.",
        precision and f"Precision ±{precision} m/s.",
    )
    return " ".join(filter(None, sentences))


def marked_cv(estimate: Estimate) -> str:
    """The CV for a narrow column, with a question mark after a doubtful value."""
    if not estimate.cv_m_s:
        return "–"
    return f"{estimate.cv_m_s:.2f}" if estimate.status == "ok" else f"{estimate.cv_m_s:.2f}?"


def difference_cells(test: Difference) -> list[str]:
    return [
        f"{test.unit} − {test.other_unit}",
        f"{test.difference_m_s:+z.2f}",
        f"{test.t:z.1f}",
        *("< 0.001" if p < 0.001 else f"{p:.3f}" for p in (test.p, test.p_corrected)),
        "differ" if test.p_corrected < 0.05 else "no difference shown",
    ]


def correlation_table(correlations: Floats) -> tuple[list[str], list[list[str]]]:
    """The headers and rows of components × units."""
    headers = ["Component", *(f"Unit {n + 1}" for n in range(correlations.shape[1]))]
    return headers, [[str(n), *(f"{r:.2f}" for r in row)] for n, row in enumerate(correlations, 1)]


def _figures(*figures: tuple[float | None, str]) -> list[str]:
    return ["" if value is None else format(value, style) for value, style in figures]


def parts_noun(result: Result) -> str:
    if isinstance(result, EvokedResult):
        return "M-waves" if result.m_waves.counts.max(initial=0) <= 1 else "epochs"
    if isinstance(result, BurstsResult):
        return "bursts"
    return "epochs" if isinstance(result, SpanResult) else "single firings"


def describe_answer(estimate: Estimate, subject: str, is_grid: bool) -> str:
    """What travels which way, and where that was measured; empty for a refusal."""
    if estimate.cv_m_s is None:
        return ""
    where = " along electrodes {}–{}".format(*estimate.electrodes) if estimate.electrodes else ""
    if estimate.direction and estimate.electrodes:
        ends = estimate.electrodes[:: estimate.direction]
        where = ", travelling from electrode {} to electrode {}".format(*ends)
    elif estimate.direction:
        subject += f", travelling {DIRECTIONS[estimate.direction]}"
    if where and is_grid:
        where += f" of column {estimate.column}"
    return f"The speed of {subject}{where}. In brackets is its 95% interval."


def describe_parts(result: Result) -> str:
    """The spread over single firings or epochs, and the trend."""
    sentences = []
    if spread := result.spread():
        mean, sd, count = spread
        noun = parts_noun(result)
        share = f"{count}" if count == len(result.parts) else f"{count} of {len(result.parts)}"
        sentences.append(f"{share} {noun}: mean {mean:.2f} m/s, SD {sd:.2f}.")
    if isinstance(result, SpanResult) and (trend := result.trend):
        low, high = trend.slope_ci95_m_s_per_s
        doubt = ", from doubtful epochs" if trend.doubtful_epochs else ""
        sentences.append(
            f"Trend from {trend.initial_m_s:.2f} m/s: {trend.slope_m_s_per_s:+.4f} m/s per s "
            f"({low:+.4f} to {high:+.4f}), {trend.slope_percent_per_s:+.2f}% per s{doubt}."
        )
    return " ".join(sentences)


def describe_angle(angle: FibreAngle) -> str:
    if not (angle.ci95_deg and angle.corrected_ci95_m_s):
        return f"No fibre angle. {angle.reason}"
    (low, high), (slowest, fastest) = angle.ci95_deg, angle.corrected_ci95_m_s
    return (
        f"Fibre angle {angle.angle_deg:.1f}° ({low:.1f} to {high:.1f}), by {angle.method}; "
        f"CV along the fibres {angle.corrected_cv_m_s:.2f} m/s "
        f"({slowest:.2f}–{fastest:.2f}). {angle.reason}"
    )


def describe_zone(zone: Zone) -> str:
    heading = f"Column {zone.column}, {zone.method}:"
    if zone.position_mm is None or zone.ci95_mm is None:
        return f"{heading} {zone.reason}"
    second = (
        f" A second zone lies at {zone.second_position_mm:.0f} mm."
        if zone.second_position_mm
        else ""
    )
    low_mm, high_mm = zone.ci95_mm
    return (
        f"{heading} {zone.position_mm:.1f} mm ({low_mm:.1f}–{high_mm:.1f}).{second} {zone.reason}"
    )


def zone_cells(zone: Zone) -> list[str]:
    """One cell for each of `ZONE_HEADERS`."""
    first, second = (
        "" if mm is None else f"{mm:.1f}" for mm in (zone.position_mm, zone.second_position_mm)
    )
    interval = "{:.1f}–{:.1f}".format(*zone.ci95_mm) if zone.ci95_mm else ""
    return [
        str(zone.unit or ""),
        str(zone.column),
        f"{zone.start_s:.2f}–{zone.end_s:.2f}",
        first,
        interval,
        second,
        zone.status,
        zone.reason,
    ]


def fatigue_rows(
    fatigue: Fatigue, labels: Mapping[str, tuple[str, str]] = VARIABLES
) -> list[list[str]]:
    """A row of `FATIGUE_HEADERS` for each variable."""
    rows = []
    for key, series in fatigue.series.items():
        cells, line, percent = ["too few epochs", "", ""], series.line, series.percent
        if line:
            cells[0] = "{:.4g} ({:.4g} to {:.4g})".format(line.initial, *line.initial_ci95)
            cells[1] = "{:+.3g} ({:+.3g} to {:+.3g})".format(line.slope, *line.slope_ci95)
        if line and percent:
            figures = (percent * figure for figure in (line.slope, *line.slope_ci95))
            cells[2] = "{:+.2f} ({:+.2f} to {:+.2f})".format(*figures)
        rows.append(
            ["{} ({})".format(*labels[key]), str(int(np.isfinite(series.values).sum())), *cells]
        )
    return rows


def recording_facts(
    recording: Recording, rms_uv: Floats, faults: Mapping[int, str]
) -> list[tuple[str, str]]:
    layout, known = recording.layout, rms_uv[np.isfinite(rms_uv)]
    numbered = sorted((recording.file_channels[channel], why) for channel, why in faults.items())
    bad = ", ".join(f"{number} ({why})" for number, why in numbered)
    return [
        ("Sampling rate", f"{recording.fs_hz:g} Hz"),
        ("Length", f"{recording.duration_s:.2f} s ({recording.sample_count} samples)"),
        ("Layout", f"{layout.rows} × {layout.columns} at {layout.ied_mm:g} mm {layout.name}"),
        ("Montage", recording.montage),
        ("RMS", f"{known.min():.3g} to {known.max():.3g} µV" if known.size else "no samples"),
        ("Bad channels", bad or "none"),
    ]
