"""The limits that a wave must keep, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Limits:
    """The floor, consent, capacities and budget for n rows and K arms. None means no limit."""

    names: Sequence[str]  # of the arms, for messages
    floor: float = 0.0  # the lowest probability of each arm that a row may get
    eligible: Bools | None = None  # (n, K), with at least one arm a row
    capacity: Floats | None = None  # (K,) whole numbers, or inf
    cost: Floats | None = None  # (K,) or (n, K)
    budget: float | None = None
    subtract_cost: bool = False  # whether arms are compared by reward less cost
    unit: str = "row"  # what is drawn, for messages

    def allowed(self, n_rows: int) -> Bools:
        """Return which arms each row may get (n, K)."""
        everyone = self.eligible is None
        return np.ones((n_rows, len(self.names)), bool) if everyone else np.asarray(self.eligible)

    def places(self) -> Floats:
        """Return each arm's capacity (K,), with inf for no limit."""
        unlimited = self.capacity is None
        return np.full(len(self.names), np.inf) if unlimited else np.asarray(self.capacity, float)

    def costs(self, n_rows: int) -> Floats:
        """Return what each arm costs each row (n, K)."""
        cost = np.asarray(0.0 if self.cost is None else self.cost, float)
        return np.broadcast_to(cost, (n_rows, len(self.names)))

    def spent(self, arms: Ints) -> float:
        """Return the total cost of giving the rows these arms."""
        return float(self.costs(len(arms))[np.arange(len(arms)), arms].sum())

    def are_kept_by(self, arms: Ints) -> bool:
        """Return whether giving the rows these arms keeps consent, capacities and budget."""
        return bool(
            self.allowed(len(arms))[np.arange(len(arms)), arms].all()
            and (np.bincount(arms, minlength=len(self.names)) <= self.places()).all()
            and (self.budget is None or self.spent(arms) <= self.budget * (1 + 1e-12))
        )
