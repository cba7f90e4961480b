"""Builds the Windows zip from python.org's embeddable archive and the libraries' wheels.

    python -m resources.windows.build python-3.13.7-embed-amd64.zip

It needs the extra `zip`, and a Python of the archive's minor version.
"""

import argparse
import os
import py_compile
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from emgbench.version import __version__
from resources.windows import launchers, licences, manual, pruning, wheels

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
SITE = "python/site"
# Windows allows 259 characters, and the folder into which the user unpacks needs the rest.
LONGEST_PATH_CHARACTERS = 125


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("archive", type=Path, help="python-3.X.Y-embed-amd64.zip from python.org")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "dist", help="a folder")
    parser.add_argument(
        "--gnu-licences",
        type=Path,
        default=Path("/usr/share/common-licenses"),
        help="a folder with the texts LGPL-3 and GPL-3, which Qt's wheel lacks",
    )
    arguments = parser.parse_args()
    target = arguments.output / f"emgbench-{__version__}-windows.zip"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "emgbench")
        gnu_texts = licences.gnu_texts(arguments.gnu_licences)
        unpack_python(arguments.archive, folder / "python")
        install_libraries(folder / SITE, Path(scratch))
        print(f"Before pruning: {describe_size(folder)}")
        pruning.prune(folder / SITE)
        licences.write(folder, folder / SITE, gnu_texts)
        compile_what_is_imported(folder / SITE)
        launchers.write(folder)
        manual.write(ROOT, folder / "manual")
        for name in ("Read me.txt", "Command prompt.cmd"):
            text = (HERE / name).read_text("utf-8")
            (folder / name).write_text(text, "utf-8", newline="\r\n")
        pack(folder, target)
        print(f"Unpacked: {describe_size(folder)}")
    print(f"{target}: {target.stat().st_size / 1e6:.0f} MB")


def unpack_python(archive: Path, folder: Path) -> None:
    """Its `._pth` file shuts out any other Python's packages and environment variables."""
    stem = "python{}{}".format(*sys.version_info)
    try:
        with zipfile.ZipFile(archive) as packed:
            packed.extractall(folder)
    except (OSError, zipfile.BadZipFile) as error:
        raise SystemExit(f"Cannot unpack {archive}: {error}") from None
    found = [re.fullmatch(r"python3(\d+)\._pth", path.name) for path in folder.iterdir()]
    if not (minor := next((match[1] for match in found if match), None)):
        raise SystemExit(f"{archive.name} is not one of python.org's embeddable archives.")
    if f"python3{minor}" != stem:
        raise SystemExit(f"{archive.name} holds Python 3.{minor}; build with that version.")
    if not pruning.is_for_amd64(folder / "python.exe"):
        raise SystemExit(f"{archive.name} is for another processor; take the one for amd64.")
    (folder / f"{stem}._pth").write_text(f"{stem}.zip\n.\n{Path(SITE).name}\n", "ascii")


def install_libraries(site: Path, scratch: Path) -> None:
    wheels.uv("build", "--wheel", "--out-dir", scratch, ROOT)
    (unused := scratch / "unused.txt").write_text("\n".join(pruning.UNUSED_LIBRARIES), "ascii")
    wheels.install_for_windows(site, "--excludes", unused, f"{next(scratch.glob('*.whl'))}[all]")


def compile_what_is_imported(site: Path) -> None:
    """Or the first start would take many seconds longer, and on a read-only share every start."""
    command = [sys.executable, "-m", "resources.windows.imports"]
    offscreen = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    for module in subprocess.check_output(command, cwd=ROOT, env=offscreen, text=True).split():
        name = module.replace(".", "/")
        for source in (f"{name}.py", f"{name}/__init__.py"):
            if (site / source).is_file():
                # By hash, as unpacking shifts the files' times.
                mode = py_compile.PycInvalidationMode.CHECKED_HASH
                py_compile.compile(site / source, None, source, True, invalidation_mode=mode)


def pack(folder: Path, target: Path) -> None:
    names = {path: path.relative_to(folder.parent).as_posix() for path in files_in(folder)}
    if len(longest := max(names.values(), key=len)) > LONGEST_PATH_CHARACTERS:
        raise SystemExit(f"This path is too long to unpack safely on Windows: {longest}")
    print(f"Longest path: {len(longest)} characters")
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(whole := folder.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED) as packed:
        for path, name in names.items():
            packed.write(path, name)
    shutil.move(whole, target)


def files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def describe_size(folder: Path) -> str:
    files = files_in(folder)
    return f"{sum(path.stat().st_size for path in files) / 1e6:.0f} MB in {len(files)} files"


if __name__ == "__main__":
    main()
