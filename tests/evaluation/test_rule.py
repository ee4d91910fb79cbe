"""Who should get what, and the honesty of its value."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError, evaluate
from bankucb.campaign.evaluate.rules import forward, lessons
from bankucb.campaign.evaluate.rules.questions import numeric_feature
from bankucb.campaign.evaluate.rules.tree_search import choose, learn_tree
from bankucb.logs.log import Log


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
    taught = []
    monkeypatch.setattr(lessons, "learn_tree", lambda gains, *_: taught.append(gains) or 0)
    steps = forward.steps_of(log)
    forward.score_forward(log, [])
    forward.score_forward(replace(log, rewards=np.where(steps >= 2, 9, log.rewards)), [])
    same = [np.allclose(one, other) for one, other in zip(taught[:5], taught[5:], strict=True)]
    assert same == [True, True, False, False, False]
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
