"""What the user set and what any sweep found, in the sentences that open its report."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from bankucb.analysis.display import contender_name
from bankucb.analysis.naming import Entry, arrange, by_task
from bankucb.analysis.report.formatting import format_value
from bankucb.analysis.report.phrases import WEAK_BASEDB, counted, listed, record
from bankucb.analysis.report.readable import with_error
from bankucb.analysis.results import CellResult, is_study, setting_text
from bankucb.analysis.statistics import Estimate, paired_difference, verdict
from bankucb.analysis.summaries import contrasts

MOST_NAMED = 4
_GAPS = {
    "better": "The gap is beyond chance (paired 95% interval).",
    "tie": "The gap could be chance (paired 95% interval).",
    "too few replicates": "One replicate cannot tell the gap from chance.",
}
_MOST_VALUES = 8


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


def changed_settings(cells: Sequence[CellResult]) -> str:
    """Each key that was set and can change a result, with its values. Empty if there is none."""
    having = defaultdict(list)
    for cell in cells:
        for key in _changed(cell):
            having[key].append(cell)
    texts = []
    several = len({cell["algorithm"] for cell in cells}) > 1
    for key, own in having.items():
        values = [cell["dim" if key == "environment.dim" else key] for cell in own]
        texts.append(f"{key}={_values(values)}")
        if several and key.startswith("algorithm."):
            names = dict.fromkeys(contender_name(cell.name) for cell in own)
            texts[-1] += f" (for {listed(names)})"
    return f"Set for this run: {'; '.join(texts)}." if texts else ""


def has_literal_basedb(cells: Sequence[CellResult]) -> bool:
    """Whether BaSEDB ran, and with none of its own settings changed."""
    own = [cell for cell in cells if cell.option == "basedb"]
    return bool(own) and not any(k.startswith("algorithm.") for c in own for k in _changed(c))


def _changed(cell: CellResult) -> list[str]:
    if "changed" in cell.info.config or is_study(cell["experiment"]):
        return list(cell.info.config.get("changed", ()))
    # An earlier release recorded only the keys that it swept.
    return [key for key, value in cell.info.labels.items() if "." in key and value is not None]


def _values(values: list[Any]) -> str:
    texts = list(dict.fromkeys(map(setting_text, values)))
    if len(texts) > _MOST_VALUES and all(type(value) in (int, float) for value in values):
        return f"{setting_text(min(values))} to {setting_text(max(values))} in {len(texts)} values"
    return ",".join(texts)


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
