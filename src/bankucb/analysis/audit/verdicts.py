"""The rules that turn a study's numbers into a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bankucb.analysis.naming import Entry
from bankucb.analysis.report.parts import Part
from bankucb.analysis.statistics import Estimate, holm, paired_difference, ratio

CLAIMS = 7
LEVEL = 0.05 / CLAIMS
FACTOR = 1.5

RULES = (
    "Each claim is broken into checks. A check is a two-sided t test over replicates: it is "
    "supported or refuted when the test is significant, and undecided otherwise. The tests of a "
    f"claim are corrected by Holm's method at 0.05 / {CLAIMS}, which holds the chance of any false "
    "finding in the whole audit to 5%. Two regrets are alike when neither is more than "
    f"{FACTOR} times the other. A claim holds if every check is supported; does not hold if more "
    "are refuted than supported; is inconclusive if none is decided; and otherwise holds in part."
)


@dataclass(frozen=True)
class Check:
    group: str  # checks of a group are counted together in the evidence
    subject: str
    value: float  # what was measured, such as a ratio of regrets
    excess: Estimate  # below zero where the claim is right


@dataclass(frozen=True)
class Findings:
    checks: list[Check] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    remark: str = ""  # closes the evidence


def is_judged(entry: Entry) -> bool:
    """The claims are about BaNk-UCB, whatever other algorithms a user runs the study on."""
    return entry.cell["algorithm"] == "bank_ucb"


def beats(group: str, entry: Entry, other: Entry) -> Check:
    value = ratio(entry.cell.regret.mean(), other.cell.regret.mean())
    return Check(group, entry.task, value, paired_difference(entry.cell, other.cell))


def within_factor(group: str, subject: str, entry: Entry, other: Entry) -> Check:
    """The entry's regret is at most FACTOR times the other's."""
    value = ratio(entry.cell.regret.mean(), other.cell.regret.mean())
    return Check(group, subject, value, paired_difference(entry.cell, other.cell, FACTOR))


def alike(group: str, subject: str, entry: Entry, other: Entry) -> Check:
    """Neither regret is above FACTOR times the other. Only the larger one can be."""
    lower, higher = sorted((entry, other), key=lambda e: e.cell.regret.mean())
    value = ratio(entry.cell.regret.mean(), other.cell.regret.mean())
    return Check(group, subject, value, paired_difference(higher.cell, lower.cell, FACTOR))


def judge(checks: Sequence[Check]) -> pd.DataFrame:
    p_values = holm(np.nan_to_num([check.excess.p_value for check in checks], nan=1.0))
    rows = [
        (check.group, check.subject, check.value, p, _outcome(check, p))
        for check, p in zip(checks, p_values, strict=True)
    ]
    return pd.DataFrame(rows, columns=["check", "subject", "value", "p_holm", "outcome"])


def claim_verdict(outcomes: Sequence[str]) -> str:
    supported, refuted = outcomes.count("supported"), outcomes.count("refuted")
    if not supported and not refuted:
        return "inconclusive"
    if supported == len(outcomes):
        return "holds"
    return "does not hold" if refuted > supported else "holds in part"


def evidence(judged: pd.DataFrame) -> str:
    sentences = []
    for group, checks in judged.groupby("check", sort=False):
        counts = checks["outcome"].value_counts()
        others = [f"{counts[word]} {word}" for word in ("refuted", "undecided") if word in counts]
        low, high = (f"{value:.3g}" for value in checks["value"].agg(["min", "max"]))
        values = low if low == high else f"{low} to {high}"
        found = ", ".join([f"{counts.get('supported', 0)} of {len(checks)} supported", *others])
        sentences.append(f"{group}: {found} ({values}).")
    return "\n".join(sentences) or "This run has none of the cells that the checks need."


def _outcome(check: Check, p_value: float) -> str:
    if p_value > LEVEL:
        return "undecided"
    return "supported" if check.excess.mean < 0 else "refuted"
