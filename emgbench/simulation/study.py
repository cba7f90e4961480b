"""A small study with a known effect: several subjects, each before and after."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from emgbench.errors import InputError
from emgbench.parameters import Parameters, parameter
from emgbench.progress import no_progress
from emgbench.recording.recording import Recording
from emgbench.simulation.presets import simulate

SESSIONS = ("pre", "post")
# The ranges from which each subject's muscle is drawn: about those of healthy biceps.
_MUSCLES = {"cv_m_s": (3.7, 4.7), "fat_mm": (2.0, 5.0), "iz_mm": (8.0, 18.0)}
# Careful marking of the skin puts electrodes back to within a millimetre or two.
_MOST_SHIFT_MM = 1.5


@dataclass(frozen=True)
class StudySettings(Parameters):
    subjects: int = parameter(8, "Subjects", "How many people take part.", low=1, high=999)
    change_percent: float = parameter(
        5.0, "Effect", "The subjects' mean change of CV.", unit="%", low=-30, high=30
    )
    change_sd_percent: float = parameter(
        1.5, "Spread", "The SD of that change between the subjects.", unit="%", low=0, high=10
    )
    trials: int = parameter(1, "Trials", "Contractions in each session.", low=1, high=20)
    duration_s: float = parameter(
        5.0, "Duration", "The length of each contraction.", unit="s", low=1, high=120
    )
    known_units: int = parameter(
        4, "Known units", "How many units come with their firings.", low=0, high=12
    )


def simulate_study(settings: StudySettings, seed: int = 0) -> Iterator[Recording]:
    """Each recording in turn, under a BIDS name that labels it.

    The same units fire in every contraction, so the muscle's mean change is exactly the one set.
    """
    if seed < 0:
        raise InputError(f"The seed must be a whole number from 0 up, not {seed}.")
    random = np.random.default_rng(seed)
    changes = settings.change_sd_percent * random.standard_normal(settings.subjects)
    changes += settings.change_percent - changes.mean()
    for subject, change_percent in enumerate(changes.tolist(), 1):
        own_seed = int(random.integers(2**31))
        muscle = {key: random.uniform(*ends) for key, ends in _MUSCLES.items()}
        along_mm, across_mm = random.uniform(-_MOST_SHIFT_MM, _MOST_SHIFT_MM, 2).tolist()
        after = {
            "trial_cv_percent": change_percent,
            "trial_shift_along_mm": along_mm,
            "trial_shift_across_mm": across_mm,
        }
        for contraction in range(len(SESSIONS) * settings.trials):
            session, trial = divmod(contraction, settings.trials)
            recording = simulate(
                "biceps",
                own_seed,
                no_progress,
                units=12,
                known_units=settings.known_units,
                duration_s=settings.duration_s,
                trial=contraction + 1,
                **muscle | (after if session else {}),
            )
            run = f"_run-{trial + 1}" if settings.trials > 1 else ""
            yield replace(recording, name=f"sub-{subject:02}_ses-{SESSIONS[session]}{run}")
