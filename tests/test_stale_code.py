"""Edited code never returns old results or old machine code; a bad cache never stops a run."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from bankucb import __version__

CALLER = """
from numba import njit
from mine.callee import value

@njit(cache=True)
def answer():
    return value()
"""
CALLEE = """
from numba import njit

@njit(cache=True)
def value():
    return {}
"""
ASK = """
{}
from mine.caller import answer
{}
print(answer(), sum(answer.stats.cache_hits.values()))
"""
GUARD = "from bankucb._support.numba_cache import guard_numba_cache; guard_numba_cache()"
KEY = "from bankucb.pipeline.store.fingerprint import *; print(code_fingerprint(({!r},)))"


@pytest.fixture
def python(tmp_path):
    def run(code, **variables):
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
        environment.pop("NUMBA_CACHE_DIR", None)
        done = subprocess.run(
            [sys.executable, "-c", code],
            env=environment | variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), done.stderr

    return run


@pytest.fixture
def package(tmp_path):
    (folder := tmp_path / "mine").mkdir()
    (folder / "__init__.py").write_text("")
    (folder / "caller.py").write_text(CALLER)
    (folder / "callee.py").write_text(CALLEE.format(1))
    return folder


def test_a_callee_edited_in_another_file_is_compiled_again(python, package):
    ask = ASK.format("", GUARD)  # a user's policy is imported before the guard
    assert [python(ask)[0] for _ in range(2)] == ["1 0", "1 1"]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert python(ask)[0] == "2 0"


def test_a_truncated_cache_is_compiled_again_and_mended(python, package):
    ask = ASK.format(GUARD, "")
    python(ask)
    for pattern in ("*.nbc", "*.nbi"):
        for path in (package / "__pycache__").glob(pattern):
            path.write_bytes(path.read_bytes()[:40])
        assert python(ask)[0] == "1 0"
    assert python(ask)[0] == "1 1"


def test_with_nowhere_to_cache_it_says_so_and_goes_on(python, package):
    (blocked := package / "__pycache__").write_text("a file, which even root cannot write into")
    out, err = python(ASK.format(GUARD, ""), HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert out == "1 0"
    assert err.count("NUMBA_CACHE_DIR") == 1


def test_all_source_compiles_the_one_way(project):
    direct = re.compile(r"^\s*(@(numba\.)?(n?jit|(gu)?vectorize)|from numba import .*jit)", re.M)
    found = [p.name for p in (project / "src").rglob("*.py") if direct.search(p.read_text("utf-8"))]
    assert found == ["compiled.py"]


def test_the_key_covers_the_packages_around_a_policy(python, package):
    (package / "inner").mkdir()
    (package / "inner/policy.py").write_text("class Mine: pass")
    keys = set()
    for constant in (1, 2):
        (package / "__init__.py").write_text(f"RATE = {constant}")
        keys.add(python(KEY.format("mine.inner.policy.Mine"))[0])
    assert len(keys) == 2


@pytest.fixture
def key_after(python, project, tmp_path):
    """Edits a copy of our source, and gives a target's key."""
    copy = tmp_path / "bankucb"
    shutil.copytree(project / "src/bankucb", copy, ignore=shutil.ignore_patterns("__pycache__"))

    def edit(file, old, new, target="bankucb.policies.bank_ucb.BaNkUCB"):
        text = (copy / file).read_text("utf-8")
        assert old in text
        (copy / file).write_text(text.replace(old, new, 1), "utf-8")
        return python(KEY.format(target))[0]

    return edit


def test_our_wording_is_no_part_of_the_key_but_our_logic_is(key_after):
    first = key_after("policies/linucb.py", "import numpy", "UNRELATED = 1; import numpy")
    assert key_after("errors.py", "must be a whole number", "has to be a whole number") == first
    assert key_after("errors.py", "int(value) < minimum", "int(value) <= minimum") != first


def test_a_user_s_key_covers_the_public_names_that_it_imports_and_no_others(key_after, package):
    (package / "policy.py").write_text(
        "from bankucb import Policy\nfrom bankucb.auto_schedule import auto\nclass Mine: pass"
    )

    def after_editing(file):
        return key_after(file, "\nfrom ", "\nEDITED = 1\nfrom ", "mine.policy.Mine")

    first = after_editing("policies/linucb.py")
    assert after_editing("campaign/evaluate/report/plots.py") == first
    assert len({first, after_editing("policies/base.py"), after_editing("schedules.py")}) == 3


def test_our_version_is_no_part_of_a_key(key_after, package):
    (package / "policy.py").write_text("import bankucb\nclass Mine: pass")

    def after_editing(old, new):
        return key_after("__init__.py", old, new, "mine.policy.Mine")

    first = after_editing("", "")
    assert after_editing(f'"{__version__}"', '"99.0"') == first
    assert after_editing("_HOMES = {", "EDITED = 1\n_HOMES = {") != first


@pytest.mark.parametrize(
    "change",
    [
        "del caching.Cache._index_key",
        "caching.Cache._index_key = lambda self, *args: self._renamed",
    ],
)
def test_a_numba_with_another_cache_runs_uncached_and_says_so_once(python, package, change):
    ask = ASK.format(f"from numba.core import caching; {change}\n{GUARD}", "")
    for _ in range(2):
        out, err = python(ask)
        assert out == "1 0"
        assert err.count("cannot check") == 1


def test_our_own_kernels_run_without_numba_s_private_method(python):
    out, err = python(
        "from numba.core import caching; del caching.Cache._index_key\n"
        "import numpy as np; from bankucb.neighbors.exact.tree import spatial_order\n"
        "print(*spatial_order(-np.arange(33, dtype='f4')[:, None])[-1:])"
    )
    assert (out, err.count("note:")) == ("0", 1)
