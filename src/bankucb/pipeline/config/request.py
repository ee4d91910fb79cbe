"""Reading a command line into a request: its cells, and Hydra's settings for the whole run."""

import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from bankucb._support.imports import forget_modules
from bankucb._support.processes import variables_set
from bankucb.errors import InputError
from bankucb.pipeline.config.components import locate
from bankucb.pipeline.config.composition import Composer
from bankucb.pipeline.config.folders import Folder, choose_folder
from bankucb.pipeline.config.hydra_settings import (
    FOLDER_KEYS,
    apply_hydra_overrides,
    check_hydra_overrides,
    gather_settings,
    uses_launcher,
)
from bankucb.pipeline.config.options import Added
from bankucb.pipeline.config.overrides import (
    check_once,
    is_for_hydra,
    is_sweep,
    key_in,
    sweep_call,
    try_parse,
)
from bankucb.pipeline.config.session import Sources
from bankucb.pipeline.config.sweeping.experiments import PARAMS, Expander, Lines, param_lines
from bankucb.pipeline.config.sweeping.search_space import SearchSpace, is_search
from bankucb.pipeline.config.templates import Template, is_saved_config, joined, missing_folders
from bankucb.pipeline.config.text_keys import RUN_TEXT_KEYS, quote_if_needed, text_key


@dataclass(frozen=True)
class Words:
    """A command line's overrides, split into those for the cells and those for Hydra itself.

    >>> words = Words.of(["seed=1", "hydra/launcher=slurm", "hydra.launcher.partition=short"])
    >>> words.for_cells, words.hydra_options, words.hydra_values
    (['seed=1'], ['hydra/launcher=slurm'], ['hydra.launcher.partition=short'])
    """

    keys: list[str]
    for_cells: list[str]
    params: list[str]  # hydra.sweeper.params, as the overrides that they stand for
    dropped_params: list[str]
    hydra_options: list[str]  # what Hydra needs in order to compose
    inner_options: list[str]  # options of an option, such as a sweeper's sampler
    hydra_values: list[str]

    @classmethod
    def of(cls, typed: Sequence[str]) -> Self:
        """Split a command line's overrides into those for the cells and those for Hydra itself.

        A key that is given twice or cannot be set raises InputError.
        """
        check_once(list(map(key_in, typed)), _advice_if_repeated)
        lines = [quote_if_needed(line, OmegaConf.create()) for line in typed]
        for_cells = [line for line in lines if not is_for_hydra(line)]
        params, dropped = _typed_params(list(filter(_is_param, lines)))
        check_once(list(map(key_in, [*for_cells, *params])), _advice_if_repeated)
        for_hydra = [line for line in lines if is_for_hydra(line) and not _is_param(line)]
        check_hydra_overrides(for_hydra)
        options = list(filter(_is_for_composing, for_hydra))
        return cls(
            keys=list(map(key_in, lines)),
            for_cells=for_cells,
            params=params,
            dropped_params=dropped,
            hydra_options=[line for line in options if not _is_inner(line)],
            inner_options=list(filter(_is_inner, options)),
            hydra_values=[line for line in for_hydra if line not in options],
        )

    def mode(self, configured: RunMode | None) -> RunMode | None:
        """Return `hydra.mode` as the command line sets it, or else as `configured`."""
        for line in (line for line in self.hydra_values if key_in(line) == "hydra.mode"):
            name = line.partition("=")[2]
            if name != "null" and name not in RunMode.__members__:
                raise InputError(f"hydra.mode must be RUN or MULTIRUN, not {name!r}.")
            return RunMode.__members__.get(name)
        return configured

    def unswept(self, config: DictConfig) -> list[str]:
        """Return the cells' overrides for a run without `-m`, with each read as a single value.

        Commas in a data set's names and paths are then part of the text. Any other sweep is
        refused.
        """
        return [_as_one_value(line, config) for line in self.for_cells]


def _advice_if_repeated(key: str) -> str:
    """Return the advice for a key that is set twice."""
    return "Give it one value" if key in RUN_TEXT_KEYS else f"To sweep it, use -m {key}=a,b"


def _is_param(line: str) -> bool:
    return f"{key_in(line)}.".startswith(f"{PARAMS}.")


def _is_for_composing(line: str) -> bool:
    return "/" in key_in(line) or key_in(line) in ("hydra.searchpath", "hydra.job.env_copy")


def _is_inner(line: str) -> bool:
    """Return whether a line chooses an option of an option, such as `hydra/sweeper/sampler`."""
    return key_in(line).count("/") > 1


def _typed_params(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the command line's `hydra.sweeper.params` as overrides, and the names it deletes."""
    params: dict[str, Any] = {}
    dropped = []
    for word in words:
        name, text = key_in(word)[len(PARAMS) + 1 :], word.partition("=")[2]
        override = None if is_sweep(word) else try_parse(f"value={text}")
        value = override.value() if override else text
        if word[0] == "~" or (not name and value is None):
            dropped.append(name)
        elif name:
            params[name] = value if text[:1] in ("'", '"') else text
        elif isinstance(value, dict):
            params |= value
        else:
            raise InputError(f"Cannot read {word}. Write each one as +{PARAMS}.KEY=a,b.")
    return param_lines(params) if params else [], dropped


def _as_one_value(line: str, config: DictConfig) -> str:
    if not is_sweep(line):
        return line
    if line.startswith("dataset.") and not sweep_call(line) and text_key(key_in(line), config):
        return quote_if_needed(line, config)
    raise InputError(f"{line} is a sweep. Add -m, or quote the value if it is one text.")


@dataclass(frozen=True)
class RunRequest:
    """A parsed command line: each cell's overrides, Hydra's settings and the output folder.

    Nothing is resolved or written yet.
    """

    expander: Expander
    overrides: list[str]  # those about cells
    hydra_overrides: list[str]
    cells: list[Lines]  # for a search, the corners of its space
    swept: list[str]  # the keys in which the cells differ
    config: DictConfig  # the first cell's, with Hydra's node for the whole run
    is_sweep: bool
    folder: Folder
    space: SearchSpace | None
    notices: list[str]
    imported_before: frozenset[str]  # the modules that were there before it was read

    @property
    def composer(self) -> Composer:
        """The object that builds a cell's config, and has cached every option of this run."""
        return self.expander.composer

    @property
    def variables(self) -> set[str]:
        """Top-level keys that some `${...}` refers to. Such a key may be the user's own."""
        templates = self.composer.templates.values()
        for template in templates:
            # A run saves its config with every reference filled in.
            if (file := template.own_files.get("config.yaml")) and is_saved_config(file):
                return set(map(str, template.config))
        parts = [(template.config, template.hydra) for template in templates]
        return set(re.findall(r"\$\{\.*(\w+)[.}\[]", f"{parts}{self.cells}{self.hydra_overrides}"))

    @property
    def env_set(self) -> dict[str, str]:
        """The environment variables of `hydra.job.env_set`."""
        return {str(name): str(value) for name, value in self.config.hydra.job.env_set.items()}

    @contextmanager
    def environment(self) -> Iterator[None]:
        """Set the environment variables of `hydra.job.env_set` during the block.

        A user's modules that were imported while reading the command line are imported again, so
        that they see the variables.
        """
        variables = self.env_set

        def forget_new_modules() -> None:
            if variables:
                forget_modules(sys.modules.keys() - self.imported_before)
                locate.cache_clear()

        forget_new_modules()
        try:
            with variables_set(variables):
                yield
        finally:
            forget_new_modules()


def read_request(
    typed: Sequence[str],
    multirun: bool,
    sources: Sources,
    added: Mapping[tuple[str, str], Added] | None = None,
) -> RunRequest:
    """Parse a command line's overrides, and return the cells and run settings that they ask for.

    Call this inside a `hydra_session`. `multirun` is the flag `-m`.

    >>> from bankucb.pipeline.config.session import hydra_session
    >>> with hydra_session():
    ...     request = read_request(["seed=1,2", "hydra.sweep.dir=007"], True, Sources())
    >>> request.cells, request.swept, request.folder.path.name
    ([('seed=1',), ('seed=2',)], ['seed'], '007')
    """
    imported = frozenset(sys.modules)
    words = Words.of(typed)
    composer = Composer(sources.config_name, words.hydra_options, added)
    expander = Expander(composer, words.dropped_params)
    head = _command_line_template(expander, words)
    searches = is_search(head.hydra)
    may_sweep = words.mode(head.hydra.mode) is RunMode.MULTIRUN or multirun or searches
    overrides = [*words.params, *(words.for_cells if may_sweep else words.unswept(head.config))]
    space = _search_space(expander, overrides, head.hydra, words) if searches else None
    requests = space.corners() if space else [overrides]
    cells = [cell for lines in requests for cell in expander.cells(lines)]
    cells += expander.rival_cells(requests[0])
    expander.check_dropped()
    if space and expander.searched:
        raise InputError(
            "tune.trials and hydra/sweeper=optuna would both search the settings. Keep one of them."
        )

    swept = _swept_keys(cells)
    swept += dict.fromkeys(key_in(d.key) for found in expander.searched.values() for d in found)
    swept += [scope[1] for scope in map(composer.options.scope_of, swept) if scope]
    config = _run_config(composer, head, cells[0], words)
    chosen = head.choices.get("experiment")  # and not those that it includes
    if chosen and "experiment" not in map(key_in, filter(is_sweep, overrides)):
        config.hydra.runtime.choices["experiment"] = chosen
        swept = [key for key in swept if key != "experiment"]
    describe_job(config, overrides)
    has_many_cells = space is not None or bool(expander.searched) or len(set(cells)) > 1
    sweeps = _is_sweep_run(config.hydra, multirun, has_many_cells)
    folder = choose_folder(config, sweeps, words.keys, swept)
    notices = [*expander.notices, *_notices(composer, sources, words.keys, folder, config.hydra)]
    if multirun and words.mode(None) is RunMode.RUN:
        notices.append("hydra.mode=RUN is not used: -m wins, as in Hydra.")
    if searches and not space:
        notices.append("No setting is left to search, so this is an ordinary run.")
    for_hydra = list(map(str, OmegaConf.to_container(config.hydra.overrides.hydra) or ()))
    deleted = [f"~{PARAMS}.{name}".rstrip(".") for name in words.dropped_params]
    config.hydra.overrides.hydra.extend(deleted)  # for a rerun from the folder
    return RunRequest(
        expander,
        overrides,
        for_hydra,
        cells,
        swept,
        config,
        sweeps,
        folder,
        space,
        notices,
        imported,
    )


def describe_job(config: DictConfig, lines: Sequence[str]) -> None:
    """Record a job's overrides in Hydra's node, as Hydra does."""
    style = config.hydra.job.config.override_dirname
    named = sorted(line for line in lines if key_in(line) not in style.exclude_keys)
    config.hydra.overrides.task = list(lines)
    config.hydra.job.override_dirname = style.item_sep.join(named).replace("=", style.kv_sep)


def _command_line_template(expander: Expander, words: Words) -> Template:
    """Return the config that Hydra composes from the command line, leaving out its sweeps."""
    composer, fixed = expander.composer, expander.fixed([*words.params, *words.for_cells])
    if not words.inner_options:
        return composer.template(fixed)
    # Other templates go without these: a sampler exists only where its sweeper is chosen.
    options = [*words.hydra_options, *words.inner_options]
    return Composer(composer.config_name, options).template(fixed)


def _run_config(composer: Composer, head: Template, first: Lines, words: Words) -> DictConfig:
    """Return the config that stands for the whole run: the first cell's, with Hydra's settings.

    Those are gathered from the command line and from every config file that the run uses.
    """
    config = joined(composer.configured(first)[0], head.hydra)
    hydra, is_placed = config.hydra, {*FOLDER_KEYS, "output_dir"} & {*words.keys}
    gather_settings(hydra, composer, head, [*words.keys, *(FOLDER_KEYS if is_placed else ())])
    values = apply_hydra_overrides(config, words.hydra_values)
    if is_search(hydra) and not is_search(head.hydra):
        raise InputError(
            "hydra/sweeper holds for the whole run, so a swept or included file cannot choose a "
            "search. Choose it on the command line, or in the file that the command line names."
        )
    hydra.overrides.hydra = [*words.hydra_options, *words.inner_options, *values]
    hydra.runtime.choices = {**composer.template(first).choices, **_hydra_choices(hydra)}
    return config


def _hydra_choices(hydra: DictConfig) -> dict[str, Any]:
    choices = hydra.runtime.choices
    return {group: choices[group] for group in choices if group.startswith("hydra/")}


def _search_space(
    expander: Expander, lines: list[str], hydra: DictConfig, words: Words
) -> SearchSpace | None:
    """Return the space that Optuna is to search.

    Return None if the command line fixes all that a file would search, as when confirming a winner.
    """
    space = SearchSpace.of([*expander.params(lines), *lines])
    is_empty = not (space.dimensions or OmegaConf.select(hydra, "sweeper.params"))
    if is_empty and "hydra/sweeper" in words.keys:
        raise InputError(
            "hydra/sweeper=optuna has no setting of a policy to search. Add one, as in "
            "'algorithm.lipschitz=interval(0.1,3)'."
        )
    return space if space.dimensions else None


def _is_sweep_run(hydra: DictConfig, multirun: bool, has_many_cells: bool) -> bool:
    """Return whether the run is a sweep, and set `hydra.mode` to match."""
    needs_sweep = has_many_cells or uses_launcher(hydra)
    if hydra.mode is RunMode.RUN and not multirun:
        if needs_sweep:
            cause = "several cells" if has_many_cells else "a launcher"
            raise InputError(
                f"hydra.mode=RUN, like --run, means one cell here, but this asks for {cause}. "
                "Leave it out, or set hydra.mode=MULTIRUN."
            )
        return False
    sweeps = multirun or needs_sweep or hydra.mode is RunMode.MULTIRUN
    hydra.mode = RunMode.MULTIRUN if sweeps else RunMode.RUN
    return sweeps


def _swept_keys(cells: Sequence[Lines]) -> list[str]:
    shared = set.intersection(*map(set, cells))
    lines = (line for cell in cells for line in cell if line not in shared)
    return list(dict.fromkeys(map(key_in, lines)))


def _notices(
    composer: Composer, sources: Sources, typed: list[str], folder: Folder, hydra: DictConfig
) -> list[str]:
    """Return a notice for each file, folder or key that was given but has no effect."""
    templates = composer.templates.values()
    options = {f"{group}/{name}" for each in templates for group, name in each.choices.items()}
    notices = [
        f"{file} is not read: a built-in file has its name. Rename it, or use --config-path."
        for file in sources.hidden([sources.config_name, *sorted(options)])
    ]
    notices += [
        f"{key} is not used: {folder.key} wins, and the results go to {folder.path}."
        for key in FOLDER_KEYS
        if key in typed and key != folder.key
    ]
    notices += [
        f"hydra.searchpath names {address}, which is not there."
        for address in missing_folders(hydra)
    ]
    if "hydra.sweep.subdir" in typed and hydra.mode is RunMode.RUN:
        notices.append("hydra.sweep.subdir is not used: this is no sweep.")
    if OmegaConf.select(hydra, "sweeper.max_batch_size") and not uses_launcher(hydra):
        notices.append("hydra.sweeper.max_batch_size limits a launcher's jobs. Here, set n_jobs.")
    return notices
