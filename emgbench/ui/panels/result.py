"""The selected measurement's answer, in words."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget

from emgbench.measure.results import Result, SpanResult
from emgbench.output import wording
from emgbench.ui.core import theme
from emgbench.ui.core.selection import Selection
from emgbench.ui.views.cv_course import with_interval
from emgbench.ui.widgets import configured, plain_label
from emgbench.velocity.estimate import Estimate

_NOTHING_SELECTED = "Click a firing, or drag across the signal to make a window."


class ResultPanel(QWidget):
    """A result that is being recomputed is grey. A window being dragged has only its value."""

    def __init__(self, selection: Selection) -> None:
        super().__init__()
        self.selection = selection
        self.title, self.status, self.reason, self.details = (plain_label() for _ in range(4))
        self.value = configured(
            plain_label(), toolTip="CV, with the 95% interval of its true value"
        )
        self.model = configured(
            plain_label(),
            toolTip="The bias is by how much the fibre model expects this method to read high.\n"
            "The precision is the 95% half-width from noise alone, which counts for changes.",
        )
        for label, size in ((self.value, 1.55), (self.details, 0.92)):
            font = label.font()
            font.setPointSizeF(size * font.pointSizeF())
            label.setFont(font)
        self.title.setStyleSheet("font-weight: bold")
        for label in (self.model, self.details):
            label.setContentsMargins(0, 3, 0, 0)
        self._labels = (self.value, self.status, self.reason, self.model, self.details)
        column = QVBoxLayout(self)
        column.setContentsMargins(8, 6, 6, 2)
        column.setSpacing(3)
        for label in (self.title, *self._labels):
            column.addWidget(label)
        column.addStretch()
        selection.drawing_changed.connect(self._show)

    def showEvent(self, event: QShowEvent) -> None:
        self._show()

    def _show(self) -> None:
        if not self.isVisible():
            return
        current, workspace = self.selection.current, self.selection.workspace
        result, is_stale = self.selection.shown(current)
        is_preliminary = bool(result and result.is_preliminary)
        name = workspace.label(current) if workspace and current else ""
        self.title.setText(name + " · updating…" * is_stale)
        texts: tuple[str, ...]
        if result is None:
            why = self.selection.why_no_result(current) if current else _NOTHING_SELECTED
            texts = ("…" if is_stale else "No estimate", "", why, "", "")
        elif is_preliminary and result.estimate.unit is None:
            value = f"{result.estimate.cv_m_s:.2f} m/s" if result.estimate.cv_m_s else "No estimate"
            texts = (value, "preliminary", "The interval and status follow when you stop.", "", "")
        else:
            texts = self._texts(result)
        for label, text in zip(self._labels, texts, strict=True):
            label.setText(text)
            label.setHidden(not text)
            label.setEnabled(is_preliminary or not is_stale)
        colour = (
            theme.status_ink(result.estimate.status) if result and not is_stale else theme.grey()
        )
        if (style := f"font-weight: bold; color: {colour.name()}") != self.status.styleSheet():
            self.status.setStyleSheet(style)

    def _texts(self, result: Result) -> tuple[str, ...]:
        estimate = result.estimate
        correlation = f"r = {estimate.correlation:.2f}" if estimate.correlation else ""
        words = (estimate.status, wording.DIRECTIONS[estimate.direction], correlation)
        return (
            with_interval(estimate) or "No estimate",
            ", ".join(filter(None, words)),
            " ".join(filter(None, (estimate.reason, *result.notes))),
            _model_text(result),
            "\n".join(filter(None, self._sentences(result))),
        )

    def _sentences(self, result: Result) -> list[str]:
        sentences = [wording.describe_parts(result)]
        whole = self.selection.result(self.selection.whole_unit())
        if whole and whole is not result:
            sentences.append(f"Whole unit: {_briefly(whole.estimate)}")
        if self.selection.question.electrodes is None:
            sentences.append(result.choice.reason)
        if isinstance(result, SpanResult) and result.estimate.cv_m_s and result.lines:
            count = (result.lines.rejection == 0).sum()
            sentences.append(f"From {count} lines; click one to leave it out.")
        return sentences


def _model_text(result: Result) -> str:
    """The fibre model's CV beside the method's, and the two parts of the method's error."""
    estimate, lines = result.estimate, []
    if result.model and result.model.estimate.method != estimate.method:
        fit = result.model.estimate
        lines.append(f"Fibre model: {_briefly(fit)}")
    if isinstance(result, SpanResult) and result.pooled:
        lines.append(f"All columns: {_briefly(result.pooled)}")
    bias_m_s, precision_m_s = estimate.expected_bias_m_s, estimate.precision_m_s
    parts = [] if bias_m_s is None else [f"expected bias {bias_m_s:+z.2f}"]
    parts += [] if precision_m_s is None else [f"precision ±{precision_m_s:.3f}"]
    return "\n".join([*lines, *[", ".join(parts).capitalize()] * bool(parts)])


def _briefly(estimate: Estimate) -> str:
    return ", ".join(filter(None, (with_interval(estimate), estimate.status))).removesuffix(", ok")
