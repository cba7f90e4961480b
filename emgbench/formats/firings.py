"""Firings alone, to be laid onto a recording."""

import re
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.errors import InputError
from emgbench.formats.signals.gaps import LOST, PAUSE, moved, moved_unit
from emgbench.formats.signals.names import SECONDS_PER
from emgbench.formats.source import Gap, Source, firings_alone
from emgbench.formats.tables.headings import read_headings
from emgbench.formats.tables.numeric_table import numeric_tables
from emgbench.formats.tables.text import table_lines
from emgbench.recording.recording import Recording
from emgbench.recording.units import MotorUnit

_UNIT = re.compile(r"(motor[ _]?)?unit([ _]?(id|number))?|mu([ _]?id)?", re.I)
_SAMPLE = re.compile(r"samples?([ _]?(number|index))?|firings?", re.I)
_DENSEST_MARKS = 0.1
_SHORTEST_MARKED_TRAIN = 100
_POTENTIAL_S = 0.01


def read_firings_table(path: Path, file: IO[bytes], fs_hz: float) -> Source:
    """A row for each firing, with its unit and its sample or time; or a column for each unit."""
    (table, *further), notes = numeric_tables(path.name, table_lines(path.name, file))
    if further:
        raise InputError(f"{path.name} has text in line {table.lines[-1] + 1}, among the numbers.")
    headings = read_headings(table.above, table.values.shape[1], table.text_columns).columns
    columns = [
        c
        for n, c in enumerate(zip(headings, table.values.T, strict=True))
        if n not in table.text_columns
    ]
    owners = next((values for heading, values in columns if _UNIT.fullmatch(heading.label)), None)
    samples = [values for heading, values in columns if _SAMPLE.fullmatch(heading.label)]
    times = [
        values * SECONDS_PER.get(heading.unit.lower(), 1) * fs_hz
        for heading, values in columns
        if heading.kind == "time" or heading.label.lower() == "onset"
    ]
    plain = np.array(
        [values for heading, values in columns if heading.kind not in ("time", "counter")]
    )
    if units := marked_units(plain.T if plain.ndim == 2 and len(plain) > plain.shape[1] else plain):
        return firings_alone(path.name, fs_hz, units, notes=notes)
    if owners is None and not (samples or times) and table.above:
        return firings_alone(
            path.name, fs_hz, _columns_of_units(path.name, plain, fs_hz), notes=notes
        )
    if owners is None or not (samples or times):
        raise InputError(
            f"{path.name} needs a numeric column 'unit', and one 'sample' or 'time_s'."
        )
    both = np.array([*samples[:1], *times[:1]])
    firings = np.where(np.isfinite(both[0]), both[0], both[-1])
    known, gaps = np.isfinite(owners + firings), np.abs(both[-1] - firings)
    if (gaps[np.isfinite(gaps)] > 2 + (fs_hz + firings[np.isfinite(gaps)]) / 1000).any():
        raise InputError(
            f"{path.name}'s times and samples disagree at the recording's {fs_hz:g} Hz."
        )
    # In BIDS, events that are no firings have no unit.
    is_other_event = np.isnan(owners) & path.name.endswith("events.tsv")
    if (dropped := table.lines[~known & ~is_other_event]).size:
        lines = ", ".join(map(str, dropped[:5])) + f" and {dropped.size - 5} more" * (
            dropped.size > 5
        )
        notes.append(f"Skipped the firing in line {lines} of {path.name}, where a cell is empty.")
    numbers = np.unique(owners[known])
    # Units that count from 0 move up by one.
    shift = 1 - min(numbers.min(initial=1), 1)
    units = tuple(
        MotorUnit(int(n + shift), firings[known & (owners == n)].round()) for n in numbers
    )
    return firings_alone(path.name, fs_hz, units, notes=notes)


def marked_units(rows: Floats) -> tuple[MotorUnit, ...]:
    """Units × samples of 0, with 1 at each firing. Any other matrix gives no units."""
    if rows.ndim != 2 or rows.shape[1] < _SHORTEST_MARKED_TRAIN:
        return ()
    count = np.count_nonzero(rows)
    if not 0 < count < _DENSEST_MARKS * rows.size or np.count_nonzero(rows == 1) < count:
        return ()
    return tuple(MotorUnit(n, np.flatnonzero(row)) for n, row in enumerate(rows, 1))


def _columns_of_units(name: str, columns: Floats, fs_hz: float) -> tuple[MotorUnit, ...]:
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
    if source.fs_hz and abs(source.fs_hz / recording.fs_hz - 1) > 1e-4:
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
        notes += (
            f"The firings in {source.name} ignore the recording's gaps, and were moved past them.",
        )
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
