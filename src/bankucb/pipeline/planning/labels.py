"""A cell's labels: the settings that made it, which are the leading columns of its rows."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from bankucb.analysis.results import BENCHMARK, VARIABLE, config_value, is_study
from bankucb.pipeline.config.components import LABEL
from bankucb.pipeline.config.composition import Composed
from bankucb.pipeline.config.defaults import leaves
from bankucb.pipeline.config.schema import GROUPS
from bankucb.pipeline.store.replicates import key_of

LABELLED_ALREADY = ("environment.dim", "horizon", "seed", "replicates")
_SECRET = re.compile(r"KEY|TOKEN|SECRET|PASSW|CREDENTIAL", re.IGNORECASE)


def label_keys(cells: Sequence[Composed]) -> list[str]:
    """Return the keys that get a column: those that vary, then any others that were set."""
    overridden = dict.fromkeys(key for cell in cells for key in cell.applied)
    keys = [key for key in overridden if len({label_of(cell, key) for cell in cells}) > 1]
    scoped = {
        (cell.choices.get(key.partition(".")[0]), key) for cell in cells for key in cell.scoped
    }
    options = [(cell.choices, cell.config) for cell in cells]
    keys += [key for option, key in varying_keys(options) if (option, key) not in scoped]
    keys += [key for cell in cells for key in _settings(cell, cell.applied) if key not in GROUPS]
    return [key for key in dict.fromkeys(keys) if key not in LABELLED_ALREADY]


def varying_keys(cells: Sequence[tuple[Mapping[str, Any], Mapping[str, Any]]]) -> list[tuple]:
    """Return (option, key) for each key whose value varies among the cells of one option.

    Each cell is given as its chosen options and its config.
    """
    values = defaultdict(set)
    for choices, config in cells:
        for group in GROUPS:
            for key, value in leaves({group: config.get(group) or {}}).items():
                values[choices.get(group), key].add(repr(value))
    return [place for place, found in values.items() if len(found) > 1]


def changed_keys(cell: Composed, typed: Collection[str]) -> list[str]:
    """Return the keys that the user set, without those that a built-in study sweeps by itself."""
    options = [line.partition("=")[0] for line in cell.lines]
    applied = [
        key for key in cell.applied if key not in cell.scoped
    ]  # GROUP.OPTION.KEY beat the rest
    keys = [*(key for key in options if key in ("schedule", "index")), *applied]
    if is_study(cell.choices.get("experiment")):
        keys = [key for key in keys if key in typed]
    keys = list(dict.fromkeys(_settings(cell, keys)))
    if cell.choices.get("experiment") == BENCHMARK:
        # The benchmark itself sets the tasks' keys, and each rival's as algorithm.OPTION.KEY.
        own = [key for key in keys if key.startswith("algorithm.")]
        keys = [k for k in keys if k in typed or (k in own and k not in cell.scoped.values())]
    return keys


def label_of(cell: Composed, key: str) -> Any:
    """Return a key's value in the cell's config. The key may be written as GROUP.OPTION.KEY."""
    typed = {scoped: plain for plain, scoped in cell.scoped.items()}
    return config_value(cell.config, typed.get(key, key))


def variable_labels(variables: Mapping[str, str]) -> dict[str, str]:
    """Return a label for each environment variable.

    Results get passed around, so a value that looks like a secret is replaced by a hash.

    >>> list(variable_labels({"MODE": "fast", "API_TOKEN": "abc"}).values())
    ['fast', 'hidden ...']
    """
    return {
        VARIABLE + name: f"hidden {key_of({name: value})[:4]}" if _SECRET.search(name) else value
        for name, value in variables.items()
    }


def _settings(cell: Composed, keys: Sequence[str]) -> list[str]:
    """Return those of `keys`, and of the keys that config files changed, that affect results."""
    plain = {scoped: key for key, scoped in cell.scoped.items()}
    from_files = [key for key in cell.from_files if key not in cell.scoped]
    return [
        key
        for key in (*keys, *from_files)
        if key.partition(".")[0] in (*GROUPS, *LABELLED_ALREADY, *cell.referred)
        if plain.get(key, key) != f"algorithm.{LABEL}" or not cell.is_labelled
    ]
