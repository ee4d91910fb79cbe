"""Turning shares into whole units of chance that respect the floor and the capacities exactly."""

from itertools import pairwise

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.assign.draw.limits import Limits
from bankucb.campaign.assign.draw.rounding import certainty
from bankucb.errors import InputError
from bankucb.tables.spelling import counted, listed

_NEGLIGIBLE = 1e-9


def settle(shares: Floats, limits: Limits, one: int | None = None) -> Ints:
    """Each arm's floor, plus its share of the rest, less what its capacity has no room for.

    A chance of 1 is `one` units, or else as many as dependent rounding needs.
    """
    n_rows, one = len(shares), one or certainty(len(shares))
    floors = limits.allowed(n_rows) * int(limits.floor * one)
    rest = one - floors.sum(axis=1)
    spare = (np.where(shares < _NEGLIGIBLE, 0, shares) * rest[:, None]).astype(np.int64)
    spare[np.arange(n_rows), shares.argmax(axis=1)] += rest - spare.sum(axis=1)
    room = np.minimum(limits.places(), n_rows).astype(np.int64) * one - floors.sum(axis=0)
    if (room < 0).any():
        raise _floor_needs_more(int(room.argmin()), limits, n_rows)
    _make_room(spare, room, limits)
    return floors + spare


def _make_room(spare: Ints, room: Ints, limits: Limits) -> None:
    """Move chance out of overfull arms, by the shortest augmenting paths of a maximum flow."""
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
    raise _too_few_places(sorted(path[-1] for path in paths), limits, len(spare))


def _in_proportion(held: Ints, amount: int) -> Ints:
    """Whole parts of `held` that add up to `amount`."""
    parts = (held * (amount / held.sum() * (1 - 1e-14))).astype(np.int64)
    left = held - parts
    return parts + np.clip(amount - parts.sum() - (np.cumsum(left) - left), 0, left)


def _floor_needs_more(arm: int, limits: Limits, n_rows: int) -> InputError:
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


def _too_few_places(full: list[int], limits: Limits, n_rows: int) -> InputError:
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
    step = 10 ** (np.floor(np.log10(value)) - 1)
    return np.format_float_positional(np.floor(value / step + 1e-9) * step, 2, fractional=False)
