"""Expanding the sweeps in a config file's `cells`, `include` and `hydra.sweeper.params`."""

import itertools
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from omegaconf import DictConfig, ListConfig, OmegaConf

from bankucb._support.settings import unknown_key
from bankucb.errors import InputError
from bankucb.pipeline.config.composition import Composer, leaves
from bankucb.pipeline.config.overrides import (
    check_size,
    format_value,
    is_for_hydra,
    is_sweep,
    key_in,
    merged,
    parse,
    product,
    swept_lines,
)
from bankucb.pipeline.config.schema import GROUPS
from bankucb.pipeline.config.sweeping.search_space import Dimension, is_search
from bankucb.pipeline.config.templates import Template, joined

Lines = tuple[str, ...]  # the overrides of one cell

PARAMS = "hydra.sweeper.params"
LIST_KEYS = ("include", "cells")


def param_lines(params: Any) -> list[str]:
    """Return `hydra.sweeper.params` as the overrides that they stand for.

    >>> param_lines({"environment.dim": "2,3", "dataset": None})
    ['environment.dim=2,3', 'dataset=null']
    """
    found = leaves(params).items()
    lines = [
        f"{key}={value if isinstance(value, str) else format_value(value)}" for key, value in found
    ]
    return _for_cells(lines, PARAMS)


def listed_lines(config: DictConfig, key: str, name: str) -> list[str]:
    """Return the texts that an experiment's config lists under `key`, or raise InputError.

    Under `cells` each is a sweep, written as on the command line. Under `include` each names
    another experiment. `name` is the config's name in errors.
    """
    lines: Any = config.get(key) or []
    if isinstance(lines, ListConfig):
        lines = OmegaConf.to_container(lines, resolve="${hydra:" not in str(lines))
    if isinstance(lines, list) and all(isinstance(line, str) for line in lines):
        return lines
    example = "algorithm=bank_ucb,basedb environment.dim=3" if key == "cells" else "figure1"
    raise InputError(f"`{key}` in {name} must be a list of lines, such as: - {example}")


def cell_words(line: str, name: str) -> list[str]:
    """Split a line of `cells` as a shell does, but keep the backslashes of a Windows path."""
    try:
        words = shlex.split(re.sub(r"\\(?![ '\"])", "\0", line))
    except ValueError:
        raise InputError(f"A line in the cells of {name} has an unclosed quote.") from None
    if "experiment" in map(key_in, words):
        raise InputError(f"The cells of {name} name an experiment. List it under `include`.")
    return _for_cells([word.replace("\0", "\\") for word in words], f"the cells of {name}")


def _for_cells(lines: list[str], where: str) -> list[str]:
    """Return the lines, or raise InputError if one of them sets one of Hydra's own keys."""
    for line in filter(is_for_hydra, lines):
        raise InputError(
            f"{key_in(line)} holds for the whole run, so it cannot be in {where}. "
            "Set it under `hydra:` or `defaults:` in the file, or on the command line."
        )
    return lines


@dataclass(frozen=True)
class Expander:
    """The expansion of a command line's sweeps and experiments into each cell's overrides.

    Where several set one key, the order of priority is: the command line, `hydra.sweeper.params`,
    an experiment's `cells` list, and last what the experiment inherits from one that includes it.
    If one experiment has `hydra.sweeper.params` as well as `cells` or `include`, the params count
    as one more line of its `cells`.

    >>> from bankucb.pipeline.config.session import hydra_session
    >>> with hydra_session():
    ...     cells = Expander(Composer("config")).cells(["experiment=figure1", "algorithm=linucb"])
    ...     [cell[1] for cell in cells]
    ['environment=bumps', 'environment=cones']
    """

    composer: Composer
    dropped: Sequence[str] = ()  # params that the command line deletes; "" is all of them
    notices: list[str] = field(default_factory=list)
    # With `tune.trials`, the algorithm's sweeps to search, by the cell that has their first values.
    searched: dict[Lines, tuple[Dimension, ...]] = field(default_factory=dict)
    for_rivals: bool = False

    def cells(
        self, overrides: Sequence[str], inherited: Sequence[str] = (), seen: Lines = ()
    ) -> Iterator[Lines]:
        """Expand all sweeps and experiments, and yield the overrides of each resulting cell.

        When one experiment includes another, `inherited` holds the settings that it passes down,
        and `seen` the experiments so far, to detect a cycle.
        """
        presets = [line for line in overrides if self._is_preset(line)]
        rest = [line for line in overrides if line not in presets]
        for preset in product(presets):
            beside = self._params_beside_lists(preset)
            params = [line for line in self.params([*preset, *rest]) if line not in beside]
            if any(map(self._is_preset, params)):  # they may bring sweeps of their own
                yield from self.cells([*preset, *params, *rest], inherited, seen)
            else:
                yield from self._preset_cells(preset, [*params, *rest], inherited, seen)

    def rival_cells(self, overrides: Sequence[str]) -> Iterator[Lines]:
        """Yield the overrides that run each algorithm listed in `rivals` on the same tasks.

        A setting under `algorithm` reaches a rival only if written as `algorithm.RIVAL.KEY`.
        """
        return replace(self, for_rivals=True).cells(overrides)

    def params(self, overrides: Sequence[str]) -> list[str]:
        """Return the sweeps in the chosen config files' `hydra.sweeper.params`, as overrides.

        Those that `overrides` replace, or that the command line deletes, are left out.
        """
        fixed = self.fixed(overrides)
        template = self.composer.template(fixed)
        if "" in self.dropped or not OmegaConf.select(template.hydra, "sweeper.params"):
            return []
        params = joined(self.composer.configured(fixed)[0], template.hydra).hydra.sweeper.params
        if not isinstance(params, DictConfig):
            raise InputError(f"{PARAMS} must map keys to their values, as in: seed: 0,1,2")
        lines = param_lines(OmegaConf.to_container(params, resolve="${hydra:" not in str(params)))
        kept = self.composer.options.merged(self._applicable(lines), overrides)
        return [line for line in kept if line not in overrides and key_in(line) not in self.dropped]

    def check_dropped(self) -> None:
        """Raise InputError if the command line deletes a `hydra.sweeper.params` key in no file.

        Call this once the cells are listed, so that every config file has been read.
        """
        for key in (f"{PARAMS}.{name}" for name in self.dropped if name):
            nodes = (OmegaConf.to_container(t.hydra) for t in self.composer.templates.values())
            known = {name for node in nodes for name in leaves(node, "hydra.")}
            if key not in known:
                raise unknown_key(key, known)

    def fixed(self, overrides: Sequence[str]) -> list[str]:
        """Return the overrides that are neither sweeps nor deletions of a nested key.

        These can be composed before the sweeps are expanded into cells.
        """
        return [
            line
            for line in overrides
            if not is_sweep(line) and not (line[:1] == "~" and "." in key_in(line))
        ]

    def _is_preset(self, line: str) -> bool:
        """Return whether a line chooses an experiment, or an option of a user's own group."""
        return self.composer.chooses_option(line) and key_in(line) not in (*GROUPS, "backend")

    def _params_beside_lists(self, preset: Lines) -> list[str]:
        """Return an experiment's `hydra.sweeper.params` if it also lists `cells` or `include`.

        They then run as one more sweep, and do not multiply the listed ones. An Optuna search gets
        none, since it spans those lists instead.
        """
        own = self.composer.template(preset)
        option, lists = own.choices.get("experiment"), [k for k in LIST_KEYS if own.config.get(k)]
        if not (option and lists and (params := self.params(preset))) or is_search(own.hydra):
            return []
        others = self.params(self._with_experiment(preset, "null"))
        beside = [line for line in params if line not in others]
        notice = (
            f"experiment={option} has both `{lists[0]}` and {PARAMS}, so the params are one more "
            "sweep. To multiply the others by them, give them on the command line."
        )
        if beside and notice not in self.notices:
            self.notices.append(notice)
        return beside

    def _preset_cells(
        self, preset: Lines, overrides: list[str], inherited: Sequence[str], seen: Lines
    ) -> Iterator[Lines]:
        """Yield each cell's overrides for one experiment, those of included experiments first.

        `preset` holds the overrides that choose the experiment and any options of a user's groups.
        """
        fixed = self.fixed([*preset, *overrides])
        source = self.composer.template(fixed)
        option = source.choices.get("experiment")
        name = f"experiment={option}" if option else f"the config {self.composer.config_name}"
        if name in seen:
            raise InputError(f"{name} includes itself. Remove it from `include`.")
        if "experiment" in source.config:
            raise InputError(f"The file of {name} must start with: # @package _global_")
        config = self.composer.configured(fixed)[0]
        included, lines = (listed_lines(config, key, name) for key in LIST_KEYS)
        if (included or (lines and option)) and not seen:
            self._check_lists_are_its_own(fixed)
        for inner in included:
            passed = merged(self._own_settings(preset), inherited)
            request = self._with_experiment([*preset, *overrides], inner)
            yield from self.cells(request, passed, (*seen, name))
        beside = self._params_beside_lists(preset)
        blocks = [cell_words(line, name) for line in lines]
        if beside:
            blocks.append(beside)
        merge = self.composer.options.merged
        for block in blocks or ([] if included else [[]]):
            weaker = merge(self._applicable(inherited), self._applicable(block))
            request = [*preset, *merge(weaker, self._applicable(overrides))]
            if self.for_rivals:
                if not (rivals := self._rivals(_value_of("rivals", request, config))):
                    continue
                request.append(f"algorithm={','.join(rivals)}")
            tunes = bool(_value_of("tune.trials", request, config))
            yield from self._completed(request, source, beside, () if tunes else None)

    def _applicable(self, lines: Sequence[str]) -> list[str]:
        """Return the overrides, without the main algorithm's if the rivals are being expanded.

        A rival is an algorithm to compare with, and gets only keys written `algorithm.RIVAL.KEY`.
        """
        return [
            line
            for line in lines
            if not (self.for_rivals and key_in(line).partition(".")[0] == "algorithm")
            or self.composer.options.scope_of(key_in(line))
        ]

    def _rivals(self, value: Any) -> list[str]:
        """Return the value of `rivals` as a list of options, or refuse it."""
        names = list(value or []) if not value or isinstance(value, list | ListConfig) else [value]
        for name in names:
            if name not in (known := self.composer.options.names("algorithm")):
                raise InputError(
                    f"rivals cannot include {name!r}. Choose from: {', '.join(known)}."
                )
        return names

    def _check_lists_are_its_own(self, fixed: list[str]) -> None:
        """Raise InputError if a file outside the experiment sets `cells` or `include`.

        Hydra replaces a list whole, so that file's list would hide the experiment's.
        """
        others = self.composer.template(self._with_experiment(fixed, "null")).config
        for key in filter(others.get, LIST_KEYS):
            raise InputError(
                f"To run an experiment, `{key}` must be in a file of the group `experiment`. Move "
                "it to one, or run several with -m experiment=figure1,figure2."
            )

    def _completed(
        self,
        overrides: list[str],
        source: Template,
        used_params: list[str],
        searched: tuple[Dimension, ...] | None,
    ) -> Iterator[Lines]:
        """Expand a sweep, and yield each cell's overrides.

        An option that the sweep chooses may bring `hydra.sweeper.params`, which are expanded too.
        `searched` has the sweeps that are kept back for tuning so far, or is None without tuning.
        """
        if searched is not None:
            sweeps = (line for line in overrides if is_sweep(line))
            kept = {s: Dimension.of(s) for s in sweeps if key_in(s).startswith("algorithm.")}
            overrides = [kept[line].ends()[0] if line in kept else line for line in overrides]
            searched = (*searched, *kept.values())
        for cell in self._pruned_product(overrides):
            config = self.composer.template(cell).config
            for key in LIST_KEYS:
                if str(config._get_node(key, False)) != str(source.config._get_node(key, False)):
                    raise InputError(
                        f"`{key}` cannot come from an option that a sweep chooses, as in "
                        f"{' '.join(cell)}. Move it to an experiment's file."
                    )
            if params := [line for line in self.params(cell) if line not in used_params]:
                yield from self._completed([*cell, *params], source, used_params, searched)
                continue
            if searched is not None and not self.searched.get(cell):
                self.searched[cell] = searched
            yield cell

    def _pruned_product(self, lines: list[str]) -> list[Lines]:
        """Return every combination of the swept values, except those that give the same config.

        The options are chosen first. A swept key that those options lack then keeps only its first
        value, so that grids for different policies add up and do not multiply.
        """
        axes = [swept_lines(line) for line in lines]
        keys = list(map(key_in, lines))
        outer = [i for i, line in enumerate(lines) if self._shapes_other_keys(line, keys)]
        if all(len(axis) == 1 or i in outer for i, axis in enumerate(axes)) or not all(axes):
            return list(product(lines))
        combinations: list[tuple[int, ...]] = []
        for chosen in product([lines[i] for i in outer]):
            own = {i: axes[i].index(line) for i, line in zip(outer, chosen, strict=True)}
            first = [axis[own.get(i, 0)] for i, axis in enumerate(axes)]
            # Params of these options may still add a key that is unknown so far.
            idle = () if self.params(first) else self.composer.idle_keys(first)
            ranges, size = [], 1
            for i, axis in enumerate(axes):
                is_fixed = i in own or keys[i] in idle
                ranges.append([own.get(i, 0)] if is_fixed else range(len(axis)))
                size *= len(ranges[-1])
                check_size(len(combinations) + size, lines[i])
            combinations += itertools.product(*ranges)
        return [
            tuple(map(list.__getitem__, axes, combination)) for combination in sorted(combinations)
        ]

    def _shapes_other_keys(self, line: str, keys: list[str]) -> bool:
        """Return whether a line may decide which other keys exist, as a `_target_` does."""
        key = key_in(line)
        is_parent = any(other.startswith(f"{key}.") for other in keys)
        return self.composer.chooses_option(line) or key.endswith("._target_") or is_parent

    def _with_experiment(self, overrides: Sequence[str], option: str) -> list[str]:
        """Return the overrides with this experiment chosen. The option "null" chooses none."""
        rest = [line for line in overrides if key_in(line) != "experiment"]
        if "experiment" in self.composer.template(()).choices:
            return [f"experiment={option}", *rest]
        return rest if option == "null" else [f"+experiment={option}", *rest]

    def _own_settings(self, preset: Lines) -> list[str]:
        """Return what an experiment's file changes from the defaults, written as overrides."""
        own = self.composer.template(preset)
        bare = self._with_experiment(preset, "null")
        usual_choices = self.composer.template(bare).choices
        options = [
            f"{group}={option or 'null'}"
            for group, option in own.choices.items()
            if group in (*GROUPS, "backend") and option != usual_choices.get(group)
        ]
        values, usual = (
            leaves(OmegaConf.to_container(template.config))
            for template in (own, self.composer.template([*bare, *options]))
        )
        return options + [
            f"{'' if key in usual else '++'}{key}={format_value(value)}"
            for key, value in values.items()
            if key not in LIST_KEYS and (key not in usual or usual[key] != value)
        ]


def _value_of(key: str, overrides: Sequence[str], config: DictConfig) -> Any:
    """Return a top-level key's value as the overrides set it, or else as the config has it."""
    for line in (line for line in overrides if key_in(line) == key):
        if is_sweep(line):
            listed = f"Write 'rivals=[{line.partition('=')[2]}]'" if key == "rivals" else None
            raise InputError(f"{key} cannot be swept. {listed or 'Give it one value'}.")
        if "${" not in line:
            return None if line.startswith("~") else parse(line).value()
    return OmegaConf.select(config, key)
