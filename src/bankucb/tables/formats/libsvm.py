"""Reading LIBSVM (SVMlight) files, whose lines have a label and then index:value pairs."""

import io
import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from bankucb.errors import InputError
from bankucb.tables import limits
from bankucb.tables.columns import Column, Origin, RawTable
from bankucb.tables.options import ReadOptions

LABEL = "label"

_LINE = re.compile(rb"[^\r\n]+")
_PAIRS = re.compile(
    rb"\s*(?:[-+.\w]*|\d+(?:,\d+)+)(?:\s+qid:\d+)?((?:\s+\d+:(?i:[-+.\de]+|nan|-?inf))+)\s*"
)
_CLOCK_TIME = re.compile(rb"\s+\d\d?:[0-5]\d")
_SAMPLED_LINES = 200


def is_libsvm(text: bytes) -> bool:
    """Return whether most of the first lines that hold more than a label are in this format.

    >>> is_libsvm(b"+1 2:105.0 7:1\\n-1\\n"), is_libsvm(b"3 12:30\\n4 13:45\\n")
    (True, False)
    """
    lines = (line[0].partition(b"#")[0] for line in islice(_LINE.finditer(text), _SAMPLED_LINES))
    matches = [_PAIRS.fullmatch(line) for line in lines if len(line.split()) > 1]
    pairs = [match[1] for match in matches if match]
    return 2 * len(pairs) > len(matches) and not all(map(_CLOCK_TIME.fullmatch, pairs))


def read_libsvm(text: bytes, source: str, options: ReadOptions) -> RawTable:
    """Return the column `label`, and then a column of numbers for each index: x1, x2 and so on."""
    lines = enumerate(text.splitlines(), 1)
    rows = {number: kept for number, line in lines if (kept := line.partition(b"#")[0].strip())}
    try:
        features, labels = _load(rows.values())
    except (ValueError, OverflowError) as error:
        raise _bad_line_error(rows, source, options, error) from None
    first = 0 if (features.indices == 0).any() else 1  # most files count from 1
    limits.check_shape(source, features.shape[0], features.shape[1] + 1 - first)
    dense = features.toarray(order="F")
    named = {LABEL: labels} | {f"x{at}": dense[:, at] for at in range(first, dense.shape[1])}
    origin = Origin(source, np.array(list(rows), np.int64), options)
    columns = tuple(
        Column(name, position, pa.chunked_array([values]), origin, declared="number")
        for position, (name, values) in enumerate(named.items(), 1)
    )
    note = f"{source} was read as LIBSVM, in which a feature that a line leaves out is 0."
    return RawTable(columns, origin, notes=(note,), label=LABEL)


def _load(lines: Iterable[bytes]) -> Any:
    from sklearn.datasets import load_svmlight_file  # slow to import

    return load_svmlight_file(io.BytesIO(b"\n".join(lines)), zero_based=True)


def _bad_line_error(
    rows: dict[int, bytes], source: str, options: ReadOptions, error: Exception
) -> InputError:
    """Return an error that names the first bad line, which scikit-learn's does not."""
    numbers, lines = list(rows), list(rows.values())
    low, high = 0, len(lines)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            _load(lines[low:middle])
            low = middle
        except (ValueError, OverflowError):
            high = middle
    return InputError(
        f"{source}, line {numbers[low]}, is not valid LIBSVM ({error}). Each line needs one number "
        "as its label, and then index:value pairs with rising indexes. Correct it, or if this "
        f"is another format, set {options.prefix}delimiter."
    )
