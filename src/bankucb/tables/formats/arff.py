"""Reading Weka's ARFF, dense or sparse. SciPy's reader takes neither sparse rows nor strings."""

import re
from dataclasses import dataclass

import numpy as np

from bankucb._support.text import counted
from bankucb.errors import InputError
from bankucb.tables import limits
from bankucb.tables.columns import Column, Declared, Origin, RawTable
from bankucb.tables.detection.layout import check_row_lengths
from bankucb.tables.formats.delimited import joined, line_count, split
from bankucb.tables.options import ReadOptions
from bankucb.tables.spelling import shown

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_TYPE = r"(?:numeric|real|integer|string|date|relational)\b"
_NAME = rf"{_QUOTED}|\S+(?=\s+{_TYPE}(?:\s*$|\s*[%\[('\"]))|[^{{]+?(?=\s*\{{)|\S+"
_ATTRIBUTE = re.compile(rf"@attribute\s+({_NAME})\s*(.+)", re.I)
_IN_BRACES = re.compile(rf"\{{((?:(?<![^\s,{{])(?:{_QUOTED})|[^}}])*+)\}}")
_WEIGHT = re.compile(r"\s*,?\s*\{\s*([\d.eE+-]+)\s*\}\s*(?:%.*)?$")
_FIELD = re.compile(rf"\s*({_QUOTED}|[^,]*?)\s*(,|$|(?<!\S)%.*|(?<=['\"])%.*)")
_SPARSE_FIELD = re.compile(rf"\s*(\d+)\s+({_QUOTED}|[^,]*?)\s*(?:,|$)")


@dataclass(frozen=True)
class _Attribute:
    name: str
    declared: Declared | None
    omitted: str  # what a sparse row means by leaving it out
    levels: tuple[str, ...] = ()


def is_arff(content: bytes) -> bool:
    return bool(re.search(rb"(?:\A|[\r\n])[ \t]*@attribute[ \t]", content[: 2**18], re.I))


def read_arff(content: bytes, source: str, options: ReadOptions) -> RawTable:
    marker = re.search(rb"[\r\n][ \t]*@data\b[^\r\n]*", content, re.I)
    if marker is None:
        raise InputError(f"{source} is ARFF with no @data line. Is the file cut short?")
    header = [line.decode().strip() for line in content[: marker.end()].splitlines()]
    attributes = [
        _attribute(line, source) for line in header if line.lower().startswith("@attribute")
    ]
    # Blank lines stand in for the header, so that rows keep the numbers of their lines.
    body = b"\n" * (len(header) - 1) + content[marker.end() :] + b"\n"
    limits.check_shape(source, line_count(body), len(attributes))
    notes = []
    if b"," not in body or any(mark in body for mark in b"'\"%{"):
        lines = [line.decode().strip() for line in body.splitlines()]
        bare = [_without_weight(line, len(attributes)) for line in lines]
        if weighted := sum(map(str.__ne__, lines, bare)):
            notes.append(f"The weights of {counted(weighted, 'row')} in {source} are not used.")
        rows = (
            _fields(line, attributes, f"{source}, row {number}")
            for number, line in enumerate(bare, 1)
        )
        body = joined(rows, ",")
    grid = split(body, ",", len(attributes))
    filled = grid.filled_rows()
    check_row_lengths(grid, filled, len(attributes), source, "")
    origin = Origin(source, np.arange(len(grid), dtype=np.int64) + 1, options, decimal=".")
    columns = [
        Column(attribute.name, i + 1, cells, origin, attribute.declared, levels=attribute.levels)
        for i, (attribute, cells) in enumerate(zip(attributes, grid.columns, strict=True))
    ]
    table = RawTable(tuple(columns), origin, notes=tuple(notes))
    return table.keep_rows(np.isin(origin.rows - 1, filled))


def _attribute(line: str, source: str) -> _Attribute:
    match = _ATTRIBUTE.match(line)
    kind = match[2].lower() if match else ""
    if match is None or kind.startswith("relational"):
        raise InputError(
            f"{source} has an attribute that cannot be read: {shown(line)}. "
            "Each needs a name and a numeric, nominal, string or date type."
        )
    name = _unquoted(match[1])
    if kind.startswith("{"):
        listing = _IN_BRACES.match(match[2])
        levels = _dense_fields(listing[1] if listing else match[2].strip("{} \t"))
        return _Attribute(name, "category", levels[0], tuple(levels))
    if kind.startswith(("numeric", "real", "integer")):
        return _Attribute(name, "number", "0")
    return _Attribute(name, "date" if kind.startswith("date") else None, "")


def _without_weight(line: str, width: int) -> str:
    """Return a row without its weight, which Weka writes in braces after the last value."""
    weight = _WEIGHT.search(line) if "{" in line[1:] and not line.startswith("%") else None
    if weight is None:
        return line
    rest = line[: weight.start()]
    is_last_value = not rest.startswith("{") and 1 < len(_dense_fields(line)) <= width
    return line if is_last_value and "," in weight[0] else rest


def _fields(line: str, attributes: list[_Attribute], place: str) -> list[str]:
    """Return the values of a dense or sparse row, or none for a blank line or a comment."""
    if not line or line.startswith("%"):
        return []
    if not line.startswith("{"):
        fields = _dense_fields(line)
        if len(fields) == 1 < len(attributes):  # Weka also takes spaces and tabs between values
            return [_unquoted(field) for field in re.findall(rf"{_QUOTED}|\S+", line)]
        return fields
    fields = [attribute.omitted for attribute in attributes]
    braces = _IN_BRACES.match(line)
    inner = braces[1].strip() if braces else ""
    given = _SPARSE_FIELD.findall(inner)
    ends = braces is not None and line[braces.end() :].lstrip()[:1] in ("", "%")
    whole = ends and not _SPARSE_FIELD.sub("", inner)
    if not whole or any(int(index) >= len(fields) for index, _ in given):
        raise InputError(
            f"{place}, is not a sparse row of {counted(len(fields), 'attribute')}. Mend it."
        )
    for index, value in given:
        fields[int(index)] = _unquoted(value)
    return fields


def _dense_fields(line: str) -> list[str]:
    fields = []
    for match in _FIELD.finditer(line):
        fields.append(_unquoted(match[1]))
        if match[2] != ",":
            break
    return fields


def _unquoted(text: str) -> str:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return re.sub(r"\\(['\"\\%])", r"\1", text[1:-1])
    return text
