"""Check that `bankucb.evaluate` names no false winner with clusters, blocks or late outcomes.

Each world is played with b better than a, and with no gap. Exits with 1 if a promise is missed.
"""

import argparse
import sys
import warnings
import zlib
from typing import Any

import numpy as np
import pandas as pd
from design_worlds import CAMPAIGNS, TRIALS, Trial
from joblib import Parallel, delayed
from tabulate import tabulate
from tqdm import tqdm

import bankucb
from bankucb.campaign.evaluate.result import Evaluation

WORLDS = TRIALS | CAMPAIGNS
MIN_ALLOWED = {"covered": 0.93, "noticed": 0.9}
MAX_ALLOWED = {"false winner": 0.06, "doubted": 0.03, "width over CUPED's": 1.1}
# Within limits, an arm really is closed to some people or seldom played, so this is no false alarm.
EXPECTED_WARNINGS = {"overlap"}


def judge(world: str, seed: int, run: int) -> dict[str, Any]:
    """Play one trial with a gap and one without, and return the measures that apply."""
    rng = np.random.default_rng([seed, run, zlib.crc32(world.encode())])
    with warnings.catch_warnings(record=True, action="always") as caught:
        trial = WORLDS[world](rng, True)
        low, high = _interval(_evaluate(trial, **trial.design))
    kinds = {
        getattr(each.message, "kind", each.category.__name__) for each in caught
    } - EXPECTED_WARNINGS
    found = {"world": world, "covered": low <= trial.gap <= high, "doubted": bool(kinds)}
    with warnings.catch_warnings(action="ignore"):
        tied = WORLDS[world](rng, False)
        found["false winner"] = _names_a_winner(_evaluate(tied, **tied.design))
        for key, column in tied.design.items():
            undeclared = _evaluate(tied)
            low_, high_ = _interval(undeclared)
            found["misled"] = not low_ <= 0 <= high_
            found["noticed"] = any(f"'{key}={column}'" in text for text in undeclared.warnings)
    if "features" in trial.keys:
        found["width over CUPED's"] = (high - low) / cuped_width(pd.DataFrame(trial.history))
    return found | {"kinds": kinds}


def cuped_width(rows: pd.DataFrame) -> float:
    """Return the width of the 95% CUPED interval of Deng, Xu, Kohavi and Walker (2013)."""
    slope = rows["reward"].cov(rows["before"]) / rows["before"].var()
    arms = (rows["reward"] - slope * rows["before"]).groupby(rows["arm"])
    return float(2 * 1.96 * np.sqrt((arms.var() / arms.size()).sum()))


def _evaluate(trial: Trial, **design: Any) -> Evaluation:
    is_trial = "arm_probability" not in (
        trial.history[0] if isinstance(trial.history, list) else ()
    )
    return bankucb.evaluate(trial.history, randomized=is_trial, control="a", **trial.keys, **design)


def _interval(result: Evaluation) -> tuple[float, float]:
    """Return the interval for b minus a. A withheld one is NaN, and so counts as a miss."""
    row = result.contrasts.query("arm == 'b' and versus == 'a'").iloc[0]
    return row["low"], row["high"]


def _names_a_winner(result: Evaluation) -> bool:
    """Return whether the headline opens with a winner, even one that is "not yet safe"."""
    return result.stopping.may_stop or result.finding.startswith(("Arm ", "Personalising"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000, help="in each world of trials")
    parser.add_argument("--campaigns", type=int, default=300, help="in each world of campaigns")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--world", choices=WORLDS, action="append", help="only these")
    arguments = parser.parse_args()
    jobs = [
        delayed(judge)(world, arguments.seed, run)
        for world in arguments.world or WORLDS
        for run in range(arguments.trials if world in TRIALS else arguments.campaigns)
    ]
    runs = pd.DataFrame(
        tqdm(Parallel(-1, return_as="generator")(jobs), total=len(jobs), disable=None)
    )
    columns = ["covered", "false winner", "doubted", "misled", "noticed", "width over CUPED's"]
    table = runs.reindex(columns=columns).astype(float).groupby(runs["world"], sort=False).mean()
    table.loc[table["misled"] < 0.1, "noticed"] = np.nan  # where forgetting the key does no harm
    print(tabulate(table.astype(object).where(table.notna(), None), "keys", "pipe", floatfmt=".3f"))
    print("\nWarnings:", runs.explode("kinds").groupby(["world", "kinds"]).size().to_dict())
    missed = [name for name, limit in MIN_ALLOWED.items() if (table[name] < limit).any()]
    missed += [name for name, limit in MAX_ALLOWED.items() if (table[name] > limit).any()]
    sys.exit(f"Missed: {', '.join(missed)}." if missed else 0)


if __name__ == "__main__":
    main()
