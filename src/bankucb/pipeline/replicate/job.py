"""The `Job` that a worker is sent for a cell, and the playing of one of its replicates."""

import random
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bankucb._support.arrays import Ints
from bankucb._support.generators import global_generators_restored
from bankucb.analysis.results import REPLAY_COLUMNS, RESULT_COLUMNS, Replicate
from bankucb.environments.base import Environment, Episode, Streams
from bankucb.environments.replay import LoggedEpisode
from bankucb.errors import InputError
from bankucb.pipeline.config.components import Component
from bankucb.pipeline.replicate import evidence, measurements
from bankucb.pipeline.replicate.episodes import check_episode, with_arms, with_shuffled_arms
from bankucb.pipeline.replicate.evidence import Played
from bankucb.pipeline.replicate.measurements import replay_record
from bankucb.policies.oracle import Oracle
from bankucb.replaying import Replayed, replay
from bankucb.simulation import regret_by_round, simulate

MAX_CHECKPOINTS = 1500
MAX_BOUNDARIES = 50
_GLOBAL_STREAM = 4  # a replicate's `Streams` are the children 0 to 3 of its seed


@contextmanager
def global_generators(seed: int = 0, replicate: int = 0) -> Iterator[Callable[[], None]]:
    """Seed NumPy's and Python's global generators for the block, and restore them after it.

    A user's code may draw from them. Yield the function that gives them their next seed, so that a
    step's draws do not depend on how many the step before it took.

    >>> with global_generators(seed=1):
    ...     first = np.random.rand(), random.random()
    >>> with global_generators(seed=1):
    ...     (np.random.rand(), random.random()) == first
    True
    """
    seeds = np.random.SeedSequence(seed, spawn_key=(replicate, _GLOBAL_STREAM))

    def reseed() -> None:
        for_numpy, for_python = seeds.spawn(1)[0].generate_state(2).tolist()
        np.random.seed(for_numpy)
        random.seed(for_python)

    with global_generators_restored():
        reseed()
        yield reseed


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs to run a cell's replicates."""

    environment: Environment
    algorithm: Component
    index: dict[str, Any]
    grid: Ints
    seed: int
    has_own_code: bool = False
    unimportable: tuple[str, ...] = ()  # modules of that code that no other process could import
    shuffle_arms: bool = False

    @property
    def has_own_policy(self) -> bool:
        """Whether any of the policy's code is a user's."""
        return not all(str(target).startswith("bankucb.") for target in self.algorithm.targets())

    @property
    def may_favour_an_arm(self) -> bool:
        """Whether the first batch needs checking for a favoured arm.

        Built-in policies play it uniformly unless a setting says otherwise.
        """
        is_told = any(self.algorithm.settings.get(key) == "first" for key in ("arm_ties", "start"))
        return (self.has_own_policy or is_told) and not self.is_oracle

    @property
    def is_oracle(self) -> bool:
        """Whether the policy is `Oracle` or a subclass, the only ones that get the true means.

        A constructor that merely asks for them does not.
        """
        function = self.algorithm.function()
        return isinstance(function, type) and issubclass(function, Oracle)

    def draw(self, replicate: int, horizon: int) -> tuple[Episode, int]:
        """Return the replicate's episode and the seed of its policy."""
        streams = Streams.of(self.seed, replicate)
        episode = self.environment.draw(horizon, streams)
        if horizon == self.grid[-1]:  # an environment may ignore the horizon of a trial draw
            check_episode(episode, self.environment, horizon)
        if self.shuffle_arms:
            episode = with_shuffled_arms(episode, self.seed, replicate)
        return episode, streams.policy_seed

    def build_policy(self, episode: Episode, seed: int, threads: int = 1) -> Any:
        return self.algorithm.build(**self.offered(episode, seed, threads))

    def offered(self, episode: Episode, seed: int, threads: int = 1) -> dict[str, Any]:
        """Return the values, such as `n_arms`, that a policy's constructor can ask for by name."""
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
    """Play one replicate, and return its regret and other measurements.

    For a user's policy, replicate 0 is also played again, in part or whole, to check that the
    policy keeps nothing between replicates.
    """
    # BLAS rounds differently with more threads, and results must not depend on n_jobs.
    with _seeded(job, number), threadpool_limits(1, user_api="blas"):
        episode, _ = job.draw(number, int(job.grid[-1]))
        target = job.algorithm.function()  # importing it may draw, which the policy must not see
    check = evidence.RepeatCheck(target) if job.has_own_policy and number == 0 else None
    with_map = number == 0 and job.environment.dim == 2

    @contextmanager
    def new_policy(drawn: Episode, seed_of: int) -> Iterator[Any]:
        with _seeded(job, seed_of) as reseed:
            reseed()
            policy = job.build_policy(drawn, Streams.of(job.seed, seed_of).policy_seed, threads)
            if check:
                check.observe_policy(policy)
            warm_up(policy)
            reseed()
            with threadpool_limits(1, user_api="blas"):
                yield policy

    def play_again(n_batches: int | None, *, seed_of: int = 0, rotated: bool = False) -> Played:
        order = np.roll(np.arange(job.environment.n_arms), 1)
        drawn = with_arms(episode, order) if rotated else episode
        with new_policy(drawn, seed_of) as policy:
            if isinstance(drawn, LoggedEpisode):
                replayed = replay(drawn, policy, job.grid[:n_batches])
                return _summary_of_replay(drawn, replayed, job.grid)
            arms, _ = _watched_play(drawn, policy, job.grid, with_map, n_batches)
            return _summary_of_simulation(drawn, arms, job.grid)

    with new_policy(episode, number) as policy:
        if isinstance(episode, LoggedEpisode):
            record, replayed = _replay(episode, policy, job.grid)
        else:
            record, arms = _play(episode, policy, job.grid, with_map)
    if not (check or job.may_favour_an_arm):
        return record
    if isinstance(episode, LoggedEpisode):
        played = _summary_of_replay(episode, replayed, job.grid)
    else:
        played = _summary_of_simulation(episode, arms, job.grid)
    if job.may_favour_an_arm:
        record.trace[evidence.HEAD_START] = played.head_start
    if check:
        record.trace.update(check.finish(played, job.grid, play_again))
    return record


def _summary_of_simulation(episode: Episode, arms: Ints, grid: Ints) -> Played:
    means = episode.means[: len(arms)]
    return Played(arms, means, means[np.arange(len(arms)), arms], int(grid[0]))


def _summary_of_replay(episode: LoggedEpisode, played: Replayed, grid: Ints) -> Played:
    n_offered = len(played.scores)
    n_first = int(played.kept[grid[0] - 1]) + 1 if len(played.kept) > grid[0] else n_offered
    return Played(played.kept, episode.means[:n_offered], played.scores, n_first)


def _seeded(job: Job, number: int) -> AbstractContextManager[Callable[[], None]]:
    """Return a context that seeds the global generators, if any of the job's code is a user's."""
    return global_generators(job.seed, number) if job.has_own_code else nullcontext(lambda: None)


def warm_up(policy: Any) -> None:
    """Have the policy compile its code now, if it has a `precompile` method."""
    if hasattr(policy, "precompile"):
        policy.precompile()


def checkpoints(grid: Ints) -> Ints:
    """Return the rounds at which regret is stored: multiples of a round number, and batch ends.

    Of many batches, only the first and last ends are included.
    """
    horizon = int(grid[-1])
    steps = (digit * 10**power for power in range(19) for digit in (1, 2, 5))
    step = next(step for step in steps if horizon <= step * MAX_CHECKPOINTS)
    ends = grid if len(grid) <= MAX_BOUNDARIES else grid[[0, -1]]
    return np.union1d(np.arange(step, horizon + 1, step), ends)


def _replay(episode: LoggedEpisode, policy: Any, grid: Ints) -> tuple[Replicate, Replayed]:
    """Replay a log, and return the replicate and the details of the replay."""
    started = time.perf_counter()
    played = replay(episode, policy, grid)
    record = replay_record(episode, played, checkpoints(grid), time.perf_counter() - started)
    own = _own_measures(played.policy, [*record.measures, *REPLAY_COLUMNS])
    return replace(record, measures=own | record.measures), played


def _own_measures(policy: Any, taken: Collection[str]) -> dict[str, float]:
    """Return the policy's own `replicate_measures()`, checked to be numbers with unused names."""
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


def _watched_play(
    episode: Episode, policy: Any, grid: Ints, with_map: bool, n_batches: int | None = None
) -> tuple[Ints, list[measurements.Probe]]:
    """Simulate all batches or the first few, sampling what the policy's `explain` reports.

    Return the arms played, and the observers that hold those samples.
    """
    probes = [measurements.coverage_probe(episode, policy)]
    if with_map:
        probes.append(measurements.map_probe(episode, policy, grid))

    def observe(batch: slice) -> None:
        for probe in probes:
            probe.observe(batch)

    return simulate(episode, policy, grid[:n_batches], observe), probes


def _play(episode: Episode, policy: Any, grid: Ints, with_map: bool) -> tuple[Replicate, Ints]:
    """Return the replicate, and the arms that it played."""
    started = time.perf_counter()
    arms, probes = _watched_play(episode, policy, grid, with_map)
    seconds = time.perf_counter() - started - sum(probe.seconds for probe in probes)

    regret = np.cumsum(regret_by_round(episode, arms))
    if not np.isfinite(regret[-1]):
        raise ValueError("the environment's means are not all finite")
    measures = {
        "first_batch_regret": float(regret[grid[0] - 1]),
        **measurements.coverage_measures(probes[0]),
    }
    measures |= _own_measures(policy, measures)
    trace = measurements.map_trace(probes[1], arms, grid) if with_map else {}
    rounds = checkpoints(grid)
    return Replicate(rounds, regret[rounds - 1], seconds, measures, trace), arms
