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

from bankucb.cli import assign, evaluate

COMMANDS = {"bankucb-assign": assign.main, "bankucb-evaluate": evaluate.main}


@pytest.mark.filterwarnings("ignore:Some rows could not get")
def test_the_guide_runs_from_the_sizes_to_the_report(project, tmp_path, monkeypatch, capsys):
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
        elif arguments[-2] == ">":
            COMMANDS[program](arguments[:-2])
            Path(arguments[-1]).write_text(capsys.readouterr().out)
        elif program == "python":
            monkeypatch.setattr(sys, "argv", arguments)
            runpy.run_path(arguments[0], run_name="__main__")
        else:
            COMMANDS[program](arguments)

    waves = [pd.read_csv(path) for path in sorted(Path().glob("wave*.csv"))]
    sizes = re.findall(r"^wave \d: (\d+)$", Path("sizes.txt").read_text(), re.M)
    assert [len(wave) for wave in waves] == [int(size) for size in sizes] and len(waves) == 3
    assert sum(map(len, waves)) == 6000
    texts = [wave[wave["arm"] == "sms"] for wave in waves]
    assert all((sent["sms_allowed"] == "yes").all() for sent in texts) and len(texts[1]) <= 250
    assert 119 < waves[2]["arm"].map({"email": 0.01, "sms": 0.08}).sum() <= 120 + 1e-9
    young = [(sent["age"] < 45).mean() for sent in texts]
    assert young[0] < 0.6 and young[2] > 0.85

    found = json.loads(Path("results/evaluation.json").read_text())
    assert found["personalising_pays"] and any("age" in line for line in found["rule"])
    assert "age under" in Path("results/report.html").read_text(encoding="utf-8")

    names = {}
    exec(re.search(r"```python\n(.*?)```", guide, re.S)[1], names)
    assert (names["reminder"]["arm"] == "sms").sum() == len(waves[0]) // 10
