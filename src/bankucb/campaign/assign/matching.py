"""Encoding the history's and the batch's columns together, and checking that they agree."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import bdtr

from bankucb._support.arrays import Floats
from bankucb._support.text import listed
from bankucb.campaign.assign.limit_keys import StatedLimits
from bankucb.campaign.consent import answers
from bankucb.errors import InputError, SettingError
from bankucb.logs.diagnostics.seasons import is_named_as_wave
from bankucb.logs.features.dates import with_dates
from bankucb.logs.log import FALSE_ALARMS
from bankucb.logs.reading.history import History
from bankucb.logs.reading.options import FeatureKeys, LogOptions
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.coding import coded_alike
from bankucb.tables.encoding.features import DATED, Candidate, Encoded, encode
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.options import ColumnRefs, as_list
from bankucb.tables.spelling import name_key, shown, suggestion
from bankucb.warnings import BankucbWarning, CodingWarning, Remark

# A smaller batch may be all blank, or lie off to one side, by chance.
MIN_ROWS = 10
_MIN_ROWS_FOR_RANGE = 50
_MIN_UNLIKE_SHARE = 0.25  # the share of a batch outside the history's range that gets a warning
_STALE_DAYS = 90


def with_yes_as_one(column: Column) -> Column:
    """Return a consent column as 1 for a yes and 0 otherwise, so that a blank is not imputed."""
    origin = replace(column.origin, options=replace(column.origin.options, missing=None))
    cells = pa.chunked_array([(answers(column) == 1).astype(float)])
    return replace(column, cells=cells, origin=origin, declared="number", levels=(), codes=())


def without_blank_batch(column: Encoded, rows: int) -> Encoded:
    """Leave out a column that is blank in all the last `rows`, which are the batch's.

    Such blanks tell of a failed export, and not of the people. A column of numbers that vary keeps
    its values, and loses only the feature that marks its blanks.
    """
    if column.gaps is None or rows < MIN_ROWS or not column.gaps[-rows:].all():
        return column
    if column.kind != "number" or not np.ptp(column.features[0][1]):
        return Encoded(column.name, left_out="blank all through the batch")
    return replace(column, features=column.features[:1], gaps=None)


def check_same_coding(
    parts: Sequence[Column], encoded: Encoded, options: LogOptions
) -> list[BankucbWarning]:
    """Check that a feature is coded alike in the history and in the batch.

    What cannot be right raises InputError, and what is unlikely gives a warning. `parts` are the
    column in each history file, and then in the batch.
    """
    batch, name = parts[-1], shown(encoded.name)
    rows, source = len(batch.cells), batch.origin.source
    if len(parts) == 1 or not encoded.features:
        return []
    if encoded.kind != "number":
        return _check_dates(encoded, rows, source, options)
    if not encoded.categories and not options.accepts("percentages"):
        _check_percentages(parts, options)
    if rows < MIN_ROWS:
        return []
    is_tick_box = encoded.features[0][0] != encoded.name and encoded.categories <= 2
    if not is_tick_box and pc.all(pc.equal(pc.utf8_trim_whitespace(batch.text), "")).as_py():
        if options.accepts("blank_columns"):
            return []
        raise InputError(
            f"The column {name} is blank all through {source}, but is a feature in the history.\n"
            f"Fill it in, or leave it out with {options.to_drop([encoded.name])}. If it is unknown "
            f"for all of them, set {options.to_accept('blank_columns')}."
        )
    halves = [(values[:-rows], values[-rows:]) for _, values in encoded.features]
    if encoded.categories > 2:
        unlike = 0 if any(past.any() and new.any() for past, new in halves) else rows
    else:
        past, new = halves[0]
        unlike = int(((new > past.max()) | (new < past.min())).sum())
    has_range = not encoded.categories and len(halves[0][0]) >= _MIN_ROWS_FOR_RANGE
    if unlike == rows:
        finding = f"the values of {name} in {source} are all unlike those in the history"
    elif has_range and unlike >= max(MIN_ROWS, _MIN_UNLIKE_SHARE * rows):
        finding = (
            f"{unlike / rows:.0%} of the values of {name} in {source} lie outside the history's "
            f"range, {past.min():g} to {past.max():g}"
        )
    else:
        return []
    return [
        CodingWarning(
            f"{finding}. If it is coded or measured differently there, correct it and assign again."
        )
    ]


def _check_dates(
    encoded: Encoded, rows: int, source: str, options: LogOptions
) -> list[BankucbWarning]:
    """Warn if the batch's dates have shifted from the history's, which changes what is recent."""
    values = encoded.features[0][1]
    past, new = values[:-rows], values[-rows:]
    if min(len(past), rows) < _MIN_ROWS_FOR_RANGE:
        return []
    name, moved = shown(encoded.name), np.quantile(new, 0.01) - np.quantile(past, 0.01)
    if encoded.kind == "date" and (later := (new > past.max()).mean()) >= _MIN_UNLIKE_SHARE:
        return [
            CodingWarning(
                f"{later:.0%} of the dates of {name} in {source} are later than all of the "
                "history's. So that recent means the same in both, give every file a column of "
                f"send dates, and set {options.to_set('columns.sent', 'COLUMN')}."
            )
        ]
    # Birthdays lie so far apart that the latest in a batch may be months off by chance.
    share_nearer = np.mean(past < np.quantile(new, 0.01))
    is_clear = bdtr(rows // 100 + 1, rows, share_nearer) < FALSE_ALARMS
    if encoded.kind == "days" and moved > _STALE_DAYS and is_clear:
        return [
            CodingWarning(
                f"The latest dates of {name} in {source} lie {moved:,.0f} days further before the "
                "send than the history's did. Refresh the list. If it went out earlier, give that "
                f"day: {options.to_set('sent', 'DATE')}."
            )
        ]
    return []


def _check_percentages(parts: Sequence[Column], options: LogOptions) -> None:
    """Raise InputError if one file writes percentages where another has bare numbers above 1."""
    marked = [bool(pc.any(pc.match_substring(part.text[:200], "%")).as_py()) for part in parts]
    for part, has_sign in zip(parts, marked, strict=True):
        if any(marked) and not has_sign and (large := parse_numbers(part).values > 1).any():
            other = parts[marked.index(True)].origin.source
            raise InputError(
                f"{part.describe(int(large.argmax()))}, but {other} has percentages there, and "
                "45% is 0.45.\nWrite the column one way in every file, or set "
                f"{options.to_accept('percentages')} if 2 does mean 200%."
            )


class _File:
    """The columns of one file that could be features, by the key of their name."""

    def __init__(self, table: RawTable, columns: Sequence[Column], is_own: bool) -> None:
        self.source = table.origin.source
        self.is_own = is_own  # a history that bankucb did not write, so no column was passed along
        self.columns: dict[str, list[Column]] = {}
        for column in columns:
            self.columns.setdefault(name_key(column.name), []).append(column)

    def column(self, key: str) -> Column:
        """Return the column with this key, or raise InputError if there are several."""
        first, *others = self.columns[key]
        if others:
            raise InputError(
                f"{self.source} has {len(others) + 1} columns named {shown(first.name)}. "
                "Rename one, or list the name in drop."
            )
        return first


def encode_shared(
    history: History,
    batch: RawTable,
    batch_columns: Sequence[Column],
    keys: FeatureKeys,
    stated: StatedLimits,
    batch_days: Floats,
) -> tuple[list[Encoded], list[Remark]]:
    """Encode each feature over the history's rows followed by the batch's, in order of name.

    A limit's column is a feature too where every file has it: those who opt out of an arm may
    well respond differently, and leaving that out would count against the arms that they get.
    """
    options = history.options
    earlier = [_File(p.table, p.own, not p.was_assigned_here) for p in history.parts]
    starts = [part.waves.min() for part in history.parts]
    oldest = earlier[starts.index(min(starts))] if earlier else None
    # A batch from the same export may carry the columns of the arm, the reward or the wave.
    roles = {c: role for role, name in options.named.items() for c in batch.named(name)}
    files = [*earlier, _File(batch, [c for c in batch_columns if c not in roles], False)]
    names = {key: found[0].name for file in files[::-1] for key, found in file.columns.items()}
    chosen = _column_keys("features", keys.features, names)
    categorical = _column_keys("categorical", keys.categorical, names)
    dropped = _column_keys("drop", keys.drop, names, options.named)
    consents = {name_key(column.name) for column in stated.consent_columns.values()}
    for_limits = consents | {name_key(column.name) for column in stated.cost_columns.values()}
    never = {
        name_key(column.name): "identifier" if key == "id" else key
        for key, name in reversed(options.never_features.items())
        for table in (batch, *(part.table for part in history.parts))
        for column in table.named(name)
    }
    optional = for_limits | {name_key(options.block or "")}
    encoded = [Encoded(column.name, left_out=f"columns.{role}") for column, role in roles.items()]
    candidates: dict[int, Candidate] = {}
    for key, name in sorted(names.items()):
        having = [file for file in files if key in file.columns]
        lacking = [file for file in files if key not in file.columns]
        if key in never:
            encoded.append(Encoded(name, left_out=never[key]))
        elif key in dropped or (keys.features is not None and key not in chosen):
            encoded.append(Encoded(name, left_out="as asked"))
        elif (
            lacking and key not in chosen and (key in optional or _is_passed_along(having, oldest))
        ):
            encoded.append(Encoded(name, left_out=f"not in {lacking[0].source}"))
        elif key in consents and not lacking:
            encoded.append(encode(Candidate([with_yes_as_one(f.column(key)) for f in files], True)))
        else:
            parts = coded_alike([file.column(key) for file in having])
            candidate = Candidate(parts, key in chosen, key in categorical, in_full=not lacking)
            column = encode(candidate)
            if lacking and (column.features or key in chosen):
                raise _missing_feature_error(name, having[0], lacking[0], names, keys)
            if not lacking:
                candidates[len(encoded)] = candidate
            elif column.left_out == DATED:
                column = Encoded(name, left_out=f"not in {lacking[0].source}")
            encoded.append(column)
    plain = [encoded[place] for place in candidates]
    dated, notes = with_dates(plain, list(candidates.values()), history, batch_days)
    for (place, candidate), column in zip(candidates.items(), dated, strict=True):
        encoded[place] = without_blank_batch(column, len(batch))
        notes += check_same_coding(candidate.parts, encoded[place], options)
    return encoded, notes


def _column_keys(
    option: str, wanted: ColumnRefs, names: dict[str, str], roles: Mapping[str, str] | None = None
) -> set[str]:
    """Return the `wanted` column names, normalised to ignore case and spacing.

    Raise SettingError, naming the setting `option`, for a name that no file has.
    """
    known = {*names, *map(name_key, (roles or {}).values())}
    for name in map(str, as_list(wanted)):
        if name_key(name) not in known:
            raise SettingError(
                f"{option}={name}: no file has such a column among its features."
                f"{suggestion(name, names.values())} They have: {listed(sorted(names.values()))}."
            )
    return {name_key(str(name)) for name in as_list(wanted)}


def _is_passed_along(having: list[_File], oldest: _File | None) -> bool:
    """Return whether a column first came with a later wave's batch, and so was never a feature.

    That is so if the `oldest` file lacks it, and bankucb wrote every history file `having` it.
    """
    return oldest is not None and oldest not in having and not any(f.is_own for f in having)


def _missing_feature_error(
    name: str, has: _File, lacks: _File, names: dict[str, str], keys: FeatureKeys
) -> InputError:
    spare = [names[key] for key in lacks.columns if key not in has.columns]
    as_wave = ""
    if is_named_as_wave(name):
        as_wave = f" If it tells the waves apart, set {keys.to_set('columns.wave', name)}."
    return InputError(
        f"{lacks.source} has no column {shown(name)}, which is a feature in {has.source}."
        f"{suggestion(name, spare)}\nAdd the column, or leave it out with "
        f"{keys.to_drop([name])}.{as_wave}"
    )
