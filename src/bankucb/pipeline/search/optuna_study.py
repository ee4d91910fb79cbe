"""The Optuna study that `hydra.sweeper` describes."""

from collections.abc import Iterator
from itertools import islice, product, repeat
from typing import Any

import numpy as np
import optuna
from omegaconf import DictConfig, OmegaConf
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, TrialState

from bankucb._support.settings import typed_settings
from bankucb.errors import InputError
from bankucb.pipeline.config.components import Component
from bankucb.pipeline.config.session import summarize_error
from bankucb.pipeline.config.sweeping.search_space import Dimension, SearchSettings, SearchSpace

_SUBJECT = "bankucb_subject"


class OptunaStudy:
    """An Optuna study, which proposes settings and learns from their regrets.

    `subject` identifies the task, the space and the code. A stored study of another is refused,
    because its regrets could not be compared with new ones.
    """

    def __init__(self, sweeper: DictConfig, space: SearchSpace, subject: str) -> None:
        values: Any = OmegaConf.to_container(sweeper, resolve=True, throw_on_missing=True)
        values = {key: value for key, value in values.items() if key not in ("_target_", "params")}
        self.settings = SearchSettings(**typed_settings(SearchSettings, values, "hydra.sweeper."))
        self._distributions = {each.key: _distribution(each) for each in space.dimensions}
        self._grid: list[dict[str, Any]] | None = None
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
                f"Cannot open hydra.sweeper.storage: {summarize_error(error)}\n"
                "It takes a database's address, such as sqlite:///study.db."
            ) from error
        if self._study.trials and self._study.user_attrs.get(_SUBJECT) != subject:
            raise InputError(
                f"The stored study {self._study.study_name} searched another task, space or "
                "version of the code. Set another hydra.sweeper.study_name."
            )
        self._study.set_user_attr(_SUBJECT, subject)
        if self._study.trials:  # or a seeded sampler would propose the same trials again
            sampler.reseed_rng()

    def finished(self) -> list[dict[str, Any]]:
        """Return the settings of the trials that have a regret, including those of earlier runs."""
        return [trial.params for trial in self._study.get_trials(states=[TrialState.COMPLETE])]

    def batches(self) -> Iterator[list[FrozenTrial]]:
        """Yield trials, `n_jobs` at a time. Call `tell` for each before asking for more.

        Those that an interrupted run left open come first.
        """
        trials = islice(self._trials(), self.settings.n_trials)
        while batch := list(islice(trials, self.settings.n_jobs)):
            yield batch

    def tell(self, trial: FrozenTrial, regret: float | None) -> None:
        """Record a trial's mean regret, or with None that it failed."""
        state = TrialState.FAIL if regret is None else TrialState.COMPLETE
        self._study.tell(trial.number, regret, state, skip_if_finished=True)

    def _trials(self) -> Iterator[FrozenTrial]:
        tried = self.finished()
        for trial in self._study.get_trials(states=[TrialState.RUNNING]):
            if trial.params.keys() == self._distributions.keys() and trial.params not in tried:
                tried.append(trial.params)
                yield trial
        # Optuna's own grid sampler goes by a trial's number, and so loses its place.
        for point in repeat(None) if self._grid is None else self._grid:
            if point not in tried:
                if point is not None:
                    waiting = self._study.get_trials(deepcopy=False, states=[TrialState.WAITING])
                    if point not in (trial.system_attrs["fixed_params"] for trial in waiting):
                        self._study.enqueue_trial(point)
                number = self._study.ask(self._distributions).number
                yield self._study.get_trials(deepcopy=False)[number]

    def _sampler(self, space: SearchSpace) -> Any:
        """Build the sampler.

        For a grid sampler, also list the grid's points in a shuffled order.
        """
        sampler = Component.from_config("hydra.sweeper.sampler", self.settings.sampler)
        if not sampler.takes("search_space"):
            return sampler.build()
        axes = dict(sorted((dimension.key, _grid(dimension)) for dimension in space.dimensions))
        self._grid = [dict(zip(axes, point, strict=True)) for point in product(*axes.values())]
        np.random.RandomState(sampler.settings.get("seed") or 0).shuffle(self._grid)  # type: ignore[arg-type]
        return optuna.samplers.RandomSampler()  # never asked: each trial is given its point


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
