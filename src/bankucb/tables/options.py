"""The options for reading a file. One that is None is worked out from the file."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass

from bankucb._support.keys import Keys, key
from bankucb.errors import SettingError, check_choice

ColumnRef = str | int  # a name, or a position: 1 is the first column and -1 the last
ColumnRefs = ColumnRef | Sequence[ColumnRef] | None
Names = str | Sequence[str] | None
Markers = str | int | float | Sequence[str | int | float] | None

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
DATE_ORDERS = ("dmy", "mdy")


@dataclass(frozen=True)
class ReadKeys(Keys):
    """Reading the files. What is not set is worked out from each file."""

    header: bool | int | None = key("whether there is a row of names, or its number")
    sheet: str | int | None = key("a workbook's sheet, by name or position")
    encoding: str | None = key("of files that are not Unicode: cp1251", folder="remembers")
    delimiter: str | None = key("comma, semicolon, tab, pipe, space or the mark itself")
    decimal: str | None = key("point or comma", folder="remembers")
    date_order: str | None = key("dmy or mdy, where the dates do not show it", folder="remembers")
    missing: Markers = key(
        "what marks a gap, besides NA, ? and the like: [unknown,-999]", folder="remembers"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.header is not None and self.header < 0:
            raise SettingError(f"header must be true, false or a row number, not {self.header}.")
        if self.delimiter is not None and not _is_delimiter(self.delimiter):
            raise SettingError(
                f"delimiter must be one of {', '.join(DELIMITERS)}, or one punctuation mark, "
                f"not {self.delimiter!r}."
            )
        if self.decimal is not None and self.decimal not in DECIMALS.values():
            check_choice("decimal", self.decimal, DECIMALS)
        if self.date_order is not None:
            check_choice("date_order", self.date_order, DATE_ORDERS)
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise SettingError(
                    f"encoding must name a text encoding, such as cp1252, not {self.encoding!r}."
                ) from None


@dataclass(frozen=True)
class ReadOptions(ReadKeys):
    prefix: str = ""  # what stands before an option's name on the user's command line
    confirm_encoding: bool = False  # stop at a doubtful guess, where the text itself matters

    @property
    def delimiter_mark(self) -> str | None:
        return self.delimiter and DELIMITERS.get(self.delimiter, self.delimiter)

    @property
    def decimal_mark(self) -> str | None:
        return self.decimal and DECIMALS.get(self.decimal, self.decimal)


def as_list(values: ColumnRefs | Markers) -> list:
    """Return the values as a list, so that a user may give a single value or None."""
    if values is None:
        return []
    return [values] if isinstance(values, str | int | float) else list(values)


def _is_delimiter(value: str) -> bool:
    one_mark = len(value) == 1 and value.isascii() and not value.isalnum()
    return value in DELIMITERS or (one_mark and value not in '"\r\n\0')
