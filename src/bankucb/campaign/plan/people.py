"""The list of people: checked, shuffled and split into waves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bankucb._support.arrays import Ints
from bankucb._support.text import counted
from bankucb.campaign.assign.limit_keys import read_limits
from bankucb.campaign.assign.matching import encode_shared
from bankucb.campaign.assign.output import own_columns
from bankucb.campaign.assign.request import WaveRequest
from bankucb.campaign.assign.wave import clusters_of, read_inputs
from bankucb.campaign.consent import check_reversed
from bankucb.campaign.costs import exact_number
from bankucb.campaign.draw.allocation import check_feasible
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.spec import LimitKeys, Spec
from bankucb.errors import InputError, SettingError
from bankucb.logs.assigned import SENT
from bankucb.logs.diagnostics.repeats import check_batch
from bankucb.logs.reading.arms import find_arm
from bankucb.logs.reading.sources import Source
from bankucb.tables.columns import RawTable
from bankucb.tables.encoding.features import describe
from bankucb.tables.reader import read_table
from bankucb.tables.spelling import name_key
from bankucb.warnings import Remark

_OWN_STREAM = 0x5AFF1E  # keeps the shuffle apart from the draw of arms, which has the same seed
_MAX_PLACEHOLDER_ROWS = 10_000  # in place of a list that is given only by its size


@dataclass(frozen=True, eq=False)
class People:
    """The list of people, once it has been read and checked."""

    table: RawTable
    limits: Limits  # of the whole list, as if it were one wave
    units: Ints  # equal for the rows of one cluster
    sent: str  # a name for the column of send dates
    notes: list[Remark]

    def split(self, sizes: list[int], seed: int) -> Ints:
        """Return each row's wave, at random. Clusters stay whole, so a size may be off by one."""
        count = int(self.units.max()) + 1
        if count < len(sizes):
            raise SettingError(f"waves is {len(sizes)}, but there are only {count:,} to draw.")
        order = np.random.default_rng([seed, _OWN_STREAM]).permutation(count)
        so_far = np.cumsum(np.bincount(self.units)[order])
        spare = np.searchsorted(so_far, np.cumsum(sizes)) - np.arange(len(sizes))
        lasts = np.maximum.accumulate(spare).clip(max=count - len(sizes)) + np.arange(len(sizes))
        return np.searchsorted(lasts, np.argsort(order))[self.units]


def read_people(people: Source, spec: Spec) -> People:
    """Read the list as a wave would be. What would stop a later wave stops the plan instead."""
    declares_sent = bool(spec.column_of("sent"))
    undated = WaveRequest.of(vars(spec.without_events()), batch=people, window=None)
    request = replace(undated, columns={"sent": spec.column_of("sent") or SENT})
    inputs = read_inputs(undated)
    table, history = inputs.batch, inputs.history
    notes = [f"List of {counted(len(table), 'row')}.", *table.notes, *inputs.notes]
    notes += check_batch(history, table)
    stated, clusters = read_limits(request, table), clusters_of(request, table)
    notes += check_reversed(stated.consent_columns, request.arm_names)
    own = own_columns(table, request.arm_names)
    dated = replace(history, options=request) if declares_sent or not table.named(SENT) else history
    columns, said = encode_shared(dated, table, own, undated, stated, inputs.sending.days)
    notes += [*describe(columns), *said]
    free = (name for name in (SENT, "send_date", "wave_sent") if not table.named(name))
    sent = request.column_of("sent") if declares_sent else next(free, None)
    if sent is None or name_key(sent) == name_key(request.id or ""):
        raise SettingError("columns.sent must name a column of its own, for each wave's date.")
    units = clusters.of_row if clusters else np.arange(len(table))
    return People(replace(table, columns=tuple(own)), stated.limits, units, sent, notes)


def check_waves(table: RawTable, waves: Ints, keys: LimitKeys) -> list[Limits]:
    """Return the limits of each wave. Raise InputError now if a wave could not keep them."""
    found = []
    for wave in range(waves.max() + 1):
        rows = table.keep_rows(waves == wave)
        try:
            found.append(limits := read_limits(keys, rows).limits)
            clusters = clusters_of(keys, rows)
            drawn = clusters.limits(limits, keys.worth) if clusters else limits
            check_feasible(drawn, len(drawn.allowed(len(rows))))
        except InputError as error:
            raise InputError(f"Wave {wave + 1}, of {counted(len(rows), 'row')}: {error}") from None
    return found


def limits_by_size(sizes: list[int], keys: LimitKeys) -> list[Limits]:
    """Return each wave's limits for a list that is known only by its size.

    Everybody is taken to be eligible, and large waves are scaled down. Raises InputError if a wave
    could not keep its limits.
    """
    found, unlisted = [], replace(keys, eligible=None)
    for arm, value in keys.cost.items() if isinstance(keys.cost, Mapping) else ():
        if value is not None and exact_number(value) is None:
            raise SettingError(f"cost.{arm} must be a number, unless people names the list.")
    for wave, size in enumerate(sizes, 1):
        count = min(size, _MAX_PLACEHOLDER_ROWS)
        rows = read_table(pd.DataFrame({"row": np.arange(count)}), name="a plan without a list")
        limits, part = read_limits(unlisted, rows).limits, count / size
        places = limits.places()
        for name, value in (keys.capacity or {}).items():
            if value is not None and not str(value).strip().endswith("%"):
                places[find_arm(limits.names, name, "capacity")] = float(value) * part
        budget = None if limits.budget is None else limits.budget * part
        found.append(replace(limits, capacity=places, budget=budget))
        floors = limits.floor * limits.allowed(count)
        cost = limits.costs(count)
        min_cost = (floors * cost).sum() + (1 - floors.sum(axis=1)) @ cost.min(axis=1)
        if (
            (floors.sum(axis=0) > places).any()
            or places.sum() < count
            or (budget is not None and min_cost > budget)
        ):
            raise InputError(
                f"Wave {wave}, of {counted(size, 'row')}, cannot keep its limits with a floor of "
                f"{limits.floor:g}. Raise the capacity or the budget, or lower floor."
            )
    return found
