"""Turning the analyst's expectations and limits into a row of forecasts for each design."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.plan.forecast import AB_TEST, TEST_FIRST, Design, forecast, growth_needed
from bankucb.campaign.plan.request import UsualReward
from bankucb.campaign.plan.tally import N_KINDS, World
from bankucb.campaign.spec import GOALS, Spec
from bankucb.errors import SettingError

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Outlook:
    """The forecast for each design, with the assumptions behind it."""

    spec: Spec
    usual: UsualReward
    lift: float  # above 0, whichever way is better
    sizes: list[int]
    lifted: int  # the arm that is supposed to be better
    extra_costs: Floats  # of each arm over the cheapest other, in the unit of the rewards
    open_share: float  # the share who may get both that arm and its most restricted rival
    gaining_kinds: int  # how many of the N_KINDS get all the lift, if it is concentrated
    designs: pd.DataFrame
    names_if_alike: float | None  # `names_best` if the people of a cluster all respond alike

    @property
    def pays(self) -> bool:
        """Whether the lift is worth more than the better arm's extra cost."""
        return bool(self.lift - self.extra_costs[self.lifted] > _ROUNDING * self.lift)


def forecast_designs(
    spec: Spec,
    usual: UsualReward,
    lift: float,
    control: int | None,
    sizes: list[int],
    limits: Sequence[Limits],
    units: Ints | None,
) -> Outlook:
    """Forecast each design, supposing that one arm beats the others by `lift`.

    That arm is the costliest one, other than the control, for which such a lift pays.
    """
    rows = np.array([len(np.asarray(each.eligible)) for each in limits])
    allowed = np.concatenate([each.allowed(n) for each, n in zip(limits, rows, strict=True)])
    paid = sum(
        (each.costs(n) * each.allowed(n)).sum(axis=0) for each, n in zip(limits, rows, strict=True)
    )
    prices = paid / np.maximum(allowed.sum(axis=0), 1)
    costs = prices / spec.net_worth if spec.net_worth else np.zeros(len(prices))
    extra = costs - np.array([np.delete(costs, arm).min() for arm in range(len(costs))])
    others = [arm for arm in range(len(costs)) if arm != control]
    paying = [arm for arm in others if extra[arm] < lift * (1 - _ROUNDING)]
    lifted = (
        max(paying[::-1], key=lambda a: prices[a])
        if paying
        else min(others, key=lambda a: extra[a])
    )
    together = np.delete((allowed & allowed[:, [lifted]]).mean(axis=0), lifted)
    if not together.min():
        rival = np.delete(spec.arm_names, lifted)[together.argmin()]
        raise SettingError(
            f"Nobody may get both {spec.arm_names[lifted]} and {rival}, so they could never be "
            "compared. Check eligible and capacity, or leave an arm out."
        )

    share, gaining_kinds = float(together.min()), _min_gaining_kinds(usual, spec.sign * lift)
    world, uneven = (
        _world(usual, spec.sign, lift, lifted, costs, kinds) for kinds in (N_KINDS, gaining_kinds)
    )
    budgets = np.array([np.inf if each.budget is None else each.budget for each in limits])
    places = np.array([each.places() for each in limits]) / (share * rows[:, None])
    counted = share * np.array(sizes, float)
    design = Design(counted, limits[0].floor, places, prices, budgets / (share * rows))
    found = {goal: forecast(world, design, goal) for goal in (*GOALS, AB_TEST, TEST_FIRST)}
    if_uneven = {goal: forecast(uneven, design, goal).value for goal in found}

    people, even, unit = sum(sizes), found[AB_TEST].value, spec.worth or 1.0
    base = spec.sign * usual.mean - (1 - share) * costs.min()  # those not compared get the cheapest
    attainable = world.net.max() - even
    table = [
        {
            "design": goal,
            "earns": spec.sign * unit * people * (base + share * each.value),
            "gain": unit * people * share * (each.value - even),
            "share_of_gain": (each.value - even) / attainable
            if attainable > _ROUNDING * lift
            else 0.0,
            "picks_best": each.picks_best,
            "names_best": each.names_best,
            "people_needed": float(f"{people * growth_needed(world, design, goal):.2g}"),
            "gain_if_concentrated": unit * people * share * (if_uneven[goal] - if_uneven[AB_TEST]),
        }
        for goal, each in found.items()
    ]
    if_alike = None
    if units is not None and (members := np.bincount(units)).max() > 1:
        fewer = replace(design, sizes=counted * members.sum() / (members @ members))
        if_alike = forecast(world, fewer, str(spec.goal)).names_best
    designs = pd.DataFrame(table)
    return Outlook(spec, usual, lift, sizes, lifted, extra, share, gaining_kinds, designs, if_alike)


def _min_gaining_kinds(usual: UsualReward, change: float) -> int:
    """Return the fewest kinds of people, of N_KINDS, in whom a mean `change` can be concentrated.

    Their rate must stay between 0 and 1. Raise SettingError if it cannot even when all share it.
    """
    for kinds in range(1, N_KINDS + 1):
        if usual.spread is not None or 0 < usual.mean + change * N_KINDS / kinds < 1:
            return kinds
    raise SettingError(
        f"lift={abs(change):g} would take a rate of {usual.mean:g} to {usual.mean + change:g}. It "
        "is in the rate's own unit: from 4% to 5% is lift=0.01."
    )


def _world(
    usual: UsualReward, sign: int, lift: float, lifted: int, costs: Floats, kinds: int
) -> World:
    """Return the true rewards for a simulation in which the arm `lifted` adds `lift` on average.

    People are of N_KINDS equally common kinds, and the first `kinds` of them get all of the lift.
    """
    lifts = np.zeros((N_KINDS, len(costs)))
    lifts[:kinds, lifted] = lift * N_KINDS / kinds
    if usual.spread is not None:
        return World(lifts, np.full(lifts.shape, usual.spread), costs)
    rates = usual.mean + sign * lifts
    if rates.mean() > 0.5:  # the rarer outcome is the one that is counted
        rates, sign = 1 - rates, -sign
    rates = rates.round(14)  # so that 1 − 0.9 gives the same draws as 0.1
    return World(lifts, np.sqrt(rates * (1 - rates)), costs, rates, sign)
