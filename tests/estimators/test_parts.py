"""The parts of the blend, each against a plain calculation."""

import itertools

import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from bankucb.estimators.blend.rounds import MAX_PERIODS, join_waves
from bankucb.estimators.line import Terms, fit_line
from bankucb.estimators.local.encoding import usual_range
from bankucb.estimators.means import fit_arm_means
from bankucb.estimators.modifiers import fit_modifiers
from bankucb.estimators.trees.bins import fit_bins
from bankucb.estimators.trees.boosting import SquaredLoss, fit_boosted
from bankucb.estimators.trees.tree import Shape, Targets, grow, sum_leaf_values


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_an_unpenalised_tree_is_scikit_learn_s(rng):
    contexts = rng.integers(50, size=(600, 4)).astype(float)
    rewards = np.sin(contexts[:, 0] / 8) * contexts[:, 1] + rng.normal(size=600)
    codes = fit_bins(contexts, np.arange(4))(contexts)
    targets = Targets(np.zeros(600, np.int64), rewards[:, None].copy(), np.ones((600, 1)))
    tree = grow(codes, np.arange(600), targets, 1, Shape(4, 5, 4, 1e-9, np.inf), seed=0)
    reference = DecisionTreeRegressor(max_depth=4, min_samples_leaf=5).fit(contexts, rewards)
    assert sum_leaf_values([tree], codes)[:, 0] == pytest.approx(
        reference.predict(contexts), abs=1e-4
    )


def test_a_leaf_s_values_solve_the_ridge_regression(rng):
    arms, rewards = rng.integers(3, size=20), rng.normal(2, 1, 20)
    targets, codes = (
        Targets(arms, rewards[:, None].copy(), np.ones((20, 1))),
        np.zeros((1, 20), "u1"),
    )
    tree = grow(codes, np.arange(20), targets, 4, Shape(3, 1, 1, 5.0, 2.0), seed=0)
    design = np.column_stack([np.ones(20), np.eye(4)[arms]])
    steps = np.linalg.solve(design.T @ design + np.diag([2, 5, 5, 5, 5]), design.T @ rewards)
    assert tree.values[0] == pytest.approx(steps[0] + steps[1:], abs=1e-5)


def test_bins_keep_the_order_of_a_column_that_is_mostly_zero(rng):
    values = np.sort(np.where(rng.random(5000) < 0.8, 0, rng.lognormal(0, 3, 5000)))[:, None]
    codes = fit_bins(values, np.arange(1))(values)[0].astype(int)
    assert (np.diff(codes) >= 0).all() and len(set(codes)) > 128


def test_gaps_between_arms_have_honest_errors_under_a_season(rng):
    waves, z = np.repeat(np.arange(4), 500), []
    for _ in range(300):
        arms = (rng.random(2000) < np.take([0.5, 0.8, 0.9, 0.95], waves)) * 1
        rewards = rng.normal(0.1 * arms - 0.5 * waves)
        found = fit_arm_means(arms, rewards, waves, 2)
        z.append((found.means[1] - found.means[0] - 0.1) / found.gap_errors()[0, 1])
    assert abs(np.mean(z)) < 0.35 and 0.75 < np.std(z) < 1.15


def test_slopes_do_not_count_twice_that_an_arm_went_to_those_whom_it_suits(rng):
    x = rng.uniform(-1, 1, (4000, 1))
    arms = (rng.random(4000) < np.where(x[:, 0] > 0, 0.95, 0.3)) * 1
    truth = x * [-1, 1]
    rewards = rng.normal(truth[np.arange(4000), arms], 0.3)
    means = np.bincount(arms, rewards) / np.bincount(arms)
    codes = fit_bins(x, np.arange(1))(x)
    found = means + fit_modifiers(codes, arms, rewards - means[arms], 2).predict(codes)
    assert np.diff(found).mean() == pytest.approx(np.diff(truth).mean(), abs=0.06)


def test_a_round_s_held_out_estimate_is_that_of_the_trees_that_did_not_see_it(rng):
    x, arms, folds = rng.random((400, 2)), rng.integers(2, size=400), np.arange(400) % 4
    codes = fit_bins(x, np.arange(2))(x)
    model = fit_boosted(codes, arms, rng.normal(4 * x[:, 0] * arms), folds, 2, SquaredLoss())
    by_fold = np.array([sum_leaf_values(trees, codes) for trees in model.models])
    assert np.array_equal(model.held_out, by_fold[folds, np.arange(400)])


def test_with_many_rounds_a_line_is_least_squares_and_a_fold_does_not_see_itself(rng):
    x, arms = rng.normal(50, [1, 10, 100], (6000, 3)), rng.integers(2, size=6000)
    rewards = rng.normal((x - 50) @ [0.5, 0.03, 0.004] * (2 * arms - 1), 0.3)
    folds, design = np.arange(6000) % 4, np.column_stack([np.ones(6000), x])
    line = fit_line(Terms.of(x, np.arange(3)), x, arms, rewards, folds, 2, may_clip=True)

    def least_squares(rows):
        return design @ np.linalg.lstsq(design[rows], rewards[rows], rcond=None)[0]

    assert not line.is_robust
    assert line.predict(x)[:, 1] == pytest.approx(least_squares(arms == 1), abs=0.002)
    unseen = least_squares((arms == 1) & (folds != 0))[folds == 0]
    assert line.held_out[folds == 0, 1] == pytest.approx(unseen, abs=0.002)
    assert np.ptp(np.diff(line.held_out_parallel[folds == 0])) < 1e-5


def test_periods_join_whole_waves_and_keep_a_small_last_one_apart():
    waves = np.repeat(np.arange(301), [1000] * 300 + [60])
    periods = join_waves(waves)
    assert periods[-1] + 1 == MAX_PERIODS and np.sum(periods == periods[-1]) <= 1060
    assert (np.diff(waves)[np.diff(periods) > 0] > 0).all()
    assert np.bincount(join_waves(np.arange(100))).tolist() == [30, 30, 40]


@pytest.mark.parametrize(
    "column",
    [
        lambda rng, n: rng.lognormal(0, 2, n),
        lambda rng, n: rng.integers(2, size=n) * 1000.0,
        lambda rng, n: (rng.random(n) < 0.3) * rng.normal(450, 30, n),
        lambda rng, n: rng.choice([1.0, 2, 5, 10, 50], n),
    ],
    ids=["skewed", "two values", "mostly off", "price points"],
)
def test_a_clean_column_has_no_far_values(column, rng):
    assert all(np.isinf(usual_range(column(rng, n))).all() for n in (30, 100, 1000) * 10)


def test_a_line_whose_equations_are_singular_is_fitted_with_more_noise(rng, monkeypatch):
    kinds = rng.integers(0, 30, 6000)
    x = np.eye(5)[rng.integers(0, 5, (30, 20))[kinds]].reshape(6000, -1)
    arms = np.where(rng.random(6000) < 0.005, 1 - kinds % 2, kinds % 2)
    rewards = (arms == kinds % 2).astype(float)
    rewards = (rewards - rewards.mean()) / rewards.std()
    # Such data is singular only on some processors, so the first inverse is made to fail.
    invert, calls = np.linalg.inv, itertools.count()
    monkeypatch.setattr(np.linalg, "inv", lambda matrix: invert(matrix if next(calls) else [[0]]))
    terms = Terms.of(x, np.flatnonzero(x.std(axis=0) > 0))
    line = fit_line(terms, x, arms, rewards, np.arange(6000) % 4, 2, may_clip=True)
    assert np.abs(line.predict(x)[np.arange(6000), arms] - rewards).mean() < 0.01
