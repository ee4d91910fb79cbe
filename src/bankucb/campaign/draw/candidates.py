"""Drawing within a tight budget, by picking one of many candidate draws of nearly equal cost.

Dependent rounding must keep back the money for one place an arm, at its highest cost. Here the
draws that give a costly row its arm give the others less. A row's probability of an arm is the
share of the draws in which it has that arm, so it is exact however they were built.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.draw.rounding import to_units
from bankucb.errors import InputError

_JITTER = 0.2  # noise, as a share of a change in cost, so that each build gives other draws
_LEEWAY = 0.25  # a draw may run ahead of the others by this share of the places yet to move
_MAX_PARTNERS = 64  # the most draws with which an overfull one tries to swap
_MIN_DRAWS = 500
_MAX_CELLS, _MAX_ENTRIES = 10_000_000, 50_000  # a build then takes about a second
_MAX_REBUILDS = 3


def build_draws(
    counts: Ints, cost: Floats, places: Floats, rng: np.random.Generator
) -> tuple[Ints, float]:
    """Return many assignments (n, draws) of a wave, of nearly equal cost, and the highest cost.

    Each row has each arm in `counts` (n, K) of them. The cost is infinite if any breaks a capacity.

    Every row starts with its commonest arm. Its other arms then go to the cheapest draws if they
    cost more, and to the costliest if they cost less. Small changes come last, to even out the
    rest.
    """
    (n_rows, n_arms), size = counts.shape, int(counts[0].sum())
    usual = counts.argmax(axis=1)
    draws = np.repeat(usual.astype(np.int32)[:, None], size, axis=1)
    usual_cost, spent = cost[np.arange(n_rows), usual], np.zeros(size)
    rows, arms = np.nonzero((counts > 0) & (np.arange(n_arms) != usual[:, None]))
    changes = cost[rows, arms] - usual_cost[rows]
    capacity_weight = 1e3 * np.abs(changes).max(initial=0) or 1e3
    tallies = {
        arm: _Tally(
            np.full(size, np.count_nonzero(usual == arm)),
            spare=places[arm] - counts[:, arm].sum() / size,
            to_move=counts[rows, arms][(arms == arm) | (usual[rows] == arm)].sum() / size,
        )
        for arm in np.flatnonzero(places < n_rows).tolist()
    }
    order = np.lexsort((rng.random(len(rows)), -np.abs(changes)))
    for row, arm, change in zip(*(a[order].tolist() for a in (rows, arms, changes)), strict=True):
        count, given_up = counts[row, arm], int(usual[row])
        steps = [(tallies[a], step) for a, step in ((arm, 1), (given_up, -1)) if a in tallies]
        penalty = rng.random(size) * (_JITTER * abs(change) or 1) + np.sign(change) * spent
        for tally, step in steps:
            penalty += capacity_weight * step * tally.imbalance()
        penalty[draws[row] != given_up] = np.inf
        chosen = penalty.argpartition(count)[:count]
        draws[row, chosen] = arm
        spent[chosen] += change
        for tally, step in steps:
            tally.move(chosen, step)
    fits = _repair(draws, spent, cost, places)
    return draws, float(usual_cost.sum() + spent.max()) if fits else np.inf


def _repair(draws: Ints, spent: Floats, cost: Floats, places: Floats) -> bool:
    """Swap arms between assignments until all keep the capacities, and return whether they do.

    Each column of `draws` assigns the whole wave. A row of an overfull one swaps its arm for the
    one that it has in a column with room. `draws` and their costs, `spent`, change in place.
    """
    taken = np.array([(draws == arm).sum(axis=0) for arm in range(len(places))])
    for arm, draw in np.argwhere(taken > places[:, None]).tolist():
        while taken[arm, draw] > places[arm]:
            rows = np.flatnonzero(draws[:, draw] == arm)[:, None]
            roomy = np.flatnonzero(taken[arm] < places[arm])[:_MAX_PARTNERS]
            instead = draws[rows, roomy]
            change = cost[rows, arm] - cost[rows, instead]
            higher_cost = np.maximum(spent[draw] - change, spent[roomy] + change)
            higher_cost[taken[instead, draw] >= places[instead]] = np.inf
            if not np.isfinite(higher_cost).any():
                return False
            i, j = np.unravel_index(higher_cost.argmin(), higher_cost.shape)
            pair = np.array([draw, roomy[j]])
            draws[rows[i], pair] = instead[i, j], arm
            spent[pair] += -change[i, j], change[i, j]
            taken[arm, pair] += -1, 1
            taken[instead[i, j], pair] += 1, -1
    return True


@dataclass(eq=False)
class _Tally:
    """The places of one arm that each draw has taken so far."""

    taken: Ints
    spare: float  # the places that a draw will leave empty, on average
    to_move: float  # the places yet to be given or taken back, on average

    def imbalance(self) -> Floats:
        """Return, for each candidate assignment, how far its use of this arm is out of step.

        It is above 0 if it risks exceeding the capacity, below 0 if it lags the others, or else 0.
        """
        lead, slack = self.taken - self.taken.mean(), _LEEWAY * self.to_move
        upper, lower = self.spare + slack - 1, -4 * (self.spare + slack)
        return np.maximum(lead - upper, 0) + np.minimum(lead - lower, 0)

    def move(self, draws: Ints, step: int) -> None:
        self.taken[draws] += step
        self.to_move -= len(draws) / len(self.taken)


@dataclass(frozen=True, eq=False)
class CandidateDraws:
    """Equally likely assignments of a whole wave, of which one is picked at random."""

    counts: Ints  # (n, K): in how many of the draws each row has each arm
    cost: Floats  # (n, K)
    places: Floats  # (K,)
    draws: Ints  # (n, draws): each row's arm in each draw. All keep the capacities
    max_cost: float  # the cost of the costliest draw

    @classmethod
    def of(cls, shares: Floats, limits: Limits, cost: Floats) -> "CandidateDraws | None":
        """Return equally likely assignments of the wave, whose frequencies follow `shares`.

        Return None if the batch is too large, or they break a capacity.
        """
        at_floor = math.ceil(limits.floor * _MIN_DRAWS - 1e-9)
        size = int(at_floor / limits.floor + 1e-9) if at_floor else _MIN_DRAWS
        if len(shares) * size > _MAX_CELLS or shares.size > _MAX_ENTRIES:
            return None
        try:
            counts = to_units(shares, replace(limits, floor=(at_floor + 1e-9) / size), size)
        except InputError:  # the floor was rounded up, and the places sufficed only just
            return None
        # A fixed seed, so that the probabilities do not depend on the wave's random numbers.
        draws, max_cost = build_draws(counts, cost, limits.places(), np.random.default_rng(0))
        return cls(counts, cost, limits.places(), draws, max_cost) if max_cost < np.inf else None

    @property
    def probabilities(self) -> Floats:
        return self.counts / self.draws.shape[1]

    def draw(self, money: float, rng: np.random.Generator) -> Ints:
        """Return each row's arm (n,) in one of the equally likely assignments, picked at random.

        They are first built anew, if the new ones all cost at most `money`. That changes no
        probability, since one is only picked afterwards.
        """
        for _ in range(_MAX_REBUILDS):
            draws, max_cost = build_draws(self.counts, self.cost, self.places, rng)
            if max_cost <= money:
                break
        else:
            draws = self.draws
        return draws[:, rng.integers(draws.shape[1])].astype(np.int64)
