"""Time bankucb-evaluate on a large wave, beside the bankucb-assign that drew that wave."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from bench_campaign import ARMS, even_trial, people, response_rates, run
from bench_common import OUTPUT_DIR, report

HISTORY_ROWS = 20_000  # few, so that assigning is as quick as it gets


def measure(n_rows: int, folder: Path) -> list[dict[str, object]]:
    assign, evaluate = (
        str(Path(sys.executable).with_name(f"bankucb-{name}")) for name in ("assign", "evaluate")
    )
    rng = np.random.default_rng(0)
    even_trial(min(n_rows, HISTORY_ROWS), rng).to_csv(folder / "past.csv", index=False)
    people(n_rows, rng).to_csv(folder / "next.csv", index=False)
    keys = ["history=past.csv", "batch=next.csv", "out=wave.csv", f"arms=[{','.join(ARMS)}]"]
    assigning = run([assign, *keys, "id=customer", "overwrite=true"], folder)
    wave = pd.read_csv(folder / "wave.csv")
    rates = response_rates(wave)[np.arange(n_rows), pd.Index(ARMS).get_indexer(wave["arm"])]
    wave.assign(reward=rng.binomial(1, rates)).to_csv(folder / "wave.csv", index=False)
    evaluating = run([evaluate, "history=[past.csv,wave.csv]", "id=customer"], folder)
    return [{"command": "assign", **assigning}, {"command": "evaluate", **evaluating}]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    n_rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as name:
        measure(1000, Path(name))  # only to compile
        table = measure(n_rows, Path(name))
    seconds = pd.DataFrame(table)["seconds"]
    notes = [
        f"A wave of {n_rows:,} rows with five features and three arms. Evaluating it takes "
        f"{seconds[1] / seconds[0]:.2f} times as long as assigning it."
    ]
    report(table, OUTPUT_DIR / "evaluate_speed", notes)


if __name__ == "__main__":
    main()
