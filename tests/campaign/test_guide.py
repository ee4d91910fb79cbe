"""The guide's commands and code, run as they stand in docs/campaign/guide.md."""

import json
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from bankucb.cli import assign, evaluate, plan

COMMANDS = {"bankucb-plan": plan, "bankucb-assign": assign, "bankucb-evaluate": evaluate}


@pytest.mark.filterwarnings("ignore:.*assigned before")
def test_the_guide_runs_from_the_list_to_the_rollout(project, tmp_path, monkeypatch, capsys):
    guide = (project / "docs/campaign/guide.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```sh\n(.*?)```", guide, re.S)
    commands = [shlex.split(line) for line in "".join(blocks).replace("\\\n", "").splitlines()]
    shutil.copytree(project / "scripts", tmp_path / "scripts")
    monkeypatch.chdir(tmp_path)
    for program, *arguments in commands:
        if program == "mkdir":
            Path(arguments[-1]).mkdir(parents=True)
        elif program == "cd":
            monkeypatch.chdir(arguments[0])
        elif program == "python":
            monkeypatch.setattr(sys, "argv", arguments)
            runpy.run_path(arguments[0], run_name="__main__")
        else:
            COMMANDS[program].main(arguments)
    assert not re.findall(r"Warning: .*", capsys.readouterr().err)

    waves = pd.concat(pd.read_csv(f"spring/wave{number}.csv") for number in (1, 2, 3))
    assert sorted(waves["customer"]) == pd.read_csv("customers.csv")["customer"].tolist()
    found = json.loads(Path("spring/evaluation/evaluation.json").read_text())
    days = [re.match(r"last_order within (\d+) days: offer", line) for line in found["rule"]]
    assert found["may_stop"] and any(each and 90 < int(each[1]) < 150 for each in days)
    rollout = pd.read_csv("rollout.csv")
    for sent in (waves, rollout):
        assert (sent.loc[sent["arm"] == "offer", "consent"] == "yes").all()
    assert (rollout.loc[rollout["arm"] == "offer", "last_order"] > "2025-11-15").mean() > 0.9
    judged = json.loads(Path("spring/rollout_evaluation/evaluation.json").read_text())
    assert judged["advice"].startswith("Keep following")
    assert all(line.startswith("last_order") for line in judged["rule"])

    names = {}
    exec(re.search(r"```python\n(.*?)```", guide, re.S)[1], names)
    assert (names["few"]["arm"] == "offer").sum() == 6000


def test_the_commands_of_an_earlier_guide_still_run(project, tmp_path, monkeypatch, capsys):
    def demo(*arguments):
        monkeypatch.setattr(sys, "argv", ["demo", *arguments])
        runpy.run_path(project / "scripts/campaign_demo.py", run_name="__main__")

    monkeypatch.chdir(tmp_path)
    assign.main(["people=6000", "waves=3", "dim=4", "arms=[email,sms]"])
    Path("sizes.txt").write_text(capsys.readouterr().out)
    demo("people", "sizes.txt")
    assert sum(len(pd.read_csv(f"people{number}.csv")) for number in (1, 2, 3)) == 6000
    keys = "batch=people1.csv out=wave1.csv arms=[email,sms] id=customer eligible.sms=sms_allowed"
    assign.main(keys.split())
    demo("respond", "wave1.csv")
    assert set(pd.read_csv("wave1.csv")["reward"]) == {0, 1}
