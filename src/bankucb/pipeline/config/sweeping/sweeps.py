"""Composing the cells of a sweep, dropping repeats, and checking for keys that would do nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

from bankucb._support.console import say
from bankucb._support.settings import unknown_key
from bankucb.analysis.results import config_value
from bankucb.errors import InputError
from bankucb.pipeline.config.composition import Composed, Composer, dotted_keys
from bankucb.pipeline.config.defaults import option_defaults
from bankucb.pipeline.config.overrides import key_in
from bankucb.pipeline.config.schema import GROUPS, LATER_KEYS, PLAIN_KEYS
from bankucb.pipeline.config.session import HOW_TO_START

MAX_CELLS_CHECKED_SILENTLY = 50
LOG_KEYS = ("dataset.arm", "dataset.reward", "dataset.probability")
# The pipeline itself defines these, so they mean the same in every option.
COMMON_KEYS = ("environment.dim", "environment.shuffle_arms", "schedule.batches")


@dataclass(frozen=True)
class SweepPoint:
    """One combination of a sweep's values: its overrides, and the config that they compose."""

    overrides: tuple[str, ...]
    composed: Composed

    @property
    def identity(self) -> str:
        """A text of the config and chosen options, by which duplicates in a sweep are found."""
        return repr((self.composed.config, self.composed.choices))


def compose_points(
    composer: Composer, cells: Sequence[tuple[str, ...]], require_values: bool = True
) -> list[SweepPoint]:
    """Compose the config of each cell, and return each one paired with its overrides.

    >>> from bankucb.pipeline.config.session import hydra_session
    >>> cells = [("index=exact", f"index.epsilon={epsilon}") for epsilon in (0.1, 0.3)]
    >>> with hydra_session():
    ...     points = compose_points(Composer("config"), cells)
    >>> len(points), len(distinct(points))  # exact search has no epsilon
    (2, 1)
    """
    if len(cells) > MAX_CELLS_CHECKED_SILENTLY:
        say(f"Checking {len(cells)} cells.")
    return [SweepPoint(cell, composer.compose(cell, require_values)) for cell in cells]


def distinct(points: Sequence[SweepPoint]) -> list[SweepPoint]:
    """Return each cell once, in the order of its first appearance."""
    return list({point.identity: point for point in points}.values())


def check_complete(points: Sequence[SweepPoint], config_name: str) -> None:
    """Refuse a cell without a group or a key that every cell needs, or with unused settings."""
    cells = [point.composed for point in points]
    for cell in cells:
        if lacking := [key for key in PLAIN_KEYS if key not in (*cell.config, *LATER_KEYS)]:
            fix = "Do not delete it." if f"~{lacking[0]}" in cell.lines else HOW_TO_START
            raise InputError(f"The config {config_name} lacks {', '.join(lacking)}. {fix}")
        for group in (*GROUPS, "backend"):
            if isinstance(option := cell.config.get(group), str):
                raise InputError(
                    f"A config file sets `{group}: {option}`. Choose an option in its defaults: "
                    f"`defaults: [override /{group}: {option}]`."
                )
            if group != "dataset" and not cell.choices.get(group):
                raise InputError(f"{group} cannot be null. Choose one: --help lists the options.")
    if not any(cell.choices.get("dataset") or "~dataset" in cell.lines for cell in cells):
        for key in (key for cell in cells for key in cell.config.get("dataset") or ()):
            raise _needs_data(f"dataset.{key}")


def key_notices(
    points: Sequence[SweepPoint], composer: Composer, typed: Sequence[str]
) -> list[str]:
    """Return notices about overrides that may not do what the user meant in a sweep.

    Such a key applies to only some of the swept options, means different things in several, or
    loses to a more specific key. One that no cell has is taken for a typo, and raises InputError.
    """
    cells = [point.composed for point in points]
    notices = []
    # An experiment may have settings for a rival that this run leaves out.
    has_rivals = any("rivals" in cell.applied or cell.config.get("rivals") for cell in cells)
    typed_keys = set(map(key_in, typed))
    elsewhere = [k for cell in cells for k in cell.elsewhere if k in typed_keys or not has_rivals]
    for key in dict.fromkeys([*(key for cell in cells for key in cell.unknown), *elsewhere]):
        group = key.partition(".")[0]
        if not any(key in cell.applied for cell in cells):
            raise _unused(key, points, composer)
        lacking = {cell.choices.get(group) or "null" for cell in cells if key in cell.unknown}
        if lacking:
            notices.append(f"{key} does not apply to {group}={','.join(sorted(lacking))}.")
    for key in map(key_in, typed):
        group, _, name = key.partition(".")
        reached = [cell for cell in cells if key in cell.applied and key not in cell.scoped]
        if not reached and (stronger := [cell.scoped[key] for cell in cells if key in cell.scoped]):
            notices.append(f"{key} has no effect here: {stronger[0]} wins over it.")
        reached = [cell for cell in reached if key not in cell.scoped.values()]
        options = list(dict.fromkeys(str(cell.choices.get(group)) for cell in reached))
        if group in GROUPS and options[1:] and not _has_one_meaning(key, options):
            notices.append(
                f"{key} reaches each of {', '.join(options[:-1])} and {options[-1]}. If it is "
                f"meant for one alone, write {group}.{options[0]}.{name}=..."
            )
    return notices


def _has_one_meaning(key: str, options: list[str]) -> bool:
    """Return whether a key means the same in all of these options.

    Built-in tasks and schedules share a setting where they share its name and its default.
    """
    group, _, name = key.partition(".")
    files = [option_defaults(group, option) for option in options if group != "algorithm"]
    defaults = {repr(config_value(file, name)) if file else None for file in files}
    return key in COMMON_KEYS or (len(defaults) == 1 and None not in defaults)


def _unused(key: str, points: Sequence[SweepPoint], composer: Composer) -> InputError:
    """Return the error for a key that no cell has, with the likeliest fix."""
    cells, group = [point.composed for point in points], key.partition(".")[0]
    scope = composer.options.scope_of(key)
    if scope and all(key in cell.elsewhere for cell in cells if key not in cell.unknown):
        option = scope[0]
        points = [point for point in points if key in point.composed.unknown]
        if not points:
            return InputError(f"{key} is for {group}={option}, which is not in this run.")
        keys = [
            name for name in composer.settable_keys(points[0].overrides) if name.startswith(group)
        ]
        return unknown_key(key, [name.replace(".", f".{option}.", 1) for name in keys])
    if group == "dataset" and not any(cell.choices.get(group) for cell in cells):
        return _needs_data(key)
    if key in LOG_KEYS and any(cell.choices.get(group) == "file" for cell in cells):
        return InputError(f"{key} is a key of dataset=log, which replays an experiment.")
    known = {name for cell in cells for name in dotted_keys(cell.config)}
    known |= {name for point in points for name in composer.settable_keys(point.overrides)}
    if key.count(".") > 1:  # perhaps a misspelt option
        known |= {f"{group}.{c.choices.get(group)}.{key.split('.', 2)[2]}" for c in cells} - {key}
    return unknown_key(key, known | {name for name in cells[0].choices if "/" not in name})


def _needs_data(key: str) -> InputError:
    return InputError(f"{key} needs a data set. Add dataset=file, or dataset=log for a replay.")
