"""The report's section on replays of a log."""

from collections.abc import Sequence

import pandas as pd

from bankucb._support.text import counted
from bankucb.analysis import replay, series, summaries
from bankucb.analysis.document.formatting import format_value
from bankucb.analysis.document.parts import Method, Part, Plot, Section, Table, prefixed
from bankucb.analysis.document.readable import with_error
from bankucb.analysis.naming import Entry, arrange, by_task
from bankucb.analysis.plots.lines import draw_values
from bankucb.analysis.report.findings import leaders
from bankucb.analysis.report.general import plot_shortlist, shortened_plot, shortened_table
from bankucb.analysis.report.phrases import VERDICT_RULE, distinct_numbers, name_in_sentence
from bankucb.analysis.report.results_table import results_table
from bankucb.analysis.results import CellResult
from bankucb.analysis.statistics import Estimate

_METHOD = (
    "Each replicate offers the log's rows in a new order. A policy learns from the rows on which "
    "it agrees with the log, and is scored on every row before it can learn from it. This assumes "
    "that the log's chances are right, and that rewards do not change over time."
)


def replay_section(cells: Sequence[CellResult], baseline: str | None) -> Section:
    entries = arrange(cells)
    parts: list[Part] = [
        _METHOD,
        results_table(entries),
        Table(
            "values",
            "Value is the reward a round, less any costs, and gain is its lead over an even split. "
            "The best single arm is picked in hindsight, which flatters it where arms are close. "
            "Standard errors cover both the replicates and the log's own sampling error.",
            summaries.with_doubt_column(replay.values(entries), entries),
            printed=True,
        ),
        Table(
            "contrasts",
            f"Paired differences in reward a round from the baseline. {VERDICT_RULE}",
            replay.value_contrasts(summaries.baseline_pairs(entries, baseline)),
            printed=True,
        ),
        value_plot(entries, baseline),
        Table("arms", "Reward a round if everyone gets one arm.", replay.arm_values(entries)),
        Table(
            "rows",
            "Rows offered and kept in a replicate, on average. 'Ran out' counts the replicates in "
            "which the log ended before the horizon; their value is that of the rounds played.",
            replay.row_counts(entries),
        ),
        *_as_read(entries),
        Table(
            "run_time",
            "Seconds a replicate when it was computed, compilation apart.",
            summaries.run_times(entries),
            folded=True,
        ),
    ]
    shown = summaries.shortlist(entries, summaries.baseline_cells(entries, baseline))
    parts = [shortened_table(p, shown) if isinstance(p, Table) else p for p in parts]
    sound = [entry for entry in entries if not entry.cell.doubts]
    tasks = list(by_task(sound).values())
    if shown.omits_tasks and len(tasks) > 1:
        findings = [_over_many_tasks(tasks)]
    else:
        findings = [text for task in tasks for text in _finding(task)]
    return Section("Replay of a log", prefixed("replay_", parts), findings)


def value_plot(
    entries: Sequence[Entry], baseline: str | None, tasks: Sequence[str] | None = None
) -> Plot:
    """Return the figure of reward a round. `tasks` are those that will be drawn, if not all."""
    caption = f"Reward a round so far. {series.BAND_NOTE} They omit the log's sampling error."
    shown = plot_shortlist(entries, summaries.baseline_cells(entries, baseline), tasks)
    return shortened_plot(Plot("value", caption, _curves(entries), draw_values), shown)


def _as_read(entries: Sequence[Entry]) -> list[str]:
    """Return a paragraph for each log, on which features, arms and reward were read from it."""
    notes = (entry.cell.info.config.get("as_read") for entry in entries)
    return list(dict.fromkeys(" ".join(lines) for lines in notes if lines))


def _finding(task: list[Entry]) -> list[str]:
    """Return paragraphs on which policy earns the most on one replayed log, and by how much.

    It is compared with the runner-up, an even split of the arms, and the best single arm.
    """
    best, *others = sorted(task, key=_loss)
    found, (counts,) = replay.standing(best.cell), replay.row_counts([best]).itertuples()
    name = name_in_sentence(best.contender)
    values = distinct_numbers(*(replay.standing(e.cell).value.mean for e in [best, *others[:1]]))
    headline = f"{name} earns a reward of {values[0]} a round (higher is better)"
    if others:
        headline = (
            f"{name} earns the most reward a round (higher is better), {values[0]} against "
            f"{values[1]} for {name_in_sentence(others[0].contender)}"
        )
        lead = replay.value_difference(best.cell, others[0].cell)
        low, _ = lead.interval(0.05 / len(others))  # Bonferroni, over the rivals
        if not low > 0 or len(best.cell.replicates) == 1:
            headline += ", but that may be chance"
    reward = (best.cell.info.config.get("dataset") or {}).get("reward")
    is_name = isinstance(reward, str) and not reward.lstrip("-").isdecimal()
    basis = f"mean ± SE; the reward is {reward}" if is_name else "mean ± SE"
    arm = f"the best single arm ({replay.best_arm_name(best.cell)})"
    detail = (
        f"Its {with_error(found.value.mean, found.value.se)} ({basis}) is "
        f"{_against(found.gain, 'an even split')}, and {_against(found.over_best_arm, arm)}."
    )
    if counts.ran_out:
        detail += (
            f" The log ran out before the horizon in {counts.ran_out} of "
            f"{counted(len(best.cell.replicates), 'replicate')}."
        )
    return [
        f"On {best.task}, {headline}.",
        detail + _first_batch_remark(best.cell),
        Method(f"Replay kept {counts.kept_rows:,} of the log's {counts.log_rows:,} rows."),
    ]


def _over_many_tasks(tasks: list[list[Entry]]) -> str:
    """Return a sentence on which policies earn the most on how many of the replayed tasks.

    If every task has just one policy, it gives the range of their rewards instead.
    """
    if contested := [sorted(task, key=_loss) for task in tasks if len(task) > 1]:
        return leaders(contested, "earns the most reward a round (higher is better)")
    values = [-_loss(entry) for (entry,) in tasks]
    return (
        f"Over {len(tasks)} tasks, the reward a round (higher is better) runs from "
        f"{format_value(min(values))} to {format_value(max(values))}."
    )


def _loss(entry: Entry) -> float:
    return summaries.mean_loss(entry.cell)


def _first_batch_remark(cell: CellResult) -> str:
    """Return a sentence if the minimax schedule spends a third of the rounds on its first batch.

    With many features, that default schedule uses up most of a log before the first update.
    """
    ends = cell.info.boundaries
    if len(ends) < 2 or ends[0] < ends[-1] / 3 or cell["schedule"] != "minimax":
        return ""
    return (
        f" The first batch, played before any reward is known, is {ends[0] / ends[-1]:.0%} of the "
        "rounds: schedule=auto learns sooner."
    )


def _against(difference: Estimate, other: str) -> str:
    """Return a phrase that places an estimate above, below or within chance of `other`."""
    low, high = difference.interval()
    if low <= 0 <= high:
        return f"within chance of {other}"
    size = with_error(abs(difference.mean), difference.se)
    return f"{size} {'above' if low > 0 else 'below'} {other}"


def _curves(entries: Sequence[Entry]) -> pd.DataFrame:
    frame = series.over_rounds(entries, replay.value_so_far)
    for level in ("even_split", "best_arm"):
        levels = {entry.task: entry.cell.measure(f"{level}_value")[0] for entry in entries}
        frame[level] = frame["task"].map(levels)
    return frame
