"""The headline is one sentence that names the outcome, its usual level and the better way round."""

import re

import numpy as np
import pandas as pd
import pytest

from bankucb import assign, evaluate
from bankucb.warnings import DirectionWarning, SampleRatioWarning


def trial(size=2000, **successes):
    """Return an even trial in which each arm has exactly so many visits."""
    rows = [(arm, int(i < won)) for arm, won in successes.items() for i in range(size)]
    frame = pd.DataFrame(rows, columns=["arm", "visit"])
    return frame.sample(frac=1, random_state=0).reset_index(drop=True)


def evaluated(rows, **keys):
    result = evaluate(
        rows, randomized=True, verbose=False, **{"columns": {"reward": "visit"}} | keys
    )
    assert result.finding.endswith(".") and not re.search(r"\. |\n", result.finding)
    return result


@pytest.mark.parametrize(
    ("successes", "keys", "headline"),
    [
        (
            {"none": 200, "mail": 360},
            {"control": "none"},
            "Arm mail raises visit from 10.0% to 18.0% against none (higher is better).",
        ),
        (
            {"none": 360, "mail": 200},
            {"control": "none"},
            "Arm mail lowers visit from 18.0% to 10.0% against none (higher is better), and the "
            "control is the best arm.",
        ),
        (
            {"none": 360, "mail": 200},
            {"direction": "minimize"},
            "Arm mail lowers visit from 18.0% to 10.0% against none (lower is better).",
        ),
        (
            {"none": 200, "mail": 210},
            {},
            "No arm is clearly best: mail seems to raise visit from 10.0% to 10.5% against none "
            "(higher is better), but that may be chance.",
        ),
        (
            {"none": 200, "mail": 360, "call": 350},
            {"control": "none"},
            "No arm is clearly best, though mail raises visit from 10.0% to 18.0% against none "
            "(higher is better).",
        ),
        (
            {"none": 2, "mail": 3},
            {},
            "Too few visits to compare 2 arms: visit is other than 0 in only 5 of 4,000 rows "
            "(higher is better).",
        ),
    ],
)
def test_each_kind_of_result_has_a_headline_of_one_sentence(successes, keys, headline):
    assert evaluated(trial(**successes), **keys).finding == headline


def test_the_best_of_many_equal_arms_is_not_said_to_beat_the_control():
    others = {f"offer{number}": 200 for number in range(8)}
    result = evaluated(trial(none=180, lucky=232, **others), control="none", looks=1)
    assert result.contrasts.query("arm == 'lucky' and versus == 'none'")["low"].item() > 0
    assert "seems to raise" in result.finding and "may be chance" in result.finding


def test_a_doubt_is_in_the_headline_s_one_sentence():
    rows = trial(none=200, mail=360)
    with pytest.warns(SampleRatioWarning) as caught:
        result = evaluated(rows, split={"none": 0.3})
    assert "seems to raise" in result.finding and caught[0].message.doubt in result.finding


def test_a_saving_reads_as_a_fall_from_the_usual_level():
    noise = np.tile([-10.0, 10.0], 1000)
    rows = pd.DataFrame({"arm": ["old"] * 1000 + ["new"] * 1000})
    rows["bill"] = np.where(rows["arm"] == "old", 50, 45) + noise
    result = evaluated(rows, columns={"reward": "bill"}, direction="minimize", control="old")
    assert re.match(r"Arm new lowers bill from 50\.0* to 45\.0* a person", result.finding)
    assert "a person less" not in " ".join(str(result).split())


def test_a_file_s_name_does_not_stand_for_the_outcome(tmp_path, capsys):
    rows = trial(none=200, mail=360).rename_axis("customer").reset_index()
    for name in ("orders.csv", "refunds.csv"):
        rows.loc[rows["visit"] == 1, ["customer"]].to_csv(tmp_path / name, index=False)
    sends, keys = (
        rows.drop(columns="visit"),
        {"id": "customer", "outcomes": tmp_path / "orders.csv"},
    )
    finding = evaluated(sends, columns=None, **keys).finding
    assert "raises the share of people with a row in orders.csv from 10.0% to 18.0%" in finding

    assign(pd.DataFrame({"customer": [9000, 9001]}), sends, ["none", "mail"], **keys)
    assert "whether a person has a row in orders.csv; higher is better" in capsys.readouterr().err
    with pytest.warns(DirectionWarning, match="has a row in refunds.csv.*direction=minimize"):
        evaluated(sends, columns=None, id="customer", outcomes=tmp_path / "refunds.csv")


def test_one_more_person_is_not_people():
    result = evaluated(trial(1000, a=345, b=300), planned=8000)
    assert result.stopping.people == 1 and "about 1 more person would" in " ".join(
        str(result).split()
    )


def test_a_small_risk_is_not_rounded_to_nothing():
    rows = pd.DataFrame({"arm": ["a"] * 1000 + ["b"] * 1000, "spend": np.tile([0.0, 2000.0], 1000)})
    rows.loc[rows["arm"] == "a", "spend"] += 87.5
    result = evaluated(rows, columns={"reward": "spend"}, looks=1)
    assert 0 < result.stopping.most_behind < 0.5
    assert re.search(r"could lose up to 0\.\d*[1-9] a person", " ".join(str(result).split()))
