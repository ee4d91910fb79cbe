"""Drawing one arm for each household or store, within limits that count people."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from bankucb._support.arrays import Floats, Ints
from bankucb._support.text import counted
from bankucb.campaign.assign.learning import PolicyScores
from bankucb.campaign.draw.limits import Limits
from bankucb.errors import InputError, SettingError
from bankucb.logs.log import numbered
from bankucb.logs.reading.ids import id_numbers, rounded_ids, unknown_ids
from bankucb.logs.reading.options import to_type
from bankucb.tables.columns import Column

_TINY = 1e-15


@dataclass(frozen=True, eq=False)
class Clusters:
    """A batch's column of clusters, and the number of each row's cluster."""

    column: Column
    of_row: Ints

    @classmethod
    def of(cls, column: Column) -> "Clusters":
        """Return a column's clusters. A row whose cluster is blank is drawn on its own."""
        if (rounded := rounded_ids(column)).any():
            raise InputError(
                f"{column.describe(int(rounded.argmax()))}, so its cluster cannot be told: a "
                "spreadsheet has rounded it. Export the file again, with that column as text."
            )
        return cls(column, numbered(id_numbers([column])))

    def describe(self) -> str:
        alone = int(unknown_ids(self.column).sum())
        rest = f", and for each of {counted(alone, 'row')} where that is blank" if alone else ""
        count = counted(int(self.of_row.max()) + 1 - alone, "cluster")
        return f"One arm is drawn for each of {count} of {self.column.name}{rest}."

    def limits(self, limits: Limits, worth: float | None) -> Limits:
        """Return consent and costs with a row for each cluster, so that whole clusters are drawn.

        A cluster may get an arm if all of its people may, and costs what they do together. A
        capacity that could bind raises SettingError, and `worth` only decides what that error
        advises.
        """
        n_rows = len(self.of_row)
        eligible = self._sums(~limits.allowed(n_rows)) == 0
        if (stuck := ~eligible.any(axis=1)[self.of_row]).any():
            raise InputError(
                f"{self.column.describe(int(stuck.argmax()))}, but no arm is open to everybody in "
                "that cluster.\nTake some out of the batch, or add an arm that anybody may get."
            )
        if capped := np.flatnonzero(limits.places() < eligible[self.of_row].sum(axis=0)).tolist():
            name = limits.names[capped[0]]
            fix = _capacity_advice(limits, capped, n_rows, worth)
            raise SettingError(
                f"capacity.{name} cannot be kept with cluster: it counts people, and clusters "
                f"differ in size.\n{fix}"
            )
        cost = None if limits.cost is None else self._sums(limits.costs(n_rows))
        return replace(limits, eligible=eligible, capacity=None, cost=cost, unit="cluster")

    def scores(self, scores: PolicyScores, design_effect: float) -> PolicyScores:
        """Return the policy's output by cluster: mean chances, and summed estimates and errors.

        The policy took the history's rows for independent draws, so its chances are made less sure
        by the `design_effect`.
        """
        chances = self._sums(scores.chances) / np.bincount(self.of_row)[:, None]
        if design_effect > 1:  # read each chance as a z-score, and widen its standard error
            chances = ndtr(ndtri(chances.clip(_TINY, 1 - _TINY)) / np.sqrt(design_effect))
        chances /= chances.sum(axis=1, keepdims=True)
        estimates, errors, values = map(
            self._sums, (scores.estimates, scores.uncertainties, scores.values)
        )
        return PolicyScores(chances, estimates, errors, values, scores.is_calibrated)

    def _sums(self, values: np.ndarray) -> Floats:
        return np.column_stack([np.bincount(self.of_row, column) for column in values.T])


def _capacity_advice(limits: Limits, capped: list[int], n_rows: int, worth: float | None) -> str:
    """Return advice on how to keep an arm's capacity when whole clusters are drawn.

    For the first of the `capped` arms, it suggests a budget or a column of eligibility, and never a
    change to a real cost.
    """
    arm, costs = capped[0], limits.costs(n_rows)
    name, places = limits.names[arm], int(limits.places()[arm])
    allowed = limits.allowed(n_rows)[:, arm]
    own, unset = costs[allowed, arm], to_type(f"capacity.{name}", "null")
    # The one budget can stand in for one capacity, if no other arm draws on it.
    if len(capped) == 1 and not np.delete(costs, arm, axis=1).any():
        if own[0] and not np.ptp(own):
            budget = min(places * own[0], np.inf if limits.budget is None else limits.budget)
            return f"Use the budget, which can: {unset} {to_type('budget', f'{budget:.15g}')}."
        if limits.cost is None and worth is None:
            return (
                f"Use the budget, which can: {unset} {to_type(f'cost.{name}', 1)} "
                f"{to_type('budget', places)}. That cost only counts people, so give the real one "
                "if you later set worth."
            )
    # The new column takes the place of the consent, whose opt-outs must not be lost.
    keep = "" if allowed.all() else " Keep every no of the column that is named there now."
    return (
        f"Add a column that opens {name} to whole clusters of at most {counted(places, 'person')} "
        f"in all, and set {to_type(f'eligible.{name}', 'COLUMN')}.{keep} The capacity then holds "
        "by itself."
    )
