"""The header, parameters and analogue samples of a C3D file, as c3d.org describes them.

They are read here because the library c3d refuses ordinary files, such as those at 59.94 frames a
second, and ezc3d ends the whole process on a damaged one. The tests check this against both.
"""

from dataclasses import dataclass
from itertools import count
from typing import IO

import numpy as np

from emgbench.arrays import Floats
from emgbench.errors import InputError
from emgbench.formats import limits
from emgbench.formats.recognition import size_of

BLOCK_BYTES, KEY = 512, 0x50
INTEL, DEC, MIPS = 84, 85, 86
_LARGEST_WORD = 0xFFFF
_TEXT, _BYTE, _WORD, _FLOAT = -1, 1, 2, 4
_NUMBERS_OF_A_POINT = 4
_PIECE_BYTES = 1 << 23  # small beside the samples, and large enough to be fast
# Where the header's own events stand, in bytes, and how many it has room for.
_EVENT_COUNT_AT, _EVENT_TIMES_AT, _EVENT_LABELS_AT, _MOST_HEADER_EVENTS = 300, 304, 396, 18


@dataclass(frozen=True)
class _Parameter:
    kind: int
    dimensions: bytes
    content: bytes


class C3d:
    """Parameters go by names such as `ANALOG:LABELS`."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self._name, self._file, self._header = name, file, file.read(BLOCK_BYTES)
        file.seek((self._header[0] - 1) * BLOCK_BYTES)
        section = file.read(255 * BLOCK_BYTES)
        self._processor = section[3]
        self._order = ">" if self._processor == MIPS else "<"
        words = np.frombuffer(self._header, f"{self._order}u2").tolist()
        self._points, analogue, self._first, self._last = words[1:5]
        scale, self.frame_hz = self._floats(self._header[12:16] + self._header[20:24]).tolist()
        self._has_floats, self._start = scale < 0, (words[8] - 1) * BLOCK_BYTES
        limits.check_length(name, self._start, size_of(file))
        self._parameters = self._parameters_in(section)
        self.channel_count = int(self.number("ANALOG:USED", analogue // max(words[9], 1)))
        # The header's count of a frame's analogue values overflows with many channels.
        is_stated = (words[9] * self.channel_count) & _LARGEST_WORD == analogue
        self.per_frame = words[9] if is_stated else analogue // max(self.channel_count, 1)

    def texts(self, key: str) -> list[str]:
        """Each is as wide as the parameter's first dimension."""
        texts = []
        for each in self._continued(key):
            width = each.dimensions[0] if each.dimensions else 1
            # Texts of no width still count, so that those that follow keep their places.
            for place in range(int(np.prod(list(each.dimensions[1:])))):
                text = each.content[place * width :][:width]
                texts.append(text.decode("utf-8", "replace").strip("\0 "))
        return texts

    def numbers(self, key: str, is_signed: bool = False) -> Floats:
        def values(each: _Parameter) -> np.ndarray:
            if each.kind == _FLOAT:
                return self._floats(each.content)
            return np.frombuffer(each.content, f"{self._order}{'ui'[is_signed]}{each.kind}")

        parts = (values(each) for each in self._continued(key) if each.kind != _TEXT)
        return np.concatenate([np.empty(0), *parts])

    def number(self, key: str, otherwise: float) -> float:
        return next(iter(self.numbers(key).tolist()), otherwise)

    @property
    def first_frame(self) -> int:
        """From 1. The header's 16 bits stop at their largest value, or wrap round."""
        stated = self._long("TRIAL:ACTUAL_START_FIELD")
        agrees = stated and self._first in (_LARGEST_WORD, stated & _LARGEST_WORD)
        return stated if agrees else max(self._first, 1)

    @property
    def claimed_frames(self) -> int:
        """0 where the file does not say, as after a crash."""
        last = self._long("TRIAL:ACTUAL_END_FIELD")
        if last and self._last in (_LARGEST_WORD, last & _LARGEST_WORD):
            return max(last - self.first_frame + 1, 0)
        counted = int(self.number("POINT:LONG_FRAMES", self.number("POINT:FRAMES", 0)))
        if counted > _LARGEST_WORD or self._last == _LARGEST_WORD:
            return 0 if counted == _LARGEST_WORD else counted
        return (self._last - max(self._first, 1) + 1) & _LARGEST_WORD

    def header_events(self) -> list[tuple[float, str]]:
        """Older programs keep their events here, with labels of four letters."""
        used = int(np.frombuffer(self._header, f"{self._order}u2", 1, _EVENT_COUNT_AT)[0])
        if used > _MOST_HEADER_EVENTS:
            return []
        times_s = self._floats(self._header[_EVENT_TIMES_AT:][: 4 * used]).tolist()
        labels = np.frombuffer(self._header, "S4", used, _EVENT_LABELS_AT)
        return [(t, label.decode("latin-1")) for t, label in zip(times_s, labels, strict=True)]

    def analogue_samples(self) -> Floats:
        """Channels × samples in their units, of the whole frames that the file holds."""
        is_signed = self.texts("ANALOG:FORMAT") != ["UNSIGNED"]
        width = self.channel_count * self.per_frame
        frame_bytes = (self._points * _NUMBERS_OF_A_POINT + width) * (4 if self._has_floats else 2)
        frames = self._held_frames(frame_bytes)
        limits.check_size(self._name, (frames, width))
        offsets = self._for_each_channel(self.numbers("ANALOG:OFFSET", is_signed), 0)
        scales = self._for_each_channel(self.numbers("ANALOG:SCALE"), 1)
        scales *= self.number("ANALOG:GEN_SCALE", 1)
        samples = np.empty((self.channel_count, frames * self.per_frame), np.float32)
        step = max(_PIECE_BYTES // frame_bytes, 1)
        self._file.seek(self._start)
        for first in range(0, frames, step):
            held = min(step, frames - first)
            content = self._file.read(held * frame_bytes)
            if self._has_floats:
                values = self._floats(content)
            else:
                values = np.frombuffer(content, f"{self._order}{'ui'[is_signed]}2")
            counts = values.reshape(held, -1)[:, -width:].reshape(-1, self.channel_count)
            samples[:, first * self.per_frame :][:, : len(counts)] = ((counts - offsets) * scales).T
        return samples

    def _held_frames(self, frame_bytes: int) -> int:
        """As many as are claimed if only the last block's padding follows; else all there are."""
        end = size_of(self._file)
        if (rotations := (self.number("ROTATION:DATA_START", 0) - 1) * BLOCK_BYTES) > self._start:
            end = min(end, int(rotations))
        held = (end - self._start) // frame_bytes
        self._file.seek(last_block := max(end - BLOCK_BYTES, self._start))
        written = last_block + len(self._file.read(end - last_block).rstrip(b"\0")) - self._start
        if not (frames := min(max(self.claimed_frames, -(-written // frame_bytes)), held)):
            raise InputError(f"{self._name} is truncated: it holds not one whole frame.")
        return frames

    def _for_each_channel(self, values: Floats, otherwise: float) -> Floats:
        return np.append(values, np.full(self.channel_count, otherwise))[: self.channel_count]

    def _long(self, key: str) -> int:
        """A number of 32 bits in two words, the low one first."""
        return int(sum(word * 0x10000**n for n, word in enumerate(self.numbers(key)[:2])))

    def _floats(self, content: bytes) -> Floats:
        if self._processor != DEC:
            return np.frombuffer(content, f"{self._order}f4")
        # DEC's floats have their two words exchanged, and an exponent that is larger by two.
        words = np.frombuffer(content, "<u2").reshape(-1, 2)[:, ::-1]
        return np.ascontiguousarray(words).view("<f4").ravel() / 4

    def _continued(self, key: str) -> list[_Parameter]:
        """A parameter has room for 255 values, and goes on as `LABELS2`, `LABELS3` and so on."""
        parts, further = [], (f"{key}{n}" for n in count(2))
        name = key
        while name in self._parameters:
            parts.append(self._parameters[name])
            name = next(further)
        return parts

    def _parameters_in(self, section: bytes) -> dict[str, _Parameter]:
        groups, found, place = dict[int, str](), [], 4
        while (
            len(lead := np.frombuffer(section[place : place + 2], "i1").tolist()) == 2 and lead[0]
        ):
            length, group = abs(lead[0]), lead[1]
            name = section[place + 2 :][:length].decode("latin-1").upper().strip()
            place += 2 + length
            step = int.from_bytes(
                section[place : place + 2], "big" if self._order == ">" else "little"
            )
            if group < 0:
                groups[-group] = name
            else:
                found.append((group, name, self._parameter_at(section, place + 2)))
            if not step:
                break
            place += step
        return {f"{groups.get(group)}:{name}": parameter for group, name, parameter in found}

    def _parameter_at(self, section: bytes, place: int) -> _Parameter:
        kind = int.from_bytes(section[place : place + 1], signed=True)
        first = place + 2 + int.from_bytes(section[place + 1 : place + 2])
        dimensions = section[place + 2 : first]
        size = abs(kind) * float(np.prod(list(dimensions), dtype=float))
        if kind not in (_TEXT, _BYTE, _WORD, _FLOAT) or first + size > len(section):
            raise InputError(f"{self._name} is truncated or damaged within its parameters.")
        return _Parameter(
            kind,
            dimensions if size or len(dimensions) < 3 else b"",
            section[first : first + int(size)],
        )
