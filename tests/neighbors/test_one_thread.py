import importlib
import sys

import numba
import pytest

from bankucb.neighbors.approximate.nndescent import import_for_one_thread

LIBRARY = """
import numba
import numpy as np
import bystander

@numba.njit(parallel=True, cache=True)
def total(n):
    found = 0
    for i in numba.prange(n):
        found += i
    return found

@numba.njit("i8(i8)")
def countdown(n):
    return 0 if n == 0 else 1 + countdown(n - 1)

@numba.njit
def bare():
    return countdown(np.int8(7))
"""


@pytest.fixture(autouse=True)
def library(tmp_path, monkeypatch):
    (tmp_path / "threaded.py").write_text(LIBRARY)
    (tmp_path / "bystander.py").write_text("import numba\nf = numba.njit(parallel=True)(lambda: 1)")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    yield
    del sys.modules["threaded"], sys.modules["bystander"]


def test_only_that_package_loses_its_threads_and_under_a_cache_name_of_its_own(tmp_path):
    njit = numba.njit
    import_for_one_thread("threaded")
    threaded = sys.modules["threaded"]
    assert (threaded.total(5), threaded.countdown(3), threaded.bare()) == (10, 3, 7)
    assert not threaded.total.targetoptions["parallel"]
    assert threaded.bystander.f.targetoptions["parallel"]
    assert numba.njit is njit
    (index,) = (tmp_path / "cache").rglob("*.nbi")
    assert "one_thread" in index.name


def test_a_package_that_is_already_in_use_keeps_them():
    threaded = importlib.import_module("threaded")
    import_for_one_thread("threaded")
    assert sys.modules["threaded"] is threaded
    assert threaded.total.targetoptions["parallel"]


def test_deferred_functions_wait_and_then_get_the_types_that_they_declare():
    import_for_one_thread("threaded", deferred=["threaded"])
    threaded = sys.modules["threaded"]
    assert not threaded.countdown.signatures
    assert threaded.bare() == 7
    assert threaded.countdown.signatures == [(numba.int64,)]
