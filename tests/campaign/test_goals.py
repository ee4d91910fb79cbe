"""The balanced goal keeps close rivals in the draw, within every limit."""

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError, assign
from bankucb.campaign.assign.draw.allocation import allocate
from bankucb.campaign.assign.draw.limits import Limits

NAMES = ["none", "mail", "call"]


def drawn(limits, n=40, seed=0, balanced=True):
    """Call leads, mail is one standard error of the gap behind, and none is far behind."""
    estimates = np.tile([0.0, 0.49, 0.5], (n, 1)) + np.linspace(0, 0.002, n)[:, None] * [0, 0, 1]
    errors = np.full((n, 3), 0.01 / np.sqrt(2))
    chances, rng = np.tile([0.0, 0.0, 1.0], (n, 1)), np.random.default_rng(seed)
    return allocate(chances, estimates, errors, limits, rng, errors if balanced else None)


def test_the_floors_follow_the_formula():
    law = drawn(Limits(NAMES, 0.02))[1]
    mail = np.exp(-1 / 8) / 6
    np.testing.assert_allclose(law[0], [0.02, mail, 1 - 0.02 - mail])
    np.testing.assert_allclose(drawn(Limits(NAMES, 0.02), balanced=False)[1][0], [0.02, 0.02, 0.96])


@pytest.mark.parametrize(("gap", "least", "most"), [(0.001, 0.58, 0.62), (0.1, 0.93, 0.98)])
def test_targeting_is_softened_only_between_arms_that_are_nearly_tied(gap, least, most):
    favoured = np.eye(2)[(np.arange(100) < 50) * 1]
    errors, rng = np.full((100, 2), 0.01), np.random.default_rng(0)
    limits = Limits(NAMES[:2], 0.02)
    law = allocate(0.1 + 0.8 * favoured, gap * favoured, errors, limits, rng, errors)[1]
    assert least < (law * favoured).sum(axis=1).mean() < most
    np.testing.assert_allclose(law.mean(axis=0), 0.5)


def test_an_even_floor_leaves_nothing_to_add():
    np.testing.assert_allclose(drawn(Limits(NAMES, 1 / 3))[1], 1 / 3)


def test_an_arm_that_a_row_may_not_get_has_no_floor_and_is_no_leader():
    eligible = np.tile([True, True, False], (40, 1))
    np.testing.assert_allclose(drawn(Limits(NAMES, 0.02, eligible))[1][0], [0.02, 0.98, 0])


@pytest.mark.parametrize(
    "keys",
    [
        {"capacity": np.array([np.inf, 4, 6])},
        {"cost": np.array([0, 0.25, 1.5]), "budget": 12},
        {"cost": np.array([0, 0.25, 1.5]), "budget": 20, "capacity": np.array([np.inf, 9, 9])},
    ],
)
def test_every_draw_keeps_the_limits_and_comes_as_often_as_logged(keys):
    limits, draws = Limits(NAMES, 0.02, **keys), 30 if "budget" in keys else 300
    waves = [drawn(limits, seed=seed) for seed in range(draws)]
    law = waves[0][1]
    assert all(limits.are_kept_by(arms) and (own == law).all() for arms, own in waves)
    seen = np.mean([np.eye(3)[arms] for arms, _ in waves], axis=0)
    for half in (slice(20), slice(20, 40)):
        np.testing.assert_allclose(seen[half].mean(axis=0), law[half].mean(axis=0), atol=0.06)
    assert law.min() >= 0.02 - 1e-9 and np.allclose(law.sum(axis=1), 1)


def test_a_scarce_arm_is_still_tried_on_everybody():
    limits = Limits(NAMES, 0.001, capacity=np.array([np.inf, np.inf, 40]))
    balanced, earning = (drawn(limits, 400, balanced=b)[1][:, 2] for b in (True, False))
    assert balanced.sum() == pytest.approx(40) and balanced.min() > 0.04 + earning.min() / 2


@pytest.fixture
def close_race():
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"age": rng.integers(18, 80, 3600), "home": np.arange(3600) // 2})
    past = people[:3000].assign(arm=np.resize(["a", "a", "b", "b", "c", "c"], 3000))
    rate = past["arm"].map({"a": 5, "b": 30, "c": 34})
    past["reward"] = past.groupby("arm").cumcount() * rate % 100 < rate
    return people[3000:], past


@pytest.mark.parametrize("keys", [{"drop": "home"}, {"cluster": "home"}])
def test_a_close_rival_stays_and_a_clear_loser_goes(close_race, keys):
    earn, balanced = (
        assign(*close_race, list("abc"), goal=goal, verbose=False, **keys)
        for goal in (None, "balanced")
    )
    assert balanced["probability_b"].mean() > earn["probability_b"].mean() + 0.03
    assert balanced["probability_a"].mean() < 0.03
    assert "cluster" not in keys or balanced.groupby("home")["arm"].nunique().max() == 1


def test_worth_takes_the_cost_off(close_race):
    def share_of_c(worth):
        keys = {"cost": {"c": 1}, "worth": worth, "drop": "home", "verbose": False}
        return assign(*close_race, list("abc"), **keys)["probability_c"].mean()

    assert share_of_c(5) < 0.1 and share_of_c(5000) > 0.6


@pytest.mark.parametrize("keys", [{"goal": "learn"}, {"worth": 0}, {"sent": "soon"}])
def test_a_bad_key_is_named(keys):
    with pytest.raises(InputError, match=f"^{next(iter(keys))} must"):
        assign(pd.DataFrame({"age": [1, 2]}), arms=["a", "b"], **keys)
