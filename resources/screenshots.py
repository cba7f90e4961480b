"""Takes the manual's pictures, of simulated recordings: python screenshots.py [NAME ...]

It needs no display. The report's picture needs Chromium or Chrome, which is also given the options
in BROWSER_OPTIONS.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from PIL import Image
from PySide6.QtWidgets import QApplication

import emgbench
from emgbench.cli.main import main
from emgbench.measure.questions import SpanQuestion
from emgbench.project.rows import add_window
from emgbench.ui.main_window import MainWindow

WIDTH, HEIGHT, REPORT_HEIGHT = 1366, 768, 1325


def wait():
    """Until all is computed and drawn. Drawing can ask for more."""
    quiet = 0
    while quiet < 5:
        QApplication.processEvents()
        time.sleep(0.03)
        quiet = 0 if core.worker.jobs else quiet + 1


def show(recording, page="Signal"):
    window.document.mark_saved()
    window.opener.open_recording(lambda _: recording)
    core.viewport.turn_to(page)
    wait()


def do(*commands):
    for command in commands:
        core.actions[command].trigger()
        wait()


def keep(name, taken=None):
    """The window, or a picture that was `taken`, with 256 colours so that the file is small."""
    wait()
    if taken is None:
        window.grab().save(str(taken := scratch / "window.png"))
    picture = Image.open(taken).convert("RGB")
    picture = picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1)
    picture.save(Path(__file__).with_name(f"{name}.png"), optimize=True)
    print(name, flush=True)


def workbench():
    show(emgbench.simulate("biceps"))
    do("Next firing")
    keep("workbench")


def quality():
    recording = emgbench.simulate("grid", duration_s=6, known_units=0)
    samples_uv, fs_hz = recording.samples_uv.copy(), recording.fs_hz
    samples_uv[48] = 0
    samples_uv[26:29, round(3.08 * fs_hz) : round(3.13 * fs_hz)] = 0
    show(replace(recording, samples_uv=samples_uv))
    core.selection.set_question(column=3)
    core.viewport.show(2.8, 3.2)
    keep("quality")


def cv():
    show(emgbench.simulate("grid", duration_s=6, known_units=0))
    core.viewport.centre_on(3, 0.3)
    keep("cv")


def fatigue():
    show(emgbench.simulate("biceps"))
    add_window(core.selection.workspace, SpanQuestion(), 0.5, 19.5, 0.5)
    do("Fatigue page")
    keep("fatigue")


def units():
    recording = emgbench.simulate("grid", duration_s=10, known_units=0)
    samples_uv = recording.samples_uv.copy()
    samples_uv[60] *= 0.75  # a poor contact
    show(replace(recording, samples_uv=samples_uv), "Units")
    do("Find units")
    core.tools.go_to_unit(3)
    keep("units")
    for page in ("Grid", "Muscle"):
        do(f"{page} page")
        keep(page.lower())


def force():
    show(emgbench.simulate("ramp"), "Force")
    do("CV against force")
    keep("force")


def change():
    for trial, name in enumerate(("before.emgb", "after.emgb"), 1):
        recording = emgbench.simulate("trials", seed=1, trial=trial, known_units=10)
        emgbench.Workbench(recording).save(scratch / name)
    window.document.mark_saved()
    window.opener.open_as_before(scratch / "before.emgb")
    wait()
    window.opener.add_path(scratch / "after.emgb")
    wait()
    do("Match units", "Change page")
    keep("change")


def study():
    main(["simulate", "study", "-o", str(scratch / "recordings")])
    emgbench.batch([scratch / "recordings"], scratch / "study", baseline="pre")
    window.document.mark_saved()
    window.opener.open_as_before(scratch / "study")
    wait()
    do("Next recording", "Study page")
    keep("study")


def report():
    bench = emgbench.Workbench(emgbench.simulate("biceps"))
    bench.measure(epoch_s=0.5)
    bench.save(page := scratch / "report.html")
    # Its first section and its last: the summary, and the methods.
    head, summary, *_, methods = page.read_text("utf-8").split("<h2>")
    page.write_text("<h2>".join([head, summary, methods]), "utf-8")
    browser = shutil.which("chromium") or shutil.which("google-chrome") or "chrome"
    options = ["--headless", "--hide-scrollbars", f"--window-size={WIDTH},{REPORT_HEIGHT}"]
    options += [f"--user-data-dir={scratch / 'browser'}", f"--screenshot={scratch / 'report.png'}"]
    options += os.environ.get("BROWSER_OPTIONS", "").split()
    subprocess.run([browser, *options, page.as_uri()], check=True, capture_output=True)
    keep("report", scratch / "report.png")


if __name__ == "__main__":
    scenes = (workbench, quality, cv, fatigue, units, force, change, study, report)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        os.environ.update(QT_QPA_PLATFORM="offscreen", EMGBENCH_HOME=folder)
        application = QApplication(["emgbench", "-style", "Fusion"])
        window = MainWindow()
        core = window.core
        window.resize(WIDTH, HEIGHT)
        window.show()
        for scene in scenes:
            if scene.__name__ in sys.argv[1:] or not sys.argv[1:]:
                scene()
        window.document.mark_saved()
        window.close()
