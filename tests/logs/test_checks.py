"""Each check finds its fault, stays quiet on sound histories, and can be overruled."""

import re

import numpy as np
import pandas as pd
import pytest

from bankucb.errors import InputError
from bankucb.estimators.outliers import beyond_the_tail
from bankucb.logs.diagnostics.rewards import check_outliers
from bankucb.logs.diagnostics.suite import diagnose
from bankucb.logs.propensities import read_log
from bankucb.logs.reading.history import read_history
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.encoding.features import Candidate, encode, likely_gap_codes
from bankucb.warnings import (
    ClusterWarning,
    MissingRewardWarning,
    OverlapWarning,
    RepeatsWarning,
    RewardWarning,
)

N, NAN = 1000, np.nan


def mailing(seed=0, rate=0.3, arms=("email", "sms")):
    """The same people, with the arms and the responses that `seed` draws."""
    people, draws = np.random.default_rng(99), np.random.default_rng(seed)
    columns = {"customer": np.arange(N), "age": people.integers(18, 80, N)}
    columns |= {"spend": people.lognormal(4, 1, N).round(2), "arm": draws.choice(arms, N)}
    return pd.DataFrame(columns | {"reward": draws.binomial(1, rate, N).astype(float)})


def said(sources, category=object, **options):
    """Return the remarks of this class, by default all of them, as one text."""
    history = read_history(sources, LogOptions(**options))
    learning = history.rewarded()
    encoded = [encode(Candidate(parts)) for parts in learning.own_columns().values()]
    remarks = diagnose(history, read_log(history), encoded, True).remarks
    return " ".join(str(each) for each in remarks if isinstance(each, category))


def with_reward(frame, row, value):
    return frame.assign(reward=frame["reward"].mask(frame.index == row, value))


@pytest.mark.parametrize("value", [999, 11, -99])
def test_a_wild_value_among_bits_is_refused_by_row(value):
    frames = [mailing(1), with_reward(mailing(), 7, value)]
    with pytest.raises(InputError, match=rf"(?s)history\[1\], row 7.*'{value}'.*accept=\[outliers"):
        said(frames)
    assert not said(frames, accept="outliers")


@pytest.mark.parametrize("value", [2, 5, -1, 0.1])
def test_a_small_slip_among_bits_is_named(value):
    warning = said(with_reward(mailing(), 7, value), RewardWarning)
    assert "row 7, column 'reward'" in warning and f"'{value}'" in warning


@pytest.mark.parametrize("rate", [0.02, 0.05, 0.1, 0.2])
def test_counts_are_no_slips(rate):
    draws = np.random.default_rng(0).poisson(rate, (25, N))
    frames = [pd.DataFrame({"arm": "sms", "reward": counts}) for counts in draws]
    assert not any(check_outliers(read_history(frame)) for frame in frames)


def test_a_wild_amount_is_named():
    sales = mailing().assign(reward=lambda frame: frame["reward"] * frame["spend"])
    assert not said(sales)
    warning = said(with_reward(sales, 7, 99999), RewardWarning)
    assert "row 7, column 'reward'" in warning and "'99999'" in warning


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.lognormal(3, 2, 200),
        lambda rng: rng.pareto(1.1, 2000) * rng.binomial(1, 0.02, 2000),
        lambda rng: rng.poisson(0.1, 2000) * 1.0,
        lambda rng: rng.standard_t(2, 500),
    ],
    ids=["lognormal", "rare and heavy", "counts", "both ways"],
)
def test_a_long_tail_is_no_typo(draw):
    rng = np.random.default_rng(0)
    assert sum(len(beyond_the_tail(draw(rng))) > 0 for _ in range(300)) <= 3


def test_blanks_that_look_like_zeros():
    buyers = mailing().replace({"reward": {0: NAN}})
    for sources in (buyers, [mailing(1), buyers]):
        assert "blank_rewards=zero" in said(sources, MissingRewardWarning)
    assert not said(buyers, blank_rewards="zero") + said(buyers, blank_rewards="skip")
    half_back = mailing().assign(reward=lambda frame: frame["reward"][:400])
    assert not said([half_back, mailing(1).assign(reward=NAN)], accept="empty_waves")


@pytest.mark.parametrize("id_column", ["customer", None])
@pytest.mark.parametrize("arms", [["email"], ["email", "sms"]])
@pytest.mark.parametrize("rate", [0.02, 0.5])
def test_two_mailings_to_one_list_are_accepted(id_column, arms, rate):
    first = mailing(1, rate, arms)
    both = [first, mailing(2, rate).assign(arm=first["arm"])]
    if len(arms) > 1 and not id_column:
        assert "'cluster=customer'" in said(both, ClusterWarning)
    else:
        assert not said(both, id=id_column)
    assert not said([first, first.assign(reward=0)], RepeatsWarning, id=id_column)


@pytest.mark.parametrize("rate", [0.02, 0.5])
@pytest.mark.parametrize("how", ["refreshed", "late responses", "pasted"])
def test_a_second_export_of_one_mailing_is_refused(how, rate):
    first = mailing(1, rate)
    again = first.assign(spend=first["spend"] + 5)
    if how == "late responses":
        again["reward"] = np.maximum(first["reward"], mailing(2, rate)["reward"])
    frames = pd.concat([first, again]) if how == "pasted" else [first, again[::-1]]
    with pytest.raises(InputError, match=r"(?s)given twice.*accept=\[repeats\]"):
        said(frames, id="customer")
    assert not said(frames, id="customer", accept=["repeats"])


@pytest.mark.parametrize("name", ["customer", "customer_id"])
def test_a_refreshed_export_is_noticed_with_no_id_key(name):
    first = mailing().rename(columns={"customer": name})
    again = first.assign(spend=first["spend"] + 5)
    with pytest.raises(InputError, match="given twice"):
        said([first, again[::-1]])
    nameless = [frame.drop(columns=name) for frame in (first, again)]
    assert "1,000 rows" in said(nameless, RepeatsWarning)


def test_short_or_plain_mailings_that_agree_by_chance_are_accepted():
    tiny = mailing()[:6].assign(reward=[0, 1, 0, 0, 0, 1])
    assert "6 rows" in said([tiny, tiny], RepeatsWarning, id="customer")
    plain = mailing(rate=0.02)[["arm", "reward"]]
    assert not said([plain, plain[::-1]])
    with pytest.raises(InputError, match="given twice"):
        said([plain, plain])
    banded = mailing().assign(age=lambda frame: frame["age"] // 20)[["age", "arm", "reward"]]
    with pytest.raises(InputError, match="given twice"):
        said([banded, banded[::-1]])


def test_exports_that_partly_overlap_are_reported():
    later = mailing()[500:].assign(age=lambda frame: frame["age"] + 1)
    assert "100 rows" in said([mailing()[:600], later], RepeatsWarning, id="customer")


def test_rows_in_different_waves_are_different_sends():
    weeks = [mailing().assign(week=week) for week in (1, 2)]
    assert not said(weeks, columns={"wave": "week"}, id="customer")


@pytest.mark.parametrize(
    ("rule", "group"), [("spend > 100", "spend up to"), ("30 < age < 50", "with age")]
)
def test_an_arm_that_went_to_one_kind_of_person(rule, group):
    frame = mailing()
    frame["arm"] = np.where(frame.eval(rule), "sms", "email")
    assert group in said(frame, OverlapWarning)
    assert not said(frame.assign(arm_probability=0.98), OverlapWarning)


def test_an_arm_that_followed_a_score():
    features = np.random.default_rng(0).normal(size=(N, 12))
    frame = pd.DataFrame(features).assign(arm=features.sum(axis=1) > 0, reward=mailing()["reward"])
    assert "mix" in said(frame, OverlapWarning)


def test_a_random_split_overlaps_however_uneven():
    assert not said(mailing(arms=[*["email"] * 19, "sms"])) + said(mailing(arms=range(50)))


@pytest.mark.parametrize(
    ("usual", "extra", "codes"),
    [
        (range(18, 80), [9999] * 30, [9999]),
        (range(18, 80), [-1, 998, 999], [-1, 998, 999]),
        (range(18, 99), [99] * 30, [99]),
        (range(1, 6), [-9, 99], [-9, 99]),
        (range(18, 100), [], []),
        ([0, 1] * 20, [-1] * 20, []),
        (range(-9, 40), [], []),
        ([19, 49, 199], [999], []),
        ([0, 5], [], []),
    ],
    ids=str,
)
def test_codes_for_unknown(usual, extra, codes):
    assert likely_gap_codes(np.array([*usual, *extra], float)) == codes


def test_one_wave_pasted_twice_into_a_file_of_several_is_refused():
    first, second = mailing(1).assign(assigned_wave=1), mailing(2).assign(assigned_wave=2)
    assert not said(pd.concat([first, second]))
    with pytest.raises(InputError, match="wave 2 of history has every row twice"):
        said(pd.concat([first, second, second]))


def test_responses_in_one_wave_and_revenue_in_another_are_pointed_out():
    revenue = mailing(2).eval("reward = reward * spend")
    warning = said([mailing(1), revenue], RewardWarning)
    assert re.search(r"history\[0\].*history\[1\].*accept=\[outliers\]", warning)
    assert not said([mailing(1), revenue], accept="outliers")
