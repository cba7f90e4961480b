"""Shows one dialog at a time, without blocking the event loop."""

from collections.abc import Callable, Mapping
from pathlib import Path

from PySide6.QtGui import QIcon
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QMessageBox,
    QTextBrowser,
    QVBoxLayout,
    QWidget,
)

from emgbench.formats.reading import extensions
from emgbench.formats.windows_files import portable_stem
from emgbench.ui.core import preferences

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
        for box in dialog.findChildren(QDialogButtonBox):
            for each in box.buttons():
                each.setIcon(QIcon())  # Qt's own clash with the toolbar's
        dialog.accepted.connect(accepted)
        dialog.open()

    def question(
        self,
        title: str,
        text: str,
        buttons: Mapping[QMessageBox.StandardButton, str],
        answered: Callable[[int], None],
    ) -> None:
        """The first button is the default."""
        box = QMessageBox(QMessageBox.Icon.Question, title, text, parent=self.window)
        for button, label in buttons.items():
            box.addButton(button).setText(label)
        box.setDefaultButton(next(iter(buttons)))
        box.finished.connect(lambda: answered(box.standardButton(box.clickedButton())))
        self.ask(box)

    def choose_to_open(
        self,
        title: str,
        kinds: str,
        chosen: Callable[..., object],
        mode: QFileDialog.FileMode = QFileDialog.FileMode.ExistingFile,
    ) -> None:
        dialog = QFileDialog(self.window, title, preferences.recall("folder", ""), kinds)
        dialog.setFileMode(mode)
        self.ask(dialog, lambda: chosen(*map(Path, dialog.selectedFiles())))

    def choose_to_save(
        self, title: str, stem: str, formats: Mapping[str, str], chosen: Callable[[Path], object]
    ) -> None:
        """`formats` names each extension; a name without one gets that of the selected format."""
        kinds = {f"{name} (*{extension})": extension for extension, name in formats.items()}
        dialog = QFileDialog(self.window, title, preferences.recall("folder", ""), ";;".join(kinds))
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(next(iter(formats)))
        dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(kinds[kind]))
        dialog.selectFile(portable_stem(stem) + next(iter(formats)))

        def accepted() -> None:
            path = Path(dialog.selectedFiles()[0])
            preferences.remember(folder=str(path.parent))
            if path.suffix.lower() not in formats:
                path = path.with_name(f"{path.name}.{dialog.defaultSuffix()}")
            chosen(path)

        self.ask(dialog, accepted)

    def tell(self, title: str, html: str) -> None:
        page = QTextBrowser()
        page.setHtml(html)
        page.document().setTextWidth(780)
        height = min(int(page.document().size().height()) + 70, 620)
        self.ask(closable(title, self.window, (820, height), page))


def recording_kinds() -> str:
    """The file dialog's filter, for every reader that is installed."""
    patterns = " ".join(f"*{extension}" for extension in (*extensions(), ".Poly5"))
    return f"Recordings ({patterns});;All files (*)"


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
