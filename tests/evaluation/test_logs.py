"""Which histories can answer, and what is said of those that cannot."""

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError, evaluate
from bankucb.warnings import (
    ImbalanceWarning,
    LeakageWarning,
    MissingRewardWarning,
    OverlapWarning,
    PropensityWarning,
    SampleRatioWarning,
    SeasonWarning,
)

pytestmark = pytest.mark.filterwarnings("ignore::bankucb.warnings.LeakageWarning")


def own_chance_only(frame):
    return frame.drop(columns=frame.filter(regex="^probability_|^assigned_wave").columns)


def no_calls_for_basic(people, wave):
    may = (people["plan"] == "plus").to_numpy()[:, None]
    return np.where(may, [0.2, 0.3, 0.5], [0, 0.6, 0.4])


def test_old_files_and_foreign_logs_agree_with_new_files(waves):
    history = waves()
    new = evaluate(history).arms
    log = pd.concat(history)[["age", "arm", "reward", "arm_probability", "assigned_wave"]]
    log.columns = ["age", "item", "click", "p", "week"]
    names = {"arm": "item", "reward": "click", "probability": "p", "wave": "week"}
    shuffled = log.sample(frac=1, random_state=0)
    for other in evaluate([*map(own_chance_only, history)]), evaluate(shuffled, columns=names):
        np.testing.assert_allclose(other.arms["estimate"], new["estimate"])
        np.testing.assert_allclose(other.arms["low"], new["low"], atol=0.003)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("version", [1, 2])
def test_each_released_file_is_read(project, tmp_path, version):
    result = evaluate(project / f"tests/campaign/assigned_v{version}.csv", output_dir=tmp_path)
    assert result.arms["arm"].tolist() == ["email", "post", "sms"]
    assert result.finding.startswith("Too few") and result.arms["low"].isna().all()


def test_a_log_without_probabilities_is_refused_unless_randomized(trial, waves):
    with pytest.raises(InputError, match=r"who was chosen(.|\n)*'propensity'.*randomized=true"):
        evaluate(trial.assign(propensity=0.3))
    first, *later = waves()
    export = first[["age", "plan", "arm", "reward"]]
    with pytest.raises(InputError, match=r"history\[0\] does not say"):
        evaluate([export, *later])
    mixed = evaluate([export, *later], randomized=True).arms
    np.testing.assert_allclose(mixed["estimate"], evaluate([first, *later]).arms["estimate"], 0.02)
    with pytest.warns(PropensityWarning, match="randomized=true"):
        evaluate(later, randomized=True)


def test_a_test_that_was_not_random_is_doubted(trial):
    trial.loc[trial["age"] > 70, "arm"] = "sms"
    with pytest.warns(ImbalanceWarning, match=r"\bage\b"):
        result = evaluate(trial, randomized=True)
    assert result.finding.endswith("unequal mix of age may overturn this.")
    assert "Can we stop? Yes" not in str(result)


@pytest.mark.parametrize("value", [0, -0.2, 33, None, "high"])
def test_an_impossible_probability_is_named(waves, value):
    wave = own_chance_only(waves()[1]).astype({"arm_probability": object})
    wave.loc[7, "arm_probability"] = value
    with pytest.raises(InputError, match=r"row \d+, column 'arm_probability'.*at most 1"):
        evaluate(wave, randomized=True)


def test_an_arm_changed_after_the_draw_is_refused(waves):
    wave = waves()[1]
    wave.loc[wave["arm_probability"].idxmax(), "arm"] = "call"
    with pytest.raises(InputError, match="put back the one that was drawn"):
        evaluate(wave)


def test_an_arm_that_some_could_not_get_is_valued_on_the_others(waves):
    def truth(people, wave):
        return np.array([0.3, 0.1, 0.1]) + 0.4 * (people["plan"] == "plus").to_numpy()[:, None]

    history = waves(truth, no_calls_for_basic)
    result = evaluate(history)
    assert not result.warnings and "could not get these arms: call (" in " ".join(result.notes)
    call, lead = result.arms.iloc[0], result.contrasts.iloc[0]
    assert call["low"] < 0.7 < call["high"] and "of 3,600 rows" in call["note"]
    assert lead["arm"] == "call" and lead["low"] < 0.2 < lead["high"] < 0.3
    assert str(result.rule).startswith("everyone: call (where that is not possible, ")
    with pytest.warns(SampleRatioWarning, match=r": call\."):
        blind = evaluate([*map(own_chance_only, history)])
    assert blind.arms["low"].isna().tolist() == [True, False, False]


@pytest.mark.parametrize("kind", ["new", "old", "foreign", "randomized"])
def test_a_late_arm_gets_no_credit_for_a_good_season(waves, kind):
    def policy(people, wave):
        return np.tile([0.4, 0.3, 0.3] if wave == 2 else [0, 0.5, 0.5], (len(people), 1))

    history = waves(lambda _, wave: np.array([0.1, 0.2, 0.2]) + 0.4 * (wave == 2), policy)
    if kind != "new":
        history = [own_chance_only(frame) for frame in history]
        history[:2] = [w.drop(columns=["estimate_call", "uncertainty_call"]) for w in history[:2]]
    if kind in ("foreign", "randomized"):
        logged = ["arm_probability"] if kind == "foreign" else []
        history = [w[["arm", "reward", *logged]] for w in history]
    with pytest.warns(OverlapWarning, match=r": call \(\d"):
        result = evaluate(history, randomized=kind == "randomized")
    against = result.contrasts[result.contrasts["versus"] == "call"]
    assert len(against) == 2 and (against["rows"] == 1500).all()
    assert ((against["low"] < 0.1) & (against["high"] > 0.1)).all()


def test_the_chance_of_treatment_is_not_the_chance_of_the_rows_arm():
    rng = np.random.default_rng(0)
    chance = rng.uniform(0.1, 0.4, 3000)
    log = pd.DataFrame({"arm": rng.random(3000) < chance, "arm_probability": chance})
    with pytest.warns(SampleRatioWarning):
        result = evaluate(log.assign(reward=rng.random(3000)))
    assert result.contrasts["low"].isna().all() and "cannot be compared" in result.finding


def test_a_log_that_never_explored_cannot_compare(trial, tmp_path):
    with pytest.warns(OverlapWarning, match=r"call \(.*email \(.*sms \("):
        result = evaluate(trial.assign(arm_probability=1), output_dir=tmp_path)
    assert result.contrasts["estimate"].isna().all() and "cannot be compared" in result.finding


def test_blanks_that_differ_by_arm_are_reported_and_those_of_a_wave_still_out_are_not(
    waves, recwarn
):
    history = waves()
    history[1].loc[::3, "reward"], history[2]["reward"] = np.nan, np.nan
    out = evaluate(history, accept="empty_waves")
    assert out.by_wave["wave"].unique().tolist() == ["1", "2"] and not recwarn
    first = history[0]
    first.loc[(first["arm"] == "sms") & (first["age"] > 50), "reward"] = np.nan
    with pytest.warns(MissingRewardWarning, match=": sms"):
        result = evaluate(history, accept="empty_waves")
    assert result.finding.endswith("the blank rewards may overturn this.")
    assert result.arms["blank"].sum() == 400 + first["reward"].isna().sum()


def test_one_heavy_row_is_reported(waves):
    history = [w.assign(reward=w["reward"] * w["age"]) for w in waves()]
    history[2].loc[history[2]["arm"].eq("call").idxmax(), "reward"] = 2000
    with pytest.warns(OverlapWarning, match=r": call \(\d\d%\)"):
        call = evaluate(history, accept="outliers").arms.iloc[0]
    weights = 1 / pd.concat(history).query("arm == 'call'")["arm_probability"]
    assert call["effective_rows"] == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
    assert call["largest_weight_share"] == pytest.approx(10 / weights.sum())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("rewards", [[0] * 400, [1] * 29 + [0] * 371, [3.5, 1.0], [7, None]])
def test_thin_data_gets_words_and_no_interval(rewards, tmp_path):
    rows = pd.DataFrame({"arm": ["a", "b"] * (len(rewards) // 2), "reward": rewards})
    with np.errstate(all="raise"):
        result = evaluate(rows, randomized=True, output_dir=tmp_path)
    assert result.finding.startswith("Too few") and not result.stopping.settled
    assert result.arms[["low", "high"]].isna().all(axis=None)
    assert result.contrasts["note"].str.startswith("no interval").all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"control": "emial"}, "Did you mean 'email'"),
        ({"by": "agee"}, "Did you mean 'age'"),
        ({"by": "reward"}, "records the draw"),
        ({"drop": "nope"}, "drop=nope"),
        ({"features": ["arm"]}, "records the draw"),
        ({"id": "who"}, "id=who"),
        ({"id": "age", "features": ["age"]}, "is the id"),
        ({"looks": 0}, "looks must be"),
        ({"retired": ["call", "email", "sms"]}, "every arm"),
        ({"randomized": "no"}, "True or False"),
    ],
)
def test_a_bad_key_is_refused(trial, keys, message):
    with pytest.raises(InputError, match=message):
        evaluate(trial, **{"randomized": True} | keys)


def test_there_must_be_rewards_and_two_arms(trial):
    with pytest.raises(InputError, match="no reward yet"):
        evaluate(trial.assign(reward=None), randomized=True)
    with pytest.raises(InputError, match="nothing to compare"):
        evaluate(trial.assign(arm="sms"), randomized=True)


def test_a_column_filled_in_later_stays_out_of_the_rule(waves):
    history = [w.assign(revenue=w["reward"] * (w["age"] + 3.5)) for w in waves()]
    with pytest.warns(LeakageWarning, match="revenue"):
        assert "revenue" not in str(evaluate(history).rule)


def test_a_floor_that_nobody_drew_casts_no_doubt_on_a_feature(waves, recwarn):
    def greedy(people, wave):
        young = (people["age"] < 49).to_numpy()[:, None]
        steered = np.where(young, [1e-4, 1e-4, 0.9998], [1e-4, 0.9998, 1e-4])
        return steered if wave else np.full(steered.shape, 1 / 3)

    result = evaluate(waves(policy=greedy))
    assert "Features (2): age" in " ".join(result.notes)
    assert result.contrasts["note"].str.contains("almost no chance").all()
    assert not [each for each in recwarn if "age" in str(each.message)]


def test_a_lead_that_has_changed_hands_is_no_reason_to_stop(waves):
    history = waves(lambda _, wave: [0.1, 0.2, 0.35] if wave == 2 else [0.1, 0.6, 0.2])
    with pytest.warns(SeasonWarning, match="email and .*sms"):
        result = evaluate(history)
    assert result.finding.endswith("sms led the latest wave.")
    assert "Can we stop? Not safely" in str(result)
    assert not result.stopping.settled and not result.stopping.may_stop


def test_one_strong_arm_among_many_quiet_ones_is_found(tmp_path):
    arms = np.arange(4000) % 50
    rewards = np.random.default_rng(0).random(4000) < np.where(arms == 7, 0.6, 0.03)
    rows = pd.DataFrame({"arm": arms, "reward": rewards})
    result = evaluate(rows, randomized=True, output_dir=tmp_path)
    assert result.finding.startswith("Arm 7 raises") and result.stopping.settled
    assert len(result.contrasts) == 49 and result.arms["low"].notna().sum() == 1


def test_two_sends_in_one_file_are_not_taken_for_one(waves):
    def policy(people, wave):
        return np.tile([0.1, 0.1, 0.8] if wave else [0.1, 0.8, 0.1], (len(people), 1))

    sends = waves(
        lambda _, wave: np.array([0.1, 0.1, 0.2]) + 0.4 * (not wave), policy, (1500, 1500)
    )
    export = pd.concat(sends)[["arm", "reward", "assigned_wave"]].set_axis(
        ["arm", "reward", "week"], axis=1
    )
    with pytest.warns(UserWarning) as caught:
        result = evaluate(export, randomized=True)
    assert caught[0].category is SeasonWarning
    assert "columns.wave=week" in str(caught[0].message) and "may overturn" in result.finding
    assert evaluate(export, randomized=True, columns={"wave": "week"}).stopping.leader == "sms"
