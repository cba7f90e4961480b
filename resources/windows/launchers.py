"""The two small programs that start the folder's own Python, wherever the folder is.

Each is distlib's launcher, as pip uses it, followed by the path of a Python and a zipped script.
"""

import io
import struct
import zipfile
from importlib import resources
from pathlib import Path

import pefile
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

_DESCRIPTION = "Simple Launcher Executable"
_ICON_HEADER = struct.Struct("<3H")
# Width, height, colours, nothing, planes, bits a pixel, bytes, and the number of the resource.
_ICON_ENTRY = struct.Struct("<4B2HIH")
_BITMAP_HEADER_BYTES = 40


def write(folder: Path) -> None:
    window = Path(__file__).with_name("start.py").read_text("utf-8")
    (folder / "emgbench.exe").write_bytes(launcher("w64.exe", r"python\pythonw.exe", window))
    commands = "from emgbench.cli.main import main\n\nraise SystemExit(main())\n"
    (folder / "bin").mkdir()
    program = launcher("t64.exe", r"..\python\python.exe", commands)
    (folder / "bin" / "emgbench.exe").write_bytes(program)


def launcher(kind: str, python: str, script: str) -> bytes:
    """`kind` is w64.exe for a program without a console, and t64.exe for one with."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("__main__.py", script)
    program = _with_our_icon(resources.files("distlib").joinpath(kind).read_bytes())
    # Windows shows the description in "Open with".
    name = "emgbench".ljust(len(_DESCRIPTION), "\0")
    program = program.replace(_DESCRIPTION.encode("utf-16-le"), name.encode("utf-16-le"))
    return program + f"#!<launcher_dir>\\{python}\n".encode() + packed.getvalue()


def _with_our_icon(program: bytes) -> bytes:
    """Paints over the launcher's true-colour icons, and lists only those, so that nothing moves."""
    image, painted = pefile.PE(data=program), bytearray(program)
    places = {
        (kind.id, each.id): image.get_offset_from_rva(
            each.directory.entries[0].data.struct.OffsetToData
        )
        for kind in image.DIRECTORY_ENTRY_RESOURCE.entries
        for each in kind.directory.entries
    }
    icon, group = pefile.RESOURCE_TYPE["RT_ICON"], pefile.RESOURCE_TYPE["RT_GROUP_ICON"]
    listing = next(place for (kind, _), place in places.items() if kind == group)
    first, count = listing + _ICON_HEADER.size, _ICON_HEADER.unpack_from(program, listing)[2]
    entries = _ICON_ENTRY.iter_unpack(program[first : first + count * _ICON_ENTRY.size])
    kept = [entry for entry in entries if entry[5] == 32]
    _ICON_HEADER.pack_into(painted, listing, 0, 1, len(kept))
    for n, entry in enumerate(kept):
        _ICON_ENTRY.pack_into(painted, first + n * _ICON_ENTRY.size, *entry)
        width, *_, size, number = entry
        start = places[icon, number]
        # The zeros after the pixels are a mask that hides nothing.
        pixels = _pixels(width).ljust(size - _BITMAP_HEADER_BYTES, b"\0")
        painted[start + _BITMAP_HEADER_BYTES : start + size] = pixels
    return bytes(painted)


def _pixels(width: int) -> bytes:
    """Blue, green, red and alpha, from the bottom row up."""
    picture = QImage(width, width, QImage.Format.Format_ARGB32)
    picture.fill(0)
    with QPainter(picture) as painter:
        QSvgRenderer(str(resources.files("emgbench.ui") / "icon.svg")).render(painter)
    pixels, row = bytes(picture.constBits()), picture.bytesPerLine()
    return b"".join(pixels[start : start + row] for start in range(len(pixels) - row, -1, -row))
