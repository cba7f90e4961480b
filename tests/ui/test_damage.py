from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt

from emgbench.recording.damage import mark_damaged
from emgbench.recording.events import Event
from tests.ui.user import CTRL

Key = Qt.Key


@pytest.mark.slow
def test_damage_is_shaded_where_it_is_and_a_click_declares_it_sound(newcomer, biceps):
    samples_uv = biceps.samples_uv.copy()
    samples_uv[10, 4096:4500] = 0
    events = (Event(4300, label="<b>cough"), Event(9000, "stimulus"))
    newcomer.open(replace(biceps, samples_uv=samples_uv, units=(), events=events))
    newcomer.look_at(1.5, 2.5)
    newcomer.key(Key.Key_W)
    traces, overview = newcomer.signal.traces, newcomer.signal.overview
    assert traces.damage.rows.tolist() == [pytest.approx([2, 2.2, 47.5, 52.5], abs=0.03)]
    assert overview.damage.rows[0, :2] == pytest.approx([2, 2.2], abs=0.03)
    assert "dropout" in traces.readout(2.1, 50) and "dropout" not in traces.readout(2.1, 20)
    assert np.isfinite(traces.bright.y_values).all() and np.isfinite(traces.dim.y_values).all()
    assert traces.events.labels.texts == ["<b>cough"]
    assert overview.events.lines.x_values[:, 0].tolist() == [4300 / 2048, 9000 / 2048]
    newcomer.key(Key.Key_6)
    newcomer.click(traces, (2.1, 50))
    assert not traces.damage.rows.size and not newcomer.selection.workspace.signals.damage_in()
    newcomer.key(Key.Key_Z, CTRL)
    assert len(traces.damage.rows) == 1


@pytest.mark.slow
def test_a_box_marks_a_stretch_which_the_estimate_leaves_out(user):
    user.look_at(1, 3)
    user.key(Key.Key_W)
    before, traces = user.result.estimate, user.signal.traces
    user.key(Key.Key_6)
    user.drag(traces, (1.5, 49), (2, 56))
    (stretch,) = user.selection.recording.damage
    assert stretch.channels == (10, 11) and stretch.stop / 2048 == pytest.approx(2, abs=0.01)
    assert "channels 11–12" in user.signal.result_panel.reason.text()
    assert user.result.estimate.cv_m_s != before.cv_m_s
    user.drag(traces, (1.2, -2), (2.5, 77), modifiers=CTRL)
    assert not user.selection.recording.damage and user.result.estimate == before
    user.menu("Mark view as damaged")
    assert user.result.estimate.status == "refused"


def test_refused_epochs_are_crossed_from_the_first_to_the_last(newcomer, biceps):
    newcomer.open(mark_damaged(replace(biceps, units=()), 2048, 5 * 2048))
    newcomer.key(Key.Key_0)
    newcomer.key(Key.Key_W)
    newcomer.selection.set_question(epoch_s=0.1)
    newcomer.wait()
    crosses_s = newcomer.signal.cv.refused.places[0]
    assert (crosses_s.min(), crosses_s.max()) == pytest.approx((1, 5), abs=0.2)
