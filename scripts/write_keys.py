"""Write the campaign commands' configs and docs/reference/keys.md from the keys' declarations.

Run it after changing a key: `make keys`. A test fails while the files are out of date.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

from bankucb._support.keys import Key, keys_of
from bankucb.campaign.assign.request import SizeKeys, WaveRequest
from bankucb.campaign.evaluate.request import EvaluationRequest
from bankucb.campaign.plan.request import PLAN_KEYS
from bankucb.campaign.spec import BY_NAME, PARTS, Spec, listed_keys
from bankucb.logs.reading.options import LogColumns

COMMANDS = {
    "plan": PLAN_KEYS,
    "assign": listed_keys(WaveRequest) | keys_of(SizeKeys),
    "evaluate": listed_keys(EvaluationRequest),
}
ORIGIN = "Written by `make keys` from the keys' declarations. Do not edit."
INTRODUCTION = """\
# A campaign's keys

These are the keys of `bankucb-plan`, `bankucb-assign` and `bankucb-evaluate`. The functions `plan`,
`assign` and `evaluate` take the same, with a dict where a key has a dot, and by default no
`output_dir`. A key that is null is not set.

A [campaign's folder](../campaign/guide.md#the-folder) *remembers* some keys for every later
command. Those that it *fixes* must stay as they are once a wave has been assigned. For the detail,
see [planning](../campaign/planning.md), [assigning](../campaign/assigning.md),
[evaluating](../campaign/evaluation.md), [outcomes](../campaign/outcomes.md),
[designs](../campaign/designs.md), [logs](logs.md) and
[tables](tables.md).
"""


def default_text(key: Key) -> str:
    return "null" if key.default is None else str(key.default).lower()


def config_text(command: str) -> str:
    """Return a command's Hydra config, which is also the listing in its --help."""
    lines = [f"# {ORIGIN}"]
    if command == "assign":
        lines += ["defaults:", "  - _self_", "  - algorithm: auto"]
    for heading, keys in groupby(COMMANDS[command].values(), lambda key: key.heading):
        lines += ["", f"# {heading}"]
        for key in keys:
            lines += (f"{entry:23} # {meaning}" for entry, meaning in config_entries(key))
    return "\n".join(lines) + "\n"


def config_entries(key: Key) -> Iterator[tuple[str, str]]:
    """Yield a key's lines in a config, each as its YAML entry and its comment."""
    if key.name == "algorithm":  # Hydra has a group of that name
        yield "# algorithm: auto", key.help
    elif key.name == "columns":
        yield "columns:", f"{key.help}, as in columns.arm=segment"
        yield from ((f"  {role}: null", each.help) for role, each in keys_of(LogColumns).items())
    elif key.name in BY_NAME:
        yield f"{key.name}: null", key.help.replace("for an arm,", f"{key.name}.ARM:")
    else:
        yield f"{key.name}: {default_text(key)}", key.help


def reference_text() -> str:
    """Return the reference page: the shared keys part by part, and then each command's own."""
    lines = [f"<!-- {ORIGIN} -->", INTRODUCTION]
    for heading, keys in groupby(listed_keys(Spec).values(), lambda key: key.heading):
        lines += [f"## {heading.partition('.')[0]}", ""]
        lines += table(["key", "default", "commands", "a folder", "meaning"], shared_rows(keys))
    for command, declared in COMMANDS.items():
        lines += [f"## `bankucb-{command}`", ""]
        own = (key for key in declared.values() if key.part not in PARTS)
        for heading, keys in groupby(own, lambda key: key.heading):
            rows = ([f"`{key.name}`", default_text(key), key.help] for key in keys)
            lines += [heading, "", *table(["key", "default", "meaning"], rows)]
    return "\n".join(lines)


def shared_rows(keys: Iterable[Key]) -> Iterator[list[str]]:
    """Yield the reference page's rows for keys that several commands share."""
    for key in keys:
        commands = ", ".join(command for command, own in COMMANDS.items() if key.name in own)
        named = {f"{key.name}.ARM" if key.name in BY_NAME else key.name: key}
        if key.name == "columns":
            named = {f"columns.{role}": each for role, each in keys_of(LogColumns).items()}
        for name, each in named.items():
            in_folder = f"{each.folder} it" if each.folder else ""
            yield [f"`{name}`", default_text(each), commands, in_folder, each.help]


def table(headings: list[str], rows: Iterable[list[str]]) -> list[str]:
    """Return the lines of a Markdown table."""
    lines = [f"| {' | '.join(cells)} |".replace("*", r"\*") for cells in (headings, *rows)]
    return [lines[0], "|---" * len(headings) + "|", *lines[1:], ""]


def texts() -> dict[str, str]:
    """Return the text of each file, by its path in the checkout."""
    configs = {f"conf/{command}.yaml": config_text(command) for command in COMMANDS}
    return configs | {"docs/reference/keys.md": reference_text()}


if __name__ == "__main__":
    for name, text in texts().items():
        (Path(__file__).parents[1] / name).write_text(text, encoding="utf-8")
