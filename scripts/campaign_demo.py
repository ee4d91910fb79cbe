"""Make up customers and their orders, for following the campaign guide without real data.

python scripts/campaign_demo.py customers customers.csv     # 60,000 of them
python scripts/campaign_demo.py orders spring/wave1.csv     # adds that wave's to orders.csv

For a campaign on bare files, by email and text, with the sizes that bankucb-assign prints:

python scripts/campaign_demo.py people sizes.txt   # writes people1.csv, people2.csv, ... beside it
python scripts/campaign_demo.py respond wave1.csv  # fills in that file's reward column
"""

import argparse
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats
from bankucb.tables.csv_output import write_csv

ORDERS = Path("orders.csv")
LAST_DAY = pd.Timestamp("2026-03-01")


def write_customers(path: Path, count: int) -> None:
    rng = np.random.default_rng(zlib.crc32(path.stem.encode()))
    days = pd.to_timedelta(rng.exponential(250, count).astype(int), "D")
    customers = {
        "customer": [f"{path.stem[0].upper()}{number:06d}" for number in range(count)],
        "age": rng.integers(18, 80, count),
        "orders": 1 + rng.poisson(2, count),
        "last_order": (LAST_DAY - days).strftime("%Y-%m-%d"),
        "consent": rng.choice(["yes", "no", ""], count, p=[0.9, 0.07, 0.03]),
    }
    write_csv(pd.DataFrame(customers), path)


def add_orders(path: Path) -> None:
    """Make up the orders of the wave in `path`, and add them to orders.csv.

    4% order anyway. The offer adds 6 points among recent buyers, and nothing among the rest.
    """
    wave = pd.read_csv(path, parse_dates=["sent", "last_order"])
    rng = np.random.default_rng(len(wave))
    is_recent = (wave["sent"] - wave["last_order"]).dt.days <= 120
    rate = 0.04 + 0.06 * (is_recent & (wave["arm"] == "offer"))
    buyers = wave[rng.random(len(wave)) < rate]
    days = buyers["sent"] + pd.to_timedelta(rng.integers(0, 15, len(buyers)), "D")
    orders = pd.DataFrame({"customer": buyers["customer"], "ordered": days.dt.strftime("%Y-%m-%d")})
    write_csv(pd.concat([pd.read_csv(ORDERS), orders]) if ORDERS.exists() else orders, ORDERS)
    print(f"{len(buyers):,} of {len(wave):,} ordered within two weeks.")


def write_people(sizes: list[int], folder: Path) -> None:
    """Write a file of people for each wave of the campaign by email and text."""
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
    """Return each person's chance of responding, given their chance of getting a text.

    The young answer texts and the old answer email. Those on the plus plan answer more.
    """
    youth = 1 / (1 + np.exp((people["age"].to_numpy(float) - 45) / 6))
    suits = by_sms * youth + (1 - by_sms) * (1 - youth)
    return 0.1 + 0.4 * suits + 0.1 * (people["plan"] == "plus").to_numpy()


def respond(path: Path) -> None:
    """Fill in the reward column of one of that campaign's waves."""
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
    parser.add_argument("command", choices=["customers", "orders", "people", "respond"])
    parser.add_argument("file", type=Path)
    parser.add_argument("--count", type=int, default=60_000)
    arguments = parser.parse_args()
    if arguments.command == "customers":
        write_customers(arguments.file, arguments.count)
    elif arguments.command == "orders":
        add_orders(arguments.file)
    elif arguments.command == "people":
        sizes = [int(line.split()[-1]) for line in arguments.file.read_text().splitlines()]
        write_people(sizes, arguments.file.parent)
    else:
        respond(arguments.file)


if __name__ == "__main__":
    main()
