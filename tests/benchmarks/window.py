import subprocess
import sys
import time

import numpy as np
from PySide6.QtCore import QEvent

from emgbench.measure.questions import SpanQuestion
from emgbench.output import report
from emgbench.output.analysis import complete
from emgbench.project.rows import add_window
from emgbench.ui.core import lanes
from tests.benchmarks.common import VASTUS, tell
from tests.benchmarks.driver import Driver

START = """
import os, sys, time
from emgbench.cli.main import main
from emgbench.ui.panels.toolbar import Toolbar
from emgbench.ui.views.signal import TracesView
def timed(paint):
    def painted(widget, event):
        paint(widget, event)
        print(time.time(), flush=True)
        if isinstance(widget, TracesView) and widget.shown.display:
            os._exit(0)
    return painted
for kind in (Toolbar, TracesView):
    kind.paintEvent = timed(kind.paintEvent)
main(sys.argv[1:])
"""


def start_s():
    before = time.time()
    paints = subprocess.check_output([sys.executable, "-c", START, VASTUS], text=True).split()
    return float(paints[0]) - before, float(paints[-1]) - before


def estimates_per_s(driver):
    """The mouse reports 125 times a second; an estimate counts once it is on screen."""
    selection, traces, seen = driver.selection, driver.signal.traces, set()
    driver.look_at(14, 18)
    driver.drag(traces, (14.5, 20), (15, 20))
    driver.send(traces.viewport(), QEvent.Type.MouseButtonPress, driver.at(traces, 14.75, 20))
    start = time.perf_counter()
    while (elapsed_s := time.perf_counter() - start) < 3:
        at = driver.at(traces, 14.8 + 0.9 * elapsed_s, 20)
        driver.send(traces.viewport(), QEvent.Type.MouseMove, at)
        driver.until(lambda: time.perf_counter() - start > elapsed_s + 0.008)
        seen.add(selection.shown(selection.current)[0].estimate.start_s)
    driver.send(traces.viewport(), QEvent.Type.MouseButtonRelease, at)
    return len(seen) / elapsed_s


def stalls_ms(driver, folder):
    window = driver.window
    workspace, actions = driver.selection.workspace, driver.core.actions

    def write_report(_):
        complete(copy := workspace.copy())
        report.write_report(copy, folder / "report.html")

    jobs = {
        "tracking": lambda: add_window(workspace, SpanQuestion(), 2, 30, 0.25),
        "ipe": lambda: add_window(workspace, SpanQuestion(method="ipe"), 10, 20),
        "report": lambda: driver.core.worker.run(lanes.SAVE, "", write_report, lambda _: None),
        "saving": lambda: window.document.save_to(folder / "work.emgb"),
        "finding units": actions["Find units"].trigger,
        "updating a filter": actions["Update filter"].trigger,
        "simulating": lambda: (window.document.mark_saved(), window.opener.open_simulation("grid")),
    }
    for name, start in jobs.items():
        start()
        yield name, driver.wait()


def run(folder, peer):
    if not VASTUS.exists():
        return tell("skipped", f"{VASTUS.name} is absent")
    shown_s, drawn_s = np.median([start_s() for _ in range(6)][1:], axis=0)
    tell(
        "start: to the window, to vastus drawn",
        f"{shown_s:.2f} s, {drawn_s:.2f} s",
        shown_s <= 1 and drawn_s <= 2.5,
    )
    driver = Driver()
    driver.wait()
    stalls = {"opening": driver.open_file(VASTUS)}
    clicks_ms = [
        driver.click_ms(firing / 2048, row)
        for step in range(6)
        for row, unit in enumerate(driver.selection.units)
        for firing in [unit.firings[40 + 10 * step]]
    ]
    tell(
        "click to drawn estimate: median, worst",
        f"{np.median(clicks_ms):.0f} ms, {max(clicks_ms):.0f} ms",
        max(clicks_ms) <= 50,
    )
    driver.selection.select_unit(4)
    driver.tell_frames()
    rate = estimates_per_s(driver)
    tell("dragging a window", f"{rate:.0f} estimates a second", rate >= 30)
    for name, stall_ms in (stalls | dict(stalls_ms(driver, folder))).items():
        tell(f"longest stall: {name}", f"{stall_ms:.0f} ms", stall_ms <= 100)
    driver.close()
