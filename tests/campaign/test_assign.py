"""What the command decides and writes."""

import csv
import shutil
from pathlib import Path

import pandas as pd
import pytest

from bankucb.warnings import RepeatsWarning

ADDED = ["arm", "arm_probability", "assigned_wave", "probability_email", "probability_sms"]
ADDED += ["estimate_email", "estimate_sms", "uncertainty_email", "uncertainty_sms", "reward"]


def cells(name, **options):
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.reader(file, **options))


@pytest.mark.parametrize("algorithm", [None, "bank_ucb"])
def test_it_learns_who_answers_what(campaign, algorithm):
    campaign.assign(algorithm=algorithm)
    out = campaign.read()
    assert list(out) == [*campaign.batch, *ADDED]
    young, old = out[out["age"] < 38], out[out["age"] > 52]
    assert (young["arm"] == "sms").mean() > 0.85 and (old["arm"] == "email").mean() > 0.85
    assert young["estimate_sms"].mean() > 0.7 and young["estimate_email"].mean() < 0.3
    assert (out["uncertainty_sms"] > 0).all() and out["reward"].isna().all()
    assert out["arm_probability"].between(0.02, 0.98).all()
    assert sorted(path.name for path in Path().iterdir()) == ["next.csv", "out.csv", "past.csv"]


@pytest.mark.parametrize(("floor", "logged"), [(0, {1}), (0.2, {0.2, 0.8}), (0.5, {0.5})])
def test_the_floor_is_adjustable(campaign, floor, logged):
    campaign.assign(floor=floor, algorithm="bank_ucb")
    assert set(campaign.read()["arm_probability"]) == logged


@pytest.mark.parametrize("history", [None, "[]", "waiting.csv"])
def test_without_rewards_it_randomises_evenly(campaign, history):
    campaign.save(campaign.past.assign(reward=""), "waiting.csv")
    campaign.assign(history=history, arms="[email,sms,post,none]")
    out = campaign.read()
    assert (out["arm_probability"] == 0.25).all() and out["estimate_sms"].isna().all()
    assert out["arm"].value_counts().between(30, 70).all() and out["arm"].nunique() == 4


def test_a_first_wave_needs_nothing_but_ids(campaign):
    campaign.save(campaign.batch[["customer"]], "next.csv")
    campaign.assign(history=None)
    assert campaign.read()["customer"].equals(campaign.batch["customer"])


def test_a_fault_in_a_feature_does_not_hold_up_the_first_wave(campaign):
    campaign.save(campaign.batch.assign(age=["old", *campaign.batch["age"][1:]]), "next.csv")
    campaign.assign(history=None)
    assert "next.csv, row 2, column 'age' holds 'old'" in campaign.said


def test_the_seed_decides_the_file(campaign):
    first = campaign.assign(floor=0.3)
    assert campaign.assign(floor=0.3, out="again.csv") == first
    assert campaign.assign(floor=0.3, out="other.csv", seed=1) != first


def test_a_later_wave_does_not_repeat_the_draws_of_an_earlier_one(campaign):
    campaign.assign(history=None, out="first.csv")
    campaign.assign(floor=0.5)
    assert 0.35 < (campaign.read("first.csv")["arm"] == campaign.read()["arm"]).mean() < 0.65


def test_rows_are_written_as_they_came(campaign):
    odd = ["007", " padded ", "1.50", 'a "b", c', "two\nlines", "NA", "", "-3", "é", "1e3"] * 20
    campaign.save(campaign.batch.assign(**{" My Note": odd}), "next.csv")
    campaign.assign()
    assert [row[:4] for row in cells("out.csv")] == cells("next.csv")
    assert "Left out (not in past.csv): My Note." in campaign.said


def test_formulas_stay_text_through_a_whole_round(campaign):
    campaign.save(campaign.batch.assign(plan=["=cmd()", "@home"] * 100), "next.csv")
    campaign.assign(history=None, arms="[-10% off,+gift]", out="first.csv")
    written = campaign.read("first.csv")
    assert {*written["plan"], *written["arm"]} == {"'=cmd()", "'@home", "'-10% off", "'+gift"}
    campaign.save(written.assign(reward=(written["arm"] == "'+gift") * 1), "first.csv")
    campaign.assign(history="first.csv", arms="[-10% off,+gift]")
    assert (
        "plan (2 categories)" in campaign.said and "Rows to learn from: -10% off " in campaign.said
    )


def test_a_european_spreadsheet_gets_its_own_style_back(campaign):
    campaign.assign(out="plain.csv")
    batch = campaign.batch.assign(town="Köln")
    campaign.save(batch, "next.csv", sep=";", decimal=",", encoding="cp1252")
    assert campaign.assign().startswith(b"\xef\xbb\xbfcustomer;age")
    out = campaign.read(sep=";", decimal=",")
    assert (out.pop("town") == "Köln").all()
    pd.testing.assert_frame_equal(out, campaign.read("plain.csv"))


def test_names_match_whatever_their_order_case_or_format(campaign):
    expected = campaign.assign(out="plain.csv")
    past = campaign.past.iloc[:, ::-1].rename(columns=str.upper)
    past.assign(ARM=past["ARM"].str.title()).to_excel("März (2).xlsx", index=False)
    assert campaign.assign(history="März (2).xlsx") == expected


def test_blank_rewards_are_skipped_and_counted(campaign):
    campaign.assign(out="plain.csv")
    waiting = campaign.batch.assign(arm="sms", reward="")
    campaign.save(pd.concat([campaign.past, waiting]), "past.csv")
    campaign.assign()
    assert "400 rows with a reward; 200 skipped because the reward is blank" in campaign.said
    assert campaign.read()["estimate_sms"].equals(campaign.read("plain.csv")["estimate_sms"])


@pytest.mark.parametrize("history", ["[past.csv,past2.csv]", "past*.csv"])
def test_an_assigned_file_is_more_history(campaign, history):
    campaign.save(campaign.batch.assign(note=["a", "b"] * 100), "noted.csv")
    campaign.assign(batch="noted.csv", out="wave.csv")
    campaign.save(campaign.read("wave.csv").assign(reward=["yes", "no"] * 100), "past2.csv")
    campaign.assign(history=history)
    assert "History past2.csv: 200 rows with a reward." in campaign.said
    assert "Features (2): age, plan (2 categories)." in campaign.said


def test_the_first_released_format_still_reads(campaign):
    shutil.copy(Path(__file__).with_name("assigned_v1.csv"), "wave.csv")
    campaign.assign(history="wave.csv", drop="note")
    assert "4 rows with a reward; 1 skipped" in campaign.said
    assert "Features (1): age." in campaign.said
    assert "Rows to learn from: email 2, sms 2." in campaign.said


def test_the_second_format_reads_beside_the_first(campaign):
    for version in (1, 2):
        shutil.copy(Path(__file__).with_name(f"assigned_v{version}.csv"), f"v{version}.csv")
    campaign.assign(history="[v2.csv,v1.csv]", drop="note", retired="post")
    assert "Features (1): age." in campaign.said and "probability" not in campaign.said
    assert "oldest first: v1.csv, 2." in campaign.said
    assert (campaign.read()["assigned_wave"] == 3).all()


def test_the_second_format_is_what_is_written(campaign):
    fixture = Path(__file__).with_name("assigned_v2.csv")
    campaign.save(campaign.read(fixture).loc[:, :"sms_allowed"], "next.csv")
    campaign.assign(history=None, arms="[email,sms,post]")
    assert cells("out.csv")[0] == cells(fixture)[0]


def test_each_row_s_probabilities_add_up_and_hold_that_of_its_arm(campaign):
    campaign.assign("capacity.sms=50", arms="[email,sms,post]")
    out = campaign.read()
    assert (out.filter(regex="^probability_").sum(axis=1) - 1).abs().max() < 1e-9
    assert all(r["arm_probability"] == r[f"probability_{r['arm']}"] for _, r in out.iterrows())


def test_a_column_named_wave_stays_the_user_s(campaign):
    for name, frame in (("past.csv", campaign.past), ("next.csv", campaign.batch)):
        campaign.save(frame.assign(wave=["short", "long"] * (len(frame) // 2)), name)
    campaign.assign()
    assert "wave (2 categories)" in campaign.said and set(campaign.read()["assigned_wave"]) == {2}


def test_an_export_is_history_under_its_own_names(campaign):
    expected = campaign.assign(out="plain.csv")
    campaign.save(campaign.past.rename(columns={"arm": "Gruppe Ä", "reward": "2024"}), "past.csv")
    keys = "columns.arm=Gruppe Ä", "columns.reward=2024"
    assert campaign.assign(*keys) == expected
    campaign.save(campaign.batch.assign(**{"Gruppe Ä": "sms"}), "next.csv")
    assert "already has values in the column 'Gruppe Ä'" in campaign.refusal(*keys, out="b.csv")


@pytest.mark.parametrize("name", ["probability_sms", "assigned_wave"])
def test_a_column_of_the_batch_is_never_overwritten(campaign, name):
    campaign.save(campaign.batch.assign(**{name: 0.3}), "next.csv")
    assert f"already has values in the column '{name}'" in campaign.refusal()


@pytest.mark.parametrize("algorithm", [None, "bank_ucb"])
def test_a_new_arm_is_tried_and_a_new_category_is_assigned(campaign, algorithm):
    campaign.save(campaign.batch.assign(plan=["gold", "basic"] * 100), "next.csv")
    campaign.assign(arms="[email,sms,post]", algorithm=algorithm)
    out = campaign.read()
    assert "New, with no reward yet: post." in campaign.said and "3 categories" in campaign.said
    assert (out["arm"] == "post").mean() > 0.1 and out["arm"].notna().all()


def test_a_retired_arm_is_skipped_and_never_sent(campaign):
    campaign.assign(arms="[email,post]", retired="sms")
    assert "sms" not in set(campaign.read()["arm"])
    assert f"{(campaign.past['arm'] == 'sms').sum()} skipped because the arm" in campaign.said


def test_arm_names_keep_their_spelling(campaign):
    campaign.assign(history=None, arms="[007,1e3,true,Brief für alle]")
    assert {row[3] for row in cells("out.csv")[1:]} == {"007", "1e3", "true", "Brief für alle"}


def test_empty_arm_and_reward_columns_in_a_batch_are_taken_over(campaign):
    expected = campaign.assign(out="plain.csv")
    campaign.save(campaign.batch.assign(reward="", arm=""), "next.csv")
    assert campaign.assign() == expected


def test_waves_that_match_by_chance_are_not_taken_for_copies(campaign):
    coarse = campaign.past[["plan", "arm", "reward"]]
    campaign.save(coarse[:300], "past.csv")
    campaign.save(coarse[300:], "more.csv")
    campaign.assign(history="[past.csv,more.csv]", id=None)
    assert not campaign.warned(RepeatsWarning)


def test_a_partial_overlap_is_reported(campaign):
    campaign.save(campaign.past[:250], "past.csv")
    campaign.save(campaign.past[200:], "more.csv")
    campaign.assign(history="[past.csv,more.csv]")
    assert campaign.warned(RepeatsWarning, "past.csv", "more.csv", " 50 rows")
