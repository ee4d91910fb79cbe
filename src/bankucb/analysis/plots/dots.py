"""Estimates with their bands as dots: a panel a task and a row a contender."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bankucb.analysis.display import contender_name
from bankucb.analysis.plots.style import line_styles, panels, plain


def draw_dots(frame: pd.DataFrame, label: str) -> Figure:
    import seaborn as sns

    figure, axes = panels(frame["task"].nunique())
    algorithms = dict(zip(frame["contender"], frame["algorithm"], strict=True))
    styles = line_styles({name: name for name in algorithms.values()})
    rows = {contender: row for row, contender in enumerate(algorithms)}
    lines, columns = axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    figure.set_figheight(lines * (0.95 + 0.19 * len(rows)))
    for ax, (task, points) in zip(axes, frame.groupby("task", sort=False), strict=True):
        places = points["contender"].map(rows)
        colours = [styles[name]["color"] for name in points["algorithm"]]
        ax.axvline(0, color="0.6", lw=0.8, zorder=0)
        ax.hlines(places, points["low"], points["high"], colours, lw=2)
        sns.scatterplot(x=points["mean"], y=places, color=colours, s=28, lw=0, ax=ax, zorder=3)
        ax.set(title=plain(task), xlabel=label, ylabel="", ylim=(len(rows) - 0.4, -0.6))
        ax.set_yticks(
            range(len(rows)), [plain(contender_name(*pair)) for pair in algorithms.items()]
        )
        ax.tick_params(labelleft=axes.index(ax) % columns == 0)
        ax.xaxis.set_major_locator(MaxNLocator(4))
        ax.grid(axis="y", color="0.93")
    return figure
