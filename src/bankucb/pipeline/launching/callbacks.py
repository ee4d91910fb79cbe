"""What Hydra does around the work: `.hydra/`, logging, the working folder and the callbacks."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.utils import JobReturn, JobStatus, configure_log
from omegaconf import MISSING, DictConfig, OmegaConf

from bankucb.analysis.results import CellResult
from bankucb.errors import InputError
from bankucb.pipeline.config.folders import literal
from bankucb.pipeline.config.hydra_private import Callbacks
from bankucb.pipeline.config.session import make_current
from bankucb.pipeline.config.sweeping.sweeps import SweepPoint
from bankucb.pipeline.execution.runner import split_stored
from bankucb.pipeline.launching.jobs import Jobs, files_of, save_configs
from bankucb.pipeline.planning.cells import Cell
from bankucb.pipeline.store.run_folder import register_files

# At Hydra's usual level, fontTools alone writes hundreds of lines for each figure.
_NOISY_LOGGERS = ("fontTools", "matplotlib", "PIL", "numba", "distributed", "bokeh", "alembic")


@contextmanager
def logging_restored() -> Iterator[None]:
    """Restore the root logger after the block, which undoes what Hydra does to it."""
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    try:
        yield
    finally:
        for handler in set(root.handlers) - set(handlers):
            handler.close()
        root.handlers[:] = handlers
        root.setLevel(level)


@contextmanager
def configured_logging(hydra: DictConfig, key: str) -> Iterator[None]:
    """Configure logging for the block from `hydra.verbose` and the config `hydra[key]`.

    `key` is "job_logging" or "hydra_logging".
    """
    if not (isinstance(hydra.verbose, bool | str) or OmegaConf.is_list(hydra.verbose)):
        raise InputError("hydra.verbose must be true, false, or the names of loggers.")
    with logging_restored():
        quieten_libraries()  # first, so that a config or hydra.verbose can name one of them
        try:
            configure_log(hydra[key], hydra.verbose)
        except (KeyError, TypeError, ValueError) as error:
            cause = error.__cause__ or error
            raise InputError(f"Cannot log as hydra.{key} says: {cause}") from None
        yield


def quieten_libraries() -> None:
    """Let through only warnings from the libraries whose log lines would bury ours."""
    for logger in map(logging.getLogger, _NOISY_LOGGERS):
        logger.setLevel(logger.level or logging.WARNING)


@dataclass
class RunningJobs:
    """A running sweep's Hydra jobs, one for each cell, and the Hydra callbacks to notify."""

    jobs: Jobs
    callbacks: Callbacks
    store: Path
    last: JobReturn | None = None

    @contextmanager
    def of(self, points: Sequence[SweepPoint], cells: Sequence[Cell]) -> Iterator[None]:
        """Save these cells' configs, and tell Hydra's callbacks of their jobs' starts and ends.

        The block runs the cells. A job's return value is its cell's mean final regret. A sweep's
        cells run together, so their jobs' starts and ends are reported afterwards, in pairs.
        """
        configs = [self.jobs.config_of(point.composed) for point in points]
        folder = Path(self.jobs.config.hydra.runtime.output_dir)
        register_files(
            folder, [file for config in (self.jobs.config, *configs) for file in files_of(config)]
        )
        for point, config in zip(points, configs, strict=True):
            save_configs(config, point.composed.config)
        if not self.jobs.is_sweep:
            self._start(config)
        failure = None
        try:
            yield
        except Exception as error:
            failure = error
            raise
        finally:
            if self.callbacks.callbacks:
                for point, cell in zip(points, cells, strict=True):
                    self._end(point, cell, failure)

    def _start(self, config: DictConfig) -> None:
        make_current(config)
        if self.callbacks.callbacks:
            Path(config.hydra.runtime.output_dir).mkdir(parents=True, exist_ok=True)
        self.callbacks.on_job_start(config=config, task_function=_no_task_function)

    def _end(self, point: SweepPoint, cell: Cell, failure: Exception | None) -> None:
        regret = mean_regret(cell, self.store)
        if regret is None and failure is None:  # interrupted
            return
        config = self.jobs.config_of(point.composed)
        if self.jobs.is_sweep:
            self._start(config)
        self.last = JobReturn(
            overrides=list(point.composed.lines),
            cfg=OmegaConf.create(literal(point.composed.config)),
            hydra_cfg=OmegaConf.masked_copy(config, "hydra"),
            working_dir=os.getcwd(),
            task_name=config.hydra.job.name,
            status=JobStatus.FAILED if regret is None else JobStatus.COMPLETED,
        )
        self.last.return_value = failure if regret is None else regret
        self.callbacks.on_job_end(config=config, job_return=self.last)
        make_current(self.jobs.config)


@contextmanager
def running_jobs(
    jobs: Jobs, first: SweepPoint, swept: Sequence[str], store: Path
) -> Iterator[RunningJobs]:
    """Set up Hydra's logging, working folder and callbacks around a whole run, report included.

    `store` must be absolute, since the working folder may change.
    """
    config = jobs.config
    make_current(config)
    callbacks = Callbacks(config)
    callback_arguments: dict[str, Any] = {
        "config": config,
        "config_name": config.hydra.job.config_name,
    }
    state = RunningJobs(jobs, callbacks, store)
    folder = chdir(config.hydra.runtime.output_dir) if config.hydra.job.chdir else nullcontext()
    with configured_logging(config.hydra, "job_logging"), folder:
        if jobs.is_sweep:
            save_configs(config, _blanked(first.composed.config, swept), is_whole_sweep=True)
            callbacks.on_multirun_start(**callback_arguments)
            yield state
            callbacks.on_multirun_end(**callback_arguments)
            return
        callbacks.on_run_start(**callback_arguments)
        try:
            yield state
        finally:
            if state.last is not None:
                callbacks.on_run_end(**callback_arguments, job_return=state.last)


def mean_regret(cell: Cell, store: Path) -> float | None:
    """Return a cell's `regret_mean` from the store, or None while a replicate is missing."""
    done, missing = split_stored([cell], store)
    return None if missing else float(CellResult(cell.info, list(done.values())).regret.mean())


def _blanked(values: dict[str, Any], swept: Sequence[str], prefix: str = "") -> dict[str, Any]:
    """Return a copy of a config with `???`, Hydra's missing value, at the swept keys.

    That keeps the config saved for a whole sweep from being mistaken for that of one cell.
    """
    blanked = dict(values)
    for name, value in values.items():
        if f"{prefix}{name}" in swept:
            blanked[name] = MISSING
        elif isinstance(value, dict):
            blanked[name] = _blanked(value, swept, f"{prefix}{name}.")
    return blanked


def _no_task_function(config: DictConfig) -> None:
    raise TypeError("A callback cannot run a job by itself: the cells share one pool of workers.")
