"""A campaign's settings, in parts. Each key is declared once, here or in a part that logs share.

A command's request is made of the parts that it needs, and of its own keys. From these
declarations come the commands' configs, `campaign.yaml` and docs/reference/keys.md.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, get_args, get_origin

from bankucb._support.keys import Key, Keys, key, keys_of
from bankucb._support.settings import typed_settings
from bankucb.datasets.scaling import SCALINGS
from bankucb.errors import SettingError, check_choice, check_integer, check_number
from bankucb.logs.reading.event_times import moment_of
from bankucb.logs.reading.options import DesignKeys, FeatureKeys, LogOptions, OutcomeKeys
from bankucb.tables.options import Names, ReadKeys, as_list
from bankucb.tables.spelling import key_among, name_key, shown, tidy

EARN, BALANCED = GOALS = "earn", "balanced"


@dataclass(frozen=True)
class DrawKeys(Keys):
    """The draw."""

    goal: str | None = key(
        "earn, or balanced, which explores enough to name a winner; null is earn",
        folder="remembers",
    )
    algorithm: str | None = key("auto, auto_knn or bank_ucb; null is auto", folder="remembers")
    seed: int = key("with the same inputs, it gives the same draw", 0, folder="remembers")
    scaling: str | None = key(
        "robust, standard, minmax or raw; null is raw for auto and auto_knn, or else robust",
        folder="remembers",
    )
    sent: str | date | None = key("the date of the send, to record; in a campaign, null is today")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("seed", self.seed, 0)
        if self.goal is not None:
            check_choice("goal", self.goal, GOALS)
        if self.scaling is not None:
            check_choice("scaling", self.scaling, SCALINGS)
        if self.sent is not None:
            moment_of(self.sent, "sent")


@dataclass(frozen=True)
class MoneyKeys(Keys):
    """The money."""

    cost: Mapping[str, str | float | None] | None = key(
        "for an arm, what it costs a row: 0.25, or a column. The others are free",
        folder="remembers",
    )
    worth: float | None = key(
        "the money that a reward of 1 is worth; with it, costs are subtracted", folder="remembers"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.worth is not None:
            check_number("worth", self.worth, above=True)


@dataclass(frozen=True)
class SupplyKeys(Keys):
    """The limits, which hold for each wave and for a rollout."""

    floor: float | None = key(
        "every arm's least probability; null is 0.02, or 0.1 / arms if that is less",
        folder="remembers",
    )
    capacity: Mapping[str, str | float | None] | None = key(
        "for an arm, the most rows that may get it: 400, or 10% of the wave", folder="remembers"
    )
    budget: float | None = key("the most that one wave may cost", folder="remembers")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.budget is not None:
            check_number("budget", self.budget)


@dataclass(frozen=True)
class LimitKeys(DesignKeys, SupplyKeys, MoneyKeys):
    """Who may get an arm, and whether its cost counts against it."""

    eligible: Mapping[str, str | None] | None = key(
        "for an arm, the column of consent. A no or a blank there means never", folder="remembers"
    )
    subtract_cost: bool = key("true is the same as a worth of 1", False, folder="remembers")

    def __post_init__(self) -> None:
        super().__post_init__()
        names = check_arms(self.arms)
        spelling = key_among([*names, *self.retired_names])
        if both := {*map(spelling, names)} & {*map(spelling, self.retired_names)}:
            raise SettingError(f"retired and arms both list {shown(min(both))}. Keep it in one.")
        if self.floor is not None:
            check_number("floor", self.floor, 0, 1 / len(names))
        check_flags(self, "subtract_cost")

    @property
    def net_worth(self) -> float | None:
        """The money that a reward of 1 is worth if costs are subtracted, or else None."""
        return (self.worth or (1.0 if self.subtract_cost else None)) if self.cost else None


@dataclass(frozen=True)
class PlannedKeys(Keys):
    """The campaign's size."""

    planned: int | None = key(
        "the people in the whole campaign, decided beforehand", folder="fixes"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.planned is not None:
            check_integer("planned", self.planned, 1)


@dataclass(frozen=True)
class QuestionKeys(PlannedKeys):
    """What the evaluation asks."""

    control: str | None = key(
        "an arm to measure the others, and the campaign, against", folder="remembers"
    )
    by: Names = key("compare the arms within the groups of these columns too", folder="remembers")
    looks: int | None = key("or how often you will look in all; null is after every wave, for ever")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.looks is not None:
            check_integer("looks", self.looks, 1)
            if self.planned is not None:
                raise SettingError("planned and looks both say when you will stop. Keep one.")


@dataclass(frozen=True)
class Spec(LogOptions, LimitKeys, DrawKeys, QuestionKeys):
    """Every part of a campaign's settings."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.since is not None:  # a plan stores it long before any table of events is read
            moment_of(self.since, "since")


# In the order in which they are listed. `accept` must stay the last key of campaign.yaml.
PARTS = (
    *(DesignKeys, DrawKeys, SupplyKeys, LimitKeys, MoneyKeys, OutcomeKeys, QuestionKeys),
    *(PlannedKeys, ReadKeys, FeatureKeys),
)


def listed_keys(settings: type) -> dict[str, Key]:
    """Return the settings that a class declares, by name, in the order in which help lists them.

    Those of one command alone come first, and then the shared groups in the order of `PARTS`.
    """
    places = {part: place for place, part in enumerate(PARTS)}

    def place(each: Key) -> tuple[int, int]:
        return places.get(each.part, -1), list(vars(each.part)).index(each.name)

    return {each.name: each for each in sorted(keys_of(settings).values(), key=place)}


REMEMBERED = {name: each for name, each in listed_keys(Spec).items() if each.folder}
# These have a value for each arm or role. They check themselves, and say which form they need.
BY_NAME = tuple(
    name
    for name, each in keys_of(Spec).items()
    if any(get_origin(kind) is Mapping for kind in get_args(each.annotation))
)


def typed_keys(settings: type, values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return values from a command line or a file in the types that `settings` declares.

    >>> typed_keys(Spec, {"budget": "900", "cost": {"mail": "0.25"}})
    {'budget': 900.0, 'cost': {'mail': '0.25'}}
    """
    plain = {name: value for name, value in values.items() if name not in BY_NAME}
    return {**values, **typed_settings(settings, plain, prefix)}


def check_flags(settings: Keys, *names: str) -> None:
    """Refuse a value that is neither true nor false, since the text "no" would count as true."""
    for name in names:
        if (value := getattr(settings, name)) not in (True, False):
            raise SettingError(f"{name} must be True or False, not {value!r}.")


def listed_arms(arms: Iterable[Any] | None) -> list[Any] | None:
    """Return the arms as a list. A set is sorted, since its order would change between runs."""
    if isinstance(arms, set | frozenset):
        return sorted(arms, key=str)
    return None if arms is None else as_list(arms)  # type: ignore[arg-type]


def check_arms(arms: Names) -> list[str]:
    """Return the arms' tidied names, or refuse too few or two that are alike."""
    names = [tidy(str(arm)) for arm in as_list(arms)]
    if len(names) < 2 or not all(names):
        raise SettingError("arms must list at least two names, as in 'arms=[email,sms]'.")
    # An arm's name goes into cells and into column names, and must be its own in both.
    for spelling in (key_among(names), name_key):
        counts = Counter(map(spelling, names))
        if same := [name for name in names if counts[spelling(name)] > 1]:
            raise SettingError(
                f"arms lists {shown(same[0])} twice, ignoring case and spaces. List each arm once."
            )
    return names
