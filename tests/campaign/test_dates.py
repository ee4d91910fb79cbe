"""Dates mean the same in every command, and after a spreadsheet has saved them."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from bankucb import InputError, assign, evaluate, plan
from bankucb.datasets.log import load_log
from bankucb.logs.features.dates import feature_days
from bankucb.logs.reading.chronology import time_order
from bankucb.logs.reading.history import read_history
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.reader import read_table
from bankucb.warnings import WaveOrderWarning

ARMS = ["email", "sms"]
SENT = {"sent": "sent"}
EVENTS = {"sent": "sent", "outcome_date": "ordered"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def day(text):
    return np.array([text], "datetime64[D]").astype(float)


@pytest.mark.parametrize(
    ("name", "years"),
    [
        ("birthday", [1945, 2005]),
        ("dob", [1930, 1955, 1985]),
        ("DateOfBirth", range(1927, 2026)),
        ("x", [1945, 2005]),
        ("x", range(1930, 1961)),
        ("x", range(1928, 2009)),
        ("last_order", [2024, 2025, 2026, 2027]),  # which must stay a date after the send
        ("signup", range(1995, 2028)),
        ("x", range(2028, 2036)),
        ("card_expiry", [2025, 2030, 2045]),
    ],
)
@pytest.mark.parametrize("sent", [None, day("2026-06-01")])
def test_two_digit_years_take_the_century_that_suits_their_column(name, years, sent):
    dates = pd.to_datetime([f"{year}-03-25" for year in years])
    for style in ("%m/%d/%y", "%d-%b-%y"):
        columns = read_table(pd.DataFrame({name: dates.strftime(style)})).columns
        days, notes = feature_days(columns, sent)
        assert days.astype("datetime64[D]").tolist() == list(dates.date)
        assert f"{min(years)} to {max(years)}" in notes[0]


def test_nobody_is_born_after_the_send():
    columns = read_table(pd.DataFrame({"born": ["03/25/26", "12/25/26"]})).columns
    days, _ = feature_days(columns, day("2026-06-01"))
    assert days.tolist() == [day("2026-03-25"), day("1926-12-25")]


def test_full_years_in_one_file_settle_the_century_in_another():
    files = [read_table(pd.DataFrame({"x": [cell]})) for cell in ("1929-03-25", "03/25/30")]
    days, _ = feature_days([file.columns[0] for file in files], None)
    assert days[1] == day("1930-03-25")


def trial(n=1500):
    """Return a trial in which those born before 1960 answer email, and the others sms.

    No day of a date is over 12, so the dates do not show their order.
    """
    rng = np.random.default_rng(0)
    parts = {"year": (1930, 2008), "month": (1, 13), "day": (1, 13)}
    born = pd.to_datetime({part: rng.integers(*ends, n) for part, ends in parts.items()})
    log = pd.DataFrame({"born": born, "sent": pd.Timestamp("2026-01-05")})
    log["arm"] = rng.choice(ARMS, n)
    suits = (log["arm"] == "email") == (born < "1960")
    return log.assign(reward=rng.binomial(1, np.where(suits, 0.8, 0.1)))


def saved(frame, name, style="%Y-%m-%d"):
    frame.to_csv(name, index=False, date_format=style)
    return name


@pytest.mark.parametrize(("order", "style"), [("dmy", "%d/%m/%y"), ("mdy", "%m/%d/%Y")])
def test_assigning_and_a_replay_read_as_they_do_iso_dates(order, style):
    log = trial(400)
    found = []
    for how, keys in (("%Y-%m-%d", {}), (style, {"date_order": order})):
        past, batch = saved(log, "a.csv", how), saved(log[["born", "sent"]][:50], "b.csv", how)
        wave = assign(batch, past, ARMS, columns=SENT, algorithm="bank_ucb", verbose=False, **keys)
        replayed = load_log(past, "arm", "reward", sent="sent", **keys)
        found.append((wave["estimate_sms"].tolist(), replayed.features.tolist()))
    assert found[0] == found[1] and np.ptp(found[0][1]) > 20_000


@pytest.mark.filterwarnings("ignore::bankucb.warnings.RuleWarning")
def test_a_rollout_reads_dates_as_its_evaluation_did():
    log = trial().rename(columns={"born": "x"})
    past = saved(log, "a.csv", "%d/%m/%y")
    evaluate(past, randomized=True, columns=SENT, date_order="dmy", output_dir="report")
    batch = pd.DataFrame({"x": ["03/04/31", "03/04/90"]})  # alone, the first would be in 2031
    wave = assign(batch, arms=ARMS, rule="report", sent="2026-02-01", verbose=False)
    assert wave["arm"].tolist() == ["email", "sms"]


def test_every_command_refuses_dates_that_contradict_the_key():
    log = trial(100).assign(born=pd.date_range("1985-01-01", periods=100))
    past, people = saved(log, "a.csv", "%m/%d/%Y"), saved(log[["born"]], "b.csv", "%m/%d/%Y")
    for command in (
        lambda **keys: evaluate(past, randomized=True, **keys),
        lambda **keys: assign(people, None, ARMS, **keys),
        lambda **keys: plan(people, ARMS, 2, rate=0.3, lift=0.2, **keys),
        lambda **keys: load_log(past, "arm", "reward", **keys),
        lambda **keys: evaluate(past, randomized=True, columns={"wave": "born"}, **keys),
    ):
        with pytest.raises(InputError, match=r"date_order=dmy, but .*'01/13/1985'"):
            command(date_order="dmy")


def test_the_key_orders_waves():
    log = pd.DataFrame({"arm": "a", "reward": 1, "week": ["03/04/2026", "04/03/2026"]})
    for order, waves in (("mdy", [0, 1]), ("dmy", [1, 0])):
        history = read_history(log, LogOptions(columns={"wave": "week"}, date_order=order))
        assert history.waves.tolist() == waves
        assert not any(isinstance(note, Warning) for note in history.notes)
    unsure = read_history(log, LogOptions(columns={"wave": "week"}))
    assert any(isinstance(n, WaveOrderWarning) and "date_order" in str(n) for n in unsure.notes)


@pytest.mark.parametrize(
    "names",
    [
        ["12/30/99", "01/13/00"],
        ["25-Mar-25", "5-Mar-26"],
        ["1/2/2026 9:30\u202fAM", "1/2/2026 1:00\u202fp.m."],
    ],
)
def test_waves_are_in_order_of_time(names):
    assert time_order(names[::-1]).ranks == [1, 0]


def rewards(sends, events, **keys):
    sends = [pd.DataFrame({"who": [i], "arm": "a", "sent": at}) for i, at in enumerate(sends)]
    events = [pd.DataFrame({"who": [i], "ordered": at}) for i, at in enumerate(events)]
    keys |= {"id": "who", "outcomes": events, "window": 7, "as_of": "2027-01-01"}
    history = read_history(sends, LogOptions(columns=EVENTS, **keys))
    return history.rewards.tolist(), str(history.notes)


def test_sends_and_events_follow_the_key_or_their_other_files():
    assert rewards(["1/5/2026"], ["1/6/2026"], date_order="mdy")[0] == [1]
    assert rewards(["1/5/2026"], ["1/6/2026"], date_order="dmy")[0] == [0]
    found, notes = rewards(["1/5/2026", "1/19/2026"], ["1/6/2026", "1/20/2026"])
    assert found == [1, 1] and notes.count("is read with the month first") == 2
    with pytest.raises(InputError, match="Set date_order=dmy or"):
        rewards(["1/5/2026", "19/01/2026"], ["2026-01-06"])


@pytest.fixture
def dated(project):
    """A folder whose first wave was dated 2026-01-05. Every third of its people has ordered."""
    shutil.copytree(project / "tests/fixtures/campaign_v1_dated", "spring")
    buyers = pd.read_csv("spring/wave1.csv")[["customer"]][::3]
    saved(buyers.assign(ordered="2026-01-08"), "orders.csv")
    return {"campaign": "spring", "outcomes": "orders.csv", "as_of": "2026-01-20"}


def save_again(sent, **others):
    wave = pd.read_csv("spring/wave1.csv", dtype=str)
    saved(wave.assign(sent=sent, **others), "spring/wave1.csv")


@pytest.mark.filterwarnings("ignore::bankucb.warnings.BankucbWarning")
@pytest.mark.parametrize(
    ("sent", "order"),
    [("1/5/2026", None), ("05/01/2026", None), ("05.01.2026", "mdy"), ("1/5/26", "dmy"),
     ("5/1/2026 0:00", None)],
)  # fmt: skip
def test_a_wave_that_a_spreadsheet_saved_keeps_its_recorded_date(dated, sent, order):
    expected = evaluate(**dated).arms
    save_again(sent)
    pd.testing.assert_frame_equal(evaluate(**dated, date_order=order).arms, expected)
    assert expected["estimate"].min() > 0


@pytest.mark.filterwarnings("ignore::bankucb.warnings.BankucbWarning")
def test_the_next_wave_is_drawn_alike_and_recorded_too(dated):
    shutil.copytree("spring", "copy")
    keys = dated | {"sent": "2026-02-03", "algorithm": "bank_ucb", "verbose": False}
    expected = assign(**keys | {"campaign": "copy"})
    save_again("1/5/2026")
    pd.testing.assert_frame_equal(assign(**keys), expected)
    second = Path("spring/wave2.csv")
    second.write_text(second.read_text().replace("2026-02-03", "3/2/2026"))  # by a colleague
    assert "wait" not in str(evaluate(**dated | {"as_of": "2026-02-20"}).notes)


@pytest.mark.filterwarnings("ignore::bankucb.warnings.BankucbWarning")
def test_a_corrected_date_is_read_near_the_recorded_one_or_else_refused(dated):
    save_again("1/6/2026", joined=np.resize(["3/1/2024", "7/1/2025"], 30))
    notes = str(evaluate(**dated).notes)
    assert "month first, since the wave was dated 2026-01-05" in notes
    assert "joined is used as the days before" in notes
    save_again("3/4/2026")
    with pytest.raises(InputError, match="Set date_order"):
        evaluate(**dated)


@pytest.mark.filterwarnings("ignore::bankucb.warnings.BankucbWarning")
def test_a_spreadsheet_s_own_order_does_not_contradict_the_key(dated):
    save_again("1/5/2026", joined=np.resize(["3/25/2024", "7/1/2025"], 30))
    assert "joined is used as the days before" in str(evaluate(**dated, date_order="dmy").notes)


@pytest.mark.filterwarnings("error::bankucb.warnings.BankucbWarning")
def test_birthdays_with_two_digit_years_raise_no_warning():
    log = trial()
    batch = saved(log[["born", "sent"]][:50], "b.csv", "%m/%d/%y")
    past = saved(log, "a.csv", "%m/%d/%y")
    wave = assign(batch, past, ARMS, columns=SENT, date_order="mdy", verbose=False)
    assert ((wave["arm"] == "email") == (log["born"][:50] < "1960")).mean() > 0.8


def test_a_batch_may_hold_a_database_s_infinite_date():
    batch = pa.table({"until": pa.array([2**31 - 1, 20_000], pa.date32())})
    assert len(assign(batch, arms=ARMS, verbose=False)) == 2


def test_a_folder_remembers_the_key(capsys):
    people = saved(trial(200)[["born"]], "list.csv", "%d/%m/%Y")
    plan(people, ARMS, 2, rate=0.3, lift=0.3, date_order="dmy", output_dir="spring")
    assign(campaign="spring")
    assert "born is used as the days before" in capsys.readouterr().err
