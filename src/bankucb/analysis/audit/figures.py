"""Drawing the rate study. The other studies need only plain lines and dots."""

import pandas as pd
from matplotlib.figure import Figure

from bankucb.analysis.plots.lines import draw_sweep


def draw_rate(frame: pd.DataFrame, exponents: dict[str, float]) -> Figure:
    """Regret against the horizon, above a line with the theory's slope for each task."""
    figure = draw_sweep(frame, "horizon", "final regret")
    for ax, (task, points) in zip(figure.axes, frame.groupby("task", sort=False), strict=True):
        if task in exponents:
            ends = points["horizon"].agg(["min", "max"]).to_numpy(float)
            heights = 0.6 * points["mean"].min() * (ends / ends[0]) ** exponents[task]
            ax.loglog(
                ends,
                heights,
                "--",
                color="0.4",
                lw=1,
                label=f"slope {exponents[task]:.2f} (theory)",
            )
            ax.autoscale()
            ax.legend(loc="upper left", frameon=False)
    return figure
