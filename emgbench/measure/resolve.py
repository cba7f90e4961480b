"""Fills in a request's defaults and checks it, alike for the window, commands and scripts."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, Generic, TypeVar

from emgbench.errors import InputError
from emgbench.measure.cv.fatigue import force_plateau
from emgbench.measure.request import (
    DEFAULT_FINDER,
    Request,
    Selection,
    UnitRequest,
    ZoneRequest,
)
from emgbench.parameters import Parameters
from emgbench.recording.derivations import differences_needed
from emgbench.recording.signals import Signals
from emgbench.registry import CV_METHODS, IZ_METHODS, UNIT_FINDERS, Registry

Span = tuple[int, int]
"""The first sample, and the one past the last."""

Question = TypeVar("Question", bound=Selection | UnitRequest)

DEFAULT_CV_METHODS = {"span": "mle", "firings": "mle", "unit": "template"}
"""`template` takes a unit's own CV from `mle`, and then tells its firings apart."""
DEFAULT_IZ_METHOD = "model"
DEFAULT_DERIVATION = "dd"
PLATEAU_OR_SPAN = "Give the plateau, or a start and an end, not both."
_SHORTEST_EPOCH_S = 0.01
_TARGETS = {"span": "a span of time", "unit": "a unit", "firings": "picked potentials"}


@dataclass(frozen=True, eq=False)
class Resolved(Generic[Question]):
    """A checked request with nothing left out, and the record of the method that answers it.

    `epochs` is empty where none were asked for. `notes` name the choices that have no effect.
    """

    signals: Signals
    request: Question
    method: Any
    parameters: Parameters
    span: Span
    epochs: tuple[Span, ...] = ()
    notes: tuple[str, ...] = ()


def resolve(signals: Signals, request: Question) -> Resolved[Question]:
    """Fill in the defaults and check the request; what cannot be done raises an `InputError`."""
    request = with_span(signals, with_defaults(request))
    method, parameters = check(request)
    span = checked_span(signals, request)
    if not isinstance(request, Selection):
        return Resolved(signals, request, method, parameters, span)
    _check_electrodes(signals, request)
    if request.unit is not None:
        signals.recording.unit(request.unit)
    if isinstance(request, Request):
        differences_needed(signals.recording.montage, request.derivation)
    epochs = () if request.epoch_s is None else tuple(_epoch_spans(signals, request))
    notes = without_effect(request, _inapplicable_choices(request))
    return Resolved(signals, request, method, parameters, span, epochs, notes)


def with_defaults(request: Question) -> Question:
    """The request with its method and derivation named, as a project stores it."""
    if isinstance(request, UnitRequest):
        return replace(request, method=request.method or DEFAULT_FINDER)
    if not isinstance(request, Request):
        return replace(request, method=request.method or DEFAULT_IZ_METHOD)
    return replace(
        request,
        method=request.method or DEFAULT_CV_METHODS[request.target],
        derivation=request.derivation or DEFAULT_DERIVATION,
    )


def with_span(signals: Signals, request: Question) -> Question:
    """The request with the force plateau, if it asks for that, as its start and end."""
    if not (isinstance(request, Selection) and request.plateau):
        return request
    if (request.start_s, request.end_s) != (None, None):
        raise InputError(PLATEAU_OR_SPAN)
    start_s, end_s = force_plateau(signals.recording)
    return replace(request, start_s=start_s, end_s=end_s, plateau=False)


def check(request: Selection | UnitRequest) -> tuple[Any, Parameters]:
    """The checks that need no recording. Gives the method's record and its parameters."""
    request = with_defaults(request)
    registry: Registry[Any] = (
        CV_METHODS
        if isinstance(request, Request)
        else IZ_METHODS
        if isinstance(request, Selection)
        else UNIT_FINDERS
    )
    method = registry.named(request.method)
    parameters = method.defaults.updated(dict(request.settings))
    if isinstance(request, Selection):
        if request.target not in method.accepts:
            able = " or ".join(_TARGETS[target] for target in method.accepts)
            raise InputError(
                f"The method {method.name} does not measure {_TARGETS[request.target]}; "
                f"choose {able}, or another method."
            )
        if not request.is_span and request.epoch_s is not None:
            raise InputError(
                "Give a unit or epochs, not both; a unit is followed in time by its firings."
            )
    if isinstance(request, Request):
        if not math.isfinite(request.zone_mm or 0):
            raise InputError(f"The zone must be a position in mm, not {request.zone_mm}.")
        if request.evoked + request.bursts + (not request.is_span) > 1:
            raise InputError("Choose one of a unit, evoked responses and bursts.")
        if request.bursts and request.epoch_s is not None:
            raise InputError("Give bursts or epochs, not both; each burst is its own epoch.")
    return method, parameters


def checked_span(signals: Signals, request: Selection | UnitRequest) -> Span:
    """The request's span in samples, cut to the recording. An empty one raises an `InputError`."""
    duration_s = signals.recording.duration_s
    start_s = request.start_s or 0.0
    end_s = duration_s if request.end_s is None else request.end_s
    if not 0 <= start_s < min(end_s, duration_s) or math.isnan(end_s):
        raise InputError(
            f"The span {start_s:g} to {end_s:g} s holds none of the recording's {duration_s:g} s."
        )
    return round(start_s * signals.fs_hz), round(min(end_s, duration_s) * signals.fs_hz)


def _check_electrodes(signals: Signals, request: Selection) -> None:
    rows, columns = signals.layout.rows, signals.layout.columns
    if request.column is not None and not 1 <= request.column <= columns:
        raise InputError(f"There is no column {request.column}: the layout has {columns}.")
    first, last = getattr(request, "electrodes", None) or (1, rows)
    if not 1 <= first <= last <= rows:
        raise InputError(f"Electrodes must run upwards within 1-{rows}, not {first}-{last}.")


def _epoch_spans(signals: Signals, request: Selection) -> list[Span]:
    """The first and past-the-last sample of each whole epoch; the span itself without epochs."""
    (start, stop), epoch_s = checked_span(signals, request), request.epoch_s
    if epoch_s is None:
        return [(start, stop)]
    if not _SHORTEST_EPOCH_S <= epoch_s < math.inf:
        raise InputError(f"An epoch must last at least {_SHORTEST_EPOCH_S} s, not {epoch_s:g}.")
    length = max(1.0, epoch_s * signals.fs_hz)
    # The span's ends were rounded to samples, which must not cost it its last epoch.
    count = int((stop - start + 1) / length)
    if not count:
        raise InputError(f"An epoch of {epoch_s:g} s is longer than the span to analyse.")
    return list(pairwise(min(start + round(n * length), stop) for n in range(count + 1)))


def retargeted(like: Request, **target: Any) -> Request:
    """A request for another span, unit or firings, with the settings of `like` where they apply."""
    kept = {key: getattr(like, key) for key in ("column", "electrodes", "derivation", "zone_mm")}
    request = Request(**kept, plain_average=like.plain_average, **target)
    method = CV_METHODS.get(like.method)
    is_usual = like.method == DEFAULT_CV_METHODS[like.target] and like.target != request.target
    default = with_defaults(request).method
    if method and request.target in method.accepts and (not is_usual or default == like.method):
        request = replace(request, method=like.method, settings=like.settings)
    return with_defaults(request)


def without_effect(request: Selection, keys: Iterable[str]) -> tuple[str, ...]:
    """A warning for each of the choices `keys` that the user made, though it has no effect."""
    blank = type(request)()
    return tuple(
        f"The choice of {key} has no effect here."
        for key in keys
        if getattr(request, key, None) != getattr(blank, key, None)
    )


def zone_request_from(choices: Mapping[str, Any]) -> tuple[ZoneRequest, tuple[str, ...]]:
    """The request from keywords, and a sentence on each of them that only concerns CV."""
    request, own = request_from(Request, choices), [field.name for field in fields(ZoneRequest)]
    notes = without_effect(request, (key for key in vars(request) if key not in own))
    return ZoneRequest(**{key: getattr(request, key) for key in own}), notes


def request_from(kind: type[Question], choices: Mapping[str, Any]) -> Question:
    """A request from keywords as people write them; any other keyword is a method's setting."""
    keys = {field.name for field in fields(kind)} - {"settings"}
    given = {
        key: _CONVERSIONS[key](key, value)
        for key, value in choices.items()
        if key in keys and value is not None
    }
    settings = tuple((key, value) for key, value in choices.items() if key not in keys)
    return kind(**given, settings=settings)  # type: ignore[return-value]


def _inapplicable_choices(request: Selection) -> list[str]:
    keys = [] if request.unit is not None else ["plain_average"]
    if isinstance(request, Request):
        keys += [] if CV_METHODS[request.method].takes == "image" else ["excluded_lines"]
        keys += [] if request.evoked or request.bursts else ["track"]
    return keys


def _of_kind(kind: type, plain: type, wanted: str) -> Callable[[str, Any], Any]:
    def convert(key: str, value: Any) -> Any:
        if not isinstance(value, kind):
            raise InputError(f"{key} must be {wanted}, not {value!r}.")
        return plain(value)

    return convert


def _whole_number(key: str, value: Any) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and value % 1 == 0)
    if not is_whole:
        raise InputError(f"{key} must be a whole number, not {value!r}.")
    return int(value)


def _rows(key: str, value: Any) -> tuple[int, int]:
    try:
        parts = value.replace("–", "-").split("-") if isinstance(value, str) else value
        first, last = map(int, parts)
    except (TypeError, ValueError):
        raise InputError(
            f"Write the {key} as FIRST-LAST, such as 3-9 or (3, 9), not {value!r}."
        ) from None
    return first, last


def _samples(key: str, value: Any) -> tuple[int, ...]:
    try:
        return tuple(sorted({int(sample) for sample in value}))
    except (TypeError, ValueError):
        raise InputError(f"{key} must be a list of sample numbers, not {value!r}.") from None


def _places(key: str, value: Any) -> tuple[tuple[float, float], ...]:
    try:
        return tuple((float(time_s), float(mm)) for time_s, mm in value)
    except (TypeError, ValueError):
        raise InputError(f"{key} must be a list of (seconds, millimetres).") from None


_CONVERSIONS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("start_s", "end_s", "epoch_s", "zone_mm"), _of_kind(Real, float, "a number")),
    **dict.fromkeys(("unit", "column"), _whole_number),
    **dict.fromkeys(("method", "derivation", "track"), _of_kind(str, str, "a name")),
    **dict.fromkeys(
        ("plateau", "plain_average", "evoked", "bursts"), _of_kind(int, bool, "true or false")
    ),
    "electrodes": _rows,
    "firings": _samples,
    "excluded_lines": _places,
}
