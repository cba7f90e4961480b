"""The selected measurement's answer, in words."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QToolButton, QVBoxLayout, QWidget

from emgbench.measure.results import Result, SpanResult
from emgbench.output import wording
from emgbench.registry import CV_METHODS
from emgbench.ui.core import preferences, theme
from emgbench.ui.core.selection import Selection
from emgbench.ui.views.cv_course import with_interval
from emgbench.ui.widgets import configured, plain_label
from emgbench.velocity.estimate import Estimate

_NOTHING_SELECTED = "Click a potential, or drag across the signal to make a window."
# Of an interval's two sides; from here on the eye sees that the value is off its middle.
_LEAST_LOPSIDED_RATIO = 2


class ResultPanel(QWidget):
    """One value with its status and a sentence. The other figures are under Details.

    A result that is being recomputed is grey. A window being dragged has only its value.
    """

    def __init__(self, selection: Selection) -> None:
        super().__init__()
        self.selection = selection
        self.title, self.status, self.reason = (plain_label() for _ in range(3))
        self.sentence, self.details = plain_label(), plain_label()
        self.value = configured(
            plain_label(), toolTip="CV, with the 95% interval of its true value"
        )
        self.model = configured(
            plain_label(),
            toolTip="The bias is by how much the fibre model expects this method to read high.\n"
            "The precision is the 95% half-width from noise alone, which counts for changes.",
        )
        self.more = configured(
            QToolButton(autoRaise=True),
            text="Details",
            toolTip="The fibre model's CV, the parts of the error, and why these electrodes",
            checkable=True,
            checked=preferences.recall("shows_details", False),
            toolButtonStyle=Qt.ToolButtonStyle.ToolButtonTextBesideIcon,
            focusPolicy=Qt.FocusPolicy.NoFocus,
        )
        self.more.clicked.connect(self._toggle_details)
        for label, size in ((self.value, 1.55), (self.model, 0.92), (self.details, 0.92)):
            font = label.font()
            font.setPointSizeF(size * font.pointSizeF())
            label.setFont(font)
        self.title.setStyleSheet("font-weight: bold")
        self._answer = (self.value, self.status, self.reason, self.sentence)
        self._rest = (self.model, self.details)
        column = QVBoxLayout(self)
        column.setContentsMargins(8, 6, 6, 2)
        column.setSpacing(3)
        for widget in (self.title, *self._answer, self.more, *self._rest):
            column.addWidget(widget)
        column.addStretch()
        selection.drawing_changed.connect(self._show)

    def showEvent(self, event: QShowEvent) -> None:
        self._show()

    def _toggle_details(self) -> None:
        preferences.remember(shows_details=self.more.isChecked())
        self._show()

    def _show(self) -> None:
        if not self.isVisible():
            return
        current, workspace = self.selection.current, self.selection.workspace
        result, is_stale = self.selection.shown(current)
        name = workspace.label(current) if workspace and current else ""
        self.title.setText(f"{name} · updating…" if is_stale else name)
        is_open, texts = self.more.isChecked(), self._texts(result, is_stale)
        for label, text in zip((*self._answer, *self._rest), texts, strict=True):
            label.setText(text)
            label.setVisible(bool(text) and (is_open or label in self._answer))
            label.setEnabled(not is_stale or bool(result and result.is_preliminary))
        self.more.setVisible(any(label.text() for label in self._rest))
        self.more.setArrowType(Qt.ArrowType.DownArrow if is_open else Qt.ArrowType.RightArrow)
        colour = (
            theme.status_ink(result.estimate.status) if result and not is_stale else theme.grey()
        )
        if (style := f"font-weight: bold; color: {colour.name()}") != self.status.styleSheet():
            self.status.setStyleSheet(style)

    def _texts(self, result: Result | None, is_stale: bool) -> tuple[str, ...]:
        """For the labels from the top down."""
        if result is None:
            current = self.selection.current
            why = self.selection.why_no_result(current) if current else _NOTHING_SELECTED
            return "…" if is_stale else "No estimate", "", why, "", "", ""
        estimate = result.estimate
        if result.is_preliminary and estimate.unit is None:
            value = f"{estimate.cv_m_s:.2f} m/s" if estimate.cv_m_s else "No estimate"
            return value, "preliminary", "The interval and status follow when you stop.", "", "", ""
        is_grid = bool(self.selection.recording and self.selection.recording.layout.columns > 1)
        return (
            with_interval(estimate) or "No estimate",
            estimate.status,
            " ".join(filter(None, (estimate.reason, *result.notes))),
            wording.describe_answer(estimate, self._subject(result), is_grid)
            + _why_lopsided(estimate),
            _model_text(result),
            "\n".join(filter(None, self._sentences(result))),
        )

    def _subject(self, result: Result) -> str:
        estimate, firings = result.estimate, self.selection.picked_firings
        if firings:
            return "this potential" if len(firings) == 1 else "these potentials"
        if estimate.unit:
            return "this unit's potentials"
        if isinstance(result, SpanResult) and result.lines:
            return f"{result.lines.kept().time_s.size} conduction lines"
        return f"the potentials between {estimate.start_s:.2f} and {estimate.end_s:.2f} s"

    def _sentences(self, result: Result) -> list[str]:
        sentences = [wording.describe_parts(result)]
        whole = self.selection.result(self.selection.whole_unit())
        if whole and whole is not result:
            sentences.append(f"Whole unit: {_briefly(whole.estimate)}")
        if self.selection.question.electrodes is None:
            sentences.append(result.choice.reason)
        return [*sentences, _describe_likeness(result.estimate)]


def _why_lopsided(estimate: Estimate) -> str:
    """A value at one end of its interval looks like a mistake, unless the bias is named."""
    cv_m_s, bias_m_s = estimate.cv_m_s, estimate.expected_bias_m_s
    if not (cv_m_s and bias_m_s and estimate.ci95_m_s and estimate.status == "ok"):
        return ""
    low, high = estimate.ci95_m_s
    toward, away = (cv_m_s - low, high - cv_m_s)[:: 1 if bias_m_s > 0 else -1]
    percent = round(100 * abs(bias_m_s) / cv_m_s)
    if toward < _LEAST_LOPSIDED_RATIO * away or not percent:
        return ""
    side, reads = ("down", "high") if bias_m_s > 0 else ("up", "low")
    bias = f"{percent}% {reads}"
    return f" It reaches further {side}, as the method is expected to read {bias} here."


def _describe_likeness(estimate: Estimate) -> str:
    """Only for methods that rest on it. That of a single firing mostly reflects the other units."""
    method = CV_METHODS.get(estimate.method)
    if not (estimate.correlation and method and method.reads_delay):
        return ""
    return f"Once aligned, neighbouring channels correlate at r = {estimate.correlation:.2f}."


def _model_text(result: Result) -> str:
    """The fibre model's CV beside the method's, and the two parts of the method's error."""
    estimate, lines = result.estimate, []
    if result.model and result.model.estimate.method != estimate.method:
        lines.append(f"Fibre model: {_briefly(result.model.estimate)}")
    if isinstance(result, SpanResult) and result.pooled:
        lines.append(f"All columns: {_briefly(result.pooled)}")
    bias_m_s, precision_m_s = estimate.expected_bias_m_s, estimate.precision_m_s
    parts = [] if bias_m_s is None else [f"expected bias {bias_m_s:+z.2f}"]
    parts += [] if precision_m_s is None else [f"precision ±{precision_m_s:.3f}"]
    if parts:
        lines.append(", ".join(parts).capitalize())
    return "\n".join(lines)


def _briefly(estimate: Estimate) -> str:
    return ", ".join(filter(None, (with_interval(estimate), estimate.status))).removesuffix(", ok")
