"""Keeping text that a spreadsheet would run as a formula as text, reversibly.

Such text gains one leading apostrophe on writing and loses one on reading. Text that already has
apostrophes there gains another, so that every value reads back as it was.
"""

import re

import pyarrow as pa
import pyarrow.compute as pc

_FORMULA = r"'*(?:[\t\r]|\s*[=+\-@])"
_SIGNED_NUMBER = r"'*\s*[+-](?:\d[\d.,]*|[.,]\d+)(?:[eE][+-]?\d+)?%?\s*$"
_FORMULA_RE, _SIGNED_NUMBER_RE = re.compile(_FORMULA, re.A), re.compile(_SIGNED_NUMBER, re.A)


def escape(text: str) -> str:
    return f"'{text}" if _FORMULA_RE.match(text) and not _SIGNED_NUMBER_RE.match(text) else text


def escape_all(texts: list[str]) -> list[str]:
    """Most columns hold none of the characters that a formula starts with."""
    joined = "".join(texts)
    return list(map(escape, texts)) if any(mark in joined for mark in "=+-@\t\r") else texts


def unescape(cells: pa.Array) -> pa.Array:
    if not pc.any(pc.starts_with(cells, "'")).as_py():
        return cells
    escaped = pc.and_not(
        pc.match_substring_regex(cells, f"^'{_FORMULA}"),
        pc.match_substring_regex(cells, f"^{_SIGNED_NUMBER}"),
    )
    return pc.if_else(escaped, pc.utf8_slice_codeunits(cells, 1), cells)
