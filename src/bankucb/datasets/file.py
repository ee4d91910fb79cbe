"""Any table file as a bandit: `dataset=file`."""

from dataclasses import replace

from bankucb.datasets.table import BanditTable
from bankucb.errors import InputError, SettingError, check_integer
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding import targets
from bankucb.tables.encoding.features import Candidate, Encoded, assemble, describe, encode
from bankucb.tables.options import ColumnRef, ColumnRefs, Markers, ReadOptions, as_list
from bankucb.tables.reader import read_table
from bankucb.tables.spelling import counted, listed

_PREFIX = "dataset."


def load_file(
    path: str | None = None,
    label: ColumnRef | None = None,
    rewards: ColumnRefs = None,
    features: ColumnRefs = None,
    drop: ColumnRefs = None,
    categorical: ColumnRefs = None,
    missing: Markers = None,
    max_arms: int | None = None,
    header: bool | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> BanditTable:
    """Read a table whose target is a class `label`, or a column of `rewards` for each arm."""
    if not path:
        raise SettingError(f"path is not set. Name your table with {_PREFIX}path=mine.csv.")
    if label is not None and rewards is not None:
        raise SettingError(f"label and {_PREFIX}rewards are both set. Give only one of them.")
    if max_arms is not None:
        check_integer("max_arms", max_arms, 2)
    options = ReadOptions(header, sheet, encoding, delimiter, decimal, missing, _PREFIX)
    named = [ref for refs in (label, rewards, features, drop) for ref in as_list(refs)]
    expected = [ref for ref in named if isinstance(ref, str) and not ref.lstrip("-").isdecimal()]
    table = read_table(path, options, expected)
    _check_usable(table, has_target=label is not None or rewards is not None)

    as_categories = table.find_all("categorical", as_list(categorical))
    if label is not None:
        target_columns = [table.find("label", label)]
        target = targets.from_label(target_columns[0], max_arms, target_columns[0] in as_categories)
    else:
        target_columns = table.find_all("rewards", as_list(rewards))
        target = targets.from_rewards(target_columns)
    columns, dropped = _feature_columns(table, target_columns, features, drop)
    kept = replace(table, columns=tuple(columns)).keep_rows(target.known)
    encoded = [
        encode(Candidate([rows], features is not None, column in as_categories))
        for column, rows in zip(columns, kept.columns, strict=True)
    ]
    encoded += [Encoded(column.name, left_out="as asked") for column in dropped]
    matrix, names = assemble(encoded, len(kept))
    if not names:
        raise InputError(
            f"{table.origin.source} has no usable feature. {' '.join(describe(encoded))}\n"
            f"Add a column that describes each row, or name one in {_PREFIX}features."
        )
    summary = f"Read {table.origin.source}: {counted(len(kept), 'row')}."
    notes = (summary, *table.notes, *describe(encoded), *target.notes)
    return BanditTable(matrix, target.rewards, names, target.arm_names, table.sha256, notes)


def _check_usable(table: RawTable, has_target: bool) -> None:
    source = table.origin.source
    if not len(table):
        raise InputError(f"{source} has a header but no rows. Export it again.")
    if len(table.columns) < 2:
        raise InputError(
            f"{source} has only one column, and a bandit needs a target and a feature. "
            f"If its rows were not split, set {_PREFIX}delimiter."
        )
    if not has_target:
        raise SettingError(
            f"label is not set. Name the column of classes with it, or a column for each arm with "
            f"'{_PREFIX}rewards=[a,b]'.\n{source} has: {listed([c.name for c in table.columns])}."
        )


def _feature_columns(
    table: RawTable, target: list[Column], features: ColumnRefs, drop: ColumnRefs
) -> tuple[list[Column], list[Column]]:
    """The columns to encode, and those that the user's choice leaves out."""
    others = [column for column in table.columns if column not in target]
    chosen = others if features is None else table.find_all("features", as_list(features))
    for column in target:
        if column in chosen:
            raise SettingError(f"features names {column.name!r}, which is the target. Remove it.")
    dropped = set(table.find_all("drop", as_list(drop)))
    used = [column for column in chosen if column not in dropped]
    return used, sorted(set(others) - set(used), key=lambda column: column.position)
