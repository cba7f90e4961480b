import timeit

import numpy as np

import emgbench
from emgbench.measure.questions import ZoneQuestion
from emgbench.measure.zones import locate_zones
from emgbench.recording.signals import Signals
from emgbench.validation.study import noisy
from tests.benchmarks.common import ask_peer, tell
from tests.waves import pulse


def best_s(work, number=1):
    work()
    return min(timeit.repeat(work, number=number, repeat=7)) / number


def run(folder, peer):
    stack = noisy(pulse(8 * np.arange(5)), 20, 2000)
    single_s = best_s(lambda: emgbench.estimate_cv(stack[0], 2048, 8), 200)
    batch_s = best_s(lambda: emgbench.estimate_cvs(stack, 2048, 8)) / len(stack)
    tell("ML, 5 × 102: singly, in a batch", f"{1e6 * single_s:.0f} µs, {1e6 * batch_s:.1f} µs")
    if peer:
        np.save(folder / "stack.npy", stack)
        theirs = ask_peer(peer, "estimate", folder / "stack.npy")
        single, batch = theirs["seconds"] / single_s, theirs["seconds"] / batch_s
        tell(
            "openhdemg",
            f"{1e6 * theirs['seconds']:.0f} µs: {single:.0f}×, {batch:.0f}×",
            single >= 10 and batch >= 200,
        )
        plain = emgbench.estimate_cvs(stack[:50], 2048, 8, weighs_frequencies=False)
        gap = np.abs(np.array([e.cv_m_s for e in plain]) - theirs["values"]).max()
        tell("largest difference from it, without frequency weights", f"{gap:.0e} m/s")
    singles = Signals(emgbench.simulate("soares", duration_s=10)).column(0, "sd").values
    moving = Signals(emgbench.simulate("kaneko", fs_hz=2048, rows=8, duration_s=10))
    for name, work, target in (
        ("ridges", lambda: emgbench.estimate_cv(singles, 2048, 5, method="ridges"), 50),
        ("ipe", lambda: emgbench.estimate_cv(singles, 2048, 5, method="ipe"), 2),
        ("nom", lambda: locate_zones(moving, ZoneQuestion(method="nom")).zones, 10),
    ):
        speed = 10 / best_s(work)
        tell(f"{name}, 7 channels", f"{speed:.0f}× real time", speed >= target)
    seconds = best_s(lambda: emgbench.simulate("grid", rows=8, columns=8, units=50, duration_s=30))
    tell("simulating 64 channels, 50 units, 30 s", f"{seconds:.2f} s", seconds <= 3)
