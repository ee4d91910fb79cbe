"""A replay's reward a round, between those of an even split and the best single arm."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bankucb.analysis.plots.lines import Chart, OwnAxes

_LEVELS: dict[str, dict[str, Any]] = {
    "best_arm": {"label": "best single arm", "color": "0.15", "linestyle": "--", "linewidth": 0.8},
    "even_split": {"label": "even split", "color": "0.45", "linestyle": ":", "linewidth": 1},
}


def draw_values(frame: pd.DataFrame, axes: OwnAxes = None) -> Figure:
    """Each contender's mean and band over the kept rows."""
    chart = Chart(frame, "round", "reward a round, so far", axes)
    for ax, points, task in chart:
        for _, line in points.groupby("contender", sort=False):
            chart.line(ax, line, "round")
        for column, style in _LEVELS.items():
            ax.axhline(points[column].iloc[0], **style)
        chart.scale(ax, task["round"], task["mean"], whole=True)
        if ax.get_xscale() == "linear":
            ax.set_xlim(left=0)
        # The first rounds' means rest on a few rows, and would flatten the rest.
        settled = task[task["round"] >= task["round"].max() / 10]
        shown = settled[["mean", "low", "high", *_LEVELS]]
        low, high = shown.min().min(), shown.max().max()
        if high > low and ax.get_yscale() == "linear":
            ax.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    return chart.finish([Line2D([], [], **style) for style in _LEVELS.values()])
