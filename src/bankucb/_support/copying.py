"""Copying a user's objects, including the lambdas and bound methods that they hold."""

import copy
import io
import pickle
import weakref
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from bankucb._support.state import closure_variables, state_of

_SHARED_BY_COPIES = (type, FunctionType, ModuleType, CodeType, property, weakref.ref)


def isolated_copy(instance: Any) -> Any:
    """Return a deep copy with its own closures, or None if none can be made.

    Whatever a lambda of the copy reads or changes is a copy too.

    >>> from types import SimpleNamespace
    >>> counter = SimpleNamespace(count=0)
    >>> counter.read = (lambda owner: lambda: owner.count)(counter)
    >>> twin = isolated_copy(counter)
    >>> twin.count = 5
    >>> twin.read(), counter.read()
    (5, 0)
    """
    try:
        return _copy_with_closures(instance)
    except Exception:  # copying a user's object can raise anything
        return None


def deep_copy(value: Any) -> Any:
    """Return `copy.deepcopy(value)`, except that a lambda over `self` refers to the copy.

    An object with no such lambda shares its callbacks with the copy, so they still reach their
    caller. With `isolated_copy` they would not.
    """
    for function in state_of(value).closures:
        refers_to_its_holder = function in state_of(closure_variables(function)).closures
        if refers_to_its_holder:
            return _copy_with_closures(value)
    return copy.deepcopy(value)


def _copy_with_closures(instance: Any) -> Any:
    """Return a copy made by pickling, since `deepcopy` shares functions and built-in methods."""
    new_functions: dict[int, FunctionType] = {}
    cells: dict[int, tuple[CellType, CellType]] = {}
    for old in state_of(instance).closures:
        pairs = [cells.setdefault(id(c), (c, CellType())) for c in old.__closure__ or ()]
        closure = tuple(new for _, new in pairs)
        new = FunctionType(old.__code__, old.__globals__, None, old.__defaults__, closure)
        new.__kwdefaults__, new_functions[id(old)] = old.__kwdefaults__, new
        vars(new).update(vars(old))
    set_aside: list[Any] = []  # not pickled: the parts that are shared, or copy themselves
    memo: dict[int, Any] = {}

    class Writer(pickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            if isinstance(part, _SHARED_BY_COPIES):
                set_aside.append(new_functions.get(id(part), part))
            elif hasattr(type(part), "__deepcopy__") and not isinstance(part, np.ndarray):
                set_aside.append(copy.deepcopy(part, memo))
            else:
                return None
            return len(set_aside) - 1

        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, MethodType):  # pickle would look it up by a name that may differ
                return MethodType, (part.__func__, part.__self__)
            return NotImplemented

    class Reader(pickle.Unpickler):
        def persistent_load(self, position: int) -> Any:
            return set_aside[position]

    file = io.BytesIO()
    Writer(file, protocol=4).dump([instance, *(old.cell_contents for old, _ in cells.values())])
    file.seek(0)
    duplicate, *contents = Reader(file).load()
    for (_, new_cell), content in zip(cells.values(), contents, strict=True):
        new_cell.cell_contents = content
    return duplicate
