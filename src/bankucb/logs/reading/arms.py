"""Finding the arms that a column names, and turning those names into numbers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from bankucb._support.arrays import Ints
from bankucb._support.text import listed
from bankucb.errors import InputError, SettingError
from bankucb.tables.columns import Column
from bankucb.tables.encoding.categories import parse_categories
from bankucb.tables.spelling import (
    exact_key,
    key_among,
    name_key,
    suggestion,
    tidy,
    value_key,
    value_order,
)
from bankucb.warnings import ArmWarning, BankucbWarning

BLANK, RETIRED, _UNKNOWN = -1, -2, -3
OTHER = "(other arms)"  # pools the unlisted arms, where the command allows them
MAX_ARMS_FOUND = 1000


def arm_numbers(
    column: Column, names: Sequence[str], retired: Sequence[str] = (), fix: str = "Correct it."
) -> Ints:
    """Return the index in `names` of each row's arm, or -1 for a blank and -2 for a retired arm.

    Any other arm counts as "(other arms)" if `names` has that. Otherwise it raises InputError,
    whose message ends with `fix`.
    """
    text = column.text
    spellings = pc.unique(text)
    key = key_among([*names, *retired], (each.replace(",", ".") for each in spellings.to_pylist()))
    numbers = {"": BLANK, "na": BLANK} | {key(name): RETIRED for name in retired}
    numbers |= {key(name): number for number, name in enumerate(names)}
    for level, code in zip(column.levels, column.codes, strict=False):  # a label or its code
        numbers.setdefault(key(level), numbers.get(key(str(code)), _UNKNOWN))
    by_spelling = [
        numbers.get(key(each), numbers.get(key(each.replace(",", ".")), _UNKNOWN))  # 0,5 is 0.5
        for each in spellings.to_pylist()
    ]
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
    """Return the index of the arm `wanted`, or raise a SettingError that names `key`."""
    key_of = key_among(names)
    keys = list(map(key_of, names))
    if key_of(str(wanted)) not in keys:
        raise SettingError(
            f"{key}: there is no such arm.{suggestion(str(wanted), names)} "
            f"The arms are: {listed(names)}."
        )
    return keys.index(key_of(str(wanted)))


def find_arms(parts: Sequence[Column], offered: Sequence[str], retired: Sequence[str]) -> list[str]:
    """Return the sorted names of the arms in a column or in `offered`, less the `retired` ones.

    `parts` holds the column from each file. `offered` may name arms that nobody got.
    """
    for part in parts:
        if (count := pc.count_distinct(part.cells).as_py()) > MAX_ARMS_FOUND:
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
    found = parse_categories(whole, as_spelt=True).names if parts else []
    declared = {level for part in parts for level in part.levels} | set(offered)
    key = key_among(found, offered)
    names = {name_key(key(name)): name for name in offered}
    for name in found:
        names.pop(name_key(key(name)), None)
    found = [name for name in found if name != "NA" or name in declared]
    gone = {key(name) for name in retired}
    live = [name for name in (*found, *names.values()) if key(name) not in gone]
    return sorted(live, key=lambda name: value_order(key(name)))


def check_respelt(parts: Sequence[Column], names: Sequence[str]) -> list[BankucbWarning]:
    """Warn if a file has an arm such as 2.1, but not the 2.10 that is named elsewhere.

    A spreadsheet saves 2.10 as 2.1, so they may be the same arm or two.
    """
    padded = [name for name in names if exact_key(name) != value_key(name)]
    if not any(value_order(value_key(name))[0] == 0 for name in names):
        return []
    held = [{exact_key(t.replace(",", ".")) for t in pc.unique(p.text).to_pylist()} for p in parts]
    padded += [key for keys in held for key in sorted(keys) if key != value_key(key)]
    for name in padded:
        for part, keys in zip(parts, held, strict=True):
            if value_key(name) in keys and exact_key(name) not in keys:
                bare, source = value_key(name), part.origin.source
                are_two = {bare, exact_key(name)} <= set(map(exact_key, names))
                fix = (
                    "If a spreadsheet saved both alike, restore the file"
                    if are_two
                    else "They are read as one arm. If they are two, list both in arms"
                )
                return [ArmWarning(f"{source} has the arm {bare}, but no {name}. {fix}.")]
    return []
