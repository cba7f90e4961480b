"""What a signal's label and unit say that it is. `signal_content` asks the same of its values."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from emgbench.formats.options import voltage_unit

Kind = Literal[
    "emg", "unnamed", "electrode", "input", "time", "counter", "trigger", "force", "other"
]
"""`unnamed` may be anything, `electrode` is EEG, EOG or a reference, `input` an auxiliary input."""

SECONDS_PER = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisec", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
_NO_UNITS = {"", "n/a", "a.u.", "a.u", "au", "nu", "-"}
_FORCE_UNITS = {"n", "nm", "n.m", "n·m", "n*m", "n m", "kn", "n.mm", "nmm", "newton", "newtons"}
_FORCE_UNITS |= {"kg", "kgf", "lb", "lbs", "lbf", "%mvc", "% mvc", "%(mvc)"}
_OTHER_UNITS = {"%", "g", "deg", "°", "rad", "mm", "cm", "l", "mmhg", "cmh2o", "bpm", "°c"}
_TIME = re.compile(r"(.* )?(time|times|timestamps?|zeit|temps|tempo|tiempo|tijd)( .*)?|t|x")
_COUNTER = re.compile(
    r"n|no|samples?|index|(sub ?)?frames?|sample (no|nr|num|number|index)|unnamed 0"
    r"|(.* )?(counter|ramp channel)( \d+)?|ramp|saw|packet|seq(uence)?"
)
_WORDS: tuple[tuple[Kind, re.Pattern[str]], ...] = (
    ("other", re.compile(r"\b(target|original path|requested)\b")),
    (
        "force",
        re.compile(
            r"force|torque|kraft|forza|fuerza|load ?cell|ref signal|performed path|mvc"
            r"|\b(dyno|dynamo\w*|biodex|cybex|humac|moment|drehmoment|coppia|strain)\b"
            r"|^[fm][xyz] \d$"
        ),
    ),
    (
        "trigger",
        re.compile(
            r"\b(trig|trigg?ers?|ttl|status|sync\w*|markers?|events?|digi|digital"
            r"|stimulator|activity|comments?|annotations?|notes?|(foot ?)?switch)\b"
            r"|^sti(m|mulus|muli)?( \d+| in| out)?$"
        ),
    ),
    (
        "other",
        re.compile(
            r"\b(acc[xyz]?|accel\w*|gyr\w*|mag [xyz]|imu|quat\w*|e[ck]g|angle|gonio\w*"
            r"|position|velocity"
            r"|eda|gsr|ppg|pleth|resp|respiration|spo 2|temperature|battery|buffer)\b"
        ),
    ),
    ("electrode", re.compile(r"\b(eeg|[hvlr]?eog[lr]?|gnd|ground|cms|drl)\b|^c?ref(erence)?\b")),
    ("input", re.compile(r"\b(aux|auxiliary|analog|adc)\b")),
)
_DERIVED = re.compile(r"\b(rms|envelope|integrated|arv)\b")
# Sites of the 10-20 system. Only the first kind could not be numbered channels such as C3.
_SURE_SCALP_SITE = re.compile(r"(fp|af|fc|ft|cp|tp|po) (\d|10)|(fp|af|f|fc|c|cp|p|po|o) ?z")
_SCALP_SITE = re.compile(rf"{_SURE_SCALP_SITE.pattern}|[fctpo] (\d|10)|[am] [12]")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\W*")
_SUFFIXED = re.compile(r"(.*?)(?:[_,/ ]+| in )([^_,/ ]+)")


@lru_cache(maxsize=4096)
def words_of(label: str) -> str:
    """In lower case, with a space between words and numbers: `fsEMG_2` gives `fs emg 2`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower().replace("emg", " emg ")
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced))


def family_of(label: str) -> str:
    """What the labels of a numbered series share."""
    return re.sub(r"\d+", "#", words_of(label))


def kind_named(label: str, unit: str = "") -> Kind:
    words, is_voltage = words_of(label), bool(voltage_unit(unit))
    is_siemens = unit in ("uS", "µS", "μS", "mS", "nS")
    if words in ("t", "x") and unit and unit.lower() not in SECONDS_PER:
        return "unnamed"
    if not is_voltage and (
        _TIME.fullmatch(words) or (unit.lower() in SECONDS_PER and not is_siemens)
    ):
        return "time"
    named = next((kind for kind, pattern in _WORDS if pattern.search(words)), None)
    if "emg" in words.split():
        if not is_voltage and is_unit(unit) and unit.lower() not in _NO_UNITS:
            return "other"
        # "EMG trigger" and "EMG RMS" are no electrodes, but "EMG MVC" is: the values must tell.
        return "unnamed" if named in ("trigger", "force") or _DERIVED.search(words) else "emg"
    if named in (None, "input") and unit.lower() in _FORCE_UNITS:
        return "force"
    if label == "#" or (_COUNTER.fullmatch(words) and not is_voltage):
        return "counter"
    return named or "unnamed"


def may_be_voltage(unit: str) -> bool:
    return unit.lower() in _NO_UNITS or bool(voltage_unit(unit))


def is_unit(cell: str) -> bool:
    bare = cell.strip("()[] ").lower()
    known = SECONDS_PER.keys() | _FORCE_UNITS | _OTHER_UNITS | {"a.u.", "-"}
    return bool(voltage_unit(bare)) or bare in known or bool(re.fullmatch(r"\w+/s(\^?2|²)?", bare))


def label_and_unit(text: str) -> tuple[str, str]:
    """From `EMG 1 (mV)`, `emg_1_mV` and their like. A bracket may also hold a side or a number."""
    label = text.rstrip(": ")
    if match := _BRACKETED.fullmatch(label):
        if is_unit(match[2]) or "/" in match[2]:
            return match[1], match[2].strip()
    elif (match := _SUFFIXED.fullmatch(label)) and (
        voltage_unit(match[2]) or (_TIME.fullmatch(words_of(match[1])) and is_unit(match[2]))
    ):
        return match[1], match[2]
    return label, label if label.lower() in SECONDS_PER else ""


def scalp_sites(labels: Sequence[str]) -> set[int]:
    """The places of labels from the 10-20 system. C3 alone could be a numbered channel."""
    words = [words_of(label) for label in labels]
    if not any(map(_SURE_SCALP_SITE.fullmatch, words)):
        return set()
    return {place for place, own in enumerate(words) if _SCALP_SITE.fullmatch(own)}


def strangers_among(labels: Sequence[str], units: Sequence[str]) -> dict[int, str]:
    """The voltages that their names or units set apart from the EMG, and what they seem to be."""
    kinds = [kind_named(label) for label in labels]
    scalp, families = scalp_sites(labels), Counter(map(family_of, labels))
    usual_unit, usual_count = Counter(map(voltage_unit, units)).most_common(1)[0]
    strangers = {}
    for place, (label, unit, kind) in enumerate(zip(labels, units, kinds, strict=True)):
        family_size = families[family_of(label)]
        if kind == "electrode" or place in scalp:
            strangers[place] = "EEG, EOG or a reference, by its name"
        elif kind != "emg" and family_size <= kinds.count("emg"):
            strangers[place] = "no EMG, by its name"
        elif kind != "emg" and voltage_unit(unit) != usual_unit and 2 * family_size < usual_count:
            strangers[place] = "no EMG, by its unit"
    return strangers if len(strangers) < len(labels) else {}
