"""The design that the user declares: clusters, blocks, and the shares that were planned."""

from fractions import Fraction

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.text import counted, listed
from bankucb.errors import InputError, SettingError
from bankucb.logs.reading.arms import OTHER, find_arm
from bankucb.logs.reading.history import History
from bankucb.logs.reading.ids import id_numbers, unknown_ids
from bankucb.tables.columns import Column, describe_cell
from bankucb.tables.encoding.categories import parse_categories
from bankucb.tables.spelling import shown, value_key

_ROUNDING = 0.02  # by how much rounded shares may add up to more than 1


def read_clusters(history: History) -> Ints | None:
    """Return each row's cluster number, or None if there is no column of clusters.

    A row whose cluster is blank, or whose file has no such column, is a cluster of its own.
    """
    columns, rows = _design_columns(history, "cluster", history.options.cluster)
    if not columns:
        return None
    if history.options.weighs_rows and all(unknown_ids(column).all() for column in columns):
        raise SettingError(
            f"cluster={history.options.cluster}: that column is blank. Name one that tells each "
            "row's store or household."
        )
    clusters = len(history) + np.arange(len(history))
    clusters[rows] = id_numbers(columns)
    return np.unique(clusters, return_inverse=True)[1]


def read_blocks(history: History) -> Ints | None:
    """Return each row's block number, or None if there is no column of blocks.

    The rows of files that have no such column all get block 0.
    """
    columns, rows = _design_columns(history, "block", history.options.block)
    if not columns:
        return None
    codes = parse_categories(columns).codes
    if (blank := np.concatenate([c.text.to_numpy() == "" for c in columns])).any():
        raise InputError(
            f"{describe_cell(columns, int(blank.argmax()))}, but each row needs its block. Fill it "
            "in, with a name such as none for rows that were drawn together."
        )
    blocks = np.zeros(len(history), np.int64)
    blocks[rows] = codes + 2  # NA is a block like any other
    return blocks


def describe_design(history: History) -> list[str]:
    """Return notes that count the declared clusters and blocks."""
    options, notes = history.options, []
    if columns := _design_columns(history, "cluster", options.cluster)[0]:
        known = ~np.concatenate([*map(unknown_ids, columns)])
        alone, count = len(history) - int(known.sum()), len(np.unique(id_numbers(columns)[known]))
        rest = ""
        if alone:
            rest = f", and {counted(alone, 'row')} without one, each taken to be drawn alone"
        notes.append(f"Clusters: {count:,} of {columns[0].name}{rest}.")
    if columns := _design_columns(history, "block", options.block)[0]:
        rest = ""
        if len(columns) < len(history.parts):
            rest = ", and one for each file without that column"
        count = len(parse_categories(columns).names)
        notes.append(f"Blocks: {count:,} of {columns[0].name}{rest}.")
    return notes


def planned_shares(history: History) -> Floats | None:
    """Return each arm's planned share of the rows, from `split`, or None if that is not set.

    `split` may hold shares, percentages or a ratio such as 1 and 2. One arm may be left out of it,
    and then gets the remainder.
    """
    names, given = history.arm_names, history.options.split
    if not given:
        return None
    # A retired or unlisted arm still took its share of the rows.
    names = (*names, *history.options.retired_names)
    if OTHER in names:
        listed_keys = set(map(value_key, names))
        names += tuple(str(name) for name in given if value_key(str(name)) not in listed_keys)
    shares = np.full(len(names), np.nan)
    for name, share in given.items():
        shares[find_arm(names, name, f"split.{name}")] = _parse_share(f"split.{name}", share)
    used = np.bincount(history.arms, minlength=len(names)) > 0
    shares[np.isnan(shares) & (~used | (np.array(names) == OTHER))] = 0
    total, lacking = np.nansum(shares), np.isnan(shares)
    if lacking.sum() == 1 and total < 1:
        shares[lacking] = 1 - total
    elif lacking.any():
        missing = listed([shown(names[arm]) for arm in np.flatnonzero(lacking)])
        raise SettingError(f"split has no share for {missing}. Give each arm its own.")
    elif shares.max() < 1 and total > 1 + _ROUNDING:
        raise SettingError(f"split adds up to {total:.0%}. Make the shares add up to 100%.")
    shares = shares[: len(history.arm_names)]
    return shares / shares.sum()


def _parse_share(key: str, value: object) -> float:
    """Parse a positive share that is written as 0.2, 20% or 1/3, or raise SettingError."""
    text = str(value).strip()
    try:
        share = float(Fraction(text.removesuffix("%").strip())) / (100 if text.endswith("%") else 1)
    except (ValueError, ZeroDivisionError):
        share = 0
    if share <= 0:
        raise SettingError(f"{key} must be a share above 0, such as 0.2, 20% or 1/3, not {text!r}.")
    return share


def _design_columns(history: History, key: str, name: str | None) -> tuple[list[Column], Ints]:
    """Return the column of clusters or blocks from each file that has it, and those files' rows.

    `key` is the setting that gave the column's `name`, and the rows are indices into the history.
    Raises SettingError if the column records the draw or its outcome.
    """
    parts = [part for part in history.parts if name and part.table.named(name)]
    # No part has the column. That is an error, except when assigning: clusters may begin now.
    if name and not parts and history.parts and (key == "block" or history.options.weighs_rows):
        history.parts[0].table.find_named(key, name)
    columns = [part.table.find_named(key, str(name)) for part in parts]
    for part, column in zip(parts, columns, strict=True):
        if column not in part.own and column is not part.role("wave"):
            raise SettingError(
                f"{key}={name}: that column records the draw or what came of it. Name one that was "
                "known before the draw."
            )
    return columns, history.rows_of(parts)
