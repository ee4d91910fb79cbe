"""Dot plots of estimates and their bands, with a panel for each task and a row for each policy."""

import pandas as pd
from matplotlib.figure import Figure

from bankucb.analysis.plots.layout import LINE, figure_ems, lines_in, panels, text_ems, wrapped
from bankucb.analysis.plots.lines import OwnAxes, shown_names
from bankucb.analysis.plots.looks import line_styles
from bankucb.analysis.plots.style import chosen, literal
from bankucb.analysis.plots.ticks import fit_ticks
from bankucb.errors import InputError


def draw_dots(
    frame: pd.DataFrame, label: str, axes: OwnAxes = None, reference: float = 0, log: bool = False
) -> Figure:
    """Draw each contender's `mean`, from `low` to `high`, beside a line at the `reference`."""
    import seaborn as sns

    algorithms = dict(zip(frame["contender"], frame["algorithm"], strict=True))
    styles = line_styles({name: name for name in algorithms.values()})
    rows = {contender: row for row, contender in enumerate(algorithms)}
    names = [wrapped(name, 0.4 * figure_ems()) for name in shown_names(algorithms).values()]
    tasks = frame.groupby("task", sort=False)
    if axes is not None and len(axes) != tasks.ngroups:
        raise InputError(f"ax has {len(axes)} axes, and this figure needs {tasks.ngroups}.")
    made = panels(
        [str(task) for task, _ in tasks],
        label,
        "",
        axes,
        left=max(0, max(map(text_ems, names)) - 3),
        height=len(rows) * (LINE * lines_in(names) + 0.2) + 0.5,
    )
    for ax, (_, points) in zip(made.axes, tasks, strict=True):
        places, below = points["contender"].map(rows), ax.get_xlabel()
        colours = [styles[name]["color"] for name in points["algorithm"]]
        ax.axvline(reference, color="0.6", lw=0.8, zorder=0)
        ax.hlines(places, points["low"], points["high"], colours, lw=1.6)
        sns.scatterplot(x=points["mean"], y=places, color=colours, s=20, lw=0, ax=ax, zorder=3)
        ax.set(xlabel=below, ylabel="", ylim=(len(rows) - 0.4, -0.6))
        ax.set_yticks(range(len(rows)), list(map(literal, names)))
        if made.is_ours:
            ax.tick_params(labelleft=ax.get_subplotspec().is_first_col())  # type: ignore[union-attr]
        if log and chosen().xscale != "linear":
            ax.set_xscale("log")
        fit_ticks(ax.xaxis, made.width + 2)
        ax.grid(axis="y", color="0.93")
        ax.set_axisbelow(True)
    return made.figure
