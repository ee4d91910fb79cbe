"""Opening the stored results of one or more runs, and writing them out as a run's folder."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bankucb.analysis import summaries
from bankucb.analysis.results import CellResult, Run
from bankucb.errors import InputError
from bankucb.pipeline.store.provenance import (
    REPLICATES,
    read_run,
    save_run,
    with_departures,
    with_replicates,
)
from bankucb.pipeline.store.run_folder import keep_replicates, own_files_in, take_over_folder
from bankucb.pipeline.store.user_files import SOURCE, Files, style_file

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Origin:
    """Where a cell's results are kept."""

    store: Path
    folder: Path | None = None  # of its run
    rows: dict[str, slice] = field(default_factory=dict)  # the cell's rows in each CSV file there
    missing_error: str | None = (
        None  # an error message, if some of the cell's replicates are missing
    )


@dataclass(frozen=True)
class StoredRun:
    """A run, or several merged, with the place where each cell's results are kept."""

    run: Run  # a cell that is missing any replicates has none here
    origins: list[Origin]  # of each cell
    folders: tuple[Path, ...] = ()  # of the runs that it was opened from
    own_files: Files = field(default_factory=dict)  # the user's, of a run that has no folder yet

    @property
    def missing_error(self) -> str | None:
        """The error message of the first cell with missing replicates, or None."""
        return next(filter(None, (origin.missing_error for origin in self.origins)), None)

    def whole(self) -> Run:
        """Return the run, or raise InputError if any of its replicates are missing."""
        if self.missing_error:
            raise InputError(self.missing_error)
        return self.run

    def rows(self, file: str, compute: Callable[[list[CellResult]], pd.DataFrame]) -> pd.DataFrame:
        """Return the summary table that `compute` makes from the cells' results.

        If a cell's replicates are missing, its rows are read from the CSV `file` that its run
        saved.
        """
        if not self.missing_error:
            return compute(self.run.cells)
        files = {o.folder: o.folder / file for o in self.origins if o.missing_error and o.folder}
        saved: dict[Any, pd.DataFrame] = {folder: _read_csv(path) for folder, path in files.items()}
        rows = []
        for cell, origin in zip(self.run.cells, self.origins, strict=True):
            own = (
                saved[origin.folder].iloc[origin.rows[file]]
                if origin.missing_error
                else compute([cell])
            )
            labels = cell.info.labels  # in their order, and with their types
            rows += [labels | row | labels for row in own.to_dict("records")]
        return summaries.with_labels(rows, self.run.cells)

    def write(self, folder: Path, with_plots: bool = True, **changes: Any) -> str:
        """Write the run to `folder`, and return the text for the console.

        `changes` replace fields of the run that affect only how it is shown, such as `baseline`.
        """
        from bankucb.analysis.outputs import write_outputs

        run = with_departures(replace(self.whole(), **changes))
        if with_plots:
            run.figure.style_params()  # fail early if the style has gone since the run
        if self.folders == (folder.resolve(),):  # a run's own folder keeps its provenance.json
            return write_outputs(run, folder, with_plots)
        if folder.resolve() in self.folders:
            raise InputError(
                f"{folder} holds one of these runs, which would be lost. Name another."
            )
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another.") from None
        stores = [origin.store.resolve() for origin in self.origins]
        with take_over_folder(folder.absolute(), self._own_files() | style_file(run.figure.style)):
            keep_replicates(folder, run.cells, stores)
            text = write_outputs(run, folder, with_plots)
            save_run(run, folder, stores[0] if len(set(stores)) == 1 else folder / REPLICATES)
            return text

    def _own_files(self) -> Files:
        """Return the user's files behind the run. Those of several runs get a subfolder each."""
        files = dict(self.own_files)
        for number, folder in enumerate(self.folders, 1):
            place = f"{SOURCE}/{number}_{folder.name}" if self.folders[1:] else SOURCE
            files |= {place + n.removeprefix(SOURCE): c for n, c in own_files_in(folder).items()}
        return files


def open_runs(folders: Sequence[PathLike], store_dir: PathLike | None) -> StoredRun:
    """Read the runs in these folders with their replicates, and merge them if there are several."""
    resolved = {Path(each).expanduser().resolve(): Path(each).expanduser() for each in folders}
    paths = list(resolved.values())
    runs, origins = [], {}
    for path in paths:
        run, store = read_run(path)
        if not run.cells:
            raise InputError(f"Every cell of {path} failed, so it has no results. See its report.")
        store = store if store_dir is None else Path(store_dir).expanduser()
        run, places, missing_error = with_replicates(run, path / REPLICATES, store)
        first = 0
        for number, cell in enumerate(run.cells):
            last = first + cell["replicates"]
            rows = {"summary.csv": slice(number, number + 1), "replicates.csv": slice(first, last)}
            lacking = None if cell.replicates else missing_error
            origins[cell] = Origin(places[number].resolve(), path.resolve(), rows, lacking)
            first = last
        runs.append(run)
    if len(runs) == 1:
        return StoredRun(runs[0], list(origins.values()), tuple(resolved))
    from bankucb.pipeline.api.merging import merged, run_names  # Hydra is slow to import

    run, sources = merged(dict(zip(run_names(paths), runs, strict=True)))
    return StoredRun(run, [origins[cell] for cell in sources], tuple(resolved))


def _read_csv(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path, dtype={"key": str})
    except (OSError, ValueError):
        raise InputError(
            f"{path} cannot be read, and neither can its run's store. Name the store with "
            "store_dir, or run the command again."
        ) from None
