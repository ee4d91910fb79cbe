import math
import subprocess
import sys
from dataclasses import astuple

import numpy as np
import pytest

from bankucb.errors import SettingError
from bankucb.neighbors.settings import IndexSettings
from bankucb.policies.bank_ucb import BaNkUCB, neighbor_budget, noise_bound

POOR_GRAPH = {"name": "nndescent", "n_neighbors": 2, "epsilon": 0.0, "audit_every": 1}


def worked_policy(**settings):
    """Return a policy with five rounds at known distances from the origin.

    Arm 0's are 0.1, 0.5, 1 and 2 away, and arm 1's is 5 away.
    """
    policy = BaNkUCB(3, index="exact", seed=0, **settings)
    contexts = [[0.6, 0.8], [0.1, 0], [3, 4], [0.3, -0.4], [0, 2]]
    policy.update(contexts, [0, 0, 1, 0, 0], [8, 1, 5, 2, 16])
    return policy


def train(policy, sizes, dim=3, between=lambda contexts: None):
    """Update the policy on random batches of these sizes, and return new contexts to query."""
    rng = np.random.default_rng(0)
    for size in sizes:
        contexts, arms = rng.uniform(-1, 1, (size, dim)), rng.integers(2, size=size)
        between(contexts)
        policy.update(contexts, arms, contexts[:, 0] * arms + rng.normal(size=size))
    return rng.uniform(-1, 1, (1100, dim))


def test_budget_and_noise_bound_on_worked_numbers():
    assert neighbor_budget(t=100, lipschitz=2) == pytest.approx(4.605170 / 4)
    assert neighbor_budget(t=100, lipschitz=1e-200) == math.inf
    # ln 2 + ln 3 + 7 ln 100 = 34.02795, and 2 * 0.25 / 8 = 1 / 16.
    xi = noise_bound(np.array([8]), t=100, dim=2, n_arms=3, sigma=0.5)
    assert xi == pytest.approx(math.sqrt(34.02795) / 4)


def test_scores_on_worked_numbers():
    # j * r_j**2 is 0.01, 0.5, 3 and 16, against ln 5 / L**2 = 1.609 or, at L = 0.5, 6.438.
    why = worked_policy(sigma=0.1).explain([[0, 0]])
    xi = math.sqrt(2 * 0.01 / 2 * (math.log(2) + math.log(3) + 7 * math.log(5)))
    assert [field[0, 0] for field in astuple(why)] == pytest.approx([2, 1.5, 0.5, xi + 0.5, 2 + xi])
    why = worked_policy(sigma=0, lipschitz=0.5, bonus=3).explain([[0, 0]])
    assert [field[0, 0] for field in astuple(why)] == pytest.approx(
        [3, 11 / 3, 1, 0.5, 11 / 3 + 1.5]
    )


def test_an_arm_without_neighbours_is_played_first_even_with_no_bonus():
    policy = worked_policy(bonus=0)
    why = policy.explain([[0, 0]])
    assert why.k.tolist() == [[2, 0, 0]]
    assert why.ucb.tolist() == [[1.5, math.inf, math.inf]]
    assert np.isnan(why.mean[0, 1:]).all() and np.isinf(why.radius[0, 1:]).all()
    assert set(policy.select(np.zeros((100, 2)))) == {1, 2}


@pytest.mark.parametrize(
    "setting",
    [
        {"lipschitz": 0},
        {"sigma": -1},
        {"sigma": None},
        {"bonus": math.nan},
        {"n_jobs": 0},
        {"n_jobs": 1.5},
    ],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(SettingError, match=f"^{next(iter(setting))} must be"):
        BaNkUCB(2, **setting)


@pytest.mark.parametrize(
    "index", ["exact", "nndescent", POOR_GRAPH], ids=["exact", "nndescent", "poor"]
)
def test_only_the_updates_shape_the_scores(index, tmp_path):
    sizes = [300, 1, 900, 40, 1, 30]
    quiet, busy = BaNkUCB(2, index=index, seed=1), BaNkUCB(2, index=index, seed=1, n_jobs=-1)
    contexts = train(quiet, sizes)
    train(busy, sizes, between=lambda batch: (busy.explain(batch[:5]), busy.select(batch)))
    busy.save(tmp_path / "policy")
    loaded = BaNkUCB.load(tmp_path / "policy")
    assert loaded.replicate_measures() == busy.replicate_measures()
    scores = quiet.explain(contexts).ucb
    for policy in (busy, loaded):
        np.testing.assert_array_equal(policy.explain(contexts).ucb, scores)
    played = scores[np.arange(len(contexts)), busy.select(contexts)]
    np.testing.assert_array_equal(played, scores.max(axis=1))


def test_the_audit_reports_the_true_agreement_and_draws_no_randomness():
    poor, exact = (BaNkUCB(2, 0.3, index=index, seed=0) for index in (POOR_GRAPH, "exact"))
    contexts = train(poor, [3000], dim=20)[:300]
    train(exact, [3000], dim=20)
    agreement = (poor.select(contexts) == exact.select(contexts)).mean()
    figures = poor.replicate_measures()
    assert figures["index_agreement"] == pytest.approx(agreement)
    assert agreement < 0.9 and 0 < figures["index_recall"] < 0.9
    assert poor.rng.bit_generator.state == exact.rng.bit_generator.state
    assert exact.replicate_measures() == {}


def test_default_graph_answers_most_queries_and_agrees():
    policy = BaNkUCB(2, index="nndescent", seed=0)
    policy.select(train(policy, [4000], dim=4))
    figures = policy.replicate_measures()
    assert figures["exact_share"] < 0.05
    assert figures["index_agreement"] > 0.9 and figures["index_recall"] > 0.98


def test_auto_reports_only_once_it_has_switched(monkeypatch):
    monkeypatch.setattr(IndexSettings, "wants_graph", lambda self, n_points, dim: n_points > 500)
    policy = BaNkUCB(2, seed=0)
    policy.select(train(policy, [600])[:60])
    assert policy.replicate_measures() == {}
    policy.select(train(policy, [1400])[:60])
    assert policy.replicate_measures()["exact_share"] < 0.5


def test_heavy_libraries_load_only_when_needed():
    script = """
import sys
from bankucb.policies.bank_ucb import BaNkUCB
policy = BaNkUCB(2, index="auto"), BaNkUCB(2, index="nndescent")
assert "numba" not in sys.modules
policy[0].precompile()
assert "numba" in sys.modules and "pynndescent" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("distance_ties", "mean"), [("earlier", 0.0), ("later", 2.0)])
def test_the_rule_for_equal_distances_can_be_changed(distance_ties, mean):
    policy = BaNkUCB(1, distance_ties=distance_ties, index="exact")
    for reward in (0.0, 1.0, 2.0):
        policy.update([[1.0]], [0], [reward])
    assert policy.explain([[0.0]]).mean.tolist() == [[mean]]  # 1·1² ≤ ln 3 < 2·1², so k = 1


def test_tied_arms_can_go_to_the_first():
    policy = BaNkUCB(3, arm_ties="first", index="exact")
    policy.update([[0.0]], [0], [1.0])
    assert set(policy.select(np.zeros((20, 1)))) == {1}
    assert policy.probabilities([[0.0]]).tolist() == [[0, 1, 0]]
