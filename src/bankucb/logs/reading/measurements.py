"""Telling measurements, such as blood pressures, from amounts of money.

Somebody without an order spent 0, but somebody without a reading has no known value.
"""

import re
from collections.abc import Sequence

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.text import counted
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.spelling import name_words, shown
from bankucb.warnings import BankucbWarning, MissingRewardWarning, RewardWarning

_MEASURED = re.compile(
    r"readings?|measure(ment)?s?|pressure|[sd]?bp|systolic|diastolic|mmhg|(hb)?a1c|glucose|bmi|"
    r"cholesterol|[lh]dl|weight|height|temperature|pulse|score|rating|grade|nps|phq\d*|cd4\d*|"
    r"pain|gfr|creatinine|ha?emoglobin"
)
_MONEY = re.compile(
    r"revenue|sales?|spen[dt]|price|paid|payment|profit|margin|donation|gift|order|purchase|"
    r"usd|eur|gbp"
)
_SHOP_WORDS = {"order", "invoice", "receipt", "basket", "purchase", "transaction", "sku", "product"}
_CLINIC_WORDS = {"patient", "mrn", "lab", "specimen", "loinc", "analyte", "result"}
_MIN_VALUES, _MIN_DISTINCT = 20, 5
# For a column whose name says nothing: the share of people with a value, and its mean in
# standard deviations. The further the values lie from 0, the fewer people need have one.
_FAR_FROM_ZERO = (0.6, 3), (0.3, 6)


def are_sales(name: str, other_names: Sequence[str] = ()) -> bool:
    """Return whether a column holds money, by its name or by those of its table's other columns.

    A laboratory's table has order numbers too, and total_cholesterol is no order's total.

    >>> are_sales("value", ["order_id"]), are_sales("value", ["order_id", "patient_id"])
    (True, False)
    """
    words = name_words(name)
    if any(map(_MONEY.fullmatch, words)):
        return True
    others = {word for each in (name, *other_names) for word in name_words(each)}
    if others & _CLINIC_WORDS or any(map(_MEASURED.fullmatch, set(words) - {"weight"})):
        return False
    return bool(others & _SHOP_WORDS) or ("total" in words and "weight" not in words)


def are_measurements(name: str, values: Floats, share_known: float) -> bool:
    """Return whether a column plainly holds measurements, for which a blank cannot mean 0.

    `values` are those that are filled in, and `share_known` is the share of people who have one.

    >>> pressures = np.random.default_rng(0).normal(140, 15, 100).round()
    >>> are_measurements("value", pressures, 0.8), are_measurements("value", pressures, 0.05)
    (True, False)
    """
    words = name_words(name)
    if len(values) < _MIN_VALUES or are_sales(name):
        return False
    if len(np.unique(values[:10_000])) < _MIN_DISTINCT:
        return False
    if any(map(_MEASURED.fullmatch, words)):
        return True
    distance = abs(values.mean()) / values.std()
    is_change = share_known >= 0.6 and float(np.mean(values < 0)) > 0.3  # as from a baseline
    return is_change or any(share_known >= s and distance >= d for s, d in _FAR_FROM_ZERO)


def check_readings(
    is_measured: bool, is_money: bool, counts: Ints, options: LogOptions
) -> list[BankucbWarning]:
    """Warn where `blank_rewards` does not suit the values in `outcomes`, or readings are added up.

    `counts` has the number of values of each send that is due. Values may be neither plainly
    measurements nor plainly money.
    """
    name, missing = shown(str(options.column_of("outcome_value"))), int((counts == 0).sum())
    warnings: list[BankucbWarning] = []
    if is_measured and missing and options.blank_rewards is None:
        warnings.append(
            MissingRewardWarning(
                f"The values of {name} look like measurements, and {missing:,} of "
                f"{counted(len(counts), 'send')} have none. Each of those is taken to have "
                "measured 0. If those readings are missing, set "
                f"{options.to_set('blank_rewards', 'skip')}. If the values are money, call the "
                "column revenue.",
                "the missing readings",
            )
        )
    if options.blanks_are_zero:
        return warnings
    skips, several = options.blank_rewards == "skip", int((counts > 1).sum())
    if several and (is_measured or (skips and not is_money)) and not options.accepts("readings"):
        warnings.append(
            RewardWarning(
                f"The values of {name} seem to be readings, and {counted(several, 'send')} have "
                "more than one, which are added up. Keep one reading for each, such as the last. "
                f"If they do add up, set {options.to_accept('readings')}.",
                "readings that are added up",
            )
        )
    is_odd = missing > 0 if is_money else (not is_measured and missing > len(counts) / 2)
    if skips and is_odd and not options.accepts("few_readings"):
        warnings.append(
            MissingRewardWarning(
                f"blank_rewards=skip leaves out the {missing:,} of {counted(len(counts), 'send')} "
                f"that have no {name}, so an arm is judged only on those who responded. If no "
                f"event means that nothing was earned, set "
                f"{options.to_set('blank_rewards', 'zero')}. If the values are readings, set "
                f"{options.to_accept('few_readings')}.",
                "the sends that are left out",
            )
        )
    return warnings
