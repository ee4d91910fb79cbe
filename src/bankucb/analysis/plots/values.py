"""A replay's reward a round, between those of an even split and the best single arm."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bankucb.analysis.plots.lines import named_styles
from bankucb.analysis.plots.style import add_legend, line_styles, panels, plain

_LEVELS: dict[str, dict[str, Any]] = {
    "best_arm": {"label": "best single arm", "color": "0.15", "linestyle": "--", "linewidth": 1},
    "even_split": {"label": "even split", "color": "0.45", "linestyle": ":", "linewidth": 1.2},
}


def draw_values(frame: pd.DataFrame) -> Figure:
    """A panel a task: each contender's mean and band over the kept rows."""
    figure, axes = panels(frame["task"].nunique())
    styles = line_styles(dict(zip(frame["contender"], frame["algorithm"], strict=True)))
    styles = {name: style | {"markevery": 0.2, "markersize": 4} for name, style in styles.items()}
    for ax, (task, points) in zip(axes, frame.groupby("task", sort=False), strict=True):
        for contender, line in points.groupby("contender", sort=False):
            style = styles[contender]
            ax.plot(line["round"], line["mean"], linewidth=1.5, **style)
            ax.fill_between(
                line["round"], line["low"], line["high"], color=style["color"], alpha=0.2, lw=0
            )
        for column, style in _LEVELS.items():
            ax.axhline(points[column].iloc[0], **style)
        # The first rounds' means rest on a few rows, and would flatten the rest.
        settled = points[points["round"] >= points["round"].max() / 10]
        shown = settled[["mean", "low", "high", *_LEVELS]]
        low, high = shown.min().min(), shown.max().max()
        if high > low:
            ax.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
        ax.set(title=plain(task), xlabel="round", ylabel="reward a round, so far", xlim=(0, None))
        ax.locator_params(axis="x", nbins=5)
    levels = [Line2D([], [], **style) for style in _LEVELS.values()]
    add_legend(figure, named_styles(styles, frame), levels)
    return figure
