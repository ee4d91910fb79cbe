"""Running rdata's parser and converter so that a repeated text is worked on only once.

On their own they take some 30 microseconds a cell, and R saves categories as text by default.
"""

import struct
from collections.abc import Mapping
from types import ModuleType
from typing import Any

_TEXT = 9  # the type of one string, in the last byte of an object's flags
_HAS_ATTRIBUTES = 1 << 9
_FLAGS_AND_LENGTH = struct.Struct(">ii")


def parse(rdata: ModuleType, content: bytes) -> Any:
    start = len(b"RDX3\n") * content.startswith(b"RDX")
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
            if named or at + 8 > len(body):
                return super().parse_R_object(*arguments, **named)
            flags, length = _FLAGS_AND_LENGTH.unpack_from(body, at)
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


def convert(parsed: Any, classes: Mapping[Any, Any], encoding: str) -> Any:
    from rdata.conversion import SimpleConverter

    texts: dict[int, str] = {}

    class Converter(SimpleConverter):
        def _convert_next(self, data: Any) -> Any:
            if (value := texts.get(id(data))) is None:
                value = super()._convert_next(data)
                if isinstance(value, str):
                    texts[id(data)] = value
            return value

    return Converter(classes, default_encoding=encoding).convert(parsed)
