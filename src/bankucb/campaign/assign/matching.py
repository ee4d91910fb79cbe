"""Matching the columns of the history and the batch by name, and encoding them together."""

from collections.abc import Mapping, Sequence

from bankucb._support.arrays import Floats
from bankucb.campaign.assign.coding import (
    check_same_coding,
    with_yes_as_one,
    without_blank_batch,
)
from bankucb.campaign.assign.limit_keys import StatedLimits
from bankucb.errors import InputError, SettingError
from bankucb.logs.diagnostics.seasons import is_named_as_wave
from bankucb.logs.features.dates import with_dates
from bankucb.logs.reading.history import History
from bankucb.logs.reading.options import FeatureKeys
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.coding import coded_alike
from bankucb.tables.encoding.features import DATED, Candidate, Encoded, encode
from bankucb.tables.options import ColumnRefs, as_list
from bankucb.tables.spelling import listed, name_key, shown, suggestion
from bankucb.warnings import Remark


class _File:
    """The columns of one file that could be features, by the key of their name."""

    def __init__(self, table: RawTable, columns: Sequence[Column], is_own: bool) -> None:
        self.source = table.origin.source
        self.is_own = is_own  # the analyst's own record, which passes no extra columns along
        self.columns: dict[str, list[Column]] = {}
        for column in columns:
            self.columns.setdefault(name_key(column.name), []).append(column)

    def column(self, key: str) -> Column:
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
    chosen = _keys("features", keys.features, names)
    categorical = _keys("categorical", keys.categorical, names)
    dropped = _keys("drop", keys.drop, names, options.named)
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
                raise _missing_feature(name, having[0], lacking[0], names, keys)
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


def _keys(
    option: str, wanted: ColumnRefs, names: dict[str, str], roles: Mapping[str, str] | None = None
) -> set[str]:
    known = {*names, *map(name_key, (roles or {}).values())}
    for name in map(str, as_list(wanted)):
        if name_key(name) not in known:
            raise SettingError(
                f"{option}={name}: no file has such a column among its features."
                f"{suggestion(name, names.values())} They have: {listed(sorted(names.values()))}."
            )
    return {name_key(str(name)) for name in as_list(wanted)}


def _is_passed_along(having: list[_File], oldest: _File | None) -> bool:
    """Whether the column only came with later waves, and so was never a feature."""
    return oldest is not None and oldest not in having and not any(f.is_own for f in having)


def _missing_feature(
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
