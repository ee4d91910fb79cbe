"""Hydra's flags and spellings, from the command line and from config files."""

import pytest
import yaml

from bankucb.pipeline.run import plan

DIMS = "hydra: {sweeper: {params: {environment.dim: '2,3,4,5'}}}"
SLURM = "defaults: [override /hydra/launcher: slurm]\nhydra: {launcher: {partition: short}}\n"


@pytest.mark.parametrize(
    ("name", "text", "line"),
    [
        ("preset/dims", DIMS, "+preset=dims"),
        ("mine", f"defaults: [config, _self_]\n{DIMS}", "-cn mine"),
        ("index/mine", f"# @package _global_\nindex: {{name: exact}}\n{DIMS}", "-m index=glob(m*)"),
        ("mine", "defaults: [config, _self_]\ncells: ['environment.dim=range(2,6)']", "-cn mine"),
        ("unused", "", "+hydra.sweeper.params.environment.dim=2,3,4,5"),
        ("unused", "", """'+hydra.sweeper.params={environment.dim: "range(2,6)"}'"""),
    ],
)
def test_a_sweep_is_run_wherever_it_is_written(here, name, text, line):
    here.write(name, text)
    assert here.shown(line, "environment.dim") == ["2", "3", "4", "5"]


def test_params_multiply_an_experiment_and_yield_to_the_command_line(here):
    here.write("experiment/mine", "cells: ['seed=1,2']")
    here.write("preset/dims", DIMS)
    both = "+experiment=mine +preset=dims"
    assert here.shown(both, "seed") == ["1"] * 4 + ["2"] * 4
    assert here.shown(f"{both} environment.dim=7", "environment.dim") == ["7", "7"]
    assert here.shown(f"{both} ~hydra.sweeper.params", "environment.dim") == ["2", "2"]


@pytest.mark.parametrize("lists", ["cells: ['seed=1,2']", "include: [seeds]"])
def test_params_beside_an_experiment_s_lists_are_one_more_sweep(here, lists):
    here.write("experiment/seeds", "cells: ['seed=1,2']")
    here.write("experiment/mine", f"{lists}\n{DIMS}")
    assert here.shown("experiment=mine", "seed") == ["1", "2", "0", "0", "0", "0"]
    assert here.err.count("the params are one more sweep") == 1
    assert here.shown("experiment=mine environment.dim=7", "seed") == ["1", "2", "0"]


@pytest.mark.parametrize(
    ("line", "note"),
    [
        ("--resolve", "--resolve is about what --cfg prints"),
        ("hydra.searchpath=[file://nowhere,pkg://no.conf]", "pkg://no.conf, which is not there"),
        ("-m hydra.mode=RUN seed=1,2", "-m wins"),
    ],
)
def test_what_is_idle_but_harmless_gets_a_note(here, line, note):
    here.run(f"{line} output_dir=out")
    assert note in here.err
    assert len(here.summary("out"))


def test_params_can_sweep_experiments(here):
    here.write("experiment/a", "cells: ['seed=1,2']")
    here.write("experiment/b", "hydra: {sweeper: {params: {seed: '${count}'}}}\ncount: 3,4")
    assert here.shown("+hydra.sweeper.params.experiment=a,b", "seed") == ["1", "2", "3", "4"]


def test_a_file_s_launcher_is_the_run_s_even_when_included(here):
    here.write("experiment/queued", SLURM)
    here.write("experiment/outer", "include: [queued]")
    partition = "hydra.launcher.partition"
    assert here.shown("experiment=queued", partition, "hydra") == ["short"]
    assert here.shown("experiment=outer", partition, "hydra") == ["short"]
    assert here.shown(f"experiment=outer {partition}=long", partition, "hydra") == ["long"]
    here.write("experiment/other", SLURM.replace("short", "long"))
    assert "hydra.launcher holds for the whole run" in here.refused("-m experiment=queued,other")


def test_null_leaves_a_group_out(here):
    assert here.shown("dataset=null experiment=null", "environment.dim") == ["2"]
    cells, *_ = plan(["dataset=null,wine", "algorithm=uniform"])
    assert [cell.info.labels["dataset"] for cell in cells] == [None, "wine"]


def test_a_config_path_comes_before_the_built_in_files(here):
    here.write("config", "defaults: [bankucb_defaults, _self_]\nhydra: {mode: MULTIRUN}\nseed: 5")
    here.write("index/exact", "name: mine")
    assert here.shown("-cp conf index=exact", "index.name") == ["mine"]
    assert here.shown("-cp conf horizon=10,20", "seed") == ["5", "5"]
    assert here.shown("index=exact", "index.name") == ["exact"]
    assert "exact.yaml is not read" in here.err
    assert "config.yaml is not read" in here.err


def test_cfg_prints_hydra_s_node_and_mandatory_keys(here):
    here.bankucb("schedule=explicit hydra.job.name=mine --cfg all --resolve")
    config = yaml.safe_load(here.out)
    assert config["schedule"]["grid"] == "???"
    assert config["hydra"]["job_logging"]["handlers"]["file"]["filename"].endswith("/mine.log")
    assert here.shown("", "hydra.run.dir", "hydra")[0].startswith("outputs/runs/20")
    assert not (here.folder / "outputs").exists()


def test_info_and_both_helps(here):
    here.write("preset/dims", DIMS)
    here.bankucb("--info dataset=null algorithm=basedb +preset=dims")
    assert all(word in here.out for word in ("algorithm/basedb", "preset/dims", "search path"))
    assert "first of 4 cells" in here.err
    here.bankucb("--hydra-help")
    assert "hydra/sweeper: basic, optuna" in here.out
    with pytest.raises(SystemExit):
        here.bankucb("--help")
    assert "preset: dims" in here.out


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("algorithm=based", "algorithm=basedb algorithm=basedb_tuned"),
        ("algorithm=basedb algorithm.thr", "algorithm.threshold="),
        ("-cd conf experiment=mi", "experiment=mine"),
        ("algorithm=nothing hor", ""),
    ],
)
def test_shell_completion(here, monkeypatch, line, offered):
    here.write("experiment/mine", "")
    monkeypatch.setenv("COMP_LINE", f"bankucb {line}")
    here.bankucb("-sc query=bash")
    assert here.out.strip() == offered


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("algorithm=[bank_ucb,basedb]", "-m algorithm=bank_ucb,basedb"),
        ("index=null", "index cannot be null"),
        ("algorithm=", "algorithm has no value"),
        ("~seed", "lacks seed"),
        ("-cn nothing", "There is no config nothing"),
        ("-cp nowhere", "--config-path nowhere is not a folder"),
        ("-p seed", "Add --cfg job"),
        ("-c job -p sed", "Did you mean seed?"),
        ("-sc install=csh", "bash, zsh, fish"),
        ("--run seed=1 +hydra.sweeper.params.horizon=10,20", "asks for several cells"),
        ("hydra.mode=both", "RUN or MULTIRUN"),
        ("hydra.rn.dir=x", "Did you mean hydra.run.dir?"),
        ("+hydra.run.folder=x", "no key hydra.run.folder"),
        ("hydra.launcher.partition=short", "hydra/launcher=slurm"),
        ("+hydra.sweeper.n_trials=5", "hydra/sweeper=optuna"),
        ("hydra.sweeper._target_=argparse.Namespace", "cannot work here"),
        ("'horizon=${hydra:job.numb}'", "hydra.job.numb does not exist"),
        ("~hydra.sweeper.params.seed", "no key hydra.sweeper.params.seed"),
        ("hydra/launcher=null", "hydra/launcher cannot be null"),
        ("hydra.job.num=3", "Hydra fills it in"),
        ("-m hydra/launcher=basic,slurm", "holds for the whole run"),
        ("+hydra.sweeper.params.hydra.run.dir=a,b", "holds for the whole run"),
        ("-m seed=1,2 'hydra.sweep.dir=runs/${seed}'", "cannot depend on seed"),
        ("-m 'algorithm.bonus=interval(0,1)'", "hydra/sweeper=optuna"),
        ("'hydra.run.dir=${algorithm.name}'", "hydra.run.dir: Interpolation key"),
        ("hydra.searchpath=[file://nowhere] algorithm=mine", "searchpath, nowhere is not"),
        ("hydra.searchpath=[ftp://conf]", "schema ftp"),
        ("dataset=file dataset.arm=sent", "a key of dataset=log"),
        ("algorithm=uniform +hydra.callbacks.mine._target_=no.Such", "hydra.callbacks.mine"),
    ],
)
def test_what_cannot_work_is_refused_by_name(here, line, words):
    assert words in here.refused(line)
    assert not list(here.folder.iterdir())


@pytest.mark.parametrize(
    ("name", "text", "line", "words"),
    [
        ("mine", "seed: 1", "-cn mine", "defaults: [config, _self_]"),
        ("config", "defaults: [config]", "-cp conf", "defaults: [bankucb_defaults, _self_]"),
        ("preset/a", "dataset: rice", "+preset=a", "override /dataset: rice"),
        ("preset/a", "dataset: {path: a.csv}", "+preset=a", "Add dataset=file"),
        ("preset/a", "defaults: [override /index: [auto, exact]]", "+preset=a", "index"),
        ("preset/a", "cells: [hydra/launcher=slurm]", "+preset=a", "holds for the whole run"),
        ("preset/a", "cells: [experiment=figure1]", "+preset=a", "under `include`"),
        ("preset/a", "hydra: {launcher: {partition: short}}", "+preset=a", "partition"),
        ("preset/a", "cells: [seed=1]", "+preset=a experiment=figure1", "group `experiment`"),
        ("preset/a", "include: [figure1]", "+preset=a", "group `experiment`"),
        ("preset/a", "name: unused", "+preset=a", "no key name"),
    ],
)
def test_mistakes_in_a_file_are_refused_by_name(here, name, text, line, words):
    here.write(name, text)
    assert words in here.refused(line)
