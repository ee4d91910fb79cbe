"""Bad input gets a line or two, a failing status, and no changed file."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from bankucb.campaign.assign import wave
from bankucb.cli.assign import main


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"flor": 0.1}, "Did you mean floor?"),
        ({"+flor": 0.1}, "Did you mean floor?"),
        ({"floor": 0.6}, "floor must be a finite number of at least 0 and at most 0.5"),
        ({"seed": "x"}, "seed cannot be 'x'"),
        ({"seed": "1,2"}, "several values"),
        ({"algorithm": "bank_ubc"}, "no option bank_ubc"),
        ({"algorithm": "bank_ucb", "algorithm.sigma": -1}, "algorithm.sigma must"),
        ({"algorithm": "bank_ucb", "algorithm.lipshitz": 1}, "algorithm.lipschitz?"),
        ({"algorithm": "basedb"}, "no estimates"),
        ({"batch": None}, "batch is not set"),
        ({"batch": "nxt.csv"}, "Did you mean 'next.csv'?"),
        ({"batch": "past.csv", "history": None}, "already has values in the column 'arm'"),
        ({"history": "next.csv"}, "no column named 'arm'"),
        ({"history": ""}, "history has no value"),
        ({"algorithm": "null"}, "algorithm has no value"),
        ({"arms": "[email,sms"}, "lacks a bracket"),
        ({"id": 1}, "not a position"),
        ({"arms": None}, "at least two"),
        ({"arms": "[email,sms,SMS]"}, "twice"),
        ({"arms": "[emial,sms]"}, "'email', which is not one of the arms (emial, sms). Did you"),
        ({"id": "custmer"}, "Did you mean 'customer'?"),
        ({"drop": "[aeg]"}, "Did you mean 'age'?"),
        ({"features": "[age,reward]"}, "features=reward"),
        ({"out": "out.xlsx"}, "must end in .csv"),
        ({"out": "nowhere/out.csv"}, "does not exist"),
        ({"out": "past.csv", "overwrite": "true"}, "also an input"),
        ({"waves": 3}, "would ignore batch"),
    ],
    ids=str,
)
def test_a_wrong_key(campaign, keys, message):
    assert message in campaign.refusal(**keys)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("arm", "emial", "row 7, column 'arm' holds 'emial'"),
        ("arm", "", "row 7, column 'arm' is blank"),
        ("reward", "pending", "row 7, column 'reward' holds 'pending'"),
        ("age", "forty", "row 7, column 'age' holds 'forty'"),
    ],
)
def test_a_wrong_cell_in_the_history(campaign, column, value, message):
    past = campaign.past.astype(str)
    past.loc[5, column] = value
    campaign.save(past, "past.csv")
    assert f"past.csv, {message}" in campaign.refusal()


def test_a_feature_missing_from_the_batch(campaign):
    campaign.save(campaign.batch.rename(columns={"age": "aged"}), "next.csv")
    assert "next.csv has no column 'age'" in campaign.refusal()
    assert "Did you mean 'aged'?" in campaign.said
    campaign.assign(drop="[age]")


def test_a_feature_missing_from_one_history_file(campaign):
    campaign.save(campaign.batch.drop(columns="age").assign(arm="sms", reward=0), "more.csv")
    assert "more.csv has no column 'age'" in campaign.refusal(history="[past.csv,more.csv]")


def test_a_person_listed_twice_in_the_batch(campaign):
    campaign.save(pd.concat([campaign.batch, campaign.batch[3:4]]), "next.csv")
    assert "row 202" in campaign.refusal() and "as row 5 does" in campaign.said


@pytest.mark.parametrize("id_column", ["customer", None])
@pytest.mark.parametrize("how", ["same name", "copy", "saved again", "part", "pasted"])
def test_history_given_twice(campaign, how, id_column):
    history = "[past.csv,copy.csv]"
    if how == "same name":
        history = "[past.csv,./past.csv]"
    elif how == "copy":
        shutil.copy("past.csv", "copy.csv")
    elif how == "saved again":
        campaign.save(campaign.past.astype({"customer": int})[::-1], "copy.csv", sep=";")
    elif how == "part":
        campaign.save(campaign.past[100:200], "copy.csv")
    else:
        campaign.save(pd.concat([campaign.past] * 2), history := "copy.csv")
    assert "twice" in campaign.refusal(history=history, id=id_column)


def test_a_second_history_key_does_not_silently_replace_the_first(campaign):
    assert "history is set twice" in campaign.refusal("history=other.csv")


def test_a_file_is_replaced_only_on_request(campaign):
    Path("out.csv").write_text("precious")
    assert "overwrite=true" in campaign.refusal()
    assert campaign.assign(overwrite="true").startswith(b"customer,")


def test_a_file_that_appears_during_the_run_is_kept(campaign, monkeypatch):
    def decide_while_another_run_writes(*arguments, decide=wave.allocate):
        Path("out.csv").write_text("precious")
        return decide(*arguments)

    monkeypatch.setattr(wave, "allocate", decide_while_another_run_writes)
    with pytest.raises(SystemExit):
        campaign.assign()
    assert Path("out.csv").read_text() == "precious" and len(list(Path().iterdir())) == 3


def test_help_lists_the_keys(capsys):
    with pytest.raises(SystemExit) as ended:
        main(["--help"])
    shown = capsys.readouterr().out
    assert ended.value.code == 0
    assert all(f"  {key}: " in shown for key in ("history", "floor", "algorithm", "waves"))


def test_a_doubtful_code_page_must_be_named_before_text_is_passed_on(campaign):
    campaign.save(campaign.batch.assign(town="Нижний Новгород"), "next.csv", encoding="cp1251")
    assert "set encoding=" in campaign.refusal()
    campaign.assign(encoding="cp1251")
    assert set(campaign.read()["town"]) == {"Нижний Новгород"}
