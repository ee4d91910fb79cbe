"""The tables, figures and finding that compare policies over several tasks."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bankucb._support.text import counted
from bankucb.analysis import summaries
from bankucb.analysis.across_tasks import ratios_to_best
from bankucb.analysis.document.parts import Plot, Table
from bankucb.analysis.naming import Entry, by_task
from bankucb.analysis.plots.dots import draw_dots
from bankucb.analysis.plots.layout import add_note
from bankucb.analysis.plots.lines import OwnAxes, draw_against_time, draw_profile
from bankucb.analysis.report.phrases import name_in_sentence
from bankucb.analysis.statistics import geometric_mean

PLOT_NAMES = ("ranking", "profile", "win_chances", "regret_by_time")
MAX_SHOWN = 16
MIN_SECONDS = 1e-6
_RATIO = "A ratio is a policy's mean regret over the task's lowest."
_SCOPE = "The 95% intervals hold for these tasks, and say nothing of others."


def ranking_tables(entries: Sequence[Entry]) -> list[Table]:
    """Return the ranking and the chances of winning. A run on one task has neither."""
    if (ranking := summaries.ranking(entries)).empty:
        return []
    shown, limit = _shown(ranking, entries)
    return [
        Table(
            "ranking",
            f"Ranking over tasks. {_RATIO} A regret of zero gets the ratio 1, and the others then "
            f"go by the next lowest. A replayed log has no ratio, and is left out. {_SCOPE} Each "
            "row covers as many tasks as its last column says: those on which the policy and a "
            "rival have results that are not in doubt. Rows that cover other tasks may not "
            "compare.",
            ranking,
            printed=True,
        ),
        Table(
            "win_chances",
            "The chance that a policy has less regret than its rival, in one replicate of a task "
            f"picked at random. A tie counts as half.{limit}",
            summaries.win_chances(entries, list(shown["contender"])),
            folded=True,
        ),
    ]


def ranking_plots(entries: Sequence[Entry], baseline: str | None = None) -> list[Plot]:
    """Return the figures that compare policies over tasks. A run on one task has none.

    They show the ranking, the performance profile, the chances of winning, and regret by run time.
    """
    if (ranking := summaries.ranking(entries)).empty:
        return []
    shown, limit = _shown(ranking, entries)
    if limit:
        limit += _left_out(ranking, shown, entries, baseline)
    ranked = summaries.ranked_entries(entries)
    options = {entry.contender: entry.cell.option for entry in entries}
    ends = {"geometric_mean_ratio": "mean", "ratio_low": "low", "ratio_high": "high"}
    ratios = shown[["contender", *ends, "tasks"]].rename(columns=ends)
    first = ranked[0].contender
    wins = summaries.win_chances(entries, list(shown["contender"])).query("contender == @first")
    ends = {"rival": "contender", "win_chance": "mean", "low_95": "low", "high_95": "high"}
    parts = [
        (
            f"Ranking: the geometric mean of each policy's ratios. {_RATIO} {_SCOPE}",
            ratios,
            partial(draw_dots, label="regret over the task's lowest", reference=1, log=True),
        ),
        (
            "Performance profile: the share of tasks on which a policy's mean regret is within a "
            "factor of the lowest. Higher is better.",
            _profile(ranked, list(shown["contender"])),
            draw_profile,
        ),
        (
            f"The chance that {name_in_sentence(first)} has less regret than each rival, in one "
            f"replicate of a task picked at random. {_SCOPE}",
            wins.drop(columns="contender").rename(columns=ends),
            partial(draw_dots, label=f"chance that {name_in_sentence(first)} wins", reference=0.5),
        ),
        (
            "Regret against run time, each as a geometric mean over tasks. Times are medians of "
            "the replicates when they were computed, compilation apart.",
            ratios.assign(seconds=ratios["contender"].map(partial(_seconds, ranked))),
            draw_against_time,
        ),
    ]
    n_tasks = len(by_task(ranked))
    title = counted(n_tasks, "task")
    return [
        Plot(
            name,
            caption + limit,
            frame.assign(algorithm=frame["contender"].map(options)),
            partial(_as_one_panel, draw=draw, title=title, n_tasks=n_tasks, note=limit.strip()),
        )
        for name, (caption, frame, draw) in zip(PLOT_NAMES, parts, strict=True)
        if len(frame)
    ]


def ranking_findings(entries: Sequence[Entry]) -> list[str]:
    """Return a paragraph on the two policies whose regret is nearest the lowest over all tasks.

    Only those that played every task count. If the sweep's first policy is behind them, its rank is
    given too.
    """
    if (ranking := summaries.ranking(entries)).empty:
        return []
    n_tasks = len(by_task(summaries.ranked_entries(entries)))
    oracles = {entry.contender for entry in entries if entry.cell.is_oracle}
    rows = [r for r in ranking.itertuples() if r.tasks == n_tasks and r.contender not in oracles]
    if n_tasks < 2 or len(rows) < 2 or np.isnan(rows[0].ratio_low):
        return []
    best, second = (name_in_sentence(row.contender) for row in rows[:2])
    win = summaries.win_chances(entries, [row.contender for row in rows[:2]]).iloc[0]
    sentences = [
        f"As a geometric mean over the {n_tasks} tasks, regret is closest to each task's lowest "
        f"for {best}, with a ratio of {_ratio(rows[0])}. Next is {second}, with {_ratio(rows[1])}.",
        f"In one replicate of a random task, {best} beats {second} with a chance of "
        f"{win['win_chance']:.0%} ({win['low_95']:.0%} to {win['high_95']:.0%}).",
    ]
    for place, row in enumerate(rows[2:], 3):
        if row.contender == entries[0].contender:
            name = name_in_sentence(row.contender)
            sentences.append(f"{name} is number {place} of {len(rows)}, with {_ratio(row)}.")
    return [" ".join([*sentences, "The ranges are 95% intervals."])]


def _ratio(row: Any) -> str:
    return f"{row.geometric_mean_ratio:.2f} ({row.ratio_low:.2f} to {row.ratio_high:.2f})"


def _shown(ranking: pd.DataFrame, entries: Sequence[Entry]) -> tuple[pd.DataFrame, str]:
    """Return the top rows of a ranking that fit in a figure, and a note if any are left out.

    The sweep's first ranked policy is kept wherever it stands.
    """
    ranked = ranking[ranking["tasks"] > 0]
    if len(ranked) <= MAX_SHOWN:
        return ranked, ""
    is_first = ranked["contender"] == summaries.ranked_entries(entries)[0].contender
    shown = ranked[is_first | (np.arange(len(ranked)) < MAX_SHOWN)]
    return shown, f" Only the best {MAX_SHOWN} of {len(ranked)} policies and the first are shown."


def _left_out(
    ranking: pd.DataFrame, shown: pd.DataFrame, entries: Sequence[Entry], baseline: str | None
) -> str:
    """Return caption sentences on what a figure of the top-ranked policies leaves out.

    They give the baseline's rank if it is not `shown`, and the number of suspect results.
    """
    cells = summaries.baseline_cells(entries, baseline)
    names = {entry.contender for entry in entries if entry.cell in cells}
    rows = ranking[ranking["contender"].isin(names) & (ranking["tasks"] > 0)]
    text = ""
    if len(rows) and not names & set(shown["contender"]):
        best = rows.iloc[0]
        text += (
            f" The baseline {name_in_sentence(best['contender'])} is number {rows.index[0] + 1}, "
            f"with a ratio of {best['geometric_mean_ratio']:.2f}."
        )
    if n_doubted := sum(bool(entry.cell.doubts) for entry in entries):
        text += f" The ranking leaves out {counted(n_doubted, 'cell')} in doubt."
    return f"{text} The report's ranking table has them all."


def _profile(entries: Sequence[Entry], contenders: list[str]) -> pd.DataFrame:
    """Return performance profiles: how often each policy's regret is within a factor of the best.

    A row has a policy, a `ratio` of its mean regret to a task's lowest, and the `share` of its
    tasks on which that ratio is no higher.
    """
    ratios = ratios_to_best(summaries.mean_regrets(entries))
    frames = []
    for contender in contenders:
        shares = ratios[contender].value_counts(normalize=True).sort_index().cumsum()
        columns = {"contender": contender, "ratio": shares.index, "share": shares.to_numpy()}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def _seconds(entries: Sequence[Entry], contender: str) -> float:
    """Return the geometric mean, over tasks, of a contender's median seconds a replicate."""
    times = summaries.run_times([entry for entry in entries if entry.contender == contender])
    return geometric_mean(times["median_seconds"].clip(lower=MIN_SECONDS).to_numpy())


def _as_one_panel(
    frame: pd.DataFrame, draw: Any, title: str, n_tasks: int, note: str, axes: OwnAxes = None
) -> Figure:
    """Draw numbers that sum up all tasks in a single panel, using `draw`, and return the figure.

    A policy that played fewer than `n_tasks` tasks has that count added to its name.
    """
    if "tasks" in frame:
        marked = frame["contender"] + " (" + frame["tasks"].astype(str) + f" of {title})"
        frame = frame.assign(contender=marked.where(frame["tasks"] < n_tasks, frame["contender"]))
    figure: Figure = draw(frame.assign(task=title), axes=axes)
    if note:
        add_note(figure, note, axes)
    return figure
