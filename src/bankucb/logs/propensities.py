"""Building a `Log` from a history: each row's propensities, and whether they fit the counts."""

import re
from dataclasses import replace

import numpy as np

from bankucb._support.arrays import Bools, Floats
from bankucb.errors import InputError
from bankucb.logs.assigned import offered_arms
from bankucb.logs.design import read_blocks, read_clusters
from bankucb.logs.log import Log, cell_sums
from bankucb.logs.reading.arms import OTHER
from bankucb.logs.reading.history import History
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.spelling import name_key, shown

_ROUNDING = 0.006  # a spreadsheet may have saved two decimals
_MIN_EXPECTED_ROWS = 5  # an arm that nobody got was not on offer, if this many rows were expected
_MISFIT_Z = 4.5
MISFIT_SHARE = 0.05  # by how much an arm's total weight may differ from the number of draws
_PROBABILITY_WORDS = re.compile(r"prob|propensit|pscore|chance")
_PROPENSITY_NAMES = {
    *("armprobability", "actionprobability", "actionprob", "assignmentprobability"),
    *("treatmentprobability", "propensity", "propensityscore", "pscore"),
}


def read_log(history: History) -> Log:
    """Return a `Log` of every row of the history. Rewards may be NaN, and all predictions are."""
    propensity = _checked_propensity(history)
    unknown = np.broadcast_to(np.nan, (len(history), len(history.arm_names)))
    propensities = unknown if np.isnan(propensity).all() else _all_propensities(history, propensity)
    fixed, can_judge = _fixed_shares(history, propensity, propensities), True
    if fixed is not None:
        propensity, propensities = fixed[history.arms], np.broadcast_to(fixed, propensities.shape)
    elif history.options.retired_names:  # their rows are gone, so condition on the other arms
        remaining = history.propensities.sum(axis=1)
        can_judge = bool(((remaining > 0) | np.isnan(propensity)).all())
        remaining = np.where(remaining > 0, remaining, 1)
        propensity, propensities = propensity / remaining, propensities / remaining[:, None]
    rows = history.arms, history.rewards, history.waves, propensity, propensities, unknown
    design = read_blocks(history), read_clusters(history)
    log = Log(*rows, history.ids, (), fixed is not None, *design)
    if not can_judge:
        return replace(log, misfits=tuple(range(log.n_arms)))
    is_accepted = any(map(history.options.accepts, ("probabilities", "sample_ratio")))
    misfits = () if is_accepted else misfits_of(log, MISFIT_SHARE)
    pooled = [arm for arm, name in enumerate(history.arm_names) if name == OTHER]
    return replace(log, misfits=tuple(sorted({*misfits, *pooled})))


def require_propensities(history: History) -> None:
    """Raise InputError if a row has a reward but no logged propensity."""
    if (refused := np.isnan(history.propensity) & ~np.isnan(history.rewards)).any():
        part, _ = history.locate(int(refused.argmax()))
        likely = [c.name for c in part.own if _PROBABILITY_WORDS.search(name_key(c.name))]
        to_set = history.options.to_set
        raise InputError(
            f"{part.source} does not say what chance each row had of getting its arm. Without "
            "that, what an arm did cannot be told from who was chosen for it.\n"
            f"If {shown(likely[0]) if likely else 'a column'} holds that chance, set "
            f"{to_set('columns.probability', likely[0] if likely else 'COLUMN')}. If the arms were "
            "drawn by lot with the same chances for everyone in a wave, set "
            f"{to_set('randomized', 'true')}."
        )


def propensity_column(table: RawTable, loosely: bool = False) -> Column | None:
    """Return the column that is named like a propensity, if there is one.

    With `loosely`, a bare "probability" or "prob" counts too.
    """
    names = _PROPENSITY_NAMES | ({"probability", "prob"} if loosely else set())
    return next((c for c in table.columns if name_key(c.name) in names), None)


def _checked_propensity(history: History) -> Floats:
    """Return the propensity of each row's own arm, with NaN where it is missing or invalid.

    Raises InputError if a row with a reward has an invalid one, or lacks one that others in its
    wave have.
    """
    propensity = history.propensity
    unknown = np.isnan(propensity)
    in_a_logged_wave = np.isin(history.waves, np.unique(history.waves[~unknown]))
    wrong = (unknown & in_a_logged_wave) | (propensity <= 0) | (propensity > 1 + 1e-9)
    if (refused := wrong & ~np.isnan(history.rewards)).any():
        part, row = history.locate(int(refused.argmax()))
        column = part.role("probability")
        where = column.describe(row) if column else f"{part.source} has no probabilities"
        raise InputError(
            f"{where}, but each row of its wave needs the chance that it had of getting its arm: "
            "above 0 and at most 1. Correct it, or clear the row's reward."
        )
    return np.where(wrong, np.nan, np.minimum(propensity, 1))


def _all_propensities(history: History, propensity: Floats) -> Floats:
    """Return every arm's propensity, (n, K), inferred where possible if only one was logged.

    Raises InputError if the two propensities logged for a row's own arm disagree.
    """
    rows, arms = np.arange(len(history)), history.arms
    propensities = history.propensities.copy()
    own = propensities[rows, arms]
    changed = (np.abs(own - propensity) > _ROUNDING) | ((own == 0) & (propensity > 0))
    if history.options.accepts("probabilities"):
        propensities[changed] = np.nan
    elif changed.any():
        index = int(changed.argmax())
        raise InputError(
            f"{history.place(index)} has the arm {shown(history.arm_names[arms[index]])}, whose "
            f"probability was {own[index]:g}, but the probability of its draw is "
            f"{propensity[index]:g}.\nIf the arm was changed afterwards, put back the one that "
            "was drawn: only a draw makes the comparison fair. To use the row as it is, set "
            f"{history.options.to_accept('probabilities')}."
        )
    partly = np.isnan(propensities).any(axis=1) & ~np.isnan(propensity)
    if partly.any():
        offered = _offered(history, propensity)
        rest = np.where(offered.sum(axis=1) == 2, 1 - propensity, np.nan)
        rest[propensity == 1] = 0
        propensities[partly] = np.where(offered, rest[:, None], 0)[partly]
        propensities[rows[partly], arms[partly]] = propensity[partly]
        # Keeping only the drawn arm's propensity would make it seem highest where it was drawn.
        propensities[partly & np.isnan(rest), arms[partly & np.isnan(rest)]] = np.nan
    return propensities


def _offered(history: History, propensity: Floats) -> Bools:
    """Infer which arms each row could get, (n, K), where only the drawn arm's chance is logged."""
    n_arms = len(history.arm_names)
    counts = cell_sums(history.waves, history.arms, n_arms)
    min_propensity = min(
        np.nanmin(propensity), np.min(1 - propensity[propensity < 1], initial=1) / (n_arms - 1)
    )
    may_be_unseen = counts.sum(axis=1, keepdims=True) * min_propensity < _MIN_EXPECTED_ROWS
    offered = ((counts > 0) | may_be_unseen | (n_arms == 2))[history.waves]
    keys, start = [name_key(name) for name in history.arm_names], 0
    for part in history.parts:
        rows = slice(start, start := start + len(part.arms))
        # A file of one wave has estimates for the arms of that wave, and for no others.
        if (listed := offered_arms(part.table)) and len(np.unique(part.waves)) == 1:
            in_file = np.isin(keys, [name_key(name) for name in listed])
            offered[rows] = in_file | (np.bincount(part.arms, minlength=n_arms) > 0)
    return offered


def _fixed_shares(history: History, propensity: Floats, propensities: Floats) -> Floats | None:
    """Return each arm's propensity if it was the same in every row, and otherwise None.

    They are rescaled to add up to 1, since some arms may have been left out of the file.
    """
    counts = cell_sums(history.waves, history.arms, len(history.arm_names))
    if (
        np.isnan(propensity).any()
        or (propensities == 0).any()
        or counts[counts.any(axis=1)].min() < 2
    ):
        return None
    if OTHER in history.arm_names:
        return None
    shares = np.bincount(history.arms, propensity) / counts.sum(axis=0)
    is_fixed = np.allclose(propensity, shares[history.arms], rtol=1e-6, atol=0)
    return shares / shares.sum() if is_fixed and shares.sum() < 1.02 else None


def misfits_of(log: Log, tolerance: float) -> tuple[int, ...]:
    """Return the arms whose inverse-propensity weights do not add up to the draws open to them.

    The gap must exceed both what chance explains and the share `tolerance` of those draws.
    """
    found, drawn = [], log.is_draw & ~log.is_empirical
    for arm in range(log.n_arms):
        if not (rows := drawn & (log.propensities[:, arm] != 0)).any():
            continue
        excess = (log.arms[rows] == arm) / log.propensity[rows] - 1
        logged = log.propensities[rows, arm]
        # Too little weight may only mean that no row with a small chance happened to be drawn.
        unknown = np.nanmin(log.propensity) if excess.sum() < 0 else 1
        expected = (1 / np.where(np.isnan(logged), unknown, logged) - 1).sum()
        by_chance = _MISFIT_Z * np.sqrt(max(expected, excess @ excess))
        if abs(excess.sum()) > max(by_chance, tolerance * rows.sum()):
            found.append(arm)
    return tuple(found)
