"""Telling the columns that were known before the draw from blocks and from other outcomes.

Finding the columns of a log that were measured after the arm was given.

Such a column tells a policy what it could not have known. No test finds them all, so whatever is
found is also said.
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

RESTATES = 0.99  # a rank correlation with the reward that no forecast reaches
FORETELLS = 0.5  # one that few forecasts reach
COINCIDENCE = 1e-12
_BEYOND_LUCK = 3.5  # in standard errors
_MIN_ROWS = 20  # with a response, and without


@dataclass(frozen=True)
class Leaks:
    """Columns by name, from the surest to the least sure. Each list leaves out those before it."""

    restating: list[str]  # filled in only where there was a response
    fixing: list[str]  # a step on the way to one, or else a group that never responds
    following: list[str]


def find_leaks(columns: list[Encoded], log: Log) -> Leaks:
    rows = sampled_rows(replace(log, clusters=None), np.ones(len(log), bool))
    rewards, leaks = log.rewards[rows], Leaks([], [], [])
    ranks = ranked(rewards)
    for column in at_rows(columns, rows):
        closeness, fixed = _closeness(column, ranks), _fixed_rewards(column, rewards)
        if closeness > RESTATES or max(fixed, default=-np.inf) > rewards.min():
            leaks.restating.append(column.name)
        elif fixed:
            leaks.fixing.append(column.name)
        elif closeness > max(FORETELLS, _BEYOND_LUCK / np.sqrt(len(rows))):
            leaks.following.append(column.name)
    return leaks


def _closeness(column: Encoded, reward_ranks: Floats) -> float:
    correlations = (np.mean(ranked(values) * reward_ranks) for _, values in column.features)
    return float(max(map(abs, correlations), default=0.0))


def _fixed_rewards(column: Encoded, rewards: Floats) -> list[float]:
    """The reward that never varies at the column's lowest value, or never above it.

    Everyone who spent had visited, and nobody spent without a visit.
    """
    if column.categories > 2:  # one of many groups may well never respond
        return []
    sides = [(values == values.min()) == side for _, values in column.features for side in (1, 0)]
    return [
        float(group[0])
        for group in (rewards[side] for side in sides if side.any())
        if not np.ptp(group) and np.mean(rewards == group[0]) ** len(group) < COINCIDENCE
    ]


def exact_copies(columns: list[Encoded], log: Log) -> list[str]:
    """The columns that are at their least in the very rows where the reward is, and in no other."""
    none = log.rewards == log.rewards.min()
    if min(none.sum(), (~none).sum()) < _MIN_ROWS:
        return []
    own = [(c.name, values[: len(log)]) for c in columns for _, values in _whole(c)]
    return [name for name, values in own if np.array_equal(values == values.min(), none)]


def _whole(column: Encoded) -> list[tuple[str, np.ndarray]]:
    """The column's values, and whether it is filled in."""
    filled = [] if column.gaps is None else [(column.name, ~column.gaps)]
    return [*column.features[:1], *filled]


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
    """Warn of a likely block in `drop`, which keeps it out of the rule and mends no estimate."""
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
        "Leave out any that was measured after the send, as with "
        f"{options.to_drop([*uneven, *tied][:1])}."
        if vouched
        else "An outcome can pass these checks, so list what was known before the arm was given in "
        f"{options.to_set('features', '[COLUMNS]')}."
    )
    return [LeakageWarning(" ".join([*said, fix]))] * bool(said)
