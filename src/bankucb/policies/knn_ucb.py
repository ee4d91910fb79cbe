"""kNN-UCB (Reeve, Mellor and Brown, 2018), which chooses k to minimise the uncertainty."""

import math

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.errors import check_number
from bankucb.policies.shared.scoring import Explanation, ScoringPolicy


class KnnUCB(ScoringPolicy):
    """A policy that plays the largest mean reward among nearby rounds plus its uncertainty U.

    Of the k nearest rounds, N played the arm; k minimises U = sqrt(θ·ln t / N) + φ·r_k.

    Between two plays of the arm N stands still and r_k grows, so the least U falls on one of the
    arm's own rounds. Searching each arm's rounds alone gives the same answer; `explain` reports N.
    """

    def __init__(
        self, n_arms: int, *, theta: float = 2.0, phi: float = 1.0, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, seed)
        self.theta = check_number("theta", theta, above=True)
        self.phi = check_number("phi", phi, above=True)

    def _explain(self, contexts: Floats) -> Explanation:
        from bankucb.policies.shared.knn_ucb_kernel import least_uncertain

        found = Explanation.without_data(len(contexts), self.n_arms)
        history = self.history
        noise = math.sqrt(self.theta * math.log(len(history)))
        for arm in np.unique(history.arms):
            rounds = history.arms == arm
            by_axis = np.ascontiguousarray(history.contexts[rounds].T)
            k, radius, total = least_uncertain(
                by_axis, history.rewards[rounds], contexts, noise, self.phi
            )
            found.k[:, arm], found.radius[:, arm], found.mean[:, arm] = k, radius, total / k
            found.uncertainty[:, arm] = noise / np.sqrt(k) + self.phi * radius
            found.ucb[:, arm] = found.mean[:, arm] + found.uncertainty[:, arm]
        return found

    def precompile(self) -> None:
        from bankucb.policies.shared.knn_ucb_kernel import least_uncertain

        least_uncertain(np.zeros((1, 1)), np.zeros(1), np.zeros((1, 1)), 1.0, 1.0)
