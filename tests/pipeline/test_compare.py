"""`bankucb.compare`."""

import importlib
import logging
import os
import subprocess
import sys
from functools import partial

import nbformat
import numpy as np
import pandas as pd
import pytest
from hydra import compose, initialize, version
from nbclient import NotebookClient
from omegaconf import OmegaConf

from bankucb import BaNkUCB, Environment, Episode, InputError, compare, load
from bankucb.environments.cones import Cones
from bankucb.policies.linucb import LinUCB
from bankucb.policies.oracle import Oracle

QUICK = {"horizon": 60, "replicates": 3, "n_jobs": 1}
FIXED = """
import numpy as np
import bankucb

class Fixed:
    def select(self, contexts):
        return np.full(len(contexts), {})
    def update(self, contexts, arms, rewards):
        pass
"""
COMPARE = "bankucb.compare([Fixed, 'uniform'], 'cones', horizon=60, replicates=4, n_jobs=2)"


class Rule:
    def __init__(self, pick=np.argmax, hidden=(1, 2), lean=0.0):
        self.pick, self.lean = pick, lean

    def select(self, contexts):
        return self.pick(contexts[:, :1] * [1, -1] + [self.lean, 0], axis=1)

    def update(self, contexts, arms, rewards):
        pass


class Seesaw(Environment):
    n_arms, dim, sigma = 2, 1, 0.1

    def __init__(self, slope=1.0):
        self.slope = slope

    def draw(self, horizon, streams):
        x = streams.contexts.uniform(-1, 1, (horizon, 1))
        means = self.slope * np.hstack([x, -x])
        return Episode(x, means, streams.noise.normal(means, 0.1), np.array([[-1.0], [1.0]]))


def test_it_gives_the_command_s_numbers_and_shares_its_store(here):
    here.policy("def __init__(self, arm=0): self.select = lambda x: np.full(len(x), arm)")
    line = "-m algorithm=mine,linucb,bank_ucb algorithm.mine.arm=1 algorithm.linucb.alpha=0.1,2"
    here.run(f"{line} environment=cones,bumps output_dir=out")
    keys = {"horizon": 40, "replicates": 2, "environment": {"dim": 3}, "n_jobs": 1}
    mine = partial(importlib.import_module("mine").Mine, arm=1)
    sweep = {"linucb": {"alpha": [0.1, 2]}}
    expected = here.summary("out").sort_values("key")
    for store in ("outputs/store", "fresh"):
        results = compare(
            [mine, LinUCB, BaNkUCB], ["cones", "bumps"], algorithm=sweep, store_dir=store, **keys
        )
        found = results.summary.sort_values("key")
        assert found["key"].tolist() == expected["key"].tolist()
        assert found["regret_mean"].tolist() == pytest.approx(expected["regret_mean"].tolist())
        assert ("0 to run" in here.capsys.readouterr().err) == (store != "fresh")
    assert sorted(path.name for path in (here.folder / "outputs").iterdir()) == ["store"]


def test_names_partials_instances_and_data_sets_together(here):
    algorithms = {"Ours, v=1": Rule, "Worst": partial(Rule, np.argmin), "Plain": "basedb"}
    environments = [Seesaw(), Seesaw(2.0), partial(Seesaw, slope=3.0), "wine"]
    results = compare(algorithms, environments, n_jobs=2, horizon=60, replicates=3)
    table = results.table()
    assert table.index.tolist() == list(algorithms) == results.summary["algorithm"][:3].tolist()
    assert table.shape == (3, 4)
    ours, worst, _ = results.summary["regret_mean"].to_numpy().reshape(4, 3).T
    assert ours[:3].tolist() == [0, 0, 0]
    assert worst[:3] / worst[0] == pytest.approx([1, 2, 3])
    results.save("saved")
    assert load("saved").table().equals(table)
    assert set(pd.read_csv("saved/tables/contrasts.csv")["baseline"]) == {"Plain"}


def test_a_log_beside_a_synthetic_task_names_each_measure(here):
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"x": rng.normal(size=2000), "arm": rng.permutation(["a", "b"] * 1000)})
    log.assign(y=1 * ((log["x"] > 0) == (log["arm"] == "a"))).to_csv("log.csv", index=False)
    dataset = {"path": here.folder / "log.csv", "arm": "arm", "reward": "y", "features": ["x"]}
    table = compare([Rule, "uniform"], ["log", "cones"], dataset=dataset, **QUICK).table()
    assert table.columns.tolist() == ["log.csv (reward)", "cones d=2 (regret)"]
    assert "Rule & \\textbf" in table.to_latex() and "Uniform & \\textbf" not in table.to_latex()


def test_what_has_no_key_runs_afresh_and_its_rivals_do_not(here):
    class Local(Rule):
        pass

    for expected in ("0 replicates stored, 6", "3 replicates stored, 3"):
        compare([Local, "uniform"], "cones", **QUICK)
        assert expected in here.capsys.readouterr().err
    for _ in range(2):
        compare("uniform", Cones(), **QUICK)
        assert "0 replicates stored, 3" in here.capsys.readouterr().err


def test_a_list_is_swept_unless_its_key_holds_one(here):
    keys = {"schedule": "explicit", "schedule.grid": [10, 60], "seed": range(2)}
    results = compare(Rule, "cones", algorithm={"hidden": [3, 4], "lean": [0, 1]}, **keys, **QUICK)
    assert len(results.summary) == 4
    assert set(results.summary["algorithm.hidden"]) == {"[3, 4]"}


def test_the_caller_s_state_is_left_as_it_was(here):
    def state():
        root = logging.getLogger()
        now = OmegaConf.create({"a": "${now:}"}).a
        return os.getcwd(), root.handlers[:], root.level, dict(os.environ), version.getbase(), now

    with initialize(version_base="1.2"):
        OmegaConf.register_new_resolver("now", lambda *_: "mine", replace=True)
        before = state()
        compare([Rule, "uniform"], "cones", output_dir="out", **QUICK)
        assert state() == before
        assert compose(overrides=["+mine=1"]) == {"mine": 1}
    assert (here.folder / "out/report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "keys", "words"),
    [
        (["linucp"], {}, "no algorithm 'linucp'. Choose from"),
        (["linucb", "cone"], {}, "no environment 'cone'"),
        ([[]], {}, "at least one"),
        ([Rule()], {}, "not an instance"),
        ([{"basedb": Rule}], {}, "name of another algorithm"),
        ([partial(Rule, leen=1)], {}, "Did you mean algorithm.lean"),
        (["linucb", 3], {}, "instance of bankucb.Environment"),
        (["linucb"], {"horizn": 5}, "Did you mean horizon"),
        (["linucb"], {"algorithm": "basedb"}, "`algorithms` names"),
        ([Rule], {"algorithm": {"pick": np.argmin}}, "functools.partial"),
        (["linucb"], {"hydra": {"job": {"chdir": True}}}, "for the bankucb command"),
        ([[partial(Rule, lambda: 0), "uniform"]], {}, "(?s)1 of 2 cells failed.*in select"),
    ],
)
def test_bad_input_is_named(here, arguments, keys, words):
    with pytest.raises(InputError, match=words):
        compare(*arguments, **keys, **QUICK)


def test_a_script_s_class_runs_on_workers(here):
    (here.folder / "script.py").write_text(
        f"{FIXED.format(0)}\nprint({COMPARE}.summary['regret_mean'].is_monotonic_increasing)"
    )
    assert subprocess.check_output([sys.executable, "script.py"], text=True) == "True\n"


def test_a_notebook_in_a_real_kernel(here, monkeypatch):
    for name in ("JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(here.folder / name))
    sources = [
        f"{FIXED.format(0)}\nfirst = {COMPARE}\nfirst",
        f"{FIXED.format(1)}\nsecond = {COMPARE}",
        "assert second.summary['regret_mean'][0] > first.summary['regret_mean'][0]",
        "second.plot()",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    NotebookClient(notebook, timeout=240, kernel_name="python3").execute()
    first, second, _, plot = (cell.outputs for cell in notebook.cells)
    assert "<table" in first[-1].data["text/html"] and "Fixed" in first[-1].data["text/html"]
    said = "".join(output.text for output in second)
    assert "4 replicates stored, 4 to run" in said and "4/4" in said
    assert "image/png" in plot[-1].data


def test_any_argument_can_be_set_and_a_label_names_the_policy(here):
    here.policy("def __init__(self, arm=0): self.select = lambda x: [arm] * len(x)", "label: Ours")
    here.run("-m algorithm=mine,linucb algorithm.arm=0,1 algorithm.linucb.label=007 output_dir=out")
    assert here.summary("out")["regret_mean"].nunique() == 3
    assert load("out").table().index.tolist() == ["Ours, arm=0", "Ours, arm=1", "007"]
    here.run("algorithm=mine algorithm.arm=0 'algorithm.label=Our own'")
    assert "0 to run" in here.err and "Our own has a mean final regret" in here.out
    assert "Did you mean algorithm.arm?" in here.refused("algorithm=mine algorithm.armm=1")


def test_a_constructor_that_takes_label_gets_it(here):
    here.policy("def __init__(self, label): self.select = lambda x: [label] * len(x)", "label: 0")
    here.run("-m algorithm=mine algorithm.label=0,1 output_dir=out")
    assert load("out").table().index.tolist() == ["mine, label=0", "mine, label=1"]
    assert here.summary("out")["regret_mean"].nunique() == 2


def test_a_subclass_of_the_oracle_gets_the_means_and_is_no_rival(here):
    class Seer(Oracle):
        pass

    class Peeker(Rule):
        def __init__(self, true_means=None):
            assert true_means is None
            super().__init__()

    results = compare([Seer, Peeker], "cones", **QUICK)
    assert results.summary["regret_mean"][0] == 0
    bold = [line for line in results.table().to_latex().splitlines() if "bf" in line]
    assert [line.split()[0] for line in bold] == ["Peeker"]
