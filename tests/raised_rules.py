"""A pytest plug-in: in a run of all the tests, every status rule must really be raised.

A rule counts once the product has put its sentence into a result, during a test whose file also
names its code. A test of a real recording does not count, as a bare clone skips it.
"""

import ast
import sys
from functools import cache
from pathlib import Path

import pytest

from emgbench.reasons import Reason
from tests import real_data
from tests.generated_docs import every_rule

_PROPERTY = "raised rules"
raised_now = set()
_raised_and_named = set()


def _read_sentence(reason):
    """`about` only fills the sentence in, which a rule's owner may do before it decides."""
    reader = sys._getframe(1).f_globals.get("__name__", "")
    if reader.startswith("emgbench.") and reader != Reason.__module__:
        raised_now.add(reason.code)
    return vars(reason)["sentence"]


Reason.sentence = property(_read_sentence, lambda self, text: vars(self).update(sentence=text))


@cache
def texts_in(path):
    """The strings of a file's code, which its comments are not."""
    nodes = ast.walk(ast.parse(Path(path).read_bytes()))
    return {node.value for node in nodes if isinstance(node, ast.Constant)}


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if call.when == "call":
        if not real_data.asked_for:
            report.user_properties.append((_PROPERTY, sorted(raised_now & texts_in(item.path))))
        raised_now.clear()
        real_data.asked_for.clear()
    return report


def pytest_runtest_logreport(report):
    if report.when == "call":
        _raised_and_named.update(dict(report.user_properties).get(_PROPERTY, ()))


def pytest_sessionfinish(session, exitstatus):
    config, option = session.config, session.config.option
    is_by_mark = option.markexpr not in ("", "not slow")
    is_selection = option.keyword or is_by_mark or option.deselect or getattr(option, "lf", 0)
    is_whole = config.args_source == config.ArgsSource.TESTPATHS and not is_selection
    has_run = exitstatus in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED)
    if not (is_whole and has_run) or option.collectonly or hasattr(config, "workerinput"):
        return
    if missing := [code for code in every_rule() if code not in _raised_and_named]:
        reporter = config.pluginmanager.get_plugin("terminalreporter")
        reporter.write_line(
            f"\nNo test raises and names these rules: {', '.join(missing)}", red=True
        )
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
