from pathlib import Path

import numpy as np
import pytest

import emgbench
from emgbench.formats.containers import project
from emgbench.formats.options import ReadOptions
from emgbench.measure.questions import BurstsQuestion, EvokedQuestion, ZoneQuestion, epoch_of
from emgbench.measure.run import measure
from emgbench.project.opening import open_file
from emgbench.project.review import Review, edited_units
from emgbench.recording.events import Event
from emgbench.recording.filters import Preprocessing
from emgbench.recording.units import MotorUnit

VERSION_1 = Path(__file__).with_name("version_1.emgb")


def test_a_version_1_project_opens_whole():
    workspace = open_file(VERSION_1, ReadOptions(), {}).workspace
    state, recording = workspace.state, workspace.state.recording
    assert (recording.samples_uv.shape, len(recording.units)) == ((8, 1638), 2)
    assert (state.preprocessing, state.bad_channels) == (Preprocessing((10, 450), 50), {0})
    assert [m.label for m in state.measurements] == ["Unit 1", "2 firings of unit 1", "Window 1"]
    result = measure(workspace.signals, workspace.current.question)
    assert (len(result.parts), result.estimate.settings["reference"]) == (3, 2)
    assert result.estimate.cv_m_s == pytest.approx(np.nanmean(recording.truth.cv_m_s), rel=0.05)


def test_a_newer_project_says_so(monkeypatch):
    monkeypatch.setattr(project, "FORMAT_VERSION", 0)
    with pytest.raises(emgbench.InputError, match="newer emgbench"):
        emgbench.read(VERSION_1)


def test_a_version_2_project_opens_whole():
    bench = emgbench.Workbench(VERSION_1.with_name("version_2.emgb"))
    unit, original = bench.recording.unit(1), bench.recording.original_units[0]
    assert unit.firings.tolist() == original.firings[1:].tolist() and original.source.size == 1536
    assert list(bench.results) == ["Unit 1 · first", "Window 1"]
    true_m_s = np.nanmean(bench.recording.truth.cv_m_s)
    assert bench.results["Window 1"].trend.initial_m_s == pytest.approx(true_m_s, rel=0.05)


def test_one_changed_sample_in_a_project_is_noticed(tmp_path):
    recording = emgbench.read(VERSION_1)
    emgbench.Workbench(recording).save(path := tmp_path / "a.emgb")
    content = bytearray(path.read_bytes())
    content[content.index(recording.samples_uv[3].tobytes()) + 100] ^= 1
    path.write_bytes(content)
    with pytest.raises(emgbench.InputError, match="checksum"):
        emgbench.read(path)


def test_a_version_3_project_opens_whole():
    bench = emgbench.Workbench(VERSION_1.with_name("version_3.emgb"))
    first, second = bench.recordings
    assert (first.name, second.name, bench.bad_channels) == ("before", "after", [1])
    assert first.events == (Event(200, "marker", "go"), Event(900, "stimulus", "twitch"))
    assert [(s.start, s.stop, s.channels) for s in first.damage] == [(1024, 1126, (4,))]
    assert [(s.start, s.stop, s.channels) for s in first.cleared] == [(2048, 2253, ())]
    assert (first.force.name, first.force.offset, first.force.maximum) == ("Grip", 2, 200)
    unit, original = first.unit(1), first.original_units[0]
    assert unit.firings.tolist() == original.firings[1:].tolist()
    assert original.confidence[:2].tolist() == [0.25, 0.5] and unit.confidence.size == 15
    assert (original.conventional_silhouette, original.conventional_pnr_db) == (0.91, 31)
    assert original.source.size == original.conventional_source.size == first.sample_count
    links = [(link.units, link.similarity, link.decision) for link in bench.tracks().links]
    assert links == [((1, 1), None, "accepted"), ((2, 2), 0.6, "rejected")]
    requests = [[row.question for row in w.state.measurements] for w in bench._project.workspaces]
    assert (requests[0][0].unit, requests[0][0].plain_average) == (1, True)
    assert [(epoch_of(each), each.zone_mm) for each in requests[0]] == [
        (None, None),
        (0.5, -20),
    ]
    assert [(type(each), each.track) for each in requests[1]] == [
        (EvokedQuestion, None),
        (BurstsQuestion, "Grip"),
    ]
    assert list(bench.results) == ["Unit 1 · large", "Window 1"]
    true_m_s = np.nanmean(first.truth.cv_m_s)
    assert bench.results["Window 1"].estimate.cv_m_s == pytest.approx(true_m_s, rel=0.05)
    after = bench._project.workspaces[1].state
    assert (after.preprocessing, after.found_by.method) == (
        Preprocessing((30, 400), 50),
        "matching",
    )


def test_a_version_4_project_opens_whole():
    bench = emgbench.Workbench(VERSION_1.with_name("version_4.emgb"))
    state = bench._workspace.state
    assert state.review == Review(True, "cramp", ((1, "accepted"), (2, "rejected")))
    assert state.zones == ZoneQuestion(method="nom", settings=(("stages", 2),))
    assert edited_units(bench.recording) == {1, 2}
    assert state.measurements[-1].question.m_wave_ms == (3, 25)
    first, second = bench.saved_results["Window 1"]
    assert (first.emgbench, second.emgbench) == ("", "0.3.0") and first.differs_from(second)
    true_m_s = np.nanmean(bench.recording.truth.cv_m_s)
    assert [first.cv_m_s, second.cv_m_s] == pytest.approx([true_m_s] * 2, rel=0.05)


def test_verdicts_on_units_follow_corrections_but_not_a_new_search():
    bench = emgbench.Workbench(VERSION_1.with_name("version_4.emgb"))
    bench.delete_firings(1, bench.recording.unit(1).firings[:1])
    bench.delete_unit(2)
    assert bench._workspace.state.review.units == ((1, "accepted"),)
    bench._workspace.set_units((MotorUnit(1, np.array([100, 400])),), is_new=True)
    assert bench._workspace.state.review == Review(True, "cramp")
