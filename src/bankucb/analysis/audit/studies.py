"""The audit's report: the finding, a table of verdicts, then a section for each study."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from bankucb.analysis.audit import sections, wording
from bankucb.analysis.audit.verdicts import claim_verdict, judge
from bankucb.analysis.report.findings import general_findings
from bankucb.analysis.report.general import general_tables
from bankucb.analysis.report.parts import Part, Section, Table, prefixed
from bankucb.analysis.report.phrases import WEAK_BASEDB
from bankucb.analysis.results import CellResult


@dataclass(frozen=True)
class Study:
    """What `experiment=audit_NAME` runs, under its NAME in STUDIES."""

    title: str
    claim: str | None
    gather: Callable[[Sequence[CellResult]], sections.Evidence]
    asymptotic: bool = False  # the claim is about the limit of long horizons


STUDIES = {
    "baselines": Study("Baselines", "BaNk-UCB consistently beats binning.", sections.baselines),
    "rate": Study(
        "Rate", "Regret grows as T^((1−γ)/(1−γ^M)), up to logarithms.", sections.rate, True
    ),
    "batches": Study(
        "Batches", "About log log T batches match sequential play.", sections.batches, True
    ),
    "schedules": Study("Schedules", "BaNk-UCB is robust to the schedule.", sections.schedules),
    "tuning": Study("Tuning", "BaNk-UCB needs little tuning.", sections.tuning),
    "geometry": Study("Geometry", "BaNk-UCB adapts to geometry and density.", sections.geometry),
    "coverage": Study("Coverage", "The UCB bounds the true mean.", sections.coverage),
    "auto": Study("AutoKNN and its schedule", None, sections.auto_ablation),
}
_STUDY_OF = {f"audit_{name}": name for name in STUDIES}


def study_of(experiment: str | None) -> str | None:
    name = experiment or ""
    return "tuning" if name.startswith("tuning/") else _STUDY_OF.get(name)


def audit_sections(cells: Sequence[CellResult], baseline: str | None) -> list[Section]:
    found, verdicts = [], []
    for name, study in STUDIES.items():
        if own := [cell for cell in cells if study_of(cell["experiment"]) == name]:
            parts, verdict = _examine(study, own)
            parts += general_tables(own, baseline, folded=True)
            found.append(Section(study.title, prefixed(f"{name}_", parts)))
            verdicts += [verdict] if verdict else []
    if verdicts:
        return [_verdicts(pd.DataFrame(verdicts), cells), *found]
    return [Section(s.title, s.parts, general_findings(cells, baseline)) for s in found]


def _examine(study: Study, cells: Sequence[CellResult]) -> tuple[list[Part], dict[str, str] | None]:
    """A study's parts, and its row in the table of verdicts if it tests a claim."""
    evidence = study.gather(cells)
    if study.claim is None:
        return list(evidence.parts), None
    judged = judge(evidence.checks, study.asymptotic)
    verdict = claim_verdict(list(judged["outcome"]))
    sentences = f"{wording.sentences(judged)} {evidence.remark}".strip()
    parts: list[Part] = [
        f"The paper says: {study.claim} Verdict: {verdict}. {sentences}",
        *evidence.parts,
        Table("checks", "Every check behind the verdict.", wording.check_table(judged), True),
    ]
    lines = "\n".join([sentences, *wording.counts(judged)])
    return parts, {"claim": study.claim, "evidence": lines, "verdict": verdict}


def _verdicts(frame: pd.DataFrame, cells: Sequence[CellResult]) -> Section:
    findings = [
        wording.overall(list(frame["verdict"])),
        "The verdicts are about BaNk-UCB (arXiv 2505.10498) as it runs here, with our choices for "
        "what the paper leaves open. They do not test its proofs.",
    ]
    if {"basedb", "basedb_tuned"} <= {cell["algorithm"] for cell in cells}:
        findings.append(f"{WEAK_BASEDB} Tuned BaSEDB mends both, and is the fairer rival.")
    caption = "Each claim, its verdict, and what was found. Beneath are the counts of its checks."
    table = Table(
        "verdicts", caption, frame, printed=True, view=lambda f: f[["claim", "verdict", "evidence"]]
    )
    return Section("Verdicts", [table, *wording.RULES], findings)
