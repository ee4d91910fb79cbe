"""From a command line to the list of cells: sweeps multiplied out and experiments expanded."""

import itertools
import json
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from omegaconf import DictConfig, ListConfig, OmegaConf

from bankucb._support.console import say
from bankucb.errors import InputError
from bankucb.pipeline.components import unknown_key
from bankucb.pipeline.config.composition import Composed, Composer, dotted_keys, leaves, parse

MAX_CELLS = 100_000
SLOW_TO_CHECK = 50


@dataclass(frozen=True)
class SweepPoint:
    """One cell, as asked for."""

    overrides: tuple[str, ...]
    composed: Composed


def expand(
    composer: Composer, overrides: Sequence[str], multirun: bool
) -> tuple[list[SweepPoint], list[str]]:
    """Return the distinct cells, and a notice for each override that some of them cannot take."""
    keys = [_key(line) for line in overrides]
    for line in overrides:
        if keys.count(_key(line)) > 1:
            raise InputError(f"{_key(line)} is given twice. To sweep it, use -m {_key(line)}=a,b.")
        if not multirun and parse(line).is_sweep_override():
            raise InputError(f"{line} is a sweep. Add -m, or quote the value if it is one text.")
    chosen = [line for line in overrides if _key(line) == "experiment"]
    rest = [line for line in overrides if line not in chosen]
    cells = [cell for one in _product(chosen) for cell in _experiment_cells(composer, one, rest)]
    if len(cells) > SLOW_TO_CHECK:
        say(f"Checking {len(cells)} cells.")
    requests = [SweepPoint(cell, composer.compose(cell)) for cell in cells]
    distinct = {repr((r.composed.config, r.composed.choices)): r for r in requests}
    return list(distinct.values()), _unknown_key_notices(requests)


def _experiment_cells(
    composer: Composer,
    experiment: tuple[str, ...],
    overrides: list[str],
    inherited: Sequence[str] = (),
    seen: tuple[str, ...] = (),
) -> Iterator[tuple[str, ...]]:
    """The command line wins over an experiment's cells, and those over what it inherits."""
    if not experiment:
        yield from _product(overrides)
        return
    if experiment[0] in seen:
        raise InputError(f"{experiment[0]} includes itself. Remove it from `include`.")
    config, hydra_config = composer.unresolved(experiment)
    if "experiment" in config:
        raise InputError(f"The file of {experiment[0]} must start with: # @package _global_")
    included, lines = (_lines(config, key, experiment[0]) for key in ("include", "cells"))
    for name in included:
        passed = _merged(_own_settings(composer, experiment), inherited)
        inner = (f"experiment={name}",)
        yield from _experiment_cells(composer, inner, overrides, passed, seen + experiment)
    try:
        blocks = [shlex.split(line) for line in lines]
    except ValueError:
        raise InputError(f"A line in the cells of {experiment[0]} has an unclosed quote.") from None
    if parameters := OmegaConf.select(hydra_config, "sweeper.params"):
        blocks.append([f"{key}={value}" for key, value in parameters.items()])
    for block in blocks or ([] if included else [[]]):
        yield from _product([*experiment, *_merged(_merged(inherited, block), overrides)])


def _lines(config: DictConfig, key: str, experiment: str) -> list[str]:
    lines = config.get(key) or []
    if isinstance(lines, list | ListConfig) and all(isinstance(line, str) for line in lines):
        return list(lines)
    example = "algorithm=bank_ucb,basedb environment.dim=3" if key == "cells" else "figure1"
    raise InputError(f"`{key}` in {experiment} must be a list of lines, such as: - {example}")


def _own_settings(composer: Composer, experiment: tuple[str, ...]) -> list[str]:
    """What an experiment's file changes from the defaults, written as overrides."""
    config, hydra_config = composer.unresolved(experiment)
    usual_choices = composer.unresolved(())[1].runtime.choices
    options = [
        f"{group}={option}"
        for group, option in hydra_config.runtime.choices.items()
        if group != "experiment" and option != usual_choices.get(group)
    ]
    own, usual = (
        leaves(OmegaConf.to_container(c)) for c in (config, composer.unresolved(options)[0])
    )
    changed = {key: value for key, value in own.items() if usual.get(key, value) != value}
    return options + [f"{key}={json.dumps(v, ensure_ascii=False)}" for key, v in changed.items()]


def _merged(weaker: Sequence[str], stronger: Sequence[str]) -> list[str]:
    replaced = {_key(line) for line in stronger}
    return [*(line for line in weaker if _key(line) not in replaced), *stronger]


def _product(overrides: Sequence[str]) -> Iterator[tuple[str, ...]]:
    axes, size = [], 1
    for line in overrides:
        override, options = parse(line), [line]
        if override.is_sweep_override():
            if not override.is_discrete_sweep():
                raise InputError(f"{line} is not a finite sweep. List the values or use range().")
            values = itertools.islice(override.sweep_string_iterator(), MAX_CELLS + 1)
            options = [f"{override.get_key_element()}={value}" for value in values]
        size *= len(options)
        if not 0 < size <= MAX_CELLS:
            raise InputError(f"A sweep must have 1 to {MAX_CELLS:,} cells. Change {line}.")
        axes.append(options)
    return itertools.product(*axes)


def _unknown_key_notices(requests: list[SweepPoint]) -> list[str]:
    """A key that no cell has is a typo. One that only some options have applies to those."""
    cells = [request.composed for request in requests]
    notices = []
    for key in dict.fromkeys(key for cell in cells for key in cell.unknown):
        group = key.partition(".")[0]
        if not any(key in cell.applied for cell in cells):
            if group == "dataset" and not any(cell.choices.get(group) for cell in cells):
                raise InputError(f"{key} needs a data set. Add dataset=file.")
            known = {name for cell in cells for name in dotted_keys(cell.config)}
            raise unknown_key(key, known | cells[0].choices.keys())
        lacking = {str(cell.choices.get(group)) for cell in cells if key in cell.unknown}
        notices.append(f"{key} does not apply to {group}={','.join(sorted(lacking))}.")
    return notices


def _key(line: str) -> str:
    return line.partition("=")[0].lstrip("+~")
