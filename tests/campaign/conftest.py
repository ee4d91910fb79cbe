from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bankucb.cli.assign import main


@dataclass
class Campaign:
    """A folder with past.csv and next.csv, in which the young answer sms and the old email."""

    capsys: pytest.CaptureFixture
    past: pd.DataFrame
    batch: pd.DataFrame
    said: str = ""

    def save(self, frame, name, **options):
        frame.to_csv(name, index=False, **options)

    def read(self, name="out.csv", **options):
        return pd.read_csv(name, dtype={"customer": str}, **options)

    def assign(self, *overrides, **keys):
        """Run the command, with None for a usual key that should be left out."""
        usual = {"history": "past.csv", "batch": "next.csv", "out": "out.csv", "id": "customer"}
        keys = usual | {"arms": "[email,sms]"} | keys
        try:
            main([*(f"{k}={v}" for k, v in keys.items() if v is not None), *overrides])
        finally:
            self.said = self.capsys.readouterr().err
        return Path(keys["out"]).read_bytes()

    def refusal(self, *overrides, **keys):
        """The message of a command that must fail briefly, and change no file."""
        before = {path: path.read_bytes() for path in Path().iterdir()}
        with pytest.raises(SystemExit) as ended:
            self.assign(*overrides, **keys)
        assert ended.value.code == 1 and 1 <= len(self.said.splitlines()) <= 2
        assert {path: path.read_bytes() for path in Path().iterdir()} == before
        return self.said


@pytest.fixture
def campaign(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng, n = np.random.default_rng(0), 600
    people = pd.DataFrame(
        {
            "customer": [f"{number:05d}" for number in rng.permutation(n) + 1],
            "age": rng.uniform(20, 70, n).round(2),
            "plan": rng.choice(["basic", "plus"], n),
        }
    )
    past = people[:400].assign(arm=rng.choice(["email", "sms"], 400))
    suits = (past["arm"] == "sms") == (past["age"] < 45)
    past["reward"] = rng.binomial(1, np.where(suits, 0.9, 0.1))
    made = Campaign(capsys, past, people[400:].reset_index(drop=True))
    made.save(made.past, "past.csv")
    made.save(made.batch, "next.csv")
    return made
