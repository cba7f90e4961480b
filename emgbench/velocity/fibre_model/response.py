"""The signal that the model's parameters give at the electrodes, with its derivatives."""

import math
from collections.abc import Sequence

import numpy as np

from emgbench.arrays import Complexes, Floats
from emgbench.physics.bundle import Bundle, bundle_response, half_responses, shifted_responses
from emgbench.physics.conductor import ANISOTROPY
from emgbench.velocity.fibre_model.geometry import (
    ALONE,
    ARCH,
    BELLY,
    BEND,
    DIP,
    EXPONENT,
    FAN,
    LOG_ANISOTROPY,
    LOG_CV,
    LOG_DEPTH,
    LOG_DISPERSION,
    LOG_HIGH,
    LOG_LOW,
    LOG_SPREAD,
    LOG_STAGGER,
    LOG_TAPER,
    NEAREST_MM,
    UNBALANCED,
    fibre_frame,
)

# A step for the derivatives of the places, which are in double precision.
_NUDGE = 1e-9
_OF_BUNDLE = {
    LOG_LOW: "low_mm",
    LOG_HIGH: "high_mm",
    LOG_TAPER: "taper_mm",
    LOG_SPREAD: "spread_mm",
    LOG_DISPERSION: "dispersion",
    LOG_STAGGER: "stagger_mm",
}


def response(
    values: Floats, places_mm: Floats, hz: Floats, by: Sequence[int] = (), offsets: Floats = ALONE
) -> Complexes:
    """Places × (the signal, then its derivative by each of `by`) × sources × frequencies.

    The sources are copies of the bundle, moved by `offsets`: across the fibres and along them in
    mm, and in the logarithm of the depth.
    """
    names = _OF_BUNDLE | {LOG_CV: "log_wavenumber", EXPONENT: "exponent"}
    of_place = [index for index in by if index not in names]
    nudged = np.repeat(values[:, None], 1 + len(of_place), axis=1)
    nudged[of_place, range(1, 1 + len(of_place))] += _NUDGE
    along, distance = _seen_from(nudged, places_mm, offsets)
    wanted = {names.get(index, "along_mm") for index in by}
    signal, slopes = bundle_response(
        *_waves_of(values, hz), along[0].ravel(), distance[0].ravel(), wanted
    )
    shape = (*along.shape[1:], hz.size)
    stack = np.empty((shape[0], 1 + len(by), *shape[1:]), np.complex64)
    stack[:, 0] = signal.reshape(shape)
    for layer, index in enumerate(by, 1):
        if index in names:
            factor = {LOG_CV: -1, EXPONENT: 1}.get(index) or math.exp(values[index])
            np.multiply(slopes[names[index]].reshape(shape), factor, out=stack[:, layer])
    if of_place:
        changes = np.stack([along[1:] - along[0], distance[1:] - distance[0]], axis=-1) / _NUDGE
        by_place = np.stack([slopes["along_mm"], slopes["distance_mm2"]], axis=1).view(np.float32)
        changes = changes.reshape(len(of_place), -1, 2).swapaxes(0, 1).astype(np.float32)
        moved = (changes @ by_place).view(np.complex64).reshape(*shape[:2], -1, hz.size)
        stack[:, [1 + by.index(index) for index in of_place]] = moved.swapaxes(1, 2)
    return stack


def at_velocities(
    values: Floats, places_mm: Floats, hz: Floats, steps: Floats, offsets: Floats = ALONE
) -> Complexes:
    """Places × sources × steps of log CV × frequencies. A faster wave is one of lower frequency."""
    signals = response(values, places_mm, np.outer(np.exp(-steps), hz).ravel(), (), offsets)
    return signals.reshape(places_mm.shape[1], offsets.shape[1], steps.size, hz.size)


def other_end_plates(
    values: Floats, places_mm: Floats, hz: Floats, offsets: Floats = ALONE
) -> tuple[Floats, Complexes]:
    """Shifts of the end plate along the fibres, and places × sources × shifts × frequencies."""
    shifts_mm, signals = shifted_responses(*_arguments(values, places_mm, hz, offsets))
    return shifts_mm, signals.reshape(places_mm.shape[1], offsets.shape[1], *signals.shape[1:])


def halves(
    values: Floats, places_mm: Floats, hz: Floats, lengths_mm: Floats, offsets: Floats = ALONE
) -> list[Complexes]:
    """The signals of the low and the high half, as places × sources × lengths × frequencies."""
    both = half_responses(*_arguments(values, places_mm, hz, offsets), lengths_mm)
    return [half.reshape(places_mm.shape[1], -1, *half.shape[1:]) for half in both]


def _seen_from(values: Floats, places_mm: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """Each place's position along each source's fibres, and its ρ², as … × places × sources.

    A place sees a curved fibre as a straight one that touches it at its nearest point. `values`
    may have further axes, which then come first.
    """
    values = values[..., None, None]
    along, across = fibre_frame(values, places_mm[..., None])
    ahead, dip, arch = along - offsets[1], values[DIP], values[ARCH]
    lean, bend = values[FAN] * offsets[0], values[BEND] - values[BELLY] * offsets[0]
    leaning, dipping = lean + bend * ahead, dip + arch * ahead
    beside = across - offsets[0] - ahead * (lean + leaning) / 2
    at_end_plate = np.exp(values[LOG_DEPTH] + offsets[2])
    straight = at_end_plate + ahead * (dip + dipping) / 2
    # The length of fibre for each millimetre of skin: here, and on average from the end plate.
    stretch = np.sqrt(1 + leaning**2 + dipping**2 / ANISOTROPY)
    at_start = np.sqrt(1 + lean**2 + dip**2 / ANISOTROPY)
    midway = np.sqrt(1 + (lean + leaning) ** 2 / 4 + (dip + dipping) ** 2 / 4 / ANISOTROPY)
    passed = ahead * (at_start + 4 * midway + stretch) / 6
    to_nearest = (
        beside * leaning - (straight * dipping - at_end_plate * dip) / ANISOTROPY
    ) / stretch
    # A rising fibre levels off under the skin.
    excess = straight / NEAREST_MM - 1
    depth = NEAREST_MM * (1 + (excess + np.sqrt(excess**2 + 1)) / 2)
    aside_mm2 = np.exp(values[LOG_ANISOTROPY]) * beside**2 / (1 + leaning**2)
    return passed + to_nearest, aside_mm2 + depth**2


def _arguments(
    values: Floats, places_mm: Floats, hz: Floats, offsets: Floats
) -> tuple[Bundle, Floats, Floats, Floats]:
    """The bundle, the wavenumbers, and each point's position along the fibres and ρ²."""
    along_mm, distance_mm2 = _seen_from(values, places_mm, offsets)
    return *_waves_of(values, hz), along_mm.ravel(), distance_mm2.ravel()


def _waves_of(values: Floats, hz: Floats) -> tuple[Bundle, Floats]:
    sizes = {name: float(np.exp(values[index])) for index, name in _OF_BUNDLE.items()}
    bundle = Bundle(**sizes, exponent=values[EXPONENT], is_balanced=not values[UNBALANCED])
    return bundle, 2 * np.pi * hz / (1000 * np.exp(values[LOG_CV]))
