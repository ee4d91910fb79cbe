"""Measure bankucb-assign: its time and memory on a large wave, and how well it spends its limits.

make bench-campaign ARGS="speed [--rows 1000000] [--against OTHER/.venv/bin/bankucb-assign]"
make bench-campaign ARGS="gain"
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bench_common import OUTPUT_DIR, report
from scipy import sparse
from scipy.optimize import linprog

from bankucb import assign
from bankucb._support.arrays import Floats

ARMS = ["none", "mail", "call"]
COSTS = {"mail": 0.25, "call": 1.5}
CALLS, BUDGET_A_ROW, FLOOR = 0.1, 0.2, 0.02


def people(n_rows: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "customer": rng.choice(10**9, n_rows, replace=False),
            "age": rng.integers(18, 80, n_rows),
            "spend": rng.lognormal(4, 0.7, n_rows).round(2),
            "visits": rng.poisson(5, n_rows),
            "plan": rng.choice(["basic", "plus"], n_rows),
            "may_call": rng.binomial(1, 0.7, n_rows),
        }
    )


def response_rates(rows: pd.DataFrame) -> Floats:
    """Return each person's true response rate under each arm.

    Mail helps big spenders most, and a call helps everyone, the old most of all.
    """
    base = 0.1 + 0.1 * (rows["plan"] == "plus").to_numpy()
    by_mail = 0.2 * (rows["spend"] / (rows["spend"] + 55)).to_numpy()
    by_call = 0.1 + 0.4 * ((rows["age"].to_numpy() - 18) / 62) ** 2
    return np.column_stack([base, base + by_mail, base + by_call])


def even_trial(n_rows: int, rng: np.random.Generator) -> pd.DataFrame:
    rows, arms = people(n_rows, rng), rng.integers(3, size=n_rows)
    rewards = rng.binomial(1, response_rates(rows)[np.arange(n_rows), arms])
    return rows.assign(arm=np.array(ARMS)[arms], arm_probability=1 / 3, reward=rewards)


def best_gain(gains: Floats, batch: pd.DataFrame, calls: float, budget: float) -> float:
    """Return the best gain possible with the true rates known, and the limits kept on average."""
    n_rows = len(batch)
    allowed = np.column_stack([np.ones((n_rows, 2)), batch["may_call"]]).ravel()
    uses = np.tile([[0, 0, 1], [0, *COSTS.values()]], n_rows)
    one_each = sparse.kron(sparse.eye(n_rows), np.ones((1, 3)))
    bounds = np.column_stack([FLOOR * allowed, allowed])
    return -linprog(-gains.ravel(), uses, [calls, budget], one_each, np.ones(n_rows), bounds).fun


def measure_gain(seeds: int) -> None:
    table, n_rows = [], 2000
    calls, budget = int(CALLS * n_rows), BUDGET_A_ROW * n_rows
    limits: dict[str, Any] = {"eligible": {"call": "may_call"}, "capacity": {"call": calls}}
    limits |= {"cost": COSTS, "budget": budget}
    for history_rows in (3000, 10_000, 30_000):
        parts = []
        for seed in range(seeds):
            rng = np.random.default_rng([history_rows, seed])
            history, batch = even_trial(history_rows, rng), people(n_rows, rng)
            wave = assign(batch, history, ARMS, id="customer", verbose=False, **limits)
            gains = response_rates(batch) - response_rates(batch)[:, :1]
            gain = (wave[[f"probability_{arm}" for arm in ARMS]].to_numpy() * gains).sum()
            parts.append(100 * gain / best_gain(gains, batch, calls, budget))
        table.append(
            {"history": f"{history_rows:,} rows", "mean %": np.mean(parts), "least %": min(parts)}
        )
    note = f"The gain over sending nothing, as a part of the best allocation's, on {seeds} seeds."
    report(table, OUTPUT_DIR / "campaign_gain", [note])


def run(command: list[str], folder: Path) -> dict[str, float]:
    """Run a command in `folder`, and return its wall time, CPU time and peak memory."""
    started = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed.")
    gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    seconds, cpu = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    return {"seconds": seconds, "CPU seconds": cpu, "peak GB": gigabytes}


def measure_speed(n_rows: int, against: Path | None) -> None:
    ours = Path(sys.executable).with_name("bankucb-assign")
    usual = ["history=past.csv", "batch=next.csv", "out=out.csv", "overwrite=true", "id=customer"]
    usual.append(f"arms=[{','.join(ARMS)}]")
    limits = ["eligible.call=may_call", f"capacity.call={CALLS:.0%}"]
    limits += [f"cost.{arm}={cost}" for arm, cost in COSTS.items()]
    table: list[dict[str, Any]] = []
    with tempfile.TemporaryDirectory() as name:
        for size in (1000, n_rows):  # the first round only compiles
            folder, rng = Path(name), np.random.default_rng(0)
            even_trial(size, rng).to_csv(folder / "past.csv", index=False)
            people(size, rng).to_csv(folder / "next.csv", index=False)
            commands = {
                "with limits": [str(ours), *usual, *limits, f"budget={BUDGET_A_ROW * size}"]
            }
            if against:
                commands["the other, without"] = [str(against.absolute()), *usual]
            table = [{"command": label, **run(words, folder)} for label, words in commands.items()]
    notes = [f"A history and a batch of {n_rows:,} rows each, with five features and three arms."]
    if against:
        notes.append(f"The ratio of the times is {table[0]['seconds'] / table[1]['seconds']:.2f}.")
    report(table, OUTPUT_DIR / "campaign_speed", notes)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("measure", choices=["speed", "gain"])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--against", type=Path, help="another checkout's bankucb-assign")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    if arguments.measure == "speed":
        measure_speed(arguments.rows, arguments.against)
    else:
        measure_gain(arguments.seeds)


if __name__ == "__main__":
    main()
