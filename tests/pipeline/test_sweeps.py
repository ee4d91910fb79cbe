"""Sweeps cost what their real cells cost, and never end or hang in silence."""

import pytest

from bankucb import InputError, compare
from bankucb._support import console
from bankucb.cli import assign
from bankucb.pipeline.config.composition import Composer
from bankucb.pipeline.execution import dispatch, runner
from bankucb.pipeline.run import plan

GRIDS = {"linucb": "ridge", "bank_ucb": "lipschitz", "basedb": "threshold", "knn_ucb": "theta"}


@pytest.mark.parametrize("key", ["algorithm.{0}.{1}", "algorithm.{1}"])
def test_grids_for_different_policies_add_up(key, monkeypatch):
    composed, compose = [], Composer.compose
    monkeypatch.setattr(Composer, "compose", lambda *args: composed.append(1) or compose(*args))
    grids = [f"{key.format(*pair)}=range(1,11)" for pair in GRIDS.items()]
    tasks = ["environment=bumps,cones", "environment.dim=2,3", "seed=range(1)"]
    cells, _, _ = plan([*grids, f"algorithm={','.join(GRIDS)}", *tasks, "horizon=50"])
    assert len({cell.info.key for cell in cells}) == len(cells) == len(composed) == 160


def test_pruning_keeps_the_order_of_the_cells():
    cells, _, _ = plan(["algorithm.ridge=1,2", "algorithm=linucb,basedb", "seed=0,1"])
    found = [(c.info.labels["algorithm"], c.info.labels["algorithm.ridge"]) for c in cells]
    assert found == [("linucb", 1)] * 2 + [("basedb", None)] * 2 + [("linucb", 2)] * 2


def test_a_sweep_that_is_really_too_large_is_refused():
    with pytest.raises(InputError, match="100,000 cells"):
        plan(["algorithm=linucb,basedb", "algorithm.alpha=range(1,400)", "seed=range(400)"])


@pytest.mark.parametrize(
    "value",
    [
        *("range(1,2,0)", "range(nan)", "range(0,inf)", "range(0,1,nan)", "range(0.0,1,0.0)"),
        *("range(0,1,1e-320)", "range(3,1)", "glob(*)", "sort(range(1,2,0))", "int(range(nan))"),
        "shuffle(range(1,2,0))",
    ],
)
def test_a_sweep_that_cannot_be_listed_gets_a_message(here, value, capsys):
    assert "seed" in here.refused(f"-m 'seed={value}'")
    with pytest.raises(SystemExit, match="1"):
        assign.main([f"seed={value}"])
    assert "seed" in capsys.readouterr().err


@pytest.mark.parametrize("call", ["sys.exit(0)", "sys.exit()", "os._exit(0)"])
@pytest.mark.parametrize("where", ["import", "__init__", "precompile", "select"])
def test_an_exit_is_no_success(here, call, where):
    if where == "import":
        here.policy("", top=f"import sys; {call}")
    else:
        here.policy(f"def {where}(self, *_): {call}", top="import sys")
    assert "SystemExit" in here.refused("algorithm=mine horizon=40 replicates=1 n_jobs=1")
    with pytest.raises(InputError, match="SystemExit"):
        compare("mine", config_dir="conf", horizon=40, replicates=1, n_jobs=1)


def notes_of_a_hang(here, monkeypatch, module, method, until):
    """Run a policy whose method waits until `module` prints these words. Return all it printed."""
    monkeypatch.setattr(module, "say", (notes := []).append)
    monkeypatch.setattr(module, "notes", notes, raising=False)
    body = f"""
    def {method}(self, *_):
        while not any("{until}" in note for note in NOTES):
            assert time.monotonic() < DEADLINE
            time.sleep(0.01)
    """
    top = f"import time, sys\nNOTES = sys.modules['{module.__name__}'].notes"
    here.policy(body, top=f"{top}\nDEADLINE = time.monotonic() + 60")
    here.run("-m algorithm=uniform,mine")
    return notes


def test_a_cell_that_takes_far_longer_than_the_others_is_named(here, monkeypatch):
    monkeypatch.setattr(dispatch, "_MIN_SECONDS", 0.5)
    monkeypatch.setattr(dispatch, "_SLOW_RATIO", 1.0)
    monkeypatch.setattr(dispatch, "_SECONDS_BETWEEN_LOOKS", 0.01)
    notes = notes_of_a_hang(here, monkeypatch, dispatch, "update", until="algorithm=mine")
    assert "algorithm=mine" in notes[-1] and "others took" in notes[-1]


@pytest.mark.parametrize(
    ("method", "name"), [("__init__", "constructor"), ("precompile", "precompile")]
)
def test_a_policy_that_hangs_before_its_first_replicate_is_named(here, monkeypatch, method, name):
    monkeypatch.setattr(console, "_SECONDS_BEFORE_NOTE", 0.01)
    notes = notes_of_a_hang(here, monkeypatch, console, method, until=name)
    assert any(f"{name} of algorithm=mine" in note for note in notes)
    assert not any("uniform" in note for note in notes)


def test_compiling_does_not_count_as_the_first_replicate_s_time(here, monkeypatch):
    events, usual_watch = [], runner.watch_stragglers
    monkeypatch.setattr(runner, "compile_ahead", lambda cells: events.append("compiled"))
    monkeypatch.setattr(
        runner, "watch_stragglers", lambda *args: events.append("timed") or usual_watch(*args)
    )
    here.run("algorithm=uniform")
    assert events == ["compiled", "timed"]


def test_a_slow_cell_is_held_to_its_own_finished_replicates(capsys):
    quick, slow = plan(["algorithm=uniform,linucb"])[0]
    watch = dispatch.Stragglers()
    watch.finished(quick, 0.1)
    for seconds in (19, 21, 22, 90):
        watch.running(slow, seconds)
    assert capsys.readouterr().err.count("algorithm=linucb") == 2
    watch = dispatch.Stragglers()
    watch.finished(quick, 0.1), watch.finished(slow, 60), watch.running(slow, 100)
    assert not capsys.readouterr().err
