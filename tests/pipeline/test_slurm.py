"""On a real Slurm. They skip unless SLURM_CONF names one on this machine's loopback."""

import os
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest

CONFIG = Path(os.environ.get("SLURM_CONF", ""))
pytestmark = pytest.mark.skipif(
    not (CONFIG.is_file() and re.search(r"SlurmctldHost=\S*127\.0\.0\.1", CONFIG.read_text())),
    reason="needs a Slurm on loopback",
)
SLURM = "hydra/launcher=slurm hydra.launcher.cpus_per_task=1 hydra.launcher.mem_gb=1 output_dir=out"
# A stand-in for accounting: it gives its verdicts on the first two jobs once they have left.
SACCT = """#!/bin/sh
for array; do :; done
echo 'JobID|State|NodeList'
left() { [ -z "$(squeue -h -t PENDING,RUNNING,COMPLETING -j "$1")" ]; }
if left "${array}_0"; then echo "${array}_0|OUT_OF_MEMORY|node"; fi
if left "${array}_1"; then echo "${array}_1|TIMEOUT|node"; fi
"""


def submitted(process):
    for line in process.stderr:
        if found := re.search(r"Submitted Slurm (?:array|job) (\d+)", line):
            return found[1]
    raise AssertionError("nothing was submitted")


def queued(array, states="PENDING,RUNNING"):
    return subprocess.check_output(["squeue", "-h", "-t", states, "-j", array], text=True)


def test_ctrl_c_cancels_the_array(user):
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        line = "-m seed=1,2 algorithm.pause=0.5 replicates=200 hydra.launcher.array_parallelism=1"
        process = user.start(f"{SLURM} {line}")
    finally:
        signal.signal(signal.SIGINT, handler)
    array = submitted(process)
    user.wait_until_stored(1, process)
    os.killpg(process.pid, signal.SIGINT)
    assert f"Cancelled Slurm array {array}" in user.finish(process, status=130)
    assert not queued(array)
    count = len(user.stored())
    while queued(array, "COMPLETING"):
        time.sleep(0.2)
    assert len(user.stored()) < count + 20  # left to Slurm's kill, it would store 60 more


def test_a_cancelled_job_and_a_failed_cell_are_named_and_the_rest_is_right(user):
    (user.folder / "conf/experiment").mkdir()
    (user.folder / "conf/experiment/three.yaml").write_text(
        "# @package _global_\ncells: [algorithm.pause=600, algorithm.fail=true, seed=0]"
    )
    process = user.start(f"{SLURM} experiment=three replicates=3")
    array = submitted(process)
    user.wait_until_stored(1, process)
    subprocess.run(["scancel", f"{array}_0"], check=True)
    message = user.finish(process, status=1)
    assert re.search(f"job {array}_0 of .*algorithm.pause=600.* ended as CANCELLED", message)
    assert "a bug of mine" in message and "3/9" in message
    user.run("replicates=3 n_jobs=1 store_dir=fresh output_dir=local")
    assert user.regrets("out") == user.regrets("local")


def test_memory_and_time_limits_name_their_keys(user):
    (sacct := user.folder / "bin/sacct").parent.mkdir()
    sacct.write_text(SACCT)
    sacct.chmod(0o755)
    user.environment["PATH"] = f"{sacct.parent}{os.pathsep}{user.environment['PATH']}"
    message = user.run(f"{SLURM} -m seed=1,2 algorithm.fail=die replicates=1", status=1)
    assert re.search(r"seed=1 .*OUT_OF_MEMORY. Raise hydra.launcher.mem_gb", message)
    assert re.search(r"seed=2 .*TIMEOUT. Raise hydra.launcher.timeout_min", message)


def test_a_job_that_runs_out_of_time_too_often_names_the_limit(user):
    line = "algorithm.pause=0.5 replicates=200 hydra.launcher.max_num_timeout=0"
    process = user.start(f"{SLURM} {line} hydra.launcher.timeout_min=5")
    job = submitted(process)
    user.wait_until_stored(1, process)
    subprocess.run(["scancel", "--signal=USR2", job], check=True)  # as Slurm warns of the limit
    assert "TIMEOUT. Raise hydra.launcher.timeout_min" in user.finish(process, status=1)


def test_a_refused_submission_gives_slurm_s_reason(user):
    message = user.run(f"{SLURM} hydra.launcher.partition=nowhere", status=1)
    assert "nowhere" in message


def test_a_user_s_defaults_for_squeue_do_not_hide_the_jobs(user):
    user.environment |= {"SQUEUE_PARTITION": "elsewhere", "SQUEUE_NAMES": "other"}
    user.run(f"{SLURM} -m seed=1,2 algorithm.pause=3 replicates=2")
    assert len(user.regrets("out")) == 4


def test_tuning_s_trials_and_then_its_winner_are_jobs(user):
    messages = user.run(f"{SLURM} -m algorithm.pause=0,0.001 tune.trials=2 replicates=2")
    assert len(re.findall("Submitted Slurm", messages)) == 2
    assert "2 cells: 4 replicates stored, 0 to run" in messages
    assert len((user.folder / "out/tables/tuned.csv").read_text().splitlines()) == 3
