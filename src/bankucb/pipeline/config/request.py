"""From a command line to a request: its cells, and Hydra's settings for the run as a whole."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from bankucb.errors import InputError
from bankucb.pipeline.config.composition import Composer
from bankucb.pipeline.config.experiments import PARAMS, Expander, Lines, param_lines
from bankucb.pipeline.config.folders import Folder, choose_folder
from bankucb.pipeline.config.hydra_settings import (
    FOLDERS,
    apply_typed,
    check_typed,
    gathered,
    uses_launcher,
)
from bankucb.pipeline.config.names import RUN_NAMES, spelled, text_key
from bankucb.pipeline.config.overrides import (
    hydra_reading,
    is_for_hydra,
    is_sweep,
    key_in,
    sweep_call,
)
from bankucb.pipeline.config.search_space import SearchSpace, is_search
from bankucb.pipeline.config.session import Sources
from bankucb.pipeline.config.templates import joined, load_template


@dataclass(frozen=True)
class Request:
    """What a command line asks for, with nothing resolved or written yet."""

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

    @property
    def composer(self) -> Composer:
        """The composer that has seen every option of the request."""
        return self.expander.composer

    @property
    def variables(self) -> set[str]:
        """Top-level keys that some `${...}` refers to. Such a key may be the user's own."""
        templates = self.composer.templates.values()
        parts = [(template.config, template.hydra) for template in templates]
        return set(re.findall(r"\$\{\.*(\w+)[.}\[]", f"{parts}{self.cells}{self.hydra_overrides}"))


def read_request(words: Sequence[str], multirun: bool, sources: Sources) -> Request:
    """Read overrides inside a `hydra_session`. `multirun` is the flag `-m`.

    >>> from bankucb.pipeline.config.session import hydra_session
    >>> with hydra_session():
    ...     request = read_request(["seed=1,2", "hydra.sweep.dir=007"], True, Sources())
    >>> request.cells, request.swept, request.folder.path.name
    ([('seed=1',), ('seed=2',)], ['seed'], '007')
    """
    _check_once(words)
    words = [spelled(word, OmegaConf.create()) for word in words]
    params, dropped = _typed_params([word for word in words if _is_param(word)])
    for_hydra = [word for word in words if is_for_hydra(word) and not _is_param(word)]
    check_typed(for_hydra)
    composing = [line for line in for_hydra if _is_for_composing(line)]
    composer = Composer(sources.config_name, [line for line in composing if not _is_inner(line)])
    expander = Expander(composer, dropped)
    typed = [word for word in words if not is_for_hydra(word)]
    _check_once([*typed, *params])
    values = [line for line in for_hydra if line not in composing]

    fixed = expander.fixed([*params, *typed])
    head = composer.template(fixed)
    if any(map(_is_inner, composing)):  # a sampler exists only once its sweeper is chosen
        head = load_template(sources.config_name, [*composing, *composer.configured(fixed)[1]])
    first = joined({}, head.hydra)
    apply_typed(first, [line for line in values if key_in(line) == "hydra.mode"])
    if not (multirun or first.hydra.mode is RunMode.MULTIRUN or is_search(head.hydra)):
        typed = [_as_one_value(line, head.config) for line in typed]
    overrides, space = [*params, *typed], None
    if is_search(head.hydra):
        space = _search_space(expander, overrides, head.hydra)
    requests = space.corners() if space else [overrides]
    cells = [cell for lines in requests for cell in expander.cells(lines)]

    config = composer.configured(cells[0])[0]
    keys = list(map(key_in, words))
    is_placed = {*FOLDERS, "output_dir"} & {*keys}
    hydra = gathered(composer, head, [*keys, *(FOLDERS if is_placed else ())])
    config = joined(config, hydra)
    for_hydra = [*composing, *apply_typed(config, values)]
    if is_search(config.hydra) and not is_search(head.hydra):
        raise InputError(
            "hydra/sweeper holds for the whole run, so a swept or included file cannot choose a "
            "search. Choose it on the command line, or in the file that the command line names."
        )
    many = space is not None or len(set(cells)) > 1
    sweeps = _is_sweep_run(config.hydra, multirun, many, "hydra.mode" in keys)
    swept = _swept_keys(cells)
    choices = {**composer.template(cells[0]).choices, **_hydra_choices(config.hydra)}
    if "experiment" in head.choices and "experiment" not in map(key_in, filter(is_sweep, typed)):
        choices["experiment"] = head.choices["experiment"]  # and not one that it includes
        swept = [key for key in swept if key != "experiment"]
    config.hydra.runtime.choices = choices
    config.hydra.overrides.hydra = for_hydra
    describe_job(config, overrides)
    folder = choose_folder(config, sweeps, keys, swept)
    notices = _notices(composer, sources, keys, folder, config.hydra)
    if is_search(head.hydra) and not space:
        notices.append("No setting is left to search, so this is an ordinary run.")
    return Request(
        expander, overrides, for_hydra, cells, swept, config, sweeps, folder, space, notices
    )


def describe_job(config: DictConfig, lines: Sequence[str]) -> None:
    """Record a job's overrides in Hydra's node, as Hydra does."""
    style = config.hydra.job.config.override_dirname
    named = sorted(line for line in lines if key_in(line) not in style.exclude_keys)
    config.hydra.overrides.task = list(lines)
    config.hydra.job.override_dirname = style.item_sep.join(named).replace("=", style.kv_sep)


def _check_once(lines: Sequence[str]) -> None:
    keys = list(map(key_in, lines))
    for key in (key for key in keys if keys.count(key) > 1):
        fix = "Give it one value" if key in RUN_NAMES else f"To sweep it, use -m {key}=a,b"
        raise InputError(f"{key} is given twice. {fix}.")


def _is_param(line: str) -> bool:
    return f"{key_in(line)}.".startswith(f"{PARAMS}.")


def _is_for_composing(line: str) -> bool:
    return "/" in key_in(line) or key_in(line) in ("hydra.searchpath", "hydra.job.env_copy")


def _is_inner(line: str) -> bool:
    return key_in(line).count("/") > 1


def _hydra_choices(hydra: DictConfig) -> dict[str, Any]:
    choices = hydra.runtime.choices
    return {group: choices[group] for group in choices if group.startswith("hydra/")}


def _typed_params(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Params on the command line are overrides like any other. Also returns those it deletes."""
    params: dict[str, Any] = {}
    dropped = []
    for word in words:
        name, text = key_in(word)[len(PARAMS) + 1 :], word.partition("=")[2]
        override = None if is_sweep(word) else hydra_reading(f"value={text}")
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
    """Without -m, the commas of a data set's path or columns are no sweep."""
    if not is_sweep(line):
        return line
    if line.startswith("dataset.") and not sweep_call(line) and text_key(key_in(line), config):
        return spelled(line, config)
    raise InputError(f"{line} is a sweep. Add -m, or quote the value if it is one text.")


def _search_space(expander: Expander, lines: list[str], hydra: DictConfig) -> SearchSpace | None:
    """None if the command line fixes all that a file would search, as to confirm a winner."""
    space = SearchSpace.of([*expander.params(lines), *lines])
    if not (space.dimensions or OmegaConf.select(hydra, "sweeper.params")):
        raise InputError(
            "hydra/sweeper=optuna has no setting of a policy to search. Add one, as in "
            "'algorithm.lipschitz=interval(0.1,3)'."
        )
    return space if space.dimensions else None


def _is_sweep_run(hydra: DictConfig, multirun: bool, many: bool, mode_is_typed: bool) -> bool:
    needs_sweep = many or uses_launcher(hydra)
    if hydra.mode is RunMode.RUN and (mode_is_typed or not multirun):
        if needs_sweep:
            cause = "several cells" if many else "a launcher"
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
    templates = composer.templates.values()
    options = {f"{group}/{name}" for each in templates for group, name in each.choices.items()}
    notices = [
        f"{file} is not read: a built-in file has its name. Rename it, or use --config-path."
        for file in sources.hidden([sources.config_name, *sorted(options)])
    ]
    notices += [
        f"{key} is not used: {folder.key} wins, and the results go to {folder.path}."
        for key in FOLDERS
        if key in typed and key != folder.key
    ]
    if "hydra.sweep.subdir" in typed and hydra.mode is RunMode.RUN:
        notices.append("hydra.sweep.subdir is not used: this is no sweep.")
    if OmegaConf.select(hydra, "sweeper.max_batch_size") and not uses_launcher(hydra):
        notices.append("hydra.sweeper.max_batch_size limits a launcher's jobs. Here, set n_jobs.")
    return notices
