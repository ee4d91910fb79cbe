"""`rivals`, a horizon as a cap, and `experiment=benchmark`."""

import pytest

from bankucb import InputError, compare
from bankucb.datasets.table import DataUnavailableError
from bankucb.environments.linear import Linear
from bankucb.environments.smooth import Smooth
from bankucb.pipeline.run import plan
from bankucb.policies.uniform import Uniform
from bankucb.warnings import RunWarning

TABLES = ("rice", "occupancy", "eeg", "adult", "magic", "mushroom", "shuttle")


def settings(line, key):
    cells = plan(line.split())[0]
    return [(c.info.labels["algorithm"], c.job.algorithm.settings.get(key)) for c in cells]


def test_rivals_join_every_task_once():
    cells = plan(["experiment=figure1", "algorithm=linucb", "rivals=[thompson,linucb]"])[0]
    assert [(c.info.labels["environment"], c.info.labels["algorithm"]) for c in cells] == [
        (task, name) for name in ("linucb", "thompson") for task in ("bumps", "cones")
    ]
    assert {tuple(cell.job.grid) for cell in cells} == {(330, 1478, 3870, 7015, 10_000)}


def test_a_key_reaches_a_rival_only_by_its_name():
    line = "algorithm=basedb algorithm.alpha=0.2,0.9 rivals=[linucb]"
    assert settings(line, "alpha") == [("basedb", 0.2), ("basedb", 0.9), ("linucb", 1.0)]
    named = settings(f"{line} algorithm.linucb.alpha=3,4", "alpha")
    assert named[2:] == [("linucb", 3), ("linucb", 4)]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rivals=[lints]", "Choose from: auto"),
        ("rivals=auto,linucb", r"Write 'rivals=\[auto,linucb\]'"),
        ("rivals=[thompson] algorithm.linucb.alpha=2", "not in this run"),
        ("dataset=wine horizon=500", "past the table's 178 rows"),
        ("dataset=wine,digits horizon=200,500", "past the table's 178 rows"),
    ],
)
def test_a_slip_is_refused(line, words):
    with pytest.raises(InputError, match=words):
        plan(line.split())


def test_one_horizon_caps_tables_of_several_lengths(capsys):
    cells = plan(["dataset=wine,breast_cancer,digits", "horizon=600"])[0]
    assert [cell.job.grid[-1] for cell in cells] == [178, 569, 600]
    assert "wine (178) and breast_cancer (569)" in capsys.readouterr().err


def test_the_suite_has_one_grid_and_shuffled_arms_and_leaves_out_missing_tables():
    cells, _, warnings = plan(["experiment=benchmark"])
    assert [warning.split()[0] for warning in warnings] == list(TABLES)
    assert all("is left out" in warning for warning in warnings)
    assert len({cell.info.labels["algorithm"] for cell in cells}) == 12
    assert len(cells) == 12 * (20 - len(TABLES))
    assert {tuple(cell.job.grid) for cell in cells} == {(200, 500, 1400, 3800, 10_000)}
    assert {(cell.job.shuffle_arms, cell.replicates) for cell in cells} == {(True, 10)}
    with pytest.raises(DataUnavailableError):
        plan(["experiment=benchmark", "rivals=[]", "strict=true"])


class Mine(Uniform):
    def __init__(self, n_arms, seed, alpha=0.0):
        super().__init__(n_arms, seed)


def test_a_new_policy_costs_only_itself_and_leaves_its_rivals_as_they_were(tmp_path, capsys):
    keys = {"experiment": "benchmark", "rivals": ["linucb"], "horizon": 100, "replicates": 2}
    keys |= {"store_dir": tmp_path, "n_jobs": 1}
    with pytest.warns(RunWarning, match="|".join(TABLES)):
        compare("thompson", **keys)
        results = compare({"Ours": Mine}, algorithm={"alpha": 7.0}, **keys)
    assert "26 replicates stored, 26 to run" in capsys.readouterr().err
    assert results.ranking["contender"].tolist() == ["linucb", "Ours"]
    assert results.ranking["tasks"].tolist() == [13, 13]
    assert results.ranking["ratio_high"].notna().all() and len(results.contrasts) == 13
    assert "algorithm.alpha=7.0 (for Ours)" in repr(results)
    assert "linucb.alpha" not in repr(results)
    assert "95% interval" in repr(results).splitlines()[0]
    ranking = results.table("ranking")
    assert ranking.index.tolist() == ["LinUCB", "Ours"]
    assert ranking.to_latex(width=3.25).count("toprule") == 1
    assert results.table().to_latex().count("toprule") <= 4  # of 13 tasks, whose names wrap


def test_one_cell_of_it_runs_again_alone(here):
    line = "experiment=benchmark algorithm=linucb rivals=[uniform] tune.trials=2 horizon=20"
    here.bankucb(f"{line} replicates=1 n_jobs=1 output_dir=out")
    here.bankucb("-cp out/cells/0/.hydra output_dir=again")
    assert here.summary("again")["key"].tolist() == here.summary("out")["key"][:1].tolist()


def test_a_class_keeps_its_own_defaults_beside_options_that_inherit_it(tmp_path):
    keys = {"horizon": 20, "replicates": 1, "n_jobs": 1, "store_dir": tmp_path}
    summary = compare("uniform", [Smooth, Linear], **keys).summary
    assert summary["environment"].tolist() == ["smooth", "linear"]
