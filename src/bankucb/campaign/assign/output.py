"""An assigned wave, as the file that is sent and as a DataFrame."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import InputError, SettingError
from bankucb.logs.assigned import (
    ARM,
    ESTIMATE,
    PROBABILITY,
    PROBABILITY_OF,
    REWARD,
    UNCERTAINTY,
    WAVE,
    added_columns,
)
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.csv_output import write_csv
from bankucb.tables.detection.layout import is_filled
from bankucb.tables.detection.not_features import is_named_as_identifier
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.formats.frames import is_frame
from bankucb.tables.spelling import name_key, shown

# No leading zero, and no more digits than a float keeps: 007 and a card's number stay text.
_PLAIN_NUMBER = r"^(-?(0|[1-9]\d{0,14})([.,]\d+)?([eE][+-]?\d+)?)?$"


@dataclass(frozen=True, eq=False)
class Decisions:
    """Each row's arm in one wave, with the probabilities and estimates to be logged beside it."""

    arm_names: Sequence[str]
    wave: int
    arms: Ints  # (rows,)
    probabilities: Floats  # (rows, arms): the chances that the arms were drawn with
    estimates: Floats  # (rows, arms); not finite where an arm has no data
    uncertainties: Floats
    sent: tuple[str, str] | None = None  # a column for the date of the send, and that date

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns that an assignment adds to the batch, in the file's order."""
        n_rows, chances = len(self.arms), _rounded(self.probabilities, 14)
        columns = {self.sent[0]: np.full(n_rows, self.sent[1], object)} if self.sent else {}
        columns |= {
            ARM: np.array(self.arm_names, object)[self.arms],
            PROBABILITY: chances[np.arange(n_rows), self.arms],
            WAVE: np.full(n_rows, self.wave),
        }
        arms = list(enumerate(self.arm_names))
        columns |= {PROBABILITY_OF + name: chances[:, arm] for arm, name in arms}
        for start, values in ((ESTIMATE, self.estimates), (UNCERTAINTY, self.uncertainties)):
            columns |= {start + name: _rounded(values[:, arm], 6) for arm, name in arms}
        return columns | {REWARD: np.full(n_rows, np.nan)}


def own_columns(batch: RawTable, arm_names: Sequence[str]) -> list[Column]:
    """Return the batch's columns, less those that only hold a place for the added columns."""
    added = added_columns(batch, arm_names)
    chances = {name_key(PROBABILITY_OF + arm) for arm in arm_names}
    return [c for c in batch.columns if c not in added and name_key(c.name) not in chances]


def check_unassigned(batch: RawTable, arm_names: Sequence[str], others: Sequence[str]) -> None:
    """Refuse values in a column that an assignment adds, or in one of the `others`."""
    own = own_columns(batch, arm_names)
    taken = [column for column in batch.columns if column not in own]
    for column in [*taken, *(column for name in others for column in batch.named(name))]:
        if pc.any(is_filled(column.text)).as_py():
            raise InputError(
                f"{batch.origin.source} already has values in the column {shown(column.name)}. If "
                "it was assigned before, give it as history; if not, rename that column."
            )


def check_destination(out: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    """Raise SettingError unless `out` can be written without losing an input or another file."""
    if out.is_dir():
        raise SettingError(f"out={out} is a folder. Name a file, such as {out / 'assigned.csv'}.")
    if out.suffix.lower() not in (".csv", ".tsv", ".txt"):
        raise SettingError(f"out={out} must end in .csv, .tsv or .txt: the file is plain text.")
    if not out.parent.is_dir():
        raise SettingError(f"out={out}: the folder {out.parent} does not exist. Create it first.")
    if not os.access(out.parent, os.W_OK):
        raise SettingError(f"out={out}: the folder {out.parent} is read-only. Choose another.")
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise SettingError(f"out={out} is also an input, which would be lost. Choose another name.")
    if os.path.lexists(out) and not overwrite:
        raise _exists_error(out)


def write_assigned(out: Path, batch: RawTable, decisions: Decisions, overwrite: bool) -> None:
    """Write the batch's own columns to `out`, followed by the decisions."""
    own = own_columns(batch, decisions.arm_names)
    write_rows(out, replace(batch, columns=tuple(own)), decisions.columns(), overwrite)


def write_rows(
    out: Path, batch: RawTable, added: Mapping[str, np.ndarray], overwrite: bool
) -> None:
    """Write the batch's cells to `out` as they came, followed by the `added` columns."""
    # Write in the batch's own style, so that the program it came from opens the result.
    origin = batch.origin
    delimiter = "\t" if out.suffix.lower() == ".tsv" else ";" if origin.delimiter == ";" else ","
    shown_mark = origin.decimal if batch.sha256 else None  # a frame has no file to imitate
    decimal = origin.options.decimal_mark or shown_mark or ("," if delimiter == ";" else ".")
    needs_bom = not batch.plain_utf8 and not _is_ascii(batch, list(added))
    encoding = "utf-8-sig" if needs_bom else "utf-8"

    columns = [
        *((c.heading, _output_text(c, decimal).to_pandas()) for c in batch.columns),
        *added.items(),
    ]
    frame = pd.DataFrame(dict(enumerate(values for _, values in columns)), copy=False)
    frame.columns = pd.Index([name for name, _ in columns])  # which may repeat
    try:
        write_csv(
            frame, out, delimiter=delimiter, decimal=decimal, encoding=encoding, replace=overwrite
        )
    except FileExistsError:
        raise _exists_error(out) from None


def _output_text(column: Column, decimal: str) -> pa.ChunkedArray:
    """Return a column's cells as text, with this decimal mark and the unit of any duration."""
    text = column.text
    if decimal != "." and pa.types.is_floating(column.cells.type):
        text = pc.replace_substring(text, ".", decimal)
    if not column.unit:
        return text
    with_unit = pc.binary_join_element_wise(text, column.unit, " ")
    return pc.if_else(column.cells.is_valid(), with_unit, "")


def _exists_error(out: Path) -> SettingError:
    return SettingError(f"out={out} already exists. Choose another name, or set overwrite=true.")


def _rounded(values: Floats, digits: int) -> Floats:
    """Round to `digits` significant digits, with NaN for what is not finite."""
    with np.errstate(all="ignore"):
        places = digits - 1 - np.floor(np.log10(np.abs(values)))
        # Powers of ten are exact up to 1e22, and their reciprocals are not.
        power = 10.0 ** np.minimum(np.abs(places), 300)
        small, large = np.round(values * power) / power, np.round(values / power) * power
    return np.where(np.isfinite(values), np.where(places >= 0, small, large) + 0.0, np.nan)


def _is_ascii(batch: RawTable, added: Sequence[str]) -> bool:
    names = "".join([*added, *(column.heading for column in batch.columns)])
    return names.isascii() and all(
        pc.all(pc.string_is_ascii(c.text)).as_py() for c in batch.columns
    )


def as_frame(
    batch: RawTable,
    decisions: Decisions,
    given: object,
    arms: Sequence[object],
    id_name: str | None,
    renewed: Collection[str] = (),
) -> pd.DataFrame:
    """Return the batch as it was `given`, with its index and types, and then the added columns.

    The columns named in `renewed` have changed since, and are taken from `batch`.
    """
    own = own_columns(batch, decisions.arm_names)
    if is_frame(given) and not batch.sha256:  # or else the rows came from a campaign's own file
        whole = given if isinstance(given, pd.DataFrame) else _from_arrow(given)
        kept = [column.position - 1 for column in own if column.position <= whole.shape[1]]
        frame = whole.iloc[:, kept]
        if len(batch) < len(frame):  # a wave out of a full export
            frame = frame.iloc[batch.origin.rows]
        for column in (column for name in renewed for column in batch.named(name)[:1]):
            if column.position - 1 in kept:
                frame = frame.copy(deep=False)
                frame.isetitem(kept.index(column.position - 1), _typed_series(column, ()).array)
    else:
        ids = batch.named(id_name) if id_name else []
        frame = pd.concat(
            [_typed_series(column, ids).rename(column.heading) for column in own], axis=1
        )
    added = decisions.columns()
    if not all(isinstance(arm, str) for arm in arms):  # 0 and 1 stay numbers
        added[ARM] = pd.Series(arms).to_numpy()[decisions.arms]
    both = [frame.reset_index(drop=True), pd.DataFrame(added)]
    return pd.concat(both, axis=1).set_axis(frame.index)


def _from_arrow(given: object) -> pd.DataFrame:
    # Objects keep a large id whole where its column has gaps.
    convert = partial(pa.table(given).to_pandas, ignore_metadata=True, integer_object_nulls=True)
    try:
        return convert()
    except (ValueError, OverflowError):  # Python's dates end in 9999, and a database's do not
        return convert(date_as_object=False)


def _typed_series(column: Column, ids: Collection[Column]) -> pd.Series:
    """Return a file's column in its stored type, as numbers if that loses nothing, or as text."""
    cells = column.cells
    if column.stored not in (None, pa.string(), pa.large_string()):
        with suppress(pa.ArrowException):  # a time of day is not read back
            cells = pc.if_else(pc.equal(cells, ""), None, cells).cast(column.stored)
    elif pa.types.is_floating(cells.type) and (
        column in ids or is_named_as_identifier(column.name)
    ):
        with suppress(pa.ArrowInvalid):
            cells = cells.cast(pa.int64())
    if column.declared == "category":
        values = cells.to_pandas(integer_object_nulls=True)
        return values.mask(values == "").astype("category")
    if column.stored is not None or not pa.types.is_string(cells.type):
        return cells.to_pandas(integer_object_nulls=True)
    if column in ids or not pc.all(pc.match_substring_regex(cells, _PLAIN_NUMBER)).as_py():
        return cells.to_pandas()
    numbers = parse_numbers(column)
    if numbers.words.any():
        return cells.to_pandas()
    are_whole = (np.abs(numbers.values) < 2**53).all() and not (numbers.values % 1).any()
    return pd.Series(numbers.values.astype(np.int64) if are_whole else numbers.values)
