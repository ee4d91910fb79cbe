"""What a user can say about a log: the keys that every command shares."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import ClassVar

from bankucb.errors import SettingError, check_choice
from bankucb.tables.options import ColumnRefs, Names, ReadKeys, ReadOptions, as_list
from bankucb.tables.spelling import name_key, suggestion, tidy

# The refusals that rest on a guess, by the word that overrules each.
GUESSES = (
    "repeats",
    "outliers",
    "percentages",
    "blank_columns",
    "small_waves",
    "blank_arms",
    "probabilities",
)
BLANK_REWARDS = ("zero", "skip")


@dataclass(frozen=True)
class LogColumns:
    """The history's own names for its columns. None means the name in an assigned file."""

    arm: str | None = None
    reward: str | None = None
    probability: str | None = None
    wave: str | None = None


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
        for role, name in self.named.items():
            if role not in roles:
                raise SettingError(
                    f"columns.{role} is not a key.{suggestion(role, roles)} "
                    f"There are: {', '.join(roles)}."
                )
            if (other := taken.setdefault(name_key(name), role)) != role:
                raise SettingError(
                    f"columns.{other} and columns.{role} both name {name!r}. Each needs its own."
                )

    @property
    def read(self) -> ReadOptions:
        return ReadOptions.of(
            vars(self), prefix=self.prefix, confirm_encoding=self.confirms_encoding
        )

    @property
    def named(self) -> dict[str, str]:
        """The columns that the user named, by their role."""
        given = asdict(self.columns) if isinstance(self.columns, LogColumns) else self.columns
        return {role: str(name) for role, name in (given or {}).items() if name is not None}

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

    def to_accept(self, guess: str) -> str:
        """The key to type so as to overrule `guess`, along with those already overruled."""
        return self.to_set("accept", f"[{','.join([*as_list(self.accept), guess])}]")
