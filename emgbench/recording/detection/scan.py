"""Runs the detectors of damage over a whole recording, once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.recording.damage import (
    BRIDGED,
    CLIPPING,
    CONTACT,
    DROPOUT,
    MAINS,
    MISSING,
    NOISE,
    REVERSED,
    SPIKE,
    STIMULUS,
    Damage,
)
from emgbench.recording.detection import contact, noise, spikes
from emgbench.recording.detection.levels import (
    Blocks,
    Levels,
    active_blocks,
    in_another_order,
    measure_levels,
)
from emgbench.recording.detection.neighbours import FEWEST_CHANNELS
from emgbench.recording.detection.outsiders import outsiders
from emgbench.recording.detection.plateaus import find_plateaus, find_ramps, find_saturation
from emgbench.recording.detection.pulses import find_pulses
from emgbench.recording.intervals import NO_INTERVALS, covers, merged, runs_of, without
from emgbench.recording.layout import NO_ELECTRODE, ElectrodeLayout
from emgbench.recording.memory import Memory
from emgbench.recording.recording import Recording

FLAT = "flat"
LASTING_CAUSES = (CLIPPING, MAINS, CONTACT, BRIDGED, REVERSED, NOISE)
_SPREAD_CHANNELS = 8  # what all channels share shows on these, at a cost that does not grow
_FEWEST_ROWS_FOR_TRAVEL = 6  # over fewer, an M-wave's delay is too short to tell it from a pulse
_WHOLE_SHARE = 0.9  # of the contraction; what is then left of a channel is not worth keeping

_scans: WeakKeyDictionary[Recording, Memory] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Findings:
    """`faults` names, by channel, what lasts throughout. That is left out of `damage`, so that the
    user can overrule it as a whole. `activity` is the median channel's power in each block of
    `block_length` samples, and NaN where most channels are damaged."""

    damage: Damage
    faults: dict[int, str]
    activity: Floats
    block_length: int


def found_in(recording: Recording) -> Findings:
    return _scans.setdefault(recording, Memory(1)).get(None, lambda: _Scan(recording).run())


def share_findings(recording: Recording, revised: Recording) -> None:
    """Spares a second scan of a recording with the same samples and layout."""
    _scans.setdefault(revised, _scans.setdefault(recording, Memory(1)))


class _Scan:
    """The surest detectors come first, and each passes over what the earlier ones found."""

    def __init__(self, recording: Recording) -> None:
        self.recording, self.blocks = recording, Blocks(recording)
        self.damage: dict[int, dict[str, Ints]] = {}
        self.known = dict.fromkeys(range(recording.channel_count), NO_INTERVALS)
        self.faults: dict[int, str] = {}

    def run(self) -> Findings:
        samples, fs_hz = self.recording.samples_uv, self.recording.fs_hz
        # Damaged samples may be infinite, and silence gives ratios of nothing to nothing.
        with np.errstate(all="ignore"):
            self.faults = {c: why for c, values in enumerate(samples) if (why := _dead(values))}
            path = _path(self.recording.layout)
            path = path[~np.isin(path, list(self.faults))]
            if not path.size:
                activity = np.full(self.blocks.count, np.nan)
                return Findings({}, self.faults, activity, self.blocks.length)
            places = np.unique(np.linspace(0, path.size - 1, _SPREAD_CHANNELS).astype(int))
            spread = path[places]
            shows_travel = min(path.size, self.recording.layout.rows) >= _FEWEST_ROWS_FOR_TRAVEL
            pulses = find_pulses([samples[channel] for channel in spread], fs_hz, shows_travel)
            common = merged(np.concatenate([NO_INTERVALS, *pulses.values()]))
            saturates = any(len(find_saturation(samples[channel], fs_hz)) for channel in spread)
            ramps = any(len(find_ramps(samples[channel], fs_hz)) for channel in spread)
            self.blocks.each(
                lambda c: self._scan_channel(c, common, saturates, ramps), path.tolist()
            )
            self._add_to_all(path, DROPOUT, self._dropouts_of_most(path.size))
            own = dict(self.known)
            for cause, intervals in pulses.items():
                self._add_to_all(path, cause, intervals)
            levels = measure_levels(self.blocks, path, own, common)
            along = partial(in_another_order, levels, damage=own, common=common)
            self._compare_levels(levels, along, places, pulses.get(STIMULUS, NO_INTERVALS))
            activity = levels.activity()
            self._set_whole_faults_apart(active_blocks(activity))
        activity[np.isnan(levels.power).mean(axis=0) > 0.5] = np.nan
        return Findings(self.damage, self.faults, activity, self.blocks.length)

    def _scan_channel(self, channel: int, common: Ints, saturates: bool, ramps: bool) -> None:
        values = self.recording.samples_uv[channel]
        if not np.isfinite(values @ values):
            self._add(channel, MISSING, runs_of(~np.isfinite(values)))
        for cause, intervals in find_plateaus(values, self.recording.fs_hz, common).items():
            self._add(channel, cause, intervals)
        if ramps:
            self._add(channel, DROPOUT, find_ramps(values, self.recording.fs_hz))
        if saturates and CLIPPING not in self.damage.get(channel, {}):
            self._add(channel, CLIPPING, find_saturation(values, self.recording.fs_hz))

    def _dropouts_of_most(self, count: int) -> Ints:
        """A lost packet takes all channels, also those too quiet just then to show it."""
        dropouts = [causes.get(DROPOUT, NO_INTERVALS) for causes in self.damage.values()]
        spans, counts = np.unique(np.vstack([NO_INTERVALS, *dropouts]), axis=0, return_counts=True)
        spans = spans[counts > max(count / 2, 1)]
        live = [c for c in self.known if c not in self.faults]
        samples = self.recording.samples_uv
        return spans[[all(np.ptp(samples[c, slice(*span)]) == 0 for c in live) for span in spans]]

    def _compare_levels(
        self, levels: Levels, measure: Callable[[Ints], Levels], places: Ints, stimuli: Ints
    ) -> None:
        self._add_lasting(levels, MAINS, noise.humming(levels))
        is_monopolar = self.recording.montage == "monopolar"
        if is_monopolar and len(levels.channels) >= FEWEST_CHANNELS:
            self._add_lasting(levels, REVERSED, contact.reversed_in_sign(levels))
        noisy = noise.hissing(levels)
        if is_monopolar:
            for cause, flags in zip((REVERSED, CONTACT), outsiders(levels, measure), strict=True):
                self._add_lasting(levels, cause, flags)
        self._add_lasting(levels, CONTACT, contact.unrelated(levels))
        if contact.is_one_array(levels, noisy):
            if is_monopolar:
                self._add_lasting(levels, MAINS, noise.humming_between(levels))
                self._add_lasting(levels, BRIDGED, contact.bridged(levels))
                self._add_lasting(levels, CONTACT, contact.changed_in_gain(levels))
            brief, lasting = contact.out_of_line(levels)
            self._add_lasting(levels, CONTACT, lasting)
            self._add_lasting(levels, NOISE, noisy & np.isfinite(levels.power))
            brief &= np.isfinite(levels.power)
            on_some = spikes.spikes_beside_neighbours(levels, brief, self.known)
            on_all = spikes.spikes_on_all(levels, places, self.known)
        else:
            on_some, on_all = spikes.spikes_alone(levels, self.known), NO_INTERVALS
        self._add_to_all(levels.channels, SPIKE, on_all)
        levels.power[:, self.blocks.touched(on_all)] = np.nan
        for channel, intervals in on_some.items():
            intervals = spikes.without_responses(intervals, stimuli, self.recording.fs_hz)
            self._add(channel, SPIKE, intervals)

    def _add_lasting(self, levels: Levels, cause: str, flags: Bools) -> None:
        """With a block more at each end, as a fault seldom begins where a block does."""
        for place in np.flatnonzero(flags.any(axis=1)).tolist():
            # It goes on through blocks that cannot be judged, as where mains also clips.
            runs = runs_of(flags[place] | np.isnan(levels.power[place]))
            runs = runs[[flags[place, start:stop].any() for start, stop in runs]]
            runs = merged((runs + np.array([-1, 1])).clip(0, self.blocks.count), gap=2)
            self._add(int(levels.channels[place]), cause, self.blocks.samples(runs))
            levels.forget(place, np.flatnonzero(covers(runs, np.arange(self.blocks.count))))

    def _add_to_all(self, channels: Ints, cause: str, intervals: Ints) -> None:
        for channel in channels.tolist():
            self._add(channel, cause, intervals)

    def _add(self, channel: int, cause: str, intervals: Ints) -> None:
        inside = merged(intervals.clip(0, self.recording.sample_count))
        if len(new := without(inside, self.known[channel])):
            causes = self.damage.setdefault(channel, {})
            causes[cause] = merged(np.concatenate([causes.get(cause, NO_INTERVALS), new]))
            self.known[channel] = merged(np.concatenate([self.known[channel], new]))

    def _set_whole_faults_apart(self, is_active: Bools) -> None:
        """A fault is whole if it covers the recording, or all that is sound of the contraction."""
        middles = (np.arange(self.blocks.count) + 0.5) * self.blocks.length
        middles = np.minimum(middles.astype(int), self.recording.sample_count - 1)
        middles = middles[is_active] if is_active.any() else middles
        for channel, causes in self.damage.items():
            lasting = {cause: own for cause, own in causes.items() if cause in LASTING_CAUSES}
            spans = merged(np.concatenate([NO_INTERVALS, *lasting.values()]))
            if covers(spans, middles).mean() >= _WHOLE_SHARE:
                self.faults[channel] = max(lasting, key=lambda cause: np.diff(lasting[cause]).sum())
                self.damage[channel] = {c: own for c, own in causes.items() if c not in lasting}


def _dead(values: Floats) -> str:
    """The fault of a channel that never changes, if it is one."""
    for some in (values[:: 1 + values.size // 64], values):
        known = some[np.isfinite(some)]
        if known.size and known.min() < known.max():
            return ""
    return FLAT if known.size else MISSING


def _path(layout: ElectrodeLayout) -> Ints:
    """The channels down one column and up the next, so that each follows a neighbour."""
    columns = [column[:: (-1) ** place] for place, column in enumerate(layout.channels.T)]
    path = np.concatenate(columns)
    return path[path != NO_ELECTRODE]
