"""The tables and figures that any sweep gets."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, wraps
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bankucb.analysis import series, summaries
from bankucb.analysis.display import key_name
from bankucb.analysis.document.parts import Plot, Table, page_suffix
from bankucb.analysis.naming import Entry, arrange, by_task
from bankucb.analysis.plots.layout import add_note
from bankucb.analysis.plots.lines import draw_curves, draw_sweep
from bankucb.analysis.plots.maps import map_plots
from bankucb.analysis.report.phrases import VERDICT_RULE, WHERE_THE_REST_ARE, shortlist_note
from bankucb.analysis.report.ranking import ranking_tables
from bankucb.analysis.report.results_table import results_table
from bankucb.analysis.results import CellResult
from bankucb.analysis.summaries import Shortlist

PANELS_A_FIGURE = 12
MAX_OPEN_ROWS = 36  # a longer table would push the figures pages down
MAX_PRINTED_ROWS = 100


def general_tables(cells: Sequence[CellResult], baseline: str | None, folded: bool) -> list[Table]:
    """Return a sweep's tables: final regret, contrasts, ranking, growth of regret and run time.

    With `folded`, all are collapsed in the HTML report, and none is printed to the console.
    """
    entries = arrange(cells)
    found = [
        results_table(entries),
        Table(
            "comparison",
            "Final regret: mean ± SE, and the median and quartiles of the replicates.",
            summaries.comparison(entries),
            printed=True,
        ),
        Table(
            "contrasts",
            "Final regret against the baseline's: their ratio, and their paired difference. "
            + VERDICT_RULE,
            summaries.contrasts(entries, baseline),
            printed=True,
        ),
        *ranking_tables(entries),
        Table(
            "horizon_slopes",
            "The slope of log final regret on log horizon, with a jackknife interval. A slope of "
            "0.5 is regret that grows as the square root. A regret of zero gives no slope.",
            summaries.horizon_slopes(cells),
            printed=True,
        ),
        Table(
            "run_time",
            "Seconds a replicate when it was computed, compilation apart.",
            summaries.run_times(entries),
            folded=True,
        ),
    ]
    kept = [table for table in found if len(table.frame)]
    if folded:
        return [replace(table, folded=True, printed=False) for table in kept]
    shown = summaries.shortlist(entries, summaries.baseline_cells(entries, baseline))
    if summaries.ranked_entries(entries):
        return _beside_a_ranking(kept, shown)
    return [shortened_table(table, shown) for table in kept]


def shortened_table(table: Table, shown: Shortlist) -> Table:
    """Return the table, set to collapse in the HTML report if long, and to print fewer rows.

    The console gets only the policies and tasks in `shown`.
    """
    table = replace(table, folded=table.folded or len(table.shown) > MAX_OPEN_ROWS)
    if not table.printed or not (note := shortlist_note(shown)):
        return table
    rows = shown.rows(table.frame)
    return replace(table, printed=len(rows) > 0, printed_rows=rows, console_note=note)


def shortened_plot(plot: Plot, shown: Shortlist) -> Plot:
    """Return the plot, set to draw only the policies and tasks in `shown` and to say so.

    Its CSV file keeps every row.
    """
    if not (note := shortlist_note(shown)):
        return plot

    @wraps(plot.draw)  # the signature tells a caller whether it takes `axes`
    def draw(frame: pd.DataFrame, **options: Any) -> Figure:
        axes, drawn = options.get("axes"), shown
        if axes is not None and len(axes) == shown.n_tasks:  # the user has made room for them all
            drawn = replace(shown, tasks=list(frame["task"].unique()))
        figure = plot.draw(drawn.rows(frame), **options)
        if text := shortlist_note(drawn):
            add_note(figure, text, axes)
        return figure

    return replace(plot, caption=f"{plot.caption} {note}", draw=draw)


def _beside_a_ranking(tables: list[Table], shown: Shortlist) -> list[Table]:
    """Return the tables, cut down for a report that also ranks the policies over all tasks.

    The ranking sums up the tasks, so long tables by task are not printed to the console.
    """
    is_long = {
        table.name: table.printed and (shown.omits_tasks or len(table.frame) > MAX_PRINTED_ROWS)
        for table in tables
        if table.name != "ranking"
    }
    # The ranking covers every task, and no table that is still printed leaves one out.
    tasks = list(tables[0].frame["task"].unique())
    shown = replace(shown, tasks=tasks)
    note = (
        shortlist_note(shown) or f"The tables by task are too long to print. {WHERE_THE_REST_ARE}"
    )
    return [
        replace(shortened_table(table, shown), printed=False, console_note=note)
        if is_long.get(table.name)
        else shortened_table(table, shown)
        for table in tables
    ]


def general_plots(
    cells: Sequence[CellResult],
    window: int,
    baseline: str | None = None,
    paged: bool = True,
    tasks: Sequence[str] | None = None,
) -> list[Plot]:
    """Return a sweep's figures: regret and error rate by round, regret by swept value, and maps.

    With `paged`, many tasks are spread over several figures. `tasks` are the only ones that the
    caller will draw, if it has chosen some.
    """
    entries = arrange(cells)
    baselines = summaries.baseline_cells(entries, baseline)
    errors = [entry for entry in entries if entry.cell.info.regret_is_error]
    kinds = (
        ("regret", "cumulative regret", entries, series.cumulative_regret),
        ("error_rate", "cumulative error rate", errors, series.cumulative_error),
        (
            "error_rate_windowed",
            f"error rate, last {window} rounds",
            errors,
            series.windowed_error(window),
        ),
    )
    plots = []
    for name, label, chosen, curves in kinds:
        pages = [series.over_rounds(page, curves) for page in _pages(chosen, paged)]
        caption = f"{label.capitalize()}. {series.BAND_NOTE}"
        draw = partial(draw_curves, label=label)
        plots += _paged_plots(name, caption, pages, draw, plot_shortlist(chosen, baselines, tasks))
    for key in _swept_numbers(cells):
        plots += sweep_plots(cells, key, paged, baselines, tasks)
    return plots + map_plots(entries)


def sweep_plots(
    cells: Sequence[CellResult],
    key: str,
    paged: bool = True,
    baselines: set[CellResult] | None = None,
    tasks: Sequence[str] | None = None,
) -> list[Plot]:
    """Return figures of final regret against one swept number, on the tasks where it varies."""
    lines = by_task(arrange(cells, leave_out=(key,))).values()
    entries = [e for task in lines if _is_swept(task, key) for e in task]
    return _paged_plots(
        f"regret_by_{key.replace('.', '_')}",
        f"Final regret against {key_name(key)}. {series.BAND_NOTE}",
        [series.over_key(page, key) for page in _pages(entries, paged)],
        partial(draw_sweep, key=key, label="final regret"),
        plot_shortlist(entries, baselines or set(), tasks),
    )


def plot_shortlist(
    entries: Sequence[Entry], baselines: set[CellResult], tasks: Sequence[str] | None
) -> Shortlist:
    """Return the policies and tasks that a figure has room to show.

    If the user chose `tasks`, all of those are kept, and policies are judged on them alone.
    """
    if tasks is None:
        return summaries.shortlist(entries, baselines)
    return summaries.shortlist([e for e in entries if e.task in tasks], baselines, n_tasks=None)


def _paged_plots(
    name: str,
    caption: str,
    pages: list[pd.DataFrame],
    draw: Callable[..., Figure],
    shown: Shortlist,
) -> list[Plot]:
    """Return a figure for each frame in `pages`, limited to the policies and tasks in `shown`.

    If `shown` leaves tasks out, the frames are joined into a single figure.
    """
    if shown.omits_tasks:
        whole = pd.concat(pages, ignore_index=True)
        return [shortened_plot(Plot(name, caption, whole, draw, pages=tuple(pages)), shown)]
    return [
        shortened_plot(Plot(name + page_suffix(number), caption, page, draw), shown)
        for number, page in enumerate(pages, 1)
    ]


def _is_swept(task: list[Entry], key: str) -> bool:
    """Return whether a key has several values on a task.

    An algorithm's key must vary within one algorithm, since two algorithms may use one name for
    different quantities.
    """
    values = {
        (e.cell["algorithm"] if key.startswith("algorithm.") else "", e.cell[key]) for e in task
    }
    owners = [owner for owner, value in values if value is not None]
    return len(owners) > len(set(owners))


def _swept_numbers(cells: Sequence[CellResult]) -> list[str]:
    """Return the numeric labels that could go on a figure's x axis."""
    keys = [key for key in cells[0].info.labels if "." in key or key in ("dim", "horizon")]
    return [
        key
        for key in keys
        if not key.endswith("seed")
        and all(type(cell[key]) in (int, float, type(None)) for cell in cells)
    ]


def _pages(entries: Sequence[Entry], paged: bool) -> list[list[Entry]]:
    """Split the results into groups of PANELS_A_FIGURE tasks, one group for each figure.

    Without `paged`, they all go in one group.
    """
    tasks = list(by_task(entries).values())
    size = PANELS_A_FIGURE if paged else max(1, len(tasks))
    pages = [tasks[at : at + size] for at in range(0, len(tasks), size)]
    return [[entry for task in page for entry in task] for page in pages]
