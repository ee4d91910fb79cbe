"""Turning columns into a matrix of features, and saying what became of each."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pyarrow.compute as pc

from bankucb._support.arrays import Bools, Floats
from bankucb._support.text import counted, listed
from bankucb.errors import InputError
from bankucb.tables import limits
from bankucb.tables.columns import Column
from bankucb.tables.detection import not_features
from bankucb.tables.encoding.categories import Categories, joined_text, parse_categories
from bankucb.tables.encoding.numeric import Numbers, parse_numbers
from bankucb.tables.options import as_list
from bankucb.tables.spelling import tidy

_HIGH_CODE = re.compile(r"9+[6-9](\.9+)?|888+|777+")
_LOW_CODE = re.compile(r"-(9*[6-9](\.9+)?|88+|77+|1)")
MAX_CATEGORIES = 50  # of one column; rarer ones are pooled
DATED = "date or time"


def likely_gap_codes(values: Floats) -> list[float]:
    """Return the extreme values, such as 9999 or -1, that may be codes for "unknown".

    They must be spelt like such a code, and stand apart from the other values.

    >>> likely_gap_codes(np.array([23, 9999, 41, 67, 35, 9999.0]))
    [9999.0]
    >>> likely_gap_codes(np.arange(100.0))
    []
    """
    if not (_is_code(_HIGH_CODE, values.max()) or _is_code(_LOW_CODE, values.min())):
        return []
    distinct, counts = np.unique(values, return_counts=True)
    high = _count_outlying(distinct, counts, _count_code_like(_HIGH_CODE, distinct[::-1]))
    kept = slice(len(distinct) - high)
    low = _count_outlying(
        -distinct[kept][::-1], counts[kept][::-1], _count_code_like(_LOW_CODE, distinct[kept])
    )
    if low and distinct[0] == -1 and (distinct[1] < 0 or len(distinct) < 10):
        low = 0  # -1 is then the end of a scale, and no code
    return [*distinct[:low].tolist(), *distinct[len(distinct) - high :].tolist()]


def _is_code(pattern: re.Pattern[str], value: float) -> bool:
    return bool(pattern.fullmatch(f"{value:.12g}"))


def _count_code_like(pattern: re.Pattern[str], extremes: Floats) -> int:
    """Count the leading `extremes` that look like codes for "unknown", as 997, 998 and 999 may.

    Returns 0 unless an ordinary value follows them within the first five.
    """
    return next((i for i, value in enumerate(extremes[:5]) if not _is_code(pattern, value)), 0)


def _count_outlying(distinct: Floats, counts: np.ndarray, limit: int) -> int:
    """Return how many of the `limit` highest values lie far above the rest, or pile up there."""
    for top in range(limit, 0, -1):
        rest = distinct[:-top]
        if len(rest) < 2 or np.mean(np.floor(np.abs(rest)) % 10 == 9) > 0.5:  # prices end in 9
            continue
        gap = distinct[-top] - rest[-1]
        piled = counts[-top:].min() >= max(5, counts.sum() / 100, 5 * counts[:-top][-10:].max())
        far = gap > (rest[-1] - rest[0]) or (gap > 10 * np.diff(rest).max() and len(rest) >= 10)
        if far or (piled and len(rest) >= 10):
            return top
    return 0


@dataclass(frozen=True)
class Candidate:
    """A column that may become a feature, with its cells from each of a campaign's files."""

    parts: Sequence[Column]
    chosen: bool = False  # named by the user, so never taken for an identifier
    categorical: bool = False
    in_full: bool = False  # keep what a log needs: which cells are blank, and every category

    @property
    def name(self) -> str:
        return self.parts[0].name

    @property
    def longest(self) -> Column:
        """The column as it is in the file with the most rows.

        Identifiers are looked for in one file, since a person may be in several.
        """
        return max(self.parts, key=lambda part: len(part.cells))


@dataclass(frozen=True, eq=False)
class Encoded:
    """What one column became: features, or a reason to leave it out."""

    name: str
    features: Sequence[tuple[str, Floats | Bools]] = ()
    left_out: str = ""
    categories: int = 0
    missing: int = 0
    remarks: list[str] = field(default_factory=list)
    # These three are for a log, whose blanks, dates and rare categories all count.
    gaps: Bools | None = None  # where a number is missing; the first feature has the median there
    kind: Literal["number", "days", "date"] = "number"
    many: Categories | None = None  # every category, where `features` has only the commonest


def encode(candidate: Candidate) -> Encoded:
    """Encode a column as numbers or categories, or leave it out with a reason.

    A column of numbers with stray words in it raises InputError.
    """
    name, parts = candidate.name, candidate.parts
    declared = {part.declared for part in parts}
    if candidate.categorical:
        return _encode_categories(candidate)
    if "nested" in declared:
        return _unusable(candidate, "neither number nor text")
    is_text = "number" not in declared
    if "date" in declared or (is_text and any(not_features.holds_dates(p.text) for p in parts)):
        return Encoded(name, left_out=DATED) if candidate.in_full else _unusable(candidate, DATED)
    if not candidate.chosen and _is_named_identifier(candidate):
        return Encoded(name, left_out="identifier")
    is_code = not candidate.chosen and not_features.is_named_as_code(name)
    if "category" in declared or (is_code and not _has_fractions(candidate)):
        return _encode_categories(candidate)
    parsed = [parse_numbers(part) for part in parts]
    values = np.concatenate([each.values for each in parsed])
    words = np.concatenate([each.words for each in parsed])
    if not words.any():
        return _encode_numbers(candidate, values, parsed[parts.index(candidate.longest)].values)
    if is_text and not _are_strays(candidate, values, words):
        return _encode_categories(candidate)
    part, numbers = next(pair for pair in zip(parts, parsed, strict=True) if pair[1].words.any())
    prefix = part.origin.options.prefix
    raise stray_word_error(
        part, numbers, f", or list the column in {prefix}categorical or {prefix}drop"
    )


def assemble(columns: Sequence[Encoded], rows: int) -> tuple[Floats, tuple[str, ...]]:
    """Return the matrix of all the columns' features, and those features' names."""
    features = [feature for column in columns for feature in column.features]
    limits.check_shape("The table, with its categories encoded,", rows, len(features))
    matrix = np.empty((rows, len(features)))
    for j, (_, values) in enumerate(features):
        matrix[:, j] = values
    return matrix, tuple(name for name, _ in features)


def describe(columns: Sequence[Encoded]) -> list[str]:
    """Return notes on the features used, the columns left out and the missing values filled."""
    used = [column for column in columns if column.features]
    names = [f"{c.name} ({c.categories} categories)" if c.categories else c.name for c in used]
    width = sum(1 if column.many else len(column.features) for column in used)
    encoded = f", {width} once encoded" if width != len(used) else ""
    notes = [f"Features ({len(used)}{encoded}): {listed(names)}."] if used else []
    by_reason = defaultdict(list)
    for column in columns:
        if column.left_out:
            by_reason[column.left_out].append(column.name)
    notes += [f"Left out ({reason}): {listed(names)}." for reason, names in by_reason.items()]
    by_treatment = defaultdict(list)
    for column in (column for column in used if column.missing):
        treatment = "filled with the median" if column.gaps is None else "marked as blank"
        by_treatment["made a category" if column.categories else treatment].append(column)
    for treatment, gaps in sorted(by_treatment.items()):
        total = counted(sum(column.missing for column in gaps), "missing value")
        notes.append(f"{total} {treatment}: {listed([f'{c.name} ({c.missing:,})' for c in gaps])}.")
    return notes + [remark for column in used for remark in column.remarks]


def stray_word_error(column: Column, numbers: Numbers, other_fixes: str = "") -> InputError:
    """Return the error for the first cell in a column of numbers that is not one."""
    index, count = int(numbers.words.argmax()), int(numbers.words.sum())
    options = column.origin.options
    markers = ",".join(map(str, [*as_list(options.missing), tidy(column.text[index].as_py())[:30]]))
    more = f" ({count:,} such cells)" if count > 1 else ""
    return InputError(
        f"{column.describe(index)}, which is not a usable number{more}.\n"
        f"Correct it, {'' if other_fixes else 'or '}mark it as a gap with "
        f"'{options.prefix}missing=[{markers}]'{other_fixes}."
    )


def _unusable(candidate: Candidate, reason: str) -> Encoded:
    """Leave a column out for this reason, or raise InputError if the user chose it."""
    if candidate.chosen:
        raise InputError(
            f"The column {candidate.name!r} cannot be a feature: it is a {reason}. Derive a number "
            f"from it, or list it in {candidate.parts[0].origin.options.prefix}categorical."
        )
    return Encoded(candidate.name, left_out=reason)


def _is_named_identifier(candidate: Candidate) -> bool:
    if candidate.parts[0].row_names:
        return True
    return not_features.is_named_as_identifier(candidate.name) and not _has_fractions(candidate)


def _has_fractions(candidate: Candidate) -> bool:
    """Return whether any cell is a number with a fraction.

    Such a column measures something, whatever its name: a transistor's drain current is Id.
    """
    fraction = r"^\s*-?\d*[.,]\d*[1-9]\d*\s*$"
    return bool(pc.any(pc.match_substring_regex(joined_text(candidate.parts), fraction)).as_py())


def _are_strays(candidate: Candidate, values: Floats, words: Bools) -> bool:
    """Return whether a column is numbers with a few stray words, and not categories or codes.

    `values` are its cells as numbers, and `words` marks the cells that hold text instead.
    """
    numbers = values[~np.isnan(values)]
    if not len(numbers):
        return False
    distinct_words = pc.count_distinct(joined_text(candidate.parts).filter(words)).as_py()
    if distinct_words > 20 and words.sum() > len(numbers) / 10 and not_features.are_whole(numbers):
        return False  # such as ticket numbers, of which some have letters
    return len(numbers) >= words.sum() or len(np.unique(numbers)) > 3 * distinct_words


def _encode_numbers(candidate: Candidate, values: Floats, in_one_file: Floats) -> Encoded:
    name, gaps = candidate.name, np.isnan(values)
    given = values[~gaps]
    if not len(given):
        return Encoded(name, left_out="empty")
    if gaps.any() and (given == 1).all():  # a tick box
        return Encoded(name, [(f"{name}=1", ~gaps)], categories=2, missing=int(gaps.sum()))
    if given.min() == given.max() and not (candidate.in_full and gaps.any()):
        return Encoded(name, left_out="constant")
    remarks = []
    if not candidate.chosen:
        first = candidate.longest.cells.slice(0, 200).to_pylist()
        padded = any(
            str(cell).strip()[:2] in {f"0{digit}" for digit in range(10)} for cell in first
        )
        if not_features.holds_date_numbers(name, given):
            return Encoded(name, left_out=DATED)
        if not_features.holds_serial_numbers(name, in_one_file[~np.isnan(in_one_file)], padded):
            return Encoded(name, left_out="identifier")
        if not_features.could_be_day_serials(given):
            remarks.append(
                f"{name} is used as a number, but could be dates as a spreadsheet counts them. "
                f"If so, list it in {candidate.parts[0].origin.options.prefix}drop."
            )
    remarks += _hint_at_codes(candidate, given)
    return replace(from_numbers(name, values, candidate.in_full), remarks=remarks)


def from_numbers(name: str, values: Floats, marks_blanks: bool) -> Encoded:
    """Encode numbers as a feature, with the median in place of a missing value.

    With `marks_blanks`, a second feature says which values were missing.
    """
    if not (gaps := np.isnan(values)).any():
        return Encoded(name, [(name, values)])
    filled = name, np.where(gaps, np.median(values[~gaps]), values)
    if not marks_blanks:
        return Encoded(name, [filled], missing=int(gaps.sum()))
    return Encoded(name, [filled, (f"{name}=(missing)", gaps)], missing=int(gaps.sum()), gaps=gaps)


def _hint_at_codes(candidate: Candidate, values: Floats) -> list[str]:
    """Return a note if some of the values may be codes for "unknown"."""
    if not (codes := likely_gap_codes(values)):
        return []
    options = candidate.parts[0].origin.options
    spelt, is_code = [f"{code:.12g}" for code in codes], np.isin(values, codes)
    markers = ",".join(map(str, [*as_list(options.missing), *spelt]))
    return [
        f"{candidate.name} is {' or '.join(spelt)} in {counted(int(is_code.sum()), 'row')}, and "
        f"otherwise from {values[~is_code].min():g} to {values[~is_code].max():g}. If that is a "
        f"code for unknown, set '{options.prefix}missing=[{markers}]'."
    ]


def _encode_categories(candidate: Candidate) -> Encoded:
    name = candidate.name
    if not (candidate.chosen or candidate.categorical):
        text = candidate.longest.text
        text = text.filter(pc.not_equal(text, ""))
        if not_features.are_mostly_distinct(pc.count_distinct(text).as_py(), len(text)):
            return Encoded(name, left_out="identifier or free text")
    categories = parse_categories(candidate.parts)
    codes, names = categories.codes, categories.names
    if not names:
        return Encoded(name, left_out="empty")
    kept = np.sort(np.argsort(-categories.counts, kind="stable")[:MAX_CATEGORIES])
    features = [(f"{name}={names[code]}", codes == code) for code in kept]
    remarks = []
    if categories.merged:
        remarks.append(f"Read as one in {name}: {listed(categories.merged, 5)}.")
    if len(kept) < len(names):
        features.append((f"{name}=(other)", (codes >= 0) & ~np.isin(codes, kept)))
        if not candidate.in_full:
            pooled = f"{name} keeps its {len(kept)} commonest categories; the rest are pooled."
            remarks.append(pooled)
    if missing := int((codes < 0).sum()):
        features.append((f"{name}=(missing)", codes < 0))
    if len(features) == 1:
        return Encoded(name, left_out="constant")
    # With two categories, one indicator is enough.
    features = features[1:] if len(features) == 2 else features
    many = categories if candidate.in_full and len(kept) < len(names) else None
    return Encoded(name, features, "", len(names) + bool(missing), missing, remarks, many=many)
