"""Rewriting a run's outputs from the store, without simulating."""

import argparse
from dataclasses import replace
from pathlib import Path

from bankucb._support.console import command_errors, say
from bankucb.errors import check_integer
from bankucb.pipeline.config.schema import check_baseline
from bankucb.pipeline.store.provenance import load_run


def main(description: str | None, with_plots: bool) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("output_dir", type=Path, help="the folder of a finished run")
    parser.add_argument("--store-dir", type=Path, help="the store, if it has moved")
    parser.add_argument("--baseline", help="the algorithm, schedule or index to compare with")
    if with_plots:
        parser.add_argument("--window", type=int, help="rounds in the windowed error rate")
    arguments = parser.parse_args()
    with command_errors():
        from bankucb.analysis.report.outputs import write_outputs

        run = load_run(arguments.output_dir, arguments.store_dir)
        check_baseline(arguments.baseline, [cell.info for cell in run.cells])
        run = replace(run, baseline=arguments.baseline or run.baseline)
        if with_plots and arguments.window is not None:
            run = replace(run, window=check_integer("--window", arguments.window, 1))
        print(write_outputs(run, arguments.output_dir, with_plots))
        kept = "" if with_plots else ", but for its figures and report"
        say(f"Rewrote {arguments.output_dir}{kept}.")
