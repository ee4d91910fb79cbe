"""Made-up trials in clusters, in blocks and with late outcomes, whose true gap is known."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bankucb
from bankucb._support.arrays import Floats, Ints

START = pd.Timestamp("2026-03-01")
WINDOW, LAST_DAY = 21, 45


@dataclass(frozen=True, eq=False)
class Trial:
    history: pd.DataFrame | list[pd.DataFrame]
    gap: float  # what b earns above a, on these people
    keys: dict[str, Any] = field(default_factory=dict)
    design: dict[str, str] = field(default_factory=dict)  # the keys that a user might forget


World = Callable[[np.random.Generator, bool], Trial]  # the flag: whether b is better


def clusters(count: int, size: int, rate: float, rng: np.random.Generator, better: bool) -> Trial:
    """Return a trial that randomizes whole stores, whose sizes and rates are log-normal.

    The largest of 30 stores is some 25 times the smallest.
    """
    store = np.repeat(np.arange(count), 1 + rng.lognormal(np.log(size), 0.8, count).astype(int))
    is_b = (rng.permutation(count) % 2)[store]
    level = (rate * rng.lognormal(-0.045, 0.3, count)).clip(max=0.9)[store]
    gap = rate / 4 if better else 0.0
    rows = _people(rng, is_b, level + gap * is_b).assign(store=rng.permutation(count)[store])
    return Trial(rows.sample(frac=1, random_state=rng), gap, design={"cluster": "store"})


def blocks(
    count: int, size: int, shares: list[float], rng: np.random.Generator, better: bool
) -> Trial:
    """Return a trial in blocks, where those that gave b to more people respond more anyway."""
    block, kinds = np.repeat(np.arange(count), size), rng.permutation(count) % len(shares)
    places = rng.permuted(np.tile(np.arange(size), (count, 1)), axis=1).ravel()
    is_b = places < np.round(np.take(shares, kinds) * size)[block]
    level = (0.05 + 0.1 * kinds + rng.uniform(0, 0.2, count))[block]
    gap = 0.03 if better else 0.0
    rows = _people(rng, is_b, level + gap * is_b).assign(site=block)
    return Trial(rows.sample(frac=1, random_state=rng), gap, design={"block": "site"})


def late_outcomes(rng: np.random.Generator, better: bool) -> Trial:
    """Return a trial in which 4% buy within the window: soon after a, and late after b.

    Some people order twice, and some before the send.
    """
    n, gap = 20_000, 0.01 if better else 0.0
    day, is_b = rng.integers(LAST_DAY - 5, size=n), rng.integers(2, size=n)
    rows = _people(rng, is_b, 0.04 + gap * is_b).assign(customer=rng.permutation(n))
    buyers = np.flatnonzero(rows.pop("reward"))
    delays = np.where(
        is_b[buyers], rng.integers(10, WINDOW + 1, len(buyers)), rng.integers(4, size=len(buyers))
    )
    again, early = rng.random(len(buyers)) < 0.3, rng.choice(n, 500)
    who = np.concatenate([buyers, buyers[again], early])
    days = day[who] + np.concatenate([delays, delays[again] + 3, -rng.integers(1, 30, 500)])
    orders = pd.DataFrame({"customer": rows["customer"].to_numpy()[who], "ordered": _dates(days)})
    keys = {"id": "customer", "outcomes": orders[days <= LAST_DAY], "window": WINDOW}
    keys |= {"columns": {"sent": "sent", "outcome_date": "ordered"}, "as_of": _dates(LAST_DAY)}
    return Trial(rows.assign(sent=_dates(day)), gap, keys)


def earlier_spend(rng: np.random.Generator, better: bool) -> Trial:
    """Return a trial in which long-tailed earlier spend explains 90% of the reward's variance."""
    before, is_b = rng.lognormal(4, 1, 3000), rng.integers(2, size=3000)
    rows = _people(rng, is_b, np.zeros(3000)).assign(before=before)
    gap = 4 if better else 0
    rows["reward"] = 0.8 * before + gap * is_b + rng.normal(0, 25, 3000)
    return Trial(rows, gap, {"features": ["age", "before"]})


def clean_trial(rng: np.random.Generator, better: bool) -> Trial:
    """Return two sends to one list, with ids, regions, postcodes, dates and other outcomes."""
    people, share, sends = _customers(rng, 4000), rng.choice([0.5, 0.2]), []
    gap = 0.01 if better else 0.0
    for _ in range(2):
        is_b = rng.random(len(people)) < share
        rates = 0.04 + gap * is_b
        send = people.assign(**_people(rng, is_b, rates).drop(columns="age"))
        sends.append(_with_outcomes(rng, send.sample(3000, random_state=rng)))
    keys = {"id": "customer_id", "split": {"a": 1 - share, "b": share}, "drop": ["visit", "spend"]}
    return Trial(sends, gap, keys)


def campaign(in_households: bool, rng: np.random.Generator, better: bool) -> Trial:
    """Return three waves from `bankucb.assign`, within limits, in which people may come again."""
    people = _customers(rng, 5000)
    level, gap = 0.04 * np.ones(len(people)), 0.01 if better else 0.0
    keys: dict[str, Any] = {"id": "customer_id", "drop": ["visit", "spend"]}
    design, limits = {}, {"eligible": {"c": "consent"}, "cost": {"c": 1}, "budget": 300}
    if in_households:
        design = {"cluster": "household"}
        level = np.where(rng.random(len(people)) < 0.1, 0.31, 0.01)[people["household"]]
    else:
        limits |= {"capacity": {"b": "60%"}}
    waves: list[pd.DataFrame] = []
    for size in (2000, 3000, 4000):
        batch, seed = people.sample(size, random_state=rng), int(rng.integers(2**31))
        options: dict[str, Any] = {"seed": seed, "verbose": False, **keys, **design, **limits}
        if not waves:
            options["drop"] = []
        wave = bankucb.assign(batch, waves, ["a", "b", "c"], **options)
        rates = level[batch.index] + gap * (wave["arm"] == "b")
        waves.append(_with_outcomes(rng, wave.assign(reward=rng.binomial(1, rates))))
    return Trial(waves, gap, keys, design)


TRIALS: dict[str, World] = {
    "12 clusters": partial(clusters, 12, 200, 0.2),
    "30 clusters": partial(clusters, 30, 100, 0.2),
    "30 clusters, 4% respond": partial(clusters, 30, 400, 0.04),
    "200 clusters": partial(clusters, 200, 15, 0.2),
    "6 blocks": partial(blocks, 6, 1000, [0.2, 0.5, 0.8]),
    "12 blocks, near even": partial(blocks, 12, 500, [0.42, 0.5, 0.58]),
    "400 blocks of 5": partial(blocks, 400, 5, [0.2, 0.4, 0.8]),
    "1,000 pairs": partial(blocks, 1000, 2, [0.5]),
    "late outcomes": late_outcomes,
    "earlier spend": earlier_spend,
    "a clean trial": clean_trial,
}
CAMPAIGNS: dict[str, World] = {
    "a campaign": partial(campaign, False),
    "a campaign by household": partial(campaign, True),
}


def _people(rng: np.random.Generator, is_b: np.ndarray, rates: Floats) -> pd.DataFrame:
    columns = {"age": rng.integers(18, 80, len(is_b)), "arm": np.where(is_b, "b", "a")}
    return pd.DataFrame(columns | {"reward": rng.binomial(1, rates)})


def _customers(rng: np.random.Generator, n: int) -> pd.DataFrame:
    columns = {
        "customer_id": [f"{number:07d}" for number in rng.choice(10**6, n, replace=False)],
        "household": rng.integers(n // 2, size=n),
        "age": rng.integers(18, 80, n),
        "region": rng.choice(list("NESWX"), n, p=[0.4, 0.3, 0.2, 0.098, 0.002]),
        "postcode": rng.zipf(1.5, n) % 900,
        "joined": _dates(-rng.integers(1000, size=n)),
        "consent": rng.random(n) < 0.7,
    }
    return pd.DataFrame(columns)


def _with_outcomes(rng: np.random.Generator, send: pd.DataFrame) -> pd.DataFrame:
    visits = rng.random(len(send)) < np.where(send["arm"] == "b", 0.2, 0.1)
    spend = send["reward"] * rng.lognormal(3, 1, len(send)).round(2)
    return send.assign(visit=visits | (send["reward"] > 0), spend=spend)


def _dates(days: Ints | int) -> Any:
    return START + pd.to_timedelta(days, "D")
