"""A user's compiled function, imported as a run or a worker imports it."""

import os
import subprocess
import sys

POLICY = """
import numba

@numba.njit(cache=True)
def double(x):
    return 2 * x
"""
WORKER = """
import sys
import bankucb.pipeline.execution.worker
assert "numba" not in sys.modules
import mine
print(mine.double(21))
"""


def answer(folder, cache):
    # Numba tries this variable, then __pycache__, then the user's cache folder.
    places = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(cache))
    done = subprocess.run(
        [sys.executable, "-B", "-c", WORKER],
        cwd=folder,
        env=os.environ | places,
        capture_output=True,
        text=True,
    )
    assert done.stdout == "42\n", done.stderr
    return done.stderr


def test_a_truncated_cache_is_compiled_again(tmp_path):
    (tmp_path / "mine.py").write_text(POLICY)
    answer(tmp_path, tmp_path / "cache")
    (index,) = (tmp_path / "cache").rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:-20])
    assert answer(tmp_path, tmp_path / "cache") == ""


def test_with_nowhere_to_write_it_runs_uncached(tmp_path):
    (tmp_path / "mine.py").write_text(POLICY)
    (tmp_path / "__pycache__").touch()  # no folder can be made under a file, even by root
    assert "cannot be kept" in answer(tmp_path, tmp_path / "__pycache__/cache")
