"""The CV of a motor unit, of some of its firings, or of potentials picked by hand."""

from dataclasses import replace

from emgbench.measure.cv.answer import estimate_potentials, steadiest_electrodes
from emgbench.measure.cv.notes import damage_notes
from emgbench.measure.cv.unit_signals import signals_for, unit_windows
from emgbench.measure.electrodes.placement import placed
from emgbench.measure.plan import Plan
from emgbench.measure.questions import UnitQuestion
from emgbench.measure.resolve import Resolved
from emgbench.measure.results import UnitResult
from emgbench.progress import Progress
from emgbench.reasons import rule
from emgbench.velocity.estimate import Estimate

NO_FIRINGS = rule(
    "no-firings", "There are no firings here, or none that lies 25 ms clear of the file's ends."
)


def measure_unit(resolved: Resolved[UnitQuestion], progress: Progress, quick: bool) -> UnitResult:
    muscle, question = resolved.signals, resolved.question
    windows, whole = unit_windows(muscle, question)
    if len(windows):
        plan = Plan.of(resolved, signals=signals_for(muscle, question), unit=question.unit)
        whole = whole if len(whole) else windows
        result = estimate_potentials(plan, windows, whole, muscle, progress, quick)
    else:
        plan = Plan.of(resolved, unit=question.unit, skips_rest=False)
        choice, refusal = steadiest_electrodes(plan), Estimate.refusal(plan.method.name, NO_FIRINGS)
        result = UnitResult(placed(plan, refusal, choice, plan.span), choice)
    return replace(result, notes=resolved.notes + damage_notes(plan, result))
