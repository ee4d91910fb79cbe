"""Composing one cell's config from its overrides."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from omegaconf import DictConfig, OmegaConf

from bankucb.errors import InputError
from bankucb.pipeline.config.session import hydra_session, make_current
from bankucb.pipeline.config.syntax.names import spelled, text_key
from bankucb.pipeline.config.syntax.overrides import hydra_reading, key_in, parse
from bankucb.pipeline.config.syntax.typed import ValueShape, quoted
from bankucb.pipeline.config.templates import (
    Template,
    joined,
    list_groups,
    load_template,
    several_options,
)

__all__ = ["Composed", "Composer", "dotted_keys", "hydra_session", "leaves", "parse", "quoted"]

# Completes a cell's config with Hydra's node, given also its overrides and its choices.
WithHydra = Callable[[DictConfig, tuple[str, ...], dict[str, Any]], DictConfig]


@dataclass(frozen=True)
class Composed:
    """One config, and what became of the overrides that made it."""

    config: dict[str, Any]  # resolved, without Hydra's own node
    choices: dict[str, str | None]  # the option chosen in each group
    applied: tuple[str, ...]  # keys that overrides set
    unknown: tuple[str, ...]  # keys that overrides name and these options lack
    lines: tuple[str, ...] = ()  # the overrides that took effect, as Hydra must be given them


class Composer:
    """Composes once for each choice of options, since that is slow, then sets plain values.

    >>> with hydra_session():
    ...     cell = Composer("config").compose(["algorithm=linucb", "seed=3", "algorithm.bonus=2"])
    >>> cell.choices["algorithm"], cell.config["seed"], cell.unknown
    ('linucb', 3, ('algorithm.bonus',))
    """

    def __init__(self, config_name: str, hydra_overrides: Sequence[str] = ()) -> None:
        self.config_name = config_name
        self.hydra_overrides = list(hydra_overrides)
        self.templates: dict[tuple[str, ...], Template] = {}
        self.with_hydra: WithHydra | None = None  # set once the run's folder is known
        self._groups = list_groups(config_name, self.hydra_overrides)

    def compose(self, overrides: Sequence[str], require_values: bool = True) -> Composed:
        """The resolved config. Without `require_values`, a mandatory key may stay `???`."""
        template = self.template(overrides)
        config, lines, unknown = self.configured(overrides)
        if "${hydra" in str(config):
            if self.with_hydra is None:
                whole = joined(config, template.hydra)
            else:
                whole = self.with_hydra(config, lines, template.choices)
            make_current(whole)
            config = _beside_hydra(whole)
        strict = require_values and not unknown
        resolved: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=strict)
        applied = tuple(key_in(line) for line in lines if not self.chooses_option(line))
        return Composed(resolved, dict(template.choices), applied, unknown, lines)

    def configured(
        self, overrides: Sequence[str]
    ) -> tuple[DictConfig, tuple[str, ...], tuple[str, ...]]:
        """The config with its interpolations unresolved, the lines applied and the unknown keys."""
        config = copy.deepcopy(self.template(overrides).config)
        known, lines, unknown = dotted_keys(OmegaConf.to_container(config)), [], []
        for line in overrides:
            key, _, value = line.partition("=")
            if not self._sets_value(line):
                lines.append(self._for_template(line, overrides))
            elif key in known:
                override = parse(spelled(line, config))
                OmegaConf.update(config, key, override.value(), merge=False, force_add=True)
                lines.append(str(override.input_line))
            elif entry := _named_entry(key, config):
                parent, name = entry
                entries = {**(OmegaConf.select(config, parent) or {}), name: _value(value)}
                OmegaConf.update(config, parent, entries, merge=False, force_add=True)
                lines.append(line)
            else:
                unknown.append(key)
        return config, tuple(lines), tuple(unknown)

    def template(self, overrides: Sequence[str]) -> Template:
        """What Hydra composes from the overrides that do more than change a value."""
        structural = [line for line in overrides if not self._sets_value(line)]
        lines = tuple(self._for_template(line, overrides) for line in structural)
        if lines not in self.templates:
            self.templates[lines] = load_template(self.config_name, [*self.hydra_overrides, *lines])
        return self.templates[lines]

    def chooses_option(self, line: str) -> bool:
        """Whether a line is about a config group, as `algorithm=basedb` is."""
        return key_in(line).partition("@")[0].partition("/")[0] in self._groups

    def _sets_value(self, line: str) -> bool:
        return "=" in line and line[0] not in "+~" and not self.chooses_option(line)

    def _for_template(self, line: str, overrides: Sequence[str]) -> str:
        if not self.chooses_option(line):
            options = [other for other in overrides if self.chooses_option(other)]
            return str(parse(spelled(line, self.template(options).config)).input_line)
        group, (_, equals, option) = key_in(line), line.partition("=")
        if line[0] == "~" or not equals:
            return str(parse(line).input_line)
        if not option:
            raise InputError(f"{group} has no value. Give it an option, or leave it out.")
        if option == "null":
            return f"~{group}"
        if line[0] == "+" and group in self.template(()).choices:  # +experiment=, as many write it
            line = f"{group}={option}"
        plain = hydra_reading(line)
        value = plain.value() if plain else None
        if isinstance(value, list) and group in self.template(()).choices:
            raise several_options(group, value)
        if isinstance(value, str | list):
            return line
        return f"{line.partition('=')[0]}={quoted(option)}"  # an option may be named 2024_01


def _beside_hydra(whole: DictConfig) -> DictConfig:
    """The config without Hydra's node, whose unset keys could not be resolved."""
    config = OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])
    config._set_parent(whole)  # interpolations start from the root
    return config


def _named_entry(key: str, config: DictConfig) -> tuple[str, str] | None:
    """For `dataset.cost.NAME`, where the names are the user's: the mapping's key, and the name."""
    group, setting, name = (*key.split(".", 2), "", "")[:3]
    found = text_key(f"{group}.{setting}", config) if name else None
    if found is None or found.shape is not ValueShape.NAMED or setting not in config[group]:
        return None
    if OmegaConf.is_list(config[group][setting]):
        raise InputError(f"{group}.{setting} and {key} are both set. Keep one of them.")
    return f"{group}.{setting}", name


def _value(text: str) -> Any:
    return parse(f"value={text}").value()


def dotted_keys(config: Any, prefix: str = "") -> list[str]:
    """Every key that an override can set.

    >>> dotted_keys({"index": {"name": "exact"}, "seed": 0})
    ['index', 'index.name', 'seed']
    """
    if not isinstance(config, dict):
        return []
    names = {f"{prefix}{key}": value for key, value in config.items() if key != "_target_"}
    return [key for name, value in names.items() for key in (name, *dotted_keys(value, f"{name}."))]


def leaves(config: Any, prefix: str = "") -> dict[str, Any]:
    """Every plain value, by its dotted key.

    >>> leaves({"index": {"name": "exact"}, "seed": 0})
    {'index.name': 'exact', 'seed': 0}
    """
    if not isinstance(config, dict):
        return {prefix[:-1]: config}
    nested = (leaves(value, f"{prefix}{key}.") for key, value in config.items())
    return {key: value for found in nested for key, value in found.items()}
