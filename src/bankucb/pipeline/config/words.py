"""Sorting the words of a command line by what they are about."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from bankucb.errors import InputError
from bankucb.pipeline.config.hydra_settings import check_typed
from bankucb.pipeline.config.sweeping.listed_sweeps import PARAMS, param_lines
from bankucb.pipeline.config.syntax.names import RUN_NAMES, spelled, text_key
from bankucb.pipeline.config.syntax.overrides import (
    check_once,
    hydra_reading,
    is_for_hydra,
    is_sweep,
    key_in,
    sweep_call,
)


@dataclass(frozen=True)
class Words:
    """The overrides of a command line.

    >>> words = Words.of(["seed=1", "hydra/launcher=slurm", "hydra.launcher.partition=short"])
    >>> words.for_cells, words.hydra_options, words.hydra_values
    (['seed=1'], ['hydra/launcher=slurm'], ['hydra.launcher.partition=short'])
    """

    keys: list[str]
    for_cells: list[str]
    params: list[str]  # hydra.sweeper.params, as the overrides that they stand for
    dropped_params: list[str]
    hydra_options: list[str]  # what Hydra needs in order to compose
    inner_options: list[str]  # options of an option, such as a sweeper's sampler
    hydra_values: list[str]

    @classmethod
    def of(cls, typed: Sequence[str]) -> Self:
        """Sort them, and refuse a key that is given twice or cannot be set."""
        check_once(list(map(key_in, typed)), _instead_of_twice)
        lines = [spelled(line, OmegaConf.create()) for line in typed]
        for_cells = [line for line in lines if not is_for_hydra(line)]
        params, dropped = _typed_params(list(filter(_is_param, lines)))
        check_once(list(map(key_in, [*for_cells, *params])), _instead_of_twice)
        for_hydra = [line for line in lines if is_for_hydra(line) and not _is_param(line)]
        check_typed(for_hydra)
        options = list(filter(_is_for_composing, for_hydra))
        return cls(
            keys=list(map(key_in, lines)),
            for_cells=for_cells,
            params=params,
            dropped_params=dropped,
            hydra_options=[line for line in options if not _is_inner(line)],
            inner_options=list(filter(_is_inner, options)),
            hydra_values=[line for line in for_hydra if line not in options],
        )

    def mode(self, configured: RunMode | None) -> RunMode | None:
        """`hydra.mode` as typed, or else as `configured`."""
        for line in (line for line in self.hydra_values if key_in(line) == "hydra.mode"):
            name = line.partition("=")[2]
            if name != "null" and name not in RunMode.__members__:
                raise InputError(f"hydra.mode must be RUN or MULTIRUN, not {name!r}.")
            return RunMode.__members__.get(name)
        return configured

    def unswept(self, config: DictConfig) -> list[str]:
        """`for_cells` where no sweep was asked for, so that a data set's names may hold commas."""
        return [_as_one_value(line, config) for line in self.for_cells]


def _instead_of_twice(key: str) -> str:
    return "Give it one value" if key in RUN_NAMES else f"To sweep it, use -m {key}=a,b"


def _is_param(line: str) -> bool:
    return f"{key_in(line)}.".startswith(f"{PARAMS}.")


def _is_for_composing(line: str) -> bool:
    return "/" in key_in(line) or key_in(line) in ("hydra.searchpath", "hydra.job.env_copy")


def _is_inner(line: str) -> bool:
    return key_in(line).count("/") > 1


def _typed_params(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Params on the command line are overrides like any other. Also returns those it deletes."""
    params: dict[str, Any] = {}
    dropped = []
    for word in words:
        name, text = key_in(word)[len(PARAMS) + 1 :], word.partition("=")[2]
        override = None if is_sweep(word) else hydra_reading(f"value={text}")
        value = override.value() if override else text
        if word[0] == "~" or (not name and value is None):
            dropped.append(name)
        elif name:
            params[name] = value if text[:1] in ("'", '"') else text
        elif isinstance(value, dict):
            params |= value
        else:
            raise InputError(f"Cannot read {word}. Write each one as +{PARAMS}.KEY=a,b.")
    return param_lines(params) if params else [], dropped


def _as_one_value(line: str, config: DictConfig) -> str:
    if not is_sweep(line):
        return line
    if line.startswith("dataset.") and not sweep_call(line) and text_key(key_in(line), config):
        return spelled(line, config)
    raise InputError(f"{line} is a sweep. Add -m, or quote the value if it is one text.")
