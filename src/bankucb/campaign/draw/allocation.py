"""Turning a policy's probabilities and estimates into a draw that always keeps the limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.campaign.draw.budget import Budget
from bankucb.campaign.draw.candidates import CandidateDraws
from bankucb.campaign.draw.goals import Claim, as_shares, balance, with_reserved, within_limits
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.draw.prices import (
    Utilities,
    clearing_shares,
    matched_temperatures,
    temperatures,
)
from bankucb.campaign.draw.rounding import draw_together, to_units, unit_count
from bankucb.policies.shared.exploration import draw_arms

# Candidate draws are tried if dependent rounding would leave this share of the money unspent.
_MIN_UNSPENT_SHARE = 0.01
_MAX_ATTEMPTS = 5


def default_floor(n_arms: int) -> float:
    """Return 0.02, or less where the floors would take more than a tenth of the wave.

    >>> default_floor(5), default_floor(50)
    (0.02, 0.002)
    """
    return min(0.02, 0.1 / n_arms)


def check_feasible(limits: Limits, n_rows: int) -> None:
    """Raise InputError if no wave can keep the limits, before any time is spent on learning."""
    budget = Budget.of(limits, n_rows)
    limits = replace(limits, eligible=budget.affordable(limits))
    allowed = limits.allowed(n_rows)
    if budget.extra.any() or (limits.places() < allowed.sum(axis=0)).any():
        cheapest = np.eye(len(limits.names))[np.where(allowed, budget.extra, np.inf).argmin(axis=1)]
        if not budget.covers(to_units(cheapest, limits)):
            budget.cheapest_shares(limits)


def allocate(
    chances: Floats,
    estimates: Floats,
    uncertainties: Floats,
    limits: Limits,
    rng: np.random.Generator,
    errors: Floats | None = None,
    claims: Sequence[Claim] = (),
) -> tuple[Ints, Floats]:
    """Draw an arm for each row, and return the arms (n,) and their exact probabilities (n, K).

    `chances`, `estimates` and `uncertainties` are the policy's, each (n, K). Its `chances` stand
    where the limits allow them. Otherwise the `estimates` decide, since chances near 1 no longer
    say who gains most. Limits that cannot be met raise InputError.

    Given `errors`, the standard errors of the estimates, each row's close rivals keep a higher
    floor: as high as the `claims` still need, or the highest if there are no claims.

    All three rows would best be called, but there is one place:

    >>> estimates = np.array([[0, 0.1], [0, 0.9], [0, 0.2]])
    >>> limits = Limits(["none", "call"], capacity=np.array([np.inf, 1]))
    >>> chances, rng = np.array([[0.0, 1.0]] * 3), np.random.default_rng(0)
    >>> arms, probabilities = allocate(chances, estimates, np.zeros((3, 2)), limits, rng)
    >>> arms.tolist(), probabilities[:, 1].round(2).tolist()
    ([0, 1, 0], [0.0, 1.0, 0.0])
    """
    n_rows = len(chances)
    budget = Budget.of(limits, n_rows)
    limits = replace(limits, eligible=budget.affordable(limits))
    allowed = limits.allowed(n_rows)
    values = estimates - limits.costs(n_rows) if limits.subtract_cost else estimates
    utilities = Utilities.of(values, temperatures(chances, uncertainties), allowed)
    if limits.subtract_cost:  # the policy's chances know nothing of costs
        softness = matched_temperatures(chances, estimates, uncertainties)
        preferred = Utilities.of(values, softness, allowed).shares()[0]
    else:
        preferred = _restricted(chances, allowed, utilities)
    market = _Market(preferred, utilities, limits, budget)
    if errors is not None:
        floors, preferred = balance(
            preferred, values, errors, allowed, claims, market.expected_probabilities
        )
        market = replace(market, preferred=preferred, reserved=as_shares(floors, limits))

    limited = (limits.places() < allowed.sum(axis=0)) | budget.extra.any(axis=0)
    if not limited.any():
        probabilities = _with_floor(with_reserved(market.reserved, preferred), limits)
        return draw_arms(probabilities, rng), probabilities
    plan = market.plan()
    if isinstance(plan, CandidateDraws):
        arms, probabilities = plan.draw(budget.money, rng), plan.probabilities
    else:
        # Rounded, since a floor such as 0.02 is not a whole number of units.
        probabilities = np.round(plan / unit_count(n_rows), 11)
        arms = _draw(plan, limited, budget.extra, rng)
    if not limits.are_kept_by(arms):  # never redraw: that would change the probabilities
        raise RuntimeError("The draw broke a limit. This is a fault in bankucb: please report it.")
    return arms, probabilities


@dataclass(frozen=True, eq=False)
class _Market:
    """The rows' demand for scarce places and money, which are allotted by price."""

    preferred: Floats
    utilities: Utilities
    limits: Limits
    budget: Budget
    reserved: Floats | None = None  # shares that no price takes away

    def expected_probabilities(self, floors: Floats, preferred: Floats) -> Floats:
        """Return roughly each row's probabilities (n, K), once capacities and budget are applied.

        `floors` are the minimum probabilities to try, and `preferred` divides the rest.
        """
        limits, budget = self.limits, self.budget
        reserved = as_shares(floors, limits)
        probabilities = _with_floor(with_reserved(reserved, preferred), limits)
        is_overfull = (probabilities.sum(axis=0) > limits.places()).any()
        if is_overfull or (probabilities * budget.extra).sum() > budget.money:
            spare = budget.money - limits.floor * float(budget.extra.sum())
            reserved = within_limits(reserved, limits, budget, spare)
            probabilities = _with_floor(with_reserved(reserved, self._priced_shares), limits)
        # With floor=0 a row may have no chance of an arm. A tiny one counts it as uninformative.
        return np.maximum(probabilities, 1e-9 * limits.allowed(len(probabilities)))

    @cached_property
    def _priced_shares(self) -> Floats:
        """Each row's split among the arms, priced to fit the capacities and budget on average."""
        return self._clearing_shares(self.budget.money if self.budget.extra.any() else None, 0.0)

    def plan(self) -> Ints | CandidateDraws:
        """Return what to draw the wave from, so that every draw keeps the capacities and budget.

        That is integer probabilities (n, K) for dependent rounding, or else a set of ready-made
        assignments. Those are used where they gain more, or where only they keep the budget.
        """
        limits, budget = self.limits, self.budget
        preferred = with_reserved(self.reserved, self.preferred)
        as_preferred = to_units(preferred, limits)  # which refuses capacities that cannot be met
        has_places = (_with_floor(preferred, limits).sum(axis=0) <= limits.places() + 1e-6).all()
        if has_places and budget.covers(as_preferred):
            return as_preferred
        if not budget.extra.any():
            return to_units(self._clearing_shares(None, 0.0), limits)
        # If all the money is spent on average, some draws overspend. So move towards a safe plan.
        safe = budget.cheapest_shares(limits)
        min_cost = float((_with_floor(safe, limits) * budget.extra).sum())
        full_spend = (
            self._clearing_shares(budget.money, min_cost) if budget.money > min_cost else safe
        )
        if budget.covers(units := to_units(full_spend, limits)):
            return units
        if not budget.covers(to_units(safe, limits)):  # then `safe` fits only as candidate draws
            candidates = self._candidates_within_budget(full_spend, min_cost)
            candidates = candidates or CandidateDraws.of(safe, limits, budget.extra)
            assert candidates is not None
            return candidates
        if budget.money - budget.max_overshoot > min_cost:
            with_margin = self._clearing_shares(budget.money - budget.max_overshoot, min_cost)
            safe = with_margin if budget.covers(to_units(with_margin, limits)) else safe
        units = budget.best_covered_blend(safe, full_spend, limits)
        probabilities = units / unit_count(len(units))
        unspent = ((_with_floor(full_spend, limits) - probabilities) * budget.extra).sum()
        if unspent < _MIN_UNSPENT_SHARE * budget.money:
            return units
        candidates = self._candidates_within_budget(full_spend, min_cost)
        values = np.nan_to_num(self.utilities.values, neginf=0)
        if candidates and ((candidates.probabilities - probabilities) * values).sum() > 0:
            return candidates
        return units

    def _candidates_within_budget(self, shares: Floats, min_cost: float) -> CandidateDraws | None:
        """Return a set of whole-wave assignments that all keep the budget, or None on failure.

        The first attempt follows `shares`. Each further one spends less on average, by a growing
        multiple of the last one's excess.
        """
        money = spend = self.budget.money
        for attempt in range(_MAX_ATTEMPTS):
            candidates = CandidateDraws.of(shares, self.limits, self.budget.extra)
            if candidates is None or candidates.max_cost <= money:
                return candidates
            spend -= 1.5**attempt * (candidates.max_cost - money) + money / 1000
            if spend <= min_cost:
                break
            shares = self._clearing_shares(spend, min_cost)
        return None

    def _clearing_shares(self, money: float | None, min_cost: float) -> Floats:
        """Return each row's split among the arms, priced to fit capacities and `money` on average.

        Among the arms that are free and have room for all, the policy still chooses.
        """
        reserved = self.reserved
        if reserved is not None:
            spare = np.inf if money is None else money - min_cost
            reserved = within_limits(reserved, self.limits, self.budget, spare)
        shares = clearing_shares(self.utilities, self.limits, self.budget.extra, money, reserved)
        free = self.limits.allowed(len(shares)) & (self.budget.extra == 0)
        free &= self.limits.places() >= len(shares)
        rows = free.sum(axis=1) > 1
        utilities = Utilities(self.utilities.values[rows], self.utilities.temperature[rows])
        split = _restricted(self.preferred[rows], free[rows], utilities)
        left = (shares[rows] * free[rows]).sum(axis=1, keepdims=True)
        shares[rows] = np.where(free[rows], left * split, shares[rows])
        return with_reserved(reserved, shares)


def _restricted(chances: Floats, allowed: Bools, utilities: Utilities) -> Floats:
    """Return the chances, with that of any arm that a row may not get moved to its next best."""
    if allowed.all():
        return chances
    next_best = utilities.shares(np.where(allowed, 0, np.inf))[0]
    return chances * allowed + (chances * ~allowed).sum(axis=1, keepdims=True) * next_best


def _with_floor(shares: Floats, limits: Limits) -> Floats:
    """Return probabilities: the minimum for each allowed arm, and the rest split as in `shares`."""
    allowed = limits.allowed(len(shares))
    return limits.floor * allowed + (1 - limits.floor * allowed.sum(axis=1, keepdims=True)) * shares


def _draw(units: Ints, limited: Bools, cost: Floats, rng: np.random.Generator) -> Ints:
    """Draw each row's arm, by dependent rounding for the `limited` arms.

    The arms without a limit are drawn as one, and told apart afterwards row by row.
    """
    others = units * ~limited
    columns = np.column_stack([units[:, limited], others.sum(axis=1)])
    drawn = draw_together(columns, np.column_stack([cost[:, limited], np.zeros(len(cost))]), rng)
    arms = np.append(np.flatnonzero(limited), -1)[drawn]
    arms[arms < 0] = draw_arms(others[arms < 0].astype(float), rng)
    return arms
