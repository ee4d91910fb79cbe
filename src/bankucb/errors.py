"""Errors that a user can fix, and the checks on settings that raise them."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """The error for bad input, whose message names the cause and the fix.

    Commands print it with no traceback.

    Example:
        >>> from bankucb import BaNkUCB, InputError
        >>> try:
        ...     BaNkUCB(n_arms=2).update([[0.5]], arms=[2], rewards=[1.0])
        ... except InputError as error:
        ...     print(error)
        arms has the unknown arm 2 in row 0. Arms are the whole numbers 0 to 1.
    """


class SettingError(InputError):
    """The error for a bad setting.

    The message starts with the setting's name, so that a caller can prefix the group.
    """


def install_hint(extra: str) -> str:
    """Return the advice on how to install an optional extra.

    It installs by path: the name alone would be looked up on PyPI, where this project is not.
    """
    return f"In bankucb's checkout, run: pip install '.[{extra}]'"


def check_integer(name: str, value: Any, minimum: int) -> int:
    """Return the value as an int, or raise SettingError unless it is an integer >= `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise SettingError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def check_number(
    name: str, value: Any, minimum: float = 0.0, maximum: float = math.inf, *, above: bool = False
) -> float:
    """Return the value as a float, or raise SettingError unless it is finite and in range.

    The range is [minimum, maximum], or (minimum, maximum] if `above`.
    """
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if math.isfinite(number) and minimum <= number <= maximum and not (above and number == minimum):
        return number
    lower = f"above {minimum:g}" if above else f"of at least {minimum:g}"
    upper = f" and at most {maximum:g}" if maximum < math.inf else ""
    raise SettingError(f"{name} must be a finite number {lower}{upper}, not {value!r}.")


def check_choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return the value, or raise SettingError unless it is one of the options."""
    if not isinstance(value, str) or value not in options:
        raise SettingError(f"{name} must be one of {', '.join(options)}, not {value!r}.")
    return value
