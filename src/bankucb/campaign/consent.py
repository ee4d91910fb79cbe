"""Reading, merging and checking the consent columns, which say who may get an arm."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.arrays import Bools, Floats
from bankucb._support.text import counted
from bankucb.campaign.costs import as_recorded
from bankucb.campaign.spec import LimitKeys
from bankucb.errors import InputError
from bankucb.logs.design import read_clusters
from bankucb.logs.log import group_means
from bankucb.logs.reading.history import History
from bankucb.logs.reading.ids import are_addresses, id_numbers
from bankucb.logs.reading.options import FeatureKeys, to_type
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.numeric import missing_keys
from bankucb.tables.encoding.targets import TRUTHS
from bankucb.tables.spelling import MISSING_IN_NUMBERS, name_key, name_words, shown, value_key
from bankucb.warnings import BankucbWarning, IdWarning, LimitWarning, Remark

ConsentNames = Mapping[str, Sequence[str]]  # by arm: its column's name now, and then any before

_ANSWERS = TRUTHS | {"1": 1.0, "t": 1.0, "0": 0.0, "f": 0.0}
_OPPOSITES = {"yes": "no", "y": "n", "true": "false", "t": "f"}
_MAX_SPELLINGS = 30  # a column with more distinct values than this is not one of consent
_NEGATION = re.compile(
    r"\b(opt(ed)? ?out|unsub\w*|no|not|never|dont|donot\w*|dnc|dnd|block(ed|list\w*)|"
    r"blacklist\w*|suppress\w*|exclu\w+|ineligible|refus\w+|declined|withdr\w+|bounced)\b"
)


def answers(column: Column) -> Floats:
    """Return 1 for each yes, 0 for each no or missing value, and NaN for anything else."""
    known = dict.fromkeys(missing_keys(column, MISSING_IN_NUMBERS), 0.0) | _ANSWERS
    text = column.text
    spellings = pc.unique(text)
    keys = [value_key(spelling.replace(",", ".")) for spelling in spellings.to_pylist()]
    values = np.array([known.get(key, np.nan) for key in keys])
    return values[pc.index_in(text, spellings).to_numpy()]


def consenting(column: Column, key: str) -> Bools:
    """Return which rows say yes, or raise InputError for a cell that is neither yes nor no.

    Nothing is guessed from another value, since 2 means no in many surveys.
    """
    values = answers(column)
    if (unclear := np.isnan(values)).any():
        raise InputError(
            f"{column.describe(int(unclear.argmax()))}, which is neither a yes nor a no.\n"
            f"{key} needs 1, yes or true for those who may get the arm, and 0, no, false or a "
            "blank for the others."
        )
    return values == 1


def consent_names(*eligible: Any) -> ConsentNames:
    """Return, by arm, the names that its column of consent has now or had before.

    Each argument maps arms to column names. The first says which arms need consent. The others add
    names that older files may use.

    >>> consent_names({"call": "opt_in"}, {"Call": "consent", "mail": "post"})
    {'call': ['opt_in', 'consent']}
    """
    # A value that is no name is refused when the limits are read.
    maps = [each if isinstance(each, Mapping) else {} for each in eligible]
    pairs = [
        (str(arm), name) for each in maps for arm, name in each.items() if isinstance(name, str)
    ]
    return {
        str(arm): [name for other, name in pairs if name_key(other) == name_key(str(arm))]
        for arm, own in maps[0].items()
        if isinstance(own, str)
    }


def with_opt_outs(
    table: RawTable, others: Sequence[RawTable], id_name: str, consent: ConsentNames
) -> tuple[RawTable, int]:
    """Return the table with a no wherever another has one for that person, and how many changed."""
    changed = np.zeros(len(table), bool)
    for arm, names in consent.items():
        own = [column for name in names for column in table.named(name)]
        theirs = [
            (other.find_named("id", id_name), column)
            for other in others
            if other.named(id_name)
            for column in [found for name in names for found in other.named(name)][:1]
        ]
        if not own or not theirs:
            continue
        ids = id_numbers([table.find_named("id", id_name), *(people for people, _ in theirs)])
        said_yes = np.concatenate([consenting(said, f"eligible.{arm}") for _, said in theirs])
        refusing, column = ids[len(table) :][~said_yes], own[0]
        if (rows := np.isin(ids[: len(table)], refusing) & (answers(column) == 1)).any():
            columns = (
                _with_no_in(each, rows) if each is column else each for each in table.columns
            )
            table, changed = replace(table, columns=tuple(columns)), changed | rows
    return table, int(changed.sum())


def drop_repeated_addresses(batch: RawTable, keys: LimitKeys) -> tuple[RawTable, list[Remark]]:
    """Keep only the first row of each e-mail address in `id`, and warn if any row is left out.

    A no in any of an address's rows holds. Other ids that repeat are for `check_batch` to refuse.
    """
    if keys.id is None or not batch.named(keys.id):
        return batch, []
    column = batch.find_named("id", keys.id)
    if not (is_address := are_addresses(column)).any():
        return batch, []
    is_again = is_address & pd.Series(id_numbers([column])).duplicated().to_numpy()
    if not is_again.any():
        return batch, []
    kept, n_marked = with_opt_outs(
        batch.keep_rows(~is_again), [batch], keys.id, consent_names(keys.eligible)
    )
    message = (
        f"{column.describe(int(is_again.argmax()))}, an address that an earlier row has too, in "
        f"some letter case. Each address is assigned once, which leaves out "
        f"{counted(int(is_again.sum()), 'row')}."
    )
    if n_marked:
        message += f" A no in any of its rows holds, which makes {counted(n_marked, 'row')} a no."
    return kept, [IdWarning(message)]


def _with_no_in(column: Column, rows: Bools) -> Column:
    """Return the column with a no in these rows, spelt to match its yes."""
    if not pa.types.is_string(column.cells.type):
        noes = pa.scalar(0).cast(column.cells.type)
        return replace(column, cells=pc.if_else(pa.array(rows), noes, column.cells))
    yes = column.cells[int(rows.argmax())].as_py().strip()
    no = _OPPOSITES.get(yes.lower(), "0")
    no = no.upper() if yes.isupper() else no.title() if yes.istitle() else no
    return replace(column, cells=pc.if_else(pa.array(rows), no, column.cells))


def check_reversed(columns: Mapping[int, Column], names: Sequence[str]) -> list[BankucbWarning]:
    """Warn of a consent column whose name suggests that a yes is a refusal, as opted_out does.

    A double negation, such as not_opted_out, gets no warning.
    """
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
    """Return a column name's words without the arm's name, which may hold a no, as no_contact."""
    return f" {' '.join(name_words(name))} ".replace(f" {' '.join(name_words(arm))} ", " ")


def consent_columns(history: History, limited: Collection[int] = ()) -> dict[str, str]:
    """Return, by arm's name, the column that kept people from that arm in the last wave.

    It is found by matching its answers to the logged probabilities. The `limited` arms are skipped.
    """
    if not len(history):
        return {}
    last = history.keep(history.waves == history.waves.max())
    had_chance = last.propensities > 0
    in_doubt = had_chance.any(axis=0) & (last.propensities == 0).any(axis=0)
    arms = [int(arm) for arm in np.flatnonzero(in_doubt) if arm not in limited]
    if not arms:
        return {}
    found: dict[str, str] = {}
    has_clusters = all(part.table.named(last.options.cluster or "") for part in last.parts)
    clusters = read_clusters(last) if has_clusters else None
    for name, parts in last.own_columns().items():
        if all(pc.count_distinct(part.cells).as_py() <= _MAX_SPELLINGS for part in parts):
            said = np.concatenate([answers(part) for part in parts])
            if clusters is not None:  # one no keeps its whole cluster from the arm
                said = np.floor(group_means(clusters, said))[clusters]
            found |= {history.arm_names[a]: name for a in arms if (said == had_chance[:, a]).all()}
    return found


def _forgotten_message(arm: str, column: str) -> str:
    """Return the message for an arm that needed consent in the last wave, and now needs none."""
    return (
        f"In the last wave only rows with a yes in {shown(column)} could get {arm}, but now "
        f"anybody can. If that rule still holds, assign again with "
        f"{to_type(f'eligible.{arm}', column)}."
    )


def refuse_forgotten(
    before: Mapping[str, str], limits: LimitKeys, checks: FeatureKeys, key: Callable[[str], str]
) -> None:
    """Raise InputError if an arm needed consent `before`, and the settings now open it to all.

    `before` maps arms to their columns of consent. `key` normalises arms' names for comparison.
    """
    if checks.accepts("changed_keys"):
        return
    open_to_all = set(map(key, limits.arm_names)) - set(map(key, as_recorded(limits.eligible)))
    for arm, column in before.items():
        if key(arm) in open_to_all:
            raise InputError(
                f"{_forgotten_message(arm, column)}\n"
                f"If it does not, set {checks.to_accept('changed_keys')}."
            )


def check_forgotten(history: History, limited: Collection[int]) -> list[BankucbWarning]:
    """Warn where a column kept people from an arm in the last wave, and now no key does."""
    return [
        LimitWarning(_forgotten_message(*each))
        for each in consent_columns(history, limited).items()
    ]
