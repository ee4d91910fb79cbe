"""`bankucb-evaluate`, its files and its page."""

import base64
import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

from bankucb import evaluate
from bankucb.cli.evaluate import main


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_command_writes_what_the_function_returns(waves, capsys):
    for number, frame in enumerate(waves(), 1):
        frame.to_csv(f"wave{number}.csv", index=False)
    main(["history=wave*.csv", "output_dir=.", "by=plan", "control=call", "looks=4"])
    result = evaluate("wave*.csv", by="plan", control="call", looks=4)
    assert str(result) in capsys.readouterr().out
    for name in ("arms", "contrasts", "by_wave", "by_group_contrasts", "gains"):
        written = pd.read_csv(f"{name}.csv", dtype={"wave": str}).drop(columns="note")
        pd.testing.assert_frame_equal(written, getattr(result, name).drop(columns="note"))
    assert result.arms.columns[:4].tolist() == ["arm", "estimate", "low", "high"]
    assert result.contrasts.columns[:5].tolist() == ["arm", "versus", "estimate", "low", "high"]
    assert json.loads(Path("evaluation.json").read_text())["rule"] == str(result.rule).splitlines()
    page = Path("report.html").read_text()
    assert page.count("<img") == 4 and "age under 49" in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )

    Path("wave3.csv").unlink()
    Path("wave2.csv").unlink()
    pd.read_csv("wave1.csv")[:20].to_csv("wave1.csv", index=False)
    main(["history=wave*.csv", "output_dir=."])
    assert "Too few" in Path("report.html").read_text() and not Path("by_group.csv").exists()


def test_users_text_stays_text(waves):
    names = {"call": "=1+1", "email": "<script>alert(1)</script>", "sms": "$5 or $\\x 短信 {{ 7 }}"}
    log = pd.concat(waves())[["age", "plan", "arm", "arm_probability", "reward", "assigned_wave"]]
    log = log.replace(names).rename(columns={"age": "<b>Größe", "reward": "$a$"})
    log.to_csv("März (1).csv", index=False)
    main(
        [
            "history=März (1).csv",
            "columns.reward=$a$",
            "control==1+1",
            "by=<b>Größe",
            "output_dir=007",
        ]
    )
    page = Path("007/report.html").read_text()
    assert "<script" not in page and "<b>" not in page and "&lt;b&gt;Größe under 49" in page
    images = [base64.b64decode(each) for each in re.findall(r'base64,(.*?)"', page)]
    assert set(names.values()) <= {each.text for each in ElementTree.fromstring(images[0]).iter()}
    assert "'=1+1" in pd.read_csv("007/arms.csv")["arm"].tolist()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ([], "randomized=true"),
        (["randomised=true"], "Did you mean"),
        (["randomized=maybe"], "randomized"),
        (["columns.arms=arm"], "columns.arm"),
        (["randomized=true", "output_dir=trial.csv/results"], "is a file"),
        (["randomized=true", "output_dir=mine"], "no evaluation's"),
        (["randomized=true", "output_dir=null"], "output_dir is not set"),
        (["randomized=true", "looks=2,3"], "several values"),
    ],
)
def test_a_refusal_is_brief_and_writes_nothing(trial, capsys, keys, message):
    trial.to_csv("trial.csv", index=False)
    Path("mine").mkdir()
    Path("mine/arms.csv").write_text("my own")
    with pytest.raises(SystemExit) as ended:
        main(["history=trial.csv", *keys])
    said = capsys.readouterr().err
    assert ended.value.code == 1 and message in said and len(said.splitlines()) <= 2
    assert sorted(map(str, Path().rglob("*"))) == ["mine", "mine/arms.csv", "trial.csv"]


def test_an_input_is_never_replaced(trial, capsys):
    trial.to_csv("arms.csv", index=False)
    with pytest.raises(SystemExit):
        main(["history=arms.csv", "randomized=true", "output_dir=.", "overwrite=true"])
    assert "also an input" in capsys.readouterr().err and len(pd.read_csv("arms.csv")) == 3000


def test_a_folder_of_version_1_is_known_as_an_evaluation(trial):
    shutil.copy(Path(__file__).with_name("evaluation_v1.json"), "evaluation.json")
    Path("arms.csv").write_text("old")
    evaluate(trial[:20], randomized=True, drop="before", output_dir=".")
    assert len(pd.read_csv("arms.csv")) == 3
