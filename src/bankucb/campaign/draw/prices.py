"""Putting a price on scarce places and on money, so that they go to those who gain most."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from bankucb._support.arrays import Bools, Floats
from bankucb.campaign.draw.limits import Limits

# A price clears a market poorly if everyone changes arm at the very same point.
_MIN_TEMPERATURE = 0.01
_MIN_SOFTNESS = 0.125
_PARTS = np.geomspace(_MIN_SOFTNESS, 2, 17)


@dataclass(frozen=True, eq=False)
class Utilities:
    """How each row chooses among arms at given prices: by a softmax of value less price."""

    values: Floats  # (n, K): at most 0, about 1 apart, and -inf for an arm that is not on offer
    temperature: Floats  # (n, 1), in the same unit

    @classmethod
    def of(cls, values: Floats, softness: Floats, allowed: Bools) -> "Utilities":
        """An arm of unknown value counts as the row's best. `softness` is (n,), in their unit."""
        known = allowed & np.isfinite(values)
        best = np.where(known, values, -np.inf).max(axis=1, keepdims=True)
        lag = np.subtract(best, values, out=np.zeros(values.shape), where=known)
        unit = lag[lag > 0].mean() if lag.any() else 1.0
        temperature = np.maximum(softness / unit, _MIN_TEMPERATURE)[:, None]
        # Column-major, since NumPy is slow to reduce over a short last axis.
        return cls(np.asfortranarray(np.where(allowed, -lag / unit, -np.inf)), temperature)

    def shares(self, prices: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Each row's shares (n, K), and what the choice is worth to it (n,)."""
        scores = np.subtract(self.values, prices, order="F")
        best = scores.max(axis=1, keepdims=True)
        scores -= best
        scores /= self.temperature
        weights = np.exp(scores, out=scores)
        total = weights.sum(axis=1, keepdims=True)
        weights /= total
        return weights, (best + self.temperature * np.log(total))[:, 0]


def temperatures(chances: Floats, uncertainties: Floats) -> Floats:
    """By how much two estimates may differ and both arms still be tried: (n, K) twice -> (n,).

    A part of the row's error bars: half, if the policy splits rows evenly; none if it never draws.
    """
    if never_draws(chances):
        return np.zeros(len(chances))
    softness = (1 - chances.max(axis=1).mean()) / (1 - 1 / chances.shape[1]) / 2
    return max(softness, _MIN_SOFTNESS) * _row_errors(uncertainties)


def matched_temperatures(chances: Floats, estimates: Floats, uncertainties: Floats) -> Floats:
    """As `temperatures`, but those at which `estimates` explore as much as `chances` do."""
    if never_draws(chances):
        return np.zeros(len(chances))
    errors, rows = _row_errors(uncertainties), slice(None, None, 1 + len(chances) // 2000)
    everyone = np.ones(chances[rows].shape, bool)

    def decisiveness(shares: Floats) -> float:
        return float(shares.max(axis=1).mean())

    tried = [Utilities.of(estimates[rows], part * errors[rows], everyone) for part in _PARTS]
    misses = [abs(decisiveness(t.shares()[0]) - decisiveness(chances[rows])) for t in tried]
    return _PARTS[np.argmin(misses)] * errors


def never_draws(chances: Floats) -> bool:
    return bool(((chances == 0) | (chances == chances.max(axis=1, keepdims=True))).all())


def _row_errors(uncertainties: Floats) -> Floats:
    known = np.isfinite(uncertainties)
    return np.where(known, uncertainties, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)


def clearing_shares(
    utilities: Utilities,
    limits: Limits,
    cost: Floats,
    money: float | None,
    reserved: Floats | None = None,
) -> Floats:
    """The shares at the least prices at which the places and the money suffice on average.

    The prices solve the convex dual of the most valuable allocation, to the solver's tolerance.
    The shares are of what the floor and the `reserved` shares leave.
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

    def at(prices: Floats) -> tuple[Floats, Floats]:
        of_places = np.zeros(cost.shape[1])
        of_places[capped] = prices[: len(capped)]
        return utilities.shares(of_places if money is None else of_places + prices[-1] * cost)

    def dual(prices: Floats) -> tuple[float, Floats]:
        shares, worth = at(prices)
        used = (rest @ shares)[capped]
        if money is not None:
            used = np.append(used, (rest @ (shares * cost)).sum())
        return (rest @ worth + prices @ room) / n_rows, (room - used) / n_rows

    options = {"gtol": max(1e-3 / n_rows, 1e-7), "ftol": 1e-15, "maxls": 50, "maxfun": 500}
    start, bounds = np.zeros(len(room)), [(0, None)] * len(room)
    solved = minimize(dual, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return at(solved.x)[0]
