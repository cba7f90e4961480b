"""Every study by name, and its plots."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from emgbench.errors import InputError
from emgbench.output.drawing import new_figure, write_figure
from emgbench.progress import Progress
from emgbench.validation import change, coverage, farina, kaneko, ours, soares, spinelli, zhou
from emgbench.validation.study import Outcome

STUDIES: dict[str, Callable[[bool, Progress], Outcome]] = {
    "ours-truth": coverage.of_velocities,
    "ours-zones": coverage.of_zones,
    "ours-one-channel": coverage.of_one_channel,
    "ours-change": change.of_changes,
    "ours-intervals": ours.precision,
    "ours-bound": ours.efficiency,
    "ours-statuses": ours.statuses,
    "farina-noise": farina.against_noise,
    "farina-channels": farina.against_channels,
    "farina-inclination": farina.against_inclination,
    "farina-length": farina.against_length,
    "soares-tables": soares.tables,
    "soares-window": soares.against_window,
    "soares-channels": soares.against_channels,
    "spinelli-delay": spinelli.against_delay,
    "spinelli-methods": spinelli.three_methods,
    "spinelli-length": spinelli.against_length,
    "zhou": zhou.separation,
    "kaneko-tracking": kaneko.tracking,
    "kaneko-compensation": kaneko.compensation,
}
_MARKERS = "os^vDP*X<"


def studies_named(wanted: str | None) -> list[str]:
    """One study, all those of a paper, or all."""
    names = [name for name in STUDIES if wanted in (None, "all", name, name.split("-")[0])]
    if not names:
        raise InputError(
            f"There is no study '{wanted}'; name a paper or one of {', '.join(STUDIES)}."
        )
    return names


def as_dict(name: str, outcome: Outcome) -> dict[str, Any]:
    return {
        "name": name,
        "passed": outcome.passed,
        "findings": [finding.as_dict() for finding in outcome.findings],
        "figures": [chart.as_dict() for chart in outcome.charts],
    }


def write_plots(name: str, outcome: Outcome, folder: Path) -> None:
    columns = min(len(outcome.charts), 2)
    rows = -(-len(outcome.charts) // columns)
    with new_figure(3.2 * rows) as figure:
        for place, chart in enumerate(outcome.charts, 1):
            axes = figure.add_subplot(rows, columns, place)
            has_names = isinstance(chart.x[0], str) and not chart.x_label
            for (label, values), marker in zip(chart.series.items(), _MARKERS, strict=False):
                values = np.where(np.isfinite(values), values, np.nan)
                if has_names:
                    axes.bar_label(axes.barh(chart.x, values), fmt="%.1f", padding=2)
                elif label in ("true", "Cramér-Rao bound"):
                    axes.plot(chart.x, values, "k--", label=label)
                else:
                    axes.plot(chart.x, values, marker=marker, label=label)
            if has_names:
                axes.set(title=chart.title, xlabel=chart.y_label)
                continue
            axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
            if chart.is_logarithmic:
                axes.set_yscale("log")
                # The usual labels are mathematical text, which the style leaves unparsed.
                axes.yaxis.set_major_formatter("{x:g}")
                axes.tick_params(which="minor", labelleft=False)
            axes.legend(fontsize=6, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    for extension in (".png", ".svg"):
        write_figure(figure, folder / f"{name}{extension}")
