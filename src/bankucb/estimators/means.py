"""Each arm's mean over everyone, from comparisons within waves.

The model is reward = the arm's mean + the wave's level + noise, with normal priors on the first two
whose variances come from the data (a random-effects model). So a large wave has a level of its own,
and a small one shares that of the others.
"""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints

# The least prior variances, as shares of the noise's.
BETWEEN_WAVES = 0.005
BETWEEN_ARMS = 0.1
PRIOR_ROUNDS = 3  # the weight of the pooled variance in each arm's own, in rounds


@dataclass(frozen=True)
class ArmMeans:
    """Each arm's estimated mean reward, with the covariance of those estimates."""

    means: Floats  # (n_arms,), at the average wave's level
    covariance: Floats  # (n_arms, n_arms)
    noise: float  # the variance of a reward about its arm's and its wave's mean

    def gap_errors(self) -> Floats:
        """Return the standard error of the difference between each two arms: (n_arms, n_arms)."""
        own = np.diag(self.covariance)
        return np.sqrt(np.maximum(own[:, None] + own - 2 * self.covariance, 0))


def fit_arm_means(arms: Ints, rewards: Floats, waves: Ints, n_arms: int) -> ArmMeans:
    """Return the arms' posterior means under the random-effects model.

    `rewards` are on a scale of about 1, and `waves` numbers the wave of each.
    """
    waves = np.unique(waves, return_inverse=True)[1]
    centre, sizes = rewards.mean(), np.bincount(waves)
    cells, shape = waves * n_arms + arms, (len(sizes), n_arms)
    counts = np.bincount(cells, minlength=len(sizes) * n_arms).reshape(shape)
    sums = np.bincount(cells, rewards - centre, counts.size).reshape(shape)
    plays = counts.sum(axis=0)

    # Waves are fitted first, so that an effect that could be either one's counts as the wave's.
    levels = sums.sum(axis=1) / sizes
    spread = max(float(rewards.var()), 1e-12)
    between_waves = np.mean(levels**2 * sizes - spread) / sizes.mean() * 2
    levels *= sizes * max(between_waves, 0) / (sizes * max(between_waves, 0) + spread)
    leads = (sums.sum(axis=0) - levels @ counts) / np.maximum(plays, 1)
    errors = rewards - centre - levels[waves] - leads[arms]
    squares = np.bincount(arms, errors**2, n_arms)
    noise = (squares.sum() + spread) / (len(arms) - np.count_nonzero(plays) + 1)
    # One imagined extreme reward: an arm that has had no sale yet is not thereby sure to have none.
    extreme = np.abs(errors).max() ** 2 / 2
    variances = (squares + PRIOR_ROUNDS * noise + extreme) / (plays + PRIOR_ROUNDS)
    excess = leads**2 - variances / np.maximum(plays, 1)
    # The prior has long tails, so an arm that clearly stands out from many is not shrunk to them.
    between_arms = np.maximum(excess, max(excess[plays > 0].mean(), BETWEEN_ARMS * noise))

    weights, scores = counts / variances, sums / variances
    wave_variances = 1 / (weights.sum(axis=1) + 1 / max(between_waves, BETWEEN_WAVES * noise))
    precision = np.diag(weights.sum(axis=0)) - (weights.T * wave_variances) @ weights
    prior = 1 / between_arms
    precision += np.diag(prior) - 0.999 * np.outer(prior, prior) / prior.sum()  # about any centre
    covariance = np.linalg.inv(precision)
    means = covariance @ (scores.sum(axis=0) - (wave_variances * scores.sum(axis=1)) @ weights)
    # Refer all to the rounds' own average, which is known far better than the level of a new wave.
    relative = np.eye(n_arms) - plays / len(arms)
    covariance = relative @ covariance @ relative.T + plays @ variances / len(arms) ** 2
    return ArmMeans(centre + relative @ means, covariance, float(noise))
