"""Composing the config of a command that has no sweeps, such as `bankucb-assign`."""

import difflib
from collections.abc import Callable, Sequence
from typing import Any

from bankucb._support.settings import unknown_key
from bankucb._support.signatures import keyword_parameters
from bankucb.errors import InputError
from bankucb.pipeline.config.composition import Composer, dotted_keys
from bankucb.pipeline.config.overrides import check_once, is_for_hydra, parse, split_line
from bankucb.pipeline.config.session import Sources, hydra_session
from bankucb.pipeline.config.typed_text import ValueShape, as_typed, text_keys


def compose_command(
    config_name: str,
    overrides: Sequence[str],
    *targets: Callable[..., Any],
    config_dirs: Sequence[str] = (),
) -> tuple[dict[str, Any], set[str]]:
    """Compose a command's config, and return it with the keys that the user set.

    `targets` are the functions that its values will be given to. Their annotations say which keys
    hold names or paths, and which hold a mapping. A mapping is filled by `key.NAME=VALUE`, where
    both name and value are text as typed. `config_dirs` hold the user's own options.

    >>> def mail(out: str, seed: int, cost: dict[str, float] | None): ...
    >>> config, given = compose_command("assign", ["out=007", "cost.Dr. Müller=1.5"], mail)
    >>> config["out"], config["cost"], sorted(given)
    ('007', {'Dr. Müller': '1.5'}, ['cost.Dr. Müller', 'out'])
    """
    shapes = {key: shape for target in targets[::-1] for key, shape in text_keys(target).items()}
    keys = [split_line(override)[0].lstrip("+") for override in overrides]
    check_once(keys, lambda key: _advice_if_repeated(key, shapes.get(key)))
    lines, named = [], []
    for key, override in zip(keys, overrides, strict=True):
        _check(override, key)
        parent, _, name = key.partition(".")
        if shapes.get(parent) is ValueShape.NAMED and name and (value := split_line(override)[2]):
            named.append((parent, _text(parent, name) or name, _text(parent, value)))
            continue
        lines.append(as_typed(override, shapes.get(key)))
        if parse(lines[-1]).is_sweep_override():
            raise InputError(f"{override} gives several values. This command takes one.")
    with hydra_session(Sources(config_name, config_dirs=tuple(config_dirs))):
        composer = Composer(config_name)
        composed = composer.compose(lines)
        declared = list(map(str, composer.template(lines).choices))
    config = composed.config
    for key in composed.unknown:
        name = key.partition(".")[2]
        entries = [
            f"{other}.{name}" for other in shapes if name and shapes[other] is ValueShape.NAMED
        ]
        close = difflib.get_close_matches(key, entries, n=1, cutoff=0.85)
        raise unknown_key(key, [*dotted_keys(config), *close])
    known = [name for target in targets for name in keyword_parameters(target)]
    added = {line.partition("=")[0].lstrip("+").split(".")[0] for line in lines if line[0] == "+"}
    for key in added - {*known, *declared}:
        raise unknown_key(key, known)
    for parent, name, value in named:
        if not isinstance(config.get(parent) or {}, dict):
            raise InputError(f"{parent} and {parent}.{name} are both set. Keep one of them.")
        config[parent] = {**(config.get(parent) or {}), name: value}
    return config, set(keys)


def _text(key: str, typed: str) -> Any:
    """Return a typed name or value as text without its quotes, or None for `null`."""
    return parse("text=" + as_typed(f"{key}={typed}", ValueShape.TEXT).partition("=")[2]).value()


def _advice_if_repeated(key: str, shape: ValueShape | None) -> str:
    """Return the advice for a key that is set twice."""
    return f"List its values in one: '{key}=[a,b]'" if shape is ValueShape.LIST else "Set it once"


def _check(override: str, key: str) -> None:
    """Raise InputError if an override has no value, or sets one of Hydra's own keys."""
    if split_line(override)[1:] == ("=", "") or override == "algorithm=null":
        raise InputError(f"{key} has no value. Give it one, or leave the key out.")
    if is_for_hydra(override):
        raise InputError(f"{key} has no effect on this command, which runs once. Leave it out.")


def set_by_user(config: dict[str, Any], typed: set[str]) -> dict[str, Any]:
    """Return the entries of the config that the `typed` keys set, without any defaults.

    >>> set_by_user({"seed": 0, "columns": {"arm": "sent", "wave": None}}, {"columns.arm"})
    {'columns': {'arm': 'sent'}}
    """
    found = {}
    for key in {each.partition(".")[0] for each in typed} & config.keys():
        found[key] = value = config[key]
        if isinstance(value, dict):
            found[key] = {k: v for k, v in value.items() if v is not None or f"{key}.{k}" in typed}
    return found
