"""Rewards that are unlikely to mean what they say: mistyped, blank or lost."""

from itertools import compress

import numpy as np
from scipy.special import chdtrc

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.errors import InputError
from bankucb.estimators.outliers import beyond_the_tail
from bankucb.logs.log import Log, design_effect, numbered
from bankucb.logs.reading.history import History
from bankucb.logs.reading.measurements import are_measurements
from bankucb.logs.thresholds import FALSE_ALARMS, LENIENT_FALSE_ALARMS
from bankucb.tables.encoding.dates import DAY, day_text
from bankucb.tables.spelling import counted, listed
from bankucb.warnings import BankucbWarning, MissingRewardWarning, RewardWarning

_WILD_AMONG_BITS = 9  # 2 or 3 may be a count; 10, 11 and 99 are slips or codes
_POOR_SEASON = 2 / 3  # of the other waves' rate


def check_outliers(history: History) -> list[BankucbWarning]:
    """Refuse a wild value among rewards of 0 and 1, and name one among any others."""
    known = np.flatnonzero(~np.isnan(history.rewards))
    if history.options.accepts("outliers") or not len(known):
        return []
    rewards = history.rewards[known]
    accept = history.options.to_accept("outliers")
    if len(rewards) >= 20 and rewards.min() == 1 and np.array_equal(np.unique(rewards), [1, 2]):
        return [
            RewardWarning(
                "Every reward is 1 or 2, and 2 is taken to be the better. If 1 means yes and "
                f"2 means no, write 0 for no; if not, set {accept}."
            )
        ]
    if len(wild := _wild_among_bits(rewards)):
        finding = f"{_named(history, known[wild])}, but the other rewards are 0 or 1."
        fix = f"Correct or clear it, or set {accept} if it is right."
        is_harmful = (np.abs(rewards[wild]) >= _WILD_AMONG_BITS).any()
        if is_harmful and len(wild) <= max(3, (rewards == 1).sum() / 20):
            raise InputError(f"{finding}\n{fix}")
        return [RewardWarning(f"{finding} {fix}")]  # it may be a purchase among clicks
    if len(wild := beyond_the_tail(rewards)):
        rest = np.delete(rewards, wild)
        return [
            RewardWarning(
                f"{_named(history, known[wild])}, but the other rewards lie between "
                f"{rest.min():g} and {rest.max():g}. Correct it if it is mistyped, or set {accept}."
            )
        ]
    return []


def check_kinds(history: History) -> list[BankucbWarning]:
    """Warn where one wave counts responses and another their worth."""
    rewards = history.rewards
    ones, others = (
        np.bincount(history.waves[rows], minlength=len(history.wave_names))
        for rows in (rewards == 1, ~np.isin(rewards, (0, 1)) & ~np.isnan(rewards))
    )
    bits, amounts = (ones >= 10) & (others == 0), others >= np.maximum(10, 4 * ones)
    if history.options.accepts("outliers") or not (bits.any() and amounts.any()):
        return []
    one, other = (history.wave_names[int(waves.argmax())] for waves in (bits, amounts))
    return [
        RewardWarning(
            f"The rewards are 0 or 1 in wave {one}, but amounts in wave {other}. Measure one "
            f"thing in every wave, or set {history.options.to_accept('outliers')} if they do."
        )
    ]


def check_blanks(history: History) -> list[BankucbWarning]:
    """Warn where many rewards are blank and hardly any is 0: only the buyers were filled in."""
    if history.options.blank_rewards is not None:
        return []
    blank, prefix = np.isnan(history.rewards), history.options.prefix
    blanks, known, zeros = (
        np.bincount(history.waves[rows], minlength=len(history.wave_names))
        for rows in (blank, ~blank, history.rewards == 0)
    )
    # A small wave may have no zero by chance, which is no doubt if the others have none either.
    telling = known >= (10 if zeros.sum() > 0.02 * known.sum() else 1)
    odd = telling & (zeros <= 0.02 * known) & (blanks > 0)
    if blanks[odd].sum() <= 0.05 * known[odd].sum():
        return []
    where = listed(
        [name for name, is_odd in zip(history.wave_names, odd, strict=True) if is_odd], 3
    )
    finding = f"{blanks[odd].sum():,} of {(blanks + known)[odd].sum():,} rewards are blank"
    message = (
        f"{finding} and {'hardly any' if zeros[odd].any() else 'none'} is 0 (wave {where}). Blank "
        "rows are left out, so an arm is judged only on those who responded. If a blank means that "
        f"nothing was earned, set {prefix}blank_rewards=zero; if it means not known yet, "
        "blank_rewards=skip."
    )
    if _is_measured(history):
        message = (
            f"{finding} (wave {where}), and the others look like measurements. Blank rows are left "
            "out, so an arm is judged only on those who were measured. Fill them in, or confirm "
            f"that with {history.options.to_set('blank_rewards', 'skip')}."
        )
    return [MissingRewardWarning(message, "the blank rewards")]


def check_blanks_by_arm(history: History, log: Log) -> list[BankucbWarning]:
    """`log` still has its blank rewards. Arms are compared within waves: late ones have more."""
    names, prefix = history.arm_names, history.options.prefix
    counts, blanks = log.by_cell(), log.by_cell(np.isnan(log.rewards).astype(float))
    is_back = blanks.sum(axis=1) < counts.sum(axis=1)
    counts, blanks = counts[is_back], blanks[is_back]
    rate = blanks.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
    excess = (blanks - rate * counts).sum(axis=0)
    variance = (counts * rate * (1 - rate)).sum(axis=0)
    telling = variance > 0
    statistic = (excess[telling] ** 2 / variance[telling]).sum()
    statistic /= _inflation(log, np.isnan(log.rewards).astype(float))
    if telling.sum() < 2 or chdtrc(telling.sum() - 1, statistic) > LENIENT_FALSE_ALARMS:
        return []
    shares = blanks.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    rates = [f"{names[arm]} {shares[arm]:.1%}" for arm in np.argsort(-shares) if telling[arm]]
    fix = (
        f"Fill them in, or set {prefix}blank_rewards=zero if a blank means that nothing was earned."
    )
    if history.options.blank_rewards == "skip" or _is_measured(history):
        fix = "Fill in those that can be found, and ask why one arm lost more."
    return [
        MissingRewardWarning(
            f"The share of blank rewards differs by arm: {listed(rates, 6)}. Blank rows are left "
            "out, so the arms may be compared on unlike people, and no interval allows for that. "
            f"{fix}",
            "the blank rewards",
        )
    ]


def check_empty_waves(history: History, log: Log | None) -> list[BankucbWarning]:
    """Warn of a wave with no outcome, or with none but 0 where the other waves promise several.

    A run of days on which no send earned anything counts as such a wave.
    """
    options, rewards = history.options, history.rewards
    is_known, is_event = ~np.isnan(rewards), np.nan_to_num(rewards) != 0
    if options.accepts("empty_waves") or not is_known.any():
        return []
    inflation = 1.0 if log is None else _inflation(log.take(is_known), 1.0 * is_event[is_known])

    def are_lost(groups: Ints, tests: int) -> Bools:
        known, events = (np.bincount(groups, rows, tests) for rows in (is_known, is_event))
        rate = _POOR_SEASON * events.sum() / np.maximum(known.sum() - known, 1)
        surprise = known / inflation * -np.log1p(-rate.clip(max=0.9))
        return (events == 0) & (surprise > np.log(tests / FALSE_ALARMS))

    def named(waves: Bools) -> str:
        return f"wave {listed(list(compress(history.wave_names, waves)), 5)}" * bool(waves.any())

    waves, count = history.waves, len(history.wave_names)
    zero = named(are_lost(waves, count))
    if not zero and np.ptp(days := history.send_days):
        order = numbered(days)
        is_empty = np.bincount(order, is_event) == 0
        runs = np.cumsum(np.diff(is_empty, prepend=is_empty[0]))[order]
        if (lost := are_lost(runs, len(is_empty))).any():
            run = days[runs == lost.argmax()]
            span = dict.fromkeys(day_text(DAY * day) for day in (run.min(), run.max()))
            zero = f"the sends of {' to '.join(span)}"
    is_blank = (np.bincount(waves, minlength=count) > 0) & (
        np.bincount(waves, is_known, count) == 0
    )
    blank = named(is_blank & (options.blank_rewards != "skip"))
    return [
        MissingRewardWarning(
            f"Every outcome of {which} is {what}, unlike those of the others. {fix}. If this is as "
            f"it should be, set {options.to_accept('empty_waves')}.",
            f"the lack of outcomes in {which}",
        )
        for which, what, fix in (
            (
                zero,
                "0",
                "If a join or an export lost them, put that right, or leave those rows out",
            ),
            (blank, "missing", "That wave is left out. Fill them in once they are known"),
        )
        if which
    ]


def _is_measured(history: History) -> bool:
    is_known = ~np.isnan(history.rewards)
    return are_measurements(history.outcome, history.rewards[is_known], float(is_known.mean()))


def _inflation(log: Log, values: Floats) -> float:
    """By how much clusters multiply the variance of these values' sums."""
    if log.clusters is None:
        return 1.0
    return design_effect(log, values - values.mean())


def _wild_among_bits(rewards: Floats) -> Ints:
    others = np.flatnonzero((rewards != 0) & (rewards != 1))
    ones = int((rewards == 1).sum())
    are_bits = len(rewards) >= 20 and ones >= max(3, len(others))
    few_kinds = len(others) <= max(3, ones / 20) or len(np.unique(rewards[others])) == 1
    is_wild = np.abs(rewards[others]) >= _WILD_AMONG_BITS
    # Counts thin out step by step: Poisson's would have about this many twos.
    twos = ones**2 / (2 * max(1, len(rewards) - ones))
    are_counts = np.isin(rewards[others], (2, 3)).all() and twos < 10 * len(others)
    are_slips = len(others) <= min(3, ones / 20) and not are_counts
    return others if are_bits and ((few_kinds and is_wild.all()) or are_slips) else others[:0]


def _named(history: History, rows: Ints) -> str:
    part, row = history.locate(int(rows[0]))
    column = part.role("reward")
    cell = f"{history.place(int(rows[0]))}, has outcomes that add up to {part.rewards[row]:g}"
    cell = column.describe(row) if column else cell
    if len(rows) == 1:
        return cell
    places = "; ".join(history.place(int(index)) for index in rows[1:4])
    more = "; ..." if len(rows) > 4 else ""
    return f"{cell} (as odd: {counted(len(rows) - 1, 'other')}, in {places}{more})"
