"""`hydra/sweeper=optuna`: trials of a policy's settings, run as cells like any others."""

import shlex
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any

import numpy as np
import yaml

from bankucb._support.console import say
from bankucb._support.files import write_text
from bankucb._support.text import counted
from bankucb.analysis.naming import task_names
from bankucb.analysis.results import CellResult
from bankucb.errors import InputError, install_hint
from bankucb.pipeline.config.overrides import key_in, merged, parse
from bankucb.pipeline.config.request import RunRequest
from bankucb.pipeline.config.session import Sources
from bankucb.pipeline.config.sweeping.search_space import SearchSpace
from bankucb.pipeline.config.sweeping.sweeps import SweepPoint, compose_points, distinct
from bankucb.pipeline.planning.cells import Cell, Planner
from bankucb.pipeline.store.replicates import key_of
from bankucb.warnings import RunWarning

RESULTS_FILE = "optimization_results.yaml"
MIN_REGRET = 1e-9  # a floor for the geometric mean, which one zero would wipe out
DECIDING_SHARE = (
    0.75  # one task's share of the mean regret, and of its spread, that draws a warning
)

# Runs cells, and returns the mean final regret of each, or None where it failed.
RunCells = Callable[[list[SweepPoint], list[Cell]], list[float | None]]


class Trials:
    """An Optuna search for the settings with the lowest mean final regret over a trial's tasks.

    The mean over tasks is arithmetic or geometric.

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
        from bankucb.pipeline.search.optuna_study import OptunaStudy

        self._request, self._space, self._planner, self._sources = request, space, planner, sources
        subject = [repr(space.dimensions), [(cell.info.key, cell.replicates) for cell in corners]]
        sweeper = request.config.hydra.sweeper
        self._is_geometric = sweeper.get("objective") == "geometric_mean"
        if self._is_geometric and any(cell.is_replay for cell in corners):
            raise InputError(
                "hydra.sweeper.objective=geometric_mean cannot score a replayed log, whose regret "
                "may be negative. Use objective=mean, or tune.trials, which goes by ranks there."
            )
        name = key_of({"search": subject, "is_geometric": self._is_geometric})
        self._study = OptunaStudy(sweeper, space, name)
        self._points: dict[tuple[str, ...], list[SweepPoint]] = {}  # by a trial's overrides
        self._regrets: dict[str, float | None] = {}  # by a point's identity

    def run(self, run_cells: RunCells, folder: Path) -> list[Cell]:
        """Run the trials, name the winner, and return every trial's cells for the report."""
        self._score(self._study.finished(), run_cells)  # a stored study's trials are reported too
        failed: list[dict[str, Any]] = []
        for batch in self._study.batches():
            regrets = self._score([trial.params for trial in batch], run_cells)
            for trial, regret in zip(batch, regrets, strict=True):
                self._study.tell(trial, regret)
                lines = self._space.trial(trial.params)[len(self._space.shared) :]
                outcome = "failed" if regret is None else f"regret {regret:.6g}"
                say(f"Trial {trial.number}: {outcome} with {' '.join(lines)}")
                if regret is None:
                    failed.append(trial.params)
        trials = self._study.finished()
        scored = zip(self._score(trials, run_cells), trials, strict=True)
        ranked = sorted(((r, t) for r, t in scored if r is not None), key=lambda pair: pair[0])
        # Best first, which also makes the winner the one that the others are compared with.
        shown = [*(trial for _, trial in ranked), *failed]
        rivals = self._request.expander.rival_cells(self._space.trial(shown[0])) if shown else ()
        rival_points = self._composed(list(rivals))
        if rival_points:
            run_cells(rival_points, self._planner.plan(rival_points))
            self._planner.closing_notes.append(
                "The rivals were not searched, and play on the best trial's schedule and index. To "
                "give them as many trials, use tune.trials in place of Optuna."
            )
        points = [point for trial in shown for point in self._points_of(trial)]
        cells = self._planner.plan(distinct([*points, *rival_points]))
        if ranked:
            self._announce(ranked[0][1], ranked[0][0], len(ranked), cells, folder)
            self._check_balance([trial for _, trial in ranked])
        return cells

    def _composed(self, cells: list[tuple[str, ...]]) -> list[SweepPoint]:
        return self._planner.available(distinct(compose_points(self._request.composer, cells)))

    def _points_of(self, values: dict[str, Any]) -> list[SweepPoint]:
        if (lines := tuple(self._space.trial(values))) not in self._points:
            self._points[lines] = self._composed(list(self._request.expander.cells(lines)))
        return self._points[lines]

    def _score(self, trials: list[dict[str, Any]], run_cells: RunCells) -> list[float | None]:
        """Return each trial's regret, averaged over its tasks, or None for a trial that failed.

        Cells that have not been run yet are run first. The mean is arithmetic or geometric.
        """
        each = [self._points_of(values) for values in trials]
        wanted = distinct([point for points in each for point in points])
        if new := [point for point in wanted if point.identity not in self._regrets]:
            regrets = run_cells(new, self._planner.plan(new))
            self._regrets |= {p.identity: regret for p, regret in zip(new, regrets, strict=True)}
        found: Any = [[self._regrets[point.identity] for point in points] for points in each]
        return [None if None in regrets else self._objective(regrets) for regrets in found]

    def _objective(self, regrets: list[float]) -> float:
        if self._is_geometric:
            return geometric_mean(max(regret, MIN_REGRET) for regret in regrets)
        return fmean(regrets)

    def _check_balance(self, trials: list[dict[str, Any]]) -> None:
        """Warn if a single task decides which trial has the best mean regret.

        It may do so by its large regrets or, in a geometric mean, by a regret of zero.
        """
        rows = [[self._regrets[point.identity] for point in self._points_of(t)] for t in trials]
        sizes = set(map(len, rows))
        if len(rows) < 2 or len(sizes) > 1 or sizes == {1}:
            return
        regrets = np.array(rows, float)
        if self._is_geometric:
            if np.ptp((regrets < MIN_REGRET).astype(int), axis=0).any():
                text = (
                    "Some trials have no regret on a task, which alone decides their geometric "
                    "mean. Use tune.trials, which then goes by ranks."
                )
                self._planner.warn(RunWarning(text))
            return
        levels, spreads = np.abs(regrets).mean(axis=0), regrets.std(axis=0)
        widest = int(spreads.argmax())
        if all(part[widest] > DECIDING_SHARE * part.sum() for part in (levels, spreads)):
            cells = [CellResult(c.info, []) for c in self._planner.plan(self._points_of(trials[0]))]
            text = (
                f"{task_names(cells)[cells[widest]]} decides this search: it makes up "
                f"{spreads[widest] / spreads.sum():.0%} of the spread in the trials' mean regret. "
                "For each task to count alike, set hydra.sweeper.objective=geometric_mean."
            )
            self._planner.warn(RunWarning(text))

    def _announce(
        self, best: dict[str, Any], regret: float, trials: int, cells: list[Cell], folder: Path
    ) -> None:
        """Write the best settings to a file, and add a note with a command that confirms them."""
        # In a search over algorithms, the winner may lack some of the keys.
        unused = set.intersection(*({*point.composed.unknown} for point in self._points_of(best)))
        lines = [line for line in self._space.trial(best) if key_in(line) not in unused]
        settings = [line for line in lines if line not in self._space.shared]
        values = {key_in(line): parse(line).value() for line in settings}
        results = {"name": "optuna", "best_params": values, "best_value": regret}
        write_text(folder / RESULTS_FILE, yaml.safe_dump(results, sort_keys=False))
        seed = 1 + max(cell.info.labels["seed"] for cell in cells)
        # Confirm in another folder, even if a config file names one, so that this report stays.
        changes = [f"seed={seed}", f"output_dir={folder}_confirmed"]
        search_keys = ("hydra.run.", "hydra.sweep", "hydra/sweeper")
        kept = [
            line
            for line in self._request.hydra_overrides
            if not key_in(line).startswith(search_keys)
        ]
        words = ["bankucb", *self._sources.flags(), "-m", *merged([*lines, *kept], changes)]
        mean = "geometric mean" if self._is_geometric else "mean"
        self._planner.closing_notes.append(
            f"The best of {counted(trials, 'trial')} is {' '.join(settings)}, with a {mean} "
            f"regret of {regret:.4g}. It was picked on these very draws, which flatters it. "
            f"Confirm it on another seed: {shlex.join(words)}"
        )
