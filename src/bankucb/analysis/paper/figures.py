"""Drawing the paper's first figure. Its other two are plain curves."""

import numpy as np
import pandas as pd
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from bankucb.analysis.plots.lines import fill_curves
from bankucb.analysis.plots.style import plain
from bankucb.analysis.results import CellResult


def draw_figure1(frame: pd.DataFrame, cells: dict[str, CellResult]) -> Figure:
    """A column a task: its arms' mean rewards, above its regret curves."""
    figure = Figure(figsize=(4.9 * len(cells), 5.5), layout="constrained")
    rows = figure.add_gridspec(2, 1, height_ratios=[2.4, 3])
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    places = top.add_gridspec(1, len(cells))
    for place, (task, cell) in enumerate(cells.items()):
        part = top.add_subfigure(places[0, place])
        trace = cell.replicates[0].trace
        surface, extent = trace["surface"][:, :, :4], trace["surface_bounds"].T.ravel()
        colours = CenteredNorm(halfrange=float(np.abs(surface).max()) or 1)
        axes = part.subplots(1, surface.shape[2], sharey=True, squeeze=False)[0]
        for arm, ax in enumerate(axes):
            image = ax.imshow(surface[:, :, arm], "RdBu_r", colours, origin="lower", extent=extent)
            ax.set(title=plain(f"{task}, arm {arm}", 24), xlabel="$x_1$", yticks=[-1, 0, 1])
            ax.spines[:].set_visible(True)
        axes[0].set_ylabel("$x_2$")
        part.colorbar(image, ax=axes, shrink=0.75, label="mean reward")
    fill_curves(
        figure, bottom.subplots(1, len(cells), squeeze=False)[0], frame, "cumulative regret"
    )
    return figure
