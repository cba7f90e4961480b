"""The manual's links, pictures, menu entries, keys and commands are the product's."""

import argparse
import re
import shlex
from importlib import import_module

import pytest
from PySide6.QtGui import QKeySequence

from emgbench.cli.main import COMMANDS
from emgbench.ui.main_window import MainWindow
from tests.generated_docs import PAGES, REFERENCE, ROOT

TEXTS = {page: page.read_text("utf-8") for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md"))}
LINKS = [
    (page, (page.parent / file).resolve() if file else page, anchor)
    for page, text in TEXTS.items()
    for file, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", text)
]
PROSE = " ".join(" ".join(TEXTS.values()).split())
SOURCE = " ".join(file.read_text("utf-8") for file in ROOT.glob("emgbench/**/*.py"))


@pytest.mark.parametrize("name", PAGES)
def test_the_generated_pages_are_up_to_date(name):
    assert TEXTS[REFERENCE / name] == PAGES[name](), "run python -m tests.generated_docs"


def test_links_and_pictures_lead_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.+)", TEXTS[page], re.M)
        return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}

    assert len(LINKS) > 100
    assert [
        f"{page.name}: {target.name}#{anchor}"
        for page, target, anchor in LINKS
        if not target.exists() or (anchor and anchor not in anchors(target))
    ] == []


def test_every_page_is_in_an_index_and_every_picture_on_a_page():
    indexed = {target for page, target, _ in LINKS if page.name == "README.md"}
    assert set(TEXTS) - indexed == set()
    assert set(ROOT.glob("resources/*.png")) - {target for _, target, _ in LINKS} == set()


def test_the_pages_that_the_code_names_exist():
    named = set(re.findall(r"docs/[\w/-]+\.md", SOURCE))
    assert named and [name for name in named if ROOT / name not in TEXTS] == []


def test_menu_entries_and_keys_are_the_windows(qtbot):
    window = MainWindow()
    qtbot.addWidget(window)
    keys_of = {
        f"{title} ▸ {action.iconText().rstrip('…')}": action.shortcuts()
        for title, actions in window.menus.by_menu.items()
        for action in actions
    }
    keys_of |= {
        f"{menu.iconText()} ▸ {action.iconText()}": []
        for menu in window.menuBar().actions()
        for action in menu.menu().actions()
        if action.menu()
    }
    entry = "|".join(map(re.escape, sorted(keys_of, key=len, reverse=True)))
    # A bold name is a whole entry; a plain one runs on into its sentence.
    assert set(re.findall(r"\*\*(\w+ ▸ [^*]+)\*\*", PROSE)) - set(keys_of) == set()
    assert re.findall(r"\w+ ▸ \w+", re.sub(rf"(?:{entry})\b", "", PROSE + SOURCE)) == []
    paired = re.findall(rf"({entry})\*\* \(([^ )]+)\)", PROSE)
    assert (
        paired and [pair for pair in paired if QKeySequence(pair[1]) not in keys_of[pair[0]]] == []
    )
    alone = re.findall(r"\*\*((?:Ctrl\+|Shift\+)*(?:\w|F\d+|Esc))\*\*", PROSE)
    known = [key for keys in keys_of.values() for key in keys]
    assert alone and [key for key in alone if QKeySequence(key) not in known] == []


def test_commands_and_options_are_the_command_lines():
    parsers = {name: argparse.ArgumentParser(allow_abbrev=False) for name in COMMANDS}
    for name, parser in parsers.items():
        import_module(f"emgbench.cli.{name}").add_arguments(parser)
    whole = "\n".join(TEXTS.values())
    examples = re.findall(rf"^(?:\.venv/bin/)?emgbench ({'|'.join(COMMANDS)}) (.+)", whole, re.M)
    assert len(examples) > 20
    for name, arguments in examples:
        parsers[name].parse_args(shlex.split(arguments, comments=True))
    helps = " ".join(parser.format_help() for parser in parsers.values())
    options = set(re.findall(r"--[a-z-]+", helps)) - {"--help", "--output"} | {"--plugin"}
    described = set(re.findall(r"--[a-z-]+", whole))
    assert options - described == set()
    assert set(re.findall(r"`(--[a-z-]+)", whole)) - options - {"--version"} == set()
