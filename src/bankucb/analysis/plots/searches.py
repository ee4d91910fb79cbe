"""Figures of the scores that tuning found: a curve for one key, and a heat map for two."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from bankucb._support.arrays import Floats
from bankucb.analysis.display import contender_name
from bankucb.analysis.plots.layout import Panels, add_legend, em, panels, wrapped
from bankucb.analysis.plots.style import literal
from bankucb.analysis.plots.ticks import fit_ticks
from bankucb.analysis.results import setting_text

KEY_PREFIX = "algorithm."  # of a searched key's column
MAX_LISTED = 6  # values of a key that each get a tick
MAX_SHADE = 3.0  # times the best score; worse settings share one colour
_COLOUR = "#0173B2"
_MARKS: dict[str, dict[str, Any]] = {
    "chosen": {"label": "chosen", "marker": "o", "markersize": 10, "color": "#D55E00"},
    "is_default": {"label": "default", "marker": "D", "markersize": 7.5, "color": "0.2"},
}
_HOLLOW: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "none", "markeredgewidth": 1}
_HALO = withStroke(linewidth=2, foreground="white")  # so that a mark shows on a dark cell


def panel_count(n_keys: int) -> int:
    """Return how many panels a search over this many keys takes."""
    return 1 if n_keys == 2 else n_keys


def draw_searches(frame: pd.DataFrame, keys: Mapping[tuple[str, str], list[str]]) -> Figure:
    """Draw the score of each setting that tuning tried, as a heat map where two keys were tuned.

    `keys` has the tuned config keys, by algorithm and task.
    """
    parts = []
    is_per_task = frame["task"].nunique() > 1
    for place, trials in frame.dropna(subset="score").groupby(["algorithm", "task"], sort=False):
        algorithm, task = place
        title = contender_name(algorithm) + (f" on {task}" if is_per_task else "")
        own = keys[algorithm, task]
        groups = [own] if len(own) == 2 else [[key] for key in own]
        parts += [(title, trials, group, len(own) == 1) for group in groups]
    made = panels([title for title, *_ in parts], "", "")
    maps = [trials["score"] / trials["score"].min() for _, trials, own, _ in parts if own[1:]]
    worst = max((ratios.max() for ratios in maps), default=1)
    shades = ScalarMappable(LogNorm(1, min(max(worst, 1.01), MAX_SHADE)), "viridis_r")
    for ax, (_, trials, own, is_curve) in zip(made.axes, parts, strict=True):
        x = _places(ax.xaxis, own[0], trials, made.width)
        if own[1:]:
            y = _places(ax.yaxis, own[1], trials, made.height)
            _heat_map(ax, x, y, shades.to_rgba(trials["score"] / trials["score"].min()))
        else:
            y = trials["score"].to_numpy()
            order = np.argsort(x)
            ax.plot(x[order], y[order], "o-" if is_curve else "o", color=_COLOUR)
            ax.set(ylabel="score", yscale="log" if y.max() > MAX_SHADE * y.min() else "linear")
            ax.margins(0.1)
            fit_ticks(ax.yaxis, made.height)
        for column, mark in _MARKS.items():
            ax.plot(x[trials[column]], y[trials[column]], **mark, **_HOLLOW, path_effects=[_HALO])
    if maps:
        _add_colour_bar(made, shades, is_cut=worst > MAX_SHADE)
    add_legend(made, {}, [Line2D([], [], **mark, **_HOLLOW) for mark in _MARKS.values()])
    return made.figure


def _places(axis: Axis, key: str, trials: pd.DataFrame, ems: float) -> Floats:
    """Label an axis for a key, and return each trial's place on it.

    A few values, or any that are not numbers, are spaced evenly.
    """
    values: Sequence[Any] = trials[KEY_PREFIX + key].tolist()
    ax: Any = axis.axes
    name = "x" if axis is ax.xaxis else "y"
    axis.set_label_text(literal(wrapped(key, ems)))
    is_numeric = all(type(value) in (int, float) for value in values)
    texts = list(dict.fromkeys(map(setting_text, sorted(values) if is_numeric else values)))
    too_long = name == "x" and sum(len(text) + 1 for text in texts) > 1.5 * ems
    if is_numeric and (len(texts) > MAX_LISTED or too_long):
        is_log = min(values) > 0 and max(values) >= 10 * min(values)
        ax.set(**{f"{name}scale": "log" if is_log else "linear", f"{name}margin": 0.1})
        fit_ticks(axis, ems, whole=all(type(value) is int for value in values))
        return np.array(values, float)
    room = ems / len(texts) if name == "x" else 4
    axis.set_ticks(range(len(texts)), [literal(wrapped(text, max(room, 2))) for text in texts])
    ax.set(**{f"{name}lim": (-0.5, len(texts) - 0.5)})
    return np.array([texts.index(setting_text(value)) for value in values])


def _heat_map(ax: Axes, x: Floats, y: Floats, colours: Any) -> None:
    """Fill a cell for each trial where both keys are spaced evenly, or else draw a square."""
    if x.dtype.kind == y.dtype.kind == "i":
        ax.bar(x, 1, 1, y - 0.5, color=colours, edgecolor="white", linewidth=0.5)
    else:
        ax.scatter(x, y, 30, colours, marker="s", edgecolors="0.3", linewidths=0.3)


def _add_colour_bar(made: Panels, shades: ScalarMappable, is_cut: bool) -> None:
    made.figure.set_figheight(made.figure.get_figheight() + 4.5 * em())
    bar = made.figure.colorbar(
        shades,
        ax=made.axes,
        location="bottom",
        shrink=0.6,
        aspect=30,
        pad=0.02,
        extend="max" if is_cut else "neither",
        label="score over the best",
    )
    fit_ticks(bar.ax.xaxis, 0.5 * made.figure.get_figwidth() / em())
