from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError
from bankucb.datasets.file import load_file
from bankucb.datasets.log import load_log
from bankucb.pipeline.run import plan, run
from bankucb.warnings import (
    ArmWarning,
    ImbalanceWarning,
    MissingRewardWarning,
    PropensityWarning,
    SeasonWarning,
)

ROWS = 3000
LOG = "dataset=log dataset.path=log.csv dataset.arm=offer dataset.reward=paid"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def trial(chance=lambda age: np.full(len(age), 0.25), rows=ROWS, seed=0):
    """Mail lifts the rate from 0.3 to 0.5."""
    rng = np.random.default_rng(seed)
    age = rng.integers(20, 80, rows)
    mailed = rng.random(rows) < chance(age)
    columns = {
        "age": age,
        "region": rng.choice(["north", "south", "west"], rows),
        "offer": np.where(mailed, "mail", "none"),
        "paid": (rng.random(rows) < 0.3 + 0.2 * mailed).astype(int),
    }
    return pd.DataFrame(columns), np.where(mailed, chance(age), 1 - chance(age))


def by_age(age):
    return np.where(age < 50, 0.1, 0.8)


def load(frame, arm="offer", reward="paid", **options):
    frame.to_csv("log.csv", index=False)
    return load_log("log.csv", arm, reward, **options)


def first_warning(category, log):
    """Return the text of the log's first warning, which must be of this class."""
    assert isinstance(log.diagnostics[0], category) and str(log.diagnostics[0]) == log.warnings[0]
    return log.warnings[0]


def test_an_experiment_s_chances_are_its_arms_shares():
    frame, _ = trial()
    log = load(frame, cost={"Mail": 0.25})
    mailed = (frame["offer"] == "mail").to_numpy()
    assert log.arm_names == ("mail", "none")
    assert np.array_equal(log.arms, ~mailed)
    assert np.allclose(log.probabilities, np.where(mailed, mailed.mean(), 1 - mailed.mean()))
    assert np.array_equal(log.rewards, frame["paid"] - 0.25 * mailed)
    assert log.features.shape == (ROWS, 4)
    assert not log.warnings


def test_listed_arms_keep_their_order_and_costs():
    frame, _ = trial()
    frame.loc[:999, "offer"] = "call"
    log = load(frame, arms=["none", "mail"], cost=[0, 0.5])
    rest = frame[1000:]
    assert np.array_equal(log.arms, rest["offer"] == "mail")
    assert np.array_equal(log.rewards, rest["paid"] - 0.5 * log.arms)


@pytest.mark.parametrize("seed", range(5))
def test_a_targeted_log_with_its_chances_raises_no_alarm(seed):
    frame, chances = trial(by_age, seed=seed)
    log = load(frame.assign(p=chances), probability="p")
    assert np.allclose(log.probabilities, chances)
    assert (log.features.shape[1], log.warnings) == (4, ())


@pytest.mark.parametrize("options", [{}, {"features": ["age"]}])
def test_a_targeted_log_without_its_chances_is_called_biased(options):
    log = load(trial(by_age)[0], **options)
    warning = first_warning(ImbalanceWarning, log)
    assert len(log.warnings) == 1 and log.diagnostics[0].doubt
    assert "'dataset.block=age'" in warning and "region" not in warning


def test_chances_under_any_name_are_noticed_even_if_the_features_look_sound():
    frame, chances = trial(by_age)
    frame = frame.assign(e=chances, score=np.random.default_rng(1).random(ROWS))
    log = load(frame, features=["region"])
    assert "'dataset.probability=e'" in first_warning(PropensityWarning, log)
    assert len(log.warnings) == 1
    dropped = load(frame, features=["region"], drop="e")
    assert "'dataset.block=age'" in first_warning(ImbalanceWarning, dropped)


def in_two_seasons(first, second, seed=0):
    """The rate doubles halfway, and mail adds nothing. The arguments are mail's two chances."""
    rng = np.random.default_rng(seed)
    late = np.arange(2 * ROWS) >= ROWS
    chance = np.where(late, second, first)
    mailed = rng.random(len(late)) < chance
    columns = {
        "day": [f"2024-03-{1 + row // 300:02} 09:{row % 60:02}" for row in range(len(late))],
        "offer": np.where(mailed, "mail", "none"),
        "paid": (rng.random(len(late)) < 0.3 + 0.3 * late).astype(int),
    }
    return pd.DataFrame(columns), np.where(mailed, chance, 1 - chance)


def test_a_ramp_that_meets_a_season_is_not_credited_to_the_arm():
    frame, chances = in_two_seasons(0.1, 0.9)
    undated, shuffled = frame.drop(columns="day"), frame.sample(frac=1, random_state=0)
    assert "'dataset.block=COLUMN'" in first_warning(SeasonWarning, load(undated))
    assert "'dataset.block=day'" in first_warning(SeasonWarning, load(shuffled))
    assert not load(frame.assign(p=chances), probability="p").warnings


@pytest.mark.parametrize("order", [["day"], ["offer", "day"], ["paid"], ["offer", "paid"]])
def test_a_season_or_a_sorted_file_alone_raises_no_alarm(order):
    frame, _ = in_two_seasons(0.3, 0.3)
    frame["paid"] |= (frame["offer"] == "mail") & (frame.index % 2 == 0)
    assert not load(frame.sort_values(order, kind="stable")).warnings


def test_outcomes_are_left_out_unless_named():
    frame, _ = trial()
    rng = np.random.default_rng(1)
    frame["spend"] = frame["paid"] * rng.lognormal(3, 1, ROWS).round(2)
    frame["opened"] = (frame["offer"] == "mail") & (rng.random(ROWS) < 0.3)
    log = load(frame)
    assert "Left out (likely an outcome): spend, opened." in log.notes
    assert log.features.shape[1] == 4
    named = load(frame, features=["age", "spend"])
    assert named.features.shape[1] == 2
    assert "spend" in first_warning(ImbalanceWarning, named)


def test_an_assigned_wave_hides_its_estimates_and_skips_rows_that_lacked_an_arm():
    frame, chances = trial(lambda age: np.where(age < 30, 0.0, 0.4))
    mail = np.where(frame["age"] < 30, 0.0, 0.4)
    added = {"assigned_wave": 1, "probability_mail": mail, "probability_none": 0.6}
    frame = frame.assign(arm_probability=np.minimum(chances, 0.6), **added)
    frame["estimate_mail"] = np.random.default_rng(0).random(ROWS)
    log = load(frame, probability="arm_probability")
    assert log.features.shape == ((frame["age"] >= 30).sum(), 4)
    assert log.features[:, 0].min() == 30


def test_blank_rewards_are_not_guessed():
    frame, _ = trial()
    blanks = frame.assign(paid=frame["paid"].replace(0, np.nan))
    with pytest.raises(InputError, match="blank_rewards=zero"):
        load(blanks)
    assert np.array_equal(load(blanks, blank_rewards="zero").rewards, frame["paid"])
    assert len(load(blanks, blank_rewards="skip").rewards) == frame["paid"].sum()
    some = load(frame.assign(paid=frame["paid"].mask(frame.index < 300)))
    warning = first_warning(MissingRewardWarning, some)
    assert "300 rows" in warning and "'dataset.blank_rewards=skip'" in warning


def test_blank_arms_may_be_a_control_group():
    frame, _ = trial()
    log = load(frame.assign(offer=frame["offer"].mask(frame.index < 1000)))
    assert len(log.arms) == 2000
    assert "1,000 rows" in first_warning(ArmWarning, log)


def test_a_column_that_only_sounds_like_a_chance_can_be_dropped_by_position():
    frame, _ = trial()
    assert load(frame.assign(prob=frame["age"] / 100), drop=-1).features.shape[1] == 4


def test_replay_refuses_what_evaluation_does_until_it_is_accepted():
    frame, _ = trial()
    with pytest.raises(InputError, match=r"(?s)holds '999'.*dataset.accept=\[outliers\]"):
        load(put(frame, "paid", 999))
    assert load(put(frame, "paid", 999), accept="outliers").rewards.max() == 999
    with pytest.raises(InputError, match=r"(?s)every row twice.*dataset.accept=\[repeats\]"):
        load(pd.concat([frame.assign(age=frame["age"] + frame.index / ROWS)] * 2))


def test_a_few_of_very_many_arms_are_replayed_by_their_chances():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"offer": rng.integers(1500, size=90_000), "p": 1 / 1500})
    log = load(frame.assign(paid=rng.integers(2, size=90_000)), probability="p", arms=[7, 3])
    assert (log.arms == 0).sum() == (frame["offer"] == 7).sum() and len(log.arms) == 90_000
    assert np.allclose(log.probabilities, 1 / 1500) and not log.warnings


def put(frame, column, value):
    return frame.assign(**{column: frame[column].astype(object).mask(frame.index == 6, value)})


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (None, {"arm": None}, "arm is not set"),
        (None, {"reward": "payd"}, "Did you mean 'paid'"),
        (None, {"reward": "offer"}, "different columns"),
        (None, {"features": ["age", "paid"]}, "which is the target"),
        (None, {"arms": ["mail", "nome"]}, "Did you mean 'none'"),
        (None, {"arms": ["mail"]}, "at least two arms"),
        (None, {"arms": "mail"}, "at least two arms"),
        (None, {"cost": 0.1}, "cost needs an arm's name"),
        (None, {"probability": "0.5"}, "same chances, leave it out"),
        (None, {"reward": "region"}, "holds words"),
        (None, {"cost": {"call": 1}}, "no such arm"),
        (None, {"cost": {"mail": -1}}, "cost must be"),
        (None, {"cost": [0, 1]}, "one number for each"),
        (None, {"probability": None}, "has the column 'propensity'"),
        (lambda f: f.assign(offer="mail"), {}, "1 different value"),
        (lambda f: f.assign(paid=np.nan), {"blank_rewards": "skip"}, "0 usable rows"),
        (lambda f: f.assign(offer=f.index), {}, "3,000 different values"),
        (lambda f: put(f, "offer", "mial"), {"arms": ["mail", "mial"]}, "'mial' has 1 usable row"),
        (lambda f: put(f, "paid", "lots"), {}, "row 8, column 'paid' holds 'lots'"),
        (lambda f: put(f, "propensity", 0), {}, "row 8.*above 0"),
        (lambda f: put(f, "propensity", "half"), {}, "row 8.*'half', but each row"),
        (lambda f: put(f, "propensity", None), {}, "row 8.*is blank"),
        (lambda f: f.assign(propensity=100 * f["propensity"]), {}, "at most 1"),
        (
            lambda f: f.assign(propensity=by_age(f["age"])),
            {},
            "not the chance of the row's own arm",
        ),
        (lambda f: f[(f["age"] < 50) | (f["offer"] == "none")], {}, "some people could not get"),
    ],
)
def test_a_bad_log_is_refused(change, options, words):
    frame, chances = trial(by_age)
    frame = frame.assign(propensity=chances)
    with pytest.raises(InputError, match=words):
        load(change(frame) if change else frame, **{"probability": "propensity"} | options)


def test_an_experiment_given_as_classes_is_pointed_to_replay():
    def warnings(frame, label):
        frame.to_csv("log.csv", index=False)
        return " ".join(load_file("log.csv", label).warnings)

    frame, _ = trial()
    targeted, chances = trial(by_age)
    assert "dataset=log" in warnings(frame, "paid")
    assert "dataset=log" in warnings(frame, "offer")
    assert "dataset=log" in warnings(targeted.assign(pscore=chances), "paid")
    assert "dataset=log" in warnings(targeted.rename(columns={"paid": "reward"}), "reward")
    assert not warnings(frame.drop(columns="offer"), "paid")
    assert not warnings(frame.assign(offer=frame["age"] // 30), "paid")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{LOG} horizon=900", "rows that replay can keep"),
        (f"{LOG} environment=classification", "a log is replayed"),
        (f"{LOG} algorithm=oracle", "true means"),
        ("dataset=wine environment=replay", "a log is replayed"),
        ("environment=replay", "add dataset=log"),
    ],
)
def test_an_impossible_replay_is_refused_before_it_runs(line, words):
    load(trial()[0])
    with pytest.raises(InputError, match=words):
        plan(line.split())


@pytest.mark.parametrize("columns", [["age", "offer", "paid"], ["offer", "paid"]])
def test_every_algorithm_replays_with_features_or_without(run_sweep, project, columns):
    load(trial(rows=400)[0][columns])
    names = {path.stem for path in (project / "conf/algorithm").glob("*.yaml")} - {"oracle"}
    cells = run_sweep(f"{LOG} algorithm={','.join(names)} index=exact replicates=1 horizon=60")
    assert len(cells) == len(names)
    for cell in cells:
        assert cell.measure("kept_rows") == 60
        assert 0.2 < cell.measure("value") < 0.65


def test_a_swept_cost_is_a_label_even_if_its_arm_s_name_has_a_dot():
    frame, _ = trial()
    load(frame.assign(offer=frame["offer"].replace("mail", "0.5 mg")))
    cells, *_ = plan([*LOG.split(), "algorithm=uniform", "dataset.cost.0.5 mg=0,0.1"])
    assert [cell.info.labels["dataset.cost.0.5 mg"] for cell in cells] == [0, 0.1]


def test_a_lead_that_may_be_chance_is_called_so_in_the_headline(capsys):
    frame, _ = trial()
    twins = frame.assign(offer="mail"), frame.assign(offer="none")  # so both arms earn the same
    load(pd.concat(twins))
    line = f"{LOG} algorithm=thompson,uniform horizon=100 replicates=3 n_jobs=1 output_dir=out"
    run(line.split(), [], True, "bankucb")
    headline = " ".join(capsys.readouterr().out.split("\n\n")[0].split())
    assert "earns the most" in headline and headline.endswith("may be chance.")


def test_a_run_reports_the_reward_a_round(capsys):
    frame, _ = trial(rows=8000)
    load(frame)
    line = f"{LOG} algorithm=thompson,uniform dataset.cost.mail=0.05 schedule=auto"
    run([*line.split(), "replicates=4", "n_jobs=1", "output_dir=out"], [], True, "bankucb")
    summary = pd.read_csv("out/summary.csv", index_col="algorithm")
    arms = frame.groupby("offer")["paid"].agg(["mean", "sem"])
    mail, none = arms["mean"] - [0.05, 0]
    assert summary["value_mean"]["uniform"] == pytest.approx((mail + none) / 2)
    assert summary["value_se"]["uniform"] == pytest.approx(np.hypot(*arms["sem"]) / 2, rel=0.25)
    assert summary["value_mean"]["thompson"] == pytest.approx(mail, abs=0.02)
    said = capsys.readouterr()
    assert f"can keep about {(frame['offer'] == 'mail').sum():,} of the 8,000 rows" in said.err
    for text in (said.out, Path("out/report.html").read_text()):
        assert "even split" in text
        assert "best arm: mail" in text
        assert "On log.csv, Thompson sampling earns the most" in text
    page = Path("out/report.html").read_text()
    assert "may be chance" not in page
    assert all(words in page for words in ("Features (2", "at a cost of 0.05", "Reward: paid."))
    assert summary.loc["uniform", ["gain_mean", "gain_se"]].tolist() == [0, 0]
