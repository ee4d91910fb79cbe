"""Stand in for the world in the campaign guide: make up customers, and their responses.

python scripts/campaign_demo.py people sizes.txt   # writes people1.csv, people2.csv, ... beside it
python scripts/campaign_demo.py respond wave1.csv  # fills in that file's reward column
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats
from bankucb.tables.writing.csv_output import write_csv


def write_people(sizes: list[int], folder: Path) -> None:
    rng, total = np.random.default_rng(0), sum(sizes)
    people = pd.DataFrame(
        {
            "customer": [f"{number:06d}" for number in rng.permutation(total) + 1],
            "age": rng.integers(18, 80, total),
            "spend": rng.lognormal(4, 0.7, total).round(2),
            "plan": rng.choice(["basic", "plus"], total),
            "sms_allowed": rng.choice(["yes", "no", ""], total, p=[0.85, 0.1, 0.05]),
        }
    )
    for wave, end in enumerate(np.cumsum(sizes), 1):
        write_csv(people.iloc[end - sizes[wave - 1] : end], folder / f"people{wave}.csv")


def response_rate(people: pd.DataFrame, by_sms: Floats) -> Floats:
    """The young answer texts and the old answer email; those on the plus plan answer more."""
    youth = 1 / (1 + np.exp((people["age"].to_numpy(float) - 45) / 6))
    suits = by_sms * youth + (1 - by_sms) * (1 - youth)
    return 0.1 + 0.4 * suits + 0.1 * (people["plan"] == "plus").to_numpy()


def respond(path: Path) -> None:
    wave = pd.read_csv(path, dtype=str, keep_default_na=False)
    rate = response_rate(wave, (wave["arm"] == "sms").to_numpy(float))
    wave["reward"] = np.random.default_rng(len(wave)).binomial(1, rate)
    write_csv(wave, path)
    even = response_rate(wave, 0.5 * (wave["sms_allowed"] == "yes").to_numpy()).mean()
    print(f"{path.name}: {wave['reward'].mean():.1%} responded; an even split expects {even:.1%}.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("command", choices=["people", "respond"])
    parser.add_argument("file", type=Path)
    arguments = parser.parse_args()
    if arguments.command == "people":
        sizes = [int(line.split()[-1]) for line in arguments.file.read_text().splitlines()]
        write_people(sizes, arguments.file.parent)
    else:
        respond(arguments.file)


if __name__ == "__main__":
    main()
