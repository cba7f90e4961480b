"""A change of CV: the waves before and after it is undone, the match, and each unit's change."""

from collections.abc import Sequence

import numpy as np

from emgbench.measure.change import LabelledChange, mean_change
from emgbench.output.charts.chart import (
    DATA,
    FITTED,
    INK,
    WARNING,
    Axis,
    Boxes,
    Chart,
    Dots,
    Lines,
    Mark,
    limits_of,
    limits_of_sound,
    marks_beyond,
    sides_for,
)
from emgbench.output.charts.units import active_part
from emgbench.velocity.change.result import Change

# The largest wave reaches this many spacings from its own line.
_WAVE_SPACINGS = 1.3


def overlay_chart(change: Change, is_undone: bool) -> Chart | str:
    """The second recording's waves over the first's: as recorded, or with the change undone."""
    if (overlay := change.overlay) is None or change.percent is None:
        return change.reason or "There are no waves to lay over one another."
    levels_mm, part = overlay.positions_mm[:, None], active_part(overlay.first)
    spacing_mm = float(np.diff(overlay.positions_mm).min()) if levels_mm.size > 1 else 1.0
    first, second = (
        levels_mm - _WAVE_SPACINGS * spacing_mm * waves[:, part]
        for waves in (overlay.first, overlay.after if is_undone else overlay.before)
    )
    top_mm, bottom_mm = limits_of(levels_mm - spacing_mm, levels_mm + spacing_mm)
    time_ms = overlay.time_ms[part]
    return Chart(
        Axis("Time (ms)", limits_of(time_ms)),
        Axis(f"Column {overlay.column}, from row 1 (mm)", (bottom_mm, top_mm)),
        [
            Lines("first", time_ms, first, DATA, 2, legend="" if is_undone else "first"),
            Lines("second", time_ms, second, WARNING, legend="" if is_undone else "second"),
        ],
        f"With {change.percent:+.1f}% undone" if is_undone else "As recorded",
    )


def match_chart(change: Change) -> Chart | str:
    """How well the patterns match at each change that was tried, with the peak and its interval."""
    if (curve := change.curve) is None:
        return change.reason or "No match was measured."
    low, high = limits_of(curve.match)
    marks: list[Mark] = [
        Lines("none", 0, [low, high], INK, is_dashed=True, opacity=0.4),
        Lines("match", curve.percent, curve.match, DATA, 2),
    ]
    title = ""
    if change.percent is not None and change.ci95_percent:
        height = np.interp(change.percent, curve.percent, curve.match)
        marks += [
            Boxes("interval", change.ci95_percent, [low, high], FITTED, opacity=0.25),
            Dots("peak", change.percent, height, FITTED, 9),
        ]
        title = f"Best at {change.percent:+.1f}%"
    tried = Axis("Change of CV (%)", limits_of(curve.percent))
    return Chart(tried, Axis("Match of the patterns", (low, high)), marks, title)


def changes_chart(changes: Sequence[LabelledChange], selected: int | None = None) -> Chart | str:
    """The muscle's and each unit's change with its interval. Its place is each one's key."""
    places = np.arange(len(changes))
    values = np.array([change.percent for change in changes], float)
    if not np.isfinite(values).any():
        return "No change could be measured."
    ends = np.array([change.ci95_percent or (np.nan, np.nan) for change in changes], float)
    is_ok = np.array([change.status == "ok" for change in changes])
    low, high = limits_of_sound((ends[is_ok] if is_ok.any() else ends, 0), values, least_range=2)
    sides = sides_for(len(changes))
    marks: list[Mark] = [
        Boxes(
            "selected",
            places[places == selected][:, None] + [-0.5, 0.5],
            [low, high],
            INK,
            opacity=0.08,
        ),
        Lines("none", sides, 0, INK, is_dashed=True, opacity=0.4),
    ]
    mean = mean_change([change for change in changes if change.unit is not None])
    if mean and mean.ci95_percent:
        marks.append(
            Boxes("mean", sides, mean.ci95_percent, FITTED, opacity=0.25, legend="units' mean")
        )
    marks.append(Lines("intervals", places[:, None], ends, DATA, 1.5))
    for name, chosen in (("ok", is_ok), ("doubtful", ~is_ok)):
        keys = places[chosen].tolist()
        marks.append(
            Dots(name, keys, values[chosen], DATA, 9, name != "ok", keys=keys, legend=name)
        )
    marks.append(marks_beyond(values, (low, high), "+.0f"))
    # Among many, there is no room for the muscle's longer name.
    ticks = [(n, str(change.unit or "all")) for n, change in enumerate(changes)]
    return Chart(
        Axis("Unit (all: the whole muscle)", sides, ticks),
        Axis("Change of CV (%)", (low, high)),
        marks,
    )
