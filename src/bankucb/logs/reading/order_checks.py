"""Checks that each row of `outcomes` is one whole and final order, and no line, copy or refund."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from scipy.special import bdtrc, chdtrc

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.text import counted
from bankucb.errors import InputError
from bankucb.logs.log import FALSE_ALARMS
from bankucb.logs.reading.event_table import Events, cells_at, other_columns, table_numbers
from bankucb.logs.reading.event_times import latest_before
from bankucb.logs.reading.fingerprints import cell_numbers, combined
from bankucb.logs.reading.ids import id_numbers, unknown_ids
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.detection.not_features import holds_dates
from bankucb.tables.encoding.dates import DAY
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.spelling import name_key, name_words, shown
from bankucb.warnings import BankucbWarning, Remark, RepeatsWarning, RewardWarning

_ORDER_NUMBER = re.compile(
    r"(order|invoice|receipt|basket|booking|ticket|purchase|sale|transaction|txn|claim|encounter)"
    r"(id|no|nr|num|number|ref|reference|key|code|name|#)?|(event|visit)(id|no|nr|number)"
)
_REFUND = re.compile(r"refund\w*|chargebacks?|return(ed|s)?|credited|reimburse\w*")
_STATUS_WORDS = {"status", "state", "type", "kind"}
_IS_REFUND = r"(?i)^\s*(refund|chargeback|credit.note)\s*$"
_WAS_UNDONE = r"(?i)^\s*(refunded|returned|cancell?ed|void(ed)?)\s*$"
_MAX_ROWS_PER_ORDER = 20  # on average
_SAMPLE = 20_000
_MATERIAL_SHARE = 0.01  # a fault matters above this share of all the amounts
_MATERIAL_ERRORS = 0.5  # or above this many standard errors of their sum
_MIN_DOUBLED = 15  # the rows of an arm or a day that must appear twice to count as copies
_MANY_CLOCK_TIMES = 100  # different times of day, which then tell two purchases apart


def warn_if_material(warning: BankucbWarning, at_stake: float, values: Floats) -> Remark:
    """Return the warning, or demote it to plain text if the amount `at_stake` is negligible.

    It is negligible if it is too small, against the sum of `values` and that sum's standard error,
    to move a comparison of arms.
    """
    error = np.sqrt(np.nansum(values**2))
    limit = min(_MATERIAL_SHARE * np.nansum(np.abs(values)), _MATERIAL_ERRORS * error)
    return warning if at_stake > limit else str(warning)


def chance_of_equal(values: Floats) -> float:
    """Return the chance that two of these values, picked at random, are equal."""
    counts = pd.Series(values).value_counts().to_numpy(float)
    return float(counts @ (counts - 1) / max(counts.sum() * (counts.sum() - 1), 1))


def order_number_columns(
    tables: Sequence[RawTable], options: LogOptions
) -> dict[str, list[Column]]:
    """Return the columns that look like order numbers, and that no key names."""
    return {
        name: parts
        for name, parts in other_columns(tables, options).items()
        if _ORDER_NUMBER.fullmatch(name_key(name).rstrip(".")) and _has_many_values(parts[0])
    }


def _has_many_values(column: Column) -> bool:
    """Return whether a column could number orders. One called purchase may hold only its kind."""
    first = column.cells[:_SAMPLE].drop_null()
    return pc.count_distinct(first).as_py() * _MAX_ROWS_PER_ORDER >= len(first)


def to_name_orders(tables: Sequence[RawTable], options: LogOptions, name: str | None = None) -> str:
    """Return advice on how to say which rows are one purchase, by a column of order numbers.

    The advice is to set `columns.event_id`, or to fill that column in if it is set.
    """
    if given := options.column_of("event_id"):
        return f"give each row its order's number in {shown(given)}"
    if name is None:  # of several, a payment's or a line's number would join nothing
        found = order_number_columns(tables, options)
        name = min(found, key=lambda each: id_numbers(found[each]).max(), default="COLUMN")
    return f"name the column of order numbers: {options.to_set('columns.event_id', name)}"


def check_overlapping(
    events: Events, tables: Sequence[RawTable], options: LogOptions
) -> list[Remark]:
    """Warn of rows that two exports share. That matters only where amounts are added up."""
    # Earlier releases advised accept=repeats. It also covers people, so `check_lines` ignores it.
    if len(tables) < 2 or options.accepts("equal_rows") or options.accepts("repeats"):
        return []
    alone = events.take(~events.has_number)
    if not len(alone):
        return []
    others = other_columns(tables, options).values()
    cells = [cell_numbers(cells_at(parts, alone.rows)) for parts in others]
    rows = combined(alone.people, np.nan_to_num(alone.times).astype(np.int64), alone.values, *cells)
    in_files = pd.DataFrame({"row": rows, "file": table_numbers(tables)[alone.rows]})
    is_copy = in_files.drop_duplicates().duplicated("row")
    if not is_copy.any():
        return []
    message = (
        f"The tables in outcomes have {counted(int(is_copy.sum()), 'row')} in common, which would "
        f"count double. To count each order once, {to_name_orders(tables, options)}, or remove the "
        f"copies. If they are different events, set {options.to_accept('equal_rows')}."
    )
    is_many = is_copy.sum() > _MATERIAL_SHARE * len(events)
    return [RepeatsWarning(message, "events that count double" if is_many else "")]


def check_lines(
    events: Events, send: Ints, arms: Ints, tables: Sequence[RawTable], options: LogOptions
) -> list[Remark]:
    """Warn of rows that look like the lines or the copies of one order.

    `send` is the send that each event counts for, or -1, and `arms` has each send's arm.
    """
    if options.accepts("equal_rows"):
        return []
    is_sale = (send >= 0) & (events.values > 0)
    sales, send = events.take(is_sale & ~events.has_number), send[is_sale & ~events.has_number]
    has_several = np.bincount(send)[send] > 1
    if not has_several.any():
        return []
    name, is_extra = _repeated_order_numbers(sales.take(has_several), tables, options)
    if name is not None:
        extra = sales.take(has_several).take(is_extra)
        sign = f"repeat the {shown(name)} of another row"
    else:
        extra = sales.take(_unlikely_duplicates(sales, send, arms[send], tables, options))
        sign = "repeat the person, date and amount of another row, more than buying twice explains"
    if not len(extra):
        return []
    table = tables[table_numbers(tables)[extra.rows[0]]]
    first = cells_at([each.columns[0] for each in tables], extra.rows[:1])
    row = next(int(part.origin.rows[0]) for part in first if len(part.cells))
    warning = RepeatsWarning(
        f"In outcomes, {counted(len(extra), 'row')} {sign} (the first is {table.origin.source}, "
        f"row {row}). If they are lines or copies of one order, it may count several times: "
        f"{to_name_orders(tables, options, name)}. The key amounts then says whether its rows "
        "repeat a total or add up. If each row is a purchase of its own, set "
        f"{options.to_accept('equal_rows')}.",
        "orders that may count twice",
    )
    return [warn_if_material(warning, extra.values.sum(), events.values[is_sale])]


def check_finer_numbers(
    events: Events, send: Ints, tables: Sequence[RawTable], options: LogOptions
) -> list[Remark]:
    """Warn if orders may count twice, since the ids in `columns.event_id` number their lines.

    The sign is that events share both an amount and a value in another column of order numbers, as
    when each line repeats its order's total.
    """
    is_sale = (send >= 0) & (events.values > 0)
    if options.accepts("equal_rows") or not options.column_of("event_id"):
        return []
    sales = events.take(is_sale & events.has_number)
    for name, parts in order_number_columns(tables, options).items() if len(sales) else ():
        rows = combined(sales.people, id_numbers(cells_at(parts, sales.rows)))
        is_again = pd.Series(rows).duplicated().to_numpy()
        is_extra = pd.Series(combined(rows, sales.values)).duplicated().to_numpy()
        if is_extra.sum() > is_again.sum() / 2:
            warning = RepeatsWarning(
                f"In outcomes, {counted(int(is_extra.sum()), 'event')} have the {shown(name)} and "
                "the amount of another. If they are lines or copies of one order, set "
                f"{options.to_set('columns.event_id', name)}. If each is a payment of its own, set "
                f"{options.to_accept('equal_rows')}.",
                "orders that may count twice",
            )
            return [warn_if_material(warning, sales.values[is_extra].sum(), events.values[is_sale])]
    return []


def _repeated_order_numbers(
    sales: Events, tables: Sequence[RawTable], options: LogOptions
) -> tuple[str | None, Bools]:
    """Return the column of order numbers, if any, and the rows that repeat one of its numbers."""
    found: tuple[str | None, Bools] = None, np.zeros(len(sales), bool)
    for name, parts in order_number_columns(tables, options).items():
        cells = cells_at(parts, sales.rows)
        if np.concatenate([*map(unknown_ids, cells)]).mean() > 0.5:
            continue
        rows = pd.DataFrame({"person": sales.people, "number": id_numbers(cells)})
        is_extra = rows.duplicated().to_numpy()
        on_one_day = rows.assign(day=sales.times // DAY).duplicated().sum()
        # A column called purchase may hold a product, which others buy too, and on other days.
        is_personal = rows[~is_extra].duplicated("number").mean() < _MATERIAL_SHARE
        is_number = on_one_day >= is_extra.sum() / 2 or (is_personal and is_extra.sum() > 1)
        if is_number and is_extra.sum() >= found[1].sum():
            found = name, is_extra
    return found


def _unlikely_duplicates(
    sales: Events, send: Ints, arms: Ints, tables: Sequence[RawTable], options: LogOptions
) -> Bools:
    """Mark the rows that repeat a person, date and amount, unless chance explains their number."""
    times = sales.times.astype(np.int64)
    if not options.column_of("outcome_date"):
        dated = [p for p in other_columns(tables, options).values() if holds_dates(p[0].text)]
        times = combined(times, *(cell_numbers(cells_at(parts, sales.rows)) for parts in dated))
    rows = pd.DataFrame({"send": send, "time": times, "value": sales.values, "arm": arms})
    is_duplicate = rows.duplicated().to_numpy()
    if not is_duplicate.any():
        return is_duplicate
    has_clock = len(np.unique(sales.times % DAY)) > min(_MANY_CLOCK_TIMES, len(sales) / 4)
    if (has_clock and np.ptp(sales.times % DAY)) or _amounts_agree_too_often(rows):
        return is_duplicate
    # Where prices are equal, only the pattern of equal rows can tell copies from purchases.
    copies = rows.groupby(["arm", "time", "send", "value"]).size()
    are_copies = _are_all_doubled(copies) or _are_mostly_in_one_arm(rows, copies)
    return is_duplicate & are_copies


def _amounts_agree_too_often(rows: pd.DataFrame) -> bool:
    """Return whether a person's purchases on one date have equal amounts more than by chance.

    If so, the equal rows are likely copies.
    """
    chance = max(chance_of_equal(each) for _, each in rows.groupby("arm")["value"])
    # People may keep to one product, which their purchases on different days show.
    on_days = rows.drop_duplicates(["send", "time"])
    if kept := int(on_days.duplicated(["send", "value"]).sum()):
        chance = max(chance, (kept + 1) / (on_days.duplicated("send").sum() + 1))
    same_day = rows[rows.duplicated(["send", "time"], keep=False)]
    days = same_day.groupby(["send", "time"])["value"].agg(["size", "nunique"])
    expected = 1 - (1 - min(1.25 * chance, 1)) ** (days["size"] * (days["size"] - 1) / 2)
    observed = int((days["nunique"] < days["size"]).sum())
    return bool(bdtrc(observed - 1, len(days), expected.mean()) < FALSE_ALARMS)


def _are_all_doubled(copies: pd.Series) -> bool:
    """Return whether nearly every row of some arm or day appears twice.

    `copies` counts how often each distinct purchase occurs, and is indexed by arm and time.
    """
    is_even = copies % 2 == 0
    shares = pd.concat([is_even.groupby(by).agg(["size", "mean"]) for by in ("arm", "time")])
    return bool(((shares["size"] >= _MIN_DOUBLED) & (shares["mean"] >= 0.95)).any())


def _are_mostly_in_one_arm(rows: pd.DataFrame, copies: pd.Series) -> bool:
    """Return whether duplicate purchases pile up in one arm, more than repeat buyers explain.

    `copies` counts how often each distinct purchase among `rows` occurs.
    """
    by_arm = (copies > 1).groupby("arm").agg(["size", "sum", "mean"])
    share = by_arm["sum"].sum() / by_arm["size"].sum()
    if len(by_arm) < 2 or share == 1:
        return False
    statistic = (by_arm["size"] * (by_arm["mean"] - share) ** 2).sum() / (share * (1 - share))
    worst = by_arm["mean"].idxmax()
    own = rows[rows["arm"] == worst]
    bought = own["send"].value_counts().to_numpy(float)
    by_chance = bought @ (bought - 1) / 2 * (own["time"].value_counts(normalize=True) ** 2).sum()
    differ = chdtrc(len(by_arm) - 1, statistic) < FALSE_ALARMS
    return bool(differ and by_arm.loc[worst, "sum"] > 3 * by_chance)


def check_late_refunds(
    events: Events, send: Ints, tables: Sequence[RawTable], options: LogOptions
) -> list[Remark]:
    """Warn of negative amounts that follow a purchase which counts, and do not count against it."""
    is_refund = (events.values < 0) & ~np.isnan(events.times)
    is_sale = (events.values > 0) & (send >= 0)
    if options.accepts("late_refunds") or not (is_refund.any() and is_sale.any()):
        return []
    refunds, sales = events.take(is_refund), events.take(is_sale)
    sale = latest_before(sales.people, sales.times, refunds.people, refunds.times)
    is_late = (sale >= 0) & (send[is_sale][sale] != send[is_refund])
    is_nameless = np.zeros(len(refunds), bool)
    if (sale < 0).any() and not options.column_of("event_id"):
        for parts in order_number_columns(tables, options).values():
            numbers = id_numbers(parts)
            is_nameless |= np.isin(numbers[refunds.rows], numbers[sales.rows]) & (sale < 0)
        is_nameless &= np.bincount(events.people)[refunds.people] == 1
    if not len(late := refunds.take(is_late | is_nameless)):
        return []
    why = "came too late, or without an id," if is_nameless.any() else "came too late"
    warning = RewardWarning(
        f"In outcomes, {counted(len(late), 'negative amount')} of {late.values.sum():,.10g} in all "
        f"{why} to count against the purchases before them. To count a refund against its "
        f"order whenever it comes, {to_name_orders(tables, options)}. If they should not count, "
        f"set {options.to_accept('late_refunds')}.",
        "refunds that came too late to count",
    )
    return [warn_if_material(warning, -late.values.sum(), sales.values)]


def check_statuses(rows: Events, tables: Sequence[RawTable], options: LogOptions) -> list[Remark]:
    """Warn of refunds with positive amounts, and note orders whose status says they were undone.

    `rows` has an entry for each row of the tables. Negative amounts are taken to settle both.
    """
    remarks: list[Remark] = []
    for name, parts in other_columns(tables, options).items():
        if not _STATUS_WORDS & set(name_words(name)) or (rows.values < 0).any():
            continue
        where = f"The column {shown(name)} in outcomes marks"
        if len(refunds := rows.values[_matching(parts, _IS_REFUND) & (rows.values > 0)]):
            warning = RewardWarning(
                f"{where} {counted(len(refunds), 'row')} as a refund, but their amounts are "
                "positive, and so are taken for sales. Make them negative.",
                "refunds that are taken for sales",
            )
            remarks.append(warn_if_material(warning, refunds.sum(), rows.values))
        if count := int((_matching(parts, _WAS_UNDONE) & (rows.values > 0)).sum()):
            remarks.append(
                f"{where} {counted(count, 'row')} as refunded or cancelled, and they count like "
                "any other. If they should not, remove those orders."
            )
    return remarks


def _matching(parts: Sequence[Column], pattern: str) -> Bools:
    """Mark the rows whose text matches the pattern."""
    found = []
    for text in (part.text for part in parts):
        spellings = pc.unique(text)
        wanted = spellings.filter(pc.match_substring_regex(spellings, pattern))
        found.append(pc.is_in(text, wanted).to_numpy())
    return np.concatenate(found)


def mention_refund_columns(tables: Sequence[RawTable], options: LogOptions) -> list[Remark]:
    """Note each column that looks like refunded amounts, since it is not subtracted."""
    notes: list[Remark] = []
    for name, parts in other_columns(tables, options).items():
        if not any(map(_REFUND.fullmatch, name_words(name))):
            continue
        with suppress(InputError):
            total = sum(np.nansum(np.abs(parse_numbers(part).values)) for part in parts)
            if total and not holds_dates(parts[0].text):
                notes.append(
                    f"The column {shown(name)} in outcomes looks like refunds, of {total:,.10g} in "
                    f"all, and is not taken off {shown(str(options.column_of('outcome_value')))}. "
                    "If it should be, name a column of net amounts in columns.outcome_value."
                )
    return notes
