"""Making Numba's disk cache safe to rely on, for our kernels, pynndescent's and a user's own.

Numba notices edits to a function's own file only, so it keeps a stale copy of a callee or a
constant from another. It also stops at a damaged file, and where no folder can be written. It has
no setting for any of this, so private methods of its classes are wrapped. On a Numba that lacks one
of them, nothing is cached.
"""

import pkgutil
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba

from bankucb._support.console import note_once
from bankucb._support.imports import is_ours
from bankucb._support.sources import library_version, source_digest

_CACHE = "numba.core.caching:FunctionCache"
_DISPATCHERS = ("numba.core.dispatcher:Dispatcher", "numba.np.ufunc.ufuncbuilder:UFuncDispatcher")
_UNWRITABLE = (
    "compiled code cannot be kept, so each run will compile it again. "
    "Set NUMBA_CACHE_DIR to a folder that can be written."
)
_UNKNOWN_NUMBA = (
    f"Numba {numba.__version__} has a cache that this bankucb cannot check, so each run will "
    "compile its code again. The results are the same. Upgrade bankucb, or install an older Numba."
)


@cache
def guard_numba_cache() -> bool:
    """Have stale or damaged code compiled again from now on. Return whether caching is safe."""
    wrappers: dict[tuple[str, str], Callable[..., Any]] = {
        (_CACHE, "_index_key"): _key_with_imports,
        (_CACHE, "load_overload"): _load_or_discard,
        (_CACHE, "save_overload"): _save_if_possible,
        **{(owner, "enable_caching"): _cache_if_possible for owner in _DISPATCHERS},
    }
    present = [method for method in wrappers if _has_method(*method)]
    is_safe = len(present) == len(wrappers)
    for owner, name in present:
        _wrap(pkgutil.resolve_name(owner), name, wrappers[owner, name] if is_safe else _do_nothing)
    if not is_safe:
        note_once(_UNKNOWN_NUMBA)
    return is_safe


def imports_digest(module: str) -> str | None:
    """Return a hash of a module and all that it imports, for the keys of its compiled code.

    Return None for an installed library, whose keys other programs share.
    """
    if library_version(module.partition(".")[0]):
        return None
    return _our_digest(module) if is_ours(module) else _digest(module)  # a user's may be reloaded


def _digest(module: str) -> str:
    return source_digest([module], ignored=[__name__])


_our_digest = cache(_digest)


def _has_method(owner: str, name: str) -> bool:
    try:
        return hasattr(pkgutil.resolve_name(owner), name)
    except (ImportError, AttributeError):
        return False


def _wrap(owner: type, name: str, wrapper: Callable[..., Any]) -> None:
    original = getattr(owner, name)
    setattr(owner, name, lambda *args, **kwargs: wrapper(original, *args, **kwargs))


def _do_nothing(*args: Any, **kwargs: Any) -> None:
    """Stand in for a cache method, so that nothing is loaded and nothing is saved."""


def _key_with_imports(index_key: Callable[..., Any], store: Any, *args: Any, **kwargs: Any) -> Any:
    """Return Numba's cache key, extended by a hash of all that the function's module imports."""
    key = index_key(store, *args, **kwargs)
    digest = imports_digest(store._py_func.__module__ or "")
    return key if digest is None else (*key, digest)


def _load_or_discard(load: Callable[..., Any], store: Any, *args: Any, **kwargs: Any) -> Any:
    try:
        return load(store, *args, **kwargs)
    except Exception:  # unpickling a damaged file can raise anything
        with suppress(OSError, AttributeError):
            store.flush()
        return None


def _save_if_possible(save: Callable[..., Any], *args: Any, **kwargs: Any) -> None:
    try:
        save(*args, **kwargs)
    except (AttributeError, TypeError):  # the methods are there, but their insides have changed
        note_once(_UNKNOWN_NUMBA)
    except Exception:  # a full disk, or a damaged index that cannot be replaced
        note_once(_UNWRITABLE)


def _cache_if_possible(enable: Callable[..., Any], *args: Any, **kwargs: Any) -> None:
    try:
        enable(*args, **kwargs)
    except (RuntimeError, OSError):
        note_once(_UNWRITABLE)
