"""For two features: where a policy plays each arm, and with what k, batch by batch."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from bankucb.analysis.display import contender_name
from bankucb.analysis.naming import Entry
from bankucb.analysis.plots.style import plain
from bankucb.analysis.report.parts import Plot

MAX_MAPS = 8


def map_plots(entries: Sequence[Entry]) -> list[Plot]:
    traced = [entry for entry in entries if "map_arms" in entry.cell.replicates[0].trace]
    limit = f" Only the first {MAX_MAPS} cells are mapped." if len(traced) > MAX_MAPS else ""
    titles = [f"{contender_name(entry.contender)} on {entry.task}" for entry in traced]
    return [
        Plot(
            f"map_{number}",
            f"{title}: a sample of each batch of the first replicate, by the arm played and, "
            f"where it has one, by that arm's k.{limit}",
            _points(entry),
            partial(_draw, title=title),
        )
        for number, (entry, title) in enumerate(zip(traced[:MAX_MAPS], titles, strict=False), 1)
    ]


def _points(entry: Entry) -> pd.DataFrame:
    trace = entry.cell.replicates[0].trace
    edges = trace["map_edges"]
    panel = np.searchsorted(edges, trace["map_rounds"], side="right")
    return pd.DataFrame(
        {
            "first_round": edges[panel - 1] + 1,
            "last_round": edges[panel],
            "x1": trace["map_contexts"][:, 0],
            "x2": trace["map_contexts"][:, 1],
            "arm": trace["map_arms"],
            "k": trace.get("map_k", 0),
        }
    )


def _draw(points: pd.DataFrame, title: str) -> Figure:
    import seaborn as sns

    n_arms = max(int(points["arm"].max()) + 1, 2)
    arm_colours = ListedColormap(
        sns.color_palette("cividis", n_arms) if n_arms > 2 else ["#332288", "#DDAA33"]
    )
    rows: list[tuple[str, Colormap, Normalize]] = [
        ("arm", arm_colours, BoundaryNorm(np.arange(n_arms + 1) - 0.5, n_arms))
    ]
    if points["k"].max() > 0:
        k_colours = sns.color_palette("viridis", as_cmap=True).with_extremes(bad="0.8")
        rows.append(("k", k_colours, LogNorm(1, max(points["k"].max(), 2))))
    batches = list(points.groupby(["first_round", "last_round"]))

    # A fixed layout: solving for one takes longer than all the drawing.
    width, height = 1.9 * len(batches) + 1.5, 1.95 * len(rows) + 0.9
    figure = Figure(figsize=(width, height))
    figure.suptitle(plain(title, int(12 * width)), y=1 - 0.08 / height, fontsize=10)
    margins = {
        "left": 0.65 / width,
        "right": 1 - 0.7 / width,
        "bottom": 0.5 / height,
        "top": 1 - 0.6 / height,
    }
    grid = figure.add_gridspec(
        len(rows),
        len(batches) + 1,
        width_ratios=[*[1] * len(batches), 0.06],
        wspace=0.15,
        hspace=0.12,
        **margins,
    )
    limits = {f"{axis}lim": _span(points[name]) for axis, name in (("x", "x1"), ("y", "x2"))}
    for row, (name, colours, norm) in enumerate(rows):
        for column, ((first, last), batch) in enumerate(batches):
            ax = figure.add_subplot(grid[row, column], xticks=[], yticks=[], **limits)
            dots = ax.scatter(
                batch["x1"],
                batch["x2"],
                9,
                batch[name],
                cmap=colours,
                norm=norm,
                lw=0,
                rasterized=True,
            )
            if row == 0:
                ax.set_title(f"rounds {first:,} to {last:,}", fontsize=8.5)
            for axis, label, shown in (
                (ax.xaxis, "feature 1", row == len(rows) - 1),
                (ax.yaxis, "feature 2", column == 0),
            ):
                if shown:
                    axis.set(label_text=label, major_locator=MaxNLocator(2))
        bar = figure.colorbar(dots, cax=figure.add_subplot(grid[row, -1]))
        bar.set_label("k (grey: none)" if name == "k" else name)
        if name == "k":
            bar.formatter = LogFormatter()
        else:
            bar.set_ticks(MaxNLocator(integer=True))
        bar.minorticks_off()
    return figure


def _span(values: pd.Series) -> tuple[float, float]:
    margin = 0.03 * (values.max() - values.min()) or 1.0
    return values.min() - margin, values.max() + margin
