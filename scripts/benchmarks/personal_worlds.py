"""Worlds in which the better arm depends on the person: real tables, with made-up responses.

Tune on the worlds in `TUNING`, and report on those in `REPORTING`. The two sets have the same four
kinds of world, on different tables, with different columns behind the responses:

    keen     24,000 people respond at 4% to 7%. An offer adds 7 points for a third, and costs 2.5
    segment  9,000 respond at 10% or 25%. An offer adds 13 points for one half, and costs 6
    slope    9,000 respond at 20%. Two arms move by ±4 points a standard deviation of one column
    flat     as segment, but the offer is free and adds 4 points for everyone

The tables are read from `tables/` in BANKUCB_DATA_DIR: see docs/policies/tasks.md.

    people = REPORTING["keen"].draw(rng)
    sent = bankucb.assign(people.table, arms=ARMS, id=ID, **people.money)
    sent["reward"] = people.rewards(sent)
    people.share_of_gain(sent)
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats, Ints

ARMS = ("none", "email", "offer")
ID = "person"
WORTH = 100.0  # of a response, so a cost of 1 is one point of response
WAVE_SHARES = (0.10, 0.22, 0.68)
ADULT_COLUMNS = (
    *("age", "employer", "weight", "education", "school_years", "marital_status", "occupation"),
    *("relationship", "race", "sex", "capital_gain", "capital_loss", "hours", "country", "income"),
)


@dataclass(frozen=True, eq=False)
class Traits:
    """A real table, and what the responses depend on. Each array has one entry a row."""

    table: pd.DataFrame
    loyal: Floats  # 1 for those who respond more, whatever they are sent, or else 0
    third: Floats  # 1 for about a third of the people, by a threshold on a number
    half: Floats  # 1 for about half of them, by a category
    scale: Floats  # a numeric column, in standard deviations from its mean


@dataclass(frozen=True, eq=False)
class People:
    """The people of one campaign, with the truth about them. Their ids are their row numbers."""

    table: pd.DataFrame  # the id and the features: all that a policy may see
    means: Floats  # (people, arms): the chance of a response
    costs: Floats  # (arms,): in money
    luck: Floats  # a person responds if this is below their mean

    @property
    def money(self) -> dict[str, Any]:
        """The arguments `cost` and `worth` of `assign` and `evaluate`, if any arm has a cost."""
        cost = {arm: float(each) for arm, each in zip(ARMS, self.costs, strict=True) if each}
        return {"cost": cost, "worth": WORTH} if cost else {}

    @property
    def net_means(self) -> Floats:
        """Each person's mean under each arm, less its cost, in responses."""
        return self.means - self.costs / WORTH

    def waves(self, shares: tuple[float, ...] = WAVE_SHARES) -> list[pd.DataFrame]:
        """Return the table, cut into waves with these shares of the people."""
        ends = np.rint(np.cumsum([0, *shares]) * len(self.table)).astype(int)
        return [self.table[start:end] for start, end in pairwise(ends)]

    def rewards(self, sent: pd.DataFrame) -> Ints:
        """Return whether each row of a table with the columns `person` and `arm` responds."""
        rows, arms = _rows_and_arms(sent)
        return (self.luck[rows] < self.means[rows, arms]).astype(np.int64)

    def share_of_gain(self, sent: pd.DataFrame) -> float:
        """Return how far `sent` gets from an even split (0) to each person's best arm (1).

        It is net of costs. Where `sent` has each arm's probability, the draw's luck is left out.
        """
        rows, arms = _rows_and_arms(sent)
        net, columns = self.net_means[rows], [f"probability_{arm}" for arm in ARMS]
        has_chances = set(columns) <= set(sent.columns)
        chances = sent[columns].to_numpy(float) if has_chances else np.eye(len(ARMS))[arms]
        earned, even, best = (chances * net).sum(), net.mean(axis=1).sum(), net.max(axis=1).sum()
        return float((earned - even) / (best - even))


@dataclass(frozen=True)
class World:
    """A kind of response on one table."""

    traits: Callable[[], Traits]
    means: Callable[[Traits], Floats]
    size: int
    costs: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def draw(self, rng: np.random.Generator, size: int | None = None) -> People:
        """Return a campaign's people. Rows are repeated only if the table has too few."""
        traits, size = self.traits(), size or self.size
        copies = -(-size // len(traits.table))
        rows = rng.permutation(copies * len(traits.table))[:size] % len(traits.table)
        table = traits.table.iloc[rows].reset_index(drop=True)
        table.insert(0, ID, np.arange(size))
        return People(table, self.means(traits)[rows], np.array(self.costs), rng.random(size))


@cache
def telco() -> Traits:
    """Return IBM's 7,043 telephone customers, with 19 features."""
    table = pd.read_csv(_path("Telco-Customer-Churn.csv"), na_values=" ")
    table = table.drop(columns=["customerID", "Churn"])
    loyal, half = table["PaperlessBilling"] == "Yes", table["Partner"] == "Yes"
    return _traits(table, loyal, table["tenure"] <= 14, half, table["MonthlyCharges"])


@cache
def adult() -> Traits:
    """Return the 32,561 people of the Adult census table, with 15 features."""
    path = _path("adult.data")
    table = pd.read_csv(path, names=ADULT_COLUMNS, skipinitialspace=True, na_values="?")
    loyal, half = table["sex"] == "Male", table["marital_status"] == "Married-civ-spouse"
    return _traits(table, loyal, table["school_years"] >= 11, half, table["age"])


def keen(traits: Traits) -> Floats:
    """Return mean responses where the offer adds 7 points for a third of the people."""
    return _with_lifts(0.04 + 0.03 * traits.loyal, 0.005, 0.07 * traits.third)


def keen_group(traits: Traits) -> Floats:
    """Return mean responses where the offer adds 7 points for a group that one column marks."""
    return _with_lifts(0.04 + 0.03 * traits.third, 0.0, 0.07 * (1 - traits.loyal))


def segment(traits: Traits) -> Floats:
    """Return mean responses where the offer adds 13 points for half of the people."""
    return _with_lifts(0.10 + 0.15 * traits.loyal, 0.01, 0.13 * traits.half)


def slope(traits: Traits) -> Floats:
    """Return mean responses where email and the offer move in opposite ways with one column."""
    return _with_lifts(np.full(len(traits.table), 0.2), -0.04 * traits.scale, 0.04 * traits.scale)


def flat(traits: Traits) -> Floats:
    """Return mean responses where the offer adds 4 points for everyone."""
    return _with_lifts(0.10 + 0.15 * traits.loyal, 0.0, 0.04)


def _with_lifts(base: Floats, email: Floats | float, offer: Floats | float) -> Floats:
    return np.column_stack([base, base + email, base + offer]).clip(0.01, 0.99)


def _worlds(traits: Callable[[], Traits]) -> dict[str, World]:
    return {
        "keen": World(traits, keen, 24_000, costs=(0.0, 0.2, 2.5)),
        "segment": World(traits, segment, 9000, costs=(0.0, 0.5, 6.0)),
        "slope": World(traits, slope, 9000),
        "flat": World(traits, flat, 9000),
    }


TUNING, REPORTING = _worlds(telco), _worlds(adult)
# As keen, but a yes/no column marks the third who gain, so that the pattern is found sooner.
KEEN_GROUP = World(adult, keen_group, 24_000, costs=(0.0, 0.0, 2.5))


def _path(name: str) -> Path:
    path = Path(os.environ.get("BANKUCB_DATA_DIR", "")).expanduser() / "tables" / name
    if not path.is_file():
        raise SystemExit(f"{path} is missing. Set BANKUCB_DATA_DIR: see docs/policies/tasks.md.")
    return path


def _traits(
    table: pd.DataFrame, loyal: pd.Series, third: pd.Series, half: pd.Series, number: pd.Series
) -> Traits:
    scale = (number - number.mean()) / number.std()
    return Traits(table, *(each.to_numpy(float) for each in (loyal, third, half, scale)))


def _rows_and_arms(sent: pd.DataFrame) -> tuple[Ints, Ints]:
    return sent[ID].to_numpy(np.int64), sent["arm"].map(ARMS.index).to_numpy(np.int64)
