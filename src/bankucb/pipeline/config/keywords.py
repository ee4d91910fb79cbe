"""Turning Python keyword arguments into the equivalent Hydra overrides."""

import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from bankucb.errors import InputError
from bankucb.pipeline.config.folders import literal
from bankucb.pipeline.config.overrides import format_value, split_line, sweep_call


def dotted(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value of a nested mapping, with its dotted key.

    >>> dict(dotted({"seed": 1, "algorithm": {"linucb": {"alpha": [1, 2]}}}))
    {'seed': 1, 'algorithm.linucb.alpha': [1, 2]}
    """
    for name, value in keys.items():
        if isinstance(value, Mapping) and value:
            yield from dotted(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def override(key: str, value: Any, is_group: bool, holds_list: Callable[[], bool]) -> str:
    """Return the override that sets `key` to a Python value.

    A list is a sweep, unless the key itself holds a list. A tuple is always one value.

    >>> override("seed", range(2), False, lambda: False)
    'seed=0,1'
    >>> override("schedule.grid", [10, 100], False, lambda: True)
    'schedule.grid=[10,100]'

    Python has no interval to search, so Hydra's is given as text:

    >>> override("algorithm.bonus", "interval(0, 1)", False, lambda: False)
    'algorithm.bonus=interval(0, 1)'
    """
    if split_line(f"{key}=")[0] != key:
        raise InputError(
            f"The key {key} cannot be set, since a name in it holds '='. Choose another name, or "
            "bind the value to your class with functools.partial."
        )
    if isinstance(value, str) and "interval(" in value and sweep_call(f"{key}={value}"):
        return f"{key}={value}"
    if isinstance(value, range | np.ndarray):
        value = np.asarray(value).tolist()
    is_sweep = isinstance(value, list) and (
        all(isinstance(item, list | tuple) for item in value) or not holds_list()
    )
    if isinstance(value, list) and not value:
        if not holds_list():
            raise InputError(f"{key} is an empty list. Give it a value, or leave it out.")
        is_sweep = False
    values = list(map(_as_config, value if is_sweep else [value]))
    for each in values:
        if not is_plain(each):
            raise InputError(
                f"{key} cannot be {each!r}: a key holds numbers, texts and lists. Bind anything "
                "else to your class with functools.partial."
            )
    texts = (
        each if is_group and isinstance(each, str) else format_python_value(each) for each in values
    )
    return f"{key}={','.join(texts)}"


def is_plain(value: Any) -> bool:
    """Return whether a config can hold this value and give it back unchanged."""
    if type(value) is list:
        return all(map(is_plain, value))
    is_number = isinstance(value, np.integer | np.float64)
    return value is None or is_number or type(value) in (bool, int, float, str)


def format_python_value(value: Any) -> str:
    """Return a Python value as the text of an override, with any `${` escaped."""
    return format_value(literal(_as_config(value)))


def _as_config(value: Any) -> Any:
    """Convert tuples, paths and NumPy scalars to the plain types that a config holds."""
    if isinstance(value, list | tuple):
        return list(map(_as_config, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value
