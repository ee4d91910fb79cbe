"""Reading a log's own columns: who got which arm, with what chance, and what it earned."""

from collections.abc import Mapping, Sequence

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.datasets.columns import PREFIX
from bankucb.errors import InputError, SettingError, check_choice, check_number
from bankucb.tables.columns import Column
from bankucb.tables.encoding.categories import parse_categories
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.encoding.targets import TRUTHS, USUAL_MAX_ARMS, parse_rewards
from bankucb.tables.spelling import counted, listed, shown, suggestion, value_key

ArmName = str | int | float | bool
Costs = Mapping[ArmName, float] | Sequence[float] | None

UNUSED, BLANK = -1, -2  # in place of an arm's number


def read_arms(column: Column, wanted: Sequence[ArmName]) -> tuple[Ints, list[str]]:
    """Each row's arm, and the arms' names: those `wanted`, in that order, or else all."""
    found = parse_categories([column])
    chosen = [_arm_number("arms", name, found.names) for name in wanted]
    if len(set(chosen)) < len(chosen) or len(chosen) == 1:
        raise SettingError("arms must name at least two arms, each of them once.")
    chosen = chosen or list(range(len(found.names)))
    if len(chosen) < 2 or (not wanted and len(chosen) > USUAL_MAX_ARMS):
        raise SettingError(
            f"arm={column.name}: that column has {counted(len(chosen), 'different value')}, and "
            f"a replay takes 2 to {USUAL_MAX_ARMS}. Name the column that says what each row was "
            f"given, with no blank for a control group, or list the arms in "
            f"'{PREFIX}arms=[a,b]'."
        )
    numbers = np.full(len(found.names) + 1, UNUSED)
    numbers[chosen], numbers[-1] = range(len(chosen)), BLANK
    return numbers[found.codes], [found.names[code] for code in chosen]


def read_costs(cost: Costs | float, names: list[str], are_listed: bool) -> Floats:
    """What each arm costs, from costs by name, or from one for each of the listed arms."""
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
        costs[_arm_number("cost", name, names)] = check_number("cost", amount)
    return costs


def read_rewards(column: Column, rows: Bools, blank_rewards: str | None) -> Floats:
    """Each row's reward, NaN where it is unknown. Only the wanted `rows` are judged."""
    _check_not_words(column)
    rewards = parse_rewards(column)
    blank = np.isnan(rewards)
    if blank_rewards is not None:
        is_zero = check_choice("blank_rewards", blank_rewards, ("zero", "skip")) == "zero"
        return np.where(blank & is_zero, 0.0, rewards)
    if blank[rows].mean() > 0.2 and not (rewards[rows] == 0).any():
        raise InputError(
            f"{column.describe(int((blank & rows).argmax()))}, like {blank[rows].mean():.0%} of "
            f"the rewards, and none is 0.\nSet {PREFIX}blank_rewards=zero if a blank means that "
            f"nothing was earned, or {PREFIX}blank_rewards=skip if it means unknown."
        )
    return rewards


def read_probabilities(column: Column, rows: Bools) -> Floats:
    """Each row's chance of the arm that it got, which the wanted `rows` must all have."""
    numbers = parse_numbers(column)
    if (bad := rows & (numbers.words | ~((numbers.values > 0) & (numbers.values <= 1)))).any():
        raise InputError(
            f"{column.describe(int(bad.argmax()))}, but a probability must be above 0 and at most "
            "1. Give the chance that the row had of the arm that it got, such as 0.25."
        )
    return numbers.values


def check_overlap(column: Column, arms: Ints, probabilities: Floats, names: list[str]) -> None:
    """Weighted by 1 / chance, each arm's rows stand for all rows, if all could have had it."""
    for arm, name in enumerate(names):
        weights = (arms == arm) / probabilities
        share, error = weights.mean(), weights.std() / np.sqrt(len(weights))
        # A shortfall may come of missing the few rows with the least chance, which weigh most.
        error = max(error, float(np.sqrt(1 / probabilities.min() - 1)) / len(weights) ** 0.5 / 2)
        if abs(share - 1) > max(5 * error, 0.05):
            raise InputError(
                f"By {shown(column.name)}, the rows with the arm {shown(name)} stand for "
                f"{share:.0%} of {column.origin.source}, and not for all of it. Either that column "
                "is not the chance of the arm that a row got, or some rows had no chance of this "
                f"arm.\nCorrect it, keep the rows that could get any arm, or list the other arms "
                f"in {PREFIX}arms."
            )


def adds_up_as_chances(column: Column, rows: Bools, arms: Ints) -> bool:
    """Whether a column varies, and weights each arm's `rows` up to all rows as true chances do."""
    if column.declared not in (None, "number"):
        return False
    values = parse_numbers(column).values[rows]
    if not ((values > 0) & (values <= 1)).all():
        return False
    plain = (np.bincount(arms) / len(arms))[arms]
    if np.abs(values / plain - 1).mean() < 0.1:  # the arms' shares would do as well
        return False
    weights = (arms[:, None] == np.arange(arms.max() + 1)) / values[:, None]
    errors = weights.std(axis=0) / np.sqrt(len(arms))
    return bool((np.abs(weights.mean(axis=0) - 1) < np.minimum(3 * errors, 0.15)).all())


def _check_not_words(column: Column) -> None:
    """To mark one of them as a gap, as a stray word would be, could only drop an outcome."""
    numbers = parse_numbers(column)
    if numbers.words.any() and np.isnan(numbers.values).all():
        names = parse_categories([column]).names
        if not {value_key(name) for name in names} & TRUTHS.keys():
            raise SettingError(
                f"reward={column.name}: that column holds words ({listed(names, 5)}). Name one "
                "with numbers or with yes and no, or write what each word is worth in its place."
            )


def _arm_number(option: str, wanted: ArmName, names: list[str]) -> int:
    keys = [value_key(name) for name in names]
    if (key := value_key(str(wanted))) not in keys:
        raise SettingError(
            f"{option} names {shown(str(wanted))}, which is not an arm here."
            f"{suggestion(str(wanted), names)} The arms are: {listed(names)}."
        )
    return keys.index(key)
