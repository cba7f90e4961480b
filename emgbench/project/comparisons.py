"""Which of a recording's windows are compared with which, for their change of CV."""

from dataclasses import dataclass

from emgbench.measure.questions import ChangeQuestion, SpanQuestion, Window
from emgbench.project.workspace import Measurement, Workspace


@dataclass(frozen=True)
class WindowPair:
    """Two rows of results, of which the `baseline` is the earlier."""

    baseline: Measurement
    later: Measurement

    @property
    def title(self) -> str:
        return f"{self.baseline.label} → {self.later.label}"

    def question(self, units: tuple[int, ...] = ()) -> ChangeQuestion:
        first, second = (
            Window(row.question.start_s, row.question.end_s) for row in (self.baseline, self.later)
        )
        return ChangeQuestion(first, second, tuple((unit, unit) for unit in units))


def window_pairs(workspace: Workspace) -> list[WindowPair]:
    """The earliest window with each one that follows it.

    Windows that share signal would agree for that reason. So one that holds another, as the whole
    contraction does, is left out, and so is one that overlaps the earliest.
    """
    duration_s = workspace.state.recording.duration_s
    spans_s = {
        row: (row.question.start_s or 0.0, min(row.question.end_s or duration_s, duration_s))
        for row in workspace.state.measurements
        if isinstance(row.question, SpanQuestion)
    }

    def holds_another(own: tuple[float, float]) -> bool:
        return any(own[0] <= a and b <= own[1] for a, b in spans_s.values() if (a, b) != own)

    rows = [row for row, span_s in spans_s.items() if not holds_another(span_s)]
    if not rows:
        return []
    baseline = min(rows, key=spans_s.__getitem__)
    return [WindowPair(baseline, row) for row in rows if spans_s[row][0] >= spans_s[baseline][1]]
