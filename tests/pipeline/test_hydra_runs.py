"""What Hydra does around a run: its folders, interpolations, callbacks and logging."""

import logging
import os
import sys
from datetime import datetime, timedelta
from itertools import count

import pytest

from bankucb.pipeline.config import session
from bankucb.pipeline.config.components import locate
from bankucb.pipeline.run import plan

RECORDER = """
import logging, os
from pathlib import Path
from hydra.experimental.callback import Callback
from bankucb.policies.linucb import LinUCB

EVENTS = []

class Recorder(Callback):
    def on_run_start(self, config, **_):
        EVENTS.append(("run", Path.cwd().name, os.environ.get("COLOUR")))
    def on_run_end(self, config, job_return, **_):
        EVENTS.append(("run end", job_return.status.name))
    def on_multirun_start(self, config, **_):
        EVENTS.append("sweep")
    def on_multirun_end(self, config, **_):
        EVENTS.append(("sweep end", Path(config.hydra.sweep.dir, "summary.csv").exists()))
    def on_job_start(self, config, **_):
        logging.getLogger("mine").info("a line of mine")
        logging.getLogger("fontTools.subset").info("a line of theirs")
        EVENTS.append(("job", config.seed))
    def on_job_end(self, config, job_return, **_):
        EVENTS.append(job_return._return_value)

class Broken(LinUCB):
    def select(self, contexts):
        raise ZeroDivisionError
"""


@pytest.fixture
def events(here):
    (here.folder / "recorder.py").write_text(RECORDER)
    here.write("preset/told", "hydra: {callbacks: {mine: {_target_: recorder.Recorder}}}")
    recorded = __import__("recorder").EVENTS
    yield recorded
    del sys.modules["recorder"]
    locate.cache_clear()


@pytest.mark.parametrize(
    ("line", "folder"),
    [
        ("+preset=both", "one"),
        ("+preset=both -m", "many"),
        ("+preset=both experiment=figure1 hydra.run.dir=typed", "typed"),
        ("+preset=both output_dir=mine hydra.run.dir=typed", "mine"),
        ("hydra.sweep.dir=typed", "typed"),
        ("+name=trial seed=3 'hydra.run.dir=${name}/${seed}'", "trial/3"),
        ("experiment=figure1 'hydra.sweep.dir=${hydra:runtime.choices.experiment}'", "figure1"),
        ("-m seed=1,2 'hydra.sweep.dir=${hydra.job.override_dirname}'", "seed=1,2"),
        ("+preset=both -m 'output_dir=${hydra:runtime.output_dir}/report'", "many/report"),
    ],
)
def test_which_folder_a_run_gets(here, line, folder):
    here.write("preset/both", "hydra: {run: {dir: one}, sweep: {dir: many}}")
    assert here.shown(line, "hydra.runtime.output_dir", "hydra") == [str(here.folder / folder)]
    assert ("hydra.run.dir is not used" in here.err) == (folder == "mine")


def test_a_run_saves_a_config_that_repeats_it(here):
    here.write("preset/one", "cells: [environment=cones algorithm.alpha=9]")
    here.run("+preset=one algorithm.alpha=0.3 hydra.run.dir=first")
    assert "algorithm.alpha=0.3" in here.read("first/.hydra/overrides.yaml")
    assert here.read("first/.hydra/hydra.yaml")["hydra"]["mode"] == "RUN"
    here.bankucb("-cp first/.hydra output_dir=again hydra.output_subdir=null")
    assert here.summary("again").equals(here.summary("first"))
    assert not (here.folder / "again/.hydra").exists()


def test_a_sweep_saves_each_cell_s_config_and_resolves_hydra_s_keys(here):
    here.run(
        "-m algorithm.alpha=1,2 'seed=${hydra:job.num}' hydra.sweep.dir=all "
        "'store_dir=${hydra:runtime.output_dir}/store' 'hydra.sweep.subdir=a${algorithm.alpha}'"
    )
    assert here.summary("all")["seed"].tolist() == [0, 1]
    assert len(list(here.folder.glob("all/store/*/*.npz"))) == 4
    assert here.read("all/a2/.hydra/config.yaml")["seed"] == 1
    assert here.read("all/.hydra/config.yaml")["algorithm"]["alpha"] == "???"
    assert "algorithm.alpha=1,2" in here.read("all/multirun.yaml")["hydra"]["overrides"]["task"]


def test_now_is_one_moment_and_two_runs_in_it_get_two_folders(here, monkeypatch):
    ticks = count()

    class Clock:
        now = staticmethod(lambda: datetime(2024, 1, 5) + timedelta(seconds=next(ticks)))

    monkeypatch.setattr(session, "datetime", Clock)
    line = "-m environment=bumps,cones 'store_dir=${now:%S}-${now:%M%S}'"
    assert here.shown(line, "store_dir") == ["00-0000"] * 2
    (here.folder / "outputs/runs/2024-01-05_00-00-01").mkdir(parents=True)
    here.run("'store_dir=${hydra:run.dir}'")
    assert list(here.folder.glob("outputs/runs/2024-01-05_00-00-01_2/*/0.npz"))


def test_callbacks_hear_of_each_cell_of_a_sweep(here, events):
    here.run("+preset=told -m seed=1,2 output_dir=out")
    first, second = map(pytest.approx, here.summary("out")["regret_mean"])
    assert events == ["sweep", ("job", 1), first, ("job", 2), second, ("sweep end", True)]
    assert (here.folder / "out/bankucb.log").read_text().count("a line of mine") == 2
    assert "a line of mine" in here.err
    assert "a line of theirs" not in here.err + here.out


def test_a_single_run_has_its_folder_and_variables_and_reports_a_failure(here, events):
    handlers = logging.getLogger().handlers[:]
    settings = "hydra.job.chdir=true +hydra.job.env_set.COLOUR=red"
    here.run(f"+preset=told output_dir=out {settings}")
    regret = pytest.approx(here.summary("out")["regret_mean"][0])
    assert events == [("run", "out", "red"), ("job", 0), regret, ("run end", "COMPLETED")]
    assert (here.folder / "outputs/store").exists()
    assert (os.getcwd(), os.environ.get("COLOUR")) == (str(here.folder), None)
    assert logging.getLogger().handlers == handlers

    with pytest.raises(SystemExit):
        here.run("+preset=told ++algorithm._target_=recorder.Broken")
    assert events[-1] == ("run end", "FAILED")


def test_a_file_that_selects_slurm_does_not_run_here(here, monkeypatch):
    monkeypatch.setenv("PATH", "")
    here.write("experiment/queued", "defaults: [override /hydra/launcher: slurm]")
    assert "The launcher failed" in here.refused(f"experiment=queued {here.QUICK}")
    assert not list(here.folder.glob("outputs/store/*/*.npz"))


def test_a_plan_inside_another_hydra_application_leaves_it_alone():
    from hydra import compose, initialize

    with initialize(version_base="1.3"):
        assert len(plan(["algorithm=uniform"])[0]) == 1
        assert compose(overrides=["+mine=1"]) == {"mine": 1}
