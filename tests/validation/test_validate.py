from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from emgbench.cli.main import main
from emgbench.progress import no_progress
from emgbench.registry import CV_METHODS
from emgbench.validation import farina, ours
from emgbench.validation.coverage import Tally
from emgbench.validation.studies import STUDIES, write_plots
from emgbench.validation.study import rms
from emgbench.velocity.estimate import Estimate

# How each claim that does not hold begins. docs/reference/accuracy.md gives the reasons.
KNOWN_MISSES = {
    "ours-intervals": ["The precision of firings by mle among unknown units"],
    "farina-channels": ["Beamforming worsens beyond 7 channels"],
    "farina-inclination": ["Beamforming is in general no more", "MLE is more biased"],
    "farina-length": ["Beamforming and MLE are affected almost equally"],
    "soares-tables": ["At 12 dB, ipe is slightly better"],
    "spinelli-delay": ["Above 4.5 ms the autocorrelation gives"],
    "spinelli-methods": ["Autocorrelation scatters least"],
    "spinelli-length": ["On 0.3 s the dips are harder"],
}
SLOW = {
    *("ours-truth", "ours-intervals", "ours-change", "ours-zones", "ours-one-channel"),
    *("soares-tables", "soares-channels", "soares-window", "zhou"),
    *("farina-channels", "farina-noise"),
}


@cache
def outcome_of(name):
    return STUDIES[name](False, no_progress)


def verdicts(name):
    return [bool(finding.holds) for finding in STUDIES[name](False, no_progress).findings]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow if name in SLOW else ()) for name in STUDIES]
)
def test_every_finding_holds_but_the_known_misses(name):
    findings, known = outcome_of(name).findings, KNOWN_MISSES.get(name, [])
    missed = [finding for finding in findings if not finding.holds]
    assert findings and len(missed) == len(known), missed
    for finding, beginning in zip(missed, known, strict=True):
        assert finding.claim.startswith(beginning) and finding.note


@pytest.mark.slow
def test_the_command_gives_findings_figures_and_plots(tmp_path, answer, capsys):
    (study,) = answer("validate", "farina-length", f"-o {tmp_path}")["studies"]
    assert [each["holds"] for each in study["findings"]] == [True, False, True]
    assert not study["passed"] and len(study["figures"][0]["series"]["MLE"]) == 3
    assert (tmp_path / "farina-length.png").exists()
    assert main(["validate", "farina-length"]) == 0
    assert "simulations only" in capsys.readouterr().out
    assert main(["validate", "nobody"]) == 2


@pytest.mark.slow
def test_plots_label_a_logarithmic_axis_and_named_bars(tmp_path):
    for name, label in (("farina-channels", ">0.001<"), ("ours-zones", ">zones of units<")):
        write_plots(name, outcome_of(name), tmp_path)
        assert label in (tmp_path / f"{name}.svg").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["spinelli-methods", "spinelli-length"])
def test_an_estimator_that_refuses_fails_its_findings(monkeypatch, name):
    def refusing(bipolar, fs_hz, distance_mm, parameters):
        return Estimate.refusal("autocorrelation", "No."), None

    broken = replace(CV_METHODS["autocorrelation"], function=refusing)
    monkeypatch.setitem(CV_METHODS._filled(), "autocorrelation", broken)
    assert not any(verdicts(name))


def test_an_estimator_that_ignores_its_signals_fails_its_findings(monkeypatch):
    monkeypatch.setattr(farina, "fitted_velocities", lambda _, stack, *rest: stack[:, 0, 0] * 0 + 4)
    monkeypatch.setattr(ours, "mle_velocities", lambda stack, *rest: np.full(len(stack), 4.0))
    assert not any(verdicts("farina-channels")) and not verdicts("ours-bound")[0]


def test_refusals_cannot_improve_an_error_or_a_coverage():
    assert rms([0.1] * 19 + [np.nan]) == pytest.approx(0.1)
    assert not rms([0.1] * 9 + [np.nan]) < np.inf
    tally = Tally()
    tally.add("ok", 4.0, (3.9, 4.1), 4.05)
    assert tally.finding("units", full=True).holds
    for _ in range(9):
        tally.add("refused", None, None, 4.05)
    assert not tally.finding("units", full=True).holds


@pytest.mark.parametrize("full", [False, True])
def test_intervals_that_hold_half_of_the_time_are_a_miss(full):
    tally = Tally()
    for true_m_s in (4.05, 4.2) * 2:
        tally.add("ok", 4.0, (3.9, 4.1), true_m_s)
    assert not tally.finding("spans", full).holds
