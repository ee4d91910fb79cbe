"""`bankucb.plan`, which sizes and forecasts a campaign from Python."""

import os
from collections.abc import Iterable
from typing import Any

from bankucb._support.console import tell
from bankucb._support.keys import set_values
from bankucb.campaign.plan.request import PlanRequest, check_plan_keys
from bankucb.campaign.plan.result import Plan, make_plan
from bankucb.campaign.spec import listed_arms
from bankucb.logs.reading.sources import Source, Sources, settled


def plan(
    people: Source | int,
    arms: Iterable[str | int],
    waves: int,
    *,
    lift: float | None = None,
    rate: float | None = None,
    mean: float | None = None,
    spread: float | None = None,
    history: Sources = None,
    goal: str = "balanced",
    output_dir: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    verbose: bool = False,
    **keys: Any,
) -> Plan:
    """Size the waves of a campaign, and forecast each goal beside two kinds of A/B test.

    This is what `bankucb-plan` does. Say what is usual with `rate`, with `mean` and `spread`, or
    with `history`. Doubts come as a `BankucbWarning`.

    Args:
        people: The list, as a path or a table with a row for each person, or just its size.
        arms: The names of the arms on offer.
        waves: How many times you can send, and wait for the outcomes.
        lift: The least gain that matters, in the reward's unit: from 4% to 5% is 0.01.
        rate: The share of people who usually respond.
        mean: The usual amount a person, such as revenue with the zeros counted.
        spread: Its standard deviation.
        history: A past log. Only its level and its noise are used, and not its gaps.
        goal: "balanced" earns and still finds the best arm; "earn" does little but earn.
        output_dir: The campaign's folder, for `assign` and `evaluate`. None writes nothing.
        overwrite: Replace an edited plan there. One that has begun is never replaced.
        verbose: Print what was read, to stderr.
        **keys: Those of `assign` and `evaluate` that the campaign should remember, such as `id`,
            `control`, `eligible`, `cost`, `worth` and `window`.

    Returns:
        A `Plan`, with the `sizes` of the waves and a table of `designs`. Print it for the rest.

    Raises:
        InputError: For bad input, and for limits that some wave could not keep.

    Example:
        >>> design = plan(people=20000, arms=["none", "a", "b"], waves=4, rate=0.04, lift=0.01)
        >>> design.sizes
        [2000, 2309, 4974, 10717]
        >>> design.designs.set_index("design")["names_best"].idxmax()
        'A/B test'
    """
    check_plan_keys(keys)
    keys |= {"arms": listed_arms(arms), "history": settled(history)}
    made = make_plan(PlanRequest.of(set_values(locals() | keys)))
    tell(made._remarks, verbose)
    return made
