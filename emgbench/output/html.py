"""The parts of a self-contained web page. Text is escaped here, and nowhere else."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from urllib.parse import quote

from emgbench.version import __version__

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 74em; margin: 2em auto; padding: 0 1em;
  color: #1a1a1a; background: white; overflow-wrap: anywhere }
h1 { margin: 2em 0 .2em } h1:first-child { margin-top: 0 }
h2 { margin-top: 1.6em; border-bottom: 1px solid #ccc }
a { color: #0060a0 }
table { border-collapse: collapse; font-size: 13px; margin: .6em 0; overflow-wrap: normal;
  font-variant-numeric: tabular-nums }
th, td { padding: 3px 12px 3px 0; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e4e4e4 }
thead th { vertical-align: bottom; border-color: #999 }
td { white-space: nowrap } td.text { white-space: normal; min-width: 12em }
.table { overflow-x: auto } .doubtful { color: #8f5b00 } .refused, .failed { color: #b23c00 }
.not-computed { color: #666; font-style: italic }
.beside { display: flex; flex-wrap: wrap; gap: 0 2em } .beside > * { flex: 1 1 24em; min-width: 0 }
.beside table { font-size: 14px } .beside th { white-space: nowrap }
.beside td { white-space: normal; min-width: 0 }
figure { margin: 1.2em 0; break-inside: avoid } img { width: 100%; max-width: 58em }
figcaption, footer { font-size: 13px; color: #555 } footer { margin-top: 2em }
summary { cursor: pointer } details { margin: .5em 0 }
@media print { a[download] { display: none } }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STATUSES = ("doubtful", "refused", "failed", "not computed")
# A longer cell is a sentence, and not a number or a name.
_MOST_UNWRAPPED_CHARACTERS = 40


class Markup(str):
    """A table's cell that is HTML already."""


def page(
    title: str, sections: Mapping[str, str], parts: Mapping[str, Mapping[str, str]] | None = None
) -> bytes:
    """A whole web page: the sections that are not empty, then `parts` with their own sections."""
    texts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>{escape(title)}</title>"
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style></head>\n<body>'
    ]
    for part, own in ((title, sections), *(parts or {}).items()):
        texts.append(f"<h1>{escape(part)}</h1>\n")
        for name, html in own.items():
            texts += [f"<h2>{escape(name)}</h2>\n", html, "\n"] if html else []
    texts.append(f"<footer>emgbench {__version__}</footer></body></html>\n")
    # Joined as bytes: one Greek letter would double the memory of a text with all the figures.
    return b"".join(text.encode(errors="replace") for text in texts)


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """An HTML table, without the columns that are empty in every row."""
    columns = [
        (header, *cells)
        for header, *cells in zip(headers, *rows, strict=True)
        if any(cells)  # so a table without rows is nothing
    ]
    if not columns:
        return ""
    names, *filled = zip(*columns, strict=True)
    head = "".join(f"<th>{escape(name)}</th>" for name in names)
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>\n" for row in filled)
    return f'<div class="table"><table><thead><tr>{head}</tr></thead>\n{body}</table></div>'


def facts(pairs: Iterable[tuple[str, str]]) -> str:
    """A name and its value on each line."""
    rows = "".join(f"<tr><th>{escape(name)}</th>{_cell(value)}</tr>\n" for name, value in pairs)
    return f"<table>{rows}</table>"


def heading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


def paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>\n" for text in texts if text)


def folded(title: str, html: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{html}</details>" if html else ""


def beside(left: str, right: str) -> str:
    """Side by side, where the page is wide enough."""
    parts = "".join(f"<div>{part}</div>" for part in (left, right) if part)
    return f'<div class="beside">{parts}</div>'


def figure(name: str, svg: bytes, caption: str) -> str:
    address = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    return (
        f'<figure><img src="{address}" alt="{escape(name)}"><figcaption>{escape(caption)} '
        f'<a download="{escape(name)}.svg" href="{address}">Save as SVG</a></figcaption></figure>\n'
    )


def link(text: str, file_name: str) -> Markup:
    """A link to a file beside the page."""
    return Markup(f'<a href="{quote(file_name, "", errors="surrogateescape")}">{escape(text)}</a>')


def _cell(text: str) -> str:
    if isinstance(text, Markup):
        return f"<td>{text}</td>"
    if text in _STATUSES:
        return f'<td class="{text.replace(" ", "-")}">{text}</td>'
    opening = '<td class="text">' if len(text) > _MOST_UNWRAPPED_CHARACTERS else "<td>"
    return f"{opening}{escape(text)}</td>"
