"""One block being taken apart: the units found so far, and what is left without them."""

from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.motor_units.finders.blocks import Block
from emgbench.motor_units.finders.detection import Detection, Detector
from emgbench.motor_units.finders.pulses import EDGE
from emgbench.motor_units.finders.warping import TimeWarp, common_speed
from emgbench.motor_units.finders.whitening import (
    TAPS,
    Whitened,
    at_taps,
    lag_count,
    noise_loading,
    tap_covariances,
    whitening_filter,
)
from emgbench.motor_units.potentials.templates import (
    WINDOW,
    Template,
    exchange,
    first_rise,
    mean_potential,
)
from emgbench.progress import Progress

# These are all by choice.
# The share of the whole signal's covariance in that of the residual. The search must see units
# that resemble subtracted ones; the detection must not let one unit's error upset the others.
SEARCH_WEIGHT, DETECTION_WEIGHT = 0.02, 0.2
_MOST_COMPONENTS = 128  # two usual grids; whitening takes time by the cube of this
_LONGEST_LEAD_SAMPLES = 30  # from a potential's onset to its template's centre; `TAPS` reach 40
_LEAST_CLEAR_ONSET_RATIO = 20  # peak energy over the median, so that noise cannot pass for it
_LEAST_WARP_CHANGE = 0.005  # less is left to each unit's own trend


@dataclass(frozen=True, eq=False)
class Channels:
    """The principal components that stand for the channels, and the channels left out.

    They keep single precision exact enough, and a very large grid small enough.
    """

    components: Floats
    left_out: Bools


class Separation:
    """Subtracting each found unit's potentials (Chen and Zhou 2016) uncovers the smaller units.

    `samples` are a block's working samples × channels, faded by `gain` where they are damaged.
    All times are those of `warp`. `tick` is called between the slow steps.
    """

    def __init__(
        self, samples: Floats, gain: Floats, fs_hz: float, tick: Progress, channels: Channels
    ) -> None:
        self.fs_hz, self.tick, self.channels = fs_hz, tick, channels
        self.samples, self._block_gain = samples, gain
        self.templates: dict[int, Template] = {}
        self.detections: dict[int, Detection] = {}
        self._lags = lag_count(samples)
        self._start(TimeWarp.steady(len(samples)))
        self._loading = noise_loading(self._whole_covariances)
        self._residual_covariances = self._whole_covariances
        self.whiten(1, anew=False)

    @classmethod
    def of(cls, block: Block, tick: Progress, channels: Channels | None = None) -> "Separation":
        """Pass the `channels` of another block, if its units are to be followed into this one."""
        excerpt = block.read(tick, channels.left_out if channels else None)
        samples = excerpt.samples
        if not samples.size:  # every channel is bad
            samples = np.zeros((len(samples), 1), np.float32)
        if channels:
            components = channels.components
        else:
            axes = np.linalg.eigh((samples.T @ samples).astype(np.float64))[1]
            components = axes[:, -_MOST_COMPONENTS:].astype(np.float32)
        # A block that is silent throughout says nothing about single channels.
        left_out = channels.left_out if channels and not samples.any() else excerpt.left_out
        used = Channels(components, left_out)
        return cls(samples @ components, excerpt.gain, block.fs_hz, tick, used)

    def without_lost_channels(self, potential: Floats) -> Floats:
        """A potential from another block, less the channels that this one leaves out."""
        lost = self.channels.components[self.channels.left_out]
        return potential - potential @ lost.T @ lost

    def seek(self, key: int, potential: Floats) -> Template:
        """Take up a potential from another block, as yet without firings."""
        self.put(key, Template.at(self.without_lost_channels(potential), np.empty(0, np.int64)))
        return self.templates[key]

    def _start(self, warp: TimeWarp) -> None:
        self.warp, self.residual = warp, warp.resample(self.samples)
        every = np.arange(len(self.samples), dtype=float)
        self._gain = np.interp(warp.unwarped(every), every, self._block_gain).astype(np.float32)
        self._whole_covariances = tap_covariances(self.residual, self._lags, self.tick)

    def whiten(self, subtracted_weight: float, anew: bool = True) -> None:
        """Whiten the residual. Unless `anew`, its covariance is taken to be as it last was.

        `subtracted_weight` says how far the filters still shun the subtracted units.
        """
        if anew:
            self._residual_covariances = tap_covariances(self.residual, self._lags, self.tick)
        covariances = (1 - subtracted_weight) * self._residual_covariances
        covariances += subtracted_weight * self._whole_covariances
        whitening = whitening_filter(covariances, self._loading)
        self.whitened = Whitened(self.residual, whitening, self.tick)

    def put(self, key: int, template: Template | None) -> None:
        """Subtract a template's potentials in place of those that this key had; None removes it."""
        self.tick(0)
        exchange(self.residual, self._gain, self.templates.get(key), template)
        if template is None:
            del self.templates[key]
            self.detections.pop(key, None)
        else:
            self.templates[key] = template

    def add(self, key: int, firings: Ints) -> int:
        """Subtract the mean potential at these firings. Gives how far they moved to its centre."""
        shift = 0
        for _ in range(2):
            potential = mean_potential(self.residual, self.inside(firings + shift))
            shift += self._centre_of(potential)
        firings = self.inside(firings + shift)
        self.put(key, Template.at(mean_potential(self.residual, firings), firings))
        return shift

    def _centre_of(self, potential: Floats) -> int:
        """Samples from the middle of a potential's window to where its template is best centred."""
        whitened = at_taps(self.whitened.spectra_of(potential[None]))[0]
        energy = np.sum(whitened**2, axis=1)
        energy = np.maximum(energy - np.percentile(energy, 30), 0) ** 1.5
        centre = float(energy @ TAPS / (energy.sum() or 1))
        # Where the potential's end is its clearest part, the onset must still stay in view.
        sharp = np.sum(np.diff(potential, 2, axis=0) ** 2, axis=1)
        if sharp.max() > _LEAST_CLEAR_ONSET_RATIO * np.median(sharp):
            centre = min(centre, first_rise(sharp, WINDOW[1:-1]) + _LONGEST_LEAD_SAMPLES)
        return round(centre)

    def inside(self, firings: Ints) -> Ints:
        return firings[(firings >= EDGE) & (firings < len(self.residual) - EDGE)]

    def detect(self, fixed: Collection[int] = (), anew: bool = True) -> None:
        """Fill `detections`: every unit's firings, found with the others out of the way."""
        for _ in self._detected(fixed, anew):
            pass

    def redetect(self, fixed: Collection[int] = ()) -> dict[int, int]:
        """Detect, average again and subtract. Gives how many firings came or went in each unit."""
        # The detector reads a whitened copy, so one thread can follow it through the residual.
        with ThreadPoolExecutor(1) as behind:
            return dict(behind.map(self._renew, self._detected(fixed, anew=True)))

    def _detected(self, fixed: Collection[int], anew: bool) -> Iterator[tuple[int, Template]]:
        """Each unit's new firings, in the order of `templates`. Fills `detections` at the end."""
        self.detections, found = {}, dict[int, Detection]()
        if not self.templates:
            return
        self.whiten(DETECTION_WEIGHT, anew)
        coming = Detector(self.whitened, self.templates, self.tick).detect(fixed)
        for key in list(self.templates):
            while key not in found:
                found.update([next(coming)])
            yield key, found[key].template
        self.detections = {key: found[key] for key in self.templates}

    def _renew(self, detected: tuple[int, Template]) -> tuple[int, int]:
        key, new = detected
        old = self.templates[key]
        changed = old.firings.size + new.firings.size - 2 * int(new.averaged.sum())
        if changed or not new.is_close_to(old):
            change = mean_potential(self.residual, new.firings[new.averaged])
            self.put(key, replace(new, potential=new.potential + change).at_mean_speed())
        return key, changed

    def follow_speed(self) -> float:
        """Warp time anew if the units' potentials stretch together. Gives the RMS change, or 0."""
        size = len(self.residual)
        measured = [
            (d.template.firings, d.speeds, d.speed_variance) for d in self.detections.values()
        ]
        factors, change = common_speed(measured, size)
        if change < _LEAST_WARP_CHANGE:
            return 0
        self.warp_by(factors)
        return change

    def warp_by(self, factors: Floats) -> None:
        """Make time faster by a factor at each sample, and subtract the units anew."""
        old, templates, size = self.warp, self.templates, len(self.residual)
        self._start(old.faster_by(factors))
        self.templates = {}
        for key, template in templates.items():
            samples = old.unwarped(template.times)
            times, places = self.warp.warped(samples), samples.astype(np.int64)
            firings = np.round(times).astype(np.int64)
            speeds = (1 + template.speeds) * old.speeds[places] / self.warp.speeds[places] - 1
            moved = replace(template, firings=firings, delays=times - firings, speeds=speeds)
            self.put(key, moved.part((firings >= EDGE) & (firings < size - EDGE)).at_mean_speed())
