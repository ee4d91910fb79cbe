"""The section that replays of a log get."""

from collections.abc import Sequence

import pandas as pd

from bankucb.analysis import replay, series, summaries
from bankucb.analysis.naming import Entry, arrange
from bankucb.analysis.plots.values import draw_values
from bankucb.analysis.report.parts import Part, Plot, Section, Table, prefixed
from bankucb.analysis.results import CellResult

_METHOD = (
    "Each replicate offers the log's rows in a new order. A policy learns from the rows on which "
    "it agrees with the log, and is scored on every row before it can learn from it. This assumes "
    "that the log's chances are right, and that rewards do not change over time."
)


def replay_section(cells: Sequence[CellResult], baseline: str | None) -> Section:
    entries = arrange(cells)
    parts: list[Part] = [
        _METHOD,
        Table(
            "values",
            "Reward a round, less any costs; its gain over an even split; and its lead over the "
            "best single arm, which is picked in hindsight and so is flattered where arms are "
            "close. Standard errors cover both the replicates and the chance in the log itself.",
            replay.values(entries),
            printed=True,
        ),
        Table(
            "contrasts",
            "Paired differences in reward a round from the baseline, with 95% intervals.",
            replay.value_contrasts(summaries.baseline_pairs(entries, baseline)),
            printed=True,
        ),
        Plot(
            "value",
            f"Reward a round so far. {series.BAND_NOTE} They leave out the chance in the log.",
            _curves(entries),
            draw_values,
        ),
        Table("arms", "Reward a round if everyone gets one arm.", replay.arm_values(entries)),
        Table(
            "rows",
            "Rows offered and kept in a replicate, on average. ran_out counts the replicates in "
            "which the log ended before the horizon; their value is that of the rounds played.",
            replay.row_counts(entries),
        ),
        Table(
            "run_time",
            "Seconds a replicate when it was computed, compilation apart.",
            summaries.run_times(entries),
            folded=True,
        ),
    ]
    return Section("Replay of a log", prefixed("replay_", parts))


def _curves(entries: Sequence[Entry]) -> pd.DataFrame:
    frame = series.over_rounds(entries, replay.value_so_far)
    for level in ("even_split", "best_arm"):
        by_task = {entry.task: entry.cell.measure(f"{level}_value")[0] for entry in entries}
        frame[level] = frame["task"].map(by_task)
    return frame
