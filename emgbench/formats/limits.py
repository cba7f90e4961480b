"""How large a file may be. Readers check what a header claims before they allocate."""

import math
import zlib
from collections.abc import Sequence
from typing import IO

from emgbench.errors import InputError
from emgbench.reasons import Note

# Each is well above any real recording's, and low enough that a damaged header does no harm.
MOST_CHANNELS = 2048
MOST_VALUES = 4_000_000_000
MOST_UNPACKED_BYTES = 2_000_000_000
DEEPEST_NESTING = 8
MOST_HEADER_BYTES = 50_000_000


def check_size(name: str, shape: Sequence[int]) -> None:
    if (values := math.prod(map(int, shape))) > MOST_VALUES or min(shape, default=0) < 0:
        raise InputError(f"{name} claims {values:,} samples; the limit is {MOST_VALUES:,}.")


def check_channels(name: str, count: int) -> None:
    if not 0 < count <= MOST_CHANNELS:
        raise InputError(f"{name} claims {count} channels; there must be 1 to {MOST_CHANNELS}.")


def check_length(name: str, claimed_bytes: int, held_bytes: int) -> None:
    if claimed_bytes > held_bytes:
        raise InputError(
            f"{name} is truncated: its header claims {claimed_bytes:,} bytes, "
            f"but it holds {held_bytes:,}."
        )


def read_at_most(name: str, file: IO[bytes], most_bytes: int) -> bytearray:
    """All of a stream that may unpack to far more than its size on disk."""
    content = bytearray()
    try:
        while piece := file.read(1 << 22):
            content += piece
            if len(content) > most_bytes:
                raise InputError(f"{name} unpacks to more than the limit of {most_bytes:,} bytes.")
    except (EOFError, zlib.error):
        raise InputError(f"{name} is truncated or damaged: it cannot be unpacked.") from None
    return content


def cut_short_note(samples: int, fs_hz: float | None) -> str:
    held = f"{samples:,} samples" + (f" ({samples / fs_hz:.4g} s)" if fs_hz else "")
    sentence = f"The file is cut short, as when a recorder crashes; its whole records give {held}."
    return Note("cut-short", sentence)


def length_notes(held: int, stated: int, fs_hz: float | None) -> list[str]:
    """On a file whose samples are fewer or more than its header states; 0 states nothing."""
    if held < stated:
        return [cut_short_note(held, fs_hz)]
    if held > stated > 0:
        sentence = (
            f"The file holds {held:,} samples, but its header states {stated:,}; all are read."
        )
        return [Note("longer-than-stated", sentence)]
    return []
