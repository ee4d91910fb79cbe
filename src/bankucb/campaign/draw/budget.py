"""Keeping a budget in the dearest draw that could happen, not just on average."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.text import counted
from bankucb.campaign.draw.candidates import Deck
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.draw.prices import Utilities, clearing_shares
from bankucb.campaign.draw.rounding import dearest_draw, settle
from bankucb.errors import InputError

_ROUNDING = 1e-13  # three times 0.1 is within a budget of 0.3
_UNSPENT = 1e-4  # a part of the money that is not worth searching for


@dataclass(frozen=True, eq=False)
class Budget:
    """Every row costs at least its cheapest arm. Only the rest is open to choice."""

    unavoidable: float
    extra: Floats  # (n, K): cost beyond the row's cheapest arm; all 0 if no draw can overspend
    money: float  # what is left for that

    @classmethod
    def of(cls, limits: Limits, n_rows: int) -> "Budget":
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
        return cls(unavoidable, extra * (extra.max(axis=1).sum() > money), money)

    def within_reach(self, limits: Limits) -> Bools:
        """Without a floor, an arm that alone would break the budget is simply not on offer."""
        return limits.allowed(len(self.extra)) & ((self.extra <= self.money) | (limits.floor > 0))

    @property
    def reserve(self) -> float:
        """The most by which a draw can cost more than its expectation: one place an arm."""
        return float(self.extra.max(axis=0).sum())

    def covers(self, units: Ints) -> bool:
        return not self.extra.any() or self._dearest(units) <= self.money

    def cheapest_shares(self, limits: Limits) -> Floats:
        """The shares that cost least within the capacities. Refuses if even they cost too much."""
        n_rows = len(self.extra)
        allowed = limits.allowed(n_rows)
        thrift = Utilities(
            Utilities.of(-self.extra, np.zeros(n_rows), allowed).values, np.full(1, 1e-4)
        )
        # Cheap arms are overfilled a little, so that `settle` leaves them exactly full.
        roomier = replace(limits, capacity=limits.places() + 0.01)
        shares = clearing_shares(thrift, roomier, self.extra, None)
        needed = self._dearest(settle(shares, limits))
        if needed > self.money and (deck := Deck.of(shares, limits, self.extra)):
            needed = min(needed, deck.dearest)
        if needed > self.money:
            causes = [f"a floor of {limits.floor:g}"] * (limits.floor > 0)
            causes += ["these capacities"] * bool((limits.places() < n_rows).any())
            cost = limits.costs(n_rows) * allowed
            dearest = limits.names[int(cost.max(axis=0).argmax())]
            is_steep = limits.floor > 0 and cost.max() > max(needed - self.money, needed / 4)
            raise InputError(
                f"budget={limits.budget:.10g} is too small: with {' and '.join(causes)}, the "
                f"cheapest wave of {counted(n_rows, limits.unit)} can cost "
                f"{self.unavoidable + needed:,.10g}."
                + f" A single {dearest} costs up to {cost.max():,.10g}." * bool(is_steep)
                + f"\nRaise the budget, {'lower floor, ' * (limits.floor > 0)}or shorten the batch."
            )
        return shares

    def boldest_between(self, safe: Floats, bold: Floats, limits: Limits) -> Ints:
        """Bisect for the blend nearest to `bold` that is covered, as `safe` is."""
        gap = abs(float(((bold - safe) * self.extra).sum()))
        units, low, high = settle(safe, limits), 0.0, 1.0
        while (high - low) * gap > _UNSPENT * self.money:
            middle = (low + high) / 2
            if self.covers(trial := settle(safe + middle * (bold - safe), limits)):
                units, low = trial, middle
            else:
                high = middle
        return units

    def _dearest(self, units: Ints) -> float:
        return dearest_draw(units, self.extra, self._dearest_first)

    @cached_property
    def _dearest_first(self) -> Ints:
        return np.argsort(-self.extra, axis=0, kind="stable")
