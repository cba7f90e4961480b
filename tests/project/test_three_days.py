"""With more than two recordings, each change of CV is that of its own pair and its own units."""

from dataclasses import replace

import pytest

from emgbench.measure.experiments.changes import with_cv_changes
from emgbench.measure.experiments.tracked import CV_PERCENT
from emgbench.motor_units.tracking.matches import CLOSE_RIVAL, Link
from emgbench.progress import no_progress
from emgbench.project.links import changes_of, decide, tracks_of
from emgbench.project.project import Project
from emgbench.velocity.change.spectra import Grid
from tests.line_sources import recording, samples
from tests.tiny import workspace_of

ARRAY = Grid(1, 12, 5.0)


def day(number, cv_m_s):
    """Its units are numbered from 11 on day 1, from 21 on day 2, and so on."""
    samples_uv = samples(number, 4.0, range(7), grid=ARRAY, cv_m_s=cv_m_s)
    whole = recording(samples_uv, number, range(5), ARRAY)
    units = tuple(replace(unit, number=10 * number + unit.number) for unit in whole.units)
    return workspace_of(replace(whole, units=units))


@pytest.fixture(scope="module")
def project():
    """CV is 5% higher on day 2 than on day 1, and 10% lower on day 3."""
    return Project([day(1, 4.0), day(2, 4.2), day(3, 3.6)], [Link((11, 21, 31))])


def mean_changes(project):
    """In per cent, by the later recording's number."""
    recordings = [workspace.signals for workspace in project.workspaces]
    tracks = with_cv_changes(tracks_of(project, with_cv=False), recordings, no_progress)
    return {each.recording: each.mean for each in tracks.changes() if each.variable == CV_PERCENT}


def test_each_day_has_its_own_change(project):
    assert mean_changes(project) == pytest.approx({2: 5, 3: -10}, abs=1.5)


def test_a_doubtful_track_gives_no_mean_change_until_it_is_accepted(project):
    link = Link((11, 21, None), 0.8, "doubtful", "", CLOSE_RIVAL.sentence, CLOSE_RIVAL.code)
    project = project.copy()
    project.set_links([link])
    assert mean_changes(project) == {}
    decide(project, 0, "accepted")
    assert mean_changes(project) == pytest.approx({2: 5}, abs=1.5)


def test_any_day_can_be_the_baseline(project):
    changes = changes_of(project, baseline=1)
    for index, percent in ((0, -100 / 21), (2, -100 / 7)):
        (unit,) = changes[index].units
        assert (unit.unit, unit.other_unit) == (21, 11 + 10 * index)
        found = (changes[index].muscle.percent, unit.change.percent)
        assert found == pytest.approx((percent, percent), abs=1.5)
