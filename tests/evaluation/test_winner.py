"""Naming the best arm: weights on the waves, the bar at each look, and money."""

import json

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError, evaluate
from bankucb.campaign.estimation.intervals import quantile
from bankucb.campaign.estimation.stopping import Looks, boundaries
from bankucb.warnings import SeasonWarning


@pytest.mark.parametrize(
    "shares", [(0.1, 0.215, 0.464, 1), (0.5, 0.51, 1.3), tuple(np.arange(1, 41) / 40)]
)
def test_all_the_looks_together_err_one_time_in_twenty(shares):
    steps = np.random.default_rng(0).normal(size=(200_000, len(shares)))
    z = (steps * np.sqrt(np.diff(shares, prepend=0))).cumsum(axis=1) / np.sqrt(shares)
    crossed = np.maximum.accumulate(np.abs(z) > boundaries(shares), axis=1).mean(axis=0)
    np.testing.assert_allclose(crossed, 0.05 * np.minimum(shares, 1) ** 2, atol=0.002)


def test_the_bar_is_the_usual_one_for_one_look_and_rises_past_the_plan():
    assert Looks((1000,), planned=1000).level() == pytest.approx(0.05)
    past = [Looks(tuple(range(1000, 1001 + extra)), 1000).level() for extra in range(1, 200)]
    assert past[0] == pytest.approx(0.005) and sum(past) < 0.01
    assert 4 < quantile(Looks((1, 2), planned=10**7).level()) < 9


def steady(people, wave):
    return np.array([0.2, 0.2, 0.3])


def lopsided(people, wave):
    return np.tile([1 / 3] * 3 if wave == 0 else [0.02, 0.02, 0.96], (len(people), 1))


def test_a_wave_that_tells_little_no_longer_drowns_one_that_tells_much(waves, tmp_path):
    history = waves(steady, lopsided, sizes=(3000, 3000))
    for wave in history:  # the very rates, so that no gap seems to change by chance
        tenths = np.where(wave["arm"] == "sms", 3, 2)
        wave["reward"] = wave.groupby("arm").cumcount() * tenths % 10 < tenths
    result = evaluate(history, planned=6000, output_dir=tmp_path)
    gaps = result.contrasts.set_index(["arm", "versus"]).loc["sms"]
    by_wave = result.by_wave_contrasts.query("arm == 'sms' and versus == 'call'")["estimate"]
    weights = 1 / np.sqrt([6, 50 + 1 / 0.96])
    assert gaps.loc["call", "estimate"] == pytest.approx(by_wave.mean())
    assert gaps.loc["call", "estimate_weighted"] == pytest.approx(
        np.average(by_wave, None, weights)
    )
    assert (
        gaps["high_weighted"] - gaps["low_weighted"] < 0.75 * (gaps["high"] - gaps["low"])
    ).all()
    assert result.stopping.settled and result.stopping.decided_by == "estimate_weighted"
    method = "judged by the weighted estimate"
    assert method in (tmp_path / "report.html").read_text()
    assert method not in " ".join(str(result).split())


def test_where_the_gap_changes_every_person_counts_alike(waves, tmp_path):
    def swapped(people, wave):
        return np.array([0.3, 0.1, 0.9] if wave == 0 else [0.7, 0.1, 0.2])

    with pytest.warns(SeasonWarning, match="call and .*sms"):
        history = waves(swapped, lopsided, sizes=(3000, 6000))
        result = evaluate(history, planned=9000, output_dir=tmp_path)
    assert result.stopping.leader == "call" and result.stopping.decided_by == "estimate"
    assert result.contrasts.query("versus == 'sms'")["estimate_weighted"].iloc[0] < 0.02
    assert "The gaps change from wave to wave" in (tmp_path / "report.html").read_text()


def trial(*successes, size=1000):
    rows = [
        (arm, float(i < won))
        for arm, won in zip("abcde", successes, strict=False)
        for i in range(size)
    ]
    return pd.DataFrame(rows, columns=["arm", "reward"])


def test_the_leader_needs_no_correction_for_its_rivals_but_the_tables_keep_theirs():
    result = evaluate(trial(345, 300, 300, 300, 300), randomized=True, planned=5000)
    assert result.stopping.settled and result.finding.startswith("Arm a raises")
    assert (result.contrasts["low_corrected"] < 0).all()
    assert (result.contrasts["estimate_weighted"] == result.contrasts["estimate"]).all()


def test_the_finding_names_no_winner_before_stopping_does():
    result = evaluate(trial(345, 300), randomized=True, planned=8000)
    assert not result.stopping.settled and result.finding.startswith("Arm a seems to raise")
    assert "The plan has 6,000 to come" in " ".join(str(result).split())


def test_the_report_says_what_going_with_the_leader_could_lose(tmp_path):
    result = evaluate(trial(310, 300), randomized=True, planned=2000, output_dir=tmp_path)
    assert result.stopping.most_behind == pytest.approx(-result.contrasts["low"][0])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("could lose up to 3.0 points") < page.index("<h2>")
    assert "has run its course" in page
    assert json.loads((tmp_path / "evaluation.json").read_text())["most_behind"] > 0.03


@pytest.mark.parametrize(
    ("direction", "values", "leader"), [(None, [14, 15], "b"), ("minimize", [26, 15], "b")]
)
def test_with_worth_every_figure_is_money_net_of_cost(direction, values, leader):
    keys = {"randomized": True, "direction": direction, "control": "b"}
    result = evaluate(trial(400, 300), worth=50, cost={"a": 6}, **keys)
    assert result.stopping.leader == leader
    for column in ("estimate", "plain_mean"):
        np.testing.assert_allclose(result.arms[column], values)
    before = evaluate(trial(400, 300), **keys).contrasts
    width = (result.contrasts["high"] - result.contrasts["low"]) / (before["high"] - before["low"])
    assert width[0] == pytest.approx(50)
    assert result.policies["estimate"][0] == pytest.approx(np.mean(values))
    assert result.gains.set_index("versus").loc["control", "estimate"] == pytest.approx(
        np.mean(values) - 15
    )


def test_the_rule_goes_by_what_each_person_costs():
    rng = np.random.default_rng(0)
    log = trial(3000, 1000, size=5000).assign(miles=rng.integers(1, 41, 10_000))
    assert not evaluate(log, randomized=True).personalising_pays
    rule = evaluate(log, randomized=True, worth=50, cost={"a": "miles"}).rule
    assert [leaf.arm for leaf in rule.leaves()] == ["a", "b"]
    assert 15 <= int(rule.branches[0].step.removeprefix("miles under ")) <= 26


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cost": {"a": 1}}, "worth is not"),
        ({"planned": 10, "looks": 2}, "Keep one"),
        ({"planned": 0}, "planned must"),
        ({"worth": 5, "cost": {"z": 1}}, "cost.z"),
    ],
)
def test_keys_that_do_not_fit_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        evaluate(trial(400, 300), randomized=True, **keys)
