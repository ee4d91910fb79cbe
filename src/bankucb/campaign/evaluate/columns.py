"""The user's own columns: covariates for the rule, groups to report on, and a rule of theirs."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Ints
from bankucb.campaign.evaluate.request import EvaluationRequest
from bankucb.campaign.evaluate.rules.questions import (
    OTHER,
    Feature,
    feature_of,
    numeric_feature,
)
from bankucb.campaign.rule import BLANK
from bankucb.errors import InputError, SettingError
from bankucb.logs.features.dates import with_dates
from bankucb.logs.reading.history import History
from bankucb.tables.columns import Column
from bankucb.tables.encoding.categories import parse_categories
from bankucb.tables.encoding.coding import coded_alike
from bankucb.tables.encoding.features import Candidate, Encoded, encode
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.options import ColumnRefs, as_list
from bankucb.tables.spelling import listed, name_key, shown, suggestion
from bankucb.warnings import CodingWarning, Remark

MOST_GROUPS = 20
_MOST_NUMBERS = 8  # a column with more is cut at its quartiles


@dataclass(frozen=True)
class Covariates:
    encoded: list[Encoded]  # every one of the user's columns, some of them left out
    parts: dict[str, list[Column]]
    notes: list[Remark]

    def features(self, encoded: list[Encoded]) -> list[Feature]:
        return [feature_of(c, self.parts[c.name]) for c in encoded if c.features]


def read_covariates(history: History, request: EvaluationRequest) -> Covariates:
    """The columns that a rule may use."""
    chosen = {
        name_key(own_column(history, str(name), "features")[-1].name)
        for name in as_list(request.features)
    }
    for key, name in request.never_features.items():
        if name_key(name) in chosen:
            raise SettingError(f"features lists {name}, which is the {key}. Leave it out.")
    dropped = _keys(history, "drop", request.drop)
    categorical = _keys(history, "categorical", request.categorical)
    rule = request.rule and name_key(own_column(history, request.rule, "rule")[-1].name)
    columns = []
    candidates: dict[int, Candidate] = {}
    notes: list[Remark] = []
    own = {name: coded_alike(parts) for name, parts in history.own_columns().items()}
    for name, parts in own.items():
        key = name_key(name)
        if key in dropped or (request.features is not None and key not in chosen):
            columns.append(Encoded(name, left_out="as asked"))
        elif key == rule and key not in chosen:
            columns.append(Encoded(name, left_out="your rule"))
        else:
            candidates[len(columns)] = Candidate(parts, key in chosen, key in categorical, True)
            try:
                columns.append(encode(candidates[len(columns)]))
            except InputError as error:
                if key in chosen:
                    raise
                columns.append(Encoded(name, left_out="unreadable"))
                notes.append(CodingWarning(f"The rule cannot use {shown(name)}. {error}"))
    dated, said = with_dates([columns[i] for i in candidates], list(candidates.values()), history)
    for place, column in zip(candidates, dated, strict=True):
        columns[place] = column
    notes += said
    shared = {*map(name_key, own), *map(name_key, request.never_features.values())}
    partial = {c.name for part in history.parts for c in part.own if name_key(c.name) not in shared}
    columns += [Encoded(name, left_out="not once in every file") for name in sorted(partial)]
    return Covariates(columns, {parts[0].name: parts for parts in own.values()}, notes)


def read_groups(
    history: History, name: str, request: EvaluationRequest
) -> tuple[str, Ints, list[str]]:
    """The column's name, each row's group, and the groups' names."""
    parts = coded_alike(own_column(history, name, "by"))
    name = parts[-1].name
    categories = parse_categories(parts)
    is_category = name_key(name) in _keys(history, "categorical", request.categorical)
    if len(categories.names) > _MOST_NUMBERS and not is_category:
        parsed = [parse_numbers(part) for part in parts]
        if not any(each.words.any() or p.levels for each, p in zip(parsed, parts, strict=True)):
            values = np.concatenate([each.values for each in parsed])
            cut = numeric_feature("", values, quantiles=4)
            each_bin = np.eye(cut.n_bins, dtype=bool)[: cut.n_bins - cut.has_blanks]
            return name, cut.bins, [*(str(cut.condition(b)).strip() for b in each_bin), BLANK]
    kept = np.sort(np.argsort(-categories.counts, kind="stable")[:MOST_GROUPS])
    numbers = np.full(len(categories.names) + 1, len(kept))
    numbers[kept], numbers[-1] = np.arange(len(kept)), len(kept) + 1
    return name, numbers[categories.codes], [*(categories.names[k] for k in kept), OTHER, BLANK]


def own_column(history: History, name: str, option: str) -> list[Column]:
    parts = history.column(name, option)
    for part, column in zip(history.parts, parts, strict=True):
        if column not in part.own and (option != "by" or column is not part.role("wave")):
            raise SettingError(
                f"{option}={name}: that column records the draw or what came of it. Name one that "
                "was known, or could have been, before the arm was drawn."
            )
    return parts


def _keys(history: History, option: str, wanted: ColumnRefs) -> set[str]:
    names = sorted({column.name for part in history.parts for column in part.table.columns})
    keys = set()
    for name in map(str, as_list(wanted)):
        found = [column for part in history.parts for column in part.table.named(name)]
        if not found:
            raise SettingError(
                f"{option}={name}: the history has no such column.{suggestion(name, names)} "
                f"It has: {listed(names)}."
            )
        keys |= {name_key(column.name) for column in found}
    return keys
