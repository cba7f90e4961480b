"""The measured figures of the manual.

xvfb-run -s "-screen 0 1600x900x24" python -m tests.benchmarks [PART...] [--peer PYTHON]
"""

import argparse
import os
import platform
import tempfile
from importlib import import_module
from pathlib import Path

PARTS = (
    "estimators",
    "commands",
    "edits",
    "decomposition",
    "window",
    "clicks",
    "large",
    "scaling",
    "experiments",
    "study",
    "accuracy",
    "default_method",
    "electrodes",
    "change",
    "fibre_model",
    "anatomy",
    "single_firings",
    "unit_finding",
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
parser.add_argument("--peer", metavar="PYTHON", help="an interpreter with openhdemg==0.2.0b2")
arguments = parser.parse_args()
print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
with tempfile.TemporaryDirectory() as folder:
    os.environ["EMGBENCH_HOME"] = folder
    for part in arguments.parts or PARTS:
        print(f"\n{part}", flush=True)
        import_module(f"tests.benchmarks.{part}").run(Path(folder), arguments.peer)
