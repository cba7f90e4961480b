"""Binary samples stored as all channels of sample 0, then of sample 1, and so on."""

from collections.abc import Sequence
from typing import IO

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.formats.limits import check_channels, check_size

_PIECE_VALUES = 1 << 20  # a piece is turned round while it is still in the processor's cache
_EXACT_IN_SINGLE_PRECISION = 1 << 24


def read_interleaved(
    name: str,
    file: IO[bytes],
    size_bytes: int,
    dtype: str,
    width: int,
    *,
    is_cut: bool = False,
    counters: Sequence[int] = (),
) -> Floats:
    """Channels × samples. Only a file that `is_cut` may end within a sample.

    The channels in `counters` wrap round where single precision would begin to round them.
    """
    check_channels(name, width)
    frame_bytes = width * np.dtype(dtype).itemsize
    length, left = divmod(size_bytes, frame_bytes)
    if not length or (left and not is_cut):
        raise InputError(
            f"{name} is truncated, or has not {width} channels: "
            f"its {size_bytes:,} bytes are no whole number of samples."
        )
    check_size(name, (width, length))
    samples, step = np.empty((width, length), np.float32), _PIECE_VALUES // width
    for start in range(0, length, step):
        count = min(step, length - start)
        piece = np.frombuffer(file.read(count * frame_bytes), dtype).reshape(count, width).T
        samples[:, start : start + count] = piece
        for row in counters if piece.itemsize > 2 else ():
            samples[row, start : start + count] = piece[row] % _EXACT_IN_SINGLE_PRECISION
    return samples
