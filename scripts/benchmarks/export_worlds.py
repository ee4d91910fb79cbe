"""Made-up trials whose outcomes are exported as shops and clinics do it, with and without faults.

In every world the two arms are equal, so that any "stop" is a false win.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bankucb
from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.evaluate.result import Evaluation

START = pd.Timestamp("2026-03-02")
PEOPLE, WINDOW = 3000, 14
DATED = {"sent": "sent", "outcome_date": "date"}
AMOUNTS = DATED | {"outcome_value": "amount"}
NUMBERED = {"columns": AMOUNTS | {"event_id": "order"}}

Rng = np.random.Generator
Delays = Callable[[Rng, np.ndarray], Floats]  # days from the send, given who got b


@dataclass(frozen=True, eq=False)
class Export:
    """A trial's sends and exported outcomes, with the keys that read them and that mend them."""

    sends: pd.DataFrame
    events: pd.DataFrame | list[pd.DataFrame] | None
    keys: dict[str, Any] = field(default_factory=dict)  # that the user sets in any case
    remedy: dict[str, Any] | None = None  # the keys that mend the fault, if some do
    clean: "Export | None" = None  # whose estimate the remedy must give, unless data are lost

    def evaluate(self, **more: Any) -> Evaluation:
        keys: dict[str, Any] = {}
        if self.events is not None:
            keys = {"outcomes": self.events, "id": "id", "columns": AMOUNTS, "window": WINDOW}
            keys["as_of"] = "2026-07-01"
        return bankucb.evaluate(self.sends, randomized=True, control="a", **keys | self.keys | more)


def even_delays(rng: Rng, is_b: np.ndarray) -> Floats:
    return rng.uniform(1, WINDOW, len(is_b))


def quick_delays(rng: Rng, is_b: np.ndarray) -> Floats:
    return rng.exponential(3, len(is_b)).clip(max=WINDOW - 1)


def quick_b(rng: Rng, is_b: np.ndarray) -> Floats:
    """Return delays that are short under b, and spread over the window under a."""
    return np.where(is_b, quick_delays(rng, is_b), even_delays(rng, is_b))


def after_quiet_days(days: int, rng: Rng, is_b: np.ndarray) -> Floats:
    return days + quick_delays(rng, is_b).clip(max=WINDOW - days)


def slow_start(rng: Rng, is_b: np.ndarray) -> Floats:
    return (3 + rng.gamma(4, 1.3, len(is_b))).clip(max=WINDOW)


def shop(
    rng: Rng,
    rate: float = 0.2,
    more_orders: float = 0.0,
    same_day: float = 0.0,
    prices: list[float] | None = None,
    delays: Delays = even_delays,
    send_days: tuple[int, ...] = (0,),
    people: int = PEOPLE,
) -> Export:
    """Return a clean trial with a row for each order, dated by the day.

    A buyer has `more_orders` further orders on average, and the share `same_day` of those fall on
    the day of the first. `prices` are all the amounts that occur.
    """
    is_b, day = rng.random(people) < 0.5, rng.choice(send_days, people)
    ids = np.array([f"c{number}@example.com" for number in range(people)])
    sends = pd.DataFrame({"id": ids, "arm": np.where(is_b, "b", "a"), "sent": dates(day)})
    buyers = np.flatnonzero(rng.random(people) < rate)
    counts = 1 + rng.poisson(more_orders, len(buyers))
    who, first = np.repeat(buyers, counts), np.repeat(delays(rng, is_b[buyers]), counts)
    delay = np.where(rng.random(len(who)) < same_day, first, delays(rng, is_b[who]))
    amounts = rng.lognormal(3.8, 0.4, len(who)).round(2)
    columns = {"id": ids[who], "order": 1001 + rng.permutation(len(who))}
    columns["date"] = dates(day[who] + delay.astype(int))
    columns["amount"] = amounts if prices is None else rng.choice(prices, len(who))
    orders = pd.DataFrame(columns).sort_values("date", ignore_index=True)
    keys = {"columns": AMOUNTS | {"wave": "sent"}} if 1 < len(send_days) < 5 else {}
    return Export(sends, orders, keys)


def dates(days: Ints | int) -> Any:
    return START + pd.to_timedelta(days, "D")


def unnumbered(world: Callable[[Rng], Export], rng: Rng) -> Export:
    """Return a world without its column of order numbers, so that no key can mend it."""
    export = world(rng)
    return Export(export.sends, pd.DataFrame(export.events).drop(columns="order"), export.keys)


def _orders_of_b(clean: Export) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return all the orders, and those of the people who got b."""
    orders = pd.DataFrame(clean.events)
    return orders, orders[orders["id"].isin(clean.sends.query("arm == 'b'")["id"])]


def _with_rows(clean: Export, *rows: pd.DataFrame, **remedy: Any) -> Export:
    """Return the clean trial with these rows as its export, to be mended by order numbers."""
    events = pd.concat(rows).sort_values(["date", "order"], ignore_index=True)
    return Export(clean.sends, events, remedy=NUMBERED | remedy, clean=clean)


def total_on_each_line(rng: Rng, **options: Any) -> Export:
    orders, of_b = _orders_of_b(clean := shop(rng, **options))
    second = of_b.sample(frac=0.6, random_state=rng).assign(item="pot")
    return _with_rows(clean, orders.assign(item="tea"), second, amounts="total")


def total_on_first_line(rng: Rng) -> Export:
    orders, of_b = _orders_of_b(clean := shop(rng))
    return _with_rows(clean, orders, of_b.assign(amount=np.nan), amounts="total")


def lines_that_add_up(rng: Rng) -> Export:
    orders, of_b = _orders_of_b(clean := shop(rng, more_orders=0.3))
    part = (of_b["amount"] * rng.uniform(0.1, 0.9, len(of_b))).round(2)
    rest = orders.assign(amount=orders["amount"].sub(part, fill_value=0), item="tea")
    return _with_rows(clean, rest, of_b.assign(amount=part, item="pot"), amounts="lines")


def copied_rows(rng: Rng, **options: Any) -> Export:
    orders, of_b = _orders_of_b(clean := shop(rng, **options))
    return _with_rows(clean, orders, of_b, amounts="total")


def overlapping_exports(rng: Rng) -> Export:
    orders = pd.DataFrame((clean := shop(rng, delays=quick_b)).events)
    early = orders[orders["date"] < dates(5)].assign(status="paid")
    return Export(clean.sends, [early, orders.assign(status="sent")], {}, NUMBERED, clean)


def late_refunds(rng: Rng) -> Export:
    """Return a trial in which b sells half as much again, but a third of its orders are refunded.

    The refunds come after the window.
    """
    orders, of_b = _orders_of_b(sold := shop(rng, rate=0.3))
    undone = orders.sample(frac=1 / 3, random_state=rng)
    refunded = undone[undone.index.isin(of_b.index)]
    refunds = refunded.assign(date=refunded["date"] + pd.Timedelta(days=20))
    kept = orders.drop(undone.index)
    clean = replace(sold, events=kept)
    return _with_rows(clean, kept, refunded, refunds.assign(amount=-refunds["amount"]))


def starts_late(days: int, rng: Rng, **options: Any) -> Export:
    """Return a trial whose export lacks its first `days` days."""
    export = shop(rng, delays=quick_b, **options)
    orders = pd.DataFrame(export.events)
    remedy = {"since": dates(days)} if options.get("send_days") else None
    return replace(export, events=orders[orders["date"] >= dates(days)], remedy=remedy)


def missing_export(rng: Rng) -> Export:
    export = shop(rng, delays=quick_b)
    orders = pd.DataFrame(export.events)
    parts = [orders[orders["date"] < dates(2)], orders[orders["date"] >= dates(7)]]
    return replace(export, events=parts)


def drop_outs(rng: Rng) -> Export:
    """Return a trial of blood pressures, which 5% of a and 25% of b lack, at random."""
    export = shop(rng, rate=1)
    readings, of_b = _orders_of_b(export)
    stays = rng.random(PEOPLE) > np.where(readings.index.isin(of_b.index), 0.25, 0.05)
    readings = readings.drop(columns="order").assign(amount=rng.normal(150, 15, PEOPLE).round())
    return replace(export, events=readings[stays], remedy={"blank_rewards": "skip"})


def letter_case(rng: Rng) -> Export:
    """Return a trial in which half of b's orders have their address in other capitals."""
    orders, of_b = _orders_of_b(clean := shop(rng))
    ids = orders["id"].mask(orders.index.isin(of_b.index[::2]), orders["id"].str.title())
    return Export(clean.sends, orders.assign(id=ids), remedy={}, clean=clean)


def visits(rng: Rng) -> Export:
    """Return a trial with a row for each visit of a person, and more visits under b."""
    clean = replace(shop(rng), keys={"columns": DATED})
    sends = clean.sends
    rows = sends.loc[sends.index.repeat(1 + rng.poisson(np.where(sends["arm"] == "b", 1, 0.5)))]
    rows = rows.assign(sent=rows["sent"] + pd.to_timedelta(rows.groupby("id").cumcount(), "h"))
    return replace(clean, sends=rows, remedy={"exposures": "first"}, clean=clean)


def late_calls(rng: Rng) -> Export:
    """Return a trial in which b's sends are dated later, so that its window misses early orders."""
    export = shop(rng)
    late = rng.integers(WINDOW, size=PEOPLE) * (export.sends["arm"] == "b").to_numpy()
    return replace(export, sends=export.sends.assign(sent=dates(late)))


def spent(rng: Rng) -> Export:
    """Return a trial where b earns 15 more and costs 15, but only b's own rows show that cost."""
    is_b = rng.random(PEOPLE) < 0.5
    rows = pd.DataFrame({"arm": np.where(is_b, "b", "a"), "spent": 15 * is_b})
    rows["reward"] = rng.binomial(1, 0.2 + 0.15 * is_b)
    return Export(rows, None, {"worth": 100, "cost": {"b": "spent"}}, {"cost": {"b": 15}})


World = Callable[[Rng], Export]
FAULTY: dict[str, World] = {
    "the total on each line": total_on_each_line,
    "the same, without order numbers": partial(unnumbered, total_on_each_line),
    "the total on the first line": total_on_first_line,
    "lines that add up": lines_that_add_up,
    "copied rows": copied_rows,
    "the same, at one price, without order numbers": partial(
        unnumbered, partial(copied_rows, prices=[20.0], more_orders=0.3)
    ),
    "overlapping exports": overlapping_exports,
    "late refunds": late_refunds,
    "an export that starts 2 days late": partial(starts_late, 2),
    "an export that starts 5 days late": partial(starts_late, 5),
    "the same, before a second wave": partial(starts_late, 5, send_days=(0, 20)),
    "five days between two exports": missing_export,
    "drop-outs": drop_outs,
    "addresses in capitals": letter_case,
    "a row for each visit": visits,
    "clocks that start later in one arm": late_calls,
    "a cost column of what was spent": spent,
}
CLEAN: dict[str, World] = {
    "repeat buyers": partial(unnumbered, partial(shop, more_orders=1.5, same_day=0.3)),
    "repeat buyers at one price": partial(
        unnumbered, partial(shop, more_orders=1.5, same_day=0.3, prices=[20.0])
    ),
    "repeat buyers at three prices": partial(
        unnumbered, partial(shop, more_orders=1, prices=[9.0, 19.0, 49.0], delays=quick_delays)
    ),
    "three quiet first days": partial(shop, delays=partial(after_quiet_days, 3)),
    "a slow start": partial(shop, delays=slow_start),
    "a slow start, and rare events": partial(shop, rate=0.01, delays=slow_start),
    "rare events": partial(shop, rate=0.005),
    "two waves, with five quiet first days": partial(
        shop, delays=partial(after_quiet_days, 5), send_days=(0, 20)
    ),
    "sends on 30 days": partial(shop, rate=0.05, delays=quick_b, send_days=tuple(range(30))),
}
