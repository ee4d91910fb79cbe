"""Dealing each row's arms over many waves, so that they cost alike and keep the capacities.

A draw for a tight budget: one wave from a deck of waves that all cost about the same.

Dependent rounding must keep back one place an arm, at its highest cost. In a deck, the waves that
give a dear row its arm give the others less. A row's chance of an arm is the share of the waves in
which it has that arm, so it is exact however the deck was dealt.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.draw.rounding import settle
from bankucb.errors import InputError

_JITTER = 0.2  # of a cost: it makes each deal another
_LEEWAY = 0.25  # the part of the places yet to move by which a wave may run ahead
_PARTNERS = 64


def deal(
    counts: Ints, cost: Floats, places: Floats, rng: np.random.Generator
) -> tuple[Ints, float]:
    """The waves (n, waves), and the dearest one's cost: infinite if any breaks a capacity.

    Every row starts with its commonest arm. Its other arms then go to the cheapest waves if they
    cost more, and to the dearest if they cost less. Small changes come last, to even out the rest.
    """
    (n_rows, n_arms), size = counts.shape, int(counts[0].sum())
    usual = counts.argmax(axis=1)
    waves = np.repeat(usual.astype(np.int32)[:, None], size, axis=1)
    usual_cost, spent = cost[np.arange(n_rows), usual], np.zeros(size)
    rows, arms = np.nonzero((counts > 0) & (np.arange(n_arms) != usual[:, None]))
    changes = cost[rows, arms] - usual_cost[rows]
    outweighs = 1e3 * np.abs(changes).max(initial=0) or 1e3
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
        burden = rng.random(size) * (_JITTER * abs(change) or 1) + np.sign(change) * spent
        for tally, step in steps:
            burden += outweighs * step * tally.strain()
        burden[waves[row] != given_up] = np.inf
        chosen = burden.argpartition(count)[:count]
        waves[row, chosen] = arm
        spent[chosen] += change
        for tally, step in steps:
            tally.move(chosen, step)
    fits = _repair(waves, spent, cost, places)
    return waves, float(usual_cost.sum() + spent.max()) if fits else np.inf


def _repair(waves: Ints, spent: Floats, cost: Floats, places: Floats) -> bool:
    """Where a wave is overfull, one of its rows swaps arms with itself in a wave that has room."""
    taken = np.array([(waves == arm).sum(axis=0) for arm in range(len(places))])
    for arm, wave in np.argwhere(taken > places[:, None]).tolist():
        while taken[arm, wave] > places[arm]:
            rows = np.flatnonzero(waves[:, wave] == arm)[:, None]
            roomy = np.flatnonzero(taken[arm] < places[arm])[:_PARTNERS]
            instead = waves[rows, roomy]
            change = cost[rows, arm] - cost[rows, instead]
            dearer = np.maximum(spent[wave] - change, spent[roomy] + change)
            dearer[taken[instead, wave] >= places[instead]] = np.inf
            if not np.isfinite(dearer).any():
                return False
            i, j = np.unravel_index(dearer.argmin(), dearer.shape)
            pair = np.array([wave, roomy[j]])
            waves[rows[i], pair] = instead[i, j], arm
            spent[pair] += -change[i, j], change[i, j]
            taken[arm, pair] += -1, 1
            taken[instead[i, j], pair] += 1, -1
    return True


@dataclass(eq=False)
class _Tally:
    """The places of one arm that each wave has taken so far."""

    taken: Ints
    spare: float  # the places that a wave will leave empty, on average
    to_move: float  # the places yet to be given or taken back, likewise

    def strain(self) -> Floats:
        """Above 0 for a wave that may end up overfull, and below for one that may fill others."""
        lead, slack = self.taken - self.taken.mean(), _LEEWAY * self.to_move
        most, least = self.spare + slack - 1, -4 * (self.spare + slack)
        return np.maximum(lead - most, 0) + np.minimum(lead - least, 0)

    def move(self, waves: Ints, step: int) -> None:
        self.taken[waves] += step
        self.to_move -= len(waves) / len(self.taken)


_MIN_WAVES = 500
_MAX_CELLS, _MAX_ENTRIES = 10_000_000, 50_000  # dealing then takes about a second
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
        at_floor = math.ceil(limits.floor * _MIN_WAVES - 1e-9)
        size = int(at_floor / limits.floor + 1e-9) if at_floor else _MIN_WAVES
        if len(shares) * size > _MAX_CELLS or shares.size > _MAX_ENTRIES:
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
