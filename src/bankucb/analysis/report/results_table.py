"""The table that papers print: algorithms by tasks, with the best in bold."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bankucb._support.files import write_text
from bankucb.analysis import replay, summaries
from bankucb.analysis.document.formatting import as_latex, format_value
from bankucb.analysis.document.latex import ARTICLE_EMS, EMS_AN_INCH, Best, escaped
from bankucb.analysis.document.parts import Table
from bankucb.analysis.document.readable import contender_names, readable, with_error
from bankucb.analysis.naming import Entry, by_task
from bankucb.analysis.report.phrases import shortlist_note
from bankucb.analysis.results import CellResult
from bankucb.analysis.statistics import Estimate, paired_difference
from bankucb.errors import check_number

_DOUBT_MARK = "?"
_PRINTED_COLUMNS = 4  # tasks, where there are far too many to print


class ResultsTable(pd.DataFrame):
    """A DataFrame of texts, "mean ± SE", that keeps its bold cells when sliced or transposed."""

    @property
    def _constructor(self) -> type["ResultsTable"]:
        return ResultsTable

    def to_latex(
        self,
        buf: str | os.PathLike[str] | None = None,
        *,
        caption: str | None = None,
        label: str | None = None,
        width: float | None = None,
    ) -> str:
        r"""Return the table in booktabs LaTeX, made smaller, wrapped or split until it fits.

        Args:
            buf: A file to write it to as well.
            caption: Plain text. With it or a `label`, the table is a float.
            label: For `\ref`.
            width: The inches that it may take in 10-point text. None is an article's page.
        """
        ems = ARTICLE_EMS if width is None else check_number("width", width, 1) * EMS_AN_INCH
        named = self.rename_axis(self.index.name or "") if self.index.nlevels == 1 else self
        text = as_latex(named.reset_index(allow_duplicates=True), booktabs=True, ems=ems)
        if caption or label:
            above = f"\\caption{{{escaped(caption)}}}\n" if caption else ""
            above += f"\\label{{{label}}}\n" if label else ""
            text = f"\\begin{{table}}\n\\centering\n{above}{text}\\end{{table}}\n"
        if buf is not None:
            Path(buf).parent.mkdir(parents=True, exist_ok=True)
            write_text(Path(buf), text)
        return text

    def _repr_html_(self) -> str:
        def weight(text: Any) -> str:
            return "font-weight: bold" if isinstance(text, Best) else ""

        styled = self.style.format(escape="html").map(weight)
        return str(styled.format_index(escape="html").format_index(escape="html", axis=1).to_html())


def results_caption(cells: Sequence[CellResult]) -> str:
    is_replay = list(map(replay.is_replay, cells))
    measure = "Reward a round" if all(is_replay) else "Final regret"
    measure += ", or on a log the reward a round" if any(is_replay) and not all(is_replay) else ""
    caption = (
        f"{measure}: mean ± SE. In bold are each task's best, and any that a paired t test at 5% "
        "cannot separate from it."
    )
    if any(cell.doubts for cell in cells):
        caption += f" A result with ({_DOUBT_MARK}) is in doubt, and is left out of that."
    return caption


def results_table(entries: Sequence[Entry]) -> Table:
    caption = results_caption([entry.cell for entry in entries])
    rows = [row for task in by_task(entries).values() for row in _task_rows(task)]
    frame = pd.DataFrame(rows)
    if not any(entry.cell.doubts for entry in entries):
        frame = frame.drop(columns="doubt")
    is_one_task = len({entry.task for entry in entries}) == 1  # the comparison table repeats it
    return Table("results", caption, frame, is_one_task, view=_shown, booktabs=True)


def algorithms_by_tasks(frame: pd.DataFrame) -> ResultsTable:
    """Return a table of "mean ± SE" texts, with a row for each policy and a column for each task.

    `frame` has a row for each policy on each task, as `results_table` makes it.
    """
    texts = {
        (row["contender"], row["task"]): (Best if row["best"] else str)(
            with_error(row["mean"], row["se"]) + (f" ({_DOUBT_MARK})" if row.get("doubt") else "")
        )
        for row in frame.to_dict("records")
    }
    contenders, tasks = (list(frame[name].unique()) for name in ("contender", "task"))
    cells = [[texts.get((contender, task), "") for task in tasks] for contender in contenders]
    index = pd.Index(contender_names(contenders), name="algorithm")
    measures = dict(zip(frame["task"], frame["measure"], strict=True))
    is_mixed = frame["measure"].nunique() > 1
    headings = [f"{task} ({measures[task]})" if is_mixed else task for task in tasks]
    return ResultsTable(cells, index, headings, dtype=object)


def ranking_table(ranking: pd.DataFrame) -> ResultsTable:
    """Return the ranking of policies over tasks as a table narrow enough for a paper's column."""
    if ranking["tasks"].nunique() == 1:
        ranking = ranking.drop(columns="tasks")
    shown = readable(ranking.rename(columns={"geometric_mean_ratio": "ratio"}))
    return ResultsTable(shown.set_index("policy").map(format_value), dtype=object)


def printed_table(
    entries: Sequence[Entry], baseline: str | None, ranking: pd.DataFrame | None = None
) -> tuple[ResultsTable, str]:
    """Return the table that `print(results)` shows, and a note if that is only a shortlist.

    It is the `ranking` of these entries if one is given, and otherwise algorithms by tasks.
    """
    baselines = summaries.baseline_cells(entries, baseline)
    shown = summaries.shortlist(entries, baselines, _PRINTED_COLUMNS if ranking is None else None)
    note = shortlist_note(shown, "Every cell is in table() and summary.")
    if ranking is None:
        return algorithms_by_tasks(shown.rows(results_table(entries).frame)), note
    return ranking_table(shown.rows(ranking)), note


def _shown(frame: pd.DataFrame) -> pd.DataFrame:
    return algorithms_by_tasks(frame).reset_index(allow_duplicates=True)


def _task_rows(task: list[Entry]) -> list[dict[str, Any]]:
    """Return a row for each policy on one task, with its mean regret (or reward) and its SE.

    `best` marks the best policy, and those whose paired difference from it could be chance.
    """
    is_replay = replay.is_replay(task[0].cell)
    values = [
        replay.standing(e.cell).value if is_replay else Estimate.of(e.cell.regret) for e in task
    ]
    # The oracle is shown the answers, so it is no rival.
    rivals = [place for place, e in enumerate(task) if not e.cell.is_oracle] or range(len(task))
    rivals = [place for place in rivals if not task[place].cell.doubts]
    best = (max if is_replay else min)(rivals, key=lambda place: values[place].mean, default=0)
    difference = replay.value_difference if is_replay else paired_difference
    rows = []
    for place, (entry, value) in enumerate(zip(task, values, strict=True)):
        low, high = difference(entry.cell, task[best].cell).interval()
        has_test = min(len(entry.cell.replicates), len(task[best].cell.replicates)) > 1
        is_tied = low <= 0 <= high if has_test else value.mean == values[best].mean
        is_best = place in rivals and is_tied
        names = {"task": entry.task, "contender": entry.contender}
        names["measure"] = "reward" if is_replay else "regret"
        rows.append({**names, "mean": value.mean, "se": value.se, "best": is_best})
        rows[-1]["doubt"] = "; ".join(entry.cell.doubts)
    return rows
