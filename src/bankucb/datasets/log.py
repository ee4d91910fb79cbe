"""Loading a randomised experiment, or a log with propensities, for replay: `dataset=log`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.text import counted, listed
from bankucb.datasets.columns import (
    PREFIX,
    candidates_of,
    feature_columns,
    feature_matrix,
    names_of,
    read_source,
)
from bankucb.datasets.table import LogTable
from bankucb.errors import InputError, SettingError, check_number
from bankucb.logs.assigned import WAVE
from bankucb.logs.design import read_blocks
from bankucb.logs.diagnostics.rewards import holds_measurements
from bankucb.logs.diagnostics.sample_ratio import check_misfits
from bankucb.logs.diagnostics.suite import diagnose
from bankucb.logs.features.dates import with_dates
from bankucb.logs.log import cell_sums, numbered
from bankucb.logs.propensities import propensity_column, read_log
from bankucb.logs.reading.arms import OTHER, find_arm
from bankucb.logs.reading.history import History, history_of
from bankucb.logs.reading.options import LogOptions, to_type
from bankucb.logs.reading.roles import Roles
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.categories import parse_categories
from bankucb.tables.encoding.features import Encoded, encode
from bankucb.tables.encoding.targets import USUAL_MAX_ARMS
from bankucb.tables.options import ColumnRef, ColumnRefs, Markers, Names, as_list
from bankucb.tables.spelling import shown
from bankucb.warnings import BankucbWarning, MissingRewardWarning, Remark

ArmName = str | int | float | bool
Costs = Mapping[ArmName, float] | Sequence[float] | float | None

_NOT_REPLAYED = {
    "direction": "a replay takes more to be better. Negate the reward, or use bankucb-evaluate.",
    "cluster": "a replay takes each row for a draw of its own. Use bankucb-evaluate.",
    "outcomes": "a replay needs each row's reward in the log. Add it, or use bankucb-evaluate.",
}
MIN_ROWS_PER_ARM = 2
MANY_BLANKS, TOO_MANY_BLANKS = 0.05, 0.2  # as a share of the rewards


@dataclass(frozen=True)
class _Options(LogOptions):
    """The options of a replay, which reads its log with `dataset=log`.

    Where a message advises a setting, it is spelt as a replay takes it, such as `dataset.block`.
    """

    prefix = PREFIX
    weighs_rows = pools_unlisted = True

    def accepts(self, word: str) -> bool:
        # A replay may use only some of the arms, so it can skip rows without one too.
        return word == "blank_arms" or super().accepts(word)

    def to_set(self, key: str, value: str) -> str:
        key = key.replace("columns.wave", "block")  # a block has its own shares, as a wave does
        if key in (*_NOT_REPLAYED, "id", "exposures") and value != "maximize":
            return f"{to_type(key, value)} in bankucb-evaluate"
        return super().to_set(key.removeprefix("columns."), value)

    def to_keep_first(self, people: str) -> str:
        return f"{to_type('id', people)} and {self.to_set('exposures', 'first')}"


def load_log(
    path: str | None = None,
    arm: ColumnRef | None = None,
    reward: ColumnRef | None = None,
    probability: ColumnRef | None = None,
    *,
    arms: ArmName | Sequence[ArmName] | None = None,
    cost: Costs = None,
    blank_rewards: str | None = None,
    accept: Names = None,
    block: ColumnRef | None = None,
    sent: ColumnRef | None = None,
    split: Mapping[ArmName, float | str] | None = None,
    direction: str | None = None,
    cluster: str | None = None,
    outcomes: str | None = None,
    features: ColumnRefs = None,
    drop: ColumnRefs = None,
    categorical: ColumnRefs = None,
    missing: Markers = None,
    header: bool | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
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
    keys = dict(locals())
    for key, why in _NOT_REPLAYED.items():
        if keys[key] is not None and (key, keys[key]) != ("direction", "maximize"):
            raise SettingError(f"{key}={keys[key]} cannot be replayed: {why}")
    options = _Options.of(keys, block=None if block is None else str(block))
    table = read_source(path, options.read, [arm, reward, probability, sent, features, drop])
    roles = _roles(table, {"arm": arm, "reward": reward, "probability": probability}, options)
    whole = history_of([table], [roles], [], _by_name(options, table, roles["arm"], sent))
    names = [name for name in whole.arm_names if name != OTHER]
    costs = _costs(cost, names, are_listed=bool(arms))
    warnings = [note for note in whole.notes if isinstance(note, BankucbWarning)]
    warnings += _check_blanks(whole)

    skipped = _unusable(whole, len(names))
    usable = ~np.any([rows for why, rows in skipped.items() if why != "no reward"], axis=0)
    _check_arms(
        whole.arms[usable & ~skipped["no reward"]], names, roles["arm"], bool(arms), skipped
    )
    history = whole.keep(usable)
    log, part = read_log(history), history.rewarded().parts[0]
    for misfit in check_misfits(history, log):
        raise InputError(
            f"{misfit}\nTo replay it as it is, set {options.to_accept('probabilities')}."
        )
    encoded, left_out, date_remarks = _features(history.rewarded(), options)
    diagnosis = diagnose(history, log, encoded, vouched=features is not None)
    remarks = [*date_remarks, *diagnosis.remarks]
    warnings += [each for each in remarks if isinstance(each, BankucbWarning)]
    encoded = diagnosis.screened(encoded) if features is None else encoded
    if not any(column.features for column in encoded):  # a plain A/B test
        encoded.append(
            Encoded("none, so all rows look alike", [("none", np.zeros(len(part.arms)))])
        )
    category_codes = tuple(column.many.codes + 1 for column in encoded if column.many)
    encoded = [_as_placeholder(column) if column.many else column for column in encoded]
    matrix, _, notes = feature_matrix(table, encoded, left_out, len(part.arms))

    given = np.where(part.arms < len(names), part.arms, -1)
    notes += [_arms_note(roles["arm"], given, names, costs), f"Reward: {roles['reward'].name}."]
    notes += [each for each in remarks if isinstance(each, str)]
    notes += _skipped_notes(whole.parts[0].table, skipped)
    known = ~np.isnan(history.rewards)
    propensity, logged = log.take(known).known_propensity, history.propensity[known]
    if np.allclose(logged, propensity, rtol=0.02):  # they differ if an arm was cut from the file
        propensity = logged
    if probability is None:
        where = "" if block is None else " in a block"
        notes.append(f"Taken as randomised: every row{where} had the same chance of each arm.")
    if features is None:
        notes.append(f"If a feature was measured after the arm was given, list it in {PREFIX}drop.")
    net = np.where(given >= 0, part.rewards - costs[given], 0.0)
    messages = tuple(notes), tuple(map(str, warnings)), tuple(warnings)
    return LogTable(
        matrix, given, net, propensity, tuple(names), table.sha256, *messages, category_codes
    )


def _roles(table: RawTable, refs: dict[str, ColumnRef | None], options: LogOptions) -> Roles:
    """Return the columns of the arm, reward, probability and wave, or raise SettingError.

    `refs` gives the first three by name or, unlike in a campaign, by position. Only the wave's
    column is found without being named, as assigned_wave.
    """
    for key, meaning in (("arm", "was given"), ("reward", "earned")):
        if refs[key] is None:
            raise SettingError(
                f"{key} is not set. Name the column that says what each row {meaning}.\n"
                + names_of(table)
            )
    typed = str(refs["probability"])
    if re.fullmatch(r"0?\.\d+|\d+%|\d+/\d+", typed) and not table.named(typed):
        raise SettingError(
            f"probability names a column, and {table.origin.source} has none called {typed}. "
            "If all rows had the same chances, leave it out."
        )
    roles = {key: table.find(key, ref) for key, ref in refs.items() if ref is not None}
    if len(set(roles.values())) < len(roles):
        raise SettingError(
            f"arm, {PREFIX}reward and {PREFIX}probability must name different columns."
        )
    known = [*roles.values(), *table.find_all("features", as_list(options.features))]
    known += table.find_all("drop", as_list(options.drop))
    # Replaying an adaptive log as if it were randomised would give wrong values in silence.
    column = propensity_column(table, loosely=True)
    if "probability" not in roles and column is not None and column not in known:
        raise SettingError(
            f"probability is not set, but {table.origin.source} has the column "
            f"{shown(column.name)}. If that is the chance of each row's arm, set "
            f"{options.to_set('probability', column.name)}. If not, set "
            f"{options.to_drop([column.name])}, or name it among the features."
        )
    waves = [column for column in table.named(WAVE) if column not in roles.values()]
    return roles | ({"wave": waves[0]} if waves else {})


def _by_name(
    options: LogOptions, table: RawTable, arm: Column, sent: ColumnRef | None
) -> LogOptions:
    """Return the options with names in place of column positions, and arms spelt as in the file."""
    found = parse_categories([arm], as_spelt=True).names if as_list(options.arms) else []
    arms = [found[find_arm(found, name, f"arms={name}")] for name in as_list(options.arms)]
    if len(set(arms)) < len(arms) or len(arms) == 1:
        raise SettingError("arms must name at least two arms, each of them once.")
    drop = [column.name for column in table.find_all("drop", as_list(options.drop))]
    block = options.block and table.find("block", options.block).name
    columns = {"sent": None if sent is None else table.find("sent", sent).name}
    return replace(options, arms=arms, drop=drop, block=block, columns=columns)


def _costs(cost: Costs, names: list[str], are_listed: bool) -> Floats:
    """Return each arm's cost, from costs by name or from a list with one for each listed arm."""
    costs = np.zeros(len(names))
    if not cost:
        return costs
    if not isinstance(cost, Mapping):
        if not (isinstance(cost, Sequence) and are_listed and len(cost) == len(names)):
            raise SettingError(
                f"cost needs an arm's name, as in '{PREFIX}cost.{names[0]}=0.25', or else a list "
                f"with one number for each of {PREFIX}arms."
            )
        cost = dict(zip(names, cost, strict=True))
    for name, amount in cost.items():
        costs[find_arm(names, name, f"cost.{name}")] = check_number("cost", amount)
    return costs


def _check_blanks(history: History) -> list[BankucbWarning]:
    """Warn of many blank rewards, or raise InputError if they seem to stand for zeros.

    An evaluation of the log would go on, and put a caveat on its conclusion. A replay states no
    conclusion that could carry one, so it stops.
    """
    blank, column = np.isnan(history.rewards), history.parts[0].role("reward")
    if history.options.blank_rewards is not None or column is None or not blank.any():
        return []
    to_set = history.options.to_set
    fix = f"If a blank means unknown, set {to_set('blank_rewards', 'skip')}."
    if not holds_measurements(history):
        fix += f" If it means that nothing was earned, set {to_set('blank_rewards', 'zero')}."
    if not (has_zeros := (history.rewards == 0).any()) and blank.mean() > TOO_MANY_BLANKS:
        raise InputError(
            f"{column.describe(int(blank.argmax()))}, like {blank.mean():.0%} of the rewards, and "
            f"none is 0.\n{fix}"
        )
    skipped = f"Skipped {counted(int(blank.sum()), 'row')} with no reward. {fix}"
    return [MissingRewardWarning(skipped)] if has_zeros and blank.mean() > MANY_BLANKS else []


def _unusable(history: History, n_arms: int) -> dict[str, Bools]:
    """Return a mask of the rows to skip for each reason, keyed by the reason's wording."""
    skipped = {"no reward": np.isnan(history.rewards)}
    if (column := history.parts[0].role("probability")) is None:
        skipped["another arm"] = history.arms >= n_arms
        blocks, used = read_blocks(history), ~(skipped["no reward"] | skipped["another arm"])
        strata = history.waves if blocks is None else numbered(history.waves, blocks)
        counts = cell_sums(strata, np.where(used, history.arms, 0), n_arms, used.astype(float))
        lacked = (counts == 0).any(axis=1)[strata] & used & (counts.sum(axis=0) > 0).all()
        return skipped | {"a block or a wave that lacks an arm": lacked}
    if len(history) and np.isnan(history.propensity).all():
        raise InputError(f"{column.describe(0)}, but each row needs the chance of its arm there.")
    # Rows of other arms stay: the policy that logged them chose whom they went to.
    lacked = (history.propensities[:, :n_arms] == 0).any(axis=1)
    return skipped | {
        "a probability of 1 (no chance of another arm)": history.propensity == 1,
        "no chance of one of the arms": lacked & (history.propensity < 1),
    }


def _check_arms(
    given: Ints, names: list[str], column: Column, are_listed: bool, skipped: dict[str, Bools]
) -> None:
    """Raise an error if there are too few or too many arms, or an arm has too few usable rows."""
    if len(names) < 2 or (not are_listed and len(names) > USUAL_MAX_ARMS):
        raise SettingError(
            f"arm={column.name}: that column has {counted(len(names), 'different value')}, and "
            f"a replay takes 2 to {USUAL_MAX_ARMS}. Name the column that says what each row was "
            f"given, with no blank for a control group, or list the arms in '{PREFIX}arms=[a,b]'."
        )
    counts = np.bincount(given, minlength=len(names))[: len(names)]
    if counts.min() < MIN_ROWS_PER_ARM:
        reasons = "".join(f" Rows with {why} are skipped." for why in skipped if skipped[why].any())
        raise InputError(
            f"The arm {shown(names[counts.argmin()])} has {counted(counts.min(), 'usable row')}, "
            f"too few to replay.{reasons}\nIf it is misspelt, correct it; or list the other arms "
            f"in '{PREFIX}arms=[a,b]'."
        )


def _features(
    history: History, options: LogOptions
) -> tuple[list[Encoded], list[Encoded], list[Remark]]:
    """Return the encoded columns, the columns that are left out, and remarks on the dates."""
    part, sent = history.parts[0], history.options.column_of("sent")
    table = part.table
    own = [column for role in part.roles if role != "wave" and (column := part.role(role))]
    columns, left_out = feature_columns(table, own, options.features, options.drop)
    if options.features is None and part.was_assigned_here:
        # Its estimates and chances would hand a new policy all that the campaign had learned.
        left_out += [
            Encoded(c.name, left_out="from the assignment") for c in columns if c in part.added
        ]
        columns = [column for column in columns if column not in part.added]
    if sent is not None:
        left_out += [Encoded(c.name, left_out="sent") for c in columns if c in table.named(sent)]
        columns = [column for column in columns if column not in table.named(sent)]
    as_categories = table.find_all("categorical", as_list(options.categorical))
    candidates = candidates_of(columns, options.features is not None, as_categories, in_full=True)
    encoded, notes = with_dates(list(map(encode, candidates)), candidates, history)
    return encoded, left_out, notes


def _as_placeholder(column: Encoded) -> Encoded:
    """Replace a column of many categories by a placeholder, for the replay to fill as it goes.

    Effects taken from the whole log would show a policy rewards that it has not yet seen.
    """
    remark = f"{column.name} is used by how each category has responded in the replay so far."
    features = [(column.name, np.zeros(len(column.features[0][1])))]
    return replace(column, features=features, remarks=[*column.remarks, remark])


def _arms_note(column: Column, given: Ints, names: list[str], costs: Floats) -> str:
    arms = [
        f"{name} ({(given == arm).sum():,}{f', at a cost of {costs[arm]:g}' if costs[arm] else ''})"
        for arm, name in enumerate(names)
    ]
    return f"Arms ({len(names)}), from {column.name}: {listed(arms, len(arms))}."


def _skipped_notes(table: RawTable, skipped: dict[str, Bools]) -> list[str]:
    return [
        f"Skipped {counted(int(rows.sum()), 'row')} with {reason}: "
        f"row {listed([str(row) for row in table.origin.rows[rows]], 5)}."
        for reason, rows in skipped.items()
        if rows.any()
    ]
