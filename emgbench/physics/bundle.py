"""The potential of a bundle of fibres at each frequency, with its derivatives, for fitting.

Two waves leave the end plate and die at the ends. At the wavenumber k = ω/v, an electrode sees

    g = ∫ u(z) · w(z) · ∂h/∂z dz,  with  u = sign(z) · exp(−jk|z|),

times the spectrum of the action potential, which is left out. z runs from the end plate. u is
blurred by the scatter of the end plates and damped by the scatter of the fibres' velocities, and w
falls from 1 to 0 at the two ragged ends. The tissue's response is
∂h/∂z = s / (s² + ρ²)^m, for a source s ahead of the point and at an effective distance ρ from it.
m = 1.5 is infinite muscle, and m = 1 a conducting sheet; muscle under fat and skin lies between.

That integral returns the membrane's current at the end plate and the ends, so the fibre is never
a net source. Some published simulators leave that return out, which adds far-reaching standing
waves. Then g = jk ∫ exp(−jk|z|) · w(z) · h dz.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Complexes, Floats

# Four nodes to the shortest wave (450 Hz at 3.6 m/s), and the tails to which a Gaussian is summed.
_STEP_MM = 2.0
_TAPERS_PAST_END = 3.5
_SPREADS_FROM_END_PLATE = 5.0
# The shortest half of a fibre, as in the model's prior.
_SHORTEST_MM = 8.0
# Keeps the kernel near 1, for single precision.
_SCALE_MM = 10.0
LEAST_STAGGER_MM = 1.0
"""A smaller stagger is none: the nodes are too far apart to show it."""
# Single precision is slow on numbers that are nearly zero.
_LEAST_EXPONENT = -25.0
_POINTS_AT_ONCE = 768  # their work stays in a core's own cache


@dataclass(frozen=True)
class Bundle:
    """The lengths run from the end plate to each end.

    `taper_mm`, `spread_mm` and `dispersion` are the SDs of the ends, of the end plates, and of the
    velocities as a share of their mean. `stagger_mm` is the SD by which whole fibres are shifted
    along the muscle, as in a pennate one.
    """

    low_mm: float
    high_mm: float
    taper_mm: float
    spread_mm: float
    dispersion: float
    exponent: float
    is_balanced: bool = True
    stagger_mm: float = 0.0


def bundle_response(
    bundle: Bundle,
    wavenumbers: Floats,
    along_mm: Floats,
    distance_mm2: Floats,
    by: Collection[str] = (),
) -> tuple[Complexes, dict[str, Complexes]]:
    """g as points × wavenumbers, and its derivatives by the quantities named in `by`.

    These are the numbers of `Bundle`, `log_wavenumber`, and `along_mm`, which brings
    `distance_mm2` (ρ²) with it.
    """
    nodes_mm, source, source_slopes = _source(bundle, wavenumbers, by)
    if bundle.stagger_mm > LEAST_STAGGER_MM:
        nodes_mm, smear, wider = _smear(nodes_mm, bundle.stagger_mm)
        source_slopes = {name: _integral(smear, each) for name, each in source_slopes.items()}
        if "stagger_mm" in by:
            source_slopes["stagger_mm"] = _integral(wider, source)
        source = _integral(smear, source)
    if not by:
        return _at_points(bundle, nodes_mm, along_mm, distance_mm2, source), {}
    kernel, kernel_slopes = _kernel(bundle, nodes_mm, along_mm, distance_mm2, by)
    slopes = {name: _integral(kernel, slope) for name, slope in source_slopes.items()}
    slopes |= {name: _integral(slope, source) for name, slope in kernel_slopes.items()}
    return _integral(kernel, source), slopes


def half_responses(
    bundle: Bundle, wavenumbers: Floats, along_mm: Floats, distance_mm2: Floats, lengths_mm: Floats
) -> list[Complexes]:
    """g of the low and the high half, as points × lengths × wavenumbers."""
    nodes_mm = np.arange(
        _STEP_MM / 2, lengths_mm.max() + _TAPERS_PAST_END * bundle.taper_mm, _STEP_MM
    )
    presence = _presence((lengths_mm - nodes_mm[:, None]) / bundle.taper_mm)
    wave = _waves(nodes_mm, wavenumbers, bundle, ())["value"]
    sources: Complexes = (presence.astype(np.float32)[..., None] * wave[:, None]).reshape(
        nodes_mm.size, -1
    )
    if bundle.stagger_mm > LEAST_STAGGER_MM:
        nodes_mm, smear, _ = _smear(nodes_mm, bundle.stagger_mm)
        sources = _integral(smear, sources)
    return [
        _integral(_kernel(bundle, nodes_mm, side * along_mm, distance_mm2, ())[0], sources).reshape(
            along_mm.size, lengths_mm.size, -1
        )
        for side in (-1, 1)
    ]


def shifted_responses(
    bundle: Bundle, wavenumbers: Floats, along_mm: Floats, distance_mm2: Floats
) -> tuple[Floats, Complexes]:
    """Shifts of the end plate between the same ends, and g as points × shifts × wavenumbers."""
    nodes_mm, left = _nodes(bundle)
    shifts_mm = np.r_[0, nodes_mm[left * bundle.taper_mm > _SHORTEST_MM][::2] + _STEP_MM / 2]
    half_mm = (np.arange(nodes_mm.size) + 0.5) * _STEP_MM
    wave = _waves(half_mm, wavenumbers, bundle, ())["value"]
    ahead_mm = nodes_mm[:, None] - shifts_mm
    weights = _presence(left)[:, None] * (np.sign(ahead_mm) if bundle.is_balanced else 1)
    sources = (
        wave[(np.abs(ahead_mm) / _STEP_MM).astype(int)] * weights.astype(np.float32)[..., None]
    )
    kernel, _ = _kernel(bundle, nodes_mm, along_mm, distance_mm2, ())
    values = _integral(kernel, sources.reshape(nodes_mm.size, -1))
    return shifts_mm, values.reshape(along_mm.size, shifts_mm.size, wavenumbers.size)


def _at_points(
    bundle: Bundle, nodes_mm: Floats, along_mm: Floats, distance_mm2: Floats, source: Complexes
) -> Complexes:
    """g alone. A search asks for it at tens of thousands of points."""
    values = np.empty((along_mm.size, source.shape[1]), np.complex64)
    for first in range(0, along_mm.size, _POINTS_AT_ONCE):
        some = slice(first, first + _POINTS_AT_ONCE)
        kernel, _ = _kernel(bundle, nodes_mm, along_mm[some], distance_mm2[some], ())
        values[some] = _integral(kernel, source)
    return values


def _nodes(bundle: Bundle) -> tuple[Floats, Floats]:
    """The nodes z, and how many tapers each lies inside its end."""
    past_mm = _TAPERS_PAST_END * bundle.taper_mm
    below, above = (int((end + past_mm) / _STEP_MM) + 1 for end in (bundle.low_mm, bundle.high_mm))
    nodes_mm = (np.arange(-below, above) + 0.5) * _STEP_MM
    left_mm = np.where(nodes_mm < 0, bundle.low_mm + nodes_mm, bundle.high_mm - nodes_mm)
    return nodes_mm, left_mm / bundle.taper_mm


def _smear(nodes_mm: Floats, stagger_mm: float) -> tuple[Floats, Floats, Floats]:
    """Nodes that reach further, the matrix that spreads a source over them, and its derivative."""
    more = int(3 * stagger_mm / _STEP_MM) + 1
    steps = np.arange(-more, nodes_mm.size + more)
    deviations = np.arange(nodes_mm.size + more) * _STEP_MM / stagger_mm
    shares = _gaussian(deviations) * _STEP_MM / stagger_mm
    apart = np.abs(steps[:, None] - np.arange(nodes_mm.size))
    wider = shares * (deviations**2 - 1) / stagger_mm
    return nodes_mm[0] + steps * _STEP_MM, *(
        each.astype(np.float32)[apart] for each in (shares, wider)
    )


def _presence(tapers_inside: Floats) -> Floats:
    from scipy.special import ndtr

    return ndtr(np.maximum(tapers_inside, -5))


def _integral(kernel: Floats, source: Complexes) -> Complexes:
    return (kernel @ source.view(np.float32)).view(np.complex64)


def _kernel(
    bundle: Bundle, nodes_mm: Floats, along_mm: Floats, distance_mm2: Floats, by: Collection[str]
) -> tuple[Floats, dict[str, Floats]]:
    """∂h/∂z, or h for an unbalanced source, as points × nodes, and its derivatives."""
    nodes, along = ((each / _SCALE_MM).astype(np.float32) for each in (nodes_mm, along_mm))
    ahead = nodes - along[:, None]
    squared = ahead * ahead
    squared += (distance_mm2 / _SCALE_MM**2).astype(np.float32)[:, None]
    logarithm, exponent = np.log(squared), float(bundle.exponent)
    power = np.exp(-exponent * logarithm)
    kernel = ahead * power
    slopes: dict[str, Floats] = {}
    if bundle.is_balanced:
        if "along_mm" in by:
            steeper = kernel / squared
            steeper *= -exponent / _SCALE_MM**2
            slopes["distance_mm2"] = steeper
            slopes["along_mm"] = (ahead * steeper * (-2 * _SCALE_MM**2) - power) / _SCALE_MM
        if "exponent" in by:
            slopes["exponent"] = -logarithm * kernel
        return kernel, slopes
    # At m = 1, h is a logarithm, which this form approaches.
    rise = 1 - exponent if abs(1 - exponent) > 1e-3 else 1e-3
    field = np.expm1(rise * logarithm) / (2 * rise)
    if "along_mm" in by:
        slopes = {"along_mm": kernel / -_SCALE_MM, "distance_mm2": power / (2 * _SCALE_MM**2)}
    if "exponent" in by:
        slopes["exponent"] = (field - logarithm * (rise * field + 0.5)) / rise
    return field, slopes


def _source(
    bundle: Bundle, wavenumbers: Floats, by: Collection[str]
) -> tuple[Floats, Complexes, dict[str, Complexes]]:
    """The nodes z, u·w as nodes × wavenumbers, and its derivatives."""
    nodes_mm, left = _nodes(bundle)
    side, order = np.sign(nodes_mm), (np.abs(nodes_mm) / _STEP_MM).astype(int)
    waves = _waves((np.arange(order.max() + 1) + 0.5) * _STEP_MM, wavenumbers, bundle, by)
    sign = side if bundle.is_balanced else 1
    presence = sign * _presence(left)
    edge = sign * _gaussian(left) / bundle.taper_mm
    wave = waves.pop("value")[order]
    slopes = {name: _scaled(slope[order], presence) for name, slope in waves.items()}
    ends = {"low_mm": edge * (side < 0), "high_mm": edge * (side > 0), "taper_mm": -edge * left}
    slopes |= {name: _scaled(wave, weights) for name, weights in ends.items() if name in by}
    return nodes_mm, _scaled(wave, presence), slopes


def _waves(
    nodes_mm: Floats, wavenumbers: Floats, bundle: Bundle, by: Collection[str]
) -> dict[str, Complexes]:
    """u on the high side of the end plate, as `value`, and its derivatives."""
    from scipy.special import wofz

    spread, z, k = bundle.spread_mm, nodes_mm[:, None], wavenumbers
    phase = (z * k).astype(np.float32)
    blur = np.exp(np.maximum(-0.5 * (k * spread) ** 2, _LEAST_EXPONENT / 2)).astype(np.float32)
    outward = (np.cos(phase) - 1j * np.sin(phase)) * blur
    # Among the end plates, some fibres' waves still run the other way.
    near = int(_SPREADS_FROM_END_PLATE * spread / _STEP_MM) + 1
    z_near = z[:near]
    density = _gaussian(z_near / spread) / spread
    scaled = (1j * z_near / spread - k * spread) / np.sqrt(2)
    inward = np.sqrt(np.pi / 2) * spread * density * wofz(scaled)
    outward[:near] -= inward.conj()
    odd, even = outward.copy(), outward
    odd[:near] -= inward
    even[:near] += inward
    blurring = ((k * spread) ** 2).astype(np.float32)
    wave, other = (odd, even) if bundle.is_balanced else (even, odd)
    by_wavenumber = -1j * phase * other - blurring * wave
    by_spread = wave * (blurring / -spread)
    scatter = (bundle.dispersion * phase) ** 2
    factor = np.exp(np.maximum(-0.5 * scatter, _LEAST_EXPONENT / 2))
    if bundle.is_balanced:
        by_spread[:near] -= 2 * z_near * density / spread
    else:
        by_spread[:near] -= 2j * k * spread * density
        by_wavenumber[:near] -= 2j * k * spread**2 * density
        by_wavenumber += wave
        factor = factor * (1j * _SCALE_MM * k).astype(np.complex64)
    slopes = {
        "dispersion": wave * (scatter / -bundle.dispersion),
        "log_wavenumber": by_wavenumber - scatter * wave,
        "spread_mm": by_spread,
    }
    return {"value": wave * factor} | {name: slopes[name] * factor for name in slopes if name in by}


def _scaled(waves: Complexes, weights: Floats) -> Complexes:
    return waves * weights.astype(np.float32)[:, None]


def _gaussian(deviations: Floats) -> Floats:
    exponent = -0.5 * deviations**2
    return np.where(exponent > _LEAST_EXPONENT, np.exp(exponent), 0) / np.sqrt(2 * np.pi)
