"""Checks on what a caller hands to a policy. None of them changes the policy."""

from numbers import Real
from typing import Any

import numpy as np

from bankucb._support.arrays import LARGEST_VALUE, Floats, Ints
from bankucb.errors import InputError


def column_names(contexts: Any) -> list[str] | None:
    """A DataFrame's column names, found without importing pandas."""
    columns = getattr(contexts, "columns", None)
    return None if columns is None else [str(name) for name in columns]


def as_contexts(contexts: Any, dim: int | None, names: list[str] | None) -> Floats:
    """Return an (n, d) array, with a DataFrame's columns put in the order of `names`."""
    array = _as_floats("contexts", contexts)
    if array.ndim != 2 or array.shape[1] == 0:
        raise InputError(
            f"contexts must have shape (rows, features), not {array.shape}. "
            "For one row use reshape(1, -1); for one feature use reshape(-1, 1)."
        )
    given = column_names(contexts)
    if given is not None and len(set(given)) < len(given):
        raise InputError(f"contexts repeats a column name in {given}. Give each its own name.")
    if given is not None and names is not None and given != names:
        if set(given) != set(names):
            raise InputError(f"contexts has the columns {given}, but this policy knows {names}.")
        array = array[:, [given.index(name) for name in names]]
    if dim is not None and array.shape[1] != dim:
        raise InputError(f"contexts has {array.shape[1]} features, but this policy knows {dim}.")
    return np.require(array, requirements=["C", "W"])


def as_arms(arms: Any, n_rows: int, n_arms: int) -> Ints:
    array = np.asarray(arms)
    _check_length("arms", array, n_rows)
    if array.dtype.kind in "iu":
        known = (array >= 0) & (array < n_arms)
    else:
        numbers = set(range(n_arms))
        known = np.array([isinstance(a, Real) and a in numbers for a in array.tolist()], bool)
    if not known.all():
        row = int(np.argmin(known))
        raise InputError(
            f"arms has the unknown arm {array.tolist()[row]!r} in row {row}. "
            f"Arms are the whole numbers 0 to {n_arms - 1}."
        )
    return array.astype(np.int64)


def as_rewards(rewards: Any, n_rows: int) -> Floats:
    array = _as_floats("rewards", rewards)
    _check_length("rewards", array, n_rows)
    return np.require(array, requirements=["C", "W"])


def _as_floats(name: str, values: Any) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"it holds {array.dtype} values")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must hold only real numbers ({error}). Encode categories and fill gaps first."
        ) from None
    usable = np.abs(array) <= LARGEST_VALUE
    if not usable.all():
        place = tuple(np.argwhere(np.atleast_1d(~usable))[0])
        raise InputError(
            f"{name} has the value {np.atleast_1d(array)[place]} in row {place[0]}. Values must be "
            f"finite and within ±{LARGEST_VALUE:g}: fill it in or leave the row out."
        )
    return array


def _check_length(name: str, array: np.ndarray, n_rows: int) -> None:
    if array.shape != (n_rows,):
        raise InputError(
            f"{name} must have shape ({n_rows},), one value a row of contexts, not {array.shape}."
        )
