"""Stand in for the world in the campaign guide: make up customers, and their orders.

python scripts/campaign_demo.py customers customers.csv     # 60,000 of them
python scripts/campaign_demo.py orders spring/wave1.csv     # adds that wave's to orders.csv
"""

import argparse
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from bankucb.tables.writing.csv_output import write_csv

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
    """4% order anyway. The offer adds 6 points among recent buyers, and nothing among the rest."""
    wave = pd.read_csv(path, parse_dates=["sent", "last_order"])
    rng = np.random.default_rng(len(wave))
    is_recent = (wave["sent"] - wave["last_order"]).dt.days <= 120
    rate = 0.04 + 0.06 * (is_recent & (wave["arm"] == "offer"))
    buyers = wave[rng.random(len(wave)) < rate]
    days = buyers["sent"] + pd.to_timedelta(rng.integers(0, 15, len(buyers)), "D")
    orders = pd.DataFrame({"customer": buyers["customer"], "ordered": days.dt.strftime("%Y-%m-%d")})
    write_csv(pd.concat([pd.read_csv(ORDERS), orders]) if ORDERS.exists() else orders, ORDERS)
    print(f"{len(buyers):,} of {len(wave):,} ordered within two weeks.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("command", choices=["customers", "orders"])
    parser.add_argument("file", type=Path)
    parser.add_argument("--count", type=int, default=60_000)
    arguments = parser.parse_args()
    if arguments.command == "customers":
        write_customers(arguments.file, arguments.count)
    else:
        add_orders(arguments.file)


if __name__ == "__main__":
    main()
