"""Reading a job's state from what squeue and sacct print. No Slurm command is run."""

import subprocess
from types import SimpleNamespace

import pytest
from submitit.slurm.slurm import SlurmJob

from bankucb.pipeline.launching import slurm


def state_from(monkeypatch, tmp_path, queued, accounted):
    def run(words, env, **options):
        assert not [name for name in env if name.startswith(("SQUEUE_", "SACCT_"))]
        account = f"JobID|State|NodeList\n7_0|{accounted}|node\n" if accounted else ""
        printed = {"squeue": f"7_0|{queued}|None\n" if queued else "", "sacct": account}
        return subprocess.CompletedProcess(words, 0, printed[words[0]], "")

    monkeypatch.setenv("SQUEUE_PARTITION", "elsewhere")
    monkeypatch.setenv("SACCT_FORMAT", "User")
    monkeypatch.setattr(slurm.subprocess, "run", run)
    job = SlurmJob(tmp_path, "7_0")
    return slurm._states([job])[job]


@pytest.mark.parametrize(
    ("queued", "accounted", "state", "has_ended"),
    [
        (None, "RUNNING", "RUNNING", False),
        (None, "PENDING", "PENDING", False),
        (None, "PREEMPTED", "PREEMPTED", True),
        ("PREEMPTED", None, "PREEMPTED", True),
        ("PENDING", "PREEMPTED", "PENDING", False),  # queued again
        ("RUNNING", "PREEMPTED", "RUNNING", False),  # and started again, before sacct knows
        ("COMPLETED", "RUNNING", "COMPLETED", True),
        ("FAILED", "OUT_OF_MEMORY", "OUT_OF_MEMORY", True),
    ],
)
def test_a_live_state_is_believed(monkeypatch, tmp_path, queued, accounted, state, has_ended):
    assert state_from(monkeypatch, tmp_path, queued, accounted) == state
    assert (state in slurm._ENDED) == has_ended


def test_a_preempted_job_is_named_as_such(tmp_path):
    job = SimpleNamespace(
        job_id="7_0",
        paths=SimpleNamespace(result_pickle=tmp_path / "none", stderr="log.err"),
        stderr=lambda: "*** JOB 7 ON node CANCELLED AT noon DUE TO PREEMPTION ***",
    )
    for state in ("PREEMPTED", slurm._GONE):
        assert "ended as PREEMPTED. Run the same" in slurm._failure(job, "a cell", state).cause
