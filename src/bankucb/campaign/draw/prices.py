"""Putting a price on scarce places and on money, so that they go to those who gain most."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from bankucb._support.arrays import Bools, Floats
from bankucb.campaign.draw.limits import Limits

# A price clears a market poorly if everyone changes arm at the very same point.
_MIN_TEMPERATURE = 0.01
_MIN_SOFTNESS = 0.125
_SOFTNESS_GRID = np.geomspace(_MIN_SOFTNESS, 2, 17)


@dataclass(frozen=True, eq=False)
class Utilities:
    """Each row's value of each arm, from which it chooses by a softmax of value less price."""

    values: Floats  # (n, K): at most 0, about 1 apart, and -inf for an arm that is not on offer
    temperature: Floats  # (n, 1), in the same unit

    @classmethod
    def of(cls, values: Floats, softness: Floats, allowed: Bools) -> "Utilities":
        """Return the arms' values as gaps below each row's best, scaled to a mean gap of 1.

        An unknown value counts as the best. `softness` (n,) is each row's softmax temperature, in
        the unit of `values`.
        """
        known = allowed & np.isfinite(values)
        best = np.where(known, values, -np.inf).max(axis=1, keepdims=True)
        lag = np.subtract(best, values, out=np.zeros(values.shape), where=known)
        unit = lag[lag > 0].mean() if lag.any() else 1.0
        temperature = np.maximum(softness / unit, _MIN_TEMPERATURE)[:, None]
        # Column-major, since NumPy is slow to reduce over a short last axis.
        return cls(np.asfortranarray(np.where(allowed, -lag / unit, -np.inf)), temperature)

    def shares(self, prices: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Return each row's softmax probabilities (n, K) of the arms, once `prices` are paid.

        Also returns each row's smoothed maximum (log-sum-exp) of value less price (n,).
        """
        scores = np.subtract(self.values, prices, order="F")
        best = scores.max(axis=1, keepdims=True)
        scores -= best
        scores /= self.temperature
        weights = np.exp(scores, out=scores)
        total = weights.sum(axis=1, keepdims=True)
        weights /= total
        return weights, (best + self.temperature * np.log(total))[:, 0]


def temperatures(chances: Floats, uncertainties: Floats) -> Floats:
    """Return each row's softmax temperature, which sets how freely it tries arms that lag.

    It is a part of the row's mean uncertainty: half if the policy splits rows evenly, and none if
    the policy is deterministic.
    """
    if is_deterministic(chances):
        return np.zeros(len(chances))
    softness = (1 - chances.max(axis=1).mean()) / (1 - 1 / chances.shape[1]) / 2
    return max(softness, _MIN_SOFTNESS) * _row_errors(uncertainties)


def matched_temperatures(chances: Floats, estimates: Floats, uncertainties: Floats) -> Floats:
    """Return the temperatures at which a softmax of `estimates` explores as much as `chances`."""
    if is_deterministic(chances):
        return np.zeros(len(chances))
    errors, rows = _row_errors(uncertainties), slice(None, None, 1 + len(chances) // 2000)
    everyone = np.ones(chances[rows].shape, bool)

    def decisiveness(shares: Floats) -> float:
        return float(shares.max(axis=1).mean())

    tried = [
        Utilities.of(estimates[rows], part * errors[rows], everyone) for part in _SOFTNESS_GRID
    ]
    misses = [abs(decisiveness(t.shares()[0]) - decisiveness(chances[rows])) for t in tried]
    return _SOFTNESS_GRID[np.argmin(misses)] * errors


def is_deterministic(chances: Floats) -> bool:
    """Return whether the policy gives a chance only to each row's best arm, or arms that tie."""
    return bool(((chances == 0) | (chances == chances.max(axis=1, keepdims=True))).all())


def _row_errors(uncertainties: Floats) -> Floats:
    """Return the mean of each row's finite uncertainties."""
    known = np.isfinite(uncertainties)
    return np.where(known, uncertainties, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)


def clearing_shares(
    utilities: Utilities,
    limits: Limits,
    cost: Floats,
    money: float | None,
    reserved: Floats | None = None,
) -> Floats:
    """Return each row's split among the arms (n, K), with scarce places and money priced in.

    The prices are the lowest at which the capacities and `money` suffice on average. They solve the
    convex dual of the most valuable allocation, to the solver's tolerance. What is split is the
    probability that the floor and the `reserved` shares leave.
    """
    n_rows = len(cost)
    floors = limits.floor * limits.allowed(n_rows)
    if reserved is not None:
        floors = floors + (1 - floors.sum(axis=1, keepdims=True)) * reserved
    rest = 1 - floors.sum(axis=1)
    capped = np.flatnonzero(limits.places() < n_rows)
    room = (limits.places() - floors.sum(axis=0))[capped]
    if money is not None:
        unit = cost[cost > 0].mean()
        cost = np.asfortranarray(cost / unit)
        room = np.append(room, money / unit - (floors * cost).sum())
    if not len(room):
        return utilities.shares()[0]

    def shares_at(prices: Floats) -> tuple[Floats, Floats]:
        of_places = np.zeros(cost.shape[1])
        of_places[capped] = prices[: len(capped)]
        return utilities.shares(of_places if money is None else of_places + prices[-1] * cost)

    def dual(prices: Floats) -> tuple[float, Floats]:
        shares, worth = shares_at(prices)
        used = (rest @ shares)[capped]
        if money is not None:
            used = np.append(used, (rest @ (shares * cost)).sum())
        return (rest @ worth + prices @ room) / n_rows, (room - used) / n_rows

    options = {"gtol": max(1e-3 / n_rows, 1e-7), "ftol": 1e-15, "maxls": 50, "maxfun": 500}
    start, bounds = np.zeros(len(room)), [(0, None)] * len(room)
    solved = minimize(dual, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return shares_at(solved.x)[0]
