"""What any sweep found, in the sentences that open its report."""

from collections import Counter
from collections.abc import Sequence

from bankucb.analysis.display import contender_name
from bankucb.analysis.naming import Entry, arrange, by_task
from bankucb.analysis.report.formatting import format_value
from bankucb.analysis.report.phrases import WEAK_BASEDB, counted, listed, record
from bankucb.analysis.report.readable import with_error
from bankucb.analysis.report.settings import has_literal_basedb
from bankucb.analysis.results import CellResult
from bankucb.analysis.statistics import Estimate, paired_difference, verdict
from bankucb.analysis.summaries import contrasts

MOST_NAMED = 4
_GAPS = {
    "better": "The gap is beyond chance (paired 95% interval).",
    "tie": "The gap could be chance (paired 95% interval).",
    "too few replicates": "One replicate cannot tell the gap from chance.",
}


def general_findings(cells: Sequence[CellResult], baseline: str | None) -> list[str]:
    # The oracle is shown the answers, so its win is no finding.
    entries = arrange(cells)
    entries = [entry for entry in entries if not entry.cell.is_oracle] or entries
    tasks = [sorted(task, key=_mean) for task in by_task(entries).values()]
    contested = [task for task in tasks if len(task) > 1]
    if len(tasks) == 1:
        findings = [_one_task(tasks[0])]
    elif contested:
        findings = [" ".join([_leaders(contested), *_records(entries, baseline)])]
    else:
        findings = [_extremes(entries)]
    algorithms = {cell.option for cell in cells}
    if has_literal_basedb(cells) and "basedb_tuned" not in algorithms and len(algorithms) > 1:
        findings.append(f"{WEAK_BASEDB} algorithm=basedb_tuned is the fairer rival.")
    return findings


def _one_task(ranked: list[Entry]) -> str:
    best = ranked[0]
    count = len(best.cell.replicates)
    basis = f"mean ± SE over {count} replicates" if count > 1 else "one replicate"
    if len(ranked) == 1:
        return f"On {best.task}, {_name(best)} ends with a regret of {_regret(best)} ({basis})."
    gap = _GAPS[verdict(paired_difference(best.cell, ranked[1].cell))]
    return (
        f"On {best.task}, {_name(best)} has the lowest final regret: {_regret(best)} ({basis}). "
        f"Next is {_name(ranked[1])} with {_regret(ranked[1])}. {gap}"
    )


def _leaders(tasks: list[list[Entry]]) -> str:
    leads = Counter(_name(e) for task in tasks for e in task if _mean(e) == _mean(task[0]))
    (name, count), *others = leads.most_common(MOST_NAMED)
    first = f"{name} has the lowest mean final regret on {count} of {counted(len(tasks), 'task')}"
    shared = " A shared lead counts for each." if leads.total() > len(tasks) else ""
    return listed([first, *(f"{name} on {count}" for name, count in others)]) + f".{shared}"


def _records(entries: Sequence[Entry], baseline: str | None) -> list[str]:
    frame = contrasts(entries, baseline)
    if frame.empty or frame["baseline"].nunique() > 1 or frame["contender"].nunique() > MOST_NAMED:
        return []
    records = "; ".join(
        f"{contender_name(str(contender))} {record(list(rows['verdict']), 'task')}"
        for contender, rows in frame.groupby("contender", sort=False)
    )
    return [f"Against {contender_name(frame['baseline'][0])}, by paired 95% intervals, {records}."]


def _extremes(entries: Sequence[Entry]) -> str:
    low, high = (
        f"{format_value(_mean(entry))} ({_name(entry)} on {entry.task})"
        for entry in (min(entries, key=_mean), max(entries[::-1], key=_mean))
    )
    return f"Over {len(entries)} tasks, mean final regret runs from {low} to {high}."


def _mean(entry: Entry) -> float:
    return float(entry.cell.regret.mean())


def _name(entry: Entry) -> str:
    name, *settings = contender_name(entry.contender).split(", ")
    return f"{name} ({', '.join(settings)})" if settings else name


def _regret(entry: Entry) -> str:
    regret = Estimate.of(entry.cell.regret)
    return with_error(regret.mean, regret.se)
