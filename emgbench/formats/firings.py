"""Firings alone, to be laid onto a recording."""

import re
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.formats.signals.candidates import some_of
from emgbench.formats.signals.gaps import LOST, PAUSE, moved, moved_unit
from emgbench.formats.signals.names import SECONDS_PER, words_of
from emgbench.formats.source import Gap, Source, firings_alone
from emgbench.formats.tables.headings import Heading, read_headings
from emgbench.formats.tables.numeric_table import (
    MOST_TEXTS_OF_A_COLUMN,
    NumericTable,
    numeric_tables,
)
from emgbench.formats.tables.text import table_lines
from emgbench.reasons import Note
from emgbench.recording.recording import Recording
from emgbench.recording.units import MotorUnit

_UNIT = re.compile(r"((motor )?unit|mu|source|cluster|neuron)s?( (id|idx|index|no|nr|number))?")
_FIRING = r"(spike|firing|discharge|pulse)s?"
_SAMPLE = re.compile(rf"({_FIRING} )?samples?( (number|index|idx))?|{_FIRING}( (index|idx))?")
# The columns of single units among other columns, as in openhdemg's table.
_TRAIN = re.compile(rf"((mu ?)?{_FIRING}( times?)?|mupulses) \d+")
_MARKED_TRAIN = re.compile(r"binary .*\d+")
_DENSEST_MARKS = 0.1  # 100 firings a second at 1 kHz, which no motor unit reaches
_SHORTEST_MARKED_TRAIN = 100  # in samples; a shorter matrix of 0 and 1 is more likely a mask
_POTENTIAL_S = 0.01  # each side of a firing, which holds most of its potential's energy
_SAME_RATE = 1e-4  # a sample in ten thousand, as from a rate that was rounded
_LONGEST_S = 3600  # a later time is more likely the time of day
_MOST_LISTED_LINES = 5
_NEEDED = "{name} needs a numeric column 'unit', and one 'sample' or 'time_s'."

Column = tuple[Heading, Floats]


def read_firings_table(path: Path, file: IO[bytes], fs_hz: float) -> Source:
    """A row for each firing, with its unit and its sample or time; or a column for each unit."""
    (table, *further), notes = numeric_tables(path.name, table_lines(path.name, file))
    if further:
        raise InputError(f"{path.name} has text in line {table.lines[-1] + 1}, among the numbers.")
    headings = read_headings(table.above, table.values.shape[1], table.text_columns).columns
    columns = [
        (replace(heading, unit="s") if place in table.clock_columns else heading, values)
        for place, (heading, values) in enumerate(zip(headings, table.values.T, strict=True))
        if place not in table.text_columns or _is_of_durations(table, place)
    ]
    owners = _owners(table, headings)
    if owners is None:
        units = _units_in_columns(path.name, columns, fs_hz, has_headings=bool(table.above))
        return firings_alone(path.name, fs_hz, units, notes=notes)
    firings = _firings(path.name, columns, fs_hz, notes)
    known = np.isfinite(owners + firings)
    # In BIDS, events that are no firings have no unit.
    is_other_event = np.isnan(owners) & path.name.endswith("events.tsv")
    if (dropped := table.lines[~known & ~is_other_event]).size:
        lines = some_of(list(map(str, dropped)), _MOST_LISTED_LINES)
        sentence = f"Skipped the firing in line {lines} of {path.name}, where a cell is empty."
        notes.append(Note("skipped", sentence))
    numbers = np.unique(owners[known])
    # Units that count from 0 move up by one.
    shift = 1 - min(numbers.min(initial=1), 1)
    units = tuple(
        MotorUnit(int(n + shift), firings[known & (owners == n)].round()) for n in numbers
    )
    return firings_alone(path.name, fs_hz, units, notes=notes)


def _is_of_durations(table: NumericTable, place: int) -> bool:
    """Whether a column's text gives times from the start, as "1.25 s" does and a date does not."""
    return place in table.clock_columns and bool(np.nanmax(table.values[:, place]) < _LONGEST_S)


def _owners(table: NumericTable, headings: list[Heading]) -> Floats | None:
    """Each row's unit, if a column gives it: as a number, or as a name that ends in one."""
    places = [n for n, heading in enumerate(headings) if _UNIT.fullmatch(words_of(heading.label))]
    if not places:
        return None
    if places[0] not in table.text_columns:
        return table.values[:, places[0]]
    changes = [text for text in table.texts if text.column == places[0]]
    names = {text.text: re.fullmatch(r"\D*(\d+)\D*", text.text) for text in changes}
    numbers = {name: int(match[1]) for name, match in names.items() if match}
    is_whole = len(changes) < MOST_TEXTS_OF_A_COLUMN
    if not is_whole or len(set(numbers.values())) < len(names):
        return None
    owners = table.values[:, places[0]].copy()
    is_named = np.isnan(owners) & ~np.isin(table.lines, table.empty_lines.get(places[0], []))
    latest = np.searchsorted([text.line for text in changes], table.lines[is_named], "right") - 1
    owners[is_named] = np.array([numbers[text.text] for text in changes])[latest]
    return owners


def _firings(name: str, columns: list[Column], fs_hz: float, notes: list[str]) -> Floats:
    """Each row's sample. Where a table has both samples and times, they must agree."""
    samples = [values for h, values in columns if _is_of_samples(h)]
    timed = [(h, values) for h, values in columns if _is_of_times(h) and not _is_of_samples(h)]
    if not (samples or timed):
        raise InputError(_NEEDED.format(name=name))
    if not timed:
        return samples[0]
    heading, times = timed[0]
    # No unit fires only at whole seconds.
    if not (samples or heading.unit or np.nan_to_num(times % 1).any()):
        sentence = (
            f"'{heading.label}' in {name} holds whole numbers, which are taken as samples; "
            "if they are milliseconds, name the column time_ms."
        )
        notes.append(Note("firings-as-samples", sentence))
        return times
    by_time = times * SECONDS_PER.get(heading.unit.lower(), 1) * fs_hz
    if not samples:
        return by_time
    # Times may be rounded to a millisecond, and come from a rate that is rounded to 0.1%.
    if np.any(np.abs(by_time - samples[0]) > 2 + (fs_hz + samples[0]) / 1000):
        raise InputError(f"{name}'s times and samples disagree at the recording's {fs_hz:g} Hz.")
    return np.where(np.isfinite(samples[0]), samples[0], by_time)


def _is_of_samples(heading: Heading) -> bool:
    return not heading.unit and bool(_SAMPLE.fullmatch(words_of(heading.label)))


def _is_of_times(heading: Heading) -> bool:
    return heading.kind == "time" or heading.label.lower() == "onset"


def _units_in_columns(
    name: str, columns: list[Column], fs_hz: float, has_headings: bool
) -> tuple[MotorUnit, ...]:
    """From a column for each unit, which lists its firings or marks them with 1."""

    def named(pattern: re.Pattern[str]) -> Floats:
        return np.array([v for h, v in columns if pattern.fullmatch(words_of(h.label))])

    if (trains := named(_TRAIN)).size:
        return marked_units(trains) or _listed_units(name, trains, fs_hz)
    if units := marked_units(named(_MARKED_TRAIN)):
        return units
    plain = np.array([values for h, values in columns if h.kind not in ("time", "counter")])
    if units := marked_units(plain.T if plain.ndim == 2 and len(plain) > plain.shape[1] else plain):
        return units
    if not has_headings or any(_is_of_samples(h) or _is_of_times(h) for h, _ in columns):
        raise InputError(_NEEDED.format(name=name))
    return _listed_units(name, plain, fs_hz)


def marked_units(rows: Floats) -> tuple[MotorUnit, ...]:
    """Units × samples of 0, with 1 at each firing. Any other matrix gives no units."""
    if rows.ndim != 2 or rows.shape[1] < _SHORTEST_MARKED_TRAIN:
        return ()
    count = np.count_nonzero(rows)
    if not 0 < count < _DENSEST_MARKS * rows.size or np.count_nonzero(rows == 1) < count:
        return ()
    return tuple(MotorUnit(n, np.flatnonzero(row)) for n, row in enumerate(rows, 1))


def _listed_units(name: str, columns: Floats, fs_hz: float) -> tuple[MotorUnit, ...]:
    """Whole numbers are samples, and others seconds. Zeros may pad a short column."""
    trains = [np.trim_zeros(column[np.isfinite(column)], "b") for column in columns]
    trains = [train for train in trains if train.size]
    if any((np.diff(train) <= 0).any() for train in trains):
        raise InputError(f"{name} holds no firings: a unit's column must rise from row to row.")
    scale = 1 if all((train % 1 == 0).all() for train in trains) else fs_hz
    return tuple(MotorUnit(n, (train * scale).round()) for n, train in enumerate(trains, 1))


def fitted_units(
    source: Source, recording: Recording, array: int | None
) -> tuple[tuple[MotorUnit, ...], tuple[str, ...]]:
    """The source's units, if they can be this recording's, and the notes on them."""
    place = array - 1 if array and array <= len(source.arrays) else 0
    units, notes = source.arrays[place].units, () if source.samples.size else source.notes
    if not units:
        raise InputError(" ".join([f"{source.name} holds no firings.", *notes]))
    if source.fs_hz and abs(source.fs_hz / recording.fs_hz - 1) > _SAME_RATE:
        raise InputError(
            f"The firings in {source.name} are at {source.fs_hz:g} Hz, "
            f"but the recording is at {recording.fs_hz:g} Hz."
        )
    every = np.concatenate([unit.firings for unit in units])
    if every.size and not 0 <= every.min() <= every.max() < recording.sample_count:
        raise InputError(
            f"The firings in {source.name} run from sample {every.min()} to {every.max()}, "
            f"outside the recording's {recording.sample_count} samples."
        )
    if gaps := _gaps_left_out(units, recording):
        units = tuple(moved_unit(unit, gaps, 0, recording.sample_count) for unit in units)
        moved_on = (
            f"The firings in {source.name} ignore the recording's gaps, and were moved past them."
        )
        notes += (Note("firings-moved", moved_on),)
    return tuple(
        unit
        if unit.source is None
        else replace(unit, source=unit.source[: recording.sample_count - unit.source_start])
        for unit in units
    ), notes


def _gaps_left_out(units: tuple[MotorUnit, ...], recording: Recording) -> list[Gap]:
    """The recording's gaps, if the firings count only the samples that were stored.

    Most other programs count that way. The count that gives the larger mean potentials is right.
    """
    gaps: list[Gap] = []
    for stretch in (each for each in recording.damage if each.cause in (PAUSE, LOST)):
        filled = sum(gap.count or 0 for gap in gaps)
        gaps.append(Gap(stretch.start - filled, stretch.stop - stretch.start, stretch.cause))
    last = max(int(moved(unit.firings, gaps).max(initial=0)) for unit in units)
    if not gaps or last >= recording.sample_count:
        return []
    reach = np.arange(-round(_POTENTIAL_S * recording.fs_hz), round(_POTENTIAL_S * recording.fs_hz))
    some = recording.samples_uv[:: max(1, recording.channel_count // 8)]

    def energy(firings: Ints) -> float:
        windows = some[:, (firings[:, None] + reach).clip(0, recording.sample_count - 1)]
        return float(np.square(np.nansum(np.diff(windows), axis=1)).sum())

    gains = [energy(moved(unit.firings, gaps)) - energy(unit.firings) for unit in units]
    return gaps if sum(gains) > 0 else []
