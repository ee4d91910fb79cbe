"""Measure the checks against a false win, on the sound policies of the README and the docs.

It reports how often a whole run of such a policy draws a doubt, and what the checks add to the
processor time of 30 replicates.
"""

import argparse
import io
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, redirect_stderr
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from bench_common import OUTPUT_DIR, cpu_timed, report

from bankucb.analysis.results import CellResult
from bankucb.pipeline.planning.cells import Cell
from bankucb.pipeline.replicate.job import Job, run_replicate
from bankucb.pipeline.report.doubts import with_doubts
from bankucb.pipeline.run import plan

PROJECT = Path(__file__).parents[2]
EXAMPLES = {"Greedy": "README.md", "EpsilonGreedy": "docs/policies/your-own.md"}
TASKS = ("environment=bumps", "environment=cones", "environment=decoy", "dataset=breast_cancer")
REPLICATES = (3, 5, 30)


def write_inputs(folder: Path) -> list[str]:
    """Write each example as a module, and a log. Return the overrides that replay the log."""
    for name, page in EXAMPLES.items():
        text = (PROJECT / page).read_text("utf-8")
        block = next(each for each in text.split("```") if f"class {name}:" in each)
        source = re.split(r"\npolicies = ", block.partition("\n")[2])[0]
        (folder / f"example_{name}.py").write_text(source, "utf-8")
    rng = np.random.default_rng(0)
    x, arms = rng.uniform(-1, 1, 20_000), rng.integers(2, size=20_000)
    rows = np.column_stack([x, arms, rng.normal(arms * x)])
    np.savetxt(folder / "log.csv", rows, "%g", ",", header="x,arm,reward", comments="")
    keys = ("path=" + str(folder / "log.csv"), "arm=arm", "reward=reward", "features=x")
    return ["dataset=log", *(f"dataset.{key}" for key in keys)]


def cell_of(name: str, overrides: list[str]) -> Cell:
    policy = ["algorithm=uniform", f"++algorithm._target_=example_{name}.{name}"]
    with redirect_stderr(io.StringIO()):
        return plan([*policy, *overrides])[0][0]


def false_alarms(runs: int) -> Iterator[dict[str, Any]]:
    """Yield a row for each example policy, with how many of its runs were put in doubt."""
    for name in EXAMPLES:
        doubted = dict.fromkeys(REPLICATES, 0)
        cells = [cell_of(name, [task, "horizon=200", "schedule.batches=2"]) for task in TASKS]
        for seed in range(runs):
            cell = cells[seed % len(cells)]
            played = [
                run_replicate(replace(cell.job, seed=seed), n) for n in range(max(REPLICATES))
            ]
            for count in REPLICATES:
                (result,), _ = with_doubts([CellResult(cell.info, played[:count])], [cell])
                doubted[count] += bool(result.doubts)
        counts = {f"doubted at {count} replicates": found for count, found in doubted.items()}
        yield {"policy": name, "runs": runs, **counts}


def added_time(cell: Cell) -> float:
    """Return the share of time that the checks add. Each replicate is timed with and without."""
    seconds = np.zeros((3, 2))
    for turn, number, is_checked in np.ndindex(3, 30, 2):
        with ExitStack() as stack:
            if not is_checked:
                stack.enter_context(patch.object(Job, "has_own_policy", False))
                stack.enter_context(patch("bankucb.replaying.is_ours", lambda module: True))
            seconds[turn, is_checked] += cpu_timed(partial(run_replicate, cell.job, number))[1]
    return float(np.median(seconds[:, 1] / seconds[:, 0]) - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500, help="of each policy, over four tasks")
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as folder:
        log = write_inputs(Path(folder))
        sys.path.append(folder)
        costs = [
            {"policy": name, "task": task[0], "added, %": 100 * added_time(cell_of(name, task))}
            for name in EXAMPLES
            for task in (["environment=bumps"], log)
        ]
        report(costs, OUTPUT_DIR / "checks_cost", ["Processor time of 30 replicates."])
        report(list(false_alarms(runs)), OUTPUT_DIR / "checks_alarms", ["One cell a run."])


if __name__ == "__main__":
    main()
