"""Which of a recording's artefacts, events and trigger tracks tell when the stimuli were given.

An artefact is the stimulus itself, so it sets the time wherever there is one. Events and triggers
may mark other things, such as a block of trials or a pulse's end, and count as far as an artefact
or a response bears them out.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from emgbench.arrays import Bools, Floats, Ints
from emgbench.reasons import Note
from emgbench.recording.recording import AuxTrack, Recording
from emgbench.recording.stimulation import marks as finding
from emgbench.recording.stimulation.responses import Responses

_TRIGGER_NAME = re.compile("trig|stim", re.IGNORECASE)
# Two sources agree if they differ by no more than the rounding of their clocks, and a pulse.
_SAME_TIME_S = 0.0011
# A mark belongs to an artefact this near, once the delay that all its marks share is taken off.
_SAME_STIMULUS_S = 0.003
# Wireless amplifiers delay the EMG by up to 50 ms or so.
_LONGEST_DELAY_S = 0.06
# M-waves resemble their mean by over 0.9, and stretches of voluntary EMG by under 0.4.
_LEAST_RESEMBLANCE = 0.6
# What nothing calls a stimulus needs this many responses, as fewer may be chance.
_FEWEST_FOR_UNNAMED = 5
# A second mark follows its first within this share of the usual time between firsts.
_MOST_FOLLOWER_SHARE = 0.4
# Half of a response that comes again in full.
_LEAST_REPETITION = 0.25


@dataclass(frozen=True, eq=False)
class Stimuli:
    """The `samples` of the stimuli, and their `source`.

    That is "artefact", "events", "trigger", or "responses" where only the M-waves themselves show.
    `artefacts` are the first samples of those that left one. Unless the stimuli `are_timed`, they
    only precede the responses, and no latency can be known. `notes` say where sources disagree.
    """

    samples: Ints
    source: str
    artefacts: Ints
    are_timed: bool = True
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False)
class _Marks:
    """What one source offers. It `is_named` if the file or the user calls it a stimulus."""

    samples: Ints
    source: str
    name: str
    is_named: bool


_NONE: Ints = np.empty(0, np.int64)


def find_stimuli(
    recording: Recording, bad_channels: frozenset[int] = frozenset(), track: AuxTrack | None = None
) -> Stimuli:
    """The stimuli by the best evidence, or those of the trigger `track` if one is given."""
    if 2 * len(bad_channels) > recording.channel_count:
        bad_channels = frozenset()  # it may be the artefacts that made them so
    responses, fs_hz = Responses(recording, bad_channels), recording.fs_hz
    artefacts = finding.stimuli_from_artefact(recording, bad_channels)
    offers = [_of_track(track, recording, True)] if track else _offers(recording)
    offers = [offer for offer in offers if offer.samples.size]
    if track and not offers:
        return Stimuli(_NONE, "trigger", _NONE)
    if artefacts.size and not _are_beside_the_point(artefacts, offers, responses):
        found = _by_artefacts(artefacts, offers, responses, is_chosen=bool(track))
    else:
        found = _by_responses(offers, responses, is_chosen=bool(track))
    if track and artefacts.size:
        offers.append(_Marks(artefacts, "artefact", "The artefacts", True))
    if not found.samples.size:
        return found
    disputes = (_dispute(offer, found.samples, fs_hz) for offer in offers if offer.is_named)
    notes = tuple(Note("stimuli-disagree", dispute) for dispute in disputes if dispute)
    return replace(found, notes=notes + found.notes)


def offsets_from(marks: Ints, samples: Ints) -> Floats:
    """How many samples each of `samples` lies after the nearest of `marks`; infinite if none."""
    padded = np.r_[-np.inf, marks, np.inf]
    after = np.searchsorted(padded, samples)
    late, early = samples - padded[after - 1], samples - padded[after]
    return np.where(late <= -early, late, early)


def _offers(recording: Recording) -> list[_Marks]:
    offers = [
        _Marks(finding.marked_samples(recording, "stimulus"), "events", "The stimulus events", True)
    ]
    offers += [_of_track(t, recording, bool(_TRIGGER_NAME.search(t.name))) for t in recording.aux]
    markers = finding.marked_samples(recording, "marker")
    return [*offers, _Marks(markers, "events", "The markers", False)]


def _of_track(track: AuxTrack, recording: Recording, is_named: bool) -> _Marks:
    pulses = finding.stimuli_from_trigger(track, recording)
    return _Marks(pulses, "trigger", f"The pulses of the track '{track.name}'", is_named)


def _matched(marks: Ints, stimuli: Ints, fs_hz: float) -> tuple[int, Bools]:
    """The delay of the marks after the stimuli, and which marks are stimuli but for it."""
    reach, longest = _SAME_STIMULUS_S * fs_hz, _LONGEST_DELAY_S * fs_hz
    lags = -offsets_from(marks, stimuli)
    lags = lags[np.abs(lags) <= longest]
    nearest = int(np.median(lags)) if lags.size else 0
    # In a regular train, the nearest mark may be that of the next stimulus or the last.
    period = int(np.median(np.diff(stimuli))) if stimuli.size > 1 else 0
    delays = [d for d in (nearest, 0, nearest - period, nearest + period) if abs(d) <= longest]
    fits = [np.abs(offsets_from(stimuli, marks - delay)) <= reach for delay in delays]
    best = int(np.argmax([fit.sum() for fit in fits]))
    if 2 * fits[best].sum() <= min(marks.size, stimuli.size) and delays[best]:
        return 0, fits[delays.index(0)]
    return delays[best], fits[best]


def _are_beside_the_point(artefacts: Ints, offers: list[_Marks], responses: Responses) -> bool:
    """Whether the muscle answers some other marks, and not these pulses."""
    unrelated = [
        offer.samples
        for offer in offers
        if _matched(offer.samples, artefacts, responses.recording.fs_hz)[1].mean() < 0.5
    ]
    is_answered = (
        _answered(marks, responses).mean() > 0.5 and responses.travels_after(marks)
        for marks in unrelated
    )
    return any(is_answered) and not responses.travels_after(artefacts)


def _by_artefacts(
    artefacts: Ints, offers: list[_Marks], responses: Responses, is_chosen: bool
) -> Stimuli:
    """The artefacts, and the marks at which a fainter artefact or a response shows."""
    recording, found, source = responses.recording, artefacts, "artefact"
    for offer in offers:
        delay, is_matched = _matched(offer.samples, artefacts, recording.fs_hz)
        if not (offer.is_named and is_matched.any()):
            if is_chosen:
                return Stimuli(offer.samples, offer.source, artefacts)
            continue
        marks = offer.samples - delay
        is_new = np.abs(offsets_from(found, marks)) > _SAME_STIMULUS_S * recording.fs_hz
        is_real = ~is_new
        if is_new.any():
            is_real[is_new] = finding.have_artefacts(recording, marks[is_new], artefacts) | (
                responses.resemblance(marks[is_new], artefacts) > _LEAST_RESEMBLANCE
            )
        found = np.union1d(found, marks[is_new & is_real])
        offsets = offsets_from(found, offer.samples[is_real])
        is_exact = np.abs(offsets).max() <= max(1, _SAME_TIME_S * recording.fs_hz)
        if is_chosen or (is_exact and offer.source == "events" and offsets.size == found.size):
            own = found[np.abs(offsets_from(marks, found)) <= _SAME_STIMULUS_S * recording.fs_hz]
            return Stimuli(offer.samples[is_real] if is_exact else own, offer.source, found)
    return Stimuli(found[(found >= 0) & (found < recording.sample_count)], source, found)


def _by_responses(offers: list[_Marks], responses: Responses, is_chosen: bool) -> Stimuli:
    """Without artefacts: the marks that most responses follow, or else the responses alone."""
    fs_hz, borne_out = responses.recording.fs_hz, []
    for offer in offers:
        marks = _without_idle_labels(_without_idle_followers(offer.samples, responses), responses)
        is_answered = _answered(marks, responses)
        is_enough = is_answered.sum() >= _FEWEST_FOR_UNNAMED and is_answered.mean() > 0.5
        if is_chosen or is_enough or (offer.is_named and is_answered.any()):
            borne_out.append((int(is_answered.sum()), replace(offer, samples=marks)))
    count, best = max(borne_out, key=lambda pair: pair[0], default=(0, None))
    regular = _NONE if is_chosen else responses.regular()
    is_train = regular.size > count and _answered(regular, responses).mean() > 0.5
    if is_train and regular.size > 2 * count and responses.travels_after(regular):
        sentence = (
            "No artefact, event or trigger marks the stimuli. They are placed shortly before the "
            "responses, so no latency is known."
        )
        return Stimuli(regular, "responses", _NONE, False, (Note("no-latency", sentence),))
    if best is None:
        named = [offer for offer in offers if offer.is_named]
        return Stimuli(
            *((named[0].samples, named[0].source) if named else (_NONE, "events")), _NONE
        )
    notes: tuple[Note, ...] = ()
    if is_train and regular.size > best.samples.size:
        sentence = f"{best.name} mark only {best.samples.size} of {regular.size} responses."
        notes = (Note("stimuli-disagree", sentence),)
    rivals = (offer for own, offer in borne_out if offer.is_named and 2 * own > count)
    delays = [_matched(rival.samples, best.samples, fs_hz)[0] for rival in rivals]
    if max(map(abs, delays), default=0) > max(1, _SAME_TIME_S * fs_hz):
        sentence = (
            "No artefact shows which of them is on time, so no latency is known. Name the trigger "
            "track to go by it (--track)."
        )
        notes += (Note("no-latency", sentence),)
        return Stimuli(best.samples, best.source, _NONE, False, notes)
    return Stimuli(best.samples, best.source, _NONE, True, notes)


def _answered(marks: Ints, responses: Responses) -> Bools:
    return responses.resemblance(marks, marks) > _LEAST_RESEMBLANCE


def _without_idle_followers(marks: Ints, responses: Responses) -> Ints:
    """Less the second of each pair of marks, if no second response follows: a pulse's end."""
    gaps = np.diff(marks)
    if gaps.size < 3:
        return marks
    periods = gaps[1:] + gaps[:-1]
    follows = np.append(False, gaps < _MOST_FOLLOWER_SHARE * np.median(periods))
    lags = gaps[follows[1:]]
    if 3 * lags.size < marks.size or np.ptp(lags) > _SAME_STIMULUS_S * responses.recording.fs_hz:
        return marks
    repetition = responses.repetition(marks[~follows], int(np.median(lags)))
    return marks if repetition > _LEAST_REPETITION else marks[~follows]


def _without_idle_labels(marks: Ints, responses: Responses) -> Ints:
    """Less the events of those labels that no response ever follows, if others have one."""
    label_at = {event.sample: event.label for event in responses.recording.events}
    labels = np.array([label_at.get(mark, "") for mark in marks.tolist()])
    is_answered = _answered(marks, responses)
    # Where each event has its own label, such as a number, the labels say nothing.
    if 2 * np.unique(labels[is_answered]).size > is_answered.sum() or not is_answered.any():
        return marks
    return marks[np.isin(labels, labels[is_answered])]


def _dispute(offer: _Marks, stimuli: Ints, fs_hz: float) -> str:
    """How a source differs from the stimuli that are used; empty if it does not."""
    delay, is_matched = _matched(offer.samples, stimuli, fs_hz)
    reach, phrases = _SAME_STIMULUS_S * fs_hz, []
    if abs(delay) > max(1, _SAME_TIME_S * fs_hz):
        way = "after" if delay > 0 else "before"
        phrases.append(f"they come {1000 * abs(delay) / fs_hz:.1f} ms {way} them")
    if (idle := offer.samples[~is_matched]).size:
        phrases.append(f"{idle.size} of {is_matched.size} match none ({_when(idle, fs_hz)})")
    if (missed := stimuli[np.abs(offsets_from(offer.samples - delay, stimuli)) > reach]).size:
        phrases.append(f"they miss {missed.size} ({_when(missed, fs_hz)})")
    if not phrases:
        return ""
    return f"{offer.name} differ from the {stimuli.size} stimuli in use: {'; '.join(phrases)}."


def _when(samples: Ints, fs_hz: float) -> str:
    first, last = (f"{sample / fs_hz:.2f}" for sample in samples[[0, -1]].tolist())
    return f"at {first} s" if samples.size == 1 else f"{first} to {last} s"
