import importlib
import os
import shlex
import subprocess
import sys
import textwrap
import time
from contextlib import nullcontext

import pandas as pd
import pytest
import yaml

from bankucb.cli.run import main
from bankucb.pipeline.config.overrides import merged

SLOW_POLICY = """
import os, time
import numpy as np
from rule import ARM

class Slow:
    def __init__(self, n_arms, seed, pause=0.0, fail=False):
        self.rng, self.pause, self.fail = np.random.default_rng(seed), pause, fail

    def select(self, contexts):
        time.sleep(self.pause)
        if self.fail == "die":
            os._exit(9)
        if self.fail:
            raise ZeroDivisionError("a bug of mine")
        return np.where(self.rng.random(len(contexts)) < 0.9, ARM, 1 - ARM)

    def update(self, contexts, arms, rewards):
        pass
"""
MINE = """
import os, random
import numpy as np
{}

class Mine:
    def select(self, contexts):
        return np.zeros(len(contexts), int)

    def update(self, contexts, arms, rewards):
        pass

"""


class Project:
    """A user's folder with a policy of their own, in which the real command is run."""

    def __init__(self, folder, command):
        self.folder, self.command = folder, command
        self.environment = {**os.environ, "PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
        (folder / "conf/algorithm").mkdir(parents=True)
        (folder / "conf/algorithm/slow.yaml").write_text(
            "{_target_: slow.Slow, pause: 0, fail: false}"
        )
        (folder / "slow.py").write_text(SLOW_POLICY)
        (folder / "rule.py").write_text("ARM = 0\n")

    def start(self, line):
        basics = "-cd conf algorithm=slow environment.dim=3 horizon=50 schedule.batches=1"
        return subprocess.Popen(
            [self.command, *basics.split(), *line.split()],
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def finish(self, process, status=0):
        messages = process.communicate(timeout=240)[1]
        assert process.returncode == status, messages
        assert "Traceback" not in messages, messages
        return messages

    def run(self, line, status=0):
        return self.finish(self.start(line), status)

    def stored(self):
        return sorted(self.folder.glob("outputs/store/*/*.npz"))

    def wait_until_stored(self, count, process):
        while len(self.stored()) < count:
            assert process.poll() is None, process.communicate()[1]
            time.sleep(0.02)

    def regrets(self, output_dir):
        lines = (self.folder / output_dir / "replicates.csv").read_text().splitlines()
        column = lines[0].split(",").index("regret")
        return [line.split(",")[column] for line in lines[1:]]


@pytest.fixture
def user(tmp_path, command):
    return Project(tmp_path, command)


class Here:
    """A user's folder, in which `bankucb` runs inside this process."""

    QUICK = "algorithm=linucb environment.dim=3 horizon=40 replicates=2 n_jobs=1"

    def __init__(self, folder, capsys):
        self.folder, self.capsys = folder, capsys
        self.out = self.err = ""

    def write(self, name, text):
        """A config file under conf/. Those of an experiment or a preset get their header."""
        path = self.folder / "conf" / f"{name}.yaml"
        path.parent.mkdir(parents=True, exist_ok=True)
        header = "# @package _global_\n" if name.startswith(("experiment/", "preset/")) else ""
        path.write_text(header + text, encoding="utf-8")

    def bankucb(self, line):
        own = ["-cd", "conf"] if self.folder.joinpath("conf").exists() and "-cp" not in line else []
        try:
            main([*own, *shlex.split(line)])
        finally:
            self.out, self.err = self.capsys.readouterr()

    def run(self, line):
        """A quick run, in which `line` replaces what it must."""
        self.bankucb(shlex.join(merged(self.QUICK.split(), shlex.split(line))))

    def shown(self, line, key, kind="job"):
        """What --cfg prints for `key`, a value for each cell."""
        self.bankucb(f"{line} --cfg {kind} -p {key}")
        return self.out.removesuffix("\n").split("\n---\n")

    def refused(self, line):
        with pytest.raises(SystemExit) as stopped:
            self.bankucb(line)
        assert stopped.value.code == 1
        return self.err.partition("error: ")[2]

    def policy(self, body, settings="", name="mine", top=""):
        """A user's policy that plays arm 0 unless `body` says otherwise, and its option."""
        source = textwrap.indent(textwrap.dedent(body), "    ")
        (self.folder / f"{name}.py").write_text(f"{MINE.format(top)}{source}")
        self.write(f"algorithm/{name}", f"_target_: {name}.Mine\n{settings}")
        importlib.invalidate_caches()

    def read(self, name):
        return yaml.safe_load((self.folder / name).read_text(encoding="utf-8"))

    def summary(self, output_dir):
        return pd.read_csv(self.folder / output_dir / "summary.csv")


@pytest.fixture
def here(tmp_path, monkeypatch, capsys):
    """Return a user's folder whose runs skip the figures and the page, which would take seconds."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("bankucb.pipeline.run.report_in_background", _tables_alone)
    monkeypatch.setattr("bankucb.pipeline.report.background.report_process", nullcontext)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield Here(tmp_path, capsys)
    for file in tmp_path.glob("*.py"):
        sys.modules.pop(file.stem, None)


def _tables_alone(_, run, output_dir, store):
    from bankucb.analysis.outputs import write_outputs

    return lambda: write_outputs(run, output_dir, with_plots=False)
