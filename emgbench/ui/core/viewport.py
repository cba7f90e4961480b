"""What is in view: the page, its span of time, and the size at which signals are drawn."""

from collections.abc import Mapping

from PySide6.QtCore import QObject, Signal

# About one potential; a nearer look shows only straight lines.
_FEWEST_SAMPLES_IN_VIEW = 16


class Viewport(QObject):
    """Each page opens on its own span (None is the whole recording), and remembers where it was."""

    changed = Signal()
    turned = Signal()

    def __init__(self, first_spans_s: Mapping[str, float | None], parent: QObject) -> None:
        super().__init__(parent)
        self.page = next(iter(first_spans_s))
        self.span_s, self.duration_s = (0.0, 1.0), 1.0
        self.gain = self.contrast = 1.0
        self._first_spans_s, self._narrowest_s = first_spans_s, 0.01
        self._left_at_s: dict[str, tuple[float, float]] = {}

    @property
    def middle_s(self) -> float:
        return sum(self.span_s) / 2

    @property
    def width_s(self) -> float:
        return self.span_s[1] - self.span_s[0]

    def reset(self, duration_s: float, fs_hz: float, middle_s: float) -> None:
        """For another recording."""
        self.duration_s, self._narrowest_s = duration_s, _FEWEST_SAMPLES_IN_VIEW / fs_hz
        self.gain = self.contrast = 1.0
        self._left_at_s = {page: self._first_span_s(page, middle_s) for page in self._first_spans_s}
        self.show(*self._left_at_s[self.page])

    def turn_to(self, page: str) -> None:
        if page != self.page:
            self._left_at_s[self.page], self.page = self.span_s, page
            self.show(*self._left_at_s.get(page, self.span_s))
            self.turned.emit()

    def show(self, start_s: float, end_s: float) -> None:
        width_s = self._allowed_width_s(end_s - start_s)
        start_s = min(max(start_s, 0.0), self.duration_s - width_s)
        self.span_s = (start_s, start_s + width_s)
        self.changed.emit()

    def centre_on(self, time_s: float, width_s: float | None = None) -> None:
        half_s = (width_s or self.width_s) / 2
        self.show(time_s - half_s, time_s + half_s)

    def pan(self, widths: float) -> None:
        self.centre_on(self.middle_s + widths * self.width_s)

    def zoom(self, factor: float, about_s: float | None = None) -> None:
        about_s = self.middle_s if about_s is None else about_s
        factor = self._allowed_width_s(factor * self.width_s) / self.width_s
        self.show(*(about_s + (end_s - about_s) * factor for end_s in self.span_s))

    def amplify(self, gain: float = 1.0, contrast: float = 1.0) -> None:
        self.gain = min(max(self.gain * gain, 0.01), 100)
        self.contrast = min(max(self.contrast * contrast, 0.01), 100)
        self.changed.emit()

    def _first_span_s(self, page: str, middle_s: float) -> tuple[float, float]:
        half_s = (self._first_spans_s[page] or self.duration_s) / 2
        return middle_s - half_s, middle_s + half_s

    def _allowed_width_s(self, width_s: float) -> float:
        return min(max(width_s, self._narrowest_s), self.duration_s)
