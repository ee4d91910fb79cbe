"""A result is stored under the key of the code that made it, or not at all."""

import importlib
import os
import random
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

PLAYS = "def select(self, contexts): return np.full(len(contexts), {})"
LINE = "algorithm=mine environment=cones output_dir=out"
COUNTING = """
LEAN = 0
class Mine:
    ARM = 0
    calls = 0
    def select(self, contexts): return [self.ARM + LEAN] * len(contexts)
    def update(self, *batch): Mine.calls += 1
"""
SESSION = """
import pathlib, runpy, sys
import mine
path = pathlib.Path("rule.py")
path.write_text(path.read_text().replace("0", {edit!r}))
sys.argv = "bankucb -cd conf algorithm=mine horizon=40 environment.dim=3 replicates=2".split()
sys.argv.append("n_jobs=1")
runpy.run_path({command!r}, run_name="__main__")
"""


def regret(here, line=""):
    here.run(f"{LINE} {line}")
    return here.summary("out")["regret_mean"][0]


def stored(here):
    return list(here.folder.glob("outputs/store/*/?.npz"))


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_edit_after_the_import_is_refused_until_a_reload(here, n_jobs):
    here.policy(PLAYS.format(0))
    first = regret(here, f"n_jobs={n_jobs}")
    here.policy(PLAYS.format(0) + "  # a comment")
    assert regret(here) == first and "0 to run" in here.err
    here.policy(PLAYS.format(1))
    message = here.refused(f"{LINE} horizon=40")
    assert "mine changed on disk" in message and "Restart" in message
    importlib.reload(sys.modules["mine"])
    assert regret(here, f"n_jobs={n_jobs}") > first


def test_a_module_that_outlives_a_reload_of_its_import_is_not_trusted(here):
    (here.folder / "rule.py").write_text("ARM = 0")
    here.policy(PLAYS.format("ARM"), top="from rule import ARM")
    first = regret(here)
    (here.folder / "rule.py").write_text("ARM = 1")
    importlib.reload(sys.modules["rule"])
    regret(here)
    assert "may hold mine as it was" in here.err
    importlib.reload(sys.modules["mine"])
    assert regret(here) > first and "0 replicates stored" in here.err


@pytest.mark.parametrize(
    ("rule", "edit", "words", "status"),
    [
        ("ARM = 0", "1", "rule changed on disk", 1),
        ("def arm(): return 0\nARM = arm()", "1", "rule changed on disk", 1),
        ("ARM = int('0')", "1", "may hold rule as it was", 0),
    ],
)
def test_a_module_imported_before_bankucb_and_then_edited(here, command, rule, edit, words, status):
    (here.folder / "rule.py").write_text(rule)
    here.policy(PLAYS.format("ARM"), top="from rule import ARM")
    script = SESSION.format(edit=edit, command=command)
    done = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True)
    assert (done.returncode, words in done.stderr) == (status, True), done.stderr
    here.run("algorithm=mine")
    assert "0 replicates stored" in here.err


@pytest.mark.parametrize(
    ("name", "value"), [("Mine.select", lambda self, contexts: [1]), ("Mine.ARM", 1), ("LEAN", 1)]
)
def test_a_change_in_memory_is_refused_but_the_code_s_own_counters_are_not(here, name, value):
    (here.folder / "mine.py").write_text(COUNTING)
    here.write("algorithm/mine", "_target_: mine.Mine")
    first = regret(here)
    assert regret(here) == first and "0 to run" in here.err
    module = sys.modules["mine"]
    setattr(module.Mine if "." in name else module, name.rpartition(".")[2], value)
    assert f"mine.{name} was changed in memory" in here.refused(f"{LINE} horizon=40")


def test_ipython_s_autoreload_runs_the_new_code(here):
    (here.folder / "mine.py").write_text(COUNTING)
    cells = [
        "%load_ext autoreload\n%autoreload 2\nimport bankucb, mine, pathlib, os",
        "compare = lambda n: bankucb.compare(mine.Mine, 'cones', horizon=40, n_jobs=n)",
        "regret = lambda n: compare(n).summary['regret_mean'][0]",
        "first, file = regret(1), pathlib.Path('mine.py')",
        "file.write_text(file.read_text().replace('+ LEAN', '+ 1'))",
        "os.utime(file, (file.stat().st_mtime + 2,) * 2)",
        "print(regret(1) == regret(2) > first)",
    ]
    code = f"import IPython\nfor c in {cells}: IPython.InteractiveShell.instance().run_cell(c)"
    variables = os.environ | {"IPYTHONDIR": str(here.folder / "ipython")}
    said = subprocess.check_output([sys.executable, "-B", "-c", code], env=variables, text=True)
    assert said.endswith("True\n"), said


def test_a_module_edited_before_its_late_import_stores_nothing(here):
    (here.folder / "rule.py").write_text("ARM = 0")
    here.policy(
        """
        def select(self, contexts):
            open("rule.py", "w").write("ARM = 1")
            from rule import ARM
            return np.full(len(contexts), ARM)
        """
    )
    assert "rule changed after the run began" in here.refused(f"{LINE} horizon=40 n_jobs=1")
    assert not stored(here)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_variables_are_in_the_key_and_reach_an_import(here, n_jobs):
    here.policy(PLAYS.format("ARM"), "label: Ours", top="ARM = int(os.environ.get('ARM', 0))")
    found = [regret(here, f"n_jobs={n_jobs} +hydra.job.env_set.ARM={arm}") for arm in (0, 1, 0, 1)]
    assert found[0] == found[2] < found[1] == found[3]
    assert "0 to run" in here.err and "ARM" not in os.environ
    here.bankucb("-cp out/.hydra output_dir=again")
    assert here.summary("again")["regret_mean"][0] == found[1]


def test_a_function_that_the_yaml_names_is_in_the_key(here):
    here.policy(
        """
        def __init__(self, rule):
            from hydra.utils import get_method
            self.select = get_method(rule)
        """,
        "rule: rule.pick",
    )
    found = []
    for arm in (0, 1):
        (here.folder / "rule.py").write_text(f"def pick(contexts): return [{arm}] * len(contexts)")
        sys.modules.pop("rule", None)
        found.append(regret(here))
    assert found[0] < found[1]


def test_the_global_generators_are_seeded_for_each_replicate_and_restored(here):
    here.policy(
        """
        def __init__(self):
            self.lean = np.random.rand()
        def select(self, contexts):
            return [int(np.random.rand() + random.random() > 2 * self.lean) for _ in contexts]
        """
    )
    before = np.random.get_state()[1].tolist(), np.random.get_state()[2]
    found = []
    for n_jobs in (1, 2):
        regret(here, f"replicates=4 n_jobs={n_jobs} store_dir=store{n_jobs}")
        found.append((here.folder / "out/replicates.csv").read_text())
    assert found[0] == found[1]
    assert (np.random.get_state()[1].tolist(), np.random.get_state()[2]) == before
    here.policy("def replicate_measures(self): return {'u': random.random()}", name="drawn")
    before = random.getstate()
    here.run("algorithm=drawn replicates=4 output_dir=out")
    assert random.getstate() == before
    assert pd.read_csv("out/replicates.csv")["u"].nunique() == 4
