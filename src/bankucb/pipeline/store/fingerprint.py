"""A hash of the code behind a result, so that edited code never returns stored results.

It follows import statements from the given names. Modules of the same package, and any module
outside site-packages, count by their syntax tree (so comments and layout do not); installed
libraries count by their version.
"""

import ast
import hashlib
import importlib.metadata
import importlib.util
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from bankucb.pipeline.components import locate

# Needed to unpack a job, but without effect on its result.
_WITHOUT_EFFECT = {
    "bankucb.analysis.results",
    "hydra",
    "pydantic",
    "psutil",
    "threadpoolctl",
    "tqdm",
}


@cache
def code_fingerprint(targets: tuple[str, ...]) -> str:
    pending = set()
    for target in targets:
        function = locate(target)
        classes = function.__mro__ if isinstance(function, type) else (function,)
        pending |= {target.rpartition(".")[0], *(c.__module__ for c in classes)}
    own_packages = {"bankucb", *(target.partition(".")[0] for target in targets)}
    parts: dict[str, str] = {}
    while pending:
        module = pending.pop()
        package = module.partition(".")[0]
        if module in parts or package in sys.stdlib_module_names:
            continue
        if module in _WITHOUT_EFFECT or package in _WITHOUT_EFFECT:
            continue
        if package not in own_packages and (version := _installed_version(package)):
            parts[package] = version
        elif path := _source_path(module):
            parts[module], imports = _read_module(module, path)
            pending |= imports
    return hashlib.sha256(repr(sorted(parts.items())).encode()).hexdigest()


@cache
def _read_module(module: str, path: Path) -> tuple[str, frozenset[str]]:
    content = path.read_bytes()
    try:
        tree = ast.parse(content)
    except (SyntaxError, ValueError):  # an extension module, or a broken one that is never run
        return hashlib.sha256(content).hexdigest(), frozenset()
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    imports: set[str] = set()
    for node in ast.walk(tree):
        imports.update(_imported_by(node, package))
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(
            node
        ):
            node.body = node.body[1:]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), frozenset(imports)


def _imported_by(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and (package or not node.level):
        base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
        yield base
        yield from (f"{base}.{alias.name}" for alias in node.names)  # each may be a submodule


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


@cache
def _installed_version(package: str) -> str | None:
    """The version of a library in site-packages; None for code that a user may be editing."""
    path = _source_path(package)
    if path is None or not {"site-packages", "dist-packages"} & set(path.parts):
        return None
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        names = _distributions().get(package, [])
        return ",".join(importlib.metadata.version(name) for name in names) or None


_distributions = cache(importlib.metadata.packages_distributions)
