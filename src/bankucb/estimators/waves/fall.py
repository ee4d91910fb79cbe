"""How the arms behind the leader have fared since the level fell.

While the leader gets nearly everyone, its wearing off looks just like a bad season. In a season all
arms fall with the level. Otherwise the others hold up, and earn more than their estimates.
"""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints

PRIOR_DEVIATION = 2.0  # of a gain; in a swap, the other arm rises as far as the leader falls


@dataclass(frozen=True)
class Fall:
    """An arm's gain on the leader counts in units of its lag, or of the fall if that is less.

    So rounds near a tie, where most arms are tried, say little of the people whom one arm gets.
    """

    size: float  # from the highest level to the latest
    gains: Floats  # (n_arms,)
    errors: Floats  # of the gains

    def lags_now(self, lag: Floats) -> tuple[Floats, Floats]:
        """What has become of each lag, and its standard error."""
        unit = np.minimum(lag, self.size)
        return lag - unit * self.gains, unit * self.errors


def find_fall(
    levels: Floats, periods: Ints, arms: Ints, rewards: Floats, estimates: Floats
) -> Fall | None:
    """`rewards` are without their levels, and `estimates` held out. None if no level was higher."""
    size, n_arms = float(levels.max() - levels[-1]), estimates.shape[1]
    if not size:
        return None
    played = estimates[np.arange(len(arms)), arms]
    surplus, unit = rewards - played, np.minimum(estimates.max(axis=1) - played, size)
    surplus -= (np.bincount(periods, surplus) / np.bincount(periods))[periods]
    unit[periods <= np.flatnonzero(levels >= levels[-1] + size / 2)[-1]] = 0  # before the fall
    noise = np.mean(surplus**2) + 1e-12
    variances = 1 / (np.bincount(arms, unit**2, n_arms) / noise + 1 / PRIOR_DEVIATION**2)
    gains = variances * np.bincount(arms, unit * surplus, n_arms) / noise
    return Fall(size, gains, np.sqrt(variances))
