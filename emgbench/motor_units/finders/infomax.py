"""Instantaneous independent component analysis, as Zhou, Lowery and Rymer (2006) tried it.

The unmixing matrix maximises the entropy of the logistic outputs (Bell and Sejnowski 1995). One
matrix cannot undo delays between electrodes, so only a few components hold one unit's spikes.
"""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Floats
from emgbench.citations import ZHOU_2006
from emgbench.motor_units.finders.assembly import Assembly, Found, SourceParameters
from emgbench.motor_units.finders.blocks import Block, loudest, split_span
from emgbench.motor_units.finders.pulses import Train
from emgbench.motor_units.finders.rhythm import odd_intervals
from emgbench.motor_units.potentials.averaging import evenly
from emgbench.parameters import parameter
from emgbench.progress import Progress, no_progress, progress_part, standing_at
from emgbench.recording.signals import Signals
from emgbench.recording.units import MotorUnit
from emgbench.registry import UNIT_FINDERS, UnitFinder

_LEARNING_SAMPLES = 30000  # about 30 for each weight of the default 32 × 32 matrix
_SMALLEST_VARIANCE_SHARE = 1e-9  # of the largest; less is the rounding of a silent channel
_MOST_ODD_INTERVAL_SHARE = 0.15  # as the convolutive search allows of short ones
_LEARNING_SHARE = 0.8  # of the progress bar
_CHANNELS_AT_ONCE = 8  # for memory
_LARGEST_LAG_S = 0.01  # by choice: about the length of a potential


@dataclass(frozen=True)
class InfomaxParameters(SourceParameters):
    components: int = parameter(
        32,
        "Components",
        "How many to separate at most; there are never more than channels.",
        low=1,
        high=128,
    )
    iterations: int = parameter(
        200, "Iterations", "Most steps of the optimiser.", low=1, high=5000, advanced=True
    )


def find_infomax(
    signals: Signals,
    start: int,
    stop: int,
    parameters: InfomaxParameters,
    progress: Progress = no_progress,
    found: Found | None = None,
) -> tuple[MotorUnit, ...]:
    """A unit from each component whose spikes are distinct and regular."""
    blocks = split_span(signals, start, stop)
    first, samples, unmixing = _learn(blocks, parameters, progress)
    trains = [Train.detect(source, first.fs_hz) for source in unmixing @ samples.T]
    odd = [sum(odd_intervals(train.firings, first.fs_hz)) for train in trains]
    # Of several components with one unit's spikes, the most regular is kept.
    keys = [key for key in np.argsort(odd).tolist() if odd[key] <= _MOST_ODD_INTERVAL_SHARE]
    assembly = Assembly(blocks)
    for done, block in enumerate(blocks if keys else ()):
        tick = standing_at(progress_part(progress, _LEARNING_SHARE, 1), done / len(blocks))
        sources = unmixing[keys] @ (samples if block is first else block.read(tick).samples).T
        for key, source in zip(keys, sources, strict=True):
            lowest = trains[key].source[trains[key].firings].min()
            train = trains[key] if block is first else Train.above(source, block.fs_hz, lowest)
            assembly.add(block, key, train, trains[key].height)
    units = assembly.units(parameters, signals.fs_hz, standing_at(progress, 1))
    if found and units:
        found(units)
    progress(1.0)
    return units


def independent_components(
    signals: Signals,
    start: int,
    stop: int,
    shown: slice,
    parameters: InfomaxParameters,
    progress: Progress = no_progress,
) -> Floats:
    """Components × samples, of about unit variance: the spikiest first, their spikes upwards."""
    first, _, unmixing = _learn(split_span(signals, start, stop), parameters, progress)
    components = np.zeros((len(unmixing), shown.stop - shown.start), np.float32)
    for low in range(0, first.channels.size, _CHANNELS_AT_ONCE):
        progress_part(progress, _LEARNING_SHARE, 1)(low / first.channels.size)
        group = slice(low, low + _CHANNELS_AT_ONCE)
        values = np.array([signals.channel(each)[shown] for each in first.channels[group]])
        components += unmixing[:, group] @ np.nan_to_num(values, copy=False)
    progress(1.0)
    return components


def train_correlations(components: Floats, trains_uv: Floats, fs_hz: float) -> Floats:
    """The paper's Table 1, as components × units, from true trains of units × samples.

    Each entry is the largest absolute correlation within ±10 ms.
    """
    a, b = _standardised(components), _standardised(trains_uv)
    reach = round(_LARGEST_LAG_S * fs_hz)
    table = np.zeros((len(a), len(b)))
    for lag in range(-reach, reach + 1):
        table = np.maximum(table, np.abs(a @ np.roll(b, lag, axis=1).T))
    return table


def _standardised(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    return centred / np.where(lengths > 0, lengths, 1)


def _learn(
    blocks: list[Block], parameters: InfomaxParameters, progress: Progress
) -> tuple[Block, Floats, Floats]:
    """The loudest block, its samples × channels, and the unmixing of components × channels."""
    first = loudest(blocks, standing_at(progress, 0))
    samples = first.read(standing_at(progress, 0)).samples
    if not samples.any():
        return first, samples, np.zeros((0, samples.shape[1]), np.float32)
    learnt_from = samples[evenly(np.arange(len(samples)), _LEARNING_SAMPLES)].T.astype(np.float64)
    variances, axes = np.linalg.eigh(learnt_from @ learnt_from.T / learnt_from.shape[1])
    kept = np.flatnonzero(variances > _SMALLEST_VARIANCE_SHARE * variances[-1])
    sphering = (axes[:, kept] / np.sqrt(variances[kept])).T[-parameters.components :]
    sphered = (sphering @ learnt_from).astype(np.float32)
    unmixing = _infomax(sphered, parameters, progress_part(progress, 0, _LEARNING_SHARE))
    unmixing /= np.linalg.norm(unmixing, axis=1, keepdims=True)
    outputs = unmixing @ sphered
    squares = outputs**2
    unmixing *= np.where(np.mean(squares * outputs, axis=1) < 0, -1, 1)[:, None]
    order = np.argsort(-np.mean(squares**2, axis=1))
    return first, samples, (unmixing[order] @ sphering).astype(np.float32)


def _infomax(sphered: Floats, parameters: InfomaxParameters, progress: Progress) -> Floats:
    """Maximise ln|det W| + Σ ln g′(Wx), where g is the logistic function, by L-BFGS."""
    from scipy.optimize import minimize

    count, size = sphered.shape
    steps = 0

    def cost(flat: Floats) -> tuple[float, Floats]:
        nonlocal steps
        steps += 1
        progress(min(steps / parameters.iterations, 1))
        unmixing = flat.reshape(count, count)
        outputs = unmixing.astype(np.float32) @ sphered
        sizes = np.abs(outputs)
        entropy_loss = np.sum(sizes + 2 * np.log1p(np.exp(-sizes)), dtype=np.float64) / size
        slope = np.tanh(outputs / 2) @ sphered.T / size - np.linalg.inv(unmixing).T
        return float(entropy_loss - np.linalg.slogdet(unmixing)[1]), slope.ravel()

    start = np.linalg.qr(np.random.default_rng(parameters.seed).normal(size=(count, count)))[0]
    options = {"maxiter": parameters.iterations}
    best = minimize(cost, start.ravel(), jac=True, method="L-BFGS-B", options=options)
    return best.x.reshape(count, count)


UNIT_FINDERS.add(
    UnitFinder(
        name="infomax",
        title="Infomax ICA",
        help="Instantaneous ICA, as in Zhou 2006. It finds a few units at most.",
        function=find_infomax,
        defaults=InfomaxParameters(),
        phrase="infomax ICA",
        citations=(ZHOU_2006,),
        is_slow=True,
        components=independent_components,
        rank=20,
    )
)
