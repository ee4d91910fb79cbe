"""`hydra/sweeper=optuna`: trials of a policy's settings, run as cells like any others."""

import shlex
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean
from typing import Any

import yaml

from bankucb._support.console import say
from bankucb._support.files import write_text
from bankucb.errors import InputError, install_hint
from bankucb.pipeline.config.request import RunRequest
from bankucb.pipeline.config.session import Sources
from bankucb.pipeline.config.sweeping.search_space import SearchSpace
from bankucb.pipeline.config.sweeping.sweeps import SweepPoint, compose_points, distinct
from bankucb.pipeline.config.syntax.overrides import key_in, merged, parse
from bankucb.pipeline.planning import Cell, Planner
from bankucb.pipeline.store.replicates import key_of

RESULTS_FILE = "optimization_results.yaml"

# Runs cells, and returns the mean final regret of each, or None where it failed.
RunCells = Callable[[list[SweepPoint], list[Cell]], list[float | None]]


class Trials:
    """Minimises mean final regret, over a trial's replicates and then over its tasks.

    `corners` are the checked cells at the ends of the space.
    """

    def __init__(
        self,
        request: RunRequest,
        space: SearchSpace,
        planner: Planner,
        corners: list[Cell],
        sources: Sources,
    ) -> None:
        if find_spec("optuna") is None:
            raise InputError(f"hydra/sweeper=optuna needs Optuna. {install_hint('optuna')}")
        from bankucb.pipeline.config.sweeping.study import OptunaStudy

        self._request, self._space, self._planner, self._sources = request, space, planner, sources
        subject = [repr(space.dimensions), [(cell.info.key, cell.replicates) for cell in corners]]
        self._study = OptunaStudy(request.config.hydra.sweeper, space, key_of({"search": subject}))
        self._points: dict[tuple[str, ...], list[SweepPoint]] = {}  # by a trial's overrides
        self._regrets: dict[str, float | None] = {}  # by a point's identity

    def run(self, run_cells: RunCells, folder: Path) -> list[Cell]:
        """Run the trials and name the winner. Returns every trial's cells, for the report."""
        self._score(self._study.finished(), run_cells)  # a stored study's trials are reported too
        failed: list[dict[str, Any]] = []
        for batch in self._study.batches():
            regrets = self._score([trial.params for trial in batch], run_cells)
            for trial, regret in zip(batch, regrets, strict=True):
                self._study.tell(trial, regret)
                lines = self._space.trial(trial.params)[len(self._space.shared) :]
                outcome = "failed" if regret is None else f"regret {regret:.6g}"
                say(f"Trial {trial.number}: {outcome} with {' '.join(lines)}")
                failed += [trial.params] * (regret is None)
        trials = self._study.finished()
        scored = zip(self._score(trials, run_cells), trials, strict=True)
        ranked = sorted(((r, t) for r, t in scored if r is not None), key=lambda pair: pair[0])
        # Best first, which also makes the winner the one that the others are compared with.
        shown = [*(trial for _, trial in ranked), *failed]
        cells = self._planner.plan(distinct([p for t in shown for p in self._points_of(t)]))
        if ranked:
            self._announce(ranked[0][1], ranked[0][0], len(ranked), cells, folder)
        return cells

    def _points_of(self, values: dict[str, Any]) -> list[SweepPoint]:
        if (lines := tuple(self._space.trial(values))) not in self._points:
            cells = list(self._request.expander.cells(lines))
            self._points[lines] = distinct(compose_points(self._request.composer, cells))
        return self._points[lines]

    def _score(self, trials: list[dict[str, Any]], run_cells: RunCells) -> list[float | None]:
        each = [self._points_of(values) for values in trials]
        wanted = distinct([point for points in each for point in points])
        if new := [point for point in wanted if point.identity not in self._regrets]:
            regrets = run_cells(new, self._planner.plan(new))
            self._regrets |= {p.identity: regret for p, regret in zip(new, regrets, strict=True)}
        found: Any = [[self._regrets[point.identity] for point in points] for points in each]
        return [None if None in regrets else fmean(regrets) for regrets in found]

    def _announce(
        self, best: dict[str, Any], regret: float, trials: int, cells: list[Cell], folder: Path
    ) -> None:
        # In a search over algorithms, the winner may lack some of the keys.
        unused = set.intersection(*({*point.composed.unknown} for point in self._points_of(best)))
        lines = [line for line in self._space.trial(best) if key_in(line) not in unused]
        settings = [line for line in lines if line not in self._space.shared]
        values = {key_in(line): parse(line).value() for line in settings}
        results = {"name": "optuna", "best_params": values, "best_value": regret}
        write_text(folder / RESULTS_FILE, yaml.safe_dump(results, sort_keys=False))
        seed = 1 + max(cell.info.labels["seed"] for cell in cells)
        # In a folder of its own, even if a config file names one: this report must stay.
        changes = [f"seed={seed}", f"output_dir={folder}_confirmed"]
        spent = ("hydra.run.", "hydra.sweep", "hydra/sweeper")
        kept = [
            line for line in self._request.hydra_overrides if not key_in(line).startswith(spent)
        ]
        words = ["bankucb", *self._sources.flags(), "-m", *merged([*lines, *kept], changes)]
        self._planner.closing_notes.append(
            f"The best of {trials} trials is {' '.join(settings)}, with a mean regret of "
            f"{regret:.4g}. It was picked on these very draws, which flatters it. "
            f"Confirm it on another seed: {shlex.join(words)}"
        )
