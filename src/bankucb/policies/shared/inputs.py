"""Checks on what a caller hands to a policy. None of them changes the policy."""

from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np

from bankucb._support.arrays import LARGEST_VALUE, Floats, Ints
from bankucb._support.text import counted
from bankucb.errors import InputError

_MAX_SPARSE_CELLS = 250_000_000  # 2 GB once every zero is stored


def column_names(contexts: Any) -> list[str] | None:
    """Return the column names of a pandas, Arrow or Polars frame, without importing those."""
    is_arrow = hasattr(type(contexts), "column_names")  # Arrow's `columns` are the arrays
    columns = contexts.column_names if is_arrow else getattr(contexts, "columns", None)
    return None if columns is None else [str(name) for name in columns]


def as_contexts(contexts: Any, dim: int | None, names: list[str] | None) -> Floats:
    """Return an (n, d) array, with a frame's columns put in the order of `names`."""
    if hasattr(type(contexts), "collect"):
        raise InputError(f"contexts is a {type(contexts).__name__}. Call its collect() first.")
    given = column_names(contexts)
    if given is not None and len(set(given)) < len(given):
        raise InputError(f"contexts repeats a column name in {given}. Give each its own name.")
    array = _frame_as_floats(contexts, given) if given else _as_floats("contexts", contexts)
    _check_finite("contexts", array, given)
    if array.ndim != 2 or array.shape[1] == 0:
        raise InputError(
            f"contexts must have shape (rows, features), not {array.shape}. "
            "For one row use reshape(1, -1); for one feature use reshape(-1, 1)."
        )
    if given is not None and names is not None and given != names:
        if set(given) != set(names):
            raise InputError(f"contexts has the columns {given}, but this policy knows {names}.")
        array = array[:, [given.index(name) for name in names]]
    if dim is not None and array.shape[1] != dim:
        raise InputError(
            f"contexts has {counted(array.shape[1], 'feature')}, but this policy knows {dim}."
        )
    return np.require(array, requirements=["C", "W"])


def as_arms(arms: Any, n_rows: int, n_arms: int) -> Ints:
    """Return the arms as `n_rows` integers, or raise InputError if any is not a known arm."""
    array = _as_array("arms", arms)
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
    """Return the rewards as `n_rows` finite floats, or raise InputError."""
    array = _as_floats("rewards", rewards)
    _check_finite("rewards", array)
    _check_length("rewards", array, n_rows)
    return np.require(array, requirements=["C", "W"])


def check_same_rows(**arguments: Any) -> None:
    """Raise InputError if the indexes of pandas objects show their rows in different orders.

    Aligning them would be wrong where an index was reset after a shuffle, and pairing them by
    position where it was not. Only the caller knows which.
    """
    indexes = {name: value.index for name, value in arguments.items() if hasattr(value, "iloc")}
    for (first, index), (second, other) in combinations(indexes.items(), 2):
        if len(index) != len(other) or index.equals(other):
            continue
        shared = index.to_flat_index().isin(other.to_flat_index())
        # A new Series counts from 0, and so has some of the labels of a selection by chance.
        is_new = any(each.tolist() == list(range(len(each))) for each in (index, other))
        if shared.all() or (shared.any() and not is_new):
            raise InputError(
                f"{second} and {first} have their rows in different orders, by their indexes. Pass "
                f"{second}.loc[{first}.index] to match them by label, or {second}.to_numpy() to "
                "match them by position."
            )


def _as_array(name: str, values: Any) -> np.ndarray:
    """Return the values as a dense array, refusing masked values and huge sparse matrices.

    NumPy alone would ignore a mask, and wrap a sparse matrix as one object.
    """
    if np.ma.is_masked(values):
        row, *column = np.argwhere(np.atleast_1d(np.ma.getmaskarray(values)))[0]
        raise InputError(
            f"{name} is masked in row {row}{''.join(f', column {j}' for j in column)}. "
            "Fill it in or leave the row out."
        )
    if hasattr(type(values), "toarray"):
        if np.prod(values.shape, dtype=float) > _MAX_SPARSE_CELLS:
            raise InputError(
                f"{name} is a sparse matrix of shape {values.shape}, too large to store with its "
                "zeros, as a policy does. Keep fewer features, as with scikit-learn's TruncatedSVD."
            )
        return values.toarray()
    return np.asarray(values)


def _as_floats(name: str, values: Any) -> Floats:
    try:
        array = _as_array(name, values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"it holds {array.dtype} values")
        return array.astype(np.float64, copy=False)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name} must hold only real numbers ({error}). Encode categories and fill gaps first."
        ) from None


def _frame_as_floats(frame: Any, names: list[str]) -> Floats:
    """Return a data frame as a float array.

    It converts column by column, since Polars would turn a whole frame's dates into numbers.
    """
    if not hasattr(frame, "iloc"):
        columns = [frame[name] for name in names]
    elif all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in frame.dtypes):
        return frame.to_numpy(np.float64)
    else:
        columns = [values for _, values in frame.items()]
    pairs = zip(names, columns, strict=True)
    arrays = [_as_floats(f"contexts, in column {name!r},", values) for name, values in pairs]
    if wide := [name for name, array in zip(names, arrays, strict=True) if array.ndim != 1]:
        raise InputError(f"contexts has several numbers a cell in column {wide[0]!r}. Split it.")
    return np.column_stack(arrays)


def _check_finite(name: str, array: Floats, columns: list[str] | None = None) -> None:
    usable = np.abs(array) <= LARGEST_VALUE
    if not usable.all():
        place = tuple(np.argwhere(np.atleast_1d(~usable))[0].tolist())
        column = f", column {columns[place[1]] if columns else place[1]!r}" if place[1:] else ""
        raise InputError(
            f"{name} has the value {np.atleast_1d(array)[place]} in row {place[0]}{column}. Values "
            f"must be finite and within ±{LARGEST_VALUE:g}: fill it in or leave the row out."
        )


def _check_length(name: str, array: np.ndarray, n_rows: int) -> None:
    if array.shape != (n_rows,):
        raise InputError(
            f"{name} must have shape ({n_rows},), one value a row of contexts, not {array.shape}."
        )
