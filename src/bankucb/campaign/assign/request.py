"""The settings of `bankucb-assign`, and the wave sizes and send dates that follow from them."""

import os
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from bankucb._support.arrays import Floats
from bankucb._support.keys import Keys, key
from bankucb.campaign.spec import DrawKeys, LimitKeys, PlannedKeys, check_arms, check_flags
from bankucb.errors import SettingError, check_integer
from bankucb.logs.assigned import SENT
from bankucb.logs.features.dates import days_of
from bankucb.logs.reading.event_times import moment_of
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.sources import Source, Sources
from bankucb.schedules import auto
from bankucb.tables.columns import RawTable
from bankucb.tables.detection.layout import is_filled
from bankucb.tables.encoding.dates import DAY, day_text
from bankucb.tables.options import Names
from bankucb.tables.spelling import shown


@dataclass(frozen=True, eq=False)
class WaveRequest(LogOptions, LimitKeys, DrawKeys, PlannedKeys):
    """What to assign."""

    confirms_encoding = True  # a wrong guess would garble the names in the file to be sent

    campaign: str | os.PathLike[str] | None = key(
        "a folder from bankucb-plan: assign its next wave, with its keys"
    )
    history: Sources = key("past rows, with arm and reward: a file, [a.csv,b.csv] or wave*.csv")
    batch: Source | None = key("the people to assign now; in a campaign, also a newer full export")
    out: str | os.PathLike[str] | None = key("the file to write: .csv, .tsv or .txt")
    rule: str | os.PathLike[str] | None = key("an evaluation's folder: roll its rule out to batch")
    overwrite: bool = key("replace out if it exists; an input is never replaced", False)

    def __post_init__(self) -> None:
        if self.batch is None and (self.campaign is None or self.rule is not None):
            raise SettingError("batch is not set. Name the file of new people: batch=next.csv.")
        super().__post_init__()
        if self.rule is not None and self.history is not None:
            raise SettingError("rule and history both say whom to give what. Keep one of them.")
        check_flags(self, "overwrite")

    @property
    def out_path(self) -> Path | None:
        return None if self.out is None else Path(os.path.expanduser(self.out))


@dataclass(frozen=True)
class SizeKeys(Keys):
    """With arms alone, these print the sizes of schedule=auto. Prefer bankucb-plan."""

    people: int | None = key("in the whole campaign")
    waves: int | None = key("how many there are")
    dim: int | None = key("the number of features")


def wave_sizes(asked: SizeKeys, arms: Names) -> list[int]:
    """Return the number of people in each wave under the batch schedule named "auto".

    The sizes depend on the numbers of people, waves, features and arms, and not on the noise.
    """
    people, waves, dim = asked.people, asked.waves, asked.dim
    if people is None or waves is None or dim is None:
        raise SettingError(
            "people, waves and dim (the number of features) are all needed for wave sizes, "
            "as in people=6000 waves=3 dim=4 'arms=[email,sms]'."
        )
    check_integer("people", people, 1)
    if check_integer("waves", waves, 1) > people:
        raise SettingError(f"waves must be at most people ({people}), not {waves}.")
    check_integer("dim", dim, 1)
    ends = auto(horizon=people, batches=waves, dim=dim, n_arms=len(check_arms(arms)))
    return np.diff(ends, prepend=0).tolist()


@dataclass(frozen=True, eq=False)
class Sending:
    """A batch, with the day on which each of its rows is sent."""

    batch: RawTable  # without an empty column whose place the date takes
    days: Floats  # for each row, since 1970
    added: tuple[str, str] | None  # the column to write, and its date

    @property
    def distinct_days(self) -> tuple[int, ...]:
        return tuple(np.unique(self.days).astype(int).tolist())


def read_send_dates(
    batch: RawTable, sent: str | date | None, declared: str | None, is_recorded: bool
) -> Sending:
    """Return the batch with its send dates: its own, or else `sent`, or else today.

    `declared` is the column that the user named for them. With `is_recorded`, the date is written
    to the output even if it is only today's.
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
