"""The plan: its sizes, its forecast, what it says first, and the folder that it writes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.stats import binom, norm

from bankucb import InputError, plan
from bankucb.campaign.plan.forecast import wave_sizes
from bankucb.cli.plan import main
from bankucb.warnings import PlanWarning

ARMS = ["none", "a", "b"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def customers(count=1000):
    rng = np.random.default_rng(0)
    ids = [f"{number:05d}" for number in range(count)]
    homes, consent = rng.integers(count // 3, size=count), rng.choice(["yes", "no"], count)
    return pd.DataFrame({"customer": ids, "home": homes, "consent": consent})


def designs(people, arms=ARMS, waves=4, **keys):
    return plan(people, arms, waves, **keys).designs.set_index("design")


@pytest.mark.parametrize(("people", "waves"), [(7, 7), (10, 3), (500, 1), (10**9, 52), (120, 100)])
def test_the_waves_hold_everybody_and_none_is_empty(people, waves):
    sizes = wave_sizes(people, waves, 3, 0.04)
    assert len(sizes) == waves and sum(sizes) == people and min(sizes) >= 1


def test_one_look_at_an_ab_test_has_the_textbook_s_power():
    row = designs(2000, ["a", "b"], 1, mean=10, spread=5, lift=0.5).loc["A/B test"]
    z = 0.5 / (5 * np.sqrt(4 / 2000))
    assert row["names_best"] == pytest.approx(norm.cdf(z - 1.96), abs=0.03)
    assert row["picks_best"] == pytest.approx(norm.cdf(z), abs=0.01)
    assert row["people_needed"] == pytest.approx(4 * (2.8 * 5 / 0.5) ** 2, rel=0.08)
    assert row["earns"] == pytest.approx(2000 * 10.25) and row["gain"] == 0


def test_balanced_lies_between_earning_and_testing():
    found = designs(20_000, rate=0.04, lift=0.01).loc[["earn", "balanced", "A/B test"]]
    assert found["gain"].is_monotonic_decreasing and found["names_best"].is_monotonic_increasing
    enough = designs(int(found.loc["balanced", "people_needed"]), rate=0.04, lift=0.01)
    assert enough.loc["balanced", "names_best"] == pytest.approx(0.8, abs=0.03)


def test_a_test_on_the_first_wave_has_that_wave_s_power_and_then_sends_its_winner():
    row = designs(20_000, ["a", "b"], 3, mean=10, spread=5, lift=0.3).loc["test, then winner"]
    z = 0.3 / (5 * np.sqrt(4 / 2000))
    assert row["names_best"] == pytest.approx(norm.cdf(z - 1.96), abs=0.035)
    assert row["picks_best"] == pytest.approx(norm.cdf(z), abs=0.025)
    assert row["share_of_gain"] == pytest.approx(0.9 * (2 * row["picks_best"] - 1), abs=1e-6)


@pytest.mark.filterwarnings("ignore::bankucb.warnings.PlanWarning")
@pytest.mark.parametrize("people", [100, 120, 140])
def test_near_thirty_responses_the_power_is_the_chance_of_getting_them(people):
    row = designs(people, ["a", "b"], 1, rate=0.01, lift=0.48).loc["A/B test"]
    assert row["names_best"] == pytest.approx(binom.sf(29, people, 0.25), abs=0.08)


def test_only_adapting_gains_from_a_concentrated_lift():
    keys = {"rate": 0.04, "lift": 0.03, "cost": {"a": 1}, "worth": 50, "control": "none"}
    made = plan(60_000, ["none", "a"], 3, **keys)
    found = made.designs.set_index("design")
    ratios = found["gain_if_concentrated"] / found["gain"]
    assert ratios["earn"] > 2 and ratios["test, then winner"] == pytest.approx(1, abs=0.1)
    assert found["gain_if_concentrated"].max() < 60_000 * (3.5 / 3 - 0.25)  # knowing who gains
    assert "9 points among a third of the people" in " ".join(str(made).split())


@pytest.mark.parametrize(("lift", "part"), [(0.3, "among two thirds"), (0.4, "")])
def test_a_lift_that_a_third_could_not_carry_is_spread_wider(lift, part):
    text = " ".join(str(plan(500, ARMS, 2, rate=0.5, lift=lift)).split())
    assert part in text and ("If the lift is concentrated" in text) == bool(part)


def test_less_may_be_better():
    churn = designs(20_000, rate=0.1, lift=-0.02, direction="minimize")
    stay = designs(20_000, rate=0.9, lift=0.02)
    pd.testing.assert_frame_equal(churn.drop(columns="earns"), stay.drop(columns="earns"))
    np.testing.assert_allclose(churn["earns"], 20_000 - stay["earns"])


@pytest.mark.parametrize(
    ("people", "waves", "keys", "start"),
    [
        (2000, 3, {}, "The list is too small"),
        (60_000, 1, {}, "A plain A/B test is as good"),
        (60_000, 3, {"floor": 1 / 3}, "A plain A/B test is as good"),
        (
            60_000,
            3,
            {"cost": {"a": 0.5, "b": 2}, "worth": 50, "control": "none"},
            "A lift that raises the rate from 4% to 5%",
        ),
        (60_000, 3, {}, "This plan brings about"),
    ],
)
def test_what_would_change_one_s_mind_is_said_first(people, waves, keys, start):
    made = plan(people, ARMS, waves, rate=0.04, lift=0.01, **keys)
    assert made.finding.startswith(start) and str(made).startswith(start)


def test_limits_and_costs_lower_the_forecast():
    usual = {"rate": 0.04, "lift": 0.03, "control": "none"}
    named = [
        designs(customers(6000), ["none", "a"], **usual, **keys).loc["A/B test", "names_best"]
        for keys in (
            {},
            {"eligible": {"a": "consent"}},
            {"capacity": {"a": "5%"}},
            {"cost": {"a": 1}, "budget": 100},
            {"cost": {"a": 1}, "worth": 50},
        )
    ]
    assert named[0] > 0.98 and all(0.2 < each < named[0] - 0.02 for each in named[1:])


def test_a_past_log_gives_its_noise_and_not_its_gap():
    rng = np.random.default_rng(0)
    past = pd.DataFrame({"segment": ["x", "y"] * 2000, "spend": rng.normal(10, 5, 4000)})
    keys = {"columns": {"arm": "segment", "reward": "spend"}, "lift": 0.4}
    apart = past.assign(spend=past["spend"] + [-20, 20] * 2000)
    pd.testing.assert_frame_equal(
        designs(5000, history=past, **keys), designs(5000, history=apart, **keys)
    )
    told = designs(5000, mean=10, spread=5, lift=0.4)["names_best"]
    np.testing.assert_allclose(designs(5000, history=past, **keys)["names_best"], told, atol=0.03)
    plan(5000, ARMS, 2, history=past, output_dir="spring", **keys)
    assert yaml.safe_load(Path("spring/campaign.yaml").read_text())["columns"] == {"sent": "sent"}


def test_the_list_is_shuffled_and_split_with_every_cell_and_cluster_whole():
    people = customers()
    with pytest.warns(PlanWarning, match="home"):
        made = plan(people, ARMS, 3, rate=0.3, lift=0.1, cluster="home", output_dir="spring")
    waves = [pd.read_csv(f"spring/people{n}.csv", dtype={"customer": str}) for n in (1, 2, 3)]
    assert list(map(len, waves)) == made.sizes and abs(made.sizes[0] - 100) < 10
    whole = pd.concat(waves, keys=[1, 2, 3])
    pd.testing.assert_frame_equal(whole.sort_values("customer", ignore_index=True), people)
    assert sum(wave["home"].nunique() for wave in waves) == people["home"].nunique()
    assert 350 < waves[0]["customer"].astype(int).mean() < 650


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rate=4", "4% is 0.04"),
        ("rate=null", "one of three ways"),
        ("mean=3", "one of three ways"),
        ("lift=null", "lift is not set"),
        ("lift=0.97", "would take a rate of 0.04 to 1.01"),
        ("waves=2000", "at most 100"),
        ("people=2.5", "whole number"),
        ("people=lost.csv", "lost.csv"),
        ("control=nnoe", "Did you mean 'none'"),
        ("goal=learn", "earn, balanced"),
        ("algorithm=basedb", "auto, auto_knn, bank_ucb"),
        ("id=home", "an id of its own"),
        ("eligible.a=home", "neither a yes nor a no"),
        ("capacity.a=1", "Wave 1, of "),
        ("people=5000 capacity.a=1", "cannot keep its limits"),
        ("wroth=5", "Did you mean worth"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(words, message, capsys):
    customers().to_csv("list.csv", index=False)
    usual = "people=list.csv arms=[none,a] waves=3 rate=0.04 lift=0.01"
    keys = dict(word.split("=") for word in f"{usual} {words}".split())
    with pytest.raises(SystemExit) as ended:
        main([f"{key}={value}" for key, value in keys.items()])
    assert ended.value.code == 1 and message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["list.csv"]


def test_a_relative_lift_is_doubted():
    with pytest.warns(PlanWarning, match="lift=0.004"):
        plan(5000, ARMS, 3, rate=0.04, lift=0.1)


def test_the_page_keeps_the_user_s_text_as_text():
    plan(5000, ["none", "<script>"], 2, rate=0.3, lift=0.1, output_dir="a;b")
    page = Path("a;b/plan.html").read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page and "&#39;campaign=a;b&#39;" in page


def test_only_a_plan_that_nobody_has_touched_is_replaced():
    keys = {"rate": 0.3, "lift": 0.1, "output_dir": "spring"}
    plan(customers(), ARMS, 4, **keys)
    plan(customers(), ARMS, 2, **keys)
    assert sorted(path.name for path in Path("spring").glob("people*")) == [
        "people1.csv",
        "people2.csv",
    ]
    with pytest.raises(InputError, match="is also an input"):
        plan("spring/people2.csv", ARMS, 2, **keys)
    with Path("spring/campaign.yaml").open("a") as file:
        file.write("# mine\n")
    with pytest.raises(InputError, match=r"an edited campaign\.yaml"):
        plan(customers(), ARMS, 2, **keys)
    plan(customers(), ARMS, 2, overwrite=True, **keys)
    Path("spring/wave1.csv").write_text("sent")
    with pytest.raises(InputError, match="may have been sent"):
        plan(customers(), ARMS, 2, overwrite=True, **keys)
