"""256 channels for 10 minutes, with 50 units; in a process of its own, to read its peak memory."""

import sys
import time
from pathlib import Path

import emgbench
from emgbench.formats.writing import write_recording
from tests.benchmarks.common import repeated, tell, timed_process


def run(folder, peer):
    short = emgbench.simulate("grid", rows=16, columns=16, units=50, known_units=50)
    recording = repeated(short, 30)
    write_recording(recording, folder / "large.emgb")
    size_mb = recording.samples_uv.nbytes / 1e6
    del recording
    _, peak_mb, output = timed_process(sys.executable, "-m", __name__, folder / "large.emgb")
    print(output)
    tell(
        "peak memory",
        f"{peak_mb:.0f} MB, {peak_mb / size_mb:.2f} times the samples",
        peak_mb <= 2 * size_mb,
    )
    (folder / "large.emgb").unlink()


if __name__ == "__main__":
    from tests.benchmarks.driver import Driver

    driver, start = Driver(), time.perf_counter()
    driver.wait()
    stall_ms = driver.open_file(Path(sys.argv[1]))
    tell("opening, until all is measured and drawn", f"{time.perf_counter() - start:.1f} s")
    tell("longest stall meanwhile", f"{stall_ms:.0f} ms", stall_ms <= 100)
    driver.tell_frames()
    start = time.perf_counter()
    driver.controller.go_to_unit(2)
    driver.wait()
    tell("measuring another unit", f"{time.perf_counter() - start:.1f} s")
    driver.close()
