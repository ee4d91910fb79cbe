"""The loop that plays one replicate on a log, keeping the rows on which a policy agrees with it."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.copying import isolated_copy
from bankucb._support.generators import global_generators_restored
from bankucb._support.imports import is_ours
from bankucb._support.state import attribute_states, changed, state_of
from bankucb.environments.replay import LoggedEpisode
from bankucb.errors import InputError
from bankucb.estimators.category_effects import category_effects
from bankucb.policies.shared.inputs import as_arms

CHECKED_ROWS = 100  # rows of each batch on which `select` is checked against `probabilities`
_ENCODING_GROWTH = 1.1  # categories are encoded again once the kept rows grow by this factor
_MIN_ROWS_PER_WAVE_AND_ARM = 10  # if the average wave has fewer, waves are pooled


@dataclass(frozen=True)
class Replayed:
    """The outcome of a replay: the scores, the rows that were kept, and the policy that played."""

    scores: Floats  # the policy's score on each offered row, before it could learn from that row
    kept: Ints  # the offered rows that became rounds; fewer than the horizon if the log ran out
    policy: Any  # the one that played: the given policy, or a copy that started again


class Batch(NamedTuple):
    """The next batch of a replay: where in the log it starts, and how many rows it must keep."""

    first_row: int  # the first row of the log that has not been offered yet
    size: int
    checks_state: bool  # whether to check that `select` keeps no state


Offer = Callable[[LoggedEpisode, Any, Batch, Floats], tuple[list[int], int]]


def replay(episode: LoggedEpisode, policy: Any, grid: Ints) -> Replayed:
    """Offer rows until each batch has kept its share, then tell the policy those rows' rewards.

    Every offered row is scored, kept or not, so the mean score is far less noisy than the mean
    reward of the kept rows. Both estimate the policy's reward a round.

    `select` sees more rows than `update`, which suits a policy whose `select` only draws random
    numbers. One that counts or remembers there is noticed, and starts again. Copies of it then try
    the rows, and it sees only those that are kept, as it would live.
    """
    if is_ours(type(policy).__module__):
        return _play(episode, policy, grid, _offer_rows)
    unplayed = isolated_copy(policy)
    try:
        return _play(episode, policy, grid, _offer_rows)
    except _SelectKeepsState as found:
        if unplayed is None:
            raise _cannot_replay(policy, found.names, "the policy cannot be copied") from None
        return _play(episode, unplayed, grid, _offer_rows_to_copies)


class _SelectKeepsState(Exception):
    """The signal that a policy's `select` changes the attributes in `names`."""

    def __init__(self, names: list[str]) -> None:
        self.names = names


def _play(episode: LoggedEpisode, policy: Any, grid: Ints, offer: Offer) -> Replayed:
    """Replay the log batch by batch, and return the policy's scores and the rows that were kept.

    `offer` picks each batch's rows, and the policy then learns from them. Play stops after the last
    batch of `grid`, or when the log runs out.
    """
    scores, kept, offered = np.empty(len(episode.arms)), [], 0
    waves: list[int] = []
    encoded = 0  # the kept rows that the categories' effects rest on
    if episode.categories:
        episode = replace(episode, contexts=episode.contexts.copy())
    for number, size in enumerate(np.diff(grid, prepend=0).tolist()):
        # Only batches 0, 1, 2, 4, 8 and so on are checked, since that is slow for a large policy.
        checks_state = number & (number - 1) == 0 and not is_ours(type(policy).__module__)
        batch, offered = offer(episode, policy, Batch(offered, size, checks_state), scores)
        kept += batch
        if len(batch) < size:
            break
        waves += [len(kept)] * size
        if episode.categories and len(kept) >= _ENCODING_GROWTH * encoded:
            _encode_categories(episode, np.array(kept), np.array(waves), size)
            encoded = len(kept)
        arms = episode.arms[batch]
        policy.update(episode.contexts[batch], arms, episode.rewards[batch, arms])
    return Replayed(scores[:offered], np.sort(np.array(kept, np.int64)), policy)


def _offer_rows(
    episode: LoggedEpisode, policy: Any, batch: Batch, scores: Floats
) -> tuple[list[int], int]:
    """Show the policy logged rows until a batch is full of rows where it agrees with the log.

    Return those rows, and the first row not yet shown. The policy's estimated reward on each row
    shown is written to `scores`.
    """
    kept: list[int] = []
    offered, n_rows = batch.first_row, len(episode.arms)
    while (n_missing := batch.size - len(kept)) and offered < n_rows:
        rows = np.arange(offered, min(offered + math.ceil(n_missing / episode.keep), n_rows))
        checks_state = batch.checks_state and offered == batch.first_row
        before = attribute_states(policy) if checks_state else {}
        chances = _chances(policy, episode, rows, check=not kept)
        if checks_state and changed(before, attribute_states(policy)):
            _check_select_keeps_nothing(policy, episode, rows)
        scores[rows] = (chances * episode.means[rows]).sum(axis=1)
        arms = episode.arms[rows]
        agrees = (arms >= 0) & (chances[rows - offered, arms] > episode.thresholds[rows])
        kept += rows[agrees][:n_missing].tolist()
        offered = 1 + (kept[-1] if len(kept) == batch.size else int(rows[-1]))
    return kept, offered


def _check_select_keeps_nothing(policy: Any, episode: LoggedEpisode, rows: Ints) -> None:
    """Raise _SelectKeepsState if one more call of `select` changes the policy's attributes again.

    That shows that it counts or remembers the rows it is shown, most of which a replay discards. A
    model that is fitted at its first use passes, since it changes only once.
    """
    if (clone := isolated_copy(policy)) is None:
        clone = policy
    before = attribute_states(clone)
    with global_generators_restored():
        clone.select(episode.contexts[: 2 if len(rows) == 1 else 1].copy())
    if names := changed(before, attribute_states(clone)):
        raise _SelectKeepsState(names)


def _offer_rows_to_copies(
    episode: LoggedEpisode, policy: Any, batch: Batch, scores: Floats
) -> tuple[list[int], int]:
    """Fill a batch as `_offer_rows` does, but let the policy itself select only for the kept rows.

    A copy selects for a whole batch of rows. Where it disagrees with the log, the next unused row
    takes that place, and another copy selects again. Each copy starts with the same random state,
    so a place that agreed goes on agreeing, and in the end the policy picks the logged arms.
    """
    rows, open_places = np.zeros(batch.size, np.int64), np.arange(batch.size)
    offered, first_clone = batch.first_row, None
    while len(open_places) and offered < len(episode.arms):
        places = open_places[: len(episode.arms) - offered]
        rows[places] = new = offered + np.arange(len(places))
        offered += len(places)
        if (clone := isolated_copy(policy)) is None:
            raise _cannot_replay(policy, [], "the policy cannot be copied")
        with global_generators_restored():
            arms = _selected(clone, episode, rows)[places]
        first_clone = clone if first_clone is None else first_clone
        scores[new] = episode.means[new, arms]
        agrees = (arms == episode.arms[new]) & (episode.thresholds[new] < 1)
        open_places = np.setdiff1d(open_places, places[agrees])
    if len(open_places):  # the log ran out
        return np.delete(rows, open_places).tolist(), offered
    spare, picked = isolated_copy(policy), _selected(policy, episode, rows)
    if not np.array_equal(picked, episode.arms[rows]):
        # `update` gets other arms than it picked, which matters only if it remembers its picks.
        names = changed(attribute_states(first_clone), attribute_states(policy))
        if names and _may_remember_picks(policy, picked, spare, episode, rows):
            reason = "its choice for a row depends on the other rows, or on an unseeded generator"
            raise _cannot_replay(policy, names, reason)
    return rows.tolist(), offered


def _may_remember_picks(
    policy: Any, picked: Ints, spare: Any, episode: LoggedEpisode, rows: Ints
) -> bool:
    """Return whether the policy's state may depend on the arms that it has just `picked`.

    `spare` is a copy from before that. If other random numbers make it pick other arms, and it
    still ends in the policy's state, the answer is no.
    """
    with global_generators_restored():
        for generator in (np.random, random, *state_of(spare).generators):
            if hasattr(generator, "random"):
                generator.random()
        picks_differ = not np.array_equal(_selected(spare, episode, rows), picked)
    return not picks_differ or bool(changed(attribute_states(spare), attribute_states(policy)))


def _selected(policy: Any, episode: LoggedEpisode, rows: Ints) -> Ints:
    """Return the arms that the policy selects for these rows, after checking them."""
    return as_arms(policy.select(episode.contexts[rows]), len(rows), episode.means.shape[1])


def _cannot_replay(policy: Any, names: list[str], reason: str) -> InputError:
    """Return the error for a policy whose `select` keeps state that a replay cannot protect."""
    kept = ", ".join(f"self.{name}" for name in names) or "the policy"
    return InputError(
        f"{type(policy).__name__}.select changes {kept}. A replay offers more rows than it keeps, "
        f"and cannot hide that from this policy, since {reason}. Let select change nothing but "
        "its generator: count rounds in update, and compute there what it needs of the contexts."
    )


def _encode_categories(episode: LoggedEpisode, kept: Ints, waves: Ints, latest: int) -> None:
    """Write each category's estimated effects on the reward into the contexts' last columns.

    They are fitted to the `kept` rows, which the policy has played. The `latest` of those, whose
    batch has just ended, get effects that were fitted without their own rewards.
    """
    n_arms, arms = episode.means.shape[1], episode.arms[kept]
    if (
        np.bincount(waves := np.unique(waves, return_inverse=True)[1]).mean()
        < _MIN_ROWS_PER_WAVE_AND_ARM * n_arms
    ):
        waves = np.zeros_like(waves)  # the means of tiny waves would leave no residual
    for number, codes in enumerate(episode.categories):
        found = category_effects(
            codes[kept], codes.max() + 1, arms, n_arms, episode.rewards[kept, arms], waves
        )
        start = episode.contexts.shape[1] - (len(episode.categories) - number) * (1 + n_arms)
        columns = episode.contexts[:, start : start + 1 + n_arms]
        columns[:] = found.table.clip(-1, 1)[codes]
        columns[kept[-latest:]] = found.held_out[-latest:].clip(-1, 1)


def _chances(policy: Any, episode: LoggedEpisode, rows: Ints, check: bool) -> Floats:
    """Return the policy's probabilities, or if it has none, 1 for the arm that it selects.

    With `check`, raise InputError if `select` plays an arm whose probability is 0.
    """
    n_arms = episode.means.shape[1]
    if not hasattr(policy, "probabilities"):
        return np.eye(n_arms)[_selected(policy, episode, rows)]
    chances = np.asarray(policy.probabilities(episode.contexts[rows]), float)
    name = type(policy).__name__
    if chances.shape != (len(rows), n_arms) or not (
        (chances >= 0).all() and (np.abs(chances.sum(axis=1) - 1) < 1e-6).all()
    ):
        raise InputError(f"{name}.probabilities must give each row {n_arms} chances that sum to 1.")
    if check:
        arms = _selected(policy, episode, rows[:CHECKED_ROWS])
        if not chances[np.arange(len(arms)), arms].all():
            raise InputError(
                f"{name}.select played an arm to which {name}.probabilities gives no chance. "
                "A replay goes by the probabilities, so make the two agree."
            )
    return chances
