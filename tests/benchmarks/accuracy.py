"""Prints the figures of docs/accuracy.md: python -m tests.benchmarks.accuracy"""

import itertools
import timeit

import numpy as np

import emgbench
from emgbench.simulation.presets import fibre_potential
from tests.waves import noisy, pulse


def delay_figures():
    errors = []
    for fs_hz, ied_mm, cv_m_s in itertools.product(
        (1000, 2048, 10_000), (2.5, 5, 10), (2.5, 4.5, 6.5)
    ):
        wave = np.diff(
            fibre_potential(fs_hz=fs_hz, ied_mm=ied_mm, cv_m_s=cv_m_s, rows=9), 2, axis=0
        )
        stack = np.concatenate([noisy(wave, 20, 50), noisy(wave[::-1], 20, 50, seed=1)])
        values = [e.cv_m_s for e in emgbench.estimate_cvs(stack, fs_hz, ied_mm)]
        errors.append(np.sqrt(np.mean((np.array(values) / cv_m_s - 1) ** 2)))
    print(f"ML, worst RMS error at 20 dB: {100 * max(errors):.2f}%")
    for channels in (2, 5, 9):
        estimates = emgbench.estimate_cvs(noisy(pulse(8 * np.arange(channels)), 12, 2000), 2048, 8)
        covered = np.mean([e.ci95_m_s[0] <= 4 <= e.ci95_m_s[1] for e in estimates])
        noise = np.random.default_rng(0).standard_normal((2000, channels + 2, 102))
        false = sum(
            e.status == "ok" for e in emgbench.estimate_cvs(np.diff(noise, 2, axis=1), 2048, 8)
        )
        print(f"{channels} channels: coverage {100 * covered:.1f}%, ok on noise {false} of 2000")
    stack = noisy(pulse(8 * np.arange(5)), 20, 2000)
    single_s = timeit.timeit(lambda: emgbench.estimate_cv(stack[0], 2048, 8), number=200) / 200
    batch_s = timeit.timeit(lambda: emgbench.estimate_cvs(stack, 2048, 8), number=1) / 2000
    print(f"5 × 102 estimate: {1e3 * single_s:.2f} ms singly, {1e3 * batch_s:.3f} ms in a batch")


if __name__ == "__main__":
    delay_figures()
