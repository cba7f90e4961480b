"""Describes a recording."""

import argparse
import math
from typing import Any

from emgbench.cli import options
from emgbench.cli.output import print_json, print_table
from emgbench.recording.units import MotorUnit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    options.add_json(parser)


def unit_as_dict(unit: MotorUnit) -> dict[str, Any]:
    scores = {"silhouette": unit.silhouette, "pnr_db": unit.pnr_db}
    return {"unit": unit.number, "firings": unit.firings.tolist(), **scores}


def run(arguments: argparse.Namespace) -> None:
    signals, quality = options.open_signals(arguments)
    recording, layout = signals.recording, signals.layout
    rms_uv = [float(rms) if math.isfinite(rms) else None for rms in quality.rms_uv]
    bad_channels = sorted(int(channel) + 1 for channel in quality.faults)
    if arguments.json:
        print_json(
            {
                "fs_hz": recording.fs_hz,
                "samples": recording.sample_count,
                "rows": layout.rows,
                "columns": layout.columns,
                "ied_mm": layout.ied_mm,
                "montage": recording.montage,
                "rms_uv": rms_uv,
                "bad_channels": bad_channels,
                "units": [unit_as_dict(unit) for unit in recording.units],
            }
        )
        return
    known = [rms for rms in rms_uv if rms is not None] or [math.nan]
    facts = [
        ("Sampling rate", f"{recording.fs_hz:g} Hz"),
        ("Length", f"{recording.duration_s:.2f} s ({recording.sample_count} samples)"),
        ("Layout", f"{layout.rows} × {layout.columns} at {layout.ied_mm:g} mm {layout.name}"),
        ("Montage", recording.montage),
        ("RMS", f"{min(known):.3g} to {max(known):.3g} µV"),
        ("Bad channels", ", ".join(map(str, bad_channels)) or "none"),
        *((track.name, f"auxiliary track, {track.unit}") for track in recording.aux),
        *((unit.label, f"{unit.firings.size} firings") for unit in recording.units),
    ]
    print_table(("Recording", recording.name), facts)
