"""What holds for the project as a whole: its imports, its status rules and its docstrings."""

import ast
import graphlib
import inspect
import re

import emgbench
from emgbench.measure.run import NOT_APPLICABLE
from tests import raised_rules
from tests.generated_docs import ROOT


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions count too."""
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "emgbench").rglob("*.py")
    }
    imports = {}
    for name, path in files.items():
        imports[name] = {
            f"{node.module}.{alias.name}" if f"{node.module}.{alias.name}" in files else node.module
            for node in ast.walk(ast.parse(path.read_bytes()))
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
        }
    assert "emgbench.measure.resolve" in imports["emgbench.measure.run"]
    graphlib.TopologicalSorter(imports).prepare()


def test_a_status_rule_counts_as_tested_only_when_it_is_raised_and_named_in_code(tmp_path):
    raised_rules.raised_now.clear()
    reason = NOT_APPLICABLE.about(why="")
    emgbench.Estimate.refusal("mle", "A plug-in's own sentence.").doubted(reason)
    assert reason.code not in raised_rules.raised_now
    emgbench.Estimate.refusal("mle", reason)
    assert reason.code in raised_rules.raised_now
    (file := tmp_path / "test.py").write_text('code = "named"  # "only-mentioned"')
    assert raised_rules.texts_in(file) == {"named"}


def test_every_public_function_says_what_it_is_and_takes():
    public = [getattr(emgbench, name) for name in emgbench.__all__ if name != "__version__"]
    public += [each for name, each in vars(emgbench.Workbench).items() if name[0] != "_"]
    assert [each for each in public if not inspect.getdoc(each)] == []
    for function in filter(inspect.isfunction, public):
        listed = " ".join(re.findall(r"^(\S.*?) : ", inspect.getdoc(function), re.M))
        names = set(inspect.signature(function).parameters) - {"self", "choices", "filters"}
        assert names <= set(re.findall(r"\w+", listed)), function.__name__
