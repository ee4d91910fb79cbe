"""`exposures=first`: keeping one row a person, from a log that has a row for each visit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats
from bankucb._support.text import counted
from bankucb.logs.reading.event_table import role_columns
from bankucb.logs.reading.event_times import send_moments, zone_offsets
from bankucb.logs.reading.ids import id_numbers
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.parts import Part
from bankucb.warnings import Remark, RewardWarning


def first_exposures(parts: Sequence[Part], options: LogOptions) -> tuple[list[Part], list[Remark]]:
    """Return the parts with each person's first row alone, if `exposures` asks for that.

    The first row goes by `columns.sent`, then by the wave, and then by the order of the rows.
    A part without the column of ids, such as an older trial, keeps all its rows.
    """
    if options.exposures != "first" or not options.id or not any(len(p.arms) for p in parts):
        return list(parts), []
    named = [part for part in parts if part.table.named(options.id)] or list(parts)
    rows = pd.DataFrame(
        {
            "person": id_numbers([part.table.find_named("id", options.id) for part in named]),
            "time": _times(named, options),
            **{
                name: np.concatenate([getattr(part, name) for part in named])
                for name in ("waves", "arms", "rewards")
            },
        }
    ).sort_values(["time", "waves"], kind="stable")
    is_later = rows.duplicated("person")
    ends = np.cumsum([len(part.arms) for part in named])[:-1]
    is_first = np.split(~is_later.sort_index().to_numpy(), ends)
    kept = {part: part.keep(own) for part, own in zip(named, is_first, strict=True)}
    pairs = rows[is_later].merge(rows[~is_later], on="person", suffixes=("", "_first"))
    return [kept.get(part, part) for part in parts], _describe(pairs, options)


def _times(parts: Sequence[Part], options: LogOptions) -> Floats:
    """Return each row's send time in seconds, or zeros unless every file has send times."""
    name = options.column_of("sent")
    if name is None or not all(part.table.named(name) for part in parts):
        return np.zeros(sum(len(part.arms) for part in parts))
    sent = send_moments(role_columns([part.table for part in parts], "sent", options))
    return sent.seconds if np.isnan(sent.offsets).all() else sent.seconds - zone_offsets(sent)


def _describe(pairs: pd.DataFrame, options: LogOptions) -> list[Remark]:
    """Return a note on how many rows are left out by keeping only each person's first.

    A warning follows if those rows hold rewards that are lost. `pairs` has each later row beside
    its person's first.
    """
    note = f"Only each person's first row is used, which leaves out {counted(len(pairs), 'row')}."
    if switched := pairs.loc[pairs["arms"] != pairs["arms_first"], "person"].nunique():
        note += f" Of those people, {switched:,} met another arm later, and count for their first."
    later = pairs["rewards"].fillna(0)
    lost = pairs.loc[(later != 0) & (later != pairs["rewards_first"]), "person"].nunique()
    if options.outcomes is not None or not lost:
        return [note]
    warning = RewardWarning(
        f"For {lost:,} of the people, a later row has a reward that their first has not, and it is "
        "not counted. Put each person's whole outcome in their first row, or give the rows with a "
        "reward as a table of events in outcomes.",
        "the rewards in later rows",
    )
    return [note, warning]
