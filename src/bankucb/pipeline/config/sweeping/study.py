"""The Optuna study that `hydra.sweeper` describes."""

import math
from collections.abc import Iterator
from typing import Any

import optuna
from omegaconf import DictConfig, OmegaConf
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from bankucb.errors import InputError
from bankucb.pipeline.components import Component, typed_settings
from bankucb.pipeline.config.session import first_lines
from bankucb.pipeline.config.sweeping.search_space import Dimension, SearchSettings, SearchSpace

_SUBJECT = "bankucb_subject"


class OptunaStudy:
    """Proposes settings, and learns from their regrets.

    `subject` identifies the task, the space and the code. A stored study of another is refused,
    because its regrets could not be compared with new ones.
    """

    def __init__(self, sweeper: DictConfig, space: SearchSpace, subject: str) -> None:
        values: Any = OmegaConf.to_container(sweeper, resolve=True, throw_on_missing=True)
        values = {key: value for key, value in values.items() if key not in ("_target_", "params")}
        self.settings = SearchSettings(**typed_settings(SearchSettings, values, "hydra.sweeper."))
        self._distributions = {each.key: _distribution(each) for each in space.dimensions}
        self._grid_size: float = math.inf
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        sampler = self._sampler(space)
        try:
            self._study = optuna.create_study(
                storage=self.settings.storage,
                sampler=sampler,
                study_name=self.settings.study_name or "bankucb",
                direction="minimize",
                load_if_exists=True,
            )
        except Exception as error:  # each database has errors of its own
            raise InputError(
                f"Cannot open hydra.sweeper.storage: {first_lines(error)}\n"
                "It takes a database's address, such as sqlite:///study.db."
            ) from error
        if self._study.trials and self._study.user_attrs.get(_SUBJECT) != subject:
            raise InputError(
                f"The stored study {self._study.study_name} searched another task, space or "
                "version of the code. Set another hydra.sweeper.study_name."
            )
        self._study.set_user_attr(_SUBJECT, subject)
        if self.finished():  # or a seeded sampler would propose the same trials again
            sampler.reseed_rng()

    def finished(self) -> list[dict[str, Any]]:
        """The settings of the trials that have a regret, earlier runs' too."""
        done = self._study.get_trials(states=[optuna.trial.TrialState.COMPLETE])
        return [trial.params for trial in done]

    def batches(self) -> Iterator[list[optuna.Trial]]:
        """New trials, `n_jobs` at a time. Tell each one's regret before asking for more."""
        left = int(min(self.settings.n_trials, self._grid_size - len(self.finished())))
        for start in range(0, left, self.settings.n_jobs):
            size = min(self.settings.n_jobs, left - start)
            yield [self._study.ask(self._distributions) for _ in range(size)]

    def tell(self, trial: optuna.Trial, regret: float) -> None:
        """Record a trial's mean regret."""
        try:
            self._study.tell(trial, regret)
        except RuntimeError:  # a spent grid calls Study.stop, which only Study.optimize allows
            if self._grid_size == math.inf:
                raise

    def _sampler(self, space: SearchSpace) -> Any:
        sampler = Component.from_config("hydra.sweeper.sampler", self.settings.sampler)
        grid = {}
        if sampler.takes("search_space"):
            grid = {dimension.key: _grid(dimension) for dimension in space.dimensions}
            self._grid_size = math.prod(map(len, grid.values()))
        return sampler.build(search_space=grid)


def _distribution(dimension: Dimension) -> BaseDistribution:
    if dimension.choices:
        return CategoricalDistribution(dimension.choices)
    if dimension.step is None:
        return FloatDistribution(dimension.low, dimension.high, log=dimension.log)
    return IntDistribution(int(dimension.low), int(dimension.high), dimension.log, dimension.step)


def _grid(dimension: Dimension) -> list[Any]:
    if dimension.choices:
        return list(dimension.choices)
    if dimension.step is None:
        raise InputError(
            f"hydra/sweeper/sampler=grid cannot search the interval of {dimension.key}. "
            "List its values, or use range()."
        )
    return list(range(int(dimension.low), int(dimension.high) + 1, dimension.step))
