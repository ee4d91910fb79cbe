"""AutoBandit: the policy to use when in doubt."""

import hashlib
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.blend.design import BlendDesign
from bankucb.policies.shared.exploration import blend_chances, draw_arms
from bankucb.policies.shared.refits import Refits
from bankucb.policies.shared.scoring import Explanation, ScoringPolicy

if TYPE_CHECKING:
    from bankucb.estimators.blend.model import Blend
    from bankucb.estimators.blend.rounds import Prepared
    from bankucb.estimators.local.tuning import Tuning

REFIT_GROWTH = 1.1


class AutoBandit(ScoringPolicy):
    """A batched contextual bandit with nothing to set. Each `update` is one wave."""

    _design = BlendDesign()

    def __init__(self, n_arms: int, seed: int | None = None) -> None:
        super().__init__(n_arms, seed)
        self._refits = Refits(self.n_arms, REFIT_GROWTH)
        self._tuning: Tuning | None = None
        self._blend: Blend | None = None
        self._explained: tuple[bytes, Floats] | None = None

    def probabilities(self, contexts: ArrayLike) -> Floats:
        return self._chances(self._checked(contexts))

    def _select(self, contexts: Floats) -> Ints:
        return draw_arms(self._chances(contexts), self.rng)

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        retune, refit = self._refits.note(arms, rewards)
        self._explained = None
        if retune:
            self._tuning = None
        if refit:
            self._blend = None

    def _explain(self, contexts: Floats) -> Explanation:
        why, chances = self._assess(contexts)
        self._explained = _digest(contexts), chances
        return why

    def _chances(self, contexts: Floats) -> Floats:
        if not len(contexts) or not len(self.history):
            return np.full((len(contexts), self.n_arms), 1 / self.n_arms)
        if self._explained and self._explained[0] == _digest(contexts):
            return self._explained[1].copy()
        return self._assess(contexts)[1]

    def _assess(self, contexts: Floats) -> tuple[Explanation, Floats]:
        blend, design = self._fitted(), self._design
        found = self._found = blend.estimate(contexts)
        gap_errors = blend.means.gap_errors() * np.sqrt(min(blend.noise / blend.means.noise, 1))
        chances = blend_chances(found, gap_errors, blend, design)
        past = blend.past
        score = past.centre + past.scale * (found.mean + past.rounds.levels[-1])
        limits = past.centre + past.scale * np.array(
            [past.rounds.rewards.min(), past.rounds.rewards.max()]
        )
        mean = np.clip(score, *limits)
        return Explanation(
            found.k, mean, found.radius, (past.scale or 0.5) * found.error, score
        ), chances

    def _fitted(self) -> "Blend":
        if self._blend is None:
            from bankucb.estimators.blend.model import fit_blend  # Numba is slow to import

            refits = self._refits
            past = self._prepared(refits.fitted_rounds)
            if past.n_dropped:
                tuning = self._tuned(past)
            else:
                if self._tuning is None:
                    same = refits.tuned_rounds == refits.fitted_rounds
                    self._tuning = self._tuned(
                        past if same else self._prepared(refits.tuned_rounds)
                    )
                tuning = self._tuning
            self._blend = fit_blend(past, tuning, self._design)
        return self._blend

    def _tuned(self, past: "Prepared") -> "Tuning":
        from bankucb.estimators.local.tuning import tune

        rounds = past.rounds
        rewards = past.centre + past.scale * rounds.levelled
        return tune(rounds.contexts, rounds.arms, rewards, self.n_arms, self._design.local)

    def _prepared(self, n_rounds: int) -> "Prepared":
        from bankucb.estimators.blend.rounds import prepare

        history, rows = self.history, slice(n_rounds)
        waves = np.searchsorted(history.batch_ends, np.arange(n_rounds), side="right")
        past = history.contexts[rows], history.arms[rows], history.rewards[rows], waves
        return prepare(*past, self.n_arms, self._design)

    def precompile(self) -> None:
        from bankucb._support.compile_notice import announcing_compiles

        rounds = np.arange(16)
        contexts = np.column_stack([rounds, rounds % 3])
        trial = AutoBandit(2, seed=0)
        trial.update(contexts, rounds % 2, rounds % 4 < 2)
        with announcing_compiles(
            "Compiling AutoBandit. This takes a minute, once an installation."
        ):
            trial.select(contexts)


def _digest(contexts: Floats) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(contexts).data).digest()
