"""Dates, blanks and many categories, as every command takes them."""

import numpy as np
import pandas as pd
import pytest

from bankucb import AutoBandit, InputError, assign, evaluate
from bankucb.datasets.file import load_file
from bankucb.datasets.log import load_log
from bankucb.environments.base import Streams
from bankucb.environments.replay import Replay
from bankucb.estimators.category_effects import category_effects
from bankucb.replaying import replay
from bankucb.warnings import CodingWarning, LeakageWarning

ARMS = ["a", "b"]


def customers(count, seed, sent="2026-03-01"):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "last_order": pd.Timestamp(sent) - pd.to_timedelta(rng.integers(0, 365, count), "D"),
            "town": [f"town {number}" for number in rng.integers(200, size=count)],
            "income": np.where(rng.random(count) < 0.3, np.nan, 10 * rng.integers(2, 9, count)),
        }
    )


def tried(people, suits, seed=9):
    """The better arm earns 35%, and the other 10%."""
    rng = np.random.default_rng(seed)
    arms = rng.choice(ARMS, len(people))
    rates = np.where((arms == "b") == suits, 0.35, 0.1)
    return people.assign(arm=arms, reward=rng.binomial(1, rates))


def right(batch, history, suits, **keys):
    wave = assign(batch, history, ARMS, verbose=False, **keys)
    return np.where(suits, wave["probability_b"], wave["probability_a"]).mean()


def is_recent(people, sent="2026-03-01"):
    return (pd.Timestamp(sent) - people["last_order"]).dt.days < 120


def in_an_even_town(people):
    return people["town"].str[5:].astype(int) % 2 == 0


@pytest.mark.parametrize(
    ("suits", "rows", "least"),
    [
        (is_recent, 5000, 0.93),
        (in_an_even_town, 12_000, 0.9),
        (lambda p: p["income"].isna(), 5000, 0.93),
    ],
)
def test_the_column_that_decides_is_used(suits, rows, least):
    past, batch = customers(rows, 0), customers(1000, 1)
    assert right(batch, tried(past, suits(past)), suits(batch)) > least


def test_recent_means_the_same_in_every_wave():
    days = "2025-01-01", "2025-07-01", "2026-03-01"
    *past, batch = (customers(2500, seed, day).assign(sent=day) for seed, day in enumerate(days))
    waves = [tried(wave, is_recent(wave, day)) for wave, day in zip(past, days, strict=False)]
    assert right(batch, waves, is_recent(batch), columns={"sent": "sent"}) > 0.93
    undated = batch.drop(columns="sent")
    assert right(undated, waves, is_recent(batch), columns={"sent": "sent"}, sent=days[2]) > 0.93
    with pytest.warns(CodingWarning, match="columns.sent=COLUMN"):
        right(batch, waves, is_recent(batch))
    with pytest.warns(CodingWarning, match="last_order.*sent=DATE"):
        right(undated, waves, is_recent(batch), columns={"sent": "sent"}, sent="2027-01-01")


def test_columns_that_carry_nothing_cost_little():
    def people(count, seed):
        rng = np.random.default_rng(seed)
        codes = [f"P{number}" for number in rng.integers(900, size=count)]
        joined = customers(count, seed)["last_order"]
        return pd.DataFrame(
            {"age": rng.integers(18, 80, count), "postcode": codes, "joined": joined}
        )

    past, batch = people(5000, 0), people(1000, 1)
    past = tried(past, past["age"] < 40)
    alone = right(batch, past, batch["age"] < 40, features="age")
    assert right(batch, past, batch["age"] < 40) > alone - 0.03
    assert all(leaf.who.startswith("age") for leaf in evaluate(past, randomized=True).rule.leaves())


@pytest.fixture
def past():
    people = customers(2000, 0)
    return tried(people, is_recent(people))


@pytest.mark.parametrize("name", ["sent", "date", "Mailed On", "fecha"])
def test_the_send_s_own_date_is_no_feature(past, name):
    days = pd.Timestamp("2026-03-01") + pd.to_timedelta(np.arange(2000) % 5, "D")
    notes = evaluate(past.assign(**{name: days}), randomized=True).notes
    assert f"Left out (likely the date of the send): {name}." in notes


@pytest.mark.parametrize("keys", [{"columns": {"sent": "sent"}}, {}, {"drop": "sent"}])
def test_a_date_that_the_response_moved_is_no_feature(past, keys):
    moved = past["last_order"].mask(past["reward"] == 1, pd.Timestamp("2026-03-09"))
    with pytest.warns(LeakageWarning, match=r"drop=\[.*last_order\]"):
        result = evaluate(past.assign(last_order=moved, sent="2026-03-01"), randomized=True, **keys)
    assert "Left out (dated after the send): last_order." in result.notes


def test_a_stray_date_or_one_for_never_is_a_blank(past):
    dates = past["last_order"].dt.strftime("%Y-%m-%d")
    dates[:30], dates[30] = "9999-12-31", "2062-01-01"
    log = past.assign(last_order=dates, sent="2026-03-01")
    result = evaluate(log, randomized=True, columns={"sent": "sent"})
    assert "last_order (31)" in " ".join(result.notes) and "within" in str(result.rule)


def test_a_date_with_two_readings_is_left_out_unless_it_was_asked_for(past):
    log = past.assign(last_order=np.resize(["01/02/2025", "03/04/2024"], 2000))
    assert "either day or month" in " ".join(evaluate(log, randomized=True).notes)
    with pytest.raises(InputError, match="either day or month"):
        evaluate(log, randomized=True, features=["last_order"])


@pytest.mark.parametrize(
    "change", [lambda b: b.drop(columns="last_order"), lambda b: b.assign(last_order="")]
)
def test_a_batch_without_the_dates_is_still_assigned(past, change, capsys):
    assign(change(customers(100, 1)), past, ARMS)
    said = capsys.readouterr().err.splitlines()
    assert any(line.startswith("Left out") and "last_order" in line for line in said)


def test_an_amount_that_is_blank_without_a_response_is_taken_for_an_outcome(past):
    paid = np.where(past["reward"] == 1, np.arange(2000) % 37 + 5, np.nan)
    with pytest.warns(LeakageWarning, match="paid"):
        assert "paid" not in str(evaluate(past.assign(paid=paid), randomized=True).rule)


def effects(codes, arms, rewards):
    return category_effects(codes, codes.max() + 2, arms, 2, rewards, np.zeros_like(arms))


def test_no_row_is_encoded_with_its_own_reward():
    rng = np.random.default_rng(0)
    codes, arms = rng.integers(2000, size=12_000), rng.integers(2, size=12_000)
    rewards = (arms == codes % 2) + rng.normal(0, 1, 12_000)
    found, luck = effects(codes, arms, rewards), rewards - (arms == codes % 2)
    own = np.arange(12_000), 1 + arms
    assert abs(np.corrcoef(found.held_out[own], luck)[0, 1]) < 0.05
    assert np.corrcoef(found.table[codes][own], luck)[0, 1] > 0.2
    assert not found.table[-1].any()


def test_rare_responses_seldom_make_categories_seem_to_differ():
    rng = np.random.default_rng(0)
    found = [
        effects(
            rng.zipf(1.3, 5000) % 900, rng.integers(2, size=5000), 1.0 * (rng.random(5000) < 0.04)
        )
        for _ in range(100)
    ]
    assert np.mean([each.has_gaps for each in found]) < 0.1


def test_a_table_of_classes_is_encoded_as_before(past, tmp_path):
    past.drop(columns="arm").to_csv(tmp_path / "past.csv", index=False)
    names = load_file(str(tmp_path / "past.csv"), label="reward").feature_names
    assert len(names) == 52 and names[-2:] == ("town=(other)", "income")


class Watcher(AutoBandit):
    def probabilities(self, contexts):
        self.seen = [*getattr(self, "seen", []), np.array(contexts)]
        return super().probabilities(contexts)


def test_a_replay_learns_the_categories_from_the_rounds_so_far(tmp_path):
    people = customers(16_000, 0).assign(sent="2026-03-01")
    tried(people, in_an_even_town(people)).to_csv(tmp_path / "log.csv", index=False)
    table = load_log(str(tmp_path / "log.csv"), "arm", "reward", sent="sent")
    assert "last_order is used as the days before each row's send." in table.notes
    episode = Replay(table).draw(7500, Streams.of(0, 0))
    policy = Watcher(2, seed=0)
    played = replay(episode, policy, np.array([5000, 7500]))
    assert not policy.seen[0][:, -3:].any() and not episode.contexts[:, -3:].any()
    assert played.scores[-3000:].mean() > 0.29
