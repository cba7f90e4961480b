"""The CV of a motor unit, of some of its firings, or of potentials picked by hand."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from emgbench.arrays import Ints
from emgbench.measure.cv.after_edit import follows_edit, quick_signals
from emgbench.measure.cv.answer import estimate_potentials, steadiest_electrodes
from emgbench.measure.cv.fibres import muscle_model
from emgbench.measure.cv.firings import FEWEST_FIRINGS_FOR_OWN_MEAN
from emgbench.measure.cv.notes import damage_notes
from emgbench.measure.cv.unit_signals import signals_for, unit_windows
from emgbench.measure.electrodes.placement import placed
from emgbench.measure.plan import Plan
from emgbench.measure.questions import UnitQuestion
from emgbench.measure.resolve import Resolved
from emgbench.measure.results import UnitResult
from emgbench.motor_units.potentials.joint import last_fitted, unit_potentials
from emgbench.parallel import in_parallel
from emgbench.progress import Progress
from emgbench.reasons import rule
from emgbench.recording.signals import Signals
from emgbench.velocity.estimate import Estimate

NO_FIRINGS = rule(
    "no-firings", "There are no firings here, or none that lies 25 ms clear of the file's ends."
)


def measure_unit(resolved: Resolved[UnitQuestion], progress: Progress, quick: bool) -> UnitResult:
    muscle, question = resolved.signals, resolved.question
    if question.unit is not None and last_fitted(muscle) is None:
        _fit_what_units_share(Plan.of(resolved), question.unit)
    may_wait = quick and question.unit is not None and not resolved.method.fits_whole_grid
    own = quick_signals(muscle, question) if may_wait else signals_for(muscle, question)
    windows, whole = unit_windows(muscle, question, own)
    is_preliminary = may_wait and _lacks_firings_at_first(muscle, own, windows, whole)
    if may_wait and not is_preliminary:
        own = signals_for(muscle, question)
        windows, whole = unit_windows(muscle, question, own)
    if len(windows):
        plan = Plan.of(resolved, signals=own, unit=question.unit)
        whole = whole if len(whole) else windows
        result = estimate_potentials(plan, windows, whole, muscle, progress, is_preliminary)
    else:
        plan = Plan.of(resolved, unit=question.unit, skips_rest=False)
        choice, refusal = steadiest_electrodes(plan), Estimate.refusal(plan.method.name, NO_FIRINGS)
        result = UnitResult(placed(plan, refusal, choice, plan.span), choice)
    return replace(result, notes=resolved.notes + damage_notes(plan, result))


def _fit_what_units_share(plan: Plan, unit: int) -> None:
    """The joint potentials and the muscle's model are independent, so each takes a core."""
    potentials = unit_potentials(plan.signals)
    fits: list[Callable[[], object]] = [
        partial(potentials.of_unit, unit),
        partial(muscle_model, plan),
    ]
    in_parallel(lambda fit: fit(), fits)


def _lacks_firings_at_first(muscle: Signals, own: Signals, windows: Ints, whole: Ints) -> bool:
    """Single firings are slow in a long recording, and too slow to follow a hand that edits."""
    if len(windows) < FEWEST_FIRINGS_FOR_OWN_MEAN:
        return False
    is_long = len(windows) == len(whole) > len(unit_potentials(own).typical(whole))
    return is_long or follows_edit(muscle)
