"""Telling the columns that were known before the draw from blocks and from other outcomes."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Bools
from bankucb.errors import InputError
from bankucb.logs.diagnostics.balance import at_rows, differing_by_arm
from bankucb.logs.diagnostics.groups import Groups
from bankucb.logs.diagnostics.leakage import exact_copies, find_leaks
from bankucb.logs.diagnostics.overlap import check_overlap
from bankucb.logs.diagnostics.seasons import check_hidden_waves
from bankucb.logs.log import Log
from bankucb.logs.reading.history import History
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.encoding.coding import coded_alike
from bankucb.tables.encoding.features import Candidate, Encoded, encode
from bankucb.tables.options import as_list
from bankucb.tables.spelling import listed, name_key
from bankucb.warnings import BankucbWarning, ImbalanceWarning, LeakageWarning, Remark


@dataclass(frozen=True)
class Diagnosis:
    remarks: list[Remark]
    suspects: list[str]  # the covariates that may have been measured after the send
    clusters: Collection[str] = ()  # those whose groups each hold one arm

    def screened(self, covariates: list[Encoded]) -> list[Encoded]:
        why = dict.fromkeys(self.suspects, "likely an outcome")
        why |= dict.fromkeys(self.clusters, "one arm in each group")
        return [Encoded(c.name, left_out=why[c.name]) if c.name in why else c for c in covariates]


def check_covariates(
    history: History,
    log: Log,
    covariates: list[Encoded],
    groups: Groups,
    vouched: bool,
    propensities: Collection[str],
) -> Diagnosis:
    """Each column is named in one warning at most. Every row has a reward."""
    options, used = history.options, [column.name for column in covariates if column.features]
    block = name_key(options.block or "")
    named = _seasons(history, log, covariates)
    remarks: list[Remark] = list(named.values())
    columns = [*covariates, *_other_columns(history, log, used)]
    leaks = find_leaks(columns, log)
    harmless = [name for name in leaks.restating if not (vouched and name in used)]
    differing = dict.fromkeys([*differing_by_arm(columns, log), *groups.uneven])
    uneven = [
        name
        for name in differing
        if name not in (*harmless, *named, *groups.implied, *groups.names)
        and name_key(name) != block
    ]
    if propensities:  # which would account for any imbalance
        uneven = []
    tied = [name for name in (*leaks.restating, *leaks.fixing) if name in used]
    close = [name for name in leaks.following if name in used and name not in differing]
    if vouched:
        tied, close = exact_copies(covariates, log), []
    suspects = [name for name in used if name in (*differing, *tied, *groups.names)]
    if not (suspects and options.weighs_rows):  # their own warning says more
        others = [column for column in covariates if name_key(column.name) != block]
        remarks += check_overlap(*_kept(history, others, _one_a_cluster(log)))
    # One chance for everybody may have been typed in, and few outcomes have many categories.
    is_counted = bool(log.is_empirical.any()) or (
        log.is_fixed and any(c.categories > 2 for c in covariates if c.name in uneven)
    )
    tied = [name for name in tied if name not in uneven]
    if uneven and (is_counted or vouched):
        remarks.append(_imbalance(options, uneven, is_counted))
        uneven = []
    # With logged propensities, a column that differs between the arms can only be an outcome.
    return Diagnosis([*remarks, *_leakage(options, uneven, tied, close, vouched)], suspects)


def _seasons(history: History, log: Log, covariates: list[Encoded]) -> dict[str, BankucbWarning]:
    """Weights undo a change of mix. A policy uses none, but does allow for what it can see."""
    rows = _one_a_cluster(log)
    if history.options.weighs_rows:
        rows, covariates = rows & (log.is_empirical | log.is_fixed), []
    blocks = None if log.blocks is None else log.blocks[rows]
    return check_hidden_waves(*_kept(history, covariates, rows), blocks)


def _one_a_cluster(log: Log) -> Bools:
    """For the checks that take each row for a draw."""
    return np.ones(len(log), bool) if log.clusters is None else log.is_draw


def _kept(history: History, columns: list[Encoded], rows: Bools) -> tuple[History, list[Encoded]]:
    return history.keep(rows), columns if rows.all() else at_rows(columns, np.flatnonzero(rows))


def _other_columns(history: History, log: Log, used: list[str]) -> list[Encoded]:
    """Those that could be features but are not, where the shares are counted and so may vary."""
    options, found = history.options, []
    settled = {name_key(str(name)) for name in (*used, *as_list(options.drop), options.block)}
    for name, parts in history.own_columns().items() if log.is_empirical.any() else ():
        if name_key(name) not in settled:
            with suppress(InputError):
                found.append(encode(Candidate(coded_alike(parts))))
    return found


def _imbalance(options: LogOptions, names: list[str], is_empirical: bool) -> BankucbWarning:
    fix = "the logged probabilities are wrong"
    if is_empirical:
        fix = f"and the arms were drawn within its groups, set {options.to_set('block', names[0])}"
    return ImbalanceWarning(
        f"The arms differ by more than chance in {listed(names)}, so every estimate may be biased. "
        f"If such a column was known before the draw, {fix}. If it is another outcome, measured "
        f"afterwards, that is harmless: set {options.to_drop(names)}.",
        f"the arms' unequal mix of {listed(names, 3)}",
    )


def _leakage(
    options: LogOptions, uneven: list[str], tied: list[str], close: list[str], vouched: bool
) -> list[BankucbWarning]:
    fate = "Columns used as asked, though" if vouched else "Columns left out, since"
    said = [
        f"{finding}: {listed(names)}."
        for finding, names in (
            (f"{fate} they differ between the arms, as outcomes do", uneven),
            (f"{fate} they give the reward away, as outcomes do", tied),
            ("Columns used, though they follow the reward as outcomes may", close),
        )
        if names
    ]
    fix = (
        f"Leave out any that was measured after the send, with {options.prefix}drop."
        if vouched
        else "An outcome can pass these checks, so list what was known before the arm was given in "
        f"{options.to_set('features', '[a,b]')}."
    )
    return [LeakageWarning(" ".join([*said, fix]))] * bool(said)
