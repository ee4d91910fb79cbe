"""What an analyst expects of a campaign that has not begun."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from bankucb._support.keys import key
from bankucb._support.settings import unknown_key
from bankucb._support.text import counted
from bankucb.campaign.plan.forecast import MAX_PEOPLE
from bankucb.campaign.spec import BALANCED, Spec, listed_keys
from bankucb.errors import SettingError, check_integer, check_number
from bankucb.logs.diagnostics.suite import diagnose
from bankucb.logs.log import cell_sums
from bankucb.logs.reading.history import read_history
from bankucb.logs.reading.options import EVENT_ROLES, ROLES, LogOptions
from bankucb.logs.reading.sources import Source, Sources
from bankucb.logs.scores import ENOUGH_EVENTS, count_events
from bankucb.tables.options import ReadKeys
from bankucb.warnings import PlanWarning, Remark

MAX_WAVES = 100


@dataclass(frozen=True, eq=False)
class PlanRequest(Spec):
    """What to plan. Say what is usual with rate, with mean and spread, or with history."""

    people: Source | int | None = key("the list, with a row for each person, or just its size")
    waves: int | None = key("how many times you can send, and wait for the outcomes")
    lift: float | None = key("the least gain that matters: from 4% to 5% is 0.01")
    goal: str | None = key("balanced, or earn, which seldom names the best arm", BALANCED)
    rate: float | None = key("the share of people who usually respond: 0.04")
    mean: float | None = key("or the usual amount a person, with the zeros counted")
    spread: float | None = key("and its standard deviation")
    history: Sources = key("or a past log, of which only the level and the noise are used")
    output_dir: str | os.PathLike[str] | None = key(
        "the campaign's folder; null writes nothing", on_command="campaign"
    )
    overwrite: bool = key("replace an edited plan there; one that has begun never is", False)

    def __post_init__(self) -> None:
        for name, example in (("people", "customers.csv, or 20000"), ("waves", "4")):
            if getattr(self, name) is None:
                raise SettingError(f"{name} is not set. Give it, as in {name}={example}.")
        if check_integer("waves", self.waves, 1) > MAX_WAVES:
            raise SettingError(f"waves must be at most {MAX_WAVES}, not {self.waves}.")
        self._check_expectations()
        super().__post_init__()
        for role in self.named if self.history is None else ():
            raise SettingError(
                f"columns.{role} describes a past log, but history is not set. Leave it out: "
                "each wave has its own columns arm and reward."
            )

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
        is_fall = self.direction == "minimize" and isinstance(self.lift, Real)
        check_number("lift", abs(self.lift) if is_fall else self.lift, above=True)

    @property
    def size(self) -> int | None:
        """The number of people if the setting `people` is a count, or None if it is a list."""
        people = self.people
        if not isinstance(people, str | Real) or os.path.exists(str(people)):
            return None
        try:
            number = float(str(people).replace(",", ""))
        except ValueError:
            return None
        has_thousands = isinstance(people, str) and re.search(r"\.\d{3}$", people)
        if has_thousands or not (number.is_integer() and 1 <= number <= MAX_PEOPLE):
            raise SettingError(
                f"people must be a file, or a whole number from 1 to {MAX_PEOPLE:,}, not {people}."
            )
        return int(number)

    def campaign_spec(self) -> Spec:
        """Return the settings of the campaign, without those that describe only the past log."""
        spec = Spec.of(vars(self), goal=self.goal or BALANCED)
        if self.history is not None:
            own = {role: name for role, name in self.column_names.items() if role not in ROLES}
            spec = replace(spec, columns=own, outcomes=None, since=None)
        # Each wave will be dated, and a table of events may be named later.
        has_events = any(role in EVENT_ROLES for role in spec.column_names)
        spec.check_needs(["columns.sent", "outcomes"] if has_events else ["columns.sent"])
        return spec


# The plan counts the people itself. Keys that no folder remembers serve only to read its files.
PLAN_KEYS = {
    name: each
    for name, each in listed_keys(PlanRequest).items()
    if each.part in (PlanRequest, ReadKeys) or (each.folder and name != "planned")
}


def check_plan_keys(names: Iterable[str]) -> None:
    """Refuse the first name that is not a key of a plan."""
    for name in names:
        if name not in PLAN_KEYS:
            raise unknown_key(name, PLAN_KEYS)


@dataclass(frozen=True)
class UsualReward:
    """The reward of a person who gets an ordinary arm."""

    mean: float
    spread: float | None  # None for a yes or no, whose rate says it all


def read_usual(request: PlanRequest) -> tuple[UsualReward, list[Remark]]:
    """Return the mean and spread of the reward that a plan starts from, and remarks on any log.

    They are the user's own figures, or else those of a past log. The differences between that log's
    arms are not used: they are mostly luck, and would promise too much.
    """
    if request.history is None:
        mean = request.mean if request.rate is None else request.rate
        return UsualReward(mean, request.spread), []  # type: ignore[arg-type]
    options = LogOptions.of(vars(request), arms=None, retired=None, cluster=None)
    if options.outcomes is None:
        options = replace(options.without_events(), window=None)
    whole = read_history(request.history, options)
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
        return UsualReward(float(rewards.mean()), None), notes
    cells = history.waves, history.arms, len(history.arm_names)
    counts = cell_sums(*cells)
    means = (cell_sums(*cells, rewards) / np.maximum(counts, 1))[cells[:2]]
    squares, dof = ((rewards - means) ** 2).sum(), len(rewards) - np.count_nonzero(counts)
    spread = np.sqrt(squares / dof) if squares and dof else rewards.std()
    return UsualReward(float(rewards.mean()), float(spread)), notes
