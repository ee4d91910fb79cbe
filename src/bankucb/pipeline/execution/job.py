"""All that a worker needs to run a cell's replicates, and the running of one."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bankucb._support.arrays import Ints
from bankucb.analysis.results import Replicate
from bankucb.environments.base import Environment, Episode, Streams
from bankucb.environments.replay import LoggedEpisode
from bankucb.errors import InputError
from bankucb.pipeline.components import Component
from bankucb.pipeline.execution import probes
from bankucb.pipeline.execution.replay_record import replay_record
from bankucb.policies.oracle import Oracle
from bankucb.replaying import replay
from bankucb.simulation import regret_by_round, simulate

MAX_CHECKPOINTS = 1500
MAX_BOUNDARIES = 50


@dataclass(frozen=True, eq=False)
class Job:
    environment: Environment
    algorithm: Component
    index: dict[str, Any]
    grid: Ints
    seed: int

    def draw(self, replicate: int, horizon: int) -> tuple[Episode, int]:
        """The replicate's episode and the seed of its policy."""
        streams = Streams.of(self.seed, replicate)
        return self.environment.draw(horizon, streams), streams.policy_seed

    def build_policy(self, episode: Episode, seed: int, threads: int = 1) -> Any:
        offered = {
            "n_arms": self.environment.n_arms,
            "dim": self.environment.dim,
            "sigma": self.environment.sigma,
            "bounds": episode.bounds.copy(),
            "horizon": int(self.grid[-1]),
            "batches": len(self.grid),
            "grid": self.grid.copy(),
            "index": self.index,
            "seed": seed,
            "n_jobs": threads,
        }
        if self.algorithm.builds(Oracle):
            if isinstance(episode, LoggedEpisode):
                raise InputError(
                    "algorithm=oracle needs the true means, which no log has. Leave it out: "
                    "a replay's report shows the best single arm."
                )
            offered["true_means"] = episode.means
        return self.algorithm.build(**offered)


def run_replicate(job: Job, number: int, threads: int = 1) -> Replicate:
    # BLAS rounds differently with more threads, and results must not depend on n_jobs.
    with threadpool_limits(1, user_api="blas"):
        episode, policy_seed = job.draw(number, int(job.grid[-1]))
    policy = job.build_policy(episode, policy_seed, threads)
    warm_up(policy)
    with threadpool_limits(1, user_api="blas"):
        if isinstance(episode, LoggedEpisode):
            return _replay(episode, policy, job.grid)
        return _play(episode, policy, job.grid, with_map=number == 0 and job.environment.dim == 2)


def warm_up(policy: Any) -> None:
    if hasattr(policy, "precompile"):
        policy.precompile()


def checkpoints(grid: Ints) -> Ints:
    """Rounds at which regret is kept: multiples of a round step, and the batch ends if few."""
    horizon = int(grid[-1])
    steps = (digit * 10**power for power in range(19) for digit in (1, 2, 5))
    step = next(step for step in steps if horizon <= step * MAX_CHECKPOINTS)
    ends = grid if len(grid) <= MAX_BOUNDARIES else grid[[0, -1]]
    return np.union1d(np.arange(step, horizon + 1, step), ends)


def _replay(episode: LoggedEpisode, policy: Any, grid: Ints) -> Replicate:
    started = time.perf_counter()
    played = replay(episode, policy, grid)
    record = replay_record(episode, played, checkpoints(grid), time.perf_counter() - started)
    return replace(record, measures=_own_measures(policy) | record.measures)


def _own_measures(policy: Any) -> dict[str, float]:
    return getattr(policy, "replicate_measures", dict)()


def _play(episode: Episode, policy: Any, grid: Ints, with_map: bool) -> Replicate:
    watching = [probes.coverage_probe(episode, policy)]
    if with_map:
        watching.append(probes.map_probe(episode, policy, grid))

    def observe(batch: slice) -> None:
        for probe in watching:
            probe.observe(batch)

    started = time.perf_counter()
    arms = simulate(episode, policy, grid, observe)
    seconds = time.perf_counter() - started - sum(probe.seconds for probe in watching)

    regret = np.cumsum(regret_by_round(episode, arms))
    if not np.isfinite(regret[-1]):
        raise ValueError("the environment's means are not all finite")
    measures = {
        "first_batch_regret": float(regret[grid[0] - 1]),
        **probes.coverage_measures(watching[0]),
        **_own_measures(policy),
    }
    trace = probes.map_trace(watching[1], arms, grid) if with_map else {}
    rounds = checkpoints(grid)
    return Replicate(rounds, regret[rounds - 1], seconds, measures, trace)
