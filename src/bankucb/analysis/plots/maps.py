"""Maps of where a policy plays each arm, and with what k, by batch, on tasks with two features."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from bankucb.analysis.display import contender_name
from bankucb.analysis.document.parts import Plot
from bankucb.analysis.naming import Entry
from bankucb.analysis.plots.layout import LINE, PAGE_INCHES, em, figure_ems, lines_in, wrapped
from bankucb.analysis.plots.style import ThemedFigure, chosen, literal
from bankucb.analysis.plots.ticks import fit_ticks

MAX_MAPS = 8
_LEFT, _RIGHT, _BELOW, _GAP, _MIN_SIDE = 5.4, 7.0, 2.8, 0.7, 6.0  # ems


def map_plots(entries: Sequence[Entry]) -> list[Plot]:
    """Return a map for each of the first MAX_MAPS entries that recorded one."""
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

    # A fixed layout, in ems: solving for one takes longer than all the drawing.
    total = figure_ems(min(PAGE_INCHES, (_LEFT + _RIGHT + 14 * len(batches)) * em()))
    max_columns = max(1, int((total - _LEFT - _RIGHT + _GAP) / (_MIN_SIDE + _GAP)))
    blocks = math.ceil(len(batches) / max_columns)
    columns = math.ceil(len(batches) / blocks)
    side = (total - _LEFT - _RIGHT + _GAP) / columns - _GAP
    heading = wrapped(title, total - 1, "figure.titlesize")
    spans = [
        wrapped(f"rounds {a:,} to {b:,}", side + 0.3, "axes.titlesize") for (a, b), _ in batches
    ]
    above = LINE * lines_in(spans) + 0.8
    block = above + len(rows) * (side + _GAP) + _BELOW
    top = LINE * lines_in([heading]) + 0.7
    height = top + blocks * block
    figure = ThemedFigure(figsize=(chosen().width or total * em(), height * em()))
    figure.suptitle(literal(heading), y=1 - 0.4 / height)

    def place(column: int, number: int, row: int, width: float) -> Any:
        down = top + number * block + above + row * (side + _GAP) + side
        left = _LEFT + column * (side + _GAP)
        return left / total, 1 - down / height, width / total, side / height

    limits: dict[str, Any] = {
        f"{axis}lim": _axis_limits(points[name]) for axis, name in (("x", "x1"), ("y", "x2"))
    }
    for row, (name, colours, norm) in enumerate(rows):
        for at, (_, batch) in enumerate(batches):
            number, column = divmod(at, columns)
            ax = figure.add_axes(place(column, number, row, side), xticks=[], yticks=[], **limits)
            dots = ax.scatter(
                batch["x1"],
                batch["x2"],
                (side * em() * 2) ** 2,
                batch[name],
                cmap=colours,
                norm=norm,
                lw=0,
                rasterized=True,
            )
            if row == 0:
                ax.set_title(spans[at], pad=3)
            for axis, label, span, shown in (
                (ax.xaxis, "feature 1", limits["xlim"], row == len(rows) - 1),
                (ax.yaxis, "feature 2", limits["ylim"], column == 0),
            ):
                if shown:
                    axis.set_label_text(label)
                    fit_ticks(axis, side, _quarters(*span), inside=True, max_ticks=3)
        bar = figure.colorbar(dots, cax=figure.add_axes(place(columns, 0, row, 0.5)))
        bar.set_label(wrapped("k (grey: none)", side + _GAP) if name == "k" else name)
        fit_ticks(bar.ax.yaxis, side, whole=True, inside=True, max_ticks=4)
    return figure


def _quarters(low: float, high: float) -> list[float]:
    """Return round numbers near a quarter and three quarters of the way from `low` to `high`."""
    places = -math.floor(math.log10((high - low) / 4))
    return [round(float(low + share * (high - low)), places) for share in (0.25, 0.75)]


def _axis_limits(values: pd.Series) -> tuple[float, float]:
    """Return axis limits that hold the values with a small margin."""
    margin = 0.03 * (values.max() - values.min()) or 1.0
    return values.min() - margin, values.max() + margin
