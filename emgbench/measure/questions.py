"""What a user can ask of a recording. Each question holds only the choices that apply to it.

What is left blank is chosen by `resolve`. Questions are hashable, so results are stored under them.
Units, columns and electrodes count from 1, and `firings` are sample numbers.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from emgbench.motor_units.tracking.matches import Link
from emgbench.parameters import Parameters, Setting
from emgbench.registry import CV_METHODS, IZ_METHODS, UNIT_FINDERS, Registry, Target

DEFAULT_FINDER = "convolutive"
DEFAULT_IZ_METHOD = "model"
DEFAULT_DERIVATION = "dd"


@dataclass(frozen=True, kw_only=True)
class Question:
    """What every question says: the span of time, and the method with its settings."""

    methods: ClassVar[Registry[Any]]

    start_s: float | None = None
    end_s: float | None = None
    method: str = ""
    settings: tuple[tuple[str, Setting], ...] = ()

    @property
    def default_method(self) -> str:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class UnitSearch(Question):
    """Which motor units are in the signal?"""

    methods = UNIT_FINDERS

    @property
    def default_method(self) -> str:
        return DEFAULT_FINDER

    def parameters(self) -> Parameters:
        finder = UNIT_FINDERS.named(self.method or DEFAULT_FINDER)
        return finder.defaults.updated(dict(self.settings))


@dataclass(frozen=True, kw_only=True)
class ColumnQuestion(Question):
    """A question about a column of electrodes. `plateau` takes the force plateau as the span."""

    column: int | None = None
    plateau: bool = False

    @property
    def target(self) -> Target:
        """What the method must be able to measure."""
        return "span"


@dataclass(frozen=True, kw_only=True)
class ZoneQuestion(ColumnQuestion):
    """Where is the innervation zone: of a span and its epochs, of a unit, or of some potentials?"""

    methods = IZ_METHODS

    epoch_s: float | None = None
    unit: int | None = None
    firings: tuple[int, ...] | None = None
    plain_average: bool = False

    @property
    def default_method(self) -> str:
        return DEFAULT_IZ_METHOD

    @property
    def target(self) -> Target:
        if self.unit is not None:
            return "unit"
        return "span" if self.firings is None else "firings"


@dataclass(frozen=True, kw_only=True)
class CvQuestion(ColumnQuestion):
    """A question about conduction velocity.

    `electrodes` are the first and last row, and `zone_mm` overrides the innervation zone.
    """

    methods = CV_METHODS

    electrodes: tuple[int, int] | None = None
    derivation: str = ""
    zone_mm: float | None = None

    @property
    def default_method(self) -> str:
        return "mle"


@dataclass(frozen=True, kw_only=True)
class UnitQuestion(CvQuestion):
    """What is the CV of a motor unit, of some of its firings, or of potentials picked by hand?

    The other units are subtracted first, unless it asks for a `plain_average`.
    """

    unit: int | None = None
    firings: tuple[int, ...] | None = None
    plain_average: bool = False

    @property
    def default_method(self) -> str:
        # `template` takes a unit's own CV from `mle`, and then tells its firings apart.
        return "template" if self.target == "unit" else "mle"

    @property
    def target(self) -> Target:
        return "firings" if self.unit is None and self.firings is not None else "unit"


@dataclass(frozen=True, kw_only=True)
class WindowQuestion(CvQuestion):
    """A question about the signal in a window of time, with no motor unit singled out.

    `excluded_lines` holds the middle (s, mm) of each conduction line that the user left out.
    """

    excluded_lines: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True, kw_only=True)
class SpanQuestion(WindowQuestion):
    """What is the mean CV of a voluntary contraction, and of each of its epochs?"""

    epoch_s: float | None = None


@dataclass(frozen=True, kw_only=True)
class EvokedQuestion(WindowQuestion):
    """What is the CV of each stimulus's M-wave, or of each epoch's average M-wave?

    `track` names the trigger. `m_wave_ms` is the first and last time after a stimulus at which
    its M-wave is measured.
    """

    epoch_s: float | None = None
    track: str | None = None
    m_wave_ms: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class BurstsQuestion(WindowQuestion):
    """What is the CV of each burst of activity? `track` names the one that marks the cycles."""

    track: str | None = None


@dataclass(frozen=True)
class RecruitmentQuestion:
    """At which force is each unit recruited, and how fast does it fire?

    `units` say how to measure those whose CV and amplitude are wanted too.
    """

    units: tuple[UnitQuestion, ...] = ()


@dataclass(frozen=True)
class TrackingQuestion:
    """Which units of several recordings are the same, and how did they change?

    `links` are those known so far, with the user's decisions on them. `recordings` say what to
    measure in each recording.
    """

    links: tuple[Link, ...] = ()
    recordings: tuple[RecruitmentQuestion, ...] = ()


@dataclass(frozen=True)
class Window:
    """A span of one recording, or its force `plateau`. `firings` picks some of a unit's."""

    start_s: float | None = None
    end_s: float | None = None
    plateau: bool = False
    firings: tuple[int, ...] | None = None


@dataclass(frozen=True)
class ChangeQuestion:
    """By how much does CV change from the first window to the second?

    It is asked of the whole `muscle`, and of `units`: each one's number in the two recordings.
    """

    first: Window = Window()
    second: Window = Window()
    units: tuple[tuple[int, int], ...] = ()
    muscle: bool = True


def epoch_of(question: Question) -> float | None:
    """The length in seconds of the epochs that a question asks for, if it is one that can."""
    if isinstance(question, SpanQuestion | EvokedQuestion | ZoneQuestion):
        return question.epoch_s
    return None


def is_series(question: Question) -> bool:
    """Whether a question follows CV through time: in epochs, M-waves or bursts."""
    return isinstance(question, EvokedQuestion | BurstsQuestion) or epoch_of(question) is not None
