"""Reading and writing `campaign.yaml`, which holds a campaign's keys."""

import os
import re
from collections.abc import Collection, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import yaml

from bankucb._support.files import read_versioned
from bankucb._support.keys import Key, keys_of
from bankucb._support.text import listed
from bankucb.campaign.spec import BY_NAME, REMEMBERED, Spec, typed_keys
from bankucb.errors import InputError
from bankucb.logs.reading.options import LogColumns
from bankucb.tables.options import as_list
from bankucb.tables.spelling import suggestion
from bankucb.warnings import FolderWarning

FILE, FORMAT, VERSION = "campaign.yaml", "bankucb campaign", 1
_PLAN_ONLY_KEYS = ("people", "waves", "rate", "mean", "spread", "lift", "sizes")


class _TextLoader(yaml.BaseLoader):
    """A loader that keeps values as text, where YAML would read no as false and 007 as 7."""

    def construct_scalar(self, node: Any) -> Any:
        is_null = node.style is None and node.value in ("", "~", "null")
        return None if is_null else node.value

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        keys = [str(key.value) for key, _ in node.value]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise ValueError(f"it has {twice[0]} twice")
        return super().construct_mapping(node, deep)


def as_text(spec: Spec) -> str:
    """Return campaign.yaml: each key that a folder remembers, with its help."""
    lines = [
        "# The keys of this campaign. bankucb-assign and bankucb-evaluate read them, given",
        "# campaign=FOLDER. A key on the command line wins, for that command alone. A change holds",
        "# from the next wave on. A key that is marked fixed must stay once a wave is assigned.",
        "# Give a value for each arm as {ARM: VALUE}. A path starts from this folder.",
        f"format: {FORMAT}",
        f"version: {VERSION}",
    ]
    for heading, keys in groupby(REMEMBERED.values(), lambda key: key.heading):
        lines += ["", f"# {heading}"]
        for key in keys:
            written = yaml.safe_dump(
                [_value(spec, key)],
                default_flow_style=True,
                allow_unicode=True,
                width=2**30,
                sort_keys=False,
            )
            line = f"{key.name}: {written.strip()[1:-1]}"
            mark = " (fixed)" if key.folder == "fixes" else ""
            lines.append(f"{line:24}  # {key.help}{mark}")
    return "\n".join(lines) + "\n"


def set_keys(spec: Spec) -> tuple[str, ...]:
    """Return the names of the settings that campaign.yaml is written with a value for, not null."""
    return tuple(name for name, key in REMEMBERED.items() if _value(spec, key) is not None)


def read_keys(
    folder: Path, planned_keys: Collection[str] = ()
) -> tuple[dict[str, Any], list[FolderWarning]]:
    """Return the keys that are set, each in its type, and a warning if the file seems cut off."""
    path = folder / FILE
    entries = read_versioned(path, FORMAT, VERSION, _parse_yaml)
    warnings = _check_end(path, entries, planned_keys)
    keys: dict[str, Any] = {}
    for dotted, value in entries.items():
        key, _, name = str(dotted).partition(".")
        if key in _PLAN_ONLY_KEYS:
            raise InputError(
                f"{path} has the key {key}, but the people were split when the campaign was "
                "planned. Remove it. To plan otherwise, run bankucb-plan again."
            )
        if key not in REMEMBERED or (name and key not in BY_NAME):
            raise InputError(
                f"{path} cannot hold {dotted}.{suggestion(key, REMEMBERED)} Remove it."
            )
        if key in BY_NAME and not (name or isinstance(value, dict | None)):
            raise InputError(f"{path}: {key} needs a name before each value: {{NAME: {value}}}.")
        if isinstance(value, dict) and any(
            str(k).isdecimal() and v is None for k, v in value.items()
        ):
            raise InputError(f"{path}: write the numbers of {key} with a decimal point, no comma.")
        by_name = {name: value} if name else value if key in BY_NAME else None
        for each in (k for k, v in (by_name or {}).items() if not isinstance(v, str | None)):
            raise InputError(f"{path}: {key}.{each} must be one name or number.")
        if value is not None:
            keys[key] = value if by_name is None else keys.get(key, {}) | by_name
    keys = typed_keys(Spec, keys, f"{path}: ")
    if (outcomes := keys.get("outcomes")) is not None:
        each = outcomes if isinstance(outcomes, list) else [outcomes]
        if not all(isinstance(name, str) for name in each):
            raise InputError(f"{path}: outcomes must name a file, or list several.")
        keys["outcomes"] = [os.path.normpath(folder / os.path.expanduser(x)) for x in each]
    return keys, warnings


def _check_end(
    path: Path, entries: Mapping[Any, Any], planned_keys: Collection[str]
) -> list[FolderWarning]:
    """Check whether campaign.yaml seems cut off, because the setting that ends it is missing.

    Raise InputError if a setting that the plan wrote is gone too, and otherwise return any warning.
    """
    *_, last = REMEMBERED
    present = {str(name).partition(".")[0] for name in entries}
    if last in present:
        return []
    fix = f"If it is as you meant it, end it with the line `{last}: null`."
    if lost := [name for name in planned_keys if name not in present]:
        raise InputError(
            f"{path} seems to be cut off: it lacks {listed(lost)}, which the plan set. Restore a "
            f"copy.\n{fix}"
        )
    if None not in entries.values():  # the user has deleted every key that was null
        return []
    return [FolderWarning(f"{path} seems to be cut off, so later keys may be lost. {fix}")]


def merged(remembered: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `remembered` keys, overridden by the `given` ones arm by arm and role by role.

    >>> merged({"cost": {"mail": 1, "call": 5}, "seed": 1}, {"cost": {"call": 6}})
    {'cost': {'mail': 1, 'call': 6}, 'seed': 1}
    """
    keys = {**remembered, **given}
    for key in BY_NAME:
        if key in remembered and isinstance(given.get(key), Mapping):
            keys[key] = {**remembered[key], **{str(k): v for k, v in given[key].items()}}
    return {key: value for key, value in keys.items() if value is not None}


def fixed_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that must not change once a wave is assigned, and the arms' names."""
    fixed = {name: keys.get(name) for name, key in REMEMBERED.items() if key.folder == "fixes"}
    columns = keys.get("columns") or {}
    for role, key in keys_of(LogColumns).items():
        if key.folder == "fixes":
            fixed[f"columns.{role}"] = columns.get(role)
    arms = list(map(str, as_list(keys.get("arms"))))
    return fixed | {"direction": fixed["direction"] or "maximize", "arms": arms}


def _parse_yaml(content: bytes) -> Any:
    try:
        return yaml.load(content, _TextLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise ValueError(
            f"line {mark.line + 1} is not YAML" if mark else "it is not UTF-8"
        ) from None


def _value(spec: Spec, key: Key) -> Any:
    """Return a setting's value as campaign.yaml is to hold it, or None if it has its default."""
    value = getattr(spec, key.name)
    return None if value is key.default else _plain(value)


def _plain(value: Any) -> Any:
    """Return a value in types that YAML can write, as a number only if that reads back the same."""
    if isinstance(value, Mapping):
        return {str(k): _plain(v) for k, v in value.items() if v is not None} or None
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if value is None or isinstance(value, bool):
        return value
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    is_number = re.fullmatch(r"(0|[1-9]\d{0,14})(\.\d*[1-9])?", text)
    number = is_number and (float(text) if "." in text else int(text))
    return number if is_number and str(number) == text else text
