"""AutoKNN's compiled parts, each against the plain calculation."""

from dataclasses import replace

import numpy as np
import pytest

from bankucb.estimators.local import tuning
from bankucb.estimators.local.arrangement import lay_out, make_sites, take
from bankucb.estimators.local.encoding import Rounds
from bankucb.estimators.local.hyperparameters import Design, Settings
from bankucb.estimators.local.kriging import JITTER, correlation, solve
from bankucb.estimators.local.likelihood import prediction_slopes
from bankucb.estimators.local.nearest import NO_CELL, make_blocks, neighborhoods
from bankucb.estimators.local.pooling import MIN_CELLS, pool
from bankucb.estimators.local.trend import first_prior
from bankucb.policies.shared.exploration import arm_chances

SETTINGS = Settings(np.log([0.3, 0.5, 3.0, 0.4, 0.7, 1.0, 1.0, 1.0]), n_arms=3)


@pytest.fixture
def rounds():
    rng = np.random.default_rng(0)
    points, arms = rng.normal(size=(1500, 2)), rng.integers(3, size=1500)
    return Rounds(points, np.ones((1500, 1)), arms, rng.normal(np.sin(points[:, 0] + arms), 0.5))


@pytest.fixture
def layout(rounds):
    return lay_out(rounds, np.eye(2), SETTINGS, first_prior(1), 100, Design())


def test_cells_keep_to_one_arm_and_to_the_pooling_rule(rounds):
    signal_to_noise = np.array([1e-6, 1.0, 1e9])
    cells = pool(rounds.features, rounds.arms, signal_to_noise, 0.5)
    assert np.array_equal(cells.arms[cells.of_round], rounds.arms)
    spread = cells.moments(rounds.features)[1].sum(axis=1)
    bias = cells.counts * (1 - correlation.py_func(2 * spread, 0.5)) * signal_to_noise[cells.arms]
    assert (bias[cells.counts > 1] <= 1).all()
    faint, middling, clear = np.bincount(cells.arms)
    assert MIN_CELLS <= faint < middling < clear == np.sum(rounds.arms == 2)


def test_the_search_finds_what_sorting_finds():
    rng = np.random.default_rng(0)
    points, queries = rng.normal(size=(700, 3)), rng.normal(size=(40, 3)).astype(np.float32)
    arms, played = np.repeat([0, 1, 3], [600, 97, 3]), rng.permutation(700)
    points[:600] = points[np.argsort(points[:600, 0])]
    before = np.linspace(0, 700, 40).astype(np.int64)
    blocks = make_blocks(points, arms, played, 4)
    members, _ = neighborhoods(blocks, arms, queries, before, 5, 3)
    for row, query in enumerate(queries):
        order = np.argsort(np.linalg.norm(points - query, axis=1))
        order = order[played[order] < before[row]]
        for arm in range(4):
            own, others = (
                [*order[kept], *[NO_CELL] * 5] for kept in (arms[order] == arm, arms[order] != arm)
            )
            assert members[row, arm].tolist() == own[:5] + others[:3]


def test_weights_solve_the_kriging_equations(layout):
    sites, smoothness, coupling = layout.sites, SETTINGS.smoothness, SETTINGS.coupling
    targets = take(sites, layout.targets)
    weights, variance = solve(sites, targets, layout.members, smoothness, coupling)
    for row, (members, target) in enumerate(zip(layout.members, layout.targets, strict=True)):
        near = take(sites, np.append(members[members >= 0], target))
        squared = np.sum((near.points[:, None] - near.points) ** 2, axis=2)
        covariance = correlation.py_func(squared + near.spread[:, None] + near.spread, smoothness)
        covariance *= np.where(near.arms[:, None] == near.arms, 1, coupling)
        covariance *= np.outer(near.amplitude, near.amplitude)
        covariance += np.diag(near.noise + JITTER * near.amplitude**2)
        precision = np.linalg.inv(covariance)[-1]
        assert variance[row] == pytest.approx(1 / precision[-1], rel=1e-3)
        assert weights[row, members >= 0] == pytest.approx(
            -precision[:-1] / precision[-1], abs=1e-4
        )


def test_slopes_match_finite_differences(rounds, layout):
    centres, variances = layout.cells.moments(rounds.features)

    def predictions(step):
        settings = replace(SETTINGS, logs=SETTINGS.logs + step)
        stretched = variances * settings.stretch**2
        sites = make_sites(layout.cells, centres * settings.stretch, stretched, settings)
        return prediction_slopes(settings, layout, sites, stretched)

    _, slopes = predictions(0)
    for position, step in enumerate(0.02 * np.eye(len(SETTINGS.logs))):
        expected = (predictions(step)[0] - predictions(-step)[0]) / 0.04
        assert np.abs(expected).max() > 0.01
        assert slopes[:, :, position] == pytest.approx(expected, abs=1e-3)


def test_tuning_on_a_thinned_history_recovers_the_noise_and_the_relevant_feature(
    rounds, monkeypatch
):
    monkeypatch.setattr(tuning, "MAX_ROUNDS", 1000)
    tuned = tuning.tune(rounds.features, rounds.arms, rounds.rewards, 3, Design())
    assert tuned.settings.noise**0.5 * tuned.encoding.reward_scale == pytest.approx(0.5, rel=0.1)
    relevant, irrelevant = np.linalg.norm(tuned.metric, axis=1)
    assert relevant > 3 * irrelevant


def test_chances_follow_the_formula():
    mean, error = np.array([[1.0, 0.8, -9.0]]), np.array([[0.5, 0.1, 0.1]])
    rate = 10 * 3 / 30 + 1 / 10
    weights = np.array([1, np.exp(-2) * rate / (rate + 4), 1 / 3])  # the last was never played
    chances = arm_chances(mean, error, np.array([21, 9, 0]), trials=10)
    assert chances[0] == pytest.approx(weights / weights.sum())
