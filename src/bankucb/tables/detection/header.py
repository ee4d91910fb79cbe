"""Telling the header from the titles above it and the data below."""

import re
from collections import Counter
from collections.abc import Collection

from bankucb.tables.spelling import MISSING_IN_NUMBERS, bare_name_key, name_key

SEARCHED_ROWS = 200
_NUMBER = re.compile(r"[-+(\u2212$€£¥ ]*[.,]?\d[\d.,' \xa0\u202f]*(?:e[-+]?\d+)?[-)%$€£ ]*")
_UNIT = re.compile(r"[(\[].*[)\]]|[$€£¥%]")


def count_names(row: list[str], expected: Collection[str]) -> int:
    """How many of the expected column names the row holds."""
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
        self.numeric = [j for j, cells in enumerate(zip(*later, strict=True)) if _numeric(cells)]
        distinct_rows = {tuple(row) for row in self.rows}  # a repeated header is not a value
        self.counts = [Counter(cells) for cells in zip(*distinct_rows, strict=True)]

    def find_header(self, expected: Collection[str], *, certain: bool) -> int | None:
        """The header's index, or None. `certain` says that there is one."""
        start = next((i for i in self.full if self._is_data(i)), len(self.rows))
        found = {i: self._names_in(i, expected) for i in range(min(start + 1, len(self.rows)))}
        best = max(found, key=lambda i: (bool(found[i]) and i in self.full, found[i], i == start))
        if found[best] and best in self.full:
            return best
        above = [i for i in self.full if i < start]
        if above:
            return next((i for i in above if self._names_every_column(i)), above[0])
        return start if certain or self._counts_columns(start) else None

    def is_in_doubt(self, index: int) -> bool:
        """Whether a row of numbers also has words that no other row would have there."""
        texts = [j for j, cell in enumerate(self.rows[index]) if cell and j not in self.numeric]
        few_values = [j for j in texts if len(self.counts[j]) <= len(self.rows) / 10]
        unheard_of = bool(few_values) and not set(texts) & set(self._recurring(index))
        return unheard_of or all(self._numbers_and_words(index))

    def is_subheading(self, index: int) -> bool:
        """Whether the row holds units or descriptions: words above numbers, and no known value."""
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
        cells = [self.rows[index][j] for j in self.numeric]
        is_number = [bool(_NUMBER.fullmatch(c)) for c in cells if c not in MISSING_IN_NUMBERS]
        return sum(is_number), len(is_number) - sum(is_number)

    def _recurring(self, index: int) -> list[int]:
        return [j for j, cell in enumerate(self.rows[index]) if cell and self.counts[j][cell] > 1]

    def _names_in(self, index: int, expected: Collection[str]) -> int:
        row, recurring = self.rows[index], set(self._recurring(index))
        if self._is_data(index):
            row = [cell for j, cell in enumerate(row) if j not in recurring]
        return count_names(row, expected)

    def _names_every_column(self, index: int) -> bool:
        row = self.rows[index]
        return len(set(row) - {""}) >= self.width - (not row[0])

    def _counts_columns(self, index: int) -> bool:
        """pandas names the columns of an array 0, 1, 2 and so on."""
        cells = [cell for cell in self.rows[index] if cell]
        counter = [str(i) for i in range(len(cells))]
        last_is_a_name = len(self._recurring(index)) < len(cells) and not cells[-1].isdigit()
        return len(cells) > 2 and (
            cells == counter or (last_is_a_name and cells[:-1] == counter[:-1])
        )


def _numeric(cells: tuple[str, ...]) -> bool:
    given = [cell for cell in cells if cell not in MISSING_IN_NUMBERS]
    return bool(given) and sum(bool(_NUMBER.fullmatch(cell)) for cell in given) >= len(given) / 2
