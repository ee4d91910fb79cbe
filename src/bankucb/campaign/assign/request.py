"""What an analyst asks for: the files, the arms and how to read them."""

import glob
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bankucb.datasets.scaling import SCALINGS
from bankucb.errors import SettingError, check_choice, check_integer, check_number
from bankucb.tables.options import ColumnRefs, Markers, ReadOptions, as_list
from bankucb.tables.spelling import name_key, shown, tidy, value_key

Names = str | Sequence[str] | None


@dataclass(frozen=True)
class Request:
    batch: str | None = None
    out: str | None = None
    arms: Names = None
    history: Names = None
    retired: Names = None
    id: str | None = None
    features: ColumnRefs = None
    drop: ColumnRefs = None
    categorical: ColumnRefs = None
    floor: float = 0.02
    seed: int = 0
    scaling: str = "robust"
    overwrite: bool = False
    missing: Markers = None
    header: bool | int | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if not self.batch:
            raise SettingError("batch is not set. Name the file of new people: batch=next.csv.")
        if not self.out:
            raise SettingError("out is not set. Name the file to write: out=assigned.csv.")
        check_arms(self.arms)
        if both := {*map(value_key, self.arm_names)} & {*map(value_key, self.retired_names)}:
            raise SettingError(f"retired and arms both list {shown(min(both))}. Keep it in one.")
        check_choice("scaling", self.scaling, SCALINGS)
        check_integer("seed", self.seed, 0)
        check_number("floor", self.floor, 0, 1 / len(self.arm_names))

    @property
    def arm_names(self) -> list[str]:
        return _names(self.arms)

    @property
    def retired_names(self) -> list[str]:
        return _names(self.retired)

    @property
    def history_paths(self) -> list[Path]:
        patterns = [os.path.expanduser(path) for path in as_list(self.history)]
        return [Path(path) for pattern in patterns for path in _matching(pattern)]

    @property
    def batch_path(self) -> Path:
        return Path(os.path.expanduser(str(self.batch)))

    @property
    def out_path(self) -> Path:
        return Path(os.path.expanduser(str(self.out)))

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(
            self.header,
            self.sheet,
            self.encoding,
            self.delimiter,
            self.decimal,
            self.missing,
            confirm_encoding=True,  # a wrong guess would garble the names in the file to be sent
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


def _matching(pattern: str) -> list[str]:
    """No shell expands the * in history=wave*.csv."""
    is_pattern = "*" in pattern and not os.path.exists(pattern)
    return (is_pattern and sorted(glob.glob(pattern))) or [pattern]
