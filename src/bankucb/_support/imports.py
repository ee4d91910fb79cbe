"""A record of the source that each module was imported from, even if its file is edited later.

Python keeps no such record, so importing bankucb adds a finder that does. For a module that was
imported before that, the only evidence is its file's age and its functions in memory.
"""

import os
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any, NamedTuple

OURS = "bankucb"
_CLOCK_TICK = 0.01  # a process's start is rounded down to this, and imports nothing so soon


class _Import(NamedTuple):
    """The record of one import: the module's spec, when the import began, and the source."""

    spec: ModuleSpec | None
    began: float
    source: bytes | None  # None for an installed library, whose files are too many to keep


_imports: dict[str, _Import] = {}
# For each reloaded module, those imported before the reload, which may still hold its old names.
_loaded_before_reload: dict[str, set[str]] = {}


class _ImportWatcher:
    """An import hook that records the source of each module that is not a library's."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        is_library = name.partition(".")[0] in sys.stdlib_module_names or is_installed(str(path))
        if is_library or (name in sys.modules and target is None):
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if hasattr(finder, "find_spec") and (spec := finder.find_spec(name, path, target)):
                _record(name, spec, is_reload=target is not None)
                return spec
        return None


def add_before_path_finder(finder: Any) -> None:
    """Add an import finder just ahead of Python's search for files, behind all other hooks."""
    is_there = PathFinder in sys.meta_path
    sys.meta_path.insert(sys.meta_path.index(PathFinder) if is_there else 0, finder)


def watch_imports() -> None:
    """Start recording the source of each editable module as it is imported.

    This cannot wait until a run starts, since a user has imported their policy by then.
    """
    add_before_path_finder(_ImportWatcher())
    for name, module in list(sys.modules.items()):  # such as a policy that is importing bankucb
        if _is_importing(module):
            _record(name, module.__spec__, is_reload=False)


def is_installed(path: str) -> bool:
    """Return whether a path is in a folder of installed packages."""
    return "site-packages" in path or "dist-packages" in path


def imported_source(module: str, path: Path) -> bytes:
    """Return the source that a module was imported from, if known, or else its file's content."""
    known = _current_record(module)
    if known and known.source is not None:
        return known.source
    source = path.read_bytes()
    if module in sys.modules and not may_have_changed(module, path):
        _imports[module] = _Import(sys.modules[module].__spec__, _earliest_import(module), source)
    return source


def may_have_changed(module: str, path: Path) -> bool:
    """Return whether a module of unknown source may have been imported before its file changed."""
    known = _current_record(module)
    if module not in sys.modules or (known and known.source is not None):
        return False
    status = path.stat()
    # A copy may keep its mtime. But installers link libraries' files, which moves their ctime.
    changed = status.st_mtime if is_installed(str(path)) else max(status.st_mtime, status.st_ctime)
    return _earliest_import(module) < changed <= time.time()


def reloaded_since(module: str, others: Iterable[str]) -> list[str]:
    """Return those of `others` that were edited and imported again after `module` was imported."""
    return [other for other in others if module in _loaded_before_reload.get(other, ())]


def forget_modules(modules: Iterable[str]) -> None:
    """Unload the user's modules among these, so that they are imported afresh when next needed."""
    for module in modules:
        known = _current_record(module)
        origin = str(known.spec.origin) if known and known.spec else ""
        if origin.endswith(".py") and not is_installed(origin) and not is_ours(module):
            del sys.modules[module]


def is_importable(module: str) -> bool:
    """Return whether another process would get this module by its name, unlike a notebook's."""
    package = module.partition(".")[0]
    if package == OURS or (package != "__main__" and package not in sys.modules):
        return True
    here = getattr(sys.modules[package], "__spec__", None)
    finders = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
    specs = (finder.find_spec(package, None) for finder in finders)
    found = next(filter(None, specs), None) if here and package != "__main__" else None
    return found is not None and here is not None and found.origin == here.origin


def is_ours(module: str | None) -> bool:
    """Return whether a module is part of bankucb."""
    return str(module).partition(".")[0] == OURS


def _current_record(module: str) -> _Import | None:
    """Return the record of a module's import, if it is of the module that is loaded now."""
    known = _imports.get(module)
    is_current = known and known.spec is getattr(sys.modules.get(module), "__spec__", ...)
    return known if is_current else None


def _record(name: str, spec: ModuleSpec | None, is_reload: bool) -> None:
    """Record a module's source and, if it has changed, which modules may hold its old names."""
    source = None
    if spec and spec.has_location and spec.origin and not is_installed(spec.origin):
        with suppress(OSError):
            source = Path(spec.origin).read_bytes()
    earlier = _imports.get(name)
    was_outdated = any(name in names for names in _loaded_before_reload.values())
    if was_outdated or (earlier.source != source if earlier else is_reload):
        loaded = list(sys.modules.items())
        _loaded_before_reload[name] = {
            other for other, module in loaded if not _is_importing(module)
        }
    for names in _loaded_before_reload.values():
        names.discard(name)
    _imports[name] = _Import(spec, time.time(), source)


def _is_importing(module: Any) -> bool:
    # Not getattr, which would set off a lazy module.
    with suppress(AttributeError, TypeError):
        return bool(object.__getattribute__(module, "__spec__")._initializing)
    return False


def _earliest_import(module: str) -> float:
    """Return the earliest time at which a module can have been imported."""
    package = _current_record(module.partition(".")[0])
    return package.began if package else _process_start(os.getpid())


@cache
def _process_start(pid: int) -> float:
    import psutil

    started = psutil.Process(pid).create_time()
    if sys.platform == "linux":  # where it counts from a boot time that is cut to the second
        started += time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) - psutil.boot_time()
    return float(started) + _CLOCK_TICK
