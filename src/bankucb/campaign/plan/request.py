"""What an analyst expects of a campaign that has not begun."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from bankucb.campaign.assign.draw.goals import BALANCED
from bankucb.campaign.assign.request import WaveRequest
from bankucb.campaign.evaluate.request import EvaluationRequest
from bankucb.campaign.folder.keys import REMEMBERED, fields_of, without_events
from bankucb.campaign.plan.forecast import MOST_PEOPLE
from bankucb.errors import SettingError, check_integer, check_number
from bankucb.logs.diagnostics.suite import diagnose
from bankucb.logs.log import cell_sums
from bankucb.logs.reading.history import read_history
from bankucb.logs.reading.options import ROLES, LogOptions
from bankucb.logs.reading.sources import Source, Sources
from bankucb.logs.scores import ENOUGH_EVENTS, count_events
from bankucb.pipeline.components import unknown_key
from bankucb.tables.spelling import counted
from bankucb.warnings import PlanWarning, Remark

MOST_WAVES = 100
OF_THE_LIST = ("header", "sheet", "delimiter")  # its people are written out as plain CSV
KEYS = (*(key for key in REMEMBERED if key != "planned"), *OF_THE_LIST)


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """The plan's own keys, and in `keys` those of the campaign."""

    people: Source | int | None = None
    waves: int | None = None
    rate: float | None = None
    mean: float | None = None
    spread: float | None = None
    history: Sources = None
    lift: float | None = None
    output_dir: str | os.PathLike[str] | None = None
    overwrite: bool = False
    keys: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for key in (key for key in self.keys if key not in KEYS):
            raise unknown_key(key, [*KEYS, *(name for name in vars(self) if name != "keys")])
        for key, example in (("people", "customers.csv, or 20000"), ("waves", "4")):
            if getattr(self, key) is None:
                raise SettingError(f"{key} is not set. Give it, as in {key}={example}.")
        if check_integer("waves", self.waves, 1) > MOST_WAVES:
            raise SettingError(f"waves must be at most {MOST_WAVES}, not {self.waves}.")
        self._check_expectations()
        columns = self.keys.get("columns")
        for role in ROLES if self.history is None and isinstance(columns, Mapping) else ():
            if columns.get(role) is not None:  # type: ignore[union-attr]
                raise SettingError(
                    f"columns.{role} describes a past log, but history is not set. Leave it out: "
                    "each wave has its own columns arm and reward."
                )
        self.wave_request(self.people)
        EvaluationRequest(**fields_of(EvaluationRequest, self._checkable | {"cost": None}))

    def _check_expectations(self) -> None:
        told = [self.rate, self.spread if self.mean is None else self.mean, self.history]
        if sum(each is not None for each in told) != 1 or (self.mean is None) != (
            self.spread is None
        ):
            raise SettingError(
                "Say what is usual in one of three ways: rate=0.04 for a yes or no; mean=12 "
                "spread=60 for an amount a person; or history=past.csv."
            )
        if self.rate is not None and not 0 < check_number("rate", self.rate) < 1:
            raise SettingError(f"rate must lie between 0 and 1, not {self.rate:g}: 4% is 0.04.")
        if self.mean is not None:
            check_number("mean", self.mean, -np.inf)
            check_number("spread", self.spread, above=True)
        if self.lift is None:
            raise SettingError(
                "lift is not set. Give the least gain that matters, in the reward's own unit: "
                "from 4% to 5% is lift=0.01."
            )
        is_fall = self.keys.get("direction") == "minimize" and isinstance(self.lift, Real)
        check_number("lift", abs(self.lift) if is_fall else self.lift, above=True)

    @property
    def size(self) -> int | None:
        """The number of people, if that is all that `people` gives."""
        people = self.people
        if not isinstance(people, str | Real) or os.path.exists(str(people)):
            return None
        try:
            number = float(str(people).replace(",", ""))
        except ValueError:
            return None
        has_thousands = isinstance(people, str) and re.search(r"\.\d{3}$", people)
        if has_thousands or not (number.is_integer() and 1 <= number <= MOST_PEOPLE):
            raise SettingError(
                f"people must be a file, or a whole number from 1 to {MOST_PEOPLE:,}, not {people}."
            )
        return int(number)

    @property
    def campaign_keys(self) -> dict[str, Any]:
        """Without those that describe only the past log."""
        keys = {"goal": BALANCED} | {k: v for k, v in self.keys.items() if v is not None}
        if self.history is None or not isinstance(columns := keys.get("columns") or {}, Mapping):
            return keys
        own = {role: name for role, name in columns.items() if role not in ROLES}
        return keys | {"columns": own, "outcomes": None}

    @property
    def _checkable(self) -> dict[str, Any]:
        keys = self.campaign_keys | {"history": "waves"}
        if not isinstance(columns := keys.get("columns") or {}, Mapping):
            return keys
        keys["columns"] = {**columns, "sent": columns.get("sent") or "sent"}
        has_events = any(name for role, name in columns.items() if role.startswith("outcome_"))
        return keys | {"outcomes": keys.get("outcomes") or ("later" if has_events else None)}

    def wave_request(self, batch: Any) -> WaveRequest:
        WaveRequest(**fields_of(WaveRequest, self._checkable | {"batch": batch}))
        keys = without_events(self._checkable) | {"batch": batch, "history": None}
        return WaveRequest(**fields_of(WaveRequest, keys))


@dataclass(frozen=True)
class Usual:
    """The reward of a person who gets an ordinary arm."""

    mean: float
    spread: float | None  # None for a yes or no, whose rate says it all


def read_usual(request: PlanRequest) -> tuple[Usual, list[Remark]]:
    """A past log gives its level and its noise. Its gaps are mostly luck, and would promise too
    much.
    """
    if request.history is None:
        return Usual(request.mean if request.rate is None else request.rate, request.spread), []  # type: ignore[arg-type]
    keys = {k: v for k, v in request.keys.items() if k not in ("arms", "retired", "cluster")}
    if keys.get("outcomes") is None:
        keys = without_events(keys) | {"window": None}
    whole = read_history(request.history, LogOptions(**fields_of(LogOptions, keys)))
    history = whole.rewarded()
    if not (events := count_events(rewards := history.rewards)):
        raise SettingError(
            "history has no two rewards that differ, so it tells nothing of the noise. If a blank "
            "means 0, set blank_rewards=zero; or give rate."
        )
    notes = [*whole.notes, *diagnose(whole, None, [], False).remarks]
    if events < ENOUGH_EVENTS:
        notes.append(
            PlanWarning(
                f"The history has only {counted(events, 'reward')} other than the commonest, so "
                "its rate and its noise are rough, and so is the forecast."
            )
        )
    if np.isin(rewards, (0, 1)).all():
        return Usual(float(rewards.mean()), None), notes
    cells = history.waves, history.arms, len(history.arm_names)
    counts = cell_sums(*cells)
    means = (cell_sums(*cells, rewards) / np.maximum(counts, 1))[cells[:2]]
    squares, freedom = ((rewards - means) ** 2).sum(), len(rewards) - np.count_nonzero(counts)
    spread = np.sqrt(squares / freedom) if squares and freedom else rewards.std()
    return Usual(float(rewards.mean()), float(spread)), notes
