"""Keeping a budget in the costliest draw that could happen, and not just on average."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.text import counted
from bankucb.campaign.draw.candidates import CandidateDraws
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.draw.prices import Utilities, clearing_shares
from bankucb.campaign.draw.rounding import max_draw_cost, to_units
from bankucb.errors import InputError

_ROUNDING = 1e-13  # so that three times 0.1 is within a budget of 0.3
_SEARCH_TOLERANCE = 1e-4  # the search stops once only this share of the money is at stake


@dataclass(frozen=True, eq=False)
class Budget:
    """A budget, split into the cost of each row's cheapest arm and the money left to allot."""

    unavoidable: float
    extra: Floats  # (n, K): cost beyond the row's cheapest arm; all 0 if no draw can overspend
    money: float  # what is left of the budget for the extra costs

    @classmethod
    def of(cls, limits: Limits, n_rows: int) -> "Budget":
        """Return the budget, split into what the cheapest arms cost and the money left over.

        Raise InputError if giving every row its cheapest arm already exceeds it.
        """
        allowed, cost = limits.allowed(n_rows), limits.costs(n_rows)
        if limits.budget is None:
            return cls(0.0, np.zeros(cost.shape), np.inf)
        cheapest = np.where(allowed, cost, np.inf).min(axis=1, keepdims=True)
        extra, unavoidable = np.where(allowed, cost - cheapest, 0), float(cheapest.sum())
        money = limits.budget * (1 + _ROUNDING) - unavoidable
        if money < 0:
            raise InputError(
                f"budget={limits.budget:.10g} is too small: the cheapest arm for every row "
                f"already costs {unavoidable:,.10g}.\n"
                "Raise the budget, shorten the batch, or add an arm that is free, such as none."
            )
        can_overspend = extra.max(axis=1).sum() > money
        return cls(unavoidable, extra if can_overspend else np.zeros_like(extra), money)

    def affordable(self, limits: Limits) -> Bools:
        """Return the allowed arms (n, K), less those that alone would break the budget.

        With a floor, none is left out, since every allowed arm must keep its chance.
        """
        return limits.allowed(len(self.extra)) & ((self.extra <= self.money) | (limits.floor > 0))

    @property
    def max_overshoot(self) -> float:
        """The most by which a drawn wave can exceed its expected cost.

        That is one more row for each arm, at the arm's highest extra cost.
        """
        return float(self.extra.max(axis=0).sum())

    def covers(self, units: Ints) -> bool:
        """Return whether even the costliest possible draw keeps the budget.

        `units` (n, K) are the probabilities, as integers, from which dependent rounding would draw.
        """
        return not self.extra.any() or self._max_cost(units) <= self.money

    def cheapest_shares(self, limits: Limits) -> Floats:
        """Return the cheapest shares within the capacities, or raise if they cost too much."""
        n_rows = len(self.extra)
        allowed = limits.allowed(n_rows)
        by_cost = Utilities(
            Utilities.of(-self.extra, np.zeros(n_rows), allowed).values, np.full(1, 1e-4)
        )
        # Cheap arms are overfilled a little, so that `to_units` leaves them exactly full.
        roomier = replace(limits, capacity=limits.places() + 0.01)
        shares = clearing_shares(by_cost, roomier, self.extra, None)
        needed = self._max_cost(to_units(shares, limits))
        if needed > self.money and (candidates := CandidateDraws.of(shares, limits, self.extra)):
            needed = min(needed, candidates.max_cost)
        if needed > self.money:
            causes, single_row, lower_floor = [], "", ""
            if limits.floor > 0:
                causes.append(f"a floor of {limits.floor:g}")
                lower_floor = "lower floor, "
            if (limits.places() < n_rows).any():
                causes.append("these capacities")
            cost = limits.costs(n_rows) * allowed
            if limits.floor > 0 and cost.max() > max(needed - self.money, needed / 4):
                costliest = limits.names[int(cost.max(axis=0).argmax())]
                single_row = f" A single {costliest} costs up to {cost.max():,.10g}."
            raise InputError(
                f"budget={limits.budget:.10g} is too small: with {' and '.join(causes)}, the "
                f"cheapest wave of {counted(n_rows, limits.unit)} can cost "
                f"{self.unavoidable + needed:,.10g}.{single_row}\n"
                f"Raise the budget, {lower_floor}or shorten the batch."
            )
        return shares

    def best_covered_blend(self, safe: Floats, full_spend: Floats, limits: Limits) -> Ints:
        """Return integer probabilities, as near to `full_spend` as every draw can afford.

        They are a blend of the shares `safe` and `full_spend`, found by bisection. `safe` must keep
        the budget.
        """
        gap = abs(float(((full_spend - safe) * self.extra).sum()))
        units, low, high = to_units(safe, limits), 0.0, 1.0
        while (high - low) * gap > _SEARCH_TOLERANCE * self.money:
            middle = (low + high) / 2
            if self.covers(trial := to_units(safe + middle * (full_spend - safe), limits)):
                units, low = trial, middle
            else:
                high = middle
        return units

    def _max_cost(self, units: Ints) -> float:
        return max_draw_cost(units, self.extra, self._costliest_first)

    @cached_property
    def _costliest_first(self) -> Ints:
        return np.argsort(-self.extra, axis=0, kind="stable")
