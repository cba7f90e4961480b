"""Wheels for Windows, fetched from any system."""

import subprocess
import sys
from pathlib import Path


def uv(*arguments: str | Path) -> None:
    command = [sys.executable, "-m", "uv", "--quiet", *arguments, "--python", sys.executable]
    subprocess.run(command, check=True)


def install_for_windows(target: Path, *wanted: str | Path) -> None:
    """uv, unlike pip, picks the dependencies of the target system and not of this one."""
    windows = ("--python-platform", "x86_64-pc-windows-msvc", "--link-mode", "copy")
    uv("pip", "install", *windows, "--target", target, *wanted)
