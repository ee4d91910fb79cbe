"""Comparing a module in memory with a source file, without running the file."""

import ast
import inspect
from collections import Counter, defaultdict
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any


def differs_from_source(module: ModuleType, source: bytes) -> bool:
    """Whether a function or a literal constant shows that the module came from another source.

    False proves nothing, since a constant may be computed.

    >>> module = ModuleType("rule")
    >>> module.ARM = 0
    >>> differs_from_source(module, b"ARM = 0"), differs_from_source(module, b"ARM = 1")
    (False, True)
    """
    file = getattr(module, "__file__", None) or ""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return file.endswith(".py")
    written = defaultdict(list)
    for code in _nested_code(compile(tree, file, "exec", dont_inherit=True)):
        written[code.co_qualname].append(code)
    live = (code for code in _live_code(module) if code.co_filename == file)
    return any(code not in written[code.co_qualname] for code in live) or any(
        repr(vars(module).get(name, value)) != repr(value) for name, value in _constants(tree)
    )


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested_code(constant)


def _live_code(module: ModuleType) -> Iterator[CodeType]:
    for value in vars(module).values():
        for member in vars(value).values() if inspect.isclass(value) else [value]:
            if isinstance(member, FunctionType):
                yield member.__code__


def _constants(tree: ast.Module) -> Iterator[tuple[str, Any]]:
    """Names that the file sets once, to a literal."""
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    stores = Counter(name.id for name in names if isinstance(name.ctx, ast.Store))
    for statement in tree.body:
        match statement:
            case (
                ast.Assign(targets=[ast.Name(name)], value=ast.Constant(value))
                | ast.AnnAssign(target=ast.Name(name), value=ast.Constant(value))
            ) if stores[name] == 1:
                yield name, value
