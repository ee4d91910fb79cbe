"""Telling people apart by their ids, and noticing ids that a spreadsheet has damaged."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.arrays import Bools, Ints
from bankucb._support.text import counted
from bankucb.errors import InputError
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.detection.not_features import is_named_as_identifier
from bankucb.tables.encoding.numeric import missing_keys
from bankucb.tables.spelling import MISSING_IN_TEXT, shown
from bankucb.warnings import BankucbWarning, IdWarning

_ROUNDED = r"^\d([.,]\d{1,8})?E\+\d\d$"  # as a spreadsheet shows a long number
_EXPONENT = r"^\d(\.\d+)?e\+(0\d|1[0-5])$"  # a whole id, as R and earlier releases write it
_THOUSANDS = r"[,.'\pZ](\d{3})"
_ADDRESS = r"^[^@\s]+@[^@\s]+\.[^@\s]+$"
_KEPT_DIGITS = 15  # a spreadsheet turns any further digits into 0
_MIN_CUT_IDS = 10  # this many long ids that all end in 0 are no coincidence
_SAMPLE = 20_000


def id_numbers(parts: Sequence[Column], exact_case: bool = False) -> Ints:
    """Return equal numbers for equal ids, even where one file has lost its leading zeros.

    E-mail addresses are equal in any letter case, unless `exact_case` is set. Each id that is
    blank, or that a spreadsheet has rounded, is a person of its own.
    """
    texts = [(_as_written if exact_case else _texts)(part) for part in parts]
    numbers = _numbered(texts)
    if any(map(_is_padded, texts)):
        bare = _numbered([pc.utf8_ltrim(text, "0") for text in texts])
        files = np.repeat(np.arange(len(texts)), list(map(len, texts))) * len(numbers)
        # Where one file has both 007 and 7, they are two people.
        if len(pd.unique(files + bare)) == len(pd.unique(files + numbers)):
            numbers = bare
    unknown = np.concatenate([np.empty(0, bool), *map(_is_unknown, parts, texts)])
    numbers[unknown] = numbers.max(initial=0) + 1 + np.arange(unknown.sum())
    return numbers


def unknown_ids(column: Column) -> Bools:
    """Mark the ids that identify nobody: blanks, markers such as N/A, and rounded numbers."""
    return _is_unknown(column, _as_written(column))


def are_addresses(column: Column) -> Bools:
    """Mark the ids that are e-mail addresses."""
    return _matches(_as_written(column), _ADDRESS, b"@")


def has_capitalised_addresses(column: Column) -> bool:
    """Return whether any id is an e-mail address with a capital letter."""
    text = _as_written(column)
    return _with_lower_case_addresses(text) is not text


def rounded_ids(column: Column) -> Bools:
    """Mark the ids that a spreadsheet has rounded, as to 1.23E+15."""
    return _matches(_as_written(column), _ROUNDED)


def spelt_otherwise(unmatched: Column, known: Sequence[Column]) -> Bools:
    """Mark the `unmatched` ids that equal a `known` one but for letter case or thousands marks.

    Only the first `_SAMPLE` ids are checked, so the mask may be shorter than the column.
    """
    text = _texts(unmatched, _SAMPLE)
    samples = [text, *(_texts(column, _SAMPLE) for column in known)]
    has_letters, has_marks = (
        any(pc.any(pc.match_substring_regex(each, pattern)).as_py() for each in samples)
        for pattern in (r"\pL", _THOUSANDS)
    )
    if not len(text) or not (has_letters or has_marks):
        return np.zeros(len(text), bool)

    def bare(ids: pa.ChunkedArray) -> pa.ChunkedArray:
        return pc.utf8_lower(
            pc.replace_substring_regex(ids, _THOUSANDS, r"\1") if has_marks else ids
        )

    chunks = [chunk for column in known for chunk in bare(_texts(column)).chunks]
    found = pc.is_in(bare(text), pa.chunked_array(chunks, pa.string()))
    return found.to_numpy() & ~_is_unknown(unmatched, text)


def check_batch_ids(column: Column) -> None:
    """Raise InputError at a blank or repeated id, since one person could then be sent two arms."""
    text = _texts(column)
    if pc.count_distinct(text).as_py() == len(text) and not pc.any(pc.equal(text, "")).as_py():
        return
    ids = text.to_pandas()
    index = int(((ids == "") | ids.duplicated()).argmax())
    first = column.origin.rows[int((ids == ids[index]).argmax())]
    also = f", as row {first} does" if ids[index] else ""
    fix = "Give each row an id of its own."
    # Unsetting id is not advised: a person could then get two arms, or one that they refused.
    if ids[index]:
        fix = (
            "If the rows are one person, keep one, with a no wherever either has one. If they are "
            "different people, give each an id of its own."
        )
    if _matches(text, _ROUNDED)[index]:
        fix = "A spreadsheet has rounded it: export the file again, with the ids as text."
    raise InputError(f"{column.describe(index)}{also}. {fix}")


def check_damaged_ids(
    tables: Sequence[RawTable], keys: Sequence[str | None]
) -> list[BankucbWarning]:
    """Warn of ids that a spreadsheet has rounded, cut short or stripped of leading zeros.

    The columns checked are those that `keys` name, and those with names like an id's.
    """
    names = [
        c.name for table in tables[:1] for c in table.columns if is_named_as_identifier(c.name)
    ]
    warnings: list[BankucbWarning] = []
    for name in dict.fromkeys([*filter(None, keys), *names]):
        parts = [found[0] for table in tables if (found := table.named(name))]
        samples = [_texts(part, _SAMPLE) for part in parts]
        for part, sample in zip(parts, samples, strict=True):
            if sign := _damage(part, sample, samples):
                warnings.append(
                    IdWarning(f"{sign} Export the file again, with that column as text.")
                )
                break
    return warnings


def _damage(column: Column, own: pa.ChunkedArray, samples: list[pa.ChunkedArray]) -> str:
    """Return a sentence on how a spreadsheet has damaged the column's ids, or "" if it has not.

    It may have rounded them, zeroed their last digits or dropped their leading zeros. `own` is a
    sample of the column's ids, and `samples` has one from each file, to compare it with.
    """
    if (rounded := rounded_ids(column)).any():
        return (
            f"{column.describe(int(rounded.argmax()))}: a spreadsheet has rounded "
            f"{counted(int(rounded.sum()), 'id')} there, so those rows match nobody."
        )
    where = f"The ids in {shown(column.name)} of {column.origin.source}"
    digits = [text.filter(pc.utf8_is_digit(text)) for text in (own, *samples)]
    long = [text.filter(pc.greater(pc.utf8_length(text), _KEPT_DIGITS)) for text in digits]
    is_cut = [
        len(text) >= _MIN_CUT_IDS and pc.all(pc.ends_with(text, "0")).as_py() for text in long
    ]
    if is_cut[0] and any(len(text) and not cut for text, cut in zip(long, is_cut, strict=True)):
        return f"{where} all end in 0: a spreadsheet keeps only {_KEPT_DIGITS} digits."
    widths = [pc.min(pc.utf8_length(text)).as_py() for text in digits]
    padded = [width for text, width in zip(digits, widths, strict=True) if _is_padded(text)]
    if padded and len(digits[0]) and not _is_padded(digits[0]) and widths[0] < min(padded):
        return (
            f"{where} have lost the leading zeros of another file's, and are matched without them."
        )
    return ""


def _texts(column: Column, limit: int | None = None) -> pa.ChunkedArray:
    """Return the first `limit` ids in the form that is compared, with addresses in lower case."""
    return _with_lower_case_addresses(_as_written(column, limit))


def _with_lower_case_addresses(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the ids with e-mail addresses in lower case. Other ids may differ by case alone."""
    if not _holds(text, b"@"):
        return text
    is_ascii = pc.all(pc.string_is_ascii(text)).as_py()
    lower = pc.ascii_lower(text) if is_ascii else pc.utf8_lower(text)
    changed = pc.not_equal(lower, text).to_numpy().copy()
    changed[changed] = pc.match_substring_regex(text.filter(changed), _ADDRESS).to_numpy()
    return pc.if_else(changed, lower, text) if changed.any() else text


def _as_written(column: Column, limit: int | None = None) -> pa.ChunkedArray:
    """Return the first `limit` ids as trimmed text, with 7.0 and 1e+05 written as whole numbers."""
    text = pc.utf8_trim_whitespace(replace(column, cells=column.cells[:limit]).text)
    if pc.any(pc.ends_with(text, ".0")).as_py():
        text = pc.replace_substring_regex(text, r"^(\d+)\.0$", r"\1")
    if (found := _matches(text, _EXPONENT)).any():
        whole = pa.array([f"{Decimal(each):f}" for each in text.filter(found).to_pylist()])
        text = pa.chunked_array(
            [pc.replace_with_mask(text.combine_chunks(), pa.array(found), whole)]
        )
    return text


def _matches(text: pa.ChunkedArray, pattern: str, mark: bytes = b"+") -> Bools:
    """Mark the ids that match a pattern. That is slow, so first look for a `mark` that it needs."""
    if not _holds(text, mark):
        return np.zeros(len(text), bool)
    return pc.match_substring_regex(text, pattern).to_numpy()


def _holds(text: pa.ChunkedArray, mark: bytes) -> bool:
    """Return whether `mark` occurs in the raw bytes of the text, which is quick to check."""
    return any(mark in (c.buffers()[2] or pa.py_buffer(b"")).to_pybytes() for c in text.chunks)


def _is_padded(text: pa.ChunkedArray) -> bool:
    """Return whether any id has a leading zero."""
    return bool(pc.any(pc.and_(pc.starts_with(text, "0"), pc.not_equal(text, "0"))).as_py())


def _is_unknown(column: Column, text: pa.ChunkedArray) -> Bools:
    # A code for gaps in the features, such as 99, may well be a store's number.
    gaps = {gap for gap in missing_keys(column, MISSING_IN_TEXT) if not gap.isdecimal()} | {""}
    spellings = {spell(gap) for gap in gaps for spell in (str, str.upper, str.title)}
    spellings |= {"NaN"} if "nan" in gaps else set()
    return pc.is_in(text, pa.array(spellings)).to_numpy() | _matches(text, _ROUNDED)


def _numbered(texts: list[pa.ChunkedArray]) -> Ints:
    whole = pa.chunked_array([chunk for text in texts for chunk in text.chunks], pa.string())
    return whole.combine_chunks().dictionary_encode().indices.to_numpy().astype(np.int64)
