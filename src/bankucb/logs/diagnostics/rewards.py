"""Checks for rewards that are mistyped, blank or lost, or of which less may be better."""

import re
from itertools import compress

import numpy as np
from scipy.special import chdtrc

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.text import counted, listed
from bankucb.errors import InputError
from bankucb.estimators.outliers import beyond_the_tail
from bankucb.logs.log import FALSE_ALARMS, LENIENT_FALSE_ALARMS, Log, design_effect, numbered
from bankucb.logs.reading.history import History
from bankucb.logs.reading.measurements import are_measurements
from bankucb.tables.encoding.dates import DAY, day_text
from bankucb.tables.spelling import name_words
from bankucb.warnings import BankucbWarning, DirectionWarning, MissingRewardWarning, RewardWarning

_MIN_BINARY_OUTLIER = 9  # 2 or 3 may be a count; 10, 11 and 99 are typos or codes
_POOR_SEASON = 2 / 3  # a poor season may earn only this share of the other waves' rate
_SAMPLED, _MIN_SAMPLED = 5000, 100  # rows of the last wave, to judge its direction by
_OPPOSED, _OPPOSED_BY_PERSON = -0.75, -0.2  # correlations of probabilities with estimates
_UNWELCOME = re.compile(
    r"(churn|cancel|unsub|complain|bounce|default|relapse|readmi|refund|lapse|attrit|fraud)\w*"
    r"|died|dead|deaths?|mortality|errors?|costs?|loss(es)?|latency|dropouts?|optouts?"
)


def check_outliers(history: History) -> list[BankucbWarning]:
    """Warn of outlying rewards, and of rewards coded as 1 and 2.

    Raises InputError for a few large values among rewards that are otherwise 0 or 1.
    """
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
    if len(outliers := _binary_outliers(rewards)):
        finding = (
            f"{_describe_rewards(history, known[outliers])}, but the other rewards are 0 or 1."
        )
        fix = f"Correct or clear it, or set {accept} if it is right."
        is_harmful = (np.abs(rewards[outliers]) >= _MIN_BINARY_OUTLIER).any()
        if is_harmful and len(outliers) <= max(3, (rewards == 1).sum() / 20):
            raise InputError(f"{finding}\n{fix}")
        return [RewardWarning(f"{finding} {fix}")]  # it may be a purchase among clicks
    if len(outliers := beyond_the_tail(rewards)):
        rest = np.delete(rewards, outliers)
        return [
            RewardWarning(
                f"{_describe_rewards(history, known[outliers])}, but the other rewards lie between "
                f"{rest.min():g} and {rest.max():g}. Correct it if it is mistyped, or set {accept}."
            )
        ]
    return []


def check_kinds(history: History) -> list[BankucbWarning]:
    """Warn where the rewards are 0 or 1 in one wave, but amounts, as of money, in another."""
    rewards = history.rewards
    ones, others = (
        np.bincount(history.waves[rows], minlength=len(history.wave_names))
        for rows in (rewards == 1, ~np.isin(rewards, (0, 1)) & ~np.isnan(rewards))
    )
    binary, amounts = (ones >= 10) & (others == 0), others >= np.maximum(10, 4 * ones)
    if history.options.accepts("outliers") or not (binary.any() and amounts.any()):
        return []
    one, other = (history.wave_names[int(waves.argmax())] for waves in (binary, amounts))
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
    blank, to_set = np.isnan(history.rewards), history.options.to_set
    blanks, known, zeros = (
        np.bincount(history.waves[rows], minlength=len(history.wave_names))
        for rows in (blank, ~blank, history.rewards == 0)
    )
    # A small wave may have no zero by chance, which is no doubt if the others have none either.
    informative = known >= (10 if zeros.sum() > 0.02 * known.sum() else 1)
    odd = informative & (zeros <= 0.02 * known) & (blanks > 0)
    if blanks[odd].sum() <= 0.05 * known[odd].sum():
        return []
    where = listed(
        [name for name, is_odd in zip(history.wave_names, odd, strict=True) if is_odd], 3
    )
    finding = f"{blanks[odd].sum():,} of {(blanks + known)[odd].sum():,} rewards are blank"
    message = (
        f"{finding} and {'hardly any' if zeros[odd].any() else 'none'} is 0 (wave {where}). Blank "
        "rows are left out, so an arm is judged only on those who responded. If a blank means that "
        f"nothing was earned, set {to_set('blank_rewards', 'zero')}. If it means not known yet, "
        f"set {to_set('blank_rewards', 'skip')}."
    )
    if holds_measurements(history):
        message = (
            f"{finding} (wave {where}), and the others look like measurements. Blank rows are left "
            "out, so an arm is judged only on those who were measured. Fill them in, or confirm "
            f"that with {to_set('blank_rewards', 'skip')}."
        )
    return [MissingRewardWarning(message, "the blank rewards")]


def check_blanks_by_arm(history: History, log: Log) -> list[BankucbWarning]:
    """Warn if the share of blank rewards differs by arm. `log` must still have its blank rows.

    Arms are compared within waves, since later waves have more blanks.
    """
    names, options = history.arm_names, history.options
    counts, blanks = log.by_cell(), log.by_cell(np.isnan(log.rewards).astype(float))
    is_back = blanks.sum(axis=1) < counts.sum(axis=1)
    counts, blanks = counts[is_back], blanks[is_back]
    rate = blanks.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
    excess = (blanks - rate * counts).sum(axis=0)
    variance = (counts * rate * (1 - rate)).sum(axis=0)
    informative = variance > 0
    statistic = (excess[informative] ** 2 / variance[informative]).sum()
    statistic /= _inflation(log, np.isnan(log.rewards).astype(float))
    if informative.sum() < 2 or chdtrc(informative.sum() - 1, statistic) > LENIENT_FALSE_ALARMS:
        return []
    shares = blanks.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    rates = [f"{names[arm]} {shares[arm]:.1%}" for arm in np.argsort(-shares) if informative[arm]]
    fix = "Fill in those that can be found, and ask why one arm lost more."
    # With outcomes, a blank is a send without a usable id, which no key can turn into a 0.
    may_be_zeros = options.blank_rewards is None and options.outcomes is None
    if may_be_zeros and not holds_measurements(history):
        fix = (
            "If a blank means that nothing was earned, set "
            f"{options.to_set('blank_rewards', 'zero')}. If the outcome is not known, that would "
            "count against the arm that lost more: fill in those that can be found."
        )
    return [
        MissingRewardWarning(
            f"The share of blank rewards differs by arm: {listed(rates, 6)}. Blank rows are left "
            "out, so the arms may be compared on unlike people, and no interval allows for that. "
            f"{fix}",
            "the blank rewards",
        )
    ]


def check_empty_waves(history: History, log: Log | None) -> list[BankucbWarning]:
    """Warn of a wave with no outcome, or with only zeros where the other waves predict events.

    A run of days on which no send earned anything counts as such a wave.
    """
    options, rewards = history.options, history.rewards
    is_known, is_event = ~np.isnan(rewards), np.nan_to_num(rewards) != 0
    if options.accepts("empty_waves") or not is_known.any():
        return []
    inflation = 1.0 if log is None else _inflation(log.take(is_known), 1.0 * is_event[is_known])

    def are_lost(groups: Ints, n_tests: int) -> Bools:
        """Mark the groups whose rewards are all 0, where the others' rate makes that unlikely."""
        known, events = (np.bincount(groups, rows, n_tests) for rows in (is_known, is_event))
        rate = _POOR_SEASON * events.sum() / np.maximum(known.sum() - known, 1)
        minus_log_p = known / inflation * -np.log1p(-rate.clip(max=0.9))
        return (events == 0) & (minus_log_p > np.log(n_tests / FALSE_ALARMS))

    def named(waves: Bools) -> str:
        return f"wave {listed(list(compress(history.wave_names, waves)), 5)}" if waves.any() else ""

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


def holds_measurements(history: History) -> bool:
    """Return whether the rewards are plainly measurements, so that no blank can mean 0."""
    is_known = ~np.isnan(history.rewards)
    return are_measurements(history.outcome, history.rewards[is_known], float(is_known.mean()))


def _inflation(log: Log, values: Floats) -> float:
    """Return the factor by which clustering inflates the variance of a sum of these values."""
    if log.clusters is None:
        return 1.0
    return design_effect(log, values - values.mean())


def _binary_outliers(rewards: Floats) -> Ints:
    """Return the indices of the few rewards that are not 0 or 1, if they look like mistakes."""
    others = np.flatnonzero((rewards != 0) & (rewards != 1))
    ones = int((rewards == 1).sum())
    is_binary = len(rewards) >= 20 and ones >= max(3, len(others))
    few_kinds = len(others) <= max(3, ones / 20) or len(np.unique(rewards[others])) == 1
    is_large = np.abs(rewards[others]) >= _MIN_BINARY_OUTLIER
    # Counts thin out step by step: Poisson's would have about this many twos.
    twos = ones**2 / (2 * max(1, len(rewards) - ones))
    are_counts = np.isin(rewards[others], (2, 3)).all() and twos < 10 * len(others)
    are_typos = len(others) <= min(3, ones / 20) and not are_counts
    return others if is_binary and ((few_kinds and is_large.all()) or are_typos) else others[:0]


def _describe_rewards(history: History, rows: Ints) -> str:
    """Return words for a warning that give the first of these odd rewards, and where others are."""
    part, row = history.locate(int(rows[0]))
    column = part.role("reward")
    cell = f"{history.place(int(rows[0]))}, has outcomes that add up to {part.rewards[row]:g}"
    cell = column.describe(row) if column else cell
    if len(rows) == 1:
        return cell
    places = "; ".join(history.place(int(index)) for index in rows[1:4])
    more = "; ..." if len(rows) > 4 else ""
    return f"{cell} (as odd: {counted(len(rows) - 1, 'other')}, in {places}{more})"


def check_direction(history: History) -> list[BankucbWarning]:
    """Warn if `direction` is not set, and the reward's name or the last wave suggests minimize."""
    words, options = name_words(history.outcome), history.options
    if options.direction:
        return []
    if any(map(_UNWELCOME.fullmatch, words)) and not {"no", "not", "non", "free"} & set(words):
        why, doubt = "it sounds unwelcome", ""
    elif _was_minimized(history):
        why, doubt = "the last wave was assigned as if lower were", "a forgotten direction"
    else:
        return []
    message = (
        f"A higher reward ({history.reward_meaning}) is taken to be better, though {why}. If lower "
        f"is better, set {options.to_set('direction', 'minimize')}. If not, set "
        f"{options.to_set('direction', 'maximize')}."
    )
    return [DirectionWarning(message, doubt)]


def _was_minimized(history: History) -> bool:
    """Return whether the last wave gave each arm to those who were expected to earn least by it.

    Limits also hold back an arm that earns more, but then it goes to whoever gains most.
    """
    if not len(history):
        return False
    rows = np.flatnonzero(history.waves == history.waves.max())[:_SAMPLED]
    if not history.locate(int(rows[0]))[0].was_assigned_here:
        return False
    wanted = np.zeros(len(history), bool)
    wanted[rows] = True
    last = history.keep(wanted)
    offered = np.nanmax(last.propensities, axis=0, initial=0) > 0
    chances, estimates = last.propensities[:, offered], last.estimates[:, offered]
    is_open = (chances > 0).all(axis=1) & np.isfinite(estimates).all(axis=1)
    if is_open.sum() < _MIN_SAMPLED or offered.sum() < 2:
        return False
    x, y = (
        each[is_open] - each[is_open].mean(axis=1, keepdims=True) for each in (chances, estimates)
    )
    by_person = _correlation(x - x.mean(axis=0), y - y.mean(axis=0))
    return _correlation(x, y) < _OPPOSED and by_person < _OPPOSED_BY_PERSON


def _correlation(x: Floats, y: Floats) -> float:
    return float((x * y).sum() / np.sqrt((x * x).sum() * (y * y).sum() + 1e-18))
