"""Noticing that the same arm earned more in one wave than in another."""

import numpy as np
from scipy.special import chdtrc

from bankucb.logs.reading.history import History
from bankucb.warnings import BankucbWarning, SeasonWarning

_FALSE_ALARMS = 1e-3
_LEAST_ROWS = 10  # of an arm in a wave
_LEAST_GAP = 0.03  # in standard deviations: a million rows can show a gap too small to matter


def check_levels(history: History, policy_name: str) -> list[BankucbWarning]:
    """Warn if the waves' levels differ: a chi-squared test of each arm's mean across waves.

    Rows are weighted by 1 / probability, or better targeting would itself look like a season.
    """
    if len(history.wave_names) < 2 or not len(history):
        return []
    shape = len(history.wave_names), len(history.arm_names)
    cells = np.ravel_multi_index((history.waves, history.arms), shape)

    def summed(values: np.ndarray) -> np.ndarray:
        return np.bincount(cells, values, shape[0] * shape[1]).reshape(shape)

    rewards, chance = history.rewards, history.propensity
    weights = 1 / np.where((chance > 1e-6) & (chance <= 1), chance, 1)
    rows, weight = summed(np.ones(len(history))), summed(weights)
    with np.errstate(invalid="ignore", divide="ignore"):  # cells without rows
        plain = summed(rewards).sum(axis=0) / rows.sum(axis=0)
        variance = summed((rewards - plain[history.arms]) ** 2).sum(axis=0) / rows.sum(axis=0)
        used = (rows >= _LEAST_ROWS) & (variance > 0)
        means = np.where(used, summed(weights * rewards) / weight, 0)
        precision = np.where(used, weight**2 / summed(weights**2) / variance, 0)
        overall = np.nan_to_num((precision * means).sum(axis=0) / precision.sum(axis=0))
    surprise = (precision * (means - overall) ** 2).sum(axis=0)
    freedom = used.sum() - used.any(axis=0).sum()
    if not freedom or chdtrc(freedom, surprise.sum()) > _FALSE_ALARMS:
        return []
    arm = int(surprise.argmax())
    deviations = ((means - overall) * np.sqrt(precision))[:, arm]
    waves = sorted([int(deviations.argmax()), int(deviations.argmin())])
    if np.ptp(means[waves, arm]) < _LEAST_GAP * np.sqrt(variance[arm]):
        return []
    earned = " and ".join(f"{means[w, arm]:.3g} in wave {history.wave_names[w]}" for w in waves)
    return [
        SeasonWarning(
            f"The waves' levels differ: {history.arm_names[arm]} earned {earned}. {policy_name} "
            "may take a good season for a good arm. algorithm=auto compares the arms within each "
            "wave."
        )
    ]
