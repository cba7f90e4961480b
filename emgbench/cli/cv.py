"""Estimates conduction velocity, of a span or of motor units. With epochs, fatigue too."""

import argparse
from dataclasses import asdict, replace
from typing import Any

from emgbench.cli import options, questions
from emgbench.cli.output import print_json, print_table, progress_bar, warn
from emgbench.errors import InputError
from emgbench.measure.experiments.force import against_force_as_dict
from emgbench.measure.request import Request
from emgbench.measure.resolve import check, without_effect
from emgbench.measure.result import Result
from emgbench.measure.run import IDLE_IN_COMPARISON, compare_methods, measure_all
from emgbench.measure.units import Difference, compare_units
from emgbench.output.experiments.wording import (
    describe_against_force,
    describe_stimuli,
    m_wave_trend_rows,
)
from emgbench.output.wording import (
    DIFFERENCE_HEADERS,
    ESTIMATE_HEADERS,
    FATIGUE_HEADERS,
    describe_parts,
    difference_cells,
    estimate_cells,
    fatigue_rows,
)
from emgbench.registry import CV_METHODS
from emgbench.velocity.estimate import Estimate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    questions.add_selection(parser)
    questions.add_velocity(parser, (*CV_METHODS, "all"))
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    request = questions.request(arguments, Request)
    if arguments.per_firing and arguments.unit is None:
        raise InputError("--per-firing needs --unit N or --unit all.")
    if request.method == "all":
        _compare(arguments, replace(request, method=""))
        return
    method, _ = check(replace(request, unit=arguments.unit and 1))
    # Naming a method for single firings implies --per-firing.
    per_firing = arguments.per_firing or (bool(request.method) and method.takes == "firings")
    signals = options.open_file(arguments).workspace.signals
    requests = [replace(request, unit=n) for n in questions.units(arguments, signals.recording)]
    with progress_bar("Measuring") as progress:
        results = measure_all(signals, requests, progress)
    in_parts = per_firing or arguments.unit is None
    estimates = [e for r in results for e in (r.parts if in_parts and r.parts else [r.estimate])]
    differences = compare_units(results) if per_firing else []
    warn(*dict.fromkeys(note for result in results for note in result.notes))
    if per_firing and method.takes == "grid":
        warn(f"The method {method.name} gives a unit's CV, and none for its single firings.")
    if request.electrodes is None:
        warn(*dict.fromkeys(result.choice.reason for result in results))
    if not arguments.json:
        _print(estimates, results, differences)
        return
    answer: dict[str, Any] = {"estimates": [estimate.as_dict() for estimate in estimates]}
    if arguments.unit is None:
        answer |= _of_span(request, results[0])
    else:
        keys = ("unit", "mean_m_s", "sd_m_s", "count")
        answer["single_firings"] = [
            dict(zip(keys, (result.estimate.unit, *spread), strict=True))
            for result in results
            if (spread := result.spread())
        ]
    if differences:
        answer["differences"] = [asdict(test) for test in differences]
    print_json(answer | {"notes": list(dict.fromkeys(n for r in results for n in r.notes))})


def _compare(arguments: argparse.Namespace, request: Request) -> None:
    signals = options.open_file(arguments).workspace.signals
    warn(*without_effect(request, IDLE_IN_COMPARISON))
    estimates = [
        estimate
        for unit in questions.units(arguments, signals.recording)
        for estimate in compare_methods(signals, replace(request, unit=unit))
    ]
    if arguments.json:
        print_json({"estimates": [estimate.as_dict() for estimate in estimates]})
    else:
        print_table(ESTIMATE_HEADERS, map(estimate_cells, estimates))


def _of_span(request: Request, result: Result) -> dict[str, Any]:
    answer: dict[str, Any] = {}
    if request.epoch_s is not None or request.evoked or request.bursts:
        answer["trend"] = result.trend and asdict(result.trend)
        answer["fatigue"] = result.fatigue and result.fatigue.as_dict()
        fit = result.against_force
        answer["against_force"] = fit and against_force_as_dict(fit)
    if waves := result.m_waves:
        answer["stimuli"] = waves.stimuli.tolist()
        if result.fatigue:
            answer["fatigue"] |= {key: series.as_dict() for key, series in waves.series.items()}
    if request.bursts:
        answer["zones"] = [asdict(zone) for zone in result.zones]
    if result.columns:
        answer["columns"] = [estimate.as_dict() for estimate in result.columns]
        answer["pooled"] = result.pooled and result.pooled.as_dict()
    return answer


def _print(estimates: list[Estimate], results: list[Result], differences: list[Difference]) -> None:
    print_table(ESTIMATE_HEADERS, map(estimate_cells, estimates))
    for result in results:
        if result.parts:
            prefix = f"Unit {result.estimate.unit}: " if result.estimate.unit else ""
            print(prefix + describe_parts(result))
        if result.columns:
            print("\nEach usable column of the grid:")
            print_table(ESTIMATE_HEADERS, map(estimate_cells, result.columns))
        if result.pooled:
            print(f"Pooled over the columns: {result.pooled}")
        if result.fatigue:
            print_table(FATIGUE_HEADERS, fatigue_rows(result.fatigue) + m_wave_trend_rows(result))
        for sentence in (describe_stimuli(result), describe_against_force(result.against_force)):
            if sentence:
                print(sentence)
    if differences:
        print_table(DIFFERENCE_HEADERS, map(difference_cells, differences))
