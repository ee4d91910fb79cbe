"""Names and paths reach `bankucb` as they are typed."""

import shlex

import pytest
import yaml

from bankucb import InputError
from bankucb.cli.config import compose_command
from bankucb.pipeline.config.composition import Composer
from bankucb.pipeline.config.overrides import swept_lines
from bankucb.pipeline.config.session import hydra_session

NAMES = ["2024_01_05", "007", "1e3", "true", "data(1).csv", "[Größe]", "O'Brien", "a: b", "{x}"]
NAMES += [r"C:\data\new.csv", r"\\server\share", "C:\\data\\", r"C:\data\(1).csv", "range(km)"]


def test_every_kind_of_name_is_kept():
    keys = ["output_dir", "dataset.path", "dataset.label"]
    with hydra_session():
        composer = Composer("config")
        for name in NAMES:
            config = composer.compose(["dataset=file", *(f"{k}={name}" for k in keys)]).config
            assert config["output_dir"] == config["dataset"]["path"] == name
            assert config["dataset"]["label"] == name
            assert swept_lines(f"dataset.path={name}") == [f"dataset.path={name}"]
        assert composer.compose(["++store_dir=007"]).config["store_dir"] == "007"


def test_hydra_s_own_quotes_escapes_and_positions_keep_their_sense():
    lines = [r"dataset.path=data\(1\).csv", "dataset.label=-1", "dataset.sheet='a, b'"]
    with hydra_session():
        config = Composer("config").compose(["dataset=file", *lines, "dataset.drop=[2,x]"]).config
    found = [config["dataset"][key] for key in ("path", "label", "sheet", "drop")]
    assert found == ["data(1).csv", -1, "a, b", [2, "x"]]


def test_a_setting_that_takes_a_word_or_a_number_gets_the_number(here):
    (here.folder / "worded.py").write_text("def policy(k: float | str, model: str): ...")
    here.write("algorithm/mine", "{_target_: worded.policy, k: auto, model: a}")
    here.bankucb("algorithm=mine algorithm.k=1e1 algorithm.model=1e1 -c job -p algorithm")
    assert "k: 10.0\nmodel: '1e1'" in here.out


def test_commas_sweep_only_with_multirun(here):
    line = "dataset=file 'dataset.path=007,data(1).csv'"
    assert here.shown(f"-m {line}", "dataset.path") == ["007", "data(1).csv"]
    assert here.shown(line, "dataset.path") == ["007,data(1).csv"]
    (here.folder / "007,data(1).csv").touch()
    assert here.shown(f"-m {line}", "dataset.path") == ["007,data(1).csv"]


def test_a_table_with_such_names_is_read_and_reported(here):
    rows = "".join(f"{i % 7},{i},{i % 3},{'ab'[i % 2]}\n" for i in range(40))
    (here.folder / "data(1).csv").write_text(f"x,007,Größe,[Klasse]\n{rows}", encoding="utf-8")
    names = ["dataset.path=data(1).csv", "dataset.label=[Klasse]", "dataset.drop=[Größe,007]"]
    settings = "algorithm=linucb replicates=2 n_jobs=1 output_dir=2024_01_05"
    here.bankucb(f"dataset=file {shlex.join(names)} {settings}")
    assert here.summary("2024_01_05")["dim"].tolist() == [1]


def test_a_cost_is_given_by_an_arm_s_own_name(here):
    line = "dataset=log 'dataset.cost.No E-Mail=0.25' dataset.cost.007=1"
    assert yaml.safe_load(here.shown(line, "dataset.cost")[0]) == {"No E-Mail": 0.25, "007": 1}


@pytest.mark.parametrize("experiment", ["mine", "outer"])
def test_names_in_a_file_are_kept_too(here, experiment):
    here.write("experiment/outer", "include: [mine]\nstore_dir: C:\\a\\store")
    here.write(
        "experiment/mine",
        "defaults: [override /dataset: file]\noutput_dir: 2024_01_05\nstore_dir: C:\\a\\store\n"
        "dataset: {label: no, drop: [007, 2]}\ncells: [dataset.path=C:\\data\\new.csv]",
    )
    here.bankucb(f"experiment={experiment} --cfg job")
    config = yaml.safe_load(here.out)
    assert (config["output_dir"], config["store_dir"]) == ("2024_01_05", r"C:\a\store")
    found = [config["dataset"][key] for key in ("path", "label", "drop")]
    assert found == [r"C:\data\new.csv", "no", ["007", "2"]]


def test_a_command_takes_quoted_names_and_options_of_the_user_s_own(here):
    def wave(eligible: dict[str, str] | None): ...

    here.write("algorithm/mine", "_target_: mine.Policy")
    typed = ["algorithm=mine", "eligible.'10%,off'=007", "eligible.null=x"]
    config, _ = compose_command("assign", typed, wave, config_dirs=["conf"])
    assert config["eligible"] == {"10%,off": "007", "null": "x"}
    assert config["algorithm"] == {"_target_": "mine.Policy"}
    with pytest.raises(InputError, match=r"Did you mean eligible\.sms"):
        compose_command("assign", ["eligble.sms=x"], wave)


def test_a_name_in_quotes_may_hold_an_equals_sign():
    def wave(capacity: dict[str, str] | None): ...

    config, _ = compose_command("assign", ["capacity.'p=10'=5", "capacity.'p=20'=9%"], wave)
    assert config["capacity"] == {"p=10": "5", "p=20": "9%"}
