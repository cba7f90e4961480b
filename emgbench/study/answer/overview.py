"""A study's overview page."""

from collections.abc import Sequence
from html import escape

from emgbench.output import html
from emgbench.study.answer.flow import notes_on, recording_flow, unit_flow
from emgbench.study.answer.recordings import recordings_html
from emgbench.study.tables import Tables


def overview_page(tables: Tables, files: Sequence[str], recipe: str | None) -> bytes:
    """`files` are the names of the study's tables, and `recipe` the last that it was given."""
    links = ", ".join(html.link(name, name) for name in files)
    last_recipe = html.folded("The last recipe", f"<pre>{escape(recipe)}</pre>" if recipe else "")
    sections = {
        "From found to used": _flow(tables) + html.paragraphs(notes_on(tables)),
        "Recordings": recordings_html(tables),
        "Files": f"<p>Tables: {links}.</p>{last_recipe}",
    }
    return html.page("Study overview", sections)


def _flow(tables: Tables) -> str:
    flows = {"Recordings": recording_flow(tables.study), "Motor units": unit_flow(tables)}
    recordings, units = (
        html.heading(title) + html.facts((step, str(count)) for step, count in steps if count)
        if any(count for _, count in steps)
        else ""
        for title, steps in flows.items()
    )
    return html.beside(recordings, units)
