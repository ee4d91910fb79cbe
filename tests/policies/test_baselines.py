import math

import numpy as np
import pytest
from mabwiser.mab import MAB, LearningPolicy

from bankucb.policies.knn_ucb import KnnUCB
from bankucb.policies.linucb import LinUCB
from bankucb.policies.ucbogram import UCBogram


def history(rng, size, dim):
    contexts = rng.normal(size=(size, dim))
    return contexts, rng.integers(3, size=size), contexts[:, 0] + rng.normal(size=size)


def test_linucb_matches_mabwiser():
    rng = np.random.default_rng(0)
    ours = LinUCB(3, alpha=1.5, ridge=2.0, seed=0)
    theirs = MAB([0, 1, 2], LearningPolicy.LinUCB(alpha=1.5, l2_lambda=2.0))
    for _ in range(2):
        contexts, arms, rewards = history(rng, 200, 4)
        ours.update(contexts, arms, rewards)
        theirs.partial_fit(arms, rewards, np.column_stack([contexts, np.ones(200)]))
    queries = rng.normal(size=(50, 4))
    expected = theirs.predict_expectations(np.column_stack([queries, np.ones(50)]))
    assert np.allclose(ours.explain(queries).ucb, [list(row.values()) for row in expected])


@pytest.mark.parametrize("seed", range(8))
def test_knn_ucb_matches_its_definition_over_all_arms(seed):
    rng = np.random.default_rng(seed)
    contexts, arms, rewards = history(rng, rng.integers(20, 900), rng.integers(1, 5))
    contexts *= 10.0 ** rng.integers(-2, 2)
    contexts[0] = 1e6
    contexts = contexts.round() if seed % 2 else contexts  # ties and duplicates
    theta, phi = rng.uniform(0.1, 3, 2)
    policy = KnnUCB(4, theta=theta, phi=phi)
    policy.update(contexts, arms, rewards)
    queries = np.vstack([contexts[:10], rng.normal(size=(10, contexts.shape[1]))])
    for query, scores in zip(queries, policy.explain(queries).ucb, strict=True):
        distances = np.linalg.norm(contexts - query, axis=1)
        order = np.argsort(distances, kind="stable")
        for arm in range(3):
            played = arms[order] == arm
            with np.errstate(divide="ignore"):
                bonus = (
                    np.sqrt(theta * math.log(len(arms)) / played.cumsum()) + phi * distances[order]
                )
            k = bonus.argmin() + 1
            assert scores[arm] == pytest.approx(
                rewards[order][:k][played[:k]].mean() + bonus[k - 1]
            )
        assert scores[3] == np.inf


def test_ucbogram_runs_ucb1_in_each_bin():
    policy = UCBogram(2, [[0], [1]], horizon=100, per_axis=2)
    policy.update([[0.1], [0.2]], [0, 0], [1, 0])
    policy.update([[0.3], [0.9]], [1, 1], [0.25, 1])
    left = [0.5 + math.sqrt(2 * math.log(3) / 2), 0.25 + math.sqrt(2 * math.log(3))]
    assert np.allclose(policy.explain([[0.4], [0.6]]).ucb, [left, [np.inf, 1]])
    assert UCBogram(2, [[0, 0], [1, 1]], 10_000).per_axis == 6  # 1086^(1/4) = 5.74


def test_greedy_knn_is_bank_ucb_without_its_bonus(run_sweep):
    (greedy,) = run_sweep("algorithm=greedy_knn horizon=500 replicates=2")
    none, full = run_sweep("algorithm.bonus=0,1 horizon=500 replicates=2", store="other")
    assert np.array_equal(greedy.curves, none.curves)
    assert not np.array_equal(greedy.curves, full.curves)
