"""Print AutoKNN's regret over each rival's, from the output folders of runs with one seed.

Usage: python scripts/peers/ratios.py FOLDER...
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

REFERENCE = "auto_knn"
# A run has a column only for the keys that it varies, so tasks are named by how they depart.
USUAL = {"n_arms": 2, "irrelevant": 0, "sigma": 0.1, "noise": "gaussian"}


def task_name(row: pd.Series) -> str:
    if pd.notna(row["dataset"]):
        return str(row["dataset"])
    values = {key: row.get(f"environment.{key}") for key in USUAL}
    departures = [
        f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in values.items()
        if pd.notna(value) and value != USUAL[key]
    ]
    return " ".join([row["environment"], f"d={row['dim']}", *departures])


def contender_name(row: pd.Series) -> str:
    if pd.notna(part := row.get("algorithm.without")):
        return f"no {part}"
    return str(row["algorithm"]) + ("" if row["schedule"] == "auto" else f", {row['schedule']}")


def ratio_table(runs: pd.DataFrame) -> pd.DataFrame:
    """A row a task. Each ratio of mean regrets uses the replicates that both policies ran."""
    runs = runs.assign(task=runs.apply(task_name, axis=1), rival=runs.apply(contender_name, axis=1))
    regrets = runs.pivot_table("regret", ["task", "seed", "replicate"], "rival", sort=False)
    own = regrets.pop(REFERENCE)
    ratios = pd.DataFrame(index=runs["task"].unique())
    for rival, theirs in regrets.items():
        sums = pd.DataFrame({"own": own, "theirs": theirs}).dropna().groupby("task").sum()
        ratios[rival] = sums["own"] / sums["theirs"]
    overall = {"geometric mean": ratios.apply(np.log).mean().apply(np.exp), "largest": ratios.max()}
    table = pd.concat([ratios, pd.DataFrame(overall).T]).map("{:.2f}".format, na_action="ignore")
    by_task = own.groupby("task")
    table.insert(0, "regret", by_task.agg(lambda r: f"{r.mean():.0f} ± {r.sem():.0f}"))
    return table.fillna("")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    tables = [pd.read_csv(Path(folder, "replicates.csv")) for folder in sys.argv[1:]]
    table = ratio_table(pd.concat(tables, ignore_index=True))
    print(table.to_markdown(tablefmt="github", disable_numparse=True))
