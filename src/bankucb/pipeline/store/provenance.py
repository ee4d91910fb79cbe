"""Reading and writing provenance.json, which records a run fully enough to report on it again."""

import importlib.metadata
import json
import os
import platform
import subprocess
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

from bankucb import __version__
from bankucb._support.files import path_from, write_text
from bankucb.analysis.figure_settings import FigureSettings
from bankucb.analysis.results import CellInfo, CellResult, Failed, Run, Search, data_files, is_study
from bankucb.errors import InputError
from bankucb.pipeline.store.replicates import load_replicate
from bankucb.pipeline.store.user_files import STYLE

FILE_NAME = "provenance.json"
PREVIOUS = ".previous"  # where a folder's last run waits until the next has finished
REPLICATES = "replicates"  # the folder's own store
FORMAT = "bankucb run"
FORMAT_VERSION = 1
_NOTE = "Note: "  # marks the notes, which the file keeps in its list of "warnings"
PACKAGES = (
    *("hydra-core", "joblib", "llvmlite", "matplotlib", "numba", "numpy"),
    *("omegaconf", "pandas", "pynndescent", "scikit-learn", "scipy", "seaborn"),
)


def describe_run(command: str) -> dict[str, Any]:
    """Return the command, time, commit, platform and library versions of a run."""
    versions = {name: importlib.metadata.version(name) for name in PACKAGES}
    return {
        "command": command,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "commit": _commit(),
        "platform": platform.platform(),
        "versions": {"python": platform.python_version(), "bankucb": __version__, **versions},
    }


def save_run(run: Run, output_dir: Path, store: Path) -> None:
    """Write the run's provenance.json, which marks its folder as finished."""
    document = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        **run.provenance,
        "data": data_files([cell.info for cell in run.cells]),
        "store_dir": path_from(output_dir.resolve(), store.resolve()),
        "window": run.window,
        "baseline": run.baseline,
        "figure": asdict(run.figure),
        "warnings": [*(_NOTE + note for note in run.notes), *run.warnings],
        "failures": list(map(asdict, run.failures)),
        "tuning": list(map(asdict, run.tuning)),
        "cells": [asdict(cell.info) for cell in run.cells],
    }
    write_text(output_dir / FILE_NAME, json.dumps(document, indent=1, default=str) + "\n")


def read_run(output_dir: Path) -> tuple[Run, Path]:
    """Read a folder's provenance.json. Return the run, without replicates, and its store's path."""
    path = output_dir / FILE_NAME
    try:
        document = json.loads(path.read_bytes())
        if document.pop("format") != FORMAT:
            raise KeyError("format")
        if (version := document.pop("version")) > FORMAT_VERSION:
            raise InputError(f"{path} has the newer format version {version}. Upgrade bankucb.")
        written_in = output_dir.resolve().parent if output_dir.name == PREVIOUS else output_dir
        recorded = written_in / document.pop("store_dir")
        failures = [Failed(**failed) for failed in document.pop("failures", ())]
        tuning = [Search(**search) for search in document.pop("tuning", ())]
        infos = [CellInfo(**cell) for cell in document.pop("cells")]
        texts, window, baseline = (document.pop(k) for k in ("warnings", "window", "baseline"))
        notes = [text.removeprefix(_NOTE) for text in texts if text.startswith(_NOTE)]
        warnings = [text for text in texts if not text.startswith(_NOTE)]
        figure = FigureSettings(**document.pop("figure", {}))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(_no_run(output_dir)) from None
    except (json.JSONDecodeError, UnicodeError, AttributeError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Run its command again to rewrite it.") from None
    if figure.style and (output_dir / STYLE).is_file() and not Path(figure.style).is_file():
        figure = replace(figure, style=str((output_dir / STYLE).absolute()))
    cells = [CellResult(info, []) for info in infos]
    run = Run(cells, document, warnings, window, baseline, failures=failures, figure=figure)
    return replace(run, notes=notes, tuning=tuning), recorded


def with_replicates(run: Run, own: Path, store: Path) -> tuple[Run, list[Path], str | None]:
    """Load each cell's replicates from the folder's `own` store, or else from the run's `store`.

    Return the run, the store that each cell was read from, and an error message if neither store
    has all of some cell's replicates. Such a cell is left without any.
    """
    read = cache(load_replicate)  # cells with one key share their files
    cells, places, missing_error = [], [], None
    for cell in run.cells:
        for place in (own, store):
            found = [read(place, cell.info.key, number) for number in range(cell["replicates"])]
            if not (missing := [n for n, replicate in enumerate(found) if replicate is None]):
                break
        cells.append(cell if missing else CellResult(cell.info, list(filter(None, found))))
        places.append(place)
        if missing and not missing_error:
            name = os.path.normpath(store)
            what = f"Replicate {missing[0]} of cell {cell.info.key} is missing or damaged in {name}"
            missing_error = (
                f"{what if store.is_dir() else f'The store {name} is missing'}, and {own} does not "
                "have that cell whole. Name the store with --store-dir, or store_dir in Python, or "
                f"run this again: {run.provenance.get('command')}"
            )
    return replace(run, cells=cells), places, missing_error


def _no_run(folder: Path) -> str:
    """Return the message for a folder that holds no finished run."""
    if not folder.is_dir():
        return f"{folder} is no folder. Name a run's output_dir."
    if (folder / PREVIOUS / FILE_NAME).is_file():
        return f"The run in {folder} has not finished. The one before it is in {folder / PREVIOUS}."
    return f"{folder} has no {FILE_NAME}, so it is no finished run. Name a run's output_dir."


def with_departures(run: Run) -> Run:
    """Return the run with a record of how it differs from the built-in studies that it ran."""
    failed = [each.labels["experiment"] for each in run.failures]
    if not any(map(is_study, [*failed, *(cell["experiment"] for cell in run.cells)])):
        return run
    from bankucb.pipeline.config.departures import departures  # Hydra is slow to import

    return replace(run, departures=departures([cell.info for cell in run.cells], failed))


def _commit() -> str | None:
    """Return bankucb's own commit: that of its checkout, or the one that pip installed from."""
    checkout = Path(__file__).parents[4]
    if (checkout / ".git").exists():
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        try:
            described = subprocess.run(command, cwd=checkout, capture_output=True, text=True)
        except OSError:
            return None
        return described.stdout.strip() or None
    origin = importlib.metadata.distribution("bankucb").read_text("direct_url.json")
    return json.loads(origin or "{}").get("vcs_info", {}).get("commit_id")
