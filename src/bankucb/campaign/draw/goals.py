"""The balanced goal: floors that explore as much as the campaign's final answer still needs.

The evaluation may stop once one arm, or a choice by person, is shown to beat every other arm. Each
arm gets the lowest floor that keeps most of the chance of that. The floors depend only on earlier
waves, so every estimate stays valid.

Arrays may have leading axes, along which the plan plays many campaigns at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.campaign.draw.budget import Budget
from bankucb.campaign.draw.limits import Limits

MAX_LEVEL = 2 / 3  # the highest floor, as a part of an even share
LAG_SCALE = 2.0  # the lag, in a row's standard errors, at which a rival's floor falls to 60%
MAX_POWER_LOSS = 0.025  # allowed at a power of 1, and scaled by the square of the power
# The evaluation scores each row by what was learned before it, which was less than is known now.
PERSONAL_CREDIT = 0.5
_N_LEVELS = 13
_MAX_RESERVED = 0.5  # of the places and the money that the plain floor leaves


@dataclass(frozen=True, eq=False)
class Claim:
    """The evidence so far that a choice of arms beats each single arm, to forecast power from."""

    choice: Ints  # (n,): an arm for each row of the wave
    z: Floats  # (K,): its lead over each arm in standard errors; inf for an arm that is no rival
    weight: Floats  # (K,): the mean `wave_weight` of the rows so far
    growth: Floats  # (K,): the rows still to come, over those so far
    critical_z: float  # the z-score that the evaluation's last look needs
    credit: Floats | float = 1.0  # the part of the lead so far that the evaluation will count

    def power(self, probabilities: Floats) -> Floats:
        """Return the chance of beating each arm at the end, given later rows' `probabilities`.

        This is predictive power: it allows for the error of the lead so far, and for later luck.
        """
        inverses = np.divide(
            1, probabilities, out=np.zeros(probabilities.shape), where=probabilities > 0
        )
        chosen = np.take_along_axis(inverses, self.choice[..., None], -1)
        compared = (
            (probabilities > 0)
            & (chosen > 0)
            & (self.choice[..., None] != np.arange(probabilities.shape[-1]))
        )
        later = self.growth * wave_weight(chosen + inverses, compared) / self.weight
        expected = self.z * (self.credit + later) - self.critical_z * np.sqrt(1 + self.growth)
        return ndtr(expected / np.sqrt(later**2 + self.growth + 1e-12))

    def replaced_where(self, is_other: Bools, other: "Claim") -> "Claim":
        """Return this evidence, with `other` in its place for some of the simulated campaigns.

        `is_other` (..., 1) marks those campaigns.
        """
        arrays: dict[str, Any] = {
            name: np.where(is_other, getattr(other, name), getattr(self, name))
            for name in ("choice", "z", "weight", "growth", "credit")
        }
        return replace(self, **arrays)


def personal_claim(
    values: Floats,
    allowed: Bools,
    errors: Floats,
    weight: Floats,
    growth: Floats,
    critical_z: float,
) -> Claim:
    """Return the evidence that giving each row its best arm by `values` beats every single arm.

    `values` are (n, K). `errors` (K,) are the standard errors that the gain over each arm would
    have so far, if no row were given that arm.
    """
    values = np.where(allowed, values, -np.inf)
    lags = np.where(allowed, values.max(axis=-1, keepdims=True) - values, 0)
    differing = np.maximum((lags > 0).mean(axis=-2), 1e-12)
    z = lags.mean(axis=-2) / (errors * np.sqrt(differing))
    z = np.where(allowed.any(axis=-2), z, np.inf)
    return Claim(values.argmax(axis=-1), z, weight, growth, critical_z, PERSONAL_CREDIT)


def wave_weight(inverses: Floats, compared: Bools) -> Floats:
    """Return a wave's weight in the estimated gap to each arm, which is lower if an arm was rare.

    `inverses` (n, K) are the sums of 1 / chance over the two arms that are compared. The weight is
    1 / √(their mean over the `compared` rows), or 0 if there are no such rows.

    >>> wave_weight(np.full((10, 1), 2 + 2), np.ones((10, 1), bool))
    array([0.5])
    """
    total = (inverses * compared).sum(axis=-2)
    return np.sqrt(compared.sum(axis=-2) / np.maximum(total, 1e-300))


def balance(
    preferred: Floats,
    values: Floats,
    errors: Floats,
    allowed: Bools,
    claims: Sequence[Claim],
    probabilities_of: Callable[[Floats, Floats], Floats],
) -> tuple[Floats, Floats]:
    """Return minimum probabilities (n, K) that explore just enough to reach a final answer.

    Also returns the shares (n, K) in which each row's remaining probability is divided. `preferred`
    are the policy's shares, and `errors` the standard errors of its `values`. The first of the
    `claims` is the evidence that the leading arm is best, and any second that personalising is.
    Without any, the floors are at their highest. `probabilities_of(floors, shares)` gives the
    probabilities that would result within the limits.

    >>> values, errors = np.array([[0.05, 0.04, 0.0]]), np.full((1, 3), 0.005)
    >>> floors, _ = balance(np.eye(3)[:1], values, errors, errors > 0, [], np.maximum)
    >>> floors.round(2)
    array([[0.22, 0.17, 0.  ]])
    """
    # An arm that is far behind for a row is not worth trying there, whatever the campaign needs.
    lags = _squared_lags(values, errors, allowed)
    even = allowed * np.exp(-lags / (2 * LAG_SCALE**2)) / allowed.sum(axis=-1, keepdims=True)
    if not claims:
        return MAX_LEVEL * even, preferred

    probabilities = probabilities_of(MAX_LEVEL * even, preferred)
    claim, *others = claims
    is_personal = np.zeros(1, bool)
    if others:
        single, personal = (
            each.power(probabilities).min(axis=-1, keepdims=True) for each in claims
        )
        # Where one arm seems best for all, targeting among near ties is likely to be on noise,
        # which earns less and widens every interval.
        is_leader = claim.choice[..., None] == np.arange(values.shape[-1])
        nearness = (is_leader * allowed * np.exp(-lags / 2)).sum(axis=-1, keepdims=True)
        pull = np.maximum(single - personal, 0)[..., None] * nearness
        preferred = preferred + pull * (is_leader - preferred)
        is_personal = personal > single
        claim = claim.replaced_where(is_personal, others[0])

    levels = np.linspace(0, MAX_LEVEL, _N_LEVELS)
    power = np.array([claim.power(probabilities_of(level * even, preferred)) for level in levels])
    is_enough = power > power[-1] - MAX_POWER_LOSS * power[-1] ** 2
    is_enough[-1] = True  # for an answer so far off that every power rounds to 0
    needed = levels[is_enough.argmax(axis=0)]
    # A leading arm is in every comparison, so it needs as much as its closest rival. So does any
    # arm that a rule may give to some of the people.
    needed = np.where(is_personal | np.isinf(claim.z), needed.max(axis=-1, keepdims=True), needed)
    return needed[..., None, :] * even, preferred


def _squared_lags(values: Floats, errors: Floats, allowed: Bools) -> Floats:
    """Return, for each row and arm, the squared z-score of its gap below the row's best arm."""
    known = allowed & np.isfinite(values) & np.isfinite(errors)
    values, variances = np.where(known, values, -np.inf), np.where(known, errors, 0) ** 2
    leader = values.argmax(axis=-1)[..., None]
    best, its_variance = (np.take_along_axis(each, leader, -1) for each in (values, variances))
    lag = np.subtract(best, values, out=np.zeros(values.shape), where=known)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(lag > 0, lag**2 / (variances + its_variance), 0)


def as_shares(floors: Floats, limits: Limits) -> Floats:
    """Return the probability that `floors` (n, K) reserve beyond the common `limits.floor`.

    It is given as a share of what each row has left once the common floor is taken.
    """
    plain = limits.floor * limits.allowed(len(floors))
    rest = np.maximum(1 - plain.sum(axis=1, keepdims=True), 1e-12)
    shares = np.maximum(floors - plain, 0) / rest
    return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1)


def within_limits(reserved: Floats, limits: Limits, budget: Budget, money: float) -> Floats:
    """Return the probability reserved for exploring, capped at half the spare places and money.

    So most scarce places still go to who gains most. `money` is what is left once the cheapest
    possible wave is paid for.
    """
    plain = limits.floor * limits.allowed(len(reserved))
    rest = 1 - plain.sum(axis=1, keepdims=True)
    room = _MAX_RESERVED * np.maximum(limits.places() - plain.sum(axis=0), 0)
    reserved = reserved * np.minimum(room / np.maximum((rest * reserved).sum(axis=0), 1e-12), 1)
    if (cost := float((rest * reserved * budget.extra).sum())) > _MAX_RESERVED * money:
        part = _MAX_RESERVED * max(money, 0) / max(cost, 1e-300)
        reserved = np.where(budget.extra > 0, reserved * part, reserved)
    return reserved


def with_reserved(reserved: Floats | None, shares: Floats) -> Floats:
    """Return each row's `reserved` probabilities, plus the remainder divided as in `shares`."""
    if reserved is None:
        return shares
    return reserved + (1 - reserved.sum(axis=1, keepdims=True)) * shares
