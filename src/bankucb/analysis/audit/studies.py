"""The audit's report: the finding, a table of verdicts, then a section for each study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from bankucb.analysis.audit import sections, wording
from bankucb.analysis.audit.verdicts import NO_VERDICT, claim_verdict, judge
from bankucb.analysis.document.parts import Method, Part, Section, Table, prefixed
from bankucb.analysis.naming import arrange
from bankucb.analysis.report.findings import general_findings
from bankucb.analysis.report.general import general_tables
from bankucb.analysis.report.phrases import WEAK_BASEDB
from bankucb.analysis.report.ranking import ranking_plots
from bankucb.analysis.report.settings import has_literal_basedb
from bankucb.analysis.results import CellResult


@dataclass(frozen=True)
class Study:
    """One study of the audit. `experiment=audit_NAME` runs the one under NAME in STUDIES."""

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
    """Return the name of the study that an experiment belongs to, or None."""
    name = experiment or ""
    return "tuning" if name.startswith("tuning/") else _STUDY_OF.get(name)


def audit_sections(
    cells: Sequence[CellResult],
    baseline: str | None,
    departures: Mapping[str, Sequence[str]] | None = None,
) -> list[Section]:
    """Return the section of verdicts, followed by a section for each study that ran.

    A study gives no verdict if one of its experiments has `departures` from its setup.
    """
    found, verdicts, all_changes = [], [], []
    for name, study in STUDIES.items():
        if own := [cell for cell in cells if study_of(cell["experiment"]) == name]:
            texts = (texts for e, texts in (departures or {}).items() if study_of(e) == name)
            changes = list(dict.fromkeys(text for each in texts for text in each))
            all_changes += changes
            parts, verdict = _examine(study, own, changes)
            parts += general_tables(own, baseline, folded=True)
            if name == "baselines":  # the other studies compare settings, task by task
                parts += ranking_plots(arrange(own))
            found.append(Section(study.title, prefixed(f"{name}_", parts)))
            verdicts += [verdict] if verdict else []
    departed = [wording.departed(list(dict.fromkeys(all_changes)))] if all_changes else []
    if verdicts:
        return [_verdicts(pd.DataFrame(verdicts), cells, departed), *found]
    return [Section(s.title, s.parts, departed + general_findings(cells, baseline)) for s in found]


def _examine(
    study: Study, cells: Sequence[CellResult], departures: Sequence[str]
) -> tuple[list[Part], dict[str, str] | None]:
    """Return a study's paragraphs, tables and figures, and its verdict on the paper's claim.

    The verdict is a row for the table of verdicts, or None if the study tests no claim.
    """
    evidence = study.gather(cells)
    if study.claim is None:
        return list(evidence.parts), None
    judged = judge(evidence.checks, study.asymptotic)
    verdict = claim_verdict(list(judged["outcome"]))
    sentences = f"{wording.sentences(judged)} {evidence.remark}".strip()
    opening = f"The paper says: {study.claim} Verdict: {verdict}."
    if departures:
        verdict, opening = NO_VERDICT, f"{wording.departed(departures)} As run:"
    parts: list[Part] = [
        f"{opening} {sentences}",
        *evidence.parts,
        Table("checks", "Every check of this study.", wording.check_table(judged), True),
    ]
    lines = "\n".join([sentences, *wording.counts(judged)])
    return parts, {"claim": study.claim, "evidence": lines, "verdict": verdict}


def _verdicts(frame: pd.DataFrame, cells: Sequence[CellResult], departed: list[str]) -> Section:
    """Return the report's opening section, which says whether each of the paper's claims holds."""
    findings = [*departed]
    if verdicts := [verdict for verdict in frame["verdict"] if verdict != NO_VERDICT]:
        findings += [
            wording.overall(verdicts),
            Method(
                "The verdicts are about BaNk-UCB (arXiv 2505.10498) as it runs here, with our "
                "choices for what the paper leaves open. They do not test its proofs."
            ),
        ]
    if has_literal_basedb(cells) and "basedb_tuned" in {cell.option for cell in cells}:
        findings.append(f"{WEAK_BASEDB} Tuned BaSEDB mends both, and is the fairer rival.")
    caption = "Each claim, its verdict, and what was found. Beneath are the counts of its checks."
    table = Table(
        "verdicts", caption, frame, printed=True, view=lambda f: f[["claim", "verdict", "evidence"]]
    )
    return Section("Verdicts", [table, *wording.RULES], findings)
