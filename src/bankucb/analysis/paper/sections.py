"""The paper's three figures, and our values beside those it plots."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from bankucb.analysis import series
from bankucb.analysis.naming import Entry, arrange, by_task
from bankucb.analysis.plots.lines import draw_curves, fill_curves
from bankucb.analysis.plots.style import plain
from bankucb.analysis.report.general import general_tables
from bankucb.analysis.report.parts import Part, Plot, Section, Table
from bankucb.analysis.results import CellResult
from bankucb.analysis.statistics import Estimate, paired_difference, ratio, verdict

EXPERIMENTS = ("figure1", "figure2", "figure3")
INDEX_TOLERANCE = 0.03

# Final values read from the vector figures of the May 2025 preprint: BaNk-UCB, then BaSEDB.
PLOTTED = {
    ("bumps", 2): (545, 1884),
    ("bumps", 3): (621, 1638),
    ("bumps", 4): (500, 716),
    ("bumps", 5): (410, 475),
    ("cones", 2): (488, 3320),
    ("cones", 3): (808, 3696),
    ("cones", 4): (1206, 8768),
    ("cones", 5): (1706, 4171),
    ("rice", 7): (0.341, 0.499),
    ("occupancy", 5): (0.077, 0.308),
    ("eeg", 14): (0.375, 0.471),
}


def paper_sections(cells: Sequence[CellResult], window: int, baseline: str | None) -> list[Section]:
    # Where both indexes ran, the exact one is the control and stays out of the figures.
    controlled = {"exact", "nndescent"} <= {cell["index"] for cell in cells}
    entries = arrange([c for c in cells if not (controlled and c["index"] == "exact")])
    verdicts = _verdicts(entries)
    sections = [verdicts, Section("Figures", _figures(entries, window))]
    if controlled:
        sections.append(_index_control(cells))
    # The verdicts say it all, unless the user has added algorithms or left one out.
    just_those = bool(verdicts.parts) and len({cell["algorithm"] for cell in cells}) == 2
    sections.append(Section("All cells", [*general_tables(cells, baseline, folded=just_those)]))
    return [section for section in sections if section.parts]


def _verdicts(entries: list[Entry]) -> Section:
    rows = [
        _verdict_row(ours, baseline)
        for task in by_task(entries).values()
        for ours in task
        for baseline in task
        if (ours.cell["algorithm"], baseline.cell["algorithm"]) == ("bank_ucb", "basedb")
        and ours.cell.info.boundaries == baseline.cell.info.boundaries
    ]
    if not rows:
        return Section("")
    frame = pd.DataFrame(rows)
    if frame["contender"].nunique() == 1:
        frame = frame.drop(columns="contender")
    counts = ", ".join(f"{word}: {n}" for word, n in frame["verdict"].value_counts().items())
    caption = (
        "Final regret, or overall error rate on a data set. The verdict is BaNk-UCB's, from the "
        "paired 95% t interval of its difference from BaSEDB."
    )
    context = (
        "The plotted values were read from the preprint's figures. They are context and not a "
        "target: the paper leaves the noise, the scaling and more unstated. Its regret curves also "
        "rise by 1/31 a round where no regret should accrue, which suggests, though we can only "
        "infer it, that the time column was averaged in as a 31st run."
    )
    claim = f"The paper says that BaNk-UCB beats BaSEDB on every task. Measured here, {counts}."
    return Section(
        "BaNk-UCB against BaSEDB", [claim, Table("paper", caption, frame, printed=True), context]
    )


def _verdict_row(ours: Entry, baseline: Entry) -> dict[str, object]:
    cell = ours.cell
    unit = cell["horizon"] if cell.info.regret_is_error else 1
    first, second = Estimate.of(cell.regret / unit), Estimate.of(baseline.cell.regret / unit)
    difference = paired_difference(cell, baseline.cell)
    low, high = difference.interval()
    task = cell["dataset"] or cell["environment"], cell["dim"]
    plotted = PLOTTED.get(task, (np.nan, np.nan))
    return {
        "task": ours.task,
        "contender": ours.contender,
        "bank_ucb": first.mean,
        "bank_ucb_se": first.se,
        "basedb": second.mean,
        "basedb_se": second.se,
        "plotted_bank_ucb": plotted[0],
        "plotted_basedb": plotted[1],
        "low_95": low / unit,
        "high_95": high / unit,
        "verdict": verdict(difference),
    }


def _figures(entries: list[Entry], window: int) -> list[Part]:
    first, second, third = ([e for e in entries if e.cell["experiment"] == n] for n in EXPERIMENTS)
    plots: list[Part] = []
    if first:
        frame = series.over_rounds(first, series.cumulative_regret)
        surfaces = {e.task: e.cell for e in first if "surface" in e.cell.replicates[0].trace}
        caption = f"Figure 1. Cumulative regret. {series.BAND_NOTE}"
        if surfaces.keys() == set(frame["task"]):
            caption += " Above it are the arms' mean rewards in the first replicate."
            plots.append(Plot("figure1", caption, frame, partial(_draw_figure1, cells=surfaces)))
        else:
            plots.append(Plot("figure1", caption, frame, partial(draw_curves, label="regret")))
    if second:
        for name, label, curves in (
            ("figure2", "cumulative error rate", series.cumulative_error),
            (
                "figure2_windowed",
                f"error rate, last {window} rounds",
                series.windowed_error(window),
            ),
        ):
            caption = f"Figure 2. Data sets as bandits: {label}. {series.BAND_NOTE}"
            frame = series.over_rounds(second, curves)
            plots.append(Plot(name, caption, frame, partial(draw_curves, label=label)))
    if third:
        frame = series.over_rounds(third, series.cumulative_regret)
        draw = partial(draw_curves, label="cumulative regret")
        plots.append(
            Plot("figure3", f"Figure 3. Regret in more dimensions. {series.BAND_NOTE}", frame, draw)
        )
    return plots


def _draw_figure1(frame: pd.DataFrame, cells: dict[str, CellResult]) -> Figure:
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


def _index_control(cells: Sequence[CellResult]) -> Section:
    entries = arrange([cell for cell in cells if cell.info.uses_index], leave_out=("index",))
    exact = {(e.task, e.contender): e.cell for e in entries if e.cell["index"] == "exact"}
    rows = []
    for entry in (entry for entry in entries if entry.cell["index"] == "nndescent"):
        cell, control = entry.cell, exact[entry.task, entry.contender]
        difference = paired_difference(cell, control)
        low, high = difference.interval()
        relative = ratio(difference.mean, control.regret.mean())
        agrees = abs(relative) <= INDEX_TOLERANCE or verdict(difference) == "tie"
        shares = {name: cell.measure(name) for name in ("index_agreement", "exact_share")}
        rows.append(
            {
                "task": entry.task,
                "contender": entry.contender,
                "nndescent": cell.regret.mean(),
                "exact": control.regret.mean(),
                "difference": difference.mean,
                "low_95": low,
                "high_95": high,
                "percent": 100 * relative,
                "agrees": "yes" if agrees else "no",
                **{name: found.mean() if len(found) else np.nan for name, found in shares.items()},
            }
        )
    caption = (
        "Mean final regret on each index, and the paired difference. They agree if it is within 3% "
        "or its interval holds zero. index_agreement is the share of sampled decisions that exact "
        "search also makes; exact_share is the share of queries handed to exact search."
    )
    table = Table("index_control", caption, pd.DataFrame(rows), printed=True)
    return Section("The approximate index against the exact one", [table] if rows else [])
