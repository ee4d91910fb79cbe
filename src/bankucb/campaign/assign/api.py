"""`bankucb.assign`: a campaign's next wave, from Python."""

import os
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Any

import pandas as pd

from bankucb._support.console import tell
from bankucb._support.copying import deep_copy
from bankucb._support.keys import set_values
from bankucb._support.signatures import keyword_parameters
from bankucb.campaign.assign.in_campaign import assign_in_campaign
from bankucb.campaign.assign.learning import MakePolicy, no_scores_error
from bankucb.campaign.assign.output import as_frame
from bankucb.campaign.assign.request import WaveRequest
from bankucb.campaign.assign.wave import assign_wave
from bankucb.campaign.consent import consent_names
from bankucb.campaign.spec import listed_arms
from bankucb.errors import SettingError, check_choice
from bankucb.logs.reading.sources import Source, Sources, settled
from bankucb.policies.auto import AutoBandit
from bankucb.policies.auto_knn import AutoKNN
from bankucb.policies.bank_ucb import BaNkUCB
from bankucb.policies.base import Policy
from bankucb.policies.shared.scoring import ScoringPolicy
from bankucb.tables.options import ColumnRefs, Markers, Names

Algorithm = str | ScoringPolicy | Callable[..., ScoringPolicy]
BUILT_IN: dict[str, MakePolicy] = {"auto": AutoBandit, "auto_knn": AutoKNN, "bank_ucb": BaNkUCB}


def assign(
    batch: Source | None = None,
    history: Sources = None,
    arms: Iterable[str | int] | None = None,
    *,
    campaign: str | os.PathLike[str] | None = None,
    rule: str | os.PathLike[str] | None = None,
    sent: str | date | None = None,
    id: str | None = None,
    eligible: Mapping[Any, str] | None = None,
    capacity: Mapping[Any, int | str] | None = None,
    cost: Mapping[Any, float | str] | None = None,
    budget: float | None = None,
    subtract_cost: bool | None = None,
    worth: float | None = None,
    goal: str | None = None,
    planned: int | None = None,
    algorithm: Algorithm | None = None,
    floor: float | None = None,
    seed: int | None = None,
    columns: Mapping[str, str] | None = None,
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
    scaling: str | None = None,
    missing: Markers = None,
    header: bool | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    verbose: bool = True,
) -> pd.DataFrame:
    """Give each person in `batch` an arm, learning from the earlier waves in `history`.

    Fill in the `reward` column of the result, and it is history for the next wave. This is what
    `bankucb-assign` does, and the arguments are its keys: those not listed below are described in
    docs/reference/keys.md. Doubts about the data come as a `BankucbWarning`.

    Args:
        batch: A path, or a pandas, Arrow or Polars table, with a row for each person. Columns may
            hold numbers, text or categories, and may have gaps.
        history: A path or table like `batch` that also has the columns `arm` and `reward`, or a
            list of them, oldest first.
        arms: The names of the arms on offer.
        campaign: A folder from `plan`. Its next wave is assigned and written there, with its keys.
        rule: The folder of an evaluation. Its rule assigns `batch`, and nothing is learned.
        sent: The date of the send, to record with the wave. In a campaign it is today by default.
        id: The column that names each person. It is never a feature.
        eligible: For an arm, the column that says who may get it. A no or a blank means never.
        capacity: For an arm, the most rows that may get it: 400, or "10%" of the batch.
        cost: For an arm, what it costs a row: a number or a column. The other arms are free.
        budget: The most that the wave may cost. Like the other limits, it holds in every draw.
        subtract_cost: Compare the arms by reward less cost. Otherwise cost only uses up the budget.
        worth: The money that a reward of 1 is worth. With it, arms are compared net of cost.
        goal: "earn", the default, or "balanced", which also explores enough for the evaluation to
            reach an answer.
        planned: The people in the whole campaign, as for `evaluate`. With it, "balanced" explores
            only as much as the final answer still needs. A campaign's folder knows it already.
        algorithm: "auto" (the default), "auto_knn" or "bank_ucb", a subclass of `ScoringPolicy`,
            or a new instance of one, which is copied.
        floor: The lowest probability of each arm that a row may get: 0.02, or 0.1 divided by the
            number of arms if that is less.
        seed: The random seed, 0 by default. With the same inputs, it gives the same draw.
        columns: The history's own names for `arm`, `reward`, `probability` and `wave`.
        direction: "minimize" if less of the reward is better. Figures keep their own sign.
        cluster: The column of households, stores or other units that each get one arm.
        block: The column within whose groups a past trial was drawn.
        split: The share of each arm that a past trial was meant to have, to check its counts by.
        outcomes: A table of orders or events, joined by `id`, in place of a reward column. With
            `sent` and `outcome_date` in `columns`, an event counts for `window` days after its
            send, and a send waits until that window has closed by the date `as_of`.
        out: A CSV file to write the wave to as well.
        overwrite: Replace `out` if it exists. An input is never replaced.
        verbose: Print what was read and decided, and a progress bar for a large wave, to stderr.

    Returns:
        The batch, with its index, followed by `arm`, `arm_probability`, `assigned_wave`, each
        arm's `probability_ARM`, `estimate_ARM` and `uncertainty_ARM`, and an empty `reward`.

    Raises:
        InputError: For bad input, and for limits that cannot be met. Nothing is written then.

    Example:
        Young people respond to sms and old people to email. The second wave may send only 20
        sms, and gives them all to the young:

        >>> import pandas as pd
        >>> people = pd.DataFrame({"age": [25, 65] * 100})
        >>> first = assign(people, arms=["email", "sms"], verbose=False)
        >>> first["reward"] = (first["arm"] == "sms") == (first["age"] < 45)
        >>> second = assign(
        ...     people, [first], ["email", "sms"], capacity={"sms": 20}, floor=0, verbose=False
        ... )
        >>> second.loc[second["arm"] == "sms", "age"].value_counts().to_dict()
        {25: 20}
    """
    arms, history, outcomes = listed_arms(arms), settled(history), settled(outcomes)
    given = set_values(locals())
    given.pop("algorithm", None)  # here it may be a class or an object, and not a name

    def policy_for(remembered: str | None) -> MakePolicy:
        return _policy_factory((remembered or "auto") if algorithm is None else algorithm)

    if campaign is None:
        request = WaveRequest.of(given)
        wave = assign_wave(request, policy_for(None), show_progress=verbose)
    else:
        wave, request = assign_in_campaign(given, policy_for, show_progress=verbose)
    tell(wave.notes, verbose)
    renewed = [
        name for name, *_ in consent_names(request.eligible).values() if wave.has_new_opt_outs
    ]
    return as_frame(wave.batch, wave.decisions, batch, arms or (), request.id, renewed)


def _policy_factory(algorithm: Algorithm) -> MakePolicy:
    """Return a function that builds the policy, and ignores keywords that it does not take.

    `algorithm` is a name, a class or other callable, or a policy to be copied.
    """
    if isinstance(algorithm, Policy):
        return lambda **_: deep_copy(algorithm)
    if isinstance(algorithm, str):
        build = BUILT_IN[check_choice("algorithm", algorithm, BUILT_IN)]
    elif isinstance(algorithm, type) and not issubclass(algorithm, ScoringPolicy):
        raise no_scores_error(algorithm.__name__)
    elif callable(algorithm):
        build = algorithm
    else:
        raise SettingError(f"algorithm must be a name or a ScoringPolicy, not {algorithm!r}.")
    wanted = keyword_parameters(build).keys() - getattr(build, "keywords", ())  # of a partial
    return lambda **offered: build(**{name: offered[name] for name in wanted & offered.keys()})
