"""openhdemg's side of the benchmarks. It runs in openhdemg's own environment."""

import json
import sys
import time
import timeit

import numpy as np
import openhdemg.library as emg
import pandas as pd

if sys.argv[1] == "estimate":
    frames = [pd.DataFrame(signals.T) for signals in np.load(sys.argv[2])[:50]]
    facts = {"FSAMP": 2048.0, "IED": 8.0}

    def estimate():
        return [emg.estimate_cv_via_mle(facts, frame) for frame in frames]

    answer = {
        "seconds": min(timeit.repeat(estimate, number=1, repeat=7)) / 50,
        "values": estimate(),
    }
else:
    recording = emg.emg_from_otb(sys.argv[2])
    start = time.perf_counter()
    found = emg.EMGDecomposer().run_decomposition(recording)
    trains = [np.ravel(firings).tolist() for firings in found["MUPULSES"]]
    answer = {"seconds": time.perf_counter() - start, "trains": trains}
print("\n" + json.dumps(answer))
