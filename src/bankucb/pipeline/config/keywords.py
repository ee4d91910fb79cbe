"""Python's keywords as the overrides that say the same."""

import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from bankucb.errors import InputError
from bankucb.pipeline.config.folders import literal
from bankucb.pipeline.config.overrides import split_line, sweep_call, written


def dotted(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """
    >>> dict(dotted({"seed": 1, "algorithm": {"linucb": {"alpha": [1, 2]}}}))
    {'seed': 1, 'algorithm.linucb.alpha': [1, 2]}
    """
    for name, value in keys.items():
        if isinstance(value, Mapping) and value:
            yield from dotted(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def override(key: str, value: Any, is_group: bool, holds_list: Callable[[], bool]) -> str:
    """A list is a sweep, unless the key itself holds one. A tuple is always one value.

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
    texts = (each if is_group and isinstance(each, str) else written_value(each) for each in values)
    return f"{key}={','.join(texts)}"


def is_plain(value: Any) -> bool:
    """Whether a config would give this value back as it is."""
    if type(value) is list:
        return all(map(is_plain, value))
    is_number = isinstance(value, np.integer | np.float64)
    return value is None or is_number or type(value) in (bool, int, float, str)


def written_value(value: Any) -> str:
    return written(literal(_as_config(value)))


def _as_config(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_as_config, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value
