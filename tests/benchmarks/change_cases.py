"""Pairs of recordings of finite-element limbs, whose CV changes by a known ratio.

Each case is one of the limb's muscles with its anatomy, electrodes and noise drawn afresh. The
units' potentials are slow to make, and are kept in the temporary folder.
"""

import pickle
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np

from emgbench.recording.layout import ElectrodeLayout
from emgbench.recording.recording import Recording
from emgbench.recording.units import MotorUnit
from tests.real_data import FOLDER

TOOLS = FOLDER.parent / "tools"
_KEPT = Path(tempfile.gettempdir()) / "emgbench-change-cases"
# Thresholds were tuned on seeds below 200, with the muscles as they come.
_FIRST_SEED = 7000
_LAYOUTS = ("g8", "a5", "g4", "g8", "g10", "a5", "g8")


@cache
def limb():
    sys.path.append(str(TOOLS))
    return import_module("limb")


@dataclass(frozen=True)
class Case:
    seed: int
    family: str
    name: str
    layout: str
    settings: dict
    cv_m_s: float
    cv_sd_m_s: float
    ratio: float
    widen: float
    shift_mm: tuple[float, float]

    def waves(self, condition):
        """Every unit's potential: "before", "after" the change, or after it and "moved"."""
        path = _KEPT / f"{self.seed}-{condition}.pickle"
        if not path.exists():
            ratio, settings = 1, self.settings
            if condition != "before":
                ratio, settings = self.ratio, settings | {"widen": self.widen}
            if condition == "moved":
                settings = settings | {"shift": self.shift_mm}
            made = limb().templates(
                settings, self.seed, ratio * self.cv_m_s, ratio * self.cv_sd_m_s
            )
            _KEPT.mkdir(exist_ok=True)
            path.write_bytes(pickle.dumps(made[0][self.layout]))
        return pickle.loads(path.read_bytes())

    def recording(self, waves, trial, seconds=10.0, fall=0.0):
        """With the 15 largest units, numbered alike in every trial. Contacts differ by trial."""
        samples, units, trains = limb().record(
            self.settings, self.layout, waves, 100_000 * trial + self.seed, seconds, fall
        )
        known = sorted(zip(units.tolist(), trains, strict=True), key=lambda unit: unit[0])
        layout = ElectrodeLayout.regular(*limb().LAYOUTS[self.layout])
        return Recording(
            samples, limb().FS, layout, units=tuple(MotorUnit(n + 1, t) for n, t in known)
        )


def case(number):
    """Successive numbers go through the three families in turn."""
    tool, seed = limb(), _FIRST_SEED + number
    random = np.random.default_rng(seed)
    family = list(tool.FAMILIES)[number % 3]
    name = list(tool.FAMILIES[family])[number // 3 % len(tool.FAMILIES[family])]
    layout = _LAYOUTS[number % len(_LAYOUTS)]
    settings = tool.TISSUE | tool.UNITS | tool.AMPLIFIER | tool.MUSCLES[name]
    settings |= {
        "layouts": (layout,),
        "fat": round(settings["fat"] * random.uniform(0.8, 1.6), 1),
        "angle": round(settings["angle"] + random.uniform(-8, 8)),
        "iz": random.uniform(-25, 25),
        "halves": tuple(settings["halves"] * random.uniform(0.8, 1.2, 2)),
        "count": int(random.integers(20, 41)),
        "gain": max(settings["gain"], random.uniform(0, 0.04)),
        "contact": max(settings["contact"], random.uniform(0, 30)),
        "snr": random.uniform(12, 25),
    }
    shift_mm = tuple((tool.LAYOUTS[layout][2] * random.uniform(-0.5, 0.5, 2)).round(2).tolist())
    cvs_m_s = random.uniform(3.4, 5.0), random.uniform(0, 0.45)
    changes = random.uniform(0.9, 1.1), random.uniform(1, 1.3)
    return Case(seed, family, name, layout, settings, *cvs_m_s, *changes, shift_mm)
