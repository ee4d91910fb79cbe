"""Exports as shops and clinics make them: each fault is told, and its keys mend it."""

import importlib
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError, assign, evaluate, plan
from bankucb.warnings import (
    IdWarning,
    LimitWarning,
    MissingRewardWarning,
    RepeatsWarning,
    RewardWarning,
)

pytestmark = pytest.mark.filterwarnings("ignore::bankucb.warnings.BankucbWarning")


@pytest.fixture
def worlds(project, monkeypatch):
    monkeypatch.syspath_prepend(project / "scripts/benchmarks")
    return importlib.import_module("export_worlds")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def told(export, category=Exception, **keys):
    """Return the refusal or the warnings that withhold "stop", if of this class, as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = export.evaluate(**keys)
        except InputError as error:
            return str(error) if isinstance(error, category) else ""
    doubts = [each.message for each in caught if each.message.doubt]
    assert not (doubts and result.stopping.may_stop)
    return " ".join(str(each) for each in doubts if isinstance(each, category))


def gap(export, **keys):
    return export.evaluate(**keys).contrasts["estimate"][0]


@pytest.mark.parametrize(
    ("world", "category", "named"),
    [
        ("the total on each line", RepeatsWarning, ["'columns.event_id=order'", "amounts"]),
        ("the same, without order numbers", RepeatsWarning, ["columns.event_id"]),
        ("the total on the first line", InputError, ["'columns.event_id=order'"]),
        ("lines that add up", RepeatsWarning, ["'columns.event_id=order'"]),
        ("copied rows", RepeatsWarning, ["'columns.event_id=order'"]),
        ("the same, at one price, without order numbers", RepeatsWarning, ["columns.event_id"]),
        ("overlapping exports", RepeatsWarning, ["'columns.event_id=order'"]),
        ("late refunds", RewardWarning, ["'columns.event_id=order'"]),
        (
            "an export that starts 2 days late",
            MissingRewardWarning,
            ["2026-03-04", "'since=2026-03-02'"],
        ),
        ("an export that starts 5 days late", InputError, ["2026-03-07", "'since=2026-03-02'"]),
        ("the same, before a second wave", MissingRewardWarning, ["'since=2026-03-07'"]),
        ("five days between two exports", InputError, ["2026-03-04 to 2026-03-08"]),
        ("drop-outs", MissingRewardWarning, ["'blank_rewards=skip'"]),
        ("a row for each visit", RepeatsWarning, ["'exposures=first'"]),
        ("clocks that start later in one arm", MissingRewardWarning, ["'sent'", "from the draw"]),
        ("a cost column of what was spent", InputError, ["what was spent", "'cost.b=15'"]),
    ],
)
def test_each_fault_is_told_and_its_keys_give_the_clean_estimate(
    worlds, rng, world, category, named
):
    export = worlds.FAULTY[world](rng)
    message = told(export, category)
    assert all(each in message for each in named), message
    if export.clean is not None:
        assert not told(export, **export.remedy)
        assert gap(export, **export.remedy) == pytest.approx(gap(export.clean))


def test_clean_exports_raise_no_doubt(worlds, rng):
    assert [name for name, world in worlds.CLEAN.items() if told(world(rng))] == []


def test_two_purchases_on_one_day_are_no_fault(worlds, rng):
    export = worlds.copied_rows(rng)
    assert not told(replace(export, events=export.events.assign(order=range(len(export.events)))))


def test_sends_before_the_export_are_unknown_and_still_count_as_assigned(worlds, rng):
    export = worlds.FAULTY["the same, before a second wave"](rng)
    later = replace(export, sends=export.sends[export.sends["sent"] > worlds.START])
    assert not told(export, since="2026-03-07")
    for keys in ({}, {"since": "2026-03-07"}):
        assert gap(export, **keys) == pytest.approx(gap(later))
    arms = export.evaluate(since="2026-03-07").arms
    assert arms["assigned"].sum() == len(export.sends)
    assert arms["rewarded"].sum() == len(later.sends)


def test_since_settles_quiet_days_unless_later_sends_contradict_it(worlds, rng):
    export = worlds.starts_late(5, rng)
    assert not told(export, since="2026-03-02")
    assert "no outcome is known" in told(export, since="2026-03-07")
    assert "since must be a date" in told(export, since="March")
    assert "the outcomes end on" in told(export, since="2027-01-01")
    stale = worlds.starts_late(9, rng, send_days=(0, 20))
    assert "'since=2026-03-11'" in told(stale, MissingRewardWarning, since="2026-03-01")
    assert not told(stale, since="2026-03-01", accept="quiet_days")


def test_a_stray_early_event_does_not_hide_a_late_start(worlds, rng):
    export = worlds.starts_late(5, rng)
    stray = export.events[:1].assign(date=pd.Timestamp("2025-03-09"), order=1)
    assert "2026-03-07" in told(replace(export, events=pd.concat([stray, export.events])))


def test_an_export_that_begins_after_the_window_is_refused(worlds, rng):
    export = worlds.shop(rng)
    later = export.events.assign(date=export.events["date"] + pd.Timedelta(days=30))
    assert "seems to begin on 2026-04-02" in told(replace(export, events=later))


def test_exports_that_follow_each_other_are_one(worlds, rng):
    export = worlds.shop(rng, send_days=(0, 30))
    parts = [part for _, part in export.events.groupby(export.events["date"].dt.strftime("%W"))]
    assert not told(cut := replace(export, events=parts))
    assert gap(cut) == pytest.approx(gap(export))


def test_assigning_learns_nothing_from_sends_before_the_export(worlds, rng, capsys):
    export = worlds.starts_late(7, rng, send_days=(0, 20))
    keys = {"id": "id", "outcomes": export.events, "window": 14, "as_of": "2026-07-01"}
    with pytest.warns(MissingRewardWarning, match="'since=2026-03-02'"):
        assign(pd.DataFrame({"id": ["x", "y"]}), export.sends, ["a", "b"], **keys, **export.keys)
    later = (export.sends["sent"] > worlds.START).sum()
    assert f"{later:,} rows with a reward" in capsys.readouterr().err


def test_a_missing_reading_is_not_zero(worlds, rng):
    export = worlds.drop_outs(rng)
    rows = export.sends.merge(export.events, how="left")
    means = rows.groupby("arm")["amount"].mean()
    blank = rows[["id", "date", "amount"]].fillna({"date": worlds.dates(3)})
    in_a_column = worlds.Export(rows[["arm", "amount"]], None, {"columns": {"reward": "amount"}})
    for each in (export, replace(export, events=blank), in_a_column):
        assert "'blank_rewards=skip'" in told(each)
        by_arm = told(each, MissingRewardWarning, blank_rewards="skip")
        blank_shares = rows["amount"].isna().groupby(rows["arm"]).mean()
        assert all(f"{arm} {share:.1%}" in by_arm for arm, share in blank_shares.items())
        assert "zero" not in told(each) + told(each, blank_rewards="skip")
        result = each.evaluate(blank_rewards="skip")
        assert result.contrasts["estimate"][0] == pytest.approx(means["b"] - means["a"])
        assert result.arms["assigned"].tolist() == rows.groupby("arm").size().tolist()
        assert result.arms["blank"].sum() == rows["amount"].isna().sum()


def test_readings_are_not_added_up_in_silence(worlds, rng):
    export = worlds.drop_outs(rng)
    twice = replace(
        export, events=pd.concat([export.events, export.events[:50].assign(amount=140)])
    )
    assert "'accept=[readings]'" in told(twice, RewardWarning, blank_rewards="skip")


def test_skipping_those_who_did_not_buy_is_a_doubt(worlds, rng):
    export = worlds.shop(rng)
    assert "'accept=[few_readings]'" in told(export, MissingRewardWarning, blank_rewards="skip")
    any_order = {"columns": worlds.DATED}
    assert gap(export, blank_rewards="skip", **any_order) == gap(export, **any_order)


def test_clustering_does_not_silence_the_visits(worlds, rng):
    export = worlds.visits(rng)
    assert "'exposures=first'" in told(export, RepeatsWarning, cluster="id")
    assert not told(export, RepeatsWarning, exposures="each")


def test_the_first_exposure_goes_by_time_and_keeps_its_arm():
    visits = pd.DataFrame({"id": [1, 1, 2, 3, 3], "arm": list("babab"), "reward": [0, 0, 1, 0, 1]})
    visits["sent"] = pd.to_datetime([f"2026-03-0{day}" for day in (2, 1, 1, 1, 2)])
    keys = {"randomized": True, "id": "id", "columns": {"sent": "sent"}, "exposures": "first"}
    with pytest.warns(RewardWarning, match="later row") as caught:
        result = evaluate(visits, **keys)
    assert result.arms["assigned"].tolist() == [2, 1]
    assert str(caught.pop(RewardWarning).message) in result.warnings
    with pytest.raises(InputError, match="id is not set"):
        evaluate(visits, **keys | {"id": None})


def test_a_cost_column_must_not_follow_the_arm(worlds, rng):
    export = worlds.spent(rng)
    rows = export.sends
    is_b = rows["arm"] == "b"
    for spent in (rows["spent"].where(is_b), rows["spent"] * rows["reward"], 2 + 13 * is_b):
        assert "what was spent" in told(replace(export, sends=rows.assign(spent=spent)))
    prices = rng.choice([0, 10, 20], len(rows))
    plain = 100 * rows.groupby("arm")["reward"].mean().diff()["b"] - prices.mean()
    assert gap(replace(export, sends=rows.assign(spent=prices))) == pytest.approx(plain)
    with pytest.warns(LimitWarning, match=r"spent.*\b0\b"):
        assign(
            pd.DataFrame({"spent": [0] * 9}), arms=["a", "b"], cost={"b": "spent"}, verbose=False
        )


def test_addresses_match_in_any_letter_case(worlds, rng):
    export = worlds.letter_case(rng)
    result, count = export.evaluate(), (export.events["id"] != export.clean.events["id"]).sum()
    assert gap(export) == gap(export.clean) and not result.warnings
    assert any(f"{count} rows" in note and "letter case" in note for note in result.notes)


def test_an_address_that_opted_out_once_is_opted_out(tmp_path):
    ids = [f"c{number}@example.com" for number in range(100)]
    people = pd.DataFrame({"id": [*ids, *map(str.title, ids[:50]), "ab", "AB"], "ok": "yes"})
    people.loc[100:149, "ok"] = "no"
    keys = {"arms": ["none", "mail"], "id": "id", "eligible": {"mail": "ok"}, "verbose": False}
    with pytest.warns(IdWarning, match="50 rows"):
        wave = assign(people, **keys)
    assert wave["id"].tolist() == [*ids, "ab", "AB"]
    assert (wave["probability_mail"] == 0).tolist() == [True] * 50 + [False] * 52
    assert (wave["ok"][:50] == "no").all()
    plan(people, waves=2, rate=0.3, lift=0.3, output_dir=tmp_path / "spring", **keys)
    listed = pd.concat(map(pd.read_csv, tmp_path.glob("spring/people*.csv")))
    assert len(listed) == 102 and (listed["ok"] == "no").sum() == 50


def test_a_folder_remembers_the_keys_of_its_exports(worlds, rng, tmp_path):
    folder, people = tmp_path / "spring", worlds.shop(rng, people=400).sends[["id"]]
    keys = {"columns": worlds.AMOUNTS | {"event_id": "order"}, "amounts": "total", "window": 14}
    keys |= {"since": "2026-03-02", "exposures": "first", "id": "id", "verbose": False}
    plan(people, arms=["a", "b"], waves=2, mean=20, spread=20, lift=10, output_dir=folder, **keys)
    wave = assign(campaign=folder, sent="2026-03-02", verbose=False)
    orders = wave[["id"]].assign(order=range(len(wave)), amount=10.0 + np.arange(len(wave)))
    orders["date"] = worlds.dates(8 + np.arange(len(wave)) % 5)
    lines = pd.concat([orders.assign(item="tea"), orders.assign(item="pot")])
    later = {"campaign": folder, "outcomes": lines, "as_of": "2026-04-01", "verbose": False}
    arms = evaluate(**later).arms
    assert arms["plain_mean"] @ arms["assigned"] == pytest.approx(orders["amount"].sum())
    assert len(assign(sent="2026-04-02", **later)) == 400 - len(wave)
