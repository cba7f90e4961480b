"""The map of damage by channel and time, the user's changes to it, and its wording."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from emgbench.arrays import Ints
from emgbench.errors import InputError
from emgbench.recording.intervals import NO_INTERVALS, covers, merged, without
from emgbench.recording.recording import Recording
from emgbench.recording.stretch import Stretch

MISSING = "no samples"
DROPOUT = "dropout"
CLIPPING = "clipping"
SPIKE = "spike"
STIMULUS = "stimulus artefact"
CONTACT = "poor contact"
BRIDGED = "bridged"
REVERSED = "reversed polarity"
MAINS = "mains"
NOISE = "noise"
MARKED = "marked as damaged"

# These keep a warning to a line or two.
_MOST_LISTED = 3
_MOST_CHANNEL_RANGES = 4

Damage = Mapping[int, Mapping[str, Ints]]
"""For each damaged channel and each cause, merged intervals of samples."""


class DamageMap:
    """The damage found in the samples, overruled by the recording's `damage` and `cleared`.

    What was found of the `harmless` causes is ignored, such as mains behind a notch filter.
    """

    def __init__(self, recording: Recording, found: Damage, harmless: Sequence[str] = ()) -> None:
        self._channel_count = recording.channel_count
        self._causes: dict[int, dict[str, Ints]] = {}
        self._all: dict[int, Ints] = {}
        marked, cleared = (_by_channel(s, recording) for s in (recording.damage, recording.cleared))
        for channel in {*found, *marked}:
            marks = marked.get(channel, {})
            taken, sound = _union(marks.values()), _union(cleared.get(channel, {}).values())
            causes = dict(marks)
            for cause, intervals in found.get(channel, {}).items():
                if cause in harmless:
                    continue
                # Samples that are not there cannot be declared sound.
                left = without(intervals if cause == MISSING else without(intervals, sound), taken)
                causes[cause] = _union([left, marks[cause]]) if cause in marks else left
            self._causes[channel], self._all[channel] = causes, _union(causes.values())

    def intervals(self, channel: int) -> Ints:
        """The channel's damage of any cause, as n × 2 starts and stops."""
        return self._all.get(channel, NO_INTERVALS)

    def stretches(self, channels: Iterable[int], start: int, stop: int) -> tuple[Stretch, ...]:
        """The damage on these channels, cut to the span, in order of time."""
        sharing = defaultdict(list)
        for channel in sorted(self._causes.keys() & set(channels)):
            for cause, intervals in self._causes[channel].items():
                inside = intervals[(intervals[:, 1] > start) & (intervals[:, 0] < stop)]
                for first, last in inside.clip(start, stop).tolist():
                    sharing[first, last, cause].append(channel)
        return tuple(
            Stretch(*key, () if len(own) == self._channel_count else tuple(own))
            for key, own in sorted(sharing.items())
        )


def mark_damaged(
    recording: Recording, start: int, stop: int, channels: Sequence[int] = ()
) -> Recording:
    """The recording with these samples left out of every analysis. No channels means all."""
    stretch = _checked(recording, Stretch(start, stop, MARKED, tuple(channels)))
    return replace(
        recording,
        damage=(*recording.damage, stretch),
        cleared=_outside(recording.cleared, stretch, recording.channel_count),
    )


def mark_sound(
    recording: Recording, start: int, stop: int, channels: Sequence[int] = ()
) -> Recording:
    """The recording with these samples in use, whatever was found or marked in them."""
    stretch = _checked(recording, Stretch(start, stop, "", tuple(channels)))
    return replace(
        recording,
        damage=_outside(recording.damage, stretch, recording.channel_count),
        cleared=(*recording.cleared, stretch),
    )


def describe_damage(stretches: Iterable[Stretch], fs_hz: float, numbers: Sequence[int] = ()) -> str:
    """Such as "channel 5, 12.30–12.31 s, spike". Many stretches of one cause are summed up.

    `numbers` are the recording's `file_channels`.
    """
    by_cause = defaultdict(list)
    for stretch in stretches:
        by_cause[stretch.cause or MARKED].append(stretch)
    phrases = []
    for cause, own in by_cause.items():
        spans = merged(np.array([(stretch.start, stretch.stop) for stretch in own]))
        if len(spans) > _MOST_LISTED:
            when = f"{len(spans)} stretches within {_seconds(spans, fs_hz)}"
            phrases.append(f"{_channels_of(own, numbers)}, {when}, {cause}")
            continue
        for span in spans:
            inside = [stretch for stretch in own if covers(span, np.array(stretch.start))]
            phrases.append(f"{_channels_of(inside, numbers)}, {_seconds(span, fs_hz)}, {cause}")
    return "; ".join(phrases)


def _seconds(spans: Ints, fs_hz: float) -> str:
    first, last = f"{spans.min() / fs_hz:.2f}", f"{spans.max() / fs_hz:.2f}"
    return f"{first} s" if first == last else f"{first}–{last} s"


def _channels_of(stretches: Sequence[Stretch], numbers: Sequence[int]) -> str:
    if not all(stretch.channels for stretch in stretches):
        return "all channels"
    return name_channels((c for stretch in stretches for c in stretch.channels), numbers)


def name_channels(channels: Iterable[int], file_channels: Sequence[int] = ()) -> str:
    """Such as "channels 1–4 and 7", from their indices, by the numbers that they have in a file."""
    numbers = np.unique([file_channels[c] if file_channels else c + 1 for c in channels])
    ranges = merged(np.column_stack([numbers, numbers + 1])).tolist()
    if len(ranges) > _MOST_CHANNEL_RANGES:
        return f"{numbers.size} channels from {numbers[0]} to {numbers[-1]}"
    *most, last = (f"{low}–{high - 1}" if high > low + 1 else f"{low}" for low, high in ranges)
    names = f"{', '.join(most)} and {last}" if most else last
    return f"channel {names}" if numbers.size == 1 else f"channels {names}"


def _union(sets: Iterable[Ints]) -> Ints:
    return merged(np.concatenate([NO_INTERVALS, *sets]))


def _by_channel(stretches: Iterable[Stretch], recording: Recording) -> Damage:
    spans: dict[int, dict[str, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
    for stretch in stretches:
        start, stop = max(stretch.start, 0), min(stretch.stop, recording.sample_count)
        if start < stop:
            for channel in stretch.channels or range(recording.channel_count):
                spans[channel][stretch.cause or MARKED].append((start, stop))
    return {
        channel: {cause: merged(np.array(own)) for cause, own in causes.items()}
        for channel, causes in spans.items()
    }


def _checked(recording: Recording, stretch: Stretch) -> Stretch:
    """Cut to the recording, and in plain numbers, as a project stores them."""
    start, stop = max(int(stretch.start), 0), min(int(stretch.stop), recording.sample_count)
    if start >= stop:
        raise InputError(
            f"The stretch from {stretch.start / recording.fs_hz:g} to "
            f"{stretch.stop / recording.fs_hz:g} s is empty or lies outside the recording of "
            f"{recording.duration_s:g} s."
        )
    channels = sorted(set(map(int, stretch.channels)))
    for channel in channels:
        if not 0 <= channel < recording.channel_count:
            raise InputError(
                f"There is no channel {channel + 1}: the recording has {recording.channel_count}."
            )
    return Stretch(start, stop, stretch.cause, tuple(channels))


def _outside(stretches: Iterable[Stretch], hole: Stretch, count: int) -> tuple[Stretch, ...]:
    """What is left of the stretches on other channels than the hole's, and before and after it."""
    left = []
    for stretch in stretches:
        own = set(stretch.channels or range(count))
        others = own - set(hole.channels or own)
        start, stop = max(stretch.start, hole.start), min(stretch.stop, hole.stop)
        if start >= stop or others == own:
            left.append(stretch)
            continue
        pieces = [replace(stretch, stop=start), replace(stretch, start=stop)]
        left += [piece for piece in pieces if piece.start < piece.stop]
        if others:
            left.append(Stretch(start, stop, stretch.cause, tuple(sorted(others))))
    return tuple(left)
