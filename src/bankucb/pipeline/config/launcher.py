"""Running a sweep through a Hydra launcher, such as Slurm: one job for each unfinished cell.

The jobs fill the store, which they must share with this process. It then writes the report.
"""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from bankucb.errors import InputError
from bankucb.pipeline.config.composition import CONFIG_MODULE, quoted
from bankucb.pipeline.config.schema import RunSettings
from bankucb.pipeline.execution.runner import compile_ahead, run_cells, split_stored
from bankucb.pipeline.planning import Cell


def uses_launcher(hydra_overrides: Sequence[str]) -> bool:
    chosen = (line for line in hydra_overrides if line.startswith("hydra/launcher="))
    return any(line != "hydra/launcher=basic" for line in chosen)


def launch(
    cells: list[Cell], settings: RunSettings, hydra_overrides: Sequence[str], output_dir: Path
) -> None:
    unfinished = list(dict.fromkeys(split_stored(cells, settings.store)[1].values()))
    if not unfinished:
        return
    compile_ahead(unfinished)
    settings = replace(settings, store_dir=str(settings.store))
    folder = output_dir.absolute()
    logs = folder / "launcher"

    def job(config: DictConfig) -> None:
        granted = HydraConfig.get().launcher.get("cpus_per_task") or 1
        n_jobs = granted if settings.n_jobs == -1 else settings.n_jobs
        run_cells([unfinished[config.cell]], replace(settings, n_jobs=n_jobs), folder)

    arguments = [
        "--multirun",
        *hydra_overrides,
        f"hydra.sweep.dir={quoted(str(logs))}",
        "hydra.job.name=bankucb",
        f"+cell=range(0,{len(unfinished)})",
    ]
    try:
        with _as_hydra_command(arguments), redirect_stdout(sys.stderr):
            hydra.main(f"pkg://{CONFIG_MODULE}", version_base="1.3")(job)()
    except InputError:
        raise
    except Exception as error:  # each launcher has errors of its own
        cause = next(iter(str(error).strip().splitlines()), type(error).__name__)
        raise InputError(
            f"The launcher failed: {cause}\nFinished replicates are stored. Its logs are in {logs}."
        ) from error


@contextmanager
def _as_hydra_command(arguments: list[str]) -> Iterator[None]:
    """`hydra.main` reads sys.argv, and without this variable prints a traceback and exits."""
    argv, environment = sys.argv, os.environ.copy()
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["bankucb", *arguments], "1"
    try:
        yield
    finally:
        sys.argv = argv
        os.environ.clear()
        os.environ.update(environment)
