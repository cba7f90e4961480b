"""What a question about CV hands to the step that they all share: segments, electrodes, method."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from emgbench.measure.electrodes.runs import Constraints
from emgbench.measure.resolve import Resolved, Span
from emgbench.parameters import Parameters
from emgbench.recording.signals import Signals
from emgbench.registry import CV_METHODS, CvMethod
from emgbench.velocity.delay.mle import MleParameters


@dataclass(frozen=True, eq=False)
class Plan:
    """What is to be estimated, with no trace of which question asked for it.

    There is one estimate of the `span`, and one of each of its `segments`: epochs, bursts or
    M-waves, which need not be equal or adjacent. `constraints` limit the choice of electrodes;
    where a question has fixed them itself, `why_these_electrodes` gives its reason. `zones_mm` has
    for each segment the places that the innervation zone reaches in it, where they are known.
    `skips_rest` leaves out the pauses of a span that is mostly rest.
    """

    signals: Signals
    method: CvMethod
    parameters: Parameters
    constraints: Constraints
    span: Span
    segments: tuple[Span, ...] = ()
    unit: int | None = None
    excluded_lines: tuple[tuple[float, float], ...] = ()
    why_these_electrodes: str = ""
    zones_mm: tuple[tuple[float, ...], ...] = ()
    skips_rest: bool = True

    @classmethod
    def of(cls, resolved: Resolved[Any], **own: Any) -> "Plan":
        """The plan of a question about CV, with what is particular to it as keywords."""
        usual: dict[str, Any] = {
            "signals": resolved.signals,
            "method": resolved.method,
            "parameters": resolved.parameters,
            "constraints": constraints_of(resolved),
            "span": resolved.span,
        }
        return cls(**usual | own)

    @property
    def has_pauses(self) -> bool:
        """Whether time passes between the segments, as between bursts. They alone are measured."""
        return any(one[1] < other[0] for one, other in pairwise(self.segments))

    @property
    def by_likelihood(self) -> "Plan":
        """The same with the method `mle`; this very plan, if that is its method already."""
        reference = CV_METHODS[MleParameters.method]
        if self.method is reference:
            return self
        parameters = _likelihood_parameters(self.method, self.parameters)
        return replace(self, method=reference, parameters=parameters)

    @property
    def by_delay(self) -> "Plan":
        """The same with a method that reads the delay between channels: its own, or else `mle`."""
        return self if self.method.reads_delay else self.by_likelihood


def constraints_of(resolved: Resolved[Any]) -> Constraints:
    """The limits that the user has put on the choice of electrodes."""
    question, usual = resolved.question, MleParameters()
    own = _likelihood_parameters(resolved.method, resolved.parameters)
    # A narrow range must not steer the choice towards electrodes that happen to fit it.
    cv_range_m_s = (min(own.min_cv_m_s, usual.min_cv_m_s), max(own.max_cv_m_s, usual.max_cv_m_s))
    return Constraints(
        question.derivation, question.column, question.electrodes, cv_range_m_s, question.zone_mm
    )


def _likelihood_parameters(method: CvMethod, parameters: Parameters) -> MleParameters:
    """The settings of `mle`, with the range of CV that another method was given.

    The range of a method that finds lines is that of single lines, and not of their mean.
    """
    settings = {} if method.finds_lines else parameters.settings()
    return MleParameters().updated(
        {key: settings[key] for key in ("min_cv_m_s", "max_cv_m_s") if key in settings}
    )
