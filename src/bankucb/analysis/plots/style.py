"""One look for all figures, and one colour for each algorithm.

seaborn is imported only where it draws: it is slow to load, and a repeat run draws nothing.
"""

import math
import textwrap
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

# From two colour-blind-safe schemes: seaborn's "colorblind" and Paul Tol's "muted".
COLOURS = {
    "bank_ucb": "#0173B2",
    "basedb": "#D55E00",
    "auto_knn": "#029E73",
    "basedb_tuned": "#DE8F05",
    "greedy_knn": "#56B4E9",
    "knn_ucb": "#CC78BC",
    "linucb": "#332288",
    "ucbogram": "#CC6677",
    "uniform": "#949494",
    "oracle": "#000000",
    "auto": "#882255",
    "thompson": "#999933",
    "boosted_trees": "#8C5A2B",
}
_OTHER_COLOURS = ("#6699CC", "#661100", "#117733", "#AA4499", "#44AA99")
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
_MARKERS = "osD^vPX*"
PANEL_INCHES = (3.5, 2.8)


@contextmanager
def theme() -> Iterator[None]:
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
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def plain(text: Any, width: int = 38) -> str:
    """Users' names stay text: matplotlib would read $…$ as a formula."""
    return textwrap.fill(str(text), width).replace("$", r"\$")


def line_styles(algorithms: dict[str, str]) -> dict[str, dict[str, Any]]:
    """From {contender: algorithm}. An algorithm's variants share its hue."""
    import seaborn as sns

    colours = dict(COLOURS)
    for name in sorted(set(algorithms.values()) - colours.keys()):
        start = zlib.crc32(name.encode()) % len(_OTHER_COLOURS)
        choices = _OTHER_COLOURS[start:] + _OTHER_COLOURS[:start]
        colours[name] = next((c for c in choices if c not in colours.values()), choices[0])
    styles = {}
    for number, (contender, algorithm) in enumerate(algorithms.items()):
        variants = [name for name, other in algorithms.items() if other == algorithm]
        place, colour = variants.index(contender), colours[algorithm]
        if len(variants) > 3:
            colour = sns.set_hls_values(colour, l=0.15 + 0.55 * place / (len(variants) - 1))
        styles[contender] = {
            "color": colour,
            "linestyle": _DASHES[place % len(_DASHES)],
            "marker": _MARKERS[number % len(_MARKERS)],
        }
    return styles


def panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = {4: 2}.get(count, min(count, 3 if count <= 9 else 4))
    rows = math.ceil(count / columns)
    width, height = PANEL_INCHES
    size = (6, 3.8) if count == 1 else (width * columns, height * rows)
    figure = Figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def add_legend(
    figure: Figure, styles: dict[str, dict[str, Any]], extra: Sequence[Line2D] = ()
) -> None:
    """Put the legend under the panels, and make room for it."""
    handles = [
        *(Line2D([], [], **style) for style in styles.values()),
        *extra,
    ]
    for handle in handles:
        handle.set_markevery(None)
    # The space keeps a name that starts with an underscore from being hidden.
    labels = [f" {plain(name, 60)}" for name in (*styles, *(line.get_label() for line in extra))]
    width, height = figure.get_size_inches()
    entry_inches = 0.75 + 0.075 * min(max(map(len, labels)), 60)
    columns = max(1, min(len(labels), int(width / entry_inches)))
    figure.set_size_inches(width, height + 0.1 + 0.2 * math.ceil(len(labels) / columns))
    figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, frameon=False, handlelength=2.6
    )
