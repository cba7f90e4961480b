"""The style of every printed figure, and its file formats. No display is needed."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from emgbench.formats.writers.atomic import atomic_write
from emgbench.formats.writers.writing import check_extension
from emgbench.output.charts.chart import COLOURS
from emgbench.output.sketch import Sketch

FIGURE_FORMATS = {".png": "PNG image", ".svg": "SVG drawing", ".pdf": "PDF"}
# The text of a journal's page, over both columns.
PAGE_WIDTH_IN = 7.0
MARGINS_IN = (0.7, 0.45, 0.15, 0.28)
"""Room for labelled axes and a title."""
# What journals ask of an image, and less for one inside a page that is read on a screen.
_DPI, _SVG_IMAGE_DPI = 300, 200
_STYLE = {
    "font.size": 8,
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "axes.titlesize": 8.5,
    "axes.titley": 1.0,  # or every label is measured, to keep the title clear of it
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "emgbench",
    "pdf.fonttype": 42,
    "text.parse_math": False,
}
_one_at_a_time = threading.RLock()


@contextmanager
def _styled() -> Iterator[None]:
    """Apply the style under a lock, as matplotlib's settings are shared by all threads."""
    from matplotlib import rc_context, rcsetup

    style: Any = _STYLE | {"axes.prop_cycle": rcsetup.cycler(color=COLOURS)}
    with _one_at_a_time, rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        yield


@contextmanager
def new_figure(
    height_in: float,
    width_in: float = PAGE_WIDTH_IN,
    margins_in: tuple[float, float, float, float] | None = None,
) -> Iterator[Any]:
    """An empty figure that makes room for its labels by itself.

    That takes as long as drawing it; fixed `margins_in` (left, bottom, right, top) save the time.
    """
    from matplotlib.figure import Figure

    with _styled():
        figure = Figure((width_in, height_in), layout=None if margins_in else "constrained")
        if margins_in:
            left, bottom, right, top = margins_in
            figure.subplots_adjust(
                left / width_in, bottom / height_in, 1 - right / width_in, 1 - top / height_in
            )
        yield figure


def figure_bytes(figure: Any, extension: str) -> bytes:
    """The content of an image file, from a matplotlib figure or a `Sketch`."""
    if isinstance(sketch := figure, Sketch):
        if extension == ".svg":
            return sketch.svg()
        with new_figure(sketch.height_pt / 72, sketch.width_pt / 72, (0, 0, 0, 0)) as figure:
            sketch.draw_on(figure)
    content = io.BytesIO()
    undated = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
    with _styled():
        if layout := figure.get_layout_engine():
            # Laid out once here, so that `savefig` need not draw the figure twice.
            layout.execute(figure)
            figure.set_layout_engine(None)
        dpi = _SVG_IMAGE_DPI if extension == ".svg" else _DPI
        figure.savefig(content, format=extension[1:], dpi=dpi, metadata=undated.get(extension))
    return content.getvalue()


def write_figure(figure: Any, path: Path) -> None:
    content = figure_bytes(figure, check_extension(path, FIGURE_FORMATS))
    with atomic_write(path, make_folder=True) as file:
        file.write(content)
