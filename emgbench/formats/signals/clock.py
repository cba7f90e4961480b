"""The sampling rate and the missing samples, from time stamps or from a sample counter."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Bools, Floats
from emgbench.formats.signals.names import SECONDS_PER
from emgbench.formats.source import Gap
from emgbench.reasons import Note

LIKELY_RATES_HZ = (50, 50_000)  # a factor of 1000, so that seconds and milliseconds never both fit
RATE_TOLERANCE = 0.005  # moves a CV of 4 m/s by 0.02, which is within any interval
_FEWEST_SIGNS_OF_JITTER = 5  # fewer early stamps may be single faults of an even clock
_JITTER_WINDOW = 100  # in samples, so that it spans several of an amplifier's packets
_COARSEST_SHARE = 0.02  # of the duration; coarser stamps could miss the rate by 0.5% or more
_UNIX_TIMES_S = (1e9, 4e9)  # from 2001 to 2096
_COUNTER_SIZES = (2**8, 2**16, 2**24, 2**32)


@dataclass(frozen=True)
class Clock:
    """`step` is in the stamps' own unit, and `uncertainty` is its relative error from rounding."""

    step: float
    uncertainty: float
    gaps: tuple[Gap, ...]
    is_even: bool


@dataclass(frozen=True)
class Timing:
    """With a `question`, the rate is left to the user."""

    fs_hz: float | None
    gaps: tuple[Gap, ...] = ()
    note: str = ""
    question: str = ""


def timing_of(
    times: Floats, unit: str, stated_hz: float | None, evidence: Callable[[int], str]
) -> Timing:
    """What a time column says, set against the rate that the file states for the same signal."""
    clock = clock_of(times, evidence)
    if clock is None:
        return Timing(stated_hz)
    if not clock.is_even:
        remark = "The time column is too uneven or too coarse to give a rate."
        return (
            Timing(stated_hz, note=Note("clock-unused", remark))
            if stated_hz
            else Timing(None, question=remark)
        )
    unit = unit if unit.lower() in SECONDS_PER else _unit_of_unix_time(times)
    units = [unit.lower()] if unit.lower() in SECONDS_PER else ["s", "ms"]
    rates = {each: 1 / (clock.step * SECONDS_PER[each]) for each in units}
    # Steps of exactly 1 may be milliseconds or sample numbers.
    may_count = len(units) > 1 and abs(clock.step - 1) < 1e-9
    if stated_hz and any(
        abs(rate / stated_hz - 1) <= RATE_TOLERANCE + clock.uncertainty for rate in rates.values()
    ):
        return Timing(stated_hz, clock.gaps)
    if len(units) > 1:
        rates = {k: hz for k, hz in rates.items() if LIKELY_RATES_HZ[0] <= hz < LIKELY_RATES_HZ[1]}
    if may_count or not rates:
        note = Note("clock-unused", "The time column states no unit, so it gives no rate.")
        return Timing(stated_hz, clock.gaps, "" if stated_hz else note)
    found_unit, fs_hz = rates.popitem()
    if abs(round(fs_hz) / fs_hz - 1) <= min(clock.uncertainty, 1e-3):
        fs_hz = float(round(fs_hz))
    if stated_hz:
        question = f"It states {stated_hz:g} Hz, but its time column gives {fs_hz:g} Hz."
        return Timing(None, clock.gaps, question=question)
    inferred = f"The time column states no unit; only {found_unit} gives a likely rate."
    return Timing(fs_hz, clock.gaps, Note("rate-inferred", inferred) if len(units) > 1 else "")


def clock_of(stamps: Floats, evidence: Callable[[int], str]) -> Clock | None:
    """Stamps may be rounded, jitter or come in packets. `evidence` words where a gap shows."""
    known = np.flatnonzero(np.isfinite(stamps))
    if known.size < 3:
        return None
    times = np.interp(np.arange(known[0], known[-1] + 1), known, stamps[known].astype(float))
    resolution = float(np.spacing(np.abs(stamps[known]).max()))
    decimals = (n for n in range(10) if np.allclose(times[-200:], times[-200:].round(n), 0, 1e-10))
    quantum = max(10.0 ** -next(decimals, 300), resolution)
    times -= times[0]
    steps = np.diff(times)
    stride = max(1, min(_JITTER_WINDOW, steps.size // 8))
    usual = float(np.median(steps))
    if np.mean(np.abs(steps - usual) <= 0.05 * usual) < 0.6 or usual <= 0:
        usual = float(np.median(times[stride:] - times[:-stride])) / stride or steps.mean()
    if usual <= 0:
        return None
    jumps, slack = _jumps(times, usual, quantum)
    step, scatter = _fitted(times, jumps)
    if step <= 0:
        return None
    gaps = tuple(
        Gap(row, round(missing) if missing > 0 else None, evidence(row))
        for place in np.flatnonzero(jumps).tolist()
        for row, missing in [(int(known[0]) + place + 1, steps[place] / step - 1)]
    )
    # A computer's clock wanders by some milliseconds against an amplifier's.
    is_even = scatter <= 3 * slack + quantum + 2e-3 * step * times.size
    is_even &= max(quantum, scatter) <= _COARSEST_SHARE * step * times.size
    is_even &= sum(gap.count is None for gap in gaps) <= times.size / 50
    return Clock(step, 1e-7 + quantum / (step * times.size), gaps, bool(is_even))


def counter_gaps(counts: Floats, evidence: str = "the sample counter") -> tuple[Gap, ...]:
    """The jumps of a counter that may wrap round. Any other signal has none."""
    counts = np.asarray(counts, float)
    steps = np.diff(counts)
    if steps.size < 3 or not np.isfinite(counts).all() or (counts % 1).any():
        return ()
    step = float(np.median(steps))
    if step <= 0 or np.mean(np.abs(steps / step - 1) < 0.2) < 0.75:
        return ()
    if (falls := steps[steps < 0]).size:
        period = (counts.max() - counts.min()) / step + 1
        binary = 2 ** np.ceil(np.log2(round(period)))
        is_repeated = np.count_nonzero(np.abs(falls / step + period - 1) < 0.5) > 1
        if binary in _COUNTER_SIZES and period > 0.9 * binary and not is_repeated:
            period = binary  # the wrap itself was lost
        elif falls.size == 1 and round(period) != binary:
            period = 1 - falls[0] / step  # set back once, which loses nothing
        wraps = np.abs(falls / step + period - 1) < 0.5
        if round(period) != binary and wraps.mean() <= 0.5:
            return ()  # it counts something else, such as the samples of each movement
        steps = np.where(steps < 0, steps + period * step, steps)
    missing = np.round(steps / step) - 1
    return tuple(
        Gap(place + 1, int(missing[place]), evidence)
        for place in np.flatnonzero(missing > 0).tolist()
    )


def _unit_of_unix_time(times: Floats) -> str:
    """Stamps that count from 1970 show their unit by their size; any others give ""."""
    earliest_s, latest_s = _UNIX_TIMES_S
    first = np.nanmin(times)
    return next((u for u in ("us", "ns") if earliest_s < first * SECONDS_PER[u] < latest_s), "")


def _jumps(times: Floats, usual: float, quantum: float) -> tuple[Bools, float]:
    """Which steps are gaps or restarts, and how far the others may stray from the usual one."""
    steps = np.diff(times)
    strays = steps - usual
    slack = usual / 2
    if quantum > 0.4 * usual and np.count_nonzero(np.abs(strays) > slack) > 2:
        # Stamps this coarse step unevenly by rounding alone, but then keep close to a line.
        rounded = np.abs(strays) > 1.01 * quantum
        if _fitted(times, rounded)[1] <= 0.6 * quantum:
            return rounded, quantum
    if np.count_nonzero((strays < -slack) & (steps > -50 * usual)) < _FEWEST_SIGNS_OF_JITTER:
        is_repeat = (strays < 0) & (steps > -2 * usual)
        return (np.abs(strays) > slack) & ~is_repeat, slack
    # Among jittering stamps, a late one is made up for by those after it, and a gap is not.
    sizes = np.abs(strays[np.abs(strays) > slack])
    late = strays[strays > slack]
    slack = 2 * float(np.median(late if late.size >= _FEWEST_SIGNS_OF_JITTER else sizes))
    jumps = np.abs(strays) > 2 * slack
    lag = times - usual * np.arange(times.size)
    for place in np.flatnonzero(jumps) + 1:
        before, after = lag[max(0, place - _JITTER_WINDOW) : place], lag[place:][:_JITTER_WINDOW]
        jumps[place - 1] = abs(np.median(after) - np.median(before)) > 2 * slack
    return jumps, slack


def _fitted(times: Floats, jumps: Bools) -> tuple[float, float]:
    """One slope through all the pieces between the jumps, and the scatter round it."""
    piece = np.concatenate([[0], np.cumsum(jumps)])
    x, y = (
        values - (np.bincount(piece, values) / np.bincount(piece))[piece]
        for values in (np.arange(times.size, dtype=float), times)
    )
    slope = float(x @ y / (x @ x)) if x.any() else 0.0
    return slope, float(np.percentile(np.abs(y - slope * x), 99))
