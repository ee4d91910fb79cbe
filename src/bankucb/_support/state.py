"""Detecting whether a user's objects have changed, whatever they hold."""

import hashlib
import inspect
import itertools
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    GeneratorType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

from bankucb._support.generators import GENERATOR_TYPES
from bankucb._support.imports import is_installed, is_ours


@dataclass(frozen=True)
class State:
    """A hash of an object's content, with the random generators and closures found in it.

    Two of these show whether the object has changed in between.
    """

    digest: str  # drawing random numbers does not change it
    generators: list[Any]
    closures: list[FunctionType]
    is_count: bool  # a whole number, which is too little to hold what a policy has learned


def state_of(value: Any) -> State:
    """Return the state of a value. A part that cannot be pickled counts by its `repr`.

    >>> import numpy as np
    >>> held = {"rng": np.random.default_rng(0), "seen": []}
    >>> before, _ = state_of(held), held["rng"].random()
    >>> state_of(held).digest == before.digest, before.generators == [held["rng"]]
    (True, True)
    """
    digest = hashlib.sha256()
    generators: list[Any] = []
    closures: list[FunctionType] = []

    class Hasher(pickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if part is str or part is list:  # what the stand-ins below are made of
                return NotImplemented
            if isinstance(part, GENERATOR_TYPES):
                generators.append(part)
                return str, ()
            if isinstance(part, FunctionType) and part.__closure__:
                closures.append(part)
                return list, (), None, iter(closure_variables(part).values())
            if isinstance(part, type | FunctionType | BuiltinFunctionType | ModuleType):
                return str, ()  # code is no state, and a notebook's could not be pickled by name
            if isinstance(part, GeneratorType) and part.gi_frame:
                frame = part.gi_frame
                return list, (), None, iter([frame.f_lasti, *frame.f_locals.values()])
            try:
                reduced = part.__reduce_ex__(5)
            except Exception:  # such as a lock, or an open file
                return str, (repr(part),)
            # As a plain list, since pickle would check the class that has just been left out.
            return (
                list,
                (),
                None,
                iter([reduced] if type(reduced) is str else _reduced_parts(reduced)),
            )

    with suppress(Exception):  # such as a structure too deep to walk; what came before it counts
        Hasher(SimpleNamespace(write=digest.update), protocol=5).dump(value)
    return State(digest.hexdigest(), generators, closures, isinstance(value, int | itertools.count))


def _reduced_parts(reduced: tuple[Any, ...]) -> list[Any]:
    """Return the arguments, state and items that `__reduce_ex__` gave for pickling an object.

    The two iterators of items are turned into lists.
    """
    return [*reduced[1:3], *(list(items) for items in reduced[3:5] if items is not None)]


def closure_variables(function: FunctionType) -> dict[str, Any]:
    """Return the variables that a function takes from enclosing functions, by name."""
    enclosed = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # an empty cell
            enclosed[name] = cell.cell_contents
    return enclosed


def attribute_states(instance: Any) -> dict[str, State]:
    """Return a hash of each attribute of an object, by name, to detect later changes."""
    slots = (name for kind in type(instance).__mro__ for name in vars(kind).get("__slots__", ()))
    names = [*getattr(instance, "__dict__", ()), *slots]
    return {name: state_of(getattr(instance, name, None)) for name in names}


def shared_states(target: Any) -> dict[str, State]:
    """Return the state of all that outlives an instance of a class, by a description of each.

    That is the default arguments, class attributes, closures and globals that its code can reach.

    >>> __name__ = "mine"  # bankucb's own code is not searched
    >>> class Policy:
    ...     seen = []
    ...     def update(self, reward, log=[]): ...
    >>> sorted(shared_states(Policy))
    ['the class attribute Policy.seen', 'the default argument log of Policy.update']
    """
    package = str(getattr(target, "__module__", "")).partition(".")[0]
    states: dict[str, State] = {}
    pending, visited = [target], set()
    while pending:
        code = pending.pop()
        if id(code) in visited or not _is_users(getattr(code, "__module__", None), package):
            continue
        visited.add(id(code))
        for description, value in _held_by(code, package):
            if isinstance(value, staticmethod | classmethod):
                value = value.__func__
            elif isinstance(value, property):
                value = value.fget
            if isinstance(value, type | FunctionType) or hasattr(type(value), "cache_info"):
                pending.append(value)
            elif not isinstance(value, ModuleType):
                states[description] = state_of(value)
    return states


def changed(before: dict[str, State], after: dict[str, State]) -> list[str]:
    """Return the names that are new in `after`, or whose hash differs from that in `before`.

    Drawing numbers from a random generator does not count as a change.
    """
    return [n for n in after if n not in before or before[n].digest != after[n].digest]


def _held_by(code: Any, package: str) -> Iterator[tuple[str, Any]]:
    """Yield what a class or a function refers to, each with a description."""
    if isinstance(code, type):
        yield from (("a base class", base) for base in code.__bases__)
        for name, value in vars(code).items():
            if not name.startswith(("__", "_abc_")) or callable(value):
                yield f"the class attribute {code.__name__}.{name}", value
        return
    if hasattr(code, "cache_info"):
        yield f"the cache of {code.__name__}", code.cache_info().currsize
    function = inspect.unwrap(code)
    if not isinstance(function, FunctionType):
        return
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.default is not parameter.empty:
            yield f"the default argument {name} of {function.__qualname__}", parameter.default
    for name, value in closure_variables(function).items():
        yield f"the enclosing variable {name}", value
    for name, value in vars(function).items():
        yield f"the function attribute {function.__name__}.{name}", value
    names = _names_in(function.__code__)
    for name in sorted(names & function.__globals__.keys()):
        yield f"the global {name}", (value := function.__globals__[name])
        if isinstance(value, ModuleType) and _is_users(value.__name__, package):
            for inner in names & vars(value).keys():
                yield f"the global {value.__name__}.{inner}", vars(value)[inner]


def _names_in(code: CodeType) -> set[str]:
    nested = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*nested)


def _is_users(module: str | None, package: str) -> bool:
    """Return whether a module is the user's: in the policy's own package, or not installed."""
    top = str(module).partition(".")[0]
    if module is None or is_ours(module) or top in sys.stdlib_module_names:
        return False
    return top == package or not is_installed(str(getattr(sys.modules.get(top), "__file__", "")))
