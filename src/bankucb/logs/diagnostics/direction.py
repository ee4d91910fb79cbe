"""Whether less of the reward may be the better, where `direction` is not set."""

import re

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.logs.reading.history import History
from bankucb.tables.spelling import name_words
from bankucb.warnings import BankucbWarning, DirectionWarning

_SAMPLED, _LEAST_SAMPLED = 5000, 100  # rows of the last wave
_OPPOSED, _OPPOSED_BY_PERSON = -0.75, -0.2  # correlations of chances with estimates
_UNWELCOME = re.compile(
    r"(churn|cancel|unsub|complain|bounce|default|relapse|readmi|refund|lapse|attrit|fraud)\w*"
    r"|died|dead|deaths?|mortality|errors?|costs?|loss(es)?|latency|dropouts?|optouts?"
)


def check_direction(history: History) -> list[BankucbWarning]:
    words, options = name_words(history.outcome), history.options
    if options.direction:
        return []
    if any(map(_UNWELCOME.fullmatch, words)) and not {"no", "not", "non", "free"} & set(words):
        why, doubt = "it sounds unwelcome", ""
    elif _was_minimized(history):
        why, doubt = "the last wave was assigned as if less were", "a forgotten direction"
    else:
        return []
    message = (
        f"More {history.outcome} is taken to be better, though {why}. If less is better, set "
        f"{options.to_set('direction', 'minimize')}. If not, set "
        f"{options.to_set('direction', 'maximize')}."
    )
    return [DirectionWarning(message, doubt)]


def _was_minimized(history: History) -> bool:
    """Whether arms went to those who were expected to earn least by them.

    Limits also hold back an arm that earns more, but then it goes to whoever gains most.
    """
    if not len(history):
        return False
    rows = np.flatnonzero(history.waves == history.waves.max())[:_SAMPLED]
    if not history.locate(int(rows[0]))[0].was_assigned_here:
        return False
    wanted = np.zeros(len(history), bool)
    wanted[rows] = True
    last = history.keep(wanted)
    offered = np.nanmax(last.propensities, axis=0, initial=0) > 0
    chances, estimates = last.propensities[:, offered], last.estimates[:, offered]
    is_open = (chances > 0).all(axis=1) & np.isfinite(estimates).all(axis=1)
    if is_open.sum() < _LEAST_SAMPLED or offered.sum() < 2:
        return False
    x, y = (
        each[is_open] - each[is_open].mean(axis=1, keepdims=True) for each in (chances, estimates)
    )
    by_person = _correlation(x - x.mean(axis=0), y - y.mean(axis=0))
    return _correlation(x, y) < _OPPOSED and by_person < _OPPOSED_BY_PERSON


def _correlation(x: Floats, y: Floats) -> float:
    return float((x * y).sum() / np.sqrt((x * x).sum() * (y * y).sum() + 1e-18))
