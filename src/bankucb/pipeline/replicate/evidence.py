"""What a worker records about a user's policy, from which `pipeline/report/doubts.py` judges it.

Two things hold for any fair play. Before any reward, no policy beats uniform play. And a replicate
that is played twice is the same. The records go in a replicate's trace, and so in the store.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.generators import generator_states, set_generator_states
from bankucb._support.state import changed, shared_states, state_of

HEAD_START = "check_head_start"  # the first batch's `lead_over_uniform`, in every replicate
# The other entries are in replicate 0 only.
SHARED = "check_shared"  # the state that outlives a policy, and that its play changed
GROWING = "check_growing"  # the part of that state that changes again with every play
REPEATS = "check_repeats"  # whether further plays showed no trace of the first
UNSEEDED = "check_unseeded"  # whether the policy has a generator that its seed does not fix
SEED_MATTERS = "check_seed_matters"  # whether another seed lost the first batch's lead

_SHARE_REPLAYED = 0.1
_OTHER_SEEDS = 10
_MIN_Z_SCORE = 4.0  # standard deviations


class Played(NamedTuple):
    """A policy's decisions in one replicate, with the arms' means, for checks of fair play.

    The replicate may be a simulation or the replay of a log.
    """

    decided: Ints  # the arms, or the rows that a replay kept
    means: Floats  # (rows, n_arms), of the rows that the policy decided on
    earned: Floats  # (rows,): the mean of its choice for each
    n_first: int  # how many of those rows the first batch took

    @property
    def head_start(self) -> Floats:
        """The first batch's gain over uniform play, and its two standard deviations by chance.

        All three are shares of uniform play's regret. The deviations are for an arm drawn at random
        in each round, and for one arm drawn for the whole batch.
        """
        return lead_over_uniform(self.means[: self.n_first], self.earned[: self.n_first])

    @property
    def beats_uniform(self) -> bool:
        """Whether the whole play's lead over uniform play is too large to be chance."""
        lead, deviation, _ = lead_over_uniform(self.means, self.earned)
        return bool(lead > _MIN_Z_SCORE * deviation)


class Play(Protocol):
    """A function that plays a new policy on replicate 0's draws, for all batches or the first few.

    `seed_of` is the replicate whose seed it gets. With `rotated`, each arm has another's rewards.
    """

    def __call__(
        self, n_batches: int | None, *, seed_of: int = 0, rotated: bool = False
    ) -> Played: ...


def lead_over_uniform(means: Floats, earned: Floats) -> Floats:
    """Return the reward gained over uniform play, and its standard deviation in two null models.

    One model draws an arm anew in each round, and the other draws one arm for all rounds. `means`
    is (rounds, n_arms), and `earned` the mean of each round's choice. All three results are shares
    of uniform play's regret, so a lead of 1 is perfect play.

    >>> lead_over_uniform(np.tile([1.0, 0.0], (100, 1)), earned=np.ones(100))
    array([1. , 0.1, 1. ])
    """
    uniform = means.mean(axis=1)
    if not (at_stake := (means.max(axis=1) - uniform).sum()) > 0:
        return np.zeros(3)
    deviations = np.sqrt(means.var(axis=1).sum()), means.sum(axis=0).std()
    return np.array([(earned - uniform).sum(), *deviations]) / at_stake


class RepeatCheck:
    """A check that plays a replicate again, to see what a policy's class keeps between plays.

    The second play gets the first one's random numbers, even from an unseeded generator. Any
    difference between the two then has another cause.
    """

    def __init__(self, target: Any) -> None:
        self._target = target
        self._before = shared_states(target)
        self._generators = [each for state in self._before.values() for each in state.generators]
        self._shared_start = generator_states(self._generators)
        self._own_start: list[bytes] | None = None
        self._is_repeating = self._is_unseeded = False

    def observe_policy(self, policy: Any) -> None:
        """Give a policy that replays a replicate the random generator states of the first policy.

        Call this with each policy as soon as it is built. The first call saves the states.
        """
        generators = state_of(policy).generators
        if self._own_start is None:
            self._own_start = generator_states(generators)
        elif self._is_repeating:
            self._is_unseeded |= generator_states(generators) != self._own_start
            set_generator_states(generators, self._own_start)

    def finish(self, first: Played, grid: Ints, play: Play) -> dict[str, np.ndarray]:
        """Play the replicate again, and return whether the policy kept state or is unseeded.

        The findings are named arrays for the replicate's stored record. They say which shared
        variables changed or kept growing, whether the decisions of `first` were repeated, whether a
        generator was unseeded, and whether the first batch's gain depends on the seed.
        """
        after = shared_states(self._target)
        shared = sorted(changed(self._before, after))
        # The first rounds cost little, and are enough where nothing is kept that we can see.
        n_replayed = max(2, 1 + int(np.searchsorted(grid, _SHARE_REPLAYED * grid[-1])))
        again = self._repeat(play, n_replayed)
        repeats = np.array_equal(first.decided[: grid[:n_replayed][-1]], again)
        latest = shared_states(self._target) if shared else after
        growing = [name for name in changed(after, latest) if not latest[name].is_count]
        if repeats and growing:
            # The same rounds may only confirm what it has kept, but rotated arms contradict it.
            once, twice = (self._repeat(play, None, rotated=True) for _ in range(2))
            # To play well whatever the rewards are, it must know the task from earlier replicates.
            knows_already = first.beats_uniform and np.array_equal(once, first.decided)
            repeats = np.array_equal(once, twice) and not knows_already
        elif repeats and shared and n_replayed < len(grid):
            repeats = np.array_equal(first.decided, self._repeat(play, None))
        return {
            SHARED: np.array(shared, str),
            GROWING: np.array(sorted(growing), str),
            REPEATS: np.array(repeats),
            UNSEEDED: np.array(self._is_unseeded),
            SEED_MATTERS: np.array(_seed_matters(first.head_start, play)),
        }

    def _repeat(self, play: Play, n_batches: int | None, rotated: bool = False) -> Ints:
        """Play the replicate again on the first play's random numbers, and return the decisions."""
        shared_now = generator_states(self._generators)
        self._is_unseeded |= shared_now != self._shared_start
        set_generator_states(self._generators, self._shared_start)
        self._is_repeating = True
        try:
            return play(n_batches, rotated=rotated).decided
        finally:
            self._is_repeating = False
            set_generator_states(self._generators, shared_now)


def _seed_matters(first: Floats, play: Play) -> bool:
    """Return whether the first batch's gain over uniform play could be the luck of the seed.

    It could if it is small, or if some other seed loses over half of it. That soon happens to a
    fair policy.
    """
    lead, deviation, _ = first
    if abs(lead) <= deviation / 2:  # too small to be worth more plays
        return True
    leads = (play(1, seed_of=number).head_start[0] for number in range(1, 1 + _OTHER_SEEDS))
    return any(other / lead < 0.5 for other in leads)
