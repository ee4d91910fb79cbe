"""A draw for a tight budget: one wave from a deck of waves that all cost about the same.

Dependent rounding must keep back one place an arm, at its highest cost. In a deck, the waves that
give a dear row its arm give the others less. A row's chance of an arm is the share of the waves in
which it has that arm, so it is exact however the deck was dealt.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.assign.draw.dealing import deal
from bankucb.campaign.assign.draw.limits import Limits
from bankucb.campaign.assign.draw.places import settle
from bankucb.errors import InputError

_LEAST_WAVES = 500
_MOST_CELLS, _MOST_ENTRIES = 10_000_000, 50_000  # dealing then takes about a second
_DEALS = 3


@dataclass(frozen=True, eq=False)
class Deck:
    counts: Ints  # (n, K): in how many of the waves each row has each arm
    cost: Floats  # (n, K)
    places: Floats  # (K,)
    waves: Ints  # (n, waves): one deal, which keeps the capacities
    dearest: float  # the cost of its dearest wave

    @classmethod
    def of(cls, shares: Floats, limits: Limits, cost: Floats) -> "Deck | None":
        """None if the batch is too large, or if no deal was found that keeps the capacities."""
        at_floor = math.ceil(limits.floor * _LEAST_WAVES - 1e-9)
        size = int(at_floor / limits.floor + 1e-9) if at_floor else _LEAST_WAVES
        if len(shares) * size > _MOST_CELLS or shares.size > _MOST_ENTRIES:
            return None
        try:
            counts = settle(shares, replace(limits, floor=(at_floor + 1e-9) / size), size)
        except InputError:  # the floor was rounded up, and the places sufficed only just
            return None
        # A fixed seed, so that the chances depend on no draw.
        waves, dearest = deal(counts, cost, limits.places(), np.random.default_rng(0))
        return cls(counts, cost, limits.places(), waves, dearest) if dearest < np.inf else None

    @property
    def law(self) -> Floats:
        return self.counts / self.waves.shape[1]

    def draw(self, money: float, rng: np.random.Generator) -> Ints:
        """Dealing again changes no chance, since the wave is only picked afterwards."""
        for _ in range(_DEALS):
            waves, dearest = deal(self.counts, self.cost, self.places, rng)
            if dearest <= money:
                break
        else:
            waves = self.waves
        return waves[:, rng.integers(waves.shape[1])].astype(np.int64)
