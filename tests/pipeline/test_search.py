"""`hydra/sweeper=optuna`."""

import json
from itertools import count

import pytest

from bankucb.pipeline.execution.runner import run_cells

optuna = pytest.importorskip("optuna")

SEARCH = """
defaults: [override /hydra/sweeper: optuna]
output_dir: found
hydra:
  sweeper:
    n_trials: 3
    params: {algorithm.alpha: 'tag(log, interval(0.01, 10))'}
"""


def test_a_grid_finds_the_least_mean_over_tasks_and_fills_the_store(here):
    sweep = "environment=bumps,cones algorithm.alpha=9,0.1,3"
    here.run(f"hydra/sweeper=optuna hydra/sweeper/sampler=grid {sweep} output_dir=found")
    here.run(f"-m {sweep} output_dir=swept")
    assert "12 replicates stored, 0 to run" in here.err
    means = here.summary("swept").groupby("algorithm.alpha")["regret_mean"].mean()
    results = here.read("found/optimization_results.yaml")
    assert results["best_params"] == {"algorithm.alpha": means.idxmin()}
    assert results["best_value"] == pytest.approx(means.min())
    assert means.nunique() > 1
    assert here.summary("found")["algorithm.alpha"].unique().tolist() == [
        *means.sort_values().index
    ]
    assert sorted(here.summary("found")["key"]) == sorted(here.summary("swept")["key"])


def test_a_file_s_search_repeats_and_its_reminder_is_a_command_that_works(here):
    here.write("experiment/tune", SEARCH)
    here.run("experiment=tune")
    tried = here.summary("found")
    assert tried["algorithm.alpha"].between(0.01, 10).tolist() == [True] * 3
    here.run("experiment=tune")
    assert here.summary("found").equals(tried)

    (note,) = json.loads((here.folder / "found/provenance.json").read_text())["warnings"]
    assert note in here.err
    here.bankucb(note.partition("another seed: bankucb")[2])
    confirmed = here.read("found_confirmed/cells/0/.hydra/config.yaml")
    best = tried["algorithm.alpha"][tried["regret_mean"].idxmin()]
    assert (confirmed["algorithm"]["alpha"], confirmed["seed"]) == (pytest.approx(best), 1)


def test_a_winner_is_named_without_the_keys_that_it_lacks(here):
    sweep = "algorithm=linucb,oracle algorithm.alpha=1,2"
    here.run(f"hydra/sweeper=optuna hydra/sweeper/sampler=grid {sweep} output_dir=found")
    assert here.read("found/optimization_results.yaml")["best_params"] == {"algorithm": "oracle"}
    assert len(here.summary("found")) == 3


def test_a_stored_study_goes_on_but_not_with_another_task(here):
    here.write("experiment/tune", SEARCH)
    line = "experiment=tune hydra.sweeper.storage=sqlite:///study.db hydra.sweeper.n_trials=2"
    here.run(line)
    here.run(line)
    assert here.summary("found")["algorithm.alpha"].nunique() == 4
    assert "searched another task" in here.refused(f"{line} {here.QUICK} seed=1")


@pytest.mark.parametrize("stops", [(1,), (2, 3), (3, 4, 6)])
def test_an_interrupted_grid_goes_on_and_tries_each_point_once(here, monkeypatch, stops):
    calls = count(1)

    def stopping(*args, **kwargs):
        if next(calls) in stops:
            raise KeyboardInterrupt
        return run_cells(*args, **kwargs)

    monkeypatch.setattr("bankucb.pipeline.run.run_cells", stopping)
    line = (
        "hydra/sweeper=optuna hydra/sweeper/sampler=grid hydra.sweeper.storage=sqlite:///study.db "
        "algorithm.linucb.alpha=1,2,3,4 algorithm.ridge=1,2 output_dir=found"
    )
    for _ in stops:
        with pytest.raises(SystemExit, match="130"):
            here.run(line)
    here.run(line)
    trials = optuna.load_study(study_name="bankucb", storage="sqlite:///study.db").trials
    assert len({str(sorted(trial.params.items())) for trial in trials}) == len(trials) == 8
    assert {trial.state.name for trial in trials} == {"COMPLETE"}
    assert len(here.summary("found")) == 8


def test_a_failed_trial_leaves_the_others_to_finish(here):
    here.policy("def __init__(self, k=1): self.update = lambda *batch: 1 / k")
    line = "hydra/sweeper=optuna hydra/sweeper/sampler=grid algorithm=mine algorithm.k=0,1,2"
    assert "ZeroDivisionError" in here.refused(f"{line} horizon=40 n_jobs=1 output_dir=found")
    assert sorted(here.summary("found")["algorithm.k"]) == [1, 2]
    assert (here.folder / "found/optimization_results.yaml").exists()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("seed=1,2", "no setting of a policy to search"),
        ("'algorithm.alpha=interval(-1,1)'", "algorithm.alpha must be"),
        ("'algorithm.alpa=interval(0,1)'", "Did you mean algorithm.alpha?"),
        ("'algorithm.alpha=tag(log,interval(0,1))'", "start above 0"),
        ("algorithm.alpha=1,2 'environment.sigma=interval(0,1)'", "not a finite sweep"),
        ("algorithm.alpha=1,2 hydra.sweeper.direction=maximize", "must be minimize"),
        ("algorithm.alpha=1,2 +hydra.sweeper.search_space={}", "hydra.sweeper.search_space"),
        ("'algorithm.alpha=interval(0,1)' hydra/sweeper/sampler=grid", "List its values"),
    ],
)
def test_a_search_is_checked_before_its_first_trial(here, line, words):
    assert words in here.refused(f"hydra/sweeper=optuna {here.QUICK} {line}")
    assert not list(here.folder.iterdir())


def test_a_missing_extra_is_named(here, monkeypatch):
    monkeypatch.setattr("bankucb.pipeline.search.optuna_trials.find_spec", lambda name: None)
    assert "'.[optuna]'" in here.refused(f"hydra/sweeper=optuna {here.QUICK} algorithm.alpha=1,2")


def test_each_task_can_count_alike_and_one_that_decides_the_mean_is_named(here):
    search = "hydra/sweeper=optuna hydra/sweeper/sampler=grid algorithm.alpha=0.01,1,300"
    line = f"{search} environment=wheel,cones environment.dim=2 horizon=400 output_dir=found"
    here.run(line)
    assert "warning: wheel d=2 decides this search" in here.err
    here.run(f"{line} hydra.sweeper.objective=geometric_mean")
    assert "warning" not in here.err
    scores = here.summary("found").groupby("algorithm.alpha")["regret_mean"].prod() ** 0.5
    results = here.read("found/optimization_results.yaml")
    assert results["best_params"] == {"algorithm.alpha": scores.idxmin()}
    assert results["best_value"] == pytest.approx(scores.min())


def test_rivals_are_reported_beside_a_search_and_are_no_part_of_its_score(here):
    search = "hydra/sweeper=optuna hydra/sweeper/sampler=grid algorithm.alpha=0.1,3"
    here.run(f"{search} rivals=[uniform] output_dir=found")
    summary = here.summary("found")
    assert summary["algorithm"].tolist() == ["linucb", "linucb", "uniform"]
    best = here.read("found/optimization_results.yaml")["best_value"]
    assert best == pytest.approx(summary["regret_mean"][0])
