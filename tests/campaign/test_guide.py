"""The guide's commands, run as they stand in docs/campaign/guide.md."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pandas as pd

from bankucb.cli.assign import main

ROOT = Path(__file__).parents[2]


def test_the_guide_runs_and_its_last_wave_beats_its_first(tmp_path, monkeypatch, capsys):
    guide = (ROOT / "docs" / "campaign.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```sh\n(.*?)```", guide, re.S)
    commands = [shlex.split(line) for line in "".join(blocks).replace("\\\n", "").splitlines()]
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    monkeypatch.chdir(tmp_path)
    for program, *arguments in commands:
        if program == "mkdir":
            Path(arguments[-1]).mkdir(parents=True)
        elif program == "cd":
            monkeypatch.chdir(arguments[0])
        elif arguments[-2] == ">":
            assert program == "bankucb-assign"
            main(arguments[:-2])
            Path(arguments[-1]).write_text(capsys.readouterr().out)
        elif program == "bankucb-assign":
            main(arguments)
        else:
            assert program == "python"
            monkeypatch.setattr(sys, "argv", arguments)
            runpy.run_path(arguments[0], run_name="__main__")

    waves = [pd.read_csv(path) for path in sorted(Path().glob("wave*.csv"))]
    sizes = re.findall(r"^wave \d: (\d+)$", Path("sizes.txt").read_text(), re.M)
    assert [len(wave) for wave in waves] == [int(size) for size in sizes] and len(waves) == 3
    assert sum(map(len, waves)) == 6000
    suited = [((wave["arm"] == "sms") == (wave["age"] < 45)).mean() for wave in waves]
    assert 0.4 < suited[0] < 0.6 and suited[2] > 0.8
