"""Checks that the arm did not decide how many rows a person has, or when their window starts."""

import numpy as np
from scipy.special import chdtrc

from bankucb._support.arrays import Floats, Ints
from bankucb._support.text import counted
from bankucb.logs.diagnostics.people import is_named_as_person, is_plainly_drawn
from bankucb.logs.log import (
    FALSE_ALARMS,
    MAX_MIXED_CLUSTERS,
    Log,
    cell_sums,
    group_means,
    numbered,
    ranked,
    with_another_arm,
)
from bankucb.logs.reading.history import History
from bankucb.tables.encoding.dates import DAY
from bankucb.tables.spelling import shown
from bankucb.warnings import BankucbWarning, MissingRewardWarning, RepeatsWarning

_MIN_CLOCK_GAP = 3600  # seconds; a mailer may take minutes to go through the arms in turn
_MIN_SHARE_OF_WINDOW = 0.005
_MIN_EARLIER_EVENTS = 30
_MIN_ON_SHARED_DAYS = 0.7  # the share of two arms' rows that are sent on days that have both
_MAX_VISITS = 5  # with more rows than this on average, a cluster is a place and not a person
_DATE_FROM_THE_DRAW = "Date every arm from the draw, and not from when it was delivered."
_CLOCKS_DOUBT = "the arms' different clocks"


def check_rows_per_person(history: History, log: Log) -> list[BankucbWarning]:
    """Warn where people keep one arm over several rows, and have more rows under one arm.

    A row is then likely a visit. A mean over rows is biased, and clustering does not mend that.
    """
    options = history.options
    name, people, is_tested = options.id, log.people, is_plainly_drawn(history, log)
    has_repeats = people is not None and np.bincount(people).max() > 1
    if not has_repeats and is_named_as_person(options.cluster or ""):
        name, people = options.cluster, log.clusters
    elif people is None and len(log) < _MAX_VISITS * len(log.draws):
        # The cluster may be a person under any name. `assign` may go by a cluster's size, so the
        # waves that it drew are not tested.
        name, people, is_tested = options.cluster, log.clusters, log.is_empirical | log.is_fixed
    rows = np.flatnonzero(is_tested)
    if options.exposures is not None or people is None or not len(rows):
        return []
    if np.bincount(people[rows]).max() < 2:
        return []
    # A person may keep an arm for good, or for one wave.
    for groups in (numbered(people[rows]), numbered(people[rows], log.waves[rows])):
        sizes = np.bincount(groups)
        mixed = np.count_nonzero(np.bincount(groups, with_another_arm(groups, log.arms[rows])))
        if mixed <= MAX_MIXED_CLUSTERS * (sizes > 1).sum():
            break
    else:
        return []
    in_order = np.argsort(log.waves[rows], kind="stable")
    first = rows[in_order[np.unique(groups[in_order], return_index=True)[1]]]
    if log.clusters is not None:  # the members of a cluster are one draw
        one_each = np.unique(log.clusters[first], return_index=True)[1]
        first, sizes = first[one_each], sizes[one_each]
    if (found := _differing_arms(sizes.astype(float), log, first)) is None:
        return []
    highest, lowest = found
    means, names = group_means(log.arms[first], sizes.astype(float)), history.arm_names
    keys = options.to_keep_first(str(name))
    return [
        RepeatsWarning(
            f"Each {shown(str(name))} has {means[highest]:.2f} rows on average under "
            f"{names[highest]}, and {means[lowest]:.2f} under {names[lowest]}. If a row is a "
            "visit, the arm decides how often a person counts, which biases the comparison: set "
            f"{keys}. If each row is a send or a person of its own, set "
            f"{options.to_set('exposures', 'each')}.",
            "the arms' unequal numbers of rows a person",
        )
    ]


def check_clocks(history: History, log: Log) -> list[BankucbWarning]:
    """Warn where, within a wave, one arm's sends are dated later than another's.

    Events between the draw and that date are then lost to one arm alone.
    """
    options, times = history.options, history.send_times
    is_dated = (times > 0) & is_plainly_drawn(history, log)
    if options.outcomes is None or not is_dated.any() or not np.ptp(times[is_dated]):
        return []
    rows = np.flatnonzero(is_dated & log.is_draw)
    if not len(rows) or (found := _differing_arms(times[rows], log, rows)) is None:
        return _check_earlier_events(history, log, rows)
    late, early = found
    strata = log.strata[rows]
    delays = group_means(log.arms[rows], times[rows] - group_means(strata, times[rows])[strata])
    gap = delays[late] - delays[early]
    if gap < max(_MIN_CLOCK_GAP, _MIN_SHARE_OF_WINDOW * (options.window or 0) * DAY):
        return []
    sent, names = str(options.column_of("sent")), history.arm_names
    span = f"{gap / DAY:.1f} days" if gap >= DAY else counted(round(gap / 3600), "hour")
    message = (
        f"The arms' clocks differ: {shown(sent)} is on average {span} later for {names[late]} "
        f"than for {names[early]}. Events count only from that date on, so the arms are measured "
        f"over different days. {_DATE_FROM_THE_DRAW}"
    )
    # Advise a wave for each day only if `assign` did not draw them, since it draws a wave at once,
    # and only if most days have both arms, or nothing would be left to compare.
    drawn_here = all(part.was_assigned_here for part in history.parts)
    by_day = cell_sums(numbered(history.send_days[rows]), log.arms[rows], log.n_arms)[:, found]
    if not drawn_here and by_day[by_day.all(axis=1)].sum() >= _MIN_ON_SHARED_DAYS * by_day.sum():
        message += (
            " If these are the dates of the draw, and the arms' shares changed from day to day, "
            f"set {options.to_set('columns.wave', sent)}."
        )
    return [MissingRewardWarning(message, _CLOCKS_DOUBT)]


def _check_earlier_events(history: History, log: Log, rows: Ints) -> list[BankucbWarning]:
    """Warn where more of one arm's people had an event before their send, within a wave.

    That reveals late send dates even where the waves are defined by those very dates.
    """
    options, rows = history.options, rows[(log.is_empirical | log.is_fixed)[rows]]
    had_event = history.has_earlier_event[rows].astype(float)
    if options.accepts("earlier_events") or had_event.sum() < _MIN_EARLIER_EVENTS:
        return []
    if (found := _differing_arms(had_event, log, rows)) is None:
        return []
    highest, lowest = (history.arm_names[arm] for arm in found)
    return [
        MissingRewardWarning(
            f"The arms' clocks may differ: within a wave, more people had an event before their "
            f"{shown(str(options.column_of('sent')))} under {highest} than under {lowest}, and "
            f"those events do not count. {_DATE_FROM_THE_DRAW} If the cause is known to be "
            f"harmless, set {options.to_accept('earlier_events')}.",
            _CLOCKS_DOUBT,
        )
    ]


def _differing_arms(values: Floats, log: Log, rows: Ints) -> tuple[int, int] | None:
    """Return the arms with the highest and the lowest values, if they differ beyond chance.

    The test compares ranks within each wave and block (van Elteren).
    """
    strata, arms, ranks = numbered(log.strata[rows]), log.arms[rows], ranked(values)
    residuals = ranks - group_means(strata, ranks)[strata]
    sizes = np.bincount(strata)
    variances = np.bincount(strata, residuals**2) / np.maximum(sizes - 1, 1)
    counts = np.bincount(strata * log.n_arms + arms, minlength=len(sizes) * log.n_arms)
    counts = counts.reshape(-1, log.n_arms)
    by_chance = variances @ (counts * (1 - counts / sizes[:, None]))
    is_informative = by_chance > 1e-9
    scores = np.bincount(arms, residuals, log.n_arms) / np.sqrt(
        np.where(is_informative, by_chance, np.inf)
    )
    if (
        is_informative.sum() < 2
        or chdtrc(1, (scores**2).max()) * is_informative.sum() > FALSE_ALARMS
    ):
        return None
    return int(scores.argmax()), int(scores.argmin())
