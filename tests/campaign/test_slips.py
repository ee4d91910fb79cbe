"""Slips that give a valid but wrong wave get a warning, and their harmless likenesses get none."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from bankucb import assign
from bankucb.warnings import CodingWarning, LimitWarning, RewardWarning

RNG = np.random.default_rng(0)
PEOPLE = pd.DataFrame({"age": RNG.integers(18, 80, 200), "spend": RNG.lognormal(4, 1, 200)})
PAST = PEOPLE.assign(arm=RNG.choice(["none", "sms"], 200), reward=RNG.integers(2, size=200))


def warned(batch=PEOPLE, history=PAST, arms=("none", "sms"), kind=Warning, **keys):
    """Assign a wave, and return the text of its warnings of this class."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        assign(batch, history, arms, algorithm="bank_ucb", verbose=False, **keys)
    return " ".join(str(warning.message) for warning in caught if isinstance(warning.message, kind))


@pytest.mark.parametrize("name", ["sms_opt_out", "OptedOut", "Do not text", "unsubscribed", "DNC"])
def test_a_column_of_refusals_given_as_consent(name):
    batch = PEOPLE.assign(**{name: PEOPLE["age"] > 60})
    assert repr(name) in warned(batch, None, kind=LimitWarning, eligible={"sms": name})


@pytest.mark.parametrize("name", ["sms_opt_in", "not_opted_out", "notify", "no_fee_allowed"])
def test_a_column_of_consent(name):
    batch = PEOPLE.assign(**{name: PEOPLE["age"] > 60})
    assert not warned(batch, None, ["none", "no_fee"], eligible={"no_fee": name})


def test_features_that_changed_places_in_the_batch():
    swapped = PEOPLE.rename(columns={"age": "spend", "spend": "age"})
    assert re.search("'age'[^.]* 18 to 79", warned(swapped, kind=CodingWarning))
    assert not warned(PEOPLE.assign(age=PEOPLE["age"] + 1)) + warned(PEOPLE.query("age < 30"))


def test_money_taken_off_clicks():
    said = warned(kind=LimitWarning, cost={"sms": 1.5}, subtract_cost=True)
    assert "sms" in said and "worth=" in said
    assert not warned(cost={"sms": 1.5, "none": 1.4}, subtract_cost=True)


def test_a_survey_s_codes_for_yes_and_no():
    coded = PAST.assign(reward=2 - PAST["reward"])
    assert "1 or 2" in warned(history=coded, kind=RewardWarning)
    assert not warned(history=coded, accept="outliers")
