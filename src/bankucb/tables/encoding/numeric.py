"""Reading a column's cells as numbers, in the ways that people write them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.arrays import LARGEST_VALUE, Bools, Floats
from bankucb.errors import InputError
from bankucb.tables.columns import Column
from bankucb.tables.options import as_list
from bankucb.tables.spelling import MISSING_IN_NUMBERS, tidy, value_key

_GROUPED = r"[1-9]\d{0,2}(?:(?:G\d{3})+|(?:G\d\d)+G\d{3}|(?:[ '\x{2019}\x{a0}\x{202f}]\d{3})+)"
_DIGITS = rf"(?:(?:\d+|{_GROUPED})(?:D\d*)?|D\d+)(?:[eE][+-]?\d+)?"
_NUMBER = {
    ".": "^[+-]?" + _DIGITS.replace("G", ",").replace("D", r"\.") + "$",
    ",": "^[+-]?" + _DIGITS.replace("G", r"\.").replace("D", ",") + "$",
}
_UNIT = r"[$€£¥₹₩₽%]"
_COULD_BE_NUMBER = r"^(?:b')?[^A-Za-z]*[0-9\x{ff10}-\x{ff19}][^A-Za-z]*(?:[eE][^A-Za-z]*)?$"
_WITH_UNIT = re.compile(r"-?[\d.,]+( [^\s\d]{1,8})")
_SAMPLE_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column read as numbers, and which of its cells could not be."""

    values: Floats  # NaN where the cell is missing or a word
    words: Bools  # cells that are neither a number nor missing

    @property
    def count(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.values)))


def parse_numbers(column: Column) -> Numbers:
    """Read a column as numbers. A value too large to be usable counts as a word."""
    if column.codes:
        parsed = _parse_labels(column)
    elif pa.types.is_string(column.cells.type):
        parsed = _parse_text(column)
    else:
        values = column.cells.cast(pa.float64(), safe=False).to_numpy()
        parsed = Numbers(values, np.zeros(len(values), bool))
    markers = []
    for marker in as_list(column.origin.options.missing):
        with suppress(ValueError):
            markers.append(float(marker))
    marked = np.isin(parsed.values, markers)
    unusable = (np.abs(parsed.values) > LARGEST_VALUE) & ~marked
    return Numbers(np.where(marked | unusable, np.nan, parsed.values), parsed.words | unusable)


def missing_keys(column: Column, default: frozenset[str]) -> frozenset[str]:
    """Return the keys of the spellings that mean a missing value in this column.

    The user's markers add to the `default` ones, but an empty list leaves only the blank cell. A
    declared category is a value, even if it is spelt NA.
    """
    given = column.origin.options.missing
    if given is not None and not as_list(given):
        return frozenset({""})
    declared = {value_key(level) for level in column.levels} - {"", "?"}
    markers = {value_key(str(marker)) for marker in as_list(given)}
    labelled = zip(column.levels, column.codes, strict=False)
    by_code = {value_key(level) for level, code in labelled if value_key(str(code)) in markers}
    return (default - declared) | markers | by_code


def detect_decimal(columns: Iterable[Column]) -> str | None:
    """Return the decimal mark if some columns need it and none needs the other, or else None."""
    marks = set()
    for column in columns:
        if pa.types.is_string(column.cells.type):
            cells = pc.utf8_trim(column.cells.slice(0, _SAMPLE_ROWS), " $€£%")
            point, comma = (pc.sum(_is_number(cells, mark)).as_py() or 0 for mark in ".,")
            if point != comma and max(point, comma) > len(cells) / 2:
                marks.add("." if point > comma else ",")
    return marks.pop() if len(marks) == 1 else None


def _parse_labels(column: Column) -> Numbers:
    """Return each value label's code, or if all the labels are numbers, those numbers.

    The label "0" may well have the code 1.
    """
    levels = pa.chunked_array([column.levels], pa.string())
    missing = missing_keys(column, frozenset())
    gaps = np.array([value_key(level) in missing for level in column.levels])
    spelt = _read_digits(levels, ".")
    values = np.where(gaps, np.nan, column.codes if np.isnan(spelt[~gaps]).any() else spelt)
    which = pc.index_in(column.cells, levels.combine_chunks()).fill_null(-1).to_numpy()
    return Numbers(np.append(values, np.nan)[which], np.zeros(len(which), bool))


def _parse_text(column: Column) -> Numbers:
    """Read text as numbers, with the decimal mark that is known or that reads the most cells."""
    origin = column.origin
    known = origin.options.decimal_mark or origin.decimal
    # Where commas split the fields, or the format has real numbers, a point is the decimal mark.
    if known == "." or (known is None and origin.delimiter != ";"):
        with suppress(pa.ArrowInvalid):
            return Numbers(_cast(column.cells), np.zeros(len(column.cells), bool))
    first = _parse_with(column, known or ".")
    if known and not first.words.any():
        return first
    second = _parse_with(column, "." if known == "," else ",")
    if first.count != second.count:
        return first if first.count > second.count else second
    if known or first.count < first.words.sum():
        return first
    return _choose_decimal_mark(column, first, second)


def _choose_decimal_mark(column: Column, as_point: Numbers, as_comma: Numbers) -> Numbers:
    """Choose between a decimal point and a comma, or raise InputError if nothing decides."""
    origin = column.origin
    differ = (as_point.values != as_comma.values) & ~(np.isnan(as_point.values) | as_comma.words)
    if not differ.any():
        return as_point
    with_comma = differ & pc.match_substring(column.cells, ",").to_numpy()
    if origin.delimiter == ";":
        if (with_comma == differ).all():
            return as_comma  # decimal commas are why semicolons are used
    elif not with_comma.any() or _commas_group_thousands(as_point.values, with_comma):
        return as_point
    index, prefix = int(differ.argmax()), origin.options.prefix
    raise InputError(
        f"{column.describe(index)}, which could be {as_point.values[index]:.12g} or "
        f"{as_comma.values[index]:.12g}. Set {prefix}decimal=point or {prefix}decimal=comma."
    )


def _commas_group_thousands(values: Floats, with_comma: Bools) -> bool:
    """Return whether the commas must separate thousands, as where both 950 and 1,250 occur.

    A format for decimals would have padded the first or trimmed the second.
    """
    has_bare = np.isfinite(values[~with_comma]).any()
    grouped = values[with_comma]
    return bool(has_bare and len(grouped) >= 10 and (np.nan_to_num(grouped) % 10 == 0).any())


def _parse_with(column: Column, mark: str) -> Numbers:
    """Read a column with this decimal mark.

    Where the spellings repeat, each is read only once, since text is slow to match.
    """
    missing = missing_keys(column, MISSING_IN_NUMBERS)
    if pc.count_distinct(column.cells.slice(0, _SAMPLE_ROWS)).as_py() > _SAMPLE_ROWS / 10:
        return _parse_cells(column.cells, mark, missing)
    spellings = pc.unique(column.cells)
    which = pc.index_in(column.cells, spellings).to_numpy()
    parsed = _parse_cells(pa.chunked_array([spellings]), mark, missing)
    return Numbers(parsed.values[which], parsed.words[which])


def _parse_cells(cells: pa.ChunkedArray, mark: str, missing: frozenset[str]) -> Numbers:
    cells = _without_unit(pc.utf8_trim_whitespace(cells))
    if mark == "." or not pc.any(pc.match_substring(cells, ".")).as_py():
        with suppress(pa.ArrowInvalid):
            plain = pc.replace_substring(cells, ",", ".") if mark == "," else cells
            gaps = pa.array([gap for gap in ("", "NA", "?") if value_key(gap) in missing])
            values = _cast(pc.if_else(pc.is_in(cells, gaps), None, plain))
            return Numbers(values, np.zeros(len(cells), bool))
    values = _read_digits(cells, mark)
    rest = np.flatnonzero(np.isnan(values))
    others = cells.take(rest)
    spellings = pc.unique(others)
    which = pc.index_in(others, spellings).to_numpy()
    values[rest] = _read_decorated(spellings, mark, values)[which]
    words = np.isnan(values)
    words[rest] &= ~_is_missing(spellings, missing)[which]
    return Numbers(values, words)


def _without_unit(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Take off a unit that nearly all cells end in, as in `72 kg`."""
    sample = [cell for cell in cells.slice(0, 200).to_pylist() if re.search(r"\d", cell)]
    units = [match[1] for cell in sample if (match := _WITH_UNIT.fullmatch(cell))]
    if not units or units.count(unit := max(units, key=units.count)) < 0.9 * len(sample):
        return cells
    return pc.if_else(
        pc.ends_with(cells, unit), pc.utf8_slice_codeunits(cells, 0, -len(unit)), cells
    )


def _cast(cells: pa.ChunkedArray) -> Floats:
    cells.slice(0, 100).cast(pa.float64())  # a failing cast is slow, so fail on a few cells first
    return cells.cast(pa.float64()).to_numpy()


def _is_number(cells: pa.ChunkedArray, mark: str) -> pa.ChunkedArray:
    return pc.match_substring_regex(cells, _NUMBER[mark])


def _read_digits(cells: pa.ChunkedArray, mark: str) -> Floats:
    """Read numbers that have at most a sign and thousands marks, with NaN for any other cell."""
    digits = pc.if_else(_is_number(cells, mark), cells, None)
    digits = pc.replace_substring(digits, "," if mark == "." else ".", "")
    digits = pc.replace_substring(digits, ",", ".")
    try:
        return _cast(digits).copy()
    except pa.ArrowInvalid:
        return _cast(pc.replace_substring_regex(digits, r"[^\d.eE+-]", "")).copy()


def _read_decorated(spellings: pa.Array, mark: str, bare: Floats) -> Floats:
    """Read amounts of money, percentages, accountants' negatives and full-width digits.

    `bare` are the column's plain numbers. What cannot be read gives NaN.
    """
    values = np.full(len(spellings), np.nan)
    likely = pc.match_substring_regex(spellings, _COULD_BE_NUMBER)
    if not pc.any(likely).as_py():
        return values
    digits, units = zip(*map(_undecorated, spellings.filter(likely).to_pylist()), strict=True)
    numbers = _read_digits(pa.chunked_array([digits], pa.string()), mark)
    # Dollars beside euros, or 5% beside 7, are not on one scale: those cells stay words.
    unit = next(filter(None, units), "")
    if unit == "%" and (np.abs(bare) > 1).any():
        unit = ""
    numbers[~np.isin(units, ["", unit])] = np.nan
    numbers[np.equal(units, "%")] /= 100
    values[likely.to_numpy(zero_copy_only=False)] = numbers
    return values


def _undecorated(text: str) -> tuple[str, str]:
    """Split a number's text into its signed digits and its unit: "-1,200" and "$" for ($1,200)."""
    if not text.isascii() or not text.isprintable() or re.search("['\"]", text):
        text = tidy(text).removeprefix("'").replace("\u2212", "-").replace("–", "-")
        # Only full-width forms: folding everything would turn 10² into 102.
        text = re.sub("[\uff01-\uff5e]", lambda m: unicodedata.normalize("NFKC", m[0]), text)
    unit = ""
    if match := re.fullmatch(rf"([-+(]?) ?({_UNIT}) ?(.*)|(.*?) ?({_UNIT})(\)?)", text):
        text = match[1] + match[3] if match[2] else match[4] + match[6]
        unit = match[2] or match[5]
    if match := re.fullmatch(r"\((.*)\)|(.*)-", text):
        text = f"-{match[1] or match[2]}"
    return text, unit


def _is_missing(spellings: pa.Array, keys: frozenset[str]) -> Bools:
    if len(spellings) <= _SAMPLE_ROWS:
        return np.array([value_key(text) in keys for text in spellings.to_pylist()], bool)
    found = pc.is_in(pc.utf8_lower(spellings), pa.array(list(keys), pa.string()))
    return found.to_numpy(zero_copy_only=False)
