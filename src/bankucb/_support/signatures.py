"""Finding the keyword arguments that a function or a class accepts."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any


@cache
def keyword_parameters(target: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Return the parameters that can be given by name.

    Where a constructor takes `**kwargs`, those of its base classes are included.
    """
    functions: list[Any] = [target]
    if isinstance(target, type):
        functions += target.__mro__[1:-1]
    found: dict[str, inspect.Parameter] = {}
    for function in functions:
        try:
            signature = inspect.signature(function, eval_str=True)
        except NameError:  # annotations that only a type checker can resolve
            signature = inspect.signature(function)
        for name, parameter in signature.parameters.items():
            if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
                found.setdefault(name, parameter)
        if not _has_kwargs(signature):
            break
    return found


def takes_any_keyword(target: Callable[..., Any]) -> bool:
    return _has_kwargs(inspect.signature(target))


def keeps_any_keyword(target: Callable[..., Any]) -> bool:
    """Return whether the target takes `**kwargs`, and no base class of it might refuse one."""
    bases = target.__mro__[1:-1] if isinstance(target, type) else ()
    builders = [base for base in bases if "__init__" in vars(base)]
    return takes_any_keyword(target) and all(map(takes_any_keyword, builders))


def _has_kwargs(signature: inspect.Signature) -> bool:
    return any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
