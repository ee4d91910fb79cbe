"""The `bankucb-assign` command."""

import argparse
import re
import sys
from collections.abc import Sequence
from dataclasses import fields
from importlib import metadata, resources
from pathlib import Path
from typing import Any

from bankucb._support.console import command_errors, say
from bankucb.errors import InputError
from bankucb.pipeline.components import Component, locate, typed_settings, unknown_key

EXAMPLES = """\
examples:
  bankucb-assign people=6000 waves=3 dim=4 'arms=[email,sms]'
  bankucb-assign batch=first.csv out=wave1.csv 'arms=[email,sms]' id=customer
  bankucb-assign history=wave1.csv batch=next.csv out=wave2.csv 'arms=[email,sms]' id=customer
  bankucb-assign 'history=wave*.csv' batch=next.csv out=wave3.csv 'arms=[none,mail,call]' \\
      eligible.call=may_call capacity.call=400 cost.mail=0.25 cost.call=1.5 budget=900
  bankucb-assign history=trial.csv columns.arm=segment columns.reward=visit \\
      batch=next.csv out=wave2.csv 'arms=[email,sms]'

Send each person their arm, fill in the reward column of out, and give that file as history."""

_SIZE_KEYS = ("people", "waves", "dim")
# An arm's name may hold spaces, dots and other marks that Hydra allows in no key.
_FOR_AN_ARM = re.compile(r"(eligible|capacity|cost)\.(.+?)=([^=]*)", re.DOTALL)


def main(argv: Sequence[str] | None = None) -> None:
    arguments = _parser().parse_intermixed_args(sys.argv[1:] if argv is None else argv)
    with command_errors("Interrupted. Run it again; no partial file is left."):
        if not arguments.overrides:
            raise InputError("Give batch, out and arms as key=value. See bankucb-assign --help.")
        keys = [override.partition("=")[0].lstrip("+") for override in arguments.overrides]
        config = _compose(arguments.overrides, keys, arguments.config_dir)
        if any(config.get(key) is not None for key in _SIZE_KEYS):
            _print_sizes(config, set(keys))
        else:
            _assign(config)


def _parser() -> argparse.ArgumentParser:
    defaults = resources.files("bankucb.conf").joinpath("assign.yaml").read_text("utf-8")
    keys = [
        "algorithm: auto    # or auto_knn, bank_ucb",
        *defaults.split("\n\n", 1)[1].splitlines(),
    ]
    listing = "\n".join(f"  {line}".rstrip() for line in keys)
    parser = argparse.ArgumentParser(
        prog="bankucb-assign",
        usage="%(prog)s [-h] [--version] [--config-dir DIR] key=value ...",
        description="Assign an arm to each person in a new wave, learning from the earlier waves.",
        epilog=f"keys and their defaults:\n{listing}\n\n{EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="see the keys below")
    parser.add_argument(
        "-cd",
        "--config-dir",
        action="append",
        default=[],
        metavar="DIR",
        help="a folder that holds algorithm/NAME.yaml for a policy of your own",
    )
    parser.add_argument("--version", action="version", version=metadata.version("bankucb"))
    return parser


def _compose(overrides: Sequence[str], keys: list[str], folders: list[str]) -> dict[str, Any]:
    from bankucb.campaign.assign.request import Request
    from bankucb.pipeline.config.composition import Composer, dotted_keys, hydra_session, parse
    from bankucb.pipeline.config.typed import Shape, as_typed, text_keys

    shapes = text_keys(Request) | {"batch": Shape.TEXT, "history": Shape.LIST}
    for key, override in zip(keys, overrides, strict=True):
        if keys.count(key) > 1:
            is_list = shapes.get(key) is Shape.LIST
            fix = f"List its values in one: '{key}=[a,b]'" if is_list else "Set it once"
            raise InputError(f"{key} is set twice. {fix}.")
        if override.endswith(f"{key}=") or override == "algorithm=null":  # an unset shell variable?
            raise InputError(f"{key} has no value. Give it one, or leave the key out.")
    for_arms = [_FOR_AN_ARM.fullmatch(override.lstrip("+")) for override in overrides]
    lines = [
        as_typed(override, shapes.get(key))
        for override, key, for_arm in zip(overrides, keys, for_arms, strict=True)
        if not for_arm
    ]
    with hydra_session():
        if several := [line for line in lines if parse(line).is_sweep_override()]:
            raise InputError(f"{several[0]} gives several values. A wave needs one.")
        composed = Composer("assign", _search_path(folders)).compose(lines)
    config = composed.config
    known = [*(field.name for field in fields(Request)), *_SIZE_KEYS, "algorithm"]
    for key in (*composed.unknown, *(config.keys() - known)):
        arm = key.partition(".")[2]
        for_this_arm = [f"{group}.{arm}" for group in ("eligible", "capacity", "cost") if arm]
        raise unknown_key(key, [*dotted_keys(config), *for_this_arm] if composed.unknown else known)
    for group, arm, value in (found.groups() for found in for_arms if found):
        if group in keys:
            raise InputError(f"{group} and {group}.{arm} are both set. Use one way for every arm.")
        config[group] = (config[group] or {}) | {
            _bare(arm): None if value == "null" else _bare(value)
        }
    return config


def _bare(value: str) -> str:
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return value[1:-1] if is_quoted else value


def _search_path(folders: list[str]) -> list[str]:
    from bankucb.pipeline.config.typed import quoted

    for folder in folders:
        if not Path(folder).is_dir():
            raise InputError(f"--config-dir {folder} is not a folder.")
    paths = [quoted(f"file://{Path(folder).absolute()}") for folder in folders]
    return [f"hydra.searchpath=[{','.join(paths)}]"] if paths else []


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
    from bankucb.campaign.assign.learning import no_scores
    from bankucb.campaign.assign.request import Request
    from bankucb.campaign.assign.wave import assign_wave
    from bankucb.policies.shared.scoring import ScoringPolicy

    algorithm = Component.from_config("algorithm", config.get("algorithm"))
    target = locate(algorithm.target)
    if isinstance(target, type) and not issubclass(target, ScoringPolicy):
        raise no_scores(algorithm.target)
    settings = {k: v for k, v in config.items() if k not in (*_SIZE_KEYS, "algorithm")}
    # These check themselves, and their messages show the form that they need.
    by_name = {key: settings.pop(key, None) for key in ("eligible", "capacity", "cost", "columns")}
    request = Request(**typed_settings(Request, settings, ""), **by_name)
    if request.out is None:
        raise InputError("out is not set. Name the file to write: out=assigned.csv.")
    for note in assign_wave(request, algorithm.build, show_progress=True).notes:
        say(note)
