"""Compiling before the workers start, so that each finds the machine code on disk."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace

from bankucb._support.console import note_if_slow
from bankucb._support.processes import side_process
from bankucb.neighbors.settings import parse_index
from bankucb.pipeline.planning.cells import Cell
from bankucb.pipeline.replicate.job import global_generators, warm_up


def needs_graph(cell: Cell) -> bool:
    """Return whether the cell will use pynndescent, from the start or once its arms have grown."""
    job, name = cell.job, cell.job.index.get("name")
    if not cell.info.uses_index or name not in ("auto", "nndescent"):
        return False
    arm_size = int(job.grid[-1]) // job.environment.n_arms
    return name == "nndescent" or parse_index(job.index).wants_graph(arm_size, job.environment.dim)


def compile_ahead(cells: list[Cell]) -> None:
    """Build and precompile each cell's policy here, so that workers find its code in the cache."""
    for cell in cells:
        job = cell.job
        if needs_graph(cell):
            job = replace(job, index={**job.index, "name": "nndescent"})
        step = f"the precompile of algorithm={cell.info.labels['algorithm']}"
        watch = note_if_slow(step) if job.has_own_policy else nullcontext()
        # A failure is passed over: the cell's first replicate meets it again, and reports it.
        with watch, global_generators(), suppress(Exception, SystemExit):
            warm_up(job.build_policy(*job.draw(0, horizon=1)))


@contextmanager
def compiling_pynndescent() -> Iterator[Callable[[], object]]:
    """Compile pynndescent in another process, and yield the function that waits for it to finish.

    A failure there is passed over: the first graph tries again, and reports its own.
    """
    with side_process() as submit:
        compiled = submit(_compile_pynndescent)
        yield lambda: wait([compiled])


def _compile_pynndescent() -> None:
    from bankucb.neighbors.arm_index import load_graph_kernels

    if hasattr(os, "nice"):
        os.nice(3)  # the cells that run meanwhile lead to the first report, so they go first
    load_graph_kernels()
