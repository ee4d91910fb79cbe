"""Time whole replicates of BaNk-UCB against its rivals and against itself, beside speed targets."""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from bench_common import OUTPUT_DIR, cpu_timed, report
from threadpoolctl import threadpool_limits

from bankucb import schedules
from bankucb._support.arrays import Ints
from bankucb.datasets.named import load_named
from bankucb.datasets.table import DataUnavailableError
from bankucb.environments.base import Environment, Streams
from bankucb.environments.bumps import Bumps
from bankucb.environments.classification import Classification
from bankucb.policies.bank_ucb import BaNkUCB
from bankucb.policies.base import Policy
from bankucb.simulation import regret_by_round, simulate

Row = dict[str, str]
PolicyMaker = Callable[[Environment, int], Policy]

TURNS = 3
TURN_SECONDS = 0.7
# Long enough that start-up and the report, which no worker shares, are a small part.
PARALLEL_CELL = ("index=exact", "horizon=1000000", "replicates=16")


def ours(environment: Environment, seed: int, n_jobs: int = 1) -> Policy:
    return BaNkUCB(
        environment.n_arms, sigma=environment.sigma, index="exact", seed=seed, n_jobs=n_jobs
    )


def replicate(environment: Environment, grid: Ints, make_policy: PolicyMaker = ours) -> Ints:
    """Draw one replicate's rounds, play them and work out the regret. Return the arms played."""
    streams = Streams.of(seed=0, replicate=0)
    episode = environment.draw(int(grid[-1]), streams)
    arms = simulate(episode, make_policy(environment, streams.policy_seed), grid)
    regret_by_round(episode, arms)
    return arms


def at_least(what: str, slow: float, fast: float, target: float) -> Row:
    """Return a row that says whether the speed-up `slow / fast` reaches its target."""
    ratio = slow / fast
    return _row(
        what, f"{ratio:.3g}× ({slow:.3g} s / {fast:.3g} s)", f"≥ {target:g}×", ratio >= target
    )


def _row(what: str, measured: str, target: str = "", is_met: bool | None = None) -> Row:
    verdict = {True: "met", False: "MISSED", None: ""}[is_met]
    return {"comparison": what, "measured": measured, "target": target, "verdict": verdict}


def against_rivals() -> Iterator[Row]:
    yield from _against_rivals("bumps d = 2", Bumps(dim=2), schedules.published(10_000, "bumps", 2))
    yield from _against_rivals("bumps d = 5", Bumps(dim=5), schedules.published(10_000, "bumps", 5))
    try:
        eeg = Classification(load_named("eeg"))
    except DataUnavailableError as error:
        print(f"Leaving out EEG: {error}", file=sys.stderr)
        yield _row("cKDTree and MABWiser, EEG", "not run: no data file")
    else:
        yield from _against_rivals(
            "EEG", eeg, schedules.published(eeg.default_horizon, "eeg", eeg.dim)
        )


def _against_rivals(task: str, environment: Environment, grid: Ints) -> Iterator[Row]:
    # Imported here to keep them out of the process whose memory is measured.
    from bench_rivals import MabwiserKNearest, ScipyBaNkUCB

    makers: dict[str, PolicyMaker] = {
        "ours": ours,
        "cKDTree": lambda env, seed: ScipyBaNkUCB(env.n_arms, sigma=env.sigma, seed=seed),
        "MABWiser": lambda env, seed: MabwiserKNearest(env.n_arms, seed),
    }
    arms, seconds = _take_turns(
        {name: partial(replicate, environment, grid, make) for name, make in makers.items()}
    )
    np.testing.assert_array_equal(arms["cKDTree"], arms["ours"], "cKDTree decided differently")
    for rival, target in (("cKDTree", 8), ("MABWiser", 50)):
        yield at_least(f"{rival} / ours, {task}", seconds[rival], seconds["ours"], target)


def _take_turns(plays: dict[str, Callable[[], Ints]]) -> tuple[dict[str, Ints], dict[str, float]]:
    """Return each play's arms and mean CPU time. Taking turns evens out the machine's drift."""
    arms: dict[str, Ints] = {}
    seconds: dict[str, list[float]] = {name: [] for name in plays}
    for turn in range(1, TURNS + 1):
        for name, play in plays.items():
            while sum(seconds[name]) < turn * TURN_SECONDS:
                arms[name], spent = cpu_timed(play)
                seconds[name].append(spent)
    return arms, {name: float(np.mean(spent)) for name, spent in seconds.items()}


def against_horizon() -> Iterator[Row]:
    short, long, peak_bytes = _in_new_process(_time_horizons)
    measured = f"{long / short:.3g}× ({long:.3g} s / {short:.3g} s)"
    yield _row("T = 10⁶ / T = 10⁵, bumps d = 2", measured, "≤ 25×", long <= 25 * short)
    yield _row("peak memory at T = 10⁶", f"{peak_bytes / 1e9:.2f} GB", "< 1 GB", peak_bytes < 1e9)
    _, seconds = cpu_timed(lambda: replicate(Bumps(), schedules.sequential(10_000)))
    yield _row("sequential, T = 10⁴", f"{seconds:.2g} s", "a few seconds")


def _time_horizons() -> tuple[float, float, int]:
    ours(Bumps(), 0).precompile()
    grids = {
        "short": schedules.minimax(10**5, 5, dim=2),
        "long": schedules.minimax(10**6, 5, dim=2),
    }
    with threadpool_limits(1):
        _, seconds = _take_turns({name: partial(replicate, Bumps(), grids[name]) for name in grids})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds["short"], seconds["long"], peak * (1 if sys.platform == "darwin" else 1024)


def against_cores() -> Iterator[Row]:
    if joblib.cpu_count() < 2:
        yield _row("two cores against one", "not run: one core")
        return
    yield at_least("n_jobs=1 / n_jobs=2, whole command", _time_command(1), _time_command(2), 1.7)
    grid = schedules.minimax(10**6, 5, dim=2)
    one = _wall_seconds(lambda: replicate(Bumps(), grid))
    two = _wall_seconds(lambda: replicate(Bumps(), grid, lambda env, seed: ours(env, seed, 2)))
    yield _row(
        "1 / 2 threads, one replicate of T = 10⁶", f"{one / two:.3g}× ({one:.3g} s / {two:.3g} s)"
    )


def _time_command(n_jobs: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [
            str(Path(sys.executable).with_name("bankucb")),
            *PARALLEL_CELL,
            f"n_jobs={n_jobs}",
        ]
        command += ["store_dir=store", "output_dir=out"]
        return _wall_seconds(
            lambda: subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        )


def start_up() -> Iterator[Row]:
    """Yield the times to import and compile, which no other row includes."""
    script = "from bankucb.policies.bank_ucb import BaNkUCB; BaNkUCB(2, index='exact').precompile()"
    with tempfile.TemporaryDirectory() as folder:
        variables = {**os.environ, "NUMBA_CACHE_DIR": folder}
        for what in ("first use: import and compile", "later uses: import and load"):
            seconds = _wall_seconds(
                lambda: subprocess.run([sys.executable, "-c", script], env=variables, check=True)
            )
            yield _row(what, f"{seconds:.2g} s")


def _wall_seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _in_new_process(work: Callable[[], Any]) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work).result()


PARTS = {
    "horizon": against_horizon,
    "rivals": against_rivals,
    "cores": against_cores,
    "start": start_up,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--output-dir", type=Path, default=OUTPUT_DIR)
    options = parser.parse_args()
    ours(Bumps(), 0).precompile()
    rows = []
    with threadpool_limits(1):
        for part in options.only:
            for row in PARTS[part]():
                print(f"{row['comparison']}: {row['measured']}", flush=True)
                rows.append(row)
    notes = [
        "One-core rows are mean process CPU time, with the contenders taking turns.",
        "Rows on two cores and on start-up are wall-clock time, and need an idle machine.",
        f"The command is `bankucb {' '.join(PARALLEL_CELL)}`, with an empty store.",
    ]
    report(rows, options.output_dir / "speed", notes)


if __name__ == "__main__":
    main()
