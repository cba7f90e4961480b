"""A recipe from a file, from the usual options, or from both; the options prevail."""

import argparse
from dataclasses import replace
from pathlib import Path

from emgbench.cli import choices, options
from emgbench.formats.layouts.presets import stated, with_preset
from emgbench.measure.questions import UnitSearch, ZoneQuestion
from emgbench.measure.resolve import check
from emgbench.project.recipe import Recipe, load_recipe
from emgbench.registry import CV_METHODS, IZ_METHODS, UNIT_FINDERS


def add_recipe(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--recipe", type=Path, metavar="FILE.toml", help="a recipe saved by the window")
    finders = f"find units first, by {', '.join(UNIT_FINDERS)}"
    add("--decompose", nargs="?", const="", metavar="METHOD", help=finders)
    zone_methods = ", ".join(IZ_METHODS).replace("%", "%%")
    add("--zone-method", metavar="NAME", help=f"how reports locate the zone: {zone_methods}")
    choices.add_selection(parser)
    choices.add_velocity(parser, CV_METHODS)


def has_choices(arguments: argparse.Namespace) -> bool:
    given = (arguments.recipe, arguments.decompose, arguments.unit)
    return given != (None, None, None) or bool(choices.given(arguments))


def zones_from(arguments: argparse.Namespace) -> ZoneQuestion | None:
    if arguments.zone_method is None:
        return None
    check(question := ZoneQuestion(method=arguments.zone_method))
    return question


def recipe_from(arguments: argparse.Namespace) -> Recipe:
    recipe = load_recipe(arguments.recipe) if arguments.recipe else Recipe()
    given = with_preset(options.read_options(arguments))
    firings = given.firings or recipe.read.firings
    read = replace(
        with_preset(recipe.read), **stated(given), firings=firings and Path(firings).resolve()
    )
    asked = choices.given(arguments) | {"unit": choices.unit_number(arguments)}
    finding = None if arguments.decompose is None else UnitSearch(method=arguments.decompose)
    return replace(
        recipe.overridden(asked, all_units=arguments.unit == "all"),
        read=read,
        setup=recipe.setup.under(options.setup(arguments)),
        filters={**recipe.filters, **options.filters(arguments)},
        zones=zones_from(arguments) or recipe.zones,
        find_units=finding or recipe.find_units,
        list_firings=recipe.list_firings or arguments.per_firing,
    )
