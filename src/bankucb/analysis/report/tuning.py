"""The section of a report that says what `tune` tried, and what it chose."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bankucb._support.text import counted, prose_list
from bankucb.analysis.display import contender_name
from bankucb.analysis.document.parts import Method, Part, Plot, Section, Table
from bankucb.analysis.plots.searches import KEY_PREFIX, draw_searches, panel_count
from bankucb.analysis.report.general import MAX_PRINTED_ROWS
from bankucb.analysis.report.phrases import MAX_LISTED, MAX_NAMED, some_of
from bankucb.analysis.results import RUN, CellResult, Search, setting_text

ALL_TASKS = "all"
MAX_PANELS = 12
_COLUMNS = ["algorithm", "task", "trial", "setting", "score", "chosen", "is_default"]


def tuned(searches: Sequence[Search]) -> pd.DataFrame:
    """Return a row for each setting tried, with a column for each searched key.

    A setting that failed has no score.
    """
    rows = [
        {
            "algorithm": search.algorithm,
            "task": search.task or ALL_TASKS,
            "trial": trial,
            "setting": _text(setting),
            "score": np.nan if score is None else score,
            "chosen": trial == search.chosen,
            "is_default": trial == 0 and search.has_default,
            **{KEY_PREFIX + key: value for key, value in setting.items()},
        }
        for search in searches
        for trial, (setting, score) in enumerate(zip(search.settings, search.scores, strict=True))
    ]
    keys = dict.fromkeys(key for row in rows for key in row if key not in _COLUMNS)
    frame = pd.DataFrame(rows, columns=_COLUMNS)
    # Objects, so that a whole number stays one beside another algorithm's gaps.
    return frame.assign(**{k: pd.array([row.get(k) for row in rows], object) for k in keys})


def tuning_findings(searches: Sequence[Search], cells: Sequence[CellResult]) -> list[str]:
    """Return a paragraph on what was chosen and where a search fell short, and one on method."""
    choices = [
        f"{_text(search.settings[search.chosen])} for {contender_name(search.algorithm)}"
        for search in searches
        if search.chosen is not None and search.task is None
    ]
    if len(choices) > MAX_LISTED:
        choices = [f"settings for {len(choices)} algorithms, such as {choices[0]}"]
    chosen = [f"Tuning chose {'; '.join(choices)}."] if choices else []
    if by_task := [search for search in searches if search.settings and search.task]:
        chosen.append(f"The settings of {_names(by_task)} were chosen task by task.")
    outcome = " ".join([*chosen, *_shortfalls(searches), *_edges(searches)])
    return [text for text in (outcome, Method(" ".join(_budgets(searches, cells)))) if text]


def tuning_section(searches: Sequence[Search], cells: Sequence[CellResult]) -> Section:
    """Return the report's section on tuning."""
    tried = [search for search in searches if search.settings]
    findings = tuning_findings(searches, cells)
    if not tried:
        return Section("Tuning", ["No algorithm had a key to search."], findings)
    score = "A score is the geometric mean of a setting's mean regrets on the tasks."
    if by_rank := [search for search in tried if search.by_rank]:
        score += (
            f" For {_names(by_rank)} it is the setting's mean rank, since a regret of zero or that "
            "of a replayed log has no ratio."
        )
    chosen = Table("chosen", "The settings that tuning chose.", _chosen(tried), printed=True)
    if len(tried) > MAX_PRINTED_ROWS:
        note = f"The {len(tried):,} settings that tuning chose are in tables/chosen.csv."
        chosen = replace(chosen, folded=True, printed=False, console_note=note)
    parts: list[Part] = [
        f"{score} The lowest wins. Choosing flatters that score, so the results do not use it.",
        chosen,
        *tuning_plots(tried),
        Table("tuned", "Every setting that was tried.", tuned(tried), folded=True, view=_trials),
    ]
    return Section("Tuning", parts, findings)


def tuning_plots(searches: Sequence[Search], paged: bool = True) -> list[Plot]:
    """Return the figures of what was tried: one, or if `paged` as many as keep each readable."""
    pages: list[list[Search]] = []
    for search in (search for search in searches if search.chosen is not None):
        sizes = (panel_count(len(each.settings[0])) for each in [search, *(pages or [[]])[-1]])
        if not pages or (paged and sum(sizes) > MAX_PANELS):
            pages.append([])
        pages[-1].append(search)
    return [
        Plot(
            "tuning" if number == 1 else f"tuning_{number}",
            "What was tried: a curve for one key and a heat map for two. With more, each key has "
            "a panel, in which the others vary too. Lower is better.",
            tuned(page),
            partial(draw_searches, keys={_place(each): list(each.settings[0]) for each in page}),
        )
        for number, page in enumerate(pages, 1)
    ]


def _budgets(searches: Sequence[Search], cells: Sequence[CellResult]) -> list[str]:
    """Return the sentences on who tried how many settings, and on which draws."""
    tried = [search for search in searches if search.settings]
    sentences = []
    for budget, replicates in dict.fromkeys((each.budget, each.replicates) for each in tried):
        alike = [each for each in tried if (each.budget, each.replicates) == (budget, replicates)]
        seeds = sorted({seed for search in alike for seed in search.seeds})
        # Runs that were loaded together may have had other budgets, or none.
        who = _names(alike) if any(RUN in cell.info.labels for cell in cells) else "Each algorithm"
        sentences.append(
            f"{who} could try {counted(budget, 'setting')}, with "
            f"{counted(replicates, 'replicate')} a task at seed {prose_list(map(str, seeds))}. The "
            "results come from other seeds."
        )
    if tried and any(cell["dataset"] for cell in cells):
        sentences.append("A table's rows are the same at any seed, only in another order.")
    return sentences


def _shortfalls(searches: Sequence[Search]) -> list[str]:
    """Return sentences that name the algorithms whose tuning tried fewer settings than asked for.

    Their ranges held too few, the budget left listed settings untried, or there was nothing to
    tune.
    """
    tried = [search for search in searches if search.settings]
    sentences = []
    if fewer := [search for search in tried if len(search.settings) < search.budget]:
        counts = dict.fromkeys(f"{contender_name(s.algorithm)} ({len(s.settings)})" for s in fewer)
        names = some_of(counts, "algorithm", MAX_LISTED)
        sentences.append(f"The ranges held fewer settings for {names}.")
    if short := [search for search in tried if search.untried]:
        counts = dict.fromkeys(f"{contender_name(s.algorithm)} ({s.untried})" for s in short)
        names = some_of(counts, "algorithm", MAX_LISTED)
        sentences.append(f"The budget left listed settings untried for {names}.")
    if untuned := [search for search in searches if not search.settings]:
        sentences.append(f"{_names(untuned)} had nothing to tune.")
    return sentences


def _edges(searches: Sequence[Search]) -> list[str]:
    """Return a sentence on the best settings that lie at an end of their range, if any do."""
    cases: dict[str, list[Search]] = {}
    for search in searches:
        for key, end in search.edges.items():
            case = f"{key} of {contender_name(search.algorithm)} at the {end} end"
            cases.setdefault(case, []).append(search)
    if not cases:
        return []
    texts = [
        f"{case} on {some_of(tasks, 'task')}"
        if (tasks := [s.task for s in own if s.task])
        else case
        for case, own in cases.items()
    ]
    if len(texts) > 2 * MAX_NAMED:
        texts = [f"those of {_names([search for own in cases.values() for search in own])}"]
    return [
        "Some best settings lie at the edge of the range that was tried, so a wider range or more "
        f"trials may do better: {'; '.join(texts)}."
    ]


def _chosen(searches: Sequence[Search]) -> pd.DataFrame:
    """Return a row for each search, with the setting that it chose and that setting's score."""
    rows = [
        {
            "contender": search.algorithm,
            "task": search.task or ALL_TASKS,
            "setting": "" if search.chosen is None else _text(search.settings[search.chosen]),
            "score": None if search.chosen is None else search.scores[search.chosen],
            "default_score": search.scores[0] if search.has_default else None,
            "tried": len(search.settings),
            "at_an_edge": ", ".join(search.edges),
        }
        for search in searches
    ]
    frame = pd.DataFrame(rows).astype({"score": float, "default_score": float})
    return frame if any(search.task for search in searches) else frame.drop(columns="task")


def _trials(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the settings that tuning tried as a table for display, with the score of each.

    A note marks those that were chosen, are the default, or failed.
    """
    remarks = {
        "chosen": frame["chosen"],
        "default": frame["is_default"],
        "failed": frame["score"].isna(),
    }
    shown = frame[["task", "setting", "score"]].copy()
    shown.insert(0, "policy", frame["algorithm"].map(contender_name))
    shown["note"] = [", ".join(k for k, rows in remarks.items() if rows[at]) for at in frame.index]
    return shown


def _names(searches: Sequence[Search]) -> str:
    names = dict.fromkeys(contender_name(search.algorithm) for search in searches)
    return some_of(names, "algorithm", MAX_LISTED)


def _place(search: Search) -> tuple[str, str]:
    return search.algorithm, search.task or ALL_TASKS


def _text(setting: dict[str, Any]) -> str:
    return ", ".join(f"{key}={setting_text(value)}" for key, value in setting.items())
