"""Phrases that several sections of a report share."""

import math
from collections.abc import Iterable, Sequence

from bankucb._support.text import counted, prose_list
from bankucb.analysis.display import contender_name
from bankucb.analysis.results import IN_DOUBT
from bankucb.analysis.summaries import Shortlist

WEAK_BASEDB = (
    "BaSEDB here follows its paper to the letter, which makes it a weak baseline at these "
    "horizons: its bins are hardly ever split, and it is slow to drop an arm."
)
VERDICT_RULE = (
    "Each 95% interval stands alone. The verdict is stricter: it goes by p, which is corrected for "
    "the number of rows by Holm's method, at 5%."
)
WHERE_THE_REST_ARE = "Every cell is in summary.csv and the report's tables."
MAX_NAMED = 4
MAX_LISTED = 20  # where a sentence is there to give the names, and a count would not do
_RESULTS = {"better": "wins", "tie": "ties", "worse": "loses", IN_DOUBT: "is in doubt on"}


def name_in_sentence(contender: str) -> str:
    """Return a contender's name with its settings in brackets, where commas would confuse.

    >>> name_in_sentence("linucb, alpha=1, ridge=2")
    'LinUCB (alpha=1, ridge=2)'
    """
    name, *settings = contender_name(contender).split(", ")
    return f"{name} ({', '.join(settings)})" if settings else name


def some_of(names: Iterable[str], noun: str, limit: int = MAX_NAMED) -> str:
    """Return a few names as a list, or many as a count with an example.

    >>> some_of("ab", "task"), some_of("abcde", "task")
    ('a and b', '5 tasks (such as a)')
    """
    names = list(names)
    if len(names) > limit:
        return f"{counted(len(names), noun)} (such as {names[0]})"
    return prose_list(names)


def shortlist_note(shown: Shortlist, where: str = WHERE_THE_REST_ARE) -> str:
    """Return sentences on which policies and tasks of a large sweep are shown, or "" if all are."""
    sentences = []
    if shown.omits_contenders:
        sentences.append(
            f"Shown are {len(shown.contenders)} of {shown.n_contenders:,} policies: "
            f"{prose_list(_reasons_shown(shown))}."
        )
    if shown.omits_tasks:
        opening = "They are shown on" if sentences else "Shown are"
        sentences.append(
            f"{opening} {len(shown.tasks)} of {shown.n_tasks:,} tasks, spread over the sweep."
        )
    if not sentences:
        return ""
    hidden = sum(t not in shown.tasks or name not in shown.contenders for t, name in shown.doubted)
    if hidden:
        sentences.append(f"That leaves out {counted(hidden, 'cell')} in doubt.")
    return " ".join([*sentences, where])


def _reasons_shown(shown: Shortlist) -> list[str]:
    """Return phrases on which policies of a large sweep are shown, such as "the best 5"."""
    reasons = []
    if shown.n_best:
        reasons.append(
            f"the best {shown.n_best}" + (" over all tasks" if shown.n_tasks > 1 else "")
        )
    if shown.has_others:
        reasons.append("the best of each other kind")
    baselines = [name for name in shown.baselines if name in shown.contenders]
    if len(shown.baselines) == 1:
        reasons.append(f"the baseline {name_in_sentence(baselines[0])}")
    elif baselines:
        reasons.append(f"{len(baselines)} of the {len(shown.baselines):,} baselines")
    doubted = {name for _, name in shown.doubted}
    if names := [name_in_sentence(name) for name in shown.contenders if name in doubted]:
        reasons.append(f"{len(names)} in doubt, " + ("such as " if names[1:] else "") + names[0])
    return reasons


def record(verdicts: Sequence[str], noun: str) -> str:
    """Return a phrase that counts the wins, ties and losses, to follow a policy's name.

    >>> record(["better", "tie", "better"], "task")
    'wins 2 and ties 1 of 3 tasks'
    >>> record(["worse"], "task"), record(["too few replicates"], "task")
    ('loses the one task', 'has too few replicates for a verdict')
    """
    counts = {verb: n for word, verb in _RESULTS.items() if (n := verdicts.count(word))}
    if not counts:
        return "has too few replicates for a verdict"
    if len(verdicts) in counts.values():
        few = {1: f"the one {noun}", 2: f"both {noun}s"}
        return f"{next(iter(counts))} {few.get(len(verdicts), f'all {len(verdicts)} {noun}s')}"
    results = prose_list(f"{verb} {count}" for verb, count in counts.items())
    return f"{results} of {counted(len(verdicts), noun)}"


def distinct_numbers(*values: float) -> list[str]:
    """Return numbers for a sentence: to three digits, or as many more as tell them apart.

    >>> distinct_numbers(204.4, 1785.2), distinct_numbers(12.341, 12.348), distinct_numbers(0, 0.5)
    (['204', '1,785'], ['12.34', '12.35'], ['0', '0.500'])
    """
    for digits in range(3, 8):
        texts = [
            f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
            if 1e-4 <= abs(value) < 1e12
            else f"{value:.{digits}g}"
            for value in values
        ]
        if len(set(texts)) == len(set(values)):
            break
    return texts


def span(values: Iterable[float], style: str = "") -> str:
    """Return the values' range as text, by default to two digits or the nearest whole number.

    >>> span([2.31, 5.6, 4]), span([0.996, 1.0]), span([0.24, 1], ".0%")
    ('2.3 to 5.6', '1', '24% to 100%')
    """
    if not (ordered := sorted(value for value in values if not math.isnan(value))):
        return "undefined"
    low, high = (
        format(value, style or (".0f" if value >= 10 else ".2g"))
        for value in (ordered[0], ordered[-1])
    )
    return low if low == high else f"{low} to {high}"
