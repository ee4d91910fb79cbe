"""Consent, capacity, cost and budget, as the command takes them."""

import numpy as np
import pandas as pd
import pytest

from bankucb.warnings import LimitWarning


@pytest.fixture
def campaign(campaign):
    campaign.batch["sms ok"] = ["yes", "no", "", "TRUE", "0", " 1.0", "N", "NA"] * 25
    campaign.batch["price"] = [0.5, 1.0] * 100
    campaign.save(campaign.batch, "next.csv")
    return campaign


def test_a_no_or_a_blank_means_never(campaign):
    campaign.assign("eligible.sms=sms ok", floor=0.3)
    out, may = campaign.read(), np.isin(np.arange(200) % 8, [0, 3, 5])
    assert (out["arm"][~may] == "email").all() and (out["arm_probability"][~may] == 1).all()
    assert (out["probability_sms"][~may] == 0).all() and (out["probability_sms"][may] >= 0.3).all()
    assert "75 of 200 rows eligible (sms ok)" in campaign.said


@pytest.mark.parametrize(("capacity", "places"), [("40", 40), ("14.5%", 29), ("4e1", 40), (0, 0)])
def test_the_places_are_filled_by_those_who_gain(campaign, capacity, places):
    campaign.assign(f"capacity.sms={capacity}")
    out = campaign.read()
    assert (out["arm"] == "sms").sum() == places
    assert out["probability_sms"].sum() == pytest.approx(places, abs=0.01)
    assert out["probability_sms"][out["age"] > 50].sum() <= 0.1 * places


@pytest.mark.parametrize("cost", ["0.75", "price"])
def test_the_budget_is_used_and_not_passed(campaign, cost):
    campaign.assign(f"cost.sms={cost}", "cost.email=0.1", budget=45)
    out = campaign.read()
    spent = np.where(out["arm"] == "sms", out.get(cost, 0.75), 0.1).sum()
    assert 43 < spent <= 45 and f"Cost: {spent:.10g} of a budget of 45." in campaign.said
    assert "not taken off the reward" in campaign.said


def test_an_arm_that_costs_more_than_it_earns_is_dropped_on_request(campaign):
    campaign.assign("cost.sms=3", out="gross.csv")
    campaign.assign("cost.sms=3", subtract_cost="true")
    gross, net = campaign.read("gross.csv"), campaign.read()
    assert gross["probability_sms"].mean() > 0.4 and net["probability_sms"].max() < 0.03
    assert net["estimate_sms"].equals(gross["estimate_sms"]) and "less cost" in campaign.said


def test_limits_hold_in_a_first_wave_and_take_any_arm_s_name(campaign):
    keys = ["capacity.Brief für alle=10%", "eligible.v1.2=SMS_OK", "+cost.007=2", "budget=60"]
    campaign.assign(*keys, history=None, arms="[none,Brief für alle,v1.2,007]")
    out = campaign.read()
    assert out["arm"].value_counts()[["Brief für alle", "007"]].tolist() == [20, 30]
    assert (out["probability_v1.2"] > 0).sum() == 75


def test_those_who_opted_out_do_not_count_against_the_arm_that_they_got(campaign):
    rng = np.random.default_rng(0)
    past = pd.DataFrame({"sms ok": rng.choice(["1", "0", ""], 3000, p=[0.5, 0.1, 0.4])})
    may = past["sms ok"] == "1"
    past["arm"] = np.where(may, rng.choice(["email", "sms"], 3000), "email")
    past["reward"] = rng.binomial(1, np.where(may, np.where(past["arm"] == "sms", 0.5, 0.7), 0.05))
    campaign.save(past, "past.csv")
    campaign.assign("eligible.sms=sms ok", id=None)
    assert campaign.read()["probability_sms"].max() < 0.2
    assert "overlap" not in campaign.said


def test_a_rule_of_consent_that_is_left_out_of_the_next_wave_gets_a_warning(campaign):
    campaign.assign("eligible.sms=sms ok", history=None, out="wave.csv")
    campaign.assign(history="wave.csv")
    assert campaign.warned(LimitWarning, "'eligible.sms=sms ok'")
    campaign.assign("eligible.sms=sms ok", history="wave.csv", overwrite=True)
    assert "Warning" not in campaign.said


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("capacity.sms=3", "3 places, but a floor of 0.02 for 200 eligible rows takes 4."),
        ("capacity.sms=90|capacity.email=50%", "190 places in all, but 200 rows can get no other"),
        ("capacity.email=100|eligible.sms=sms ok", "100 places in all, but 125 rows can get no"),
        ("cost.sms=2|cost.email=1|budget=150", "every row already costs 200."),
        ("cost.sms=2|budget=7", "floor of 0.02, the cheapest wave of 200 rows can cost 8."),
        (
            "eligible.sms=sms ok|eligible.email=sms ok",
            "125 rows that may get no arm at all: row 3,",
        ),
        ("eligible.sms=plan", "row 2, column 'plan' holds"),
        ("eligible.sms=price", "holds '0.5', which is neither a yes nor a no"),
        ("eligible.sms=sms_okay", "Did you mean 'sms ok'?"),
        ("eligible.sms=1", "not a position"),
        ("eligible.sms=", "eligible.sms has no value"),
        ("eligible.smss=sms ok", "no such arm. Did you mean 'sms'?"),
        ("eligble.sms=plan", "Did you mean eligible.sms?"),
        ("capacity=40|capacity.sms=3", "are both set"),
        ("capacity=40", "as in capacity.sms=400"),
        ("capacity.sms=0.1", "such as 10%, not '0.1'"),
        ("capacity.sms=120%", "from 0% to 100%"),
        ("capacity.sms=1,000", "not '1,000'"),
        ("capacity.sms=40|capacity.SMS=50", "name the same arm"),
        ("capacity.sms=40|+capacity.sms=50", "set twice"),
        ("cost.sms=-1", "and at least 0, not '-1'"),
        ("cost.sms=sms ok", "row 2, column 'sms ok' holds 'yes', but cost.sms needs a number"),
        ("cost.sms=0,25", "such as 0.25"),
        ("budget=100", "no arm has a cost"),
        ("subtract_cost=true", "no arm has a cost"),
    ],
)
def test_limits_that_cannot_be_met_or_understood_are_refused(campaign, keys, message):
    assert message in campaign.refusal(*keys.split("|"))
