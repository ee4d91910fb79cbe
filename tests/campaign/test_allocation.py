"""The draw keeps its limits, has the logged probabilities, and wastes little."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.stats import binom, norm

from bankucb import InputError
from bankucb.campaign.draw import allocation
from bankucb.campaign.draw.allocation import allocate, check_feasible, default_floor
from bankucb.campaign.draw.candidates import CandidateDraws
from bankucb.campaign.draw.limits import Limits

NAMES = ["none", "mail", "call"]
PRICES = np.array([0, 0.25, 1.5])


def people(n_rows, seed=0):
    """Return values, consent and costs. All gain most from a call, some far more than others."""
    rng = np.random.default_rng(seed)
    base, by_mail, by_call = rng.random((3, n_rows))
    values = base[:, None] + np.column_stack([0 * base, 0.2 * by_mail, 0.2 + by_call**2])
    eligible = np.column_stack([np.ones((n_rows, 2), bool), rng.random(n_rows) < 0.7])
    return values, eligible, PRICES * rng.uniform(0.5, 2, (n_rows, 3))


def greedy(values, limits, seed=0):
    chances = np.eye(values.shape[1])[values.argmax(axis=1)]
    return allocate(chances, values, np.zeros(values.shape), limits, np.random.default_rng(seed))


def best_total(values, limits):
    """Return the highest total value with limits that hold on average, or None if infeasible."""
    n_rows, n_arms = values.shape
    allowed = limits.allowed(n_rows).ravel()
    uses = [*np.tile(np.eye(n_arms), n_rows), limits.costs(n_rows).ravel()]
    room = np.minimum([*limits.places(), limits.budget or np.inf], 1e9)
    one_each = sparse.kron(sparse.eye(n_rows), np.ones((1, n_arms)))
    bounds = np.column_stack([limits.floor * allowed, allowed])
    solved = linprog(-values.ravel(), uses, room, one_each, np.ones(n_rows), bounds)
    return -solved.fun if solved.success else None


def kinds_of_limits(n_rows, floor):
    _, eligible, costs = people(n_rows)
    places = np.array([np.inf, 0.4 * n_rows, 0.15 * n_rows])
    return {
        "consent": Limits(NAMES, floor, eligible),
        "places": Limits(NAMES, floor, eligible, places),
        "prices": Limits(NAMES, floor, cost=PRICES, budget=0.4 * n_rows),
        "all": Limits(NAMES, floor, eligible, places, costs, 0.4 * n_rows),
    }


@pytest.mark.parametrize("kind", ["consent", "places", "prices", "all", "candidates"])
def test_every_draw_keeps_the_limits_and_comes_as_often_as_logged(kind, monkeypatch):
    n_rows, n_draws = 20, 400
    values = people(n_rows)[0]
    limits = kinds_of_limits(n_rows, 0.05)[kind.replace("candidates", "all")]
    monkeypatch.setattr(allocation, "_MIN_UNSPENT_SHARE", 0 if kind == "candidates" else np.inf)
    chances = np.random.default_rng(1).dirichlet([1, 2, 4], n_rows)
    scores = chances, values, np.full(values.shape, 0.3)
    # The plan involves no chance, and working it out again for each draw would only take time.
    plans, plan = [], allocation._Market.plan
    monkeypatch.setattr(
        allocation._Market,
        "plan",
        lambda m: plans[0] if plans else plans.append(plan(m)) or plans[0],
    )
    counts, rng = np.zeros(values.shape), np.random.default_rng(2)
    for _ in range(n_draws):
        arms, probabilities = allocate(*scores, limits, rng)
        got = np.eye(3)[arms]
        assert (got <= limits.allowed(n_rows)).all() and (got.sum(axis=0) <= limits.places()).all()
        assert (got * limits.costs(n_rows)).sum() <= (limits.budget or 0)
        counts += got
    assert (kind == "candidates") == any(isinstance(plan, CandidateDraws) for plan in plans)
    assert (probabilities >= 0.05 * limits.allowed(n_rows)).all()
    assert not probabilities[~limits.allowed(n_rows)].any()
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    low, high = binom.interval(1 - 1e-4, n_draws, probabilities)
    assert ((low <= counts) & (counts <= high)).all()
    drawn = probabilities > 0
    misfit = (
        (counts - n_draws * probabilities)[drawn] ** 2 / (n_draws * probabilities[drawn])
    ).sum()
    assert misfit < 1.8 * (drawn.sum() - n_rows)  # its degrees of freedom


@pytest.mark.parametrize("floor", [0, 0.02])
@pytest.mark.parametrize("kind", ["places", "prices", "all"])
def test_scarce_places_go_to_those_who_gain_most(kind, floor):
    values, limits = people(500)[0], kinds_of_limits(500, floor)[kind]
    gains = values - values[:, :1]
    assert (greedy(values, limits)[1] * gains).sum() > 0.98 * best_total(gains, limits)


@pytest.mark.parametrize("calls", [np.inf, 12])
@pytest.mark.parametrize("times_the_floor", [1.2, 2])
def test_a_tight_budget_with_uneven_costs_is_spent_nearly_as_the_best(times_the_floor, calls):
    values, eligible, _ = people(500)
    gains = values - values[:, :1]
    costs = PRICES * np.random.default_rng(0).lognormal(0, 0.8, (500, 3))
    budget = times_the_floor * 0.02 * (costs * eligible).sum()
    limits = Limits(NAMES, 0.02, eligible, np.array([np.inf, np.inf, calls]), costs, budget)
    arms, probabilities = greedy(values, limits)
    other_arms, other_probabilities = greedy(values, limits, seed=1)
    assert limits.spent(arms) <= budget and (arms != other_arms).any()
    assert (probabilities == other_probabilities).all()
    assert (probabilities * gains).sum() > 0.97 * best_total(gains, limits)


@pytest.mark.parametrize("floor", [0, 0.033, 0.1 / 7])
def test_candidate_draws_hold_each_chance_exactly_and_keep_the_capacities(floor):
    _, eligible, costs = people(100)
    shares = np.random.default_rng(0).dirichlet([1, 1, 1], 100) * eligible
    limits = Limits(NAMES, floor, eligible, np.array([np.inf, 20, 8]), costs)
    candidates = CandidateDraws.of(shares / shares.sum(axis=1, keepdims=True), limits, costs)
    got = np.eye(3)[candidates.draws]  # (rows, draws, arms)
    assert (got.mean(axis=1) == candidates.probabilities).all()
    assert (candidates.probabilities >= floor * eligible - 1e-12).all()
    assert (got.sum(axis=0)[:, 1:] == [20, 8]).all()
    assert not candidates.probabilities[~eligible].any()
    assert np.einsum("rwa,ra->w", got, costs).max() == pytest.approx(candidates.max_cost, rel=1e-13)


def test_a_limit_with_room_to_spare_leaves_the_policy_s_chances():
    values, rng = people(100)[0], np.random.default_rng(0)
    chances = rng.dirichlet([3, 3, 1], 100)
    limits = Limits(NAMES, 0.1, capacity=np.array([np.inf, np.inf, 60]), cost=PRICES, budget=90)
    probabilities = allocate(chances, values, np.ones((100, 3)), limits, rng)[1]
    np.testing.assert_allclose(probabilities, 0.1 + 0.7 * chances, atol=1e-9)


def test_exactly_enough_places_are_all_filled():
    limits = Limits(NAMES, 0.02, capacity=np.array([50, 48, 2]))
    assert np.bincount(greedy(people(100)[0], limits)[0]).tolist() == [50, 48, 2]


def test_cost_is_taken_off_the_reward_only_on_request():
    values = np.array([[0, 0.5, 1.0], [0, 0.5, 3.0], [0, 0.1, 1.0]])
    assert greedy(values, Limits(NAMES, cost=PRICES))[0].tolist() == [2, 2, 2]
    assert greedy(values, Limits(NAMES, cost=PRICES, subtract_cost=True))[0].tolist() == [1, 2, 0]


def test_taking_off_a_trifling_cost_leaves_the_policy_exploring():
    rng = np.random.default_rng(0)
    values = np.column_stack([np.zeros(500), rng.normal(0, 0.1, 500)])
    for_call = norm.cdf(values[:, 1] / 0.1)  # as Thompson sampling would
    chances = np.column_stack([1 - for_call, for_call])
    limits = Limits(["none", "call"], cost=np.array([0, 1e-6]), subtract_cost=True)
    probabilities = allocate(chances, values, np.full((500, 2), 0.07), limits, rng)[1]
    np.testing.assert_allclose(probabilities, chances, atol=0.04)


def test_a_row_that_alone_could_break_the_budget_is_pointed_out():
    costs = np.tile(PRICES, (100, 1))
    costs[7, 2] = 500
    with pytest.raises(InputError, match="A single call costs up to 500"):
        check_feasible(Limits(NAMES, 0.02, cost=costs, budget=100), 100)


def test_capacities_are_refused_just_when_no_wave_can_keep_them():
    refused = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        eligible = rng.random((12, 3)) < 0.6
        eligible[~eligible.any(axis=1), 0] = True
        limits = Limits(NAMES, rng.choice([0, 0.15]), eligible, rng.integers(1, 10, 3) * 1.0)
        values = rng.random((12, 3))
        if best_total(values, limits) is None:
            refused += 1
            with pytest.raises(InputError, match="place"):
                check_feasible(limits, 12)
        else:
            check_feasible(limits, 12)
            assert (np.bincount(greedy(values, limits)[0], minlength=3) <= limits.capacity).all()
    assert 10 < refused < 50


@pytest.mark.parametrize("n_arms", [2, 5, 6, 50, 60, 1000])
def test_the_default_floor_takes_at_most_a_tenth_of_a_wave(n_arms):
    assert default_floor(n_arms) == (0.02 if n_arms <= 5 else pytest.approx(0.1 / n_arms))
