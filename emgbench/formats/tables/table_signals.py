"""The signals and events in a table, including the makers' exports."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.formats.limits import cut_short_note
from emgbench.formats.options import ReadOptions, voltage_unit
from emgbench.formats.signals.alignment import runs_between
from emgbench.formats.signals.candidates import choose, extent, offering
from emgbench.formats.signals.clock import Timing, clock_of, counter_gaps, timing_of
from emgbench.formats.signals.content import clock_in, may_count
from emgbench.formats.signals.names import family_of, label_and_unit
from emgbench.formats.signals.tracks import Track, emg_tracks, source_from
from emgbench.formats.source import Candidate, Gap, Source, event_at
from emgbench.formats.tables.headings import Heading, Headings, read_headings
from emgbench.formats.tables.numeric_table import NumericTable, numeric_tables
from emgbench.reasons import Note
from emgbench.recording.events import Event

_MOST_COLUMNS_OF_SHORT_TABLE = 256  # four grids of 64; beyond, the columns are samples
_BIPOLAR_MAKERS = ("Delsys", "Cometa", "Noraxon", "BIOPAC")
_PERSONAL = re.compile(r"name|subject|patient|participant|birth|operator|\bid\b", re.I)
_DELSYS_MARKERS = ["type", "name", "label", "time (s)"]


def source_in_lines(
    name: str, lines: Iterable[str], wanted: str | None, options: ReadOptions
) -> Source:
    """The block that is named, or the largest of those that hold voltages."""
    tables, notes = numeric_tables(name, lines, options.decimal)
    candidates, sizes = list[Candidate](), []
    for number, table in enumerate(tables, 1):
        headings = _headings_of(table)
        own = [
            h
            for h in headings.columns
            if h.kind not in ("time", "counter") and (h.label or not table.above)
        ]
        is_new = headings.title and headings.title not in [each.name for each in candidates]
        description = extent(len(own), len(table.lines), headings.fs_hz)
        candidates.append(Candidate(headings.title if is_new else f"block-{number}", description))
        voltages = sum(h.kind == "emg" or bool(voltage_unit(h.unit)) for h in own)
        sizes.append((voltages > 0, len(own) * len(table.lines)))
    place = choose(name, candidates, wanted if len(tables) > 1 else None, sizes.index(max(sizes)))
    source = _block_source(name, tables[place], options.variable)
    return offering(replace(source, notes=(*notes, *source.notes)), candidates, place)


def _headings_of(table: NumericTable) -> Headings:
    """A heading for each column, up to where Trigno Discover lists its markers."""
    width = min([*_delsys_marker_columns(table).values(), table.values.shape[1]])
    empty = np.ravel(np.isnan(table.values[:, :width]).all(axis=0))
    unwritten = table.text_columns | {n for n in table.blank_columns if n < width and empty[n]}
    headings = read_headings(table.above, width, unwritten)
    if headings.maker != "LabChart":
        return headings
    # The channels are the last columns of numbers; a date and a time may stand before them.
    last = max(n for n in range(width) if n not in unwritten)
    before = [Heading()] * (last + 1 - len(headings.columns))
    if before:
        before[-1] = Heading("Time", "s")
    return replace(headings, columns=[*before, *headings.columns, *[Heading()] * width][:width])


@dataclass
class _Columns:
    """A block's columns by what they hold. The keys are their places."""

    tracks: dict[int, Track] = field(default_factory=dict)
    clocks: dict[int, Floats] = field(default_factory=dict)
    counters: list[Floats] = field(default_factory=list)
    marks: list[Event] = field(default_factory=list)
    dead: set[int] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)


def _block_source(name: str, table: NumericTable, variable: str | None) -> Source:
    headings, notes = _headings_of(table), list[str]()
    values, lines = table.values, table.lines
    if headings.maker == "BIOPAC" and _holds_counts(values):
        values, lines = values[1:], lines[1:]
    stamped = _fine_clock(table, values)
    if stamped is not None and np.isnan(values[-1, stamped]):
        notes.append(Note("skipped", f"Skipped line {lines[-1]}, the last, which has no time."))
        values, lines = values[:-1], lines[:-1]
    if values.shape[1] > max(len(values), _MOST_COLUMNS_OF_SHORT_TABLE):
        return _wide_source(name, table, headings)
    if {"unit", "unit_id", "source_id"} & {heading.label.lower() for heading in headings.columns}:
        raise InputError(f"{name} holds no EMG, but a row for each firing or result of a unit.")
    columns = _sorted_columns(table, headings, values)
    clocks, notes = columns.clocks, notes + columns.notes
    if not clocks and stamped is not None:
        clocks[stamped], headings.columns[stamped] = values[:, stamped], Heading("Time", "s")
    timing, tracks = _timed(name, columns.tracks, clocks, headings, lines.tolist(), variable)
    gaps = timing.gaps or next(filter(None, map(counter_gaps, columns.counters)), ())
    if not clocks:
        restarts = np.searchsorted(lines, table.repeats).tolist()
        gaps += tuple(Gap(row, None, "its repeated headings") for row in restarts)
    if _ends_within_a_row(name, table, tracks, columns.dead, variable) and len(values) > 1:
        tracks = {n: replace(t, values=t.read()[: len(values) - 1]) for n, t in tracks.items()}
        notes.append(cut_short_note(len(values) - 1, timing.fs_hz))
    source = source_from(
        name,
        _on_own_clocks(tracks, clocks),
        variable,
        notes=notes,
        montage="sd" if headings.maker in _BIPOLAR_MAKERS else "monopolar",
        timing=replace(timing, gaps=gaps) if clocks or gaps else None,
    )
    events = [*columns.marks, *_events(table, headings, lines.tolist(), source.fs_hz, columns.dead)]
    return replace(
        source,
        events=tuple(sorted(events, key=lambda event: event.sample)),
        questions=(*source.questions, *filter(None, [headings.question])),
        notes=(*source.notes, *_notes_on_empty_cells(source.samples)),
    )


def _sorted_columns(table: NumericTable, headings: Headings, values: Floats) -> _Columns:
    is_empty = np.ravel(np.isnan(values).all(axis=0)).tolist()
    found = _Columns(dead=set(_dead_electrodes(table, headings.columns, is_empty)))
    for place, (heading, column) in enumerate(zip(headings.columns, values.T, strict=False)):
        known = np.flatnonzero(~np.isnan(column))
        if place in found.dead:
            found.tracks[place] = _track(place, heading, column, headings)
        elif is_empty[place] or place in table.text_columns:
            is_told = heading.kind in ("time", "trigger") or place in table.clock_columns
            if not is_told and (heading.label or place in table.text_columns):
                sentence = f"Skipped column {place + 1}, which holds no numbers."
                found.notes.append(Note("skipped", sentence))
        elif heading.kind == "trigger" and 2 * known.size < column.size and not heading.fs_hz:
            found.marks += [event_at(n, f"{heading.label} {column[n]:g}") for n in known.tolist()]
        elif _is_counter(heading, column, is_first=not found.tracks):
            found.counters.append(column)
        elif _is_time(heading, column, is_first=not (found.tracks or found.clocks)):
            found.clocks[place] = column
        else:
            found.tracks[place] = _track(place, heading, column[: known[-1] + 1], headings)
    return found


def _ends_within_a_row(
    name: str, table: NumericTable, tracks: dict[int, Track], dead: set[int], variable: str | None
) -> bool:
    """Whether the last row lacks some of the EMG. Any other row that does is refused."""
    if len({track.fs_hz for track in tracks.values()}) > 1:
        return False
    emg = emg_tracks(name, list(tracks.values()), variable)
    last = max((n for n, track in tracks.items() if track in emg and n not in dead), default=-1)
    line, cells = table.shortest
    if cells <= last:
        raise InputError(f"{name} is uneven: line {line} has only {cells} cells.")
    return table.last_cells <= last


def _on_own_clocks(tracks: dict[int, Track], clocks: dict[int, Floats]) -> list[Track]:
    """The tracks with their runs, if several time columns differ in their starts or their gaps."""
    if len(clocks) < 2 or not all(track.fs_hz for track in tracks.values()):
        return list(tracks.values())
    timings = {}
    for place, times in clocks.items():
        times = _unpadded(times)
        clock = clock_of(times, lambda _: "")
        if not clock or not clock.is_even or np.isnan(times[0]):
            return list(tracks.values())
        timings[place] = (times[0] / clock.step, clock.gaps, times.size)
    has_restart = any(gap.count is None for _, gaps, _ in timings.values() for gap in gaps)
    are_alike = len({(clocks[n][0], gaps) for n, (_, gaps, _) in timings.items()}) == 1
    if has_restart or are_alike:
        return list(tracks.values())
    timed = []
    for place, track in tracks.items():
        (first, gaps, count), fs_hz = timings[_clock_for(place, clocks)], track.fs_hz or 1.0
        runs = runs_between(first / fs_hz, gaps, min(count, len(track.read())), fs_hz)
        timed.append(replace(track, runs=runs))
    return timed


def _clock_for(place: int, clocks: dict[int, Floats]) -> int:
    """Each track goes by the time column to its left, or else by the first."""
    return max((n for n in clocks if n < place), default=min(clocks))


def _unpadded(times: Floats) -> Floats:
    """Delsys pads a slower channel's time column with zeros."""
    return times[: 1 + np.flatnonzero(np.nan_to_num(times)).max(initial=0)]


def _track(place: int, heading: Heading, column: Floats, headings: Headings) -> Track:
    label = heading.label or f"Column {place + 1}"
    return Track(label, heading.unit, heading.fs_hz or headings.fs_hz, column)


def _wide_source(name: str, table: NumericTable, headings: Headings) -> Source:
    """A row for each channel, perhaps with its label in front."""
    kept = [
        n for n in range(table.values.shape[1]) if n not in table.text_columns | table.blank_columns
    ]
    labels = {text.line: text.text for text in table.texts if text.column == 0}
    tracks = [
        Track(*label_and_unit(labels.get(line, f"Channel {n}")), headings.fs_hz, row)
        for n, (line, row) in enumerate(
            zip(table.lines.tolist(), table.values[:, kept], strict=True), 1
        )
    ]
    note = Note("orientation-assumed", "The table is wider than long, so each row is a channel.")
    return source_from(name, tracks, notes=[note])


def _fine_clock(table: NumericTable, values: Floats) -> int | None:
    """The first column of times written as text, unless they are mere whole seconds."""
    return min(
        (n for n in table.clock_columns if np.nan_to_num(values[:, n] % 1).any()), default=None
    )


def _holds_counts(values: Floats) -> bool:
    """BIOPAC's first row gives each channel's number of samples."""
    counts = values[0][np.isfinite(values[0])]
    return bool(
        (counts % 1 == 0).all() and (np.isnan(values[0, 0]) or counts.max() == len(values) - 1)
    )


def _is_counter(heading: Heading, column: Floats, is_first: bool) -> bool:
    if heading.kind == "counter":
        return not (column[np.isfinite(column)] % 1).any() and may_count(column)
    steps = np.diff(column)
    return is_first and not heading.label and steps.size > 1 and np.mean(steps == 1) >= 0.9


def _is_time(heading: Heading, column: Floats, is_first: bool) -> bool:
    if heading.kind == "time":
        return heading.label.lower() != "x" or bool(heading.unit or clock_in(column))
    may_be = is_first and heading.kind in ("unnamed", "counter") and not heading.unit
    steps = np.diff(column[np.isfinite(column)])
    rises = steps.size > 10 and np.mean(steps < 0) < 0.01 and np.mean(steps > 0) > 0.1
    return may_be and bool(rises) and (not heading.label or clock_in(column) == "time")


def _dead_electrodes(
    table: NumericTable, headings: list[Heading], is_empty: list[bool]
) -> list[int]:
    """The columns without numbers that stand for an electrode, by their name or their place."""
    live = [n for n, h in enumerate(headings) if not is_empty[n] and h.kind in ("emg", "unnamed")]
    families = Counter(family_of(headings[n].label) for n in live)
    has_labels = any(headings[n].label for n in live)

    def is_electrode(place: int, heading: Heading) -> bool:
        if has_labels and (not heading.label or heading.kind not in ("emg", "unnamed")):
            return False
        is_like_the_rest = heading.label and family_of(heading.label) in families
        if is_like_the_rest or heading.kind == "emg" or voltage_unit(heading.unit):
            return True
        is_between = bool(live) and live[0] < place < live[-1]
        # Blank columns between all the others only space them out.
        is_spacer = sum(is_empty[live[0] : live[-1]]) > len(live) / 2 if live else True
        is_written = place not in table.blank_columns
        return place not in table.text_columns and (is_written or (is_between and not is_spacer))

    return [n for n, heading in enumerate(headings) if is_empty[n] and is_electrode(n, heading)]


def _timed(
    name: str,
    tracks: dict[int, Track],
    clocks: dict[int, Floats],
    headings: Headings,
    lines: list[int],
    variable: str | None,
) -> tuple[Timing, dict[int, Track]]:
    """The EMG's timing, and each track with the rate of its time column."""
    timings: dict[tuple[int, float | None], Timing] = {}

    def timing(place: int, stated_hz: float | None) -> Timing:
        if not clocks:
            return Timing(stated_hz)
        own = _clock_for(place, clocks)
        if (own, stated_hz) not in timings:
            timings[own, stated_hz] = timing_of(
                _unpadded(clocks[own]),
                headings.columns[own].unit,
                stated_hz,
                lambda row: f"the time in line {lines[row]}",
            )
        return timings[own, stated_hz]

    # Columns of one rate, each with its own rounded time column, must not differ in the last digit.
    rates: list[float] = []
    timed = {}
    for place, track in tracks.items():
        is_exact = headings.maker == "Delsys" and headings.columns[place].fs_hz
        if rate := track.fs_hz if is_exact else timing(place, track.fs_hz).fs_hz:
            rate = next((known for known in rates if abs(known / rate - 1) < 1e-4), rate)
            rates.append(rate)
        timed[place] = replace(track, fs_hz=rate)
    first = emg_tracks(name, list(timed.values()), variable)[0]
    place = next(place for place, track in timed.items() if track is first)
    own = timing(place, tracks[place].fs_hz)
    return (
        Timing(first.fs_hz) if first.fs_hz and own.question else replace(own, fs_hz=first.fs_hz)
    ), timed


def _delsys_marker_columns(table: NumericTable) -> dict[str, int]:
    """Trigno Discover lists its markers to the right of the signals, headed in their last row."""
    rows = ([cell.lower() for cell in cells] for cells in table.above[-2:])
    own = {cell: n for cells in rows for n, cell in enumerate(cells) if cell in _DELSYS_MARKERS}
    is_delsys = any("trigno" in cell.lower() for row in table.above for cell in row)
    return own if is_delsys and len(own) > 2 and "time (s)" in own else {}


def _events(
    table: NumericTable, headings: Headings, lines: list[int], fs_hz: float | None, dead: set[int]
) -> list[Event]:
    """Comments, and the text in columns of markers. A column about a person is not read."""
    if own := _delsys_marker_columns(table):
        labels = {
            t.line: t.text for t in table.texts if t.column in (own.get("name"), own.get("label"))
        }
        times = table.values[:, own["time (s)"] : own["time (s)"] + 1].ravel() * (fs_hz or np.nan)
        return [
            event_at(times[n], labels.get(lines[n], "")) for n in np.flatnonzero(np.isfinite(times))
        ]
    counts = Counter(text.column for text in table.texts)

    def marks(column: int | None) -> bool:
        if column is None or column >= len(headings.columns):
            return True
        heading = headings.columns[column]
        if heading.kind == "trigger":
            return True
        is_constant = counts[column] == 1 and column in table.text_columns and bool(heading.label)
        is_sparse = counts[column] <= max(len(lines) / 20, 1)
        return is_sparse and not (is_constant or column in dead or _PERSONAL.search(heading.label))

    marked = {column for column in counts if marks(column)}
    return [
        # LabChart sets each comment behind #* or a channel's #2.
        event_at(min(int(np.searchsorted(lines, text.line)), len(lines) - 1), label)
        for text in table.texts
        if text.column in marked
        for label in filter(str.strip, re.split(r"(?:^|\s)#(?:[*\d]+\s)?", text.text))
    ]


def _notes_on_empty_cells(samples: Floats) -> list[str]:
    empty = np.isnan(samples).sum(axis=1)
    is_dead = empty == samples.shape[1]
    sentences = [
        f"Channel {n + 1} holds no numbers, and keeps its place." for n in np.flatnonzero(is_dead)
    ]
    if cells := int(empty[~is_dead].sum()):
        sentences.append(f"Cells without a number count as gaps: {cells}.")
    return [Note("empty-cells", sentence) for sentence in sentences]
