"""Building and checking a run's tables and environments, each once however many cells share it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from bankucb._support.imports import is_ours
from bankucb._support.text import counted
from bankucb.datasets.table import BanditTable, DataUnavailableError, LogTable
from bankucb.environments.base import Environment, Episode, Streams
from bankucb.environments.classification import Classification
from bankucb.environments.replay import Replay
from bankucb.errors import InputError
from bankucb.pipeline.config.components import Component
from bankucb.pipeline.config.composition import Composed
from bankucb.pipeline.config.schema import CellSettings
from bankucb.pipeline.replicate.episodes import check_episode
from bankucb.pipeline.replicate.job import global_generators
from bankucb.pipeline.store.replicates import hash_arrays, key_of
from bankucb.warnings import BankucbWarning, RunWarning

Table = BanditTable | LogTable

PROCESS_BYTES = 400 * 10**6
RESULT_BYTES = 40_000
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_CHECKED_ROUNDS = 200
_MIN_UPSETS = 12  # if this many are expected, the chance of seeing none is about 1 in 160,000


def replicate_bytes(horizon: int, dim: int, n_arms: int) -> int:
    """Estimate the memory that one replicate needs, in bytes.

    That covers the episode, the history, the index and a batch's scores, with room for temporaries.
    """
    return PROCESS_BYTES + 8 * horizon * (7 * dim + 10 * n_arms + 12)


def memory_limit() -> int:
    """Return the machine's memory in bytes, or the container's limit if that is less."""
    limits = [psutil.virtual_memory().total]
    for path in map(Path, _CGROUP_LIMITS):
        if path.is_file() and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def check_fits(horizon: int, dim: int, n_arms: int, replicates: int) -> None:
    """Raise InputError if a cell would need more memory than there is."""
    needed = replicate_bytes(horizon, dim, n_arms) + replicates * RESULT_BYTES
    if needed > (limit := memory_limit()):
        raise InputError(
            f"horizon={horizon} with {counted(dim, 'feature')}, {counted(n_arms, 'arm')} and "
            f"replicates={replicates} needs about {needed / 1e9:,.1f} GB, and the limit here is "
            f"{limit / 1e9:,.1f} GB. Lower horizon, the dimension or replicates."
        )


@dataclass(frozen=True, eq=False)
class BuiltEnvironment:
    """An environment with its config and table, and the cached results of checks on it."""

    environment: Environment
    recipe: Component
    table: Table | None
    description: dict[str, Any]  # its part of a store key
    _draws: dict[tuple[int, int], str] = field(default_factory=dict)
    _caps: set[int] = field(default_factory=set)
    _faults: dict[int, str | None] = field(default_factory=dict)

    def horizon(self, settings: CellSettings, is_cap: bool) -> int:
        """Return a cell's rounds. If the horizon `is_cap`, a shorter table plays all its rows."""
        environment = self.environment
        horizon = settings.horizon or environment.default_horizon
        if environment.max_horizon is not None and horizon > environment.max_horizon:
            # Two horizons past a table's end would be one cell under two names.
            if is_cap and self._caps <= {horizon}:
                self._caps.add(horizon)
                return self.horizon(replace(settings, horizon=environment.default_horizon), False)
            rows = f"the table's {environment.max_horizon} rows"
            if isinstance(environment, Replay):
                rows = f"the {environment.max_horizon} rows that replay can keep"
            raise InputError(
                f"horizon is {horizon}, past {rows}. Lower it, or leave it out to use every row."
            )
        check_fits(horizon, environment.dim, environment.n_arms, settings.replicates)
        return horizon

    def draws(self, horizon: int, seed: int) -> str | None:
        """Return a hash of the first episode of a user's environment, or None for a built-in one.

        An episode is one replicate's contexts and rewards. The hash tells two versions of the
        environment apart.
        """
        if is_ours(type(self.environment).__module__) and not self.recipe.given:
            return None
        if (horizon, seed) not in self._draws:
            episode = self._draw(horizon, seed, replicate=0)
            check_episode(episode, self.environment, horizon)
            with self.recipe.attribute_errors():
                self._draws[horizon, seed] = _hash_of(episode)[:16]
        return self._draws[horizon, seed]

    def randomness_fault(self, horizon: int) -> str | None:
        """Return a phrase for how a user's environment misuses randomness, or None if it is fine.

        It must draw only from the seeded random streams that it is given.
        """
        if is_ours(type(self.environment).__module__):
            return None
        if (horizon := min(horizon, _CHECKED_ROUNDS)) not in self._faults:
            first, other, again = (self._draw(horizon, 0, number) for number in (0, 1, 0))
            with self.recipe.attribute_errors():
                self._faults[horizon] = _find_randomness_fault(first, other, again)
        return self._faults[horizon]

    def _draw(self, horizon: int, seed: int, replicate: int) -> Episode:
        with global_generators(seed, replicate), self.recipe.attribute_errors():
            return self.environment.draw(horizon, Streams.of(seed, replicate))


def _find_randomness_fault(first: Episode, other: Episode, again: Episode) -> str | None:
    """Return a phrase for how an environment ignored its seeded random streams, or else None.

    `first` and `again` are two draws of one replicate, which must be equal. `other` is of another
    replicate, and must differ.
    """
    if _hash_of(first) != _hash_of(again):
        return "gives other draws each time for the same streams, so policies do not share them"
    if _hash_of(first) == _hash_of(other):
        return "gives the same draws whatever its streams, so the replicates repeat each other"
    if _have_same_noise(first, other):
        return "gives the same noise whatever its streams, so the replicates are not independent"
    return None


def _have_same_noise(first: Episode, other: Episode) -> bool:
    """Return whether two episodes' rewards seem to come from the same random numbers."""
    means = np.array([first.means, other.means], float)
    rewards = np.array([each.rewards[: len(each.means)] for each in (first, other)], float)
    if not np.isin(rewards, (0, 1)).all():
        noise = rewards - means
        return bool(
            np.ptp(noise[0], axis=0).max() > 1e-6 and np.abs(noise[0] - noise[1]).max() < 1e-9
        )
    # An upset is a success at the lower chance beside a failure at the higher. If both rewards
    # come from one uniform draw, that never happens.
    expected = (means.min(axis=0) * (1 - means.max(axis=0))).sum()
    upsets = (rewards[0] != rewards[1]) & ((means[0] - means[1]) * (rewards[0] - rewards[1]) <= 0)
    return bool(expected >= _MIN_UPSETS and not upsets.any())


def _hash_of(episode: Episode) -> str:
    # Round to float32, since the last digits depend on how many threads BLAS had.
    arrays = episode.contexts, episode.means, episode.rewards
    return hash_arrays(*(np.asarray(array, np.float32) for array in arrays))


@dataclass
class Environments:
    """A cache of the tables and environments that a run has built."""

    download: bool
    say: Callable[[str], None]
    warn: Callable[[BankucbWarning], None]
    _tables: dict[str, tuple[Table, str] | DataUnavailableError] = field(default_factory=dict)
    _built: dict[tuple[str, Any], BuiltEnvironment] = field(default_factory=dict)

    def of(self, composed: Composed, recipe: Component) -> BuiltEnvironment:
        """Return a cell's environment, building it on first use."""
        table, table_hash = self._table(composed, recipe)
        description = {"target": recipe.target, "settings": recipe.settings, "table": table_hash}
        if (name := (key_of(description), recipe.given)) not in self._built:
            environment = _environment(recipe, table)
            if isinstance(environment, Replay):
                self.say(environment.describe())
            self._built[name] = BuiltEnvironment(environment, recipe, table, description)
        return replace(self._built[name], table=table)  # two files may hold the same values

    def _table(self, composed: Composed, recipe: Component) -> tuple[Table | None, str]:
        """Return a cell's table and its hash, or (None, "") if it has none. Each is loaded once."""
        dataset, environment = composed.choices.get("dataset"), composed.choices["environment"]
        if dataset and not recipe.takes("table"):
            raise InputError(
                f"environment={environment} cannot use dataset={dataset}. "
                "Leave out one of them: a data set chooses its own environment."
            )
        if not dataset:
            if recipe.takes("table"):
                example = "log" if recipe.builds(Replay) else "rice"
                raise InputError(
                    f"environment={environment} needs a data set: add dataset={example}."
                )
            return None, ""
        name = key_of(composed.config["dataset"])
        if name not in self._tables:
            loader = Component.from_config("dataset", composed.config["dataset"])
            try:
                table = loader.build(download=self.download)
                self._tables[name] = table, hash_arrays(*table.arrays)
                for note in table.notes:
                    self.say(note)
                doubts = getattr(table, "diagnostics", None) or map(RunWarning, table.warnings)
                for warning in doubts:
                    self.warn(warning)
            except DataUnavailableError as error:
                self._tables[name] = error
        if isinstance(found := self._tables[name], DataUnavailableError):
            raise found.with_traceback(None)
        if recipe.builds(Classification if isinstance(found[0], LogTable) else Replay):
            raise InputError(
                f"environment={environment} cannot use dataset={dataset}. Leave out the "
                "environment: a log is replayed, and any other table is a classification."
            )
        return found


def _environment(recipe: Component, table: Table | None) -> Environment:
    """Build an environment, and check that it has the attributes that a run needs."""
    with global_generators():
        environment = recipe.build(table=table)
    complete = all(hasattr(environment, name) for name in ("n_arms", "dim", "sigma"))
    if not (complete and isinstance(environment, Environment)):
        raise InputError(
            f"{recipe.target} must be a bankucb.Environment with n_arms, dim and sigma."
        )
    return environment
