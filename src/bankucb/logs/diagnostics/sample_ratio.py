"""Checks that the arms' counts fit the propensities, and that no column holds truer ones."""

import re
from contextlib import suppress

import numpy as np
from scipy.special import chdtrc

from bankucb._support.arrays import Floats, Ints
from bankucb._support.text import counted, listed
from bankucb.errors import InputError
from bankucb.logs.design import planned_shares
from bankucb.logs.log import FALSE_ALARMS, Log
from bankucb.logs.propensities import MISFIT_SHARE, misfits_of
from bankucb.logs.reading.arms import OTHER
from bankucb.logs.reading.history import History
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.columns import Column
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.options import as_list
from bankucb.tables.spelling import name_key, shown
from bankucb.warnings import BankucbWarning, PropensityWarning, SampleRatioWarning

_DOUBT = "a sample-ratio mismatch"
_MIN_VARIANCE = 3  # of an arm's count, for the normal approximation to hold


def check_misfits(history: History, log: Log) -> list[BankucbWarning]:
    """Warn of arms whose propensities are too far from their counts for any estimate to use."""
    names = [history.arm_names[arm] for arm in log.misfits if history.arm_names[arm] != OTHER]
    message = (
        f"The logged probabilities do not fit how often these arms were given: {listed(names)}. "
        "That is a sample-ratio mismatch. Either the column is not the chance of the row's own "
        "arm, or rows were removed, or some people could not get these arms. In that case, use "
        "only those who could."
    )
    if not names or history.options.retired_names:
        return []
    return [SampleRatioWarning(message, _DOUBT)]


def check_sample_ratio(history: History, log: Log) -> list[BankucbWarning]:
    """Warn if the arms' numbers of draws do not fit `split`, or the logged propensities."""
    options, planned, draws = history.options, planned_shares(history), log.draws
    if options.accepts("sample_ratio"):
        return []
    # accept=probabilities may be there only for one edited row, so it skips this check only if it
    # overrules a misfit.
    if options.accepts("probabilities") and misfits_of(log, MISFIT_SHARE):
        return []
    if misfits := check_misfits(history, log):
        return misfits
    tests = []
    if planned is not None:
        rows = draws[log.is_empirical[draws]] if log.is_empirical.any() else draws
        rows = rows[planned[log.arms[rows]] > 0]
        tests.append(("split", log.arms[rows], np.broadcast_to(planned, (len(rows), log.n_arms))))
    if not log.misfits:
        rows = draws[~log.is_empirical[draws]]
        chances = log.propensities if len(rows) == len(log) else log.propensities[rows]
        if np.isnan(chances).any():
            if names := [history.arm_names[arm] for arm in misfits_of(log, tolerance=0)]:
                return [
                    _mismatch_warning(
                        options, f"the counts of {listed(names)} do not fit their chances"
                    )
                ]
        else:
            tests.append(("the logged chances", log.arms[rows], chances))
    for source, arms, chances in tests:
        counts, expected, p = _chi_squared(arms, chances)
        if p < FALSE_ALARMS:
            unit = "row"
            if len(draws) != len(log):
                unit = "person" if log.clusters is None else "cluster"
            shown_arms = np.sort(np.argsort(-np.abs(counts - expected))[:4])
            got = [
                f"{history.arm_names[a]} has {counted(int(counts[a]), unit)} for {expected[a]:,.0f}"
                for a in shown_arms
            ]
            return [
                _mismatch_warning(
                    options, f"against {source}, {listed(got)} (p = {max(p, 1e-99):.1g})"
                )
            ]
    return []


def _chi_squared(arms: Ints, chances: Floats) -> tuple[Ints, Floats, float]:
    """Return the arms' counts, their expected counts, and the p-value of a chi-squared test.

    Each draw may have probabilities of its own.
    """
    chances = chances / chances.sum(axis=1, keepdims=True)
    counts, expected = np.bincount(arms, minlength=chances.shape[1]), chances.sum(axis=0)
    covariance = np.diag(expected) - chances.T @ chances
    # The normal approximation is poor for an arm whose count can hardly vary.
    informative = np.diag(covariance) >= _MIN_VARIANCE
    values, vectors = np.linalg.eigh(covariance[np.ix_(informative, informative)])
    free = values >= _MIN_VARIANCE
    statistic = (((counts - expected)[informative] @ vectors[:, free]) ** 2 / values[free]).sum()
    return counts, expected, float(chdtrc(free.sum(), statistic)) if free.any() else 1.0


def _mismatch_warning(options: LogOptions, finding: str) -> BankucbWarning:
    return SampleRatioWarning(
        f"A sample-ratio mismatch: {finding}. Rows that were lost from one arm are seldom like the "
        "rest, so find them, or correct the shares. If the cause is known to be harmless, set "
        f"{options.to_accept('sample_ratio')}.",
        _DOUBT,
    )


def check_unnamed_propensities(history: History, log: Log) -> dict[str, BankucbWarning]:
    """Return a warning, by column name, for each undeclared column that acts like a propensity."""
    options = history.options
    if not log.is_empirical.all() or log.blocks is not None:
        return {}
    known = {name_key(str(name)) for name in (*as_list(options.features), *as_list(options.drop))}
    return {
        name: PropensityWarning(
            f"{shown(name)} adds up like the chance of each row's arm. If it is, these results are "
            f"biased: set {options.to_set('columns.probability', name)}. If not, set "
            f"{options.to_drop([name])}, or name it among the features.",
            f"the chances in {name}",
        )
        for name, parts in history.own_columns().items()
        if name_key(name) not in known and _acts_as_propensity(parts, log.arms)
    }


def _acts_as_propensity(parts: list[Column], arms: Ints) -> bool:
    """Return whether a column holds propensities, judged by its values and not by its name.

    It does if weights of 1 / value add up, in each arm, to about the number of all rows, and the
    values are not merely the arms' shares.
    """
    if not all(
        re.fullmatch(r"\s*(0?[.,]\d+|1([.,]0*)?|[\d.,]+ ?%|.*e-\d+)\s*", p.text[0].as_py())
        for p in parts
    ):
        return False
    with suppress(InputError):  # if the column is a feature, its encoding will report this
        values = np.concatenate([parse_numbers(part).values for part in parts])
        plain = (np.bincount(arms) / len(arms))[arms]
        # A column that is close to the arms' shares would change no estimate.
        if ((values > 0) & (values <= 1)).all() and np.abs(values / plain - 1).mean() >= 0.1:
            present = np.bincount(arms) > 0
            means, squares = (np.bincount(arms, values**-k)[present] / len(arms) for k in (1, 2))
            errors = np.sqrt(np.maximum(squares - means**2, 0) / len(arms))
            return bool((np.abs(means - 1) < np.minimum(3 * errors, 0.15)).all())
    return False
