"""One methods paragraph for a whole study, from what was done to the recordings that it uses."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from emgbench.study.answer.flow import counted, why_unused
from emgbench.study.answer.results import Results
from emgbench.study.members import Member

_CHANGE = (
    "Changes of CV from the baseline ({baseline}) were measured as changes: as the ratio of "
    "frequencies at which the two recordings' patterns over the electrodes match best, with the "
    "shift of the electrodes fitted too. Changes of mean frequency and RMS were taken at the same "
    "places."
)
_TRACKING = (
    "Units were tracked between a subject's recordings by the likeness of their action potentials; "
    "doubtful matches counted only if they were accepted by hand."
)
_STATISTICS = (
    "Only estimates whose status was ok were used. The subject was the unit of analysis: units "
    "were averaged within each recording and recordings within each subject, and means are given "
    "with Student's 95% interval over the subjects."
)
_RELIABILITY = (
    "Reliability is given as the two-way intraclass correlation for the absolute agreement of "
    "single measurements, ICC(2,1), and as the typical error, the root of the residual mean square."
)


def methods_paragraph(results: Results) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites in alphabetical order."""
    study = results.tables.study
    used = [m for m in study.members if "settings" in m.line and not why_unused(study, m)]
    if not used:
        return "", []
    sentences = [*_recordings(used), *_units(used)]
    if results.tables.tracks:
        sentences.append(_TRACKING)
    if results.changes:
        sentences.append(_CHANGE.format(baseline=study.design.baseline))
    if left_out := [member.review.left_out for member in study.members if not member.counts]:
        reasons = "; ".join(f"{why}: {count}" for why, count in Counter(left_out).items())
        sentences.append(f"Recordings were left out in review ({reasons}).")
    if results.summary.means:
        sentences.append(_STATISTICS)
    if results.repeatabilities:
        sentences.append(_RELIABILITY)
    return " ".join(sentences), sorted({each for m in used for each in m.line["references"]})


def _recordings(used: Sequence[Member]) -> Iterator[str]:
    kind = "Simulated surface" if all(m.line["is_simulated"] for m in used) else "Surface"
    subjects = {member.labels["subject"] for member in used if "subject" in member.labels}
    extent = counted(len(used), "recording")
    if subjects:
        extent += f" of {counted(len(subjects), 'subject')}"
    yield (
        f"{kind} EMG ({extent}; {_either(member.line['signal'] for member in used)}) was analysed "
        f"with emgbench {_setting(used, 'version')}."
    )
    yield f"It was filtered ({_setting(used, 'filters')})."
    yield "Any bad channels and damaged stretches were left out."
    if windows := [row for member in used for row in member.windows[:1] if "end_s" in row]:
        lengths_s = [row["end_s"] - row["start_s"] for row in windows]
        ends = dict.fromkeys(f"{length_s:.1f}" for length_s in (min(lengths_s), max(lengths_s)))
        yield (
            f"Mean conduction velocity (CV) was estimated over {' to '.join(ends)} s by "
            f"{_setting(used, 'mean CV')}."
        )


def _units(used: Sequence[Member]) -> Iterator[str]:
    if not (units := [(member, row) for member in used for row in member.units]):
        return
    if search := _setting(used, "unit search"):
        yield f"Motor units were identified by {search}."
    else:
        yield "The motor units' firings were given with the recordings, or marked by hand."
    edited = sum(row.get("edited") == "yes" for _, row in units)
    rejected = sum(not member.counts_unit(row["unit"]) for member, row in units)
    if edited or rejected:
        yield f"Of {len(units)} units, review corrected {edited} and rejected {rejected}."
    if method := _setting(used, "units' CV"):
        yield f"A unit's CV was estimated by {method}."


def _setting(used: Sequence[Member], topic: str) -> str:
    return _either(m.line["settings"][topic] for m in used if topic in m.line["settings"])


def _either(texts: Iterable[str]) -> str:
    """The one text, or each with the number of its recordings."""
    counts = Counter(texts).most_common()
    if len(counts) == 1:
        return counts[0][0]
    return " or ".join(f"{text} [{counted(count, 'recording')}]" for text, count in counts)
