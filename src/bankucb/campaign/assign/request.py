"""What an analyst asks for: a wave within limits, or the sizes of the waves."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bankucb._support.keys import Keys, key
from bankucb.campaign.spec import DrawKeys, LimitKeys, PlannedKeys, check_arms, check_flags
from bankucb.errors import SettingError, check_integer
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.sources import Source, Sources
from bankucb.schedules import auto
from bankucb.tables.options import Names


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
    """Return the sizes of the auto schedule's batches. They take no account of the noise."""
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
