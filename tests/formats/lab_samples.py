"""Writes small files in the formats of laboratory amplifiers, from their descriptions."""

import json
import struct

import numpy as np

from tests.formats.samples import NAME
from tests.formats.waves import EMG, FORCE, FS_HZ, LENGTH, TRIGGER

COUNTS = (10 * EMG).round().astype("<i2")  # in steps of 0.1 µV


def brainvision(path, dtype="<i2", orientation="MULTIPLEXED", markers=()):
    kind = {"<i2": "INT_16", "<f4": "IEEE_FLOAT_32"}[dtype]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]",
        "DataFile=renamed.eeg\nMarkerFile=$b.vmrk\nDataFormat=BINARY",
        f"DataOrientation={orientation}",
        "NumberOfChannels=8\nSamplingInterval=500",
        f"[Binary Infos]\nBinaryFormat={kind}\n[Channel Infos]",
        *(f"Ch{n}=EMG{n},,0.1" + ",µV" * (n % 2) for n in range(1, 9)),
        f"[Comment]\n{NAME}",
    ]
    path.write_text("\n".join(header), "cp1252")
    listed = (f"Mk{n}={marker}" for n, marker in enumerate(markers, 1))
    path.with_suffix(".vmrk").write_text("\n".join(["[Marker Infos]", *listed]))
    order = "F" if orientation == "MULTIPLEXED" else "C"
    path.with_suffix(".eeg").write_bytes(COUNTS.astype(dtype).tobytes(order))
    return path


def open_ephys(root, numbers=range(LENGTH)):
    folder = root / "Record Node 101" / "experiment1" / "recording1"
    (stream := folder / "continuous" / "Board-100.Data").mkdir(parents=True)
    (ttl := folder / "events" / "Board-100.Data" / "TTL").mkdir(parents=True)
    channels = [{"channel_name": f"CH{n}", "bit_volts": 0.1, "units": "uV"} for n in range(1, 9)]
    channels.append({"channel_name": "ADC1", "bit_volts": 0.01, "units": "V"})
    facts = {"folder_name": "Board-100.Data/", "sample_rate": FS_HZ}
    structure = {
        "continuous": [facts | {"num_channels": 9, "channels": channels}],
        "events": [facts | {"folder_name": "Board-100.Data/TTL/", "channel_name": "TTL"}],
    }
    (folder / "structure.oebin").write_text(json.dumps(structure))
    counts = np.vstack([COUNTS, 100 * FORCE]).astype("<i2")[:, numbers]
    (stream / "continuous.dat").write_bytes(counts.tobytes("F"))
    np.save(stream / "sample_numbers.npy", 5000 + np.array(numbers))
    for name, values in (
        ("states", [1, -1]),
        ("sample_numbers", [6000, 6010]),
        ("timestamps", [3, 3.005]),
    ):
        np.save(ttl / f"{name}.npy", values)
    return folder


def open_ephys_continuous(folder, name="100_CH{}", counts=COUNTS, step=0.1, firsts=(0,)):
    """A record of 1024 samples for each of the `firsts`."""
    header = f"header.sampleRate = {FS_HZ};\nheader.bitVolts = {step};\nheader.version = 0.4;\n"
    for number, row in enumerate(counts, 1):
        content = header.encode().ljust(1024)
        for first in firsts:
            content += struct.pack("<qHH", first, 1024, 0)
            content += row[:1024].astype(">i2").tobytes() + bytes(10)
        (folder / f"{name.format(number)}.continuous").write_bytes(content)
    return folder


def intan_header(inputs=False):
    """Eight amplifier channels; with `inputs`, also an analogue input and digital line 2."""

    def text(value):
        return struct.pack("<I", 2 * len(value)) + value.encode("utf-16-le")

    channels = [(f"A-00{n}", n, 0) for n in range(8)]
    channels += [("ADC-00", 0, 3), ("DIN-02", 2, 4)] if inputs else []
    content = struct.pack("<Ihhfh6fh2f", 0xC6912702, 1, 0, FS_HZ, 0, *[0] * 6, 0, 0, 0)
    content += text(NAME) + text("") * 2 + struct.pack("<h", 1)
    content += text("Port A") + text("A") + struct.pack("<3h", 1, len(channels), 8)
    for name, n, kind in channels:
        content += text(name) * 2 + struct.pack("<10h2f", n, n, kind, 1, n, *[0] * 7)
    return content


def intan(path, stamps, inputs=False):
    content = intan_header(inputs)
    for block in np.reshape(stamps, (-1, 60)):
        counts = (EMG[:, block] / 0.195).round() + 32768
        if inputs:
            counts = np.vstack([counts, 1000 + 1000 * FORCE[block], 4 * (TRIGGER[block] > 0) + 1])
        content += block.astype("<u4").tobytes() + counts.astype("<u2").tobytes()
    path.write_bytes(content)
    return path


def intan_folder(folder, per_channel):
    counts, force = (EMG / 0.195).round().astype("<i2"), (1000 + 1000 * FORCE).astype("<u2")
    high = (TRIGGER > 0).astype("<u2")
    files = {"amplifier": counts.T, "analogin": force, "digitalin": 4 * high + 1}
    if per_channel:
        files = {f"amp-A-00{n}": row for n, row in enumerate(counts)}
        files |= {"board-ADC-00": force, "board-DIN-02": high}
    for name, values in (files | {"time": np.arange(LENGTH, dtype="<i4")}).items():
        (folder / f"{name}.dat").write_bytes(values.tobytes())
    (folder / "info.rhd").write_bytes(intan_header(inputs=True))
    return folder


def son_waveform(title, unit, values, runs, ticks=50, step=0.1):
    """A channel of `son`. Each run is its first tick and a slice of the values."""
    counts = (values / step).round().astype("<i2")
    return title, 1, unit, step, ticks, 0, [(tick, counts[part]) for tick, part in runs]


def son_marks(title, kind, ticks, codes=0, extra=b""):
    fields = [("tick", "<i4"), *([("code", "<i4"), ("extra", "S8")][: (kind > 4) + (kind > 5)])]
    items = np.zeros(len(ticks), fields)
    for (field, _), values in zip(fields, (ticks, codes, extra), strict=False):
        items[field] = values
    return title, kind, "", 1, 50, 8 if kind > 5 else 0, [(ticks[0], items)]


def son(path, channels):
    """A Spike2 file. A tick is 10 µs, and so a sample of the EMG 50 ticks."""
    header = struct.pack(
        "<h10s8shhhihhhhhid", 6, b"(C) CED 87", b"", 10, 1, 0, 0, len(channels), 0, 0, 0, 0, 0, 1e-6
    ).ljust(512, b"\0")
    body = b""
    for title, kind, unit, step, ticks, extra, blocks in channels:
        title, unit = (bytes([len(text)]) + text.encode() for text in (title, unit))
        facts = (4096 + len(body), len(blocks), extra, ticks, title, kind, 6553.6 * step, unit, 1)
        header += struct.pack("<6xi4xhh84xi2x10s4xBxf4x6sh", *facts)
        for tick, items in blocks:
            following = 4096 + len(body) + 20 + items.nbytes
            body += struct.pack("<4i2h", -1, following, tick, tick, 0, items.size) + items.tobytes()
    path.write_bytes(header.ljust(4096, b"\0") + body)
    return path


def son_emg(values=EMG, runs=((0, slice(None)),), stagger_ticks=0):
    return [
        son_waveform(f"EMG{n}", "uV", row, [(t + n * stagger_ticks, part) for t, part in runs])
        for n, row in enumerate(values)
    ]


def spike2(path, values, stagger_ticks=0, pause_ticks=0):
    """Each channel has two blocks."""
    half = values.shape[1] // 2
    runs = [(0, slice(half)), (50 * half + pause_ticks, slice(half, None))]
    return son(path, son_emg(values, runs, stagger_ticks))


def acq(path):
    """AcqKnowledge's revision 30, with one marker."""
    named = [(b"EMG A", b"mV", 1e-4), (b"EMG B", b"mV", 1e-4), (b"Grip", b"kg", 0.01)]
    content = struct.pack("<hIihhhd", 0, 30, 2000, len(named), 0, 0, 0.5).ljust(2000, b"\0")
    for n, (label, unit, scale) in enumerate(named):
        facts = (200, n, label, b"", 0, 0, 0, unit, LENGTH, scale, 0, n)
        content += struct.pack("<ih40s4shdd20siddh", *facts).ljust(200, b"\0")
    content += struct.pack("<2h", 4, 0) + struct.pack("<2h", 2, 2) * len(named)
    content += np.vstack([COUNTS[:2], 100 * FORCE]).astype("<i2").tobytes("F")
    path.write_bytes(content + struct.pack("<2ii3h5s", 15, 1, 300, 0, 0, 4, b"push") + bytes(20))
    return path


def c3d(path):
    import c3d

    writer = c3d.Writer(point_rate=100, analog_rate=FS_HZ)
    analog = np.vstack([EMG / 1e6, FORCE]).reshape(9, -1, 20).swapaxes(0, 1)
    writer.add_frames([(np.zeros((1, 5), np.float32), frame) for frame in analog])
    writer.set_point_labels(["LASI"])
    writer.set_analog_labels([*(f"Voltage.{n}" for n in range(8)), "Fz1"])
    writer.analog_group.add_str("UNITS", "", "V" * 8 + "N", 1, 9)
    writer.set_start_frame(11)
    events = writer.add_group(9, "EVENT", "")
    events.add_array("TIMES", "", np.array([[0, 0.35]], np.float32))
    events.add_str("LABELS", "", "Foot Off", 8, 1)
    with path.open("wb") as file:
        writer.write(file)
    return path


def c3d_by_hand(path, counts, labels, processor=84, first=1, frame_hz=100.0, more=None):
    """Channels × samples of 16 bits in steps of 0.1 µV, 20 a frame, after one point.

    `more` holds further parameters: texts, whole numbers or floats, by GROUP:NAME.
    """
    order, frames = ">" if processor == 86 else "<", counts.shape[1] // 20

    def floats(values):
        if processor != 85:
            return np.array(values, f"{order}f4").tobytes()
        return (4 * np.array(values, "<f4")).view("<u2").reshape(-1, 2)[:, ::-1].tobytes()

    def words(values):
        return (np.array(values) % 65536).astype(f"{order}u2").tobytes()

    count, last = len(counts), first + frames - 1
    parameters = {
        "ANALOG:USED": [count],
        "ANALOG:RATE": [20 * frame_hz],
        "ANALOG:GEN_SCALE": [1e-6],
        "ANALOG:LABELS": labels,
        "ANALOG:UNITS": ["V"] * count,
        "ANALOG:SCALE": [0.1] * count,
        "ANALOG:OFFSET": [7] * count,
        "POINT:USED": [1],
        "POINT:RATE": [frame_hz],
        "POINT:SCALE": [1.0],
        "POINT:FRAMES": [frames],
        "POINT:DATA_START": [30],
        "TRIAL:ACTUAL_START_FIELD": [first, first >> 16],
        "TRIAL:ACTUAL_END_FIELD": [last, last >> 16],
    } | (more or {})
    groups, section = [], bytes([1, 0x50, 28, processor])
    for key, every in parameters.items():
        group, name = key.split(":")
        if group not in groups:
            groups.append(group)
            section += (
                struct.pack("2b", len(group), -len(groups)) + group.encode() + words([3]) + b"\0"
            )
        for part in range(-(-len(every) // 255)):
            own, values = f"{name}{part + 1}" if part else name, every[255 * part :][:255]
            if isinstance(values[0], str):
                data = (
                    bytes([255, 2, 10, len(values)]) + "".join(v.ljust(10) for v in values).encode()
                )
            elif isinstance(values[0], float):
                data = bytes([4, 1, len(values)]) + floats(values)
            else:
                data = bytes([2, 1, len(values)]) + words(values)
            section += bytes([len(own), groups.index(group) + 1]) + own.encode()
            section += words([len(data) + 3]) + data + b"\0"
    header = b"\2\x50" + words([1, 20 * count, min(first, 65535), min(last, 65535), 0])
    header += floats([1]) + words([30, 20]) + floats([frame_hz])
    rows = np.pad((counts.T.astype(int) + 7).reshape(frames, -1), ((0, 0), (4, 0)))
    content = header.ljust(512, b"\0") + section.ljust(28 * 512, b"\0") + words(rows)
    path.write_bytes(content + bytes(-len(content) % 512))
    return path
