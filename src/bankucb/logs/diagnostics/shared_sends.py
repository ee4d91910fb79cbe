"""Finding the sends that two parts of a history have in common.

Two mailings to one list have the same people, perhaps the same arms, and mostly the same reward
of 0. What tells them from two exports of one mailing is who responded.
"""

from collections.abc import Iterator
from itertools import permutations

import numpy as np
import pandas as pd
from scipy import sparse

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.logs.assigned import UNCERTAINTY
from bankucb.logs.reading.fingerprints import coarse, combined
from bankucb.logs.reading.history import History
from bankucb.logs.reading.parts import Part
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.spelling import name_key

_TOO_FEW_TO_TELL = 5
LONG_RUN = 20
_NEARLY_ALL = 0.95
_MOST = 0.8
_BEYOND_CHANCE = np.log(1000)

Overlap = tuple[int, int, int, bool]  # two parts, their rows in common, and whether one is a copy


def shared_sends(history: History, who: Ints, are_ids: bool) -> Iterator[Overlap]:
    """The parts in which the same people have the same arms and rewards, beyond chance."""
    given, sends = combined(who, history.arms), combined(who, history.arms, history.rewards)
    responded = history.rewards != pd.Series(history.rewards).mode()[0]
    same_person, _ = _found_in_other(history, who, responded)
    same_arm, responders = _found_in_other(history, given, responded)
    same_send, same_responders = _found_in_other(history, sends, responded)
    agreement = np.minimum(
        same_arm / np.maximum(same_person, 1),
        np.where(responders > 0, same_responders / np.maximum(responders, 1), 1),
    )
    # A part with no responder among the shared people agrees with any other, and shows nothing.
    agreement[(responders == 0) & (responders.T > 0)] = 0
    rows = by_part(history, sends)
    tell_apart = [are_ids or len(np.unique(each)) >= 0.9 * len(each) for each in rows]
    for one, other in np.argwhere((agreement >= _MOST) & (same_send > 0)).tolist():
        size, shared = len(rows[one]), int(same_arm[one, other])
        rewards = history.parts[one].rewards
        is_proof = bool(responders[one, other]) and _surprise(rewards) >= _BEYOND_CHANCE
        if not (tell_apart[one] and tell_apart[other]):
            # With a few categories for features, rows repeat by chance; a long run does not.
            if same_send[one, other] == size >= LONG_RUN and (
                _is_run(rows[one], rows[other])
                or _is_shuffle(rows[one], rows[other], by_part(history, responded)[one])
            ):
                yield one, other, size, is_proof
        elif are_ids or (size >= _TOO_FEW_TO_TELL and shared > size / 3):
            is_copy = agreement[one, other] >= _NEARLY_ALL and shared >= _NEARLY_ALL * size
            yield one, other, shared, is_copy and is_proof and size >= _TOO_FEW_TO_TELL


def _found_in_other(history: History, keys: Ints, responded: Bools) -> tuple[Ints, Ints]:
    """(parts, parts): how many rows of one have a key of the other, and how many responders."""
    codes, distinct = pd.factorize(keys)
    sizes = [len(part.arms) for part in history.parts]
    places = np.repeat(np.arange(len(sizes)), sizes), codes
    rows, responders = (
        sparse.csr_array((weights.astype(np.int64), places), (len(sizes), len(distinct)))
        for weights in (np.ones(len(codes)), responded)
    )
    holds = rows.sign().T.tocsr()
    others = 1 - np.eye(len(sizes), dtype=np.int64)
    return (rows @ holds).toarray() * others, (responders @ holds).toarray() * others


def _surprise(rewards: Floats) -> float:
    """Minus the log of the chance that another mailing has these very rewards, row by row."""
    counts = np.unique(rewards, return_counts=True)[1]
    return float(counts @ np.log(len(rewards) / counts))


def _is_run(rows: Ints, other: Ints) -> bool:
    is_long = len(rows) == len(other) or np.count_nonzero(np.diff(rows)) >= LONG_RUN / 2
    return bool(is_long) and rows.tobytes() in other.tobytes()


def _is_shuffle(rows: Ints, other: Ints, responded: Bools) -> bool:
    """Two Poisson counts near c are equal about once in sqrt(4 pi c) times."""
    counts = np.unique(rows[responded], return_counts=True)[1]
    is_telling = np.log(4 * np.pi * counts).sum() / 2 >= _BEYOND_CHANCE
    return bool(is_telling) and np.array_equal(np.sort(rows), np.sort(other))


def same_outcomes(history: History) -> Iterator[Overlap]:
    """Parts that start with one long sequence of arms and rewards, whatever their features say."""
    if all(part.role("wave") for part in history.parts):
        outcomes = combined(history.arms, history.rewards, history.waves)
    else:
        outcomes = combined(history.arms, history.rewards)
    rows = by_part(history, outcomes)
    by_start: dict[bytes, list[int]] = {}
    for i, part in enumerate(history.parts):
        if np.count_nonzero(np.diff(part.rewards)) >= 2 * LONG_RUN:
            by_start.setdefault(rows[i][:LONG_RUN].tobytes(), []).append(i)
    for alike in by_start.values():
        for one, other in permutations(alike, 2):
            if np.array_equal(rows[one], rows[other][: len(rows[one])]):
                # Without the same people it is no proof: made-up data has such patterns.
                yield one, other, len(rows[one]), False


def are_two_draws(one: Part, other: Part) -> bool:
    """The same people may get the same arms and rewards twice, but on other estimates."""
    if not (one.was_assigned_here and other.was_assigned_here):
        return False
    short, long = sorted((_logged_uncertainties(one), _logged_uncertainties(other)), key=len)
    return bool(np.isin(short, long).mean() < 0.5) if len(short) else bool(len(long))


def _logged_uncertainties(past: Part) -> np.ndarray:
    columns = [c for c in past.added if name_key(c.name).startswith(name_key(UNCERTAINTY))]
    values = np.concatenate([[], *(parse_numbers(column).values for column in columns)])
    return coarse(values[~np.isnan(values)])


def by_part(history: History, values: np.ndarray) -> list[np.ndarray]:
    return np.split(values, np.cumsum([len(part.arms) for part in history.parts])[:-1])
