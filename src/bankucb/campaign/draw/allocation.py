"""From a policy's chances and estimates to a wave that keeps its limits in every draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.campaign.draw.budget import Budget
from bankucb.campaign.draw.candidates import Deck
from bankucb.campaign.draw.goals import Claim, as_shares, balance, beside, within_limits
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.draw.prices import (
    Utilities,
    clearing_shares,
    matched_temperatures,
    temperatures,
)
from bankucb.campaign.draw.rounding import certainty, draw_together, settle
from bankucb.policies.shared.exploration import draw_arms

_WORTH_A_DECK = 0.01  # the part of the money that dependent rounding would leave unspent
_DECKS = 5


def default_floor(n_arms: int) -> float:
    """0.02, or less where the floors would take more than a tenth of the wave.

    >>> default_floor(5), default_floor(50)
    (0.02, 0.002)
    """
    return min(0.02, 0.1 / n_arms)


def check_feasible(limits: Limits, n_rows: int) -> None:
    """Refuse limits that no wave can keep, before any time is spent on learning."""
    budget = Budget.of(limits, n_rows)
    limits = replace(limits, eligible=budget.within_reach(limits))
    allowed = limits.allowed(n_rows)
    if budget.extra.any() or (limits.places() < allowed.sum(axis=0)).any():
        thrifty = np.eye(len(limits.names))[np.where(allowed, budget.extra, np.inf).argmin(axis=1)]
        if not budget.covers(settle(thrifty, limits)):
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
    """Draw an arm for each row: three of (n, K) -> the arms (n,) and their exact law (n, K).

    The policy's own `chances` stand where the limits allow them. Otherwise the `estimates` decide,
    since chances near 1 no longer say who gains most. Limits that cannot be met raise InputError.
    With `errors`, those of the estimates, each row's close rivals keep a higher floor: as high as
    the `claims` still need, or without any, the highest.

    All three rows would best be called, but there is one place:

    >>> estimates = np.array([[0, 0.1], [0, 0.9], [0, 0.2]])
    >>> limits = Limits(["none", "call"], capacity=np.array([np.inf, 1]))
    >>> chances, rng = np.array([[0.0, 1.0]] * 3), np.random.default_rng(0)
    >>> arms, law = allocate(chances, estimates, np.zeros((3, 2)), limits, rng)
    >>> arms.tolist(), law[:, 1].round(2).tolist()
    ([0, 1, 0], [0.0, 1.0, 0.0])
    """
    n_rows = len(chances)
    budget = Budget.of(limits, n_rows)
    limits = replace(limits, eligible=budget.within_reach(limits))
    allowed = limits.allowed(n_rows)
    values = estimates - limits.costs(n_rows) if limits.subtract_cost else estimates
    utilities = Utilities.of(values, temperatures(chances, uncertainties), allowed)
    if limits.subtract_cost:  # the policy's chances know nothing of costs
        softness = matched_temperatures(chances, estimates, uncertainties)
        wished = Utilities.of(values, softness, allowed).shares()[0]
    else:
        wished = _confined(chances, allowed, utilities)
    market = _Market(wished, utilities, limits, budget)
    if errors is not None:
        floors, wished = balance(wished, values, errors, allowed, claims, market.expected_law)
        market = replace(market, wished=wished, reserved=as_shares(floors, limits))

    limited = (limits.places() < allowed.sum(axis=0)) | budget.extra.any(axis=0)
    if not limited.any():
        law = _with_floor(beside(market.reserved, wished), limits)
        return draw_arms(law, rng), law
    plan = market.plan()
    if isinstance(plan, Deck):
        arms, law = plan.draw(budget.money, rng), plan.law
    else:
        law = np.round(plan / certainty(n_rows), 11)  # a floor of 0.02 is no whole number of units
        arms = _draw(plan, limited, budget.extra, rng)
    if not limits.are_kept_by(arms):  # never redraw: that would change the law
        raise RuntimeError("The draw broke a limit. This is a fault in bankucb: please report it.")
    return arms, law


@dataclass(frozen=True, eq=False)
class _Market:
    wished: Floats
    utilities: Utilities
    limits: Limits
    budget: Budget
    reserved: Floats | None = None  # shares that no price takes away

    def expected_law(self, floors: Floats, wished: Floats) -> Floats:
        """Return roughly the chances that `plan` would come to with these floors and shares."""
        limits, budget = self.limits, self.budget
        reserved = as_shares(floors, limits)
        law = _with_floor(beside(reserved, wished), limits)
        if (law.sum(axis=0) > limits.places()).any() or (law * budget.extra).sum() > budget.money:
            spare = budget.money - limits.floor * float(budget.extra.sum())
            reserved = within_limits(reserved, limits, budget, spare)
            law = _with_floor(beside(reserved, self._priced), limits)
        # A row that floor=0 leaves no chance of an arm is one that tells nothing about it.
        return np.maximum(law, 1e-9 * limits.allowed(len(law)))

    @cached_property
    def _priced(self) -> Floats:
        return self._cleared(self.budget.money if self.budget.extra.any() else None, 0.0)

    def plan(self) -> Ints | Deck:
        """The chances, in the units of dependent rounding, or as a deck where that gains more."""
        limits, budget = self.limits, self.budget
        wished = beside(self.reserved, self.wished)
        as_wished = settle(wished, limits)  # which refuses capacities that cannot be met
        has_places = (_with_floor(wished, limits).sum(axis=0) <= limits.places() + 1e-6).all()
        if has_places and budget.covers(as_wished):
            return as_wished
        if not budget.extra.any():
            return settle(self._cleared(None, 0.0), limits)
        # Spending it all on average, some draws would overspend: lean to a plan that cannot.
        safe = budget.cheapest_shares(limits)
        least = float((_with_floor(safe, limits) * budget.extra).sum())
        bold = self._cleared(budget.money, least) if budget.money > least else safe
        if budget.covers(units := settle(bold, limits)):
            return units
        if not budget.covers(settle(safe, limits)):  # then `safe` was found to fit as a deck
            deck = self._boldest_deck(bold, least) or Deck.of(safe, limits, budget.extra)
            assert deck is not None
            return deck
        if budget.money - budget.reserve > least:
            lean = self._cleared(budget.money - budget.reserve, least)
            safe = lean if budget.covers(settle(lean, limits)) else safe
        units = budget.boldest_between(safe, bold, limits)
        law = units / certainty(len(units))
        if ((_with_floor(bold, limits) - law) * budget.extra).sum() < _WORTH_A_DECK * budget.money:
            return units
        deck, worth = (
            self._boldest_deck(bold, least),
            np.nan_to_num(self.utilities.values, neginf=0),
        )
        return deck if deck and ((deck.law - law) * worth).sum() > 0 else units

    def _boldest_deck(self, shares: Floats, least: float) -> Deck | None:
        """Spend less on average, by a growing multiple of the excess, until no wave overspends."""
        money = spend = self.budget.money
        for attempt in range(_DECKS):
            deck = Deck.of(shares, self.limits, self.budget.extra)
            if deck is None or deck.dearest <= money:
                return deck
            spend -= 1.5**attempt * (deck.dearest - money) + money / 1000
            if spend <= least:
                break
            shares = self._cleared(spend, least)
        return None

    def _cleared(self, money: float | None, least: float) -> Floats:
        """Among the arms that are free and have room for all, the policy still chooses."""
        reserved = self.reserved
        if reserved is not None:
            spare = np.inf if money is None else money - least
            reserved = within_limits(reserved, self.limits, self.budget, spare)
        shares = clearing_shares(self.utilities, self.limits, self.budget.extra, money, reserved)
        free = self.limits.allowed(len(shares)) & (self.budget.extra == 0)
        free &= self.limits.places() >= len(shares)
        rows = free.sum(axis=1) > 1
        utilities = Utilities(self.utilities.values[rows], self.utilities.temperature[rows])
        split = _confined(self.wished[rows], free[rows], utilities)
        left = (shares[rows] * free[rows]).sum(axis=1, keepdims=True)
        shares[rows] = np.where(free[rows], left * split, shares[rows])
        return beside(reserved, shares)


def _confined(chances: Floats, allowed: Bools, utilities: Utilities) -> Floats:
    """The chance of an arm that a row may not get goes to its next best."""
    if allowed.all():
        return chances
    next_best = utilities.shares(np.where(allowed, 0, np.inf))[0]
    return chances * allowed + (chances * ~allowed).sum(axis=1, keepdims=True) * next_best


def _with_floor(shares: Floats, limits: Limits) -> Floats:
    allowed = limits.allowed(len(shares))
    return limits.floor * allowed + (1 - limits.floor * allowed.sum(axis=1, keepdims=True)) * shares


def _draw(units: Ints, limited: Bools, cost: Floats, rng: np.random.Generator) -> Ints:
    """The arms without a limit are drawn as one, and told apart afterwards row by row."""
    others = units * ~limited
    columns = np.column_stack([units[:, limited], others.sum(axis=1)])
    drawn = draw_together(columns, np.column_stack([cost[:, limited], np.zeros(len(cost))]), rng)
    arms = np.append(np.flatnonzero(limited), -1)[drawn]
    arms[arms < 0] = draw_arms(others[arms < 0].astype(float), rng)
    return arms
