"""Isolated propagating potentials, classed by the mean square error of their shape.

Farina et al. (2001, section 3.3) stop at the isolated firings. Here each class's mean is then
subtracted wherever it fits, which also recovers firings that overlap.
"""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats, Ints
from emgbench.citations import FARINA_2001
from emgbench.motor_units.finders import shapes
from emgbench.motor_units.finders.assembly import Assembly, Found, UnitParameters
from emgbench.motor_units.finders.blocks import Block, loudest, outwards, split_span
from emgbench.motor_units.finders.pulses import EDGE, Train
from emgbench.motor_units.finders.rhythm import fires_like_a_unit
from emgbench.motor_units.potentials.averaging import evenly
from emgbench.motor_units.quality import PAUSE_S, short_share
from emgbench.parameters import parameter
from emgbench.progress import Progress, no_progress, progress_part, standing_at
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.registry import UNIT_FINDERS, UnitFinder
from emgbench.velocity.delay.mle import MleParameters, maximum_likelihood

# These are all by choice.
_MOST_POTENTIALS = 800  # for speed, as every two are compared
_ENVELOPE_S = 0.008  # merges a potential's phases into one peak of energy
_LEAST_OWN_ENERGY_SHARE = 0.8  # of a window half as long again; steady activity gives 2/3
_LAGS = np.arange(-4, 5)  # ±2 ms, as the peak of energy places a potential only roughly
_FEWEST_IN_CLASS = 8  # their mean has about a third of the noise
_MOST_SHORT_SHARE = 0.05  # two units in a class, at 10 Hz each, give 0.35
_ROUNDS, _PASSES, _RELEARNINGS = 3, 4, 3
_LEAST_REMOVED_ENERGY_SHARE = 0.3  # of a template's own, for it to be subtracted
_LOADING_SHARE = 0.1  # of the mean variance, so that whitening does not blow up the noise
_LEAST_DOUBLED_RATIO = 1.6  # to the median: between one interval and the two of a missed firing


@dataclass(frozen=True)
class MatchingParameters(UnitParameters):
    max_error: float = parameter(
        0.25,
        "Max. error",
        "Largest mean square error between potentials of one class, as a share of their energy.",
        low=0.01,
        high=0.9,
    )

    def accepts(self, unit: MotorUnit, fs_hz: float) -> bool:
        """Overlaps hide firings, so variation is judged without the intervals that they double."""
        intervals = np.diff(unit.firings)
        if intervals.size < self.min_firings - 1:
            return False
        single = intervals[intervals < _LEAST_DOUBLED_RATIO * np.median(intervals)]
        limit = self.max_variation_percent / 100
        return fires_like_a_unit(np.cumsum(np.r_[0, single]), fs_hz, limit)


def find_matching(
    signals: Signals,
    start: int,
    stop: int,
    parameters: MatchingParameters,
    progress: Progress = no_progress,
    found: Found | None = None,
) -> tuple[MotorUnit, ...]:
    """The classes that fire like units. Of a grid, the column with the most energy is used."""
    blocks, tick = split_span(signals, start, stop), standing_at(progress, 0)
    first = loudest(blocks, tick)
    samples = first.read(tick).samples
    columns = [_differentials(first, samples, c) for c in range(signals.layout.columns)]
    column = int(np.argmax([np.sum(values**2) for values in columns]))
    if not columns[column].any():
        return ()
    balance = _balance(columns[column])
    sorter, share = _Sorter(balance @ columns[column], first.fs_hz, []), 1 / len(blocks)
    _learn_classes(sorter, balance, first, parameters.max_error, progress_part(progress, 0, share))
    trains = sorter.trains(parameters.max_error)
    keys = [
        key
        for key, train in enumerate(trains)
        if train.firings.size and short_share(train.firings, first.fs_hz) <= _MOST_SHORT_SHARE
    ]
    assembly, done = Assembly(blocks), 0
    for key in keys:
        assembly.add(first, key, trains[key], 1)
    for side in outwards(blocks, first) if keys else ():
        templates = sorter.templates
        for block in side:
            done += 1
            tick = standing_at(progress, share * done)
            values = balance @ _differentials(block, block.read(tick).samples, column)
            later = _Sorter(values, block.fs_hz, templates)
            later.settle(tick)
            templates, trains = later.templates, later.trains(parameters.max_error)
            for key in keys:
                assembly.add(block, key, trains[key], 1)
    units = assembly.units(parameters, signals.fs_hz)
    if found and units:
        found(units)
    progress(1.0)
    return units


def _learn_classes(
    sorter: "_Sorter", balance: Floats, block: Block, max_error: float, progress: Progress
) -> None:
    """Round by round, take up the classes in the residual whose potential travels."""
    for done in range(_ROUNDS):
        progress(done / _ROUNDS)
        new = sorter.new_classes(max_error)
        new = [shape for shape in new if _travels(np.linalg.solve(balance, shape), block)]
        if not new:
            break
        tick = standing_at(progress, (done + 0.5) / _ROUNDS)
        sorter.templates += new
        sorter.settle(tick)
        sorter.drop_sporadic(tick)


def _differentials(block: Block, samples: Floats, column: int) -> Floats:
    """A column of a block as channels × samples; zero where an electrode is missing."""
    signals = block.signals
    rows = np.full((signals.layout.rows, len(samples)), np.nan, np.float32)
    for row, channel in enumerate(signals.layout.channels[:, column].tolist()):
        if signals.is_usable(channel):
            rows[row] = samples[:, np.searchsorted(block.channels, channel)]
    monopolar = signals.recording.montage == "monopolar"
    return np.nan_to_num(np.diff(rows, axis=0) if monopolar else rows)


def _balance(values: Floats) -> Floats:
    """Spatial whitening. Units differ in their details, which their common shape would swamp."""
    variances, axes = np.linalg.eigh(values @ values.T / values.shape[1])
    return axes / np.sqrt(variances + _LOADING_SHARE * variances.mean()) @ axes.T


def _travels(shape: Floats, block: Block) -> bool:
    """Whether any three neighbouring channels show a wave at a muscle fibre's speed."""
    width = min(3, len(shape))
    runs = np.array([shape[first : first + width] for first in range(len(shape) - width + 1)])
    padded = np.pad(runs, ((0, 0), (0, 0), (0, runs.shape[-1])))
    parameters = MleParameters(min_cv_m_s=1.5, max_cv_m_s=10)
    estimates = maximum_likelihood(padded, block.fs_hz, block.signals.layout.ied_mm, parameters)
    return any(estimate.cv_m_s for estimate in estimates)


class _Sorter:
    """Templates, where each was subtracted, and the residual."""

    def __init__(self, values: Floats, fs_hz: float, templates: list[Floats]) -> None:
        self.values, self.fs_hz, self.templates = values, fs_hz, list(templates)
        self.residual = values.copy()
        self.firings: list[Ints] = []
        half = round(shapes.HALF_WIDTH_S * fs_hz)
        self._around = np.arange(-half, half + 1)

    def new_classes(self, max_error: float) -> list[Floats]:
        """The mean of each branch of the error tree that is alike and could be one unit's."""
        from scipy.cluster.hierarchy import linkage, to_tree

        centres = self._isolated()
        if centres.size < _FEWEST_IN_CLASS:
            return []
        errors, lags = self._compared(centres)
        pairs = np.maximum((errors + errors.T)[np.triu_indices(centres.size, 1)] / 2, 0)
        branches, means = [to_tree(linkage(pairs, "average"))], []
        while branches:
            if (branch := branches.pop()).count < _FEWEST_IN_CLASS:
                continue
            members = np.sort(branch.pre_order())
            if branch.dist > max_error or self._is_mixed(centres[members]):
                branches += [branch.left, branch.right]
                continue
            typical = members[errors[np.ix_(members, members)].sum(axis=1).argmin()]
            means.append(self._windows(centres[members] + lags[typical, members]).mean(axis=0))
        return means

    def settle(self, tick: Progress) -> None:
        """Fit the templates and learn them again from their firings, in turn."""
        for _ in range(_RELEARNINGS):
            tick(0)
            self._pursue()
            for key, firings in enumerate(self.firings):
                if firings.size >= _FEWEST_IN_CLASS:
                    change = self._windows(firings).mean(axis=0)
                    self.templates[key] = self.templates[key] + change
                    self._subtract(change, firings)

    def drop_sporadic(self, tick: Progress) -> None:
        """A class that never fires in runs is a recurring overlap, and steals true firings."""
        kept = [
            template
            for template, firings in zip(self.templates, self.firings, strict=True)
            if firings.size > 1 and np.median(np.diff(firings)) < PAUSE_S * self.fs_hz
        ]
        if len(kept) < len(self.templates):
            self.templates = kept
            self.settle(tick)

    def trains(self, max_error: float) -> list[Train]:
        """Each class's firings that leave little unexplained, with its share in the signal."""
        trains, left = [], shapes.energies(self.residual, self._around.size)
        for template, firings in zip(self.templates, self.firings, strict=True):
            energy, alone = float(np.sum(template**2)), self.residual.copy()
            alone[:, firings[:, None] + self._around] += template[:, None]
            source = shapes.projections(alone, template) / energy
            fitting = left[firings] <= 2 * max_error * energy
            trains.append(Train(firings[fitting], source, self.fs_hz))
        return trains

    def _compared(self, centres: Ints) -> tuple[Floats, Ints]:
        """For every two of these potentials, their least error and the lag that gives it."""
        flat = self._windows(centres).reshape(centres.size, -1)
        energy = np.sum(flat**2, axis=1)
        by_lag = []
        for lag in _LAGS:
            moved = self._windows(centres + lag).reshape(flat.shape)
            moved_energy = np.sum(moved**2, axis=1)
            by_lag.append(shapes.relative_error(flat @ moved.T, energy[:, None], moved_energy))
        return np.min(by_lag, axis=0), _LAGS[np.argmin(by_lag, axis=0)]

    def _is_mixed(self, firings: Ints) -> bool:
        return short_share(firings, self.fs_hz) > _MOST_SHORT_SHARE

    def _isolated(self) -> Ints:
        """Peaks of energy with little else around them."""
        from scipy.ndimage import gaussian_filter1d
        from scipy.signal import find_peaks

        power = np.einsum("ij,ij->j", self.residual, self.residual)
        envelope = gaussian_filter1d(power, _ENVELOPE_S * self.fs_hz / 2)
        peaks = find_peaks(envelope, distance=shapes.APART_S * self.fs_hz)[0]
        peaks = peaks[(peaks > EDGE) & (peaks < power.size - EDGE)]
        size = self._around.size
        own, wider = (shapes.energies(self.residual, n)[peaks] for n in (size, 3 * size // 2))
        return evenly(peaks[own > _LEAST_OWN_ENERGY_SHARE * wider], _MOST_POTENTIALS)

    def _pursue(self) -> None:
        """Subtract the template that removes most energy, wherever one removes enough."""
        from scipy.signal import find_peaks

        self.residual = self.values.copy()
        self.firings = [np.empty(0, np.int64) for _ in self.templates]
        sizes = np.array([np.sum(template**2) for template in self.templates])[:, None]
        for _ in range(_PASSES if self.templates else 0):
            gains = 2 * np.array([shapes.projections(self.residual, t) for t in self.templates])
            gains = np.where(gains > (1 + _LEAST_REMOVED_ENERGY_SHARE) * sizes, gains - sizes, 0)
            peaks = find_peaks(gains.max(axis=0), distance=self._around.size)[0]
            peaks = peaks[(peaks > EDGE) & (peaks < gains.shape[1] - EDGE)]
            owners = gains[:, peaks].argmax(axis=0)
            for key, template in enumerate(self.templates):
                new = np.setdiff1d(peaks[owners == key], self.firings[key])
                self._subtract(template, new)
                self.firings[key] = np.union1d(self.firings[key], new)

    def _windows(self, centres: Ints) -> Floats:
        return self.residual[:, centres[:, None] + self._around].transpose(1, 0, 2)

    def _subtract(self, template: Floats, firings: Ints) -> None:
        for firing in firings.tolist():
            self.residual[:, firing + self._around[0] : firing + self._around[-1] + 1] -= template


UNIT_FINDERS.add(
    UnitFinder(
        name="matching",
        title="Shape matching",
        help="Classes isolated potentials by shape. For linear arrays at low force.",
        function=find_matching,
        defaults=MatchingParameters(),
        phrase="shape matching",
        citations=(FARINA_2001,),
        is_slow=True,
        rank=30,
    )
)
