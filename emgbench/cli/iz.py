"""Locates the innervation zone in each column, and the fibre angle of a grid."""

import argparse
from dataclasses import asdict, replace

from emgbench.analysis.wording import describe_angle
from emgbench.analysis.zones import ZONE_METHODS, locate_zones, measure_angle
from emgbench.cli import options
from emgbench.cli.output import print_json, print_table
from emgbench.innervation.zone import Zone


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    options.add_selection(parser)
    parser.add_argument("--method", choices=ZONE_METHODS, default="model", help="default: model")
    options.add_settings(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    signals, _ = options.open_signals(arguments)
    request = options.request(arguments)
    units = options.units(arguments, signals.recording)
    zones = [zone for unit in units for zone in locate_zones(signals, replace(request, unit=unit))]
    angle = measure_angle(signals, request)
    if arguments.json:
        print_json({"zones": [asdict(zone) for zone in zones], "fibre_angle": asdict(angle)})
        return
    headers = (
        "Unit",
        "Column",
        "Time (s)",
        "Position (mm)",
        "95% interval",
        "Second zone",
        "Status",
        "Reason",
    )
    print_table(headers, map(_cells, zones))
    if signals.layout.columns > 1:
        print(describe_angle(angle))


def _cells(zone: Zone) -> list[str]:
    first, second = (
        "" if mm is None else f"{mm:.1f}" for mm in (zone.position_mm, zone.second_position_mm)
    )
    interval = "{:.1f}–{:.1f}".format(*zone.ci95_mm) if zone.ci95_mm else ""
    return [
        str(zone.unit or ""),
        str(zone.column),
        f"{zone.start_s:.2f}–{zone.end_s:.2f}",
        first,
        interval,
        second,
        zone.status,
        zone.reason,
    ]
