"""Checks that joining events to sends has not lost events, or favoured the arm that acts fast."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.text import counted
from bankucb.logs.log import FALSE_ALARMS, group_means, ranked
from bankucb.logs.reading.event_times import Times
from bankucb.logs.reading.ids import has_capitalised_addresses, id_numbers, spelt_otherwise
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.detection.not_features import holds_dates
from bankucb.tables.encoding.dates import DAY
from bankucb.tables.spelling import shown
from bankucb.warnings import (
    BankucbWarning,
    IdWarning,
    MissingRewardWarning,
    Remark,
    RewardWarning,
)

_MIN_FAULT_SHARE = 0.01  # a fault in more than this share of the events is no coincidence
MAX_ZONE_OFFSET = 14 * 3600  # seconds


def check_spelling(
    send_ids: list[Column], export_ids: list[Column], matched: Bools
) -> list[Remark]:
    """Warn of events whose id the history has only in other capitals, or as 1,234."""
    ends = np.cumsum([len(column.cells) for column in export_ids])[:-1]
    for column, is_matched in zip(export_ids, np.split(matched, ends), strict=True):
        alike = spelt_otherwise(replace(column, cells=column.cells.filter(~is_matched)), send_ids)
        if alike.any():
            cell = column.describe(int(np.flatnonzero(~is_matched)[alike.argmax()]))
            count = round(alike.mean() * (~is_matched).sum())  # a long table is sampled
            message = (
                f"{cell}, which the history has only in another spelling. Such events count for "
                f"nobody, and that table has {count:,}. Write the ids alike in both tables, or "
                "remove those events if they are other people's."
            )
            is_many = count > _MIN_FAULT_SHARE * matched.sum()
            return [IdWarning(message, "ids that are spelt otherwise" if is_many else "")]
    return []


def describe_letter_case(
    send_ids: list[Column], export_ids: list[Column], people: Ints, event_people: Ints
) -> list[Remark]:
    """Count the events whose e-mail address matches a send's only if letter case is ignored."""
    if not any(has_capitalised_addresses(column) for column in (*send_ids, *export_ids)):
        return []
    sent_as, exported_as = np.split(
        id_numbers([*send_ids, *export_ids], exact_case=True), [len(people)]
    )
    count = int(np.isin(event_people, people).sum() - np.isin(exported_as, sent_as).sum())
    if not count:
        return []
    return [
        f"In {counted(count, 'row')} of outcomes, the e-mail address is the history's in another "
        "letter case, and is matched all the same."
    ]


def check_zones(is_near: Bools) -> list[BankucbWarning]:
    """Warn if times without a zone may have put many events just before their send.

    `is_near` marks the events that would follow a send, if their clock were in another zone.
    """
    near = int(is_near.sum())
    message = (
        "Some of the times have a zone and others have none, so they may be hours apart, and "
        f"{counted(near, 'event')} came just before a send. Give every time its zone, or none."
    )
    is_many = near > _MIN_FAULT_SHARE * len(is_near)
    return [MissingRewardWarning(message, "the missing time zones")] if is_many else []


def check_delays(
    times: Times, happened: Floats, send: Ints, arms: Ints, options: LogOptions
) -> list[BankucbWarning]:
    """Warn if no window is set and one arm's events come later, so recent sends still lack them.

    The arms' delays are compared with the Kruskal-Wallis test.
    """
    if options.window is not None or (counts := send >= 0).sum() < 30:
        return []
    first = np.full(len(arms), np.inf)
    np.minimum.at(first, send[counts], happened[counts] - times.sent[send[counts]])
    ages = (times.as_of - times.sent)[first < np.inf]
    delays, arms = first[first < np.inf], np.unique(arms[first < np.inf], return_inverse=True)[1]
    mean_ranks = group_means(arms, ranked(delays))
    statistic, slowest = np.bincount(arms) @ mean_ranks**2, mean_ranks.argmax()
    usual = np.quantile(delays[arms == slowest], 0.9)
    recent = times.as_of - times.sent < usual
    if not arms.any() or chdtrc(arms.max(), statistic) > FALSE_ALARMS or recent.mean() < 0.05:
        return []
    # A window that cut off a tenth of the slow arm's events would still favour the quick one.
    # Only the older sends have had the time to show how late those come.
    ages = ages[arms == slowest]
    longest = np.quantile(delays[arms == slowest][ages >= np.quantile(ages, 0.75)], 0.99)
    days = str(int(np.ceil(max(longest, usual) / DAY)))
    message = (
        f"One arm's events take longer to come, and {recent.mean():.0%} of the sends are too "
        "recent to have had them, which favours the quicker arms. Give every send the same time, "
        f"long enough for the slow arm: {options.to_set('window', days)}, or more."
    )
    return [MissingRewardWarning(message, "outcomes that are still to come")]


def check_unused_dates(events: list[RawTable], options: LogOptions) -> list[BankucbWarning]:
    """Warn if the sends are dated and the events have a column of dates that no key names."""
    dated = [c.name for c in events[0].columns if c.declared == "date" or holds_dates(c.text)]
    if not dated or not options.column_of("sent"):
        return []
    # A table of orders may also have the day of birth or of delivery.
    branches = [
        f"If {shown(name)} is when it happened, set {options.to_set('columns.outcome_date', name)}."
        for name in dated[:4]
    ]
    message = (
        f"The dates in {events[0].origin.source} are not used, so an event counts even if it came "
        f"before the send. {' '.join(branches)}"
    )
    return [RewardWarning(message)]
