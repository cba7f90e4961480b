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
from emgbench.measure.questions import BurstsQuestion, EvokedQuestion, SpanQuestion
from emgbench.project.opening import open_file
from emgbench.project.recipe import compute_awaited, parse_recipe
from emgbench.project.rows import add_window, put_row, select_unit

FLAGS = {"start_s": "from", "end_s": "to", "epoch_s": "epoch", "zone_mm": "zone"}
FLAGS["m_wave_ms"] = "m-wave"


def command(*arguments):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
        if main([*map(str, arguments), "--json"]):
            raise emgbench.InputError(errors.getvalue())
    return json.loads(out.getvalue())


def flags_of(question):
    flags = []
    for key, value in question.items():
        flags.append(f"--{FLAGS.get(key, key).replace('_', '-')}")
        if value is not True:
            flags.append("-".join(map(str, value)) if isinstance(value, tuple) else value)
    return flags


def as_command(path, question):
    per_firing = ["--per-firing"] if "unit" in question else []
    return command("cv", path, *per_firing, *flags_of(question))["estimates"]


def as_script(path, question):
    return _plain(emgbench.Workbench(path).measure(**question))


def as_window(path, question):
    """The window adds a row of the question's kind, and then changes its fields."""
    workspace, fields = open_file(path, ReadOptions(), {}).workspace, dict(question)
    if "unit" in question:
        select_unit(workspace, SpanQuestion(), question["unit"])
    elif fields.pop("evoked", False):
        put_row(workspace, EvokedQuestion())
    elif fields.pop("bursts", False):
        put_row(workspace, BurstsQuestion())
    else:
        add_window(workspace, SpanQuestion(), None, None)
    workspace.change(workspace.current.id, **fields)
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
