"""Several sends in one file: a season must not pass for an arm's effect without a word."""

import warnings

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError, assign
from bankucb.logs.diagnostics.seasons import check_hidden_waves
from bankucb.logs.reading.history import read_history
from bankucb.tables.encoding.features import Candidate, encode
from bankucb.warnings import SeasonWarning

ARMS = ["email", "sms"]


def two_sends(to_sms=(0.15, 0.9), levels=(0.4, 0.1), seed=0):
    """Texts are 6 points better in both."""
    rng, send = np.random.default_rng(seed), np.repeat([0, 1], 600)
    sms = rng.random(1200) < np.take(to_sms, send)
    columns = {"age": rng.integers(18, 80, 1200), "arm": np.take(ARMS, sms)}
    columns["reward"] = rng.binomial(1, np.take(levels, send) + 0.06 * sms)
    return pd.DataFrame(columns | {"when": np.take(["2026-01-05", "2026-03-02"], send)})


def said(frame):
    history = read_history(frame)
    encoded = [encode(Candidate(parts)) for parts in history.own_columns().values()]
    found = check_hidden_waves(history, encoded).values()
    assert all(isinstance(each, SeasonWarning) for each in found)
    return " ".join(map(str, found))


def test_the_column_of_dates_is_named_and_naming_it_puts_the_wave_right():
    past, batch = two_sends().sample(frac=1, random_state=0), pd.DataFrame({"age": range(20, 70)})
    with pytest.warns(SeasonWarning, match="'columns.wave=when'"):
        assign(batch, past, ARMS, verbose=False)
    with warnings.catch_warnings(action="error"):
        wave = assign(batch, past, ARMS, columns={"wave": "when"}, verbose=False)
    assert wave["probability_sms"].mean() > 0.5


def test_files_that_were_stacked_are_noticed_by_the_order_of_their_rows():
    assert "'columns.wave=COLUMN'" in said(two_sends().drop(columns="when"))


def test_a_column_of_waves_that_the_batch_lacks_is_not_just_to_be_dropped():
    past = two_sends().drop(columns="when").assign(round=np.repeat([1, 2], 600))
    with pytest.raises(InputError, match=r"'columns\.wave=round'"):
        assign(past[["age"]], past, ARMS, verbose=False)


@pytest.mark.parametrize("harmless", [{"to_sms": (0.3, 0.3)}, {"levels": (0.3, 0.3)}])
def test_a_season_alone_or_a_change_of_mix_alone_is_no_cause(harmless):
    assert not any(said(two_sends(seed=seed, **harmless)) for seed in range(10))


@pytest.mark.parametrize("by", ["arm", "reward", "age", ["reward", "arm"]])
def test_a_sorted_file_is_no_cause(by):
    rng, age = np.random.default_rng(0), np.random.default_rng(1).integers(18, 80, 2000)
    sms = rng.random(2000) < age / 90
    rewards = rng.binomial(1, age / 160 + 0.3 * sms)
    past = pd.DataFrame({"age": age, "arm": np.take(ARMS, sms), "reward": rewards})
    assert not said(past.sort_values(by))
