"""What every command asks of a log before it trusts it."""

from dataclasses import dataclass

import numpy as np

from bankucb.logs.diagnostics.balance import differing_by_arm
from bankucb.logs.diagnostics.leakage import find_leaks
from bankucb.logs.diagnostics.overlap import check_overlap
from bankucb.logs.diagnostics.repeats import check_repeats
from bankucb.logs.diagnostics.rewards import (
    check_blanks,
    check_blanks_by_arm,
    check_kinds,
    check_outliers,
)
from bankucb.logs.diagnostics.sample_ratio import check_misfits, check_unnamed_propensities
from bankucb.logs.diagnostics.seasons import check_hidden_waves
from bankucb.logs.log import Log
from bankucb.logs.reading.history import History
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.encoding.features import Encoded
from bankucb.tables.spelling import listed
from bankucb.warnings import BankucbWarning, ImbalanceWarning, LeakageWarning


@dataclass(frozen=True)
class Diagnosis:
    warnings: list[BankucbWarning]
    suspects: list[str]  # the covariates that may have been measured after the send

    def screened(self, covariates: list[Encoded]) -> list[Encoded]:
        return [
            Encoded(column.name, left_out="likely an outcome")
            if column.name in self.suspects
            else column
            for column in covariates
        ]


def diagnose(
    history: History, log: Log | None, covariates: list[Encoded], vouched: bool
) -> Diagnosis:
    """Raise InputError for what cannot be right, and warn of what is unlikely to be.

    Each refusal names the value of `accept` that overrules it. `log` has the history's rows, or is
    None if its propensities are unusable. `covariates` start with the rows that have a reward, and
    are `vouched` for if they are known to precede the send.

    >>> import pandas as pd
    >>> from bankucb.logs.reading.history import read_history
    >>> sales = pd.DataFrame({"arm": ["sms", "post"] * 10, "reward": [25.0, 31.5] + [None] * 18})
    >>> [each.kind for each in diagnose(read_history(sales), None, [], False).warnings]
    ['missing_reward']
    """
    checks = check_repeats, check_outliers, check_kinds, check_blanks
    warnings = [warning for check in checks for warning in check(history)]
    rewarded = history.rewarded()
    if log is None or not len(rewarded):
        return Diagnosis(warnings, [])
    warnings += [*check_blanks_by_arm(history, log), *check_misfits(history, log)]
    log = log.take(~np.isnan(log.rewards))
    warnings += check_unnamed_propensities(rewarded, log)
    # Weights undo a change of mix. A policy uses none, but does allow for what it can see.
    if history.options.weighs_rows:
        warnings += check_hidden_waves(rewarded.keep(log.is_empirical | log.is_fixed))
    else:
        warnings += check_hidden_waves(rewarded, covariates)
    leaks = find_leaks(covariates, log)
    differing = [name for name in differing_by_arm(covariates, log) if name not in leaks.restating]
    tied = [name for name in (*leaks.restating, *leaks.fixing) if name not in differing]
    close = [name for name in leaks.following if name not in differing]
    if not (differing and history.options.weighs_rows):  # which says more
        warnings += check_overlap(rewarded, covariates)
    warnings += _of_covariates(history.options, differing, tied, close, vouched)
    return Diagnosis(warnings, differing + tied)


def _of_covariates(
    options: LogOptions, differing: list[str], tied: list[str], close: list[str], vouched: bool
) -> list[BankucbWarning]:
    warnings: list[BankucbWarning] = []
    if differing:
        warnings.append(
            ImbalanceWarning(
                f"The arms differ by more than chance in {listed(differing)}. If these were known "
                "before sending, the arms were not drawn with the chances assumed, and every "
                "estimate may be biased. If they were measured afterwards, that is harmless: list "
                f"them in {options.prefix}drop.",
                f"the arms' unequal mix of {listed(differing, 3)}",
            )
        )
    fate = "Columns used as asked, though" if vouched else "Columns left out, since"
    said = [f"{fate} they give the reward away, as outcomes do: {listed(tied)}."] * bool(tied)
    if close and not vouched:
        said.append(
            f"Columns used, though they follow the reward as outcomes may: {listed(close)}."
        )
    if said and not vouched:
        said.append(
            "An outcome can pass these checks, so list what was known before the arm was given in "
            f"{options.to_set('features', '[a,b]')}."
        )
    return warnings + [LeakageWarning(" ".join(said))] * bool(said)
