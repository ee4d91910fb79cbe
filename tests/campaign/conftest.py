from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bankucb._support.transaction import LOCK
from bankucb.cli import assign, plan
from bankucb.warnings import BankucbWarning


@pytest.fixture
def made_warnings(monkeypatch):
    """Collect every warning that is made, since a command prints only the text of one."""
    made, init = [], BankucbWarning.__init__

    def record(warning, *arguments, **keywords):
        init(warning, *arguments, **keywords)
        made.append(warning)

    monkeypatch.setattr(BankucbWarning, "__init__", record)
    return made


def was_printed(made_warnings, said, kind, words):
    """Return whether `said` shows a warning of this class that holds all the words."""
    shown = [str(each) for each in made_warnings if isinstance(each, kind)]
    return any(f"Warning: {text}" in said and all(w in text for w in words) for text in shown)


@dataclass
class Campaign:
    """A folder with past.csv and next.csv, in which the young answer sms and the old email."""

    capsys: pytest.CaptureFixture
    past: pd.DataFrame
    batch: pd.DataFrame
    made_warnings: list
    said: str = ""

    def warned(self, kind, *words):
        """Return whether the last command gave a warning of this class, with these words."""
        return was_printed(self.made_warnings, self.said, kind, words)

    def save(self, frame, name, **options):
        frame.to_csv(name, index=False, **options)

    def read(self, name="out.csv", **options):
        return pd.read_csv(name, dtype={"customer": str}, **options)

    def assign(self, *overrides, **keys):
        """Run the command, with None for a usual key that should be left out."""
        usual = {"history": "past.csv", "batch": "next.csv", "out": "out.csv", "id": "customer"}
        keys = usual | {"arms": "[email,sms]"} | keys
        try:
            assign.main([*(f"{k}={v}" for k, v in keys.items() if v is not None), *overrides])
        finally:
            self.said = self.capsys.readouterr().err
        return Path(keys["out"]).read_bytes()

    def refusal(self, *overrides, **keys):
        """Run a command that must fail briefly and change no file, and return its message."""
        before = {path: path.read_bytes() for path in Path().iterdir()}
        with pytest.raises(SystemExit) as ended:
            self.assign(*overrides, **keys)
        assert ended.value.code == 1 and 1 <= len(self.said.splitlines()) <= 2
        assert {path: path.read_bytes() for path in Path().iterdir()} == before
        return self.said


@pytest.fixture
def campaign(tmp_path, monkeypatch, capsys, made_warnings):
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
    made = Campaign(capsys, past, people[400:].reset_index(drop=True), made_warnings)
    made.save(made.past, "past.csv")
    made.save(made.batch, "next.csv")
    return made


class Spring:
    """The commands on the folder spring, in which the young answer an offer."""

    def __init__(self, capsys, made_warnings):
        self.made_warnings, self.said = made_warnings, ""
        self.capsys, self.rng = capsys, np.random.default_rng(0)
        self.people = pd.DataFrame(
            {
                "customer": [f"{number:05d}" for number in range(1500)],
                "age": self.rng.integers(18, 80, 1500),
                "consent": self.rng.choice(["yes", "no"], 1500, p=[0.9, 0.1]),
            }
        )
        self.people.to_excel("customers.xlsx", index=False)

    def plan(self, *words):
        usual = "people=customers.xlsx id=customer arms=[no,offer] control=no waves=3 rate=0.3"
        usual += " lift=0.2 eligible.offer=consent cost.offer=1 worth=50 output_dir=spring"
        keys = dict(word.split("=") for word in (*usual.split(), *words))
        plan.main([f"{key}={value}" for key, value in keys.items()])

    def run(self, *words, command=assign):
        self.capsys.readouterr()
        self.said = ""
        command.main(["campaign=spring", *words])
        self.said = self.capsys.readouterr().err
        return self.said

    def warned(self, kind, *words):
        """Return whether the last `run` gave a warning of this class, with these words."""
        return was_printed(self.made_warnings, self.said, kind, words)

    def refusal(self, *words, command=assign):
        before = self.files()
        with pytest.raises(SystemExit) as ended:
            self.run(*words, command=command)
        assert ended.value.code == 1 and self.files() == before
        return self.capsys.readouterr().err

    def files(self):
        paths = (path for path in Path().rglob("*") if path.is_file() and path.name != LOCK)
        return {path: path.read_bytes() for path in paths}

    def wave(self, number):
        return pd.read_csv(f"spring/wave{number}.csv", dtype={"customer": str})

    def buyers(self, wave):
        suits = (wave["arm"] == "offer") == (wave["age"] < 45)
        return self.rng.random(len(wave)) < np.where(suits, 0.7, 0.1)

    def order(self, number):
        wave = self.wave(number)
        orders = wave.loc[self.buyers(wave), ["customer"]]
        orders.to_csv("orders.csv", index=False, mode="a", header=number == 1)

    def edit(self, old, new):
        path = Path("spring/campaign.yaml")
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))


@pytest.fixture
def spring(tmp_path, monkeypatch, capsys, made_warnings):
    monkeypatch.chdir(tmp_path)
    return Spring(capsys, made_warnings)


@pytest.fixture
def begun(spring):
    spring.plan()
    spring.run()
    spring.order(1)
    return spring
