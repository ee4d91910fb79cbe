"""A feature must mean the same in every file."""

from bankucb.warnings import CodingWarning, RewardWarning


def test_zero_as_a_gap_keeps_zero_rewards(campaign):
    campaign.assign(missing="[0]")
    assert "400 rows with a reward." in campaign.said


def test_true_and_one_are_the_same_value(campaign):
    results = []
    for spelt in ({"plus": "TRUE", "basic": "FALSE"}, {"plus": 1, "basic": 0}):
        campaign.save(campaign.past.assign(plan=campaign.past["plan"].map(spelt)), "past.csv")
        campaign.save(
            campaign.batch.assign(plan=(campaign.batch["plan"] == "plus") * 1), "next.csv"
        )
        results.append(campaign.assign(overwrite=True))
    assert results[0] == results[1]


def test_a_percentage_against_a_bare_number_is_refused(campaign):
    campaign.save(campaign.past.assign(age=campaign.past["age"].astype(str) + "%"), "past.csv")
    assert "past.csv has percentages" in campaign.refusal()


def test_a_feature_left_blank_in_the_batch_is_refused(campaign):
    campaign.save(campaign.batch.assign(age=None), "next.csv")
    assert "'age' is blank all through next.csv" in campaign.refusal()


def test_values_unlike_the_history_s_get_a_warning(campaign):
    campaign.assign()
    assert "Warning" not in campaign.said
    recoded = campaign.batch.assign(
        age=campaign.batch["age"] * 12, plan=campaign.batch["plan"].str[0]
    )
    campaign.save(recoded, "next.csv")
    campaign.assign(overwrite=True)
    assert campaign.warned(CodingWarning, "'age'")
    assert campaign.warned(CodingWarning, "'plan'")


def test_a_feature_renamed_in_a_later_wave_is_refused(campaign):
    assigned = campaign.past.assign(arm_probability=0.5)
    campaign.save(assigned[:200], "w1.csv")
    campaign.save(assigned[200:].rename(columns={"age": "years"}), "w2.csv")
    assert "w2.csv has no column 'age'" in campaign.refusal(history="[w1.csv,w2.csv]")


def test_rewards_that_are_all_equal_get_a_warning(campaign):
    campaign.save(campaign.past.replace({"reward": {0: None}}), "past.csv")
    campaign.assign()
    assert campaign.warned(RewardWarning, "equal", "blank_rewards=zero")
