"""A learned rule as it is stored, so that a rollout does exactly what the report says."""

import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from pydantic import ConfigDict, TypeAdapter, ValidationError

from bankucb._support.files import path_of, read_versioned, write_versioned
from bankucb.campaign.costs import exact_number
from bankucb.errors import InputError, SettingError
from bankucb.logs.reading.options import DIRECTIONS
from bankucb.tables.encoding.dates import DAY, day_text
from bankucb.tables.options import DATE_ORDERS

FILE, FORMAT, VERSION = "rule.json", "bankucb rule", 1
BLANK = "(blank)"
MAX_NAMED = 10  # categories in one condition; more go in a list

# "days" are those from a date to the row's send, and a "date" is in days since 1970.
Kind = Literal["number", "days", "date", "category"]
# A misspelt bound would otherwise be ignored, and nobody would meet a bound of NaN.
_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True)
class Condition:
    """A test of one column: a range, or `values` that a cell is or is not among.

    A range includes `low` and excludes `high`. For days it is the reverse, so that "within 30"
    includes 30.

    >>> print(Condition("age", "number", low=30, high=49, blank=True))
    age from 30 to under 49 (or blank)
    >>> print(Condition("last_order", "days", high=120))
    last_order within 120 days
    """

    __pydantic_config__ = _STRICT

    column: str
    kind: Kind
    low: float | None = None
    high: float | None = None
    values: tuple[str, ...] | None = None
    negated: bool = False
    blank: bool = False  # whether a blank cell meets it

    def __str__(self) -> str:
        if self.values is None:
            if self.low is None and self.high is None:
                return f"{self.column} is not blank"
            return f"{self.column} {self._span()}{' (or blank)' if self.blank else ''}"
        if not self.values and not self.negated and self.kind != "category":
            return f"{self.column} is blank"
        has_blank = self.blank != self.negated
        if self.is_long:
            among = f"{'none' if self.negated else 'one'} of these {len(self.values):,}"
            also = ", nor blank" if self.negated else ", or blank"
            return f"{self.column} is {among}{also if has_blank else ''}"
        names = [*self.values, BLANK] if has_blank else list(self.values)
        if self.negated and len(names) > 1:
            return f"{self.column} is none of {', '.join(names)}"
        either = " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
        return f"{self.column} is {'not ' if self.negated else ''}{either}"

    @property
    def is_long(self) -> bool:
        """Whether there are too many `values` to name in a sentence."""
        return len(self.values or ()) > MAX_NAMED

    def _span(self) -> str:
        """Return the range in words, such as "from 30 to under 49"."""
        low, high = (
            "" if end is None else day_text(end * DAY) if self.kind == "date" else spelt(end)
            for end in (self.low, self.high)
        )
        low_days, high_days = (f"{end} {'day' if end == '1' else 'days'}" for end in (low, high))
        below, between, above = {
            "number": (f"under {high}", f"from {low} to under {high}", f"{low} or over"),
            "date": (f"before {high}", f"from {low} to before {high}", f"on or after {low}"),
            "days": (
                f"within {high_days}",
                f"over {low} and up to {high_days} ago",
                f"over {low_days} ago",
            ),
        }[self.kind]
        return between if low and high else above if low else below


@dataclass(frozen=True)
class Group:
    """The people who meet all of some conditions, and the arm that the rule gives them."""

    __pydantic_config__ = _STRICT

    conditions: tuple[Condition, ...]
    arm: str
    leads: dict[str, float]  # its gain a person over each other arm, to allot scarce places by


@dataclass(frozen=True)
class StoredRule:
    """The contents of rule.json: the groups, and what a rollout must know of their history."""

    __pydantic_config__ = _STRICT

    groups: tuple[Group, ...]
    ranking: tuple[str, ...]  # the arms on offer, best overall first
    categories: dict[str, tuple[str, ...]]  # all that each column held in the history
    ranges: dict[str, tuple[float, float]]  # the lowest and highest of each numeric column there
    advice: str
    is_settled: bool  # whether the evaluation said to stop, and to follow this rule
    waves: int  # how many it was learned from
    # These are the keys that it was learned under.
    direction: str
    worth: float | None
    cost: dict[str, str]
    eligible: dict[str, str]
    sent: str | None
    missing: tuple[str, ...] | None
    date_order: str | None = None

    def save(self, path: Path) -> None:
        write_versioned(path, FORMAT, VERSION, asdict(self))


def load_rule(rule: str | os.PathLike[str]) -> StoredRule:
    """Read a rule from its JSON file, from an evaluation's folder, or from any file in that."""
    path = path_of("rule", rule, "an evaluation's folder, as written by its save()")
    if path.suffix != ".json" or path.name == "evaluation.json":
        path = (path.parent if path.is_file() else path) / FILE
    if not path.is_file():
        raise SettingError(
            f"rule={rule}: there is no {path}. Name the folder that bankucb-evaluate wrote; if it "
            "is an earlier release's, evaluate again."
        )
    try:
        stored = TypeAdapter(StoredRule).validate_python(read_versioned(path, FORMAT, VERSION))
        where = next(_impossible_parts(stored), None)
    except ValidationError as error:
        where = ".".join(map(str, error.errors()[0]["loc"]))
    if where is not None:
        raise InputError(f"{path} is damaged, at {where}. Correct it, or evaluate again.")
    return stored


def _impossible_parts(rule: StoredRule) -> Iterator[str]:
    """Yield the path, such as "groups.0.conditions.1", of each invalid value in a saved rule.

    These have the right type and still cannot be followed, as with an empty range.
    """
    if not rule.groups:
        yield "groups"
    if rule.direction not in DIRECTIONS:
        yield "direction"
    if rule.date_order not in (None, *DATE_ORDERS):
        yield "date_order"
    kinds: dict[str, Kind] = {}
    for number, group in enumerate(rule.groups):
        for place, condition in enumerate(group.conditions):
            has_range = (condition.low, condition.high) != (None, None)
            if condition.values is not None:
                are_numbers = all(exact_number(value) is not None for value in condition.values)
                is_possible = not has_range and (condition.kind == "category" or are_numbers)
            else:
                is_empty = (
                    condition.low is not None
                    and condition.high is not None
                    and condition.low >= condition.high
                )
                is_possible = condition.kind != "category" and not is_empty
            if (
                not is_possible
                or kinds.setdefault(condition.column, condition.kind) != condition.kind
            ):
                yield f"groups.{number}.conditions.{place}"


def spelt(number: float) -> str:
    """Return a number as a rule writes it, with at most 12 significant digits."""
    return f"{number:z.12g}"
