"""Noticing a season that may pass for an arm's effect: within one wave, or between waves."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from scipy.special import chdtrc

from bankucb._support.arrays import Ints
from bankucb.logs.assigned import WAVE
from bankucb.logs.log import FALSE_ALARMS, cell_sums, group_means, numbered
from bankucb.logs.reading.history import History
from bankucb.logs.reading.parts import Part
from bankucb.logs.reading.waves import by_day_if_moments
from bankucb.tables.columns import Column
from bankucb.tables.detection.not_features import holds_dates
from bankucb.tables.encoding.features import Encoded
from bankucb.tables.spelling import name_key, name_words, shown
from bankucb.warnings import BankucbWarning, SeasonWarning

_WAVE_WORDS = {"wave", "batch", "round", "send", "sent", "mailing", "campaign", "period", "phase"}
_WAVE_WORDS |= {"date", "day", "week", "month", "quarter", "season", "year", "timestamp"}
_MIN_ROWS = 20  # on average in a stretch, which is a group of rows from one time
_STRETCHES = 20
_MIN_BIAS = 1.5  # in standard errors
_MIN_ARM_ROWS = 10  # in a wave
_MIN_GAP = 0.03  # in standard deviations: a million rows can show a gap too small to matter


def is_named_as_wave(name: str) -> bool:
    """Return whether a column's name suggests a wave or a time, such as batch or week."""
    return bool(_WAVE_WORDS & set(name_words(name)))


def check_hidden_waves(
    history: History, encoded: Sequence[Encoded] = (), blocks: Ints | None = None
) -> dict[str, BankucbWarning]:
    """Warn of a file, read as one wave, whose arms compare differently once time is held fixed.

    The warnings are keyed by the column that shows it, or else by the file's name. Every row must
    have a reward. `encoded` has the features, with the history's rows first: what a feature
    explains is no cause for a warning, since the policy sees it. Nor is what the `blocks` explain.
    """
    seen = {name_key(column.name) for column in encoded if column.features}
    warnings, end, to_set = {}, 0, history.options.to_set
    for part in history.parts:
        rows = slice(end, end := end + len(part.arms))
        if part.role("wave") or part.logged(WAVE) or len(part.arms) < 4 * _MIN_ROWS:
            continue
        own = np.zeros_like(part.arms) if blocks is None else numbered(blocks[rows])
        for column, stretches in _dated_stretches(part, seen):
            if _is_confounded(part, stretches, own):
                fix = f"If that tells the sends apart, set {to_set('columns.wave', column.name)}."
                warnings[column.name] = _warning(part, f"with {shown(column.name)}", fix)
                break
        else:
            count = min(_STRETCHES, len(part.arms) // _MIN_ROWS)
            stretches = np.arange(len(part.arms)) * count // len(part.arms)
            features = (values[rows] for column in encoded for _, values in column.features)
            if _is_confounded(part, stretches, own) and not _is_sorted(part, features):
                fix = f"If it holds several sends, name them: {to_set('columns.wave', 'COLUMN')}."
                warnings[part.source] = _warning(part, "down the rows", fix)
    return dict(list(warnings.items())[:3])


def check_levels(history: History, policy_name: str) -> list[BankucbWarning]:
    """Warn if the waves' levels differ: a chi-squared test of each arm's mean across waves.

    Rows are weighted by 1 / probability, or better targeting would itself look like a season.
    """
    if len(history.wave_names) < 2 or not len(history):
        return []
    summed = partial(cell_sums, history.waves, history.arms, len(history.arm_names))
    rewards, chance = history.rewards, history.propensity
    weights = 1 / np.where((chance > 1e-6) & (chance <= 1), chance, 1)
    rows, weight = summed(np.ones(len(history))), summed(weights)
    with np.errstate(invalid="ignore", divide="ignore"):  # cells without rows
        plain = summed(rewards).sum(axis=0) / rows.sum(axis=0)
        variance = summed((rewards - plain[history.arms]) ** 2).sum(axis=0) / rows.sum(axis=0)
        used = (rows >= _MIN_ARM_ROWS) & (variance > 0)
        means = np.where(used, summed(weights * rewards) / weight, 0)
        precision = np.where(used, weight**2 / summed(weights**2) / variance, 0)
        overall = np.nan_to_num((precision * means).sum(axis=0) / precision.sum(axis=0))
    statistics = (precision * (means - overall) ** 2).sum(axis=0)
    dof = used.sum() - used.any(axis=0).sum()
    if not dof or chdtrc(dof, statistics.sum()) > FALSE_ALARMS:
        return []
    arm = int(statistics.argmax())
    deviations = ((means - overall) * np.sqrt(precision))[:, arm]
    waves = sorted([int(deviations.argmax()), int(deviations.argmin())])
    if np.ptp(means[waves, arm]) < _MIN_GAP * np.sqrt(variance[arm]):
        return []
    earned = " and ".join(f"{means[w, arm]:.3g} in wave {history.wave_names[w]}" for w in waves)
    return [
        SeasonWarning(
            f"The waves' levels differ: {history.arm_names[arm]} earned {earned}. {policy_name} "
            "may take a good season for a good arm. To compare the arms within each wave, set "
            f"{history.options.to_set('algorithm', 'auto')}."
        )
    ]


def _warning(part: Part, how: str, fix: str) -> BankucbWarning:
    return SeasonWarning(
        f"{part.source} is read as one wave, but both the mix of arms and the level of "
        f"the rewards change {how}, so a good season may be taken for a good arm. {fix}",
        "a season within one file",
    )


def _dated_stretches(part: Part, seen: set[str]) -> Iterator[tuple[Column, Ints]]:
    """Yield each column of dates or waves, with a number for each row's day or wave in it.

    Columns among the features `seen` are skipped. Other kinds of column may be outcomes, and
    holding an outcome fixed changes any comparison.
    """
    for column in part.own:
        is_text = column.declared != "number"
        is_timed = is_named_as_wave(column.name) or (is_text and holds_dates(column.text))
        if is_timed and name_key(column.name) not in seen:
            text = by_day_if_moments([column], [])[0].text
            values = pc.unique(text)
            if 1 < len(values) <= len(text) / _MIN_ROWS:
                yield column, pc.index_in(text, values).to_numpy().astype(np.int64)


def _is_confounded(part: Part, stretches: Ints, blocks: Ints) -> bool:
    """Return whether an arm's lead over the rest comes partly from when it was sent.

    `stretches` numbers each row's period of time. The mix of arms and the mean reward must both
    vary by period, and the lead must change once the period is held fixed.
    """
    n_arms, stretches = int(part.arms.max()) + 1, numbered(blocks, stretches)
    sizes, in_block = np.bincount(stretches), np.bincount(blocks)
    if not (dof := len(sizes) - len(in_block)):
        return False
    rewards = part.rewards - group_means(blocks, part.rewards)[blocks]
    variance = rewards @ rewards / (len(rewards) - len(in_block))
    counts, levels = cell_sums(stretches, part.arms, n_arms), group_means(stretches, rewards)
    shares = cell_sums(blocks, part.arms, n_arms) / in_block[:, None]
    spread = in_block @ (shares * (1 - shares))
    within = (counts * (1 - counts / sizes[:, None])).sum(axis=0)
    block = np.empty(len(sizes), np.int64)
    block[stretches] = blocks
    expected = sizes[:, None] * shares[block]
    with np.errstate(invalid="ignore", divide="ignore"):  # an arm with no rows, or with all
        excess = (counts - expected) ** 2 / (expected * (1 - shares[block]))
        mix_varies = chdtrc(dof, (1 - 1 / in_block[block]) @ np.nan_to_num(excess))
        level_varies = chdtrc(dof, sizes @ levels**2 / variance)
        pooled = np.bincount(part.arms, rewards, n_arms) / spread
        held_fixed = np.bincount(part.arms, rewards - levels[stretches], n_arms) / within
        # Hausman's test: the two agree unless the stretches matter.
        bias = (pooled - held_fixed) ** 2 / variance
        by_chance = chdtrc(1, bias / (1 / within - 1 / spread))
    is_clear = np.maximum(mix_varies, by_chance) < FALSE_ALARMS / n_arms
    return bool(level_varies < FALSE_ALARMS and (is_clear & (bias * spread > _MIN_BIAS**2)).any())


def _is_sorted(part: Part, features: Iterator[np.ndarray]) -> bool:
    """Return whether the rows are sorted by arm, reward or a feature, and so not by time."""

    def is_in_order(values: np.ndarray) -> bool:
        steps = np.diff(values.astype(float))
        rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        return bool(rises + falls > 0 and min(rises, falls) <= 1)

    return any(map(is_in_order, (pd.factorize(part.arms)[0], part.rewards, *features)))
