"""The results as a table: a row an estimate, with every setting needed to repeat it."""

import csv
import io

from emgbench.analysis.workspace import Workspace
from emgbench.version import __version__

_HEADERS = (
    "recording",
    "selection",
    "part",
    "cv_m_s",
    "ci95_low_m_s",
    "ci95_high_m_s",
    "direction",
    "status",
    "reason",
    "method",
    "unit",
    "start_s",
    "end_s",
    "column",
    "first_electrode",
    "last_electrode",
    "derivation",
    "correlation",
    "settings",
    "fs_hz",
    "ied_mm",
    "filters",
    "bad_channels",
    "emgbench",
)


def results_text(workspace: Workspace, delimiter: str) -> str:
    """Each finished result as a whole, then its epochs or firings."""
    signals, text = workspace.signals, io.StringIO()
    bad_channels = " ".join(str(channel + 1) for channel in sorted(signals.bad_channels))
    common = (
        signals.fs_hz,
        signals.layout.ied_mm,
        signals.preprocessing.describe(),
        bad_channels,
        __version__,
    )
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(_HEADERS)
    for row in workspace.state.measurements:
        if (result := workspace.result(row)) is None:
            continue
        kind = "epoch" if row.request.is_span else "firing"
        for part, e in (("whole", result.estimate), *((kind, part) for part in result.parts)):
            settings = " ".join(f"{key}={value}" for key, value in e.settings.items())
            cells = (
                signals.recording.name,
                workspace.label(row),
                part,
                e.cv_m_s,
                *(e.ci95_m_s or (None, None)),
                e.direction,
                e.status,
                e.reason,
                e.method,
                e.unit,
                e.start_s,
                e.end_s,
                e.column,
                *(e.electrodes or (None, None)),
                e.derivation,
                e.correlation,
                settings,
                *common,
            )
            writer.writerow(map(_inert, cells))
    return text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell
