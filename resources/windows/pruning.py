"""Removes what emgbench never loads. NumPy, SciPy and pandas keep all their code, for plug-ins."""

import re
import shutil
from pathlib import Path

import pefile

UNUSED_LIBRARIES = (
    *("imageio", "networkx", "tifffile"),  # scikit-image's picture files and graphs
    *("aiohttp", "requests"),  # wfdb's downloads
    "pytest",  # bioread asks for it, but never imports it
)
_UNUSED = (
    *("bin", "share", "*.whl", ".lock", "**/tests", "**/test", "**/include", "**/py.typed"),
    *(f"**/*.{end}" for end in ("a", "c", "cpp", "h", "lib", "pxd", "pxi", "pyx")),
    *(f"*.dist-info/{name}" for name in ("RECORD", "direct_url.json", "uv_*.json")),
    *("matplotlib/mpl-data/sample_data", "pyqtgraph/examples", "skimage/data", "PIL/_avif*"),
    *("PySide6/*.exe", "PySide6/*.json", "shiboken6/lib"),
)
# pyqtgraph imports the last three.
_QT_MODULES = ("Core", "Gui", "Widgets", "Svg", "OpenGL", "OpenGLWidgets", "Test")
_QT_PLUGINS = (
    *("platforms/qwindows", "platforms/qoffscreen", "iconengines/qsvgicon"),
    *("imageformats/qsvg", "imageformats/qico"),
)
# Microsoft's C++ runtime, which most computers have from other programs, and a new one lacks.
_REDISTRIBUTABLE = re.compile(r"(msvcp|vcruntime|vcomp|concrt)140(_\w+)?\.dll")


def prune(site: Path) -> None:
    """Stops the build if a library that stays needs one that went, or that Windows may lack."""
    shipped = {path.name.lower() for path in site.rglob("*.dll")}
    for library in (site / "PySide6").glob("msvcp140*.dll"):
        shutil.copy(library, site.parent)
    for pattern in _UNUSED:
        _remove(*site.glob(pattern))
    # scikit-image reads its stubs to import lazily.
    _remove(*(path for path in site.rglob("*.pyi") if site / "skimage" not in path.parents))
    _prune_qt(site / "PySide6")
    _check_libraries(site.parent, shipped)


def is_for_amd64(program: Path) -> bool:
    header = pefile.PE(data=program.read_bytes(), fast_load=True).FILE_HEADER
    return header.Machine == pefile.MACHINE_TYPE["IMAGE_FILE_MACHINE_AMD64"]


def _prune_qt(qt: Path) -> None:
    libraries = {path.name.lower(): path for path in qt.glob("*.dll")}
    waiting = [qt / f"Qt{name}.pyd" for name in _QT_MODULES]
    waiting += [qt / "plugins" / f"{name}.dll" for name in _QT_PLUGINS]
    needed = {*qt.glob("*.py"), *qt.glob("support/*.py")}
    while waiting:
        needed.add(path := waiting.pop())
        waiting += [libraries.pop(name) for name in _needs(path) if name in libraries]
    _remove(*(path for path in qt.rglob("*") if path.is_file() and path not in needed))


def _check_libraries(python: Path, shipped: set[str]) -> None:
    binaries = [*python.rglob("*.dll"), *python.rglob("*.pyd")]
    left = {path.name.lower() for path in binaries}
    for path in binaries:
        beside = {each.name.lower() for each in binaries if each.parent in (path.parent, python)}
        for name in _needs(path):
            if name not in beside if _REDISTRIBUTABLE.fullmatch(name) else name in shipped - left:
                raise SystemExit(f"{path.relative_to(python)} needs {name}, which is left out.")


def _needs(binary: Path) -> list[str]:
    with pefile.PE(binary, fast_load=True) as image:
        imports = pefile.DIRECTORY_ENTRY["IMAGE_DIRECTORY_ENTRY_IMPORT"]
        image.parse_data_directories([imports], import_dllnames_only=True)
        return [each.dll.decode().lower() for each in getattr(image, "DIRECTORY_ENTRY_IMPORT", ())]


def _remove(*paths: Path) -> None:
    for path in paths:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
