"""Real schedulers and workers, all on loopback."""

import json
import socket
import subprocess
import time
from pathlib import Path

import pytest


@pytest.fixture
def cluster(user, command, tmp_path_factory):
    """A scheduler and two workers, each in a folder of its own."""
    dask, started = str(Path(command).with_name("dask")), []
    found = tmp_path_factory.mktemp("scheduler") / "scheduler.json"

    def start(line):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        local = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
        words = [dask, *line.split(), *local.split(), "--scheduler-file", str(found)]
        folder = tmp_path_factory.mktemp("dask")
        started.append(subprocess.Popen(words, cwd=folder, env=user.environment, **quiet))

    try:
        start("scheduler --port 0")
        for _ in range(2):
            start("worker --nthreads 1 --no-nanny")
        while not (found.exists() and found.read_text().rstrip().endswith("}")):
            assert started[0].poll() is None
            time.sleep(0.1)
        yield json.loads(found.read_text())["address"], started
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_dask_survives_a_killed_worker_but_reports_a_lost_scheduler(user, cluster):
    address, (scheduler, worker, _) = cluster
    line = f"backend=dask backend.address={address} algorithm.pause=0.3"
    process = user.start(f"{line} replicates=12 output_dir=dask")
    user.wait_until_stored(4, process)
    worker.kill()
    assert len(user.stored()) < 12
    user.finish(process)
    user.run("replicates=12 n_jobs=1 store_dir=fresh output_dir=local")
    assert user.regrets("dask") == user.regrets("local")

    process = user.start(f"{line} replicates=60")
    user.wait_until_stored(13, process)
    scheduler.kill()
    assert "Finished replicates are stored" in user.finish(process, status=1)


def test_a_worker_with_other_code_is_named_and_stores_nothing(user, cluster, tmp_path_factory):
    address, (_, _, second_worker) = cluster
    second_worker.kill()
    line = f"backend=dask backend.address={address} replicates=4"
    workers = user.folder  # their PYTHONPATH
    own = tmp_path_factory.mktemp("own")
    source = "from late import *\n".join(("import rule\n", (workers / "slow.py").read_text()))
    for folder in (own, workers):
        (folder / "slow.py").write_text(source)
        (folder / "rule.py").write_text("ARM = 0\n")
        (folder / "late.py").write_text("import os\nos.stat(__file__ + '.data')\n")
    (own / "late.py.data").touch()
    user.environment = user.environment | {"PYTHONPATH": str(own)}
    halfway = user.run(line, status=1)
    assert "late.py.data" in halfway and "the worker tcp://127.0.0.1" in halfway

    (own / "rule.py").write_text("ARM = 1\n")
    assert "the worker's rule and this run's differ" in user.run(line, status=1)
    (workers / "rule.py").write_text("ARM = 1\n")
    (workers / "late.py.data").touch()
    synced = user.run(line, status=1)
    assert "the worker's rule and" in synced and "restart it" in synced
    assert not user.stored()


def test_an_unreachable_scheduler_is_named(user):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        message = user.run(f"backend=dask backend.address={address} backend.timeout=1", status=1)
    assert f"No Dask scheduler answered at {address}" in message


def test_a_local_dask_cluster_and_submitit_give_the_same_sweep(user):
    line = "-m environment=bumps,cones replicates=3"
    user.run(f"{line} backend=dask n_jobs=1 store_dir=fresh output_dir=dask")
    (user.folder / "conf/preset").mkdir()
    (user.folder / "conf/preset/queued.yaml").write_text(
        "# @package _global_\ndefaults: [override /hydra/launcher: submitit_local]\n"
        "hydra: {sweep: {dir: launched}, job: {chdir: true}}"
    )
    message = user.run(f"{line} +preset=queued")
    assert "fontTools" not in message
    assert len(list(user.folder.glob("launched/.submitit/*/*_result.pkl"))) == 2
    assert "6 replicates stored, 0 to run" in message  # the jobs did the work
    assert user.regrets("launched") == user.regrets("dask")
    assert (user.folder / "launched/report.html").exists()


def test_the_slurm_config_composes_and_says_when_slurm_is_missing(user):
    user.environment["PATH"] = ""
    assert "The launcher failed" in user.run("hydra/launcher=slurm replicates=1", status=1)


def test_tuning_on_dask_gives_the_local_answer(user, cluster):
    line = "-m algorithm.pause=0,0.001 rivals=[linucb] tune.trials=2 replicates=2"
    user.run(f"{line} backend=dask backend.address={cluster[0]} output_dir=dask")
    user.run(f"{line} store_dir=other output_dir=local n_jobs=1")
    tuned = [(user.folder / name / "tables/tuned.csv").read_text() for name in ("dask", "local")]
    assert tuned[0] == tuned[1] and len(tuned[0].splitlines()) == 5
