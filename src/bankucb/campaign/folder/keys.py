"""`campaign.yaml`: the keys of a campaign, said once."""

import os
import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import yaml

from bankucb._support.files import read_versioned
from bankucb.campaign.assign.request import WaveRequest
from bankucb.campaign.evaluate.request import EvaluationRequest
from bankucb.errors import InputError
from bankucb.pipeline.components import typed_settings
from bankucb.tables.spelling import suggestion

FILE, FORMAT, VERSION = "campaign.yaml", "bankucb campaign", 1
BY_NAME = ("eligible", "capacity", "cost", "columns")
# These say what the earlier waves mean, so they may not change in silence.
FIXED = ("id", "cluster", "direction", "planned")

_SECTIONS = {
    "The design. Once a wave is assigned, arms may be added or retired; the rest is fixed.": {
        "arms": "",
        "id": "the column that names each person",
        "cluster": "the column of households or stores that each get one arm",
        "direction": "minimize, if less of the reward is better",
        "planned": "the people in the whole campaign",
        "retired": "arms that are no longer offered; take them out of arms",
    },
    "The draw. A change holds from the next wave on.": {
        "goal": "earn, or balanced",
        "floor": "every arm's least probability; null is 0.02, or 0.1 / arms if that is less",
        "algorithm": "auto, auto_knn or bank_ucb; null is auto",
        "seed": "null is 0",
    },
    "Limits, which hold for each wave and for a rollout.": {
        "eligible": "{ARM: COLUMN}: a no or a blank there means never",
        "capacity": "{ARM: 400}, or 10% of the wave",
        "cost": "{ARM: 0.25}, or a column; the other arms are free",
        "budget": "the most that one wave may cost",
        "worth": "the money that a reward of 1 is worth; with it, costs are subtracted",
        "subtract_cost": "true is the same as a worth of 1",
    },
    "Outcomes.": {
        "outcomes": "a table of orders or events, from this folder",
        "columns": "your names for sent, outcome_date and outcome_value",
        "window": "the days after a send in which an event counts",
        "blank_rewards": "zero, or skip",
        "control": "an arm to measure the others against",
        "by": "compare the arms within the groups of these columns too",
    },
    "Reading the columns.": {
        "features": "use only these",
        "drop": "leave these out",
        "categorical": "treat these as categories",
        "missing": "what marks a gap, besides NA and the like",
        "scaling": "robust, standard, minmax or raw",
        "encoding": "of files that are not Unicode",
        "decimal": "point or comma",
        "accept": "refusals and doubts to overrule, in every command",
    },
}
REMEMBERED = tuple(key for section in _SECTIONS.values() for key in section)
_OF_THE_PLAN = ("people", "waves", "rate", "mean", "spread", "lift", "sizes")


class _AsTyped(yaml.BaseLoader):
    """YAML would read the arm no as false, and the id 007 as 7."""

    def construct_scalar(self, node: Any) -> Any:
        is_null = node.style is None and node.value in ("", "~", "null")
        return None if is_null else node.value

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        keys = [str(key.value) for key, _ in node.value]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise ValueError(f"it has {twice[0]} twice")
        return super().construct_mapping(node, deep)


def as_text(keys: Mapping[str, Any]) -> str:
    lines = [
        "# The keys of this campaign. bankucb-assign and bankucb-evaluate read them, given",
        "# campaign=FOLDER. A key on the command line wins, for that command alone.",
        f"format: {FORMAT}",
        f"version: {VERSION}",
    ]
    for heading, section in _SECTIONS.items():
        lines += ["", f"# {heading}"]
        for key, meaning in section.items():
            value = yaml.safe_dump(
                [_plain(keys.get(key))],
                default_flow_style=True,
                allow_unicode=True,
                width=2**30,
                sort_keys=False,
            )
            line = f"{key}: {value.strip()[1:-1]}"
            lines.append(f"{line:24}  # {meaning}" if meaning else line)
    return "\n".join(lines) + "\n"


def read_keys(folder: Path) -> dict[str, Any]:
    """The keys that are set, each in its type."""
    path = folder / FILE
    keys: dict[str, Any] = {}
    for dotted, value in read_versioned(path, FORMAT, VERSION, _parsed).items():
        key, _, name = str(dotted).partition(".")
        if key in _OF_THE_PLAN:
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
        if value is not None:
            keys[key] = (
                keys.get(key, {}) | ({name: value} if name else value) if key in BY_NAME else value
            )
    for request in (EvaluationRequest, WaveRequest):
        own = {key: keys[key] for key in fields_of(request, keys) if key not in BY_NAME}
        keys |= typed_settings(request, own, f"{path}: ")
    if (outcomes := keys.get("outcomes")) is not None:
        each = outcomes if isinstance(outcomes, list) else [outcomes]
        keys["outcomes"] = [os.path.normpath(folder / os.path.expanduser(x)) for x in each]
    return keys


def merged(remembered: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """What is `given` wins, arm by arm and column by column.

    >>> merged({"cost": {"mail": 1, "call": 5}, "seed": 1}, {"cost": {"call": 6}})
    {'cost': {'mail': 1, 'call': 6}, 'seed': 1}
    """
    keys = {**remembered, **given}
    for key in BY_NAME:
        if key in remembered and isinstance(given.get(key), Mapping):
            keys[key] = {**remembered[key], **{str(k): v for k, v in given[key].items()}}
    return keys


def fields_of(request: type, keys: Mapping[str, Any]) -> dict[str, Any]:
    return {f.name: keys[f.name] for f in fields(request) if keys.get(f.name) is not None}


def without_events(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Where there is no table of events, the keys that describe one must not ask for it."""
    columns = keys.get("columns") or {}
    own = {role: name for role, name in columns.items() if not role.startswith("outcome_")}
    return {**keys, "outcomes": None, "columns": own}


def _parsed(content: bytes) -> Any:
    try:
        return yaml.load(content, _AsTyped)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise ValueError(
            f"line {mark.line + 1} is not YAML" if mark else "it is not UTF-8"
        ) from None


def _plain(value: Any) -> Any:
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
