"""What an analyst asks about a campaign, and how to read its files."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bankucb.errors import SettingError, check_integer
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.options import ColumnRefs, Markers, ReadOptions, as_list

Names = str | Sequence[str] | None


@dataclass(frozen=True)
class EvaluationRequest:
    history: Any = None  # what `read_history` takes
    output_dir: str | os.PathLike[str] | None = None
    overwrite: bool = False
    columns: Mapping[str, str | None] | None = None
    randomized: bool = False
    id: str | None = None
    control: str | None = None
    by: Names = None
    rule: str | None = None
    looks: int | None = None
    arms: Names = None
    retired: Names = None
    blank_rewards: str | None = None
    accept: Names = None
    features: ColumnRefs = None
    drop: ColumnRefs = None
    categorical: ColumnRefs = None
    missing: Markers = None
    header: bool | int | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.history is None or (isinstance(self.history, list | tuple) and not self.history):
            raise SettingError("history is not set. Name the files: 'history=wave*.csv'.")
        for name in ("randomized", "overwrite"):
            if (value := getattr(self, name)) not in (True, False):
                raise SettingError(f"{name} must be true or false, not {value!r}.")
        if self.looks is not None:
            check_integer("looks", self.looks, 1)

    @property
    def history_options(self) -> LogOptions:
        """A retired arm's rows stay: without them, the others' weights would not add up."""
        arms = [*as_list(self.arms), *as_list(self.retired)] if as_list(self.arms) else None
        read = ReadOptions(
            self.header, self.sheet, self.encoding, self.delimiter, self.decimal, self.missing
        )
        return LogOptions(arms, (), self.columns, self.id, self.blank_rewards, self.accept, read)
