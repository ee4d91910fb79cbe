"""The one reader of histories: arms, rewards, waves and what was logged."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from bankucb.errors import InputError
from bankucb.logs.reading.chronology import file_order, time_order
from bankucb.logs.reading.history import read_history
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.sources import settled

VERSION_1 = Path(__file__).parents[1] / "campaign/assigned_v1.csv"
NAN = np.nan
SENT = pd.DataFrame({"age": [30, 40, 50], "arm": ["sms", "email", "sms"], "reward": [1, 0, None]})


def read(sources, **options):
    return read_history(sources, LogOptions(**options))


def kinds(history):
    return [note.kind for note in history.notes if isinstance(note, Warning)]


def assigned(number, frame=SENT):
    return frame.assign(arm_probability=0.5, assigned_wave=number)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "names",
    [
        ["-1", "2", "2.5", "10"],
        ["wave1", "Wave 2", "wave_10"],
        ["wave1", "wave2 final", "wave10"],
        ["2025-12-30", "2026-01-02", "2026-1-10"],
        ["30/12/2025", "02/01/2026", "01/02/2026"],
        ["12/30/2025", "1/2/2026", "2/1/2026"],
        ["2025-12-30", "13/01/2026", "2026-02-01"],
        ["12/30/2025", "2026-01-02", "1/9/2026"],
        ["25.12.30", "26.01.02", "26.02.01"],
        ["1/2/2026 9:30 AM", "1/2/2026 12:10 PM", "1/2/2026 1:00 PM"],
        ["9 Dec 2025", "2 January 2026", "10th Jan 2026"],
        ["November", "December", "January"],
        ["week51", "week52", "week1"],
        ["30122025", "02012026", "15012026"],
        ["20251230", "20260102", "20260115"],
        ["Q4 2025", "Q1 2026", "Q2 2026"],
        ["12_2025", "01_2026", "02_2026"],
        ["2025-W52", "2026-W01", "2026-W10"],
    ],
    ids=lambda names: names[1],
)
def test_names_are_put_in_order_of_time(names):
    for given in (names, names[::-1], sorted(names)):
        assert [given[i] for i in time_order(given).ranks] == names
        assert [given[i] for i in file_order([f"{name}.csv.gz" for name in given]).ranks] == names


def test_files_are_waves_in_the_order_of_their_numbers():
    for number in (1, 2, 10):
        SENT.assign(reward=number).to_csv(f"wave{number}.csv", index=False)
    for sources in ("wave*.csv", settled(Path().iterdir())):
        history = read(sources)
        assert history.wave_names == ("wave1.csv", "wave2.csv", "wave10.csv")
        assert history.rewards[history.waves == 2].tolist() == [10] * 3
    with pytest.raises(InputError, match="matches no file"):
        read("wafe*.csv")


@pytest.mark.parametrize("second", ["wave2.csv", "wave (2).csv", "wave-b.csv"])
def test_a_file_with_no_number_comes_first(second):
    for name in ("wave.csv", second):
        SENT.to_csv(name, index=False)
    assert read("wave*.csv").wave_names == ("wave.csv", second)


def test_files_whose_names_do_not_tell_stay_as_listed():
    names = ("sent_30-11.csv", "sent_07-12.csv")
    for name in names:
        SENT.to_csv(name, index=False)
    assert read(names).wave_names == names and not kinds(read(names))
    assert kinds(read("sent*.csv")) == ["wave_order"]


def test_assigned_wave_decides_and_a_rolling_window_goes_on_counting():
    history = read([assigned(7), pd.concat([assigned(5), assigned(6)])])
    assert history.waves.tolist() == [2] * 3 + [0] * 3 + [1] * 3
    assert (history.next_wave, read(None).next_wave, read([SENT, SENT]).next_wave) == (8, 1, 3)


@pytest.mark.parametrize("wave", [None, "week"])
def test_an_export_stays_before_the_first_release_s_files_once_waves_are_numbered(wave):
    SENT.assign(week="spring").to_csv("export.csv", index=False)
    shutil.copy(VERSION_1, "old.csv")
    assigned(3).to_csv("new.csv", index=False)
    history = read(["export.csv", "old.csv", "new.csv"], columns={"wave": wave})
    assert history.wave_names == ("spring" if wave else "export.csv", "old.csv", "3")


def test_a_file_of_the_first_release_precedes_the_numbered_waves():
    shutil.copy(VERSION_1, "old.csv")
    assigned(2).to_csv("new.csv", index=False)
    history = read("*.csv", id="customer")
    assert (history.wave_names, history.next_wave) == (("old.csv", "2"), 3)
    old = history.keep(history.waves == 0)
    assert old.arm_names == ("email", "post", "sms")
    assert old.propensity.tolist() == [0.96, 0.96, 0.02, 0.02, 0.49]
    assert old.estimates[0].tolist() == [0.12, 0.3, 0.81] and np.isnan(old.propensities).all()
    assert list(old.own_columns()) == ["age", "note"] and len(set(old.ids)) == 5
    assert history.ids is None and old.place(2) == "old.csv, row 4"


def test_an_arm_that_was_not_offered_had_no_chance():
    first = assigned(1).assign(probability_email=0.25, probability_sms=0.75)
    history = read([first, SENT], arms=["sms", "push", "email"])
    assert history.propensities[0].tolist() == [0.75, 0, 0.25]
    assert np.isnan(history.propensities[3:]).all() and list(history.own_columns()) == ["age"]


def test_an_export_and_the_waves_assigned_from_it_are_one_history():
    export = pd.DataFrame(
        {"wave": [3, 4, 5], "sent": ["none", "sms", "sms"], "paid": [0, 9, 0], "p": 0.5}
    ).assign(week=["2026-01-12", "2026-01-05", "2026-01-12"])
    later = assigned(3, SENT.assign(wave=1, sent=None))
    columns = {"arm": "sent", "reward": "paid", "probability": "p", "wave": "week"}
    history = read([pa.table(export), later], columns=columns)
    assert history.arm_names == ("email", "none", "sms")
    assert history.waves.tolist() == [1, 0, 1, 2, 2, 2] and history.next_wave == 4
    assert np.array_equal(history.rewards, [0, 9, 0, 1, 0, NAN], equal_nan=True)
    assert history.propensity.tolist() == [0.5] * 6 and list(history.own_columns()) == ["wave"]


@pytest.mark.parametrize(
    ("values", "waves", "note", "warnings"),
    [
        (["spring", "autumn", "spring"], [0, 1, 0], "spring, autumn", ["wave_order"]),
        (
            pd.Categorical(["late", "pilot", "late"], ["pilot", "late"]),
            [1, 0, 1],
            "pilot, late",
            [],
        ),
        (
            pd.to_datetime(["2026-01-02 09:00", "2026-01-01 23:00", "2026-01-02 08:00"]),
            [1, 0, 1],
            "Each day",
            [],
        ),
    ],
)
def test_the_user_s_own_waves(values, waves, note, warnings):
    history = read(SENT.assign(when=values), columns={"wave": "when"})
    assert history.waves.tolist() == waves and note in " ".join(map(str, history.notes))
    assert kinds(history) == warnings


def test_blanks_become_zeros_only_in_waves_that_are_back():
    history = read([SENT, SENT.assign(reward=None)], blank_rewards="zero")
    assert history.rewarded().rewards.tolist() == [1, 0, 0] and len(history) == 6
    assert "1 of them blank and read as 0" in history.notes[0]
    assert "no reward yet" in history.notes[1]


def test_a_day_with_no_buyer_counts_among_the_zeros():
    days = SENT.assign(day=[1, 2, 3], reward=[None, 5, None])
    history = read(days, columns={"wave": "day"}, blank_rewards="zero")
    assert np.array_equal(history.rewards, [0, 5, NAN], equal_nan=True)


def test_an_export_s_old_outcomes_do_not_pass_for_those_of_a_later_wave():
    export = SENT.rename(columns={"arm": "sent", "reward": "paid"})
    later = assigned(2, export.assign(arm="email", reward=7))
    columns = {"arm": "sent", "reward": "paid"}
    history = read([export, later], columns=columns)
    assert (history.arms[3:].tolist(), history.rewards[3:].tolist()) == ([0] * 3, [7] * 3)
    assert list(history.own_columns()) == ["age"] and "with the batch" in history.notes[2]
    alone = read(later, columns=columns)
    assert alone.arms.tolist() == [1, 0, 1] and kinds(alone) == ["arm"]
    assert all(each in str(alone.notes[1]) for each in ("2 rows", "'sent'", "'columns.arm=null'"))
    assert "read from 'paid'" in alone.notes[2]


def test_what_goes_unused_is_told():
    notes = read(SENT.assign(arm=["sms", "email", None]), id="agee", retired="post").notes
    assert "1 skipped because the arm is blank" in notes[0]
    assert "Did you mean 'age'" in notes[1] and "retired arm (post)" in notes[2]


def test_a_wave_for_each_row_is_refused():
    log, columns = pd.concat([SENT] * 40).assign(at=range(120)), {"wave": "at"}
    with pytest.raises(InputError, match=r"(?s)120 waves of 120 rows.*accept=\[small_waves"):
        read(log, columns=columns)
    assert read(log, columns=columns, accept="small_waves").next_wave == 121


@pytest.mark.parametrize("units", ["-,,$", "years,,", "-,,-"])
def test_a_row_of_few_units_is_no_person(units):
    header, rows = SENT.to_csv(index=False).split("\n", 1)
    Path("wave.csv").write_text(f"{header}\n{units}\n{rows}")
    assert read("wave.csv").notes[1].startswith("Skipped in wave.csv as titles, units")


def test_a_pattern_passes_over_the_lock_of_an_open_workbook():
    SENT.to_excel("wave.xlsx", index=False)
    Path("~$wave.xlsx").write_bytes(bytes(165))
    assert read("*.xlsx").wave_names == ("wave.xlsx",)


def test_a_labelled_arm_goes_by_its_label_or_its_code():
    labels = {"arm": {0: "control", 1: "letter"}, "reward": {1: "Voted", 2: "Stayed home"}}
    pd.DataFrame({"arm": [1, 0], "reward": [2, 1]}).to_stata("trial.dta", value_labels=labels)
    for arms in (["control", "letter"], ["0", "1"]):
        assert read("trial.dta", arms=arms).arms.tolist() == [1, 0]
    assert "Voted = 1, Stayed home = 2" in read("trial.dta").notes[1]


def test_ids_survive_a_spreadsheet_and_blanks_are_not_one_person():
    frames = [SENT.assign(who=["007", "", "30000000000"]), SENT.assign(who=[3e10, None, 7])]
    ids = read(frames, id="who").ids
    assert (ids[0], ids[2]) == (ids[5], ids[3]) and len(set(ids)) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"reward": "rewrd"}}, "columns.reward=rewrd.*Did you mean 'reward'"),
        ({"columns": {"armm": "arm"}}, "Did you mean 'arm'"),
        ({"columns": {"arm": "age", "wave": "Age"}}, "both name"),
        ({"columns": {"wave": "week"}}, "history, row 1, column 'week' is blank"),
        ({"accept": ["repeat"]}, "accept must be one of repeats"),
        ({"blank_rewards": "one"}, "blank_rewards must be one of zero, skip"),
    ],
)
def test_a_wrong_option(options, message):
    with pytest.raises(InputError, match=message):
        read(SENT.assign(week=[1, None, 2]), **options)


def test_the_fingerprint_follows_the_content_alone():
    def fingerprint(source, **options):
        history = read(source, **options)
        ages = history.rewarded().column("age", "features")[0].text.to_pylist()
        return history.fingerprint(np.array(ages, float)[:, None])

    rng = np.random.default_rng(0)
    sent = SENT.sample(60, replace=True, random_state=rng).assign(age=rng.integers(18, 80, 60))
    header, rows = sent.to_csv(index=False).split("\n", 1)
    Path("units.csv").write_text(f"{header}\n(years),,\n{rows}")
    sent[::-1].to_parquet("reversed.parquet", index=False)
    same = {fingerprint(source) for source in (sent, "units.csv", "reversed.parquet")}
    assert same == {fingerprint(sent, arms=["SMS", "email"])}
    others = [sent.assign(age=sent["age"] + 1), sent.assign(reward=1 - sent["reward"])]
    others += [assigned(2, sent), assigned(3, sent), [sent, sent.assign(reward=NAN)]]
    assert len(same | set(map(fingerprint, others))) == 6
    assert read(None).fingerprint(np.empty((0, 2))) == read(None).fingerprint()
