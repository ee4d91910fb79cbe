"""What a user can say about a log: the keys that every command shares."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from datetime import date
from typing import ClassVar

from bankucb.errors import SettingError, check_choice, check_number
from bankucb.logs.reading.sources import Sources
from bankucb.tables.options import ColumnRefs, Names, ReadKeys, ReadOptions, as_list
from bankucb.tables.spelling import name_key, suggestion, tidy

# The refusals and doubts that rest on a guess, by the word that overrules each.
GUESSES = (
    *("repeats", "outliers", "percentages", "blank_columns", "small_waves", "blank_arms"),
    *("probabilities", "sample_ratio", "clusters", "two_arms", "totals", "empty_waves"),
    *("changed_keys", "changed_waves", "unsent_wave"),
)
DIRECTIONS = ("maximize", "minimize")
ROLES = ("arm", "reward", "probability", "wave")  # of the columns that record the draw
BLANK_REWARDS = ("zero", "skip")
_NEEDS = (
    ("outcomes", "id", "the column that names each person in both tables"),
    ("columns.outcome_value", "outcomes", "the table of orders or events"),
    ("columns.outcome_date", "outcomes", "the table of orders or events"),
    ("columns.outcome_date", "columns.sent", "the column with the date of each send"),
    ("window", "columns.sent", "the column with the date of each send"),
    ("window", "columns.outcome_date", "the column with the date of each event"),
    ("as_of", "columns.sent", "the column with the date of each send"),
    ("as_of", "columns.outcome_date", "the column with the date of each event"),
)


@dataclass(frozen=True)
class LogColumns:
    """The history's own names for its columns. None means the name in an assigned file."""

    arm: str | None = None
    reward: str | None = None
    probability: str | None = None
    wave: str | None = None
    sent: str | None = None
    outcome_date: str | None = None  # this and the next are columns of the outcomes
    outcome_value: str | None = None


@dataclass(frozen=True)
class LogOptions(ReadKeys):
    """How to read a log. With no `arms`, they are those that it holds. A request is a subclass.

    >>> LogOptions(columns={"arm": "segment"}).named
    {'arm': 'segment'}
    """

    prefix: ClassVar[str] = ""  # what stands before a key on the command line
    confirms_encoding: ClassVar[bool] = False
    weighs_rows: ClassVar[bool] = False  # whether rows are weighted by their propensities
    keeps_retired: ClassVar[bool] = False  # whether a retired arm's rows stay
    pools_unlisted: ClassVar[bool] = False  # whether an arm that is not in `arms` is no error

    arms: Names = None
    retired: Names = None
    columns: LogColumns | Mapping[str, str | None] | None = None
    id: str | None = None
    blank_rewards: str | None = None  # None skips them, and warns if they look like zeros
    accept: Names = None
    features: ColumnRefs = None
    drop: ColumnRefs = None
    categorical: ColumnRefs = None

    direction: str | None = None  # None maximizes, and doubts a reward that sounds unwelcome
    cluster: str | None = None
    block: str | None = None
    split: Mapping[str, str | float | None] | None = None
    outcomes: Sources = None
    window: float | None = None  # in days
    as_of: str | date | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.blank_rewards is not None and not self.blanks_are_zero:
            check_choice("blank_rewards", self.blank_rewards, BLANK_REWARDS)
        for guess in as_list(self.accept):
            check_choice("accept", guess, GUESSES)
        if not isinstance(self.columns, LogColumns | Mapping | None):
            raise SettingError("columns must say which column is which, as in columns.arm=segment.")
        roles = [each.name for each in fields(LogColumns)]
        taken: dict[str, str] = {}
        for role, name in self._given.items():
            if role not in roles:
                raise SettingError(
                    f"columns.{role} is not a key.{suggestion(role, roles)} "
                    f"There are: {', '.join(roles)}."
                )
            if role in ROLES and (other := taken.setdefault(name_key(name), role)) != role:
                raise SettingError(
                    f"columns.{other} and columns.{role} both name {name!r}. Each needs its own."
                )
        self._check_design()
        self._check_outcomes()

    def _check_design(self) -> None:
        if self.direction is not None:
            check_choice("direction", self.direction, DIRECTIONS)
        if not isinstance(self.split, Mapping | None):
            raise SettingError(
                "split needs each arm's name, as in split.a=0.8 split.b=0.2, or in Python a dict."
            )
        for key, name in (("cluster", self.cluster), ("block", self.block)):
            if not isinstance(name, str | None):
                raise SettingError(f"{key} must be the name of one column, not {name!r}.")
        if self.cluster and self.block and name_key(self.cluster) == name_key(self.block):
            raise SettingError(
                f"cluster and block both name {self.block!r}. Keep cluster if each of its groups "
                "got one arm, and block if the arms were drawn within them."
            )

    def _check_outcomes(self) -> None:
        if self.window is not None:
            check_number("window", self.window)
        names = {
            "outcomes": self.outcomes,
            "id": self.id,
            "window": self.window,
            "as_of": self.as_of,
        }
        names |= {f"columns.{role}": name for role, name in self._given.items()}
        for key, other, meaning in _NEEDS:
            applies = other != "columns.outcome_date" or self.outcomes is not None
            if applies and names.get(key) is not None and names.get(other) is None:
                raise SettingError(f"{key} is set, but {other} is not. Set it to {meaning}.")

    @property
    def read(self) -> ReadOptions:
        return ReadOptions.of(
            vars(self), prefix=self.prefix, confirm_encoding=self.confirms_encoding
        )

    @property
    def _given(self) -> dict[str, str]:
        given = asdict(self.columns) if isinstance(self.columns, LogColumns) else self.columns
        return {role: str(name) for role, name in (given or {}).items() if name is not None}

    @property
    def named(self) -> dict[str, str]:
        """The columns of the draw that the user named, by their role."""
        return {role: name for role, name in self._given.items() if role in ROLES}

    def column_of(self, role: str) -> str | None:
        return self._given.get(role)

    @property
    def never_features(self) -> dict[str, str]:
        """The user's own columns that say who or when, by the key that names each."""
        names = {"id": self.id, "cluster": self.cluster, "columns.sent": self.column_of("sent")}
        return {key: name for key, name in names.items() if name is not None}

    @property
    def sign(self) -> int:
        """What makes more of the reward the better."""
        return -1 if self.direction == "minimize" else 1

    @property
    def mentioned_arms(self) -> list[object]:
        """The arms that some key names, and so are no strays."""
        return [*as_list(self.arms), *as_list(self.retired), *(self.split or ())]

    @property
    def arm_names(self) -> list[str]:
        kept = as_list(self.retired) if self.keeps_retired and as_list(self.arms) else []
        return [tidy(str(arm)) for arm in (*as_list(self.arms), *kept)]

    @property
    def retired_names(self) -> list[str]:
        """The arms whose rows are left out."""
        return [] if self.keeps_retired else [tidy(str(arm)) for arm in as_list(self.retired)]

    @property
    def blanks_are_zero(self) -> bool:
        return str(self.blank_rewards) in ("zero", "0")

    def accepts(self, guess: str) -> bool:
        return guess in as_list(self.accept)

    def to_set(self, key: str, value: str) -> str:
        """What to type so as to set a key, in this command."""
        return f"'{self.prefix}{key}={value}'"

    def to_drop(self, names: Sequence[str]) -> str:
        return self.to_set("drop", f"[{','.join(map(str, [*as_list(self.drop), *names]))}]")

    def to_accept(self, guess: str) -> str:
        """The key to type so as to overrule `guess`, along with those already overruled."""
        return self.to_set("accept", f"[{','.join([*as_list(self.accept), guess])}]")
