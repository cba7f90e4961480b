"""The two places where the window talks to its user."""

from PySide6.QtCore import QObject, Signal


class Notices(QObject):
    """`message` goes to the banner and stays until dismissed; `readout` to the status bar.

    `advice` says why a command did nothing, and stands in the banner until the next command.
    """

    message = Signal(str)
    advice = Signal(str)
    readout = Signal(str)
