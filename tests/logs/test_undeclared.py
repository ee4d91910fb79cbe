"""Each design that no key declares is noticed by every command, and the advice settles it."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from bankucb import BankucbWarning, InputError, assign, evaluate
from bankucb.datasets.log import load_log
from bankucb.warnings import ClusterWarning, ImbalanceWarning, LimitWarning

N = 6000


def trial(seed=0, chance=0.5, level=0.2, is_b=None):
    """b adds 8 points."""
    rng = np.random.default_rng(seed)
    is_b = rng.random(N) < chance if is_b is None else is_b
    columns = {"age": rng.integers(18, 80, N), "arm": np.where(is_b, "b", "a")}
    return pd.DataFrame(columns | {"reward": rng.binomial(1, level + 0.08 * is_b)})


def grouped(size, seed=0):
    """Each group has one arm."""
    rng = np.random.default_rng(seed)
    group = rng.permutation(N) // size
    return trial(seed, is_b=rng.permutation(N // size)[group] % 2 == 1).assign(unit_id=group)


def blocked(seed=0):
    site = np.arange(N) % 3
    chance, level = np.take([0.2, 0.5, 0.8], site), np.take([0.1, 0.2, 0.4], site)
    return trial(seed, chance, level).assign(site_id=site)


def with_visits(seed=0):
    rows = trial(seed)
    visits = np.random.default_rng([seed, 1]).random(N) < np.where(rows["arm"] == "b", 0.4, 0.2)
    return rows.assign(visit=visits | (rows["reward"] > 0))


def lost(seed=0):
    rows = trial(seed)
    return rows[(rows["arm"] == "a") | (rows.index % 6 > 0)]


def crossed(seed=0):
    return trial(seed).assign(user_id=np.arange(N) % 4500)


def emptied(value, seed=0):
    rows = trial(seed).assign(assigned_wave=np.arange(N) % 3 + 1)
    return rows.assign(reward=rows["reward"].mask(rows["assigned_wave"] == 3, value))


def totals(seed=0):
    rng, days = np.random.default_rng(seed), pd.date_range("2026-03-01", periods=30).repeat(2)
    seen = rng.poisson([1600, 400] * 30)
    columns = {"day": days, "arm": ["a", "b"] * 30, "besucher": seen}
    return pd.DataFrame(columns | {"reward": rng.binomial(seen, [0.04, 0.06] * 30)})


def evaluated(rows, **keys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = evaluate(rows, randomized=True, **keys)
    assert [str(each.message) for each in caught] == list(result.warnings)
    return result, [each.message.kind for each in caught]


@pytest.mark.parametrize(
    ("rows", "keys", "kind", "words", "fix"),
    [
        (grouped(200), {}, "cluster", "'cluster=unit_id'", {"cluster": "unit_id"}),
        (grouped(200), {"id": "unit_id"}, "cluster", "'cluster=unit_id'", {"cluster": "unit_id"}),
        (grouped(200), {"drop": "unit_id"}, "cluster", "[clusters]", {"accept": "clusters"}),
        (grouped(2), {}, "cluster", "3,000 groups", {"cluster": "unit_id"}),
        (blocked(), {}, "imbalance", "'block=site_id'", {"block": "site_id"}),
        (blocked(), {"features": "age"}, "imbalance", "'block=site_id'", {"block": "site_id"}),
        (with_visits(), {"features": "age"}, "imbalance", "'drop=[visit]'", {"drop": "visit"}),
        (lost(), {"split": {"a": 0.5}}, "sample_ratio", "split", {"accept": "sample_ratio"}),
        (
            lost().assign(arm_probability=0.5),
            {},
            "sample_ratio",
            ": a, b",
            {"accept": "sample_ratio"},
        ),
        (emptied(0), {}, "missing_reward", "wave 3 is 0", {"accept": "empty_waves"}),
        (emptied(None), {}, "missing_reward", "wave 3 is missing", {"blank_rewards": "skip"}),
    ],
)
def test_a_doubt_is_said_once_and_withholds_stop_until_it_is_settled(rows, keys, kind, words, fix):
    result, kinds = evaluated(rows, **keys)
    assert kinds == [kind] and words in result.warnings[0]
    (warning,) = result._diagnostics
    assert result.stopping.in_doubt and warning.doubt and warning.doubt in result.finding
    assert result.finding.endswith("may overturn this.")
    assert not re.search(r"raises|lowers|is the best", result.finding)
    assert not result.stopping.may_stop and not result.stopping.settled
    result, kinds = evaluated(rows, **keys | fix)
    assert not kinds and result.stopping.may_stop and result.stopping.leader == "b"


@pytest.mark.parametrize("keys", [{}, {"id": "user_id"}])
def test_people_under_two_arms_are_counted(keys):
    rows = crossed()
    count = (rows.groupby("user_id")["arm"].nunique() > 1).sum()
    result, kinds = evaluated(rows, **keys)
    assert "two_arms" in kinds and not result.stopping.may_stop
    assert f"{count:,} of the 4,500" in result.warnings[kinds.index("two_arms")]
    again = rows.assign(week=rows.index // 4500)
    assert not evaluated(again, id="user_id", columns={"wave": "week"})[1]


@pytest.mark.parametrize(
    "rows",
    [
        totals(),
        totals().assign(day=np.repeat(range(30), 2)),
        totals().drop(columns="day").rename(columns={"besucher": "Unique Visitors"}),
        totals()[:2].drop(columns="day"),
    ],
)
def test_totals_get_no_answer_and_no_other_warning(rows):
    result, kinds = evaluated(rows)
    assert kinds == ["totals"] and "'accept=[totals]'" in result.warnings[0]
    assert result.stopping.in_doubt and not result.stopping.may_stop
    assert "a row must be one person" in result.finding and "earns" not in str(result)


def test_amounts_and_counts_of_people_in_pairs_are_no_totals():
    rows = trial(is_b=np.arange(N) % 2 == 1).assign(pair=np.arange(N) // 2)
    assert not evaluated(rows.assign(reward=np.random.default_rng(0).poisson(5, N)))[1]


def test_a_stray_arm_is_named_and_hides_nothing():
    rows = trial()
    rows.loc[[4, 9], ["arm", "reward"]] = "undefined", 1
    result, kinds = evaluated(rows)
    assert kinds == ["arm"] and "'undefined' (history, row 4; history, row 9)" in result.warnings[0]
    assert result.stopping.leader == "b" and result.stopping.settled and result.stopping.may_stop
    assert result.arms["arm"].tolist() == ["a", "b"]
    listed, _ = evaluated(rows, arms=["a", "b", "undefined"])
    assert listed.stopping.leader == "b" and "undefined cannot be compared" in listed.finding
    assert np.isnan(listed.arms.set_index("arm").loc["undefined", "low"])


def test_logged_chances_need_no_block():
    rows = blocked()
    to_b = np.take([0.2, 0.5, 0.8], rows["site_id"])
    assert not evaluate(
        rows.assign(arm_probability=np.where(rows["arm"] == "b", to_b, 1 - to_b))
    ).warnings


def test_the_counts_are_those_of_clusters_where_they_are_declared():
    rows = grouped(200)
    rows = rows[(rows["arm"] == "a") | (rows.index % 3 > 0)].assign(arm_probability=0.5)
    assert not evaluated(rows, cluster="unit_id", split={"a": 0.5})[1]
    result, kinds = evaluated(blocked(), cluster="site_id")
    assert kinds[0] == "cluster" and "'block=site_id'" in result.warnings[0]


def test_small_blocks_are_noticed_if_their_shares_follow_their_rewards():
    site = np.arange(N) // 5
    is_b = np.arange(N) % 5 < np.take([1, 2, 4], site % 3)
    rows = trial(level=np.take([0.1, 0.2, 0.4], site % 3), is_b=is_b).assign(site_id=site)
    assert evaluated(rows)[1] == ["imbalance"]


def test_sound_trials_raise_no_doubt():
    def sound(seed):
        rng = np.random.default_rng([seed, 2])
        columns = {"customer_id": rng.permutation(N), "town": rng.zipf(1.3, N) % 500}
        return trial(seed, 0.1).assign(**columns, region=rng.choice(list("NESW"), N))

    keys = {"id": "customer_id", "split": {"b": "10%"}}
    assert sum(bool(evaluated(sound(seed), **keys)[1]) for seed in range(20)) <= 1


@pytest.mark.parametrize(
    ("rows", "category"), [(grouped(200), ClusterWarning), (blocked(), ImbalanceWarning)]
)
def test_assigning_and_replaying_run_the_same_checks(rows, category, tmp_path):
    rows.to_csv(path := tmp_path / "trial.csv", index=False)
    assert [type(each) for each in load_log(str(path), "arm", "reward").diagnostics] == [category]
    with warnings.catch_warnings(action="error", category=BankucbWarning):
        with pytest.raises(category):
            assign(rows[["age"]][:50], path, ["a", "b"], verbose=False)
        warnings.simplefilter("ignore", category)
        assert len(assign(rows[["age"]][:50], path, ["a", "b"], verbose=False)) == 50


def test_replay_honours_blocks_and_refuses_the_other_keys_by_name(tmp_path):
    rows = blocked()
    rows.to_csv(path := str(tmp_path / "trial.csv"), index=False)
    log = load_log(path, "arm", "reward", block="site_id", split={"a": 0.5}, direction="maximize")
    counts = rows.groupby(["site_id", "arm"])["age"].transform("size")
    assert np.allclose(log.probabilities, counts / (N / 3)) and not log.warnings
    for key, value in (("direction", "minimize"), ("cluster", "site_id"), ("outcomes", path)):
        with pytest.raises(InputError, match=f"^{key}=.* cannot be replayed"):
            load_log(path, "arm", "reward", **{key: value})


@pytest.mark.parametrize("design", [{"block": "site"}, {"cluster": "home"}])
def test_a_declared_design_does_not_hide_a_season(design):
    is_late = np.arange(N) >= N / 2
    rows = trial(chance=np.where(is_late, 0.5, 0.1), level=np.where(is_late, 0.3, 0.1))
    rows = rows.assign(site=np.arange(N) % 2, home=np.arange(N))
    result, kinds = evaluated(rows, features="age", **design)
    assert "season" in kinds and not result.stopping.may_stop


def test_blocks_that_follow_each_other_are_no_season():
    assert not evaluated(blocked().sort_values("site_id"), block="site_id")[1]


def test_a_few_rows_under_the_other_arm_do_not_hide_clusters():
    rows = grouped(200)
    rows.loc[::150, "arm"] = rows["arm"].map({"a": "b", "b": "a"})
    for chances in ({}, {"arm_probability": 0.5}):
        result, kinds = evaluated(rows.assign(**chances))
        assert kinds[0] == "cluster" and "'cluster=unit_id'" in result.warnings[0]


def test_days_that_were_drawn_whole_are_told_from_their_times():
    rows = grouped(200)
    seconds = rows.pop("unit_id") * 86_400 + rows.index * 7
    result, kinds = evaluated(
        rows.assign(at=pd.Timestamp("2026-01-01") + pd.to_timedelta(seconds, "s"))
    )
    assert kinds[0] == "cluster" and "30 days of 'at'" in result.warnings[0]
    assert "cluster=at" not in result.warnings[0]


def test_a_column_for_each_arm_is_a_cluster_only_if_it_names_a_place_or_time():
    rows = trial()
    assert not evaluated(rows.assign(variant_id=rows["arm"] == "b"))[1]
    assert evaluated(rows.assign(store=rows["arm"].map({"a": "Leeds", "b": "York"})))[1] == [
        "cluster"
    ]


def test_one_chance_for_everybody_does_not_hide_blocks():
    rows = blocked().assign(arm_probability=0.5)
    rows["site"] = rows.pop("site_id").map(dict(enumerate("XYZ")))
    assert evaluated(rows)[1] == ["imbalance"] and not evaluated(rows, block="site")[1]
    assert evaluated(with_visits().assign(arm_probability=0.5))[0].stopping.may_stop


def test_the_checks_count_clusters_where_they_are_declared():
    def sound(seed):
        rng, rows = np.random.default_rng([seed, 3]), grouped(500, seed)
        is_blank = rng.random(N) < rng.beta(2, 15, 12)[rows["unit_id"]]
        area = rng.normal(500, 100, 12).round()[rows["unit_id"]]
        return rows.assign(area=area, reward=rows["reward"].mask(is_blank))

    assert sum(bool(evaluated(sound(seed), cluster="unit_id")[1]) for seed in range(20)) <= 2


def test_totals_by_segment_and_frequencies_are_noticed_but_a_count_of_emails_is_not():
    by_device = pd.concat([totals(seed).assign(device=name) for seed, name in enumerate("md")])
    frequencies = pd.DataFrame({"arm": list("aabb"), "reward": [0, 1] * 2, "n": [960, 40, 940, 60]})
    assert evaluated(by_device)[1] == evaluated(frequencies)[1] == ["totals"]
    rng = np.random.default_rng(0)
    assert not evaluated(
        trial().assign(emails_sent=rng.poisson(30, N), reward=rng.gamma(2, 20, N))
    )[1]


@pytest.mark.parametrize("name", ["email", "cookie", "anonymous_id"])
def test_people_under_two_arms_are_known_by_their_address_or_device(name):
    rows = crossed()
    rows[name] = "u" + rows.pop("user_id").astype(str)
    assert "two_arms" in evaluated(rows)[1]


@pytest.mark.parametrize(
    ("keys", "count"),
    [({"direction": "minimize"}, 1), ({"cost": {"b": 0.3}, "subtract_cost": True}, 0), ({}, 0)],
)
def test_a_direction_that_is_forgotten_after_a_wave_is_noticed(keys, count):
    """b adds more the older one is, and takes a little from the youngest."""
    rng, rows = np.random.default_rng(0), trial(0)
    rows["reward"] = rng.binomial(1, 0.3 + (rows["arm"] == "b") * (rows["age"] - 30) / 150)
    wave = assign(rows[["age"]], rows, ["a", "b"], verbose=False, **keys)
    wave["reward"] = trial(1)["reward"]
    assert evaluated([rows, wave])[1].count("direction") == count
    assert "direction" not in evaluated([rows, wave], direction="maximize")[1]


def test_split_may_name_arms_that_are_left_out_and_is_no_plan_for_a_new_wave(tmp_path):
    rows = trial()
    rows.loc[::5, "arm"] = "none"
    rows.to_csv(path := str(tmp_path / "trial.csv"), index=False)
    split, keys = {"a": 0.4, "b": 0.4, "none": 0.2}, {"arms": ["a", "b"], "verbose": False}
    assert not load_log(path, "arm", "reward", arms=["a", "b"], split=split).warnings
    with warnings.catch_warnings(action="error", category=BankucbWarning):
        assign(rows[["age"]][:50], path, retired="none", split=split, **keys)
        with pytest.raises(LimitWarning, match=r"\bsplit\b"):
            assign(rows[["age"]][:50], split={"a": 0.9}, **keys)


def test_a_gap_however_it_is_marked_is_no_cluster():
    batch = pd.DataFrame({"home": np.repeat(["N/A", "null", "?", "unknown", "99"], 60)})
    wave = assign(batch, arms=["a", "b"], cluster="home", missing=["unknown", 99], verbose=False)
    assert wave["arm"].groupby(batch["home"], sort=False).nunique().tolist() == [2, 2, 2, 2, 1]
    with pytest.raises(InputError, match="that column is blank"):
        evaluated(trial().assign(home=None), cluster="home")
