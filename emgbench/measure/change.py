"""The change of CV between two recordings or windows: of the whole muscle, and of its units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emgbench.arrays import Ints
from emgbench.errors import InputError
from emgbench.measure.cv.course import grid_of, grid_samples
from emgbench.measure.questions import ChangeQuestion, SpanQuestion, Window
from emgbench.measure.resolve import checked_span, with_span
from emgbench.motor_units.potentials.averaging import evenly, finite_mean
from emgbench.motor_units.potentials.joint import own_signals, unit_potentials
from emgbench.parallel import in_parallel, one_blas_thread
from emgbench.progress import Progress, no_progress, progress_part
from emgbench.reasons import rule
from emgbench.recording.arrangement.suspicion import layout_doubt
from emgbench.recording.signals import Signals
from emgbench.statistics import t_margin
from emgbench.velocity.change.muscle import muscle_change
from emgbench.velocity.change.result import Change, Percent
from emgbench.velocity.change.rules import layouts_differ
from emgbench.velocity.change.spectra import Spectra, pooled, spectra_of
from emgbench.velocity.change.unit import Potential, UnitComparison, placement_of_units

NO_FIRINGS = rule("change-no-firings", "The unit has no whole firing in one of the two windows.")

# Time grows with the cube of the electrodes, so a larger grid is read from its middle columns.
_MOST_ELECTRODES = 130
# Beyond a minute it is the misfit that limits a change, so a longer window is sampled evenly.
_MOST_STRETCHES, _STRETCH_S = 12, 5.0
# As many as a unit's potential is drawn from. The joint fit needs the fewest to give one.
_MOST_FIRINGS, _FEWEST_FITTED_FIRINGS = 300, 5


@dataclass(frozen=True)
class UnitChange:
    """The change of the unit that is `unit` in one recording and `other_unit` in the other."""

    unit: int
    other_unit: int
    change: Change


@dataclass(frozen=True, eq=False, kw_only=True)
class LabelledChange(Change):
    """A change with what it is of: a `recording` counted from 1, and a unit or the whole muscle.

    `unit` is the unit's number in the recording from which the change counts, and `other_unit`
    its number in this one. Both are None for the whole muscle.
    """

    recording: int
    unit: int | None = None
    other_unit: int | None = None

    def as_dict(self) -> dict[str, Any]:
        labels = {"recording": self.recording, "unit": self.unit, "other_unit": self.other_unit}
        return labels | super().as_dict()


@dataclass(frozen=True, eq=False)
class ChangeResult:
    """`muscle` is None where it was not asked for."""

    muscle: Change | None
    units: tuple[UnitChange, ...] = ()

    def labelled(self, recording: int) -> list[LabelledChange]:
        """The muscle's change, and then each unit's."""
        changes = [LabelledChange(**vars(self.muscle), recording=recording)] if self.muscle else []
        return changes + [
            LabelledChange(
                **vars(u.change), recording=recording, unit=u.unit, other_unit=u.other_unit
            )
            for u in self.units
        ]


def mean_change(changes: Sequence[Change]) -> Percent | None:
    """The mean of the changes that are `ok`; None without any.

    Units share the errors of the grid's place and contact, which no number of them averages away.
    So the interval of the most precise unit is added to Student's.
    """
    sound = [change for change in changes if change.status == "ok"]
    if not sound:
        return None
    percents = np.array([change.percent for change in sound], float)
    shared = np.ptp(np.array([change.ci95_percent for change in sound]), axis=1).min() / 2
    margin = float(np.hypot(shared, t_margin(percents) if len(sound) > 1 else 0))
    mean = float(percents.mean())
    return Percent(mean, (mean - margin, mean + margin))


def measure_change(
    first: Signals, second: Signals, question: ChangeQuestion, progress: Progress = no_progress
) -> ChangeResult:
    """From the first's window to the second's. For one recording, give its signals twice."""
    sides = _Side(first, question.first), _Side(second, question.second)
    for pair in question.units:
        for side, number in zip(sides, pair, strict=True):
            side.signals.recording.unit(number)
    if reason := layouts_differ(*(grid_of(s, range(s.layout.columns)) for s in (first, second))):
        refusal = Change.refusal(reason)
        units = tuple(UnitChange(*pair, refusal) for pair in question.units)
        return ChangeResult(refusal if question.muscle else None, units)
    share, muscle = 0.5 if question.units else 1, None
    if question.muscle:
        muscle = _of_muscle(*sides, progress_part(progress, 0, share))
    changes = _of_units(sides, question.units, muscle, progress_part(progress, share, 1))
    doubt = layout_doubt(first) or layout_doubt(second)
    changes = tuple(replace(each, change=each.change.doubted(doubt)) for each in changes)
    return ChangeResult(muscle and muscle.doubted(doubt), changes)


class _Side:
    """One of the two windows, on the columns that are compared."""

    def __init__(self, signals: Signals, window: Window) -> None:
        self.signals, self.firings, layout = signals, window.firings, signals.layout
        span = SpanQuestion(start_s=window.start_s, end_s=window.end_s, plateau=window.plateau)
        self.span = checked_span(signals, with_span(signals, span))
        spare = layout.columns - max(1, _MOST_ELECTRODES // layout.rows)
        edge = int(np.clip(-(-spare // 2), 0, (layout.columns - 1) // 2))
        self.columns = range(edge, layout.columns - edge)
        self._spectra: Spectra | None = None

    def spectra(self, progress: Progress) -> Spectra:
        if self._spectra is None:
            (start, stop), signals = self.span, self.signals
            length, starts = stop - start, [start]
            if length > _MOST_STRETCHES * _STRETCH_S * signals.fs_hz:
                length = round(_STRETCH_S * signals.fs_hz)
                starts = np.linspace(start, stop - length, _MOST_STRETCHES, dtype=int).tolist()
            grid, stretches = grid_of(signals, self.columns), []
            for first in starts:
                progress(0)
                values = grid_samples(signals, self.columns, slice(first, first + length))
                stretches.append(spectra_of(values, signals.fs_hz, grid))
            self._spectra = pooled(stretches)
        return self._spectra

    def potential(self, number: int) -> Potential | None:
        """The unit's own potential, from its firings in the window; None without any."""
        signals, every = self.signals, self.signals.recording.unit(number).firings
        firings, joint = self._firings_of(number, every), unit_potentials(signals)
        if firings.size == every.size >= _FEWEST_FITTED_FIRINGS:
            return Potential(joint.of_unit(number)[self.columns], signals.fs_hz)
        starts = firings - joint.before
        starts = starts[(starts >= 0) & (starts + joint.length <= signals.recording.sample_count)]
        if not starts.size:
            return None
        windows = evenly(starts, _MOST_FIRINGS)[:, None] + np.arange(joint.length)
        values = grid_samples(own_signals(signals, number), self.columns, windows)
        return Potential(finite_mean(values, 0), signals.fs_hz)

    def _firings_of(self, number: int, every: Ints) -> Ints:
        firings = every if self.firings is None else np.unique(np.array(self.firings, np.int64))
        if (strange := np.setdiff1d(firings, every)).size:
            raise InputError(f"Unit {number} has no firing at sample {strange[0]}.")
        return firings[(firings >= self.span[0]) & (firings < self.span[1])]


def _of_muscle(first: _Side, second: _Side, progress: Progress) -> Change:
    """Remembered, as it does not depend on the units, which are edited far more often."""
    same_electrodes = first.signals.has_samples_of(second.signals)

    def measured() -> Change:
        spectra = first.spectra(progress), second.spectra(progress)
        return muscle_change(*spectra, same_electrodes, progress)

    # An object that stands for the second's samples, and does not keep them in memory.
    samples = second.signals.remembered("samples compared", object)
    return first.signals.remembered(("change", samples, first.span, second.span), measured)


def _of_units(
    sides: tuple[_Side, _Side],
    pairs: Sequence[tuple[int, int]],
    muscle: Change | None,
    progress: Progress,
) -> tuple[UnitChange, ...]:
    first, second = sides
    potentials = {}
    for done, pair in enumerate(pairs):
        progress(0.6 * done / len(pairs))
        if (one := first.potential(pair[0])) and (other := second.potential(pair[1])):
            potentials[pair] = one, other
    changes: dict[tuple[int, int], Change] = {}
    if potentials:
        waiting = progress_part(progress, 0.6, 0.6)
        spectra = first.spectra(waiting), second.spectra(waiting)
        placement = muscle.placement if muscle and muscle.status == "ok" else None
        if placement is None:
            # Other units may have misled the muscle's fit, but these are the same in both.
            same_electrodes = first.signals.has_samples_of(second.signals)
            found = list(potentials.values())
            placement = placement_of_units(found, spectra[0].grid, same_electrodes, waiting)
        comparison = UnitComparison(*spectra, placement)
        both = list(potentials.values())

        def change(index: int) -> Change:
            progress(0.6 + 0.4 * index / len(both))
            return comparison.change(*both[index])

        with one_blas_thread():
            changes = dict(zip(potentials, in_parallel(change, range(len(both))), strict=True))
    return tuple(
        UnitChange(*pair, changes.get(pair) or Change.refusal(NO_FIRINGS)) for pair in pairs
    )
