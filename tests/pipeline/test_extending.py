import os
import re
import subprocess
from pathlib import Path

import pandas as pd


def test_the_guide_s_example_runs_and_an_edit_runs_it_again(project, command, tmp_path):
    guide = (project / "docs/policies/your-own.md").read_text()
    for name, text in re.findall(r'```\w+ title="(.+?)"\n(.*?)```', guide, re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (script,) = re.findall(r"```sh\n(.*?)```", guide, re.DOTALL)
    environment = {**os.environ, "PATH": f"{Path(command).parent}{os.pathsep}{os.environ['PATH']}"}

    def run():
        subprocess.run(script, shell=True, cwd=tmp_path, env=environment, check=True)
        return pd.read_csv(tmp_path / "outputs/mine/summary.csv").set_index("algorithm")

    before = run()
    assert before.loc["epsilon", "regret_mean"] < 400  # uniform play loses 2000 · 2/π = 1273

    policy = tmp_path / "my_bandits/epsilon.py"
    policy.write_text(policy.read_text().replace("scores.argmax(", "(+scores).argmin("))
    after = run()
    assert after.loc["epsilon", "regret_mean"] > 1500
    assert after.loc["bank_ucb", "key"] == before.loc["bank_ucb", "key"]
