import numpy as np
from PySide6.QtCore import QPointF, Qt

from emgbench.analysis.measure import measure
from emgbench.analysis.methods import METHODS
from tests.ui.user import CTRL, PLAIN, SHIFT

KEYS = [
    (getattr(Qt.Key, f"Key_{name}"), PLAIN)
    for name in [*"UNPWTALR0123", "Delete", "Plus", "Minus", "Left"]
]
KEYS += [(Qt.Key.Key_Z, CTRL), (Qt.Key.Key_Y, CTRL), (Qt.Key.Key_Delete, SHIFT)]


def test_random_actions_raise_nothing_and_leave_no_stale_result(user, caplog):
    random, window = np.random.default_rng(0), user.window
    plots = (
        window.panes.marks,
        window.panes.traces,
        window.panes.image,
        window.panes.bars,
        window.panes.overview,
    )
    targets = [*(plot.viewport() for plot in plots), window.panes.electrode_map]

    def pick(items):
        return items[random.integers(len(items))]

    for _ in range(100):
        target, kind = pick(targets), random.random()
        start, end = (
            QPointF(*(random.uniform(-0.05, 1.05, 2) * target.size().toTuple())) for _ in range(2)
        )
        if kind < 0.4:
            user.key(*pick(KEYS))
        elif kind < 0.5:
            user.controller.set_request(method=pick(list(METHODS)), settings=())
        else:
            button = pick([Qt.MouseButton.LeftButton] * 4 + [Qt.MouseButton.RightButton])
            user.gesture(
                target, start, pick([start, end]), pick([PLAIN, PLAIN, CTRL, SHIFT]), button
            )
    user.wait()
    workspace = user.controller.workspace
    shown = [
        (row, result) for row in workspace.state.measurements if (result := workspace.result(row))
    ]
    assert shown and not caplog.records
    for row, result in shown:
        assert result.estimate == measure(workspace.signals, row.request).estimate
