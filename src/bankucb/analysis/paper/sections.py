"""The reproduction's report: the finding, the table, the three figures and the index control."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from bankucb._support.text import counted, prose_list
from bankucb.analysis import series, summaries
from bankucb.analysis.document.parts import Part, Plot, Section, Table
from bankucb.analysis.document.readable import readable
from bankucb.analysis.naming import Entry, arrange
from bankucb.analysis.paper import numbers
from bankucb.analysis.plots.layout import LINE, figure_ems, lines_in, wrapped
from bankucb.analysis.plots.lines import draw_curves
from bankucb.analysis.plots.style import literal
from bankucb.analysis.plots.ticks import fit_ticks
from bankucb.analysis.report.findings import first_batch_remarks, general_findings
from bankucb.analysis.report.general import general_tables, shortened_plot, shortened_table
from bankucb.analysis.report.phrases import WEAK_BASEDB, record, span
from bankucb.analysis.report.settings import has_literal_basedb
from bankucb.analysis.results import CellResult

EXPERIMENTS = ("figure1", "figure2", "figure3")
_PLOTTED = ["plotted_bank_ucb", "plotted_basedb"]
_MAX_ARMS = 4
_AROUND_SURFACES = 9.5  # ems for the labels to their left, and the colour bar to their right


def draw_figure1(frame: pd.DataFrame, cells: dict[str, CellResult]) -> Figure:
    """Draw the paper's Figure 1: each task's mean rewards by arm, above the regret curves."""
    cells = {task: cells[task] for task in frame["task"].unique()}
    traces = {task: cell.replicates[0].trace for task, cell in cells.items()}
    arms = min(_MAX_ARMS, max(trace["surface"].shape[2] for trace in traces.values()))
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


def paper_sections(
    cells: Sequence[CellResult], window: int, baseline: str | None, departures: Sequence[str] = ()
) -> list[Section]:
    """Return the reproduction's sections.

    If the run has `departures` from the paper's setup, they pass no verdict on the paper.
    """
    featured = numbers.without_control(cells)
    entries = arrange(featured)
    verdicts, control = numbers.against_basedb(entries), numbers.index_control(cells)
    baselines = summaries.baseline_cells(entries, baseline)
    sections = [_verdicts(verdicts, featured, departures)] if len(verdicts) else []
    sections.append(Section("Figures", _figures(entries, window, baselines)))
    if len(control):
        sections.append(_index_control(control))
    shown = summaries.shortlist(entries, baselines)
    for section in sections:
        section.parts[:] = [
            shortened_table(part, shown) if isinstance(part, Table) else part
            for part in section.parts
        ]
    # The verdicts say it all, unless the user has added algorithms or left one out.
    is_just_the_pair = len(verdicts) > 0 and len({cell["algorithm"] for cell in cells}) == 2
    findings = [] if len(verdicts) else general_findings(featured, baseline, tabled=cells)
    findings[:0] = [_no_verdict(departures)] if departures and findings else []
    if len(verdicts) and not is_just_the_pair:
        findings = first_batch_remarks(featured)
    tables: list[Part] = [*general_tables(cells, baseline, folded=is_just_the_pair)]
    return [*sections, Section("All cells", tables, findings)]


def _no_verdict(departures: Sequence[str]) -> str:
    return (
        f"This run departs from the paper's setup, with {prose_list(departures)}, so it passes no "
        "verdict on the paper."
    )


def _verdicts(
    frame: pd.DataFrame, cells: Sequence[CellResult], departures: Sequence[str]
) -> Section:
    """Return the report's section on whether BaNk-UCB has less regret than BaSEDB on each task.

    `frame` has a row for each comparison, as `against_basedb` makes it.
    """
    noun = "task" if frame["task"].is_unique else "comparison"
    finding = (
        "Against BaSEDB, by mean final regret (lower is better), BaNk-UCB "
        f"{record(list(frame['verdict']), noun)}."
    )
    claim = "The paper (arXiv 2505.10498) says that BaNk-UCB beats that baseline on every task."
    caveat = (
        f"{WEAK_BASEDB} A win over it says little about binning in general, so the audit "
        "(make audit) also compares BaNk-UCB with a tuned BaSEDB."
    )
    replicates = span((len(cell.replicates) for cell in cells), "d")
    terms = (
        "Regret is the reward lost against always choosing the best arm, and d is the number of "
        f"features. Both policies face the same random draws (replicates: {replicates})."
    )
    caption = (
        "Final regret, or the overall error rate on a data set: mean ± standard error (SE), and "
        "lower is better. The verdict is BaNk-UCB's, from the paired t interval of its difference "
        "from BaSEDB; a tie means that the interval holds zero."
    )
    context = (
        "The last column gives BaNk-UCB's and BaSEDB's values as read from the preprint's figures. "
        "They are context and not a target: the paper leaves the noise, the scaling and more "
        "unstated."
    )
    table = Table("paper", caption, frame, printed=True, view=_with_plotted_last)
    if departures:
        caveats = [caveat] if has_literal_basedb(cells) else []
        findings = [_no_verdict(departures), finding, *caveats]
        table = replace(table, view=lambda f: _with_plotted_last(f).iloc[:, :-1])
        return Section("BaNk-UCB against BaSEDB", [terms, table], findings)
    return Section("BaNk-UCB against BaSEDB", [terms, table, context], [finding, claim, caveat])


def _with_plotted_last(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table for display, ending in a column of values read from the paper's figures.

    That column gives BaNk-UCB's value and then BaSEDB's.
    """
    shown = readable(frame.drop(columns=_PLOTTED))
    shown["plotted in the paper"] = [
        "" if pd.isna(ours) else f"{ours:g} / {theirs:g}"
        for ours, theirs in frame[_PLOTTED].to_numpy()
    ]
    return shown.rename(columns={"95% interval": "difference (95%)"})


def _figures(entries: list[Entry], window: int, baselines: set[CellResult]) -> list[Part]:
    first, second, third = ([e for e in entries if e.cell["experiment"] == n] for n in EXPERIMENTS)
    plots = [_figure1(first)] if first else []
    if second:
        caption = "Figure 2. Data sets as bandits: the share of wrong choices so far."
        plots.append(
            _curves("figure2", caption, second, series.cumulative_error, "cumulative error rate")
        )
        caption = (
            f"The same runs, by the share of wrong choices in the last {window} rounds. The "
            "paper's text describes a window, though its curves look cumulative."
        )
        label = f"error rate, last {window} rounds"
        plots.append(
            _curves("figure2_windowed", caption, second, series.windowed_error(window), label)
        )
    if third:
        caption = "Figure 3. Cumulative regret in more dimensions."
        plots.append(_curves("figure3", caption, third))
    shortened: list[Part] = []
    for plot in plots:
        own = [entry for entry in entries if plot.name.startswith(entry.cell["experiment"])]
        shortened.append(shortened_plot(plot, summaries.shortlist(own, baselines)))
    return shortened


def _figure1(entries: list[Entry]) -> Plot:
    plot = _curves("figure1", "Figure 1. Cumulative regret on the synthetic tasks.", entries)
    surfaces = {e.task: e.cell for e in entries if "surface" in e.cell.replicates[0].trace}
    if surfaces.keys() != set(plot.frame["task"]):
        return plot
    caption = f"{plot.caption} Above them are the arms' mean rewards in the first replicate."
    return Plot(plot.name, caption, plot.frame, partial(draw_figure1, cells=surfaces))


def _curves(
    name: str,
    caption: str,
    entries: list[Entry],
    curves: series.Samples = series.cumulative_regret,
    label: str = "cumulative regret",
) -> Plot:
    frame = series.over_rounds(entries, curves)
    return Plot(name, f"{caption} {series.BAND_NOTE}", frame, partial(draw_curves, label=label))


def _index_control(frame: pd.DataFrame) -> Section:
    """Return the section that compares the approximate index with the exact one."""
    tolerance = f"{numbers.INDEX_TOLERANCE:.0%}"
    counts = frame["agrees"].value_counts()
    outcomes = {
        "yes": f"is within {tolerance} of the exact index's",
        "no": f"is more than {tolerance} from the exact index's",
        "undecided": f"needs more replicates to be placed within {tolerance} of the exact index's",
    }
    found = prose_list(
        f"{text} in {counts[word]}" for word, text in outcomes.items() if word in counts
    )
    finding = (
        "The figures come from approximate neighbours, found by pynndescent, and the same runs "
        f"were made with exact ones. Mean regret {found} of {counted(len(frame), 'case')}."
    )
    caption = (
        "Mean final regret on each index, and the paired difference. They agree if an equivalence "
        f"test puts the difference within {tolerance}, disagree if it puts it outside, and are "
        "otherwise undecided. The last two columns are the share of sampled decisions that exact "
        "search also makes, and the share of queries that were handed to exact search."
    )
    table = Table("index_control", caption, frame, printed=True)
    title = "The approximate index against the exact one"
    if set(counts.index) == {"yes"}:
        return Section(title, [finding, table])
    return Section(title, [table], [finding])  # a doubt about the figures belongs at the top
