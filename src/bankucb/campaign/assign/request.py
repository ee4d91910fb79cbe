"""What an analyst asks for: a wave within limits, or the sizes of the waves."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from bankucb.campaign.assign.draw.goals import GOALS
from bankucb.datasets.scaling import SCALINGS
from bankucb.errors import SettingError, check_choice, check_integer, check_number
from bankucb.logs.reading.event_times import moment_of
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.sources import Source, Sources
from bankucb.schedules import auto
from bankucb.tables.options import Names, as_list
from bankucb.tables.spelling import key_among, name_key, shown, tidy


@dataclass(frozen=True, eq=False)
class WaveRequest(LogOptions):
    """The keys of `bankucb-assign`, which are also the arguments of `bankucb.assign`."""

    confirms_encoding = True  # a wrong guess would garble the names in the file to be sent

    batch: Source | None = None
    history: Sources = None
    out: str | os.PathLike[str] | None = None
    overwrite: bool = False
    floor: float | None = None
    seed: int = 0
    scaling: str | None = None
    goal: str | None = None  # None earns
    sent: str | date | None = None
    rule: str | os.PathLike[str] | None = None

    eligible: Mapping[str, str | None] | None = None
    capacity: Mapping[str, str | float | None] | None = None
    cost: Mapping[str, str | float | None] | None = None
    budget: float | None = None
    subtract_cost: bool = False
    worth: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.batch is None:
            raise SettingError("batch is not set. Name the file of new people: batch=next.csv.")
        names = check_arms(self.arms)
        key = key_among([*names, *self.retired_names])
        if both := {*map(key, names)} & {*map(key, self.retired_names)}:
            raise SettingError(f"retired and arms both list {shown(min(both))}. Keep it in one.")
        if self.scaling is not None:
            check_choice("scaling", self.scaling, SCALINGS)
        check_integer("seed", self.seed, 0)
        if self.floor is not None:
            check_number("floor", self.floor, 0, 1 / len(names))
        if self.budget is not None:
            check_number("budget", self.budget)
        if self.worth is not None:
            check_number("worth", self.worth, above=True)
        if self.rule is not None and self.history is not None:
            raise SettingError("rule and history both say whom to give what. Keep one of them.")
        if self.sent is not None:
            moment_of(self.sent, "sent")
        if self.goal is not None:
            check_choice("goal", self.goal, GOALS)
        for name in ("overwrite", "subtract_cost"):
            if (value := getattr(self, name)) not in (True, False):
                raise SettingError(f"{name} must be True or False, not {value!r}.")

    @property
    def net_worth(self) -> float | None:
        """What a reward of 1 is worth, if costs are subtracted."""
        return (self.worth or (1.0 if self.subtract_cost else None)) if self.cost else None

    @property
    def out_path(self) -> Path | None:
        return None if self.out is None else Path(os.path.expanduser(self.out))


def listed_arms(arms: Iterable[Any] | None) -> list[Any] | None:
    """A set's order would change from run to run."""
    if isinstance(arms, set | frozenset):
        return sorted(arms, key=str)
    return None if arms is None else as_list(arms)  # type: ignore[arg-type]


def check_arms(arms: Names) -> list[str]:
    names = [tidy(str(arm)) for arm in as_list(arms)]
    if len(names) < 2 or not all(names):
        raise SettingError("arms must list at least two names, as in 'arms=[email,sms]'.")
    # An arm's name goes into cells and into column names, and must be its own in both.
    for key in (key_among(names), name_key):
        counts = Counter(map(key, names))
        if same := [name for name in names if counts[key(name)] > 1]:
            raise SettingError(
                f"arms lists {shown(same[0])} twice, ignoring case and spaces. List each arm once."
            )
    return names


def wave_sizes(
    people: int | None,
    waves: int | None,
    dim: int | None,
    arms: Names,
) -> list[int]:
    """The sizes of the auto schedule's batches, for people who are described by `dim` features."""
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
