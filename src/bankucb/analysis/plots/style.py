"""The theme of all figures, and the user's `figure` settings that override it.

seaborn is imported only where it draws: it is slow to load, and a repeat run draws nothing.
"""

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from bankucb.analysis.document.latex import escaped
from bankucb.analysis.figure_settings import DEFAULT_FONT_SIZE, FigureSettings

DOTS_AN_INCH = 200
_FONT_SIZES = (
    *("font.size", "axes.titlesize", "axes.labelsize", "xtick.labelsize", "ytick.labelsize"),
    *("legend.fontsize", "figure.titlesize"),
)
_FOR_PRINT: dict[str, Any] = {
    **dict.fromkeys(_FONT_SIZES[1:], "medium"),
    "font.size": DEFAULT_FONT_SIZE,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.6,
    "lines.dashed_pattern": (3.2, 1.8),  # short, so that a legend's marker hides no dot
    "lines.dashdot_pattern": (3.0, 1.1, 0.8, 1.1),
    "axes.linewidth": 0.7,
    **{f"{axis}tick.major.{key}": n for axis in "xy" for key, n in (("size", 3), ("width", 0.7))},
    **{f"figure.constrained_layout.{side}_pad": 0.04 for side in "hw"},
}
# These override any style, so that a figure has exactly the width that was asked for.
_FIXED = {"savefig.bbox": None, "figure.autolayout": False, "figure.constrained_layout.use": False}

_chosen: ContextVar[tuple[FigureSettings, list[Any]]] = ContextVar("figure")


@contextmanager
def theme() -> Iterator[None]:
    """Apply our Matplotlib theme within the block."""
    import seaborn as sns

    settings = {
        **sns.axes_style("ticks"),
        **sns.plotting_context("paper", font_scale=1.05),
        "font.family": "DejaVu Sans",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "figure.autolayout": False,
        "figure.constrained_layout.use": False,  # each figure asks for its own layout
        "figure.constrained_layout.h_pad": 0.08,
        "figure.constrained_layout.w_pad": 0.08,
        "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    }
    with _params(settings):
        yield


@contextmanager
def drawing(settings: FigureSettings, on_own_axes: bool = False) -> Iterator[None]:
    """Apply the theme and the settings within the block. A user's own axes keep their theme."""
    style = settings.style_params()
    sizes = dict.fromkeys(_FONT_SIZES, settings.font_size) if settings.font_size else {}
    if settings.width is None and "figure.figsize" in style:
        settings = replace(settings, width=style["figure.figsize"][0])
    colours = style["axes.prop_cycle"].by_key().get("color") if "axes.prop_cycle" in style else []
    token = _chosen.set((settings, colours or []))
    try:
        ours = {} if on_own_axes else _FOR_PRINT
        with nullcontext() if on_own_axes else theme(), _params(ours | style | sizes | _FIXED):
            yield
    finally:
        _chosen.reset(token)


def chosen() -> FigureSettings:
    """Return the settings of the enclosing `drawing` block, or the defaults outside one."""
    return _chosen.get((FigureSettings(), []))[0]


def style_colours() -> list[Any]:
    """Return the colours that the user's style cycles through, if it has any."""
    return _chosen.get((FigureSettings(), []))[1]


class ThemedFigure(Figure):
    """A figure that keeps the rcParams it was made with, since many are read only on saving."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        params = dict.items(matplotlib.rcParams)
        self._params = {key: value for key, value in params if not key.startswith("backend")}

    def draw(self, renderer: Any) -> None:
        with _params(self._params):
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with _params(self._params):
            super().savefig(*args, **{"dpi": DOTS_AN_INCH, **kwargs})

    def _repr_png_(self) -> bytes:
        """Return a PNG for Jupyter, which otherwise shows a figure only once pyplot is in use."""
        self.savefig(png := io.BytesIO(), format="png", dpi=120)
        return png.getvalue()


def plain(text: Any, width: int = 38) -> str:
    """Wrap a user's text at `width` characters, and escape it so that it is drawn as typed."""
    return literal(textwrap.fill(str(text), width))


def literal(text: str) -> str:
    """Escape a text for Matplotlib, which reads $…$ as a formula, and more under `text.usetex`."""
    return escaped(text) if matplotlib.rcParams["text.usetex"] else text.replace("$", r"\$")


@contextmanager
def _params(params: dict[Any, Any]) -> Iterator[None]:
    with matplotlib.rc_context(), warnings.catch_warnings():
        changed = {k: v for k, v in params.items() if dict.get(matplotlib.rcParams, k) is not v}
        matplotlib.rcParams.update(changed)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
