"""`tune.trials`: each algorithm tries equally many settings on separate seeds, and keeps its best.

The settings are a fixed quasi-random design. So all trials share one pool of workers, a second run
finds them in the store, and a larger budget only adds to them.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from bankucb._support.arrays import Floats
from bankucb._support.console import say
from bankucb._support.signatures import keyword_parameters
from bankucb._support.text import counted
from bankucb.analysis.naming import arrange, policy_names
from bankucb.analysis.results import CellResult, Search
from bankucb.analysis.statistics import geometric_mean
from bankucb.errors import InputError
from bankucb.pipeline.config.composition import Composer
from bankucb.pipeline.config.defaults import leaves
from bankucb.pipeline.config.keywords import is_plain
from bankucb.pipeline.config.overrides import format_value, is_sweep, key_in, parse
from bankucb.pipeline.config.schema import RunSettings
from bankucb.pipeline.config.session import built_in
from bankucb.pipeline.config.sweeping.search_space import Dimension
from bankucb.pipeline.config.sweeping.sweeps import SweepPoint, compose_points, distinct
from bankucb.pipeline.execution.runner import CellsFailedError, run_cells
from bankucb.pipeline.execution.worker import Failure
from bankucb.pipeline.planning.cells import Cell, Planner
from bankucb.warnings import RunWarning

SEED_OFFSET = 1000
MAX_DEFAULT_REPLICATES = 5
EDGE_SHARE = 0.1  # of a range, at each end
# A comment and not a key, since Hydra's `instantiate` would pass a key on to the constructor.
_RANGE_LINE = re.compile(r"^#\s*tune:\s*([\w.]+=.+?)\s*$", re.MULTILINE)

Setting = tuple[str, ...]  # an override for each searched key
Launch = Callable[[list[SweepPoint], list[Cell]], Mapping[str, Failure]]


@dataclass(frozen=True)
class _Space:
    """The settings that tuning may try for one algorithm, shared by the cells tuned together."""

    algorithm: str
    label: str | None
    dimensions: tuple[Dimension, ...]
    default: Setting | None  # None where some key has no default
    fixed: tuple[str, ...]  # the settings that the user gave one value
    point: str | None  # with `tune.per=task`, the identity of its one cell


def searched_keys(
    points: Sequence[SweepPoint], sweeps: Mapping[tuple[str, ...], tuple[Dimension, ...]]
) -> dict[str, tuple[Dimension, ...]]:
    """Return the swept algorithm keys that tuning is to search, for each distinct config.

    The result is keyed by each config's `identity` text, and omits keys that do not apply to it.
    """
    found: dict[str, tuple[Dimension, ...]] = {}
    for point in points if sweeps else ():
        reached = set(point.composed.applied) - point.composed.scoped.keys()
        own = tuple(each for each in sweeps.get(point.overrides, ()) if key_in(each.key) in reached)
        found[point.identity] = found.get(point.identity) or own
    return found


def tune(
    points: list[SweepPoint],
    cells: list[Cell],
    searched: Mapping[str, tuple[Dimension, ...]],
    planner: Planner,
    settings: RunSettings,
    launch: Launch = lambda points, cells: {},
) -> tuple[list[SweepPoint], list[Cell]]:
    """Tune each algorithm, and return the run's configs and cells with the best settings found.

    What was tried is left in `planner.tuning`. Call this inside the run's `hydra_session`.
    """
    composer, keys = planner.composer, settings.tuning
    spaces = _spaces(points, cells, searched, composer, keys.per)
    # Tune on seeds above all of the report's, so that no setting is judged on the draws it won on.
    offset = SEED_OFFSET * (1 + max(cell.job.seed for cell in cells) // SEED_OFFSET)
    replicates = keys.replicates or min(MAX_DEFAULT_REPLICATES, max(c.replicates for c in cells))
    designs = {space: _design(space, keys.trials) for space in spaces}
    trials = [
        _overrides_with(
            [*setting, f"seed={cells[i].job.seed + offset}", f"replicates={replicates}"],
            points[i],
            composer,
        )
        for space, indices in spaces.items()
        for setting in designs[space]
        for i in indices
    ]
    regrets = iter(_run_trials(trials, planner, settings, launch))

    best: dict[int, Setting] = {}
    for (space, indices), (name, task) in zip(spaces.items(), _names(spaces, cells), strict=True):
        seeds = sorted({cells[i].job.seed + offset for i in indices})
        search = Search(name, task, keys.trials, seeds, replicates)
        if design := designs[space]:
            table = np.array([list(islice(regrets, len(indices))) for _ in design])
            has_logs = any(cells[i].is_replay for i in indices)
            search = _scored(search, space, design, table, has_logs, composer)
        best |= dict.fromkeys(indices, design[search.chosen or 0] if design else ())
        planner.tuning.append(search)
    chosen = {_overrides_with(best[i], points[i], composer): best[i] for i in sorted(best)}
    points = distinct(compose_points(composer, list(chosen)))
    cells = planner.plan(points)
    for point, cell in zip(points, cells, strict=True):
        # The report lists what the user set apart from what tuning chose.
        tuned = set(map(key_in, chosen[point.overrides]))
        cell.info.config["changed"] = [k for k in cell.info.config["changed"] if k not in tuned]
    return points, cells


def _spaces(
    points: list[SweepPoint],
    cells: list[Cell],
    searched: Mapping[str, tuple[Dimension, ...]],
    composer: Composer,
    per: str,
) -> dict[_Space, list[int]]:
    """Group the cells that are tuned together, and return their indices by search space."""
    spaces, swept = [], set()
    for point, cell in zip(points, cells, strict=True):
        spaces.append(space := _space(point, cell, searched.get(point.identity, ()), composer, per))
        if searched.get(point.identity):
            swept.add(_contender_on_task(point, space))
    indices = defaultdict(list)
    for i, (point, space) in enumerate(zip(points, spaces, strict=True)):
        # A rival that the user searches already, with no other change, would be a second row.
        if searched.get(point.identity) or _contender_on_task(point, space) not in swept:
            indices[space].append(i)
    return dict(indices)


def _space(
    point: SweepPoint, cell: Cell, swept: tuple[Dimension, ...], composer: Composer, per: str
) -> _Space:
    """Return the ranges of settings that tuning is to search for one cell's algorithm.

    They are the `swept` keys if there are any. Otherwise they are the ranges in the algorithm's
    config file, except for keys that the user has set.
    """
    placeholders = {each.ends()[0] for each in swept}
    unswept = [line for line in point.overrides if line not in placeholders]
    changed = {_plain_key(key, composer) for key in cell.info.config["changed"]}
    dimensions = swept or tuple(
        each
        for each in _own_ranges(point, composer)
        if _plain_key(each.key, composer) not in changed
    )
    changed -= {_plain_key(each.key, composer) for each in dimensions}
    values = leaves({"algorithm": point.composed.config["algorithm"]})
    return _Space(
        cell.info.labels["algorithm"],
        cell.job.algorithm.label,
        dimensions,
        _default(unswept, cell, dimensions, composer),
        tuple(f"{key}={value!r}" for key, value in values.items() if key in changed),
        point.identity if per == "task" and dimensions else None,
    )


def _contender_on_task(point: SweepPoint, space: _Space) -> str:
    """Return a text that identifies a task and an algorithm, apart from its searched settings."""
    rest = point.composed.config | {"algorithm": None}
    return repr((point.composed.choices, rest, space.label, space.fixed))


def _own_ranges(point: SweepPoint, composer: Composer) -> list[Dimension]:
    """Return the ranges on the `# tune:` lines of an algorithm's option file."""
    name = point.composed.choices["algorithm"]
    option = composer.options.file_option("algorithm", point.composed.choices)
    file_name = f"algorithm/{option}.yaml"
    file = composer.template(point.overrides).own_files.get(file_name, built_in(file_name))
    lines = _RANGE_LINE.findall(file.read_text("utf-8")) if file.is_file() else []
    known = composer.settable_keys(point.overrides) if lines else []
    for line in lines:
        if not is_sweep(line) or f"algorithm.{key_in(line)}" not in known:
            raise InputError(
                f"`# tune: {line}` in {file} must give a range for one of the algorithm's keys, "
                "as in `# tune: k=5,20,80` or `# tune: k=interval(1, 100)`."
            )
    prefix = "algorithm." if "=" in str(name) else f"algorithm.{name}."
    return [Dimension.of(prefix + line) for line in lines]


def _default(
    unswept: list[str], cell: Cell, dimensions: Sequence[Dimension], composer: Composer
) -> Setting | None:
    """Return the values that the searched keys would have without tuning, if each has one."""
    if not dimensions:
        return None
    values = {
        f"algorithm.{name}": parameter.default
        for name, parameter in keyword_parameters(cell.job.algorithm.function()).items()
    }
    config = composer.compose(unswept, require_values=False).config
    values |= leaves({"algorithm": config["algorithm"]})
    found = [values.get(_plain_key(each.key, composer), "???") for each in dimensions]
    if not all(is_plain(value) and value != "???" for value in found):
        return None
    return tuple(
        f"{d.key}={format_value(value)}" for d, value in zip(dimensions, found, strict=True)
    )


def _design(space: _Space, budget: int) -> list[Setting]:
    """Return up to `budget` different settings: the default, then those of a Sobol sequence."""
    if not space.dimensions:
        return []
    from scipy.stats import qmc

    design = [space.default] if space.default else []
    seen = [_values(setting) for setting in design]
    # Enough to reach every point of a small grid. The first is a corner, and so a poor start.
    sobol = qmc.Sobol(len(space.dimensions), scramble=False)
    for shares in sobol.random_base2(math.ceil(math.log2(64 * budget)))[1:].tolist():
        if len(design) == budget:
            break
        setting = tuple(map(Dimension.at, space.dimensions, shares))
        if _values(setting) not in seen:
            design.append(setting)
            seen.append(_values(setting))
    return design


def _run_trials(
    trials: list[tuple[str, ...]], planner: Planner, settings: RunSettings, launch: Launch
) -> list[float]:
    """Run the trials' cells, and return each one's mean regret, or NaN where it failed."""
    if not trials:
        return []
    say(f"Tuning on seeds apart, with {counted(len(trials), 'cell')}.")
    points = compose_points(planner.composer, trials)
    cells = planner.plan(points)
    try:
        results = run_cells(cells, settings, None, known_failures=launch(points, cells))
    except CellsFailedError as error:
        results = error.results
        causes = {cell.info.labels["algorithm"]: failure for cell, failure in error.failed.items()}
        for algorithm, failure in causes.items():
            text = f"Some settings of {algorithm} failed in tuning, and lost. {failure.cause}"
            planner.warn(RunWarning(text))
    regrets = {result.info.key: float(result.regret.mean()) for result in results}
    return [regrets.get(cell.info.key, math.nan) for cell in cells]


def _scored(
    search: Search,
    space: _Space,
    design: list[Setting],
    regrets: Floats,
    has_logs: bool,
    composer: Composer,
) -> Search:
    """Return a tuning record with a score for each setting tried, and the lowest as its winner.

    `regrets` is (settings, tasks). The score is the geometric mean over the tasks, or the mean rank
    if a task is a replayed log or a regret is not positive.
    """
    from scipy.stats import rankdata

    is_complete = ~np.isnan(regrets).any(axis=1)
    # A log's regret is counted from the best single arm, so its ratios mean nothing.
    by_rank = has_logs or bool((regrets[is_complete] <= 0).any())
    scores = np.full(len(design), np.nan)
    if by_rank:
        scores[is_complete] = rankdata(regrets[is_complete], axis=0).mean(axis=1)
    else:
        scores[is_complete] = [geometric_mean(row) for row in regrets[is_complete]]
    keys = [_plain_key(d.key, composer).removeprefix("algorithm.") for d in space.dimensions]
    tried = [dict(zip(keys, _values(setting), strict=True)) for setting in design]
    chosen = int(np.nanargmin(scores)) if is_complete.any() else None
    edges = {}
    if chosen is not None and len(set(scores[is_complete])) > 1:
        for key, dimension in zip(keys, space.dimensions, strict=True):
            edges[key] = _edge(dimension, tried[chosen][key], [each[key] for each in tried])
    return replace(
        search,
        settings=tried,
        scores=[None if np.isnan(score) else float(score) for score in scores],
        has_default=space.default is not None,
        untried=_count_untried(space, design),
        by_rank=by_rank,
        chosen=chosen,
        edges={key: edge for key, edge in edges.items() if edge},
    )


def _count_untried(space: _Space, design: list[Setting]) -> int:
    """Return how many combinations of the listed choices the tuning `design` does not try.

    Return 0 if any key is searched over a numeric range.
    """
    axes = [_values(tuple(each.ends())) for each in space.dimensions if each.choices]
    if len(axes) < len(space.dimensions):
        return 0
    tried = sum(all(map(list.__contains__, axes, _values(setting))) for setting in design)
    return math.prod(map(len, axes)) - tried


def _edge(dimension: Dimension, best: Any, tried: list[Any]) -> str:
    """Return "lower" or "upper" if the best value lies at that end of what was searched."""
    numbers = {value for value in tried if type(value) in (int, float)}
    if type(best) not in (int, float) or len(numbers) < 2:
        return ""
    low, high = min(numbers), max(numbers)
    if not dimension.choices:
        inner_low, inner_high = _values((dimension.at(EDGE_SHARE), dimension.at(1 - EDGE_SHARE)))
        low, high = max(low, inner_low), min(high, inner_high)
    return "lower" if best <= low else "upper" if best >= high else ""


def _names(spaces: Mapping[_Space, list[int]], cells: list[Cell]) -> list[tuple[str, str | None]]:
    """Return (algorithm name, task names) to label each tuning search in the report.

    The task names are None if the search covers all of that algorithm's tasks.
    """
    results = [CellResult(cell.info, []) for cell in cells]
    policies = policy_names(results)
    entries = {entry.cell.info.key: entry for entry in arrange(results)}
    names = []
    for space, indices in spaces.items():
        own = [entries[cells[i].info.key] for i in indices]
        tasks = dict.fromkeys(entry.task for entry in own)
        others = [
            s
            for s in spaces
            if (s.algorithm, s.label) == (space.algorithm, space.label) and s != space
        ]
        shared = {entries[cells[i].info.key].task for other in others for i in spaces[other]}
        # Two searches of one algorithm that meet on a task need its contenders' full names.
        name = own[0].contender if shared & {*tasks} else policies[results[indices[0]]]
        names.append((name, "; ".join(tasks) if shared - {*tasks} else None))
    return names


def _overrides_with(lines: Sequence[str], point: SweepPoint, composer: Composer) -> tuple[str, ...]:
    return tuple(composer.options.merged(point.overrides, lines))


def _plain_key(key: str, composer: Composer) -> str:
    """Return a key without any option name: `algorithm.basedb.KEY` gives `algorithm.KEY`."""
    scope = composer.options.scope_of(key_in(key))
    return scope[1] if scope else key_in(key)


def _values(setting: Setting) -> list[Any]:
    return [parse(f"value={line.partition('=')[2]}").value() for line in setting]
