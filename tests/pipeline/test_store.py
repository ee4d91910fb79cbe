import errno
import ntpath
import subprocess
import sys

import numpy as np
import pytest

from bankucb import InputError
from bankucb.analysis.results import Run
from bankucb.pipeline.api.stored import open_runs
from bankucb.pipeline.replicate.job import checkpoints
from bankucb.pipeline.run import plan
from bankucb.pipeline.store.provenance import save_run

SMALL = "algorithm=basedb horizon=300"


def key(line):
    return plan(line.split())[0][0].info.key


def test_more_replicates_run_only_the_new_ones(run_sweep, capsys):
    (three,) = run_sweep(f"{SMALL} replicates=3")
    (five,) = run_sweep(f"{SMALL} replicates=5")
    assert "3 replicates stored, 2 to run" in capsys.readouterr().err
    assert np.array_equal(five.curves[:3], three.curves)
    assert len(set(five.regret)) == 5


def test_results_depend_on_neither_workers_nor_order(run_sweep):
    line = "horizon=400 replicates=3 algorithm="
    forward = run_sweep(f"{line}bank_ucb,linucb,auto_knn")
    backward = run_sweep(f"{line}auto_knn,linucb,bank_ucb", store="other", n_jobs=2)
    for first, second in zip(forward, reversed(backward), strict=True):
        assert np.array_equal(first.curves, second.curves)


def test_the_key_covers_what_matters_and_nothing_else():
    changes = [
        "",
        "seed=1",
        "horizon=99",
        "environment.sigma=1",
        "algorithm.bonus=2",
        "index=nndescent",
    ]
    changes += ["schedule.batches=4", "dataset=wine", "dataset=wine environment.scaling=raw"]
    assert len({key(line) for line in changes}) == len(changes)
    assert key("") == key("replicates=7 n_jobs=1 window=9 algorithm.lipschitz=1")
    assert key("algorithm=basedb") == key("algorithm=basedb index=nndescent")


def test_the_key_follows_a_table_s_content_and_not_its_path(tmp_path):
    rows = "x,y\n" + "".join(f"{i % 7 / 4},{'ab'[i % 2]}\n" for i in range(40))
    keys = []
    for name, text in (("a", rows), ("b", rows), ("a", rows.replace("0.25", "0.35"))):
        (tmp_path / f"{name}.csv").write_text(text)
        keys.append(key(f"dataset=file dataset.path={tmp_path / name}.csv dataset.label=y"))
    assert keys[0] == keys[1] != keys[2]


def test_the_key_follows_a_user_s_code_through_its_imports(user):
    code = (
        "from bankucb.pipeline.store.fingerprint import *; print(code_fingerprint(('slow.Slow',)))"
    )
    found = []
    for text in ("ARM = 0\n", '"""A docstring."""\nARM = 0  # and a comment\n', "ARM = 1\n"):
        (user.folder / "rule.py").write_text(text)
        found.append(subprocess.check_output([sys.executable, "-c", code], env=user.environment))
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:-30], lambda data: b"", lambda data: data[:90] + bytes(20) + data[110:]],
)
def test_a_damaged_file_is_run_again(run_sweep, tmp_path, capsys, damage):
    (before,) = run_sweep(f"{SMALL} replicates=3")
    path = next(tmp_path.glob("store/*/1.npz"))
    path.write_bytes(damage(path.read_bytes()))
    (after,) = run_sweep(f"{SMALL} replicates=3")
    assert "2 replicates stored, 1 to run" in capsys.readouterr().err
    assert np.array_equal(before.curves, after.curves)


def test_a_full_disk_keeps_finished_work_and_leaves_no_part(run_sweep, tmp_path, monkeypatch):
    run_sweep(f"{SMALL} replicates=2")

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space left"):
        run_sweep(f"{SMALL} replicates=4")
    assert sorted(path.name for path in tmp_path.glob("store/*/*")) == ["0.npz", "1.npz"]


def test_curves_stay_small_and_keep_the_batch_ends():
    kept = checkpoints(np.array([333, 999_999]))
    assert len(kept) <= 1502
    assert {333, 999_999} <= set(kept)
    assert len(checkpoints(np.arange(1, 10**6 + 1))) <= 1502


def test_a_store_on_another_drive_is_recorded_and_found(run_sweep, tmp_path, monkeypatch):
    run = Run(run_sweep(f"{SMALL} replicates=2"), {"command": "bankucb"}, [], 500, None)
    (output_dir := tmp_path / "out").mkdir()
    with monkeypatch.context() as windows:
        windows.setattr("os.path.relpath", lambda *_: ntpath.relpath("D:/store", "C:/out"))
        save_run(run, output_dir, tmp_path / "store")
    assert np.array_equal(
        open_runs([output_dir], None).whole().cells[0].curves, run.cells[0].curves
    )
