"""Any table file as a bandit: `dataset=file`."""

from dataclasses import replace

from bankucb.datasets.columns import (
    PREFIX,
    candidates_of,
    feature_columns,
    feature_matrix,
    names_of,
    read_source,
)
from bankucb.datasets.experiments import experiment_warnings
from bankucb.datasets.table import BanditTable
from bankucb.errors import SettingError, check_integer
from bankucb.tables.encoding import targets
from bankucb.tables.encoding.features import Encoded, encode
from bankucb.tables.options import ColumnRef, ColumnRefs, Markers, ReadOptions, as_list


def load_file(
    path: str | None = None,
    label: ColumnRef | None = None,
    rewards: ColumnRefs = None,
    features: ColumnRefs = None,
    drop: ColumnRefs = None,
    categorical: ColumnRefs = None,
    missing: Markers = None,
    max_arms: int | None = None,
    header: bool | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> BanditTable:
    """Read a table whose target is a class `label`, or a column of `rewards` for each arm."""
    if label is not None and rewards is not None:
        raise SettingError(f"label and {PREFIX}rewards are both set. Give only one of them.")
    if max_arms is not None:
        check_integer("max_arms", max_arms, 2)
    options = ReadOptions.of(locals(), prefix=PREFIX)
    table = read_source(path, options, [label, rewards, features, drop])
    if label is None and rewards is None and (label := table.label) is None:
        raise SettingError(
            f"label is not set. Name the column of classes with it, or a column for each arm with "
            f"'{PREFIX}rewards=[a,b]'.\n{names_of(table)} If each row got one arm and shows only "
            "that arm's reward, use dataset=log."
        )

    as_categories = table.find_all("categorical", as_list(categorical))
    if label is not None:
        target_columns = [table.find("label", label)]
        target = targets.from_label(target_columns[0], max_arms, target_columns[0] in as_categories)
    else:
        target_columns = table.find_all("rewards", as_list(rewards))
        target = targets.from_rewards(target_columns)
    columns, dropped = feature_columns(table, target_columns, features, drop)
    kept = replace(table, columns=tuple(columns)).keep_rows(target.known)
    encoded = list(map(encode, candidates_of(kept.columns, features is not None, as_categories)))
    rows = int(target.known.sum())
    warnings = []
    if label is not None:
        name = target_columns[0].name
        classes = zip(target.arm_names, target.rewards.T, strict=True)
        as_feature = Encoded(name, [(f"{name}={value}", marks) for value, marks in classes])
        warnings = experiment_warnings(table, as_feature, encoded)
    matrix, names, said = feature_matrix(table, encoded, dropped, rows)
    notes = (*said, *target.notes)
    return BanditTable(
        matrix, target.rewards, names, target.arm_names, table.sha256, notes, tuple(warnings)
    )
