"""Turning a config group's option into an object: check its settings, then call its `_target_`."""

import copy
import difflib
import pkgutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from types import NoneType
from typing import Any, get_args

from bankucb._support.copying import deep_copy
from bankucb._support.imports import is_ours
from bankucb._support.signatures import keeps_any_keyword, keyword_parameters, takes_any_keyword
from bankucb.errors import InputError, SettingError

LABEL = "label"  # an algorithm's name in figures and tables
SHUFFLE_ARMS = "shuffle_arms"  # a key of every environment, which the run itself applies


@dataclass(frozen=True, eq=False)
class Given:
    """What stands in for a `_target_` that came from Python, where no name could import it."""

    function: Callable[..., Any]
    arguments: dict[str, Any]  # those that no config could hold
    origin: Any  # the class or function whose code it runs


@dataclass(frozen=True)
class Component:
    """One option of a config group. A null setting asks for the value that `build` is offered.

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
        shuffles = _converted(f"{group}.{SHUFFLE_ARMS}", shuffles or False, bool)
        _refuse_unknown(function, settings, f"{group}.")
        chosen = {key: value for key, value in settings.items() if value is not None}
        typed = settings | typed_settings(function, chosen, f"{group}.")
        label = None if label is None else str(label)
        return cls(group, config["_target_"], typed, label, given, shuffles)

    def function(self) -> Callable[..., Any]:
        return self.given.function if self.given else locate(self.target)

    def builds(self, kind: Callable[..., Any]) -> bool:
        """Whether the target is this very class or function, by whichever path it was named."""
        return self.function() is kind

    def takes(self, name: str) -> bool:
        """Whether the target has a parameter `name` that the config leaves to the pipeline."""
        is_set = self.settings.get(name) is not None or (
            self.given and name in self.given.arguments
        )
        return name in keyword_parameters(self.function()) and not is_set

    def replaced_defaults(self, offered: Mapping[str, Any]) -> dict[str, Any]:
        """The defaults of a user's parameters that lose to an offered value, without being asked.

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
                _converted(f"{self.group}.{name}", None, parameter.annotation)
        with self.blamed():
            built = {name: _instantiated(value) for name, value in arguments.items()}
            return function(**deep_copy(bound) | built)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put whatever the target's code raises in a line that says where it came from."""
        try:
            yield
        except SettingError as error:
            own_group = str(error).startswith("index")
            raise InputError(str(error) if own_group else f"{self.group}.{error}") from None
        except (InputError, OSError):
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{self.target} raised {type(error).__name__}: {error}\n"
                f"Check the {self.group}'s settings. HYDRA_FULL_ERROR=1 shows where it happened."
            ) from error

    def targets(self) -> list[Any]:
        """Where its code starts: dotted names, or the class or function itself."""
        return [self.given.origin if self.given else self.target, *nested_targets(self.settings)]


def has_label(group: str, function: Callable[..., Any]) -> bool:
    """Whether the key `label` is the option's name, and not an argument of its constructor."""
    return group == "algorithm" and LABEL not in keyword_parameters(function)


def can_shuffle(group: str, function: Callable[..., Any]) -> bool:
    """Whether the key `shuffle_arms` is the run's, and not an argument of the constructor."""
    return group == "environment" and SHUFFLE_ARMS not in keyword_parameters(function)


@cache
def locate(target: str) -> Callable[..., Any]:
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


def typed_settings(
    function: Callable[..., Any], settings: Mapping[str, Any], prefix: str
) -> dict[str, Any]:
    """Check each setting against the parameter's annotation, and convert it (1e4 to an int)."""
    _refuse_unknown(function, settings, prefix)
    parameters = keyword_parameters(function)
    typed = dict(settings)
    for name, value in settings.items():
        if name in parameters and not any(nested_targets(value)):
            typed[name] = _converted(prefix + name, value, parameters[name].annotation)
    return typed


def _refuse_unknown(function: Callable[..., Any], names: Iterable[str], prefix: str) -> None:
    parameters = keyword_parameters(function)
    for name in names:
        if name not in parameters and not takes_any_keyword(function):
            raise unknown_key(prefix + name, [prefix + known for known in parameters])


def unknown_key(key: str, known: Iterable[str]) -> InputError:
    names = sorted(known)
    parent = key.rpartition(".")[0]
    siblings = [name for name in names if name.rpartition(".")[0] == parent]
    close = difflib.get_close_matches(key, names, n=1, cutoff=0.85 if parent else 0.7)
    if close:
        return InputError(f"There is no key {key}. Did you mean {close[0]}?")
    listed = ", ".join(name.rpartition(".")[2] for name in siblings) or "none"
    owner = f"This {parent}'s" if parent else "The"
    return InputError(f"There is no key {key}. {owner} keys are: {listed}.")


def _converted(key: str, value: Any, annotation: Any) -> Any:
    from pydantic import ValidationError

    adapter = _adapter(annotation)
    if adapter is None:
        return value
    try:
        converted = adapter.validate_python(value)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].split(", unable")[0]
        raise InputError(f"{key} cannot be {value!r}. {reason}.") from None
    if isinstance(value, bool) and not isinstance(converted, bool):
        raise InputError(f"{key} cannot be {value!r}. Input should be a number.")
    return converted


@cache
def _adapter(annotation: Any) -> Any:
    """A validator, or None for annotations that do not describe plain config values."""
    from pydantic import ConfigDict, PydanticUserError, TypeAdapter

    if isinstance(annotation, str):
        return None
    try:
        return TypeAdapter(annotation, config=ConfigDict(coerce_numbers_to_str=True))
    except PydanticUserError:
        return None


def nested_targets(value: Any) -> Iterator[str]:
    """Yield every `_target_` in a config, at any depth."""
    if isinstance(value, Mapping):
        if "_target_" in value:
            yield value["_target_"]
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from nested_targets(item)


def _instantiated(value: Any) -> Any:
    if not any(nested_targets(value)):
        return copy.deepcopy(value) if isinstance(value, list | dict) else value  # one a replicate
    from hydra.utils import instantiate

    return instantiate(value, _convert_="all")
