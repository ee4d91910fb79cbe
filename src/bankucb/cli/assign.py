"""The `bankucb-assign` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from dataclasses import fields
from importlib import metadata, resources
from typing import Any

from bankucb._support.console import command_errors, say
from bankucb.campaign.assign.request import Request
from bankucb.errors import InputError
from bankucb.pipeline.components import Component, locate, typed_settings, unknown_key

EXAMPLES = """\
examples:
  bankucb-assign people=6000 waves=3 dim=4 'arms=[email,sms]'
  bankucb-assign batch=first.csv out=wave1.csv 'arms=[email,sms]' id=customer
  bankucb-assign history=wave1.csv batch=next.csv out=wave2.csv 'arms=[email,sms]' id=customer
  bankucb-assign 'history=[wave1.csv,wave2.csv]' batch=last.csv out=wave3.csv \\
      'arms=[email,sms]' id=customer algorithm=bank_ucb algorithm.lipschitz=0.5

Send each person their arm, fill in the reward column of out, and give that file as history."""

_SIZE_KEYS = ("people", "waves", "dim")
_TEXT_KEYS = ("batch", "out", "id", "sheet", "delimiter", "decimal")
_LIST_KEYS = ("history", "arms", "retired", "features", "drop", "categorical", "missing")
_SCALES_ITSELF = "bankucb.policies.auto_knn.AutoKNN"


def main(argv: Sequence[str] | None = None) -> None:
    parser = _parser()
    overrides = parser.parse_intermixed_args(sys.argv[1:] if argv is None else argv).overrides
    with command_errors("Interrupted. Run it again; no partial file is left."):
        if not overrides:
            raise InputError("Give batch, out and arms as key=value. See bankucb-assign --help.")
        config, given = _compose(overrides)
        if any(config.get(key) is not None for key in _SIZE_KEYS):
            _print_sizes(config, given)
        else:
            _assign(config)


def _parser() -> argparse.ArgumentParser:
    defaults = resources.files("bankucb.conf").joinpath("assign.yaml").read_text("utf-8")
    keys = ["algorithm: auto_knn  # or bank_ucb", *defaults.split("\n\n", 1)[1].splitlines()]
    listing = "\n".join(f"  {line}".rstrip() for line in keys)
    parser = argparse.ArgumentParser(
        prog="bankucb-assign",
        usage="%(prog)s [-h] [--version] key=value ...",
        description="Assign an arm to each person in a new wave, learning from the earlier waves.",
        epilog=f"keys and their defaults:\n{listing}\n\n{EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="see the keys below")
    parser.add_argument("--version", action="version", version=metadata.version("bankucb"))
    return parser


def _compose(overrides: Sequence[str]) -> tuple[dict[str, Any], set[str]]:
    """The config, and the keys that the user set."""
    from bankucb.pipeline.config.composition import Composer, dotted_keys, hydra_session, parse

    keys = [override.partition("=")[0] for override in overrides]
    if twice := next((key for key in keys if keys.count(key) > 1), None):
        fix = f"List its values in one: '{twice}=[a,b]'" if twice in _LIST_KEYS else "Set it once"
        raise InputError(f"{twice} is set twice. {fix}.")
    with hydra_session():
        lines = [_as_typed(override) for override in overrides]
        for override, line in zip(overrides, lines, strict=True):
            if parse(line).is_sweep_override():
                raise InputError(f"{override} gives several values. A wave needs one.")
        composed = Composer("assign").compose(lines)
    known = [*(field.name for field in fields(Request)), *_SIZE_KEYS, "algorithm"]
    for key in (*composed.unknown, *(composed.config.keys() - known)):
        raise unknown_key(key, dotted_keys(composed.config) if composed.unknown else known)
    return composed.config, set(keys)


def _as_typed(override: str) -> str:
    """Quote names and paths, which Hydra would refuse (März, a (2).csv) or change (007, 1e3)."""
    from bankucb.pipeline.config.composition import quoted

    key, equals, value = override.partition("=")
    if equals and (not value or override == "algorithm=null"):  # often an unset shell variable
        raise InputError(f"{key} has no value. Give it one, or leave the key out.")
    if not equals or key not in (*_TEXT_KEYS, *_LIST_KEYS) or value == "null":
        return override
    is_list = key in _LIST_KEYS and not os.path.isfile(value)
    if is_list and value.count("[") != value.count("]"):
        raise InputError(f"{override} lacks a bracket. Put it all in quotes: '{key}=[a,b]'.")
    inner = value[1:-1] if is_list and value[:1] + value[-1:] == "[]" else value
    items = [item.strip() for item in inner.split(",")] if is_list else [value]
    if any(item.startswith(("'", '"')) for item in items):
        return override
    joined = ",".join(map(quoted, items))
    return f"{key}=[{joined if inner else ''}]" if is_list else f"{key}={joined}"


def _print_sizes(config: dict[str, Any], given: set[str]) -> None:
    from bankucb.campaign.assign.sizes import wave_sizes

    keys = (*_SIZE_KEYS, "arms")
    if others := sorted(given - set(keys)):
        raise InputError(
            f"people, waves and dim ask for wave sizes, which would ignore {', '.join(others)}. "
            "Ask for the sizes in a command of their own."
        )
    settings = typed_settings(wave_sizes, {key: config.get(key) for key in keys}, "")
    for number, size in enumerate(wave_sizes(**settings), 1):
        print(f"wave {number}: {size}")


def _assign(config: dict[str, Any]) -> None:
    from bankucb.campaign.assign.wave import assign_wave
    from bankucb.policies.shared.scoring import ScoringPolicy

    algorithm = Component.from_config("algorithm", config.get("algorithm"))
    policy_class = locate(algorithm.target)
    if not (isinstance(policy_class, type) and issubclass(policy_class, ScoringPolicy)):
        raise InputError(
            f"{algorithm.target} gives no estimates or probabilities to log. "
            "Use algorithm=auto_knn or algorithm=bank_ucb."
        )
    settings = {k: v for k, v in config.items() if k not in (*_SIZE_KEYS, "algorithm")}
    if settings.get("scaling") is None:
        settings["scaling"] = "raw" if algorithm.target == _SCALES_ITSELF else "robust"
    request = Request(**typed_settings(Request, settings, ""))
    # The exact index gives the same estimates on every machine, and needs no long compilation.
    assign_wave(request, lambda **offered: algorithm.build(index="exact", **offered), say)
