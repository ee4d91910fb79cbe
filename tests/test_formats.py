"""Files written by released formats. Never regenerate them: add a folder for a new version."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bankucb import BaNkUCB, BaSEDB, InputError, Policy
from bankucb._support.archive import read_archive, write_archive
from bankucb._support.transaction import LOCK, locked
from bankucb.analysis.outputs import write_outputs
from bankucb.pipeline.api.stored import open_runs

VERSION_1 = Path(__file__).parent / "fixtures/version1"


def test_a_stored_run_opens_whole(tmp_path):
    write_outputs(open_runs([VERSION_1 / "run"], None).whole(), tmp_path)
    expected = pd.read_csv(VERSION_1 / "run/summary.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "summary.csv")[expected.columns], expected)
    assert (tmp_path / "figures/map_2.png").exists()


def test_a_folder_with_its_own_replicates_opens_whole_with_its_doubt(tmp_path):
    folder = VERSION_1 / "handed_over"
    run = open_runs([folder], None).whole()
    assert "In doubt" in write_outputs(run, tmp_path, with_plots=False)
    expected = pd.read_csv(folder / "summary.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "summary.csv")[expected.columns], expected)


@pytest.mark.parametrize("name", ["bank_ucb", "basedb", "auto_knn"])
def test_a_saved_policy_opens_whole_and_goes_on(name):
    expected = json.loads((VERSION_1 / "policies.json").read_text())[name]
    policy = Policy.load(VERSION_1 / f"{name}.npz")
    assert policy.history.rewards.tolist() == expected["rewards"]
    assert policy.history.batch_ends == [20, 40]
    assert policy.select(expected["contexts"]).tolist() == expected["arms"]


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    header, arrays = read_archive(VERSION_1 / "basedb.npz", "bankucb policy", 1)
    write_archive(tmp_path / "new", "bankucb policy", 2, header | {"version": 2}, arrays)
    with pytest.raises(InputError, match="Upgrade"):
        Policy.load(tmp_path / "new")
    shutil.copytree(VERSION_1, tmp_path / "copy")
    path = tmp_path / "copy/run/provenance.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        open_runs([path.parent], None)


def test_other_files_are_refused(tmp_path):
    (tmp_path / "cut").write_bytes((VERSION_1 / "basedb.npz").read_bytes()[:200])
    np.savez(tmp_path / "pickled.npz", header=np.array([{"format": "bankucb policy"}]))
    for path in (tmp_path / "cut", tmp_path / "pickled.npz", VERSION_1 / "policies.json"):
        with pytest.raises(InputError, match="damaged"):
            BaSEDB.load(path)
    with pytest.raises(InputError, match="holds a BaSEDB"):
        BaNkUCB.load(VERSION_1 / "basedb.npz")


def test_a_pending_change_that_was_killed_is_undone(tmp_path):
    shutil.copytree(VERSION_1.with_name("pending_v1"), tmp_path, dirs_exist_ok=True)
    assert (tmp_path / "home/a").read_text() == "new"
    with locked(tmp_path / "home"):
        files = [path for path in tmp_path.rglob("*") if path.is_file() and path.name != LOCK]
    assert {path.name: path.read_text() for path in files} == {"a": "old", "gone": "old"}
