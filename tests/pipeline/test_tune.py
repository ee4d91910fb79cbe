"""`tune.trials`."""

import json

import numpy as np
import pandas as pd
import pytest

from bankucb import InputError, compare, load
from bankucb.environments.base import Streams
from bankucb.pipeline.run import plan
from bankucb.policies.linucb import LinUCB
from bankucb.warnings import RunWarning

DIAL = """
def __init__(self, seed, dim, dial=0.5, other=0):
    self.rng, self.dial = np.random.default_rng(seed), dial
    self.arm = None

def select(self, contexts):
    random = self.rng.integers(2, size=len(contexts))
    is_greedy = (self.rng.random(len(contexts)) < self.dial) & (self.arm is not None)
    return np.where(is_greedy, self.arm or 0, random)

def update(self, contexts, arms, rewards):
    self.arm = 0
    if self.dial == 0.75:
        raise ValueError("a bad setting")
"""


@pytest.fixture
def quick(tmp_path):
    return {"horizon": 200, "replicates": 3, "n_jobs": 1, "store_dir": tmp_path / "store"}


def table(here, name):
    return pd.read_csv(here.folder / "out/tables" / f"{name}.csv")


def test_the_best_geometric_mean_on_other_seeds_is_reported_on_fresh_ones(quick):
    tasks, quick = ["wheel", "linear"], quick | {"schedule": "shares"}
    alphas = {"alpha": [0.01, 0.3, 30]}
    results = compare("linucb", tasks, algorithm=alphas, tune={"trials": 9}, **quick)
    tuned = results.tuned.set_index("algorithm.alpha")
    assert sorted(tuned.index) == [0.01, 0.3, 1, 30] and tuned["is_default"].idxmax() == 1

    by_hand = compare("linucb", tasks, algorithm={"alpha": [*tuned.index]}, seed=1000, **quick)
    logs = np.log(by_hand.summary["regret_mean"]).groupby(by_hand.summary["algorithm.alpha"])
    assert tuned["score"].to_dict() == pytest.approx(np.exp(logs.mean()).to_dict())
    (best,) = tuned.index[tuned["chosen"]]
    assert best == tuned["score"].idxmin()

    plain = compare("linucb", tasks, algorithm={"alpha": best}, **quick)
    assert results.summary["key"].tolist() == plain.summary["key"].tolist()
    assert results.table().index.tolist() == ["LinUCB"]


def test_everyone_gets_the_same_budget_and_the_report_says_who_could_not_use_it(here):
    here.policy(DIAL, "dial: 0.5")
    line = "-m environment=cones,bumps algorithm=mine algorithm.dial=0.1,0.9 tune.trials=4"
    here.run(
        f"{line} rivals=[linucb,lin_ts,thompson] environment.shuffle_arms=false output_dir=out"
    )
    tuned = table(here, "tuned")
    assert tuned["algorithm"].value_counts().to_dict() == {"linucb": 4, "lin_ts": 4, "mine": 3}
    assert tuned.groupby("algorithm")[["chosen", "is_default"]].sum().eq(1).all(axis=None)
    assert sorted(table(here, "ranking")["contender"]) == ["lin_ts", "linucb", "mine", "thompson"]
    said = " ".join(here.out.split())
    assert "Thompson sampling had nothing to tune" in said
    assert "fewer settings for mine (3)" in said
    assert "dial of mine at the upper end" in said
    assert load("out").tuned[["algorithm", "setting"]].equals(tuned[["algorithm", "setting"]])


def test_it_resumes_from_the_store_and_a_larger_budget_only_adds(here):
    here.run("tune.trials=3 output_dir=out")
    first = table(here, "tuned")
    here.run("tune.trials=5 output_dir=out")
    assert "5 cells: 6 replicates stored, 4 to run" in here.err
    assert table(here, "tuned")["score"][:3].equals(first["score"])


def test_no_seed_of_the_report_is_tuned_on(here):
    here.policy("def __init__(self, seed, k=0):\n    print(seed, file=open('seeds', 'a'))", "k: 0")
    here.run("-m algorithm=mine algorithm.k=1,2 seed=0,1000 tune.trials=3 output_dir=out")
    (search,) = json.loads((here.folder / "out/provenance.json").read_text())["tuning"]
    assert search["seeds"] == [2000, 3000]
    played = set(map(int, (here.folder / "seeds").read_text().split()))
    assert played >= {Streams.of(s, n).policy_seed for s in (0, 1000, 2000, 3000) for n in (0, 1)}


def test_a_key_that_the_user_sets_is_held_and_the_file_s_other_ranges_are_searched(here):
    here.run("algorithm.alpha=0.25 tune.trials=3 output_dir=out")
    assert table(here, "tuned")["setting"][0] == "ridge=1.0, standardize=false"
    assert here.summary("out")["algorithm.alpha"].tolist() == [0.25]


def test_an_experiment_s_own_sweep_and_a_user_s_own_ranges_are_searched(here):
    here.policy(DIAL, "dial: 0.5\n# tune: dial=interval(0.8, 1)\n# tune: other=range(3)\n")
    cells = "cells: ['algorithm=mine,linucb algorithm.linucb.alpha=tag(log,interval(0.1,9))']"
    here.write("experiment/mine", f"tune: {{trials: 4}}\n{cells}")
    here.bankucb("experiment=mine horizon=40 replicates=2 n_jobs=1 output_dir=out")
    tried = table(here, "tuned").query("not is_default").set_index("algorithm")
    assert tried.loc["mine", "algorithm.dial"].between(0.8, 1).tolist() == [True] * 3
    assert tried.loc["linucb", "algorithm.alpha"].between(0.1, 9).tolist() == [True] * 3
    assert "algorithm.ridge" not in tried
    here.policy(DIAL, "# tune: dail=0.1,0.2")
    assert "dail=0.1,0.2` in" in here.refused("algorithm=mine tune.trials=2")


def test_each_task_may_have_its_own_setting_under_one_name(quick):
    keys = {
        "algorithm": {"alpha": "tag(log, interval(0.01, 30))"},
        "tune": {"trials": 3, "per": "task"},
    }
    results = compare({"Ours": LinUCB}, ["wheel", "linear"], rivals=["uniform"], **keys, **quick)
    chosen = results.tuned.query("chosen")
    assert chosen["task"].tolist() == ["wheel d=2", "linear d=8"]
    assert results.summary["algorithm.alpha"][:2].tolist() == chosen["algorithm.alpha"].tolist()
    assert results.table().index.tolist() == ["Ours", "Uniform"]


def test_a_rival_that_is_also_swept_has_one_row(here):
    here.run("-m algorithm.alpha=1,3 rivals=[linucb] tune.trials=4 output_dir=out")
    assert len(here.summary("out")) == 1
    assert table(here, "tuned")["algorithm.alpha"].tolist() == [1, 3]


def test_but_a_variant_keeps_its_baseline_and_a_short_budget_is_named(here):
    here.run(
        "-m algorithm.alpha=0.1,3,5 algorithm.ridge=50 rivals=[linucb] tune.trials=3 output_dir=out"
    )
    assert (here.summary("out")["algorithm.ridge"] == 50).tolist() == [True, False]
    assert "listed settings untried" in " ".join(here.out.split())
    cells = "cells: ['algorithm.alpha=0.1,3', algorithm.label=Reference]"
    here.write("experiment/both", cells)
    here.run("experiment=both tune.trials=3 output_dir=out")
    assert table(here, "chosen")["contender"].tolist() == ["linucb", "Reference"]


def test_a_setting_that_fails_loses_with_a_warning(here, quick):
    here.policy(DIAL)
    from mine import Mine

    with pytest.warns(RunWarning, match="Mine.*a bad setting"):
        results = compare(Mine, "cones", algorithm={"dial": [0.75, 1]}, tune={"trials": 3}, **quick)
    scores = results.tuned.set_index("algorithm.dial")["score"]
    assert scores.isna().to_dict() == {0.5: False, 0.75: True, 1: False}
    assert results.summary["algorithm.dial"].tolist() == [1]


def test_a_replay_is_tuned_by_ranks(here):
    rng = np.random.default_rng(0)
    x, arm = rng.random(2000), rng.choice(["a", "b"], 2000)
    reward = rng.normal(np.where(arm == "a", x, 1 - x), 0.1)
    pd.DataFrame({"x": x, "arm": arm, "y": reward}).to_csv("log.csv", index=False)
    log = "dataset=log dataset.path=log.csv dataset.arm=arm dataset.reward=y horizon=300"
    words = f"-m {log} algorithm=linucb algorithm.alpha=0.01,500 tune.trials=3 schedule=shares"
    here.bankucb(f"{words} replicates=2 n_jobs=1 output_dir=out")
    scores = table(here, "tuned").set_index("algorithm.alpha")["score"]
    assert scores[500] == 3 and scores.sum() == 6
    assert here.summary("out")["regret_mean"][0] < 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("tune.trials=-1", "tune.trials must be"),
        ("tune.per=all", "suite, task"),
        ("-m tune.trials=2,3", "cannot be swept"),
        ("-m tune.trials=3 algorithm.bonsu=1,2", "Did you mean algorithm.bonus"),
        ("-m tune.trials=9 algorithm.bonus=1,-1", "algorithm.bonus must be"),
        ("-m tune.trials=3 hydra/sweeper=optuna algorithm.bonus=1,2", "Keep one of them"),
    ],
)
def test_a_slip_is_refused_before_anything_runs(here, line, words):
    assert words in here.refused(line)
    assert not list(here.folder.glob("outputs/store/*/*.npz"))


def test_it_has_no_plan_and_an_untuned_run_has_no_figure_of_it(quick):
    with pytest.raises(InputError, match="no plan"):
        plan(["tune.trials=2"])
    results = compare("linucb", "cones", **quick)
    assert results.tuned.empty and results.ranking.empty
    for name, words in (("tuning", "nothing was tuned"), ("ranking", "at least two tasks")):
        with pytest.raises(InputError, match=words):
            results.plot(name)


@pytest.mark.parametrize("name", ["My policy", "O'Brien, v1.2"])
@pytest.mark.parametrize("keys", [{}, {"alpha": "interval(0.1, 2)"}])
def test_a_name_may_hold_spaces_and_signs(quick, name, keys):
    quick |= {"algorithm": {name: keys}} if keys else {}
    results = compare({name: "linucb"}, "linear", tune={"trials": 3}, **quick)
    assert results.tuned["algorithm.alpha"].nunique() == 3


def test_but_no_equals_sign_where_a_key_names_it(quick):
    with pytest.raises(InputError, match="Choose another name"):
        compare({"k=3": "linucb"}, "linear", algorithm={"k=3": {"alpha": [1, 2]}}, **quick)


def test_beside_an_untuned_run_only_those_who_tried_are_said_to_have(quick, tmp_path):
    tuned, plain = tmp_path / "tuned", tmp_path / "plain"
    compare({"Ours": "linucb"}, "linear", tune={"trials": 3}, output_dir=tuned, **quick)
    compare("lin_ts", "linear", output_dir=plain, **quick)
    results = load(tuned, plain)
    assert "Ours could try 3 settings" in repr(results) and "Each algorithm" not in repr(results)
    assert set(results.tuned["algorithm"]) == {"Ours"}
