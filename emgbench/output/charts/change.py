"""A change of CV: the waves before and after it is undone, the match, and each unit's change."""

from collections.abc import Sequence

import numpy as np

from emgbench.measure.change import LabelledChange, mean_change
from emgbench.output.change_wording import subject_of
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
    Texts,
    limits_of,
)
from emgbench.velocity.change.result import Change

# The largest wave reaches this many spacings from its own line.
_WAVE_SPACINGS = 1.3
# Fewer changes than this do not spread over the whole width.
_FEWEST_PLACES = 8


def overlay_chart(change: Change, is_undone: bool) -> Chart | str:
    """The second recording's waves over the first's: as recorded, or with the change undone."""
    if (overlay := change.overlay) is None or change.percent is None:
        return change.reason or "There are no waves to lay over one another."
    levels_mm = overlay.positions_mm[:, None]
    spacing_mm = float(np.diff(overlay.positions_mm).min()) if levels_mm.size > 1 else 1.0
    first, second = (
        levels_mm - _WAVE_SPACINGS * spacing_mm * waves
        for waves in (overlay.first, overlay.after if is_undone else overlay.before)
    )
    top_mm, bottom_mm = limits_of(levels_mm - spacing_mm, levels_mm + spacing_mm)
    return Chart(
        Axis("Time (ms)", limits_of(overlay.time_ms)),
        Axis(f"Column {overlay.column}, from row 1 (mm)", (bottom_mm, top_mm)),
        [
            Lines("first", overlay.time_ms, first, DATA, 2, legend="" if is_undone else "first"),
            Lines("second", overlay.time_ms, second, WARNING, legend="" if is_undone else "second"),
        ],
        f"With {change.percent:+.1f}% undone" if is_undone else "Unfitted",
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
    # One wild doubtful change must not squeeze the sound ones.
    low, high = limits_of(ends[is_ok] if is_ok.any() else ends, 0, least_range=2)
    beyond = (values < low) | (values > high)
    arrows = [f"{'↑' if value > high else '↓'}?" for value in values[beyond]]
    margin = 0.5 + max(_FEWEST_PLACES - len(changes), 0) / 2
    sides = (-margin, len(changes) - 1 + margin)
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
    marks.append(
        Texts("beyond", places[beyond], values[beyond].clip(low, high), WARNING, arrows, (0, 0))
    )
    ticks = [(n, str(c.unit) if c.unit else subject_of(c)) for n, c in enumerate(changes)]
    return Chart(Axis("Unit", sides, ticks), Axis("Change of CV (%)", (low, high)), marks)
