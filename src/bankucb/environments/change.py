"""How mean rewards change over the horizon."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.errors import SettingError, check_number


@dataclass(frozen=True)
class Change:
    """With s = (t − ½) / T, arm a's mean f_a becomes

        (1 − drift·s)·f_a + drift·s·f_{a+1} + season·cos(2π·season_cycles·s),

    where the first arm follows the last. Means that are `chances` are then clipped to [0, 1].

    Example:
        At a drift of 1, two arms tie at half time and have swapped by the end:

        >>> Change(drift=1).applied(np.array([[1.0, 0.0]] * 5))[:, 0]
        array([0.9, 0.7, 0.5, 0.3, 0.1])
    """

    season: float = 0.0
    season_cycles: float = 1.0
    drift: float = 0.0
    chances: bool = False

    def __post_init__(self) -> None:
        check_number("season", self.season, maximum=1 if self.chances else 1e100)
        check_number("season_cycles", self.season_cycles, maximum=1e9, above=True)
        check_number("drift", self.drift, maximum=1)
        if self.season_cycles != 1 and not self.season:
            raise SettingError("season_cycles has no effect while season is 0. Set a season.")

    def applied(self, means: Floats) -> Floats:
        """(T, n_arms) -> (T, n_arms)."""
        if not (self.season or self.drift):
            return means
        elapsed = (np.arange(len(means))[:, None] + 0.5) / len(means)
        share = self.drift * elapsed
        level = self.season * np.cos(2 * np.pi * self.season_cycles * elapsed)
        means = (1 - share) * means + share * np.roll(means, -1, axis=1) + level
        return np.clip(means, 0, 1) if self.chances else means
