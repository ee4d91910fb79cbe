"""From the names of arms in a column to their numbers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from bankucb._support.arrays import Ints
from bankucb.errors import InputError, SettingError
from bankucb.tables.columns import Column
from bankucb.tables.encoding.categories import parse_categories
from bankucb.tables.spelling import listed, name_key, suggestion, tidy, value_key, value_order

BLANK, RETIRED, _UNKNOWN = -1, -2, -3
OTHER = "(other arms)"  # stands for all that are not listed, where those are no error
MOST_FOUND = 1000


def arm_numbers(
    column: Column, names: Sequence[str], retired: Sequence[str] = (), fix: str = "Correct it."
) -> Ints:
    """Each row's index into `names`, or else BLANK or RETIRED."""
    numbers = {"": BLANK, "na": BLANK} | {value_key(name): RETIRED for name in retired}
    numbers |= {value_key(name): number for number, name in enumerate(names)}
    for level, code in zip(column.levels, column.codes, strict=False):  # a label or its code
        numbers.setdefault(value_key(level), numbers.get(value_key(str(code)), _UNKNOWN))
    text = column.text
    spellings = pc.unique(text)
    by_spelling = [numbers.get(_key(each, numbers), _UNKNOWN) for each in spellings.to_pylist()]
    arms = np.array(by_spelling, np.int64)[pc.index_in(text, spellings).to_numpy()]
    if OTHER in names:
        arms[arms == _UNKNOWN] = names.index(OTHER)
    if (unknown := arms == _UNKNOWN).any():
        index = int(unknown.argmax())
        raise InputError(
            f"{column.describe(index)}, which is not one of the arms ({listed(names)})."
            f"{suggestion(tidy(text[index].as_py()), names)}\n{fix}"
        )
    return arms


def find_arm(names: Sequence[str], wanted: object, key: str) -> int:
    """The index of the arm that a key names."""
    keys = [value_key(name) for name in names]
    if value_key(str(wanted)) not in keys:
        raise SettingError(
            f"{key}: there is no such arm.{suggestion(str(wanted), names)} "
            f"The arms are: {listed(names)}."
        )
    return keys.index(value_key(str(wanted)))


def find_arms(parts: Sequence[Column], offered: Sequence[str], retired: Sequence[str]) -> list[str]:
    """The arms that a column holds, and those `offered` that nobody got, in order of name."""
    for part in parts:
        if (count := pc.count_distinct(part.cells).as_py()) > MOST_FOUND:
            raise InputError(
                f"{part.origin.source} has {count:,} different values in {part.name!r}, and each "
                "would be an arm. Name the column that says what each row was given, or list the "
                "arms."
            )
    # An arm may well be called "none" or "null". NA is how R writes a blank.
    whole = [
        replace(p, origin=replace(p.origin, options=replace(p.origin.options, missing=())))
        for p in parts
    ]
    found = parse_categories(whole).names if parts else []
    declared = {level for part in parts for level in part.levels} | set(offered)
    names = {name_key(value_key(name)): name for name in offered}
    for name in found:
        names.pop(name_key(value_key(name)), None)
    found = [name for name in found if name != "NA" or name in declared]
    gone = {value_key(name) for name in retired}
    live = [name for name in (*found, *names.values()) if value_key(name) not in gone]
    return sorted(live, key=lambda name: value_order(value_key(name)))


def _key(text: str, known: dict[str, int]) -> str:
    """A spreadsheet may have saved the arm 0.5 as 0,5."""
    key = value_key(text)
    return key if key in known else value_key(text.replace(",", "."))
