"""Studies that compare algorithms and schedules on the paper's tasks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats
from bankucb.analysis import series
from bankucb.analysis.audit.verdicts import Check, Findings, alike, beats, is_judged
from bankucb.analysis.naming import Entry, arrange
from bankucb.analysis.plots.dots import draw_dots
from bankucb.analysis.plots.maps import map_plots
from bankucb.analysis.report.parts import Part, Plot, Table
from bankucb.analysis.results import CellResult
from bankucb.analysis.statistics import geometric_mean, paired_difference, ratio, verdict
from bankucb.analysis.summaries import baseline_pairs, mean_regrets, ranking

BINNING = ("basedb", "basedb_tuned", "ucbogram")
BARS = "Bars are ± 1.96 SE."


def binning_checks(entries: Sequence[Entry], where: str = "") -> list[Check]:
    return [
        beats(f"Below {rival}{where}", ours, other)
        for rival in BINNING
        for other, ours in baseline_pairs(entries, "bank_ucb")
        if other.cell["algorithm"] == rival
    ]


def baselines(cells: Sequence[CellResult]) -> Findings:
    entries = arrange(cells)
    pairs = baseline_pairs(entries, "bank_ucb")
    if not pairs:
        return Findings()
    caption = f"Paired difference in final regret from bank_ucb: left of zero is better. {BARS}"
    draw = partial(draw_dots, label="regret minus bank_ucb's")
    mapped = [
        entry
        for entry in entries
        if entry.cell["environment"] == "bumps"
        and entry.cell["algorithm"] in ("bank_ucb", "basedb_tuned", "auto_knn")
    ]
    parts: list[Part] = [
        Table("mean_regret", "Mean final regret.", mean_regrets(entries).reset_index()),
        Plot("differences", caption, series.paired_differences(pairs), draw),
        Table("ranks", "Ranking over tasks, with ratios to each task's best.", ranking(entries)),
        *map_plots(mapped),
    ]
    return Findings(binning_checks(entries), parts)


def schedules(cells: Sequence[CellResult]) -> Findings:
    entries = [replace(e, contender=e.contender.removeprefix("bank_ucb, ")) for e in arrange(cells)]
    checks = [
        alike(f"{entry.contender} like minimax", entry.task, entry, other)
        for entry, other in baseline_pairs(entries, "minimax")
        if is_judged(entry) and entry.cell["schedule"] not in ("auto", "sequential")
    ]
    parts: list[Part] = [
        "The paper asks that batch ends follow its growth pattern, as the paper and published "
        "grids do; geometric and uniform test the wider reading. The printed grid has no solution "
        "on rice and eeg. auto and sequential are shown but not judged.",
        Plot(
            "regret",
            f"Final regret on each schedule. {BARS}",
            series.by_contender(entries),
            partial(draw_dots, label="final regret"),
        ),
        Plot(
            "first_batch",
            f"The share of the regret that falls in the first, uniform batch. {BARS}",
            series.by_contender(entries, _first_batch_share),
            partial(draw_dots, label="first batch's share of the regret"),
        ),
    ]
    shares = [_first_batch_share(e.cell).mean() for e in entries if e.contender == "minimax"]
    if not shares:
        return Findings(checks, parts)
    remark = (
        f"On minimax the first batch holds {min(shares):.0%} to {max(shares):.0%} of the regret."
    )
    return Findings(checks, parts, remark)


def auto_ablation(cells: Sequence[CellResult]) -> Findings:
    entries = arrange(cells)
    paper = {
        entry.task: entry
        for entry in entries
        if (entry.cell["algorithm"], entry.cell["schedule"]) == ("bank_ucb", "published")
    }
    pairs = [(e, paper[e.task]) for e in entries if e.task in paper and e is not paper[e.task]]
    if not pairs:
        return Findings()
    rows = []
    for contender in dict.fromkeys(entry.contender for entry, _ in pairs):
        own = [(e.cell, other.cell) for e, other in pairs if e.contender == contender]
        ratios = np.array([ratio(cell.regret.mean(), other.regret.mean()) for cell, other in own])
        verdicts = [verdict(paired_difference(*pair), 1 - 0.05 / len(pairs)) for pair in own]
        counts = {word: verdicts.count(word) for word in ("better", "tie", "worse")}
        summary = {"geometric_mean_ratio": geometric_mean(ratios), "worst_ratio": ratios.max()}
        rows.append({"contender": contender, **summary, **counts})
    caption = (
        "Regret relative to bank_ucb on the published grid, with the same number of batches. The "
        "counts of tasks come from paired intervals with Bonferroni's correction."
    )
    plot = Plot(
        "regret",
        f"Final regret with the policy changed, the schedule changed, and both. {BARS}",
        series.by_contender(entries),
        partial(draw_dots, label="final regret"),
    )
    return Findings(parts=[Table("ablation", caption, pd.DataFrame(rows), printed=True), plot])


def _first_batch_share(cell: CellResult) -> Floats:
    return cell.measure("first_batch_regret") / np.where(cell.regret > 0, cell.regret, np.inf)
