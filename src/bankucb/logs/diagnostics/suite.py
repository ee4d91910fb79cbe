"""What both campaign commands ask of a history before they trust it."""

from bankucb.logs.diagnostics.overlap import check_overlap
from bankucb.logs.diagnostics.repeats import check_repeats
from bankucb.logs.diagnostics.rewards import check_blanks, check_kinds, check_outliers
from bankucb.logs.diagnostics.seasons import check_hidden_waves
from bankucb.logs.reading.history import History
from bankucb.warnings import BankucbWarning

__all__ = ["check_hidden_waves", "check_history", "check_overlap"]


def check_history(history: History) -> list[BankucbWarning]:
    """Raise InputError for what cannot be right, and return warnings for what is unlikely to be.

    Each refusal names the value of `accept` that overrules it.

    >>> import pandas as pd
    >>> from bankucb.logs.reading.history import read_history
    >>> sales = pd.DataFrame({"arm": ["sms", "post"] * 10, "reward": [25.0, 31.5] + [None] * 18})
    >>> str(check_history(read_history(sales))[0])[:41]
    '18 of 20 rewards are blank and none is 0 '
    """
    checks = check_repeats, check_outliers, check_kinds, check_blanks
    return [warning for check in checks for warning in check(history)]
