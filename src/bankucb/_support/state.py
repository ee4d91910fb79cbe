"""Seeing whether a user's objects have changed, without knowing anything about them."""

import hashlib
import inspect
import pickle
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from bankucb._support.imports import is_installed, is_ours

_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)


class State(NamedTuple):
    """Two hashes of an object. Drawing random numbers changes only the second."""

    content: str
    generators: str


def state_of(value: Any) -> State:
    """Return the hashes of a value. Whatever cannot be pickled, such as a lock, ends them early.

    >>> held = {"rng": np.random.default_rng(0), "seen": []}
    >>> before, _ = state_of(held), held["rng"].random()
    >>> state_of(held).content == before.content, state_of(held).generators == before.generators
    (True, False)
    """
    content, generators = hashlib.sha256(), hashlib.sha256()

    class Hasher(pickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            if isinstance(part, _GENERATORS):
                generators.update(pickle.dumps(part))
                return "a generator"
            # Code is no state, and a notebook's classes could not be pickled by name.
            return "code" if isinstance(part, type | FunctionType | ModuleType) else None

    with suppress(Exception):  # pickling a user's object can raise anything
        Hasher(SimpleNamespace(write=content.update), protocol=5).dump(value)
    return State(content.hexdigest(), generators.hexdigest())


def attribute_states(instance: Any) -> dict[str, State]:
    """Return the state of each attribute of an object, by name."""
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
    """Return the names whose content is new or differs. Random draws do not count."""
    return [n for n in after if n not in before or before[n].content != after[n].content]


@contextmanager
def global_generators_restored() -> Iterator[None]:
    """Put NumPy's and Python's global generators back as they were when the block began."""
    before = np.random.get_state(legacy=False), random.getstate()
    try:
        yield
    finally:
        np.random.set_state(before[0])
        random.setstate(before[1])


def _held_by(code: Any, package: str) -> Iterator[tuple[str, Any]]:
    """Yield what a class or a function refers to, each with a description."""
    if isinstance(code, type):
        yield from (("a base class", base) for base in code.__bases__)
        for name, value in vars(code).items():
            if not name.startswith(("__", "_abc_")) or callable(value):
                yield f"the class attribute {code.__name__}.{name}", value
        return
    if hasattr(code, "cache_info"):
        yield f"the cache of {code.__name__}", tuple(code.cache_info())
    function = inspect.unwrap(code)
    if not isinstance(function, FunctionType):
        return
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.default is not parameter.empty:
            yield f"the default argument {name} of {function.__qualname__}", parameter.default
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # an empty cell
            yield f"the enclosing variable {name}", cell.cell_contents
    names = _names_in(function.__code__)
    for name in names & function.__globals__.keys():
        yield f"the global {name}", (value := function.__globals__[name])
        if isinstance(value, ModuleType) and _is_users(value.__name__, package):
            for inner in names & vars(value).keys():
                yield f"the global {value.__name__}.{inner}", vars(value)[inner]


def _names_in(code: CodeType) -> set[str]:
    nested = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*nested)


def _is_users(module: str | None, package: str) -> bool:
    """Whether a module is of the policy's own package, or else no library."""
    top = str(module).partition(".")[0]
    if module is None or is_ours(module) or top in sys.stdlib_module_names:
        return False
    return top == package or not is_installed(str(getattr(sys.modules.get(top), "__file__", "")))
