"""How each command grows with ten times the duration and with four times the channels, and how a
study does with ten times the recordings.

Times are processor times. Starting Python and importing are left out, as they would flatter the
growth. EMGBENCH_ONLY picks the lines that begin with one of its words, such as `batch study`.
"""

import json
import os
import shutil
import sys

import emgbench
from emgbench.formats.writers.writing import write_recording
from emgbench.simulation.study import StudySettings, simulate_study
from tests.benchmarks.common import repeated, tell, timed_process
from tests.benchmarks.study import analysed, multiply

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
    "change FILE",
    "batch --decompose -o OUT/SIZE",
)
# A quarter over the tenfold job, as times vary by about that much.
MOST_GROWTH = 12.5

# Runs the command on a small job first, which imports all that it needs. A batch's work stays in
# this process, to be counted.
AFTER_START = """
import contextlib, io, json, resource, sys, time
from emgbench.cli.main import main
from emgbench.study import run, runners
run.local_processes = lambda jobs: runners.in_this_process(lambda fraction: None)
for arguments in json.loads(sys.argv[1]):
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(arguments) == 0
print(json.dumps([time.process_time() - start, resource.getrusage(0).ru_maxrss / 976.6]))
"""


def after_start(*runs):
    """Seconds and peak megabytes of the last of these command lines."""
    lines = json.dumps([[str(word) for word in each] for each in runs])
    return json.loads(timed_process(sys.executable, "-c", AFTER_START, lines)[2])


def tell_growth(what, usual, *larger):
    growths = [(seconds / usual[0], megabytes / usual[1]) for seconds, megabytes in larger]
    figures = ["{:.2f} s, {:.0f} MB".format(*usual)]
    figures += ["time {:.1f}×, memory {:.1f}×".format(*each) for each in growths]
    tell(what, "; ".join(figures), max(growths[0]) <= MOST_GROWTH)


def is_wanted(text):
    return text.startswith(tuple(os.environ.get("EMGBENCH_ONLY", "").split()) or "")


def of_recordings(folder, texts):
    usual = emgbench.simulate("grid", duration_s=10, rows=13, columns=5)
    recordings = {
        "brief": emgbench.simulate("grid", duration_s=2, known_units=2),
        "usual": usual,
        "long": repeated(usual, 10),
        "wide": emgbench.simulate("grid", duration_s=10, rows=26, columns=10, ied_mm=4),
    }
    for size, recording in recordings.items():
        write_recording(recording, folder / f"{size}.emgb")

    def line(text, size):
        file = folder / f"{size}.emgb"
        words = (w.replace("SIZE", size).replace("OUT", str(folder / "out")) for w in text.split())
        name, *options = (file if word == "FILE" else word for word in words)
        return [name, file, *options]

    def measured(text, size):
        (folder / "out").mkdir()
        figures = after_start(line(text, "brief"), line(text, size))
        shutil.rmtree(folder / "out")
        return figures

    tell("65 channels × 10 s", "then × 10 the duration; × 4 the channels")
    for text in texts:
        # A batch is made of the other commands, and its wide grid would take minutes.
        sizes = ("usual", "long") if text.startswith("batch") else ("usual", "long", "wide")
        tell_growth(text, *(measured(text, size) for size in sizes))


def of_studies(folder):
    """Few files are analysed. For the tables, one subject's projects are copied many times."""
    tell("a study", "then × 10 the recordings")
    settings = StudySettings(subjects=11, duration_s=1.5, known_units=2)
    files = []
    for recording in simulate_study(settings):
        files.append(folder / f"{recording.name}.emgb")
        write_recording(recording, files[-1])
    figures = [
        after_start(
            ["batch", *files[-2:], "-o", folder / f"before {count}"],
            ["batch", *files[:count], "-o", folder / f"of {count}"],
        )
        for count in (2, 20)
    ]
    tell_growth("batch of 2 recordings", *figures)
    small, figures = analysed(folder / "small", map(emgbench.read, files[:2])), []
    for subjects in (50, 500):
        multiply(study := shutil.copytree(small, folder / "copies"), subjects)
        figures.append(after_start(["study", small], ["study", study]))
        shutil.rmtree(study)
    tell_growth("the tables and overview of 100 recordings", *figures)


def run(folder, peer):
    if texts := list(filter(is_wanted, COMMANDS)):
        of_recordings(folder, texts)
    if is_wanted("study"):
        of_studies(folder)
