"""What spares a user's time: the first report, brief runs, and work in other processes."""

import os
import subprocess
import sys
import time

import joblib
import numpy as np
import pandas as pd
import psutil
import pytest

from bankucb._support.processes import side_process
from bankucb.analysis.plots import rendering
from bankucb.cli.run import main
from bankucb.pipeline import run
from bankucb.pipeline.execution import dispatch
from bankucb.pipeline.report import background

BOTH = "-m algorithm=bank_ucb,basedb environment.dim=3 horizon=600 replicates=2 n_jobs=1"
BRIEF = "algorithm=basedb horizon=300 replicates=4"


@pytest.fixture
def seen_by_graphs(tmp_path, monkeypatch):
    """The files in the output folder as each replicate on pynndescent starts."""
    monkeypatch.chdir(tmp_path)
    seen, run_task = [], dispatch.run_task

    def spy(task):
        if task.job.index["name"] == "nndescent" and task.job.algorithm.takes("index"):
            files = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
            seen.append({path.name: path.read_text("utf-8") for path in files})
        return run_task(task)

    monkeypatch.setattr(dispatch, "run_task", spy)
    return seen


def test_the_exact_pass_is_reported_first_and_then_replaced(seen_by_graphs, tmp_path, capsys):
    main(f"{BOTH} index=nndescent,exact baseline=nndescent output_dir=out".split())
    first = seen_by_graphs[0]
    assert "First report." in first["report.html"]
    assert "from the exact index alone" in first["report.html"]
    assert not [name for name in first if name.endswith(".csv")]
    assert "First report, from the exact index" in capsys.readouterr().err

    assert "First report." not in (tmp_path / "out/report.html").read_text("utf-8")
    summary = pd.read_csv(tmp_path / "out/summary.csv")
    assert sorted(summary["index"]) == ["exact", "exact", "nndescent", "nndescent"]


def test_without_an_exact_pass_there_is_no_first_report(seen_by_graphs):
    main(f"{BOTH} index=nndescent output_dir=out".split())
    assert seen_by_graphs and "report.html" not in seen_by_graphs[0]


def test_a_map_drawn_ahead_is_the_one_in_the_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(f"{BRIEF} store_dir=plain output_dir=plain".split())
    drawn, draw = [], rendering._draw
    monkeypatch.setattr(rendering, "_draw", lambda plot: drawn.append(plot.name) or draw(plot))
    monkeypatch.setattr(run, "draw_ahead", lambda function, *args: function(*args))
    main(f"{BRIEF} store_dir=ahead output_dir=ahead".split())
    assert drawn == ["map_1", "regret"]
    plain, ahead = (tmp_path / name / "figures/map_1.png" for name in ("plain", "ahead"))
    assert plain.read_bytes() == ahead.read_bytes()


def test_a_run_gets_workers_only_if_it_is_long_enough_to_repay_them(run_sweep, monkeypatch):
    sent, on_workers = [], dispatch._play_on_workers

    def spy(missing, backend, *_):
        sent.append(len(missing))
        return on_workers(missing, backend, 1, 1)

    monkeypatch.setattr(dispatch, "_play_on_workers", spy)
    (brief,) = run_sweep(BRIEF, n_jobs=-1)
    assert sent == []
    run_sweep(BRIEF, store="asked", n_jobs=2)
    assert sent == [4]

    monkeypatch.setattr(dispatch, "_SECONDS_TO_FORECAST", -1)
    monkeypatch.setattr(dispatch, "_SECONDS_WORTH_WORKERS", -1)
    (long,) = run_sweep(BRIEF, store="long", n_jobs=-1)
    assert sent == [4, 3]
    assert np.array_equal(brief.curves, long.curves)


@pytest.mark.skipif(joblib.cpu_count() < 2, reason="one core has no workers")
def test_a_user_s_policy_gets_workers_however_brief(user):
    assert "A worker process died" in user.run("algorithm.fail=die", status=1)


def test_a_side_process_is_not_waited_for():
    with side_process() as submit:
        helper = psutil.Process(submit(os.getpid).result())
        submit(time.sleep, 3600)
    assert not helper.is_running()


def test_a_report_is_still_written_if_its_process_dies(monkeypatch):
    for name in ("pandas", "matplotlib"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    monkeypatch.setattr(background, "_load_plotting", os.getpid)
    here = os.getpid()
    with background.report_process():
        assert background.report_in_background(os.getpid)() != here
        assert background.report_in_background(lambda: os.getpid() == here or os._exit(9))()
        assert background.report_in_background(os.getpid)() == here


# Delays loky's feeder thread, so that it would free its semaphores just as Python exits.
SLOW_FEEDER = """
import os, threading, time
from joblib.externals.loky.backend import queues, resource_tracker
from bankucb._support.processes import side_process

feed, unregister = queues.Queue._feed, resource_tracker.unregister

def slow_unregister(*args):
    if threading.current_thread().daemon:
        time.sleep(0.3)
    unregister(*args)

queues.Queue._feed = staticmethod(lambda *args: (feed(*args), time.sleep(0.1)))
resource_tracker.unregister = slow_unregister
with side_process() as submit:
    submit(os.getpid).result()
time.sleep(0.2)
"""


def test_a_side_process_leaks_no_semaphore_at_exit():
    done = subprocess.run([sys.executable, "-c", SLOW_FEEDER], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
