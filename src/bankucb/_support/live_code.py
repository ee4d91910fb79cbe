"""Comparing a module in memory with a source file, without running the file."""

import ast
from collections import Counter, defaultdict
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader
from types import CodeType, FunctionType, ModuleType, NoneType
from typing import Any

_LITERALS = (bool, int, float, str, NoneType)


def differences(module: ModuleType, source: bytes) -> list[str]:
    """Return the functions and literal constants of a loaded module that differ from `source`.

    They are given by dotted name, and include those of its classes. Only names that the source sets
    once are compared, and computed constants are not, so an empty list proves nothing.

    >>> module = ModuleType("rule")
    >>> module.ARM = 0
    >>> differences(module, b"ARM = 0"), differences(module, b"ARM = 1")
    ([], ['rule.ARM'])
    """
    if type(module.__loader__) not in (SourceFileLoader, NoneType):  # it may rewrite the code
        return []
    try:
        tree = ast.parse(source)
        compiled = compile(tree, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return [module.__name__]
    written = defaultdict(list)
    for code in _nested_code(compiled):
        written[code.co_qualname].append(code)
    rebound = _rebound(tree)

    def differing(owner: Any, body: list[ast.stmt], prefix: str) -> Iterator[str]:
        live, bound = vars(owner), Counter(name for each in body for name in _bound_by(each))
        # A method that the class once inherited, and has been given in a notebook since.
        added = (name for name in live if name not in bound and isinstance(owner, type))
        yield from (prefix + name for name in added if _is_from_main(live[name]))
        for statement in body:
            name = next(_bound_by(statement), "")
            if bound[name] != 1 or name in rebound or name not in live:
                continue
            match statement:
                case ast.ClassDef() if isinstance(live[name], type):
                    yield from differing(live[name], statement.body, f"{prefix}{name}.")
                case ast.FunctionDef(decorator_list=[]) if isinstance(live[name], FunctionType):
                    if live[name].__code__ not in written[prefix + name]:
                        yield prefix + name
                case (
                    ast.Assign(value=ast.Constant(value)) | ast.AnnAssign(value=ast.Constant(value))
                ):
                    if type(live[name]) in _LITERALS and repr(live[name]) != repr(value):
                        yield prefix + name

    return [f"{module.__name__}.{name}" for name in differing(module, tree.body, "")]


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested_code(constant)


def _bound_by(node: ast.AST) -> Iterator[str]:
    """Yield the names that a statement binds in its own scope."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        yield node.name
    elif isinstance(node, ast.alias):
        yield node.asname or node.name
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        yield node.id
    else:
        for child in ast.iter_child_nodes(node):
            yield from _bound_by(child)


def _rebound(tree: ast.Module) -> set[str]:
    """Return the names that the source itself may assign again as it runs, such as a counter's."""
    names: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Global):
            names.update(node.names)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            is_instance = isinstance(node.value, ast.Name) and node.value.id == "self"
            names.update([] if is_instance else [node.attr])
    return names


def _is_from_main(value: Any) -> bool:
    return isinstance(value, FunctionType) and value.__module__ == "__main__"
