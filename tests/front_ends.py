"""One question, in the keywords of `Workbench.measure`, put to each front end.

Each gives the estimates of the epochs or firings, or else that of the whole, as JSON has them.
"""

import io
import json
from contextlib import redirect_stderr, redirect_stdout

import tomli_w

import emgbench
from emgbench.cli.main import main
from emgbench.formats.options import ReadOptions
from emgbench.measure.questions import SpanQuestion
from emgbench.project.opening import open_file
from emgbench.project.recipe import compute_awaited, parse_recipe
from emgbench.project.rows import add_window, select_unit

FLAGS = {"start_s": "from", "end_s": "to", "epoch_s": "epoch", "zone_mm": "zone"}


def command(*arguments):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
        if main([*map(str, arguments), "--json"]):
            raise emgbench.InputError(errors.getvalue())
    return json.loads(out.getvalue())


def as_command(path, question):
    flags = ["--per-firing"] * ("unit" in question)
    for key, value in question.items():
        text = "-".join(map(str, value)) if isinstance(value, tuple) else value
        flags += [f"--{FLAGS.get(key, key).replace('_', '-')}", *[text] * (value is not True)]
    return command("cv", path, *flags)["estimates"]


def as_script(path, question):
    return _plain(emgbench.Workbench(path).measure(**question))


def as_window(path, question):
    """The window adds a row and changes its request, a field at a time or all at once."""
    workspace = open_file(path, ReadOptions(), {}).workspace
    if "unit" in question:
        select_unit(workspace, SpanQuestion(), question["unit"])
    else:
        add_window(workspace, SpanQuestion(), None, None)
    workspace.change(workspace.current.id, **question)
    compute_awaited(workspace, must_succeed=True)
    return _plain(workspace.result(workspace.current))


def as_recipe(path, question):
    entries = (
        {"units": question} if "unit" in question else {"windows": [{"plateau": False} | question]}
    )
    recipe = parse_recipe(parse_recipe(tomli_w.dumps({"format_version": 2} | entries)).as_toml())
    workspace = open_file(path, recipe.read, recipe.filters).workspace
    recipe.apply(workspace)
    return _plain(workspace.result(workspace.current))


def _plain(result):
    return json.loads(json.dumps([each.as_dict() for each in result.parts or [result.estimate]]))


FRONT_ENDS = (as_script, as_command, as_window, as_recipe)
