"""Histories that used to lead to a wrong wave in silence, with nothing set but the arms."""

import numpy as np
import pandas as pd
import pytest

from bankucb.logs.diagnostics.seasons import check_levels
from bankucb.logs.reading.history import read_history
from bankucb.warnings import MissingRewardWarning, SeasonWarning


def sent(rng, n_rows, chances, rates):
    """Return a wave drawn with these chances by arm, whose response rates may depend on age."""
    age, names = rng.integers(18, 80, n_rows), np.array(list(chances))

    def by_row(values):
        each = [value(age) if callable(value) else np.full(n_rows, value) for value in values]
        return np.column_stack(each)

    probabilities, rows = by_row(chances.values()), np.arange(n_rows)
    arms = rng.multinomial(1, probabilities).argmax(axis=1)
    wave = pd.DataFrame(
        {"age": age, "arm": names[arms], "arm_probability": probabilities[rows, arms]}
    )
    return wave.assign(reward=rng.binomial(1, by_row(rates)[rows, arms]))


def shares(campaign, waves, **keys):
    for number, wave in enumerate(waves, 1):
        campaign.save(wave, f"wave{number}.csv")
    campaign.assign(history="wave*.csv", id=None, drop="[customer,plan]", overwrite=True, **keys)
    return campaign.read().filter(regex="^probability_").mean().rename(lambda name: name[12:])


EVEN = {"email": 0.5, "sms": 0.5}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def season(rng):
    bad_season = sent(rng, 3000, {"email": 0.05, "sms": 0.95}, [0.05, 0.12])
    return [sent(rng, 1500, EVEN, [0.35, 0.42]), bad_season]


def test_a_bad_season_is_not_blamed_on_the_arm_that_was_sent_in_it(campaign, season):
    assert shares(campaign, season)["sms"] > 0.85
    assert "Warning" not in campaign.said and "Mean" not in campaign.said


@pytest.mark.parametrize("algorithm", ["auto_knn", "bank_ucb"])
def test_the_policies_that_pool_the_waves_warn_of_a_season(campaign, season, algorithm):
    shares(campaign, season, algorithm=algorithm)
    assert campaign.warned(SeasonWarning, "algorithm=auto")


def test_better_targeting_is_not_taken_for_a_season(rng):
    rates = [lambda age: np.where(age < 49, 0.1, 0.5), lambda age: np.where(age < 49, 0.5, 0.1)]
    aimed = {
        "email": lambda age: 0.02 + 0.96 * (age >= 49),
        "sms": lambda age: 0.98 - 0.96 * (age >= 49),
    }
    histories = (
        read_history([sent(rng, 500, EVEN, rates), sent(rng, 1000, aimed, rates)])
        for _ in range(30)
    )
    assert not any(check_levels(history, "AutoKNN") for history in histories)


def test_an_arm_is_not_credited_with_the_good_season_that_it_joined_in(campaign, rng):
    late = sent(rng, 1800, dict.fromkeys(["email", "sms", "push"], 1 / 3), [0.4, 0.4, 0.3])
    waves = [sent(rng, 3000, EVEN, [0.1, 0.1]), late]
    assert shares(campaign, waves, arms="[email,sms,push]")["push"] < 0.15


def test_a_change_of_leader_is_followed(campaign, rng):
    waves = [sent(rng, 1000, EVEN, rates) for rates in [[0.3, 0.15]] * 4 + [[0.15, 0.3]] * 2]
    assert shares(campaign, waves)["sms"] > 0.7


def test_sixty_arms_leave_most_of_the_wave_to_the_best(campaign, rng):
    names = [f"v{number}" for number in range(60)]
    wave = sent(rng, 4000, dict.fromkeys(names, 1 / 60), [0.6] + [0.05] * 59)
    found = shares(campaign, [wave], arms=f"[{','.join(names)}]")
    assert found["v0"] > 0.8 and found.min() >= 0.1 / 60 - 1e-12


def test_a_mistyped_reward_is_named_and_can_be_accepted(campaign):
    campaign.past.loc[5, "reward"] = 999
    campaign.save(campaign.past, "past.csv")
    assert "past.csv, row 7, column 'reward' holds '999'" in campaign.refusal()
    campaign.assign(accept="[outliers]")


def test_blank_revenue_is_noticed_and_can_be_read_as_zero(campaign, rng):
    wave = sent(rng, 3000, EVEN, [0.03, 0.15])
    spent = np.where(wave["arm"] == "sms", 30, 50) + rng.normal(0, 5, 3000)
    wave["reward"] = np.where(wave["reward"], spent, np.nan)
    shares(campaign, [wave])
    assert campaign.warned(MissingRewardWarning, "blank_rewards=zero")
    assert shares(campaign, [wave], blank_rewards="zero")["sms"] > 0.85


def test_a_rolling_window_explores_other_people(campaign, rng):
    waves = [sent(rng, 300, EVEN, [0.1, 0.9]) for _ in range(3)]
    explored = []
    for window in (waves[:2], waves[1:]):
        shares(campaign, window, floor=0.2)
        explored.append(campaign.read()["arm"] == "email")
    assert 0 < (explored[0] & explored[1]).sum() < 0.5 * explored[0].sum()


def test_a_row_of_units_changes_no_assignment(campaign):
    expected = campaign.assign(out="plain.csv", floor=0.3)
    units = pd.DataFrame([{"age": "years"}], columns=campaign.past.columns)
    campaign.save(pd.concat([units, campaign.past]), "past.csv")
    assert campaign.assign(floor=0.3) == expected
