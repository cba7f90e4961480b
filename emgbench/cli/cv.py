"""Estimates conduction velocity, of a span or of motor units. With epochs, fatigue too."""

import argparse
from dataclasses import asdict
from typing import Any

from emgbench.cli import choices, options
from emgbench.cli.bench import CommandBench
from emgbench.cli.output import print_json, print_table, warn
from emgbench.errors import InputError
from emgbench.measure.choices import cv_question_from
from emgbench.measure.cv.line_units import line_records
from emgbench.measure.experiments.force import against_force_as_dict
from emgbench.measure.questions import is_series
from emgbench.measure.resolve import check
from emgbench.measure.results import BurstsResult, EvokedResult, Result, SpanResult, as_span
from emgbench.measure.unit_table import Difference, compare_units
from emgbench.output.change_wording import describe_course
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
from emgbench.reasons import code_of
from emgbench.registry import CV_METHODS
from emgbench.velocity.estimate import Estimate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_file(parser)
    choices.add_selection(parser)
    choices.add_velocity(parser, (*CV_METHODS, "all"))
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    given = choices.given(arguments)
    if arguments.per_firing and arguments.unit is None:
        raise InputError("--per-firing needs --unit N or --unit all.")
    if arguments.method == "all":
        _compare(arguments, given | {"method": None})
        return
    # Checked before the file is read, which may take long.
    question, _ = cv_question_from(given | {"unit": arguments.unit and 1})
    method, _ = check(question)
    # Naming a method for single firings implies --per-firing.
    per_firing = arguments.per_firing or (bool(question.method) and method.gives_single_firings)
    bench = CommandBench.of(arguments)
    if arguments.unit == "all":
        results = bench.measure_units(**given)
    else:
        results = [bench.measure(**given, unit=n) for n in bench.units_asked_for(arguments)]
    in_parts = per_firing or arguments.unit is None
    estimates = [e for r in results for e in (r.parts if in_parts and r.parts else [r.estimate])]
    differences = compare_units(results) if per_firing else []
    bench.say(note for result in results for note in result.notes)
    if per_firing and method.fits_whole_grid:
        warn(f"The method {method.name} gives a unit's CV, and none for its single firings.")
    if question.electrodes is None:
        warn(*dict.fromkeys(result.choice.reason for result in results))
    if not arguments.json:
        _print(estimates, results, differences)
        return
    answer: dict[str, Any] = {"estimates": [estimate.as_dict() for estimate in estimates]}
    if span := as_span(results[0]):
        answer |= _of_span(span, is_series(question))
        if span.lines is not None:
            answer["lines"] = line_records(bench.project.active.signals, span.lines, span.estimate)
    else:
        answer["single_firings"] = _spreads(results)
    if differences:
        answer["differences"] = [asdict(test) for test in differences]
    print_json(answer | {"notes": bench.said, "note_codes": list(map(code_of, bench.said))})


def _compare(arguments: argparse.Namespace, given: dict[str, Any]) -> None:
    bench = CommandBench.of(arguments)
    estimates = [
        estimate
        for unit in bench.units_asked_for(arguments)
        for estimate in bench.compare_methods(**given, unit=unit)
    ]
    if arguments.json:
        print_json({"estimates": [estimate.as_dict() for estimate in estimates]})
    else:
        print_table(ESTIMATE_HEADERS, map(estimate_cells, estimates))


def _spreads(results: list[Result]) -> list[dict[str, Any]]:
    keys = ("unit", "mean_m_s", "sd_m_s", "count")
    return [
        dict(zip(keys, (result.estimate.unit, *spread), strict=True))
        for result in results
        if (spread := result.spread())
    ]


def _of_span(result: SpanResult, has_series: bool) -> dict[str, Any]:
    answer: dict[str, Any] = {}
    if has_series:
        answer["trend"] = result.trend and asdict(result.trend)
        answer["change"] = result.change and result.change.as_dict()
        answer["fatigue"] = result.fatigue and result.fatigue.as_dict()
        fit = result.against_force
        answer["against_force"] = fit and against_force_as_dict(fit)
        fit = result.change_against_force
        answer["change_against_force"] = fit and against_force_as_dict(fit, "percent")
    if isinstance(result, EvokedResult):
        waves = result.m_waves
        answer |= waves.as_dict()
        if result.fatigue:
            answer["fatigue"] |= {key: series.as_dict() for key, series in waves.series.items()}
    if isinstance(result, BurstsResult):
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
        if isinstance(result, SpanResult):
            _print_span(result)
    if differences:
        print_table(DIFFERENCE_HEADERS, map(difference_cells, differences))


def _print_span(result: SpanResult) -> None:
    if result.columns:
        print("\nEach usable column of the grid:")
        print_table(ESTIMATE_HEADERS, map(estimate_cells, result.columns))
    if result.pooled:
        print(f"Pooled over the columns: {result.pooled}")
    if result.fatigue:
        print_table(FATIGUE_HEADERS, fatigue_rows(result.fatigue) + m_wave_trend_rows(result))
    if result.change:
        print(describe_course(result))
    on_force = map(describe_against_force, (result.against_force, result.change_against_force))
    for sentence in (describe_stimuli(result), *on_force):
        if sentence:
            print(sentence)
