"""Which of Windows's code pages a text that is not Unicode was saved in.

A text fits a code page if its accented letters there all belong to one language.
"""

import re
from contextlib import suppress

# The letters beyond ASCII of the languages that each code page serves, the commonest page first.
_ALPHABETS = {
    "cp1252": (
        "àâæçéèêëîïôœùûüÿ",  # French and Dutch
        "äöüßé",  # German
        "áéíñóúüàèòïç",  # Spanish and Catalan
        "áàâãçéêíóôõúü",  # Portuguese
        "àèéìòù",  # Italian
        "åäöæøéü",  # Danish, Norwegian, Swedish and Finnish
        "áðéíóúýþæö",  # Icelandic
    ),
    "cp1250": (
        "áčďéěíňóřšťúůýžäĺľôŕ",  # Czech and Slovak
        "ąćęłńóśźż",  # Polish
        "áéíóöőúüű",  # Hungarian
        "čćđšž",  # Croatian and Slovene
        "ăâîşţ",  # Romanian
    ),
}
_CYRILLIC = "cp1251"
_SIGNS = set("µ°±²–—‘’‚“”„€§·×«»…\u00a0")


def likely_code_pages(content: bytes) -> list[str]:
    """Those that fit, or else the commonest."""
    return fitting_code_pages(content) or ["cp1252"]


def fitting_code_pages(content: bytes) -> list[str]:
    """The likeliest first; none if the letters are of no one language that is known here."""
    # Only another script has whole words without a letter of ASCII.
    foreign_words = re.findall(rb"(?<![A-Za-z\x80-\xff])[\x80-\xff]{3,}(?![A-Za-z])", content)
    if 2 * sum(map(len, foreign_words)) > len(re.findall(rb"[\x80-\xff]", content)):
        words = b" ".join(foreign_words).decode(_CYRILLIC, "replace").split()
        is_spelled = all(
            word.isalpha() and (word[1:].islower() or word.isupper()) for word in words
        )
        return [_CYRILLIC] if is_spelled and b"\x98" not in content else []
    if re.search(rb"[A-Za-z][\x82\x84\x93\x94][A-Za-z]", content):
        return []  # a quotation mark within a word is a letter of a Mac's or of an Asian page
    pages = []
    for page, alphabets in _ALPHABETS.items():
        with suppress(UnicodeDecodeError):
            letters = {c.lower() for c in set(content.decode(page)) - _SIGNS if not c.isascii()}
            if any(letters <= set(alphabet) for alphabet in alphabets):
                pages.append(page)
    return pages or _of_mixed_languages(content)


def _of_mixed_languages(content: bytes) -> list[str]:
    """The pages in which all is at least a letter of some language, as in a list of names."""
    pages = []
    for page, alphabets in _ALPHABETS.items():
        letters = set(content.decode(page, "replace")) - _SIGNS
        if all(c.isascii() or c.lower() in "".join(alphabets) for c in letters):
            pages.append(page)
    return pages
