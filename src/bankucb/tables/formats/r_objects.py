"""Running rdata's parser and converter on a file's data frames, and on as little else as possible.

A repeated text is parsed and converted only once. Otherwise rdata takes some 30 microseconds a
cell, and R saves categories as text by default.
"""

import struct
from collections.abc import Callable, Iterator, Mapping
from types import ModuleType
from typing import Any

_TEXT = 9  # the type of one string, in the last byte of an object's flags
_HAS_ATTRIBUTES = 1 << 9
_FLAGS_AND_LENGTH = struct.Struct(">ii")
# Models refer to things that the parser does not know. These known types have the same layout.
_STAND_INS = {252: 253, 250: 253, 248: 249}  # an unbound value, base's namespace, a package
_CODE = {"CLO", "ENV", "PROM", "LANG", "EXPR", "BCODE", "EXTPTR"}


def parse(rdata: ModuleType, content: bytes) -> Any:
    """Return the file's objects as rdata parses them, with each distinct text parsed once."""
    start = len(b"RDX3\n") if content.startswith(b"RDX") else 0
    if not content.startswith(b"X\n", start):  # the rare text and native forms
        return rdata.parser.parse_data(content)
    try:
        from rdata.parser._xdr import ParserXDR
    except ImportError:
        return rdata.parser.parse_data(content)
    body = content[start + 2 :]
    seen: dict[bytes, Any] = {}

    class Parser(ParserXDR):
        def parse_R_object(self, *arguments: Any, **named: Any) -> Any:
            at = self.file.tell()
            if named.get("info_int") is not None or at + 8 > len(body):
                return super().parse_R_object(*arguments, **named)
            flags, length = _FLAGS_AND_LENGTH.unpack_from(body, at)
            if flags in _STAND_INS:
                self.file.getbuffer()[at + 3] = _STAND_INS[flags]
            if flags & (_HAS_ATTRIBUTES | 0xFF) != _TEXT:
                return super().parse_R_object(*arguments)
            stored = body[at : at + 8 + max(length, 0)]
            if stored in seen:
                self.file.seek(at + len(stored))
            else:
                seen[stored] = super().parse_R_object(*arguments)
            return seen[stored]

    altrep = rdata.parser.DEFAULT_ALTREP_MAP
    return Parser(memoryview(body), expand_altrep=True, altrep_constructor_dict=altrep).parse_all()


def converter(classes: Mapping[Any, Any], encoding: str) -> Callable[[Any], Any]:
    """Return a function that converts a parsed object to Python values, and skips R code."""
    from rdata.conversion import SimpleConverter

    texts: dict[int, str] = {}

    class Converter(SimpleConverter):
        def _convert_next(self, data: Any) -> Any:
            if (value := texts.get(id(data))) is None and data.info.type.name not in _CODE:
                value = super()._convert_next(data)
                if isinstance(value, str):
                    texts[id(data)] = value
            return value

    return Converter(classes, default_encoding=encoding).convert


def data_frames(
    found: Any, convert: Callable[[Any], Any], name: str = "", is_part: bool = False
) -> Iterator[tuple[str, Any, bool]]:
    """Yield the name and object of each data frame in a parsed R file, however deeply nested.

    A third item says whether the frame lies inside an object with a class, such as a fitted model.
    """
    members = _pairs(found, convert)
    if found.info.type.name == "VEC":
        attributes = dict(_pairs(found.attributes, convert))
        if "class" in attributes and "data.frame" in convert(attributes["class"]):
            yield name, found, is_part
            return
        is_part |= "class" in attributes
        names = convert(attributes["names"]) if "names" in attributes else [""] * len(found.value)
        members = zip(names, found.value, strict=True)
    for position, (key, member) in enumerate(members, 1):
        path = f"{name}${key or position}" if name else str(key or position)
        yield from data_frames(member, convert, path, is_part)


def column_names(frame: Any, convert: Callable[[Any], Any]) -> list[str]:
    names = dict(_pairs(frame.attributes, convert)).get("names")
    return [] if names is None else [str(name) for name in convert(names)]


def _pairs(link: Any, convert: Callable[[Any], Any]) -> Iterator[tuple[Any, Any]]:
    """Yield the names and values in a linked list, which a workspace and attributes both are."""
    while link is not None and link.info.type.name == "LIST":
        yield link.tag and convert(link.tag), link.value[0]
        link = link.value[1]
