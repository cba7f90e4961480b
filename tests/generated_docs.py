"""Writes the manual's pages that list the methods' settings and the status codes.

python -m tests.generated_docs
"""

import pkgutil
import re
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import emgbench
from emgbench.parameters import declarations
from emgbench.reasons import OF_THE_METHOD, RULES
from emgbench.registry import CV_METHODS, IZ_METHODS, UNIT_FINDERS

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "docs" / "reference"
GENERATED = "<!-- Written by python -m tests.generated_docs; change the source, not this page. -->"


def every_rule():
    for module in pkgutil.walk_packages(emgbench.__path__, "emgbench."):
        if not module.name.startswith(("emgbench.ui", "emgbench.__main__")):
            import_module(module.name)
    return dict(sorted(RULES.items()))


def settings_page():
    lines = [
        *("# Settings", "", GENERATED, ""),
        "Change a setting in the window's method panel, with `--set KEY=VALUE`, as a keyword in",
        "Python, or in a recipe's `settings` table. A shared setting is described once.",
    ]
    described_under = {}
    kinds = {"CV": CV_METHODS, "Innervation zone": IZ_METHODS, "Motor units": UNIT_FINDERS}
    for kind, registry in kinds.items():
        lines += ["", f"## {kind}"]
        for method in (method for method in registry.values() if not method.origin):
            lines += ["", f"### `{method.name}`", "", method.help]
            own, shared = [], defaultdict(list)
            for declared in declarations(type(method.defaults)):
                first = described_under.setdefault(row := _row(declared), method.name)
                if first == method.name:
                    own.append(row)
                else:
                    shared[first].append(f"`{declared.key}`")
            lines += [f"As for `{first}`: {', '.join(keys)}." for first, keys in shared.items()]
            if own:
                lines += ["", "| Key | Default | Meaning |", "|---|---|---|", *own]
    return "\n".join(lines) + "\n"


def codes_page():
    lines = [
        *("# Status codes", "", GENERATED, ""),
        "A result that is not `ok` has a `reason` for people and a `reason_code` for programs.",
        "A code never changes, though its sentence may. A plug-in's own reason has the code",
        f"`{OF_THE_METHOD}`. Below is each reason's first sentence, where … stands for a figure,",
        "a name or a further reason. The reason itself may go on to say what to try.",
        *("", "| Code | Reason |", "|---|---|"),
        *(
            f"| `{code}` | {re.sub(r'{[^}]*}', '…', reason.sentence.split('. ')[0].rstrip('.'))} |"
            for code, reason in every_rule().items()
        ),
    ]
    return "\n".join(lines) + "\n"


def _row(declared):
    value = declared.none_label if declared.default is None else declared.default
    default = f"{value:g} {declared.unit}" if type(value) in (int, float) else str(value).lower()
    choices = f" One of {', '.join(declared.choices)}." * bool(declared.choices)
    return f"| `{declared.key}` | {default.strip()} | {declared.help}{choices} |"


PAGES = {"settings.md": settings_page, "status-codes.md": codes_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (REFERENCE / name).write_text(page(), "utf-8", newline="\n")
