"""The tables and figures that any sweep gets."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from bankucb.analysis import series, summaries
from bankucb.analysis.display import key_name
from bankucb.analysis.document.parts import Plot, Table
from bankucb.analysis.naming import Entry, arrange, by_task
from bankucb.analysis.plots.lines import draw_curves, draw_sweep
from bankucb.analysis.plots.maps import map_plots
from bankucb.analysis.report.phrases import VERDICT_RULE
from bankucb.analysis.report.ranking import ranking_tables
from bankucb.analysis.report.results_table import results_table
from bankucb.analysis.results import CellResult

PANELS_A_FIGURE = 12
MAX_OPEN_ROWS = 36  # a longer table would push the figures pages down
MAX_PRINTED_ROWS = 100


def general_tables(cells: Sequence[CellResult], baseline: str | None, folded: bool) -> list[Table]:
    """Return the tables of a sweep. With `folded`, none is open on the page or printed."""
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
    # Beside a ranking, the console can do without hundreds of rows.
    is_ranked = bool(summaries.ranked_entries(entries))
    kept = [
        replace(
            table,
            folded=table.folded or len(table.shown) > MAX_OPEN_ROWS,
            printed=table.printed
            and not (is_ranked and len(table.frame) > MAX_PRINTED_ROWS and table.name != "ranking"),
        )
        for table in found
        if len(table.frame)
    ]
    return [replace(table, folded=True, printed=False) for table in kept] if folded else kept


def general_plots(cells: Sequence[CellResult], window: int, paged: bool = True) -> list[Plot]:
    """Return the figures of a sweep. With `paged`, many tasks are spread over several figures."""
    entries = arrange(cells)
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
    plots = [
        Plot(
            name + suffix,
            f"{label.capitalize()}. {series.BAND_NOTE}",
            series.over_rounds(page, curves),
            partial(draw_curves, label=label),
        )
        for name, label, chosen, curves in kinds
        for suffix, page in _pages(chosen, paged)
    ]
    plots += [plot for key in _swept_numbers(cells) for plot in sweep_plots(cells, key, paged)]
    return plots + map_plots(entries)


def sweep_plots(cells: Sequence[CellResult], key: str, paged: bool = True) -> list[Plot]:
    """Return figures of final regret against one swept number, on the tasks where it varies."""
    tasks = by_task(arrange(cells, leave_out=(key,))).values()
    entries = [e for task in tasks if _is_swept(task, key) for e in task]
    return [
        Plot(
            f"regret_by_{key.replace('.', '_')}{suffix}",
            f"Final regret against {key_name(key)}. {series.BAND_NOTE}",
            series.over_key(page, key),
            partial(draw_sweep, key=key, label="final regret"),
        )
        for suffix, page in _pages(entries, paged)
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


def _pages(entries: Sequence[Entry], paged: bool) -> list[tuple[str, list[Entry]]]:
    """Split the entries into figures by task, and return each with the suffix of its file name."""
    tasks = list(by_task(entries).values())
    size = PANELS_A_FIGURE if paged else max(1, len(tasks))
    pages = [tasks[at : at + size] for at in range(0, len(tasks), size)]
    return [
        (f"_{number}" if number > 1 else "", [entry for task in page for entry in task])
        for number, page in enumerate(pages, 1)
    ]
