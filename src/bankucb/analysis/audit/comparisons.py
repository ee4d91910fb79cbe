"""The numbers of the studies that compare algorithms, schedules and dimensions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats
from bankucb.analysis.audit.verdicts import FACTOR, Check, alike, at_most, is_judged
from bankucb.analysis.naming import Entry, arrange, by_task
from bankucb.analysis.results import CellResult
from bankucb.analysis.statistics import (
    geometric_mean,
    paired_difference,
    ratio,
    unless_in_doubt,
    verdict,
)
from bankucb.analysis.summaries import baseline_pairs

BINNING = ("basedb", "basedb_tuned", "ucbogram")


def binning_checks(entries: Sequence[Entry], kind: str = "binning") -> list[Check]:
    """BaNk-UCB's regret is below each binning policy's, task by task."""
    return [
        Check(kind, rival, ours.task, *at_most(1, ours, other))
        for rival in BINNING
        for other, ours in baseline_pairs(entries, "bank_ucb")
        if other.cell["algorithm"] == rival
    ]


def by_schedule(cells: Sequence[CellResult]) -> list[Entry]:
    """Entries in which BaNk-UCB goes by the name of its schedule alone."""
    return [replace(e, contender=e.contender.removeprefix("bank_ucb, ")) for e in arrange(cells)]


def schedule_checks(entries: Sequence[Entry]) -> list[Check]:
    """Regret on each schedule is like that on minimax."""
    return [
        Check("schedule", entry.contender, entry.task, *alike(entry, other))
        for entry, other in baseline_pairs(entries, "minimax")
        if is_judged(entry) and entry.cell["schedule"] not in ("auto", "sequential")
    ]


def first_batch_share(cell: CellResult) -> Floats:
    return cell.measure("first_batch_regret") / np.where(cell.regret > 0, cell.regret, np.inf)


def dimension_checks(cells: Sequence[CellResult]) -> list[Check]:
    """More ambient dimensions cost at most FACTOR times the fewest."""
    checks = []
    for task in by_task(filter(is_judged, arrange(cells, leave_out=("dim",)))).values():
        fewest = min(entry.cell["dim"] for entry in task)
        lowest = {entry.contender: entry for entry in task if entry.cell["dim"] == fewest}
        checks += [
            Check("dimension", "", f"{e.task}, d={e.cell['dim']}", *at_most(FACTOR, e, other))
            for e in task
            if e.cell["dim"] > fewest and (other := lowest.get(e.contender))
        ]
    return checks


def ablation(entries: Sequence[Entry]) -> pd.DataFrame:
    """Each contender's regret over tasks, relative to BaNk-UCB's on the published grid."""
    paper = {
        entry.task: entry
        for entry in entries
        if (entry.cell["algorithm"], entry.cell["schedule"]) == ("bank_ucb", "published")
    }
    pairs = [(e, paper[e.task]) for e in entries if e.task in paper and e is not paper[e.task]]
    rows = []
    for contender in dict.fromkeys(entry.contender for entry, _ in pairs):
        own = [(e.cell, other.cell) for e, other in pairs if e.contender == contender]
        ratios = np.array([ratio(cell.regret.mean(), other.regret.mean()) for cell, other in own])
        level = 1 - 0.05 / len(pairs)
        verdicts = [unless_in_doubt(verdict(paired_difference(*p), level), *p) for p in own]
        counts = {word: verdicts.count(word) for word in ("better", "tie", "worse")}
        summary = {"geometric_mean_ratio": geometric_mean(ratios), "worst_ratio": ratios.max()}
        rows.append({"contender": contender, **summary, **counts})
    return pd.DataFrame(rows)
