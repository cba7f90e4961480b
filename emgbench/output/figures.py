"""The figures that a workspace has the results for, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from emgbench.output import change_report, wording
from emgbench.output.analysis import Analysis
from emgbench.output.charts.muscle import mapped_estimates
from emgbench.output.experiments.report import experiment_pictures
from emgbench.output.plots.damage import damage_figure
from emgbench.output.plots.fatigue import fatigue_figure, normalised_figure
from emgbench.output.plots.layout import layout_figure
from emgbench.output.plots.lines import IMAGE_S, lines_figure
from emgbench.output.plots.units import (
    mapped_results,
    muscle_figure,
    unit_figure,
    velocities_figure,
)
from emgbench.recording.damage import describe_damage
from emgbench.recording.force.calibrated import calibrated_force


@dataclass(frozen=True)
class Picture:
    """A named figure. `topic` is its place in the report; empty if it is only exported."""

    topic: str
    caption: str
    draw: Callable[[], Any]


def pictures_of(analysis: Analysis) -> dict[str, Picture]:
    more = {name: Picture(*each) for name, each in experiment_pictures(analysis).items()}
    return _of_recording(analysis) | _of_windows(analysis) | _of_units(analysis) | more


def _of_recording(analysis: Analysis) -> dict[str, Picture]:
    zone = "zone (set by hand)" if analysis.zones_set_by_hand else "zone"
    pictures = {
        "map": Picture("map", _map_caption(analysis, zone), partial(muscle_figure, analysis)),
        "layout": Picture(
            "layout",
            "Left: filtered RMS at each electrode. Crosses are bad channels, the frame holds the "
            f"electrodes measured, and bars mark the innervation {zone}. Right: its course, "
            "hollow where doubtful.",
            partial(layout_figure, analysis),
        ),
        "lines": Picture(
            "lines",
            f"{IMAGE_S} s of column {analysis.main.choice.column} as an image, with the conduction "
            "lines that the ridge method accepts, coloured by their velocity. A dashed line is "
            f"the innervation {zone}.",
            partial(lines_figure, analysis.signals, analysis.main),
        ),
    }
    if analysis.damage:
        recording = analysis.recording
        stretches = describe_damage(analysis.damage, recording.fs_hz, recording.file_channels)
        caption = f"Damage that every analysis left out: {stretches}."
        pictures["damage"] = Picture("layout", caption, partial(damage_figure, analysis))
    return pictures


def _map_caption(analysis: Analysis, zone: str) -> str:
    estimates, layout = mapped_estimates(mapped_results(analysis)), analysis.signals.layout
    if not estimates:
        fibres = "The fibre model fits no fibres here."
    elif estimates[0].unit is None:
        fibres = (
            "The line is the fibre model's fit to the whole signal, with a dot at the end plate."
        )
    else:
        fibres = (
            f"Lines are the fibres of the units that the model fits ({len(estimates)} of "
            f"{len(analysis.recording.units)}), with a dot at the end plate and a tick at each "
            "end that it finds."
        )
        if layout.columns == 1:
            fibres += " A linear array cannot place them sideways."
    if any(each.status != "ok" for each in estimates):
        fibres += " A grey line's fit is doubtful."
    return (
        f"Muscle map. {fibres} Grey dots are electrodes, and bars the innervation {zone}. A ring "
        "marks an electrode whose gain or lag the model corrects."
    )


def _of_windows(analysis: Analysis) -> dict[str, Picture]:
    pictures, force = {}, calibrated_force(analysis.recording)
    tracked = [(row, r) for row, r in analysis.windows if r.fatigue]
    for number, (row, result) in enumerate(tracked, 1):
        ending = f"-{number}" if number > 1 else ""
        pictures[f"fatigue{ending}"] = Picture(
            f"window {row.id}",
            f"{row.label}: each variable with its regression line, led by the more precise course "
            "of CV. Bars are the precision (95%, noise alone); hollow marks are doubtful, and "
            "refused epochs are gaps.",
            partial(fatigue_figure, result, force),
        )
        pictures[f"normalised{ending}"] = Picture("", "", partial(normalised_figure, result))
    for number, (id, (title, changes)) in enumerate(analysis.window_changes.items(), 1):
        if any(change.percent is not None for change in changes):
            pictures[f"change-{number}" if number > 1 else "change"] = Picture(
                f"change {id}",
                f"{title}. {change_report.CAPTION}",
                partial(change_report.change_figure, changes),
            )
    return pictures


def _of_units(analysis: Analysis) -> dict[str, Picture]:
    pictures = {}
    measured = [r for _, r in analysis.units.values() if r.estimate.cv_m_s]
    if len(measured) > 1:
        pictures["velocities"] = Picture(
            "velocities",
            "Above: each unit's CV with its 95% interval. Below: their distribution.",
            partial(velocities_figure, measured),
        )

    def draw(number: int) -> Any:
        return unit_figure(analysis.summaries[number], analysis.recording)

    for number, (row, result) in analysis.units.items():
        if result.model or (result.potentials is not None and result.potentials.values.size):
            caption = (
                f"{analysis.workspace.label(row)}: {str(result.estimate).removesuffix('.')}. "
                + wording.describe_model(result.estimate, result.model)
            )
            pictures[f"unit-{number}"] = Picture("units", caption, partial(draw, number))
    return pictures
