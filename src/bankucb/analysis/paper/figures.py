"""Drawing the paper's first figure. Its other two are plain curves."""

import math

import numpy as np
import pandas as pd
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from bankucb.analysis.plots.layout import LINE, figure_ems, lines_in, wrapped
from bankucb.analysis.plots.lines import draw_curves
from bankucb.analysis.plots.style import literal
from bankucb.analysis.plots.ticks import fit_ticks
from bankucb.analysis.results import CellResult

_MOST_ARMS = 4
_AROUND_SURFACES = 9.5  # ems for the labels to their left, and the colour bar to their right


def draw_figure1(frame: pd.DataFrame, cells: dict[str, CellResult]) -> Figure:
    """Each task's mean rewards by arm, above the regret curves."""
    cells = {task: cells[task] for task in frame["task"].unique()}
    traces = {task: cell.replicates[0].trace for task, cell in cells.items()}
    arms = min(_MOST_ARMS, max(trace["surface"].shape[2] for trace in traces.values()))
    arms = max(1, min(arms, int((figure_ems() - _AROUND_SURFACES) / 4.5)))
    columns = max(1, min(len(cells), int(figure_ems() / (_AROUND_SURFACES + 7 * arms))))
    side = min(12, (figure_ems() / columns - _AROUND_SURFACES) / arms - 1.2)
    titles = [wrapped(task, figure_ems() / columns - 1, "figure.titlesize") for task in cells]
    rows = math.ceil(len(cells) / columns)
    above = rows * (max(side, 6) + 6.2 + LINE * lines_in(titles))
    figure = draw_curves(frame, "cumulative regret", above=above)
    places = figure.subfigs[0].add_gridspec(rows, columns)
    for place, (title, trace) in enumerate(zip(titles, traces.values(), strict=True)):
        part = figure.subfigs[0].add_subfigure(places[place])
        part.suptitle(literal(title))
        surface, extent = trace["surface"][:, :, :arms], trace["surface_bounds"].T.ravel()
        colours = CenteredNorm(halfrange=float(np.abs(surface).max()) or 1)
        axes = part.subplots(1, surface.shape[2], sharey=True, squeeze=False)[0]
        for arm, ax in enumerate(axes):
            image = ax.imshow(surface[:, :, arm], "RdBu_r", colours, origin="lower", extent=extent)
            ax.set(title=f"arm {arm}", xlabel="$x_1$")
            for axis in (ax.xaxis, ax.yaxis):
                fit_ticks(axis, side, whole=True)
            ax.spines[:].set_visible(True)
        axes[0].set_ylabel("$x_2$")
        bar = part.colorbar(image, ax=axes, aspect=14, label="mean reward")
        fit_ticks(bar.ax.yaxis, 0.8 * side)
    return figure
