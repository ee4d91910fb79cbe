"""Measure how often the intervals of `bankucb-evaluate` hold the truth in simulated campaigns.

Each run is kept in the output folder as it ends, so the same command resumes. Exits with 1 if a
promise is missed.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from campaign_worlds import ARMS, WORLDS, Played, play
from tabulate import tabulate

from bankucb._support.arrays import Floats
from bankucb.campaign.estimation.intervals import ALPHA, estimate, quantile
from bankucb.campaign.estimation.stopping import alpha_at
from bankucb.campaign.estimation.targets import (
    campaign_gain,
    difference,
    even_split,
    value_of,
)
from bankucb.campaign.estimation.wave_weights import WeightedGaps
from bankucb.campaign.evaluate.rules.forward import score_forward
from bankucb.campaign.evaluate.rules.questions import numeric_feature
from bankucb.campaign.spec import GOALS
from bankucb.logs.log import Log
from bankucb.logs.predictions import with_earlier_means
from bankucb.logs.scores import Scores, doubly_robust_scores

# Of every twenty runs. The self-tuning policies cost ten to thirty times as much to simulate.
MIX = ("auto", "auto_knn", *["bank_ucb"] * 18)
PAIRS = list(combinations(range(len(ARMS)), 2))
MIN_COVERAGE, MAX_FALSE_CLAIMS, MIN_POWER = 0.93, 0.05, 0.8

Interval = tuple[float, float, float]  # low, high and the truth


def judge(played: Played) -> dict[str, Any]:
    """Return whether each interval of a campaign holds the truth, by kind: None if it is withheld.

    The result also has the intervals' mean widths, and whether personalising was claimed to pay.
    """
    log, means = with_earlier_means(played.log), played.means
    scores = doubly_robust_scores(log)
    ours, plain = list(intervals(scores, means)), list(plain_intervals(scores, means))
    even = (means * scores.available).sum(axis=1) / scores.available.sum(axis=1)
    true_gain = float(np.mean((means * log.propensities).sum(axis=1) - even))
    gain = estimate(scores, campaign_gain(scores, even_split(scores)))
    by_wave: list[Interval] = []
    looks: list[Interval] = []
    for wave in range(log.waves.max() + 1):
        now, so_far = log.waves == wave, log.waves <= wave
        by_wave += intervals(doubly_robust_scores(log.take(now)), means[now])
        alpha = alpha_at(wave + 1, None) / len(PAIRS)
        at_look = scores if so_far.all() else doubly_robust_scores(log.take(so_far))
        looks += differences(at_look, means[so_far], alpha)
    own_only = replace(log, propensities=np.where(log.propensities > 0, np.nan, 0))
    features = [
        numeric_feature("age", played.age.astype(float)),
        numeric_feature("plus", played.plus.astype(float)),
    ]
    return {
        "values": holds(ours[: len(ARMS)]),
        "differences": holds(ours[len(ARMS) :]),
        "weighted": holds(list(weighted_differences(scores, means))),
        "gain": holds([(*gain.interval(), true_gain)]),
        "by wave": holds(by_wave),
        "all looks": [False not in holds(looks)],
        "one probability": holds(list(intervals(doubly_robust_scores(own_only), means))),
        "plain": holds(plain),
        "width": float(np.mean([high - low for low, high, _ in ours[len(ARMS) :]])),
        "plain width": float(np.mean([high - low for low, high, _ in plain[len(ARMS) :]])),
        "claimed": score_forward(played.log, features).personalising_pays,
    }


def intervals(scores: Scores, means: Floats) -> Iterator[Interval]:
    """Yield the interval and the truth for each arm's value, and then for each difference."""
    for arm in range(len(ARMS)):
        target = value_of(scores, arm)
        yield *estimate(scores, target).interval(), _mean(means[target.rows, arm])
    yield from differences(scores, means, ALPHA)


def differences(scores: Scores, means: Floats, alpha: float) -> Iterator[Interval]:
    for one, other in PAIRS:
        target = difference(scores, one, other)
        truth = _mean((means[:, one] - means[:, other])[target.rows])
        yield *estimate(scores, target).interval(alpha), truth


def weighted_differences(scores: Scores, means: Floats) -> Iterator[Interval]:
    """Yield the wave-weighted interval for each difference, with the true gap over everybody.

    These intervals estimate that gap only while it is steady.
    """
    gaps = WeightedGaps.of(scores)
    for pair, (*plain, truth) in zip(PAIRS, differences(scores, means, ALPHA), strict=True):
        low, high = gaps.lead(*pair).interval() if gaps else plain
        yield low, high, truth


def plain_intervals(scores: Scores, means: Floats) -> Iterator[Interval]:
    """Yield mean ± 1.96 SE intervals, on the same rows as ours: those that could get the arms."""
    log: Log = scores.log
    for arms in [*((arm,) for arm in range(len(ARMS))), *PAIRS]:
        rows, signs = scores.available[:, arms].all(axis=1), np.array([1, -1][: len(arms)])
        seen = [log.rewards[rows & (log.arms == arm)] for arm in arms]
        value = float(signs @ [each.mean() for each in seen])
        margin = quantile(ALPHA) * np.sqrt(sum(each.var(ddof=1) / len(each) for each in seen))
        yield value - margin, value + margin, _mean(means[rows][:, arms] @ signs)


def holds(found: list[Interval]) -> list[bool | None]:
    return [None if np.isnan(low) else bool(low <= truth <= high) for low, high, truth in found]


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else np.nan


def summarise(runs: pd.DataFrame) -> dict[str, float]:
    """Return each kind of interval's coverage, which is that of its worst arm or pair.

    The intervals of single waves are pooled instead.
    """

    def held(kind: str) -> pd.DataFrame:
        return pd.DataFrame([dict(enumerate(each)) for each in runs[kind]], dtype=float)

    kinds = ("values", "differences", "weighted", "gain", "one probability", "all looks", "plain")
    return {
        "runs": len(runs),
        **{kind: held(kind).mean().min() for kind in kinds},
        "by wave": held("by wave").stack().mean(),
        "withheld": pd.concat([held("values"), held("differences")]).isna().to_numpy().mean(),
        "claimed": runs["claimed"].mean(),
        "width": runs["width"].median(),
        "plain width": runs["plain width"].median(),
    }


def report(runs: pd.DataFrame) -> bool:
    """Print the tables, and return whether every promise is kept."""
    groups = runs.groupby(["world", "limits"], sort=False)
    worlds = pd.DataFrame({key: summarise(each) for key, each in groups}).T
    pays = runs["world"].map(lambda name: WORLDS[name].suits > 0)
    policies = pd.DataFrame(
        {
            name: summarise(each)
            | {"claimed": each["claimed"][~pays].mean(), "found": each["claimed"][pays].mean()}
            for name, each in runs.groupby("algorithm")
        }
    ).T.drop(columns=["width", "plain width"])
    for frame in (
        worlds.reset_index(names=["world", "limits"]),
        policies.reset_index(names="policy"),
    ):
        print(tabulate(frame, "keys", "pipe", floatfmt=".5g", showindex=False), end="\n\n")
    coverage = worlds[
        ["values", "differences", "weighted", "gain", "by wave", "all looks"]
    ].to_numpy()
    should_claim = np.array([WORLDS[name].suits > 0 for name, _ in worlds.index])
    return bool(
        np.nanmin(coverage) >= MIN_COVERAGE
        and (worlds["claimed"][~should_claim] <= MAX_FALSE_CLAIMS).all()
        and (worlds["claimed"][should_claim] >= MIN_POWER).all()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--runs", type=int, default=1000, help="in each world, with and without limits"
    )
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--algorithm", choices=sorted(set(MIX)), help="one policy for every run")
    parser.add_argument("--goal", choices=GOALS, default="earn")
    parser.add_argument("--world", choices=WORLDS, action="append", help="only these")
    parser.add_argument("--output-dir", type=Path, default=Path("outputs/coverage"))
    arguments = parser.parse_args()
    arguments.output_dir.mkdir(parents=True, exist_ok=True)
    path = (
        arguments.output_dir
        / f"{arguments.algorithm or 'mix'}-{arguments.goal}-{arguments.seed}.jsonl"
    )
    lines = path.read_text().splitlines(keepends=True) if path.exists() else []
    kept = [json.loads(line) for line in lines if line.endswith("\n")]
    done = {(each["run"], each["world"], each["limits"]): each for each in kept}
    wanted = [
        (run, world, limits)
        for run in range(arguments.runs)
        for world in arguments.world or WORLDS
        for limits in (False, True)
    ]
    cheapest_first = sorted(wanted, key=lambda key: -min(key[0] % len(MIX), 2))
    with path.open("a") as file:
        file.truncate(sum(len(line) for line in lines if line.endswith("\n")))
        for run, world, limits in (key for key in cheapest_first if key not in done):
            algorithm = arguments.algorithm or MIX[run % len(MIX)]
            seed = [arguments.seed, run, list(WORLDS).index(world), limits]
            found = {"run": run, "world": world, "limits": limits, "algorithm": algorithm}
            found |= judge(play(WORLDS[world], algorithm, limits, seed, arguments.goal))
            done[run, world, limits] = found
            print(json.dumps(found), file=file, flush=True)
    sys.exit(0 if report(pd.DataFrame([done[key] for key in wanted])) else 1)


if __name__ == "__main__":
    main()
