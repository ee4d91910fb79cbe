"""Time what a new user waits for, side by side with another checkout. It needs an idle machine.

first-report  until `make reproduce` has a page to read, with nothing compiled yet
reproduce     the whole of that run; its regrets on the exact index must equal the other's
plain         `bankucb` with no arguments, compiled, on an empty store

Each checkout needs its .venv (`make install`). Machine code, fonts and results go to a temporary
folder, so no cache is read or removed.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from bench_common import OUTPUT_DIR, report

PARTS = ("first-report", "reproduce", "plain")
REPRODUCE = ("-m", "experiment=reproduce", "index=nndescent,exact")
FIRST_REPORT_LABEL = "First report."
CELL_COLUMNS = ["environment", "dataset", "dim", "algorithm", "index", "replicate"]

Row = dict[str, object]


@dataclass(frozen=True)
class Timing:
    seconds: float
    cpu_seconds: float  # of the processes that it waited for, too
    first_page_seconds: float
    first_page: str
    output_dir: Path


@dataclass(frozen=True)
class Installation:
    """One checkout's `bankucb` command, with a scratch folder for its runs and caches."""

    command: Path
    scratch: Path  # its caches last from one run to the next, as a real installation's do

    def run(self, words: tuple[str, ...], stop_at_first_page: bool = False) -> Timing:
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        page, log = folder / "out/report.html", folder / "log.txt"
        cpu_before, started = _cpu_of_children(), time.perf_counter()
        with log.open("w") as output:
            process = subprocess.Popen(
                [self.command, *words, "output_dir=out"],
                cwd=folder,
                env=self._variables(),
                stdout=output,
                stderr=output,
            )
        try:
            while process.poll() is None and not page.exists():
                time.sleep(0.02)
            first_page_seconds = time.perf_counter() - started
            first_page = page.read_text("utf-8") if page.exists() else ""
            if not first_page or (not stop_at_first_page and process.wait()):
                sys.exit(f"{self.command} failed:\n{log.read_text('utf-8', 'replace')}")
        finally:
            process.kill()  # its workers follow
            process.wait()
        seconds, cpu_seconds = time.perf_counter() - started, _cpu_of_children() - cpu_before
        return Timing(seconds, cpu_seconds, first_page_seconds, first_page, page.parent)

    def _variables(self) -> dict[str, str]:
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        if data := variables.get("BANKUCB_DATA_DIR"):
            variables["BANKUCB_DATA_DIR"] = str(Path(data).expanduser().absolute())
        caches = {"NUMBA_CACHE_DIR": "numba", "MPLCONFIGDIR": "matplotlib"}
        return variables | {name: str(self.scratch / folder) for name, folder in caches.items()}


def first_run(sides: list[Installation], parts: list[str], words: tuple[str, ...]) -> list[Row]:
    """Time each side's first run. With `first-report` alone, a run is stopped at its first page."""
    whole = "reproduce" in parts
    timings = [side.run(words, stop_at_first_page=not whole) for side in sides]
    if FIRST_REPORT_LABEL not in timings[0].first_page:
        sys.exit("This checkout's first page is not labelled as a first report.")
    rows = [_row("first report", [timing.first_page_seconds for timing in timings])]
    if whole:
        rows.append(_row("whole first run", [timing.seconds for timing in timings]))
        rows.append(_row("whole first run, CPU", [timing.cpu_seconds for timing in timings]))
        _check_results([timing.output_dir for timing in timings])
    return rows


def plain(sides: list[Installation], turns: int) -> list[Row]:
    """Time `bankucb` with no arguments, as the median of several turns after one that compiles."""
    seconds = [[side.run(()).seconds for side in sides] for _ in range(1 + turns)][1:]
    return [_row("plain bankucb", [statistics.median(side) for side in zip(*seconds, strict=True)])]


def _check_results(folders: list[Path]) -> None:
    """Exit if the first report was never replaced, or the checkouts' exact regrets differ."""
    if FIRST_REPORT_LABEL in (folders[0] / "report.html").read_text("utf-8"):
        sys.exit("The first report was never replaced.")
    if len(folders) == 1:
        return
    ours, theirs = (
        pd.read_csv(folder / "replicates.csv", dtype=str, keep_default_na=False).set_index(
            CELL_COLUMNS
        )["regret"]
        for folder in folders
    )
    equal = (ours.reindex(theirs.index) == theirs).groupby(level="index")
    for index, found in equal:
        print(f"index={index}: {found.sum()} of {len(found)} regrets are equal, digit for digit")
    if not equal.all()["exact"]:
        sys.exit("Regrets on the exact index differ between the checkouts.")


def _row(what: str, seconds: list[float]) -> Row:
    row: Row = {"what": what, "this checkout, s": round(seconds[0], 2)}
    if len(seconds) > 1:
        row |= {"the other, s": round(seconds[1], 2), "ratio": round(seconds[0] / seconds[1], 3)}
    print(row, flush=True)
    return row


def _cpu_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("overrides", nargs="*", help="for the first run, such as replicates=2")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--only", action="append", choices=PARTS, help="may be given twice")
    parser.add_argument("--turns", type=int, default=5, help="of the plain command")
    parser.add_argument("--output-dir", type=Path, default=OUTPUT_DIR)
    options = parser.parse_args()
    if options.turns < 1:
        parser.error("--turns must be at least 1")
    commands = [Path(sys.executable).with_name("bankucb")]
    if options.against:
        commands.append(options.against.absolute() / ".venv/bin/bankucb")
    for command in commands:
        if not command.is_file():
            parser.error(f"there is no {command}. Run `make install` in that checkout.")

    parts, rows = options.only or list(PARTS), []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        sides = [Installation(command, Path(tempfile.mkdtemp(dir=scratch))) for command in commands]
        if set(parts) - {"plain"}:
            rows += first_run(sides, parts, (*REPRODUCE, *options.overrides))
        if "plain" in parts:
            rows += plain(sides, options.turns)
    notes = ["Wall-clock time, but for the CPU row. The first run starts with nothing compiled."]
    report(rows, options.output_dir / "_".join(["first_run", *(options.only or [])]), notes)


if __name__ == "__main__":
    main()
