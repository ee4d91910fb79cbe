import os
import signal
import sys

import psutil
import pytest

from bankucb import InputError
from bankucb.policies.basedb import BaSEDB

SLOW = "algorithm.pause=0.3 replicates=12 n_jobs=2"


@pytest.fixture
def handle():
    """Set a signal's handler until the test ends."""
    earlier = {}
    yield lambda number, handler: earlier.setdefault(number, signal.signal(number, handler))
    for number, handler in earlier.items():
        signal.signal(number, handler)


def test_ctrl_c_and_kill_lose_no_finished_work(user, handle):
    # A shell starts a background job with SIGINT ignored, and the command would inherit that.
    handle(signal.SIGINT, signal.default_int_handler)
    process = user.start(SLOW)
    user.wait_until_stored(2, process)
    os.killpg(process.pid, signal.SIGINT)
    assert "Finished replicates are stored" in user.finish(process, status=130)

    process = user.start(SLOW)
    user.wait_until_stored(len(user.stored()) + 1, process)
    workers = psutil.Process(process.pid).children()
    process.kill()
    process.communicate(timeout=60)  # returns once the workers, which share its pipes, have gone
    assert workers
    kept = {path: path.stat().st_mtime_ns for path in user.stored()}
    assert 3 <= len(kept) < 12

    assert f"{len(kept)} replicates stored" in user.run(f"{SLOW} output_dir=resumed")
    assert kept.items() <= {path: path.stat().st_mtime_ns for path in user.stored()}.items()
    user.run("replicates=12 n_jobs=1 store_dir=fresh output_dir=whole")
    assert user.regrets("resumed") == user.regrets("whole")


def test_two_sweeps_can_share_a_store(user):
    line = "algorithm.pause=0.1 replicates=10 n_jobs=1"
    for process in [user.start(f"{line} output_dir={name}") for name in "ab"]:
        user.finish(process)
    assert user.regrets("a") == user.regrets("b")
    assert len(user.stored()) == 10


def test_a_failed_replicate_is_named_and_fails_the_run(user):
    message = user.run("algorithm.fail=true n_jobs=1 output_dir=out", status=1)
    assert "Replicate 0 of environment=bumps" in message
    assert "a bug of mine" in message
    assert "slow.py" in (user.folder / "out/failure.log").read_text()
    assert not (user.folder / "out/summary.csv").exists()


def test_a_dead_worker_fails_the_run(user):
    assert "A worker process died" in user.run("algorithm.fail=die n_jobs=2", status=1)


@pytest.mark.parametrize("wrapped", [False, True], ids=["bare", "as Numba wraps it"])
@pytest.mark.parametrize(
    "ending", [SystemExit(-1), RuntimeError("timed out too often"), KeyboardInterrupt()], ids=repr
)
def test_a_signal_ends_the_job_and_is_not_blamed_on_the_replicate(
    run_sweep, handle, monkeypatch, tmp_path, ending, wrapped
):
    def end_the_job(number, frame):  # as submitit does when Slurm warns of the time limit
        raise ending

    def signalled(*_):
        try:
            signal.raise_signal(signal.SIGUSR2)
        except BaseException as error:
            if wrapped:
                raise SystemError("returned a result with an exception set") from error
            raise

    handle(signal.SIGUSR2, end_the_job)
    monkeypatch.setattr(BaSEDB, "select", signalled)
    with pytest.raises(type(ending)) as raised:
        run_sweep("algorithm=basedb horizon=300")
    assert raised.value is ending
    assert not (tmp_path / "failure.log").exists()


def test_a_policy_that_exits_has_failed(run_sweep, monkeypatch):
    monkeypatch.setattr(BaSEDB, "select", lambda *_: sys.exit(0))
    with pytest.raises(InputError, match="failed with SystemExit"):
        run_sweep("algorithm=basedb horizon=300")
