"""A change of CV in words and table cells, the same in the window, commands and reports."""

from collections.abc import Iterator, Sequence

from emgbench.measure.change import LabelledChange, mean_change
from emgbench.measure.results import SpanResult

CHANGE_HEADERS = (
    *("Unit", "CV (%)", "95% interval", "Status"),
    *("Mean frequency (%)", "Amplitude (%)", "Reason"),
)
METHOD = (
    "The change of CV was measured as the ratio of frequencies at which the patterns over the "
    "electrodes match best, with no model and no choice of electrodes. This assumes that all "
    "fibres change alike and that the anatomy stays."
)


def subject_of(change: LabelledChange) -> str:
    if change.unit is None:
        return "muscle"
    is_same = change.unit == change.other_unit
    return str(change.unit) if is_same else f"{change.unit} → {change.other_unit}"


def change_cells(change: LabelledChange) -> list[str]:
    """A row of `CHANGE_HEADERS`."""
    others = (change.mean_frequency, change.amplitude)
    return [
        subject_of(change),
        "" if change.percent is None else f"{change.percent:+.2f}",
        "{:+.2f} to {:+.2f}".format(*change.ci95_percent) if change.ci95_percent else "",
        change.status,
        *(f"{each.percent:+.1f}" if each else "" for each in others),
        change.reason,
    ]


def change_remarks(changes: Sequence[LabelledChange]) -> Iterator[str]:
    """Sentences on another recording's grid and on the units' mean, for one comparison."""
    muscle = next((change for change in changes if change.unit is None), None)
    if muscle and muscle.shift_mm and muscle.recording > 1:
        yield f"The grid {describe_placement(muscle.shift_mm, muscle.is_turned)}."
    mean = mean_change([change for change in changes if change.unit is not None])
    if mean and mean.ci95_percent:
        interval = "{:+.2f} to {:+.2f}".format(*mean.ci95_percent)
        yield f"The units that are ok changed by {mean.percent:+.2f}% on average ({interval})."


def describe_placement(shift_mm: tuple[float, float], is_turned: bool) -> str:
    """Where a later recording's grid lies, as the rest of a sentence about that grid."""
    ends = ("row 1", "the last row"), ("column 1", "the last column")
    moves = [
        f"{abs(mm):.1f} mm towards {high if mm > 0 else low}"
        for mm, (low, high) in zip(shift_mm, ends, strict=True)
        if round(mm, 1)
    ]
    turn = "is turned by 180° and " if is_turned else ""
    return f"{turn}lies {' and '.join(moves) or 'where it was'}"


def describe_course(result: SpanResult) -> str:
    """The slope of CV by the more precise of its two courses, saying which, and then the other."""
    change, trend = result.change, result.trend
    as_change = f"measured as a change, {str(change).removesuffix('.')}" if change else ""
    by_delay = ""
    if trend:
        low, high = (100 * end / trend.initial_m_s for end in trend.slope_ci95_m_s_per_s)
        by_delay = (
            f"by the delay on the chosen electrodes, {trend.slope_percent_per_s:+.3f}% a second "
            f"({low:+.3f} to {high:+.3f})"
        )
        if trend.doubtful_epochs:
            by_delay += ", from doubtful epochs"
    first, second = (as_change, by_delay) if result.leads_with_change else (by_delay, as_change)
    if not (first and second):
        return f"Slope of CV, {first or second}." if first or second else ""
    why = "That is the more precise course, as its epochs scatter less"
    return f"Slope of CV, {first}. {why}; {second}."
