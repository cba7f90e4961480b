"""Describes a recording."""

import argparse
import math
from typing import Any

from emgbench.arrays import Floats
from emgbench.cli import options
from emgbench.cli.output import print_json, print_table
from emgbench.formats.layouts.presets import with_preset
from emgbench.formats.layouts.proposed_options import as_flags, proposed_changes
from emgbench.formats.reading import load_source
from emgbench.output.wording import recording_facts
from emgbench.reasons import code_of
from emgbench.recording.arrangement.proposal import propose_layouts
from emgbench.recording.damage import describe_damage
from emgbench.recording.recording import Recording
from emgbench.recording.signals import Signals
from emgbench.recording.stretch import Stretch
from emgbench.recording.units import MotorUnit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    options.add_json(parser)


def unit_as_dict(unit: MotorUnit) -> dict[str, Any]:
    return {
        "unit": unit.number,
        "firings": unit.firings.tolist(),
        "silhouette": unit.silhouette,
        "pnr_db": unit.pnr_db,
        "conventional_silhouette": unit.conventional_silhouette,
        "conventional_pnr_db": unit.conventional_pnr_db,
        "confidence": None if unit.confidence is None else _numbers(unit.confidence),
    }


def _numbers(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _stretch_as_dict(stretch: Stretch, recording: Recording) -> dict[str, Any]:
    channels = stretch.channels or range(recording.channel_count)
    return {
        "channels": [c + 1 for c in channels],
        "file_channels": [recording.file_channels[c] for c in channels],
        "start_s": stretch.start / recording.fs_hz,
        "end_s": stretch.stop / recording.fs_hz,
        "cause": stretch.cause,
    }


def _proposals(signals: Signals, arguments: argparse.Namespace) -> list[dict[str, Any]]:
    given, proposals = with_preset(options.read_options(arguments)), []
    for proposal in propose_layouts(signals):
        changes = proposed_changes(
            proposal, signals.recording, given, lambda: load_source(arguments.file, given)
        )
        proposals.append(
            {"options": changes, "flags": as_flags(changes), "reason": proposal.reason}
        )
    return proposals


def run(arguments: argparse.Namespace) -> None:
    opened = options.open_file(arguments)
    signals, quality = opened.workspace.signals, opened.quality
    recording, layout = signals.recording, signals.layout
    bad_channels = sorted(int(channel) + 1 for channel in quality.faults)
    damage, proposals = signals.damage_in(), _proposals(signals, arguments)
    if arguments.json:
        warnings = opened.warnings
        print_json(
            {
                "fs_hz": recording.fs_hz,
                "samples": recording.sample_count,
                "rows": layout.rows,
                "columns": layout.columns,
                "ied_mm": layout.ied_mm,
                "montage": recording.montage,
                "rms_uv": _numbers(quality.rms_uv),
                "file_channels": list(recording.file_channels),
                "bad_channels": bad_channels,
                "bad_file_channels": sorted(recording.file_channels[c] for c in quality.faults),
                "damage": [_stretch_as_dict(stretch, recording) for stretch in damage],
                "layout_proposals": proposals,
                "aux": [
                    {"name": t.name, "unit": t.unit, "fs_hz": t.fs_hz, "samples": t.values.size}
                    for t in recording.aux
                ],
                "warnings": warnings,
                "warning_codes": list(map(code_of, warnings)),
                "units": [unit_as_dict(unit) for unit in recording.units],
            }
        )
        return
    facts = [
        *recording_facts(recording, quality.rms_uv, quality.faults),
        ("Damage", describe_damage(damage, recording.fs_hz, recording.file_channels) or "none"),
        *(("Proposed layout", f"{each['flags']}: {each['reason']}") for each in proposals),
        *((track.name, f"auxiliary track, {track.unit}") for track in recording.aux),
        *((unit.label, f"{unit.firings.size} firings") for unit in recording.units),
    ]
    print_table(("Recording", recording.name), facts)
