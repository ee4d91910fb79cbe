"""Rendering a plot to PNG and PDF bytes, with a cache that makes a repeat run quick."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bankucb._support.archive import read_archive, write_archive
from bankucb.analysis.document.parts import Plot
from bankucb.analysis.plots.style import DOTS_AN_INCH, drawing
from bankucb.errors import InputError

_FORMAT = "bankucb figure"


@dataclass(frozen=True)
class Image:
    png: bytes
    pdf: bytes
    inches_wide: float


def render(plot: Plot, cache: Path | None) -> Image:
    """Return the plot as an image, from the cache if it is there.

    `cache` must be a folder for exactly these results and this code. Losing it does no harm.
    """
    if cache is None:
        return _draw(plot)
    path = cache / f"{plot.name}.npz"
    with suppress(OSError, InputError):
        header, arrays = read_archive(path, _FORMAT, 1)
        return Image(arrays["png"].tobytes(), arrays["pdf"].tobytes(), header["inches_wide"])
    image = _draw(plot)
    with suppress(OSError):
        cache.mkdir(parents=True, exist_ok=True)
        arrays = {kind: np.frombuffer(getattr(image, kind), np.uint8) for kind in ("png", "pdf")}
        write_archive(path, _FORMAT, 1, {"inches_wide": image.inches_wide}, arrays)
    return image


def _draw(plot: Plot) -> Image:
    png, pdf = io.BytesIO(), io.BytesIO()
    with drawing(plot.settings), _quick_font_subsets(), _blaming_the_style(plot.settings.style):
        figure = plot.draw(plot.frame)
        figure.savefig(png, format="png", dpi=DOTS_AN_INCH)
        figure.set_layout_engine(None)  # laid out once is enough; "none" would still draw twice
        figure.savefig(pdf, format="pdf", dpi=DOTS_AN_INCH, metadata={"CreationDate": None})
    return Image(png.getvalue(), pdf.getvalue(), float(figure.get_figwidth()))


@contextmanager
def _blaming_the_style(style: str | None) -> Iterator[None]:
    """Turn Matplotlib's RuntimeError into an InputError that names the user's style, if any."""
    try:
        yield
    except RuntimeError as error:  # such as `text.usetex` without LaTeX
        if style is None:
            raise
        cause = str(error).strip().splitlines()[0]
        raise InputError(f"Matplotlib cannot draw with figure.style={style}: {cause}") from error


@contextmanager
def _quick_font_subsets() -> Iterator[None]:
    """Leave kerning and ligature tables out of a PDF's fonts: its glyphs are already placed.

    Trimming them is half the time of a small figure. Neither library has an option for this, so
    if fontTools renames its list, the PDF is merely slower.
    """
    from fontTools.subset import Options

    usual = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = [*usual, "GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        yield
    finally:
        Options._drop_tables_default = usual
