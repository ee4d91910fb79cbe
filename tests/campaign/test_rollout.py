"""A rollout does what the rule's words say, within the limits."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError, assign, evaluate
from bankucb.warnings import CodingWarning, LeakageWarning, OverlapWarning, RuleWarning

ARMS = ["a", "b"]


def customers(count, seed, sent="2026-03-01"):
    rng = np.random.default_rng(seed)
    days = rng.integers(0, 400, count)
    return pd.DataFrame(
        {
            "sent": sent,
            "last_order": pd.Timestamp(sent) - pd.to_timedelta(days, "D"),
            "income": np.where(rng.random(count) < 0.3, np.nan, rng.integers(10, 90, count)),
            "town": [f"town {number}" for number in rng.integers(120, size=count)],
            "plan": rng.choice(["basic", "plus", "gold"], count),
            "member": rng.choice(["yes", "no"], count),
        }
    )


def days(people):
    return (pd.to_datetime(people["sent"]) - people["last_order"]).dt.days


@pytest.fixture
def learn(tmp_path):
    """Evaluate a trial in which b is surely better for those whom `suits` picks."""

    def run(suits, **keys):
        trial = customers(4000, 0)
        trial["arm"] = np.random.default_rng(1).choice(ARMS, len(trial))
        trial["reward"] = ((trial["arm"] == "b") == suits(trial)) * 1
        return evaluate(trial, randomized=True, output_dir=tmp_path / "results", **keys)

    return run


@pytest.fixture
def roll_out(tmp_path):
    return lambda batch, **keys: assign(
        batch, arms=ARMS, rule=tmp_path / "results", verbose=False, **{"floor": 0} | keys
    )


def test_days_count_back_from_the_rollout_s_own_send(learn, roll_out):
    rule = learn(lambda people: days(people) <= 120, columns={"sent": "sent"}).rule
    cut = int(rule.branches[0].step.split()[2])
    assert str(rule) == f"last_order within {cut} days: b\nlast_order over {cut} days ago: a"
    later = customers(2000, 2, "2026-09-01")
    for wave in (
        roll_out(later, columns={"sent": "sent"}),
        roll_out(later.drop(columns="sent"), sent="2026-09-01"),
    ):
        assert abs(cut - 120) <= 10 and ((wave["arm"] == "b") == (days(later) <= cut)).all()


def test_without_send_dates_the_rule_has_a_date(learn, roll_out):
    rule = learn(lambda people: people["last_order"] >= "2025-11-01").rule
    cut = rule.branches[1].step.removeprefix("last_order on or after ")
    new = customers(2000, 2)
    assert abs(pd.Timestamp(cut) - pd.Timestamp("2025-11-01")).days <= 10
    assert ((roll_out(new)["arm"] == "b") == (new["last_order"] >= cut)).all()


@pytest.mark.parametrize(
    ("suits", "words"),
    [
        (lambda people: people["income"].isna(), "income is blank: b"),
        (lambda people: ~(people["income"] >= 40), "income under 40 (or blank): b"),
        (lambda people: people["income"] < 40, "income 40 or over (or blank): a"),
        (lambda people: people["plan"] == "gold", "plan is gold: b"),
        (lambda people: people["town"].str[5:].astype(int) % 3 == 0, "town is one of these 40: b"),
    ],
)
def test_each_kind_of_question_is_asked_as_it_is_worded(learn, roll_out, suits, words):
    assert words in str(learn(suits).rule).splitlines()
    new = customers(2000, 2)
    assert ((roll_out(new)["arm"] == "b") == suits(new)).all()


def test_a_long_list_is_in_the_files_and_a_new_town_goes_with_the_rest(learn, roll_out, tmp_path):
    learn(lambda people: people["town"].str[5:].astype(int) < 30)
    table = pd.read_csv(tmp_path / "results/rule.csv").set_index("arm")
    assert set(table.loc["b", "list"].removeprefix("town: ").split("; ")) == {
        f"town {number}" for number in range(30)
    }
    assert "town 29" in (tmp_path / "results/report.html").read_text(encoding="utf-8")
    new = pd.DataFrame({"town": ["TOWN 3", "town 500", None], "age": 1})
    assert roll_out(new)["arm"].tolist() == ["b", "a", "a"]


def test_other_spellings_match_and_other_codings_are_noticed(learn, roll_out):
    learn(lambda people: people["member"] == "yes")
    new = customers(100, 2)
    as_bits = roll_out(new.assign(member=new["member"] == "yes"))
    assert ((as_bits["arm"] == "b") == as_bits["member"]).all()
    with (
        pytest.warns(CodingWarning, match="100%.*'member'"),
        pytest.warns(RuleWarning, match="100 rows"),
    ):
        roll_out(new.assign(member=new["member"].map({"yes": "ja", "no": "nein"})))
    with pytest.raises(InputError, match="asks about 'member'"):
        roll_out(new.drop(columns="member"))


def test_consent_capacity_and_the_floor_hold(learn, roll_out):
    learn(lambda people: people["plan"] == "gold")
    new = customers(3000, 2)
    wave = roll_out(new, eligible={"b": "member"}, capacity={"b": 200}, floor=0.02)
    chances = wave.groupby([new["member"], new["plan"] == "gold"])["probability_b"].mean()
    assert (wave["arm"] == "b").sum() == 200 and chances["no"].max() == 0
    assert chances["yes", False] == pytest.approx(0.02) and chances["yes", True] > 0.3


def test_a_rule_that_is_not_settled_says_so(learn, roll_out):
    learn(lambda people: np.random.default_rng(5).random(len(people)) < 0.5, planned=10**5)
    with pytest.warns(RuleWarning, match="settle"):
        assert len(roll_out(customers(50, 2))) == 50


def test_what_is_no_rule_is_refused(learn, roll_out, tmp_path):
    new, path = customers(20, 2), tmp_path / "results/rule.json"
    with pytest.raises(InputError, match="evaluate again"):
        roll_out(new)
    learn(lambda people: people["plan"] == "gold")
    with pytest.raises(InputError, match="'b', which is not in arms"):
        assign(new, arms=["a", "c"], rule=path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"groups": 3}))
    with pytest.raises(InputError, match="damaged"):
        roll_out(new)


def test_a_rule_of_version_1_still_applies(project):
    new = pd.DataFrame({"last_order": ["2026-02-20", "2025-01-01"], "plan": "gold"})
    path = project / "tests/fixtures/rule_v1.json"
    wave = assign(new, arms=ARMS, rule=path, sent="2026-03-01", floor=0, verbose=False)
    assert wave["arm"].tolist() == ["b", "a"]


def test_the_rule_remembers_how_dates_and_gaps_were_read(learn, roll_out):
    learn(lambda people: days(people) <= 120, columns={"sent": "sent"}, missing=["never"])
    new = pd.DataFrame({"sent": "2020-06-01", "last_order": ["2020-05-01", "2019-01-01"]})
    assert roll_out(new)["arm"].tolist() == ["b", "a"]
    with pytest.warns(LeakageWarning, match="'last_order'"), pytest.warns(RuleWarning):
        assert roll_out(new.assign(last_order="2020-07-01"))["arm"].tolist() == ["a", "a"]


THREE = ["none", "mail", "call"]
MONEY = {"worth": 100, "cost": {"mail": 1, "call": 10}}


def with_rewards(sent, gold, others, seed=3):
    """Add rewards, where a call adds `gold` to the gold plan's rate and `others` to the rest."""
    lift = np.where(sent["plan"] == "gold", gold, others) * (sent["arm"] == "call")
    return sent.assign(reward=np.random.default_rng(seed).random(len(sent)) < 0.3 + lift)


@pytest.fixture
def calls(tmp_path):
    """Learn a rule from a trial with these gains from a call, and roll it out within limits."""

    def run(gold=0.5, others=-0.1, **limits):
        trial = customers(6000, 0)[["plan", "member"]]
        trial["arm"] = np.random.default_rng(1).choice(THREE, len(trial))
        trial = with_rewards(trial, gold, others)
        trial["reward"] &= trial["arm"] != "mail"
        evaluate(trial, randomized=True, output_dir=tmp_path / "trial", **MONEY)
        people = customers(9000, 2)[["plan", "member"]]
        keys = MONEY | limits
        return assign(people, arms=THREE, rule=tmp_path / "trial", **keys)

    return run


def said(result):
    return " ".join(str(result).split())


def rollout_gains(result):
    """Return the gains over sending everyone one arm, which only a rollout's evaluation has."""
    gains = result.gains.query("policy == 'campaign'").set_index("versus")["estimate"]
    return gains[gains.index.str.startswith("everyone ")]


@pytest.mark.parametrize("limits", [{}, {"budget": 6000}, {"capacity": {"call": 2400}}])
@pytest.mark.parametrize("keys", [MONEY, {}])
def test_a_rollout_s_report_keeps_its_rule(calls, tmp_path, limits, keys):
    sent = with_rewards(calls(**limits), 0.5, -0.1)
    result = evaluate(sent, output_dir=tmp_path / "again", **keys)
    assert rollout_gains(result)["everyone none"] > 0
    assert "rolled out" in result.finding and "everyone none" in result.finding
    assert "Keep following" in said(result) and "Send everyone" not in said(result)
    assert ("limits kept" in said(result)) == bool(limits)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuleWarning)  # whether it is settled is a matter of luck
        again = assign(sent[["plan"]], arms=THREE, rule=tmp_path / "again", floor=0, verbose=False)
    assert (again["arm"] == np.where(sent["plan"] == "gold", "call", "none")).all()


def test_an_arm_that_the_budget_rules_out_does_not_displace_the_rule(calls):
    result = evaluate(with_rewards(calls(budget=6000), 0.5, 0.7), **MONEY)
    assert result.stopping.leader == "call" and "plan is gold: call" in str(result.rule)
    assert re.search("wider limits[^.]* call", said(result))


def test_a_rule_that_is_clearly_beaten_is_given_up(calls):
    result = evaluate(with_rewards(calls(), -0.3, -0.3), **MONEY)
    assert rollout_gains(result)["everyone none"] < 0 and "beaten" in said(result)
    assert "call" not in str(result.rule)


@pytest.mark.parametrize("limits", [{}, {"budget": 20_000}])
def test_a_rollout_of_one_arm_is_not_overturned_by_the_floor_s_luck(calls, limits):
    sent = with_rewards(calls(0.4, 0.4, **limits), 0.15, 0.15)
    sent.loc[sent["arm"] == "mail", "reward"] = np.arange((sent["arm"] == "mail").sum()) % 5 < 2
    result = evaluate(sent, **MONEY)
    assert result.stopping.leader == "mail" and str(result.rule) == "everyone: call"


def test_a_rollout_says_what_its_limits_cost(calls, capsys):
    calls(budget=6000)
    note = re.search(r"keep about ([\d,]+) rows .* lose (\d+) in money", capsys.readouterr().err)
    assert 2200 < int(note[1].replace(",", "")) < 2700 and 9 <= int(note[2]) <= 14
    calls()
    assert "limits keep" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "limits",
    [
        {"cost": {"b": "income"}, "budget": 24_000},
        {"cost": {"b": "income"}, "budget": 60_000},
        {"cost": {"b": 1}, "capacity": {"b": "4%"}},
        {"cost": {"b": 1}, "eligible": {"b": "member"}},
    ],
)
@pytest.mark.filterwarnings("ignore::bankucb.warnings.OverlapWarning")
def test_a_first_wave_within_limits_is_not_taken_for_a_rollout(limits):
    people = customers(6000, 2)[["plan", "member", "income"]].fillna(500)
    sent = assign(people, arms=ARMS, verbose=False, **limits)
    sent["reward"] = np.random.default_rng(0).random(len(sent)) < 0.3
    result = evaluate(sent, worth=1000, cost=limits["cost"])
    assert rollout_gains(result).empty and "rolled out" not in said(result)


def test_a_cut_that_is_read_back_a_little_off_rations_no_arm(learn, roll_out):
    learn(lambda people: days(people) <= 120, columns={"sent": "sent"})
    new = customers(6000, 2)
    new["last_order"] -= pd.Timedelta(days=3)
    sent = roll_out(new, floor=0.02, capacity={"b": 600})
    sent["reward"] = (sent["arm"] == "b") == (days(sent) <= 120)
    result = evaluate(sent, columns={"sent": "sent"}, features=["last_order"])
    assert rollout_gains(result)["everyone a"] > 0
    assert abs(int(result.rule.branches[0].step.split()[2]) - 120) <= 20


def test_a_closed_arm_is_not_read_back_as_the_rule_s(calls):
    sent = with_rewards(calls(capacity={"call": 0}), 0, 0)
    with pytest.warns(OverlapWarning):
        assert str(evaluate(sent, **MONEY).rule) == "everyone: none"


def test_a_rollout_that_lost_its_other_probabilities_is_still_not_advised_against(calls):
    sent = with_rewards(calls(), 0.1, 0.1)
    result = evaluate(sent.drop(columns=[f"probability_{arm}" for arm in THREE]), **MONEY)
    assert "Judge that rule" in said(result)
