"""A hash of some modules and all that they import: the key of stored results and of machine code.

Modules that a person may be editing count by their syntax tree, so comments and layout do not
count; installed libraries count by their version. A file is read once a process, which keeps the
hash true to the code that was imported.
"""

import ast
import hashlib
import importlib.metadata
import importlib.util
import sys
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from pathlib import Path

from bankucb import _HOMES
from bankucb._support.moved import MOVED

OURS = "bankucb"


def source_digest(
    modules: Iterable[str], own_packages: Collection[str] = (), ignored: Collection[str] = ()
) -> str:
    """`own_packages` count by their source even where installed; `ignored` do not count."""
    pending = set(modules)
    parts: dict[str, str] = {}
    while pending:
        name = pending.pop()
        module = MOVED.get(name, name)
        package = module.partition(".")[0]
        if module in parts or package in sys.stdlib_module_names:
            continue
        if module in ignored or package in ignored:
            continue
        if package not in own_packages and (version := library_version(package)):
            parts[package] = version
        elif path := _source_path(module):
            parts[module], imports = _read_module(module, path)
            pending |= imports
    return hashlib.sha256(repr(sorted(parts.items())).encode()).hexdigest()


@cache
def library_version(package: str) -> str | None:
    """The version of a library in site-packages; None for ours and for code being edited."""
    path = None if package == OURS else _source_path(package)
    if path is None or not {"site-packages", "dist-packages"} & set(path.parts):
        return None
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        names = _distributions().get(package, [])
        return ",".join(importlib.metadata.version(name) for name in names) or None


@cache
def _read_module(module: str, path: Path) -> tuple[str, frozenset[str]]:
    content = path.read_bytes()
    try:
        tree = ast.parse(content)
    except (SyntaxError, ValueError):  # an extension module, or a broken one that is never run
        return hashlib.sha256(content).hexdigest(), frozenset()
    is_ours, parent = module.partition(".")[0] == OURS, module.rpartition(".")[0]
    imports: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            imports.update(_imported_by(node, module if path.stem == "__init__" else parent))
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = node.body[1:] if ast.get_docstring(node, clean=False) else node.body
        if is_ours:
            _drop_wording(node)
    if is_ours:
        imports.discard(OURS)  # it only lists the public names, and would bring in all of them
    else:  # importing a module runs the __init__.py of each package around it
        imports.update(module.rsplit(".", up)[0] for up in range(1, module.count(".") + 1))
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), frozenset(imports)


def _drop_wording(node: ast.AST) -> None:
    """What this package says in an error or a notice shapes no result. A user's code might."""
    if isinstance(node, ast.Call) and _is_message(node.func):
        node.args, node.keywords = [], []
    elif isinstance(node, ast.FunctionDef) and _is_message(node.returns):
        node.body = []


def _is_message(node: ast.AST | None) -> bool:
    name = node.id if isinstance(node, ast.Name) else ""
    return name.endswith("Error") or name in ("say", "print", "announcing_compiles")


def _imported_by(node: ast.Import | ast.ImportFrom, package: str) -> Iterator[str]:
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


@cache
def _source_path(module: str) -> Path | None:
    """Find a module's file without importing it."""
    package, *inner = module.split(".")
    try:
        spec = importlib.util.find_spec(package) if package else None
    except ValueError:  # __main__
        return None
    if spec is None:
        return None
    if not inner:
        return Path(spec.origin) if spec.origin and spec.has_location else None
    for folder in spec.submodule_search_locations or ():
        stem = Path(folder, *inner)
        for path in (stem / "__init__.py", *sorted(stem.parent.glob(f"{stem.name}.*"))):
            if path.suffix in (".py", ".so", ".pyd") and path.is_file():
                return path
    return None


_distributions = cache(importlib.metadata.packages_distributions)
