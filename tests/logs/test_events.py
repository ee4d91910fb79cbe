"""Outcomes from a table of events: which count, for which send, and which sends wait."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError, assign, evaluate
from bankucb.cli.evaluate import main
from bankucb.logs.reading.history import read_history
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.encoding.dates import parse_moments
from bankucb.tables.reader import read_table
from bankucb.warnings import IdWarning, MissingRewardWarning, RepeatsWarning

NAN = np.nan
DATED = {"sent": "sent", "outcome_date": "at"}


def joined(sends, events, columns=DATED, **keys):
    sends = pd.DataFrame(sends, columns=["who", "sent"]).assign(arm="a")
    events = pd.DataFrame(events, columns=["who", "at", "total"])
    return read_history(sends, LogOptions(id="who", outcomes=events, columns=columns, **keys))


def test_an_event_counts_from_its_send_to_the_end_of_the_window():
    sends = [(who, "2026-03-10") for who in range(5)] + [(5, "2026-03-11")]
    days = ["03-09", "03-10", "03-17", "03-18", "03-12", "03-12", "03-12", "03-12"]
    events = [
        (who, f"2026-{day}", 10) for who, day in zip([0, 1, 2, 3, 4, 4, 5, 9], days, strict=True)
    ]
    keys = {"window": 7, "as_of": "2026-03-17"}
    history = joined(sends, events, **keys)
    np.testing.assert_array_equal(history.rewards, [0, 1, 1, 0, 1, NAN])
    said = " ".join(history.notes)
    assert "1 wait" in said and "4 count" in said and "1 matched nobody" in said
    amounts = joined(
        sends, events, DATED | {"outcome_value": "total"}, blank_rewards="zero", **keys
    )
    np.testing.assert_array_equal(amounts.rewards, [0, 10, 10, 0, 20, NAN])


def test_an_event_counts_for_the_latest_send_before_it_alone():
    sends = [(1, "2026-03-08"), (1, "2026-03-01"), (2, "2026-03-01"), (2, "2026-03-30")]
    events = [
        (1, "2026-03-09", 1),
        (1, "2026-03-02", 2),
        (1, "2026-03-08", 4),
        (2, "2026-03-31", 8),
    ]
    history = joined(sends, events, DATED | {"outcome_value": "total"}, window=30)
    np.testing.assert_array_equal(history.rewards, [NAN, 2, 0, NAN])
    assert "as of 2026-03-31 (the latest event" in " ".join(history.notes)
    later = joined(sends, events, DATED | {"outcome_value": "total"}, window=30, as_of="2026-06-01")
    assert later.rewards.tolist() == [5, 2, 0, 8]


@pytest.mark.parametrize(
    ("sent", "at", "counts"),
    [
        ("2026-03-01 18:00", "2026-03-01", True),
        ("2026-03-01 18:00", "2026-03-01 17:00", False),
        ("2026-03-01 18:00", "2026-03-02 18:01", False),
        ("2026-03-01", "2026-03-02 23:00", True),
        ("2026-03-01T18:00:00+02:00", "2026-03-01T17:00:00Z", True),
    ],
)
def test_times_of_day_count_where_both_tables_have_them(sent, at, counts):
    assert joined([(1, sent)], [(1, at, 1)], window=1, as_of="2026-04-01").rewards == [counts]


def test_without_dates_every_event_counts_for_its_id():
    history = joined([("007", ""), ("008", "")], [(7, "", 1), (7.0, "", 1), (9, "", 1)], {})
    assert history.rewards.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("sends", "events", "keys", "message"),
    [
        ([(1, "2026-03-01")], [("C1", "2026-03-01", 1)], {}, "(?s)No event.*'C1'.*'1'"),
        ([(1, "2026-03-01")], [], {}, "no events"),
        ([(1, ""), (1, "")], [(1, "", 1)], {"columns": {}}, "(?s)more than once.*columns.sent"),
        ([(1, "2026-03-01"), (2, "")], [(1, "2026-03-01", 1)], {}, "each send needs its date"),
        ([(1, "")], [(1, "2026-03-01", 1)], {}, "each send needs its date"),
        ([(1, "2026-03-01")], [(1, "", 1)], {}, "each event needs its date"),
        ([(1, "soon")], [(1, "2026-03-01", 1)], {}, "'soon', which is not a date"),
        ([(1, "03/04/2026")], [(1, "2026-03-01", 1)], {}, "day or month"),
        (
            [(1, "2026-03-01")],
            [(1, "2026-03-01", None)],
            {"columns": DATED | {"outcome_value": "total"}},
            "its value",
        ),
        ([(1, "2026-03-01")], [(1, "2026-03-01", 1)], {"as_of": "April"}, "as_of must be a date"),
        ([], [], {"window": 7, "columns": {}}, "window is set, but columns.sent is not"),
        ([], [], {"window": 7, "columns": {"sent": "sent"}}, "columns.outcome_date is not"),
        ([], [], {"window": -1}, "window must be"),
    ],
)
def test_what_cannot_be_joined_is_refused(sends, events, keys, message):
    with pytest.raises(InputError, match=message):
        joined(sends, events, **keys)


@pytest.mark.parametrize(
    "cell",
    ["2026-03-14", "2026/3/14", "14/03/2026", "3/14/26", "14.03.2026", "14 Mar 2026",
     "March 14th, 2026", "20260314", "46095", "1773446400", "3/14/2026 12:00 AM"],
)  # fmt: skip
def test_a_date_however_it_is_written(cell):
    seconds = parse_moments(read_table(pd.DataFrame({"at": [cell, "NA"]})).columns).seconds
    np.testing.assert_array_equal(seconds, [pd.Timestamp("2026-03-14").timestamp(), NAN])


@pytest.fixture
def slow_buyers(tmp_path, monkeypatch):
    """Mail sells to 12% after 15 days, and sms to 8% at once. Sends went out for 30 days."""
    monkeypatch.chdir(tmp_path)
    rng, n = np.random.default_rng(0), 12_000
    day, mailed = rng.integers(30, size=n), rng.random(n) < 0.5
    sent = pd.Timestamp("2026-03-01") + pd.to_timedelta(day, "D")
    sends = pd.DataFrame({"who": range(n), "arm": np.where(mailed, "mail", "sms"), "sent": sent})
    orders = sends[["who"]].assign(at=sent + pd.to_timedelta(15 * mailed, "D"))
    orders = orders[(rng.random(n) < np.where(mailed, 0.12, 0.08)) & (orders["at"] < "2026-04-01")]
    sends.to_csv("sends.csv", index=False)
    orders.to_csv("orders.csv", index=False)
    return sends


def test_a_slow_arm_does_not_lose_for_being_slow(slow_buyers, capsys):
    keys = {"id": "who", "outcomes": "orders.csv", "window": 15, "as_of": "2026-03-31"}
    result = evaluate("sends.csv", randomized=True, columns=DATED, **keys)
    waiting = (slow_buyers["sent"] > "2026-03-16").sum()
    assert result.stopping.leader == "mail" and not result.warnings
    assert result.arms["waiting"].sum() == waiting
    assert f"left out: {waiting:,}" in " ".join(str(result).split())
    assert "a row in orders.csv within 15 days" in result.finding
    words = [f"{key}={value}" for key, value in keys.items()]
    main(
        [
            "history=sends.csv",
            "randomized=true",
            "columns.sent=sent",
            "columns.outcome_date=at",
            *words,
        ]
    )
    assert str(result) in capsys.readouterr().out
    with open("evaluation/evaluation.json") as file:
        assert list(json.load(file)["history"]) == ["sends.csv", "orders.csv"]
    batch = pd.DataFrame({"who": range(-50, 0)})
    wave = assign(batch, "sends.csv", ["mail", "sms"], columns=DATED, verbose=False, **keys)
    assert wave["probability_mail"].mean() > 0.9
    with pytest.raises(InputError, match="too recent"):
        evaluate("sends.csv", randomized=True, columns=DATED, **keys | {"window": 60})
    with pytest.raises(InputError, match="also an input"):
        assign(
            batch,
            "sends.csv",
            ["mail", "sms"],
            out="orders.csv",
            overwrite=True,
            columns=DATED,
            **keys,
        )


def test_a_past_trial_keeps_its_rewards_and_a_window_holds_back_filled_ones():
    past = pd.DataFrame({"arm": ["a", "b"], "reward": [1, 0]})
    wave = pd.DataFrame({"who": [1, 2], "arm": "a", "sent": ["2026-03-01", "2026-03-09"]})
    events = pd.DataFrame({"who": [2]})
    both = read_history([past, wave], LogOptions(id="who", outcomes=events))
    assert both.rewards.tolist() == [1, 0, 0, 1]
    filled = wave.assign(reward=1)
    replaced = read_history(filled, LogOptions(id="who", outcomes=events))
    assert [note.kind for note in replaced.notes if isinstance(note, Warning)] == ["reward"]
    held = read_history(filled, LogOptions(columns={"sent": "sent"}, window=5, as_of="2026-03-10"))
    np.testing.assert_array_equal(held.rewards, [1, NAN])


def doubts(sends="sends.csv", outcomes="orders.csv", columns=DATED, **keys):
    keys = {"id": "who", "window": 15, "as_of": "2026-03-31"} | keys
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = evaluate(sends, outcomes=outcomes, columns=columns, randomized=True, **keys)
    return result, [each.message for each in caught]


def the_doubt(category, found):
    """Return the text of the only warning, which must be of this class and withhold "stop"."""
    (warning,) = found
    assert isinstance(warning, category) and warning.doubt
    return str(warning)


def test_one_far_later_event_does_not_make_the_sends_mature(slow_buyers):
    orders = pd.read_csv("orders.csv")
    orders.loc[len(orders)] = -5, "2026-11-03"
    assert doubts(outcomes=orders, as_of=None)[0].arms.equals(doubts()[0].arms)


def test_without_a_window_a_slow_arm_puts_the_answer_in_doubt(slow_buyers):
    result, found = doubts(window=None)
    assert "'window=15'" in the_doubt(MissingRewardWarning, found)
    assert result.warnings[0] == str(found[0])
    assert not doubts(window=None, as_of="2026-05-01")[1]


def test_exports_that_overlap_or_start_late_are_noticed(slow_buyers):
    orders = pd.read_csv("orders.csv").assign(total=10)
    halves = [orders[orders["at"] < "2026-03-20"], orders[orders["at"] > "2026-03-10"]]
    amounts = DATED | {"outcome_value": "total"}
    warning = the_doubt(RepeatsWarning, doubts(outcomes=halves, columns=amounts)[1])
    shared = len(halves[0]) + len(halves[1]) - len(orders)
    assert "columns.event_id" in warning and f"{shared} rows in common" in warning
    assert not doubts(outcomes=halves)[1]
    late = orders[slow_buyers["sent"][orders["who"]].to_numpy() > np.datetime64("2026-03-04")]
    assert "2026-03-01 to 2026-03-04" in the_doubt(MissingRewardWarning, doubts(outcomes=late)[1])


def test_ids_in_other_capitals_or_with_thousands_marks_are_noticed(slow_buyers):
    sends, orders = slow_buyers, pd.read_csv("orders.csv")
    marked = orders.assign(who=orders["who"].map("{:,}".format))
    assert any(isinstance(each, IdWarning) and each.doubt for each in doubts(sends, marked)[1])
    sends["who"] = "U" + sends["who"].astype(str)
    orders["who"] = np.where(orders.index % 2, "U", "u") + orders["who"].astype(str)
    assert "'who' holds 'u" in the_doubt(IdWarning, doubts(sends, orders)[1])


def test_sends_on_different_days_are_not_one_trial(slow_buyers):
    again = slow_buyers.assign(
        arm=slow_buyers["arm"].to_numpy()[::-1], sent=pd.Timestamp("2026-05-01")
    )
    orders = pd.read_csv("orders.csv")
    orders = pd.concat([orders, orders.assign(at="2026-05-02")])
    assert not doubts(pd.concat([slow_buyers, again]), orders, as_of="2026-06-01", window=30)[1]


def test_zones_and_times_of_day_are_judged_cell_by_cell():
    sends = [(who, "2026-03-01T09:00:00Z") for who in range(3)]
    times = ["2026-03-01T06:00:00-05:00", "2026-03-01T06:00:00", "2026-03-01"]
    events = [(who, at, 1) for who, at in enumerate(times)]
    assert joined(sends, events, window=2, as_of="2026-04-01").rewards.tolist() == [1, 1, 1]
    unsure = joined([(0, "2026-03-01 09:00")], events[:1], window=2, as_of="2026-04-01")
    found = [note for note in unsure.notes if isinstance(note, Warning)]
    assert "zone" in the_doubt(MissingRewardWarning, found)


def test_a_year_that_may_come_first_is_refused():
    with pytest.raises(InputError, match="year could be first"):
        joined([(day, f"26-03-{day:02}") for day in range(1, 9)], [(1, "2026-03-01", 1)])


def test_a_trial_that_no_event_is_of_keeps_its_rewards():
    past = pd.DataFrame({"who": [7, 8], "arm": ["a", "b"], "reward": [1, 0]})
    wave, events = pd.DataFrame({"who": [1, 2], "arm": "a"}), pd.DataFrame({"who": [2]})
    both = read_history([past, wave], LogOptions(id="who", outcomes=events))
    assert both.rewards.tolist() == [1, 0, 0, 1]
