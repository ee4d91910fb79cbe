"""Tidy tables of results, for any sweep."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from bankucb.analysis.across_tasks import TaskRegrets, ratio_intervals, ratios_to_best, win_chance
from bankucb.analysis.naming import Entry, arrange, by_task, contender_keys, setting
from bankucb.analysis.replay import is_replay, value_columns
from bankucb.analysis.results import RUN, CellResult
from bankucb.analysis.statistics import (
    Estimate,
    corrected_verdicts,
    log_log_slope,
    paired_difference,
    ratio,
)

DEFAULT_BASELINE = "basedb"
# With more contenders or tasks than these, the console and the figures show a shortlist.
MAX_CONTENDERS, MAX_TASKS = 24, 36
_N_BEST, _N_TASKS = 5, 12  # on a shortlist
_MAX_EXTRAS = 2  # baselines on a shortlist, and likewise contenders in doubt
_MAX_ALGORITHMS = 16  # with more, a shortlist has no room for the best of each


@dataclass(frozen=True)
class Shortlist:
    """The contenders and tasks that stand for a sweep where all of them would be unreadable."""

    contenders: list[str]  # the best first, if any is left out
    tasks: list[str]
    n_contenders: int  # in the whole sweep
    n_tasks: int
    n_best: int = 0  # how many of the first contenders are there for their results alone
    has_others: bool = False  # whether some are there as the best of an algorithm or a task
    baselines: tuple[str, ...] = ()  # all of the sweep's, shown or not
    doubted: tuple[tuple[str, str], ...] = ()  # likewise each (task, contender) in doubt

    @property
    def omits_contenders(self) -> bool:
        return len(self.contenders) < self.n_contenders

    @property
    def omits_tasks(self) -> bool:
        return len(self.tasks) < self.n_tasks

    def rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the rows of a table that are on the shortlist, with each task's best first."""
        if self.omits_tasks and "task" in frame:
            frame = frame[frame["task"].isin(self.tasks)]
        if not self.omits_contenders or "contender" not in frame:
            return frame
        frame = frame[frame["contender"].isin(self.contenders)]
        if "baseline" in frame and len(frame) > len(self.contenders) * len(self.tasks):
            frame = frame[frame["baseline"].isin(self.contenders)]  # a swept one has many rows
        places = frame["contender"].map(self.contenders.index)
        tasks = pd.factorize(frame["task"])[0] if "task" in frame else np.zeros(len(frame))
        return frame.iloc[np.lexsort((places, tasks))]


def summary(cells: Sequence[CellResult]) -> pd.DataFrame:
    """Return summary.csv: a row for each cell, with its labels, regret and mean measures."""
    rows, has_doubts = [], any(cell.doubts for cell in cells)
    for cell in cells:
        names = dict.fromkeys(name for replicate in cell.replicates for name in replicate.measures)
        measures = {name: cell.measure(name).mean() for name in names}
        origin = {"stand_in_for": cell.info.stand_in_for, "key": cell.info.key}
        if has_doubts:
            origin["doubt"] = "; ".join(cell.doubts) or None
        estimates = _regret_columns(cell) | value_columns(cell)
        rows.append(_with_measures({**cell.info.labels, **estimates, **origin}, measures))
    return with_labels(rows, cells)


def replicates(cells: Sequence[CellResult]) -> pd.DataFrame:
    """Return replicates.csv: a row for each replicate of each cell."""
    rows = [
        _with_measures(
            {**cell.info.labels, "replicate": number, "regret": result.regret[-1]}, result.measures
        )
        for cell in cells
        for number, result in enumerate(cell.replicates)
    ]
    return with_labels(rows, cells)


def curves(cells: Sequence[CellResult]) -> pd.DataFrame:
    """Return a row for each stored round of each replicate of each cell."""
    labels = with_labels([cell.info.labels for cell in cells], cells)
    shapes = [(len(cell.replicates), len(cell.rounds)) for cell in cells]
    places = np.repeat(np.arange(len(cells)), [n * k for n, k in shapes])
    columns = {name: column.array.take(places) for name, column in labels.items()}
    columns["replicate"] = np.concatenate([np.repeat(np.arange(n), k) for n, k in shapes])
    columns["round"] = np.concatenate([np.tile(c.rounds, len(c.replicates)) for c in cells])
    columns["regret"] = np.concatenate([cell.curves.ravel() for cell in cells])
    return pd.DataFrame(columns, copy=False)


def comparison(entries: Sequence[Entry]) -> pd.DataFrame:
    """Return each entry's final regret, and its error rate if it has one, grouped by task."""
    rows = [
        {**_names(entry), "replicates": len(entry.cell.replicates), **_regret_columns(entry.cell)}
        for task in by_task(entries).values()
        for entry in task
    ]
    frame = with_doubt_column(pd.DataFrame(rows), entries)
    for name in ("error_rate_mean", "error_rate_se"):  # so that the medians stand beside the means
        frame.insert(len(rows[0]) - 1, name, frame.pop(name))
    if frame["error_rate_mean"].isna().all():
        return frame.drop(columns=["error_rate_mean", "error_rate_se"])
    return frame


def with_doubt_column(frame: pd.DataFrame, entries: Sequence[Entry]) -> pd.DataFrame:
    """Return the table with an `in_doubt` column that marks results suspected of a mistake.

    If there are none, the table is returned as it is.
    """
    if not (doubted := {(e.task, e.contender) for e in entries if e.cell.doubts}):
        return frame
    rows = zip(frame["task"], frame["contender"], strict=True)
    return frame.assign(in_doubt=["yes" if row in doubted else "" for row in rows])


def contrasts(entries: Sequence[Entry], baseline: str | None) -> pd.DataFrame:
    """Return each contender's paired difference from the baseline, task by task."""
    return contrast_table(baseline_pairs(entries, baseline))


def baseline_pairs(entries: Sequence[Entry], baseline: str | None) -> list[tuple[Entry, Entry]]:
    """Return the (contender, baseline) pairs of each task.

    `baseline` names an algorithm, a schedule or an index. By default it is BaSEDB if that ran, and
    otherwise the task's first contender. An algorithm that comes from several runs is also paired
    with itself in the first of them.
    """
    found = []
    for task in by_task(entries).values():
        pairs = _pairs(task, baseline)
        found += pairs + [
            pair
            for pair in _pairs_across_runs(task)
            if pair not in pairs and pair[::-1] not in pairs
        ]
    return found


def contrast_table(pairs: Sequence[tuple[Entry, Entry]]) -> pd.DataFrame:
    """Return a row for each pair, with its difference in final regret and its verdict."""
    differences = [paired_difference(entry.cell, other.cell) for entry, other in pairs]
    judged = corrected_verdicts([(a.cell, b.cell) for a, b in pairs], differences)
    rows = []
    for (entry, other), difference, columns in zip(pairs, differences, judged, strict=True):
        low, high = difference.interval()
        rows.append(
            {
                **_names(entry),
                "baseline": other.contender,
                "ratio": ratio(entry.cell.regret.mean(), other.cell.regret.mean()),
                "difference": difference.mean,
                "low_95": low,
                "high_95": high,
                **columns,
            }
        )
    return pd.DataFrame(rows)


def mean_regrets(entries: Sequence[Entry]) -> pd.DataFrame:
    """Return the mean final regrets, with a row for each task and a column for each contender."""
    tasks = by_task(entries).items()
    means = {task: {e.contender: e.cell.regret.mean() for e in found} for task, found in tasks}
    return pd.DataFrame(list(means.values()), index=pd.Index(list(means), name="task"))


def ranked_entries(entries: Sequence[Entry]) -> list[Entry]:
    """Return the results that count in ranking policies over tasks. A run on one task has none.

    A result that is suspected of a mistake does not count, and neither does a task with one policy,
    which could only win.
    """
    tasks = by_task(entry for entry in entries if not entry.cell.doubts).values()
    counted = [entry for task in tasks if len(task) > 1 for entry in task]
    return counted if len(by_task(entries)) > 1 else []


def ranking(entries: Sequence[Entry]) -> pd.DataFrame:
    """Return every contender's ranks and ratios to the best over its tasks, the best first."""
    if not (counted := ranked_entries(entries)):
        return pd.DataFrame()
    contenders = list(dict.fromkeys(entry.contender for entry in entries))
    means = mean_regrets(counted).reindex(columns=contenders)
    ratios = ratios_to_best(means)
    intervals = pd.DataFrame(ratio_intervals(_task_regrets(counted)), index=["low", "high"]).T
    frame = pd.DataFrame(
        {
            "mean_rank": means.rank(axis="columns").mean(),
            "geometric_mean_ratio": np.exp(np.log(ratios).mean()),
            "ratio_low": intervals["low"].reindex(contenders),
            "ratio_high": intervals["high"].reindex(contenders),
            "worst_ratio": ratios.max(),
            "tasks": means.count(),
        }
    )
    return (
        frame.sort_values(["geometric_mean_ratio", "mean_rank"])
        .rename_axis("contender")
        .reset_index()
    )


def baseline_cells(entries: Sequence[Entry], baseline: str | None) -> set[CellResult]:
    """Return the cells that the others are compared with."""
    return {other.cell for _, other in baseline_pairs(entries, baseline)}


def shortlist(
    entries: Sequence[Entry], baselines: set[CellResult], n_tasks: int | None = _N_TASKS
) -> Shortlist:
    """Return the policies and tasks that a report shows: all of them, unless the sweep is huge.

    Of more than MAX_CONTENDERS policies, it keeps the best few, the best of each other algorithm,
    the best of the baselines, and a few whose results are suspect. Tasks have no best, so of more
    than MAX_TASKS it keeps `n_tasks` that are evenly spaced in the sweep. None keeps them all.
    """
    all_tasks = by_task(entries)
    names = list(dict.fromkeys(entry.contender for entry in entries))
    doubted = tuple(dict.fromkeys((e.task, e.contender) for e in entries if e.cell.doubts))
    tasks = list(all_tasks)
    if n_tasks is not None and len(tasks) > MAX_TASKS:
        tasks = _evenly_spaced(tasks, n_tasks, [task for task, _ in doubted])
    if len(names) <= MAX_CONTENDERS:
        return Shortlist(names, tasks, len(names), len(all_tasks), doubted=doubted)

    rivals = _best_first([e for e in entries if not e.cell.doubts and not e.cell.is_oracle])
    order = list(dict.fromkeys([*rivals, *names]))
    references = {entry.contender for entry in entries if entry.cell in baselines}
    baseline_names = tuple(name for name in order if name in references)
    in_doubt = list(dict.fromkeys(name for task, name in doubted if task in tasks))
    kept = {*rivals[:_N_BEST], *baseline_names[:_MAX_EXTRAS]}
    kept |= set(in_doubt[: _MAX_EXTRAS if rivals else _N_BEST])

    by_algorithm: dict[str, set[str]] = {}
    for entry in entries:
        by_algorithm.setdefault(entry.cell["algorithm"], set()).add(entry.contender)
    groups = list(by_algorithm.values()) if len(by_algorithm) <= _MAX_ALGORITHMS else []
    groups += [{entry.contender for entry in all_tasks[task]} for task in tasks]
    n_kept = len(kept)
    for group in groups:
        if not group & kept:
            kept.add(next(name for name in order if name in group))
    return Shortlist(
        [name for name in order if name in kept],
        tasks,
        len(names),
        len(all_tasks),
        n_best=len(rivals[:_N_BEST]),
        has_others=len(kept) > n_kept,
        baselines=baseline_names,
        doubted=doubted,
    )


def _evenly_spaced(tasks: list[str], count: int, doubted: list[str]) -> list[str]:
    """Return `count` evenly spaced tasks, from the first to the last.

    If there are `doubted` tasks, which have a suspect result, at least one of them is included.
    """
    places = np.linspace(0, len(tasks) - 1, count).round().astype(int)
    if doubted and not {tasks[place] for place in places} & set(doubted):
        wanted = tasks.index(doubted[0])
        places[np.abs(places - wanted).argmin()] = wanted
    return [tasks[place] for place in places]


def _best_first(entries: Sequence[Entry]) -> list[str]:
    """Return the policies' names from the best to the worst over all tasks.

    They go by the geometric mean of their regret over each task's lowest, or by mean rank if there
    is a replayed log. A policy with several cells on a task, which is a line of a figure, counts by
    its best.
    """
    if not entries:
        return []
    rows = pd.DataFrame({**_names(entry), "loss": mean_loss(entry.cell)} for entry in entries)
    losses = rows.groupby(["task", "contender"], sort=False)["loss"].min().unstack()
    losses = losses[rows["contender"].unique()]  # so that ties keep the order of the sweep
    scores = pd.DataFrame({"ratio": 0.0, "rank": losses.rank(axis="columns").mean()})
    if not any(is_replay(entry.cell) for entry in entries):
        scores["ratio"] = np.log(ratios_to_best(losses)).mean()
    return list(scores.sort_values(["ratio", "rank"]).index)


def mean_loss(cell: CellResult) -> float:
    """Return a cell's mean final regret, or minus a replay's reward a round. Lower is better."""
    return float(-cell.measure("value").mean() if is_replay(cell) else cell.regret.mean())


def win_chances(entries: Sequence[Entry], contenders: Sequence[str]) -> pd.DataFrame:
    """Return the chance that each of these contenders beats each other, on the tasks of both."""
    tasks, rows = _task_regrets(ranked_entries(entries)), []
    for name, rival in permutations(contenders, 2):
        if shared := [task for task in tasks if {name, rival} <= task.regrets.keys()]:
            rows.append((name, rival, *win_chance(shared, name, rival), len(shared)))
    columns = ["contender", "rival", "win_chance", "low_95", "high_95", "tasks"]
    return pd.DataFrame(rows, columns=columns)


def _task_regrets(entries: Sequence[Entry]) -> list[TaskRegrets]:
    return [
        TaskRegrets({entry.contender: entry.cell.regret for entry in task}, task[0].cell["seed"])
        for task in by_task(entries).values()
    ]


def horizon_slopes(cells: Sequence[CellResult]) -> pd.DataFrame:
    """Return the log-log slope of regret on the horizon, for each contender that played several.

    A regret of zero has no logarithm, so its row has no slope.
    """
    lines: dict[tuple[str, str], list[CellResult]] = {}
    # A long horizon may have fewer replicates, and still belongs to its line.
    for entry in arrange(cells, leave_out=("horizon", "replicates")):
        lines.setdefault((entry.task, entry.contender), []).append(entry.cell)
    rows = []
    for names, line in lines.items():
        horizons = np.array([cell["horizon"] for cell in line], float)
        if len(set(horizons)) < 2:
            continue
        slope = Estimate(np.nan, np.nan, 0)
        if all(np.count_nonzero(cell.regret) >= min(2, len(cell.regret)) for cell in line):
            slope = log_log_slope(horizons, [cell.regret for cell in line])
        rows.append((*names, slope.mean, *slope.interval(), len(set(horizons))))
    columns = ["task", "contender", "slope", "low_95", "high_95", "horizons"]
    return pd.DataFrame(rows, columns=columns)


def run_times(entries: Sequence[Entry]) -> pd.DataFrame:
    return pd.DataFrame(
        {**_names(entry), "median_seconds": np.median([r.seconds for r in entry.cell.replicates])}
        for entry in entries
    )


def same_settings(cell: CellResult, other: CellResult, but_for: str) -> bool:
    """Return whether two cells share their algorithm, schedule and index settings.

    The key `but_for` is ignored, and so is any key that one of the cells does not use.
    """
    keys = [key for key in contender_keys(cell.info.labels) if key != but_for]
    values = [(setting(cell, key), setting(other, key)) for key in keys]
    return all(first == second or None in (first, second) for first, second in values)


def _pairs(task: list[Entry], baseline: str | None) -> list[tuple[Entry, Entry]]:
    """Return the (contender, baseline) pairs of one task."""
    usual = (e.cell["algorithm"] for e in task if e.cell.option == DEFAULT_BASELINE)
    name = baseline or next(usual, DEFAULT_BASELINE)
    groups = [g for g in ("algorithm", "schedule", "index") if any(e.cell[g] == name for e in task)]
    algorithms = list(dict.fromkeys(entry.cell["algorithm"] for entry in task))
    if baseline is None and len(algorithms) == 1:
        return [(entry, task[0]) for entry in task[1:]]
    if baseline is None and not groups:
        name, groups = algorithms[0], ["algorithm"]
    if not groups:
        return []
    return _pairs_against(task, groups[0], name)


def _pairs_across_runs(task: list[Entry]) -> list[tuple[Entry, Entry]]:
    """Pair each algorithm's entries from later runs with its entries from the first run."""
    pairs = []
    for algorithm in dict.fromkeys(entry.cell["algorithm"] for entry in task):
        own = [entry for entry in task if entry.cell["algorithm"] == algorithm]
        pairs += _pairs_against(own, RUN, own[0].cell[RUN])
    return pairs


def _pairs_against(task: list[Entry], key: str, value: str | None) -> list[tuple[Entry, Entry]]:
    """Return one task's (result, baseline) pairs, where a baseline has `key` set to `value`.

    A result is paired with the baselines whose other settings match its own, or with all of them if
    none do.
    """
    references = [entry for entry in task if setting(entry.cell, key) == value]
    return [
        (entry, reference)
        for entry in task
        if setting(entry.cell, key) not in (value, None)
        for reference in [r for r in references if same_settings(entry.cell, r.cell, key)]
        or references
    ]


def _names(entry: Entry) -> dict[str, str]:
    return {"task": entry.task, "contender": entry.contender}


def _regret_columns(cell: CellResult) -> dict[str, float]:
    regret = Estimate.of(cell.regret)
    rounds = cell["horizon"] if cell.info.regret_is_error else np.nan
    return {
        "regret_mean": regret.mean,
        "regret_se": regret.se,
        "error_rate_mean": regret.mean / rounds,
        "error_rate_se": regret.se / rounds,
        "regret_median": float(np.median(cell.regret)),
        "regret_q25": float(np.quantile(cell.regret, 0.25)),
        "regret_q75": float(np.quantile(cell.regret, 0.75)),
    }


def _with_measures(row: dict[str, Any], measures: dict[str, Any]) -> dict[str, Any]:
    """Return the row with the measures added, prefixing any that has the name of a column.

    Earlier releases allowed such names, and the measure must not overwrite the column.
    """
    return row | {f"measure_{n}" if n in row else n: value for n, value in measures.items()}


def with_labels(rows: list[dict], cells: Sequence[CellResult]) -> pd.DataFrame:
    """Return the rows as a DataFrame in which integer labels with gaps do not become floats."""
    frame = pd.DataFrame(rows)
    for key in cells[0].info.labels:
        frame[key] = pd.array([row[key] for row in rows])
    return frame
