"""From a file to a matrix of features: the steps that `dataset=file` and `dataset=log` share."""

from collections.abc import Sequence

from bankucb._support.arrays import Floats
from bankucb._support.text import counted, listed
from bankucb.errors import InputError, SettingError
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.features import Candidate, Encoded, assemble, describe
from bankucb.tables.options import ColumnRefs, ReadOptions, as_list
from bankucb.tables.reader import read_table

PREFIX = "dataset."


def read_source(path: str | None, options: ReadOptions, named: Sequence[ColumnRefs]) -> RawTable:
    """Read the file, or raise InputError unless it has a row and at least two columns.

    The columns that the user has `named` help to find its sheet and header.
    """
    if not path:
        raise SettingError(f"path is not set. Name your table with {PREFIX}path=mine.csv.")
    refs = [ref for each in named for ref in as_list(each)]
    expected = [ref for ref in refs if isinstance(ref, str) and not ref.lstrip("-").isdecimal()]
    table = read_table(path, options, expected)
    source = table.origin.source
    if not len(table):
        raise InputError(f"{source} has a header but no rows. Export it again.")
    if len(table.columns) < 2:
        raise InputError(
            f"{source} has only one column, and a bandit needs a target and a feature. "
            f"If its rows were not split, set {PREFIX}delimiter."
        )
    return table


def names_of(table: RawTable) -> str:
    """Return a sentence that lists the table's columns, for an error message."""
    return f"{table.origin.source} has: {listed([column.name for column in table.columns])}."


def feature_columns(
    table: RawTable, target: list[Column], features: ColumnRefs, drop: ColumnRefs
) -> tuple[list[Column], list[Encoded]]:
    """Return the columns to encode, and those that `features` and `drop` leave out."""
    others = [column for column in table.columns if column not in target]
    chosen = others if features is None else table.find_all("features", as_list(features))
    for column in target:
        if column in chosen:
            raise SettingError(f"features names {column.name!r}, which is the target. Remove it.")
    dropped = set(table.find_all("drop", as_list(drop)))
    used = [column for column in chosen if column not in dropped]
    return used, [Encoded(c.name, left_out="as asked") for c in others if c not in used]


def candidates_of(
    columns: Sequence[Column], chosen: bool, categorical: list[Column], in_full: bool = False
) -> list[Candidate]:
    """Wrap each column with the flags that say how to encode it as a feature.

    `chosen` says that the user named the columns, and those in `categorical` are read as
    categories. `in_full` also keeps which cells are blank, and every category.
    """
    positions = {column.position for column in categorical}
    return [Candidate([c], chosen, c.position in positions, in_full) for c in columns]


def feature_matrix(
    table: RawTable, encoded: list[Encoded], left_out: list[Encoded], rows: int
) -> tuple[Floats, tuple[str, ...], list[str]]:
    """Return the feature matrix, its columns' names, and notes on what was read and left out.

    Raises InputError if no feature is usable.
    """
    source, column_notes = table.origin.source, describe([*encoded, *left_out])
    matrix, names = assemble(encoded, rows)
    if not names:
        raise InputError(
            f"{source} has no usable feature. {' '.join(column_notes)}\n"
            f"Add a column that describes each row, or name one in {PREFIX}features."
        )
    return matrix, names, [f"Read {source}: {counted(rows, 'row')}.", *table.notes, *column_notes]
