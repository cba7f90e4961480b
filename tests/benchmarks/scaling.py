"""How each command grows with ten times the duration, and with four times the channels.

Starting Python and importing are left out, as they would flatter the growth.
"""

import json
import shutil
import sys

import emgbench
from emgbench.formats.writers.writing import write_recording
from tests.benchmarks.common import repeated, tell, timed_process

COMMANDS = (
    "info",
    "cv",
    "cv --epoch 0.5",
    "cv --method ridges",
    "cv --method ipe",
    "cv --method autocorrelation --epoch 1",
    "cv --unit all --per-firing",
    "iz --epoch 1",
    "iz --method nom --column 3",
    "decompose",
    "decompose --method infomax",
    "decompose --method matching",
    "compensate --column 3 -o OUT/a.emgb",
    "convert -o OUT/a.edf",
    "report -o OUT/a.html",
    "units",
)


# Runs the command on a brief recording first, which imports all that it needs.
AFTER_START = """
import contextlib, io, json, resource, sys, time
from emgbench.cli.main import main
figures = []
for arguments in json.loads(sys.argv[1]):
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(arguments) == 0
    figures.append((time.perf_counter() - start, resource.getrusage(0).ru_maxrss / 976.6))
print(json.dumps([figures[1][0], figures[1][1]]))
"""


def after_start(folder, text, size):
    """Seconds and peak megabytes."""
    (out := folder / "out").mkdir()
    name, *options = (word.replace("OUT", str(out)) for word in text.split())
    runs = [[name, str(folder / f"{each}.emgb"), *options] for each in ("brief", size)]
    output = timed_process(sys.executable, "-c", AFTER_START, json.dumps(runs))[2]
    shutil.rmtree(out)
    return json.loads(output)


def run(folder, peer):
    usual = emgbench.simulate("grid", duration_s=10, rows=13, columns=5)
    recordings = {
        "brief": emgbench.simulate("grid", duration_s=2, known_units=2),
        "usual": usual,
        "long": repeated(usual, 10),
        "wide": emgbench.simulate("grid", duration_s=10, rows=26, columns=10, ied_mm=4),
    }
    for size, recording in recordings.items():
        write_recording(recording, folder / f"{size}.emgb")
    tell("65 channels × 10 s", "then × 10 the duration; × 4 the channels")
    for text in COMMANDS:
        (seconds, megabytes), *others = (
            after_start(folder, text, size) for size in list(recordings)[1:]
        )
        growth = [f"time {s / seconds:.1f}×, memory {mb / megabytes:.1f}×" for s, mb in others]
        tell(text, f"{seconds:.2f} s; {'; '.join(growth)}")
