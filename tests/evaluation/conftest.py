import numpy as np
import pandas as pd
import pytest

ARMS = ("call", "email", "sms")


def suits_by_age(people, wave):
    young = (people["age"] < 49).to_numpy()
    return np.column_stack([np.full(len(people), 0.15), 0.55 - 0.4 * young, 0.15 + 0.4 * young])


def steered(people, wave):
    """Later waves send the young mostly sms, and the old mostly email."""
    young = (people["age"] < 49).to_numpy()
    chances = np.column_stack([np.full(len(people), 0.1), 0.8 - 0.7 * young, 0.1 + 0.7 * young])
    return chances if wave else np.full(chances.shape, 1 / 3)


@pytest.fixture
def waves():
    """Make assigned files of version 2. `truth` and `policy` give a wave's (rows, arms)."""

    def make(truth=suits_by_age, policy=steered, sizes=(900, 1200, 1500), seed=0):
        rng, frames = np.random.default_rng(seed), []
        for wave, size in enumerate(sizes):
            frame = pd.DataFrame(
                {"age": rng.integers(18, 80, size), "plan": rng.choice(["basic", "plus"], size)}
            )
            chances, rows = policy(frame, wave), np.arange(size)
            arms = (chances.cumsum(axis=1)[:, :-1] <= rng.random((size, 1))).sum(axis=1)
            means = np.broadcast_to(truth(frame, wave), chances.shape)
            frame["arm"], frame["arm_probability"] = np.array(ARMS)[arms], chances[rows, arms]
            frame["assigned_wave"] = wave + 1
            frame[[f"probability_{arm}" for arm in ARMS]] = chances
            frame[[f"{x}_{arm}" for x in ("estimate", "uncertainty") for arm in ARMS]] = np.nan
            frame["reward"] = (rng.random(size) < means[rows, arms]).astype(float)
            frames.append(frame)
        return frames

    return make


@pytest.fixture
def trial():
    """A plain A/B/C test with unequal arms."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"age": rng.integers(18, 80, 3000), "before": rng.normal(50, 10, 3000)})
    frame["arm"] = rng.choice(ARMS, 3000, p=[0.5, 0.3, 0.2])
    frame["reward"] = frame["before"] + 3 * (frame["arm"] == "sms") + rng.normal(0, 5, 3000)
    return frame
