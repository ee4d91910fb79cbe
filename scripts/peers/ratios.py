"""Compare one policy with the others, task by task, from the output folders of runs.

Tasks with a known best arm get its regret over each other's: below 1, it is better. Replays get
each policy's gain over an even split. Only the replicates that both sides ran are compared.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

# A run has a column only for the keys that it varies, so tasks are named by how they depart.
USUAL = {"n_arms": 2, "irrelevant": 0, "sigma": 0.1, "noise": "gaussian", "season": 0, "drift": 0}


def setting(key: str, value: object) -> str:
    """Return a setting as the text `key=value`."""
    return f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}"


def task_name(row: pd.Series) -> str:
    """Return the row's data set, or its environment with the settings that are not the usual."""
    if pd.notna(row["dataset"]):
        return str(row["dataset"])
    values = {key: row.get(f"environment.{key}") for key in USUAL}
    departures = [
        setting(key, value)
        for key, value in values.items()
        if pd.notna(value) and value != USUAL[key]
    ]
    return " ".join([row["environment"], f"d={row['dim']}", *departures])


def contender_name(row: pd.Series, schedules_differ: bool) -> str:
    """Return the row's algorithm with its settings, or for an ablation, the part that it lacks."""
    if pd.notna(part := row.get("algorithm.without")):
        return f"no {part}"
    settings = row.filter(like="algorithm.").dropna().sort_index()
    parts = [setting(str(key).removeprefix("algorithm."), value) for key, value in settings.items()]
    if schedules_differ and row["schedule"] != "auto":
        parts.append(row["schedule"])
    return ", ".join([row["algorithm"], *parts])


def by_replicate(runs: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """Return the values with a row for each task and replicate, and a column for each contender."""
    tasks = runs.apply(task_name, axis=1)
    differ = runs["schedule"].groupby(tasks).nunique().max() > 1
    named = runs.assign(
        task=tasks,
        contender=runs.apply(contender_name, axis=1, schedules_differ=differ),
        result=values,
    )
    return named.pivot_table("result", ["task", "seed", "replicate"], "contender", sort=False)


def ratios_of_means(own: pd.Series, theirs: pd.Series) -> pd.Series:
    """Return each task's mean of `own` over that of `theirs`, on the replicates that both ran."""
    sums = pd.DataFrame({"own": own, "theirs": theirs}).dropna().groupby("task").sum()
    return sums["own"] / sums["theirs"]


def with_errors(values: pd.Series, digits: int) -> pd.Series:
    """Return each task's mean and standard error, as text."""
    tasks = values.dropna().groupby("task", sort=False)
    return tasks.agg(lambda each: f"{each.mean():.{digits}f} ± {each.sem():.{digits}f}")


def regret_table(runs: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Return the reference policy's regret on each task, and its ratio to each rival's."""
    regrets = by_replicate(runs, runs["regret"])
    own = regrets.pop(reference)
    ratios = pd.DataFrame(index=regrets.index.unique("task"))
    for rival, theirs in regrets.items():
        ratios[rival] = ratios_of_means(own, theirs)
    overall = {"geometric mean": np.exp(np.log(ratios).mean()), "largest": ratios.max()}
    table = pd.concat([ratios, pd.DataFrame(overall).T]).map("{:.2f}".format, na_action="ignore")
    table.insert(0, "regret", with_errors(own, 0))
    return table


def gain_table(runs: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Return each policy's gain over an even split, on each replayed log.

    Errors are over replicates, so they compare policies on these very logs.
    """
    gains = by_replicate(runs, runs["value"] - runs["even_split_value"])
    table = pd.DataFrame({name: with_errors(column, 4) for name, column in gains.items()})
    table = table.reindex(gains.index.unique("task"))
    if reference != "thompson" and "thompson" in gains:
        own, plain = gains[reference], gains["thompson"]
        table["less thompson"] = with_errors(own - plain, 4)
        # A share of a gain that cannot be told from nothing would be noise.
        tasks = plain.groupby("task")
        shares = ratios_of_means(own, plain)[tasks.mean() > 2 * tasks.sem()]
        shares["mean"] = shares.mean()
        table = table.reindex([*table.index, "mean"])
        table["over thompson"] = shares.map("{:.2f}".format)
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--of", default="auto", help="the policy to compare (default: auto)")
    arguments = parser.parse_args()
    files = [folder / "replicates.csv" for folder in arguments.folders]
    if missing := [str(file) for file in files if not file.is_file()]:
        parser.error(f"no such file: {', '.join(missing)}")
    runs = pd.concat(map(pd.read_csv, files), ignore_index=True)
    for is_replay, group in runs.groupby(runs["environment"] == "replay"):
        if arguments.of not in (names := list(by_replicate(group, group["regret"]))):
            parser.error(f"--of must be one of: {'; '.join(names)}")
        table = (gain_table if is_replay else regret_table)(group, arguments.of)
        table = table.astype(object).fillna("")
        print(table.to_markdown(tablefmt="github", disable_numparse=True), end="\n\n")


if __name__ == "__main__":
    main()
