"""Follow the advice of every message that names a key, and check the answer that it leads to.

A world makes data whose answer is known, and a user who has set the keys that anybody would. Each
`@advice` above it lists the sentences to follow, one after another, by words that come before the
keys. The keys are read from the message. In the end the answer must be right and no warning left.
"""

import ast
import re
import shlex
import sys
import tempfile
import warnings
from collections import defaultdict
from contextlib import chdir, redirect_stderr
from functools import cache, partial
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import bankucb
from bankucb import InputError, assign, evaluate, plan
from bankucb.campaign.evaluate.request import EvaluationRequest
from bankucb.cli.config import compose_command
from bankucb.datasets.log import load_log
from bankucb.logs.reading import options
from bankucb.warnings import (
    BankucbWarning,
    ImbalanceWarning,
    LimitWarning,
    MissingRewardWarning,
    RewardWarning,
    SampleRatioWarning,
)

SEED, N, ARMS = 0, 2000, ["a", "b"]
DATED = {"sent": "sent", "outcome_date": "date"}
AMOUNTS = DATED | {"outcome_value": "amount"}
NUMBERED = AMOUNTS | {"event_id": "order"}
SETTING = re.compile(r"'[a-z_.]+=[^']*'")
ADVISES = re.compile(
    r"(.*\.)?to_(type|set|accept|drop|keep_first|unset_events|block|name_orders)|.*options\.to_list"
)
CASES = {}


class User:
    """Runs a command, and then again with the keys that it advised.

    `check` asserts that a result is right. `fill` stands for a placeholder such as COLUMN.
    """

    def __init__(self, command, check, fill=None, **keys):
        self.command, self.check, self.fill, self.keys = command, check, fill, keys
        self.result, self.said, self.raised = None, [], []

    def run(self):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BankucbWarning)
            try:
                self.result = self.command(**self.keys)
            except InputError as error:
                self.result, self.said, self.raised = None, [str(error)], [error]
                return
        self.raised = [each.message for each in caught if each.category.__module__ != "builtins"]
        said = getattr(self.result, "warnings", map(str, self.raised))
        # This one comes by chance in a hundredth of the trials that have several waves.
        self.said = [each for each in said if "changes from wave to wave" not in each]

    def follow(self, words):
        """Set the keys that stand between `words` and the end of their sentence; return them."""
        message = next((each for each in self.said if words in each), None)
        assert message, self.said
        sentence = re.split(r"\.\s+[A-Z]|\n", message[message.index(words) + len(words) :])[0]
        typed = SETTING.findall(sentence)
        assert typed, message
        for setting in typed:
            key, text = shlex.split(setting)[0].removeprefix("dataset.").split("=", 1)
            value = self.fill if text.strip("[]").isupper() else yaml.safe_load(text)
            group, _, name = key.partition(".")
            self.keys[group] = self.keys.get(group, {}) | {name: value} if name else value
        return typed


def advice(*steps, left=None):
    """Add a case. After wrong advice, `left` is a class and a word of what must still be raised."""

    def add(world):
        CASES[f"{world.__name__}: {' / '.join(steps)}"] = world, steps, left
        return world

    return add


@cache
def followed_lines(name):
    """Run a case, and return the lines of source that wrote the keys which it followed."""
    (world, steps, left), to_type = CASES[name], options.to_type
    written_by, lines = defaultdict(set), set()

    def recorded(key, value):
        frame = sys._getframe(1)
        while frame:
            written_by[to_type(key, value)].add((frame.f_code.co_filename, frame.f_lineno))
            frame = frame.f_back
        return to_type(key, value)

    with tempfile.TemporaryDirectory() as path, chdir(path), pytest.MonkeyPatch.context() as patch:
        user = world(np.random.default_rng(SEED))
        for module in list(sys.modules.values()):
            if vars(module).get("to_type") is to_type:
                patch.setattr(module, "to_type", recorded)
        for words in steps:
            written_by.clear()
            user.run()
            lines.update(*(written_by[setting] for setting in user.follow(words)))
        user.run()
        if left:
            kind, word = left
            assert any(isinstance(x, kind) and word in str(x) for x in user.raised), user.raised
        else:
            assert not user.said, user.said
            user.check(user.result)
    return lines


# The answers, and the data that worlds start from.


def gap(rows, *by):
    """Return b's mean reward less a's, within the groups of `by` and weighted by their sizes."""
    if not by:
        return rows.query("arm == 'b'")["reward"].mean() - rows.query("arm == 'a'")["reward"].mean()
    return sum(gap(each) * len(each) for _, each in rows.groupby(list(by))) / len(rows)


def contrast(result):
    (row,) = result.contrasts.query("arm == 'b' and versus == 'a'").itertuples()
    return row


def gives(expected, tolerance=1e-9):
    def check(result):
        assert contrast(result).estimate == pytest.approx(expected, abs=tolerance)

    return check


def is_as_wide_as_by(unit, rows):
    """Check the interval against the one from the means of the units, which are of one size."""
    means = rows.groupby(["arm", unit])["reward"].mean().groupby("arm")

    def check(result):
        error = np.sqrt((means.var() / means.size()).sum())
        assert contrast(result).estimate == pytest.approx(gap(rows))
        assert 0.9 < (contrast(result).high - contrast(result).low) / (2 * 1.96 * error) < 1.3

    return check


def favours(arm):
    def check(wave):
        assert wave[f"probability_{arm}"].mean() > 0.7

    return check


def replays(rows):
    def check(log):
        assert log.rewards == pytest.approx(rows["reward"].to_numpy())

    return check


def evaluating(rows, check, fill=None, **keys):
    usual = {"history": rows, "randomized": True, "control": "a"}
    return User(evaluate, check, fill, **usual | keys)


def joining(sends, events, check, fill=None, **keys):
    usual = {"outcomes": events, "id": "id", "columns": AMOUNTS, "window": 14}
    return evaluating(sends, check, fill, **usual | {"as_of": "2026-07-01"} | keys)


def assigning(batch, rows, check=None, fill=None, **keys):
    usual = {"batch": batch, "history": rows, "arms": ARMS, "verbose": False}
    return User(assign, check or favours("b"), fill, **usual | keys)


def replaying(rows, check, **keys):
    rows.to_csv("log.csv", index=False)
    return User(load_log, check, path="log.csv", arm="arm", reward="reward", **keys)


def trial(rng, to_b=0.5, level=0.2, lift=0.15, n=N):
    is_b = rng.random(n) < to_b
    rewards = rng.binomial(1, level + lift * is_b)
    return pd.DataFrame({"arm": np.where(is_b, "b", "a"), "reward": rewards})


def skewed(rng, name, values, is_high=None):
    """Return a trial in which b mostly went to the group that responds more."""
    is_high = rng.random(N) < 0.5 if is_high is None else is_high
    rows = trial(rng, np.where(is_high, 0.8, 0.2), np.where(is_high, 0.35, 0.1))
    return rows.assign(**{name: np.take(values, is_high.astype(int))})


def in_groups(rng, name, size):
    """Return a trial that drew whole groups, each with a level of its own."""
    groups = rng.permutation(N) // size
    rows = trial(rng, rng.integers(2, size=N)[groups], rng.uniform(0, 0.8, N)[groups])
    return rows.assign(**{name: [f"g{group}" for group in groups]})


def with_clicks(rng, rows):
    clicks = rng.random(len(rows)) < np.where(rows["arm"] == "b", 0.6, 0.2)
    return np.where(rows["reward"], rng.random(len(rows)) < 0.8, clicks).astype(int)


def with_visits(rng, rows):
    """Return a row for each visit. Under b, those who do not respond come back more often."""
    more = rng.poisson(np.where((rows["arm"] == "b") & (rows["reward"] == 0), 1.5, 0.5))
    return rows.loc[rows.index.repeat(1 + more)].reset_index(drop=True)


def day(days):
    return pd.Timestamp("2026-03-02") + pd.to_timedelta(days, "D")


def shop(rng, rate=0.3, sent=0, delays=(0, 14)):
    """Return sends, and an order each for some. Under b, more people buy."""
    sends = trial(rng, level=rate).assign(id=np.arange(N), sent=day(sent))
    orders = sends.loc[sends.pop("reward") == 1, ["id", "sent"]].rename(columns={"sent": "date"})
    orders["date"] += pd.to_timedelta(rng.integers(*delays, len(orders)), "D")
    orders["order"] = 1000 + np.arange(len(orders))
    return sends, orders.assign(amount=rng.lognormal(3.5, 0.6, len(orders)).round(2))


def earned(sends, *events, blank=0):
    sums = pd.concat(events).groupby("id")["amount"].sum()
    return sends.assign(reward=sends["id"].map(sums).fillna(blank))


def of_b(sends, events):
    return events[events["id"].isin(sends.query("arm == 'b'")["id"])]


def clinic(rng, name="systolic", share=0.85):
    """Return sends, and a reading each for a share of them, alike in both arms."""
    sends, readings = shop(rng, rate=0.85)
    readings = sends.groupby("arm").sample(frac=share, random_state=rng)[["id"]]
    readings = readings.assign(date=day(10), amount=rng.normal(140, 15, len(readings)).round())
    truth = gives(gap(earned(sends, readings, blank=np.nan)))
    return sends, readings.rename(columns={"amount": name}), truth


def people(rng, n=300, **columns):
    return pd.DataFrame({"age": rng.integers(20, 70, n), **columns})


# How the trial was drawn.


@advice("was known before the draw")
@advice("is another outcome", left=(ImbalanceWarning, "accept=[blocks]"))
@advice("is another outcome", "If it was known before the draw")
def a_block(rng):
    rows = skewed(rng, "region", ["north", "south"])
    return evaluating(rows, gives(gap(rows, "region")))


@advice("is another outcome")
@advice("was known before the draw", "If it was measured after the draw")
def another_outcome(rng):
    rows = trial(rng)
    return evaluating(rows.assign(clicked=with_clicks(rng, rows)), gives(gap(rows)))


@advice("was known before the draw", left=(ImbalanceWarning, "block=null"))
def a_step_to_the_reward_under_any_name(rng):
    rows = trial(rng)
    return evaluating(rows.assign(flag=with_clicks(rng, rows) | rows["reward"]), None)


@advice("If it was known before")
def a_block_named_like_an_outcome(rng):
    rows = skewed(rng, "clicked", [0, 1])
    return evaluating(rows, gives(gap(rows, "clicked")), block="clicked")


@advice("If it was measured afterwards")
def an_outcome_named_like_a_block(rng):
    rows = trial(rng)
    return evaluating(rows.assign(site=with_clicks(rng, rows)), gives(gap(rows)), drop="site")


@advice("is another outcome", "was known before the draw")
@advice("was known before the draw", "is another outcome")
def a_block_beside_an_outcome(rng):
    rows = skewed(rng, "tier", ["new", "loyal"])
    return evaluating(rows.assign(clicked=with_clicks(rng, rows)), gives(gap(rows, "tier")))


@advice("joins 'tier' and 'region'")
def a_second_block(rng):
    rows = skewed(rng, "tier", ["new", "loyal"]).assign(region=rng.choice(["n", "s"], N))

    def with_both(history, block, **keys):  # the user adds the column when told to
        more = {"both": history["tier"] + history["region"]} if block == "both" else {}
        return evaluate(history.assign(**more), block=block, **keys)

    user = evaluating(rows, gives(gap(rows, "tier", "region")), "both", block="region")
    user.command = with_both
    return user


@advice("If the arms were drawn within those groups")
def a_block_given_as_the_cluster(rng):
    site = rng.integers(20, size=N)
    rows = skewed(rng, "site", [0, 1], site < 10).assign(site=[f"s{each}" for each in site])
    return evaluating(rows, gives(gap(rows, "site")), cluster="site")


@advice("If whole groups were drawn")
def stores(rng):
    rows = in_groups(rng, "store", 50)
    return evaluating(rows, is_as_wide_as_by("store", rows))


@advice("If the column only follows from the arm", "If whole groups were drawn")
def stores_beside_a_column_that_follows_from_the_arm(rng):
    rows = in_groups(rng, "store", 50)
    rows["design"] = rows["arm"] + rng.choice(["x", "y"], N)
    return evaluating(rows, is_as_wide_as_by("store", rows))


@advice("If the column only follows from the arm", "is another outcome")
def many_designs_for_each_arm(rng):
    rows = trial(rng)
    return evaluating(rows.assign(design=rows["arm"] + rng.choice([*"stuvw"], N)), gives(gap(rows)))


@advice("If a row is a visit")
@advice("If whole groups were drawn", "If a row is a visit")
def visits_of_unnamed_people(rng):
    rows = trial(rng).assign(account=[f"x{number}" for number in range(N)])
    return evaluating(with_visits(rng, rows), gives(gap(rows)))


@advice("If a row is a visit")
def visits_with_ids_of_their_own(rng):
    rows = trial(rng).assign(user=np.arange(N))
    visits = with_visits(rng, rows).assign(session_id=lambda each: each.index)
    return evaluating(visits, gives(gap(rows)), id="session_id", cluster="user")


@advice("If each row is a send")
def more_sends_under_one_arm(rng):
    rows = trial(rng).assign(id=np.arange(N), week=1)
    again = rows.sample(frac=1, random_state=rng).query("arm == 'b' or index < 500")
    rewards = rng.binomial(1, np.where(again["arm"] == "b", 0.35, 0.2))
    rows = pd.concat([rows, again.assign(week=2, reward=rewards)])
    return evaluating(rows, gives(gap(rows, "week")), id="id", columns={"wave": "week"})


@advice("If a row is a visit")
def as_many_visits_under_each_arm(rng):
    rows = trial(rng).assign(id=np.arange(N))
    return evaluating(pd.concat([rows, rows[:500]]), gives(gap(rows)), id="id")


@advice("the column that tells them apart")
def a_second_send_of_the_same_arm(rng):
    who = np.arange(N) % 1500
    rows = trial(rng, rng.integers(2, size=N)[who]).assign(id=who, week=np.arange(N) // 1500)
    return evaluating(rows, gives(gap(rows, "week")), "week", id="id")


@advice("different people who were drawn as one")
def couples_under_one_id(rng):
    rows = in_groups(rng, "id", 2)
    return evaluating(rows, is_as_wide_as_by("id", rows), id="id")


@advice("names people who come more than once")
def people_who_are_drawn_anew(rng):
    who = np.arange(N) % 500
    rows = trial(rng, level=rng.uniform(0, 0.8, 500)[who]).assign(week=np.arange(N) // 500)
    rows["user_id"] = who
    return evaluating(rows, gives(gap(rows, "week"), 0.02), columns={"wave": "week"})


@advice("To keep the arm that each was given first")
def people_who_met_the_other_arm(rng):
    rows = trial(rng).assign(user_id=np.arange(N))
    later = rows[:150].assign(arm=rows["arm"].map({"a": "b", "b": "a"}))
    return evaluating(pd.concat([rows, later]), gives(gap(rows)))


@advice("If these were separate sends")
@advice("If each row was drawn anew")
def two_mailings_in_one_file(rng):
    rows = trial(rng).assign(id=np.arange(N) % 1900, week=np.arange(N) // 1900)
    rows = rows[~rows.duplicated(["id", "arm", "reward"])]
    return evaluating(rows, gives(gap(rows), 0.03), "week", id="id")


@advice("If that tells the sends apart")
def a_season(rng):
    rows = skewed(rng, "month", [3, 4])
    return evaluating(rows, gives(gap(rows, "month")))


@advice("If it holds several sends")
def a_season_down_the_rows(rng):
    rows = skewed(rng, "run", [1, 2], np.arange(N) >= N / 2)
    return evaluating(rows, gives(gap(rows, "run")), "run", drop="run")


@advice("To compare the arms within each wave")
def a_season_for_a_policy_that_pools_the_waves(rng):
    waves = [trial(rng, 0.9, 0.1, 0.2, 600), trial(rng, 0.1, 0.6, 0.2, 600)]
    waves = [wave.assign(age=rng.uniform(20, 70, 600)) for wave in waves]
    return assigning(people(rng), waves, algorithm="auto_knn")


@advice("Name a coarser column")
def many_small_waves(rng):
    rows = trial(rng, np.arange(600) % 2, n=600).assign(pair=np.arange(600) // 2)
    return evaluating(rows, gives(gap(rows)), columns={"wave": "pair"})


@advice("If these rows are what was drawn")
def days_that_were_drawn(rng):
    rows = pd.DataFrame(
        {"arm": rng.permutation(ARMS * 60), "visitors": rng.integers(400, 600, 120)}
    )
    rows["reward"] = rng.binomial(500, 0.1, 120)
    return evaluating(rows, gives(gap(rows)))


# The chances.


def logged(rng, name):
    rows = skewed(rng, name, [0.2, 0.8])
    truth = gives(gap(rows, name), 0.05)  # unweighted, it is 0.15 off
    return rows.assign(**{name: np.where(rows["arm"] == "b", rows[name], 1 - rows[name])}), truth


@advice("holds that chance")
@advice("If the arms were drawn by lot", "If it is, these results")
def chances_under_another_name(rng):
    return evaluating(*logged(rng, "pscore"), randomized=False)


@advice("If not")
def a_column_that_only_adds_up_like_chances(rng):
    rows = trial(rng)
    return evaluating(rows.assign(score=1 / rng.uniform(1.1, 2.9, N)), gives(gap(rows)))


@advice("If the cause is known to be harmless")
def rows_lost_at_random(rng):
    rows = trial(rng, to_b=0.42)
    return evaluating(rows, gives(gap(rows)), split={"a": 0.5})


def with_an_edited_arm(rng):
    rows = assign(people(rng, N), arms=ARMS, capacity={"a": "30%"}, verbose=False)
    rows = with_rewards(rng, rows)
    rows.loc[0, "arm"] = "a" if rows.loc[0, "arm"] == "b" else "b"
    return rows


@advice("To use the row as it is")
def an_edited_arm(rng):
    rows = with_an_edited_arm(rng)
    return evaluating(rows, gives(gap(rows), 0.02), randomized=False)


@advice("To use the row as it is", left=(SampleRatioWarning, "sample_ratio"))
def an_edited_arm_and_a_split_that_was_missed(rng):
    return evaluating(with_an_edited_arm(rng), None, split={"a": 0.5})


@advice("To compare the arms as they were drawn")
def the_arm_that_was_delivered(rng):
    rows = trial(rng).assign(arm_probability=0.5)
    rows["got"] = rows["arm"].mask(rows.index < 20, "a")
    return evaluating(rows, gives(gap(rows)), columns={"arm": "got"})


# The arms, the rewards and the features.


@advice("If it is a real arm")
def a_rare_arm(rng):
    rows = trial(rng)
    rows.loc[:3, "arm"] = "c"
    return evaluating(rows, gives(gap(rows)))


@advice("To leave such rows out")
def rows_without_an_arm(rng):
    rows = trial(rng)
    rows.loc[:9, "arm"] = None
    return evaluating(rows, gives(gap(rows)))


def is_led_by(arm):
    def check(result):
        assert result.stopping.leader == arm and result.stopping.may_stop

    return check


@advice("If lower is better")
def churn(rng):
    rows = trial(rng).rename(columns={"reward": "churned"})
    return evaluating(rows, is_led_by("a"), columns={"reward": "churned"})


@advice("If not")
def churn_averted(rng):
    rows = trial(rng).rename(columns={"reward": "churn_averted"})
    return evaluating(rows, is_led_by("b"), columns={"reward": "churn_averted"})


@advice("Correct or clear it")
def a_large_count(rng):
    rows = trial(rng)
    rows.loc[0, "reward"] = 12
    return evaluating(rows, gives(gap(rows)))


@advice("Measure one thing in every wave")
def a_wave_at_one_price(rng):
    rows = trial(rng).assign(week=np.arange(N) % 2)
    rows["reward"] *= np.where(rows["week"], rng.uniform(0.5, 1.5, N), 1)
    return evaluating(rows, gives(gap(rows, "week"), 0.01), columns={"wave": "week"})


def with_buyers_only(rng, lift):
    rows = trial(rng, lift=lift)
    rows["reward"] *= rng.lognormal(3, 0.5, N).round(2)
    return rows, rows.assign(reward=rows["reward"].replace(0, np.nan))


@advice("blank means that nothing was earned")
def blanks_for_zeros(rng):
    rows, filled = with_buyers_only(rng, lift=0)
    return evaluating(filled, gives(gap(rows)))


@advice("If it means not known yet")
def amounts_that_are_not_known_yet(rng):
    _, filled = with_buyers_only(rng, lift=0)
    return evaluating(filled, gives(gap(filled)))


@advice("If it means not known yet", left=(MissingRewardWarning, "by arm"))
def blanks_for_zeros_that_are_skipped(rng):
    return evaluating(with_buyers_only(rng, lift=0.15)[1], None)


@advice("blank means that nothing was earned")
def some_blanks_for_zeros_in_one_arm(rng):
    rows = trial(rng)
    is_blank = rows.eval("arm == 'b' and reward == 0 and index < 600")
    return evaluating(rows.assign(reward=rows["reward"].mask(is_blank)), gives(gap(rows)))


@advice("If a blank means none")
def only_responders_filled_in(rng):
    rows = trial(rng, lift=0.4)
    return assigning(people(rng), rows.assign(reward=rows["reward"].replace(0, np.nan)))


def with_blank_readings(rng):
    readings = np.where(np.arange(N) % 4, rng.normal(140, 15, N).round(), np.nan)
    return trial(rng, np.arange(N) // 4 % 2).assign(reward=readings)


@advice("or confirm that with")
def blank_readings(rng):
    rows = with_blank_readings(rng)
    return evaluating(rows, gives(gap(rows)))


@advice("If this is as it should be")
def a_week_in_which_nobody_bought(rng):
    rows = trial(rng).assign(week=np.arange(N) // 200)
    rows.loc[rows["week"] == 4, "reward"] = 0
    return evaluating(rows, gives(gap(rows, "week"), 0.01), columns={"wave": "week"})


@advice("Give each file once")
def one_file_for_two_sends(rng):
    rows = trial(rng)
    rows.to_csv("wave.csv", index=False)
    return evaluating(["wave.csv", "wave.csv"], gives(gap(rows)))


@advice("If a column tells the people apart")
@advice("If they are different sends")
def two_files_that_look_alike(rng):
    rows = trial(rng).assign(age=rng.integers(20, 70, N))
    files = [rows.assign(customer_id=np.arange(N) + start) for start in (0, N)]
    files[1] = files[1].sample(frac=1, random_state=rng)
    return evaluating(files, gives(gap(rows), 0.01), "customer_id")


def asks_only_about(*names):
    def check(result):
        assert set(re.findall(r"age|spend|last_order", str(result.rule))) <= set(names)

    return check


def with_spending(rng):
    rows = trial(rng, lift=0).assign(age=rng.integers(20, 70, N))
    return rows.assign(spend=rows["reward"] * rng.lognormal(3, 0.5, N))


@advice("list what was known before the arm was given")
def a_column_that_gives_the_reward_away(rng):
    return evaluating(with_spending(rng), asks_only_about("age"), ["age"])


@advice("Leave out any that was measured after the send")
def such_a_column_among_the_features(rng):
    return evaluating(with_spending(rng), asks_only_about("age"), features=["age", "spend"])


@advice("To leave it out in silence")
def a_date_after_the_send(rng):
    rows = trial(rng).assign(sent=day(0))
    rows["last_order"] = day(np.where(rows["reward"], 3, -rng.integers(1, 300, N)))
    return evaluating(rows, gives(gap(rows)), columns={"sent": "sent"})


@advice("or leave it out with")
@advice("If it is unknown for all of them")
def a_feature_that_is_blank_in_the_batch(rng):
    rows = trial(rng, lift=0.3).assign(age=rng.integers(20, 70, N), income=rng.uniform(1, 9, N))
    rows["spend"] = rows["reward"] * 30.0  # which must stay dropped
    return assigning(people(rng, income=None), rows, drop=["spend"])


@advice("or leave it out with")
@advice("If it tells the waves apart")
def a_column_that_the_batch_lacks(rng):
    rows = trial(rng, lift=0.3).assign(age=rng.integers(20, 70, N), week=np.arange(N) % 3)
    return assigning(people(rng), rows)


@advice("Write the column one way in every file")
def growth_of_over_100_percent(rng):
    rows = trial(rng, lift=0.3).assign(growth=[f"{each}%" for each in rng.integers(300, size=N)])
    return assigning(pd.DataFrame({"growth": rng.uniform(0.1, 2.9, 300)}), rows)


def by_recency(rng, later):
    """Return a past trial in which b suits recent buyers, a later list, and a check of its wave."""
    ago, now = rng.integers(1, 200, N), rng.integers(1, 200, 300)
    rows = trial(rng, level=0.45, lift=np.where(ago < 100, 0.4, -0.4))
    rows = rows.assign(sent=day(0), last_order=day(-ago))

    def check(wave):
        assert ((wave["arm"] == "b") == (now < 100)).mean() > 0.85

    return pd.DataFrame({"last_order": day(later - now)}), rows, check


@advice("give every file a column of send dates")
def dates_that_have_moved_on(rng):
    batch, rows, check = by_recency(rng, 150)
    return assigning(batch.assign(sent=day(150)), rows, check, "sent")


@advice("If it went out earlier")
def a_list_that_went_out_earlier(rng):
    keys = {"columns": {"sent": "sent"}, "sent": "2027-06-01"}
    return assigning(*by_recency(rng, 30), day(30).date(), **keys)


# Orders, readings and the days that an export covers.


def with_two_lines(rng, second=1.0):
    """Return sends, their orders, and a second line for each of b's, of that share of the first."""
    sends, orders = shop(rng)
    lines = of_b(sends, orders).assign(item="pot")
    return sends, orders.assign(item="tea"), lines.assign(amount=lines["amount"] * second)


@advice("it may count several times", "If each row holds its order's total")
def the_total_on_each_line(rng):
    sends, orders, lines = with_two_lines(rng)
    return joining(sends, pd.concat([orders, lines]), gives(gap(earned(sends, orders))))


@advice("it may count several times", "If each row holds its order's total")
def the_same_for_a_list_that_is_mailed_again(rng):
    user = the_total_on_each_line(rng)
    user.keys["accept"] = ["repeats"]
    return user


@advice("If each row is a purchase of its own")
@advice("it may count several times", "If an order's rows add up", "If they do add up")
def two_items_of_one_price(rng):
    sends, orders, lines = with_two_lines(rng)
    return joining(sends, pd.concat([orders, lines]), gives(gap(earned(sends, orders, lines))))


@advice("it may count several times", "If each row holds its order's total")
def a_row_for_each_change_of_status(rng):
    sends, orders = shop(rng, delays=(0, 10))
    shipped = of_b(sends, orders).assign(date=day(12))
    return joining(sends, pd.concat([orders, shipped]), gives(gap(earned(sends, orders))))


@advice("If each row holds its order's total", left=(InputError, "keep only its last total"))
def totals_that_were_corrected_later(rng):
    sends, orders = shop(rng, delays=(0, 10))
    corrected = of_b(sends, orders).assign(date=day(12), amount=lambda each: each["amount"] + 5)
    return joining(sends, pd.concat([orders, corrected]), None, columns=NUMBERED)


@advice("If they repeat the order's total")
def totals_that_are_taken_for_lines(rng):
    user = the_total_on_each_line(rng)
    user.keys |= {"columns": NUMBERED, "amounts": "lines"}
    return user


@advice("If an order's rows add up")
def lines_that_are_taken_for_totals(rng):
    sends, orders, lines = with_two_lines(rng, 0.4)
    truth = gives(gap(earned(sends, orders, lines)))
    return joining(sends, pd.concat([orders, lines]), truth, columns=NUMBERED, amounts="total")


@advice("If they are lines of their own")
def one_item_bought_twice(rng):
    sends, orders, lines = with_two_lines(rng, 0.4)
    # Neither column numbers the lines, which would prove equal rows to be copies.
    rows = pd.concat([orders, lines, lines[:60]]).assign(product_line="home", pos_id=1)
    return joining(sends, rows, gives(gap(earned(sends, rows))), columns=NUMBERED, amounts="lines")


def with_line_numbers(rng):
    sends, orders, lines = with_two_lines(rng)
    rows = pd.concat([orders, lines], ignore_index=True)
    return sends, orders, rows.assign(transaction_id=rows.index)


@advice("If they are lines or copies of one order", "If each row holds its order's total")
def lines_that_are_numbered_as_orders(rng):
    sends, orders, rows = with_line_numbers(rng)
    columns = AMOUNTS | {"event_id": "transaction_id"}
    return joining(sends, rows, gives(gap(earned(sends, orders))), columns=columns)


@advice("If each is a payment of its own")
def two_instalments(rng):
    sends, _, rows = with_line_numbers(rng)
    columns = AMOUNTS | {"event_id": "transaction_id"}
    return joining(sends, rows, gives(gap(earned(sends, rows))), columns=columns)


@advice("If no column holds order numbers")
def a_product_given_as_the_order(rng):
    sends, orders = shop(rng)
    before = of_b(sends, orders).assign(date=day(-30), amount=7.0)
    rows = pd.concat([orders, before]).assign(order=lambda each: each["id"] % 5)
    truth = gives(gap(earned(sends, orders)))
    return joining(sends, rows, truth, columns=NUMBERED, amounts="lines")


@advice("If those rows do belong to one order")
def orders_that_each_customer_counts_from_one(rng):
    sends, orders = shop(rng)
    rest = orders.assign(date=orders["date"] + pd.Timedelta(days=20), amount=orders["amount"] / 3)
    rows = pd.concat([orders, rest]).assign(order=1)
    return joining(sends, rows, gives(gap(earned(sends, rows))), columns=NUMBERED, amounts="lines")


@advice("If only an order's first line has its total")
def the_total_on_the_first_line(rng):
    sends, orders, rows = with_line_numbers(rng)
    rows["amount"] = rows["amount"].mask(rows["item"] == "pot")
    return joining(sends, rows[rows.columns[::-1]], gives(gap(earned(sends, orders))))


@advice("If only an order's first line has the date")
def the_date_on_the_first_line(rng):
    sends, orders, lines = with_two_lines(rng, 0.4)
    rows = pd.concat([orders, lines.assign(date=pd.NaT)])
    return joining(sends, rows, gives(gap(earned(sends, rows))))


@advice("To count each order once")
def exports_that_overlap(rng):
    sends, orders = shop(rng)
    return joining(sends, [orders, of_b(sends, orders)], gives(gap(earned(sends, orders))))


@advice("If they are different events")
def two_shops_with_one_price(rng):
    sends, orders = shop(rng)
    orders = orders.drop(columns="order").assign(amount=20)
    return joining(sends, [orders, orders[:50]], gives(gap(earned(sends, orders, orders[:50]))))


def with_late_refunds(rng):
    sends, orders = shop(rng)
    undone = of_b(sends, orders)[::3]
    return sends, orders, undone.assign(date=day(40), amount=-undone["amount"])


@advice("To count a refund against its order")
def late_refunds(rng):
    sends, *rows = with_late_refunds(rng)
    return joining(sends, pd.concat(rows), gives(gap(earned(sends, *rows))))


@advice("To count a refund against its order")
def refunds_that_name_only_their_order(rng):
    sends, orders, refunds = with_late_refunds(rng)
    rows = pd.concat([orders, refunds.assign(id=None, date=day(13))])
    return joining(sends, rows, gives(gap(earned(sends, orders, refunds))))


@advice("it may count several times", "If each row holds", left=(RewardWarning, "negative"))
def refunds_with_positive_amounts(rng):
    sends, orders, refunds = with_late_refunds(rng)
    refunds = refunds.assign(type="Refund", date=day(14), amount=-refunds["amount"])
    return joining(sends, pd.concat([orders.assign(type="Charge"), refunds]), None)


@advice("If each row holds its order's total")
def items_that_are_refunded_one_by_one(rng):
    sends, orders, lines = with_two_lines(rng)
    undone = lines[:90].assign(date=day(40))
    second = np.where(np.arange(90) < 30, -2.0, -3.0)
    refunds = [undone.assign(amount=-2.0), undone.assign(item="tea", amount=second)]
    truth = gives(gap(earned(sends, orders, *refunds)))
    return joining(sends, pd.concat([orders, lines, *refunds]), truth, columns=NUMBERED)


@advice("If they should not count")
def late_payouts_of_another_kind(rng):
    sends, orders, payouts = with_late_refunds(rng)
    return joining(sends, pd.concat([orders, payouts]), gives(gap(earned(sends, orders))))


def measuring(sends, readings, truth, name="systolic", **keys):
    return joining(sends, readings, truth, **{"columns": DATED | {"outcome_value": name}} | keys)


@advice("If those readings are missing")
def drop_outs(rng):
    return measuring(*clinic(rng))


@advice("If those readings are missing")
def drop_outs_in_a_laboratory_s_table(rng):
    sends, readings, truth = clinic(rng, "total_cholesterol")
    return measuring(sends, readings.assign(order_id=readings.index), truth, "total_cholesterol")


@advice("If the reading is missing")
def readings_left_blank(rng):
    sends, readings, truth = clinic(rng)
    blank = sends.loc[~sends["id"].isin(readings["id"]), ["id"]].assign(date=day(10))
    return measuring(sends, pd.concat([readings, blank]), truth)


@advice("If those readings are missing", left=(RewardWarning, "accept=[readings]"))
def two_readings_a_visit(rng):
    sends, readings, _ = clinic(rng)
    again = of_b(sends, readings).assign(systolic=lambda each: each["systolic"] - 3)
    rows = pd.concat([readings, again]).assign(visit=lambda each: each["id"] + 5000)
    columns = DATED | {"outcome_value": "systolic", "event_id": "visit"}
    return measuring(sends, rows, None, columns=columns)


@advice("If they do add up")
def scores_that_add_up(rng):
    sends, rows, _ = clinic(rng, "amount", share=1)
    rows = pd.concat([rows, rows[:300].assign(date=day(5), amount=rng.integers(90, 200, 300))])
    truth = gives(gap(earned(sends, rows)))
    return measuring(sends, rows.rename(columns={"amount": "score"}), truth, "score")


@advice("If the values are readings")
def readings_of_a_sample(rng):
    sends, readings, truth = clinic(rng, "value", share=0.2)
    return measuring(sends, readings, truth, "value", blank_rewards="skip")


@advice("If no event means that nothing was earned")
def money_that_is_skipped(rng):
    sends, orders = shop(rng, rate=0.6)
    return joining(sends, orders, gives(gap(earned(sends, orders))), blank_rewards="skip")


def two_waves(rng, **options):
    sends, orders = shop(rng, sent=np.arange(N) % 2 * 20, **options)
    return sends, orders, {"columns": AMOUNTS | {"wave": "sent"}}


@advice("To go on without those sends")
def an_export_that_starts_late(rng):
    sends, orders, keys = two_waves(rng)
    truth = gives(gap(earned(sends[1::2], orders)))
    return joining(sends, orders[orders["date"] >= day(9)], truth, **keys)


@advice("If the export begins on")
def the_same_with_the_since_of_an_older_export(rng):
    user = an_export_that_starts_late(rng)
    user.keys["since"] = "2026-03-01"
    return user


@advice("If it does cover those days", "If nothing happened before")
def a_shop_that_opened_late(rng):
    sends, orders, keys = two_waves(rng)
    orders = orders[orders["date"] >= day(9)]
    return joining(sends, orders, gives(gap(earned(sends, orders), "sent"), 0.2), **keys)


@advice("If nothing happened on them")
def a_shop_that_closed_for_some_days(rng):
    sends, orders = shop(rng)
    parts = [orders[orders["date"] < day(4)], orders[orders["date"] >= day(9)]]
    return joining(sends, parts, gives(gap(earned(sends, *parts))))


@advice("long enough for the slow arm")
def a_slow_arm(rng):
    sends, orders = shop(rng, rate=0.6, sent=np.arange(N) % 60, delays=(0, 1))
    is_slow = orders["id"].isin(of_b(sends, orders)["id"])
    orders["date"] += pd.to_timedelta(is_slow * rng.integers(21, size=len(orders)), "D")
    user = joining(sends, orders[orders["date"] <= day(60)], None, window=None, as_of=day(60))

    def check(result):  # the sends that count have nearly all their orders
        due = sends[sends["sent"] <= day(60 - user.keys["window"])]
        gives(gap(earned(due, orders)), 0.6)(result)

    user.check = check
    return user


@advice("If 'date' is when it happened")
def events_whose_dates_are_not_named(rng):
    sends, orders = shop(rng)
    rows = pd.concat([orders, orders.assign(date=day(-9), order=orders["order"] + N)])
    rows.insert(0, "joined", day(-400))
    keys = {"columns": {"sent": "sent", "outcome_value": "amount"}, "window": None, "as_of": None}
    return joining(sends, rows, gives(gap(earned(sends, orders))), **keys)


def undated(sends, orders, truth, fill=None, **columns):
    keys = {"columns": {"outcome_value": "amount", **columns}, "window": None, "as_of": None}
    return joining(sends, orders, truth, fill, **keys)


@advice("Name the dates that tell which")
def people_who_were_sent_to_twice(rng):
    (first, early), (second, late) = shop(rng), shop(rng, sent=20)
    truth = gap(pd.concat([earned(first, early), earned(second, late)]), "sent")
    sends, orders = pd.concat([first, second]), pd.concat([early, late]).drop(columns="order")
    return undated(sends, orders, gives(truth, 0.2), "date", sent="sent", wave="sent")


@advice("If a row of the history is a visit")
def visits_joined_with_orders(rng):
    sends, orders = shop(rng)
    rows = earned(sends.drop(columns="sent"), orders)
    return undated(with_visits(rng, rows).drop(columns="reward"), orders, gives(gap(rows)))


@advice("To use them")
def rewards_beside_outcomes(rng):
    sends, orders = shop(rng)
    rows = sends.assign(reward=trial(rng)["reward"])
    return joining(rows, orders, gives(gap(rows)), columns=NUMBERED, amounts="total")


@advice("If these are the dates of the draw")
def shares_that_changed_from_day_to_day(rng):
    sends, orders = shop(rng, sent=np.arange(N) % 2 * 5)
    sends["arm"] = trial(rng, to_b=0.3 + 0.4 * (np.arange(N) % 2))["arm"]
    return joining(sends, orders, gives(gap(earned(sends, orders), "sent"), 0.2))


@advice("If these are the dates of the draw", left=(MissingRewardWarning, "earlier_events"))
def calls_that_are_dated_by_delivery(rng):
    """People enrol over 10 weeks, and most of b are dated two weeks later."""
    weeks = rng.integers(10, size=N)
    sends, orders = shop(rng, sent=7 * weeks)
    is_late = (sends["arm"] == "b") & (rng.random(N) < 0.7)
    sends["sent"] = day(7 * np.minimum(weeks + 2 * is_late, 9))
    return joining(sends, orders, None)


@advice("If the cause is known to be harmless")
def earlier_events_that_one_arm_s_system_imported(rng):
    sends, orders, keys = two_waves(rng)
    before = of_b(sends, orders).assign(date=day(-30), order=orders["order"] + N)
    truth = gives(gap(earned(sends, orders), "sent"), 0.2)
    return joining(sends, pd.concat([orders, before]), truth, **keys)


# Costs and limits.


@advice("Set")
def a_column_of_what_was_spent(rng):
    rows = trial(rng).assign(spent=lambda each: 15 * (each["arm"] == "b"))
    keys = {"worth": 100, "cost": {"b": "spent"}, "drop": "spent"}
    return evaluating(rows, gives(100 * gap(rows) - 15), **keys)


def with_postage(rng):
    rows = trial(rng).assign(postage=rng.choice([5, 25], N))
    return rows.assign(spent=rows["postage"] * (rows["arm"] == "b"))


@advice("Name a column with what b would cost")
def spending_that_differs_by_row(rng):
    rows, keys = with_postage(rng), {"worth": 100, "cost": {"b": "spent"}, "drop": "spent"}
    return evaluating(rows, gives(100 * gap(rows) - rows["postage"].mean(), 0.3), "postage", **keys)


@advice("the money that is left after it")
def a_discount_that_is_known_afterwards(rng):
    rows = trial(rng)
    rows["spent"] = rows.eval("reward * (arm == 'b')") * rng.choice([10, 30], N)
    net = rows.assign(reward=100 * rows["reward"] - rows["spent"])
    user = evaluating(rows, gives(gap(net)), worth=100, cost={"b": "spent"}, drop="spent")
    user.command = lambda **keys: evaluate(**keys | {"history": rows if keys["worth"] > 1 else net})
    return user


@advice("give the money that a reward of 1 is worth")
def costs_taken_off_conversions(rng):
    rows = trial(rng)
    return evaluating(rows, gives(100 * gap(rows) - 2), 100, worth=1, cost={"b": 2})


@advice("give the money that a reward of 1 is worth")
def the_same_when_assigning(rng):
    return assigning(people(rng), trial(rng), fill=100, subtract_cost=True, cost={"b": 2})


def homes(rng, n=600):
    rows = people(rng, n, id=np.arange(n), home=rng.integers(n // 3, size=n))
    return rows.assign(may=rng.random(n) < 0.9, price=rng.choice([1.0, 3.0], n))


def with_rewards(rng, wave):
    return wave.assign(reward=rng.binomial(1, np.where(wave["arm"] == "b", 0.7, 0.1)))


def keeps_consent(wave):
    assert set(wave.query("arm == 'b'")["may"].astype(str)) == {"True"}


@advice("If that rule still holds")
def consent_that_was_forgotten(rng, **keys):
    first = assign(homes(rng), arms=ARMS, eligible={"b": "may"}, verbose=False, **keys)
    return assigning(homes(rng), with_rewards(rng, first), keeps_consent, drop="id", **keys)


@advice("If that rule still holds")
def the_same_by_household(rng):
    user = consent_that_was_forgotten(rng, cluster="home")
    user.keys["drop"] = None
    return user


def folder(rng, rows=None, **keys):
    """Plan a campaign in the folder spring, and return a user who is about to assign one."""
    rows = homes(rng, 1200).drop(columns="home") if rows is None else rows
    rows.to_csv("list.csv", index=False)
    keys = {"arms": ARMS, "waves": 2, "id": "id", "eligible": {"b": "may"}} | keys
    with warnings.catch_warnings(action="ignore"):
        plan("list.csv", rate=0.2, lift=0.2, output_dir="spring", **keys)
    return User(assign, favours("b"), campaign="spring", verbose=False)


def send_first_wave(rng, user):
    with_rewards(rng, assign(**user.keys)).to_csv("spring/wave1.csv", index=False)
    return user


def capped(rng, advised, in_folder=False, **keys):
    """Return a user whose arm b is much the better, has 60 places, and is drawn by household."""
    rows = homes(rng)
    # Where the advice is to add a column, it opens b to some homes in which all may get it.
    open_homes = rows.groupby("home").filter(lambda home: home["may"].all())["home"].unique()
    chosen = next(
        each
        for count in range(60, 0, -1)
        if (each := rows["home"].isin(open_homes[:count])).sum() <= 60
    )
    rows, keys = rows.assign(chosen=chosen), keys | {"cluster": "home", "eligible": {"b": "may"}}
    if in_folder:
        user = folder(rng, rows.assign(id=rows["id"] + 5000), **keys)
        user.keys |= {"history": trial(rng, lift=0.6), "batch": rows}
    else:
        user = assigning(rows, trial(rng, lift=0.6), id="id", **keys)
    user.keys |= {"capacity": {"b": 60}, "features": []}
    user.fill = "chosen"

    def check(wave):
        keeps_consent(wave)
        assert 40 <= (wave["arm"] == "b").sum() <= 60
        assert (wave.groupby("home")["arm"].nunique() == 1).all()
        assert {key: user.keys.get(key) for key in advised} == advised

    user.check = check
    return user


for in_folder in (False, True):
    for words, advised, keys in [
        ("Use the budget", {"cost": {"b": 1}, "budget": 60}, {}),
        ("Use the budget", {"budget": 150}, {"cost": {"b": 2.5}, "worth": 50}),
        ("Use the budget", {"budget": 140}, {"cost": {"b": 2.5}, "budget": 140}),
        ("Add a column", {}, {"worth": 50}),
        ("Add a column", {}, {"cost": {"b": "price"}}),
        ("Add a column", {}, {"cost": {"a": 0.1, "b": 2}, "budget": 900}),
    ]:
        world = partial(capped, advised=advised, in_folder=in_folder, **keys)
        world.__name__ = f"capacity_by_household{'_in_a_folder' if in_folder else ''} {keys}"
        advice(words)(world)


# A campaign's folder.


@advice("If that rule still holds")
@advice("If it does not", left=(LimitWarning, "eligible.b=may"))
def consent_that_was_unset(rng):
    user = send_first_wave(rng, folder(rng))
    user.keys["eligible"] = {"b": None}
    user.check = keeps_consent
    return user


@advice("If the change is a correction")
def a_direction_that_was_wrong(rng):
    user = send_first_wave(rng, folder(rng))
    user.keys["direction"], user.check = "minimize", favours("a")
    return user


@advice("If it was never sent")
def a_wave_that_was_deleted(rng):
    user = folder(rng)
    first = assign(**user.keys)
    Path("spring/wave1.csv").unlink()
    user.check = lambda wave: pd.testing.assert_frame_equal(wave, first)
    return user


@advice("If the rest had to be erased")
def people_who_were_erased(rng):
    user = send_first_wave(rng, folder(rng))
    pd.read_csv("spring/wave1.csv")[5:].to_csv("spring/wave1.csv", index=False)
    return user


@advice("To assign the next wave all the same")
def a_wave_that_is_still_out(rng):
    user = folder(rng)
    assign(**user.keys)

    def check(wave):
        assert set(wave["probability_b"].round(6)) == {0, 0.5}

    user.check = check
    return user


@advice("To assign the next wave all the same")
def an_export_from_before_the_last_wave(rng):
    user = folder(rng, waves=3)
    orders = with_rewards(rng, assign(**user.keys)).query("reward == 1")[["id"]]
    user.keys["outcomes"] = orders
    before = assign(**user.keys)

    def check(wave):  # the wave that is still out has taught nothing
        assert wave["estimate_b"].mean() == pytest.approx(before["estimate_b"].mean(), abs=0.05)

    user.check = check
    return user


@advice("Leave out whoever was sent to")
def a_second_mailing(rng):
    user = send_first_wave(rng, folder(rng))
    user.keys["batch"] = pd.read_csv("list.csv")[:200]
    return user


def drawn_again_after_a_warning(user):
    """Have the user delete a wave that came with a warning, as the command then says to."""
    path = Path("spring/wave1.csv")

    def again(**keys):
        if not path.exists():
            return assign(**keys)
        path.unlink()
        return assign(**keys | {"accept": [*keys.get("accept", []), "unsent_wave"]})

    user.command = again
    return user


@advice("give a newer export of the list")
def opt_outs_in_the_list(rng):
    user = folder(rng)
    rows = pd.read_csv("list.csv")
    rows.assign(may=rows["may"] & (rows["age"] < 50)).to_csv("list.csv", index=False)

    def check(wave):
        assert wave.query("arm == 'b'")["age"].max() < 50

    user.fill, user.check = "list.csv", check
    return drawn_again_after_a_warning(user)


@advice("or name the column of people")
def opt_outs_in_the_folder_without_ids(rng):
    user = folder(rng, id=None)
    rows = pd.read_csv("spring/people1.csv")
    rows.assign(may=rows["may"] & (rows["age"] < 50)).to_csv("spring/people1.csv", index=False)

    def check(wave):
        assert wave.query("arm == 'b'")["age"].max() < 50

    user.keys["batch"], user.fill, user.check = rows, "id", check
    return drawn_again_after_a_warning(user)


@advice("To act on a warning before you send it")
def a_warning_that_is_acted_on(rng):
    user = folder(rng, homes(rng, 1200).drop(columns="home").eval("opted_out = not may"))
    user.keys["eligible"], user.check = {"b": "opted_out"}, keeps_consent

    def command(**keys):
        if "accept" in keys:
            Path("spring/wave1.csv").unlink()
            return assign(**keys | {"eligible": {"b": "may"}})
        with redirect_stderr(StringIO()) as printed:  # this advice is a note
            assign(**keys | {"verbose": True})
        raise InputError(printed.getvalue())

    user.command = command
    return user


@advice("once you have checked those yourself")
def a_record_that_was_lost(rng):
    user = folder(rng)
    Path("spring/record.json").unlink()
    user.check = keeps_consent
    return drawn_again_after_a_warning(user)


# A replay, whose keys have other names.


@advice("If a blank means unknown")
def a_replay_of_blank_readings(rng):
    rows = with_blank_readings(rng)
    return replaying(rows, replays(rows.dropna()))


@advice("If it means that nothing was earned")
def a_replay_of_blanks_for_zeros(rng):
    rows, filled = with_buyers_only(rng, lift=0.15)
    return replaying(filled, replays(rows))


def has_chances(expected, tolerance=0.0):
    def check(log):
        assert log.probabilities == pytest.approx(expected, abs=tolerance + 1e-9)

    return check


@advice("If that is the chance of each row's arm")
def a_replay_with_chances(rng):
    rows, _ = logged(rng, "prob")
    return replaying(rows, has_chances(rows["prob"].to_numpy()))


@advice("If not")
def a_replay_with_a_forecast(rng):
    return replaying(trial(rng).assign(prob=rng.random(N)), has_chances(0.5, 0.04))


@advice("To replay it as it is")
def a_replay_of_a_part_of_a_log(rng):
    rows = logged(rng, "prob")[0].query("arm == 'a' or index < 600")
    return replaying(rows, has_chances(rows["prob"].to_numpy()), probability="prob")


@advice("If that tells the sends apart")
def a_replay_with_a_season(rng):
    rows = skewed(rng, "month", [3, 4])
    shares = rows.groupby(["month", "arm"])["arm"].transform("size")
    shares /= rows.groupby("month")["arm"].transform("size")
    return replaying(rows, has_chances(shares.to_numpy()))


@advice("If a row is a visit")
def a_replay_of_visits(rng):
    rows = trial(rng).assign(user_id=np.arange(N))
    user = evaluating(with_visits(rng, rows), gives(gap(rows)))
    replay = replaying(user.keys["history"], None)
    user.command = lambda **keys: evaluate(**keys) if "id" in keys else load_log(**replay.keys)
    return user


@pytest.mark.parametrize("name", CASES)
def test_advice_that_is_followed_gives_the_right_answer(name):
    followed_lines(name)


def test_all_advice_is_followed_by_some_case():
    """This fails for a new call of `to_set` or its like. Add a world for it above."""
    followed = set().union(*map(followed_lines, CASES))
    source, lacking = Path(bankucb.__file__).parent, []
    patterns = "logs/**/*.py", "campaign/**/*.py", "datasets/log.py"
    for path in (path for pattern in patterns for path in source.glob(pattern)):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and ADVISES.fullmatch(ast.unparse(node.func)):
                lines = range(node.lineno, node.end_lineno + 1)
                if not any((str(path), line) in followed for line in lines):
                    lacking.append(f"{path.relative_to(source)}: {ast.unparse(node)}")
    assert not lacking, "\n".join(lacking)


@pytest.mark.parametrize("world", [blank_readings, a_replay_of_blank_readings, drop_outs])
def test_zero_is_never_advised_for_readings(world, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    user = world(np.random.default_rng(SEED))
    user.run()
    assert user.said and "zero" not in " ".join(user.said)


def test_waves_by_day_are_not_advised_where_only_one_arm_is_spread_over_days():
    rng = np.random.default_rng(SEED)
    sends, orders = shop(rng)
    sends["sent"] = day(rng.integers(14, size=N) * (sends["arm"] == "b").to_numpy())
    user = joining(sends, orders, None)
    user.run()
    assert isinstance(user.raised[0], MissingRewardWarning) and "'sent'" in user.said[0]
    assert "columns.wave" not in user.said[0]


def test_a_column_in_place_of_capacity_is_to_keep_the_consent():
    user = capped(np.random.default_rng(SEED), {}, worth=50)
    user.run()
    assert "Keep every no" in user.said[0]


@pytest.mark.filterwarnings("error::bankucb.warnings.BankucbWarning")
@pytest.mark.parametrize("design", [{"capacity": {"b": 200}}, {"cluster": "home"}])
def test_what_the_user_declared_is_no_warning(design, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, limits = np.random.default_rng(SEED), {"cost": {"b": "price"}, "budget": 450, "worth": 50}
    rows = homes(rng, 1500).drop(columns=[] if "cluster" in design else "home")
    keys = folder(rng, rows, arms=[*ARMS, "c"], **limits, **design).keys
    past = skewed(rng, "region", ["north", "south"])
    past = past.assign(age=rng.integers(20, 70, N), id=np.arange(N) + 5000)
    past.to_csv("past.csv", index=False)
    retired = {"arms": ARMS, "retired": ["c"]}
    for number, more in enumerate([{}, retired], 1):
        wave = assign(**keys, **more, history="past.csv", block="region")
        with_rewards(rng, wave).to_csv(f"spring/wave{number}.csv", index=False)
    known = {"id": "id", "cluster": design.get("cluster"), "worth": 50, "cost": limits["cost"]}
    result = evaluate("spring/wave*.csv", **known, **retired)
    assert any("Some rows could not get these arms" in note for note in result.notes)
    result.save("evaluation")
    rollout = assign(rows, rule="evaluation", accept=["repeats"], **keys, **retired)
    assert set(rollout["arm"]) == set(ARMS)


def test_a_shell_and_the_command_read_advice_as_it_was_meant():
    keys = options.LogOptions(drop=["spend, net"])
    typed = shlex.split(keys.to_drop(["Größe (m²)"]) + " " + keys.to_set("cluster", "owner's home"))
    config, _ = compose_command("evaluate", typed, EvaluationRequest)
    assert config["drop"] == ["spend, net", "Größe (m²)"] and config["cluster"] == "owner's home"
