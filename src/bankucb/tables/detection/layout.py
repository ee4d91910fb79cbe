"""Finding the table in a grid of text: its header, and its rows less titles, blanks and totals."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.arrays import Ints
from bankucb._support.text import counted, listed
from bankucb.errors import InputError, SettingError
from bankucb.tables.cell_text import unescape
from bankucb.tables.columns import Column, Origin, RawTable
from bankucb.tables.options import ReadOptions
from bankucb.tables.spelling import MISSING_IN_NUMBERS, bare_name_key, name_key, shown, tidy

_PADDING = " \t\r\n\xa0\0\x1a\ufeff"
SEARCHED_ROWS = 200
_NUMBER = re.compile(r"[-+(\u2212$€£¥ ]*[.,]?\d[\d.,' \xa0\u202f]*(?:e[-+]?\d+)?[-)%$€£ ]*")
_UNIT = re.compile(r"[(\[].*[)\]]|[$€£¥%]")
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|average|mean|summe|gesamt|totale|totaal|итого|合计|合計):?", re.I
)
_MAX_FOOTER_ROWS = 10


@dataclass(frozen=True, eq=False)
class Grid:
    """A sheet or a text file as a rectangle of text, before its header is found."""

    columns: list[pa.ChunkedArray]
    delimiter: str | None = None
    # Rows with too few or too many fields, by index; `columns` holds them padded or cut.
    ragged: dict[int, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def rows(self, indices: Sequence[int] | Ints) -> list[list[str]]:
        """Return the cells of a few rows, which should be in order and close together."""
        if not len(indices):
            return []
        first, count = int(indices[0]), int(indices[-1] - indices[0]) + 1
        wanted = pa.array(np.asarray(indices) - first)
        cells = [column.slice(first, count).take(wanted).to_pylist() for column in self.columns]
        return [list(row) for row in zip(*cells, strict=True)]

    def filled_rows(self) -> Ints:
        """Return the indices of the rows that are not blank."""
        filled = np.zeros(len(self), bool)
        for column in self.columns:
            filled |= is_filled(column).to_numpy()
            if filled.all():
                break
        return np.flatnonzero(filled)


def is_filled(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.not_equal(pc.utf8_trim(cells, _PADDING), "")


def text_columns(rows: Sequence[Sequence[str]], width: int) -> list[pa.ChunkedArray]:
    """Return the rows as columns, with each row padded or cut to `width`."""
    return [
        pa.chunked_array([[row[i] if i < len(row) else "" for row in rows]], pa.string())
        for i in range(width)
    ]


def count_names(row: list[str], expected: Collection[str]) -> int:
    """Return how many of the expected column names the row holds."""
    if not expected:
        return 0
    keys = {key(cell) for cell in row if cell for key in (name_key, bare_name_key)}
    return len(keys & {name_key(name) for name in expected})


class TopRows:
    """The first rows of a file that are not blank, and what each of them looks like."""

    def __init__(self, rows: list[list[str]]) -> None:
        self.rows = [[cell.strip().casefold() for cell in row] for row in rows]
        filled = [sum(map(bool, row)) for row in self.rows]
        self.width = sorted(filled)[len(filled) * 3 // 4]
        needed = [
            self.width - 1 if row[0].startswith("# ") else self.width / 2 for row in self.rows
        ]
        self.full = [i for i, count in enumerate(filled) if count > needed[i]] or [0]
        later = [self.rows[i] for i in self.full[1:]]
        self.numeric = [
            j for j, cells in enumerate(zip(*later, strict=True)) if _is_mostly_numeric(cells)
        ]
        distinct_rows = {tuple(row) for row in self.rows}  # a repeated header is not a value
        self.counts = [Counter(cells) for cells in zip(*distinct_rows, strict=True)]

    def find_header(self, expected: Collection[str], *, certain: bool) -> int | None:
        """Return the header's index, or None if there is none. `certain` says that there is."""
        start = next((i for i in self.full if self._is_data(i)), len(self.rows))
        found = {i: self._names_in(i, expected) for i in range(min(start + 1, len(self.rows)))}
        best = max(found, key=lambda i: (bool(found[i]) and i in self.full, found[i], i == start))
        if found[best] and best in self.full:
            return best
        above = [i for i in self.full if i < start]
        if above:
            return next((i for i in above if self._names_every_column(i)), above[0])
        return start if certain or self._is_column_counter(start) else None

    def is_in_doubt(self, index: int) -> bool:
        """Return whether a row could be the header or data: it has numbers, and unusual words."""
        texts = [j for j, cell in enumerate(self.rows[index]) if cell and j not in self.numeric]
        few_values = [j for j in texts if len(self.counts[j]) <= len(self.rows) / 10]
        has_unusual_words = bool(few_values) and not set(texts) & set(self._recurring(index))
        return has_unusual_words or all(self._numbers_and_words(index))

    def is_subheading(self, index: int) -> bool:
        """Return whether a row holds units or descriptions: words above numbers, and no value."""
        numbers, words = self._numbers_and_words(index)
        # With one unit or none, the row must hold nothing that could describe a person.
        rest = [cell for cell in self.rows[index] if cell not in ("", "-")]
        is_bare = len(rest) == words and (self.width > 2 or any(map(_UNIT.fullmatch, rest)))
        is_heading = words >= 2 or (is_bare and bool(self.numeric))
        return numbers == 0 and is_heading and not self._recurring(index)

    def _is_data(self, index: int) -> bool:
        numbers, words = self._numbers_and_words(index)
        if numbers or words:
            return numbers > words
        return len(self._recurring(index)) >= max(1, (self.width - len(self.numeric)) / 2)

    def _numbers_and_words(self, index: int) -> tuple[int, int]:
        """Return how many numbers, and how many words, the row has in the numeric columns."""
        cells = [self.rows[index][j] for j in self.numeric]
        is_number = [bool(_NUMBER.fullmatch(c)) for c in cells if c not in MISSING_IN_NUMBERS]
        return sum(is_number), len(is_number) - sum(is_number)

    def _recurring(self, index: int) -> list[int]:
        """Return the columns in which another row has the same value as this one."""
        return [j for j, cell in enumerate(self.rows[index]) if cell and self.counts[j][cell] > 1]

    def _names_in(self, index: int, expected: Collection[str]) -> int:
        """Count the `expected` column names in a row, to judge whether it is the header.

        In a row that looks like data, a value that recurs in its column does not count.
        """
        row, recurring = self.rows[index], set(self._recurring(index))
        if self._is_data(index):
            row = [cell for j, cell in enumerate(row) if j not in recurring]
        return count_names(row, expected)

    def _names_every_column(self, index: int) -> bool:
        row = self.rows[index]
        return len(set(row) - {""}) >= self.width - (not row[0])

    def _is_column_counter(self, index: int) -> bool:
        """Return whether the row reads 0, 1, 2 and so on, as pandas names an array's columns."""
        cells = [cell for cell in self.rows[index] if cell]
        counter = [str(i) for i in range(len(cells))]
        last_is_a_name = len(self._recurring(index)) < len(cells) and not cells[-1].isdigit()
        return len(cells) > 2 and (
            cells == counter or (last_is_a_name and cells[:-1] == counter[:-1])
        )


def _is_mostly_numeric(cells: tuple[str, ...]) -> bool:
    given = [cell for cell in cells if cell not in MISSING_IN_NUMBERS]
    return bool(given) and sum(bool(_NUMBER.fullmatch(cell)) for cell in given) >= len(given) / 2


def find_table(
    grid: Grid, source: str, options: ReadOptions, expected: Collection[str]
) -> RawTable:
    """Return the table in the grid, with notes on the rows that were skipped.

    `expected` holds names that the header is likely to have.
    """
    filled = grid.filled_rows()
    if not len(filled):
        raise InputError(f"{source} is empty. Export it again.")
    header, body = _split_header(grid, filled, source, options, expected)
    body = body[: len(body) - _footer_length(grid, body)]
    headings = [""] * len(grid.columns)
    if header is not None:
        body = _without_repeats(grid, header, body)
        headings = _headings(grid, header, body, source)
    advice = f", or set {options.prefix}delimiter"
    needed = max((i + 1 for i, heading in enumerate(headings) if heading.strip()), default=0)
    check_row_lengths(grid, body, needed or len(headings), source, advice)
    origin = Origin(source, body + 1, options, grid.delimiter)
    names = unescape(pa.array(headings, pa.string())).to_pylist()
    columns = [
        Column(name, position, unescape(_take(cells, body)), origin)
        for position, (name, cells) in enumerate(zip(names, grid.columns, strict=True), 1)
    ]
    used = [c for c in columns if tidy(c.heading) or pc.any(is_filled(c.cells)).as_py()]
    if header is not None and used and not tidy(used[0].heading):
        used[0] = replace(used[0], row_names=True)
    skipped = filled[~np.isin(filled, body)]
    notes = _describe_skipped(grid, skipped[skipped != header], source)
    if header is None:
        notes.append(f"{source} has no header row; its columns go by position.")
    return RawTable(tuple(used), origin, header is not None, tuple(notes))


def check_row_lengths(grid: Grid, body: Ints, needed: int, source: str, advice: str) -> None:
    """Refuse a row with too few or too many fields: nothing says which of them is out of place."""
    width = len(grid.columns)
    for index in body[np.isin(body, list(grid.ragged))].tolist():
        fields = grid.ragged[index]
        if len(fields) < needed or "".join(fields[width:]).strip():
            cause = "Is it cut short?" if len(fields) < needed else "Does a value need quotes?"
            raise InputError(
                f"{source}, row {index + 1}, has {counted(len(fields), 'field')} where the table "
                f"has {needed}. {cause} Mend the row{advice}."
            )


def _split_header(
    grid: Grid, filled: Ints, source: str, options: ReadOptions, expected: Collection[str]
) -> tuple[int | None, Ints]:
    """Return the header's row, or None if there is none, and the rows of data below it."""
    if options.header and options.header is not True:
        if options.header - 1 not in filled:
            raise SettingError(f"header={options.header}: that row of {source} is blank.")
        filled = filled[filled >= options.header - 1]
    top = TopRows(grid.rows(filled[: max(10, min(SEARCHED_ROWS, 20_000 // len(grid.columns)))]))
    if options.header is None or options.header is True:
        header = top.find_header(expected, certain=bool(options.header))
    else:
        header = 0 if options.header else None
    if header is None:
        first = top.full[0]
        if options.header is None and top.is_in_doubt(first):
            raise InputError(
                f"{source}, row {filled[first] + 1}, mixes names and numbers, so it could be the "
                f"header or data. Set {options.prefix}header to true or false."
            )
        # With no header to mark the start, a row with gaps is data; a lone text is a title.
        has_gaps = [any(row[1:]) and not row[0].startswith("# ") for row in top.rows[:first]]
        titles = [*has_gaps, True].index(True)
        return None, filled[titles:]
    start = header + 1
    while start < min(header + 4, len(top.rows) - 1) and top.is_subheading(start):
        start += 1
    return int(filled[header]), filled[start:]


def _footer_length(grid: Grid, body: Ints) -> int:
    """Return how many of the last rows are totals, or notes set apart from the table."""
    tail = body[-_MAX_FOOTER_ROWS:]
    length = 0
    rows = list(enumerate(grid.rows(tail)))
    for place, row in reversed(rows[1:]):
        cells = [(j, cell.strip()) for j, cell in enumerate(row) if cell.strip()]
        j, first = cells[0] if cells else (0, "")
        alone = len(grid.ragged.get(int(tail[place]), row)) == 1 < len(row)
        is_text = len(cells) == 1 < len(row) and bool(
            re.search(r"[^\W\d].*[ :]|\d \w|^\W+$", first)
        )
        if is_text:
            if alone or tail[place] - tail[place - 1] > 1:
                length = len(tail) - place
        elif _TOTAL.fullmatch(first) and _occurrences(grid.columns[j], row[j]) == 1:
            length = len(tail) - place
        else:
            break
    return length


def _occurrences(cells: pa.ChunkedArray, text: str) -> int:
    return int(pc.sum(pc.equal(cells, text)).as_py())


def _without_repeats(grid: Grid, header: int, body: Ints) -> Ints:
    """Return the body without repeats of the header, which files joined end to end have."""
    repeats = np.ones(len(grid), bool)
    for cells, heading in zip(grid.columns, grid.rows([header])[0], strict=True):
        repeats &= pc.equal(pc.utf8_ltrim(cells, "\ufeff"), heading).to_numpy()
        if not repeats[body].any():
            return body
    # Under a header of digits, a row that equals it may well be data.
    is_words = any(re.search(r"[^\W\d]", cell) for cell in grid.rows([header])[0])
    return body[~repeats[body]] if is_words else body


def _headings(grid: Grid, header: int, body: Ints, source: str) -> list[str]:
    """Return a heading for each column, or raise InputError if the header does not fit the rows."""
    width = len(grid.columns)
    headings = grid.rows([header])[0]
    given = grid.ragged.get(header, headings)
    unnamed = grid.columns[len(given) :]
    if not "".join(given[width:]).strip() and not any(
        pc.any(is_filled(_take(cells, body))).as_py() for cells in unnamed
    ):
        return headings
    if 1 < len(given) == width - 1 and _could_be_row_names(_take(grid.columns[0], body)):
        return ["", *given]  # as R writes a table
    raise InputError(
        f"{source}, row {header + 1}, names {counted(len(given), 'column')}, but the rows below "
        f"have {counted(width, 'field')}. Give each column a name, and quote values that hold the "
        "delimiter."
    )


def _could_be_row_names(cells: pa.ChunkedArray) -> bool:
    fractions = pc.any(pc.match_substring_regex(cells.slice(0, 1), r"^-?\d*\.\d+$")).as_py()
    return not fractions and pc.count_distinct(cells).as_py() == len(cells)


def _take(cells: pa.ChunkedArray, rows: Ints) -> pa.ChunkedArray:
    if len(rows) and rows[-1] - rows[0] + 1 == len(rows):
        return cells.slice(rows[0], len(rows))
    return cells.take(pa.array(rows))


def _describe_skipped(grid: Grid, skipped: Ints, source: str) -> list[str]:
    if not len(skipped):
        return []
    starts = [next((c for c in grid.rows([i])[0] if c.strip()), "") for i in skipped[:4]]
    rows = [f"row {i + 1} ({shown(tidy(c))})" for i, c in zip(skipped, starts, strict=False)]
    more = f" and {len(skipped) - len(rows):,} more" if len(skipped) > len(rows) else ""
    return [f"Skipped in {source} as titles, units, totals or notes: {listed(rows)}{more}."]
