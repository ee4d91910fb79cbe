"""Splitting CSV, TSV and their relatives into a grid of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bankucb.errors import InputError
from bankucb.tables import limits
from bankucb.tables.detection.layout import Grid, count_names, text_columns
from bankucb.tables.options import DELIMITERS, ReadOptions

_MAX_ROW_BYTES = 2**23
_SAMPLE_ROWS = 500


def read_delimited(
    content: bytes, source: str, options: ReadOptions, expected: Collection[str] = ()
) -> Grid:
    """Split UTF-8 text. The grid has a row for every row of the file, blank ones included.

    `expected` holds names that the header is likely to have.
    """
    delimiter = options.delimiter_mark
    if announced := re.match(rb'"?sep=([\t -/:-@|~^])"?[,;\t ]*(?=[\r\n])', content, re.I):
        delimiter, content = delimiter or announced[1].decode(), content[announced.end() :]
    with _long_fields():
        try:
            return _read(content, delimiter, source, expected)
        except (csv.Error, pa.ArrowInvalid) as error:
            raise InputError(
                f"{source} cannot be split into rows: a quote is never closed, or a row is longer "
                f"than {_MAX_ROW_BYTES // 2**20} MB. Mend it or export it again."
            ) from error


def split(content: bytes, delimiter: str, width: int) -> Grid:
    """Split rows that mostly have `width` fields."""
    ragged: dict[int, list[str]] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number - 1] = next(csv.reader([row.text], delimiter=delimiter), [])
        return "skip"

    names = [str(i) for i in range(width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(content),
        # Arrow numbers the rows that it rejects only when it reads on one thread.
        pyarrow.csv.ReadOptions(use_threads=False, block_size=_MAX_ROW_BYTES, column_names=names),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    if ragged:
        is_ragged = np.zeros(len(table) + len(ragged), bool)
        is_ragged[list(ragged)] = True
        padded = pa.table(text_columns(list(ragged.values()), width), names)
        order = np.argsort(np.argsort(is_ragged, kind="stable"))
        table = pa.concat_tables([table, padded]).take(order)
    return Grid(table.columns, delimiter, ragged)


def joined(rows: Iterable[list[str]], delimiter: str) -> bytes:
    """Return the rows as delimited text in UTF-8."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue().encode()


def _read(content: bytes, delimiter: str | None, source: str, expected: Collection[str]) -> Grid:
    sample = content[:_MAX_ROW_BYTES]
    delimiter = delimiter or _detect_delimiter(sample, expected)
    width, _ = _usual_width(sample, delimiter)
    lines = line_count(content)
    limits.check_shape(source, lines, width)
    padded_quote = re.escape(delimiter.encode()) + rb' +"(?!")'
    if delimiter == " " or (b' "' in content and re.search(padded_quote, content)):
        content = joined(_rows(content, delimiter), delimiter)  # Arrow cannot skip padding
    grid = split(content, delimiter, width)
    if len(grid) < lines:
        _check_quotes(grid, content, delimiter, source)
    return grid


def _rows(content: bytes, delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(content), "utf-8", "replace", newline="")
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _usual_width(sample: bytes, delimiter: str) -> tuple[int, float]:
    """Return the commonest number of fields in a row, and the share of rows that have it."""
    rows = [row for row in islice(_rows(sample, delimiter), _SAMPLE_ROWS) if "".join(row).strip()]
    rows = [row for row in rows if not row[0].startswith("# ")] or rows
    widths = Counter(map(len, rows))
    # Lines of a title or a footnote may outnumber the rows of a small table.
    if widths[1] <= 10 and len(rows[-3:]) > sum(len(row) == 1 for row in rows[-3:]) + 1:
        del widths[1]
    width = max(widths, key=lambda width: (widths[width], width), default=1)
    return width, widths[width] / max(len(rows), 1)


def _detect_delimiter(sample: bytes, expected: Collection[str]) -> str:
    shapes = {mark: _usual_width(sample, mark) for mark in DELIMITERS.values()}
    space_width, space_share = shapes.pop(" ")
    shares = {mark: share for mark, (width, share) in shapes.items() if width > 1}

    def fit(mark: str) -> tuple[float, int]:
        return shares[mark], count_names(next(_rows(sample, mark), []), expected)

    # A tie goes to the earlier mark: commas between semicolons are decimal commas.
    best = max(shares, key=fit, default=None)
    if best is None:
        return " " if space_width > 1 and (space_width > 2 or space_share == 1) else ","
    lined_up_with_tabs = best == "\t" and shares[best] < space_share == 1 and space_width > 2
    return " " if lined_up_with_tabs else best


def _check_quotes(grid: Grid, content: bytes, delimiter: str, source: str) -> None:
    """Raise InputError for a quote that is never closed. Arrow lets it swallow the later rows."""
    broken = [pc.match_substring_regex(column, "[\r\n]").to_numpy() for column in grid.columns]
    spans_lines = np.any(broken, axis=0)
    rows = _rows(content, delimiter, strict=True)
    for index in range(len(grid)):
        try:
            next(rows, None)
        except csv.Error:
            if spans_lines[index]:
                raise InputError(
                    f'{source}, row {index + 1}, opens a quote (") that it does not close. '
                    "Close it or remove it."
                ) from None


def line_count(content: bytes) -> int:
    ends = content.count(b"\n")
    if b"\r" in content:
        ends += content.count(b"\r") - content.count(b"\r\n")
    return ends + (not content.endswith((b"\n", b"\r")))


@contextmanager
def _long_fields() -> Iterator[None]:
    """Raise the csv module's limit on the size of a field, within the block."""
    before = csv.field_size_limit(_MAX_ROW_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(before)
