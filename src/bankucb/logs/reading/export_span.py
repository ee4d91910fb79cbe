"""Finding the sends whose window is not all in the exports, so that their outcome is unknown.

`since` says where the exports begin. Without it the dates must tell, and the first event may be
late only because people take time to respond. So a silence, which is a run of days without an
event, counts as lost days only where other sends show that events would have come, or where the
events then begin at their full rate.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.special import chdtrc, pdtr

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.text import counted
from bankucb.errors import InputError
from bankucb.logs.log import FALSE_ALARMS, group_means, ranked
from bankucb.logs.reading.event_times import Times
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.encoding.dates import DAY, day_text
from bankucb.warnings import MissingRewardWarning, Remark

_SHORT_GAP, _CLEAR_GAP, _LONG_GAP = 2, 4, 7  # days from a send to the first event
_MIN_REFERENCE = 20  # responses to other sends, to tell how soon events come
_POOR_SEASON = 2 / 3  # a poor season may earn only this share of the other sends' rate
_FALSE_ALARMS = 0.005
_MUCH_LOST = 0.25  # as a share of a send's events
_FULL_RATE = 0.65  # as a share of the highest rate in the days that follow
_UNEVEN = 0.05  # the Poisson tail of an arm's count; about two standard errors of the gap
_SOME_LOST, _MANY_LOST = 10, 40  # events that the silent days would have had


class Evidence(IntEnum):
    """How strongly the dates suggest that some days are missing from the exported events."""

    NONE = 0
    SOME = 1
    CLEAR = 2


@dataclass(frozen=True, eq=False)
class Responses:
    """The sends, and the events that fall in their windows, with all times in whole days."""

    sent: Floats  # for each send
    arms: Ints  # likewise
    send: Ints  # for each send and day that has an event
    days: Floats  # likewise
    others: Floats  # the days of the events of people who are not in the history
    exported: Ints  # the day of every row in the exports
    window: float
    as_of: float
    weekdays: Bools  # from Monday on: whether the exports have events on that day of the week


@dataclass(frozen=True)
class Silence:
    """A run of days with no recorded event, before the first file of events or between two."""

    first: float  # -inf before the first export
    end: float  # the day of the next event


def find_responses(
    times: Times, arms: Ints, send: Ints, happened: Floats, is_unmatched: Bools
) -> Responses:
    """Return the sends and events in whole days, with at most one event for a send on each day.

    `send` is the send in whose window each event falls, or -1. `is_unmatched` marks the events of
    people who are not in the history.
    """
    days = happened // DAY
    own = np.flatnonzero(send >= 0)
    # The lines of an order are no separate evidence.
    own = own[np.unique(send[own] * 2.0**22 + days[own], return_index=True)[1]]
    known = (times.happened[~np.isnan(times.happened)] // DAY).astype(np.int64)
    weekdays = np.bincount((known + 3) % 7, minlength=7) > 0
    if len(known) < 100 or np.ptp(known) < 10:  # too few to show that the shop closes
        weekdays[:] = True
    others = days[is_unmatched & ~np.isnan(days)]
    spans = times.window / DAY, times.as_of // DAY
    return Responses(times.sent // DAY, arms, send[own], days[own], others, known, *spans, weekdays)


def find_lost_days(
    responses: Responses, is_due: Bools, times: Times, files: Ints | None, options: LogOptions
) -> tuple[Bools, list[Remark]]:
    """Mark the sends whose outcome is unknown since the exported events miss days, and say why.

    Only sends that are due to have a reward are marked. `files` has the index of the file that each
    event came from; without it, only the start date in the setting `since` is heeded. Raises
    InputError if no send is left.
    """
    is_lost, remarks = is_due & times.is_before_since, list[Remark]()
    if is_lost.any() and is_lost.sum() == is_due.sum():
        raise InputError(
            f"since is {options.since}, but {_describe_sends(responses, is_lost)} went out "
            "before that, so no outcome is known.\nExport the outcomes from the first send on, and "
            "set since to that date."
        )
    for silence in () if files is None else _silences(times, files):
        reaches = responses.sent + responses.window >= silence.first
        is_affected = is_due & ~is_lost & reaches & (responses.sent < silence.end)
        is_start = np.isinf(silence.first)
        is_declared = is_start and options.since is not None
        if not is_affected.any() or (
            (is_declared or not is_start) and options.accepts("quiet_days")
        ):
            continue
        if is_declared:
            remarks += _check_since(responses, silence, is_affected, times, options)
            continue
        evidence = _evidence_from_other_sends(responses, silence, is_affected, _SHORT_GAP)
        if evidence is None:
            evidence = _evidence_from_own_events(responses, silence, is_affected)
        if evidence == Evidence.NONE:
            continue
        finding, fix = _describe(responses, silence, is_affected, options)
        if evidence == Evidence.CLEAR and (is_lost | is_affected).sum() == is_due.sum():
            raise InputError(
                f"{finding} Their outcomes are unknown, and no other send is left.\n{fix}"
            )
        consequence = "If so, those sends are taken to have earned too little."
        if evidence == Evidence.CLEAR:
            count = counted(int(is_affected.sum()), "send")
            consequence = f"So the outcomes of {count} are unknown, and are left out."
            is_lost = is_lost | is_affected
            if is_start:
                since = options.to_set("since", day_text(silence.end * DAY))
                fix += f" To go on without those sends, set {since}."
        doubt = f"the lack of outcomes in {_describe_sends(responses, is_affected)}"
        remarks.append(MissingRewardWarning(f"{finding} {consequence} {fix}", doubt))
    return is_lost, remarks


def _silences(times: Times, files: Ints) -> Iterator[Silence]:
    """Yield the run of days before the first event, and then any gaps between files of events."""
    yield Silence(-np.inf, times.first_event // DAY)
    days = times.happened // DAY
    by_file = (days[(files == file) & ~np.isnan(days)] for file in range(files.max() + 1))
    spans = sorted((own.min(), own.max()) for own in by_file if len(own))
    reached = spans[0][1]
    for first, last in spans[1:]:
        if first - reached > _SHORT_GAP:
            yield Silence(reached + 1, first)
        reached = max(reached, last)


def _silent_days(responses: Responses, silence: Silence, sends: Bools) -> Ints:
    """Count, for each of these sends, the days of a gap in the events that came on or after it.

    Weekdays on which nothing ever happens, as when a shop is closed, do not count.
    """
    starts = np.maximum(responses.sent[sends], silence.first).astype(np.int64)
    end = np.datetime64(int(silence.end), "D")
    return np.busday_count(starts.astype("datetime64[D]"), end, responses.weekdays.tolist())


def _evidence_from_other_sends(
    responses: Responses, silence: Silence, is_affected: Bools, clear_gap: int
) -> Evidence | None:
    """Return how surely a gap in the events is missing data, given how soon other sends got any.

    `is_affected` marks the sends whose window meets the gap. Returns None if the other sends got
    too few events to tell.
    """
    sent = responses.sent
    gaps = _silent_days(responses, silence, is_affected)
    is_other = (sent >= silence.end - 1) | (sent + responses.window < silence.first)
    is_other &= (
        sent + min(silence.end - sent[is_affected].min(), responses.window) <= responses.as_of
    )
    of_others = is_other[responses.send]
    delays = np.sort(responses.days[of_others] - sent[responses.send[of_others]])
    if len(delays) < _MIN_REFERENCE:
        return None
    before_end, before_first = (
        np.searchsorted(delays, day - sent[is_affected]) for day in (silence.end, silence.first)
    )
    expected = _POOR_SEASON * (before_end - before_first) / is_other.sum()
    in_silence = (responses.days >= silence.first) & (responses.days < silence.end)
    strays = int((is_affected[responses.send] & in_silence).sum())
    if pdtr(strays, expected[gaps >= clear_gap].sum()) < _FALSE_ALARMS:
        return Evidence.CLEAR
    # One silent day may only mean an evening's send, so it counts only if much would be lost.
    is_costly = (gaps > 0) & (before_end - before_first >= _MUCH_LOST * len(delays))
    return (
        Evidence.SOME if pdtr(strays, expected[is_costly].sum()) < _FALSE_ALARMS else Evidence.NONE
    )


def _evidence_from_own_events(
    responses: Responses, silence: Silence, is_affected: Bools
) -> Evidence:
    """Return how surely a gap in the events is missing data, judged by the events around it."""
    length = silence.end - silence.first
    if np.isfinite(length):
        earlier = (is_affected & (responses.sent < silence.first))[responses.send]
        days = responses.days[earlier]
        before = (days >= silence.first - length) & (days < silence.first)
        after = (days >= silence.end) & (days < silence.end + length)
        is_open = _silent_days(responses, silence, is_affected).max() >= _SHORT_GAP
        if is_open and min(before.sum(), after.sum()) >= _SOME_LOST:
            return Evidence.CLEAR
    elif len(np.unique(responses.exported)) <= 2:  # as when all renewals are billed on one day
        return Evidence.NONE
    elif responses.sent[is_affected].max() + responses.window < silence.end:
        return Evidence.CLEAR if len(responses.exported) >= _MIN_REFERENCE else Evidence.NONE
    gaps = np.zeros(len(is_affected), np.int64)
    gaps[is_affected] = _silent_days(responses, silence, is_affected)
    gaps[responses.sent < silence.first] = 0
    for min_gap in (_LONG_GAP, _CLEAR_GAP, _SHORT_GAP):
        if (is_far := gaps >= min_gap).any():
            gap = int(np.median(gaps[is_far]))
            if evidence := _evidence_from_first_days(responses, silence.end, is_far, gap):
                return evidence
    return Evidence.NONE


def _evidence_from_first_days(
    responses: Responses, start: float, is_far: Bools, gap: int
) -> Evidence:
    """Return how surely events before day `start` are missing, judged by how abruptly they begin.

    `is_far` marks the sends to judge by, which typically had `gap` days without an event before it.
    """
    own = is_far[responses.send] & (responses.days >= start)
    days, arms = responses.days[own] - start, responses.arms[responses.send[own]]
    silent = gap - 1  # the day of the send is often silent anyway
    # People outside the history have no delay to respond, so their silence must be lost days.
    if silent * _opening_rate(responses.others[responses.others >= start] - start) >= _SOME_LOST:
        return Evidence.CLEAR
    lost = silent * _opening_rate(days)
    if gap >= _CLEAR_GAP and lost >= _MANY_LOST:
        return Evidence.CLEAR
    # An export may begin in the middle of its first day.
    from_next_day = silent * _opening_rate(days[days > 0] - 1)
    if gap >= _LONG_GAP and (lost >= _MANY_LOST / 2 or from_next_day >= 2 * _MANY_LOST):
        return Evidence.SOME
    # A short silence is common, and few events show little. Either matters only if the lost days
    # could have cost one arm more than another.
    shares = np.bincount(responses.arms[is_far]) / is_far.sum()
    counts = np.bincount(arms, minlength=len(shares))
    if (pdtr(counts, shares * len(arms) / 3) < FALSE_ALARMS).any():  # an arm is all but silent
        return Evidence.SOME
    lost = max([lost, *(silent * _opening_rate(days[arms == arm]) for arm in np.unique(arms))])
    if lost < _SOME_LOST:
        return Evidence.NONE
    are_uneven = (pdtr(counts, shares * len(arms)) < _UNEVEN).any()
    if _come_at_other_times(days, arms) or (gap >= _CLEAR_GAP and are_uneven):
        return Evidence.CLEAR if gap >= _CLEAR_GAP and lost >= _MANY_LOST else Evidence.SOME
    return Evidence.NONE


def _opening_rate(days: Floats) -> float:
    """Return the events per day at the start, or 0 if they build up slowly as responses do."""
    if (enough := min(len(days) // 3, 30)) < 5:
        return 0.0
    span = np.partition(days, enough - 1)[enough - 1] + 1
    rates = np.bincount((days // span).clip(max=4).astype(np.int64), minlength=5) / span
    is_full = min(rates[0], 1.25 * np.count_nonzero(days == 0)) >= _FULL_RATE * rates[:4].max()
    return float(rates[0]) if is_full else 0.0


def _come_at_other_times(days: Floats, arms: Ints) -> bool:
    """Return whether the arms' events come at different times, by the Kruskal-Wallis test."""
    counts = np.bincount(arms)
    statistic = counts @ group_means(arms, ranked(days)) ** 2
    return bool(chdtrc(np.count_nonzero(counts) - 1, statistic) < _FALSE_ALARMS)


def _check_since(
    responses: Responses, silence: Silence, is_affected: Bools, times: Times, options: LogOptions
) -> list[Remark]:
    """Warn if the events seem to begin later than the start date given in the setting `since`.

    The sign is that early sends got no events as soon as later sends did. A campaign's folder may
    remember `since` from an older export.
    """
    if _evidence_from_other_sends(responses, silence, is_affected, _LONG_GAP) != Evidence.CLEAR:
        return []
    first, sends = day_text(silence.end * DAY), _describe_sends(responses, is_affected)
    return [
        MissingRewardWarning(
            f"since is {day_text(times.since)}, but the first event is of {first}, and {sends} had "
            f"none as soon as the later sends did. If the export begins on {first}, set "
            f"{options.to_set('since', first)}. If nothing happened before, set "
            f"{options.to_accept('quiet_days')}.",
            f"the lack of outcomes in {sends}",
        )
    ]


def _describe(
    responses: Responses, silence: Silence, is_affected: Bools, options: LogOptions
) -> tuple[str, str]:
    """Return two texts for a warning: which days the exported events seem to lack, and the fix."""
    end, sends = day_text(silence.end * DAY), _describe_sends(responses, is_affected)
    if np.isfinite(silence.first):
        days = f"from {day_text(silence.first * DAY)} to {day_text((silence.end - 1) * DAY)}"
        return (
            f"No table in outcomes seems to cover the days {days}, which are in the window of "
            f"{sends}.",
            "Add an export of those days. If nothing happened on them, set "
            f"{options.to_accept('quiet_days')}.",
        )
    first_send = day_text(responses.sent[is_affected].min() * DAY)
    return (
        f"The export in outcomes seems to begin on {end}, after {sends}.",
        f"Export it again from {first_send} on, or add an earlier export. If it does cover those "
        f"days and nothing happened, set {options.to_set('since', first_send)}.",
    )


def _describe_sends(responses: Responses, sends: Bools) -> str:
    """Return words such as "the sends of 2026-03-01 to 2026-03-04" for these sends."""
    days = responses.sent[sends]
    span = dict.fromkeys(day_text(DAY * day) for day in (days.min(), days.max()))
    return f"the sends of {' to '.join(span)}"
