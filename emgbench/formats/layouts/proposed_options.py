"""A proposed layout as the options that read a file in that way."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from emgbench.formats.assembly import chosen_recording
from emgbench.formats.options import ReadOptions
from emgbench.formats.source import Source
from emgbench.recording.arrangement.proposal import LayoutProposal
from emgbench.recording.recording import Recording


def proposed_changes(
    proposal: LayoutProposal, recording: Recording, options: ReadOptions, load: Callable[[], Source]
) -> dict[str, Any]:
    """The fields of `options` to change. The recording is what they made of its file.

    `load` gives the file's content, and is called only where the channels must be listed.
    """
    if proposal.grid is None and proposal.channels is None:
        return {"transpose": not options.transpose}
    wanted = replace(
        options,
        grid=proposal.grid,
        transpose=proposal.transpose,
        flip_rows=False,
        flip_columns=False,
    )
    # A model's name brings its spacing with it, and a map does not.
    if proposal.ied_mm and (options.ied_mm or wanted.grid_ied_mm is None):
        wanted = replace(wanted, ied_mm=proposal.ied_mm)
    order = proposal.channels
    if order is None and ";" in (options.grid or "") and recording.is_renumbered:
        order = tuple(range(recording.channel_count))  # the present map may leave some out
    if order is not None:
        source = load()
        numbers = [recording.file_channels[channel] for channel in order]
        # A project remembers its channels' numbers in the first file, but counts them anew.
        if remembered := chosen_recording(source, options)[0].file_channels:
            numbers = [remembered.index(number) + 1 for number in numbers]
        array = options.array if source.companions else None
        wanted = replace(wanted, channels=_channel_list(numbers), array=array)
    return {key: value for key, value in vars(wanted).items() if value != getattr(options, key)}


def _channel_list(numbers: list[int]) -> str:
    """As --channels takes it, such as 14-9,16,15."""
    parts, first = [], 0
    while first < len(numbers):
        last, step = first, numbers[min(first + 1, len(numbers) - 1)] - numbers[first]
        while abs(step) == 1 and numbers[last + 1 : last + 2] == [numbers[last] + step]:
            last += 1
        last = last if last > first + 1 else first
        parts.append(f"{numbers[first]}-{numbers[last]}" if last > first else str(numbers[first]))
        first = last + 1
    return ",".join(parts)


def as_flags(changes: dict[str, Any]) -> str:
    """The changes in the words of the command line."""
    given, dropped = [], []
    for key, value in changes.items():
        flag = "--" + key.replace("_", "-")
        if not value:
            dropped.append(flag)
        elif value is True:
            given.append(flag)
        elif key == "ied_mm":
            given.append(f"--ied {value:g}")
        else:
            given.append(f'{flag} "{value}"' if ";" in value else f"{flag} {value}")
    return " ".join([*given, *([f"without {' and '.join(dropped)}"] if dropped else [])])
