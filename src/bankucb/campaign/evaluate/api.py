"""`bankucb.evaluate`, which evaluates a campaign from Python."""

import os
from collections.abc import Mapping
from datetime import date
from typing import Any

from bankucb._support.console import tell
from bankucb._support.keys import set_values
from bankucb.campaign.evaluate.in_campaign import evaluate_in_campaign
from bankucb.campaign.evaluate.request import EvaluationRequest
from bankucb.campaign.evaluate.result import Evaluation, evaluate_request
from bankucb.logs.reading.sources import Sources, settled
from bankucb.tables.options import ColumnRefs, Markers, Names


def evaluate(
    history: Sources = None,
    *,
    campaign: str | os.PathLike[str] | None = None,
    columns: Mapping[str, str] | None = None,
    randomized: bool = False,
    id: str | None = None,
    control: str | int | None = None,
    by: Names = None,
    rule: str | None = None,
    looks: int | None = None,
    planned: int | None = None,
    worth: float | None = None,
    cost: Mapping[Any, float | str] | None = None,
    budget: float | None = None,
    capacity: Mapping[Any, int | str] | None = None,
    floor: float | None = None,
    arms: Names = None,
    direction: str | None = None,
    cluster: str | None = None,
    block: str | None = None,
    split: Mapping[Any, float | str] | None = None,
    outcomes: Sources = None,
    window: float | None = None,
    amounts: str | None = None,
    since: str | date | None = None,
    as_of: str | date | None = None,
    exposures: str | None = None,
    retired: Names = None,
    blank_rewards: str | None = None,
    accept: Names = None,
    features: ColumnRefs = None,
    drop: ColumnRefs = None,
    categorical: ColumnRefs = None,
    missing: Markers = None,
    header: bool | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    output_dir: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    verbose: bool = False,
) -> Evaluation:
    """Say what each arm earns, what the campaign gained, who should get what, and whether to stop.

    Plain means mislead once a campaign adapts; these estimates weigh each row by the chance that
    it had of its arm. This is what `bankucb-evaluate` does, and the arguments are its keys: those
    not listed below are in docs/reference/keys.md. Doubts come as a `BankucbWarning`.

    Args:
        history: Assigned waves with their rewards, or any log of arms, rewards and probabilities:
            a path, a pattern, a pandas, Arrow or Polars table, or a list of such, oldest first.
        campaign: A folder from `plan`, whose waves and keys to use. The report is written there.
        columns: The history's own names for `arm`, `reward`, `probability` and `wave`.
        randomized: Rows without a probability were drawn by lot, as in a plain A/B test.
        id: The column that names each person. Give it if people come more than once.
        direction: "minimize" if less of the reward is better. Figures keep their own sign.
        cluster: The column of households, stores or other units that were drawn whole.
        block: The column within whose groups a past trial was drawn.
        split: The share of each arm that a past trial was meant to have, to check its counts by.
        outcomes: A table of orders or events, joined by `id`, in place of a reward column. With
            `sent` and `outcome_date` in `columns`, an event counts for `window` days after its
            send, and a send waits until that window has closed by the date `as_of`. With
            `event_id` in `columns`, the lines, copies and refunds of an order count as one event.
        amounts: "total" if each row holds its order's total, or "lines" if its rows add up.
        since: The first date that `outcomes` covers. Earlier sends have no known outcome.
        exposures: "first" to use only each person's first row, where a row is a visit.
        control: An arm to measure the other arms and the campaign against.
        by: Columns within whose groups to compare the arms as well.
        rule: A column of arms, to learn what it would have earned.
        looks: How many times you will look in all. None allows a look after every wave, for ever.
        planned: The people in the whole campaign, fixed beforehand. It lowers the last look's bar.
        worth: The money that a reward of 1 is worth. Every figure is then money, net of `cost`.
        cost: For an arm, what it costs a row: a number or a column. The other arms are free.
        budget: The most that a rollout may cost. With it or `capacity`, the rule is also valued
            within those limits, for a list as long as the last wave.
        capacity: For an arm, the most rows of a rollout that may get it.
        floor: The lowest probability of each arm in a rollout, as in `assign`.
        features: The columns that were known before sending. The rule uses only these, and the
            estimates are adjusted for them.
        output_dir: A folder to write report.html and the tables to. None writes nothing,
            unless `campaign` is set.
        verbose: Print what was read, to stderr. It is in the result's `notes` either way.

    Returns:
        An `Evaluation`. `arms` and `contrasts` are its main tables; print it for the rest.

    Raises:
        InputError: For bad input, and for a log that has no probabilities and is not `randomized`.

    Example:
        A plain test, in which the young answer texts and the old answer email:

        >>> import numpy as np, pandas as pd
        >>> rng = np.random.default_rng(0)
        >>> test = pd.DataFrame({"age": rng.choice([25, 35, 45, 55], 4000)})
        >>> test["arm"] = rng.choice(["email", "sms"], 4000)
        >>> suits = (test["arm"] == "sms") == (test["age"] < 50)
        >>> test["reward"] = rng.random(4000) < np.where(suits, 0.4, 0.1)
        >>> result = evaluate(test, randomized=True)
        >>> result.contrasts[["arm", "versus", "estimate", "low", "high"]].round(2)
           arm versus  estimate   low  high
        0  sms  email      0.15  0.12  0.17
        >>> print(result.rule)
        age under 55: sms
        age 55 or over: email
    """
    history, outcomes = settled(history), settled(outcomes)
    given = set_values(locals())
    if campaign is None:
        result = evaluate_request(EvaluationRequest.of(given))
    else:
        result, _ = evaluate_in_campaign(given)
    tell([*result.notes, *result._diagnostics], verbose)
    if campaign is None and output_dir is not None:
        result.save(output_dir, overwrite)
    return result
