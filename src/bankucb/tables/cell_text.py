"""Writing cells as text: numbers and times as people write them, and formulas made harmless.

Text that a spreadsheet would run as a formula gains one leading apostrophe on writing, and loses
one on reading. If it already has apostrophes there it gains another, so that every value reads back
as it was.
"""

import math
import re
from contextlib import suppress
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

_FORMULA = r"'*(?:[\t\r]|\s*[=+\-@])"
_SIGNED_NUMBER = r"'*\s*[+-](?:\d[\d.,]*|[.,]\d+)(?:[eE][+-]?\d+)?%?\s*$"
_FORMULA_RE, _SIGNED_NUMBER_RE = re.compile(_FORMULA, re.A), re.compile(_SIGNED_NUMBER, re.A)


def as_text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the cells as text, such as 10000000001 or 2026-03-02, with "" for a missing one."""
    if pa.types.is_floating(cells.type):
        text = _floats_as_text(cells)
    elif pa.types.is_decimal(cells.type):
        text = _expand_exponents(cells.cast(pa.string()), "E")
    elif pa.types.is_timestamp(cells.type) or pa.types.is_time(cells.type):
        text = _in_coarsest_unit(cells).cast(pa.string())
    else:
        text = cells.cast(pa.string())
    if pa.types.is_temporal(cells.type) and pc.any(pc.starts_with(text, "<")).as_py():
        # DuckDB and PostgreSQL store infinity as the largest number, which Arrow cannot spell.
        text = pc.replace_substring_regex(text, r"^<[^\d-]*(-?)\d+>.*", r"\1infinity")
    return text.fill_null("")


def number_text(value: float) -> str:
    """Return a number as text, in the fewest digits that read back as the same float."""
    return _without_exponent(repr(float(value)).removesuffix(".0"))


def clock_text(seconds: float) -> str:
    """Return seconds as HH:MM:SS, for a time of day or a duration that may pass 24 hours."""
    if not math.isfinite(seconds):
        return ""
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    text = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{rest:09.6f}".rstrip("0").rstrip(".")
    return f"-{text}" if seconds < 0 else text


def _floats_as_text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return floats as text, with no decimal point in the whole ones."""
    whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**63))
    integers = pc.if_else(whole, cells, None).cast(pa.int64(), safe=False).cast(pa.string())
    others = pc.if_else(whole, None, cells).cast(pa.string())
    return pc.coalesce(integers, _expand_exponents(others, "e+"))


def _expand_exponents(text: pa.ChunkedArray, exponent: str) -> pa.ChunkedArray:
    """Rewrite the cells that contain `exponent` without it. Only those few go through Python."""
    found = pc.match_substring(text, exponent).fill_null(False).combine_chunks()
    if not pc.any(found).as_py():
        return text
    plain = pa.array(map(_without_exponent, text.filter(found).to_pylist()), pa.string())
    return pa.chunked_array([pc.replace_with_mask(text.combine_chunks(), found, plain)])


def _without_exponent(text: str) -> str:
    """Return a number's text without its exponent, unless that takes a long row of zeros."""
    if "e" not in text.lower():
        return text
    number = Decimal(text)
    return f"{number:f}" if -20 < number.adjusted() < 25 else text


def _in_coarsest_unit(times: pa.ChunkedArray) -> pa.ChunkedArray:
    """Cast times to the largest unit that loses nothing, since Arrow prints all its digits."""
    if pa.types.is_time(times.type):
        kinds = [pa.time32("s"), pa.time32("ms"), pa.time64("us")]
    elif times.type.tz is None and pc.floor_temporal(times, unit="day").equals(times):
        kinds = [pa.date32()]
    else:
        kinds = [pa.timestamp(unit, times.type.tz) for unit in ("s", "ms", "us")]
    for kind in kinds:
        with suppress(pa.ArrowInvalid):
            return times.cast(kind)
    return times


def escape(text: str) -> str:
    """Return the text, after an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA_RE.match(text) and not _SIGNED_NUMBER_RE.match(text) else text


def escape_all(texts: list[str]) -> list[str]:
    """Return the texts, with an apostrophe before any that a spreadsheet would run as a formula.

    A quick check comes first, since most columns need none.
    """
    joined = "".join(texts)
    return list(map(escape, texts)) if any(mark in joined for mark in "=+-@\t\r") else texts


def unescape(cells: pa.Array) -> pa.Array:
    """Return the cells without the leading apostrophe that kept them from running as formulas."""
    if not pc.any(pc.starts_with(cells, "'")).as_py():
        return cells
    escaped = pc.and_not(
        pc.match_substring_regex(cells, f"^'{_FORMULA}"),
        pc.match_substring_regex(cells, f"^{_SIGNED_NUMBER}"),
    )
    return pc.if_else(escaped, pc.utf8_slice_codeunits(cells, 1), cells)
