"""Rewriting the outputs of one run, or of several together, from the store."""

import argparse
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

from bankucb._support.console import command_errors, say
from bankucb.errors import InputError, check_integer


def main(description: str | None, with_plots: bool) -> None:
    """Rewrite the named runs' tables and, if `with_plots`, their figures and report."""
    parser = argparse.ArgumentParser(description=description)
    figure = ", and then keys such as figure.width=3.25" if with_plots else ""
    parser.add_argument("runs", nargs="+", metavar="RUN", help=f"a finished run's folder{figure}")
    parser.add_argument(
        "--output-dir", help="where to write; otherwise a lone run's own folder, or a new one"
    )
    parser.add_argument("--store-dir", help="the store, if it has moved")
    parser.add_argument("--baseline", help="the algorithm, schedule or index to compare with")
    if with_plots:
        parser.add_argument("--window", type=int, help="rounds in the windowed error rate")
    arguments = parser.parse_intermixed_args()
    with command_errors():
        from bankucb.pipeline.api.stored import open_runs
        from bankucb.pipeline.config.schema import check_baseline, figure_settings

        folders, keys = _split_arguments(arguments.runs)
        output_dir = keys.pop("output_dir", arguments.output_dir)
        for key in (key for key in keys if not (with_plots and key.startswith("figure."))):
            taken = "output_dir and the keys under figure" if with_plots else "output_dir"
            raise InputError(f"{key} is no folder, and the only keys here are {taken}.")
        stored = open_runs(folders, arguments.store_dir)
        run = stored.whole()
        check_baseline(arguments.baseline, [cell.info for cell in run.cells])
        changes: dict[str, Any] = {"baseline": arguments.baseline or run.baseline}
        if with_plots:
            given = {key.removeprefix("figure."): value for key, value in keys.items()}
            changes["figure"] = figure_settings(asdict(run.figure) | given)
            if arguments.window is not None:
                changes["window"] = check_integer("--window", arguments.window, 1)
        new = f"outputs/runs/{datetime.now():%Y-%m-%d_%H-%M-%S}"
        folder = Path(output_dir or (new if folders[1:] else folders[0])).expanduser()
        print(stored.write(folder, with_plots, **changes))
        kept = "" if with_plots else ", but for its figures and report"
        say(f"{'Wrote' if output_dir or folders[1:] else 'Rewrote'} {folder}{kept}.")


def _split_arguments(words: list[str]) -> tuple[list[str], dict[str, Any]]:
    """Split the arguments into folders and `key=value` pairs. A sweep's folder may hold a `=`."""
    folders = [word for word in words if "=" not in word or Path(word).is_dir()]
    if not folders:
        raise InputError(f"Name the folder of a finished run. {words[0]} is none.")
    pairs = (word.partition("=") for word in words if word not in folders)
    return folders, {key: None if value == "null" else value for key, _, value in pairs}
