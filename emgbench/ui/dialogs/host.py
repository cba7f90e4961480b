"""Shows one dialog at a time, without blocking the event loop."""

from collections.abc import Callable

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QTextBrowser, QVBoxLayout, QWidget

_Button = QDialogButtonBox.StandardButton


class Dialogs:
    def __init__(self, window: QWidget) -> None:
        self.window = window
        self.current: QDialog | None = None

    def ask(self, dialog: QDialog, accepted: Callable[[], object] = lambda: None) -> None:
        if self.current is not None:
            if self.current.isVisible():
                self.current.reject()
            self.current.deleteLater()
        self.current = dialog
        dialog.accepted.connect(accepted)
        dialog.open()

    def tell(self, title: str, html: str) -> None:
        page = QTextBrowser()
        page.setHtml(html)
        page.document().setTextWidth(620)
        height = min(int(page.document().size().height()) + 70, 620)
        self.ask(closable(title, self.window, (660, height), page))


def dialog_buttons(dialog: QDialog) -> QDialogButtonBox:
    buttons = QDialogButtonBox(_Button.Ok | _Button.Cancel)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    return buttons


def allow(buttons: QDialogButtonBox, allowed: bool) -> None:
    buttons.button(_Button.Ok).setEnabled(allowed)


def closable(title: str, parent: QWidget, size: tuple[int, int], *widgets: QWidget) -> QDialog:
    """A dialog that only shows something."""
    dialog = QDialog(parent)
    dialog.setWindowTitle(title)
    close = QDialogButtonBox(_Button.Close)
    close.rejected.connect(dialog.reject)
    column = QVBoxLayout(dialog)
    for widget in (*widgets, close):
        column.addWidget(widget)
    dialog.resize(*size)
    return dialog
