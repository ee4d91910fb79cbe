"""All that a worker needs to run a cell's replicates, and the running of one."""

import time
from collections.abc import Collection, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bankucb._support.arrays import Ints
from bankucb.analysis.results import REPLAY_COLUMNS, RESULT_COLUMNS, Replicate
from bankucb.environments.base import Environment, Episode, Streams
from bankucb.environments.replay import LoggedEpisode
from bankucb.errors import InputError
from bankucb.pipeline.components import Component
from bankucb.pipeline.execution import probes
from bankucb.pipeline.execution.global_random import global_generators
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
    has_own_code: bool = False
    unimportable: tuple[str, ...] = ()  # modules of that code that no other process could import

    @property
    def is_oracle(self) -> bool:
        """Only `Oracle` and its subclasses get the true means. To ask for them is not enough."""
        function = self.algorithm.function()
        return isinstance(function, type) and issubclass(function, Oracle)

    def draw(self, replicate: int, horizon: int) -> tuple[Episode, int]:
        """The replicate's episode and the seed of its policy."""
        streams = Streams.of(self.seed, replicate)
        return self.environment.draw(horizon, streams), streams.policy_seed

    def build_policy(self, episode: Episode, seed: int, threads: int = 1) -> Any:
        return self.algorithm.build(**self.offered(episode, seed, threads))

    def offered(self, episode: Episode, seed: int, threads: int = 1) -> dict[str, Any]:
        """What a policy's constructor gets, if it names it."""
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
        if self.is_oracle:
            if isinstance(episode, LoggedEpisode):
                raise InputError(
                    "algorithm=oracle needs the true means, which no log has. Leave it out: "
                    "a replay's report shows the best single arm."
                )
            offered["true_means"] = episode.means
        return offered


def run_replicate(job: Job, number: int, threads: int = 1) -> Replicate:
    seeded = global_generators(job.seed, number) if job.has_own_code else nullcontext(lambda: None)
    with seeded as reseed:
        # BLAS rounds differently with more threads, and results must not depend on n_jobs.
        with threadpool_limits(1, user_api="blas"):
            episode, policy_seed = job.draw(number, int(job.grid[-1]))
        job.algorithm.function()  # importing it may draw, which only a first replicate would do
        reseed()
        policy = job.build_policy(episode, policy_seed, threads)
        warm_up(policy)
        reseed()
        with threadpool_limits(1, user_api="blas"):
            if isinstance(episode, LoggedEpisode):
                return _replay(episode, policy, job.grid)
            with_map = number == 0 and job.environment.dim == 2
            return _play(episode, policy, job.grid, with_map)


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
    own = _own_measures(policy, [*record.measures, *REPLAY_COLUMNS])
    return replace(record, measures=own | record.measures)


def _own_measures(policy: Any, taken: Collection[str]) -> dict[str, float]:
    measures: Any = getattr(policy, "replicate_measures", dict)()
    if not isinstance(measures, Mapping):
        raise InputError("bad measures: replicate_measures() must return a dict of numbers.")
    for name, value in measures.items():
        if name in taken or name in RESULT_COLUMNS:
            raise InputError(
                f"bad measures: replicate_measures() returns {name!r}, which is a column of the "
                f"results already. Give it another name, such as 'my_{name}'."
            )
        if np.asarray(value).dtype.kind not in "biuf":
            raise InputError(
                f"bad measures: replicate_measures() gives {name!r} the value {value!r}. It must "
                "be a number."
            )
    return dict(measures)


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
    }
    measures |= _own_measures(policy, measures)
    trace = probes.map_trace(watching[1], arms, grid) if with_map else {}
    rounds = checkpoints(grid)
    return Replicate(rounds, regret[rounds - 1], seconds, measures, trace)
