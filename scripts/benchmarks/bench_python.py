"""Time `compare` beside the command, and `load` beside drawing a report again.

Run `make reproduce` first: its folder is the one that is loaded.
"""

import argparse
import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import redirect_stderr
from pathlib import Path
from statistics import median
from typing import Any

from bench_common import OUTPUT_DIR, report

import bankucb

ALGORITHMS, ENVIRONMENTS = ["bank_ucb", "basedb", "linucb", "auto_knn"], ["bumps", "cones"]
CURVES = "import bankucb, sys; bankucb.load(sys.argv[1]).curves"

Work = Callable[[str], object]  # given a new scratch folder


def seconds(work: Work) -> float:
    with tempfile.TemporaryDirectory() as scratch, redirect_stderr(io.StringIO()):
        started = time.perf_counter()
        work(scratch)
        return time.perf_counter() - started


def side_by_side(name: str, ours: Work, other: Work, repeats: int) -> dict[str, Any]:
    """Return a row with the median times of two jobs, after an untimed turn that compiles."""
    turns = [(seconds(ours), seconds(other)) for _ in range(repeats + 1)][1:]
    own, theirs = map(median, zip(*turns, strict=True))
    return {"what": name, "seconds": own, "against": theirs, "ratio": own / theirs}


def process(*words: object) -> None:
    subprocess.run(list(map(str, words)), check=True, capture_output=True)


def command(scratch: str) -> None:
    sweep = f"algorithm={','.join(ALGORITHMS)}", f"environment={','.join(ENVIRONMENTS)}"
    folders = f"store_dir={scratch}/store", f"output_dir={scratch}/out"
    process(Path(sys.executable).with_name("bankucb"), "-m", *sweep, *folders)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", default="outputs/reproduce", help="the folder to load")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    run, figures = arguments.run, Path(__file__).parents[1] / "figures.py"
    if not Path(run, "provenance.json").is_file():
        parser.error(f"{run} is no finished run. Run make reproduce, or name one with --run.")
    pairs: dict[str, tuple[Work, Work]] = {
        "compare, against the command": (
            lambda scratch: bankucb.compare(ALGORITHMS, ENVIRONMENTS, store_dir=scratch),
            command,
        ),
        "load and curves, against a redraw, in one process": (
            lambda _: bankucb.load(run).curves,
            lambda scratch: bankucb.load(run).save(scratch),
        ),
        "the same, each in a new process": (
            lambda _: process(sys.executable, "-c", CURVES, run),
            lambda scratch: process(sys.executable, figures, run, "--output-dir", scratch),
        ),
    }
    rows = [side_by_side(name, *pair, arguments.repeats) for name, pair in pairs.items()]
    note = f"Wall clock, median of {arguments.repeats}, compilation apart."
    report(rows, OUTPUT_DIR / "python", [note])


if __name__ == "__main__":
    main()
