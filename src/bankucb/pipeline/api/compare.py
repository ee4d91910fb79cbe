"""`bankucb.compare`, which calls the command's planner and runner from Python."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, get_origin

import numpy as np

from bankucb._support.processes import exits_as_errors
from bankucb._support.signatures import keyword_parameters
from bankucb.errors import InputError
from bankucb.pipeline.api.entrants import Entrant, entrants
from bankucb.pipeline.api.results import Results
from bankucb.pipeline.api.stored import Origin, StoredRun
from bankucb.pipeline.config.composition import Composer
from bankucb.pipeline.config.keywords import dotted, override
from bankucb.pipeline.config.options import Options
from bankucb.pipeline.config.overrides import is_for_hydra, key_in, swept_lines
from bankucb.pipeline.config.request import RunRequest, read_request
from bankucb.pipeline.config.schema import GROUPS
from bankucb.pipeline.config.session import Sources, hydra_session
from bankucb.pipeline.config.typed_text import alternatives
from bankucb.pipeline.execution.runner import CellsFailedError, run_cells
from bankucb.pipeline.report.assembly import assemble_run
from bankucb.pipeline.run import check_request, own_files
from bankucb.pipeline.search.tuning import tune


def compare(
    algorithms: Any,
    environments: Any = None,
    *,
    config_dir: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> Results:
    """Run each algorithm on each environment, on the same draws as the `bankucb` command.

    Replicates run in parallel and are kept in the store, as the command's are. A class from a
    notebook or from `__main__`, an instance, and a partial that binds an object cannot be given a
    reliable store key, so their cells run afresh each time. Any reason to doubt a result is issued
    as a `BankucbWarning`.

    Args:
        algorithms: Built-in names, classes or partials of them: one, a list, or a dict by the
            names to show. A constructor gets `n_arms`, `seed` and the like, if it names them.
        environments: Given in the same ways, or as data sets' names or instances of `Environment`.
            None means "bumps", or whatever `dataset` or `experiment` chooses.
        config_dir: A folder with options of your own, as for `--config-dir`.
        **keys: Config keys. Write a dotted key as a dict, as in `environment={"dim": 3}`. A list is
            swept, unless the key holds a list. A folder is written only if `output_dir` is set.
            `experiment="benchmark"` runs the standard tasks and rivals, `rivals=["lin_ts"]` adds
            rivals to your own tasks, and `tune={"trials": 12}` searches every algorithm's settings.

    Returns:
        A `Results` object, with the tables `summary`, `replicates`, `curves`, `ranking`,
        `contrasts` and `tuned`, and the methods `plot()`, `table()` and `save()`.

    Example:
        >>> import numpy as np
        >>> class Fixed:
        ...     def __init__(self, arm=0):
        ...         self.arm = arm
        ...     def select(self, contexts):
        ...         return np.full(len(contexts), self.arm)
        ...     def update(self, contexts, arms, rewards):
        ...         pass
        >>> keys = {"horizon": 500, "replicates": 5, "n_jobs": 1}
        >>> results = compare({"Ours": Fixed, "Chance": "uniform"}, ["bumps"], **keys)
        >>> results.table().index.tolist()
        ['Ours', 'Chance']
        >>> compare(Fixed, "bumps", algorithm={"arm": [0, 1]}, **keys).table().index.tolist()
        ['Fixed, arm=0', 'Fixed, arm=1']
    """
    sources = Sources(config_dirs=() if config_dir is None else (os.fspath(config_dir),))
    with exits_as_errors(), hydra_session(sources):
        options = Options(sources.config_name)
        players = entrants(algorithms, "algorithm", options)
        tasks = [] if environments is None else entrants(environments, "environment", options)
        request = _request(players, tasks, dict(dotted(keys)), sources)
        with request.environment():
            checked = check_request(request, request.folder.path)
            files = own_files(request, checked)
            settings, planner, cells = checked.planner.settings, checked.planner, checked.cells
            if settings.tuning.trials:
                _, cells = tune(checked.points, cells, checked.searched, planner, settings)
    try:
        with exits_as_errors():
            found = run_cells(cells, settings, None)
    except CellsFailedError as error:
        first = next(iter(error.failed.values()))
        raise InputError(f"{error}\n\n{first.traceback}".strip()) from None
    named = [repr([each.name for each in side]) for side in (players, tasks) if side]
    call = ", ".join([*named, *(f"{key}={value!r}" for key, value in keys.items())])
    run, doubts = assemble_run(found, cells, planner, f"bankucb.compare({call})", failed={})
    results = Results(StoredRun(run, [Origin(settings.store)] * len(found), own_files=files))
    if settings.output_dir is not None:
        results.save(settings.output_dir)
    for warning in doubts:  # last, since a filter may make one an error
        warnings.warn(warning, stacklevel=2)
    return results


def _request(
    players: list[Entrant], tasks: list[Entrant], keys: dict[str, Any], sources: Sources
) -> RunRequest:
    """Turn the arguments of `compare` into the run that the command line would describe.

    Every algorithm in `players` is paired with every task, and `keys` are the other settings.
    """
    for key in keys:
        if key == "algorithm" or (tasks and key in ("environment", "dataset")):
            argument = "algorithms" if key == "algorithm" else "environments"
            raise InputError(
                f"`{argument}` names the {key}. As a keyword, it takes a dict of keys."
            )
        if is_for_hydra(key) and not key.startswith("hydra.job.env_set."):
            raise InputError(f"{key} is for the bankucb command. Here, n_jobs and backend are.")
    added = {(each.group, each.name): each.added for each in (*players, *tasks) if each.added}
    pairs = product([task.lines for task in tasks] or [[]], players)
    blocks = [[*task, *player.lines] for task, player in pairs]
    composer = Composer(sources.config_name, added=added)
    groups = [key for key in keys if key in composer.options.groups]
    chosen = [override(key, keys[key], True, bool) for key in groups]
    holds_list = partial(_holds_list, composer, blocks, chosen)
    lines = chosen + [
        ("++" if is_for_hydra(key) else "") + override(key, value, False, partial(holds_list, key))
        for key, value in keys.items()
        if key not in groups
    ]
    request = read_request(composer.options.merged(blocks[0], lines), True, sources, added)
    for_cells = [line for line in lines if not is_for_hydra(line)]
    merge, expand = request.composer.options.merged, request.expander.cells
    cells = [cell for block in blocks for cell in expand(merge(block, for_cells))]
    for task in [task.lines for task in tasks] or [[]]:
        cells += request.expander.rival_cells(merge(task, for_cells))
    return replace(request, cells=cells, overrides=for_cells)


def _holds_list(composer: Composer, blocks: list[list[str]], chosen: list[str], key: str) -> bool:
    """Return whether `key` takes a list as one value, so that a list given for it is no sweep.

    It does if any chosen option's parameter of that name has a sequence as its type or default.
    """
    if key == "rivals":
        return True
    scope = composer.options.scope_of(key)
    parent, _, name = (scope[1] if scope else key).rpartition(".")
    if (group := parent.partition(".")[0]) not in GROUPS:
        return False
    lines = [*(block_line for block in blocks for block_line in block), *chosen]
    choices = [each for line in lines if key_in(line) == group for each in swept_lines(line)]
    for choice in dict.fromkeys(choices) or [None]:
        template = composer.template([choice] if choice else [])
        function = composer.options.function(parent, template)
        if function and (parameter := keyword_parameters(function).get(name)):
            kinds = [get_origin(kind) or kind for kind in alternatives(parameter.annotation)]
            kinds.append(type(parameter.default))
            if any(kind in (list, tuple, Sequence, np.ndarray) for kind in kinds):
                return True
    return False
