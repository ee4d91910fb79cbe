"""What `tune.trials` or `hydra/sweeper=optuna` is asked to search. Reading it needs no Optuna."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

from hydra.core.override_parser.types import IntervalSweep, RangeSweep
from omegaconf import DictConfig, OmegaConf

from bankucb.errors import InputError, SettingError, check_choice, check_integer
from bankucb.pipeline.config.components import locate
from bankucb.pipeline.config.hydra_private import BasicSweeperConf
from bankucb.pipeline.config.overrides import (
    is_sweep,
    key_in,
    merged,
    sweep_call,
    swept_lines,
)

# A search over these would only find the easiest task, so a trial is run on all of their values.
_TASK_KEYS = ("environment", "dataset", "experiment", "horizon", "seed", "replicates")


@dataclass(frozen=True)
class SearchSettings:
    """The keys of `hydra.sweeper`. conf/hydra/sweeper/optuna.yaml says what each one does."""

    sampler: dict[str, Any]
    n_trials: int = 20
    n_jobs: int = 2
    objective: str = "mean"
    direction: str = "minimize"
    storage: str | None = None
    study_name: str | None = None
    max_failure_rate: float = 0.0

    def __post_init__(self) -> None:
        check_integer("hydra.sweeper.n_trials", self.n_trials, 1)
        check_integer("hydra.sweeper.n_jobs", self.n_jobs, 1)
        check_choice("hydra.sweeper.objective", self.objective, ("mean", "geometric_mean"))
        if self.direction != "minimize":
            raise SettingError("hydra.sweeper.direction must be minimize: the objective is regret.")
        if self.max_failure_rate != 0:
            raise SettingError(
                "hydra.sweeper.max_failure_rate must be 0: a failed trial fails the run, once the "
                "others have finished."
            )
        if self.study_name is not None and self.storage is None:
            raise SettingError("hydra.sweeper.study_name needs a hydra.sweeper.storage to be in.")


@dataclass(frozen=True)
class Dimension:
    """One searched key: its listed `choices`, or the numbers from `low` to `high`."""

    key: str  # with its +, if it has one
    choices: tuple[str, ...] = ()
    low: float = 0
    high: float = 0
    step: int | None = None  # of whole numbers
    log: bool = False

    @classmethod
    def of(cls, line: str) -> Self:
        """Parse a sweep override into the range or the choices that tuning may try for its key.

        >>> Dimension.of("algorithm.bonus=tag(log, interval(0.1, 2))").ends()
        ['algorithm.bonus=0.1', 'algorithm.bonus=2.0']
        >>> Dimension.of("schedule.batches=range(2, 6)").high  # as in any sweep, 6 is left out
        5
        """
        key, call = line.partition("=")[0], sweep_call(line)
        sweep: Any = call.value() if call else None
        tags = set(sweep.tags) if call else set()
        if tags - ({"log"} if isinstance(sweep, IntervalSweep) else set()):
            raise InputError(f"{line} has a tag that means nothing here. An interval takes `log`.")
        if isinstance(sweep, IntervalSweep):
            low, high = cast(tuple[float, float], (sweep.start, sweep.end))
            if not low < high or (tags and low <= 0):
                raise InputError(f"{line} must rise, and start above 0 if its tag is `log`.")
            step = 1 if isinstance(low, int) else None
            return cls(key, low=low, high=high, step=step, log=bool(tags))
        values = tuple(option.partition("=")[2] for option in swept_lines(line))
        if not values:
            raise InputError(f"{line} has no values.")
        if isinstance(sweep, RangeSweep) and all(v.lstrip("-").isdecimal() for v in values):
            numbers = list(map(int, values))
            return cls(key, low=min(numbers), high=max(numbers), step=abs(int(sweep.step)))
        return cls(key, choices=tuple(dict.fromkeys(values)))

    def line(self, value: Any, digits: int = 5) -> str:
        """Return `key=value` for a value to try, rounded to digits that are worth typing again.

        >>> Dimension.of("algorithm.bonus=interval(0.1, 2)").line(0.123456789)
        'algorithm.bonus=0.1235'
        """
        if isinstance(value, float):
            scale = min(value, self.high - self.low) if self.log else self.high - self.low
            places = digits - 1 - math.floor(math.log10(scale))
            value = min(max(round(value, places), self.low), self.high)
        return f"{self.key}={value}"

    def at(self, share: float) -> str:
        """Return the override for the value that lies this share of the way along, from 0 to 1.

        >>> Dimension.of("algorithm.bonus=tag(log, interval(0.1, 100))").at(0.5)
        'algorithm.bonus=3.16'
        >>> Dimension.of("algorithm.k=5,20,80").at(0.5)
        'algorithm.k=20'
        """
        if self.choices:
            return f"{self.key}={self.choices[int(share * len(self.choices))]}"
        low, high = self.low, self.high + (self.step or 0)  # each whole number gets a full step
        value = low * (high / low) ** share if self.log else low + share * (high - low)
        if self.step is None:
            return self.line(value, digits=3)
        return f"{self.key}={int(low + (value - low) // self.step * self.step)}"

    def ends(self) -> list[str]:
        """Return an override for each listed choice, or for each end of the numeric range.

        They are used to check the settings before a search starts.
        """
        return [f"{self.key}={value}" for value in self.choices or (self.low, self.high)]


@dataclass(frozen=True)
class SearchSpace:
    """The keys that tuning varies, with their ranges, and the overrides that all trials share."""

    dimensions: tuple[Dimension, ...]
    shared: tuple[str, ...]

    @classmethod
    def of(cls, overrides: Sequence[str]) -> Self:
        """Split overrides into searched keys and shared ones.

        Sweeps of the policy, the schedule and the index are searched. Those of the task are not.

        >>> space = SearchSpace.of(["environment=bumps,cones", "algorithm.bonus=0.5,1"])
        >>> space.trial({"algorithm.bonus": "1"})
        ['environment=bumps,cones', 'algorithm.bonus=1']
        """
        sweeps = filter(is_sweep, overrides)
        searched = [line for line in sweeps if key_in(line).partition(".")[0] not in _TASK_KEYS]
        shared = (line for line in overrides if line not in searched)
        return cls(tuple(map(Dimension.of, searched)), tuple(shared))

    def corners(self) -> list[list[str]]:
        """Return the overrides of trials that reach each listed choice and each end of a range.

        They vary one key at a time, and are used to check the settings before a search starts.
        """
        start = [dimension.ends()[0] for dimension in self.dimensions]
        ends = [end for dimension in self.dimensions for end in dimension.ends()[1:]]
        return [[*self.shared, *lines] for lines in (start, *(merged(start, [e]) for e in ends))]

    def trial(self, values: dict[str, Any]) -> list[str]:
        """Return the overrides of one trial."""
        return [*self.shared, *(each.line(values[each.key]) for each in self.dimensions)]


def is_search(hydra: DictConfig) -> bool:
    """Return whether the sweeper is Optuna and not Hydra's basic one. Any other is refused."""
    target = OmegaConf.select(hydra, "sweeper._target_") or BasicSweeperConf._target_
    if (sweeper := locate(target)) not in (locate(BasicSweeperConf._target_), SearchSettings):
        option = hydra.runtime.choices.get("hydra/sweeper")
        raise InputError(
            f"hydra/sweeper={option} cannot work here: {target} would run each cell by itself, "
            "unchecked. Use hydra/sweeper=basic or hydra/sweeper=optuna."
        )
    return sweeper is SearchSettings
