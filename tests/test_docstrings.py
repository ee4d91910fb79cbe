"""Every public name has an example, and every example in the source runs."""

import doctest
import importlib
import inspect
from pathlib import Path

import pytest

import bankucb

SOURCE = Path(bankucb.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts)
    for path in sorted(SOURCE.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", bankucb.__all__)
def test_a_public_name_has_an_example_and_its_methods_are_documented(name):
    public = getattr(bankucb, name)
    assert ">>> " in public.__doc__
    if inspect.isclass(public):
        methods = [key for key, _ in inspect.getmembers(public, inspect.isroutine) if key[0] != "_"]
        assert not [key for key in methods if not inspect.getdoc(getattr(public, key))]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.testmod(importlib.import_module(module), optionflags=flags)
    assert attempted and not failed
