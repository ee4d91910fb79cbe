"""Dependent rounding: a draw with exact probabilities, and arm totals within one of their means.

The method is that of Gandhi et al. (2006), done one binary digit at a time (Doerr 2006).
Probabilities are whole numbers of a tiny unit, so that no floating-point error can break the floor
or a capacity.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.text import counted, listed
from bankucb.campaign.draw.limits import Limits
from bankucb.errors import InputError

_NEGLIGIBLE = 1e-9


def unit_count(n_rows: int) -> int:
    """Return the integer that stands for a probability of 1, so that rounding can be exact.

    It is a power of two, small enough that a sum over `n_rows` rows fits in 64 bits.
    """
    return 1 << min(40, 62 - n_rows.bit_length())


def draw_together(units: Ints, cost: Floats, rng: np.random.Generator) -> Ints:
    """Draw a column (n,) for each row, with probabilities in proportion to `units` (n, K).

    For every j, the j rows that cost most in a column get it as often as expected, rounded up or
    down. That bounds both its total and its cost: see `max_draw_cost`.
    """
    n_rows, n_columns = units.shape
    one = unit_count(n_rows)
    shuffle = rng.permutation(n_rows)  # or neighbours in the file would be paired
    # One more row makes every column's total whole.
    flat = np.vstack([units[shuffle], -units.sum(axis=0) % one]).ravel()
    costliest_first = np.argsort(-cost[shuffle].T, axis=1, kind="stable")
    rows = np.column_stack([costliest_first, np.full(n_columns, n_rows)])
    by_column = (rows * n_columns + np.arange(n_columns)[:, None]).ravel()
    for _ in range(one.bit_length() - 1):
        odd = (flat & 1).astype(bool)
        flat >>= 1
        if odd.any():
            flat[odd] += _alternate((np.cumsum(odd) - 1)[by_column[odd[by_column]]], rng)
    drawn = np.empty(n_rows, np.int64)
    drawn[shuffle] = flat.reshape(-1, n_columns)[:-1].argmax(axis=1)
    return drawn


def max_draw_cost(units: Ints, cost: Floats, costliest_first: Ints) -> float:
    """Return an upper bound on the cost of any draw that `draw_together` makes from `units`.

    Costs are at least 0, and `costliest_first` sorts each column of them.
    """
    one = unit_count(len(units))
    expected = np.cumsum(np.take_along_axis(units, costliest_first, axis=0), axis=0)
    opens_a_place = np.diff(-(-expected // one), axis=0, prepend=0)
    return float((opens_a_place * np.take_along_axis(cost, costliest_first, axis=0)).sum())


def _alternate(by_column: Ints, rng: np.random.Generator) -> Bools:
    """Return which odd entries of a matrix round up when halved, keeping row and column sums.

    The entries are numbered along the rows, and `by_column` lists them down the columns. Each is
    paired with its neighbour in its row and with its neighbour in its column. The pairs close into
    cycles, and a fair coin for each cycle picks every other entry.
    """
    size = len(by_column)
    entries, in_column = np.arange(size + 1), np.empty(size, np.int64)
    in_column[by_column] = by_column[entries[:-1] ^ 1]
    two_steps_on = csr_array((np.ones(size), in_column ^ 1, entries), shape=(size, size))
    n_halves, half = connected_components(two_steps_on, connection="strong")
    rank = rng.permutation(n_halves)[half]
    return rank > rank[entries[:-1] ^ 1]


def to_units(shares: Floats, limits: Limits, one: int | None = None) -> Ints:
    """Return probabilities (n, K) as integers, which keep the floor and capacities exactly.

    Each arm gets its floor and its share of the rest, less what its capacity has no room for. A
    probability of 1 is `one` units, or by default as many as dependent rounding needs. Capacities
    that cannot be met raise InputError.
    """
    n_rows, one = len(shares), one or unit_count(len(shares))
    floors = limits.allowed(n_rows) * int(limits.floor * one)
    rest = one - floors.sum(axis=1)
    spare = (np.where(shares < _NEGLIGIBLE, 0, shares) * rest[:, None]).astype(np.int64)
    spare[np.arange(n_rows), shares.argmax(axis=1)] += rest - spare.sum(axis=1)
    room = np.minimum(limits.places(), n_rows).astype(np.int64) * one - floors.sum(axis=0)
    if (room < 0).any():
        raise _floor_exceeds_capacity_error(int(room.argmin()), limits, n_rows)
    _make_room(spare, room, limits)
    return floors + spare


def _make_room(spare: Ints, room: Ints, limits: Limits) -> None:
    """Move probability from arms that exceed their capacity to arms with room, in place in `spare`.

    It follows the shortest augmenting paths of a maximum flow.
    """
    allowed = limits.allowed(len(spare))
    while (excess := spare.sum(axis=0) - room).max() > 0:
        path = _path_to_room(spare, excess, limits)
        steps = [(a, b, spare[:, a] * allowed[:, b]) for a, b in pairwise(path)]
        amount = min(excess[path[0]], -excess[path[-1]], *(held.sum() for _, _, held in steps))
        for source, target, held in steps:
            moved = _in_proportion(held, int(amount))
            spare[:, source] -= moved
            spare[:, target] += moved


def _path_to_room(spare: Ints, excess: Ints, limits: Limits) -> list[int]:
    """Return the shortest chain of arms from the most overfull one to one with spare capacity.

    Some rows can move probability from each arm to the next. Raise InputError if there is no chain.
    """
    allowed = limits.allowed(len(spare))
    cheapest_first = np.argsort(limits.costs(len(spare)).sum(axis=0), kind="stable").tolist()
    paths = [[int(excess.argmax())]]
    for path in paths:
        within_reach = np.asarray(allowed[spare[:, path[-1]] > 0].any(axis=0))
        for arm in cheapest_first:
            if within_reach[arm] and all(arm != known[-1] for known in paths):
                if excess[arm] < 0:
                    return [*path, arm]
                paths.append([*path, arm])
    raise _too_few_places_error(sorted(path[-1] for path in paths), limits, len(spare))


def _in_proportion(held: Ints, amount: int) -> Ints:
    """Return whole numbers, in proportion to `held` and within it, that add up to `amount`."""
    parts = (held * (amount / held.sum() * (1 - 1e-14))).astype(np.int64)
    left = held - parts
    return parts + np.clip(amount - parts.sum() - (np.cumsum(left) - left), 0, left)


def _floor_exceeds_capacity_error(arm: int, limits: Limits, n_rows: int) -> InputError:
    name, places = limits.names[arm], int(limits.places()[arm])
    rows = int(limits.allowed(n_rows)[:, arm].sum())
    lower = (
        f"set floor={_rounded_down(places / rows)}" if places else "set it to 0 to close the arm"
    )
    return InputError(
        f"capacity.{name} is {counted(places, 'place')}, but a floor of {limits.floor:g} for "
        f"{counted(rows, 'eligible row')} takes {limits.floor * rows:,.10g}.\n"
        f"Raise the capacity, or {lower}."
    )


def _too_few_places_error(full: list[int], limits: Limits, n_rows: int) -> InputError:
    allowed = limits.allowed(n_rows)
    confined = ~np.delete(allowed, full, axis=1).any(axis=1)
    by_floor = limits.floor * allowed[~confined][:, full].sum()
    floors = f", and the other rows' floors take {by_floor:,.10g}" if by_floor else ""
    return InputError(
        f"The capacity of {listed([limits.names[arm] for arm in full])} is "
        f"{counted(int(limits.places()[full].sum()), 'place')} in all, but "
        f"{counted(int(confined.sum()), 'row')} can get no other arm{floors}.\n"
        "Raise a capacity, shorten the batch, or add an arm that has no limit, such as none."
    )


def _rounded_down(value: float) -> str:
    """Return the value as text, rounded down to two significant digits."""
    step = 10 ** (np.floor(np.log10(value)) - 1)
    return np.format_float_positional(np.floor(value / step + 1e-9) * step, 2, fractional=False)
