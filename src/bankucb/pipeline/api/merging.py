"""Merging several runs into one, with each cell once and with columns that tell the cells apart."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from bankucb.analysis.naming import group_of, setting, unscoped
from bankucb.analysis.results import RUN, CellResult, Run, Search, config_value
from bankucb.pipeline.planning.labels import LABELLED_ALREADY, varying_keys
from bankucb.pipeline.store.provenance import describe_run

_LAST_LABELS = ("experiment", "horizon", "batches", "seed", "replicates")


def run_names(folders: Sequence[Path]) -> list[str]:
    """Return a name for each folder: the shortest end of its path that no other folder shares.

    >>> run_names([Path("/a/x/out"), Path("/a/y/out"), Path("/a/z")])
    ['x/out', 'y/out', 'z']
    """
    paths = [Path(os.path.abspath(folder)).parts for folder in folders]
    lengths = (
        next((n for n in range(1, len(own)) if [p[-n:] for p in paths].count(own[-n:]) == 1), 0)
        for own in paths
    )
    return ["/".join(own[-length:]) for own, length in zip(paths, lengths, strict=True)]


def merged(runs: dict[str, Run]) -> tuple[Run, list[CellResult]]:
    """Merge runs, given by name. Return the merged run, and the original of each of its cells.

    Of a cell that several runs have, the copy with the most replicates is kept.
    """
    named = [(name, cell) for name, run in runs.items() for cell in run.cells]
    keys = _label_keys([cell for _, cell in named])
    relabelled = [_relabelled(source, keys, name) for name, source in named]
    versions = _other_versions(relabelled)
    kept: list[tuple[str, CellResult, CellResult]] = []
    for (name, source), cell in zip(named, relabelled, strict=True):
        duplicates = [
            i
            for i, (run, other, _) in enumerate(kept)
            if run != name and _are_duplicates(cell, other, versions)
        ]
        if all(kept[i][1]["replicates"] < cell["replicates"] for i in duplicates):
            kept = [each for i, each in enumerate(kept) if i not in duplicates]
            kept.insert(min(duplicates, default=len(kept)), (name, cell, source))
    first = next(iter(runs.values()))
    records = [
        record
        for name, run in runs.items()
        for record in run.provenance.get("runs", [{"name": name, **run.provenance}])
    ]
    run = replace(
        first,
        cells=[cell for _, cell, _ in kept],
        provenance=describe_run(f"bankucb.load({', '.join(map(repr, runs))})") | {"runs": records},
        notes=[f"({name}) {text}" for name, run in runs.items() for text in run.notes],
        warnings=[f"({name}) {text}" for name, run in runs.items() for text in run.warnings],
        baseline=next(filter(None, (run.baseline for run in runs.values())), None),
        failures=[failed for run in runs.values() for failed in run.failures],
        tuning=[search for name in runs for search in _searches(name, runs)],
    )
    return run, [source for _, _, source in kept]


def _searches(name: str, runs: Mapping[str, Run]) -> list[Search]:
    """Return one run's tuning records, for a report that merges several runs.

    If another run has one of its algorithms, the run's name is added to each record's algorithm.
    """
    own = {cell["algorithm"] for cell in runs[name].cells}
    others = (cell for other, run in runs.items() if other != name for cell in run.cells)
    if not any(cell["algorithm"] in own for cell in others):
        return runs[name].tuning
    return [replace(each, algorithm=f"{each.algorithm} ({name})") for each in runs[name].tuning]


def _label_keys(cells: list[CellResult]) -> list[str]:
    """Return the merged run's label columns: each run's own, and any setting that varies."""
    known = dict.fromkeys(key for cell in cells for key in cell.info.labels)
    scoped = {(cell[group_of(key)], unscoped(cell, key)) for cell in cells for key in known}
    varying = varying_keys([(cell.info.labels, cell.info.config) for cell in cells])
    # A target's path may differ between releases, and a label is no setting.
    unshown = (key for _, key in set(varying) - scoped if not key.endswith(("._target_", ".label")))
    keys = [*known, *sorted(unshown)]
    return [
        *(k for k in keys if k not in (*_LAST_LABELS, *LABELLED_ALREADY, RUN)),
        RUN,
        *_LAST_LABELS,
    ]


def _relabelled(cell: CellResult, keys: list[str], run: str) -> CellResult:
    """Return the cell with a label for each of `keys`, taken from its config where it has none."""
    known: dict[str, Any] = {RUN: run, **cell.info.labels}
    labels = {
        key: known.get(key, config_value(cell.info.config, unscoped(cell, key))) for key in keys
    }
    return replace(cell, info=replace(cell.info, labels=labels))


def _are_duplicates(
    cell: CellResult, other: CellResult, versions: set[tuple[str, str, str]]
) -> bool:
    """Return whether two cells are duplicates.

    Their store keys may differ, since a change of code gives a new key even if the results stay the
    same.
    """
    if cell.info.key == other.info.key:
        return True
    return (
        _settings(cell) == _settings(other)
        and (cell["algorithm"], cell[RUN], other[RUN]) not in versions
        and _has_same_results(cell, other)
    )


def _other_versions(cells: list[CellResult]) -> set[tuple[str, str, str]]:
    """Return (algorithm, run, other run) wherever two runs have two versions of a user's policy.

    Versions are told apart by different regrets on the same settings and draws. Each version keeps
    all of its cells, even on a task where the two play alike.
    """
    alike = defaultdict(list)
    for cell in cells:
        if not cell.info.config["algorithm"]["_target_"].startswith("bankucb."):
            draws = cell.info.config.get("draws") or cell.info.data_sha256
            alike[_settings(cell), draws].append(cell)
    return {
        (cell["algorithm"], cell[RUN], other[RUN])
        for found in alike.values()
        for cell, other in permutations(found, 2)
        if not _has_same_results(cell, other)
    }


def _settings(cell: CellResult) -> tuple[Any, ...]:
    keys = (key for key in cell.info.labels if key not in (RUN, "experiment", "replicates"))
    return tuple(setting(cell, key) for key in keys)


def _has_same_results(cell: CellResult, other: CellResult) -> bool:
    """Return whether two cells have equal regrets in all the replicates that both have."""
    shared = list(zip(cell.replicates, other.replicates, strict=False))
    return bool(shared) and all(np.array_equal(a.regret, b.regret) for a, b in shared)
