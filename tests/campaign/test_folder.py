"""A campaign's folder: nobody is assigned twice, and no wave ever changes."""

import json
import ntpath
import shutil
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml

import bankucb
from bankucb._support import files
from bankucb.cli import assign, evaluate
from bankucb.warnings import FolderWarning, LimitWarning, RepeatsWarning, RewardWarning, RuleWarning

pytestmark = pytest.mark.filterwarnings("ignore::bankucb.warnings.OverlapWarning")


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
    begun.run(ORDERS)
    assert begun.warned(RewardWarning, "'columns.outcome_date=day'")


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
        ("{offer: consent}", "{offer: [consent]}", "eligible.offer must be one name"),
        ("outcomes: null", "outcomes: {a: b}", "campaign.yaml: outcomes"),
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
    begun.run(ORDERS, command=evaluate)
    assert begun.warned(FolderWarning, "record.json", "lost_record")
    begun.run(ORDERS)
    assert begun.warned(FolderWarning, "record.json", "lost_record")
    assert not set(begun.wave(1)["customer"]) & set(begun.wave(2)["customer"])
    begun.order(2)
    begun.run(ORDERS, command=evaluate)
    assert begun.warned(FolderWarning, "record.json", "lost_record")
    assert "record.json" not in begun.run(ORDERS, "accept=[lost_record]")


def test_nobody_in_an_earlier_wave_is_in_a_later_one(begun):
    assert "which is in spring/wave1.csv" in begun.refusal(ORDERS, "batch=spring/people1.csv")
    for word in ("overwrite=true", "out=spring/wave1.csv"):
        assert "none is ever replaced" in begun.refusal(ORDERS, word)
    begun.run(ORDERS, command=evaluate)
    rollout = "rule=spring/evaluation", "batch=customers.xlsx"
    assert "own files" in begun.refusal(*rollout, "out=spring/wave1.csv", "overwrite=true")
    assert "own files" in begun.refusal(*rollout, "out=spring/wave9.csv")
    assert "also an input" in begun.refusal(*rollout, ORDERS, "out=orders.csv", "overwrite=true")
    begun.run(*rollout, "out=rollout.csv")
    assert begun.warned(RepeatsWarning, "spring/wave1.csv")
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
    begun.run(ORDERS)
    assert begun.warned(LimitWarning, "spring/people2.csv", "batch=FILE")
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
    begun.run(*rollout, "cost.offer=90")
    assert begun.warned(RuleWarning, "cost")
    with pytest.raises(bankucb.InputError, match=r"eligible\.offer=consent"):
        bankucb.assign("new.csv", arms=["no", "offer"], rule="spring/evaluation")
    begun.run(ORDERS, "cost.offer=5")
    begun.run(*rollout)
    assert begun.warned(RuleWarning, "1 wave", "has 2")
    begun.order(2)
    begun.run(ORDERS, command=evaluate)
    assert begun.warned(LimitWarning, "wave2.csv", "cost")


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


def cut_off(path, at):
    text = Path(path).read_text()
    Path(path).write_text(text[: text.index(at)])


def test_keys_that_were_cut_off_are_missed(spring):
    spring.plan()
    whole = Path("spring/campaign.yaml").read_text()
    cut_off("spring/campaign.yaml", "# The limits")
    assert "campaign.yaml seems to be cut off: it lacks eligible" in spring.refusal()
    Path("spring/campaign.yaml").write_text(whole)
    cut_off("spring/campaign.yaml", "drop:")
    spring.run()
    assert spring.warned(FolderWarning, "spring/campaign.yaml")
    spring.order(1)
    tidied = [line for line in whole.splitlines() if ": null" not in line]
    Path("spring/campaign.yaml").write_text("\n".join(tidied))
    spring.run(ORDERS)
    assert not spring.warned(FolderWarning)


def test_a_people_file_that_was_cut_off_is_named(begun):
    lines = Path("spring/people2.csv").read_text().splitlines(keepends=True)
    Path("spring/people2.csv").write_text("".join(lines[:201]))
    begun.run(ORDERS)
    assert begun.warned(FolderWarning, "spring/people2.csv", "200 rows", f" {len(lines) - 1} ")


def places(value, path=()):
    entries = value.items() if isinstance(value, dict) else enumerate(value)
    for key, item in entries:
        yield (*path, key)
        if isinstance(item, dict | list):
            yield from places(item, (*path, key))


def changed(document, place, value):
    copy = node = json.loads(json.dumps(document))
    for key in place[:-1]:
        node = node[key]
    node[place[-1]] = value
    return copy


@pytest.mark.parametrize("name", ["campaign.yaml", "record.json"])
def test_a_value_of_any_type_gives_a_wave_or_a_refusal(spring, name):
    bankucb.plan(spring.people[:40], ["no", "offer"], 2, rate=0.3, lift=0.2, output_dir="spring")
    bankucb.assign(campaign="spring", verbose=False)
    path, before = Path("spring", name), spring.files()
    document = yaml.safe_load(path.read_text())
    refusals = []
    for place in places(document):
        for value in ([[1]], {"a": {"b": 1}}, "x", -1.5):
            path.write_text(json.dumps(changed(document, place, value)))
            with pytest.raises(bankucb.InputError) as refused:  # at least for want of outcomes
                bankucb.assign(campaign="spring", verbose=False)
            refusals.append(str(refused.value))
    assert sum(name in text for text in refusals) > len(refusals) / 2
    assert spring.files().keys() == before.keys()


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("hihg", 122),
        ("high", float("nan")),
        ("high", "soon"),
        ("low", 500),
        ("kind", "category"),
        ("values", ["a"]),
    ],
)
def test_a_rule_that_cannot_be_followed_is_refused_by_name(project, spring, key, value):
    rule = json.loads((project / "tests/fixtures/rule_v1.json").read_text())
    rule["groups"][0]["conditions"][0][key] = value
    Path("rule.json").write_text(json.dumps(rule))
    with pytest.raises(bankucb.InputError, match=r"rule.json is damaged, at groups.0.conditions.0"):
        bankucb.assign(spring.people, arms=["a", "b"], rule="rule.json")


def test_a_list_on_another_drive_is_named_in_full(spring, monkeypatch):
    with monkeypatch.context() as windows:
        windows.setattr(files, "os", SimpleNamespace(path=ntpath))
        assert files.path_from("C:\\work\\spring", "D:\\data\\list.csv") == "D:/data/list.csv"
        assert files.path_from("C:\\work\\spring", "C:\\work\\list.csv") == "../list.csv"
    spring.plan()
    monkeypatch.setattr("os.path.relpath", lambda *_: ntpath.relpath("D:\\a", "C:\\b"))
    spring.plan("lift=0.3", ORDERS)
    assert "Warning" not in spring.run()
    spring.order(1)
    spring.run(command=evaluate)
    spring.run("rule=spring/evaluation", "batch=customers.xlsx", "out=rollout.csv")
    record = json.loads(Path("spring/record.json").read_text())
    assert record["rollouts"] == [str(Path("rollout.csv").absolute())]


def test_a_wave_that_an_earlier_release_never_confirmed_is_drawn_with_a_warning(project, spring):
    shutil.copytree(project / "tests/fixtures/campaign_v1", "spring")
    record = Path("spring/record.json")
    record.write_text(record.read_text().replace('"is_written": true', '"is_written": false'))
    Path("spring/wave1.csv").unlink()
    spring.run()
    assert spring.warned(FolderWarning, "spring/wave1.csv")
