"""A randomised experiment, or a log with probabilities, ready to replay: `dataset=log`."""

import re
from collections.abc import Sequence

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.datasets import logged
from bankucb.datasets.assigned import lacked_an_arm, written_by_assign
from bankucb.datasets.columns import (
    PREFIX,
    encode_columns,
    feature_columns,
    feature_matrix,
    names_of,
    read_source,
)
from bankucb.datasets.experiments import probability_column
from bankucb.datasets.periods import period_warnings
from bankucb.datasets.table import LogTable
from bankucb.errors import InputError, SettingError
from bankucb.logs.diagnostics.leakage import screen_outcomes
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.features import Encoded
from bankucb.tables.options import ColumnRef, ColumnRefs, Markers, ReadOptions, as_list
from bankucb.tables.spelling import counted, listed, shown

FEWEST_ROWS_AN_ARM = 2
MANY_SKIPPED = 0.05  # as a share of the rows used


def load_log(
    path: str | None = None,
    arm: ColumnRef | None = None,
    reward: ColumnRef | None = None,
    probability: ColumnRef | None = None,
    *,
    arms: logged.ArmName | Sequence[logged.ArmName] | None = None,
    cost: logged.Costs | float = None,
    blank_rewards: str | None = None,
    features: ColumnRefs = None,
    drop: ColumnRefs = None,
    categorical: ColumnRefs = None,
    missing: Markers = None,
    header: bool | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> LogTable:
    """Read a table in which each row got one `arm` and earned a `reward`.

    Without a `probability` column, every row is taken to have had the same chances: the arms'
    shares of the rows. Unless `features` are named, columns that look like outcomes are left out.

    Example:
        >>> from pathlib import Path
        >>> lines = ["age,sent,paid", "30,mail,1", "41,none,0", "25,none,1", "38,mail,0"]
        >>> _ = Path("trial.csv").write_text("\\n".join(lines))
        >>> log = load_log("trial.csv", arm="sent", reward="paid", cost={"mail": 0.25})
        >>> log.arm_names, log.arms, log.rewards
        (('mail', 'none'), array([0, 1, 1, 0]), array([ 0.75,  0.  ,  1.  , -0.25]))
    """
    options = ReadOptions(header, sheet, encoding, delimiter, decimal, missing, PREFIX)
    table = read_source(path, options, [arm, reward, probability, features, drop])
    own = _own_columns(table, arm, reward, probability)
    known = [*own, *table.find_all("features", as_list(features))]
    known += table.find_all("drop", as_list(drop))
    if probability is None:
        _check_no_chances(table, known)

    given, names = logged.read_arms(own[0], as_list(arms))
    costs = logged.read_costs(cost, names, are_listed=bool(arms))
    rewards = logged.read_rewards(own[1], given >= 0, blank_rewards)
    skipped = {"no arm": given == logged.BLANK, "no reward": (given >= 0) & np.isnan(rewards)}
    if probability is None:
        skipped["another arm"] = given == logged.UNUSED
        rows = _remaining(skipped, given, names)
        chances = (np.bincount(given[rows]) / rows.sum())[given[rows]]
    else:
        # Rows of other arms stay: the policy that logged them chose whom they went to.
        chances = logged.read_probabilities(own[2], (given != logged.BLANK) & ~skipped["no reward"])
        skipped["a probability of 1 (no chance of another arm)"] = chances == 1
        skipped["no chance of one of the arms"] = lacked_an_arm(table, names) & (chances < 1)
        rows = _remaining(skipped, given, names)
        chances = chances[rows]
        logged.check_overlap(own[2], given[rows], chances, names)
    given, rewards = given[rows], np.nan_to_num(rewards[rows])

    encoded, left_out = _features(table, own, rows, features, drop, categorical)
    encoded, warnings = screen_outcomes(encoded, given, rewards, chances, features is not None)
    if not any(column.features for column in encoded):  # a plain A/B test
        encoded.append(Encoded("none, so all rows look alike", [("none", np.zeros(len(given)))]))
    matrix, _, notes = feature_matrix(table, encoded, left_out, len(given))

    notes += [_arms_note(own[0], given, names, costs), f"Reward: {own[1].name}."]
    notes += _skipped_notes(table, skipped)
    if probability is None:
        notes.append("Taken as randomised: every row had the same chance of each arm.")
        warnings[:0] = [
            f"{shown(column.name)} adds up like the chance of each row's arm. If it is, these "
            f"results are biased: name it in {PREFIX}probability. If not, list it in {PREFIX}drop "
            f"or {PREFIX}features."
            for column in table.columns
            if column not in known and logged.adds_up_as_chances(column, rows, given)
        ]
    if features is None:
        notes.append(f"If a feature was measured after the arm was given, list it in {PREFIX}drop.")
    warnings += period_warnings(table, rows, given, rewards, chances)
    warnings += _skipped_warnings(skipped, len(given), blank_rewards)
    net = np.where(given >= 0, rewards - costs[given], 0.0)
    return LogTable(
        matrix, given, net, chances, tuple(names), table.sha256, tuple(notes), tuple(warnings)
    )


def _own_columns(
    table: RawTable, arm: ColumnRef | None, reward: ColumnRef | None, probability: ColumnRef | None
) -> list[Column]:
    for key, ref, meaning in (("arm", arm, "was given"), ("reward", reward, "earned")):
        if ref is None:
            raise SettingError(
                f"{key} is not set. Name the column that says what each row {meaning}.\n"
                + names_of(table)
            )
    if probability is not None and _is_a_chance(probability) and not table.named(str(probability)):
        raise SettingError(
            f"probability names a column, and {table.origin.source} has none called {probability}. "
            "If all rows had the same chances, leave it out."
        )
    refs = {"arm": arm, "reward": reward, "probability": probability}
    columns = [table.find(key, ref) for key, ref in refs.items() if ref is not None]
    if len(set(columns)) < len(columns):
        raise SettingError(
            f"arm, {PREFIX}reward and {PREFIX}probability must name different columns."
        )
    return columns


def _is_a_chance(ref: ColumnRef) -> bool:
    return re.fullmatch(r"0?\.\d+|\d+%|\d+/\d+", str(ref)) is not None


def _check_no_chances(table: RawTable, known: list[Column]) -> None:
    """Replaying an adaptive log as if it were randomised would give wrong values in silence."""
    column = probability_column(table, loosely=True)
    if column is not None and column not in known:
        raise SettingError(
            f"probability is not set, but {table.origin.source} has the column "
            f"{shown(column.name)}. If that is the chance of each row's arm, name it in "
            f"{PREFIX}probability; if not, list it in {PREFIX}drop or {PREFIX}features."
        )


def _remaining(skipped: dict[str, Bools], given: Ints, names: list[str]) -> Bools:
    rows = ~np.any(list(skipped.values()), axis=0)
    counts = np.bincount(given[rows & (given >= 0)], minlength=len(names))
    if counts.min() < FEWEST_ROWS_AN_ARM:
        reasons = "".join(f" Rows with {why} are skipped." for why in skipped if skipped[why].any())
        raise InputError(
            f"The arm {shown(names[counts.argmin()])} has {counted(counts.min(), 'usable row')}, "
            f"too few to replay.{reasons}\nIf it is misspelt, correct it; or list the other arms "
            f"in '{PREFIX}arms=[a,b]'."
        )
    return rows


def _features(
    table: RawTable,
    own: list[Column],
    rows: Bools,
    features: ColumnRefs,
    drop: ColumnRefs,
    categorical: ColumnRefs,
) -> tuple[list[Encoded], list[Encoded]]:
    """The encoded columns, and those that are left out."""
    columns, left_out = feature_columns(table, own, features, drop)
    if features is None:
        written = [column for column in written_by_assign(table, own[0]) if column in columns]
        left_out += [Encoded(column.name, left_out="from the assignment") for column in written]
        columns = [column for column in columns if column not in written]
    as_categories = table.find_all("categorical", as_list(categorical))
    return encode_columns(table, columns, rows, features is not None, as_categories), left_out


def _arms_note(column: Column, given: Ints, names: list[str], costs: Floats) -> str:
    arms = [
        f"{name} ({(given == arm).sum():,}{f', at a cost of {costs[arm]:g}' if costs[arm] else ''})"
        for arm, name in enumerate(names)
    ]
    return f"Arms ({len(names)}), from {column.name}: {listed(arms, len(arms))}."


def _skipped_warnings(skipped: dict[str, Bools], used: int, blank_rewards: str | None) -> list[str]:
    no_arm, no_reward = int(skipped["no arm"].sum()), int(skipped["no reward"].sum())
    warnings = []
    if no_arm > MANY_SKIPPED * used:
        warnings.append(
            f"Skipped {counted(no_arm, 'row')} with no arm. If they are a control group, give it a "
            "name in the file, such as none."
        )
    if no_reward > MANY_SKIPPED * used and blank_rewards is None:
        warnings.append(
            f"Skipped {counted(no_reward, 'row')} with no reward, which biases the results if the "
            f"arm decides who has one. Set {PREFIX}blank_rewards to zero or skip."
        )
    return warnings


def _skipped_notes(table: RawTable, skipped: dict[str, Bools]) -> list[str]:
    return [
        f"Skipped {counted(int(rows.sum()), 'row')} with {reason}: "
        f"row {listed([str(row) for row in table.origin.rows[rows]], 5)}."
        for reason, rows in skipped.items()
        if rows.any()
    ]
