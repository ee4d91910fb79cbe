"""A campaign's folder: nobody is assigned twice, and no wave ever changes."""

import json
import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bankucb
from bankucb.campaign.assign import in_campaign as steps
from bankucb.campaign.folder.record import Record
from bankucb.cli import assign, evaluate, plan

pytestmark = pytest.mark.filterwarnings("ignore::bankucb.warnings.OverlapWarning")


class Spring:
    """The commands on the folder spring, in which the young answer an offer."""

    def __init__(self, capsys):
        self.capsys, self.rng = capsys, np.random.default_rng(0)
        self.people = pd.DataFrame(
            {
                "customer": [f"{number:05d}" for number in range(1500)],
                "age": self.rng.integers(18, 80, 1500),
                "consent": self.rng.choice(["yes", "no"], 1500, p=[0.9, 0.1]),
            }
        )
        self.people.to_excel("customers.xlsx", index=False)

    def plan(self, *words):
        usual = "people=customers.xlsx id=customer arms=[no,offer] control=no waves=3 rate=0.3"
        usual += " lift=0.2 eligible.offer=consent cost.offer=1 worth=50 output_dir=spring"
        keys = dict(word.split("=") for word in (*usual.split(), *words))
        plan.main([f"{key}={value}" for key, value in keys.items()])

    def run(self, *words, command=assign):
        self.capsys.readouterr()
        command.main(["campaign=spring", *words])
        return self.capsys.readouterr().err

    def refusal(self, *words, command=assign):
        before = self.files()
        with pytest.raises(SystemExit) as ended:
            self.run(*words, command=command)
        assert ended.value.code == 1 and self.files() == before
        return self.capsys.readouterr().err

    def files(self):
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    def wave(self, number):
        return pd.read_csv(f"spring/wave{number}.csv", dtype={"customer": str})

    def buyers(self, wave):
        suits = (wave["arm"] == "offer") == (wave["age"] < 45)
        return self.rng.random(len(wave)) < np.where(suits, 0.7, 0.1)

    def order(self, number):
        wave = self.wave(number)
        orders = wave.loc[self.buyers(wave), ["customer"]]
        orders.to_csv("orders.csv", index=False, mode="a", header=number == 1)

    def edit(self, old, new):
        path = Path("spring/campaign.yaml")
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))


@pytest.fixture
def spring(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return Spring(capsys)


@pytest.fixture
def begun(spring):
    spring.plan()
    spring.run()
    spring.order(1)
    return spring


ORDERS = "outcomes=orders.csv"


def test_five_commands_are_the_whole_campaign(begun):
    for number in (2, 3):
        begun.run(ORDERS)
        begun.order(number)
    waves = pd.concat(map(begun.wave, (1, 2, 3)))
    assert sorted(waves["customer"]) == begun.people["customer"].tolist()
    assert set(waves["sent"]) == {str(date.today())}
    assert (waves.loc[waves["arm"] == "offer", "consent"] == "yes").all()
    assert "used up" in begun.refusal(ORDERS)

    begun.run(ORDERS, command=evaluate)
    found = json.loads(Path("spring/evaluation/evaluation.json").read_text())
    assert found["planned"] == 1500 and found["worth"] == 50 and found["may_stop"]
    everyone = begun.people.assign(customer="n" + begun.people["customer"])
    everyone.to_csv("everyone.csv", index=False)
    rollout = "rule=spring/evaluation", "batch=everyone.csv", "out=rollout.csv"
    assert "Warning" not in begun.run(*rollout)
    assert "already exists" in begun.refusal(*rollout)
    sent = pd.read_csv("rollout.csv")
    suits = np.where(sent["age"] < 45, 0.98, 0.02) * (sent["consent"] == "yes")
    assert np.isclose(sent["probability_offer"], suits).mean() > 0.95

    sent.assign(reward=begun.buyers(sent)).to_csv("rollout.csv", index=False)
    begun.run("history=rollout.csv", command=evaluate)
    gains = pd.read_csv("spring/rollout_evaluation/gains.csv").set_index(["policy", "versus"])
    assert gains.loc[("campaign", "even split"), "low"] > 0
    assert json.loads(Path("spring/evaluation/evaluation.json").read_text()) == found


def test_a_command_run_twice_assigns_nothing(begun):
    assert "wave1.csv is assigned, but has no outcome yet" in begun.refusal()
    # Some of the second wave's people would have ordered anyway.
    pd.read_csv("spring/people2.csv", dtype=str)[["customer"]][:40].to_csv(
        "orders.csv", index=False, mode="a", header=False
    )
    begun.run(ORDERS)
    assert "from these very outcomes" in begun.refusal(ORDERS)
    assert "from these very outcomes" in begun.refusal(ORDERS, "sent=2030-01-01")
    begun.run(ORDERS, "accept=[empty_waves]")
    assert len(begun.wave(3))


def test_a_wave_that_no_event_counts_for_holds_up_the_next(begun):
    begun.run(ORDERS)
    with open("orders.csv", "a") as file:
        file.write("a stranger\n")
    assert "no event in orders.csv counts for it" in begun.refusal(ORDERS)


def test_a_wave_waits_for_its_window(spring):
    spring.plan("window=14", "columns.outcome_date=ordered", ORDERS)
    spring.run("sent=2026-03-02")
    wave = spring.wave(1)
    wave[spring.buyers(wave)][["customer"]].assign(ordered="2026-03-10").to_csv(
        "orders.csv", index=False
    )
    assert "old enough" in spring.refusal()
    spring.run("as_of=2026-03-16", "sent=2026-03-17")
    assert set(spring.wave(2)["sent"]) == {"2026-03-17"}


def test_unused_dates_of_orders_are_pointed_out(begun):
    pd.read_csv("orders.csv", dtype=str).assign(day="2020-01-31").to_csv("orders.csv", index=False)
    assert "'columns.outcome_date=day'" in begun.run(ORDERS)


@pytest.mark.parametrize("killed_at", ["the first entry", "the file", "the confirmation"])
def test_a_killed_command_can_be_run_again(spring, monkeypatch, killed_at):
    spring.plan()
    saves = iter(["the first entry", "the confirmation"])

    def unless_killed(step, work):
        def run(*arguments, **keys):
            if (step or next(saves)) == killed_at:
                raise KeyboardInterrupt
            return work(*arguments, **keys)

        return run

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Record, "save", unless_killed(None, Record.save))
        patch.setattr(steps, "write_assigned", unless_killed("the file", steps.write_assigned))
        spring.run()
    if killed_at != "the confirmation":
        spring.run()
    assert "wave1.csv is assigned" in spring.refusal()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("id: customer", "id: age", "was assigned with id=customer, but now it is age"),
        ("direction: null", "direction: minimize", "direction=maximize"),
        ("planned: 1500", "planned: 900", "planned=1500"),
        ("cluster: null", "cluster: age", "cluster=null"),
        ("['no', offer]", "[no, mail]", "the arm 'offer', which is no longer in arms"),
        ("goal:", "gaol:", "Did you mean 'goal'"),
        ("goal:", "waves: 5\ngoal:", "run bankucb-plan again"),
        ("goal:", "id: age\ngoal:", "it has id twice"),
        ("floor: null", "floor: low", "campaign.yaml: floor cannot be 'low'"),
        ("floor: null", "floor: [", "is not YAML"),
        ("{offer: consent}", "consent", "needs a name before each value"),
        ("version: 1", "version: 2", "Upgrade bankucb"),
    ],
)
def test_an_edit_that_cannot_be_right_is_refused(begun, old, new, message):
    begun.edit(old, new)
    for command in (assign, evaluate):
        assert message in begun.refusal(ORDERS, command=command)


def test_an_edit_holds_from_the_next_wave_and_the_command_line_wins(begun):
    begun.edit("['no', offer]", "[no, offer, 007]")
    begun.edit("capacity: null", "capacity.007: 30")
    begun.edit("floor: null", "floor: 0.05")
    begun.edit("algorithm: null", "algorithm: bank_ucb")
    begun.run(ORDERS, "floor=0.01", "capacity.offer=20")
    wave = pd.read_csv("spring/wave2.csv", dtype={"arm": str})
    counts = wave["arm"].value_counts()
    assert counts["007"] <= 30 and counts["offer"] <= 20 and wave["estimate_007"].isna().all()
    assert wave.loc[wave["consent"] == "yes", "probability_offer"].min() < 0.05


def test_a_missing_wave_is_not_drawn_again_unless_it_was_never_sent(begun):
    first = Path("spring/wave1.csv").read_bytes()
    Path("spring/wave1.csv").unlink()
    assert "wave1.csv is missing" in begun.refusal(ORDERS, command=evaluate)
    assert "'accept=[unsent_wave]'" in begun.refusal()
    begun.run("accept=[unsent_wave]")
    assert Path("spring/wave1.csv").read_bytes() == first
    begun.run(ORDERS)
    Path("spring/wave1.csv").unlink()
    assert "Put the file back" in begun.refusal(ORDERS, "accept=[unsent_wave]")


def test_the_waves_tell_the_truth_without_the_record(begun):
    Path("spring/record.json").unlink()
    begun.run(ORDERS)
    assert not set(begun.wave(1)["customer"]) & set(begun.wave(2)["customer"])


def test_nobody_in_an_earlier_wave_is_in_a_later_one(begun):
    assert "which is in spring/wave1.csv" in begun.refusal(ORDERS, "batch=customers.xlsx")
    for word in ("overwrite=true", "out=spring/wave1.csv"):
        assert "none is ever replaced" in begun.refusal(ORDERS, word)
    begun.run(ORDERS, command=evaluate)
    rollout = "rule=spring/evaluation", "batch=customers.xlsx"
    assert "own files" in begun.refusal(*rollout, "out=spring/wave1.csv", "overwrite=true")
    assert "own files" in begun.refusal(*rollout, "out=spring/wave9.csv")
    assert "also an input" in begun.refusal(*rollout, ORDERS, "out=orders.csv", "overwrite=true")
    assert "had been assigned before" in begun.run(*rollout, "out=rollout.csv")
    assert "which is in rollout.csv" in begun.refusal(ORDERS)
    Path("rollout.csv").rename("sent.csv")
    assert "rollout.csv is missing" in begun.refusal(ORDERS)


def test_a_plan_without_a_list_takes_each_wave_as_a_batch(spring):
    spring.plan("people=1500")
    assert "the plan wants 150: batch=next.csv" in spring.refusal()
    spring.run("batch=customers.xlsx")
    assert len(spring.wave(1)) == 1500


def test_python_takes_the_same_keys_and_a_reward_column_serves(spring):
    keys = {"id": "customer", "capacity": {"offer": "40%"}, "seed": 3}
    bankucb.plan(spring.people, ["no", "offer"], 2, rate=0.3, lift=0.2, output_dir="spring", **keys)
    for number in (1, 2):
        wave = bankucb.assign(campaign="spring", verbose=False)
        assert (wave["arm"] == "offer").mean() <= 0.4
        wave.assign(reward=spring.buyers(wave)).to_csv(f"spring/wave{number}.csv", index=False)
    assert bankucb.evaluate(campaign="spring").personalising_pays
    assert Path("spring/evaluation/rule.json").exists()


@pytest.mark.parametrize("as_frame", [False, True])
def test_orders_from_before_the_first_wave_are_not_its_outcomes(spring, as_frame):
    old = spring.people[["customer"]][::3]
    old.to_csv("orders.csv", index=False)
    spring.plan()
    keys = {"campaign": "spring", "outcomes": old if as_frame else "orders.csv", "verbose": False}
    bankucb.assign(**keys)
    with pytest.raises(bankucb.InputError, match="these very outcomes"):
        bankucb.assign(**keys)


def test_a_wave_that_was_saved_with_a_filter_on_is_refused(begun):
    begun.wave(1).query("age < 60").to_csv("spring/wave1.csv", index=False)
    for command in (assign, evaluate):
        assert "but 150 were assigned" in begun.refusal(ORDERS, command=command)
    begun.run(ORDERS, "accept=[changed_waves]")


def test_consent_cannot_be_forgotten_and_can_be_refreshed(begun):
    assert "'eligible.offer=consent'" in begun.refusal(ORDERS, "eligible=null")
    begun.people.assign(consent="no").to_excel("customers.xlsx", index=False)
    assert "consent is read from spring/people2.csv" in begun.run(ORDERS)
    begun.order(2)
    fresh = pd.read_csv("spring/people3.csv", dtype=str)[5:].assign(consent="no")
    fresh.to_csv("fresh.csv", index=False)
    begun.run(ORDERS, "batch=fresh.csv")
    assert set(begun.wave(3)["arm"]) == {"no"} and "used up" in begun.refusal(ORDERS)


def test_a_rule_must_fit_the_campaign_as_it_now_is(begun):
    begun.people.assign(customer="n" + begun.people["customer"]).to_csv("new.csv", index=False)
    rollout = "rule=spring/evaluation", "batch=new.csv", "out=rollout.csv", "overwrite=true"
    begun.run(ORDERS, "direction=minimize", command=evaluate)
    assert "would send the worst arm" in begun.refusal(*rollout)
    begun.run(ORDERS, command=evaluate)
    assert "another worth or cost" in begun.run(*rollout, "cost.offer=90")
    with pytest.raises(bankucb.InputError, match=r"eligible\.offer=consent"):
        bankucb.assign("new.csv", arms=["no", "offer"], rule="spring/evaluation")
    begun.run(ORDERS, "cost.offer=5")
    assert "learned from 1 wave, and the campaign has 2" in begun.run(*rollout)
    begun.order(2)
    assert "wave2.csv was assigned at other costs" in begun.run(ORDERS, command=evaluate)


def test_a_retired_arm_keeps_its_cost(begun):
    begun.edit("['no', offer]", "[no, mail]")
    begun.edit("retired: null", "retired: offer")
    begun.run(ORDERS)
    assert set(begun.wave(2)["arm"]) == {"no", "mail"}


def test_without_ids_one_file_is_not_assigned_twice(spring):
    spring.plan("people=1500", "id=null")
    spring.run("batch=customers.xlsx")
    wave = spring.wave(1)
    wave.assign(reward=spring.buyers(wave)).to_csv("spring/wave1.csv", index=False)
    assert "customers.xlsx was assigned before" in spring.refusal("batch=customers.xlsx")


@pytest.mark.parametrize("writer", ["to_excel", "to_parquet"])
def test_stored_numbers_survive_decimal_commas(spring, writer):
    priced = spring.people.assign(price=np.resize([1.125, 2.375], 1500))
    getattr(priced, writer)("customers.xlsx", index=False)  # the content tells the format
    spring.plan("decimal=comma", "cost.offer=price", "budget=2000")
    cost = float(spring.run().split("Cost: ")[1].split()[0].replace(",", ""))
    assert 50 < cost < 250


def test_a_folder_of_version_1_goes_on(project, spring):
    shutil.copytree(project / "tests/fixtures/campaign_v1", "spring")
    assert "no outcome yet" not in spring.run("sent=2026-04-01")
    second = spring.wave(2)
    assert len(second) == 60 and (second["arm"] == "offer").sum() <= 30
    assert (second.loc[second["consent"] == "no", "probability_offer"] == 0).all()
    spring.edit("id: customer", "id: age")
    assert "id=customer" in spring.refusal()
