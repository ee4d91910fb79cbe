"""A hash of some modules and all that they import: the key of stored results and of machine code.

Modules that a person may be editing count by their syntax tree, so comments and layout do not
count; installed libraries count by their version. A module that is imported already counts as it
was then, so that the hash is that of the code that runs.
"""

import ast
import hashlib
import importlib.metadata
import importlib.util
import os
import sys
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

from bankucb import _HOMES
from bankucb._support.imports import OURS, imported_source, is_installed, is_ours
from bankucb._support.moved import MOVED

ABSENT = "absent"


def source_digest(modules: Iterable[str], ignored: Collection[str] = ()) -> str:
    """Return one hash of these modules and all that they import, except the `ignored` ones."""
    return digest_of(module_states(modules, (), ignored))


def digest_of(states: dict[str, str]) -> str:
    return hashlib.sha256(repr(sorted(states.items())).encode()).hexdigest()


def module_states(
    modules: Iterable[str], own_packages: Collection[str], ignored: Collection[str]
) -> dict[str, str]:
    """Return the source hash or library version of these modules and all that they import.

    The standard library and the `ignored` modules are left out.
    """
    pending, seen, states = set(modules), set(), {}
    while pending:
        name = pending.pop()
        module = MOVED.get(name, name)
        package = module.partition(".")[0]
        if package in sys.stdlib_module_names or module in ignored or package in ignored:
            continue
        if package not in own_packages and library_version(package):
            module = package
        if module in seen:
            continue
        seen.add(module)
        state, imports = state_of(module, own_packages)
        if state != ABSENT or module == package:  # in `from a import b`, b may be no module
            states[module] = state
        pending |= imports
    return states


def state_of(module: str, own_packages: Collection[str]) -> tuple[str, frozenset[str]]:
    """Return a module's state and its imports. The state is a library's version, or a source hash.

    `own_packages` count by their source even where installed.
    """
    package = module.partition(".")[0]
    if package not in own_packages and (version := library_version(package)):
        return f"version {version}", frozenset()
    if (path := source_path(module)) is None:
        return ABSENT, frozenset()
    return read_module(module, imported_source(module, path), is_package(path))


def is_package(path: Path) -> bool:
    return path.stem == "__init__"


def library_version(package: str) -> str | None:
    """Return the version of an installed library, or None for bankucb and code being edited."""
    path = None if package == OURS else source_path(package)
    if path is None or not is_installed(str(path)):
        return None
    return _installed_version(package, path.stat().st_mtime)


@cache
def _installed_version(package: str, installed_at: float) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        names = distributions().get(package, [])
        return ",".join(importlib.metadata.version(name) for name in names) or None


@cache
def read_module(module: str, source: bytes, is_package: bool) -> tuple[str, frozenset[str]]:
    """Return the hash of a source's syntax tree, and the modules that it imports."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # an extension module, or a broken one that is never run
        return hashlib.sha256(source).hexdigest(), frozenset()
    ours, parent = is_ours(module), module.rpartition(".")[0]
    if module == OURS:  # a user's `import bankucb` covers it, and a new number changes no result
        tree.body = [line for line in tree.body if not ast.unparse(line).startswith("__version__")]
    imports: set[str] = set()
    # One pass lists the tree and edits it on the way: ast.walk and ast.dump took twice as long.
    pending: list[Any] = [tree]
    listing: list[Any] = []
    while pending:
        node = pending.pop()
        if type(node) is list:
            listing.append([len(node)])
            pending += node
        elif isinstance(node, ast.AST):
            if type(node) in (ast.Import, ast.ImportFrom):
                imports.update(_imported_by(node, module if is_package else parent))
            elif type(node) in (ast.Module, ast.ClassDef, ast.FunctionDef):
                _drop_docstring(node)
            if ours and type(node) in (ast.Call, ast.FunctionDef):
                _drop_wording(node)
            listing.append([type(node).__name__])
            pending += [getattr(node, name, None) for name in node._fields]
        else:
            listing.append(node)
    if ours:
        imports.discard(OURS)  # it only lists the public names, and would bring in all of them
    else:  # importing a module runs the __init__.py of each package around it
        imports.update(module.rsplit(".", up)[0] for up in range(1, module.count(".") + 1))
    return hashlib.sha256(ascii(listing).encode()).hexdigest(), frozenset(imports)


def _drop_docstring(node: Any) -> None:
    if ast.get_docstring(node, clean=False):
        node.body = node.body[1:]


def _drop_wording(node: ast.AST) -> None:
    """Remove the text of an error or a notice from a syntax tree, since it affects no result.

    This is done only in bankucb's own modules. In a user's code the text might matter.
    """
    if isinstance(node, ast.Call) and _is_message(node.func):
        node.args, node.keywords = [], []
    elif isinstance(node, ast.FunctionDef) and _is_message(node.returns):
        node.body = []


def _is_message(node: ast.AST | None) -> bool:
    """Return whether a node names an error class, or a function that only prints."""
    name = node.id if isinstance(node, ast.Name) else ""
    return name.endswith("Error") or name in ("say", "print", "announcing_compiles", "note_once")


def _imported_by(node: Any, package: str) -> Iterator[str]:
    """Yield the modules that an import statement may load."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
        # `import a.b` binds `a`, and so gives access to all that `a` offers.
        yield from (alias.name.partition(".")[0] for alias in node.names if not alias.asname)
    elif package or not node.level:
        base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
        for alias in node.names:
            if base == OURS and alias.name in _HOMES:
                yield f"{OURS}.{_HOMES[alias.name]}"
            else:
                yield from (base, f"{base}.{alias.name}")  # it may be a submodule


def source_path(module: str) -> Path | None:
    """Find a module's file without importing it.

    Only bankucb's own paths are cached, since others may change while a process lives.
    """
    return _find_ours(module) if is_ours(module) else _find(module)


def _find(module: str) -> Path | None:
    package, *inner = module.split(".")
    try:
        spec = importlib.util.find_spec(package) if package not in ("", "__main__") else None
    except ValueError:  # a module made by hand
        return None
    if spec is None:
        return None
    files = [spec.origin] if spec.origin and spec.has_location else []
    if inner:
        stems = [os.path.join(folder, *inner) for folder in spec.submodule_search_locations or ()]
        ends = ("/__init__.py", *EXTENSION_SUFFIXES, ".py")
        files = [stem + end for stem in stems for end in ends]
    return next(map(Path, filter(os.path.isfile, files)), None)


_find_ours = cache(_find)
distributions = cache(importlib.metadata.packages_distributions)
