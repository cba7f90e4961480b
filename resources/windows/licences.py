"""Gathers the licence of everything that the Windows folder holds into one file."""

import re
import shutil
from importlib import metadata
from pathlib import Path

_IS_LICENCE = re.compile(r"licen[cs]e|copying|notice|authors", re.IGNORECASE)
_QT = r"""Qt and PySide6 are used under the GNU LGPL 3, unchanged, as libraries that you may replace
in python\site\PySide6. Their source is at https://download.qt.io/official_releases/
Qt's own components, with their licences, are listed in the folder sboms of
python\site\pyside6_essentials-*.dist-info."""


def gnu_texts(folder: Path) -> dict[str, str]:
    try:
        return {f"GNU {name}": (folder / name).read_text("utf-8") for name in ("LGPL-3", "GPL-3")}
    except OSError as error:
        raise SystemExit(f"{error.filename} is missing; see --gnu-licences.") from None


def write(folder: Path, site: Path, gnu: dict[str, str]) -> None:
    """The wheels' own folders of licences then go, as they hold the longest paths."""
    listing = []
    libraries = [
        each for each in metadata.distributions(path=[str(site)]) if each.name != "emgbench"
    ]
    for library in sorted(libraries, key=lambda each: each.name.lower()):
        facts = library.metadata
        named = facts.get("License-Expression") or facts.get("License", "")
        is_a_name = 0 < len(named) < 80 and "\n" not in named
        listing.append(f"{library.name} {library.version}: {named if is_a_name else 'see below'}")
    for notes in site.glob("*.dist-info"):
        if not (_licences_in(notes) or notes.name.startswith("emgbench-")):
            raise SystemExit(f"{notes.name} holds no licence; find it before this is shipped.")
    texts = {path.relative_to(folder).as_posix(): _text(path) for path in _licences_in(folder)}
    for file in metadata.files("distlib"):
        if _IS_LICENCE.search(file.name):
            texts["emgbench.exe and bin/emgbench.exe: distlib's launcher"] = file.read_text()
    sections = ["emgbench runs on Python and these libraries.", "\n".join(listing), _QT]
    sections += [f"{'=' * 79}\n{name}\n{'=' * 79}\n{text}" for name, text in (texts | gnu).items()]
    (folder / "Licences.txt").write_text("\n\n".join(sections), "utf-8-sig", newline="\r\n")
    for gathered in site.glob("*.dist-info/licenses"):
        shutil.rmtree(gathered)


def _licences_in(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file()
        and path.suffix not in (".py", ".pyc")
        and _IS_LICENCE.search(path.relative_to(folder).as_posix())
    ]


def _text(path: Path) -> str:
    return path.read_text("utf-8", errors="replace")
