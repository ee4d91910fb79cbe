"""An assigned wave as a pandas DataFrame."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bankucb.campaign.assign.wave import Wave
from bankucb.campaign.assigned_file import ARM, own_columns
from bankucb.tables.columns import Column
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.formats.frames import is_frame

# No leading zero, and no more digits than a float keeps: 007 and a card's number are names.
_PLAIN_NUMBER = r"^(-?(0|[1-9]\d{0,14})([.,]\d+)?([eE][+-]?\d+)?)?$"


def as_frame(
    wave: Wave, given: object, arms: Sequence[object], id_name: str | None
) -> pd.DataFrame:
    """The batch as it was `given`, with its index and types, followed by the added columns."""
    batch = wave.batch
    own = own_columns(batch, wave.decisions.arm_names)
    if is_frame(given):
        whole = given if isinstance(given, pd.DataFrame) else _from_arrow(given)
        kept = [column.position - 1 for column in own if column.position <= whole.shape[1]]
        frame = whole.iloc[:, kept]
    else:
        ids = batch.named(id_name) if id_name else []
        frame = pd.concat([_typed(column, ids).rename(column.heading) for column in own], axis=1)
    added = wave.decisions.columns()
    if not all(isinstance(arm, str) for arm in arms):  # 0 and 1 stay numbers
        added[ARM] = pd.Series(arms).to_numpy()[wave.decisions.arms]
    both = [frame.reset_index(drop=True), pd.DataFrame(added)]
    return pd.concat(both, axis=1).set_axis(frame.index)


def _from_arrow(given: object) -> pd.DataFrame:
    # Objects keep a large id whole where its column has gaps.
    return pa.table(given).to_pandas(ignore_metadata=True, integer_object_nulls=True)


def _typed(column: Column, ids: Collection[Column]) -> pd.Series:
    """A file's cells: as numbers where that loses nothing, and otherwise as they came."""
    cells = column.cells
    if column.declared == "category":
        return cells.to_pandas().astype("category")
    if not pa.types.is_string(cells.type):
        return cells.to_pandas(integer_object_nulls=True)
    if column in ids or not pc.all(pc.match_substring_regex(cells, _PLAIN_NUMBER)).as_py():
        return cells.to_pandas()
    numbers = parse_numbers(column)
    if numbers.words.any():
        return cells.to_pandas()
    are_whole = (np.abs(numbers.values) < 2**53).all() and not (numbers.values % 1).any()
    return pd.Series(numbers.values.astype(np.int64) if are_whole else numbers.values)
