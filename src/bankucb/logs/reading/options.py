"""What a user can say about a log: the keys that every command shares."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from datetime import date
from typing import ClassVar, Self

from bankucb._support.keys import Keys, key
from bankucb.errors import SettingError, check_choice, check_number
from bankucb.logs.reading.sources import Sources
from bankucb.tables.options import ColumnRefs, Names, ReadKeys, ReadOptions, as_list
from bankucb.tables.spelling import name_key, suggestion, tidy

# The values of `accept`. Each overrules a refusal or a warning that rests on a guess.
ACCEPT_WORDS = (
    *("repeats", "outliers", "percentages", "blank_columns", "small_waves", "blank_arms"),
    *("probabilities", "sample_ratio", "clusters", "two_arms", "totals", "empty_waves"),
    *("changed_keys", "changed_waves", "unsent_wave", "lost_record"),
    *("equal_rows", "order_numbers", "late_refunds", "quiet_days", "readings", "few_readings"),
    *("blocks", "earlier_events"),
)
DIRECTIONS = ("maximize", "minimize")
ROLES = ("arm", "reward", "probability", "wave")  # of the columns that record the draw
EVENT_ROLES = ("outcome_date", "outcome_value", "event_id")  # of the columns in `outcomes`
BLANK_REWARDS = ("zero", "skip")
AMOUNTS = ("total", "lines")
EXPOSURES = ("each", "first")
# A key, another key that it needs, and what to set that one to.
_NEEDS = (
    ("outcomes", "id", "the column that names each person in both tables"),
    ("columns.outcome_value", "outcomes", "the table of orders or events"),
    ("columns.outcome_date", "outcomes", "the table of orders or events"),
    ("columns.event_id", "outcomes", "the table of orders or events"),
    ("amounts", "columns.event_id", "the column of order numbers"),
    ("since", "outcomes", "the table of orders or events"),
    ("since", "columns.outcome_date", "the column with the date of each event"),
    ("columns.outcome_date", "columns.sent", "the column with the date of each send"),
    ("window", "columns.sent", "the column with the date of each send"),
    ("window", "columns.outcome_date", "the column with the date of each event"),
    ("as_of", "columns.sent", "the column with the date of each send"),
    ("as_of", "columns.outcome_date", "the column with the date of each event"),
)


def to_type(key: str, value: object) -> str:
    """Return a setting as one word for a shell, the form in which every message advises a key.

    >>> print(to_type("cost.free gift", 2))
    'cost.free gift=2'
    """
    return "'" + f"{key}={value}".replace("'", r"'\''") + "'"


@dataclass(frozen=True)
class DesignKeys(Keys):
    """The design.

    These keys name the arms, and say how they were drawn.
    """

    keeps_retired: ClassVar[bool] = False  # whether a retired arm's rows stay

    arms: Names = key(
        "the arms on offer: [email,sms]; to evaluate, null is those in the history",
        folder="remembers",
    )
    id: str | None = key("the column that names each person; never a feature", folder="fixes")
    cluster: str | None = key(
        "the column of households or stores that each get one arm", folder="fixes"
    )
    direction: str | None = key(
        "minimize, if less of the reward is better; null is maximize", folder="fixes"
    )
    retired: Names = key(
        "arms that are no longer offered or recommended; take them out of arms", folder="remembers"
    )
    block: str | None = key("the column within whose groups a past trial was drawn")
    split: Mapping[str, str | float | None] | None = key(
        "for an arm, the share that a past trial was meant to give it: 0.5"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.direction is not None:
            check_choice("direction", self.direction, DIRECTIONS)
        if not isinstance(self.split, Mapping | None):
            raise SettingError(
                "split needs each arm's name, as in split.a=0.8 split.b=0.2, or in Python a dict."
            )
        for name, column in (("cluster", self.cluster), ("block", self.block)):
            if not isinstance(column, str | None):
                raise SettingError(f"{name} must be the name of one column, not {column!r}.")
        if self.cluster and self.block and name_key(self.cluster) == name_key(self.block):
            raise SettingError(
                f"cluster and block both name {self.block!r}. Keep cluster if each of its groups "
                "got one arm, and block if the arms were drawn within them."
            )

    @property
    def sign(self) -> int:
        """The factor that makes a higher reward better: -1 when minimizing, and otherwise 1."""
        return -1 if self.direction == "minimize" else 1

    @property
    def better(self) -> str:
        """Which way the reward is better, as a word: "higher" or "lower"."""
        return "higher" if self.sign > 0 else "lower"

    @property
    def mentioned_arms(self) -> list[object]:
        """The arms that some key names, which are never dropped for having few rows."""
        return [*as_list(self.arms), *as_list(self.retired), *(self.split or ())]

    @property
    def arm_names(self) -> list[str]:
        """The listed arms, and any retired ones whose rows stay. Empty if `arms` is not set."""
        kept = as_list(self.retired) if self.keeps_retired and as_list(self.arms) else []
        return [tidy(str(arm)) for arm in (*as_list(self.arms), *kept)]

    @property
    def retired_names(self) -> list[str]:
        """The retired arms whose rows are left out."""
        return [] if self.keeps_retired else [tidy(str(arm)) for arm in as_list(self.retired)]


@dataclass(frozen=True)
class LogColumns:
    """The history's own names for its columns. None means the name in an assigned file."""

    arm: str | None = key("the arm that the row got")
    reward: str | None = key("what it earned")
    probability: str | None = key("the chance that it had of getting its arm")
    wave: str | None = key("the wave that it was in")
    sent: str | None = key("the date of the send", folder="fixes")
    outcome_date: str | None = key("in outcomes, the date of the event", folder="remembers")
    outcome_value: str | None = key(
        "in outcomes, what to add up; null asks only whether there is an event", folder="remembers"
    )
    event_id: str | None = key(
        "in outcomes, the order's number; its rows then count as one event", folder="remembers"
    )


@dataclass(frozen=True)
class OutcomeKeys(Keys):
    """The outcomes.

    These keys say where the rewards come from, and which events count.
    """

    outcomes: Sources = key(
        "a table of orders or events, joined by id, in place of a reward column", folder="remembers"
    )
    columns: LogColumns | Mapping[str, str | None] | None = key(
        "your own names for the columns, by their role", folder="remembers"
    )
    window: float | None = key(
        "the days after a send in which an event counts; later sends wait", folder="remembers"
    )
    amounts: str | None = key(
        "total, if a row holds its order's total; lines, if its rows add up", folder="remembers"
    )
    since: str | date | None = key(
        "the first date that the outcomes cover; null is judged by the events", folder="remembers"
    )
    as_of: str | date | None = key("the date that the outcomes reach; null is the latest event's")
    blank_rewards: str | None = key(
        "zero, or skip, which also leaves out sends without a value in outcomes", folder="remembers"
    )
    exposures: str | None = key(
        "first, to use only a person's first row; null is each, as a send", folder="remembers"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.blank_rewards is not None and not self.blanks_are_zero:
            check_choice("blank_rewards", self.blank_rewards, BLANK_REWARDS)
        if self.amounts is not None:
            check_choice("amounts", self.amounts, AMOUNTS)
        if self.exposures is not None:
            check_choice("exposures", self.exposures, EXPOSURES)
        if self.window is not None:
            check_number("window", self.window)
        if not isinstance(self.columns, LogColumns | Mapping | None):
            raise SettingError("columns must say which column is which, as in columns.arm=segment.")
        roles = [each.name for each in fields(LogColumns)]
        taken: dict[str, str] = {}
        for role, name in self.column_names.items():
            if role not in roles:
                raise SettingError(
                    f"columns.{role} is not a key.{suggestion(role, roles)} "
                    f"There are: {', '.join(roles)}."
                )
            if role in ROLES and (other := taken.setdefault(name_key(name), role)) != role:
                raise SettingError(
                    f"columns.{other} and columns.{role} both name {name!r}. Each needs its own."
                )

    @property
    def column_names(self) -> dict[str, str]:
        """The columns that the user named, by their role."""
        given = asdict(self.columns) if isinstance(self.columns, LogColumns) else self.columns
        return {role: str(name) for role, name in (given or {}).items() if name is not None}

    @property
    def named(self) -> dict[str, str]:
        """The user's names for the columns of the arm, reward, probability and wave, by role."""
        return {role: name for role, name in self.column_names.items() if role in ROLES}

    @property
    def blanks_are_zero(self) -> bool:
        return str(self.blank_rewards) in ("zero", "0")

    def column_of(self, role: str) -> str | None:
        """Return the column that the user named for a role, or None."""
        return self.column_names.get(role)

    @property
    def reward_is_any_event(self) -> bool:
        """Whether the reward is 1 for having a row in `outcomes`, with no amounts to add up."""
        return self.outcomes is not None and self.column_of("outcome_value") is None

    def without_events(self) -> Self:
        """Return a copy of the options with `outcomes`, the table of events, and its keys unset."""
        names = self.column_names.items()
        own = {role: name for role, name in names if role not in EVENT_ROLES}
        return replace(self, outcomes=None, columns=own, amounts=None, since=None)


@dataclass(frozen=True)
class FeatureKeys(Keys):
    """The features, and the checks.

    These keys choose the features and overrule checks.
    """

    prefix: ClassVar[str] = ""  # what stands before a key on the command line

    features: ColumnRefs = key(
        "use only these columns, which were known before sending", folder="remembers"
    )
    drop: ColumnRefs = key("leave these out, such as other outcomes", folder="remembers")
    categorical: ColumnRefs = key(
        "treat these as categories, whatever they hold", folder="remembers"
    )
    accept: Names = key(
        "refusals and doubts to overrule, each by the word that it gives: [repeats]",
        folder="remembers",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for word in as_list(self.accept):
            check_choice("accept", word, ACCEPT_WORDS)

    def accepts(self, word: str) -> bool:
        """Return whether `accept` lists this word, and so overrules its check."""
        return word in as_list(self.accept)

    def to_set(self, key: str, value: str) -> str:
        """Return what to type so as to set a key, in this command."""
        return to_type(self.prefix + key, value)

    def to_list(self, key: str, names: Sequence[object]) -> str:
        """Return what to type so as to set a key to a list of names."""
        items = [f'"{name}"' if "," in name else name for name in map(str, names)]
        return self.to_set(key, f"[{','.join(items)}]")

    def to_drop(self, names: Sequence[str]) -> str:
        """Return what to type so as to drop these columns, along with those already dropped."""
        return self.to_list("drop", [*as_list(self.drop), *names])

    def to_accept(self, word: str) -> str:
        """Return what to type so as to add `word` to `accept`, keeping the words already there."""
        return self.to_list("accept", [*as_list(self.accept), word])


@dataclass(frozen=True)
class LogOptions(DesignKeys, OutcomeKeys, FeatureKeys, ReadKeys):
    """The options for reading a log, which each command's request extends.

    If `arms` is not set, the arms are those found in the log.

    >>> LogOptions(columns={"arm": "segment"}).named
    {'arm': 'segment'}
    """

    confirms_encoding: ClassVar[bool] = False
    weighs_rows: ClassVar[bool] = False  # whether rows are weighted by their propensities
    pools_unlisted: ClassVar[bool] = False  # whether arms not in `arms` are pooled, and not refused

    def check_needs(self, to_come: Collection[str] = ()) -> None:
        """Raise SettingError if one setting is given without another that it depends on.

        `to_come` names the settings that will be given later, and so count as set.
        """
        columns = {f"columns.{role}" for role in self.column_names}
        given = {name for name, value in vars(self).items() if value is not None}
        given |= {*columns, *to_come}
        for name, other, meaning in _NEEDS:
            applies = other != "columns.outcome_date" or "outcomes" in given
            if applies and name in given and other not in given:
                raise SettingError(f"{name} is set, but {other} is not. Set it to {meaning}.")
        if self.exposures == "first" and self.id is None:
            raise SettingError(
                "exposures is first, but id is not set. Set it to the column that names people."
            )
        if self.id and name_key(self.id) == name_key(self.column_of("event_id") or ""):
            raise SettingError(
                f"id and columns.event_id both name {self.id!r}. id names the person, and "
                "columns.event_id the order."
            )

    def to_keep_first(self, people: str) -> str:
        """Return what to type so as to use only the first row of each value of a column."""
        first = self.to_set("exposures", "first")
        if self.id and name_key(self.id) == name_key(people):
            return first
        return f"{self.to_set('id', people)} and {first}"

    def to_unset_events(self) -> str:
        """Return the arguments to type so as to stop taking rewards from a table of events.

        They set `outcomes` to null, along with each given setting that depends on it.
        """
        keys = ["outcomes", *(f"columns.{role}" for role in EVENT_ROLES if self.column_of(role))]
        keys += [name for name in ("amounts", "since") if getattr(self, name) is not None]
        return " ".join(self.to_set(name, "null") for name in keys)

    @property
    def read(self) -> ReadOptions:
        """The options for reading a table from a file."""
        return ReadOptions.of(
            vars(self), prefix=self.prefix, confirm_encoding=self.confirms_encoding
        )

    @property
    def never_features(self) -> dict[str, str]:
        """The columns of the id, cluster and send date, by the key that names each."""
        names = {"id": self.id, "cluster": self.cluster, "columns.sent": self.column_of("sent")}
        return {key: name for key, name in names.items() if name is not None}
