"""Running cells through a Hydra launcher, such as Slurm: one job for each unfinished cell.

The jobs fill the store, which they must share with this process. It then writes the report.
"""

import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from bankucb.errors import InputError, check_integer
from bankucb.pipeline.config.composition import Composed
from bankucb.pipeline.config.folders import literal
from bankucb.pipeline.config.hydra_private import Callbacks
from bankucb.pipeline.config.schema import RunSettings
from bankucb.pipeline.config.session import summarize_error
from bankucb.pipeline.config.sweeping.sweeps import SweepPoint
from bankucb.pipeline.execution.compiling import compile_ahead
from bankucb.pipeline.execution.runner import CellsFailedError, run_cells, split_stored
from bankucb.pipeline.execution.worker import Failure
from bankucb.pipeline.launching.callbacks import configured_logging, quieten_libraries
from bankucb.pipeline.launching.jobs import Jobs
from bankucb.pipeline.planning.cells import Cell


@dataclass(frozen=True)
class _CheckedJobs:
    """The config loader and task function that a Hydra launcher, such as Slurm's, is given.

    They look up cells that have been checked already, and do not compose them again.
    """

    jobs: Jobs
    cells: dict[tuple[str, ...], tuple[Composed, Cell]]
    settings: RunSettings

    def load_sweep_config(self, _: DictConfig, overrides: Sequence[str]) -> DictConfig:
        config = self.jobs.config_of(self.cells[tuple(overrides)][0])
        config.hydra.output_subdir = None  # written already
        return config

    def run(self, _: DictConfig) -> Failure | None:
        """Run the current job's cell, and return its failure, if any."""
        quieten_libraries()
        if os.environ.get("SUBMITIT_EXECUTOR") == "slurm":
            from bankucb.pipeline.launching.slurm import end_when_cancelled  # needs submitit

            end_when_cancelled()
        hydra: Any = HydraConfig.get()
        lines: Any = OmegaConf.to_container(hydra.overrides.task)
        cell = self.cells[tuple(lines)][1]
        granted = hydra.launcher.get("cpus_per_task") or 1
        n_jobs = granted if self.settings.n_jobs == -1 else self.settings.n_jobs
        try:
            run_cells([cell], replace(self.settings, n_jobs=n_jobs), None)
        except CellsFailedError as error:
            return error.failed[cell]
        return None


def launch(
    jobs: Jobs, points: Sequence[SweepPoint], cells: list[Cell], settings: RunSettings
) -> dict[str, Failure]:
    """Run the unfinished cells through the run's launcher, and return the failures by key."""
    unfinished = set(split_stored(cells, settings.store)[1].values())
    wanted = {
        point.composed.lines: (point.composed, cell)
        for point, cell in zip(points, cells, strict=True)
        if cell in unfinished
    }
    if not wanted:
        return {}
    compile_ahead([cell for _, cell in wanted.values()])
    hydra, overrides = jobs.config.hydra, list(map(list, wanted))
    hydra.sweep.dir = literal(hydra.runtime.output_dir)  # a job may start in another folder
    checked: Any = _CheckedJobs(jobs, wanted, settings)
    context = HydraContext(checked, Callbacks())  # this process tells the run's own callbacks
    size = OmegaConf.select(hydra, "sweeper.max_batch_size")
    size = len(overrides) if size in (None, -1) else size
    check_integer("hydra.sweeper.max_batch_size", size, 1)
    failures: dict[str, Failure] = {}
    try:
        with configured_logging(hydra, "hydra_logging"), redirect_stdout(sys.stderr):
            launcher = Plugins.instance().instantiate_launcher(context, checked.run, jobs.config)
            for start in range(0, len(overrides), size):
                batch = overrides[start : start + size]
                own = [wanted[tuple(lines)][1] for lines in batch]
                submit = partial(launcher.launch, batch, start)
                if type(launcher).__module__.startswith("hydra_plugins.hydra_submitit_launcher"):
                    from bankucb.pipeline.launching.slurm import run_array  # needs submitit

                    failures |= run_array(submit, own, settings.store)
                    continue
                for cell, outcome in zip(own, submit(), strict=True):
                    if failure := outcome.return_value:  # raises what the job raised
                        failures[cell.info.key] = failure
    except InputError:
        raise
    except Exception as error:  # each launcher has errors of its own
        logs = hydra.launcher.get("submitit_folder", hydra.sweep.dir).removesuffix("/%j")
        raise InputError(
            f"The launcher failed: {summarize_error(error) or type(error).__name__}\n"
            f"Finished replicates are stored. Its logs are in {logs}."
        ) from error
    return failures
