"""The `Results` that `compare` returns, and `load`, which reads them from the folders of runs."""

import html
import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bankucb.analysis import replay, summaries
from bankucb.analysis.naming import Entry, arrange
from bankucb.errors import InputError, check_choice
from bankucb.pipeline.api.stored import PathLike, StoredRun, open_runs
from bankucb.pipeline.config.schema import figure_settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bankucb.analysis.report.results_table import ResultsTable

MAX_TASKS_SHOWN = 8  # a table of more is too wide to read
_RANKING_CAPTION = (
    "A ratio is a policy's mean regret over each task's lowest, as a geometric mean over the "
    "tasks. table() has each task's regrets."
)


class Results:
    """The tables and figures of a comparison, as `compare` and `load` return them.

    It prints as its `table()`, or as its ranking if there are many tasks. Of dozens of policies, it
    prints only the best few.

    Example:
        >>> from bankucb import compare
        >>> results = compare(["linucb", "uniform"], "cones", horizon=200, replicates=3, n_jobs=1)
        >>> results.summary["algorithm"].tolist(), len(results.replicates)
        (['linucb', 'uniform'], 6)
        >>> results.plot(width=3.25, font_size=8).savefig("regret.pdf")
        >>> latex = results.table().to_latex("regret.tex")
    """

    def __init__(self, stored: StoredRun) -> None:
        self._stored = stored

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A table with one row for each cell, as in summary.csv.

        A cell is one algorithm, with one choice of settings, on one task.
        """
        return self._stored.rows("summary.csv", summaries.summary)

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """A table with one row for each replicate, as in replicates.csv."""
        return self._stored.rows("replicates.csv", summaries.replicates)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """A table of each replicate's cumulative regret over the rounds.

        It has the leading columns of `summary`, then `replicate`, `round` and `regret`.
        """
        return summaries.curves(self._stored.whole().cells)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A table with one row for each policy, the best first, as in tables/ranking.csv.

        `geometric_mean_ratio` is the policy's regret divided by each task's lowest, as a geometric
        mean over the tasks. `ratio_low` and `ratio_high` are the ends of its 95% interval. Replayed
        logs are left out, and the table is empty if there is only one task.
        """
        return summaries.ranking(self._simulated())

    @cached_property
    def contrasts(self) -> pd.DataFrame:
        """A table of each policy's paired difference from the baseline.

        It is as in tables/contrasts.csv or, if all the results are of replayed logs, as in
        tables/replay_contrasts.csv.
        """
        run = self._stored.whole()
        if entries := self._simulated():
            return summaries.contrasts(entries, run.baseline)
        return replay.value_contrasts(summaries.baseline_pairs(arrange(run.cells), run.baseline))

    @cached_property
    def tuned(self) -> pd.DataFrame:
        """A table of each `setting` that tuning tried, its `score`, and whether it was `chosen`.

        It is as in tables/tuned.csv, and is empty without tuning. The lowest score wins.
        """
        from bankucb.analysis.report.tuning import tuned

        return tuned(self._stored.run.tuning)

    def plot(
        self,
        name: str | None = None,
        *,
        task: str | Sequence[str] | None = None,
        ax: Any = None,
        figure: Mapping[str, Any] | None = None,
        **keys: Any,
    ) -> "Figure":
        """Draw one of the report's figures, and return the Matplotlib figure.

        Args:
            name: The figure's name in a run's `figures/`, such as "ranking", "profile", "tuning"
                or "regret_by_horizon". None means "regret", or "replay_value" for a log.
            task: Draw only this task, or these. The columns of `table()` are their names.
            ax: Your own axes to draw on, one for each task.
            figure: The keys under `figure`: `width` in inches, `font_size` in points, `style`,
                and `xscale` or `yscale`, which may be "log".
            **keys: The same keys, as separate arguments.
        """
        from bankucb.analysis.contents import plot_named
        from bankucb.analysis.plots.style import drawing

        run = self._stored.whole()
        given = {key.removeprefix("figure."): v for key, v in {**(figure or {}), **keys}.items()}
        if isinstance(given.get("style"), os.PathLike):
            given["style"] = os.fspath(given["style"])
        if ax is not None and given.get("width") is not None:
            raise InputError("width is that of a new figure. With ax, set your own figure's size.")
        settings = figure_settings(asdict(run.figure) | given)
        plot = plot_named(run, name, [task] if isinstance(task, str) else task)
        if ax is not None and "axes" not in inspect.signature(plot.draw).parameters:
            raise InputError(f"{name} has panels of its own, so it cannot be drawn on ax.")
        axes = {} if ax is None else {"axes": list(np.ravel(ax))}
        with drawing(settings, on_own_axes=ax is not None):
            return plot.draw(plot.frame, **axes)

    def table(self, name: str = "results") -> "ResultsTable":
        """Return a table for a paper: a DataFrame of texts, whose `to_latex()` gives booktabs.

        Args:
            name: "results" gives algorithms by tasks, with the final regret, or a replay's reward
                per round, as mean ± SE. Each task's best is in bold, as are those that a paired
                t test at 5% cannot separate from it. "ranking" gives the ranking over tasks, with
                its intervals.
        """
        from bankucb.analysis.report import results_table as tables

        check_choice("name", name, ("results", "ranking"))
        if name == "results":
            results = tables.results_table(arrange(self._stored.whole().cells))
            return tables.algorithms_by_tasks(results.frame)
        if self.ranking.empty:
            raise InputError("A ranking needs two policies on two tasks that are not logs.")
        return tables.ranking_table(self.ranking)

    def save(self, folder: PathLike) -> None:
        """Write the folder that the command writes, which `load` opens again.

        It holds the replicates and copies of your code, so it can be handed over as it is.
        """
        self._stored.write(Path(folder).expanduser())

    def __repr__(self) -> str:
        table, note = self._shown()
        return "\n".join([table.to_string(), *self._remarks(note)])

    def _repr_html_(self) -> str:
        table, note = self._shown()
        remarks = (f"<p>{html.escape(text)}</p>" for text in self._remarks(note))
        return "".join([table._repr_html_(), *remarks])

    def _simulated(self) -> list[Entry]:
        """Return the simulated cells, without log replays, each named by its task and policy."""
        return arrange([cell for cell in self._stored.whole().cells if not replay.is_replay(cell)])

    def _shown(self) -> tuple[Any, str]:
        """Return the table that the results print as, and a note on any rows that it leaves out."""
        from bankucb.analysis.report.results_table import printed_table

        if self._stored.missing_error:
            return self.summary, ""
        run = self._stored.run
        if self._shows_ranking():
            return printed_table(self._simulated(), run.baseline, self.ranking)
        return printed_table(arrange(run.cells), run.baseline)

    def _shows_ranking(self) -> bool:
        return not self.ranking.empty and self.ranking["tasks"].max() > MAX_TASKS_SHOWN

    def _remarks(self, shortlist_note: str) -> list[str]:
        """Return the caption and the findings that are printed under the table."""
        from bankucb.analysis.report.findings import doubt_findings, first_batch_remarks
        from bankucb.analysis.report.ranking import ranking_findings
        from bankucb.analysis.report.results_table import results_caption
        from bankucb.analysis.report.settings import changed_settings
        from bankucb.analysis.report.tuning import tuning_findings

        run = self._stored.run
        texts = [
            self._stored.missing_error or results_caption(run.cells),
            shortlist_note,
            changed_settings(run.cells),
        ]
        texts += [*doubt_findings(run.cells), *tuning_findings(run.tuning, run.cells)]
        if not self._stored.missing_error:
            if self._shows_ranking():
                texts[0] = _RANKING_CAPTION
            texts += [*ranking_findings(self._simulated()), *first_batch_remarks(run.cells)]
        return [text for text in (*texts, *(failed.cause for failed in run.failures)) if text]


def load(*folders: PathLike, store_dir: PathLike | None = None) -> Results:
    """Load the results of finished runs from their folders, without simulating anything.

    The folders may be from any release. A cell that several runs have counts once. Two versions of
    a policy stay apart, each named by its run, and are compared as pairs where they faced the same
    draws. A folder holds its own replicates, and none of the code in it is run.

    Args:
        *folders: The `output_dir` of each run.
        store_dir: The runs' store. Folders of earlier releases need it, as they hold no replicates.

    Returns:
        A `Results` object, as from `compare`.

    Example:
        >>> from bankucb import compare
        >>> for name, alpha in (("before", 1.0), ("after", 0.1)):
        ...     keys = {"horizon": 200, "replicates": 3, "n_jobs": 1, "output_dir": name}
        ...     _ = compare("linucb", "cones", algorithm={"alpha": alpha}, **keys)
        >>> load("before", "after").table().index.tolist()
        ['LinUCB, alpha=1.0 (before)', 'LinUCB, alpha=0.1 (after)']
    """
    if not folders or not all(isinstance(folder, str | os.PathLike) for folder in folders):
        raise InputError('load takes the folders of runs, as in load("before", "after").')
    return Results(open_runs(folders, store_dir))
