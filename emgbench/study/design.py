"""A study's design, as its labels tell it: the sessions in order, and what else was varied."""

import re
from collections import defaultdict
from collections.abc import Sequence

from emgbench.study.labels import Labels

TRIALS = ("trial", "run", "repetition", "repeat", "rep")
"""The labels that number repetitions of one contraction."""
_BASELINES = ("baseline", "pre", "before")
_USUAL_ORDER = {
    **dict.fromkeys(_BASELINES, 0),
    **dict.fromkeys(("post", "after"), 2),
    **dict.fromkeys(("recovery", "followup", "follow-up"), 3),
}
_BETWEEN_THEM = 1
_ALWAYS_APART = ("group", "condition", "muscle")


class Design:
    """`axis` is the label along which changes run: the session, or the condition in its stead.

    `sessions` are that label's values in order, and `baseline` the one that changes count from.
    `factors` are the labels in which a subject's recordings of one session differ, such as the
    level of force. Changes are taken only where they agree. Means are `parted_by` these and by
    group, condition and muscle; the `lasting` ones do not change with a subject's session.
    """

    def __init__(self, recordings: Sequence[Labels], asked_baseline: str | None) -> None:
        self.asked_baseline = asked_baseline
        self.has_subjects = any("subject" in each for each in recordings)
        self.axis = _axis(recordings, asked_baseline)
        self._spellings = {
            each[self.axis].casefold(): each[self.axis]
            for each in reversed(recordings)
            if self.axis in each
        }
        usual = [name for name in _BASELINES if name in self._spellings]
        wanted = asked_baseline or (usual[0] if len(usual) == 1 else "")
        self.baseline = self._spellings.get(wanted.casefold())
        self.sessions = sorted(self._spellings.values(), key=self._rank)
        ignored = {"subject", "max_force", self.axis, *TRIALS}
        varied = _varying(recordings, ("subject", self.axis))
        self.factors = [label for label in varied if label not in ignored]
        present = {label for each in recordings for label in each} - ignored
        self.parted_by = list(
            dict.fromkeys([*(label for label in _ALWAYS_APART if label in present), *self.factors])
        )
        changing = _varying(recordings, ("subject", "muscle", *self.factors))
        self.lasting = [label for label in self.parted_by if label not in changing]

    def session_of(self, labels: Labels) -> str:
        """In one spelling, as "Pre" and "pre" are one session; empty if it has none."""
        return self._spellings.get(labels.get(self.axis, "").casefold(), "")

    def lacking(self, labels: Labels) -> str:
        """The label without which a recording has no place in the summary, if it lacks one."""
        if "subject" not in labels:
            return "subject"
        return self.axis if self.sessions and not self.session_of(labels) else ""

    def task_of(self, labels: Labels) -> tuple[str, ...]:
        """The muscle and the factors."""
        return tuple(labels.get(label, "") for label in dict.fromkeys(("muscle", *self.factors)))

    def contraction_of(self, labels: Labels) -> tuple[str, ...]:
        """Equal for a subject's recordings of one muscle in one task, whatever the session."""
        return labels.get("subject", ""), *self.task_of(labels)

    def series_of(self, labels: Labels) -> tuple[str, ...]:
        """Equal for the recordings that make one line from session to session, of any subject."""
        return tuple(labels.get(label, "") for label in self.lasting)

    def is_later(self, labels: Labels) -> bool:
        """Whether a recording has a change from the baseline."""
        return bool(self.baseline) and self.session_of(labels) not in ("", self.baseline)

    def baseline_for(self, labels: Labels, recordings: Sequence[Labels]) -> int | None:
        """The index of the recording from which a later one's change counts, if there is one.

        Of several trials it is that with the same number, or else the first.
        """
        candidates = [
            index
            for index, each in enumerate(recordings)
            if self.session_of(each) == self.baseline
            and self.contraction_of(each) == self.contraction_of(labels)
        ]
        return max(
            candidates, key=lambda n: len(recordings[n].items() & labels.items()), default=None
        )

    def order(self, labels: Labels) -> tuple[object, ...]:
        """A key for sorting by subject, session and the other labels."""
        others = (labels.get(label, "") for label in (*self.factors, *TRIALS))
        session = self._rank(self.session_of(labels))
        return naturally(labels.get("subject", "")), session, *map(naturally, others)

    def _rank(self, session: str) -> tuple[object, ...]:
        word = re.sub(r"[\d_ ]", "", session.casefold())
        return session != self.baseline, _USUAL_ORDER.get(word, _BETWEEN_THEM), naturally(session)


def naturally(text: str) -> list[object]:
    """A key by which S2 comes before S10."""
    parts = re.split(r"([0-9]+)", text.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def _axis(recordings: Sequence[Labels], baseline: str | None) -> str:
    sessions, conditions = (
        {each[label].casefold() for each in recordings if label in each}
        for label in ("session", "condition")
    )
    is_condition = baseline and baseline.casefold() in conditions - sessions
    return "condition" if is_condition or (conditions and not sessions) else "session"


def _varying(recordings: Sequence[Labels], within: Sequence[str]) -> list[str]:
    """The labels that differ between some recordings that agree in those `within`."""
    values = defaultdict(set)
    for labels in (each for each in recordings if "subject" in each):
        alike = tuple(labels.get(label, "").casefold() for label in within)
        for label, value in labels.items():
            values[label, alike].add(value.casefold())
    return list(dict.fromkeys(label for (label, _), seen in values.items() if len(seen) > 1))
