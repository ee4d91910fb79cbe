"""The date on which a wave goes out."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow.compute as pc

from bankucb._support.arrays import Floats
from bankucb.errors import SettingError
from bankucb.logs.assigned import SENT
from bankucb.logs.features.dates import days_of
from bankucb.logs.reading.event_times import moment_of
from bankucb.tables.columns import RawTable
from bankucb.tables.detection.grid import is_filled
from bankucb.tables.encoding.dates import DAY, day_text
from bankucb.tables.spelling import shown


@dataclass(frozen=True, eq=False)
class Sending:
    batch: RawTable  # without an empty column whose place the date takes
    days: Floats  # for each row, since 1970
    added: tuple[str, str] | None  # the column to write, and its date

    @property
    def distinct_days(self) -> tuple[int, ...]:
        return tuple(np.unique(self.days).astype(int).tolist())


def sending(
    batch: RawTable, sent: str | date | None, declared: str | None, is_recorded: bool
) -> Sending:
    """Return the batch with its send dates: its own, or else `sent`, or else today.

    `declared` is the column that the user named for them. `is_recorded` writes even today's.
    """
    name, moment = declared or SENT, moment_of(sent or date.today(), "sent")
    days, found = np.full(len(batch), moment // DAY), batch.named(name)
    is_written = is_recorded or sent is not None
    if any(pc.any(is_filled(column.text)).as_py() for column in found):
        if sent is not None:
            raise SettingError(
                f"sent is set, but {batch.origin.source} already has values in {shown(name)}. "
                "Unset sent, or name another column for it in columns.sent."
            )
        own = days_of([batch.find_named("columns.sent", name)]) if declared else days
        return Sending(batch, np.where(np.isnan(own), days, own), None)
    if not is_written:
        return Sending(batch, days, None)
    kept = tuple(column for column in batch.columns if column not in found)
    return Sending(replace(batch, columns=kept), days, (name, day_text(moment)))
