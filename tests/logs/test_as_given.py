"""The order of the waves, the arms' names and the ids are those that the user gave."""

import re

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError, assign, evaluate
from bankucb.datasets.file import load_file
from bankucb.datasets.log import load_log
from bankucb.logs.reading.chronology import time_order
from bankucb.logs.reading.history import read_history
from bankucb.logs.reading.options import LogOptions
from bankucb.warnings import ArmWarning, IdWarning, WaveOrderWarning

pytestmark = pytest.mark.filterwarnings("error::bankucb.warnings.BankucbWarning")
MONTHS = ["Sep", "Oct", "Nov", "Dec", "Jan", "Feb", "Mar", "Apr"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sent(rates, rows=500, seed=0):
    rng = np.random.default_rng(seed)
    arms = pd.Series(rng.choice(list(rates), rows))
    rewards = rng.binomial(1, arms.map(rates))
    return pd.DataFrame({"age": rng.integers(18, 80, rows), "arm": arms, "reward": rewards})


def warned(sources, **keys):
    return [n for n in read_history(sources, LogOptions(**keys)).notes if isinstance(n, Warning)]


def the_warning(category, sources, **keys):
    """Return the text of the history's only warning, which must be of this class."""
    (warning,) = warned(sources, **keys)
    assert isinstance(warning, category)
    return str(warning)


def test_a_list_of_months_keeps_its_order_and_a_pattern_is_doubted():
    for number, month in enumerate(MONTHS):
        rates = {"a": 0.1, "b": 0.4} if number < 4 else {"a": 0.3, "b": 0.1}
        sent(rates, seed=number).to_csv(f"{month}.csv", index=False)
    files, batch = [f"{month}.csv" for month in MONTHS], pd.DataFrame({"age": range(18, 80)})
    assert assign(batch, files, ["a", "b"], verbose=False)["probability_a"].mean() > 0.9
    with pytest.warns(WaveOrderWarning, match=", ".join(files)):
        assign(batch, "*.csv", ["a", "b"], verbose=False)
    column = pd.concat([pd.read_csv(f"{m}.csv").assign(month=m) for m in sorted(MONTHS)])
    assert ", ".join(MONTHS) in the_warning(WaveOrderWarning, column, columns={"wave": "month"})


def test_a_list_that_its_names_contradict_is_kept_and_doubted():
    files = ["wave1.csv", "wave10.csv", "wave2.csv"]
    for seed, name in enumerate(files):
        sent({"a": 0.1, "b": 0.2}, seed=seed).to_csv(name, index=False)
    assert read_history(files).wave_names == tuple(files)
    assert "wave1.csv, wave2.csv, wave10.csv" in the_warning(WaveOrderWarning, files)
    assert not warned("wave*.csv")


@pytest.mark.parametrize(
    ("names", "is_sure"),
    [
        ("Jan Feb Mar Apr May Jun Jul Aug", True),
        ("Nov Dec Jan", True),
        ("Jul Jan", False),
        ("Apr May Jun Jul Aug Sep Oct Nov Dec Jan Feb Mar", False),
        ("week30 week40 week50 week8", False),
        ("03/04/2026 04/03/2026", False),
        ("2.1 2.9 2.10", True),
    ],
)
def test_which_names_leave_a_doubt(names, is_sure):
    names = names.split()
    order = time_order(names)
    assert order.is_sure == is_sure
    assert order.ranks == sorted(order.ranks) or names == sorted(names)


def test_versions_are_different_arms_in_every_command():
    rates = {"2.1": 0.2, "2.10": 0.05, "2.2": 0.12}
    sent(rates, 6000).to_csv("trial.csv", index=False)
    result = evaluate("trial.csv", randomized=True, control="2.10")
    assert result.arms["arm"].tolist() == list(rates) and result.stopping.leader == "2.1"
    assert set(result.contrasts["versus"]) == {"2.10", "2.2"}
    assert load_log("trial.csv", "arm", "reward", arms=["2.10", "2.1"]).arm_names == ("2.10", "2.1")
    assert load_file("trial.csv", label="arm").arm_names == tuple(rates)
    batch = pd.DataFrame({"age": range(18, 80)})
    wave = assign(batch, "trial.csv", list(rates), capacity={"2.10": 0}, verbose=False)
    assert wave["probability_2.10"].max() == 0 and wave["probability_2.1"].mean() > 0.8
    with pytest.raises(InputError, match=r"'2\.10', which is not one of the arms"):
        assign(batch, "trial.csv", ["2.1", "2.2"], verbose=False)


def test_one_number_in_two_files_is_one_arm():
    plain, floats = sent({"1": 0.1, "2": 0.2}), sent({"1.0": 0.1, "2.0": 0.2}, 300)
    assert read_history([plain, floats]).arm_names == ("1", "2") and not warned([plain, floats])
    assert read_history(floats).arm_names == ("1.0", "2.0")


@pytest.mark.parametrize("other", ["2.1", "3"])
def test_an_arm_that_a_spreadsheet_respelt_is_named(other):
    first, saved = sent({"2.10": 0.1, other: 0.2}), sent({"2.1": 0.1, other: 0.2})
    assert re.search(r"history\[1\].*2\.1\b.*2\.10", the_warning(ArmWarning, [first, saved]))


@pytest.mark.parametrize(
    ("first", "saved", "words", "people"),
    [
        ("{:05d}", "{}", "leading zeros", 500),
        ("1230000000000{:03d}", "1.23E+15", "500 ids", 1000),
        ("123000000000{:03d}7", "123000000000{:03d}0", "end in 0", 1000),
    ],
)
def test_ids_that_a_spreadsheet_damaged(first, saved, words, people):
    waves = [
        sent({"a": 0.1, "b": 0.2}, seed=seed).assign(who=list(map(form.format, range(500))))
        for seed, form in enumerate((first, saved))
    ]
    warning = the_warning(IdWarning, waves, id="who")
    assert "'who'" in warning and "history[1]" in warning and words in warning
    assert len(set(read_history(waves, LogOptions(id="who")).ids)) == people
    with pytest.warns(IdWarning, match=words):
        evaluate(waves, randomized=True, id="who")


def test_a_batch_s_damaged_ids_are_named_before_it_is_sent():
    past = sent({"a": 0.1, "b": 0.2}).assign(who=[f"{number:05d}" for number in range(500)])
    batch = pd.DataFrame({"who": range(20, 70), "age": range(20, 70)})
    with pytest.warns(IdWarning, match="'who' of batch.*leading zeros"):
        assign(batch, past, ["a", "b"], id="who", verbose=False)
    with pytest.raises(InputError, match="spreadsheet has rounded it"):
        assign(batch.assign(who="1.23E+15"), past, ["a", "b"], id="who", verbose=False)


def test_ids_that_only_look_alike_and_ids_that_an_earlier_release_spelt():
    def ids(*files):
        frames = [pd.DataFrame({"who": who, "arm": "a", "reward": 1}) for who in files]
        return read_history(frames, LogOptions(id="who")).ids.tolist()

    assert len(set(ids(["007", "7"], ["07", "7"]))) == 3
    assert ids(["1.0000000001e+10", "1e+05"], [10000000001, 100000]) == [0, 1, 0, 1]
