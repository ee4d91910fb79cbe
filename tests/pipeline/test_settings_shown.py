"""Whatever was set reaches what it was meant for, and shows in the rows and the report."""

import pandas as pd
import pytest

from bankucb import InputError
from bankucb.analysis.contents import report_sections
from bankucb.analysis.results import Run
from bankucb.pipeline.api.stored import open_runs
from bankucb.pipeline.config.departures import departures
from bankucb.pipeline.run import plan
from bankucb.pipeline.store.provenance import with_departures


def infos(line):
    return [cell.info for cell in plan(line.split())[0]]


def settings(line, key):
    group, name = key.split(".")
    return [(info.labels[group], info.config[group].get(name)) for info in infos(line)]


def said(here):
    return " ".join(here.out.split())


def test_a_shared_name_reaches_both_with_a_note(capsys):
    found = settings("algorithm=linucb,basedb algorithm.alpha=1", "algorithm.alpha")
    assert found == [("linucb", 1), ("basedb", 1)]
    note = capsys.readouterr().err
    assert "reaches each of linucb and basedb" in note and "algorithm.linucb.alpha=" in note


@pytest.mark.parametrize(
    "line",
    [
        "environment=bumps,cones environment.dim=3 environment.sigma=1",
        "schedule=minimax,uniform schedule.batches=3",
        "algorithm=linucb,basedb algorithm.linucb.alpha=2",
        "algorithm=linucb,basedb algorithm.linucb.alpha=2 algorithm.alpha=1",
    ],
)
def test_a_key_with_one_meaning_gets_no_note(line, capsys):
    infos(line)
    assert "note" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "key", "values"),
    [
        ("algorithm=linucb,basedb algorithm.linucb.alpha=0.1,2", "algorithm.alpha", [0.1, 2, 0.5]),
        (
            "algorithm=linucb,basedb algorithm.linucb.alpha=3 algorithm.alpha=1",
            "algorithm.alpha",
            [3, 1],
        ),
        ("algorithm=linucb,basedb +algorithm.linucb.seed=3", "algorithm.seed", [3, None]),
        ("environment=bumps,triangles environment.bumps.height=1", "environment.height", [1, 0.25]),
        (
            "schedule=minimax,uniform schedule.uniform.batches=range(2,4)",
            "schedule.batches",
            [5, 2, 3],
        ),
        ("index=auto,nndescent index.nndescent.epsilon=0.4", "index.epsilon", [0.2, 0.4]),
    ],
)
def test_an_option_s_own_key_reaches_it_alone(line, key, values):
    assert [value for _, value in settings(line, key)] == values


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("algorithm=basedb algorithm.linucb.alpha=1", "algorithm=linucb, which is not in this run"),
        ("algorithm=linucb,basedb algorithm.linucb.alpa=1", "Did you mean algorithm.linucb.alpha"),
        ("algorithm=linucb algorithm.linucp.alpha=1", "Did you mean algorithm.linucb.alpha"),
        ("algorithm=linucb,basedb algorithm.linucb.threshold=1", "no key algorithm.linucb.thresh"),
    ],
)
def test_an_option_s_key_that_reaches_nothing_is_refused(line, words):
    with pytest.raises(InputError, match=words):
        infos(line)


def test_the_command_line_wins_over_a_file_s_key_for_one_option(here):
    here.write("experiment/mine", "cells: [algorithm=linucb algorithm.linucb.alpha=7]")
    assert here.shown("experiment=mine", "algorithm.alpha") == ["7"]
    assert here.shown("experiment=mine algorithm.alpha=2", "algorithm.alpha") == ["2"]


def test_a_key_that_is_outranked_everywhere_gets_a_note(capsys):
    (info,) = infos("algorithm=linucb algorithm.alpha=1,2 algorithm.linucb.alpha=5")
    assert info.config["changed"] == ["algorithm.linucb.alpha"]
    assert "algorithm.alpha has no effect" in capsys.readouterr().err


def test_an_altered_basedb_is_not_called_its_paper_s(here):
    for line, is_literal in (("algorithm.linucb.alpha=2", True), ("algorithm.threshold=1", False)):
        here.run(f"-m algorithm=linucb,basedb {line}")
        assert ("to the letter" in said(here)) == is_literal


def test_each_setting_is_a_column_and_opens_the_report(here):
    here.write("experiment/mine", "schedule: {alpha: 0.9}")
    here.run(
        "-m experiment=mine algorithm=linucb,basedb environment.sigma=1 algorithm.linucb.alpha=2 "
        "window=9 +hydra.job.env_set.MODE=fast +hydra.job.env_set.MY_TOKEN=abcdef output_dir=out"
    )
    for name in ("summary", "replicates"):
        rows = pd.read_csv(here.folder / f"out/{name}.csv").drop_duplicates("algorithm")
        assert rows["environment.sigma"].tolist() == [1, 1]
        assert rows["schedule.alpha"].tolist() == [0.9, 0.9]
        assert rows["algorithm.linucb.alpha"].fillna(0).tolist() == [2, 0]
        assert rows["hydra.job.env_set.MODE"].tolist() == ["fast", "fast"]
        assert "window" not in rows and "abcdef" not in rows.to_csv()
    named = ("environment.sigma=1", "alpha=2 (for LinUCB)", "schedule.alpha=0.9", "horizon=40")
    assert all(text in said(here).partition("Set for this run:")[2] for text in named)


@pytest.mark.parametrize(
    ("line", "found"),
    [
        ("figure1 seed=3 replicates=2 index=nndescent index.epsilon=0.3", []),
        ("figure1 environment.sigma=0.1 horizon=10000 algorithm.bank_ucb.label=Ours", []),
        ("figure1 algorithm=bank_ucb,basedb,linucb algorithm.linucb.alpha=3", []),
        ("audit_rate", []),
        ("audit_geometry", []),
        ("audit_batches", []),
        (
            "figure1 environment.sigma=1 algorithm.lipschitz=5",
            ["environment.sigma=1", "algorithm.lipschitz=5"],
        ),
        ("figure1 algorithm.basedb.alpha=1", ["algorithm.alpha=1"]),
        ("figure1 +algorithm.seed=1", ["algorithm.seed=1"]),
        ("figure1 schedule=minimax horizon=500", ["schedule=minimax", "horizon=500"]),
        ("figure3 environment.dim=3", ["only environment.dim=3"]),
        ("audit_rate schedule.alpha=0.5", ["schedule.alpha=0.5"]),
        ("tuning/sigma", ["breast_cancer in place of rice"]),
    ],
)
def test_what_counts_as_a_departure(line, found):
    assert [*departures(infos(f"experiment={line}")).values()] == ([found] if found else [])


@pytest.mark.parametrize("experiment", ["figure1", "tuning/noise"])
def test_a_departure_is_named_and_passes_no_verdict(run_sweep, experiment):
    def opening(line):
        cells = run_sweep(f"experiment={experiment} replicates=2 {line}")
        title, sections = report_sections(with_departures(Run(cells, {}, [], 500, None)))
        return title, " ".join(text for section in sections for text in section.findings)

    title, finding = opening("")
    assert title.endswith("ing the BaNk-UCB paper") and "no verdict" not in finding
    title, finding = opening("algorithm.lipschitz=5")
    assert "algorithm.lipschitz=5" in title and "algorithm.lipschitz=5" in finding
    assert "no verdict on the paper" in finding
    assert not any(words in finding for words in ("paper (arXiv", "claims", "holds"))


def test_a_redrawn_run_still_knows_its_departure(here):
    here.bankucb("experiment=figure1 environment.sigma=1 replicates=1 n_jobs=1 output_dir=out")
    run = open_runs([here.folder / "out"], None).whole()
    assert with_departures(run).departures == {"figure1": ["environment.sigma=1"]}


@pytest.mark.parametrize(
    ("parameters", "yaml", "is_noted"),
    [
        ("sigma=0.7", "", True),
        ("sigma=0.7", "sigma: null", False),
        ("sigma=0.7", "sigma: 0.7", False),
        ("sigma, n_arms=2, seed=0, bounds=None", "", False),
    ],
)
def test_a_replaced_default_gets_a_note(here, parameters, yaml, is_noted):
    here.policy(f"def __init__(self, {parameters}): pass", yaml)
    here.run("algorithm=mine output_dir=out")
    assert ("noise level as its sigma, in place of its default of 0.7" in here.err) == is_noted
    assert len(here.read("out/provenance.json")["warnings"]) == is_noted


@pytest.mark.parametrize("name", ["regret", "seed", "regret_mean", "first_batch_regret", "key"])
def test_a_measure_cannot_take_a_column_s_place(here, name):
    here.policy(f"def replicate_measures(self): return {{'{name}': 0.0}}")
    assert f"returns '{name}'" in here.refused("algorithm=mine horizon=40 n_jobs=1")
    assert not list(here.folder.glob("outputs/store/*/*.npz"))


def test_a_measure_must_be_a_number(here):
    here.policy("def replicate_measures(self): return {'value': 1, 'mood': 'fine'}")
    assert "'mood'" in here.refused("algorithm=mine horizon=40 n_jobs=1")


def test_a_sweep_of_single_seeds_gets_a_hint(capsys):
    infos("seed=range(4) replicates=1")
    assert "replicates=4" in capsys.readouterr().err
    infos("seed=range(4) replicates=2")
    assert "note" not in capsys.readouterr().err
