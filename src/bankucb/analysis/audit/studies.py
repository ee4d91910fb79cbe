"""The audit's report: a table of verdicts, then a section for each study."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from bankucb.analysis.audit import comparisons, robustness, theory
from bankucb.analysis.audit.verdicts import RULES, Findings, claim_verdict, evidence, judge
from bankucb.analysis.report.general import general_tables
from bankucb.analysis.report.parts import Section, Table, prefixed
from bankucb.analysis.results import CellResult


@dataclass(frozen=True)
class Study:
    title: str
    claim: str | None
    analyse: Callable[[Sequence[CellResult]], Findings]


STUDIES = {
    "baselines": Study("Baselines", "BaNk-UCB consistently beats binning.", comparisons.baselines),
    "rate": Study("Rate", "Regret grows as T^((1−γ)/(1−γ^M)), up to logarithms.", theory.rate),
    "batches": Study("Batches", "About log log T batches match sequential play.", theory.batches),
    "schedules": Study("Schedules", "It is robust to the schedule.", comparisons.schedules),
    "tuning": Study("Tuning", "It needs little tuning.", robustness.tuning),
    "geometry": Study("Geometry", "It adapts to geometry and density.", robustness.geometry),
    "coverage": Study("Coverage", "The UCB bounds the true mean.", theory.coverage),
    "auto": Study("AutoKNN and its schedule", None, comparisons.auto_ablation),
}


def study_of(experiment: str | None) -> str | None:
    if experiment in (*robustness.SETTINGS, robustness.NOISE):
        return "tuning"
    return next((name for name in STUDIES if experiment == f"audit_{name}"), None)


def audit_sections(cells: Sequence[CellResult], baseline: str | None) -> list[Section]:
    sections, verdicts = [], []
    for name, study in STUDIES.items():
        own = [cell for cell in cells if study_of(cell["experiment"]) == name]
        if not own:
            continue
        findings = study.analyse(own)
        parts = list(findings.parts)
        if study.claim is not None:
            judged = judge(findings.checks)
            verdict = claim_verdict(list(judged["outcome"]))
            found = f"{evidence(judged)}\n{findings.remark}".strip()
            verdicts.append({"claim": study.claim, "evidence": found, "verdict": verdict})
            parts.insert(0, f"The paper says: {study.claim} Verdict: {verdict}.")
            parts.append(Table("checks", "Every check behind the verdict.", judged, folded=True))
        parts += general_tables(own, baseline, folded=True)
        sections.append(Section(study.title, prefixed(f"{name}_", parts)))
    if verdicts:
        caption = (
            "In brackets is the range of what was measured: a ratio of mean regrets, or else the "
            "slope or the coverage."
        )
        table = Table("verdicts", caption, pd.DataFrame(verdicts), printed=True)
        sections.insert(0, Section("Verdicts", [table, RULES]))
    return sections
