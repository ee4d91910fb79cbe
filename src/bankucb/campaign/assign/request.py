"""What an analyst asks for: the people, the arms, the limits and how to read the tables."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bankucb.datasets.scaling import SCALINGS
from bankucb.errors import SettingError, check_choice, check_integer, check_number
from bankucb.logs.reading.options import LogColumns, LogOptions
from bankucb.logs.reading.sources import Source, Sources
from bankucb.tables.options import ColumnRefs, Markers, ReadOptions, as_list
from bankucb.tables.spelling import name_key, shown, tidy, value_key

Names = str | Sequence[str] | None


@dataclass(frozen=True, eq=False)
class WaveRequest:
    """The keys of `bankucb-assign`, which are also the arguments of `bankucb.assign`."""

    batch: Source | None = None
    history: Sources = None
    arms: Names = None
    out: str | os.PathLike[str] | None = None
    overwrite: bool = False
    id: str | None = None
    floor: float | None = None
    seed: int = 0

    eligible: Mapping[str, str | None] | None = None
    capacity: Mapping[str, str | float | None] | None = None
    cost: Mapping[str, str | float | None] | None = None
    budget: float | None = None
    subtract_cost: bool = False

    columns: LogColumns | Mapping[str, str | None] | None = None
    retired: Names = None
    blank_rewards: str | None = None
    accept: Names = None

    features: ColumnRefs = None
    drop: ColumnRefs = None
    categorical: ColumnRefs = None
    scaling: str | None = None
    missing: Markers = None
    header: bool | int | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.batch is None:
            raise SettingError("batch is not set. Name the file of new people: batch=next.csv.")
        names = check_arms(self.arms)
        if both := {*map(value_key, names)} & {*map(value_key, _names(self.retired))}:
            raise SettingError(f"retired and arms both list {shown(min(both))}. Keep it in one.")
        if self.scaling is not None:
            check_choice("scaling", self.scaling, SCALINGS)
        check_integer("seed", self.seed, 0)
        if self.floor is not None:
            check_number("floor", self.floor, 0, 1 / len(names))
        if self.budget is not None:
            check_number("budget", self.budget)
        for name in ("overwrite", "subtract_cost"):
            if (value := getattr(self, name)) not in (True, False):
                raise SettingError(f"{name} must be True or False, not {value!r}.")

    @property
    def arm_names(self) -> list[str]:
        return _names(self.arms)

    @property
    def out_path(self) -> Path | None:
        return None if self.out is None else Path(os.path.expanduser(self.out))

    @cached_property
    def history_options(self) -> LogOptions:
        read = ReadOptions(
            self.header,
            self.sheet,
            self.encoding,
            self.delimiter,
            self.decimal,
            self.missing,
            confirm_encoding=True,  # a wrong guess would garble the names in the file to be sent
        )
        return LogOptions(
            self.arms, self.retired, self.columns, self.id, self.blank_rewards, self.accept, read
        )


def check_arms(arms: Names) -> list[str]:
    names = _names(arms)
    if len(names) < 2 or not all(names):
        raise SettingError("arms must list at least two names, as in 'arms=[email,sms]'.")
    # An arm's name goes into cells and into column names, and must be its own in both.
    for key in (value_key, name_key):
        counts = Counter(map(key, names))
        if same := [name for name in names if counts[key(name)] > 1]:
            raise SettingError(
                f"arms lists {shown(same[0])} twice, ignoring case and spaces. List each arm once."
            )
    return names


def _names(arms: Names) -> list[str]:
    return [tidy(str(arm)) for arm in as_list(arms)]
