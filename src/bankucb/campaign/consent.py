"""Reading a column that says who may get an arm, and noticing one reversed or forgotten."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import pyarrow.compute as pc

from bankucb._support.arrays import Bools, Floats
from bankucb.campaign.costs import as_recorded
from bankucb.campaign.spec import LimitKeys
from bankucb.errors import InputError
from bankucb.logs.reading.history import History
from bankucb.logs.reading.options import FeatureKeys
from bankucb.tables.columns import Column
from bankucb.tables.encoding.numeric import missing_keys
from bankucb.tables.encoding.targets import TRUTHS
from bankucb.tables.spelling import MISSING_IN_NUMBERS, name_words, shown, value_key
from bankucb.warnings import BankucbWarning, LimitWarning

_ANSWERS = TRUTHS | {"1": 1.0, "t": 1.0, "0": 0.0, "f": 0.0}
_MOST_SPELLINGS = 30  # of yes, no and blank
_NEGATION = re.compile(
    r"\b(opt(ed)? ?out|unsub\w*|no|not|never|dont|donot\w*|dnc|dnd|block(ed|list\w*)|"
    r"blacklist\w*|suppress\w*|exclu\w+|ineligible|refus\w+|declined|withdr\w+|bounced)\b"
)


def answers(column: Column) -> Floats:
    """1 for a yes, 0 for a no or a gap, and NaN for anything else."""
    known = dict.fromkeys(missing_keys(column, MISSING_IN_NUMBERS), 0.0) | _ANSWERS
    text = column.text
    spellings = pc.unique(text)
    keys = [value_key(spelling.replace(",", ".")) for spelling in spellings.to_pylist()]
    values = np.array([known.get(key, np.nan) for key in keys])
    return values[pc.index_in(text, spellings).to_numpy()]


def consenting(column: Column, key: str) -> Bools:
    """Who said yes. Nothing is guessed from another value: 2 is no in many a survey."""
    values = answers(column)
    if (unclear := np.isnan(values)).any():
        raise InputError(
            f"{column.describe(int(unclear.argmax()))}, which is neither a yes nor a no.\n"
            f"{key} needs 1, yes or true for those who may get the arm, and 0, no, false or a "
            "blank for the others."
        )
    return values == 1


def check_reversed(columns: Mapping[int, Column], names: Sequence[str]) -> list[BankucbWarning]:
    """Warn where a column's name says that a yes is a refusal. not_opted_out says no such thing."""
    return [
        LimitWarning(
            f"{names[arm]} goes only to rows with a yes in {shown(column.name)}, which sounds "
            "like those who must not get it. If so, add a column with a yes for those who may, and "
            "assign again."
        )
        for arm, column in columns.items()
        if len(_NEGATION.findall(_words_besides(column.name, names[arm]))) == 1
    ]


def _words_besides(name: str, arm: str) -> str:
    """An arm such as no_contact may have a column named after it."""
    return f" {' '.join(name_words(name))} ".replace(f" {' '.join(name_words(arm))} ", " ")


def consent_columns(history: History, limited: Collection[int] = ()) -> dict[str, str]:
    """By arm, but for the `limited`: the column that kept people from it in the last wave."""
    if not len(history):
        return {}
    last = history.keep(history.waves == history.waves.max())
    had_chance = last.propensities > 0
    in_doubt = had_chance.any(axis=0) & (last.propensities == 0).any(axis=0)
    arms = [int(arm) for arm in np.flatnonzero(in_doubt) if arm not in limited]
    found: dict[str, str] = {}
    for name, parts in last.own_columns().items() if arms else ():
        if all(pc.count_distinct(part.cells).as_py() <= _MOST_SPELLINGS for part in parts):
            said = np.concatenate([answers(part) for part in parts])
            found |= {history.arm_names[a]: name for a in arms if (said == had_chance[:, a]).all()}
    return found


def forgotten(arm: str, column: str) -> str:
    return (
        f"In the last wave only rows with a yes in {shown(column)} could get {arm}, but now "
        f"anybody can. If that rule still holds, assign again with 'eligible.{arm}={column}'."
    )


def refuse_forgotten(
    before: Mapping[str, str], limits: LimitKeys, checks: FeatureKeys, key: Callable[[str], str]
) -> None:
    """Refuse an arm that needed consent `before`, and now needs none. `key` matches the names."""
    if checks.accepts("changed_keys"):
        return
    open_to_all = set(map(key, limits.arm_names)) - set(map(key, as_recorded(limits.eligible)))
    for arm, column in before.items():
        if key(arm) in open_to_all:
            raise InputError(
                f"{forgotten(arm, column)}\nIf it does not, set {checks.to_accept('changed_keys')}."
            )


def check_forgotten(history: History, limited: Collection[int]) -> list[BankucbWarning]:
    """Warn where a column kept people from an arm in the last wave, and now no key does."""
    return [LimitWarning(forgotten(*each)) for each in consent_columns(history, limited).items()]
