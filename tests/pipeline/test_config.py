import numpy as np
import pytest

from bankucb.analysis.contents import report_sections
from bankucb.analysis.results import CellResult, Replicate, Run
from bankucb.cli.run import main
from bankucb.datasets.named import PUBLISHED
from bankucb.datasets.table import DataUnavailableError
from bankucb.pipeline.execution.runner import share_cores
from bankucb.pipeline.run import plan

NEEDS = {
    "environment=classification": "dataset=wine",
    "schedule=explicit": "schedule.grid=[10,10000]",
    "environment=replay": "dataset=log dataset.path={log} dataset.arm=arm dataset.reward=y",
    "dataset=log": "dataset.path={log} dataset.arm=arm dataset.reward=y",
    "dataset=file": "dataset.path={table} dataset.label=y",
    **{f"dataset={name}": "experiment=figure2" for name in ("rice", "occupancy", "eeg")},
}


def labels(line, *keys):
    return [tuple(cell.info.labels[key] for key in keys) for cell in plan(line.split())[0]]


@pytest.mark.parametrize(
    "group", ["environment", "dataset", "algorithm", "schedule", "index", "backend"]
)
def test_every_option_composes_and_builds(project, tmp_path, group):
    table = tmp_path / "table.csv"
    table.write_text("x,y\n" + "".join(f"{i % 7 / 3},{'ab'[i % 2]}\n" for i in range(40)))
    log = tmp_path / "log.csv"
    arms = np.random.default_rng(0).choice(["mail", "none"], 400)
    log.write_text("x,arm,y\n" + "".join(f"{i % 7 / 3},{a},{i % 2}\n" for i, a in enumerate(arms)))
    options = [path.stem for path in (project / "conf" / group).glob("*.yaml")]
    assert options
    for option in options:
        if option in ("adult", "magic", "mushroom", "shuttle"):  # nothing stands in for these
            with pytest.raises(DataUnavailableError, match=PUBLISHED[option].file_name):
                plan([f"dataset={option}"])
            continue
        choice = f"{group}={option}"
        cells, settings, _ = plan(
            [choice, *NEEDS.get(choice, "").format(table=table, log=log).split()]
        )
        info = cells[0].info
        assert option in (
            info.labels.get(group),
            info.stand_in_for,
            settings.backend["_target_"].split(".")[-1],
        )


def test_every_experiment_composes_and_builds(project):
    folder = project / "conf/experiment"
    names = {str(path.relative_to(folder))[:-5] for path in folder.rglob("*.yaml")}
    planned = {name for (name,) in labels("experiment=audit,reproduce,tune_basedb", "experiment")}
    parts = {f"tuning/{name}" for name in ("lipschitz", "sigma", "alpha", "scaling", "noise")}
    assert planned == parts | names - {"audit", "audit_tuning", "reproduce", "benchmark"}


def test_the_reproduction_has_22_cells_and_names_its_stand_ins():
    cells, _, warnings = plan(["experiment=reproduce"])
    assert len(cells) == 22
    assert {cell.info.stand_in_for for cell in cells} == {None, "rice", "occupancy", "eeg"}
    assert "datatraining.txt" in warnings[1]


def test_a_data_set_implies_classification():
    assert labels("dataset=wine", "environment", "dim", "horizon") == [("classification", 13, 178)]


def test_the_command_line_replaces_an_experiment_s_sweep():
    found = labels("experiment=figure1 algorithm=linucb", "environment", "algorithm")
    assert found == [("bumps", "linucb"), ("cones", "linucb")]


def test_a_key_that_some_options_lack_applies_to_the_others_with_a_notice(capsys):
    found = labels(
        "algorithm=bank_ucb,basedb algorithm.lipschitz=1,2", "algorithm", "algorithm.lipschitz"
    )
    assert found == [("bank_ucb", 1), ("bank_ucb", 2), ("basedb", None)]
    assert "algorithm.lipschitz does not apply to algorithm=basedb" in capsys.readouterr().err


def test_an_index_that_nothing_uses_gets_a_notice(capsys):
    plan(["algorithm=basedb", "index=nndescent"])
    assert "index has no effect" in capsys.readouterr().err


def test_a_horizon_may_be_written_as_a_float():
    assert labels("horizon=1e3", "horizon") == [(1000,)]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("horizn=5", "Did you mean horizon?"),
        ("+replicate=5", "Did you mean replicates?"),
        ("algoritm=basedb", "Did you mean algorithm?"),
        ("algorithm=bank", "algorithm has no option bank"),
        ("algorithm.lipshitz=2", "Did you mean algorithm.lipschitz?"),
        ("+algorithm.depth=2", "no key algorithm.depth"),
        ("horizon=4", "schedule.batches is 5, more than the 4 rounds"),
        ("horizon=ten", "horizon cannot be 'ten'"),
        ("horizon=1e13", "the limit here is"),
        ("replicates=0", "replicates must be"),
        ("replicates=true", "replicates cannot be True"),
        ("seed=-1", "seed must be"),
        ("n_jobs=0", "n_jobs must be"),
        ("environment.sigma=-1", "environment.sigma must be"),
        ("environment.sigma=nan", "environment.sigma must be"),
        ("environment.dim=2.5", "environment.dim cannot be 2.5"),
        ("environment.dim=null", "environment.dim cannot be None"),
        ("environment.noise=bernoulli environment.sigma=1", "environment.sigma has no effect"),
        ("algorithm.sigma=-1", "algorithm.sigma must be"),
        ("dataset=wine horizon=179", "past the table's 178 rows"),
        ("dataset=wine environment=cones", "cannot use dataset=wine"),
        ("dataset=wine environment.dim=3", "no key environment.dim"),
        ("dataset=wine environment.scaling=zscore", "environment.scaling must be one of"),
        ("dataset.label=y", "Add dataset=file"),
        ("dataset=rice", "Rice_Cammeo_Osmancik.arff"),
        ("experiment=figure2 strict=true", "Rice_Cammeo_Osmancik.arff"),
        ("environment=classification", "needs a data set"),
        ("schedule=published horizon=500", "schedule=minimax"),
        ("schedule=explicit", "schedule.grid is required"),
        ("schedule=explicit schedule.grid=[5,50]", "horizon=50"),
        ("algorithm=bank_ucb,basedb", "Add -m"),
        ("-m n_jobs=1,2", "n_jobs holds for the whole run"),
        ("-m environment.sigma=0.1,-1", "environment.sigma must be"),
        ("seed=1 seed=2", "set twice"),
        ("baseline=linucb", "not in this run"),
        ("backend=dask backend.timeout=0", "backend.timeout must be"),
        ("horizon", "Write key=value"),
        ("--config-dir nowhere", "not a folder"),
    ],
)
def test_bad_input_fails_in_a_line_before_any_work(line, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as stopped:
        main(line.split())
    message = capsys.readouterr().err.partition("error: ")[2]
    assert stopped.value.code == 1
    assert words in message
    assert len(message.splitlines()) <= 2
    assert not (tmp_path / "outputs").exists()


def test_help_lists_options_and_examples(capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["--help"])
    shown = capsys.readouterr().out
    assert stopped.value.code == 0
    assert all(word in shown for word in ("basedb_tuned", "store_dir", "experiment=figure1"))


def test_idle_cores_go_to_threads_without_oversubscribing(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 8)
    monkeypatch.setattr("bankucb.pipeline.execution.runner.memory_limit", lambda: 100)
    assert share_cores(-1, tasks=30, bytes_each=1) == (8, 1)
    assert share_cores(-1, tasks=1, bytes_each=1) == (1, 8)
    assert share_cores(4, tasks=2, bytes_each=1) == (2, 2)
    assert share_cores(-1, tasks=30, bytes_each=40) == (2, 4)


def test_a_swept_setting_of_one_index_is_reported_against_the_other():
    cells, *_ = plan(["experiment=figure1", "index=nndescent,exact", "index.epsilon=0.1,0.3"])
    rounds = np.array([5_000, 10_000])
    runs = [Replicate(rounds, rounds / scale, 0.0) for scale in (50, 51)]
    run = Run([CellResult(cell.info, runs) for cell in cells], {}, [], 500, None)
    parts = [part for section in report_sections(run)[1] for part in section.parts]
    (control,) = [part.frame for part in parts if getattr(part, "name", "") == "index_control"]
    assert (len(cells), len(control)) == (12, 4)
