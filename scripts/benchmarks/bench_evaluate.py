"""Time the campaign commands on a million rows, alone or beside another checkout's."""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bench_campaign import ARMS, even_trial, people, response_rates, run
from bench_common import OUTPUT_DIR, report

HISTORY_ROWS = 20_000  # few, so that assigning is as quick as it gets
START = pd.Timestamp("2026-03-01")
ASSIGN = ["batch=next.csv", f"arms=[{','.join(ARMS)}]", "id=customer", "overwrite=true"]
OFFERS = [f"offer{number}" for number in range(30)]
EVENTS = ["outcomes=orders.csv", "columns.sent=sent", "columns.outcome_date=ordered", "window=21"]
JOBS = {
    "assign": ["assign", "history=past.csv", "out=out.csv", *ASSIGN],
    "assign, from as many": ["assign", "history=trial.csv", "out=out.csv", *ASSIGN],
    "assign a fifth, from as many, to 30 arms": [
        *("assign", "history=offers.csv", "batch=fewer.csv", "out=out.csv", "overwrite=true"),
        *(f"arms=[{','.join(OFFERS)}]", "id=customer"),
    ],
    "evaluate a wave": ["evaluate", "history=[past.csv,wave.csv]", "id=customer"],
    "evaluate a trial": ["evaluate", "history=trial.csv", "id=customer", "randomized=true"],
    "the trial, from as many events": [
        *("evaluate", "history=sends.csv", "id=customer", "randomized=true", *EVENTS)
    ],
    "the same, by e-mail address and with amounts": [
        *("evaluate", "history=mailed.csv", "id=customer", "randomized=true", *EVENTS[1:]),
        *("outcomes=sales.csv", "columns.outcome_value=amount"),
    ],
}


def write_inputs(n_rows: int, folder: Path, ours: Path) -> None:
    rng = np.random.default_rng(0)
    even_trial(min(n_rows, HISTORY_ROWS), rng).to_csv(folder / "past.csv", index=False)
    people(n_rows, rng).to_csv(folder / "next.csv", index=False)
    run([str(ours / "bankucb-assign"), *JOBS["assign"][1:]], folder)
    wave = pd.read_csv(folder / "out.csv")
    rates = response_rates(wave)[np.arange(n_rows), pd.Index(ARMS).get_indexer(wave["arm"])]
    wave.assign(reward=rng.binomial(1, rates)).to_csv(folder / "wave.csv", index=False)

    trial = even_trial(n_rows, rng).drop(columns="arm_probability")
    trial.to_csv(folder / "trial.csv", index=False)
    trial["sent"] = START + pd.to_timedelta(rng.integers(10, size=n_rows), "D")
    trial.drop(columns="reward").to_csv(folder / "sends.csv", index=False)
    orders = trial[trial["reward"] == 1].sample(n_rows, replace=True, random_state=rng)
    orders["ordered"] = orders["sent"] + pd.to_timedelta(
        rng.integers(30 * 86_400, size=n_rows), "s"
    )
    orders[["customer", "ordered"]].to_csv(folder / "orders.csv", index=False)
    for rows in (trial, orders):
        rows["customer"] = rows["customer"].astype(str).str.lower() + "@example.com"
    trial.drop(columns="reward").to_csv(folder / "mailed.csv", index=False)
    sales = orders[["customer"]].assign(order=np.arange(n_rows), ordered=orders["ordered"].dt.date)
    sales["amount"] = rng.lognormal(3.5, 0.6, n_rows).round(2)
    sales.to_csv(folder / "sales.csv", index=False)

    offers_trial(n_rows // 5, rng).to_csv(folder / "offers.csv", index=False)
    people(n_rows // 5, rng).to_csv(folder / "fewer.csv", index=False)


def offers_trial(n_rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return an even trial of 30 offers, each acting as a random mixture of the three arms."""
    rows, arms = people(n_rows, rng), rng.integers(len(OFFERS), size=n_rows)
    mixtures = rng.dirichlet(np.ones(len(ARMS)), len(OFFERS))
    rewards = rng.binomial(1, (response_rates(rows) * mixtures[arms]).sum(axis=1))
    chance = 1 / len(OFFERS)
    return rows.assign(arm=np.array(OFFERS)[arms], arm_probability=chance, reward=rewards)


def measure(
    n_rows: int, repeats: int, folder: Path, bins: dict[str, Path], jobs: list[str]
) -> pd.DataFrame:
    """Return the median time and memory of each job, with the checkouts taking turns."""
    write_inputs(n_rows, folder, bins["ours"])
    found: list[dict[str, Any]] = []
    for _ in range(repeats):
        for job in jobs:
            command, *keys = JOBS[job]
            for whose, place in bins.items():
                used = run([str(place / f"bankucb-{command}"), *keys], folder)
                found.append({"job": job, "checkout": whose, **used})
    return pd.DataFrame(found).groupby(["job", "checkout"], sort=False).median()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=1, help="give the median of this many")
    parser.add_argument("--against", type=Path, metavar="DIR", help="a checkout with its .venv")
    parser.add_argument("--job", choices=JOBS, action="append", help="only these")
    arguments = parser.parse_args()
    jobs = arguments.job or list(JOBS)
    bins = {"ours": Path(sys.executable).parent}
    if arguments.against:
        bins["other"] = arguments.against.absolute() / ".venv/bin"
    with tempfile.TemporaryDirectory() as name:
        measure(1000, 1, Path(name), bins, jobs)  # only to compile
        table = measure(arguments.rows, arguments.repeats, Path(name), bins, jobs)
    ours = table.xs("ours", level="checkout")
    if arguments.against:
        ours = ours.join((ours / table.xs("other", level="checkout")).add_suffix(", ratio"))
    notes = [
        f"{arguments.rows:,} rows, five features and three arms, unless the job says otherwise."
    ]
    notes.append("Compilation is apart.")
    report(ours.reset_index().to_dict("records"), OUTPUT_DIR / "evaluate_speed", notes)


if __name__ == "__main__":
    main()
