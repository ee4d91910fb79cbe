"""Assigning where less is better, by household, and from a trial that was drawn in blocks."""

import numpy as np
import pandas as pd
import pytest

from bankucb import AutoKNN, InputError, ScoringPolicy, assign, evaluate
from bankucb.warnings import ClusterWarning

pytestmark = pytest.mark.filterwarnings("error::bankucb.warnings.BankucbWarning")
ARMS = ["none", "offer"]


def households(rng, rows=600):
    columns = {"home": rng.integers(rows // 3, size=rows), "age": rng.integers(18, 80, rows)}
    return pd.DataFrame(columns | {"may": rng.random(rows) < 0.9})


@pytest.mark.parametrize("algorithm", ["auto", "auto_knn", "bank_ucb"])
@pytest.mark.parametrize("unit", [1, 50])
def test_less_is_better_and_the_estimates_keep_their_sign(algorithm, unit):
    rng = np.random.default_rng(0)
    past = pd.DataFrame({"age": rng.integers(18, 80, 4000), "arm": rng.choice(ARMS, 4000)})
    past["churned"] = unit * rng.binomial(1, np.where(past["arm"] == "offer", 0.1, 0.4))
    keys = {"columns": {"reward": "churned"}, "algorithm": algorithm, "verbose": False}
    wave = assign(past[["age"]][:300], past, ARMS, direction="minimize", **keys)
    assert wave["probability_offer"].mean() > 0.9
    estimates = wave[["estimate_none", "estimate_offer"]].mean() / unit
    np.testing.assert_allclose(estimates, [0.4, 0.1], atol=0.05)


def test_a_cost_counts_against_an_arm_when_less_is_better(campaign):
    keys = {"direction": "minimize", "subtract_cost": True, "cost.sms": 0.95}
    campaign.assign(**keys)
    assert campaign.read()["probability_email"].min() > 0.5 and "lower reward" in campaign.said


def test_a_household_gets_one_arm_as_often_as_logged_and_within_its_limits():
    batch = households(np.random.default_rng(0), 60)
    keys = {"eligible": {"offer": "may"}, "cost": {"offer": 1}, "budget": 14, "verbose": False}
    waves = [assign(batch, arms=ARMS, cluster="home", seed=seed, **keys) for seed in range(60)]
    got = np.array([wave["arm"] == "offer" for wave in waves])
    logged, may = waves[0]["probability_offer"], batch.groupby("home")["may"].transform("all")
    assert all(wave.groupby("home")["arm"].nunique().max() == 1 for wave in waves)
    assert got.sum(axis=1).max() <= 14 and ((logged > 0) == may).all()
    assert (
        np.abs(got.mean(axis=0) - logged) <= 4 * np.sqrt(logged * (1 - logged) / 60) + 0.02
    ).all()


def test_a_campaign_by_household_is_evaluated_without_a_doubt():
    rng, waves = np.random.default_rng(0), []
    for _ in range(2):
        batch = households(rng, 3000).drop(columns="may")
        wave = assign(batch, waves, ARMS, cluster="home", floor=0.2, verbose=False)
        waves.append(wave.assign(reward=rng.binomial(1, 0.1 + 0.2 * (wave["arm"] == "offer"))))
    assert waves[1]["probability_offer"].mean() > 0.7
    assert evaluate(waves, cluster="home").stopping.may_stop
    with pytest.warns(ClusterWarning, match="'cluster=home'"):
        assert not evaluate(waves).stopping.may_stop


def test_a_policy_is_less_sure_of_a_few_stores_than_of_their_rows():
    rng, store = np.random.default_rng(0), np.arange(4000) % 8
    level = np.array([0.1, 0.5, 0.4, 0.1, 0.2, 0.4, 0.3, 0.2])[store]
    past = pd.DataFrame({"store_id": store, "arm": np.take(ARMS, store % 2)})
    past["reward"], batch = rng.binomial(1, level), pd.DataFrame({"store_id": range(20)})
    by_rows = assign(batch, past, ARMS, accept="clusters", drop="store_id", verbose=False)
    by_store = assign(batch, past, ARMS, cluster="store_id", verbose=False)
    assert by_store["probability_offer"].mean() < 0.9 < by_rows["probability_offer"].mean()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"capacity": {"offer": 50}}, "(?s)capacity.offer cannot be kept with cluster.*budget=50"),
        ({"eligible": {"offer": "may", "none": "must"}}, "no arm is open to everybody"),
        ({"cost": {"offer": 1, "none": 1}, "budget": 599}, "budget=599 is too small"),
        ({"cluster": "house"}, "cluster=house"),
    ],
)
def test_limits_that_clusters_cannot_keep_are_refused(keys, message):
    batch = households(np.random.default_rng(0)).assign(must=lambda rows: ~rows["may"])
    with pytest.raises(InputError, match=message):
        assign(batch, arms=ARMS, **{"cluster": "home"} | keys)


def test_an_arm_is_not_credited_with_the_blocks_that_favoured_it():
    rng, site = np.random.default_rng(0), np.arange(9000) % 3
    offered = rng.random(9000) < np.take([0.2, 0.5, 0.8], site)
    reward = rng.binomial(1, np.take([0.1, 0.3, 0.5], site) - 0.06 * offered)
    past = pd.DataFrame({"site": site, "arm": np.take(ARMS, offered), "reward": reward})
    wave = assign(pd.DataFrame({"name": list("abcdef")}), past, ARMS, block="site", verbose=False)
    assert wave["probability_none"].mean() > 0.9


def test_a_subclass_is_trained_as_its_parent_unless_it_says_otherwise(campaign):
    updates = []

    class Mine(AutoKNN):
        def _update(self, contexts, arms, rewards):
            updates.append(len(arms))
            super()._update(contexts, arms, rewards)

    class WaveByWave(Mine):
        policy_tags = ScoringPolicy.policy_tags

    history = [campaign.past[:150], campaign.past[150:]]
    mine, parent, _ = (
        assign(campaign.batch, history, ["email", "sms"], algorithm=each, verbose=False)
        for each in (Mine, AutoKNN, WaveByWave)
    )
    pd.testing.assert_frame_equal(mine, parent)
    assert updates == [400, 150, 250]
