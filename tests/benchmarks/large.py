"""256 channels for 10 minutes, with 50 units; in a process of its own, to read its peak memory.

The release in the folder `EMGBENCH_RELEASE`, if set, then opens the same file.
"""

import os
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from emgbench.formats.options import ReadOptions
from tests.benchmarks.common import tell, timed_process

# Run by the release, if there is one, as it cannot read a later version's project.
WRITING = """
import pathlib, sys, emgbench
try:
    from emgbench.formats.writers.writing import write_recording
except ImportError:  # 0.2.0
    from emgbench.formats.writing import write_recording
from tests.benchmarks.common import repeated
recording = repeated(emgbench.simulate("grid", rows=16, columns=16, units=50, known_units=50), 30)
write_recording(recording, pathlib.Path(sys.argv[1]))
print(recording.samples_uv.nbytes / 1e6)
"""


def run(folder, peer):
    release, path = os.environ.get("EMGBENCH_RELEASE"), folder / "large.emgb"
    size_mb = float(timed_process(sys.executable, "-c", WRITING, path, folder=release)[2])
    for source in (None, release) if release else (None,):
        if source:
            tell("the release", "")
        before_s = sum(os.times()[2:4])
        _, peak_mb, output = timed_process(sys.executable, "-m", __name__, path, folder=source)
        print(output)
        tell("processor time in all", f"{sum(os.times()[2:4]) - before_s:.1f} s")
        figure = f"{peak_mb:.0f} MB, {peak_mb / size_mb:.2f} times the samples"
        tell("peak memory", figure, peak_mb <= 2 * size_mb)
    path.unlink()


if __name__ == "__main__":
    from tests.benchmarks.driver import Driver

    def shows_unit(number):
        result, _ = driver.selection.shown(driver.selection.current)
        return result and result.estimate.unit == number

    driver = Driver()
    driver.wait()
    start = time.perf_counter()
    driver.window.opener.open_path(Path(sys.argv[1]), ReadOptions())
    stall_ms = driver.until(lambda: shows_unit(1))
    first_s = time.perf_counter() - start
    tell("opening, until the first unit's CV shows", f"{first_s:.1f} s", first_s <= 3)
    stall_ms = max(stall_ms, driver.wait())
    tell("until its firings are measured and all is drawn", f"{time.perf_counter() - start:.1f} s")
    tell("longest stall meanwhile", f"{stall_ms:.0f} ms", stall_ms <= 100)
    driver.tell_frames()
    further_s = []
    for number in range(2, 7):
        start = time.perf_counter()
        driver.core.tools.go_to_unit(number)
        driver.until(partial(shows_unit, number))
        further_s.append(time.perf_counter() - start)
        driver.wait()
    tell(
        "until a further unit's CV shows: median, worst of 5",
        f"{np.median(further_s):.2f} s, {max(further_s):.2f} s",
        np.median(further_s) <= 0.5,
    )
    driver.close()
