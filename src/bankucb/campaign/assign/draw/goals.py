"""What a campaign is for: to earn, or to earn and still tell the arms apart."""

import numpy as np

from bankucb._support.arrays import Bools, Floats
from bankucb.campaign.assign.draw.budget import Budget
from bankucb.campaign.assign.draw.limits import Limits

REACH = 2.0  # the lag, in standard errors, at which a rival's floor falls to 60% of the leader's
_MOST_FITTED, _FITTING_STEPS = 20_000, 20
_MOST_RESERVED = 0.5  # of the places and the money that the plain floor leaves


def rival_floors(values: Floats, errors: Floats, allowed: Bools) -> Floats:
    """(n, K): half of an even share for the leader, and less the farther an arm lags behind it.

    An arm of which nothing is known counts as level with the leader.

    >>> values, errors = np.array([[0.05, 0.04, 0.0]]), np.full((1, 3), 0.005)
    >>> rival_floors(values, errors, np.ones((1, 3), bool)).round(3)
    array([[0.167, 0.13 , 0.   ]])
    """
    nearness = np.exp(-_squared_lags(values, errors, allowed) / (2 * REACH**2))
    return allowed * nearness / (2 * allowed.sum(axis=1, keepdims=True))


def evened(shares: Floats, values: Floats, errors: Floats, allowed: Bools) -> Floats:
    """Halfway to giving each arm's total alike to all the rows for which it may be the best.

    Targeting between arms that are nearly tied is often on noise, and uneven chances widen
    every interval.

    >>> shares, tied = np.array([[0.9, 0.1], [0.1, 0.9]]), np.zeros((2, 2))
    >>> evened(shares, tied, tied + 1, tied == 0).round(2)
    array([[0.7, 0.3],
           [0.3, 0.7]])
    """
    nearness = allowed * np.exp(-_squared_lags(values, errors, allowed) / 2)
    some = slice(None, None, 1 + len(shares) // _MOST_FITTED)
    pull = totals = shares[some].mean(axis=0).clip(1e-9)

    def dealt(rows: slice) -> Floats:
        return nearness[rows] * pull / (nearness[rows] @ pull)[:, None]

    for _ in range(_FITTING_STEPS):  # iterative proportional fitting
        pull = pull * np.clip(totals / dealt(some).mean(axis=0).clip(1e-9), 0.5, 2)
    return (shares + dealt(slice(None))) / 2


def _squared_lags(values: Floats, errors: Floats, allowed: Bools) -> Floats:
    """Of each arm behind the row's leader, in standard errors."""
    known = allowed & np.isfinite(values) & np.isfinite(errors)
    values, variances = np.where(known, values, -np.inf), np.where(known, errors, 0) ** 2
    leader = values.argmax(axis=1)[:, None]
    best, its_variance = (np.take_along_axis(each, leader, 1) for each in (values, variances))
    lag = np.subtract(best, values, out=np.zeros(values.shape), where=known)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(lag > 0, lag**2 / (variances + its_variance), 0)


def as_shares(floors: Floats, limits: Limits) -> Floats:
    """What `floors` add to the plain floor, as shares of the chance that it leaves."""
    plain = limits.floor * limits.allowed(len(floors))
    rest = np.maximum(1 - plain.sum(axis=1, keepdims=True), 1e-12)
    shares = np.maximum(floors - plain, 0) / rest
    return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1)


def within_limits(reserved: Floats, limits: Limits, budget: Budget, money: float) -> Floats:
    """Scale the reserved shares down, so that most scarce places still go to who gains most.

    `money` is what is left once the cheapest possible wave is paid for.
    """
    plain = limits.floor * limits.allowed(len(reserved))
    rest = 1 - plain.sum(axis=1, keepdims=True)
    room = _MOST_RESERVED * np.maximum(limits.places() - plain.sum(axis=0), 0)
    reserved = reserved * np.minimum(room / np.maximum((rest * reserved).sum(axis=0), 1e-12), 1)
    if (cost := float((rest * reserved * budget.extra).sum())) > _MOST_RESERVED * money:
        part = _MOST_RESERVED * max(money, 0) / max(cost, 1e-300)
        reserved = np.where(budget.extra > 0, reserved * part, reserved)
    return reserved


def beside(reserved: Floats | None, shares: Floats) -> Floats:
    """The reserved shares, and the rest divided as in `shares`."""
    if reserved is None:
        return shares
    return reserved + (1 - reserved.sum(axis=1, keepdims=True)) * shares
