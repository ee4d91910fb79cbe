"""Joining the rows of an order into one event, by `columns.event_id` and `amounts`.

An order may take up several rows: one for each line, copies from exports that overlap, and
refunds. It is dated by its first row, and is worth its total less all its refunds.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.text import counted
from bankucb.errors import InputError
from bankucb.logs.log import numbered
from bankucb.logs.reading.event_table import (
    Events,
    cells_at,
    other_columns,
    role_columns,
    table_numbers,
)
from bankucb.logs.reading.fingerprints import cell_numbers, combined
from bankucb.logs.reading.ids import id_numbers, unknown_ids
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.order_checks import chance_of_equal, warn_if_material
from bankucb.tables.columns import RawTable, describe_cell
from bankucb.tables.encoding.dates import DAY
from bankucb.tables.spelling import name_words, shown
from bankucb.warnings import Remark, RepeatsWarning

_LINE_NUMBER_WORDS = {"line", "position", "pos"}
_LINE_WORDS = _LINE_NUMBER_WORDS | {"lineitem", "item", "sku", "product", "article"}
_COUNTER_WORDS = {"order", "invoice", "item", "no", "nr", "num", "number", "id", "index", "seq"}
_FEW_PRICES = 0.2  # the chance that two amounts are equal, above which equal rows prove nothing
_MIN_PAIRS = 10  # pairs of rows, to judge a column by them
_SAME_ROW = ["order", "time", "value", "line"]


def merge_orders(
    rows: Events, tables: Sequence[RawTable], options: LogOptions
) -> tuple[Events, list[Remark]]:
    """Return one event for each order, and remarks on how the rows were joined.

    A row without an order number stays an event of its own. Where one number is used for several
    people, as the number of a visit is, each has an order of their own.
    """
    columns = role_columns(tables, "event_id", options)
    numbers, has_number = id_numbers(columns), ~np.concatenate([*map(unknown_ids, columns)])
    people = _with_order_owners(rows.people, numbers, tables, options)
    orders = pd.factorize(numbered(people, numbers))[0]  # counted in the order of first rows
    first = np.flatnonzero(np.diff(np.maximum.accumulate(orders), prepend=-1))
    times = np.full(len(first), np.nan)
    np.fmin.at(times, orders, rows.times)
    values, remarks = rows.values[first], list[Remark]()
    if len(first) < len(rows) and options.column_of("outcome_value"):
        dated = replace(rows, times=np.where(np.isnan(rows.times), times[orders], rows.times))
        totals, remarks = _order_totals(
            _rows_to_join(dated, orders, tables, options), values, tables, options
        )
        values[totals.index] = totals
    facts = [f"{counted(len(rows), 'row')} make {counted(len(first), 'order')}"]
    if blank := int((~has_number).sum()):
        facts.append(f"{blank:,} have no number, and each of those counts alone")
    if shared := int((np.bincount(numbers[first]) > 1).sum()):
        verb, counts = ("is", "counts") if shared == 1 else ("are", "count")
        facts.append(
            f"{counted(shared, 'number')} {verb} used for several people, and {counts} for each"
        )
    summary = f"Orders, by {columns[0].name}: {'; '.join(facts)}."
    if shared and len(first) < len(rows):
        is_shared = np.bincount(numbers[first])[numbers] > 1
        remarks += _check_shared_numbers(rows, times[orders], is_shared, columns[0].name, options)
    return Events(first, people[first], times, values, has_number[first]), [summary, *remarks]


def _check_shared_numbers(
    rows: Events, order_times: Floats, is_shared: Bools, name: str, options: LogOptions
) -> list[Remark]:
    """Warn if the column of order numbers seems to hold something else, such as the product.

    The sign is that values which several people share join purchases of different days into one
    order. `order_times` has the time of each row's order, and `is_shared` marks the rows with such
    values.
    """
    is_later = is_shared & (rows.values > 0) & (rows.times - order_times >= DAY)
    if options.accepts("order_numbers") or not is_later.any():
        return []
    warning = RepeatsWarning(
        f"{shown(name)} may not hold order numbers: values that several people share join "
        f"{counted(int(is_later.sum()), 'row')} to an order of an earlier day. Clear any value "
        "that stands for none, such as 0. If no column holds order numbers, set "
        f"{options.to_set('columns.event_id', 'null')}"
        + (f" and {options.to_set('amounts', 'null')}" if options.amounts else "")
        + f". If those rows do belong to one order, set {options.to_accept('order_numbers')}.",
        "purchases that are joined into one",
    )
    return [warn_if_material(warning, rows.values[is_later].sum(), rows.values)]


def _with_order_owners(
    people: Ints, numbers: Ints, tables: Sequence[RawTable], options: LogOptions
) -> Ints:
    """Return each row's person, filling a blank id from the other rows of its order.

    Later lines and refunds may name only the order.
    """
    ids = [table.find_named("id", str(options.id)) for table in tables]
    is_blank = np.concatenate([*map(unknown_ids, ids)])
    if not is_blank.any():
        return people
    named = pd.Series(people[~is_blank]).groupby(numbers[~is_blank]).agg(["min", "max"])
    owners = named.loc[named["min"] == named["max"], "min"].reindex(numbers).to_numpy()
    return np.where(is_blank & ~np.isnan(owners), owners, people).astype(np.int64)


def _rows_to_join(
    rows: Events, orders: Ints, tables: Sequence[RawTable], options: LogOptions
) -> pd.DataFrame:
    """Return a frame of the rows to be merged: those with an amount, in orders of several rows.

    The index is the row's number. `file` counts the tables from the oldest export to the newest,
    and `line` is equal for rows that no column tells apart as lines of an order.
    """
    files = table_numbers(tables)
    last_times = np.full(len(tables), -np.inf)
    np.fmax.at(last_times, files, rows.times)
    ages = np.argsort(np.argsort(last_times, kind="stable"))
    columns = {"order": orders, "file": ages[files], "time": np.nan_to_num(rows.times)}
    frame = pd.DataFrame(columns | {"value": rows.values})
    frame = frame[(np.bincount(orders)[orders] > 1) & ~np.isnan(rows.values)]
    lines, is_numbered = np.zeros(len(frame), np.int64), False
    for name, parts in other_columns(tables, options).items() if len(frame) else ():
        cells = combined(cell_numbers(cells_at(parts, frame.index.to_numpy())))
        words = set(name_words(name))
        if words & _LINE_WORDS or _tells_lines_apart(frame.assign(line=cells)):
            lines = combined(lines, cells)
            is_numbered |= _numbers_lines(words, frame.assign(line=cells))
    return frame.assign(line=lines, is_numbered=is_numbered)


def _numbers_lines(words: set[str], frame: pd.DataFrame) -> bool:
    """Return whether `frame["line"]` holds line numbers, such as 1, 2 and 3, within each purchase.

    `words` are those of the column's original name. No two lines of an order share such a number,
    though they may share a product_line, a line_price, or the pos_id of their till.
    """
    if not words & _LINE_NUMBER_WORDS or words - _LINE_NUMBER_WORDS - _COUNTER_WORDS:
        return False
    sales = frame[frame["value"] > 0].drop_duplicates([*_SAME_ROW, "file"])
    return not sales.duplicated(["order", "time", "line", "file"]).any()


def _tells_lines_apart(frame: pd.DataFrame) -> bool:
    """Return whether the values in `frame["line"]` tell the items of one purchase apart.

    They must vary within an order, and stay the same from export to export. A status does not vary
    within an order, and a row's serial number changes with each export.
    """
    together = frame.assign(value=np.sign(frame["value"]))
    keys = ["order", "file", "time", "value"]
    if together.duplicated(keys).sum() == together.duplicated([*keys, "line"]).sum():
        return False
    if frame["file"].nunique() == 1:
        return True
    alike, same = (
        frame.drop_duplicates([*each, "file"]).duplicated(each).sum()
        for each in (["order", "time", "value"], _SAME_ROW)
    )
    return bool(alike < _MIN_PAIRS or same >= alike / 2)


def _order_totals(
    frame: pd.DataFrame, first_values: Floats, tables: Sequence[RawTable], options: LogOptions
) -> tuple[pd.Series, list[Remark]]:
    """Return the amount of each order in `frame`, net of refunds, and notes on how it was found.

    `first_values` has the first row's amount for every order, including those not in `frame`.
    """
    amounts, notes = options.amounts, list[Remark]()
    if amounts is None:
        amounts = _infer_amounts(frame, first_values, tables, options)
        meaning = "add up" if amounts == "lines" else "count once where they repeat an amount"
        notes.append(f"The rows of an order {meaning}, as with amounts={amounts}.")
    if amounts == "lines":
        totals, remarks = _sum_of_lines(frame, first_values, tables, options)
    else:
        totals, remarks = _total_less_refunds(frame, tables, options)
    return totals, [*notes, *remarks]


def _infer_amounts(
    frame: pd.DataFrame, first_values: Floats, tables: Sequence[RawTable], options: LogOptions
) -> str:
    """Return "lines" if the rows of an order add up, or "total" if each repeats the order's total.

    Raises InputError if the rows fit both, and the choice would change an amount.
    """
    distinct = frame[frame["value"] != 0].drop_duplicates([*_SAME_ROW, "file"])
    if _mostly_differ(distinct[distinct["value"] > 0]):
        return "lines"
    distinct = distinct.drop_duplicates(_SAME_ROW)
    is_sale = distinct["value"] > 0
    # Two rows that differ in some way, and that `total` would count once or `lines` twice.
    is_ambiguous = (distinct.duplicated(["order", "time", "value"]) & ~is_sale) | (
        distinct.assign(is_sale=is_sale).duplicated(["order", "is_sale"]) & is_sale
    )
    if not is_ambiguous.any() and chance_of_equal(first_values) > _FEW_PRICES:
        is_ambiguous = frame.duplicated([*_SAME_ROW, "file"]) & (frame["value"] != 0)
    if not is_ambiguous.any():
        return "total"
    raise InputError(
        f"{_describe_amount(is_ambiguous.idxmax(), tables, options)}, and its order has another "
        "row with an amount. The rows do not show whether that is the order's total again, or "
        "another line.\n"
        f"If each row holds its order's total, set {options.to_set('amounts', 'total')}. If "
        f"an order's rows add up, set {options.to_set('amounts', 'lines')}."
    )


def _mostly_differ(rows: pd.DataFrame) -> bool:
    """Return whether the rows that an order has at one time mostly hold different amounts.

    Rows of different times show nothing, since the later may be the order's corrected total.
    """
    by_order = rows.groupby(["order", "file", "time"])["value"].agg(["size", "nunique"])
    differ = by_order.loc[by_order["size"] > 1, "nunique"] > 1
    return bool(len(differ) and differ.mean() > 0.5)


def _total_less_refunds(
    frame: pd.DataFrame, tables: Sequence[RawTable], options: LogOptions
) -> tuple[pd.Series, list[Remark]]:
    """Return each order's one total, from the newest export that has it, less its refunds."""
    sales = frame[frame["value"] >= 0].drop_duplicates(["order", "file", "value"])
    is_zero = sales["value"] == 0
    if (sales.duplicated(["order", "file"], keep=False) & is_zero).any():
        # This export writes 0 on an order's other lines, so a 0 cancels no total.
        sales = sales[~is_zero | ~sales["order"].isin(sales.loc[~is_zero, "order"])]
    if (is_second := sales.duplicated(["order", "file"])).any():
        raise InputError(
            f"{_describe_amount(is_second.idxmax(), tables, options)}, but another row of its "
            "order has another amount, so they cannot both be the order's total.\nIf an order's "
            f"rows add up, set {options.to_set('amounts', 'lines')}. If the order was changed, "
            "keep only its last total."
        )
    totals = sales.sort_values("file", kind="stable").drop_duplicates("order", keep="last")
    refunds = frame[frame["value"] < 0]
    # Where items are refunded one by one, two of one price are two refunds.
    is_by_item = _mostly_differ(refunds)
    refunds = refunds.drop_duplicates(_SAME_ROW if is_by_item else ["order", "time", "value"])
    notes: list[Remark] = []
    if changed := len(sales.drop_duplicates(["order", "value"])) - len(totals):
        notes.append(f"{counted(changed, 'total')} changed between exports. The newest one holds.")
    return pd.concat([totals, refunds]).groupby("order")["value"].sum(), notes


def _sum_of_lines(
    frame: pd.DataFrame, first_values: Floats, tables: Sequence[RawTable], options: LogOptions
) -> tuple[pd.Series, list[Remark]]:
    """Return the sum of each order's lines. A line that several exports hold counts once."""
    frame = frame.assign(repeat=frame.groupby([*_SAME_ROW, "file"]).cumcount())
    frame = frame.drop_duplicates([*_SAME_ROW, "repeat"])
    remarks: list[Remark] = []
    if options.accepts("equal_rows"):
        return frame.groupby("order")["value"].sum(), remarks
    is_repeat = (frame["repeat"] > 0) & (frame["value"] != 0)
    if is_repeat.any():
        are_copies, is_sure = _judge_equal_rows(frame, first_values)
        finding = (
            f"{_describe_amount(is_repeat.idxmax(), tables, options)}, in one of "
            f"{counted(int(is_repeat.sum()), 'row')} that are the same as another row of their "
            f"order. They are {'counted once, as copies' if are_copies else 'added up, as lines'}."
        )
        fix = (
            "If they are copies, remove them from the file. If they are lines of their own, set "
            f"{options.to_accept('equal_rows')}."
        )
        at_stake = 0 if is_sure else frame.loc[is_repeat, "value"].abs().sum()
        warning = RepeatsWarning(f"{finding} {fix}", "rows that may be copies")
        remarks.append(warn_if_material(warning, at_stake, first_values))
        if are_copies:
            frame = frame[~is_repeat]
    if _look_like_totals(frame, first_values):
        remarks = [
            RepeatsWarning(
                "amounts is lines, but the rows of nearly every order hold one amount, as large as "
                "a whole order's, and are added up. If they repeat the order's total, set "
                f"{options.to_set('amounts', 'total')}. If they do add up, set "
                f"{options.to_accept('equal_rows')}.",
                "totals that may count twice",
            )
        ]
    return frame.groupby("order")["value"].sum(), remarks


def _look_like_totals(frame: pd.DataFrame, first_values: Floats) -> bool:
    """Return whether each row of an order seems to repeat its total, and not to price one item.

    The sign is that orders of several rows repeat one amount, about as large as orders of one row.
    """
    by_order = frame[frame["value"] > 0].groupby("order")["value"].agg(["size", "min", "max"])
    several = by_order[by_order["size"] > 1]
    singles = np.delete(first_values, several.index)
    singles = singles[singles > 0]
    if min(len(several), len(singles)) < _MIN_PAIRS or chance_of_equal(singles) > _FEW_PRICES:
        return False
    are_equal = (several["min"] == several["max"]).mean() >= 0.9
    return bool(are_equal and several["max"].median() >= 0.75 * np.median(singles))


def _judge_equal_rows(frame: pd.DataFrame, first_values: Floats) -> tuple[bool, bool]:
    """Return whether equal rows of one order are copies, and whether the data make that sure.

    They could also be one item bought twice. A copy of an export repeats whole orders.
    """
    if frame["is_numbered"].all():
        return True, True
    counts = frame[frame["value"] > 0].groupby(_SAME_ROW).size().groupby("order")
    by_order = counts.agg(["size", "sum", "min", "max"])
    repeated = by_order[by_order["max"] > 1]
    if (repeated["size"] > 1).any() and (repeated["min"] > 1).all():
        return True, True
    if frame["line"].nunique() > 1:
        by_chance = _items_repeat_by_chance(frame)
        return not by_chance, by_chance
    pairs = (by_order["sum"] * (by_order["sum"] - 1) / 2).sum()
    by_chance = pairs * chance_of_equal(first_values)
    if (by_order["sum"] - by_order["size"]).sum() <= 2 * by_chance:
        return False, True
    return bool((by_order["size"] > 1).any()), False


def _items_repeat_by_chance(frame: pd.DataFrame) -> bool:
    """Return whether chance explains the equal rows within orders, so that they are not copies.

    It does if two rows of one order and price name the same item about as often as any two rows do.
    """
    sizes = (frame.groupby(keys).size() for keys in (_SAME_ROW[:-1], _SAME_ROW))
    pairs, same = (float((each * (each - 1) / 2).sum()) for each in sizes)
    chance = chance_of_equal(frame["line"].to_numpy())
    is_near = abs(same - pairs * chance) <= 3.5 * np.sqrt(pairs * chance * (1 - chance))
    return bool(is_near and pairs - same >= _MIN_PAIRS)


def _describe_amount(row: int, tables: Sequence[RawTable], options: LogOptions) -> str:
    """Return the file, row and value of an amount, for a message."""
    return describe_cell(role_columns(tables, "outcome_value", options), int(row))
