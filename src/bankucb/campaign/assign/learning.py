"""Building the policy, fitting it to the history wave by wave, and scoring the batch with it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bankucb._support.arrays import Floats
from bankucb._support.text import counted
from bankucb.errors import InputError
from bankucb.logs.log import Log, group_means
from bankucb.logs.reading.history import History
from bankucb.policies.auto import AutoBandit
from bankucb.policies.shared.scoring import ScoringPolicy

MakePolicy = Callable[..., Any]  # takes whichever it needs of what `new_policy` offers
_ROWS_AT_ONCE = 50_000
_MIN_BLOCK_BIAS = 0.25  # in standard errors of an arm's mean; a smaller bias from blocks is left in


@dataclass(frozen=True, eq=False)
class PolicyScores:
    """The policy's scores (n, K) for each row and arm, before any floor or limit."""

    chances: Floats
    estimates: Floats
    uncertainties: Floats
    values: Floats  # what gains are ranked by: the estimates, or for some policies their UCBs
    is_calibrated: bool = False  # whether gaps that vary by row were checked on held-out rows


def new_policy(make: MakePolicy, history: History, contexts: Floats, seed: int) -> ScoringPolicy:
    """Build a policy for this history. Raise InputError unless it is a new ScoringPolicy."""
    rewards, n_arms = history.rewards, len(history.arm_names)
    # 0.5 is the most noise that rewards of 0 or 1 can have; otherwise their spread bounds it.
    sigma = 0.5 if np.isin(rewards, (0, 1)).all() else float(rewards.std())
    horizon, dim = contexts.shape
    # The exact index gives the same estimates on every machine, and needs no long compilation.
    policy = make(n_arms=n_arms, seed=seed, sigma=sigma, dim=dim, horizon=horizon, index="exact")
    name = type(policy).__name__
    if not isinstance(policy, ScoringPolicy):
        raise no_scores_error(name)
    if policy.n_arms != n_arms:
        raise InputError(f"The {name} has n_arms={policy.n_arms}, but arms lists {n_arms}.")
    if len(policy.history):
        raise InputError(
            f"The {name} has already learned from {counted(len(policy.history), 'row')}, whose "
            "features may be encoded differently. Pass a new one, and give those rows as history."
        )
    return policy


def no_scores_error(name: str) -> InputError:
    """Return the error for a policy that is not a ScoringPolicy."""
    return InputError(
        f"{name} gives no estimates or probabilities to log. Use algorithm=auto, auto_knn or "
        "bank_ucb, or a subclass of bankucb.ScoringPolicy."
    )


def learn(policy: ScoringPolicy, history: History, contexts: Floats, rewards: Floats) -> None:
    """Update the policy with the history: a wave at a time, oldest first, unless it pools waves.

    `contexts` and `rewards` are those of the history's rows.
    """
    if not len(history):
        return
    policy.precompile()  # which tells the user if it has to compile
    order = np.argsort(history.waves, kind="stable")
    starts = np.flatnonzero(np.diff(history.waves[order])) + 1
    for rows in [order] if policy.policy_tags.pools_waves else np.split(order, starts):
        policy.update(contexts[rows], history.arms[rows], rewards[rows])


def oriented(values: Floats, history: History) -> Floats:
    """Convert rewards to or from the policy's scale, on which more is better.

    If less is better, rewards of 0 or 1 are subtracted from 1, and any others are negated.
    """
    if history.options.sign > 0:
        return values
    return float(np.isin(history.rewards, (0, 1)).all()) - values


def without_block_levels(log: Log) -> Floats:
    """Return the rewards less each block's effect, if those effects would bias the arms' means.

    A block is a group of rows within which a past trial was randomised.
    """
    if log.blocks is None:
        return log.rewards
    counts, sums = log.by_cell(), log.by_cell(log.rewards)
    sizes = np.maximum(counts.sum(axis=1), 1)
    # Least squares with an effect for each arm and each stratum.
    within = np.diag(counts.sum(axis=0)) - (counts.T / sizes) @ counts
    gaps = sums.sum(axis=0) - (counts.T / sizes) @ sums.sum(axis=1)
    effects = np.linalg.lstsq(within, gaps, rcond=1e-10)[0]
    levels = ((sums.sum(axis=1) - counts @ effects) / sizes)[log.strata]
    levels -= group_means(log.waves, levels)[log.waves]
    rows = np.maximum(counts.sum(axis=0), 1)
    bias = np.bincount(log.arms, levels, log.n_arms) / np.sqrt(rows)
    if np.abs(bias).max() > _MIN_BLOCK_BIAS * log.rewards.std():
        return log.rewards - levels
    return log.rewards


def score(
    policy: ScoringPolicy, contexts: Floats, advance: Callable[[float], None]
) -> PolicyScores:
    """Return the policy's scores for the rows, and call `advance` with the share that is done."""
    chances, estimates, uncertainties = np.empty((3, len(contexts), policy.n_arms))
    values = np.empty(estimates.shape) if policy.policy_tags.ranks_by_ucb else estimates
    for start in range(0, len(contexts), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        explanation, shape = policy.explain(contexts[rows]), chances[rows].shape
        estimates[rows] = _checked_shape(policy, "mean", explanation.mean, shape)
        uncertainties[rows] = _checked_shape(policy, "uncertainty", explanation.uncertainty, shape)
        if values is not estimates:
            values[rows] = explanation.ucb
        with np.errstate(invalid="ignore"):  # a score of NaN is reported below
            own = policy.probabilities(contexts[rows])
        chances[rows] = _checked_shape(policy, "probabilities", own, shape)
        advance(min(rows.stop / len(contexts), 1))
    totals = chances.sum(axis=1, keepdims=True)
    if not (are_chances := (chances >= 0).all(axis=1) & (np.abs(totals[:, 0] - 1) < 1e-5)).all():
        raise InputError(
            f"{type(policy).__name__} gave a row the probabilities "
            f"{chances[are_chances.argmin()].tolist()}. They must be at least 0 and add up to 1, "
            "and no ucb may be NaN."
        )
    is_calibrated = isinstance(policy, AutoBandit)
    return PolicyScores(chances / totals, estimates, uncertainties, values, is_calibrated)


def remarks(policy: ScoringPolicy) -> list[str]:
    """Return the policy's notes on the history, such as that it set old waves aside."""
    notes = getattr(policy, "notes", None)
    return [str(note) for note in notes()] if callable(notes) and len(policy.history) else []


def _checked_shape(
    policy: ScoringPolicy, name: str, values: Floats, shape: tuple[int, ...]
) -> Floats:
    """Return the values, or raise InputError if the policy gave them another shape."""
    if np.shape(values) != shape:
        raise InputError(
            f"{type(policy).__name__} gave its {name} the shape {np.shape(values)}. It must be "
            f"{shape}: a row for each person, and a column for each arm."
        )
    return values
