"""A campaign's history: who got which arm in which wave, and what came of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.text import counted, listed
from bankucb.logs.assigned import ESTIMATE, PROBABILITY_OF, REWARD, offered_arms
from bankucb.logs.reading.arms import BLANK, OTHER, RETIRED, arm_numbers, check_respelt, find_arms
from bankucb.logs.reading.events import Outcomes, with_late_rewards
from bankucb.logs.reading.exposures import first_exposures
from bankucb.logs.reading.fingerprints import combined, name_numbers
from bankucb.logs.reading.ids import check_damaged_ids, id_numbers
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.parts import Part, check_blank_arms, describe_part, read_part, unused_keys
from bankucb.logs.reading.roles import USUAL_NAMES, Roles, settle_roles
from bankucb.logs.reading.sources import Sources, check_order, named_sources, read_named_table
from bankucb.logs.reading.waves import find_waves
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.detection.date_order import settle_across
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.spelling import name_key, shown, value_key
from bankucb.warnings import ArmWarning, Remark

Inspect = Callable[[list[RawTable]], list[RawTable]]

_MAX_STRAY_ROWS = 30


@dataclass(frozen=True, eq=False)
class History:
    """The rows of all the files and frames of a campaign, with their arms, rewards and waves.

    Every array has one entry a row. The rows are those of the parts, one part after another.
    """

    parts: tuple[Part, ...]
    arm_names: tuple[str, ...]
    wave_names: tuple[str, ...]  # oldest first
    next_wave: int  # the number of the wave to be assigned now
    options: LogOptions
    notes: tuple[Remark, ...] = ()
    outcomes: Outcomes = field(default_factory=Outcomes)

    def __len__(self) -> int:
        return len(self.arms)

    @cached_property
    def arms(self) -> Ints:
        return _joined([part.arms for part in self.parts], np.int64)

    @cached_property
    def rewards(self) -> Floats:
        """Each row's reward, or NaN where it is not known."""
        return _joined([part.rewards for part in self.parts], np.float64)

    @cached_property
    def waves(self) -> Ints:
        """Each row's index into `wave_names`."""
        return _joined([part.waves for part in self.parts], np.int64)

    @cached_property
    def propensity(self) -> Floats:
        """The chance that the row's arm had of being drawn, or NaN where none was logged."""
        return _joined(
            [_numbers(part, part.role("probability")) for part in self.parts], np.float64
        )

    @cached_property
    def propensities(self) -> Floats:
        """Each arm's logged probability, (rows, arms): 0 if not offered, and NaN if not logged."""
        chances = self._for_each_arm(PROBABILITY_OF)
        gaps = np.isnan(chances)
        # The chances of the offered arms add up to 1. If they do not, a column was lost.
        adds_up = (np.abs(np.nansum(chances, axis=1) - 1) < 0.01) | bool(self.options.retired_names)
        chances[gaps & (adds_up & ~gaps.all(axis=1))[:, None]] = 0
        return chances

    @cached_property
    def estimates(self) -> Floats:
        """Each arm's expected reward when the row was assigned, (rows, arms), or NaN."""
        return self._for_each_arm(ESTIMATE)

    @cached_property
    def ids(self) -> Ints | None:
        """Each row's person as a number, or None unless every part has the column of ids."""
        name = self.options.id
        if name is None or not all(part.table.named(name) for part in self.parts):
            return None
        return id_numbers(self.column(name, "id"))

    @cached_property
    def waiting(self) -> Bools:
        """Whether each send is too recent to have a reward."""
        return _joined([part.waiting for part in self.parts], bool)

    @cached_property
    def unexported(self) -> Bools:
        """Whether each send's window has days that the exports of outcomes do not cover."""
        return _joined([part.unexported for part in self.parts], bool)

    @property
    def has_earlier_event(self) -> Bools:
        """Whether each send's person has an event in the outcomes before their first send."""
        return _joined([part.has_earlier_event for part in self.parts], bool)

    @property
    def is_due(self) -> Bools:
        """Whether each send should have a reward by now, so that a blank needs explaining."""
        return ~self.waiting & ~self.unexported

    @cached_property
    def send_times(self) -> Floats:
        """Each send's time in seconds since 1970 where outcomes are dated, and otherwise 0."""
        return _joined([part.send_times for part in self.parts], np.float64)

    @cached_property
    def send_days(self) -> Ints:
        """Each send's day since 1970 where outcomes are dated, and otherwise 0."""
        return _joined([part.send_days for part in self.parts], np.int64)

    @property
    def outcome(self) -> str:
        """What the reward is called, in the user's words."""
        options = self.options
        if options.outcomes is None:
            column = self.parts[-1].role("reward") if self.parts else None
            return column.name if column else options.named.get("reward", REWARD)
        files = [Path(name).name for name in self.outcomes.files]
        return options.column_of("outcome_value") or (files[0] if len(files) == 1 else "outcomes")

    @property
    def reward_meaning(self) -> str:
        """What the reward is, as in "The reward is ...". A file's name alone would not say."""
        if self.options.reward_is_any_event:
            return f"whether a person has a row in {self.outcome}"
        return self.outcome

    def column(self, name: str, option: str) -> list[Column]:
        """Return the column `name` from each file, or raise an error that cites `option`."""
        return [part.table.find(option, name) for part in self.parts]

    def own_columns(self) -> dict[str, list[Column]]:
        """Return the user's columns that every part has and that could be features, by name."""
        found: dict[str, list[Column]] = {}
        for part in self.parts:
            ids = [
                c for name in self.options.never_features.values() for c in part.table.named(name)
            ]
            keys = [name_key(column.name) for column in part.own]
            for key, column in zip(keys, part.own, strict=True):
                if column not in ids and keys.count(key) == 1:
                    found.setdefault(key, []).append(column)
        return {p[-1].name: p for _, p in sorted(found.items()) if len(p) == len(self.parts)}

    def arm_numbers(self, parts: Sequence[Column]) -> Ints:
        """Return indices into `arm_names` for a column of arms, and -1 where it is blank."""
        return _joined([arm_numbers(part, self.arm_names) for part in parts], np.int64)

    def rows_of(self, parts: Sequence[Part]) -> Ints:
        """Return the indices of the rows of these parts."""
        sizes = [len(part.arms) for part in self.parts]
        return np.flatnonzero(np.repeat([part in parts for part in self.parts], sizes))

    def place(self, index: int) -> str:
        """Return the file and row number of a row, for a message."""
        part, row = self.locate(index)
        return f"{part.source}, row {part.table.origin.rows[row]}"

    def locate(self, index: int) -> tuple[Part, int]:
        """Return the file that holds a row of the history, and the row's index within that file."""
        for part in self.parts:
            if index < len(part.arms):
                return part, index
            index -= len(part.arms)
        raise IndexError(index)

    def keep(self, wanted: Bools) -> "History":
        """Return a history of the `wanted` rows alone, less any file that is left with none.

        Arms and waves keep their numbers.
        """
        if wanted.all() and all(len(part.arms) for part in self.parts):
            return self
        ends = np.cumsum([len(part.arms) for part in self.parts], dtype=np.int64)
        pairs = zip(self.parts, np.split(wanted, ends), strict=False)
        return replace(self, parts=tuple(part.keep(rows) for part, rows in pairs if rows.any()))

    def rewarded(self) -> "History":
        """Return the history of the rows that have a reward."""
        return self.keep(~np.isnan(self.rewards))

    def fingerprint(self, contexts: Floats | None = None) -> int:
        """Return a hash of the content, for a seed. File formats and row order do not change it.

        `contexts` are the features of the rows that have a reward.
        """
        arms = name_numbers(self.arm_names)[self.arms]
        rows = combined(arms, self.rewards, self.waves)
        if contexts is not None:
            known = ~np.isnan(self.rewards)
            rows[known] = combined(rows[known], *contexts.T)
        return (int(rows.sum()) + self.next_wave) % 2**64

    def _for_each_arm(self, prefix: str) -> Floats:
        """Return the logged columns named `prefix` plus an arm's name, (rows, arms), or NaN."""
        values = np.empty((len(self), len(self.arm_names)))
        for arm, name in enumerate(self.arm_names):
            by_part = [_numbers(part, part.logged(prefix + name)) for part in self.parts]
            values[:, arm] = _joined(by_part, np.float64)
        return values


def read_history(
    sources: Sources, options: LogOptions | None = None, inspect: Inspect | None = None
) -> History:
    """Read paths, patterns such as `wave*.csv` and frames, as one history.

    `inspect` is shown the tables as they were read, and returns those to go on with.

    >>> import pandas as pd
    >>> log = pd.DataFrame({"sent": ["sms", "post"], "bought": [1, None], "week": ["w10", "w9"]})
    >>> columns = {"arm": "sent", "reward": "bought", "wave": "week"}
    >>> history = read_history(log, LogOptions(columns=columns))
    >>> history.arm_names, history.arms.tolist(), history.waves.tolist(), len(history.rewarded())
    (('post', 'sms'), [1, 0], [1, 0], 1)
    """
    options = options or LogOptions()
    options.check_needs()
    expected = [*(USUAL_NAMES | options.named).values(), *options.never_features.values()]
    tables = [
        read_named_table(source, options.read, expected, name)
        for name, source in named_sources(sources)
    ]
    if inspect is not None:
        tables = inspect(tables)
    tables = settle_across(tables)
    needed = ["arm", "reward"] if options.outcomes is None else ["arm"]
    roles, remarks = settle_roles(tables, options.named, needed)
    files = [t.origin.source for t, own in zip(tables, roles, strict=True) if "wave" not in own]
    return history_of(tables, roles, [*remarks, *check_order(sources, files)], options)


def history_of(
    tables: Sequence[RawTable],
    roles: Sequence[Roles],
    remarks: Sequence[Remark],
    options: LogOptions,
) -> History:
    """Build a campaign's history, with each row's arm, wave and reward, from its tables.

    `roles` says which columns of each table hold the arm, reward, probability and wave.
    """
    offered = [arm for table in tables for arm in offered_arms(table)]
    arm_columns = [each["arm"] for each in roles]
    arm_names = options.arm_names or find_arms(arm_columns, offered, options.retired_names)
    if options.pools_unlisted and options.arm_names:
        arm_names.append(OTHER)
    whole = [read_part(t, own, arm_names, options) for t, own in zip(tables, roles, strict=True)]
    remarks = [*remarks, *(each for part in whole for each in check_blank_arms(part, options))]
    remarks += check_respelt(arm_columns, [*arm_names, *options.retired_names])
    parts = [part.keep(part.arms != BLANK) for part in whole]
    waves = find_waves(parts, options)
    parts = [replace(part, waves=own) for part, own in zip(parts, waves.by_part, strict=True)]
    parts, dropped = first_exposures(parts, options)
    parts, late, outcomes = with_late_rewards(parts, options)
    remarks += [*dropped, *late]
    ids = [options.id] if options.outcomes is None else []  # a join has checked them already
    seen = set(map(str, late))
    remarks += [w for w in check_damaged_ids(tables, [*ids, options.cluster]) if str(w) not in seen]
    latest = max((p.waves[~np.isnan(p.rewards)].max(initial=-1) for p in parts), default=-1)
    notes: list[Remark] = []
    kept = []
    for part, as_read in zip(parts, whole, strict=True):
        # A blank can mean 0 only once a wave's results are back. They are not for an assigned file
        # that nobody filled in, nor for the latest waves if those have no reward at all. An earlier
        # wave without one counts as back, since leaving it out would keep only the lucky days.
        blank = np.isnan(part.rewards) & ~part.waiting
        is_back = (part.waves <= latest) & (not (part.was_assigned_here and blank.all()))
        zeros = blank & is_back & (options.blanks_are_zero and "reward" in part.roles)
        part = replace(part, rewards=np.where(zeros, 0.0, part.rewards))
        notes += describe_part(part, zeros, int((as_read.arms == BLANK).sum()), options)
        kept.append(part.keep(part.arms != RETIRED))
    notes += [*remarks, *unused_keys(parts, options), *waves.notes]
    history = History(
        tuple(kept),
        tuple(arm_names),
        waves.names,
        waves.next_number,
        options,
        tuple(notes),
        outcomes,
    )
    return _without_strays(history, offered)


def _without_strays(history: History, offered: list[str]) -> History:
    """Return the history without arms of very few rows, such as "undefined", and warn of them.

    An arm stays if a key or an assigned file names it, or if its propensity explains its few rows.
    """
    names, counts = history.arm_names, np.bincount(history.arms, minlength=len(history.arm_names))
    if (counts >= _MAX_STRAY_ROWS).sum() < 2:
        return history
    typical = np.median(counts[counts >= _MAX_STRAY_ROWS])
    is_stray = (counts < _MAX_STRAY_ROWS) & (counts <= typical * np.where(counts < 10, 0.05, 0.02))
    known = {value_key(str(name)) for name in (*offered, *history.options.mentioned_arms, OTHER)}
    is_stray &= [value_key(name) not in known for name in names]
    if is_stray.any():
        weights = 1 / np.where(history.propensity > 0, history.propensity, 1)
        is_stray &= np.bincount(history.arms, weights, len(names)) <= counts + len(history) / 100
    if not is_stray.any():
        return history
    rows, numbers = np.flatnonzero(is_stray[history.arms]), np.cumsum(~is_stray) - 1
    strays = listed([shown(name) for name in compress(names, is_stray)], 5)
    places = "; ".join(map(history.place, rows[:5].tolist()))
    if len(rows) > 5:
        places += "; ..."
    warning = ArmWarning(
        f"Left out {counted(len(rows), 'row')} with the stray arm {strays} ({places}). Correct any "
        f"that is misspelt. If it is a real arm, set {history.options.to_list('arms', names)}."
    )
    kept = history.keep(~is_stray[history.arms])
    return replace(
        kept,
        parts=tuple(replace(part, arms=numbers[part.arms]) for part in kept.parts),
        arm_names=tuple(compress(names, ~is_stray)),
        notes=(*history.notes, warning),
    )


def _numbers(part: Part, column: Column | None) -> Floats:
    """Return a column as numbers, or NaN for each of the file's rows if the column is None."""
    if column is None:
        return np.full(len(part.arms), np.nan)
    # A code for gaps in the features, such as 0, says nothing about a logged figure.
    origin = replace(column.origin, options=replace(column.origin.options, missing=None))
    return parse_numbers(replace(column, origin=origin)).values


def _joined(arrays: list[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype), *arrays])
