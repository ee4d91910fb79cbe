"""Making Numba's disk cache safe to rely on, for our kernels, pynndescent's and a user's own.

Numba notices edits to a function's own file only, so it keeps a stale copy of a callee or a
constant from another. It also stops at a damaged file, and where no folder can be written. It has
no setting for any of this, so its classes are amended.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.np.ufunc.ufuncbuilder import UFuncDispatcher

from bankucb._support.imports import is_ours
from bankucb._support.sources import library_version, source_digest


@cache
def guard_numba_cache() -> None:
    """From now on, stale or damaged code is compiled again, and a cache is never required."""
    _amend(FunctionCache, "_index_key", _key_with_imports)
    _amend(FunctionCache, "load_overload", _load_or_discard)
    _amend(FunctionCache, "save_overload", _save_if_possible)
    _amend(Dispatcher, "enable_caching", _cache_if_possible)
    _amend(UFuncDispatcher, "enable_caching", _cache_if_possible)


def imports_digest(module: str) -> str | None:
    """None for an installed library, whose keys other programs share."""
    if library_version(module.partition(".")[0]):
        return None
    return _our_digest(module) if is_ours(module) else _digest(module)  # theirs may be reloaded


def _digest(module: str) -> str:
    return source_digest([module], ignored=[__name__])


_our_digest = cache(_digest)


def _amend(owner: type, name: str, wrapper: Callable[..., Any]) -> None:
    original = getattr(owner, name)
    setattr(owner, name, lambda *args, **kwargs: wrapper(original, *args, **kwargs))


def _key_with_imports(index_key: Callable[..., Any], store: Any, *args: Any) -> Any:
    key, digest = index_key(store, *args), imports_digest(store._py_func.__module__ or "")
    return key if digest is None else (*key, digest)


def _load_or_discard(load: Callable[..., Any], store: Any, *args: Any) -> Any:
    try:
        return load(store, *args)
    except Exception:  # unpickling a damaged file can raise anything
        with suppress(OSError):
            store.flush()
        return None


def _save_if_possible(save: Callable[..., Any], store: Any, *args: Any) -> None:
    try:
        save(store, *args)
    except Exception:  # a full disk, or a damaged index that cannot be replaced
        _say_uncached()


def _cache_if_possible(enable: Callable[..., Any], dispatcher: Any) -> None:
    try:
        enable(dispatcher)
    except (RuntimeError, OSError):
        _say_uncached()


@cache
def _say_uncached() -> None:
    print(
        "note: compiled code cannot be kept, so each run will compile it again. "
        "Set NUMBA_CACHE_DIR to a folder that can be written.",
        file=sys.stderr,
    )
