"""The decorators with which a user adds a method of their own.

Each wraps a plain function as a record of the registry, just like a built-in method's. The
function's docstring becomes its help, and its keywords its settings.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import make_dataclass, replace
from numbers import Real
from pathlib import Path
from typing import IO, Any, Literal, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from emgbench import plugins
from emgbench.arrays import Floats
from emgbench.citations import Citation
from emgbench.errors import InputError
from emgbench.formats.options import ReadOptions
from emgbench.innervation.zone import Zone
from emgbench.parameters import Parameters, parameter
from emgbench.progress import Progress, no_progress
from emgbench.reasons import rule
from emgbench.recording.derivations import ColumnSignals
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.registry import (
    CV_METHODS,
    IZ_METHODS,
    READERS,
    UNIT_FINDERS,
    CvMethod,
    IzMethod,
    Reader,
    UnitFinder,
)
from emgbench.velocity.estimate import Estimate

Function = TypeVar("Function", bound=Callable[..., Any])

NO_VALUE = rule("method-gave-no-value", "The method gave no value for these signals.")
NO_INTERVAL = rule(
    "nothing-to-check-by",
    "The method gives no interval, and a single channel offers no check; choose more electrodes.",
)
ZONE_UNCONFIRMED = rule("zone-unconfirmed", "The propagation model does not confirm it: {what}")
_UNITS = {"ms": "ms", "mm": "mm", "hz": "Hz", "uv": "µV", "percent": "%", "m_s": "m/s", "s": "s"}


def cv_method(
    name: str, *, title: str = "", citation: str = "", slow: bool = False
) -> Callable[[Function], Function]:
    """Declare an estimator of conduction velocity.

    The function takes `(signals, fs_hz, ied_mm)`, where `signals` is channels × samples without
    gaps, and keywords with defaults. It returns m/s, negative towards lower rows, or an
    `Estimate`, or None for no value. emgbench chooses the electrodes, epochs and firings, and
    checks the value against maximum likelihood, which gives it a status and an interval.

    Parameters
    ----------
    name : what `--method`, recipes and projects call it
    title : what the window calls it
    citation : the reference for a report's methods paragraph
    slow : True if it is too slow to run again and again while a window is dragged

    Returns
    -------
    A decorator, which leaves the function as it is.
    """

    def declare(function: Function) -> Function:
        facts, call = _declared(function, 3, name, title, citation, slow)

        def run(
            stack: Floats,
            fs_hz: float,
            ied_mm: float,
            parameters: Parameters,
            skip_blank: bool = False,
        ) -> Sequence[Estimate]:
            from emgbench.measure.cv.estimators import cross_checked, likelihood

            estimates = []
            for values in stack:
                values = values[_longest_sound_run(values)]
                answer = (
                    call(parameters, values.astype(float), fs_hz, ied_mm) if values.size else None
                )
                own = replace(_as_estimate(answer, name), settings=parameters.settings())
                if len(values) != 1:
                    own = cross_checked(own, likelihood(values[None], fs_hz, ied_mm)[0])
                estimates.append(own if own.cv_m_s is None or own.ci95_m_s else _unchecked(own))
            return estimates

        CV_METHODS.add(CvMethod(function=run, **facts))
        return function

    return declare


def iz_method(
    name: str, *, title: str = "", citation: str = "", slow: bool = False
) -> Callable[[Function], Function]:
    """Declare a locator of the innervation zone.

    The function takes `(signals, fs_hz, ied_mm)`, where `signals` are the single differentials of
    a column as channels × samples (for a unit, its mean potential), and keywords with defaults. It
    returns millimetres from the first electrode of the first channel, or None for no zone. The
    propagation model checks the position, which gives it a status and an interval.

    Parameters
    ----------
    name, title, citation, slow : as for `cv_method`

    Returns
    -------
    A decorator, which leaves the function as it is.
    """

    def declare(function: Function) -> Function:
        facts, call = _declared(function, 3, name, title, citation, slow)

        def run(
            column: ColumnSignals,
            fs_hz: float,
            parameters: Parameters,
            progress: Progress = no_progress,
        ) -> Zone:
            from emgbench.innervation.model import locate_zone
            from emgbench.motor_units.potentials.averaging import finite_mean

            values = finite_mean(column.values, 0) if column.values.ndim == 3 else column.values
            rows = _longest_sound_run(values)
            if rows.stop - rows.start < 2:
                return Zone.refusal(name, NO_VALUE)
            ied_mm = float(column.positions_mm[1] - column.positions_mm[0])
            answer = _number(call(parameters, values[rows].astype(float), fs_hz, ied_mm), name)
            if answer is None:
                return Zone.refusal(name, NO_VALUE)
            position_mm = float(column.positions_mm[rows.start]) - ied_mm / 2 + answer
            return _checked_zone(name, position_mm, locate_zone(column, fs_hz), ied_mm)

        IZ_METHODS.add(IzMethod(function=run, **facts))
        return function

    return declare


def unit_finder(
    name: str, *, title: str = "", citation: str = ""
) -> Callable[[Function], Function]:
    """Declare a method that finds motor units.

    The function takes `(signals, fs_hz, ied_mm)`, where `signals` are the filtered good channels
    of the span as channels × samples, with damaged samples as 0, and keywords with defaults. It
    returns, for each unit, its firings as sample numbers within `signals`.

    Parameters
    ----------
    name, title, citation : as for `cv_method`

    Returns
    -------
    A decorator, which leaves the function as it is.
    """

    def declare(function: Function) -> Function:
        facts, call = _declared(function, 3, name, title, citation, True)

        def run(
            signals: Signals, start: int, stop: int, parameters: Parameters, *_: object
        ) -> tuple[MotorUnit, ...]:
            good = filter(signals.is_usable, range(signals.recording.channel_count))
            values = np.nan_to_num([signals.part(channel, slice(start, stop)) for channel in good])
            answer = call(parameters, values, signals.fs_hz, signals.layout.ied_mm)
            trains = _trains(answer, stop - start, name)
            return tuple(MotorUnit(n, start + firings) for n, firings in enumerate(trains, 1))

        UNIT_FINDERS.add(UnitFinder(function=run, **facts))
        return function

    return declare


def reader(
    name: str, *, extensions: str | Iterable[str], title: str = "", citation: str = ""
) -> Callable[[Function], Function]:
    """Declare a reader of a file format.

    The function takes the file's `pathlib.Path`, and keywords with defaults. It returns a
    `Recording`, most easily made with `emgbench.from_array`.

    Parameters
    ----------
    name, title, citation : as for `cv_method`
    extensions : the endings of the files that it reads, such as `[".xyz"]`

    Returns
    -------
    A decorator, which leaves the function as it is.
    """
    endings = [extensions] if isinstance(extensions, str) else extensions

    def declare(function: Function) -> Function:
        facts, call = _declared(function, 1, name, title, citation, False)

        def run(path: Path, file: IO[bytes], options: ReadOptions) -> Any:
            from emgbench.formats.source import source_of

            defaults: Parameters = facts["defaults"]
            given = (options.reader_settings or {}).items()
            settings = defaults.updated({k: v for k, v in given if k in defaults.settings()})
            recording = call(settings, path)
            if not isinstance(recording, Recording):
                raise InputError(f"The reader {name} must return a Recording; see from_array.")
            return replace(source_of(recording), name=path.name, settings=settings)

        own = tuple(f".{ending.lower().lstrip('.')}" for ending in endings)
        READERS.add(Reader(function=run, extensions=own, **facts))
        return function

    return declare


def _declared(
    function: Callable[..., Any], inputs: int, name: str, title: str, citation: str, slow: bool
) -> tuple[dict[str, Any], Callable[..., Any]]:
    """The fields of a method's registry record, and a way to call its function.

    The call turns any failure of the function into an `InputError` of one sentence.
    """
    if not isinstance(name, str) or not name.strip() or name == "all":
        raise InputError(f"A method needs a name of its own, not {name!r}.")
    file = plugins.file_of(function)

    def call(parameters: Parameters, *arguments: Any) -> Any:
        try:
            return function(*arguments, **parameters.settings())
        except (Exception, SystemExit) as error:
            cause = plugins.describe_failure(error, file)
            raise InputError(f"The method {name} failed: {cause}") from error

    return {
        "name": name,
        "title": title or name,
        "help": " ".join((inspect.getdoc(function) or title or name).split("\n\n")[0].split()),
        "defaults": _parameters_of(function, inputs),
        "phrase": f'the method "{title or name}"',
        "citations": (Citation(citation, citation),) if citation else (),
        "is_slow": slow,
        "origin": file,
    }, call


def _parameters_of(function: Callable[..., Any], inputs: int) -> Parameters:
    """The function's keywords as settings: numbers, text, truth values and `Literal` choices."""
    from emgbench.measure.choices import KEYWORDS

    try:
        hints = get_type_hints(function)
    except NameError:
        hints = {}
    declared = []
    for keyword in list(inspect.signature(function).parameters.values())[inputs:]:
        key, default = keyword.name, keyword.default
        if keyword.kind in (keyword.VAR_KEYWORD, keyword.VAR_POSITIONAL):
            continue
        if key in KEYWORDS or hasattr(Parameters, key):
            raise InputError(f"The keyword {key} has a meaning in emgbench; rename it.")
        hint = hints.get(key, float if default is None else type(default))
        choices: tuple[str, ...] = ()
        if get_origin(hint) is Literal and isinstance(default, str):
            hint, choices = str, tuple(map(str, get_args(hint)))
        kinds = [kind for kind in get_args(hint) or (hint,) if kind is not type(None)]
        kind: Any = float if set(kinds) == {int, float} else kinds[0]
        if default is keyword.empty or kind not in (bool, int, float, str):
            raise InputError(f"The keyword {key} needs a default: a number, text, True or False.")
        ending = next((end for end in _UNITS if key.endswith(f"_{end}")), "")
        label = key.removesuffix(f"_{ending}").replace("_", " ").capitalize()
        details = parameter(default, label, key, unit=_UNITS.get(ending, ""), choices=choices)
        declared.append((key, kind | None if default is None else kind, details))
    return make_dataclass("PluginParameters", declared, bases=(Parameters,), frozen=True)()


def _longest_sound_run(values: Floats) -> slice:
    """The longest run of neighbouring channels without a missing sample."""
    edges = np.flatnonzero(np.diff(np.r_[False, np.isfinite(values).all(axis=1), False]))
    runs = edges.reshape(-1, 2).tolist()
    return slice(*max(runs, key=lambda run: run[1] - run[0], default=(0, 0)))


def _number(answer: object, name: str) -> float | None:
    if isinstance(answer, np.ndarray) and answer.size == 1:
        answer = answer.item()
    if answer is not None and not isinstance(answer, Real):
        raise InputError(f"The method {name} must return a number, not a {type(answer).__name__}.")
    return None if answer is None or not math.isfinite(answer) else float(answer)


def _as_estimate(answer: object, name: str) -> Estimate:
    if isinstance(answer, Estimate):
        code = answer.why.code if answer.why else None
        if answer.status == "refused":
            return Estimate.refusal(name, answer.why or NO_VALUE)
        if _number(answer.cv_m_s, name):
            return replace(answer, method=name, reason_code=code)
    elif value := _number(answer, name):
        return Estimate(abs(value), None, 1 if value > 0 else -1, "ok", "", name)
    return Estimate.refusal(name, NO_VALUE)


def _unchecked(estimate: Estimate) -> Estimate:
    return Estimate.refusal(estimate.method, NO_INTERVAL, settings=estimate.settings)


def _checked_zone(name: str, position_mm: float, model: Zone, ied_mm: float) -> Zone:
    """The position, with an interval that also holds the model's."""
    low_mm, high_mm = model.ci95_mm or (position_mm - ied_mm, position_mm + ied_mm)
    interval = (min(low_mm, position_mm), max(high_mm, position_mm))
    zone = Zone(position_mm, interval, "ok", "", name)
    if model.position_mm is not None and abs(model.position_mm - position_mm) > ied_mm / 2:
        return zone.doubted(ZONE_UNCONFIRMED.about(what=f"it gives {model.position_mm:.1f} mm."))
    return zone.doubted(model.reason and ZONE_UNCONFIRMED.about(what=model.reason))


def _trains(answer: Any, length: int, name: str) -> list[Any]:
    try:
        trains = [np.asarray(train, float).ravel() for train in ([] if answer is None else answer)]
    except (TypeError, ValueError):
        raise InputError(
            f"The method {name} must return a list of firings for each unit."
        ) from None
    if not all(((train >= 0) & (train < length) & (train % 1 == 0)).all() for train in trains):
        raise InputError(f"The method {name} must return whole sample numbers, 0 to {length - 1}.")
    return [train.astype(np.int64) for train in trains if train.size]
