"""Reasons for a status, and warnings: a short code for programs, and a sentence for people."""

from dataclasses import dataclass

OF_THE_METHOD = "method-specific"
"""The code of a plain sentence, such as one that a plug-in gives."""


@dataclass(frozen=True)
class Reason:
    code: str
    sentence: str

    def about(self, **facts: object) -> "Reason":
        """The same reason with the {fields} of its sentence filled in."""
        return Reason(self.code, self.sentence.format(**facts))


RULES: dict[str, Reason] = {}
"""Every status rule of the modules imported so far, by its code."""


def rule(code: str, sentence: str) -> Reason:
    """Declare a status rule, at the top of a module. Its code is public, and never changes."""
    reason = Reason(code, sentence)
    if RULES.setdefault(code, reason) != reason:
        raise ValueError(f"Two rules have the code {code}.")
    return reason


def as_reason(reason: Reason | str) -> Reason:
    return reason if isinstance(reason, Reason) else Reason(OF_THE_METHOD, reason)


class Note(str):
    """A warning. It is its sentence, and has a `code` by which programs tell what it is about."""

    code: str

    def __new__(cls, code: str, sentence: str) -> "Note":
        note = super().__new__(cls, sentence)
        note.code = code
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


def code_of(warning: str) -> str:
    """A warning's code. A plug-in's plain sentence has none of its own."""
    return warning.code if isinstance(warning, Note) else OF_THE_METHOD
