"""The options of the config groups: their names, what each builds, and what that can be given."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from omegaconf import OmegaConf

from bankucb._support.signatures import keyword_parameters
from bankucb.pipeline.config.components import (
    LABEL,
    SHUFFLE_ARMS,
    Given,
    can_shuffle,
    has_label,
    locate,
)
from bankucb.pipeline.config.defaults import option_defaults
from bankucb.pipeline.config.overrides import key_in, merged, parse
from bankucb.pipeline.config.schema import GROUPS
from bankucb.pipeline.config.templates import Template, list_groups, list_options, load_template


@dataclass(frozen=True)
class Added:
    """An option without a file of its own: a renamed option, or a target given from Python."""

    option: str  # the one that it renames, or whose place it takes
    target: str | None = None
    given: Given | None = None


@dataclass
class Options:
    """The options of every config group: those on Hydra's search path, and any that are `added`.

    >>> from bankucb.pipeline.config.session import hydra_session
    >>> with hydra_session():
    ...     options = Options("config")
    ...     options.scope_of("algorithm.linucb.alpha"), options.scope_of("dataset.cost.mail")
    (('linucb', 'algorithm.alpha'), None)
    """

    config_name: str
    hydra_overrides: Sequence[str] = ()
    added: Mapping[tuple[str, Any], Added] = field(default_factory=dict)
    _names: dict[str, list[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.groups = list_groups(self.config_name, [*self.hydra_overrides])

    def names(self, group: str) -> list[str]:
        if group not in self._names:
            with_files = list_options(group, self.config_name, [*self.hydra_overrides])
            self._names[group] = [*with_files, *(name for g, name in self.added if g == group)]
        return self._names[group]

    def load(self, lines: Sequence[str]) -> Template:
        """Have Hydra compose a config from these overrides, allowing options that have no file.

        Hydra knows only options with files. So one that was added from Python is composed as an
        existing option, and its own `_target_`, if it has one, is then put in.
        """
        named = {line: (key_in(line), str(parse(line).value())) for line in lines if self.added}
        chosen = {line: place for line, place in named.items() if place in self.added}
        with_files = {
            line: f"{g}={self.added[g, name].option}" for line, (g, name) in chosen.items()
        }
        composable = [with_files.get(line, line) for line in lines]
        template = load_template(self.config_name, [*self.hydra_overrides, *composable])
        for group, name in chosen.values():
            if target := self.added[group, name].target:
                keys = (key_in(line).split(".") for line in lines if line.startswith("+"))
                kept = [key[1] for key in keys if key[0] == group and key[1:]]
                own = OmegaConf.masked_copy(template.config[group], kept).items_ex(resolve=False)
                node = {"_target_": target, **dict(own)}
                OmegaConf.update(template.config, group, node, merge=False, force_add=True)
        return replace(template, choices=template.choices | dict(chosen.values()))

    def scope_of(self, key: str) -> tuple[str, str] | None:
        """Split a key such as `algorithm.basedb.KEY` into ("basedb", "algorithm.KEY").

        Return None if the key does not name an option of its config group in this way.
        """
        group, _, rest = key.partition(".")
        if "." not in rest or group not in self.groups:
            return None
        options = [option for option in self.names(group) if rest.startswith(f"{option}.")]
        option = max(options, key=len, default=None)
        return None if option is None else (option, group + rest.removeprefix(option))

    def merged(self, weaker: Sequence[str], stronger: Sequence[str]) -> list[str]:
        """Merge two lists of overrides into one line for each key, where `stronger` wins.

        A stronger GROUP.KEY replaces a weaker GROUP.OPTION.KEY too.
        """
        keys = set(map(key_in, stronger))
        scopes = {line: self.scope_of(key_in(line)) for line in weaker}
        return merged([line for line, s in scopes.items() if not (s and s[1] in keys)], stronger)

    def given(self, group: str, choices: Mapping[str, Any]) -> Given | None:
        """Return the Python object behind the chosen option, if no `_target_` can import it."""
        added = self.added.get((group, choices.get(group)))
        return added.given if added else None

    def file_option(self, group: str, choices: Mapping[str, Any]) -> str | None:
        """Return the name of the config file behind the option that is chosen in `group`.

        For a renamed option that is its original name. A class or function from Python gives None.
        """
        added = self.added.get((group, choices.get(group)))
        return choices.get(group) if added is None else None if added.target else added.option

    def function(self, parent: str, template: Template) -> Callable[..., Any] | None:
        """Return the class or function that the config node at `parent` builds, if any."""
        if given := self.given(parent, template.choices):
            return given.function
        if parent.partition(".")[0] not in GROUPS or not re.fullmatch(r"[\w.]+", parent):
            return None
        key = f"{parent}._target_"
        target = OmegaConf.select(template.config, key, throw_on_resolution_failure=False)
        return locate(target) if isinstance(target, str) else None

    def unlisted_keys(self, parent: str, template: Template) -> list[str]:
        """Return the keys that the target at `parent` accepts even if its file does not list them.

        A built-in file lists all the parameters of its target that may be set.
        """
        if (function := self.function(parent, template)) is None:
            return []
        ours = option_defaults(parent, self.file_option(parent, template.choices)) or {}
        is_ours = "_target_" in ours and locate(ours["_target_"]) is function
        names = [] if is_ours else list(keyword_parameters(function))
        if has_label(parent, function):
            names.append(LABEL)
        if can_shuffle(parent, function):
            names.append(SHUFFLE_ARMS)
        return names
