"""Checking settings against the annotations of the function or class that takes them."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any

from bankucb._support.signatures import keyword_parameters, takes_any_keyword
from bankucb.errors import InputError


def typed_settings(
    function: Callable[..., Any], settings: Mapping[str, Any], prefix: str
) -> dict[str, Any]:
    """Check each setting against the parameter's annotation, and convert it (1e4 to an int)."""
    refuse_unknown(function, settings, prefix)
    parameters = keyword_parameters(function)
    typed = dict(settings)
    for name, value in settings.items():
        if name in parameters and not any(nested_targets(value)):
            typed[name] = converted(prefix + name, value, parameters[name].annotation)
    return typed


def refuse_unknown(function: Callable[..., Any], names: Iterable[str], prefix: str) -> None:
    """Raise InputError for a name that the function has no parameter for."""
    parameters = keyword_parameters(function)
    for name in names:
        if name not in parameters and not takes_any_keyword(function):
            raise unknown_key(prefix + name, [prefix + known for known in parameters])


def unknown_key(key: str, known: Iterable[str]) -> InputError:
    """Return the error for a key that does not exist, with the likeliest one that does."""
    names = sorted(known)
    parent = key.rpartition(".")[0]
    siblings = [name for name in names if name.rpartition(".")[0] == parent]
    close = difflib.get_close_matches(key, names, n=1, cutoff=0.85 if parent else 0.7)
    if close:
        return InputError(f"There is no key {key}. Did you mean {close[0]}?")
    listed = ", ".join(name.rpartition(".")[2] for name in siblings) or "none"
    owner = f"This {parent}'s" if parent else "The"
    return InputError(f"There is no key {key}. {owner} keys are: {listed}.")


def converted(key: str, value: Any, annotation: Any) -> Any:
    """Return a value converted to its annotation's type, or raise an InputError naming `key`."""
    from pydantic import ValidationError

    adapter = _adapter(annotation)
    if adapter is None:
        return value
    try:
        valid = adapter.validate_python(value)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].split(", unable")[0]
        raise InputError(f"{key} cannot be {value!r}. {reason}.") from None
    if isinstance(value, bool) and not isinstance(valid, bool):
        raise InputError(f"{key} cannot be {value!r}. Input should be a number.")
    return valid


@cache
def _adapter(annotation: Any) -> Any:
    """Return a validator, or None for annotations that do not describe plain config values."""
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
