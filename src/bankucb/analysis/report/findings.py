"""The sentences that open a sweep's report: what it found, and what is in doubt."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import pandas as pd

from bankucb._support.text import counted, prose_list
from bankucb.analysis.display import contender_name
from bankucb.analysis.document.parts import Method
from bankucb.analysis.document.readable import with_error
from bankucb.analysis.naming import Entry, arrange, by_task
from bankucb.analysis.report.phrases import (
    MAX_NAMED,
    WEAK_BASEDB,
    distinct_numbers,
    name_in_sentence,
    record,
    some_of,
    span,
)
from bankucb.analysis.report.settings import has_literal_basedb
from bankucb.analysis.results import CellResult
from bankucb.analysis.statistics import Estimate, paired_difference, verdict
from bankucb.analysis.summaries import MAX_CONTENDERS, contrasts, mean_loss

_GAPS = {
    "better": "The gap is beyond chance (paired 95% interval).",
    "tie": "The gap could be chance (paired 95% interval).",
    "too few replicates": "One replicate cannot tell the gap from chance.",
}


def general_findings(
    cells: Sequence[CellResult], baseline: str | None, tabled: Sequence[CellResult] | None = None
) -> list[str]:
    """Return the paragraphs that say which policies had the lowest regret.

    Results suspected of a mistake are left to `doubt_findings`. Wins are counted as in the report's
    table of differences from the baseline. Pass that table's cells as `tabled` if they differ.
    """
    entries = arrange(cells)
    verdicts = contrasts(entries if tabled is None else arrange(tabled), baseline)
    rivals = _rivals(entries)
    tasks = [sorted(task, key=_loss) for task in by_task(rivals).values()]
    contested = [task for task in tasks if len(task) > 1]
    if len(tasks) == 1:
        findings = _one_task(tasks[0], verdicts)
    elif contested:
        oracles = {entry.contender for entry in entries if entry.cell.is_oracle}
        findings = [leaders(contested, "has the lowest mean final regret (lower is better)")]
        findings += _records(verdicts, oracles)
        if missing := _missing_results(entries):
            findings.append(" ".join(missing))
    else:
        findings = [_extremes(rivals)] if rivals else []
    findings += first_batch_remarks(cells)
    algorithms = {cell.option for cell in cells}
    if has_literal_basedb(cells) and "basedb_tuned" not in algorithms and len(algorithms) > 1:
        findings.append(f"{WEAK_BASEDB} algorithm=basedb_tuned is the fairer rival.")
    return findings


def doubt_findings(cells: Sequence[CellResult]) -> list[str]:
    """Return a paragraph that names the results suspected of a mistake and says why, or []."""
    if not any(cell.doubts for cell in cells):
        return []
    doubted: dict[str, list[Entry]] = defaultdict(list)
    for entry in arrange(cells):
        for doubt in entry.cell.doubts:
            doubted[doubt].append(entry)
    cases = [
        f"{some_of(dict.fromkeys(map(_name, entries)), 'contender')} on "
        f"{some_of(by_task(entries), 'task')} ({doubt})"
        for doubt, entries in doubted.items()
    ]
    return [f"In doubt, and so neither ranked nor called better: {'; '.join(cases)}."]


def selection_remarks(cells: Sequence[CellResult]) -> list[str]:
    """Return a warning that the best of very many policies is partly lucky, or [] if few ran."""
    count = max(map(len, by_task(_rivals(arrange(cells))).values()), default=0)
    if count <= MAX_CONTENDERS:
        return []
    seed = 1 + max(cell["seed"] for cell in cells)
    return [
        f"The best of {count:,} policies was picked on these very draws, which flatters its result "
        f"and its lead. Confirm it on others, such as seed={seed}."
    ]


def first_batch_remarks(cells: Sequence[CellResult]) -> list[str]:
    """Return a paragraph on the tasks whose leader has most of its regret from the first batch."""
    shares = {}
    for task, entries in by_task(_rivals(arrange(cells))).items():
        cell = min(entries, key=_loss).cell
        first, ends = cell.measure("first_batch_regret"), cell.info.boundaries
        if len(ends) > 1 and len(first) and first.mean() > cell.regret.mean() / 2:
            shares[task] = first.mean() / cell.regret.mean(), cell
    if not shares:
        return []
    of_regret = span((share for share, _ in shares.values()), ".0%")
    lengths = span((cell.info.boundaries[0] for _, cell in shares.values()), ",d")
    is_short = all(cell["schedule"] in ("auto", "geometric") for _, cell in shares.values())
    remedy = "more schedule.batches or a longer horizon" if is_short else "schedule=auto"
    return [
        f"On {some_of(shares, 'task')}, {of_regret} of the lowest regret comes from the first "
        f"batch, whose {lengths} rounds are played before any reward is known. No policy can avoid "
        f"that part, so it hides how they differ. For a smaller share, use {remedy}."
    ]


def _rivals(entries: Sequence[Entry]) -> list[Entry]:
    """Return the results that may be called best, leaving out those suspected of a mistake.

    The oracle sees the true means, so it is left out too, unless nothing else ran.
    """
    entries = [entry for entry in entries if not entry.cell.is_oracle] or entries
    return [entry for entry in entries if not entry.cell.doubts]


def _one_task(ranked: list[Entry], verdicts: pd.DataFrame) -> list[str]:
    """Return a headline on which policy has the lowest regret on one task, then the details.

    `ranked` holds the task's results, sorted best first.
    """
    best = ranked[0]
    count = len(best.cell.replicates)
    measure = "mean final regret" if count > 1 else "final regret"
    if len(ranked) == 1:
        (regret,) = distinct_numbers(_loss(best))
        return [
            f"On {best.task}, {_name(best)} has a {measure} of {regret} (lower is better).",
            f"With its standard error over {count} replicates, that is {_regret(best)}."
            if count > 1
            else "That is from one replicate.",
        ]
    second, tied = ranked[1], [_name(entry) for entry in ranked if _loss(entry) == _loss(best)]
    lowest, next_lowest = distinct_numbers(_loss(best), _loss(second))
    measure = f"the lowest {measure} (lower is better), {lowest}"
    sentences = []
    if len(tied) > 1:
        headline = f"{some_of(tied, 'contender')} share {measure}"
    else:
        headline = f"{_name(best)} has {measure} against {next_lowest} for {_name(second)}"
        sentences.append(_gap(best, second, verdicts))
        if sentences != [_GAPS["better"]]:
            headline += ", but that may be chance"
    if count > 1:
        regrets = prose_list([_regret(best), _regret(second)])
        sentences.append(
            f"With standard errors over {count} replicates, the best two are {regrets}."
        )
    return [f"On {best.task}, {headline}.", *([" ".join(sentences)] if sentences else [])]


def _gap(best: Entry, second: Entry, verdicts: pd.DataFrame) -> str:
    """Return a sentence on whether the best policy's lead over the second is beyond chance.

    If the table of `verdicts` calls them tied after Holm's correction, so does the sentence.
    """
    word = verdict(paired_difference(best.cell, second.cell))
    pair = {best.contender, second.contender}
    is_tabled_as_tie = any(
        {row.contender, row.baseline} == pair and (row.task, row.verdict) == (best.task, "tie")
        for row in verdicts.itertuples()
    )
    if is_tabled_as_tie and word == "better":
        return f"The gap could be chance, among {len(verdicts)} comparisons (Holm's correction)."
    return _GAPS[word]


def leaders(tasks: list[list[Entry]], predicate: str) -> str:
    """Return a sentence on how many tasks each of the most frequent leaders wins.

    Each task's entries are sorted from the best to the worst, and `predicate` says what leading is.
    """
    leads = Counter(_name(e) for task in tasks for e in task if _loss(e) == _loss(task[0]))
    (name, count), *others = leads.most_common(MAX_NAMED)
    first = f"{name} {predicate} on {count} of {counted(len(tasks), 'task')}"
    shared = ", where a shared lead counts for each" if leads.total() > len(tasks) else ""
    return prose_list([first, *(f"{name} on {count}" for name, count in others)]) + f"{shared}."


def _records(verdicts: pd.DataFrame, oracles: set[str]) -> list[str]:
    """Return paragraphs on each policy's wins, ties and losses against the baseline.

    There are none if there are several baselines, or more than MAX_NAMED policies.
    """
    frame = verdicts[~verdicts["contender"].isin(oracles)] if len(verdicts) else verdicts
    if frame.empty or frame["baseline"].nunique() > 1 or frame["contender"].nunique() > MAX_NAMED:
        return []
    records = "; ".join(
        f"{contender_name(str(contender))} {record(list(rows['verdict']), 'task')}"
        for contender, rows in frame.groupby("contender", sort=False)
    )
    return [
        f"Against {contender_name(frame['baseline'].iloc[0])}, {records}.",
        Method(
            "Those verdicts are from paired tests at 5%, with Holm's correction for all "
            f"{counted(len(verdicts), 'comparison')}."
        ),
    ]


def _missing_results(entries: Sequence[Entry]) -> list[str]:
    """Return a sentence on the contenders that lack a result on some task, if any do."""
    tasks = by_task(entries)
    played = {(entry.task, _name(entry)) for entry in entries}
    lacking = {
        name: missed
        for name in dict.fromkeys(map(_name, entries))
        if (missed := [task for task in tasks if (task, name) not in played])
    }
    if len(lacking) > MAX_NAMED:
        return [f"{len(lacking)} contenders lack a result on some task."]
    return [f"{name} has no result on {some_of(on, 'task')}." for name, on in lacking.items()]


def _extremes(entries: Sequence[Entry]) -> str:
    """Return a sentence on the lowest and highest regret, for tasks with one contender each."""
    low, high = (
        f"{distinct_numbers(_loss(entry))[0]} ({_name(entry)} on {entry.task})"
        for entry in (min(entries, key=_loss), max(entries[::-1], key=_loss))
    )
    return (
        f"Over {len(entries)} tasks, mean final regret (lower is better) runs from {low} to {high}."
    )


def _loss(entry: Entry) -> float:
    return mean_loss(entry.cell)


def _name(entry: Entry) -> str:
    return name_in_sentence(entry.contender)


def _regret(entry: Entry) -> str:
    regret = Estimate.of(entry.cell.regret)
    return with_error(regret.mean, regret.se)
