"""Line figures, drawn from the finished estimates of `series`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bankucb._support.text import counted
from bankucb.analysis.display import contender_name, key_name
from bankucb.analysis.plots.layout import Panels, add_legend, panels
from bankucb.analysis.plots.looks import line_styles
from bankucb.analysis.plots.style import chosen
from bankucb.analysis.plots.ticks import fit_ticks
from bankucb.errors import InputError

MAX_CURVES = 8  # in one panel
_BOUNDARY: dict[str, Any] = {"color": "0.7", "linestyle": ":", "linewidth": 0.7, "zorder": 0}
_THEORY: dict[str, Any] = {"color": "0.4", "linestyle": (0, (8, 3)), "linewidth": 0.8}
_LEVELS: dict[str, dict[str, Any]] = {
    "best_arm": {"label": "best single arm", "color": "0.15", "linestyle": "--", "linewidth": 0.8},
    "even_split": {"label": "even split", "color": "0.45", "linestyle": ":", "linewidth": 1},
}


OwnAxes = Sequence[Axes] | None


def shown_names(algorithms: Mapping[str, str]) -> dict[str, str]:
    """Return each contender's name spelt out, given {contender: algorithm}."""
    names = {name: contender_name(name, algorithm) for name, algorithm in algorithms.items()}
    if len({*names.values()}) < len(algorithms):  # a user's option may be called LinUCB
        return {name: name for name in algorithms}
    return names


class Chart:
    """A line figure being drawn: its panels, and a line style for each contender.

    Each task has a panel, or several if it has many curves.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        xlabel: str,
        ylabel: str,
        axes: OwnAxes,
        above: float = 0,
        split: bool = True,
    ) -> None:
        algorithms = dict(zip(frame["contender"], frame["algorithm"], strict=True))
        self.styles = line_styles(algorithms)
        self._names = shown_names(algorithms)
        tasks = [(str(task), points) for task, points in frame.groupby("task", sort=False)]
        self._parts = tasks
        if split:
            self._parts = [
                part for task, points in tasks for part in _split_into_panels(task, points)
            ]
        if axes is not None and len(axes) != len(self._parts):
            if len(axes) != len(tasks):
                raise InputError(
                    f"ax has {len(axes)} axes, for {counted(len(tasks), 'task')}. Give one for "
                    f"each, or choose with task=, from: {'; '.join(task for task, _ in tasks)}."
                )
            self._parts = tasks
        titles = [title for title, _ in self._parts]
        self.panels: Panels = panels(titles, xlabel, ylabel, axes, above=above)
        self._frame = frame

    def __iter__(self) -> Iterator[tuple[Axes, pd.DataFrame, pd.DataFrame]]:
        """Yield each panel's axes, the data rows to draw in it, and all the rows of its task."""
        first: dict[str, Axes] = {}
        for ax, (_, points) in zip(self.panels.axes, self._parts, strict=True):
            task = points["task"].iloc[0]
            if first.setdefault(task, ax) is not ax:
                ax.sharey(first[task])
            yield ax, points, self._frame[self._frame["task"] == task]

    def line(self, ax: Axes, line: pd.DataFrame, x: str, spaced: bool = True) -> None:
        """Draw a contender's mean and band. `spaced` staggers its markers against other curves'."""
        import seaborn as sns

        contender, places = line["contender"].iloc[0], line[x].to_numpy(float)
        style = self.styles[contender]
        apart = min(0.3, max(0.15, 3.5 / self.panels.width))  # of the axes' diagonal
        every = (apart * ((0.3 + 0.38 * [*self.styles].index(contender)) % 1), apart)
        ax.fill_between(places, line["low"], line["high"], color=style["color"], alpha=0.2, lw=0)
        labels = ax.get_xlabel(), ax.get_ylabel()
        marks = every if spaced and len(places) > 12 else None
        means = line["mean"].to_numpy()
        sns.lineplot(x=places, y=means, estimator=None, ax=ax, markevery=marks, **style)
        ax.lines[-1].set_label(f"_{self._names[contender]}")
        ax.set(xlabel=labels[0], ylabel=labels[1])

    def scale(
        self, ax: Axes, x: pd.Series, y: pd.Series, by_span: bool = False, **ticks: Any
    ) -> None:
        """Set the axes' scales as the user chose, and fit their ticks.

        Where the user chose none, `by_span` gives a log scale to values that span decades.
        """
        for name, values, wanted in (("x", x, chosen().xscale), ("y", y, chosen().yscale)):
            is_log = wanted == "log" if wanted else by_span and _spans_decades(values)
            if (is_log and (values > 0).any()) or wanted == "linear":
                ax.set(**{f"{name}scale": wanted or "log"})
        fit_ticks(ax.xaxis, self.panels.width, **ticks)
        fit_ticks(ax.yaxis, self.panels.height)

    def finish(self, extra: Sequence[Line2D] = ()) -> Figure:
        """Add the legend, with any `extra` entries, and return the figure."""
        add_legend(self.panels, {self._names[c]: s for c, s in self.styles.items()}, extra)
        return self.panels.figure


def draw_curves(frame: pd.DataFrame, label: str, axes: OwnAxes = None, above: float = 0) -> Figure:
    """Draw each contender's mean and band over the rounds."""
    chart = Chart(frame, "round", label, axes, above)
    boundaries: list[Line2D] = []
    for ax, points, task in chart:
        lines = points.groupby("contender", sort=False)
        grids = {tuple(line.loc[line["batch_end"], "round"]) for _, line in lines}
        for contender, line in lines:
            chart.line(ax, line, "round")
            if len(grids) > 1:  # the contenders differ in schedule, so each marks its own
                ends, colour = line[line["batch_end"]], chart.styles[contender]["color"]
                ax.plot(ends["round"], ends["mean"], "|", color=colour, ms=6, mew=0.7)
                boundaries = [Line2D([], [], marker="|", ls="", color="0.3", label="batch end")]
        for end in grids.pop() if len(grids) == 1 else ():
            ax.axvline(end, **_BOUNDARY)
            boundaries = [Line2D([], [], label="batch end", **_BOUNDARY)]
        chart.scale(ax, task["round"], task["mean"], whole=True)
        if ax.get_xscale() == "linear":
            ax.set_xlim(left=0)
        _limit_y(ax, task, max_y=1.02 if "error rate" in label else math.inf)
    return chart.finish(boundaries)


def draw_sweep(
    frame: pd.DataFrame,
    key: str,
    label: str,
    axes: OwnAxes = None,
    slopes: Mapping[str, float] | None = None,
) -> Figure:
    """Draw each contender's mean and band against a swept number.

    `slopes` has the theory's log-log slope for each task, which is drawn as a reference line.
    """
    slopes = slopes or {}
    titles = {task: f"{task} (theory: {slope:.2f})" for task, slope in slopes.items()}
    by_title = {titles[task]: slope for task, slope in slopes.items()}
    chart = Chart(frame.replace({"task": titles}), key_name(key), label, axes)
    for ax, points, task in chart:
        swept = task[key].dropna().astype(float)
        for _, line in points.groupby("contender", sort=False):
            if line[key].isna().all():  # the key does not apply to this contender
                level = line.iloc[[0] * swept.nunique()].assign(**{key: np.unique(swept)})
                chart.line(ax, level, key)
            else:
                chart.line(ax, line.dropna(subset=key).sort_values(key), key, spaced=False)
        if (slope := by_title.get(task["task"].iloc[0])) is not None:
            ends = swept.agg(["min", "max"]).to_numpy()
            heights = 0.6 * task["mean"].min() * (ends / ends[0]) ** slope
            ax.loglog(ends, heights, **_THEORY)
            task = pd.concat([task, pd.DataFrame({"mean": heights})])
        is_whole = bool((swept % 1 == 0).all())
        chart.scale(ax, swept, task["mean"], by_span=True, values=np.unique(swept), whole=is_whole)
        _limit_y(ax, task)
    return chart.finish([Line2D([], [], label="the theory's slope", **_THEORY)] if slopes else [])


def draw_values(frame: pd.DataFrame, axes: OwnAxes = None) -> Figure:
    """Draw a replay's reward a round so far, beside an even split's and the best single arm's."""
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


def draw_profile(frame: pd.DataFrame, axes: OwnAxes = None) -> Figure:
    """Draw the share of tasks on which each contender is within a factor of the best."""
    chart = Chart(frame, "regret over the task's lowest", "share of tasks", axes, split=False)
    widest = max(1.1 * frame["ratio"].max(), 1.1)
    for ax, points, _ in chart:
        for contender, line in points.groupby("contender", sort=False):
            ratios, shares = [1, *line["ratio"], widest], [0, *line["share"], 1]
            marks = slice(1, -1, 1 + len(line) // 8)
            ax.step(ratios, shares, where="post", markevery=marks, **chart.styles[contender])
        ax.set(xscale="log", xlim=(widest**-0.02, widest), ylim=(0, 1.03))
        chart.scale(ax, points["ratio"], points["share"])
    return chart.finish()


def draw_against_time(frame: pd.DataFrame, axes: OwnAxes = None) -> Figure:
    """Draw each contender's ratio to the best, from `low` to `high`, against its `seconds`."""
    chart = Chart(frame, "seconds a replicate", "regret over the lowest", axes, split=False)
    for ax, points, _ in chart:
        for point in points.itertuples():
            style = chart.styles[point.contender]
            style |= {"linestyle": "none", "markersize": 5}  # in the legend too
            ax.vlines(point.seconds, point.low, point.high, style["color"], lw=1)
            ax.plot(point.seconds, point.mean, **style)
        ax.set(xscale="log", yscale="log")
        chart.scale(ax, points["seconds"], points["mean"])
    return chart.finish()


def _limit_y(ax: Axes, task: pd.DataFrame, max_y: float = math.inf) -> None:
    means = task["mean"]
    highest = float(task[["mean", "high"]].max().max())
    if ax.get_yscale() == "log":  # a band may reach down to zero
        ax.set_ylim(means[means > 0].min() / 1.3, highest * 1.3)
    elif means.min() >= 0:
        ax.set_ylim(0, min(1.06 * highest or 1, max_y))


def _split_into_panels(task: str, points: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Split a task into panels of at most MAX_CURVES, and yield each one's title and points.

    When a task is split, an algorithm with several variants gets panels to itself.
    """
    contenders = points.drop_duplicates("contender")
    if len(contenders) <= MAX_CURVES:
        yield task, points
        return
    has_variants = contenders["algorithm"].duplicated(keep=False)
    algorithms = contenders["algorithm"].where(has_variants, "")
    for algorithm, group in contenders.groupby(algorithms, sort=False):
        names = group["contender"].to_numpy()
        starts = {contender_name(name).partition(", ")[0] for name in names}
        title = f"{task}: {starts.pop()}" if algorithm and len(starts) == 1 else task
        parts = np.array_split(names, math.ceil(len(names) / MAX_CURVES))
        for number, part in enumerate(parts, 1):
            count = f" ({number}/{len(parts)})" if len(parts) > 1 else ""
            yield title + count, points[points["contender"].isin(part)]


def _spans_decades(values: pd.Series) -> bool:
    return bool(len(values) and values.min() > 0 and values.max() >= 15 * values.min())
