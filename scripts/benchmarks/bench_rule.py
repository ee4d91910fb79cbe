"""Measure what a recommended rule earns when it is rolled out, and how honest its report is.

Each trial is evaluated, and its rule is rolled out to as many new people: once freely, and once
within limits that allow the offer for 15% of them. That second rollout is evaluated in turn.

make bench-rule  # even trials, on the table for reporting
make bench-rule ARGS="--tuning --seed 0"  # on the table for trying changes out
make bench-rule ARGS="--goal earn --trials 20"  # campaigns of three waves, which are slower
"""

import argparse
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bench_common import OUTPUT_DIR, report
from personal_worlds import ARMS, ID, REPORTING, TUNING, WORTH, People, Traits, World

import bankucb
from bankucb._support.arrays import Floats
from bankucb.campaign.evaluate.answers import LIMITED, RECOMMENDED
from bankucb.campaign.evaluate.report.folder import stored_rule
from bankucb.campaign.evaluate.result import Evaluation
from bankucb.warnings import BankucbWarning

TRIAL_ROWS = {"keen": 6000}
USUAL_ROWS = 4000
OFFER_SHARE = 0.15  # of the people, within the limits
COLUMNS = [f"probability_{arm}" for arm in ARMS]


def ties(traits: Traits) -> Floats:
    """Return mean responses that are the same under every arm."""
    return np.tile(0.10 + 0.15 * traits.loyal[:, None], len(ARMS))


def limits_for(people: People, rows: int) -> dict[str, Any]:
    """Return a budget if the offer has a cost, and otherwise a capacity."""
    if people.costs[-1]:
        return {"budget": OFFER_SHARE * rows * people.costs[-1]}
    return {"capacity": {ARMS[-1]: f"{OFFER_SHARE:.0%}"}}


def history_of(people: People, goal: str | None, rng: np.random.Generator) -> list[pd.DataFrame]:
    """Return an even trial, or with a `goal` the waves of a campaign."""
    if goal is None:
        trial = people.table.assign(arm=rng.choice(ARMS, len(people.table)))
        return [trial.assign(reward=people.rewards(trial))]
    waves: list[pd.DataFrame] = []
    for batch in people.waves():
        keys: dict[str, Any] = people.money | {"goal": goal, "planned": len(people.table)}
        keys["seed"] = int(rng.integers(2**31))
        sent = bankucb.assign(batch, history=waves or None, arms=ARMS, id=ID, verbose=False, **keys)
        waves.append(sent.assign(reward=people.rewards(sent)))
    return waves


def play(name: str, world: World, goal: str | None, seed: int, path: Path) -> dict[str, float]:
    """Return the figures of one trial. `path` is where its rule may be written."""
    rng = np.random.default_rng([seed, *name.encode()])
    people = world.draw(rng, None if goal else TRIAL_ROWS.get(name, USUAL_ROWS))
    history = history_of(people, goal, rng)
    new = world.draw(rng, len(history[-1]))
    keys, limits = {"arms": ARMS, "id": ID, **people.money}, limits_for(people, len(new.table))
    result = bankucb.evaluate(history, randomized=goal is None, **keys, **limits)
    stored_rule(result._wording).save(path)  # `save` would draw the page too
    free = bankucb.assign(new.table, rule=path, floor=0, verbose=False, **keys)
    bound = bankucb.assign(new.table, rule=path, verbose=False, **keys, **limits)
    judged = bankucb.evaluate(bound.assign(reward=new.rewards(bound)), **keys, **limits)

    net = new.net_means * (WORTH if people.money else 1)
    value, limited = ((sent[COLUMNS].to_numpy() * net).sum(axis=1).mean() for sent in (free, bound))
    policies = result.policies.set_index("policy")
    gains = result.gains.set_index("policy")
    figures = {
        "rule advised": bool(result.rule.branches),
        "personalising claimed": result.personalising_pays,
        "value held": holds(policies, RECOMMENDED, value),
        "value within limits held": holds(policies, LIMITED, limited),
        "gain held": holds(gains, RECOMMENDED, value - net.mean(axis=0).max()),
        "rollout keeps its rule": arms_of(judged) == arms_of(result),
    }
    if not np.ptp(net, axis=1).any():
        return figures
    leader = free.drop(columns=COLUMNS).assign(arm=result.stopping.leader)
    tested = free if result.personalising_pays else leader
    shares = {"gain": new.share_of_gain(free), "gain if only a test may": new.share_of_gain(tested)}
    return shares | figures


def holds(table: pd.DataFrame, policy: str, truth: float) -> float:
    """Return whether that row's interval holds the truth, or NaN if it has none."""
    if policy not in table.index or np.isnan(table.loc[policy, "low"]):
        return np.nan
    return float(table.loc[policy, "low"] <= truth <= table.loc[policy, "high"])


def arms_of(result: Evaluation) -> set[str | None]:
    return {leaf.arm for leaf in result.rule.leaves()}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=60, help="in each world")
    parser.add_argument("--seed", type=int, default=30_000, help="of the first trial")
    parser.add_argument("--goal", choices=["earn", "balanced"], help="play campaigns, not trials")
    parser.add_argument("--tuning", action="store_true", help="use the worlds for tuning")
    parser.add_argument("--worlds", nargs="+", choices=[*REPORTING, "ties"])
    options = parser.parse_args()
    worlds = dict(TUNING if options.tuning else REPORTING)
    worlds["ties"] = replace(worlds["flat"], means=ties)
    warnings.simplefilter("ignore", BankucbWarning)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in options.worlds or worlds:
            seeds, path = range(options.seed, options.seed + options.trials), Path(folder, "a.json")
            runs = pd.DataFrame(play(name, worlds[name], options.goal, s, path) for s in seeds)
            error = {"its error": runs["gain"].sem()} if "gain" in runs else {}
            rows.append({"world": name, **runs.astype(float).mean(), **error})
            print(f"{name}: done", flush=True)
    note = (
        f"{options.trials} trials a world. Gain is the share of the way from an even split to "
        "each person's best arm. The other columns are shares of the trials."
    )
    report(rows, OUTPUT_DIR / f"rule_{options.goal or 'trial'}", [note])


if __name__ == "__main__":
    main()
