"""Checks the Windows zip against the emgbench that runs this script; off Windows, under Wine.

    python -m resources.windows.check dist/emgbench-VERSION-windows.zip

It needs the extra `zip`. Without the real vastus recording it compares on a simulated grid.
"""

import argparse
import csv
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

import emgbench
from emgbench.formats.writers.writing import WRITABLE
from emgbench.motor_units.quality import rate_of_agreement
from emgbench.output.export import EXPORTABLE
from resources.windows import wheels, wine

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
DATA = Path(os.environ.get("EMGBENCH_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()
# By choice: far inside any interval, and well above what single precision leaves of a fit.
_LARGEST_DIFFERENCE = 1e-3
# By choice: a unit is the same if 90% of its firings agree, and most units must be.
_LEAST_AGREEMENT_OF_A_UNIT, _LEAST_SHARE_OF_SAME_UNITS = 0.9, 0.8
# Far longer than any command takes on a slow and busy computer.
_TIMEOUT_S = 900
_COMMANDS = ("info", "iz", "cv --unit all", "cv --epoch 1", "cv --method ipe --to 3")
_TESTS = ("tests/formats", "tests/output", "tests/project", "tests/cli", "tests/study", "tests/ui")
_EDIT = """
import sys, emgbench
bench = emgbench.Workbench(sys.argv[1])
bench.delete_firings(1, bench.recording.unit(1).firings[:2])
bench.rename_unit(1, sys.argv[2])
bench.save(sys.argv[1])
"""
_EXPORT = """
import sys, emgbench
bench = emgbench.Workbench("sujet à.npz")
bench.measure(unit=1, method="mle")
for end in sys.argv[1:]:
    bench.save(f"résultat{end}")
"""


class Failed(Exception):
    """What a check found."""


@dataclass(frozen=True)
class Unpacked:
    """The zip's `folder`, and `work`, where its commands run. Both have spaces and accents."""

    folder: Path
    work: Path
    environment: dict[str, str]

    def start(self, program: str, *arguments: str | Path, **streams: Any) -> subprocess.Popen:
        command = [*(["wine"] if os.name != "nt" else []), self.folder / program, *arguments]
        streams = {"stdin": subprocess.DEVNULL} | streams
        return subprocess.Popen(command, cwd=self.work, env=self.environment, **streams)

    def run(self, *arguments: str | Path, program: str = "bin/emgbench.exe") -> str:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return _output(self.start(program, *arguments, **pipes))

    def run_here(self, *arguments: str | Path) -> str:
        """With this script's own Python, and the emgbench beside it."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command, own = [sys.executable, *arguments], self.environment | {"PYTHONPATH": str(ROOT)}
        return _output(subprocess.Popen(command, cwd=self.work, env=own, **pipes))

    def compare(self, *command: str | Path) -> float:
        """The largest difference between the JSON that the command prints there and here."""
        there = json.loads(self.run(*command, "--json"))
        here = json.loads(self.run_here("-m", "emgbench", *command, "--json"))
        largest, where = max(differences(here, there, str(command[0])), default=(0, ""))
        _require(largest <= _LARGEST_DIFFERENCE, where)
        return largest


def differences(here: Any, there: Any, where: str) -> Iterator[tuple[float, str]]:
    """Relative for numbers above 1, absolute below, and infinite for anything else."""
    if isinstance(here, dict) and isinstance(there, dict) and here.keys() == there.keys():
        for key in here:
            yield from differences(here[key], there[key], f"{where}.{key}")
    elif isinstance(here, list) and isinstance(there, list) and len(here) == len(there):
        for n, pair in enumerate(zip(here, there, strict=True)):
            yield from differences(*pair, f"{where}[{n}]")
    elif here != there:
        are_measured = isinstance(here, float) and isinstance(there, float)
        size = abs(here - there) / max(abs(here), 1) if are_measured else math.inf
        yield size, f"{where} is {here!s:.200} here, and {there!s:.200} in the zip"


def imports(unpacked: Unpacked) -> str:
    modules = unpacked.run(HERE / "imports.py", program="python/python.exe").split()
    return f"{len(modules)} modules"


def numbers(unpacked: Unpacked) -> str:
    name = _grid(unpacked)
    found = [f"{each} {unpacked.compare(*each.split(), name):.0e}" for each in _COMMANDS]
    return f"largest differences on {name}: {', '.join(found)}"


def units(unpacked: Unpacked) -> str:
    """The search builds on each of its decisions, so rounding can change which units it finds."""
    command = ("decompose", name := _grid(unpacked), "--json")
    printed = (unpacked.run_here("-m", "emgbench", *command), unpacked.run(*command))
    return compared_units(*map(json.loads, printed), emgbench.read(unpacked.work / name).fs_hz)


def compared_units(here: dict[str, Any], there: dict[str, Any], fs_hz: float) -> str:
    own, others = ([np.array(unit["firings"]) for unit in each["units"]] for each in (here, there))
    best = [max((rate_of_agreement(a, b, fs_hz) for b in others), default=0) for a in own]
    same = sum(rate >= _LEAST_AGREEMENT_OF_A_UNIT for rate in best)
    said = f"{len(own)} units here and {len(others)} in the zip, of which {same} are the same"
    _require(same >= _LEAST_SHARE_OF_SAME_UNITS * max(len(own), len(others), 1), said)
    return said


def _grid(unpacked: Unpacked) -> str:
    if (vastus := DATA / "vastus_grid.mat").exists():
        shutil.copyfile(vastus, unpacked.work / vastus.name)
        return vastus.name
    unpacked.run_here("-m", "emgbench", "simulate", "grid", "-o", "grid.emgb")
    return "grid.emgb"


def project(unpacked: Unpacked) -> str:
    """Edited here, there and here again. Each side must find the other's edits."""
    path = unpacked.work / (name := "aller et retour é.emgb")
    bench = emgbench.Workbench(emgbench.simulate(duration_s=4))
    firings = bench.recording.unit(1).firings.tolist()
    bench.measure(unit=2, method="mle")
    bench.save(path)
    unpacked.run_here("-c", _EDIT, name, "Zoë")
    unpacked.run("-c", _EDIT, name, "Łęcka", program="python/python.exe")
    back = emgbench.Workbench(path)
    _require(back.recording.unit(1).firings.tolist() == firings[4:], "an edit was lost")
    _require(back.recording.unit(1).name == "Łęcka", "a unit's name was lost")
    _require(back.recording.samples_uv.tobytes() == bench.recording.samples_uv.tobytes(), "samples")
    _require("Unit 2" in back.results, "a result was lost")
    return f"largest difference {unpacked.compare('cv', name, '--unit', 'all'):.0e}"


def exports(unpacked: Unpacked) -> str:
    """Those that hold a recording must then open here."""
    unpacked.run("-c", _EXPORT, *EXPORTABLE, program="python/python.exe")
    channels = emgbench.read(unpacked.work / "sujet à.npz").channel_count
    for end in EXPORTABLE:
        _require((path := unpacked.work / f"résultat{end}").stat().st_size, f"{end} is empty")
        _require(end not in WRITABLE or emgbench.read(path).channel_count == channels, end)
    return " ".join(EXPORTABLE)


def batch(unpacked: Unpacked) -> str:
    """With two workers and a plug-in. The study must then open here."""
    plugin = shutil.copy(ROOT / "resources" / "peak_lag_plugin.py", unpacked.work / "méthode.py")
    options = ("--jobs", "2", "--plugin", Path(plugin).name, "--method", "peak-lag")
    tables = []
    unpacked.run("batch", "sujet *.npz", "-o", "étude", *options)
    unpacked.run_here("-m", "emgbench", "batch", "sujet *.npz", "-o", "here", *options)
    unpacked.run_here("-m", "emgbench", "study", "étude", *options[2:4])
    for folder in ("here", "étude"):
        with (unpacked.work / folder / "results.csv").open(encoding="utf-8-sig") as file:
            tables.append([float(row["cv_m_s"]) for row in csv.DictReader(file) if row["cv_m_s"]])
    largest, where = max(differences(*tables, "cv_m_s"), default=(0, ""))
    _require(len(tables[0]) >= 2 and largest <= _LARGEST_DIFFERENCE, where or "no results")
    return f"{len(tables[0])} estimates, largest difference {largest:.0e}"


def pipe(unpacked: Unpacked) -> str:
    """The pipe is made on the Windows side, as one from Linux fails in another way."""
    script = (
        "import subprocess as s, sys; p = s.Popen(sys.argv[1:], stdout=s.PIPE, stderr=s.PIPE); "
        "p.stdout.close(); print(p.stderr.read().decode(), p.wait())"
    )
    command = (unpacked.folder / "bin" / "emgbench.exe", "info", "sujet à.npz")
    said = unpacked.run("-c", script, *command, program="python/python.exe").strip()
    _require(said == "0", said)
    return "a closed pipe ends a command quietly"


def prompt(unpacked: Unpacked) -> str:
    script = "import os, sys; os.system(f'\"{sys.argv[1]}\"')"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    file = Path("..", unpacked.folder.relative_to(unpacked.work.parent), "Command prompt.cmd")
    typed = b"emgbench --version\r\nexit\r\n"
    process = unpacked.start("python/python.exe", "-c", script, str(PureWindowsPath(file)), **pipes)
    _require(f"emgbench {emgbench.__version__}" in (said := _output(process, typed)), said)
    return "its prompt knows the command"


def window(unpacked: Unpacked) -> str:
    """As a recording dropped on the program would start it."""
    (unpacked.work / "window.json").unlink(missing_ok=True)
    _output(_double_click(unpacked, "sujet à.npz", "--plugin", HERE / "use_window.py"))
    facts = json.loads((unpacked.work / "window.json").read_bytes())
    _require(facts["has_icon"] and not (facts["has_console"] or facts["failures"]), str(facts))
    return f"on Qt's platform '{facts['platform']}', with a batch and no console"


def failure(unpacked: Unpacked) -> str:
    """A start without NumPy must say so."""
    numpy = unpacked.folder / "python" / "site" / "numpy"
    (log := Path(unpacked.environment["EMGBENCH_HOME"], "start.log")).unlink(missing_ok=True)
    hidden, deadline = numpy.rename(numpy.with_name("hidden")), time.monotonic() + _TIMEOUT_S
    process = unpacked.start("emgbench.exe", stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    try:
        while not (log.exists() and b"No module named 'numpy'" in log.read_bytes()):
            _require(process.poll() is None and time.monotonic() < deadline, "nothing was logged")
            time.sleep(0.5)
    finally:
        process.kill()  # it waits for a click on its box
        process.wait()
        hidden.rename(numpy)
    return "a failed start is logged"


def tests(unpacked: Unpacked, *arguments: str) -> str:
    """The project's tests, on the zip's emgbench. The tools for them come after its libraries."""
    shutil.rmtree(copy := unpacked.work / "checkout", ignore_errors=True)
    for name in ("tests", "resources", "docs"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    tools = extras["optional-dependencies"]["test"]
    tools = [each for each in tools if each.startswith(("pytest", "hypothesis", "c3d", "ezc3d"))]
    python = unpacked.folder / "python"
    wheels.install_for_windows(python / "tools", *tools)
    listing = next(python.glob("*._pth"))
    paths = listing.read_text("ascii")
    listing.write_text(f"{paths}tools\n", "ascii")
    try:
        pytest = ("-m", "pytest") if os.name == "nt" else ("-c", wine.PYTEST)
        command = (*pytest, "-q", "--tb=short", f"--timeout={_TIMEOUT_S}", *arguments)
        there = Unpacked(unpacked.folder, copy, unpacked.environment)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with there.start("python/python.exe", *command, **pipes) as process:
            while text := process.stdout.read1():
                print(text.decode("ascii", "backslashreplace"), end="", flush=True)
    finally:
        listing.write_text(paths, "ascii")
    _require(process.returncode == 0, "see above")
    return "see above"


_OF_RESULTS = (imports, numbers, units, project, exports, batch)
_CHECKS = {each.__name__: each for each in (*_OF_RESULTS, pipe, prompt, window, failure, tests)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("zip", type=Path)
    parser.add_argument("--only", nargs="+", choices=_CHECKS, default=list(_CHECKS))
    parser.add_argument("--tests", nargs="+", default=_TESTS, help="the tests for pytest to run")
    parser.add_argument("--keep", type=Path, help="a folder to work in, which is not deleted")
    arguments = parser.parse_args()
    failed = 0
    with ExitStack() as stack:
        temporary = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        scratch = (arguments.keep or Path(stack.enter_context(temporary))).resolve()
        unpacked = _unpack(arguments.zip, scratch, stack)
        for name in arguments.only:
            try:
                outcome = _CHECKS[name](unpacked, *(arguments.tests if name == "tests" else ()))
                print(f"{name}: passed; {outcome}", flush=True)
            except (Failed, OSError) as error:
                failed += 1
                print(f"{name}: FAILED; {error!a}".replace("\\n", "\n"), flush=True)
    print(f"{len(arguments.only) - failed} passed, {failed} failed")
    return int(failed > 0)


def _unpack(archive: Path, scratch: Path, stack: ExitStack) -> Unpacked:
    place, work = scratch / "Téléchargements de Łucja", scratch / "mes données"
    for each in (place, work):
        shutil.rmtree(each, ignore_errors=True)
        each.mkdir(parents=True)
    with zipfile.ZipFile(archive) as packed:
        packed.extractall(place)
    if _sources(place / "emgbench" / "python" / "site") != _sources(ROOT):
        raise SystemExit(f"{archive.name} was built from other code than this; build it anew.")
    environment = dict(os.environ)
    if os.name != "nt":
        environment = stack.enter_context(wine.running(scratch / "wine"))
        wine.adapt(place / "emgbench" / "python", scratch)
    environment |= {"EMGBENCH_HOME": str(work / "réglages"), "EMGBENCH_TEST_DATA": str(DATA)}
    for seed, name in enumerate(("sujet à.npz", "sujet Ž.npz")):
        emgbench.Workbench(emgbench.simulate(duration_s=3, seed=seed)).save(work / name)
    (work / "recipe.toml").write_text('[[windows]]\nplateau = false\nmethod = "mle"\n', "utf-8")
    return Unpacked(place / "emgbench", work, environment)


def _sources(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("emgbench/**/*.py")}


def _double_click(unpacked: Unpacked, *arguments: str | Path) -> subprocess.Popen:
    """With no console and no streams. It ends, with the program's status, when the program does."""
    script = (
        "import subprocess as s, sys; "
        "sys.exit(s.call(sys.argv[1:], creationflags=s.DETACHED_PROCESS))"
    )
    command = ("-c", script, unpacked.folder / "emgbench.exe", *arguments)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return unpacked.start("python/python.exe", *command, **pipes)


def _output(process: subprocess.Popen, typed: bytes | None = None) -> str:
    try:
        output, errors = process.communicate(typed, timeout=_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        process.kill()
        raise Failed(f"{process.args} did not end") from None
    _require(process.returncode == 0, f"{process.args}: {errors.decode(errors='replace')}")
    return output.decode(errors="replace")


def _require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Failed(otherwise)


if __name__ == "__main__":
    raise SystemExit(main())
