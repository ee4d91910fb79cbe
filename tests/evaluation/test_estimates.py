"""The estimator: against another library, against plain means, and against a known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bankucb import evaluate
from bankucb.campaign.estimation.intervals import Estimate, estimate
from bankucb.campaign.estimation.stopping import alpha_at, people_to_settle
from bankucb.campaign.estimation.targets import (
    campaign_gain,
    difference,
    even_split,
    value_of,
)
from bankucb.logs.log import Log
from bankucb.logs.predictions import centred, with_earlier_means
from bankucb.logs.scores import doubly_robust_scores
from bankucb.warnings import IdWarning, ImbalanceWarning

pytestmark = pytest.mark.filterwarnings("ignore::bankucb.warnings.LeakageWarning")


def random_log(rng, n=600, waves=1):
    chances = rng.dirichlet([3, 3, 3], n)
    arms = (chances.cumsum(axis=1)[:, :-1] <= rng.random((n, 1))).sum(axis=1)
    rewards, predictions = rng.normal(arms, 1), rng.normal(np.arange(3), 0.5, (n, 3))
    wave = np.arange(n) * waves // n
    return Log(arms, rewards, wave, chances[np.arange(n), arms], chances, predictions)


def test_the_weighting_agrees_with_vw_estimators():
    ips = pytest.importorskip("estimators.bandits.ips")
    gaussian = pytest.importorskip("estimators.bandits.gaussian")
    rng = np.random.default_rng(0)
    log, choice = random_log(rng), rng.integers(3, size=600)

    def theirs(kind, rewards):
        for chance, reward, match in zip(log.propensity, rewards, log.arms == choice, strict=True):
            kind.add_example(p_log=chance, r=reward, p_pred=float(match))
        return kind.get()

    augmented = doubly_robust_scores(log)
    direct = augmented.predictions[np.arange(600), choice].mean()
    assert estimate(augmented, value_of(augmented, choice)).value == pytest.approx(
        direct + theirs(ips.Estimator(), augmented.residuals)
    )
    alone = replace(augmented, predictions=np.zeros((600, 3)), residuals=log.rewards)
    unguarded = estimate(alone, replace(value_of(alone, choice), variances=np.zeros(600)))
    assert unguarded.value == pytest.approx(theirs(ips.Estimator(), log.rewards))
    assert unguarded.interval() == pytest.approx(theirs(gaussian.Interval(), log.rewards), abs=1e-3)


def test_no_prediction_depends_on_its_own_row_or_a_later_wave():
    log = random_log(np.random.default_rng(0), waves=3)
    log.predictions[::2] = np.nan
    arms, rewards = log.arms.copy(), log.rewards.copy()
    arms[250], rewards[250], rewards[400:] = (arms[250] + 1) % 3, 100, -7
    before, after = (
        centred(with_earlier_means(each))
        for each in (log, replace(log, arms=arms, rewards=rewards))
    )
    np.testing.assert_allclose(after[[*range(200), 250]], before[[*range(200), 250]], atol=1e-9)
    assert not np.allclose(after[251], before[251])


def test_predictions_in_another_unit_do_no_harm():
    log = random_log(np.random.default_rng(0))
    noise = np.random.default_rng(1).normal(0, 1000, (600, 3))
    none, wild = (
        doubly_robust_scores(replace(log, predictions=p)) for p in (np.zeros((600, 3)), noise)
    )
    assert estimate(wild, value_of(wild, 0)).error < 1.05 * estimate(none, value_of(none, 0)).error


def test_intervals_hold_where_plain_means_fail():
    """A greedy campaign with a floor of 2%, in a season that falls."""
    rng, held, plain = np.random.default_rng(0), [], []
    waves = np.repeat(np.arange(3), (150, 400, 650))
    means = np.array([0.3, 0.33, 0.36]) + np.array([0.2, 0, -0.15])[waves, None]
    for _ in range(300):
        arms, chances = np.zeros(len(waves), int), np.full(means.shape, 1 / 3)
        outcomes = (rng.random(means.shape) < means).astype(float)
        for wave in range(3):
            if wave:
                seen = [outcomes[(waves < wave) & (arms == a), a].mean() for a in range(3)]
                chances[waves == wave] = 0.02 + 0.94 * (np.arange(3) == np.argmax(seen))
            now = np.flatnonzero(waves == wave)
            arms[now] = rng.choice(3, len(now), p=chances[now[0]])
        drawn = np.arange(len(arms)), arms
        log = Log(arms, outcomes[drawn], waves, chances[drawn], chances, means * np.nan)
        scores = doubly_robust_scores(with_earlier_means(log))
        targets = value_of(scores, 2), difference(scores, 2, 0)
        targets += (campaign_gain(scores, even_split(scores)),)
        truths = means[:, 2].mean(), 0.06, ((chances - 1 / 3) * means).sum(axis=1).mean()
        found = [estimate(scores, target).interval() for target in targets]
        held.append([low <= x <= high for (low, high), x in zip(found, truths, strict=True)])
        ends = stats.ttest_ind(*(outcomes[arms == a, a] for a in (2, 0))).confidence_interval()
        plain.append(ends.low <= 0.06 <= ends.high)
    assert (np.mean(held, axis=0) >= 0.93).all() and (np.mean(held, axis=0) < 0.995).all()
    assert np.mean(plain) < 0.5


@pytest.mark.parametrize("logged", [False, True])
def test_a_fixed_design_gets_the_plain_means_and_intervals(trial, logged):
    if logged:
        trial["arm_probability"] = trial["arm"].map({"call": 0.5, "email": 0.3, "sms": 0.2})
    result = evaluate(trial, randomized=not logged, control="call")
    plain = trial.groupby("arm")["reward"].agg(["mean", "sem"])
    arms = result.arms.set_index("arm")
    np.testing.assert_allclose(arms["estimate"], plain["mean"])
    np.testing.assert_allclose(arms["high"] - arms["estimate"], 1.959964 * plain["sem"], 1e-6)
    lift = result.contrasts.set_index(["arm", "versus"]).loc["sms", "call"]
    assert lift["estimate"] == pytest.approx(plain["mean"]["sms"] - plain["mean"]["call"])
    error = np.hypot(plain["sem"]["sms"], plain["sem"]["call"])
    assert lift["high"] - lift["estimate"] == pytest.approx(1.959964 * error)
    assert lift["low_anytime"] < lift["low_corrected"] < lift["low"]
    gain = result.gains.set_index(["policy", "versus"]).loc["campaign", "control"]
    assert gain["estimate"] == pytest.approx(trial["reward"].mean() - plain["mean"]["call"])


def test_only_named_features_are_adjusted_for(trial):
    plain = evaluate(trial, randomized=True).contrasts.iloc[0]
    adjusted = evaluate(trial, randomized=True, features=["before", "age"]).contrasts.iloc[0]
    assert adjusted["high"] - adjusted["low"] < 0.6 * (plain["high"] - plain["low"])
    assert adjusted["low"] < 3 < adjusted["high"]
    trial["bill"] = 2 * trial["reward"]
    with pytest.warns(ImbalanceWarning, match="block=bill"):
        named = evaluate(trial, randomized=True, features=["bill"])
    assert named.contrasts.iloc[0]["estimate"] == pytest.approx(plain["estimate"])


@pytest.mark.filterwarnings("ignore::bankucb.warnings.ClusterWarning")
@pytest.mark.filterwarnings("ignore::bankucb.warnings.TwoArmsWarning")
def test_people_who_come_again_widen_the_interval(trial):
    people = trial[:500].drop(columns="before").assign(customer_id=range(500))
    noise = np.random.default_rng(1).normal(0, 1, 2000)
    rows = pd.concat([people] * 4).assign(reward=lambda frame: frame["reward"] + noise)
    with pytest.warns(IdWarning, match="id=customer_id"):
        naive = evaluate(rows, randomized=True).arms
    aware = evaluate(rows, randomized=True, id="customer_id").arms
    ratio = (aware["high"] - aware["low"]) / (naive["high"] - naive["low"])
    assert ratio.between(1.9, 2.1).all()
    few = evaluate(trial.assign(shop=trial.index % 3, before=0), randomized=True, id="shop")
    assert few.arms["note"].str.endswith("too few different people").all()


def test_an_arm_without_a_response_still_has_a_width():
    rows = pd.DataFrame({"arm": ["a", "b"] * 200, "reward": [1, 0, 0, 0] * 100})
    quiet = evaluate(rows, randomized=True).arms.iloc[1]
    assert quiet["estimate"] == quiet["low"] == 0 and quiet["high"] > 3 / 200


def test_waves_and_groups_are_corrected_for_their_number(waves):
    result = evaluate(waves(), by=["plan", "age"])
    groups = result.by_group_contrasts
    assert groups["group"].unique().tolist()[:3] == ["basic", "plus", "under 33"]
    for table, count in ((groups, 6 * 3), (result.by_wave_contrasts, 3 * 3)):
        reach = (table["high_corrected"] - table["estimate"]) / (table["high"] - table["estimate"])
        assert len(table) == count
        np.testing.assert_allclose(reach, stats.norm.isf(0.025 / count) / 1.96, rtol=0.03)
    young = result.by_group.set_index(["group", "arm"]).loc["under 33"]
    assert (np.abs(young["estimate"] - [0.15, 0.15, 0.55]) < young["high"] - young["low"]).all()
    sizes = result.by_wave["rows"]
    by_arm = (result.by_wave["estimate"] * sizes).groupby(result.by_wave["arm"]).sum() / 3600
    np.testing.assert_allclose(by_arm, result.arms["estimate"])


def test_stopping(waves):
    assert sum(alpha_at(look, None) for look in range(1, 10_000)) == pytest.approx(0.05, rel=1e-3)
    clear = evaluate(waves(lambda *_: [0.2, 0.2, 0.4])).stopping
    assert (clear.settled, clear.leader, clear.people) == (True, "sms", 0)
    close = evaluate(waves(lambda *_: [0.1, 0.37, 0.4]))
    assert close.stopping.rivals == ("email",) and close.stopping.people > 1000
    assert "Not yet" in str(close)
    planned = evaluate(waves(lambda *_: [0.1, 0.37, 0.4]), looks=3)
    assert (planned.contrasts["low_anytime"] > close.contrasts["low_anytime"]).all()


def test_the_further_people_do_settle_the_lead_four_times_in_five():
    lead = Estimate(0.03, error=0.02, rows=2000)
    more = people_to_settle(lead, variance_per_row=0.8, alpha=0.01)
    totals = 0.03 * 2000 + np.random.default_rng(0).normal(0.03 * more, np.sqrt(0.8 * more), 20_000)
    settled = totals > 2.5758 * np.sqrt((0.02 * 2000) ** 2 + 0.8 * more)
    assert settled.mean() == pytest.approx(0.8, abs=0.01)
    assert people_to_settle(replace(lead, value=1e-4), 0.8, 0.01) == np.inf
