"""Reading the sweeps that a config file lists, as override lines."""

import re
import shlex
from typing import Any

from omegaconf import DictConfig, ListConfig, OmegaConf

from bankucb.errors import InputError
from bankucb.pipeline.config.composition import leaves
from bankucb.pipeline.config.syntax.overrides import is_for_hydra, key_in, written

PARAMS = "hydra.sweeper.params"
LISTS = ("include", "cells")


def param_lines(params: Any) -> list[str]:
    """`hydra.sweeper.params` as the overrides that they stand for.

    >>> param_lines({"environment.dim": "2,3", "dataset": None})
    ['environment.dim=2,3', 'dataset=null']
    """
    found = leaves(params).items()
    lines = [f"{key}={value if isinstance(value, str) else written(value)}" for key, value in found]
    return _for_cells(lines, PARAMS)


def listed_lines(config: DictConfig, key: str, name: str) -> list[str]:
    """The `cells` or the `include` of the config that messages call `name`."""
    lines: Any = config.get(key) or []
    if isinstance(lines, ListConfig):
        lines = OmegaConf.to_container(lines, resolve="${hydra:" not in str(lines))
    if isinstance(lines, list) and all(isinstance(line, str) for line in lines):
        return lines
    example = "algorithm=bank_ucb,basedb environment.dim=3" if key == "cells" else "figure1"
    raise InputError(f"`{key}` in {name} must be a list of lines, such as: - {example}")


def cell_words(line: str, name: str) -> list[str]:
    """Split as a shell does, but keep the backslashes of a Windows path."""
    try:
        words = shlex.split(re.sub(r"\\(?![ '\"])", "\0", line))
    except ValueError:
        raise InputError(f"A line in the cells of {name} has an unclosed quote.") from None
    if "experiment" in map(key_in, words):
        raise InputError(f"The cells of {name} name an experiment. List it under `include`.")
    return _for_cells([word.replace("\0", "\\") for word in words], f"the cells of {name}")


def _for_cells(lines: list[str], where: str) -> list[str]:
    for line in filter(is_for_hydra, lines):
        raise InputError(
            f"{key_in(line)} holds for the whole run, so it cannot be in {where}. "
            "Set it under `hydra:` or `defaults:` in the file, or on the command line."
        )
    return lines
