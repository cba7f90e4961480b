"""The manual as pages that a browser opens, since Windows has nothing that shows Markdown."""

import os
import re
import shutil
from pathlib import Path

from markdown_it import MarkdownIt

_STYLE = (
    "body{font:16px/1.5 'Segoe UI',sans-serif;max-width:60em;margin:2em auto;padding:0 1em}"
    "img{max-width:100%}table{border-collapse:collapse}td,th{border:1px solid #ccc;padding:.3em}"
    "pre{background:#f4f4f4;padding:.6em;overflow:auto}"
)


def write(root: Path, folder: Path) -> None:
    """The README becomes index.html. Pictures and examples that a page links to come along."""
    markdown = MarkdownIt("commonmark").enable("table")
    for page in (root / "README.md", *(root / "docs").rglob("*.md")):
        tokens = markdown.parse(page.read_text("utf-8"))
        for before, token in zip([None, *tokens], tokens, strict=False):
            if before and before.type == "heading_open":
                before.attrs["id"] = re.sub(r"[^\w -]", "", token.content.lower()).replace(" ", "-")
            for child in token.children or ():
                for key in {"href", "src"} & set(child.attrs):
                    file, mark, anchor = child.attrs[key].partition("#")
                    if file and (linked := page.parent / file).is_file():
                        child.attrs[key] = _as_html(file) + mark + anchor
                        if linked.suffix != ".md":
                            shutil.copyfile(linked, _place(linked, root, folder))
        body = markdown.renderer.render(tokens, markdown.options, {})
        head = f"<meta charset=utf-8><title>emgbench manual</title><style>{_STYLE}</style>"
        _place(page, root, folder).write_text(f"<!doctype html>{head}\n{body}", "utf-8")


def _as_html(link: str) -> str:
    return re.sub(r"\.md$", ".html", link.replace("README.md", "index.md"))


def _place(file: Path, root: Path, folder: Path) -> Path:
    place = folder / _as_html(os.path.relpath(file, root))
    place.parent.mkdir(parents=True, exist_ok=True)
    return place
