"""Notes for the user on the history and on the assigned wave."""

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.text import counted, listed
from bankucb.campaign.assign.limit_keys import StatedLimits
from bankucb.campaign.costs import check_repayable
from bankucb.campaign.draw.limits import Limits
from bankucb.logs.assigned import REWARD
from bankucb.logs.reading.history import History
from bankucb.tables.spelling import shown
from bankucb.warnings import BankucbWarning, Remark, RewardWarning


def describe_rewards(history: History) -> list[Remark]:
    """Return notes on each arm's rows and the reward's direction, and warn of equal rewards.

    They give no means, which mislead across waves that favoured different arms and people.
    """
    if not len(history):
        return ["There is no reward to learn from yet, so no arm is favoured."]
    names = history.arm_names
    counts = np.bincount(history.arms, minlength=len(names))
    notes: list[Remark] = [
        f"Rows to learn from: {per_arm(names, counts)}. bankucb-evaluate compares the arms."
    ]
    better = history.options.better
    if history.reward_meaning == REWARD:
        notes.append(f"A {better} reward is better.")
    else:
        notes.append(f"The reward is {history.reward_meaning}; {better} is better.")
    if new := [name for name, count in zip(names, counts, strict=True) if not count]:
        notes.append(f"New, with no reward yet: {listed(new)}.")
    if len(history) > 1 and np.ptp(history.rewards) == 0:
        options, fix = history.options, ""
        if history.rewards[0] and options.blank_rewards is None and options.outcomes is None:
            fix = f" If a blank means none, set {options.to_set('blank_rewards', 'zero')}."
        notes.append(RewardWarning(f"All known rewards are equal, so no arm looks better.{fix}"))
    return notes


def check_cost_unit(limits: Limits, rewards: Floats, n_rows: int) -> list[BankucbWarning]:
    """Warn of a cost that no reward could repay, as when money is taken off clicks."""
    if not limits.subtract_cost:
        return []
    return check_repayable(limits.costs(n_rows), limits.allowed(n_rows), rewards, limits.names)


def describe_limits(stated: StatedLimits, arms: Ints) -> list[str]:
    """Return notes on how much of each limit the drawn `arms` use."""
    limits, n_rows = stated.limits, len(arms)
    counts = np.bincount(arms, minlength=len(limits.names))
    may_get = limits.allowed(n_rows).sum(axis=0)
    notes = []
    for arm, (name, places) in enumerate(zip(limits.names, limits.places(), strict=True)):
        facts = []
        if column := stated.consent_columns.get(arm):
            facts.append(f"{may_get[arm]:,} of {counted(n_rows, 'row')} eligible ({column.name})")
        if np.isfinite(places):
            facts.append(f"{counts[arm]:,} of {counted(int(places), 'place')} taken")
            if places / 2 < (by_floor := limits.floor * may_get[arm]):
                facts.append(_floor_note(by_floor))
        if facts:
            notes.append(f"Limits on {name}: {'; '.join(facts)}.")
    return notes + ([] if limits.cost is None else _describe_cost(limits, arms))


def per_arm(names: tuple[str, ...] | list[str], counts: Ints) -> str:
    """Return each arm's name and count as text.

    Of many arms the commonest come first, since the list is cut short.
    """
    order = np.argsort(-counts, kind="stable") if len(names) > 20 else range(len(names))
    return listed([f"{names[arm]} {counts[arm]:,}" for arm in order])


def _describe_cost(limits: Limits, arms: Ints) -> list[str]:
    cost, allowed = limits.costs(len(arms)), limits.allowed(len(arms))
    facts = [f"Cost: {limits.spent(arms):,.10g}"]
    if limits.budget is None:
        facts[0] += ", with no budget set"
    else:
        facts[0] += f" of a budget of {limits.budget:,.10g}"
        if limits.budget / 2 < (by_floor := limits.floor * (cost * allowed).sum()):
            facts.append(_floor_note(by_floor))
    if free := [name for arm, name in enumerate(limits.names) if not cost[:, arm].any()]:
        facts.append(f"{listed([shown(name) for name in free])} taken to be free")
    rule = (
        "Cost is not taken off the reward; for that, set worth to the money that a reward of 1 is "
        "worth."
    )
    if limits.subtract_cost:
        rule = "Arms are compared by reward less cost."
    return [f"{'; '.join(facts)}. {rule}"]


def _floor_note(amount: float) -> str:
    return f"the floor hands out {amount:,.0f} at random, so a lower one would aim them better"
