"""Line figures, drawn from the finished estimates of `series`."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from bankucb.analysis.display import contender_name, key_name
from bankucb.analysis.plots.style import add_legend, line_styles, panels, plain

_BOUNDARY: dict[str, Any] = {"color": "0.65", "linestyle": ":", "linewidth": 0.9, "zorder": 0}


def draw_curves(frame: pd.DataFrame, label: str, from_zero: bool = True) -> Figure:
    """A panel a task: each contender's mean and band over the rounds."""
    figure, axes = panels(frame["task"].nunique())
    fill_curves(figure, axes, frame, label, from_zero)
    return figure


def fill_curves(
    figure: Figure, axes: Sequence[Axes], frame: pd.DataFrame, label: str, from_zero: bool = True
) -> None:
    styles = styles_of(frame)
    # Among many lines, colour alone is too little to go by.
    marks = {"markevery": 0.2} if len(styles) > 3 else {"marker": ""}
    styles = {name: style | marks for name, style in styles.items()}
    boundaries: list[Line2D] = []
    for ax, (task, points) in zip(axes, frame.groupby("task", sort=False), strict=True):
        lines = points.groupby("contender", sort=False)
        grids = {tuple(line.loc[line["batch_end"], "round"]) for _, line in lines}
        for contender, line in lines:
            _line_with_band(ax, line, "round", styles[contender])
            if len(grids) > 1:  # the contenders differ in schedule, so each marks its own
                ends = line[line["batch_end"]]
                ax.plot(ends["round"], ends["mean"], "|", color=styles[contender]["color"], ms=8)
                boundaries = [Line2D([], [], marker="|", ls="", color="0.3", label="batch end")]
        for end in grids.pop() if len(grids) == 1 else ():
            ax.axvline(end, **_BOUNDARY)
            boundaries = [Line2D([], [], label="batch end", **_BOUNDARY)]
        ax.set(title=plain(task), xlabel="round", ylabel=label, xlim=(0, None))
        if from_zero:
            ax.set_ylim(bottom=0)
        if label.startswith(("error rate", "cumulative error rate")):
            ax.set_ylim(top=min(ax.get_ylim()[1], 1.02))
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 2.5, 5, 10]))
    add_legend(figure, named_styles(styles, frame), boundaries)


def draw_sweep(frame: pd.DataFrame, key: str, label: str) -> Figure:
    """A panel a task: each contender's mean and band against a swept number."""
    figure, axes = panels(frame["task"].nunique())
    styles = styles_of(frame)
    for ax, (task, points) in zip(axes, frame.groupby("task", sort=False), strict=True):
        for contender, line in points.groupby("contender", sort=False):
            if line[key].isna().all():  # the key does not apply to this contender
                level, style = line.iloc[0], styles[contender]
                ax.axhline(level["mean"], color=style["color"], linestyle=style["linestyle"])
                if level["se"] > 0:
                    ax.axhspan(level["low"], level["high"], color=style["color"], alpha=0.2, lw=0)
            else:
                _line_with_band(
                    ax, line.dropna(subset=key).sort_values(key), key, styles[contender]
                )
        ax.set(title=plain(task), xlabel=plain(key_name(key)), ylabel=label)
        if _spans_decades(points[key].dropna()):
            ax.set_xscale("log")
            ax.xaxis.set_minor_locator(NullLocator())
            if len(swept := sorted(points[key].dropna().unique())) <= 6:
                ax.set_xticks(swept, [f"{value:g}" for value in swept])
        elif (points[key].dropna() % 1 == 0).all():
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        if _spans_decades(points["mean"]):
            ax.set_yscale("log")
            ax.yaxis.set_minor_formatter(NullFormatter())
            if points["mean"].max() < 100 * points["mean"].min():  # too few powers of ten to read
                ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                ax.yaxis.set_major_formatter("{x:g}")
        elif points["mean"].min() >= 0:
            ax.set_ylim(0, 1.05 * ax.get_ylim()[1] or 1)
    add_legend(figure, named_styles(styles, frame))
    return figure


def styles_of(frame: pd.DataFrame) -> dict[str, dict[str, Any]]:
    return line_styles(dict(zip(frame["contender"], frame["algorithm"], strict=True)))


def named_styles(
    styles: dict[str, dict[str, Any]], frame: pd.DataFrame
) -> dict[str, dict[str, Any]]:
    algorithms = dict(zip(frame["contender"], frame["algorithm"], strict=True))
    named = {contender_name(name, algorithms[name]): style for name, style in styles.items()}
    return named if len(named) == len(styles) else styles  # a user's option may be called LinUCB


def _line_with_band(ax: Axes, line: pd.DataFrame, x: str, style: dict[str, Any]) -> None:
    import seaborn as sns

    places = line[x].to_numpy(float)
    ax.fill_between(places, line["low"], line["high"], color=style["color"], alpha=0.2, lw=0)
    sns.lineplot(x=places, y=line["mean"].to_numpy(), estimator=None, ax=ax, lw=1.5, mew=0, **style)


def _spans_decades(values: pd.Series) -> bool:
    return bool(len(values) and values.min() > 0 and values.max() >= 15 * values.min())
