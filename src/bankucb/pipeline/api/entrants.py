"""The algorithms and environments that `compare` is given, as options of their config groups."""

import inspect
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

from bankucb._support.copying import deep_copy
from bankucb._support.imports import is_importable
from bankucb.environments.base import Environment
from bankucb.errors import InputError
from bankucb.pipeline.config.components import Given
from bankucb.pipeline.config.defaults import option_defaults
from bankucb.pipeline.config.keywords import format_python_value, is_plain
from bankucb.pipeline.config.options import Added, Options
from bankucb.pipeline.config.session import built_in
from bankucb.pipeline.config.typed_text import quoted

_PLACEHOLDER_OPTIONS = {
    "algorithm": "uniform",
    "environment": "cones",
}  # stand in for a Python target


@dataclass(frozen=True)
class Entrant:
    """One algorithm or environment that `compare` was given, as an option of a config group."""

    group: str
    name: str
    added: Added | None = None  # None for an option with a file, under its own name
    settings: tuple[str, ...] = ()  # the arguments that a partial binds, as overrides

    @property
    def lines(self) -> list[str]:
        """The overrides that choose this option and give it its settings."""
        return [f"{self.group}={quoted(self.name) if self.added else self.name}", *self.settings]


def entrants(given: Any, group: str, options: Options) -> list[Entrant]:
    """Convert the algorithms or environments passed to `compare` into named config options.

    `given` may be a single one, a list, or a dict by the names to show.
    """
    pairs: list[tuple[Any, Any]]
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        is_list = isinstance(given, Iterable) and not isinstance(given, str | type | Environment)
        pairs = [(None, each) for each in (given if is_list else [given])]
    if not pairs:
        raise InputError(f"compare needs at least one {group}.")
    found: list[Entrant] = []
    for name, value in pairs:
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise InputError(f"The name of an {group} must be a text, not {name!r}.")
        entrant = _entrant(value, name, group, options)
        # Two objects of one class that no setting tells apart get numbered names.
        others = {each.name for each in found if each.added != entrant.added}
        numbered = (entrant.name, *(f"{entrant.name} {n}" for n in range(2, len(pairs) + 2)))
        free = next(name for name in numbered if name not in others)
        found.append(Entrant(entrant.group, free, entrant.added, entrant.settings))
    return found


def _entrant(value: Any, name: str | None, group: str, options: Options) -> Entrant:
    """Convert one algorithm or environment passed to `compare` into a named config option.

    `value` may be an option's name, an `Environment`, a class, a function or a partial.
    """
    if isinstance(value, str):
        return _option(value, name, group, options)
    if isinstance(value, Environment) and group == "environment":
        # A copy, so that a run leaves the caller's object as it was.
        instance = Given(lambda: deep_copy(value), {}, type(value))
        return _target(type(value), instance, name, group, options)
    function, arguments = _unwrapped(value, group)
    plain = {key: item for key, item in arguments.items() if is_plain(item)}
    settings = tuple(f"{group}.{key}={format_python_value(item)}" for key, item in plain.items())
    bound = {key: item for key, item in arguments.items() if key not in plain}
    if not bound and (option := _our_option(function, plain, group, options)):
        entrant = _option(option, name, group, options)
    else:
        given = (
            None
            if not bound and _is_importable_by_name(function)
            else Given(function, bound, function)
        )
        entrant = _target(function, given, name, group, options)
    return Entrant(entrant.group, entrant.name, entrant.added, settings)


def _option(option: str, name: str | None, group: str, options: Options) -> Entrant:
    """Look up an algorithm or task by its config file's name, and return it as a config option.

    It is renamed to `name` if that is given. An unknown `option` raises InputError.
    """
    groups = [group] if group == "algorithm" else [group, "dataset"]
    option_group = next((each for each in groups if option in options.names(each)), None)
    if option_group is None:
        known = ", ".join(name for each in groups for name in options.names(each))
        raise InputError(f"There is no {group} {option!r}. Choose from: {known}.")
    if name in (None, option):
        return Entrant(option_group, option)
    return Entrant(
        option_group, _check_unused_name(str(name), option_group, options), Added(option)
    )


def _target(
    origin: Any, given: Given | None, name: str | None, group: str, options: Options
) -> Entrant:
    """Return a new, named config option for a class or function that has no config file."""
    added = Added(_PLACEHOLDER_OPTIONS[group], f"{origin.__module__}.{origin.__qualname__}", given)
    if name is None and (name := origin.__name__.strip("<>")) in options.names(group):
        name = f"{origin.__module__}.{name}"
    return Entrant(group, _check_unused_name(str(name), group, options), added)


def _check_unused_name(name: str, group: str, options: Options) -> str:
    """Return `name`, or raise InputError if an option of the group already has it."""
    if name in options.names(group):
        raise InputError(f"{name!r} is the name of another {group} already. Choose a new one.")
    return name


def _unwrapped(value: Any, group: str) -> tuple[Any, dict[str, Any]]:
    """Return the class or function in `value`, and any arguments that a partial binds, by name."""
    function = value.func if isinstance(value, partial) else value
    if not (isinstance(function, type) or inspect.isroutine(function)):
        kind = type(value).__name__
        if group == "algorithm" and hasattr(value, "select"):
            raise InputError(
                f"Each replicate needs a new policy with a seed of its own, so give the class "
                f"{kind}, or functools.partial({kind}, ...), and not an instance."
            )
        instance = "an instance of bankucb.Environment, " if group == "environment" else ""
        raise InputError(
            f"An {group} is {instance}a built-in name, a class or a functools.partial, not "
            f"{value!r}."
        )
    if not isinstance(value, partial):
        return function, {}
    try:
        by_position = inspect.signature(function).bind_partial(*value.args).arguments
    except TypeError as error:
        raise InputError(f"The partial of {function.__name__} has {error}.") from None
    return function, {**by_position, **value.keywords}


def _our_option(
    function: Any, plain: Mapping[str, Any], group: str, options: Options
) -> str | None:
    """Return the built-in option for one of bankucb's own classes, or None.

    Running it as that option lets it share the command's stored results.
    """
    target = f"{function.__module__}.{function.__qualname__}"
    for option in sorted(options.names(group)) if target.startswith("bankucb.") else ():
        defaults = option_defaults(group, option) or {}
        if defaults.get("_target_") != target or not plain.keys() <= defaults.keys():
            continue
        # Skip an option that only inherits the class from another and changes its defaults.
        if target in built_in(f"{group}/{option}.yaml").read_text("utf-8"):
            return option
    return None


def _is_importable_by_name(function: Any) -> bool:
    """Return whether another process would find this very object under its name."""
    module = sys.modules.get(function.__module__)
    path = function.__qualname__.split(".")
    found = reduce(lambda owner, name: getattr(owner, name, None), path, module)
    return found is function and is_importable(function.__module__)
