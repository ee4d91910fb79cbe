"""Keeping names and paths exactly as they were typed, in every command.

Hydra's grammar refuses much that they hold (März, data(1).csv) and changes some (007, 2024_01_05,
two backslashes). So a key whose annotation allows text gets its value in quotes.
"""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from enum import Enum, auto
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from hydra.core.override_parser.types import Quote, QuotedString

from bankucb._support.signatures import keyword_parameters
from bankucb.errors import InputError

IN_QUOTES = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ITEM = re.compile(rf"\s*({IN_QUOTES}|(?:\$\{{[^}}]*\}}|[^,])*?)\s*,", re.DOTALL)


class ValueShape(Enum):
    """The forms that a setting's text can take: one name, a list, or a mapping by name."""

    TEXT = auto()  # one name or path
    LIST = auto()  # one or several: a,b or [a,b]
    NAMED = auto()  # a value for each of the user's own names: capacity.ARM=10%


def text_keys(target: Callable[..., Any], prefix: str = "") -> dict[str, ValueShape]:
    """Return the parameters of `target` that hold names or paths, found from their annotations.

    >>> def load(path: str, drop: list[str] | None = None, rows: int = 0): ...
    >>> {key: shape.name for key, shape in text_keys(load, "dataset.").items()}
    {'dataset.path': 'TEXT', 'dataset.drop': 'LIST'}
    """
    found: dict[str, ValueShape] = {}
    for name, parameter in keyword_parameters(target).items():
        for kind in alternatives(parameter.annotation):
            if isinstance(kind, type) and is_dataclass(kind):
                found |= text_keys(kind, f"{prefix}{name}.")
        if shape := shape_of(parameter.annotation):
            found[prefix + name] = shape
    return found


def shape_of(annotation: Any) -> ValueShape | None:
    """Return whether a type annotation allows one text, a list of texts or a mapping, or None.

    >>> shape_of(str | None).name, shape_of(dict[str, float]).name, shape_of(int)
    ('TEXT', 'NAMED', None)
    """
    kinds = list(alternatives(annotation))
    if any(_is_subtype(kind, Mapping) for kind in kinds):
        return ValueShape.NAMED
    items = [
        item
        for kind in kinds
        if _is_subtype(kind, Sequence)
        for argument in get_args(kind)
        for item in alternatives(argument)
    ]
    if any(_is_subtype(item, (str, os.PathLike)) for item in items):
        return ValueShape.LIST
    is_text = any(_is_subtype(kind, (str, os.PathLike)) for kind in kinds)
    return ValueShape.TEXT if is_text and bool not in kinds else None


def alternatives(annotation: Any) -> Iterator[Any]:
    """Yield the members of a union, or else the annotation itself."""
    if get_origin(annotation) is Annotated:
        yield from alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from alternatives(member)
    else:
        yield annotation


def as_typed(override: str, shape: ValueShape | None) -> str:
    """Return the override with its text in quotes, so that Hydra keeps it as typed.

    `null` and values that are in quotes already keep their meaning.

    >>> as_typed("output_dir=2024_01_05", ValueShape.TEXT)
    "output_dir='2024_01_05'"
    >>> as_typed("features=[Größe, 007, 'a,b']", ValueShape.LIST)
    "features=['Größe','007','a,b']"
    """
    key, equals, value = override.partition("=")
    if not equals or shape not in (ValueShape.TEXT, ValueShape.LIST) or value == "null":
        return override
    if not value:  # often an unset shell variable
        raise InputError(f"{key} has no value. Give it one, or leave the key out.")
    if shape is ValueShape.TEXT or os.path.isfile(value):
        return f"{key}={_in_quotes(value)}"
    if re.fullmatch(rf"{IN_QUOTES}|\$\{{[^}}]*\}}", value):
        return override
    bare = re.sub(IN_QUOTES, "", value)
    if bare.count("[") != bare.count("]") and value.count("[") != value.count("]"):
        raise InputError(f"{override} lacks a bracket. Put it all in quotes: '{key}=[a,b]'.")
    inner = value[1:-1] if value[0] + value[-1] == "[]" else value
    items = _ITEM.findall(f"{inner},") if inner.strip() else []
    return f"{key}=[{','.join(map(_in_quotes, items))}]"


def quoted(text: str) -> str:
    """Return any text in quotes, as one value of an override."""
    return QuotedString(text, Quote.single).with_quotes()


def _in_quotes(value: str) -> str:
    return value if re.fullmatch(IN_QUOTES, value, re.DOTALL) else quoted(value)


def _is_subtype(annotation: Any, kind: Any) -> bool:
    """Return whether an annotation, without its type arguments, is a subclass of `kind`."""
    origin = get_origin(annotation) or annotation
    return isinstance(origin, type) and issubclass(origin, kind)
