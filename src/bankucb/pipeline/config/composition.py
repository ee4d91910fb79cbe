"""Composing one cell's config from its overrides."""

import copy
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from omegaconf import DictConfig, OmegaConf

from bankucb.errors import InputError
from bankucb.pipeline.config.components import LABEL, has_label
from bankucb.pipeline.config.defaults import leaves
from bankucb.pipeline.config.options import Added, Options
from bankucb.pipeline.config.overrides import key_in, merged, parse, try_parse
from bankucb.pipeline.config.schema import GROUPS
from bankucb.pipeline.config.session import hydra_session, make_current
from bankucb.pipeline.config.templates import (
    Template,
    joined,
    several_options,
)
from bankucb.pipeline.config.text_keys import quote_if_needed, text_key
from bankucb.pipeline.config.typed_text import ValueShape, quoted

__all__ = ["Composed", "Composer", "dotted_keys", "hydra_session", "leaves", "parse", "quoted"]

# Completes a cell's config with Hydra's node, given also its overrides and its choices.
WithHydra = Callable[[DictConfig, tuple[str, ...], dict[str, Any]], DictConfig]


@dataclass(frozen=True)
class Composed:
    """One cell's resolved config, with a record of which overrides did and did not apply."""

    config: dict[str, Any]  # resolved, without Hydra's own node
    choices: dict[str, str | None]  # the option chosen in each group
    applied: tuple[str, ...]  # keys that overrides set
    unknown: tuple[str, ...]  # keys that overrides name and these options lack
    lines: tuple[str, ...] = ()  # the overrides that took effect, as Hydra must be given them
    scoped: dict[str, str] = field(default_factory=dict)  # GROUP.KEY, as GROUP.OPTION.KEY set it
    elsewhere: tuple[str, ...] = ()  # keys that overrides name for options not chosen here
    from_files: tuple[str, ...] = ()  # the options' keys that other files have changed
    referred: tuple[str, ...] = ()  # top-level keys that the options' values refer to
    is_labelled: bool = False  # whether `algorithm.label` is a name and not a setting


class Composer:
    """The maker of each cell's config from its overrides.

    Hydra's composition is slow, so it is done once for each choice of options, and plain values are
    then set on a copy.

    >>> with hydra_session():
    ...     cell = Composer("config").compose(["algorithm=linucb", "seed=3", "algorithm.bonus=2"])
    >>> cell.choices["algorithm"], cell.config["seed"], cell.unknown
    ('linucb', 3, ('algorithm.bonus',))
    """

    def __init__(
        self,
        config_name: str,
        hydra_overrides: Sequence[str] = (),
        added: Mapping[tuple[str, str], Added] | None = None,
    ) -> None:
        self.config_name = config_name
        self.options = Options(config_name, hydra_overrides, added or {})
        self.templates: dict[tuple[str, ...], Template] = {}
        self.with_hydra: WithHydra | None = None  # set once the run's folder is known

    def compose(self, overrides: Sequence[str], require_values: bool = True) -> Composed:
        """Return the resolved config. Without `require_values`, a mandatory key may stay `???`."""
        plain, scoped, elsewhere = self._resolve_scopes(overrides)
        template = self.template(plain)
        config, lines, unknown = self.configured(plain)
        written = str({group: config._get_node(group, False) for group in GROUPS})
        is_labelled = False
        with suppress(InputError):  # checking the cell says what is wrong with its target
            function = self.options.function("algorithm", template) if LABEL in written else None
            is_labelled = function is not None and has_label("algorithm", function)
        if "${hydra" in str(config):
            if self.with_hydra is None:
                whole = joined(config, template.hydra)
            else:
                whole = self.with_hydra(config, lines, template.choices)
            make_current(whole)
            config = _without_hydra(whole)
        strict = require_values and not unknown
        resolved: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=strict)
        keys = [key_in(line) for line in lines if not self.chooses_option(line)]
        outranked = [key for key in map(key_in, overrides) if key in scoped and key in keys]
        return Composed(
            resolved,
            dict(template.choices),
            applied=(*(scoped.get(key, key) for key in keys), *outranked),
            unknown=tuple(scoped.get(key, key) for key in unknown),
            lines=lines,
            scoped=scoped,
            elsewhere=elsewhere,
            from_files=template.from_files,
            referred=tuple(re.findall(r"\$\{(\w+)[.}\[]", written)),
            is_labelled=is_labelled,
        )

    def configured(
        self, overrides: Sequence[str]
    ) -> tuple[DictConfig, tuple[str, ...], tuple[str, ...]]:
        """Apply the overrides, and return the config with its `${...}` still unresolved.

        Also return the overrides that took effect, and the keys that the config does not have.
        """
        overrides = self._resolve_scopes(overrides)[0]
        template = self.template(overrides)
        config = copy.deepcopy(template.config)
        known, lines, unknown = dotted_keys(OmegaConf.to_container(config)), [], []
        for line in overrides:
            key, _, value = line.partition("=")
            parent, _, name = key.rpartition(".")
            if not self._sets_value(line):
                lines.append(self._for_template(line, overrides))
            elif key in known or name in self.options.unlisted_keys(parent, template):
                override = parse(quote_if_needed(line, config))
                OmegaConf.update(config, key, override.value(), merge=False, force_add=True)
                prefix = "" if key in known else "++"
                lines.append(prefix + str(override.input_line))
            elif entry := _named_entry(key, config):
                parent, name = entry
                entries = {**(OmegaConf.select(config, parent) or {}), name: _value(value)}
                OmegaConf.update(config, parent, entries, merge=False, force_add=True)
                lines.append(line)
            else:
                unknown.append(key)
        return config, tuple(lines), tuple(unknown)

    def template(self, overrides: Sequence[str]) -> Template:
        """Return the cached config that Hydra composes before plain values are set.

        Only the overrides that choose an option, or add or delete a key, go into it.
        """
        overrides = self._resolve_scopes(overrides)[0]
        structural = [line for line in overrides if not self._sets_value(line)]
        lines = tuple(self._for_template(line, overrides) for line in structural)
        if lines not in self.templates:
            self.templates[lines] = self.options.load(lines)
        return self.templates[lines]

    def idle_keys(self, overrides: Sequence[str]) -> set[str]:
        """Return the overridden keys that have no effect, since the chosen options lack them."""
        _, scoped, elsewhere = self._resolve_scopes(overrides)
        return {*elsewhere, *(scoped.get(key, key) for key in self.configured(overrides)[2])}

    def settable_keys(self, overrides: Sequence[str]) -> list[str]:
        """Return every key that needs no `+` beside these overrides."""
        template = self.template(overrides)
        unlisted_keys = (
            (g, name) for g in GROUPS for name in self.options.unlisted_keys(g, template)
        )
        return [
            *dotted_keys(OmegaConf.to_container(template.config)),
            *map(".".join, unlisted_keys),
        ]

    def chooses_option(self, line: str) -> bool:
        """Return whether an override picks a config group option, as `algorithm=basedb` does."""
        return key_in(line).partition("@")[0].partition("/")[0] in self.options.groups

    def _resolve_scopes(
        self, overrides: Sequence[str]
    ) -> tuple[list[str], dict[str, str], tuple[str, ...]]:
        """Keep each override of the form GROUP.OPTION.KEY only if that option is the chosen one.

        Return the overrides with those rewritten as GROUP.KEY, the original of each rewritten key,
        and the keys that were left out because their option is not chosen.
        """
        scopes = {
            line: scope for line in overrides if (scope := self.options.scope_of(key_in(line)))
        }
        if not scopes:
            return list(overrides), {}, ()
        template = self.template([line for line in overrides if self.chooses_option(line)])
        own: list[str] = []
        general, scoped, elsewhere = [], {}, []
        for line in overrides:
            key, group = key_in(line), key_in(line).partition(".")[0]
            option, plain = scopes.get(line, (None, key))
            node = template.config.get(group) if option else None
            nested = node._get_node(str(option), False) if isinstance(node, DictConfig) else None
            if option is None or isinstance(nested, DictConfig):  # a setting with an option's name
                general.append(line)
            elif option in (
                template.choices.get(group),
                self.options.file_option(group, template.choices),
            ):
                own = merged(own, [line.replace(key, plain, 1)])
                scoped[plain] = key
            else:
                elsewhere.append(key)
        return merged(general, own), scoped, tuple(elsewhere)

    def _sets_value(self, line: str) -> bool:
        return "=" in line and line[0] not in "+~" and not self.chooses_option(line)

    def _for_template(self, line: str, overrides: Sequence[str]) -> str:
        """Return an override respelt so that Hydra accepts it, such as with its value quoted."""
        if not self.chooses_option(line):
            options = [other for other in overrides if self.chooses_option(other)]
            return str(parse(quote_if_needed(line, self.template(options).config)).input_line)
        group, (_, equals, option) = key_in(line), line.partition("=")
        if line[0] == "~" or not equals:
            return str(parse(line).input_line)
        if not option:
            raise InputError(f"{group} has no value. Give it an option, or leave it out.")
        if (group, option) in self.options.added:
            return f"{group}={quoted(option)}"
        if option == "null":
            return f"~{group}"
        if line[0] == "+" and group in self.template(()).choices:  # +experiment=, as many write it
            line = f"{group}={option}"
        plain = try_parse(line)
        value = plain.value() if plain else None
        if isinstance(value, list) and group in self.template(()).choices:
            raise several_options(group, value)
        if isinstance(value, str | list):
            return line
        return f"{line.partition('=')[0]}={quoted(option)}"  # an option may be named 2024_01


def _without_hydra(whole: DictConfig) -> DictConfig:
    """Return the config without Hydra's node, whose unset keys could not be resolved."""
    config = OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])
    config._set_parent(whole)  # interpolations start from the root
    return config


def _named_entry(key: str, config: DictConfig) -> tuple[str, str] | None:
    """Split a key such as `dataset.cost.NAME` into the mapping's key and the user's NAME.

    Return None for any other kind of key.
    """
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
    """Return every key that an override can set.

    >>> dotted_keys({"index": {"name": "exact"}, "seed": 0})
    ['index', 'index.name', 'seed']
    """
    if not isinstance(config, dict):
        return []
    names = {f"{prefix}{key}": value for key, value in config.items() if key != "_target_"}
    return [key for name, value in names.items() for key in (name, *dotted_keys(value, f"{name}."))]
