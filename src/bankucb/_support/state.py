"""Copying a user's objects, and seeing whether they have changed, whatever they hold."""

import copy
import hashlib
import inspect
import io
import itertools
import pickle
import random
import sys
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FunctionType,
    GeneratorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from bankucb._support.imports import is_installed, is_ours

_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_SHARED_BY_COPIES = (type, FunctionType, ModuleType, CodeType, property, weakref.ref)


@dataclass(frozen=True)
class State:
    """A hash of an object, and the parts of it that the hash leaves out."""

    digest: str  # drawing random numbers does not change it
    generators: list[Any]
    closures: list[FunctionType]
    is_count: bool  # a whole number, which is too little to hold what a policy has learned


def state_of(value: Any) -> State:
    """Return the state of a value. A part that cannot be pickled counts by its `repr`.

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
            if isinstance(part, _GENERATORS):
                generators.append(part)
                return str, ()
            if isinstance(part, FunctionType) and part.__closure__:
                closures.append(part)
                return list, (), None, iter(_enclosed_by(part).values())
            if isinstance(part, type | FunctionType | BuiltinFunctionType | ModuleType):
                return str, ()  # code is no state, and a notebook's could not be pickled by name
            if isinstance(part, GeneratorType) and part.gi_frame:
                return (
                    list,
                    (),
                    None,
                    iter([part.gi_frame.f_lasti, *part.gi_frame.f_locals.values()]),
                )
            try:
                reduced = part.__reduce_ex__(5)
            except Exception:  # such as a lock, or an open file
                return str, (repr(part),)
            # As a plain list, since pickle would check the class that has just been left out.
            return list, (), None, iter([reduced] if type(reduced) is str else _listed(reduced))

    with suppress(Exception):  # such as a structure too deep to walk; what came before it counts
        Hasher(SimpleNamespace(write=digest.update), protocol=5).dump(value)
    return State(digest.hexdigest(), generators, closures, isinstance(value, int | itertools.count))


def copy_of(instance: Any) -> Any:
    """Return a deep copy, or None if none can be made. Its functions refer to the copy.

    >>> counter = SimpleNamespace(count=0)
    >>> counter.read = (lambda owner: lambda: owner.count)(counter)
    >>> twin = copy_of(counter)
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

    Unlike with `copy_of`, an object that holds only a caller's callback shares it with its copy.
    """
    for function in state_of(value).closures:
        if function in state_of(_enclosed_by(function)).closures:  # it encloses its own holder
            return _copy_with_closures(value)
    return copy.deepcopy(value)


def _copy_with_closures(instance: Any) -> Any:
    """Copy through pickle, since `deepcopy` shares every function and built-in method."""
    new_functions: dict[int, FunctionType] = {}
    cells: dict[int, tuple[CellType, CellType]] = {}
    for old in state_of(instance).closures:
        pairs = [cells.setdefault(id(c), (c, CellType())) for c in old.__closure__ or ()]
        closure = tuple(new for _, new in pairs)
        new = FunctionType(old.__code__, old.__globals__, None, old.__defaults__, closure)
        new.__kwdefaults__, new_functions[id(old)] = old.__kwdefaults__, new
        vars(new).update(vars(old))
    unpickled: list[Any] = []  # the parts that are shared, or are copied in another way
    memo: dict[int, Any] = {}

    class Writer(pickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            if isinstance(part, _SHARED_BY_COPIES):
                unpickled.append(new_functions.get(id(part), part))
            elif hasattr(type(part), "__deepcopy__") and not isinstance(part, np.ndarray):
                unpickled.append(copy.deepcopy(part, memo))
            else:
                return None
            return len(unpickled) - 1

        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, MethodType):  # pickle would look it up by a name that may differ
                return MethodType, (part.__func__, part.__self__)
            return NotImplemented

    class Reader(pickle.Unpickler):
        def persistent_load(self, position: int) -> Any:
            return unpickled[position]

    file = io.BytesIO()
    Writer(file, protocol=4).dump([instance, *(old.cell_contents for old, _ in cells.values())])
    file.seek(0)
    twin, *contents = Reader(file).load()
    for (_, new_cell), content in zip(cells.values(), contents, strict=True):
        new_cell.cell_contents = content
    return twin


def generator_states(generators: Sequence[Any]) -> list[bytes]:
    """Return where each random generator stands, for `set_generator_states`."""
    return [pickle.dumps(_state_access(each)[0]()) for each in generators]


def set_generator_states(generators: Sequence[Any], states: Sequence[bytes]) -> None:
    """Put random generators where these, or others of the same kinds, once stood."""
    for generator, state in zip(generators, states, strict=False):
        with suppress(TypeError, ValueError):  # it is of another kind this time
            _state_access(generator)[1](pickle.loads(state))


def _state_access(generator: Any) -> tuple[Callable[[], Any], Callable[[Any], None]]:
    if isinstance(generator, random.SystemRandom):  # it has no state
        return lambda: None, lambda state: None
    if isinstance(generator, random.Random):
        return generator.getstate, generator.setstate
    if isinstance(generator, np.random.RandomState):
        return partial(generator.get_state, legacy=False), generator.set_state
    bits = getattr(generator, "bit_generator", generator)
    return lambda: bits.state, partial(setattr, bits, "state")


def _listed(reduced: tuple[Any, ...]) -> list[Any]:
    """Return the parts of what `__reduce_ex__` gave, with its two iterators as lists."""
    return [*reduced[1:3], *(list(items) for items in reduced[3:5] if items is not None)]


def _enclosed_by(function: FunctionType) -> dict[str, Any]:
    enclosed = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # an empty cell
            enclosed[name] = cell.cell_contents
    return enclosed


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
    return [n for n in after if n not in before or before[n].digest != after[n].digest]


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
        yield f"the cache of {code.__name__}", code.cache_info().currsize
    function = inspect.unwrap(code)
    if not isinstance(function, FunctionType):
        return
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.default is not parameter.empty:
            yield f"the default argument {name} of {function.__qualname__}", parameter.default
    for name, value in _enclosed_by(function).items():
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
    """Whether a module is of the policy's own package, or else no library."""
    top = str(module).partition(".")[0]
    if module is None or is_ours(module) or top in sys.stdlib_module_names:
        return False
    return top == package or not is_installed(str(getattr(sys.modules.get(top), "__file__", "")))
