"""Dates as features: the days before each row's send, or else the date itself."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.text import counted
from bankucb.errors import InputError, SettingError
from bankucb.logs.log import rows_by_group
from bankucb.logs.reading.history import History
from bankucb.tables.columns import Column, describe_cell
from bankucb.tables.detection.date_order import settle_orders
from bankucb.tables.encoding.dates import DAY, FIRST_SHORT_YEAR, Moments, parse_moments
from bankucb.tables.encoding.features import DATED, Candidate, Encoded, from_numbers
from bankucb.tables.spelling import name_words
from bankucb.warnings import CodingWarning, LeakageWarning, Remark

_REAL_DAYS = -25_000, 100_000  # days since 1970; databases write 1900 or 9999 for no date
_SEND_WORDS = {"sent", "send", "mailed", "emailed", "contacted", "delivered", "assigned", "exposed"}
_SEND_WORDS |= {"campaign", "wave", "exposure", "assignment", "mailing", "randomized", "randomised"}
_BARE_WORDS = {"date", "day", "time", "timestamp", "datetime", "ts", "when", "week", "at", "on"}
_PAST_WORDS = {"last", "latest", "first", "previous", "prev", "prior", "since", "birth", "dob"}
_PAST_WORDS |= {"joined", "join", "signup", "registered"}
_BIRTH = re.compile(r"birth|^(dob|bday|born|bdate)$|geburt|geboorte|naissance|nacimiento|nascita")
_FUTURE = re.compile(r"expir|matur|renew|^(exp|due|until|end|ends|next|valid)$")
_CENTURY = 36_525  # days
# Stands in for the year of the sends where they have no dates, so that no result follows the clock.
_ASSUMED_YEAR = 2026
_NEAR_YEARS = 10  # how long after a send a future date may plausibly lie
_MAX_SEND_DAYS = 31  # the days that one wave may take to go out
_STRAY_SHARE = 0.001  # up to this share of the rows, dates after the send are taken for typos
_MAX_P_VALUE = 1e-9


@dataclass(frozen=True, eq=False)
class _Rows:
    """The wave and send day of the history's rows that have a reward, and then of any batch."""

    history: History
    waves: Ints
    sent: Floats | None


def days_of(parts: Sequence[Column]) -> Floats:
    """Return whole days since 1970, by the clock as written, and NaN where there is no date."""
    return _whole_days(parse_moments(parts))


def feature_days(
    parts: Sequence[Column], sent: Floats | None, learned: tuple[float, float] | None = None
) -> tuple[Floats, list[str]]:
    """Return a column of dates about people as days since 1970, and notes on what was assumed.

    A two-digit year is read in the century that suits the whole column and the days on which the
    rows were `sent`. `learned` is the column's first and last day in the data that a targeting rule
    was fitted on. If given, it decides the century, except for births with known send days.
    """
    parts, order_notes = settle_orders(parts)
    moments, notes = parse_moments(parts), list(order_notes.values())
    days, name = _whole_days(moments), parts[0].name
    is_short = moments.has_short_year & ~np.isnan(days)
    if not is_short.any():
        return days, notes
    words = name_words(name)
    is_birth = any(map(_BIRTH.search, words))
    if is_birth and sent is not None:
        last_day = float(sent.max())
    elif learned is not None:
        last_day = (sum(learned) + _CENTURY) / 2
    elif not is_birth and any(map(_FUTURE.search, words)):
        last_day = np.inf
    else:
        present = _ASSUMED_YEAR if sent is None else int(_years(sent).max())
        last_year = _last_year(np.unique(_years(days[~np.isnan(days)])), present, is_birth)
        last_day = float(np.datetime64(f"{last_year}-12-31").astype(np.int64))
    days = np.where(is_short & (days > last_day), days - _CENTURY, days)
    years = _years(days[is_short])
    span = f"{years.min()} to {years.max()}" if np.ptp(years) else str(years[0])
    return days, [*notes, f"The two-digit years of {name} are read as {span}."]


def _last_year(years: Ints, present: int, is_birth: bool) -> int:
    """Return the cut-off for two-digit years: any of `years` after it belongs a century earlier.

    Dates that are still to come begin near the `present`, and end before the widest gap.

    >>> _last_year(np.array([1985, 2005, 2045]), 2026, False)
    2026
    >>> _last_year(np.array([2025, 2027, 2029]), 2026, False)
    2029
    """
    if years.min() < FIRST_SHORT_YEAR:  # in another file, the column has such years in full
        years = years[years < years.min() + 100]
    if is_birth and present not in years:  # with no newborns, later years are a century old
        return present
    end = FIRST_SHORT_YEAR + 100
    starts = np.append(present, years[(years > present) & (years < end)])
    gaps = np.diff(starts, append=end)
    return int(starts[gaps[starts <= present + _NEAR_YEARS].argmax()])


def _years(days: Floats) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970


def _whole_days(moments: Moments) -> Floats:
    """Return days since 1970, with NaN for placeholders such as 9999-12-31."""
    days = moments.seconds // DAY
    return np.where((days > _REAL_DAYS[0]) & (days < _REAL_DAYS[1]), days, np.nan)


def with_dates(
    encoded: Sequence[Encoded],
    candidates: Sequence[Candidate],
    history: History,
    batch_days: Floats | None = None,
) -> tuple[list[Encoded], list[Remark]]:
    """Return `encoded` with its columns of dates turned into features, and notes on them.

    `candidates` are the raw columns, and `encoded` is what each became while dates were left out.
    Their rows are the history's, and then those of a batch that is sent on `batch_days`.
    """
    dated = [i for i, column in enumerate(encoded) if column.left_out == DATED]
    found, days, assumed = list(encoded), {}, {}
    notes: list[Remark] = []
    if not dated:
        return found, notes
    new = np.full(0 if batch_days is None else len(batch_days), len(history.wave_names))
    rows = _Rows(history, np.append(history.waves, new), _send_days(history, batch_days, notes))
    for i in dated:
        try:
            days[i], assumed[i] = feature_days(candidates[i].parts, rows.sent)
        except InputError as error:
            if candidates[i].chosen or isinstance(error, SettingError):
                raise
            notes.append(f"{encoded[i].name} is not used as a date. {error}")
    send_dates = [
        i
        for i in days
        if not candidates[i].chosen and _is_send_date(encoded[i].name, days[i], rows)
    ]
    likely = next(
        (days[i] for i in send_dates if _SEND_WORDS & {*name_words(encoded[i].name)}), None
    )
    for i, values in days.items():
        if i in send_dates:
            found[i] = Encoded(encoded[i].name, left_out="likely the date of the send")
        else:
            found[i] = _date_feature(candidates[i], values, rows, likely, notes)
            notes += assumed[i]
    return found, notes


def _send_days(history: History, batch_days: Floats | None, notes: list[Remark]) -> Floats | None:
    """Return the send day of each row of the history and the batch, or None if any is unknown.

    One feature cannot mix dates with days before the send. A bad date adds a warning to `notes`.
    """
    name = history.options.column_of("sent")
    if name is None or not all(part.table.named(name) for part in history.parts):
        return None
    parts = history.column(name, "columns.sent")
    try:
        days = days_of(parts) if parts else np.empty(0)
        if not np.isnan(days).any():
            return days if batch_days is None else np.append(days, batch_days)
        fault = f"{describe_cell(parts, int(np.isnan(days).argmax()))}. Fill it in."
    except SettingError:
        raise
    except InputError as error:
        fault = str(error)
    notes.append(CodingWarning(f"No date can be counted back from its send: {fault}"))
    return None


def _is_send_date(name: str, days: Floats, rows: _Rows) -> bool:
    """Return whether the column says when a row was sent, and so nothing about the person."""
    words = set(name_words(name))
    if words & _PAST_WORDS or np.isnan(days).all():
        return False
    if words & _SEND_WORDS or words <= _BARE_WORDS:
        return True
    by_wave = [days[own] for own in rows_by_group(rows.waves).values()]
    return not np.isnan(days).any() and all(np.ptp(each) <= _MAX_SEND_DAYS for each in by_wave)


def _date_feature(
    candidate: Candidate, days: Floats, rows: _Rows, likely_sent: Floats | None, notes: list[Remark]
) -> Encoded:
    """Encode dates as the days before each send, or as they are if the sends are undated.

    A column that seems to postdate the send is left out, and a warning is added to `notes`.
    """
    name, options = candidate.name, rows.history.options
    sent = likely_sent if rows.sent is None else rows.sent
    late = np.zeros(len(days), bool) if sent is None else days > sent
    # Blanking the late dates would not do: a blank would then say who had responded.
    if late.sum() > _STRAY_SHARE * len(days) or _follows_rewards(days, rows):
        why = "its latest dates are all of people who responded"
        if late.any():
            where = describe_cell(candidate.parts, int(late.argmax()))
            why = f"{counted(int(late.sum()), 'date')} came after the send ({where})"
        notes.append(
            LeakageWarning(
                f"{name} is left out, since {why}. To use it, export it as it stood before each "
                f"send. To leave it out in silence, set {options.to_drop([name])}."
            )
        )
        return Encoded(name, left_out="dated after the send")
    days = np.where(late, np.nan, days)
    values = days if rows.sent is None else rows.sent - days
    given = values[~np.isnan(values)]
    if not len(given) or (len(given) == len(days) and not np.ptp(days)):
        return Encoded(name, left_out="constant" if len(given) else "empty")
    remark = f"{name} is used as the days before each row's send."
    if rows.sent is None:
        remark = (
            f"{name} is used as a date. To count it back from each send instead, give every file "
            f"a column of send dates, and set {options.to_set('columns.sent', 'COLUMN')}."
        )
    if late.any():
        remark += f" It is taken as blank in {counted(int(late.sum()), 'row')}, where it is later."
    found = replace(from_numbers(name, values, True), remarks=[remark])
    return replace(found, kind="date" if rows.sent is None else "days")


def _follows_rewards(days: Floats, rows: _Rows) -> bool:
    """Return whether the latest dates all belong to people who responded, beyond chance.

    An export made after the send gives each buyer a date later than anybody else's.
    """
    rewards, waves = rows.history.rewards, rows.history.waves
    if not len(rewards):
        return False
    responded, log_p = rewards != np.median(rewards), 0.0
    for own in rows_by_group(waves).values():
        dates, hits = np.nan_to_num(days[own], nan=-np.inf), responded[own]
        beyond = int((dates > dates[~hits].max(initial=-np.inf)).sum())
        log_p = min(log_p, beyond * np.log(hits.mean() or 1))
    return bool(log_p < np.log(_MAX_P_VALUE))
