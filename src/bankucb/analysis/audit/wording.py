"""Judged checks in words: a plain sentence for each kind, and the counts that go beneath it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from bankucb._support.text import prose_list
from bankucb.analysis.audit.verdicts import CLAIMS, FACTOR, NOT_REACHED
from bankucb.analysis.display import ALGORITHMS
from bankucb.analysis.report.phrases import record, span

RULES = (
    "Each claim is broken into checks. A check is a two-sided t test over replicates: it is "
    "supported (yes) or refuted (no) when the test is significant, and undecided otherwise. The "
    f"tests of a claim are corrected by Holm's method at 0.05 / {CLAIMS}, which holds the chance "
    "of any false finding in the whole audit to 5%. Two regrets are alike when neither is more "
    f"than {FACTOR} times the other.",
    "A claim holds if every check is supported, and does not hold if more than half are refuted. "
    "It holds in part if at least half are decided, and no more are refuted than supported. "
    "Otherwise the run is inconclusive. The claims on the rate and on log log T batches are about "
    f"the limit, which no finite run can refute: where their checks fail, they are {NOT_REACHED}.",
)
_VERDICT_VERBS = {
    "holds": ("holds", "hold"),
    "holds in part": ("holds in part", "hold in part"),
    "does not hold": ("does not hold", "do not hold"),
    NOT_REACHED: (f"is {NOT_REACHED}", f"are {NOT_REACHED}"),
    "inconclusive": ("is inconclusive", "are inconclusive"),
}
_ANSWERS = {"supported": "yes", "refuted": "no", "not reached": "no", "undecided": "undecided"}


def overall(verdicts: Sequence[str]) -> str:
    """Return the sentence that opens the report, which counts the claims by verdict.

    >>> overall(["holds in part", "holds", "holds in part"])
    "This run tests 3 of the paper's 7 claims: 1 holds and 2 hold in part."
    """
    results = prose_list(
        f"{count} {plural if count > 1 else singular}"
        for verdict, (singular, plural) in _VERDICT_VERBS.items()
        if (count := verdicts.count(verdict))
    )
    if len(verdicts) == CLAIMS:
        return f"Of the paper's {CLAIMS} claims, {results}."
    if len(verdicts) == 1:
        results = f"it {_VERDICT_VERBS[verdicts[0]][0]}"
    return f"This run tests {len(verdicts)} of the paper's {CLAIMS} claims: {results}."


def departed(departures: Sequence[str]) -> str:
    """Return the sentence that says how the run departs from the audit's setup."""
    return (
        f"This run departs from the audit's setup, with {prose_list(departures)}, so each changed "
        "study passes no verdict on the paper."
    )


def sentences(judged: pd.DataFrame) -> str:
    """Return a paragraph on what the tests of a claim measured, with a sentence for each kind.

    `judged` has a row for each test, as `judge` makes it.
    """
    kinds = judged.groupby("kind", sort=False)
    found = " ".join(_KINDS[str(kind)].sentence(checks) for kind, checks in kinds)
    return found or "This run has none of the cells that the checks need."


def counts(judged: pd.DataFrame) -> list[str]:
    """Return a line for each question tested, with how many cases said yes, no and undecided."""
    lines = []
    for (kind, about), checks in judged.groupby(["kind", "about"], sort=False):
        answers = list(checks["outcome"].map(_ANSWERS))
        tally = ", ".join(
            f"{answers.count(word)} {word}"
            for word in ("yes", "no", "undecided")
            if word in answers
        )
        found = f"Of {len(answers)} cases: {tally}" if len(answers) > 1 else answers[0]
        measured = f"{_KINDS[kind].measure} {span(checks['value'], _KINDS[kind].style)}"
        lines.append(f"{_question(kind, about)} {found.capitalize()} ({measured}).")
    return lines


def check_table(judged: pd.DataFrame) -> pd.DataFrame:
    table = judged.drop(columns=["kind", "about"])
    table.insert(0, "check", list(map(_question, judged["kind"], judged["about"])))
    return table


def _question(kind: str, about: str) -> str:
    rival = ALGORITHMS.get(about, about)
    return _KINDS[kind].question.format(about=about, rival=rival, factor=FACTOR)


def _against_binning(checks: pd.DataFrame, opening: str = "Against") -> str:
    records: list[str] = []
    for rival, rows in checks.groupby("about", sort=False):
        results = list(rows["outcome"].map({"supported": "better", "refuted": "worse"}))
        subject = "it" if records else "BaNk-UCB"
        records.append(f"{ALGORITHMS[str(rival)]}, {subject} {record(results, 'case')}")
    return f"{opening} {'; against '.join(records)}."


def _slopes(checks: pd.DataFrame) -> str:
    slopes = ", and ".join(
        f"as T^{row.value:.2f} on {row.subject}, where the theorem allows T^{row.about}"
        for row in checks.itertuples()
    )
    return f"With the logarithm divided out, regret grows {slopes}."


def _ratio_sentence(change: str, reference: str, case: str) -> Callable[[pd.DataFrame], str]:
    """Return a function that sums up a frame of regret ratios in one sentence.

    The sentence reads "`change` gives 1.1 to 1.4 times the regret `reference`; the worst case is
    `case`."
    """

    def sentence(checks: pd.DataFrame) -> str:
        ranked = checks.dropna(subset="value").sort_values("value")
        if ranked.empty:
            return f"There is no regret {reference} to compare with."
        worst = ranked.iloc[-1].to_dict()
        cost = (
            f"{change.format(**worst)} gives {span(ranked['value'])} times the regret {reference}"
        )
        return (
            f"{cost}; the worst case is {case.format(**worst)}." if len(ranked) > 1 else f"{cost}."
        )

    return sentence


@dataclass(frozen=True)
class _Kind:
    """The question and the summary sentence that a report prints for one kind of test."""

    question: str
    sentence: Callable[[pd.DataFrame], str]
    measure: str = "regret ratio"
    style: str = ""  # the format of that measure


_KINDS = {
    "binning": _Kind("Is regret below {rival}'s?", _against_binning),
    "noise": _Kind(
        "With more noise, is regret below {rival}'s?",
        partial(_against_binning, opening="With more noise and against"),
    ),
    "slope": _Kind("Is the exponent at most {about}?", _slopes, "exponent", ".2f"),
    "batches": _Kind(
        "Do {about} batches cost under {factor} times sequential play?",
        _ratio_sentence(
            "Playing in about log log T batches", "of learning after every round", "{subject}"
        ),
    ),
    "schedule": _Kind(
        "Is the {about} schedule within a factor of {factor} of minimax?",
        _ratio_sentence("Another schedule", "of minimax", "the {about} schedule on {subject}"),
    ),
    "setting": _Kind(
        "Is another {about} within a factor of {factor} of the default?",
        _ratio_sentence("Changing one setting", "of the defaults", "{subject}"),
    ),
    "dimension": _Kind(
        "Do more dimensions cost under {factor} times the fewest?",
        _ratio_sentence("Placing the same task in more dimensions", "in the fewest", "{subject}"),
    ),
    "coverage": _Kind(
        "Is coverage above {about}?",
        lambda checks: (
            f"The bound is at or above the true mean {span(checks['value'], '.1%')} of the time."
        ),
        "coverage",
        ".1%",
    ),
}
