"""How tracked motor units change from the first recording to each later one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats
from emgbench.measure.change import mean_change
from emgbench.measure.experiments.recruitment import Recruitment, UnitActivity
from emgbench.motor_units.tracking.matches import Link
from emgbench.statistics import t_margin
from emgbench.velocity.change.result import Change as CvChange

TRACKED = {
    "cv_m_s": ("CV", "m/s"),
    "recruitment_force": ("Threshold", ""),
    "discharge_rate_hz": ("Discharge rate", "Hz"),
}
"""A threshold's unit is that of the force."""

CV_PERCENT = "cv_percent"
"""The variable of a `Change` that is CV's in per cent, measured as a change."""


@dataclass(frozen=True)
class Change:
    """A variable's mean paired change, from the first recording to `recording` (from 1)."""

    variable: str
    recording: int
    units: int
    mean: float
    ci95: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class Tracks:
    """The links of a project, with what was measured on each recording's units.

    `cv_changes` has, for each link and recording, the change of CV from the first recording, or
    None. It is empty where CV was not asked for.
    """

    names: tuple[str, ...]
    links: tuple[Link, ...]
    recordings: tuple[Recruitment, ...]
    cv_changes: tuple[tuple[CvChange | None, ...], ...] = ()

    def activities(self, link: Link) -> list[UnitActivity | None]:
        return [
            next((unit for unit in recording.units if unit.unit == number), None)
            for number, recording in zip(link.units, self.recordings, strict=True)
        ]

    def label(self, variable: str) -> str:
        name, unit = ("CV", "%") if variable == CV_PERCENT else TRACKED[variable]
        unit = unit or self._force_unit or ""
        return f"{name} ({unit})" if unit else name

    def values(self, variable: str) -> Floats:
        """A key of `TRACKED` for each link in each recording, as links × recordings.

        A CV that is not `ok` is NaN, and so is a force in another unit than the first recording's.
        """
        values = np.full((len(self.links), len(self.names)), np.nan)
        for place, link in enumerate(self.links):
            values[place] = [_value(unit, variable) for unit in self.activities(link)]
        if variable == "recruitment_force":
            values[:, [each.force_unit != self._force_unit for each in self.recordings]] = np.nan
        return values

    def changes(self) -> list[Change]:
        """The mean paired changes, with 95% intervals by Student's t.

        They are over the links that the user accepted, and those that are `ok` and not rejected.
        """
        changes, counted = [], np.array([counts(link) for link in self.links], bool)
        for variable in TRACKED:
            values = self.values(variable)[counted]
            for later, column in enumerate((values - values[:, :1]).T[1:], 2):
                if count := (known := column[np.isfinite(column)]).size:
                    mean, ci95 = float(known.mean()), None
                    if count > 1:
                        reach = t_margin(known)
                        ci95 = (mean - reach, mean + reach)
                    changes.append(Change(variable, later, count, mean, ci95))
        return changes + self._cv_percent_changes()

    def _cv_percent_changes(self) -> list[Change]:
        """A unit has one of these even where its CV itself is doubtful or refused."""
        changes = []
        for later, column in enumerate(zip(*self.cv_changes, strict=True), 1):
            sound = [change for change in column if change and change.status == "ok"]
            if mean := mean_change(sound):
                changes.append(
                    Change(CV_PERCENT, later, len(sound), mean.percent, mean.ci95_percent)
                )
        return changes

    def unmatched(self) -> list[list[int]]:
        """For each recording, the units that no link holds, other than a rejected one."""
        kept: Sequence[Link] = [link for link in self.links if link.decision != "rejected"]
        return [
            [u.unit for u in recording.units if all(link.units[n] != u.unit for link in kept)]
            for n, recording in enumerate(self.recordings)
        ]

    @property
    def _force_unit(self) -> str | None:
        return next((r.force_unit for r in self.recordings if r.force_unit is not None), None)


def counts(link: Link) -> bool:
    """Whether a link enters the statistics: the user's decision, or else the matching's."""
    return link.decision == "accepted" or (not link.decision and link.status == "ok")


def _value(unit: UnitActivity | None, variable: str) -> float:
    is_unsound = variable == "cv_m_s" and unit and unit.estimate and unit.estimate.status != "ok"
    value = None if unit is None or is_unsound else getattr(unit, variable)
    return np.nan if value is None else value
