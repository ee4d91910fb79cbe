"""The rules that turn a study's numbers into a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bankucb.analysis.naming import Entry
from bankucb.analysis.statistics import Estimate, holm, paired_difference, ratio

CLAIMS = 7
LEVEL = 0.05 / CLAIMS
FACTOR = 1.5
NO_VERDICT = "no verdict"
NOT_REACHED = "not reached at these horizons"


@dataclass(frozen=True)
class Check:
    """A statistical test of one of the paper's claims in one case, such as on one task.

    The report counts together the tests that have the same `kind` and `about`.
    """

    kind: str  # `wording` has a question and a sentence for each
    about: str  # the rival, schedule, setting or number that the question names
    subject: str  # the case, such as a task
    value: float  # what was measured, such as a ratio of regrets
    excess: Estimate  # below zero where the claim is right


def is_judged(entry: Entry) -> bool:
    """Return whether an entry is BaNk-UCB's. The claims are not about any other algorithm."""
    return entry.cell["algorithm"] == "bank_ucb"


def at_most(factor: float, entry: Entry, other: Entry) -> tuple[float, Estimate]:
    """Return what is needed to test that one mean regret is at most `factor` times another.

    That is the ratio of `entry`'s to `other`'s, and a paired estimate of `entry`'s minus `factor`
    times `other`'s, which is below zero if the bound holds.
    """
    value = ratio(entry.cell.regret.mean(), other.cell.regret.mean())
    return value, paired_difference(entry.cell, other.cell, factor)


def alike(entry: Entry, other: Entry) -> tuple[float, Estimate]:
    """Return what is needed to test that neither mean regret is over FACTOR times the other.

    That is the ratio of `entry`'s to `other`'s, and a paired estimate of the larger regret minus
    FACTOR times the smaller, since only the larger can break the bound.
    """
    lower, higher = sorted((entry, other), key=lambda e: e.cell.regret.mean())
    return at_most(FACTOR, entry, other)[0], at_most(FACTOR, higher, lower)[1]


def judge(checks: Sequence[Check], asymptotic: bool = False) -> pd.DataFrame:
    """Return a row for each test of a claim, with its Holm-corrected p-value and its outcome.

    The outcome is "supported", "refuted" or "undecided". An `asymptotic` claim is "not reached" in
    place of "refuted".
    """
    p_values = holm(np.nan_to_num([check.excess.p_value for check in checks], nan=1.0))
    against = "not reached" if asymptotic else "refuted"
    rows = [
        (check.kind, check.about, check.subject, check.value, p, _outcome(check, p, against))
        for check, p in zip(checks, p_values, strict=True)
    ]
    return pd.DataFrame(rows, columns=["kind", "about", "subject", "value", "p_holm", "outcome"])


def claim_verdict(outcomes: Sequence[str]) -> str:
    """Return a claim's verdict from the outcomes of its checks.

    A claim fails only if most of its checks do. Undecided ones count for neither side.

    >>> claim_verdict(["refuted", "refuted", "supported"])
    'does not hold'
    >>> claim_verdict(["refuted"] + 30 * ["undecided"])
    'inconclusive'

    No finite run can refute a claim about the limit:

    >>> claim_verdict(["not reached", "not reached"])
    'not reached at these horizons'
    """
    supported, undecided = outcomes.count("supported"), outcomes.count("undecided")
    against = len(outcomes) - supported - undecided
    if against > len(outcomes) / 2:
        return NOT_REACHED if "not reached" in outcomes else "does not hold"
    if not outcomes or undecided > len(outcomes) / 2 or against > supported:
        return "inconclusive"
    return "holds" if supported == len(outcomes) else "holds in part"


def _outcome(check: Check, p_value: float, against: str) -> str:
    if p_value > LEVEL:
        return "undecided"
    return "supported" if check.excess.mean < 0 else against
