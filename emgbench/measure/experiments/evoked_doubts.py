"""What makes an M-wave's CV doubtful, or its latency unknown."""

from dataclasses import dataclass

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.measure.electrodes.runs import ElectrodeChoice
from emgbench.measure.experiments.m_waves import wave_indices
from emgbench.measure.experiments.stimulated import Stimulated
from emgbench.measure.resolve import Span
from emgbench.motor_units.potentials.averaging import finite_mean
from emgbench.reasons import Reason, rule
from emgbench.recording.stimulation.blind import stuck_in

ARTEFACT_UNSURE = rule(
    "artefact-unsure",
    "So few electrodes cannot tell the artefact's tail from the M-wave; six or more can.",
)
ARTEFACT_SATURATES = rule(
    "artefact-saturates",
    "The artefact saturates the amplifier for {ms:.1f} ms, and may hide the M-wave's start; choose "
    "electrodes further from the stimulus.",
)
ARTEFACT_REMAINS = rule(
    "artefact-remains",
    "What remains of the artefact is large beside any M-wave. A window that begins later leaves "
    "it out.",
)
BLANKED = rule(
    "m-wave-blanked",
    "The amplifier is blanked for {ms:.1f} ms after each stimulus, which hides the M-wave's start; "
    "choose electrodes that it reaches later.",
)
CLIPPED = rule("m-wave-clipped", "The M-wave saturates the amplifier, so its peaks are cut off.")
PAIRED = rule(
    "paired-pulses",
    "Pulses come in pairs or trains {ms:.0f} ms apart, so their M-waves overlap.",
)
OVERRUNS = rule(
    "m-wave-beyond-window",
    "The M-wave does not lie whole within {first:.0f} to {last:.0f} ms on these electrodes. The "
    "next stimulus, a reflex or the chosen window cuts it.",
)
LATE = rule(
    "late-response",
    "The first response begins {ms:.0f} ms after the stimulus, so it may be a reflex. "
    "Set its window to measure it as it is.",
)
EARLIEST_ONSET_MS = 1.5
"""Transmission at the end plate takes about 1 ms, so what comes this early is artefact."""

ROOT_CAUSES = (
    ARTEFACT_SATURATES.code,
    ARTEFACT_REMAINS.code,
    BLANKED.code,
    CLIPPED.code,
    PAIRED.code,
)
"""What explains any other doubt or refusal of the same M-wave."""

# With 4 electrodes, artefacts of five times the wave left errors of up to 5%; with 6, of 1.5%.
_FEWEST_ELECTRODES, _HARMLESS_TAIL_SHARE, _TAIL_FROM_S = 6, 0.1, 0.003
# An amplifier recovers from a longer saturation in a way of its own on each channel.
_LONGEST_HARMLESS_SATURATION_MS = 3.0
# A wave's first phase begins about this long before 5% of its energy has come.
_LEAD_OF_ONSET_MS = 2.0
# Where no wave shows at all, it is taken to begin by then, as near a motor point.
_USUAL_ONSET_MS = 8.0
# Of a channel's peak, in the outermost millisecond. A whole wave's slow tail has about a tenth.
_MOST_SHARE_AT_EDGE, _EDGE_S = 0.3, 0.001
# M-waves begin within 20 ms even in the foot, and H-reflexes of the leg after 28 ms or so.
_LATEST_M_WAVE_MS, _ONSET_SHARE_OF_ENERGY = 22.0, 0.05


@dataclass(frozen=True)
class Doubt:
    reason: Reason | None = None
    hides_latency: bool = False


def doubt_of_all(
    stimulated: Stimulated, at: ElectrodeChoice, window: Span, waves_uv: Floats, is_chosen: bool
) -> Doubt:
    """What all M-waves share. `waves_uv` are theirs in the `window`, given or automatic."""
    signals, mean_uv = stimulated.signals, finite_mean(waves_uv, 0)
    first_ms, last_ms = (1000 * end / signals.fs_hz for end in window)
    onset_ms = first_ms + wave_indices(mean_uv, signals.fs_hz).get("latency_ms", np.nan)
    if blind := _blindness_doubt(stimulated, at, onset_ms):
        return Doubt(blind, hides_latency=True)
    if not is_chosen and (late_ms := _first_response_ms(stimulated, window)) > _LATEST_M_WAVE_MS:
        return Doubt(LATE.about(ms=late_ms))
    is_cut_at_start, is_cut_at_end = _is_at_edges(mean_uv, signals.fs_hz)
    # At the stimulus itself, what is left of an artefact may be as large.
    is_cut_at_start &= window[0] > 0 or not stimulated.stimuli.artefacts.size
    if is_cut_at_start or is_cut_at_end:
        return Doubt(OVERRUNS.about(first=first_ms, last=last_ms), hides_latency=is_cut_at_start)
    if _is_tail_uncertain(stimulated, window[1]):
        return Doubt(ARTEFACT_UNSURE)
    if stimulated.stimuli.artefacts.size and onset_ms < EARLIEST_ONSET_MS:
        return Doubt(ARTEFACT_REMAINS, hides_latency=True)
    return Doubt()


def _blindness_doubt(stimulated: Stimulated, at: ElectrodeChoice, onset_ms: float) -> Reason | None:
    """Whether these electrodes are saturated or blanked for too long, for a wave that begins so."""
    channels = _electrodes(stimulated, at) or slice(None)
    lost = stimulated.blindness.samples[channels]
    lost_ms = 1000 * float(lost.max()) / stimulated.signals.fs_hz
    hides_start = lost_ms > 0 and not onset_ms - _LEAD_OF_ONSET_MS > lost_ms
    if not stimulated.blindness.is_saturated[channels][lost.argmax()]:
        return BLANKED.about(ms=lost_ms) if hides_start else None
    if hides_start or lost_ms > _LONGEST_HARMLESS_SATURATION_MS:
        return ARTEFACT_SATURATES.about(ms=lost_ms)
    return None


def why_unseen(stimulated: Stimulated, at: ElectrodeChoice, window: Span) -> Reason | None:
    """What may hide the responses, where none shows on these electrodes."""
    if blind := _blindness_doubt(stimulated, at, _USUAL_ONSET_MS):
        return blind
    return CLIPPED if are_clipped(stimulated, at, window).mean() > 0.5 else None


def pairing_doubt(stimulated: Stimulated, places: Ints) -> Reason | None:
    """Whether any of these sweeps holds the responses to several pulses."""
    if not stimulated.is_crowded(places).any():
        return None
    return PAIRED.about(ms=1000 * stimulated.gaps[places].min() / stimulated.signals.fs_hz)


def are_clipped(stimulated: Stimulated, at: ElectrodeChoice, window: Span) -> Bools:
    """For each sweep, whether one of these electrodes is at its limit after the artefact."""
    signals, channels = stimulated.signals, _electrodes(stimulated, at)
    after = max(_TAIL_FROM_S * signals.fs_hz, *stimulated.blindness.samples[channels], window[0])
    samples = stimulated.starts[:, None] + np.arange(int(after) + 1, window[1])
    if not (channels and samples.size):
        return np.zeros(stimulated.starts.size, bool)
    at_limit, is_frozen = stuck_in(signals.recording.samples_uv[channels], samples, signals.fs_hz)
    return np.asarray((at_limit & is_frozen).any(axis=(0, 2)))


def _electrodes(stimulated: Stimulated, at: ElectrodeChoice) -> list[int]:
    signals = stimulated.signals
    return list(filter(signals.is_usable, signals.layout.channels[at.rows, at.column - 1].tolist()))


def _is_at_edges(wave_uv: Floats, fs_hz: float) -> tuple[bool, bool]:
    """Whether any sizeable channel is still large at its first samples, and at its last."""
    sizes, edge = np.abs(np.nan_to_num(wave_uv)), max(1, round(_EDGE_S * fs_hz))
    if not sizes.size:
        return False, False
    # A channel on the innervation zone is faint throughout, so it is held against the others.
    least = _MOST_SHARE_AT_EDGE * np.maximum(sizes.max(axis=1), sizes.max() / 2)
    first, last = (np.any(e.max(axis=1) > least) for e in (sizes[:, :edge], sizes[:, -edge:]))
    return bool(first), bool(last)


def _first_response_ms(stimulated: Stimulated, window: Span) -> float:
    """When the mean response begins anywhere on the array."""
    signals = stimulated.signals
    places = signals.layout.channels
    grid = np.where((places >= 0)[..., None], stimulated.mean_uv[places, : window[1]], np.nan)
    grid = np.diff(grid, int(signals.recording.differential != signals.recording.montage), axis=0)
    arrived = np.nansum(grid**2, axis=(0, 1)).cumsum()
    return (
        1000 * float(np.searchsorted(arrived, _ONSET_SHARE_OF_ENERGY * arrived[-1])) / signals.fs_hz
    )


def _is_tail_uncertain(stimulated: Stimulated, length: int) -> bool:
    """Whether a sizeable artefact tail was subtracted, on too few electrodes to fit it well."""
    signals = stimulated.signals
    good = [c for c in range(signals.recording.channel_count) if signals.is_usable(c)]
    windows = stimulated.starts[:, None] + np.arange(round(_TAIL_FROM_S * signals.fs_hz), length)
    if len(good) >= _FEWEST_ELECTRODES or not (good and windows.size):
        return False
    raw, left = (
        np.nan_to_num(each.recording.samples_uv[good].take(windows, axis=1, mode="clip"))
        for each in (signals, stimulated.clean)
    )
    tail_uv, wave_uv = (np.ptp(each, axis=-1).mean() for each in (raw - left, left))
    return bool(tail_uv > _HARMLESS_TAIL_SHARE * wave_uv)
