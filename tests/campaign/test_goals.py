"""The balanced goal explores as much as the final answer needs, within every limit."""

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError, assign, evaluate, plan
from bankucb.campaign.draw.allocation import allocate
from bankucb.campaign.draw.goals import Claim
from bankucb.campaign.draw.limits import Limits

NAMES = ["none", "mail", "call"]


def drawn(limits, n=40, seed=0, balanced=True, claims=()):
    """Draw a wave where call leads, mail is one standard error behind, and none is far behind."""
    estimates = np.tile([0.0, 0.49, 0.5], (n, 1)) + np.linspace(0, 0.002, n)[:, None] * [0, 0, 1]
    errors = np.full((n, 3), 0.01 / np.sqrt(2))
    chances, rng = np.tile([0.0, 0.0, 1.0], (n, 1)), np.random.default_rng(seed)
    return allocate(chances, estimates, errors, limits, rng, errors if balanced else None, claims)


def test_the_floors_follow_the_formula():
    probabilities = drawn(Limits(NAMES, 0.02))[1]
    mail = np.exp(-1 / 8) * 2 / 9
    np.testing.assert_allclose(probabilities[0], [0.02, mail, 1 - 0.02 - mail])
    np.testing.assert_allclose(drawn(Limits(NAMES, 0.02), balanced=False)[1][0], [0.02, 0.02, 0.96])


def call_leads(z, growth=2.0, n=40):
    """Return the claim that call beats none and mail by `z`, after an even split."""
    weight = np.full(3, 1 / np.sqrt(6))
    return Claim(np.full(n, 2), np.array([*z, np.inf]), weight, np.full(3, growth), critical_z=2.0)


def test_the_power_is_that_of_playing_the_rest_of_the_campaign():
    rng, past, later, shares = np.random.default_rng(0), 1000, 2000, np.array([0.1, 0.1, 0.8])
    variances = 6, 1 / shares[0] + 1 / shares[2]  # of a row's score, before and after
    lead = 2.5 * np.sqrt(variances[0] / past)
    truth = rng.normal(lead, np.sqrt(variances[0] / past), 40_000)
    later_lead = rng.normal(truth, np.sqrt(variances[1] / later))
    total = past * lead / np.sqrt(variances[0]) + later * later_lead / np.sqrt(variances[1])
    power = call_leads([2.5, 2.5]).power(np.tile(shares, (40, 1)))
    assert power[0] == pytest.approx(np.mean(total / np.sqrt(past + later) > 2), abs=0.01)


def test_a_rival_s_floor_falls_as_its_defeat_becomes_certain():
    by_lead = [drawn(Limits(NAMES, 0.02), claims=[call_leads([9, z])])[1] for z in (0, 3, 9)]
    unsure, likely, certain = (probabilities[0, 1] for probabilities in by_lead)
    assert unsure == pytest.approx(drawn(Limits(NAMES, 0.02))[1][0, 1])
    assert certain == pytest.approx(0.02) and 0.05 < likely < unsure - 0.03


def test_a_wave_too_small_to_bring_the_answer_still_explores():
    probabilities = drawn(Limits(NAMES, 0.02), claims=[call_leads([9, 1], growth=1e-5)])[1]
    assert probabilities[0, 1] > 0.19


def test_a_capacity_that_costs_power_raises_the_floors():
    claims, scarce = [call_leads([9, 4], n=400)], np.array([np.inf, np.inf, 40])
    free, capped = (
        drawn(Limits(NAMES, 0.005, capacity=places), 400, claims=claims)[1]
        for places in (None, scarce)
    )
    assert free[:, 1].max() < 0.1 and capped[:, 2].min() > 0.04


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
    probabilities = waves[0][1]
    assert all(limits.are_kept_by(arms) and (own == probabilities).all() for arms, own in waves)
    seen = np.mean([np.eye(3)[arms] for arms, _ in waves], axis=0)
    for half in (slice(20), slice(20, 40)):
        np.testing.assert_allclose(
            seen[half].mean(axis=0), probabilities[half].mean(axis=0), atol=0.06
        )
    assert probabilities.min() >= 0.02 - 1e-9 and np.allclose(probabilities.sum(axis=1), 1)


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


def trial(n, rates, seed=0):
    """Return people, and an even trial on `n` others with exact `rates` for young and old."""
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({"age": rng.integers(18, 80, n + 1000)})
    past = people[:n].assign(arm=np.resize(list(rates), n), arm_probability=1 / len(rates))
    is_old = past["age"] >= 49
    rate = np.array([rates[arm][old] for arm, old in zip(past["arm"], is_old, strict=True)])
    turn = past.groupby(["arm", is_old]).cumcount()
    return people[n:], past.assign(reward=(turn * rate % 100 < rate) * 1)


def balanced(people, past, **keys):
    return assign(people, past, ["a", "b"], goal="balanced", verbose=False, **keys)


def test_the_more_people_a_marginal_lead_must_survive_the_more_is_explored():
    race = trial(2000, {"a": (30, 30), "b": (37, 37)})
    unplanned, last, early = (
        balanced(*race, planned=planned)["probability_a"].mean() for planned in (None, 3000, 9000)
    )
    assert last < 0.1 and early > last + 0.02
    assert unplanned > last + 0.02  # since the look then has a higher bar


@pytest.mark.parametrize("algorithm", ["auto", "bank_ucb"])
def test_a_settled_lead_leaves_the_plain_floor(algorithm):
    race, keys = trial(2000, {"a": (20, 20), "b": (40, 40)}), {"algorithm": algorithm}
    earning = assign(*race, ["a", "b"], verbose=False, **keys)["probability_a"].mean()
    assert balanced(*race, planned=3000, **keys)["probability_a"].mean() <= earning + 1e-9


@pytest.mark.parametrize("seed", [0, 2])  # the second is an exact tie
def test_a_plain_pattern_is_followed_though_the_arms_tie_on_average(seed):
    people, past = trial(3000, {"a": (45, 20), "b": (20, 45)}, seed)
    wave = balanced(people, past, planned=4000)
    suited = np.where(wave["age"] >= 49, wave["probability_b"], wave["probability_a"])
    assert suited.mean() > 0.92
    rates = np.where((wave["age"] >= 49) == (wave["arm"] == "b"), 0.45, 0.2)
    wave["reward"] = np.random.default_rng(0).binomial(1, rates)
    assert evaluate([past, wave], planned=4000).stopping.may_stop


@pytest.mark.parametrize(
    "keys",
    [{"cost": {"b": 20}, "worth": 100}, {"cost": {"a": 20}, "worth": 100, "direction": "minimize"}],
)
def test_a_lead_that_its_cost_cancels_is_still_explored(keys):
    wave = balanced(*trial(2000, {"a": (20, 20), "b": (40, 40)}), planned=3000, **keys)
    assert wave[["probability_a", "probability_b"]].mean().min() > 0.25


def test_a_folder_gives_the_plan_and_an_earlier_log_is_not_its_evidence(tmp_path):
    people, past = trial(4000, {"a": (30, 30), "b": (39, 39)})
    plan(people, ["a", "b"], 2, rate=0.3, lift=0.1, output_dir=tmp_path / "spring")
    first = assign(campaign=tmp_path / "spring", history=past, verbose=False)
    assert first["probability_a"].mean() > 0.1
    assert balanced(people, past, planned=5000)["probability_a"].mean() < 0.03


@pytest.mark.parametrize(
    ("planned", "said"), [(None, "as if this wave were the last"), (500, "one more look")]
)
def test_a_missing_or_outrun_plan_is_mentioned(planned, said, capsys):
    race = trial(600, {"a": (30, 30), "b": (37, 37)})
    assign(*race, ["a", "b"], goal="balanced", planned=planned)
    assert said in " ".join(capsys.readouterr().err.split())


def test_worth_takes_the_cost_off(close_race):
    def share_of_c(worth):
        keys = {"cost": {"c": 1}, "worth": worth, "drop": "home", "verbose": False}
        return assign(*close_race, list("abc"), **keys)["probability_c"].mean()

    assert share_of_c(5) < 0.1 and share_of_c(5000) > 0.6


@pytest.mark.parametrize(
    "keys", [{"goal": "learn"}, {"worth": 0}, {"planned": 0}, {"sent": "soon"}]
)
def test_a_bad_key_is_named(keys):
    with pytest.raises(InputError, match=f"^{next(iter(keys))} must"):
        assign(pd.DataFrame({"age": [1, 2]}), arms=["a", "b"], **keys)
