"""Applying a learned rule to a new list, in place of a policy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bankucb._support.arrays import Bools, Floats
from bankucb._support.text import counted, listed
from bankucb.campaign.assign.learning import PolicyScores
from bankucb.campaign.assign.request import WaveRequest
from bankucb.campaign.consent import refuse_forgotten
from bankucb.campaign.costs import as_recorded
from bankucb.campaign.rule import Condition, Group, StoredRule
from bankucb.errors import InputError, SettingError
from bankucb.logs.features.dates import feature_days
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.categories import Categories, parse_categories
from bankucb.tables.encoding.coding import coded_alike
from bankucb.tables.encoding.features import stray_word_error
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.encoding.targets import TRUTHS
from bankucb.tables.spelling import key_among, shown, suggestion, value_key
from bankucb.warnings import CodingWarning, LeakageWarning, Remark, RuleWarning

_MIN_UNLIKE_SHARE = 0.25  # the share of rows unlike the rule's history that gets a warning
_MIN_ROWS = 10
FEW_HELD_BACK = 0.005  # if a smaller share of rows miss their arm, no note is given
_MIN_STEP = 0.1  # between two arms' values, as a part of the usual lead


def follow_rule(
    rule: StoredRule, batch: RawTable, allowed: Bools, request: WaveRequest, sent: Floats
) -> tuple[PolicyScores, Floats, list[Remark]]:
    """Apply a saved rule to a batch, and return scores that make each row's arm certain.

    A row that may not get the rule's arm has the best that it may get. Also returns the expected
    gain of the rule's arm over each arm (n, K), and notes. `sent` is each row's day of sending.
    """
    names, notes = request.arm_names, _check_rule(rule, request)
    group_arms = _arm_indices([group.arm for group in rule.groups], names)
    if (group_arms < 0).any():
        raise SettingError(
            f"The rule gives the arm {shown(rule.groups[group_arms.argmin()].arm)}, which is not "
            "in arms. Add it, or evaluate again with it in retired."
        )

    by_column = {c.column: c for group in rule.groups for c in group.conditions}
    cells = {name: _read_column(rule, batch, c, sent, notes) for name, c in by_column.items()}
    group_of = np.full(len(batch), len(rule.groups))
    for number, group in reversed(list(enumerate(rule.groups))):
        answers = [_meets(condition, cells[condition.column]) for condition in group.conditions]
        group_of[np.all([np.ones(len(batch), bool), *answers], axis=0)] = number
    counts = np.bincount(group_of, minlength=len(rule.groups) + 1).tolist()
    for group, count in zip(rule.groups, counts, strict=False):
        who = " and ".join(map(str, group.conditions)) or "everyone"
        notes.append(f"Rule: {who}: {group.arm}, for {counted(count, 'row')}.")
    if counts[-1]:
        first = names[_ranked_arms(rule.ranking, names)[0]]
        notes.append(
            RuleWarning(
                f"The rule does not cover {counted(counts[-1], 'row')}, with a new category or a "
                f"blank in {listed(list(by_column))}. They get {first}, the best arm overall."
            )
        )

    values = preferences_by_group(rule.groups, rule.ranking, names)[group_of]
    chances = np.eye(len(names))[np.where(allowed, values, -np.inf).argmax(axis=1)]
    unknown = np.full(values.shape, np.nan)
    scores = PolicyScores(chances, unknown, unknown, values)
    return scores, _leads(rule.groups, names)[group_of], notes


def preferences_by_group(
    groups: Sequence[Group], ranking: Sequence[str], names: Sequence[str]
) -> Floats:
    """Return each group's values of the arms under a rule, by which scarce places are allotted.

    The group's own arm has 0. The others follow in the order of `ranking`, lower by at least what
    they are expected to lose. A last row is for the people whom no group covers.
    """
    leads, order = _leads(groups, names), _ranked_arms(ranking, names)
    group_arms = [*_arm_indices([group.arm for group in groups], names).tolist(), order[0]]
    step = _MIN_STEP * (leads[leads > 0].mean() if (leads > 0).any() else 1)
    values = np.zeros(leads.shape)
    for row, lead, group_arm in zip(values, leads, group_arms, strict=True):
        others = [arm for arm in order if arm != group_arm]
        row[others] = -np.maximum.accumulate(lead[others].clip(0))
        row[others] -= step * np.arange(1, len(order))
    return values


def describe_shortfall(
    rule: StoredRule, preferred: Floats, leads: Floats, chances: Floats, floor: float
) -> list[str]:
    """Return a note on how many people the limits keep from the rule's arm, and the reward lost.

    The list is empty if hardly anybody is kept from it. `preferred` and `chances` (n, K) are the
    chances before and after the limits and the floor.
    """
    highest = 1 - floor * (np.count_nonzero(chances, axis=1) - 1)
    held_back = round(float((highest - (preferred * chances).sum(axis=1)).sum()))
    if held_back < max(1, FEW_HELD_BACK * len(chances)):
        return []
    note = f"The limits keep about {counted(held_back, 'row')} from the rule's arm."
    if (loss := float(((chances - preferred) * leads).sum(axis=1).mean())) > 0:
        unit = "of reward" if rule.worth is None else "in money"
        amount = np.format_float_positional(loss, 2, fractional=False, trim="-")
        note += f" With the floor, that is expected to lose {amount} {unit} a person on this list."
    return [note]


def read_as_learned(request: WaveRequest, rule: StoredRule) -> WaveRequest:
    """Return the request set to read dates and missing values as the rule's evaluation did.

    A key that the user has set still wins.
    """
    columns = {"sent": request.column_of("sent") or rule.sent}
    missing = rule.missing if request.missing is None else request.missing
    request = replace(request, date_order=request.date_order or rule.date_order)
    return replace(
        request, columns=columns, missing=missing, window=None, as_of=None, outcomes=None
    )


def _check_rule(rule: StoredRule, request: WaveRequest) -> list[Remark]:
    """Refuse settings that contradict a saved rule, and return warnings about applying it.

    It warns if the rule's evaluation was inconclusive, or used other costs or another `worth`.
    """
    if request.direction not in (None, rule.direction):
        raise SettingError(
            f"The rule was learned with direction={rule.direction}, and would send the worst arm. "
            f"Evaluate again with direction={request.direction}."
        )
    refuse_forgotten(rule.eligible, request, request, value_key)
    notes: list[Remark] = []
    if not rule.is_settled:
        notes.append(
            RuleWarning(f"The evaluation did not settle on this rule. It said: {rule.advice}")
        )
    costs = as_recorded(request.cost).items()
    if request.net_worth and not (request.net_worth == rule.worth and costs <= rule.cost.items()):
        notes.append(
            RuleWarning(
                "The rule was learned with another worth or cost, and is applied as it is. To "
                "weigh the present ones, evaluate again with them."
            )
        )
    return notes


def _arm_indices(arms: Sequence[str], names: Sequence[str]) -> np.ndarray:
    """Return the index of each of `arms` in `names`, or -1 for one that is not there."""
    key = key_among(names)
    numbers = {key(name): number for number, name in enumerate(names)}
    return np.array([numbers.get(key(arm), -1) for arm in arms])


def _ranked_arms(ranking: Sequence[str], names: Sequence[str]) -> list[int]:
    """Return the arms' indices, best overall first, and last those that the rule does not rank."""
    known = _arm_indices(ranking, names)
    return [*known[known >= 0].tolist(), *(arm for arm in range(len(names)) if arm not in known)]


def _leads(groups: Sequence[Group], names: Sequence[str]) -> Floats:
    """Return the expected gain (groups + 1, K) of each group's arm over each arm.

    The last row is 0, for the people whom no group of the rule covers.
    """
    leads = np.zeros((len(groups) + 1, len(names)))
    for row, group in zip(leads, groups, strict=False):
        arms = _arm_indices(list(group.leads), names)
        row[arms[arms >= 0]] = np.array(list(group.leads.values()))[arms >= 0]
    return leads


def _read_column(
    rule: StoredRule, batch: RawTable, condition: Condition, sent: Floats, notes: list[Remark]
) -> Floats | Categories:
    """Return the batch's values in a condition's column, and add any warnings to `notes`."""
    name, source = condition.column, batch.origin.source
    if len(found := batch.named(name)) != 1:
        hint = "" if found else suggestion(name, [column.name for column in batch.columns])
        raise InputError(
            f"The rule asks about {shown(name)}, but {source} has "
            f"{len(found) or 'no'} columns of that name.{hint} It needs exactly one."
        )
    cells: Floats | Categories
    if condition.kind == "category":
        cells = parse_categories(coded_alike(found))
        is_blank = cells.codes < 0
        unlike = ~is_blank & ~_among(cells, rule.categories.get(name, ()))
    else:
        if condition.kind == "number":
            cells = _read_numbers(found[0])
        else:
            cells = _read_dates(found[0], condition, sent, rule.ranges.get(name), notes)
        if condition.kind == "days" and (late := cells < 0).any():
            cells = np.where(late, np.nan, cells)
            notes.append(
                LeakageWarning(
                    f"{found[0].describe(int(late.argmax()))}, which is after the send. Such a "
                    f"date is read as blank, in {counted(int(late.sum()), 'row')}. Check it, and "
                    "sent."
                )
            )
        low, high = rule.ranges.get(name, (-np.inf, np.inf))
        is_blank, unlike = np.isnan(cells), (cells < low) | (cells > high)
    if len(batch) >= _MIN_ROWS and is_blank.all():
        notes.append(
            CodingWarning(f"The rule asks about {shown(name)}, which is blank in {source}.")
        )
    elif unlike.sum() >= max(_MIN_ROWS, _MIN_UNLIKE_SHARE * len(batch)):
        notes.append(
            CodingWarning(
                f"{unlike.mean():.0%} of the values of {shown(name)} in {source} are unlike those "
                f"that the rule was learned on: {found[0].describe(int(unlike.argmax()))}. If it "
                "is coded, measured or dated differently there, correct it and assign again."
            )
        )
    return cells


def _read_dates(
    column: Column,
    condition: Condition,
    sent: Floats,
    learned: tuple[float, float] | None,
    notes: list[Remark],
) -> Floats:
    """Return a date column as days since 1970, or as days before sending, as `condition` needs.

    `learned` is the range that the rule was learned on, which helps to place two-digit years.
    """
    is_date = condition.kind == "date"
    if learned is not None and not is_date:
        learned = sent.max() - learned[1], sent.max() - learned[0]
    days, assumed = feature_days([column], None if is_date else sent, learned)
    notes += assumed
    return days if is_date else sent - days


def _read_numbers(column: Column) -> Floats:
    """Return a column as numbers, or as 1 and 0 if it holds only yes and no."""
    numbers = parse_numbers(column)
    if not numbers.words.any():
        return numbers.values
    found = parse_categories([column])
    truths = [TRUTHS.get(value_key(name)) for name in found.names]
    if None in truths:
        raise stray_word_error(column, numbers)
    return np.array([*truths, np.nan], float)[found.codes]


def _meets(condition: Condition, cells: Floats | Categories) -> Bools:
    """Return which of the cells meet the condition."""
    if isinstance(cells, Categories):
        is_blank, meets = cells.codes < 0, _among(cells, condition.values or ())
    elif condition.values is not None:
        wanted = np.array(condition.values, float)
        is_blank, meets = np.isnan(cells), np.isclose(cells[:, None], wanted, 1e-11, 0).any(axis=1)
    else:
        low = -np.inf if condition.low is None else condition.low
        high = np.inf if condition.high is None else condition.high
        side = "left" if condition.kind == "days" else "right"
        is_blank, meets = np.isnan(cells), np.searchsorted([low, high], cells, side) == 1  # type: ignore[call-overload]
    return np.where(is_blank, condition.blank, meets != condition.negated)


def _among(cells: Categories, values: Sequence[str]) -> Bools:
    """Return which rows' categories are among `values`. TRUE, yes and 1 count as one value."""
    spelling = key_among(cells.names, values)

    def key(text: str) -> str:
        return f"{TRUTHS[spelling(text)]:.0f}" if spelling(text) in TRUTHS else spelling(text)

    wanted = set(map(key, values))
    return np.array([*(key(name) in wanted for name in cells.names), False])[cells.codes]
