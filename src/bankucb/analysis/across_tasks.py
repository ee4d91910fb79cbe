"""Statistics over several tasks, with 95% intervals.

The tasks are taken as fixed, and only the replicates as random. So an interval holds for these
tasks, and says nothing of others. Replicates with one seed and number share their draws, between
policies and often between tasks too, and so they are always kept together.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bankucb._support.arrays import Floats

N_RESAMPLES = 1000
TIE_WIDTH = 2.0  # in standard errors: a policy this close to a task's best may be its equal


@dataclass(frozen=True)
class TaskRegrets:
    """Each policy's final regret in each replicate of one task."""

    regrets: Mapping[str, Floats]
    seed: int = 0


def ratios_to_best(means: pd.DataFrame) -> pd.DataFrame:
    """Return each mean regret divided by the lowest in its row, which is a task.

    One zero would wipe out a geometric mean. So a regret of zero gets the ratio 1, and the others
    are divided by the lowest above zero.

    >>> ratios_to_best(pd.DataFrame({"a": [0.0], "b": [10.0], "c": [30.0]})).to_dict("records")
    [{'a': 1.0, 'b': 1.0, 'c': 3.0}]
    """
    ratios = means.div(means.where(means > 0).min(axis="columns"), axis="index")
    return ratios.fillna(1.0).clip(lower=1.0).where(means.notna())


def ratio_intervals(tasks: Sequence[TaskRegrets]) -> dict[str, tuple[float, float]]:
    """Return a 95% interval for each policy's geometric mean of `ratios_to_best`.

    The lowest of several noisy means is too low, so the ratios come out too high, and that error
    does not average out over tasks. A plain bootstrap interval then misses where policies are
    close. Here the lower end allows for the bias as it would be if all close policies were equal,
    and the upper end for none of it. With one replicate, both ends are NaN.

    >>> rng = np.random.default_rng(0)
    >>> task = TaskRegrets({"a": rng.normal(100, 5, 10), "b": rng.normal(200, 5, 10)})
    >>> [round(end, 1) for end in ratio_intervals([task])["b"]]
    [1.9, 2.1]
    """
    max_replicates = max(len(regrets) for task in tasks for regrets in task.regrets.values())
    seeds = dict.fromkeys(task.seed for task in tasks)
    # The Bayesian bootstrap, in which no resample leaves a replicate out.
    rng = np.random.default_rng(0)
    weights = {seed: rng.exponential(size=(N_RESAMPLES, max_replicates)) for seed in seeds}
    totals: dict[str, Floats] = defaultdict(lambda: np.zeros((3, N_RESAMPLES)))
    counts = defaultdict(list)
    for task in tasks:
        for name, errors in _log_ratio_errors(task, weights[task.seed]).items():
            totals[name] += errors
        for name in task.regrets:
            counts[name].append(min(map(len, task.regrets.values())))
    intervals = {}
    for name, replicates in counts.items():
        log_ratio, if_tied, if_apart = totals[name] / len(replicates)
        margin = stdtrit(min(replicates) - 1, 0.975) * max(if_tied.std(), if_apart.std())
        low = log_ratio[0] - max(if_tied.mean() + margin, 0)
        high = log_ratio[0] + max(margin - if_apart.mean(), 0)
        ends = np.exp([max(low, 0), high]) if min(replicates) > 1 else np.full(2, np.nan)
        intervals[name] = float(ends[0]), float(ends[1])
    return intervals


def _log_ratio_errors(task: TaskRegrets, weights: Floats) -> dict[str, Floats]:
    """Return each policy's log ratio of mean regret to the task's lowest, with bootstrap errors.

    Each array is (3, resamples): the log ratio, its error if policies close to the best are truly
    its equals, and its error if the best policy is known. Policies with no regret are left out.
    """
    positive = {name: regrets for name, regrets in task.regrets.items() if regrets.mean() > 0}
    if not positive:
        return {}
    log_means = np.log([regrets.mean() for regrets in positive.values()])
    noise = np.array([_log_mean_errors(regrets, weights) for regrets in positive.values()])
    gaps, if_apart = log_means - log_means.min(), noise - noise[log_means.argmin()]
    shrunk = np.maximum(gaps - TIE_WIDTH * if_apart.std(axis=1), 0)
    if_tied = noise - (shrunk[:, None] + noise).min(axis=0)
    rows = np.stack(np.broadcast_arrays(gaps[:, None], if_tied, if_apart), axis=1)
    return dict(zip(positive, rows, strict=True))


def _log_mean_errors(regrets: Floats, weights: Floats) -> Floats:
    """Return the error in the log of the mean regret, for each resample's row of weights."""
    n = len(regrets)
    means = weights[:, :n] @ regrets / weights[:, :n].sum(axis=1)
    # This gives the resampled means the usual variance, s² / n.
    return np.log(means / regrets.mean()) * np.sqrt((n + 1) / max(n - 1, 1))


def win_chance(tasks: Sequence[TaskRegrets], name: str, rival: str) -> tuple[float, float, float]:
    """Return the chance that a policy has less regret than its rival, with a 95% interval.

    That is the chance in one replicate of a task picked at random from these. A tie counts as
    half. The interval is Wilson's, for as many independent comparisons as would give the same
    standard error. With one replicate, both ends are NaN.

    >>> task = TaskRegrets({"a": np.arange(10.0), "b": np.full(10, 7.5)})
    >>> [round(value, 2) for value in win_chance([task], "a", "b")]
    [0.8, 0.43, 0.96]
    """
    leads = []
    for task in tasks:
        own, other = task.regrets[name], task.regrets[rival]
        shared = min(len(own), len(other))
        leads.append(other[:shared] - own[:shared])
    wins = [(1 + np.sign(lead)) / 2 for lead in leads]
    chance, min_replicates = float(np.mean([each.mean() for each in wins])), min(map(len, wins))
    if min_replicates < 2:
        return chance, np.nan, np.nan
    seeds = [task.seed for task in tasks]
    # Where all replicates agree, the wins cannot show that tasks move together. The leads still do.
    count = sum(map(len, wins)) / _design_effect(leads, seeds)
    if variance := _variance_of_mean(wins, seeds):
        count = min(count, chance * (1 - chance) / variance)
    prior = stdtrit(min_replicates - 1, 0.975) ** 2 / count
    centre = (chance + prior / 2) / (1 + prior)
    margin = np.sqrt(prior * chance * (1 - chance) + prior**2 / 4) / (1 + prior)
    return chance, float(max(centre - margin, 0)), float(min(centre + margin, 1))


def _variance_of_mean(samples: Sequence[Floats], seeds: Sequence[int]) -> float:
    """Return the variance of the mean of the samples' means, pairing samples that share a seed."""
    deviations: dict[int, Floats] = defaultdict(lambda: np.zeros(max(map(len, samples))))
    for seed, each in zip(seeds, samples, strict=True):
        deviations[seed][: len(each)] += (each - each.mean()) / np.sqrt(len(each) * (len(each) - 1))
    return float(sum(summed @ summed for summed in deviations.values()) / len(samples) ** 2)


def _design_effect(samples: Sequence[Floats], seeds: Sequence[int]) -> float:
    """Return the factor, 1 or more, by which shared seeds inflate the variance of the mean."""
    scaled = [each / (each.std() or 1.0) for each in samples]
    if_independent = _variance_of_mean(scaled, range(len(scaled)))
    return max(_variance_of_mean(scaled, seeds) / if_independent, 1.0) if if_independent else 1.0
