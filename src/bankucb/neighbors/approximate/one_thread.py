"""Importing pynndescent so that it compiles only what our graphs use.

Most of its compile time goes on parallel loops, while our graphs run on one thread, and on trees
for other metrics, which it compiles on import. It has no setting for either, so its decorators are
amended while it is imported.
"""

import sys
from collections.abc import Callable, Collection
from importlib import import_module
from inspect import isfunction
from typing import Any

import numba

_njit: Callable[..., Any] = numba.njit
_amended: set[str] = set()


def import_for_one_thread(package: str, deferred: Collection[str] = ()) -> None:
    """A package that the program has imported already is left as it is.

    Functions of the `deferred` modules that declare their types are compiled when first needed.
    """
    if package in sys.modules:
        return

    def njit(*args: Any, **options: Any) -> Any:
        if args and isfunction(args[0]):  # used bare, as @njit
            return njit(**options)(args[0])

        def decorate(function: Any) -> Any:
            if function.__module__.partition(".")[0] != package:
                return _njit(*args, **options)(function)
            if args and function.__module__ in deferred:
                return _with_late_signatures(_serial(function, **options), *args)
            return _serial(function, *args, **options)

        return decorate

    _amended.add(package)
    usual, numba.njit = numba.njit, njit
    try:
        import_module(package)
    finally:
        numba.njit = usual


def undo_import(package: str) -> bool:
    """Forget a package that `import_for_one_thread` amended. Return whether there was one."""
    if package not in _amended:
        return False
    _amended.remove(package)
    for name in [name for name in sys.modules if name.partition(".")[0] == package]:
        del sys.modules[name]
    return True


def _serial(function: Any, *args: Any, **options: Any) -> Any:
    # Cache files are named after the function, and other programs want the parallel code.
    function.__qualname__ = f"one_thread.{function.__qualname__}"
    # Outside a parallel loop, Numba cannot narrow this count, an array's length, to 32 bits.
    types = {name: t for name, t in options.get("locals", {}).items() if name != "max_updates"}
    return _njit(*args, **options | {"parallel": False, "locals": types})(function)


def _with_late_signatures(dispatcher: Any, signatures: Any) -> Any:
    """Compile the declared types when other compiled code first asks for them."""
    usual = dispatcher.get_call_template  # private to Numba: if it is gone, fail now and not later

    def get_call_template(*args: Any) -> Any:
        del dispatcher.get_call_template
        for signature in signatures if isinstance(signatures, list) else [signatures]:
            dispatcher.compile(signature)
        dispatcher.disable_compile()
        return usual(*args)

    dispatcher.get_call_template = get_call_template
    return dispatcher
