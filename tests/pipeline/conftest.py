import os
import subprocess
import time

import pytest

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
