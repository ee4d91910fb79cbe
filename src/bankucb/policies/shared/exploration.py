"""From estimates to the chance of playing each arm."""

import numpy as np

from bankucb._support.arrays import Floats, Ints


def arm_chances(mean: Floats, error: Floats, plays: Ints, trials: float) -> Floats:
    """An arm z standard errors behind the leader weighs exp(−z² / 2) · zeal / (zeal + z²).

    A bonus would send all of a large batch to a doubtful arm, or none of it; a chance sends a part.
    Zeal falls as 1 / t, so that a long history explores only where it costs next to nothing.
    """
    n_arms = len(plays)
    lag = mean.max(axis=1, keepdims=True) - mean
    # The second term lets an arm that joins late catch up.
    zeal = trials * n_arms / plays.sum() + (trials > 0) / (1 + plays)
    with np.errstate(all="ignore"):  # 0 / 0 arises only for leaders, whose weight is set below
        squared = (lag / error) ** 2
        weights = np.exp(-squared / 2) * zeal / (zeal + squared)
    weights = np.maximum(weights, (plays == 0) / n_arms)
    weights[lag == 0] = 1
    return weights / weights.sum(axis=1, keepdims=True)


def draw_arms(chances: Floats, rng: np.random.Generator) -> Ints:
    """One draw a row, so that splitting a batch over calls changes nothing."""
    so_far = np.cumsum(chances, axis=1)
    # Scaled by the total, so that rounding cannot hand the draw to an arm with no chance.
    return (so_far[:, :-1] <= rng.random((len(chances), 1)) * so_far[:, -1:]).sum(axis=1)


def blend_chances(found, gap_errors, blend, design):  # type: ignore[no-untyped-def]
    from scipy.special import ndtr

    x, mean = design.x, found.mean
    weights = arm_chances(mean, found.local_error, blend.plays, design.trials)
    weights /= weights.max(axis=1, keepdims=True)
    lag = mean.max(axis=1, keepdims=True) - mean
    if design.thompson:
        errors = design.thompson * gap_errors[mean.argmax(axis=1)]
        if blend.names[0] == "means":
            errors = errors * blend.weights.of_gaps[0] ** x.get("tp", 0.5)
        behind = ndtr(-lag / (errors + 1e-12))
        weights = np.maximum(weights, behind / (1 - behind))
    weights = np.maximum(weights, found.untried)
    return weights / weights.sum(axis=1, keepdims=True)
