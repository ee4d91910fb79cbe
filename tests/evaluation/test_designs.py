"""What changes once the user says which way is better, and how the trial was drawn."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from bankucb import InputError, evaluate
from bankucb.campaign.evaluate.rules import forward
from bankucb.cli.evaluate import main
from bankucb.warnings import ClusterWarning, DirectionWarning, OverlapWarning

pytestmark = pytest.mark.filterwarnings("error::bankucb.warnings.BankucbWarning")
FOOS = Path(os.environ.get("BANKUCB_DATA_DIR", "absent")) / "experiments/foos_etal.rda"
UNEVEN = [20, 35, 50, 60, 80, 100, 120, 150, 200, 260, 400, 700]


def stores(sizes, seed=0):
    rng, store = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    is_b = rng.permutation(len(sizes))[store] % 2
    reward = rng.normal(0, 0.5, len(sizes))[store] + rng.normal(0, 1, len(store))
    return pd.DataFrame({"store": store, "arm": np.where(is_b, "b", "a"), "reward": reward})


def lead(history, **keys):
    (found,) = evaluate(history, randomized=True, **keys)._wording.answers.leads.values()
    return found


def test_less_is_better_mirrors_every_figure_and_keeps_its_sign(waves, tmp_path):
    history = [wave.assign(mine="sms") for wave in waves()]
    keys = {"control": "call", "by": "plan", "rule": "mine"}
    more = evaluate(history, **keys)
    lost = [wave.assign(reward=1 - wave["reward"]) for wave in history]
    less = evaluate(lost, direction="minimize", output_dir=tmp_path, **keys)
    for name, top in (("arms", 1), ("by_wave", 1), ("policies", 1), ("contrasts", 0), ("gains", 0)):
        one, other = getattr(more, name), getattr(less, name)
        mirrored = top - one[["estimate", "high", "low"]].to_numpy()
        np.testing.assert_allclose(other[["estimate", "low", "high"]], mirrored, atol=1e-9)
    np.testing.assert_allclose(less.arms["plain_mean"], 1 - more.arms["plain_mean"])
    assert (str(less.rule), less.stopping.leader) == (str(more.rule), more.stopping.leader)
    assert "points less than the best single arm" in " ".join(str(less).split())
    assert re.match(r"Personalising pays: .* lowers .* lower is better\)", less.finding)
    assert json.loads((tmp_path / "evaluation.json").read_text())["direction"] == "minimize"
    assert not re.search(r"\bearn(s|ed)", str(less) + (tmp_path / "report.html").read_text())


def test_a_reward_that_sounds_unwelcome_is_named_with_its_direction():
    rng = np.random.default_rng(0)
    arms = rng.choice(["none", "offer"], 4000)
    churned = np.where(rng.random(4000) < np.where(arms == "offer", 0.13, 0.2), "yes", "no")
    trial, keys = (
        pd.DataFrame({"arm": arms, "churned": churned}),
        {"columns": {"reward": "churned"}},
    )
    with pytest.warns(DirectionWarning, match="'direction=minimize'"):
        finding = evaluate(trial, randomized=True, **keys).finding
    assert finding.startswith("Arm none raises churned") and "(higher is better)" in finding
    result = evaluate(trial, randomized=True, direction="minimize", **keys)
    assert result.finding.startswith("Arm offer lowers churned") and result.stopping.may_stop
    assert result.contrasts["high"][0] < 0 < result.arms["low"].min()
    assert evaluate(trial, randomized=True, direction="maximize", **keys).stopping.leader == "none"


@pytest.mark.parametrize("seed", range(3))
def test_the_clustered_error_is_that_of_statsmodels_where_the_two_methods_meet(seed):
    """With equal clusters, CR2 is the plain sandwich times m / (m - 1), for m clusters an arm."""
    trial = stores([50] * 16, seed)
    how = {"groups": trial["store"], "use_correction": False}
    fit = smf.ols("reward ~ arm", trial).fit(cov_type="cluster", cov_kwds=how)
    found = lead(trial, cluster="store")
    assert found.error == pytest.approx(fit.bse.iloc[1] * np.sqrt(8 / 7))
    assert (found.value, found.dof) == pytest.approx((abs(fit.params.iloc[1]), 14))


def test_the_error_of_uneven_clusters_is_that_of_estimatr():
    """The figures are from difference_in_means in R's estimatr 1.0.0, which has 4.7 degrees."""
    found = lead(stores(UNEVEN), cluster="store")
    assert (found.value, found.error) == pytest.approx((0.122084717, 0.457283063))
    assert 2 < found.dof < 4.7


@pytest.mark.skipif(not FOOS.is_file(), reason="needs BANKUCB_DATA_DIR")
def test_streets_that_were_drawn_within_wards():
    """Likewise from estimatr."""
    keys = {"columns": {"arm": "treat", "reward": "marked_register_2014"}, "drop": "weights"}
    with pytest.warns(ClusterWarning, match="'cluster=street'"):
        assert not evaluate(FOOS, randomized=True, **keys).stopping.may_stop
    streets, wards = (lead(FOOS, cluster="street", **keys, **k) for k in ({}, {"block": "ward"}))
    assert (streets.value, streets.error) == pytest.approx((0.0340739958, 0.0184262832))
    assert (wards.value, wards.error) == pytest.approx((0.0283333325, 0.0177243948))


def test_one_cluster_an_arm_gets_no_interval():
    result = evaluate(stores([500, 500]), randomized=True, cluster="store")
    assert "too few clusters" in result.finding and result.contrasts["low"].isna().all()


def test_clusters_that_keep_their_arm_for_several_waves_count_once():
    trial = stores([120] * 16).assign(week=lambda rows: rows.index % 4)
    weekly, once = (
        lead(trial, cluster="store", columns={"wave": "week"}),
        lead(trial, cluster="store"),
    )
    assert (weekly.error, weekly.dof) == pytest.approx((once.error, once.dof))


@pytest.mark.parametrize("columns", [{}, {"wave": "week"}])
def test_a_rule_is_scored_on_other_clusters_than_it_was_fitted_to(monkeypatch, columns):
    trial = stores([40] * 60).assign(week=lambda rows: rows.index % 2, age=lambda r: r.index % 37)
    store, events = trial["store"].to_numpy(), []

    def spy(name, rows_at):
        real = getattr(forward, name)
        monkeypatch.setattr(
            forward, name, lambda *a: events.append(set(store[a[rows_at]])) or real(*a)
        )

    spy("fit_rule", 3)
    spy("follow", 2)
    evaluate(trial, randomized=True, cluster="store", columns=columns)
    pairs = list(zip(events[:-1:2], events[1::2], strict=True))
    assert len(pairs) >= 4 and not any(trained & scored for trained, scored in pairs)


def test_blocks_are_compared_within_themselves_and_weighted_by_size():
    rng, site = np.random.default_rng(0), np.repeat([0, 1, 2], [1000, 2000, 3000])
    is_b = rng.random(6000) < np.take([0.2, 0.5, 0.8], site)
    reward = rng.binomial(1, np.take([0.1, 0.3, 0.5], site) - 0.04 * is_b)
    trial = pd.DataFrame({"site": site, "arm": np.where(is_b, "b", "a"), "reward": reward})
    cells, shares = trial.groupby(["site", "arm"])["reward"], np.array([1, 2, 3]) / 6
    means, variances = cells.mean().unstack(), (cells.var() / cells.size()).unstack()
    found = lead(trial, block="site")
    assert found.value == pytest.approx(abs(shares @ (means["a"] - means["b"])))
    assert found.error == pytest.approx(np.sqrt(shares**2 @ variances.sum(axis=1)), rel=0.03)
    with pytest.warns(OverlapWarning, match=r"block.*: a \("):
        assert lead(trial[(site < 2) | is_b], block="site").rows == 3000


def test_matched_pairs_get_the_paired_t_test():
    rng = np.random.default_rng(0)
    rewards = rng.normal(0, 3, (60, 1)) + rng.normal([0, 1], 1, (60, 2))
    trial = pd.DataFrame({"pair": np.repeat(range(60), 2), "arm": ["a", "b"] * 60})
    found, gaps = lead(trial.assign(reward=rewards.ravel()), block="pair"), np.diff(rewards).ravel()
    assert (found.value, found.dof) == pytest.approx((gaps.mean(), 59))
    assert found.error == pytest.approx(gaps.std(ddof=1) / np.sqrt(60))


@pytest.mark.parametrize("typo", [False, True])
def test_an_earlier_value_narrows_the_interval_as_cuped_does(typo):
    rng = np.random.default_rng(0)
    before, is_b = rng.lognormal(4, 1, 3000), rng.random(3000) < 0.5
    reward = 0.8 * before + 4 * is_b + rng.normal(0, 10, 3000)
    trial = pd.DataFrame({"before": before, "arm": is_b, "reward": reward})
    cuped = smf.ols("reward ~ arm + before", trial).fit(cov_type="HC2").bse.iloc[1]
    trial.loc[0, "before"] *= 1e6 if typo else 1  # then its rank still serves
    plain = lead(trial.drop(columns="before")).error
    assert lead(trial, features="before").error < (0.8 * plain if typo else 1.1 * cuped)


def test_a_column_called_like_a_key_is_an_ordinary_one(trial):
    named = trial.assign(cluster=trial["age"] % 7, block=trial["age"] % 3, goal=trial["age"] % 2)
    result = evaluate(named.drop(columns="before"), randomized=True)
    assert "Features (4): age, block, cluster, goal." in result.notes
    pd.testing.assert_frame_equal(
        result.arms, evaluate(trial[["arm", "reward"]], randomized=True).arms
    )


def test_the_command_takes_the_same_keys(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stores([30] * 40).assign(area=lambda rows: rows["store"] // 20).to_csv("trial.csv", index=False)
    keys = {"cluster": "store", "block": "area", "direction": "minimize"}
    main(
        ["history=trial.csv", "split.a=50%", "split.b=1/2", *(f"{k}={v}" for k, v in keys.items())]
    )
    assert str(evaluate("trial.csv", split={"a": 1, "b": 1}, **keys)) in capsys.readouterr().out
    assert "40 clusters" in Path("evaluation/report.html").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"direction": "lower"}, "maximize, minimize"),
        ({"cluster": "stor"}, "Did you mean 'store'"),
        ({"cluster": "arm"}, "records the draw"),
        ({"cluster": "store", "block": "store"}, "both name"),
        ({"cluster": "store", "features": "store"}, "is the cluster"),
        ({"block": ["store"]}, "one column"),
        ({"block": "gappy"}, "row 0.*each row needs its block"),
        ({"split": 0.5}, "each arm's name"),
        ({"split": {"c": 0.5}}, "no such arm"),
        ({"split": {"a": 50}}, "no share for 'b'"),
        ({"split": {"a": 0.7, "b": 0.7}}, "140%"),
        ({"split": {"a": "half"}}, "a share above 0"),
    ],
)
def test_a_bad_design_is_refused(keys, message):
    trial = stores([30] * 10).assign(gappy=lambda rows: rows["store"].where(rows.index > 0))
    with pytest.raises(InputError, match=message):
        evaluate(trial, randomized=True, **keys)
