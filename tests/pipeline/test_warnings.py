"""A run's notes and warnings, from the planner to the caller and the record."""

import warnings
from importlib import import_module
from types import SimpleNamespace

import pytest

from bankucb import compare, load
from bankucb.datasets.named import load_named
from bankucb.pipeline.api.stored import open_runs
from bankucb.warnings import LeakageWarning, RunWarning

QUICK = {"horizon": 40, "replicates": 1, "n_jobs": 1}


class Noted:  # its default gives way to the task's sigma, with a note
    def __init__(self, sigma=0.7):
        pass

    def select(self, contexts):
        return [0] * len(contexts)

    def update(self, contexts, arms, rewards):
        pass


@pytest.fixture
def doubted(here):
    """Gives the option dataset=doubted a table with these fields."""
    here.write("dataset/doubted", "defaults: [wine, _self_]\n_target_: doubted.load")
    (here.folder / "doubted.py").write_text("def load(name):\n    return TABLE")
    wine = load_named("wine")

    def give(**fields):
        import_module("doubted").TABLE = SimpleNamespace(**vars(wine) | fields, arrays=wine.arrays)

    return give


@pytest.mark.parametrize(
    ("diagnostics", "kind"), [((), RunWarning), ((LeakageWarning("Mind this."),), LeakageWarning)]
)
def test_compare_warns_by_kind_at_the_caller_s_line(here, doubted, diagnostics, kind):
    doubted(warnings=("Mind this.",), diagnostics=diagnostics)
    with warnings.catch_warnings(record=True, action="always") as caught:
        compare(["uniform", Noted], "doubted", config_dir="conf", **QUICK)
    assert [(w.category, str(w.message), w.filename) for w in caught] == [
        (kind, "Mind this.", __file__)
    ]
    assert "Mind this." not in here.capsys.readouterr().err


def test_the_command_prints_a_warning(here, doubted):
    doubted(warnings=("Mind this.",))
    here.bankucb("algorithm=uniform dataset=doubted replicates=1 n_jobs=1")
    assert here.err.endswith("warning: Mind this.\n")


def test_notes_and_warnings_share_a_list_in_the_record_and_nowhere_else(here, doubted):
    doubted(warnings=("Mind this.",))
    with pytest.warns(RunWarning):
        compare(Noted, "doubted", config_dir="conf", output_dir="a", **QUICK)
    note, warning = here.read("a/provenance.json")["warnings"]
    assert note.startswith("Note: algorithm=Noted gets") and warning == "Mind this."
    load("a").save("b")
    both, note = open_runs(["a", "b"], None).whole(), note.removeprefix("Note: ")
    assert both.notes == [f"(a) {note}", f"(b) {note}"]
    assert both.warnings == ["(a) Mind this.", "(b) Mind this."]
