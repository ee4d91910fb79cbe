"""A learned rule as it is stored, so that a rollout asks exactly what the report's words say."""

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
# A misspelt bound would otherwise be passed over, and a NaN would meet nobody.
_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True)
class Condition:
    """One column's answer. It is either a range, or `values` that a cell is or is not among.

    A range holds `low` and not `high`, but for days, where "within 30" holds 30.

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
            return f"{self.column} {self._span()}{' (or blank)' * self.blank}"
        if not self.values and not self.negated and self.kind != "category":
            return f"{self.column} is blank"
        has_blank = self.blank != self.negated
        if self.is_long:
            among = f"{'none' if self.negated else 'one'} of these {len(self.values):,}"
            also = ", nor blank" if self.negated else ", or blank"
            return f"{self.column} is {among}{also * has_blank}"
        names = [*self.values, *[BLANK] * has_blank]
        if self.negated and len(names) > 1:
            return f"{self.column} is none of {', '.join(names)}"
        either = " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
        return f"{self.column} is {'not ' * self.negated}{either}"

    @property
    def is_long(self) -> bool:
        return len(self.values or ()) > MAX_NAMED

    def _span(self) -> str:
        low, high = (
            "" if end is None else day_text(end * DAY) if self.kind == "date" else spelt(end)
            for end in (self.low, self.high)
        )
        below, between, above = {
            "number": (f"under {high}", f"from {low} to under {high}", f"{low} or over"),
            "date": (f"before {high}", f"from {low} to before {high}", f"on or after {low}"),
            "days": (
                f"within {high} days",
                f"over {low} and up to {high} days ago",
                f"over {low} days ago",
            ),
        }[self.kind]
        return between if low and high else above if low else below


@dataclass(frozen=True)
class Group:
    __pydantic_config__ = _STRICT

    conditions: tuple[Condition, ...]
    arm: str
    leads: dict[str, float]  # of that arm over each other, a person: scarce places go by these


@dataclass(frozen=True)
class StoredRule:
    __pydantic_config__ = _STRICT

    groups: tuple[Group, ...]
    ranking: tuple[str, ...]  # the arms on offer, from the best for everyone on
    categories: dict[str, tuple[str, ...]]  # all that each column held in the history
    ranges: dict[str, tuple[float, float]]  # likewise, of numbers
    advice: str
    is_settled: bool  # whether the evaluation said to stop, and to follow this rule
    waves: int  # that it was learned from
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
    """From an evaluation's folder, or from any file in it."""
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
    """Yield the place of each value that has the right type, and still cannot be followed."""
    if not rule.groups:
        yield "groups"
    if rule.direction not in DIRECTIONS:
        yield "direction"
    if rule.date_order not in (None, *DATE_ORDERS):
        yield "date_order"
    kinds: dict[str, Kind] = {}
    for number, group in enumerate(rule.groups):
        for place, asked in enumerate(group.conditions):
            has_range = (asked.low, asked.high) != (None, None)
            if asked.values is not None:
                are_numbers = all(exact_number(value) is not None for value in asked.values)
                is_possible = not has_range and (asked.kind == "category" or are_numbers)
            else:
                is_empty = (
                    asked.low is not None and asked.high is not None and asked.low >= asked.high
                )
                is_possible = asked.kind != "category" and not is_empty
            if not is_possible or kinds.setdefault(asked.column, asked.kind) != asked.kind:
                yield f"groups.{number}.conditions.{place}"


def spelt(number: float) -> str:
    return f"{number:z.12g}"
