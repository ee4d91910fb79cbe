"""A rollout does what the rule's words say, within the limits."""

import json

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError, assign, evaluate
from bankucb.warnings import CodingWarning, LeakageWarning, RuleWarning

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
    with pytest.warns(CodingWarning, match="unlike"), pytest.warns(RuleWarning, match="100 rows"):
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
    with pytest.warns(RuleWarning, match="did not settle"):
        assert roll_out(customers(50, 2))["arm"].nunique() == 1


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
    with pytest.warns(LeakageWarning, match="after the send"), pytest.warns(RuleWarning):
        assert roll_out(new.assign(last_order="2020-07-01"))["arm"].tolist() == ["a", "a"]
