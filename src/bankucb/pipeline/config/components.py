"""Turning a config group's option into an object: check its settings, then call its `_target_`."""

import copy
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from types import NoneType
from typing import Any, get_args

from bankucb._support.copying import deep_copy
from bankucb._support.imports import is_ours
from bankucb._support.settings import converted, nested_targets, refuse_unknown, typed_settings
from bankucb._support.signatures import keeps_any_keyword, keyword_parameters, takes_any_keyword
from bankucb.errors import InputError, SettingError

LABEL = "label"  # an algorithm's name in figures and tables
SHUFFLE_ARMS = "shuffle_arms"  # a key of every environment, which the run itself applies


@dataclass(frozen=True, eq=False)
class Given:
    """A class or function passed from Python that no `_target_` could import by name."""

    function: Callable[..., Any]
    arguments: dict[str, Any]  # bound arguments that no config could hold
    origin: Any  # the class or function whose code it runs


@dataclass(frozen=True)
class Component:
    """One option of a config group, checked and ready to build.

    A setting that is null takes the value that `build` is offered under its name.

    >>> option = {"_target_": "bankucb.BaNkUCB", "sigma": None}
    >>> Component.from_config("algorithm", option).build(n_arms=2, sigma=0.1, unused=7).sigma
    0.1
    """

    group: str
    target: str
    settings: dict[str, Any]
    label: str | None = None
    given: Given | None = None
    shuffle_arms: bool = False

    @classmethod
    def from_config(cls, group: str, config: Any, given: Given | None = None) -> "Component":
        """Check an option's config against its target's signature, and return the component."""
        if not isinstance(config, Mapping) or not isinstance(config.get("_target_"), str):
            raise InputError(f"{group} needs a `_target_`: the class or function that builds it.")
        settings = {key: value for key, value in config.items() if key != "_target_"}
        function = given.function if given else locate(config["_target_"])
        label = settings.get(LABEL) if has_label(group, function) else None
        if has_label(group, function) and not keeps_any_keyword(function):
            settings.pop(LABEL, None)
        if isinstance(label, list | dict):
            raise InputError(f"{group}.{LABEL} must be a text. Put it in quotes.")
        shuffles = settings.pop(SHUFFLE_ARMS, None) if can_shuffle(group, function) else None
        shuffles = converted(f"{group}.{SHUFFLE_ARMS}", shuffles or False, bool)
        refuse_unknown(function, settings, f"{group}.")
        chosen = {key: value for key, value in settings.items() if value is not None}
        typed = settings | typed_settings(function, chosen, f"{group}.")
        label = None if label is None else str(label)
        return cls(group, config["_target_"], typed, label, given, shuffles)

    def function(self) -> Callable[..., Any]:
        return self.given.function if self.given else locate(self.target)

    def builds(self, kind: Callable[..., Any]) -> bool:
        """Return whether the target is this very class or function, under any of its names."""
        return self.function() is kind

    def takes(self, name: str) -> bool:
        """Return whether the class or function has a parameter `name` that is not yet set.

        The run may then supply its value, as it does for `n_arms`.
        """
        is_set = self.settings.get(name) is not None or (
            self.given and name in self.given.arguments
        )
        return name in keyword_parameters(self.function()) and not is_set

    def replaced_defaults(self, offered: Mapping[str, Any]) -> dict[str, Any]:
        """Return the defaults in a user's constructor that the run would silently override.

        `offered` holds the values that the run supplies, by parameter name.

        >>> noise = Component.from_config("algorithm", {"_target_": "random.gauss"})
        >>> noise.replaced_defaults({"sigma": 0.1, "dim": 2})
        {'sigma': 1.0}
        """
        if is_ours(getattr(self.function(), "__module__", None)):
            return {}
        return {
            name: parameter.default
            for name, parameter in keyword_parameters(self.function()).items()
            if name in offered and self.takes(name) and name not in self.settings
            if parameter.default is not None and parameter.default is not parameter.empty
            if repr(parameter.default) != repr(offered[name])
        }

    def build(self, **offered: Any) -> Any:
        """Call the configured class or function with its settings, and return what it builds.

        `offered` values, such as `n_arms`, fill any parameters of those names that are not set.
        """
        function = self.function()
        arguments = self.settings | {k: value for k, value in offered.items() if self.takes(k)}
        bound = self.given.arguments if self.given else {}
        parameters = keyword_parameters(function)
        for name, parameter in parameters.items():
            needed = parameter.default is parameter.empty and not takes_any_keyword(function)
            if needed and name not in arguments and name not in bound:
                raise InputError(f"This {self.group} needs {name}. Set +{self.group}.{name}=...")
            unanswered = name in arguments and arguments[name] is None and name not in offered
            if unanswered and NoneType not in get_args(parameter.annotation):
                converted(f"{self.group}.{name}", None, parameter.annotation)
        with self.attribute_errors():
            built = {name: _instantiated(value) for name, value in arguments.items()}
            return function(**deep_copy(bound) | built)

    @contextmanager
    def attribute_errors(self) -> Iterator[None]:
        """Turn an error raised in the block into an InputError that blames this component.

        The message names the setting at fault, or else the class or function that was configured.
        """
        try:
            yield
        except SettingError as error:
            names_its_group = str(error).startswith("index")
            raise InputError(str(error) if names_its_group else f"{self.group}.{error}") from None
        except (InputError, OSError):
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{self.target} raised {type(error).__name__}: {error}\n"
                f"Check the {self.group}'s settings. HYDRA_FULL_ERROR=1 shows where it happened."
            ) from error

    def targets(self) -> list[Any]:
        """Return its target and any nested ones, as dotted names or as the class or function."""
        return [self.given.origin if self.given else self.target, *nested_targets(self.settings)]


def has_label(group: str, function: Callable[..., Any]) -> bool:
    """Return whether an algorithm's `label` key is the name to show for it in reports.

    It is, unless the constructor has a parameter called `label`. Other groups have no such name.
    """
    return group == "algorithm" and LABEL not in keyword_parameters(function)


def can_shuffle(group: str, function: Callable[..., Any]) -> bool:
    """Return whether bankucb itself handles an environment's `shuffle_arms` key.

    It does, unless the constructor has a parameter of that name. Other groups are never shuffled.
    """
    return group == "environment" and SHUFFLE_ARMS not in keyword_parameters(function)


@cache
def locate(target: str) -> Callable[..., Any]:
    """Import and return the class or function that a `_target_` names, or raise InputError."""
    try:
        found = pkgutil.resolve_name(target)
    except (Exception, SystemExit) as error:  # importing a user's module can raise anything
        raise InputError(
            f"Cannot load _target_ {target} ({type(error).__name__}: {error}). "
            "Check the name, and install its package or add its folder to PYTHONPATH."
        ) from error
    if not callable(found):
        raise InputError(f"_target_ {target} must be a class or a function.")
    return found


def _instantiated(value: Any) -> Any:
    """Return a fresh copy of a setting for one replicate, with any nested `_target_` built."""
    if not any(nested_targets(value)):
        return copy.deepcopy(value) if isinstance(value, list | dict) else value
    from hydra.utils import instantiate

    return instantiate(value, _convert_="all")
