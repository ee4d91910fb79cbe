"""Drawing each row's arm, with a floor under every arm's probability."""

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.campaign.assigned_file import Decisions
from bankucb.policies.shared.exploration import draw_arms
from bankucb.policies.shared.scoring import ScoringPolicy


def with_floor(probabilities: Floats, floor: float) -> Floats:
    """Give every arm `floor`, and share out the rest as the policy would: (n, K) -> (n, K)."""
    return floor + (1 - probabilities.shape[1] * floor) * probabilities


def decide(
    policy: ScoringPolicy, contexts: Floats, floor: float, rng: np.random.Generator
) -> Decisions:
    """The arm is drawn from the very probabilities that are logged, never by `select`."""
    explanation = policy.explain(contexts)
    chances = with_floor(policy.probabilities(contexts), floor)
    arms = draw_arms(chances, rng)
    probability = chances[np.arange(len(arms)), arms]
    return Decisions(arms, probability, explanation.mean, explanation.uncertainty)
