"""Checks that tell columns known before the draw from blocks and from leaked outcomes.

A column that was measured after the arm was given tells a policy what it could not have known. No
test finds them all, so the user is told of any that is found.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Bools, Floats
from bankucb._support.text import listed
from bankucb.errors import InputError
from bankucb.logs.diagnostics.balance import at_rows, differing_by_arm, sampled_rows
from bankucb.logs.diagnostics.blocks import is_named_as_block, is_named_as_outcome, shares_differ
from bankucb.logs.diagnostics.groups import Groups, to_block
from bankucb.logs.diagnostics.overlap import check_overlap
from bankucb.logs.diagnostics.seasons import check_hidden_waves
from bankucb.logs.log import Log, ranked
from bankucb.logs.reading.history import History
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.encoding.coding import coded_alike
from bankucb.tables.encoding.features import Candidate, Encoded, encode
from bankucb.tables.options import as_list
from bankucb.tables.spelling import name_key, shown
from bankucb.warnings import BankucbWarning, ImbalanceWarning, LeakageWarning, Remark

_COPY_CORRELATION = 0.99  # a rank correlation with the reward that no true covariate reaches
_SUSPECT_CORRELATION = 0.5  # one that few true covariates reach
_MAX_P_VALUE = 1e-12  # for a reward that never varies in a group to be no coincidence
_MIN_Z = 3.5  # a suspect correlation must also be this many standard errors from 0
_MIN_ROWS = 20  # needed both with a response and without


@dataclass(frozen=True)
class Leaks:
    """The names of columns that may leak the reward, from the surest kind to the least sure.

    A column is in one list at most.
    """

    restating: list[str]  # all but copy the reward, or are filled in only after a response
    fixing: list[str]  # a step towards a response, or else a group that never responds
    following: list[str]  # strongly correlated with the reward


def find_leaks(columns: list[Encoded], log: Log) -> Leaks:
    """Return the columns that are so closely tied to the reward that they may be outcomes."""
    rows = sampled_rows(replace(log, clusters=None), np.ones(len(log), bool))
    rewards, leaks = log.rewards[rows], Leaks([], [], [])
    ranks = ranked(rewards)
    for column in at_rows(columns, rows):
        correlation, fixed = _reward_correlation(column, ranks), _fixed_rewards(column, rewards)
        if correlation > _COPY_CORRELATION or max(fixed, default=-np.inf) > rewards.min():
            leaks.restating.append(column.name)
        elif fixed:
            leaks.fixing.append(column.name)
        elif correlation > max(_SUSPECT_CORRELATION, _MIN_Z / np.sqrt(len(rows))):
            leaks.following.append(column.name)
    return leaks


def _reward_correlation(column: Encoded, reward_ranks: Floats) -> float:
    """Return the largest absolute rank correlation of the column's features with the reward."""
    correlations = (np.mean(ranked(values) * reward_ranks) for _, values in column.features)
    return float(max(map(abs, correlations), default=0.0))


def _fixed_rewards(column: Encoded, rewards: Floats) -> list[float]:
    """Return each reward that is constant, beyond chance, on one side of the column's minimum.

    The two sides are the rows at a feature's lowest value, and the rows above it. For example,
    nobody spends without a visit.
    """
    if column.categories > 2:  # one of many groups may well never respond
        return []
    sides = [(values == values.min()) == side for _, values in column.features for side in (1, 0)]
    return [
        float(group[0])
        for group in (rewards[side] for side in sides if side.any())
        if not np.ptp(group) and np.mean(rewards == group[0]) ** len(group) < _MAX_P_VALUE
    ]


def exact_copies(columns: list[Encoded], log: Log) -> list[str]:
    """Return the columns that are at their minimum in exactly the rows where the reward is."""
    none = log.rewards == log.rewards.min()
    if min(none.sum(), (~none).sum()) < _MIN_ROWS:
        return []
    own = [(c.name, values[: len(log)]) for c in columns for _, values in _values_and_filled(c)]
    return [name for name, values in own if np.array_equal(values == values.min(), none)]


def _values_and_filled(column: Encoded) -> list[tuple[str, np.ndarray]]:
    """Return named arrays of the column's first feature and, if it has blanks, which are filled.

    Either array may give the reward away.
    """
    filled = [] if column.gaps is None else [(column.name, ~column.gaps)]
    return [*column.features[:1], *filled]


@dataclass(frozen=True)
class Diagnosis:
    """The remarks on a log, and the columns that should not be used as features."""

    remarks: list[Remark]
    suspects: list[str]  # the covariates that may have been measured after the send
    clusters: Collection[str] = ()  # those whose groups each hold one arm

    def screened(self, covariates: list[Encoded]) -> list[Encoded]:
        """Return the covariates, with likely outcomes and clusters marked as not to be used."""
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
    """Check the columns for hidden waves, imbalance, poor overlap and leaked outcomes.

    Each column is named in one warning at most. Every row must have a reward. `vouched` says that
    the covariates are known to precede the send, and `propensities` names the columns that look
    like undeclared propensities.
    """
    options, used = history.options, [column.name for column in covariates if column.features]
    block = name_key(options.block or "")
    named = _check_seasons(history, log, covariates)
    remarks: list[Remark] = [*named.values(), *_check_block(history, log)]
    if not propensities:
        remarks += _check_dropped_blocks(options, groups.dropped_blocks)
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
    if propensities:  # undeclared propensities would account for any imbalance
        uneven = []
    tied = [name for name in (*leaks.restating, *leaks.fixing) if name in used]
    close = [name for name in leaks.following if name in used and name not in differing]
    if vouched:
        tied, close = exact_copies(covariates, log), []
    suspects = [name for name in used if name in (*differing, *tied, *groups.names)]
    if not (suspects and options.weighs_rows):  # the warning about the suspects says more
        others = [column for column in covariates if name_key(column.name) != block]
        remarks += check_overlap(*_kept(history, others, _one_per_cluster(log)))
    # A constant propensity may have been typed in, and can hide blocks. Suspect that only of a
    # column with many categories, which few outcomes have.
    is_counted = bool(log.is_empirical.any()) or (
        log.is_fixed and any(c.categories > 2 for c in covariates if c.name in uneven)
    )
    tied = [name for name in tied if name not in uneven]
    if uneven and (is_counted or vouched):
        remarks.append(_imbalance_warning(options, uneven, is_counted))
        uneven = []
    # With logged propensities, a column that differs between the arms can only be an outcome.
    return Diagnosis(
        [*remarks, *_leakage_warnings(options, uneven, tied, close, vouched)], suspects
    )


def _check_seasons(
    history: History, log: Log, covariates: list[Encoded]
) -> dict[str, BankucbWarning]:
    """Warn, by column or file, where rows read as one wave span times that bias a comparison.

    Weights undo a change in the mix of arms, so a command that uses them checks only the rows with
    empirical or constant propensities. A policy uses no weights, but does allow for the covariates
    that it sees.
    """
    rows = _one_per_cluster(log)
    if history.options.weighs_rows:
        rows, covariates = rows & (log.is_empirical | log.is_fixed), []
    blocks = None if log.blocks is None else log.blocks[rows]
    return check_hidden_waves(*_kept(history, covariates, rows), blocks)


def _one_per_cluster(log: Log) -> Bools:
    """Mark one row for each draw of a cluster, for the checks that take rows to be independent."""
    return np.ones(len(log), bool) if log.clusters is None else log.is_draw


def _kept(history: History, columns: list[Encoded], rows: Bools) -> tuple[History, list[Encoded]]:
    """Return the history and the columns, both cut down to these rows."""
    return history.keep(rows), columns if rows.all() else at_rows(columns, np.flatnonzero(rows))


def _other_columns(history: History, log: Log, used: list[str]) -> list[Encoded]:
    """Encode the columns that are neither used, dropped nor the block, to test their balance too.

    Returns an empty list unless some propensities were estimated from the arms' shares, since only
    those go wrong if the trial was randomised within undeclared blocks.
    """
    options, found = history.options, []
    settled = {name_key(str(name)) for name in (*used, *as_list(options.drop), options.block)}
    for name, parts in history.own_columns().items() if log.is_empirical.any() else ():
        if name_key(name) not in settled:
            with suppress(InputError):
                found.append(encode(Candidate(coded_alike(parts))))
    return found


def _imbalance_warning(options: LogOptions, names: list[str], is_empirical: bool) -> BankucbWarning:
    """Return the warning that the arms differ in these columns, which may be blocks or outcomes."""
    # One may be a block and the others outcomes, so no advice is for all of them at once.
    name = min(names, key=lambda each: (not is_named_as_block(each), is_named_as_outcome(each)))
    fix = "the logged probabilities are wrong"
    if is_empirical:
        fix = f"and the arms were drawn within its groups, {to_block(name, options)}"
    likely = [each for each in names if is_named_as_outcome(each)] or [
        min(names, key=is_named_as_block)
    ]
    are = "is another outcome" if len(likely) == 1 else "are other outcomes"
    return ImbalanceWarning(
        f"The arms differ by more than chance in {listed(names)}, so every estimate may be biased. "
        f"If {shown(name)} was known before the draw, {fix}. If "
        f"{listed([shown(each) for each in likely])} {are}, measured afterwards, that is harmless: "
        f"set {options.to_drop(likely)}.",
        f"the arms' unequal mix of {listed(names, 3)}",
    )


def _check_dropped_blocks(options: LogOptions, names: list[str]) -> list[BankucbWarning]:
    """Warn that the arms differ in the first of `names`, dropped columns that seem to be blocks.

    Dropping a column keeps it out of the targeting rule, but leaves the bias.
    """
    return [
        ImbalanceWarning(
            f"The arms differ by more than chance in {name}, and dropping it does not undo that. "
            f"If it was known before the draw, {to_block(name, options)}. If it was measured "
            f"afterwards, set {options.to_accept('blocks')}.",
            f"the arms' unequal mix of {name}",
        )
        for name in names[:1]
    ]


def _check_block(history: History, log: Log) -> list[BankucbWarning]:
    """Warn of a `block` that looks like an outcome. Holding it fixed would hide an arm's effect."""
    options, rows = history.options, np.flatnonzero(log.is_draw & log.is_empirical)
    if log.blocks is None or options.accepts("blocks"):
        return []
    name, blocks = str(options.block), log.blocks
    if not is_named_as_outcome(name):
        if len(np.unique(blocks)) != 2:
            return []
        leaks = find_leaks([Encoded(name, [(name, blocks.astype(float))])], log)
        if not (leaks.restating or leaks.fixing):
            return []
    if not shares_differ(blocks[rows], replace(log, blocks=None), rows, 1):
        return []
    return [
        ImbalanceWarning(
            f"The block {shown(name)} looks like an outcome, and comparing the arms within it "
            "would hide their effect. If it was measured after the draw, set "
            f"{options.to_set('block', 'null')} and {options.to_drop([name])}. If it was known "
            f"before, set {options.to_accept('blocks')}.",
            f"a block, {name}, that may be an outcome",
        )
    ]


def _leakage_warnings(
    options: LogOptions, uneven: list[str], tied: list[str], close: list[str], vouched: bool
) -> list[BankucbWarning]:
    """Return one warning that lists the columns which may be outcomes, if there are any.

    `uneven` columns differ between the arms, `tied` ones give the reward away, and `close` ones are
    correlated with it.
    """
    opening = "Columns used as asked, though" if vouched else "Columns left out, since"
    findings = [
        f"{finding}: {listed(names)}."
        for finding, names in (
            (f"{opening} they differ between the arms, as outcomes do", uneven),
            (f"{opening} they give the reward away, as outcomes do", tied),
            ("Columns used, though they follow the reward as outcomes may", close),
        )
        if names
    ]
    fix = (
        "Leave out any that was measured after the send, as with "
        f"{options.to_drop([*uneven, *tied][:1])}."
        if vouched
        else "An outcome can pass these checks, so list what was known before the arm was given in "
        f"{options.to_set('features', '[COLUMNS]')}."
    )
    return [LeakageWarning(" ".join([*findings, fix]))] if findings else []
