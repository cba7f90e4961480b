"""The same analysis for everyone in a folder: python cohort.py [FOLDER]"""

import csv
import sys
from pathlib import Path

import emgbench

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "simulated")
if len(sys.argv) == 1:
    folder.mkdir(exist_ok=True)
    for seed, cv_m_s in enumerate((3.6, 4.2, 4.8)):
        recording = emgbench.simulate(
            seed=seed, cv_m_s=cv_m_s, cv_sd_m_s=0.1, duration_s=4, known_units=0
        )
        emgbench.Workbench(recording).save(folder / f"subject{seed + 1}.emgb")

summary = emgbench.batch([folder], "cohort", jobs=2)

with summary.results.open(encoding="utf-8-sig", newline="") as file:
    for row in csv.DictReader(file):
        print(Path(row["file"]).stem, row["selection"], row["cv_m_s"][:4], row["status"])
for path, reason in summary.failures.items():
    print(f"{path} failed: {reason}")
