"""AutoBandit: the policy to use when in doubt."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import check_number
from bankucb.estimators.blend.design import BlendDesign
from bankucb.policies.shared.exploration import draw_arms
from bankucb.policies.shared.refits import Refits
from bankucb.policies.shared.scoring import Explanation, PolicyTags, ScoringPolicy

if TYPE_CHECKING:
    from bankucb.estimators.blend.model import Blend, BlendFitter, Estimates

REFIT_GROWTH = 1.05  # small updates are learned from once the history has grown by this factor
CHUNK = 200_000  # estimates computed at a time, which bounds the memory


class AutoBandit(ScoringPolicy):
    """A batched contextual bandit that needs no tuning, and personalises as far as the data allow.

    It blends the arms' plain means, a line for each arm, a nearest-neighbour model and boosted
    trees, by how well each predicts rounds that it has not seen. Where features do not change which
    arm is best, it plays much as Thompson sampling does. Features and rewards may be raw, and in
    any unit.

    Give each wave its own `update`, oldest first. Arms are then compared within waves, so a season
    favours none, and old waves are set aside if later ones contradict them.

    `probabilities` gives the exact distribution that `select` draws from, and costs nothing
    straight after `explain` on the same rows. In `explain`, `mean` is the reward expected in a wave
    like the latest, kept within the range of the rewards so far; `ucb` is the same without that
    limit, and its largest is the likeliest arm; `uncertainty` is one standard error; `k` and
    `radius` are as for `AutoKNN`.

    Args:
        n_arms: How many actions there are. Arms are the numbers 0 to `n_arms` - 1.
        seed: Fixes the draws of `select`. Estimates and probabilities depend on the history alone.
        exploration: More play for arms that look worse, where one may hide a rare, large reward.
            Such an arm is as likely as the leader for its first 10 × `exploration` plays, and less
            so afterwards. Try 1. Above 0 every reward counts in full, even a mistyped one.

    Example:
        Arm 0 suits the young, and arm 1 the old:

        >>> rng = np.random.default_rng(0)
        >>> ages = rng.integers(18, 80, (2000, 1))
        >>> policy = AutoBandit(n_arms=2, seed=0)
        >>> arms = policy.select(ages)  # an even split, since it knows nothing yet
        >>> rates = np.where(arms == (ages[:, 0] >= 50), 0.3, 0.1)
        >>> policy.update(ages, arms, rewards=rng.random(2000) < rates)
        >>> policy.probabilities([[25], [70]]).round(1)
        array([[1., 0.],
               [0., 1.]])

        Arm 1 has earned less in 19 plays, and is dropped unless you ask to explore:

        >>> arms = np.arange(38) % 2
        >>> for exploration in (0, 1):
        ...     policy = AutoBandit(n_arms=2, exploration=exploration)
        ...     policy.update(ages[:38], arms, rewards=rng.normal(1 - arms, 0.1))
        ...     print(policy.probabilities([[40]]).round(2))
        [[1. 0.]]
        [[0.8 0.2]]
    """

    # It ranks by `ucb` because `mean` is clipped, which would hide who gains most.
    policy_tags = PolicyTags(raw_features=True, allows_for_seasons=True, ranks_by_ucb=True)
    _design = BlendDesign()

    def __init__(self, n_arms: int, seed: int | None = None, *, exploration: float = 0.0) -> None:
        super().__init__(n_arms, seed)
        self.exploration = check_number("exploration", exploration)
        if self.exploration:  # an outlier may be the very jackpot that the user is looking for
            self._design = replace(self._design, clips=False)
        self._refits = Refits(self.n_arms, REFIT_GROWTH)
        self._fitter: BlendFitter | None = None
        self._blend: Blend | None = None
        self._explained: tuple[bytes, Floats] | None = None  # the rows' digest, and probabilities

    def probabilities(self, contexts: ArrayLike) -> Floats:
        return self._chances(self._checked(contexts))

    def notes(self) -> list[str]:
        """Return a sentence for each reason why some rounds do not count as they were given."""
        if not len(self.history):
            return []
        blend, notes = self._fitted(), []
        past = blend.past
        if past.n_dropped:
            ends = self.history.batch_ends
            notes.append(
                f"Later waves contradict the first {ends.index(past.n_dropped) + 1} of the "
                f"{len(ends)} about which arm is best, so those {past.n_dropped:,} rounds are "
                "set aside."
            )
        if len(past.clipped_rounds):
            outliers = ", ".join(
                f"{value:g}" for value in self.history.rewards[past.clipped_rounds]
            )
            notes.append(
                f"Rewards far beyond all others ({outliers}) count only as much as the nearest of "
                "those, unless more like them come."
            )
        if blend.line and blend.line.is_robust:
            notes.append(
                "The rewards follow a line for each arm, with long tails on both sides, so those "
                "far from their line count for less."
            )
        if waiting := len(self.history) - self._refits.fitted_rounds:
            notes.append(
                f"The latest rounds ({waiting:,}) are too few for a new fit, and wait for more."
            )
        return notes

    def precompile(self) -> None:
        from bankucb._support.compile_notice import announcing_compiles

        rounds = np.arange(16)
        contexts = np.column_stack([rounds, rounds % 3])
        trial = AutoBandit(2, seed=0)
        trial.update(contexts, rounds % 2, rounds % 5)
        with announcing_compiles(
            "Compiling AutoBandit. This takes a minute, once an installation."
        ):
            trial.select(contexts)

    def _select(self, contexts: Floats) -> Ints:
        return draw_arms(self._chances(contexts), self.rng)

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        _, refit = self._refits.record(arms, rewards)
        if refit:
            self._blend = self._explained = None

    def _explain(self, contexts: Floats) -> Explanation:
        result = Explanation.without_data(len(contexts), self.n_arms)
        chances, past = np.empty(result.mean.shape), self._fitted().past
        for rows, estimates, chunk_chances in self._estimate_in_chunks(contexts):
            chances[rows] = chunk_chances
            result.k[rows], result.radius[rows] = estimates.k, estimates.radius
            result.ucb[rows] = past.in_reward_units(estimates.mean + past.rounds.levels[-1])
            result.uncertainty[rows] = past.scale * estimates.error
        np.clip(result.ucb, *past.reward_range, out=result.mean)
        if not past.scale:  # all rewards are equal, so use Laplace's rule of succession
            result.uncertainty[:] = (abs(past.centre) or 1.0) / (past.plays + 2)
        self._explained = _digest(contexts), chances
        return result

    def _chances(self, contexts: Floats) -> Floats:
        """Return each arm's probability in each row, reusing those of the latest `explain`."""
        chances = np.full((len(contexts), self.n_arms), 1 / self.n_arms)
        if self._explained and self._explained[0] == _digest(contexts):
            chances[:] = self._explained[1]
        elif len(contexts) and len(self.history):
            for rows, _, chunk_chances in self._estimate_in_chunks(contexts):
                chances[rows] = chunk_chances
        return chances

    def _estimate_in_chunks(self, contexts: Floats) -> Iterator[tuple[slice, "Estimates", Floats]]:
        """Yield the rows, the estimates and the arms' probabilities, a chunk at a time."""
        from bankucb.policies.shared.blend_exploration import blend_chances

        blend, step = self._fitted(), max(CHUNK // self.n_arms, 1)
        for start in range(0, len(contexts), step):
            rows = slice(start, start + step)
            estimates = blend.estimate(contexts[rows])
            yield rows, estimates, blend_chances(blend, estimates, self._design, self.exploration)

    def _fitted(self) -> "Blend":
        """Return the blend, fitting it first if it is out of date."""
        if self._blend is None:
            from bankucb.estimators.blend.model import BlendFitter  # Numba is slow to import

            self._fitter = self._fitter or BlendFitter(self.n_arms, self._design)
            refits = self._refits
            self._blend = self._fitter.fit(self.history, refits.fitted_rounds, refits.tuned_rounds)
        return self._blend


def _digest(contexts: Floats) -> bytes:
    return hashlib.sha256(contexts.tobytes()).digest()
