"""Who should get what, and the honesty of its value."""

import html
import json
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError, assign, evaluate
from bankucb.campaign.evaluate.rules import fitting, forward
from bankucb.campaign.evaluate.rules.questions import numeric_feature
from bankucb.campaign.evaluate.rules.tree_search import choose, learn_tree
from bankucb.logs.log import Log
from bankucb.warnings import RuleWarning


def test_the_search_finds_the_best_tree_of_depth_two():
    rng = np.random.default_rng(0)
    x = rng.integers(4, size=(800, 3))
    gains = rng.normal(0, 0.1, (800, 3))
    gains[np.arange(800), np.where(x[:, 0] < 2, x[:, 1] < 1, 2 * (x[:, 2] < 3))] += 1
    questions = [x[:, column] < cut for column, cut in product(range(3), (1, 2, 3))]

    def best_side(rows):
        splits = [(rows & asked, rows & ~asked) for asked in questions]
        return max(sum(gains[part].sum(axis=0).max() for part in split) for split in splits)

    features = [numeric_feature(str(j), x[:, j] * 1.0) for j in range(3)]
    arms = choose(learn_tree(gains, features, np.arange(800)), features, np.arange(800))
    best = max(best_side(asked) + best_side(~asked) for asked in questions)
    assert gains[np.arange(800), arms].sum() == pytest.approx(best)


def sure_thing(people, best):
    """A test of 3 arms in which only the `best` arm of each row earns."""
    arms = np.random.default_rng(1).choice(["a", "b", "c"], len(people))
    return evaluate(people.assign(arm=arms, reward=arms == best), randomized=True)


def test_a_rule_is_in_the_users_names_and_units():
    rng = np.random.default_rng(0)
    people = pd.DataFrame(
        {
            "Age (years)": rng.integers(18, 80, 4000).astype(float),
            "plan": rng.choice(["basic", "plus"], 4000),
            "region": rng.choice(list("nsewxy"), 4000),
        }
    )
    age, basic = people["Age (years)"], people["plan"] == "basic"
    result = sure_thing(people, np.where(age < 49, np.where(basic, "a", "b"), "c"))
    assert str(result.rule).splitlines() == [
        "Age (years) under 49 and plan is basic: a",
        "Age (years) under 49 and plan is plus: b",
        "Age (years) 49 or over: c",
    ]
    assert result.rule.table()["share"].sum() == pytest.approx(1)
    middle = sure_thing(people, np.where(age.between(30, 59), "a", "b"))
    assert "Age (years) from 30 to under 60: a" in str(middle.rule)
    regions = sure_thing(people, np.where(people["region"].isin(list("nxs")), "a", "b"))
    assert {*str(regions.rule).splitlines()} == {"region is n, s or x: a", "region is e, w or y: b"}
    people.loc[:300, "Age (years)"] = np.nan
    gaps = sure_thing(people, np.where(people["Age (years)"] < 30, "a", "b"))
    assert str(gaps.rule).endswith("Age (years) 30 or over (or blank): b")


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_cuts_are_round_numbers_that_mean_what_they_say(unit):
    values = np.random.default_rng(0).lognormal(3, 1, 2000) * unit
    feature = numeric_feature("spend", values)
    for last in range(feature.n_bins - 1):
        cut = str(feature.condition(np.arange(feature.n_bins) <= last)).split()[-1]
        assert float(f"{float(cut):.3g}") == float(cut)
        assert ((values < float(cut)) == (feature.bins <= last)).all()


def test_an_adaptive_campaign_gets_its_rule_and_an_honest_gain(waves):
    result = evaluate(waves())
    assert result.personalising_pays and result.finding.startswith("Personalising pays")
    assert str(result.rule) == "age under 49: sms\nage 49 or over: email"
    assert "Can we stop? Yes. Personalising beats" in str(result) and not result.stopping.settled
    assert result.stopping.may_stop
    gain = result.gains.set_index("policy").loc["learned rule"]
    assert 0 < gain["low"] < 0.2 < gain["high"] and 2700 < gain["rows"] < 3300


@pytest.mark.parametrize("seed", range(4))
def test_without_a_reason_to_personalise_everyone_gets_the_same(waves, seed):
    result = evaluate(waves(lambda *_: [0.2, 0.25, 0.4], sizes=(12, 900, 1500), seed=seed))
    assert str(result.rule) == "everyone: sms" and not result.personalising_pays
    assert "Send everyone the same: sms" in str(result)


def test_no_rule_learns_from_the_rows_that_score_it_or_from_later_ones(monkeypatch):
    rng = np.random.default_rng(0)
    arms, chances = rng.integers(2, size=1000), np.full((1000, 2), 0.5)
    log = Log(arms, rng.random(1000), np.arange(1000) // 700, chances[:, 0], chances, chances)
    trained = []
    monkeypatch.setattr(fitting, "learn_tree", lambda gains, *_: trained.append(gains) or 0)
    steps = forward.steps_of(log)
    forward.score_forward(log, [])
    forward.score_forward(replace(log, rewards=np.where(steps >= 2, 9, log.rewards)), [])
    same = [np.allclose(one, other) for one, other in zip(trained[:4], trained[4:], strict=True)]
    assert same == [True, True, False, False]
    assert steps[log.waves == 0].max() <= steps[log.waves == 1].min()


def test_a_pattern_too_fine_for_a_rule_is_credited_to_the_model(waves):
    def stripes(people, wave):
        odd = people["age"].to_numpy() % 2
        return np.column_stack([np.full(len(odd), 0.1), 0.6 - 0.5 * odd, 0.1 + 0.5 * odd])

    history = waves(stripes)
    for frame in history[1:]:
        frame[["estimate_call", "estimate_email", "estimate_sms"]] = stripes(frame, 0)
    result = evaluate(history)
    assert result.personalising_pays and not result.rule.branches
    assert "Keep assigning person by person" in str(result)


def test_a_retired_arm_is_measured_but_not_recommended(waves):
    result = evaluate(waves(lambda *_: [0.6, 0.2, 0.35]), arms=["sms", "email"], retired="call")
    assert result.arms["arm"].tolist() == ["sms", "email", "call"]
    assert (str(result.rule), result.stopping.leader) == ("everyone: sms", "sms")


def test_the_users_own_rule(waves):
    history = [w.assign(old=np.where(w["age"] < 49, "SMS", "call")) for w in waves()]
    result = evaluate(history, rule="old", control="call")
    own = result.policies.set_index("policy").loc["own rule"]
    assert own["low"] < 0.35 < own["high"] < 0.4 and "old" not in str(result.rule)
    lift = result.gains.set_index(["policy", "versus"]).loc["own rule", "control"]
    assert lift["low"] < 0.2 < lift["high"]
    history[0].loc[:99, "old"] = None
    assert "leaves out 100 rows" in " ".join(str(evaluate(history, rule="old")).split())
    history[1].loc[5, "old"] = "snss"
    with pytest.raises(InputError, match=r"'snss', which is not one of the arms"):
        evaluate(history, rule="old")
    with pytest.raises(InputError, match="records the draw"):
        evaluate(history, rule="arm")


def exact_trial(rates, size=300, seed=0):
    """A shuffled trial in which each group and arm has exactly its rate of response."""
    cells = [
        pd.DataFrame({"group": group, "arm": arm, "reward": np.arange(size) < rate * size})
        for group, by_arm in rates.items()
        for arm, rate in by_arm.items()
    ]
    return pd.concat(cells).sample(frac=1, random_state=seed).reset_index(drop=True)


LIKELY = {"new": {"none": 0.2, "call": 0.255}, "old": {"none": 0.255, "call": 0.2}}
CLEAR = {"new": {"none": 0.2, "call": 0.5}, "old": {"none": 0.2, "call": 0.2}}
MONEY = {"randomized": True, "worth": 100, "cost": {"call": 10}}


@pytest.mark.parametrize("direction", ["maximize", "minimize"])
def test_a_likely_rule_is_advised_everywhere_and_claimed_nowhere(tmp_path, direction):
    result = evaluate(
        exact_trial(LIKELY), randomized=True, direction=direction, output_dir=tmp_path
    )
    called, sign = ("new", 1) if direction == "maximize" else ("old", -1)
    assert f"group is {called}: call" in str(result.rule)
    assert not result.personalising_pays and not result.stopping.may_stop
    gain = result.gains.set_index("policy").loc["recommended"]
    assert gain["low"] < 0 < gain["high"] and 0 < sign * gain["estimate"] < 0.0275

    summary, stored = (
        json.loads((tmp_path / name).read_text()) for name in ("evaluation.json", "rule.json")
    )
    advice = summary["advice"]
    assert advice.startswith("Follow this rule. It is the best bet, and is not proven")
    assert advice == stored["advice"] and advice in " ".join(str(result).split())
    assert advice in html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert not stored["is_settled"] and not summary["rule_is_settled"]
    assert "Going with" not in str(result)
    people = pd.DataFrame({"group": ["new", "old"]})
    with pytest.warns(RuleWarning, match="not proven"):
        sent = assign(people, arms=["none", "call"], rule=tmp_path, floor=0, verbose=False)
    assert sent.loc[sent["arm"] == "call", "group"].tolist() == [called]


def test_a_group_that_barely_goes_against_a_clear_leader_gets_no_rule():
    rates = {"new": {"none": 0.2, "call": 0.28}, "old": {"none": 0.2, "call": 0.19}}
    assert str(evaluate(exact_trial(rates), randomized=True).rule) == "everyone: call"


def test_the_more_columns_were_searched_the_less_a_split_counts():
    trial = exact_trial({**LIKELY, "new": {"none": 0.2, "call": 0.29}})
    # Each pair of rows is alike but for these columns, which therefore explain nothing.
    doubled = pd.concat([trial, trial], ignore_index=True)
    idle = {f"x{n}": np.random.default_rng(n).integers(2, size=len(trial)) for n in range(40)}
    wide = doubled.assign(**{name: np.append(bits, 1 - bits) for name, bits in idle.items()})
    few, many = (
        evaluate(each, randomized=True, accept="repeats").gains.set_index("policy")["estimate"]
        for each in (doubled, wide)
    )
    assert 0 < many["recommended"] < few["recommended"] < 0.0275


@pytest.mark.parametrize(
    ("limits", "share"),
    [
        ({"budget": 1200}, 0.1),
        ({"capacity": {"call": 240}}, 0.2),
        ({"capacity": {"call": "30%"}}, 0.3),
    ],
)
def test_the_value_within_limits_is_what_a_rollout_earns(limits, share):
    trial = exact_trial(CLEAR)
    result = evaluate(trial, **MONEY, **limits)
    values = result.policies.set_index("policy")["estimate"]
    # A call gains 20 among the new, and the floor wastes 10 on 2% of the old.
    expected = 20 + 20 * (share - 0.01) - 10 * 0.01
    assert values["recommended"] == pytest.approx(29.6, abs=0.4)  # 30, less the shrinkage
    assert values["recommended, within limits"] == pytest.approx(expected, abs=0.5)
    assert "a rollout to 1,200 people" in " ".join(str(result).split())
    assert result.rule == evaluate(trial, **MONEY).rule


def test_a_budget_needs_no_worth_and_then_no_cost_is_subtracted():
    result = evaluate(exact_trial(CLEAR), randomized=True, cost={"call": 10}, budget=1200)
    assert result.arms.set_index("arm").loc["call", "estimate"] == pytest.approx(0.35)
    values = result.policies.set_index("policy")["estimate"]
    assert 0.2 < values["recommended, within limits"] < 0.235 < 0.33 < values["recommended"]


@pytest.mark.parametrize(
    ("keys", "why"),
    [({"budget": 5, **MONEY}, "no rollout"), ({"budget": 5, "randomized": True}, "arms' costs")],
)
def test_limits_that_cannot_be_applied_leave_the_rest_of_the_report(keys, why):
    result = evaluate(exact_trial(CLEAR), **keys)
    row = result.policies.set_index("policy").loc["recommended, within limits"]
    assert np.isnan(row["estimate"]) and why in row["note"] and why in " ".join(str(result).split())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"capacity": {"cal": 5}}, "capacity.cal"),
        ({"capacity": {"call": "many"}}, "whole number of places"),
        ({"budget": -1}, "budget"),
        ({"floor": 0.9}, "floor"),
    ],
)
def test_bad_limits_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        evaluate(exact_trial(CLEAR), **MONEY, **keys)


def test_named_features_sharpen_the_test_and_the_rule():
    rng = np.random.default_rng(0)
    trial = pd.DataFrame({"before": rng.normal(0, 100, 3000), "new": rng.integers(2, size=3000)})
    trial["arm"] = rng.choice(["a", "b"], 3000)
    suits = (trial["arm"] == "a") == trial["new"]
    trial["reward"] = trial["before"] + suits + rng.normal(0, 1, 3000)
    result = evaluate(trial, randomized=True, features=["before", "new"])
    assert result.personalising_pays and str(result.rule) == "new is 0: b\nnew is 1: a"


def test_many_categories_that_look_best_by_luck_do_not_crowd_out_a_real_question():
    trial = exact_trial(
        {"new": {"none": 0.2, "call": 0.29}, "old": {"none": 0.29, "call": 0.2}}, 600
    )
    rng = np.random.default_rng(0)
    idle = {
        f"code{n}": [f"c{each}" for each in rng.integers(40, size=len(trial))] for n in range(4)
    }
    result = evaluate(trial.assign(**idle), randomized=True)
    assert {*str(result.rule).splitlines()} == {"group is new: call", "group is old: none"}
