"""The rivals that fit a regression to each arm."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from bankucb._support.signatures import keyword_parameters
from bankucb.pipeline.config.defaults import option_defaults
from bankucb.policies.extra_trees import ExtraTrees
from bankucb.policies.forest_ts import ForestTS
from bankucb.policies.kernel_ucb import KernelUCB
from bankucb.policies.lin_ts import LinTS
from bankucb.policies.linucb import LinUCB
from bankucb.policies.neural_linear import NeuralLinear
from bankucb.policies.shared.posteriors import normal_chances_of_best
from bankucb.policies.shared.regression import Standardizer
from bankucb.policies.square_cb import SquareCB

NONLINEAR = {
    "kernel_ucb": KernelUCB,
    "neural_linear": NeuralLinear,
    "forest_ts": ForestTS,
    "extra_trees": ExtraTrees,
    "square_cb": SquareCB,
}
RIVALS = {"lin_ts": LinTS, **NONLINEAR}


def share_of_uniform_regret(policy, seed):
    """Return the policy's regret over that of uniform play, on a task that no line can learn.

    The best arm follows the sign of x₁·x₂.
    """
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (3000, 2))
    product = x[:, 0] * x[:, 1]
    means, regret = np.column_stack([product, -product]), 0
    for rows in np.split(np.arange(3000), [60, 150, 420, 1140]):
        arms = policy.select(x[rows])
        policy.update(x[rows], arms, rng.normal(means[rows, arms], 0.1))
        regret += (abs(product[rows]) - means[rows, arms]).sum()
    return regret / abs(product).sum()


@pytest.mark.parametrize("name", NONLINEAR)
def test_a_nonlinear_rival_learns_an_interaction(name, seed=0):
    assert share_of_uniform_regret(NONLINEAR[name](2, seed=seed), seed) < 1 / 3


def test_a_linear_rival_does_not_learn_an_interaction(seed=0):
    assert share_of_uniform_regret(LinTS(2, seed=seed), seed) > 1 / 2


def test_kernel_ucb_is_an_exact_gaussian_process_on_a_small_case():
    rng = np.random.default_rng(0)
    x, arms, new = rng.normal(5, 2, (60, 3)), np.arange(60) % 2, rng.normal(5, 4, (40, 3))
    rewards = 10 + 3 * np.sin(x[:, 0]) * (1 + arms) + rng.normal(size=60)
    policy = KernelUCB(2, seed=0, length_scale=0.6, width=2, ridge=0.3)
    policy.update(x, arms, rewards)
    why, units = policy.explain(new), Standardizer.of(x, rewards)
    for arm in (0, 1):
        exact = GaussianProcessRegressor(RBF(0.6 * 3**0.5), alpha=0.3, optimizer=None)
        exact.fit(units.features(x[arms == arm]), units.rewards(rewards[arms == arm]))
        mean, sd = exact.predict(units.features(new), return_std=True)
        assert why.mean[:, arm] == pytest.approx(rewards.mean() + rewards.std() * mean, abs=1e-6)
        assert why.uncertainty[:, arm] == pytest.approx(rewards.std() * sd, abs=1e-6)
    assert why.ucb == pytest.approx(why.mean + 2 * why.uncertainty)


def test_lin_ts_has_the_error_bars_of_least_squares():
    import statsmodels.api as sm

    rng = np.random.default_rng(0)
    x = rng.normal(size=(4000, 3))
    rewards = x @ [1, 2, 0] + rng.normal(size=4000)
    policy = LinTS(1, seed=0, ridge=1e-6)
    policy.update(x, np.zeros(4000, int), rewards)
    exact = sm.OLS(rewards, sm.add_constant(x)).fit().get_prediction(sm.add_constant(x[:20]))
    why = policy.explain(x[:20])
    assert why.mean[:, 0] == pytest.approx(exact.predicted_mean)
    assert why.uncertainty[:, 0] == pytest.approx(exact.se_mean, rel=0.01)


@pytest.mark.parametrize(
    "sd", [[1, 1, 1, 1], [1e-9, 1e-9, 2, 0.3], [0.01, 5, 0.02, 1e-9], [3, 0.1, 0.1, 0.1]]
)
def test_the_chances_of_normal_draws_are_those_of_drawing(sd):
    mean = np.array([0.5, 0.5, 0.48, 0.0])
    draws = np.random.default_rng(0).normal(mean, sd, (400_000, 4))
    drawn = np.bincount(draws.argmax(axis=1), minlength=4) / 400_000
    assert normal_chances_of_best(mean[None], np.array([sd]))[0] == pytest.approx(drawn, abs=0.006)


@pytest.mark.parametrize("name", ["lin_ts", "neural_linear", "forest_ts", "square_cb"])
def test_each_row_gets_a_draw_of_its_own_with_the_stated_chances(name):
    rng = np.random.default_rng(0)
    settings = {"greed": 1} if name == "square_cb" else {"scale": 10}
    policy = RIVALS[name](3, seed=0, **settings)
    policy.update(rng.random((60, 2)), np.arange(60) % 3, rng.normal(size=60))
    chances = policy.probabilities([[0.5, 0.5]])[0]
    drawn = np.bincount(policy.select(np.full((40_000, 2), 0.5)), minlength=3) / 40_000
    assert drawn == pytest.approx(chances, abs=0.015)
    assert chances.max() < 0.95


@pytest.mark.parametrize("kind", [*RIVALS.values(), LinUCB])
def test_the_units_of_features_and_rewards_hardly_matter(kind):
    rng = np.random.default_rng(0)
    x, arms = rng.random((700, 2)), rng.integers(2, size=400)
    rewards = rng.normal(np.where(arms, x[:400, 0], 0.5), 0.05)
    chosen = []
    for unit, level in ((1, 0), (1024, 4096)):
        policy = kind(2, seed=0, **({"standardize": True} if kind is LinUCB else {}))
        policy.update(x[:400] * [unit, 1], arms, level + unit * rewards)
        chosen.append(policy.select(x[400:] * [unit, 1]))
    assert np.mean(chosen[0] == chosen[1]) > 0.9
    assert np.mean(chosen[1] == (x[400:, 0] > 0.5)) > 0.85


@pytest.mark.parametrize("name", RIVALS)
@pytest.mark.parametrize("rewards", [[5.0, 5.0], [-3.0, 80.0]])
def test_an_arm_that_was_never_played_is_as_likely_as_the_best(name, rewards):
    policy = RIVALS[name](3, seed=0)
    policy.update([[0.0], [1.0]], [0, 0], rewards)
    assert policy.probabilities([[1.0]])[0] == pytest.approx([1 / 3] * 3)
    assert np.bincount(policy.select(np.ones((3000, 1))), minlength=3).min() > 850


@pytest.mark.parametrize("name", RIVALS)
def test_the_class_has_its_option_s_defaults(name):
    parameters = keyword_parameters(RIVALS[name])
    defaults = {key: p.default for key, p in parameters.items() if key not in ("n_arms", "seed")}
    assert {"_target_": ..., **defaults} == option_defaults("algorithm", name) | {"_target_": ...}
