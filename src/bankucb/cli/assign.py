"""The `bankucb-assign` command."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any

from bankucb._support.console import command_errors, say
from bankucb.cli.keys import parser_of, typed_keys
from bankucb.errors import InputError
from bankucb.pipeline.components import Component, locate, typed_settings

EXAMPLES = """\
examples:
  bankucb-assign campaign=spring outcomes=orders.csv
  bankucb-assign campaign=spring rule=spring/evaluation batch=everyone.csv out=rollout.csv
  bankucb-assign batch=first.csv out=wave1.csv 'arms=[email,sms]' id=customer
  bankucb-assign history=wave1.csv batch=next.csv out=wave2.csv 'arms=[email,sms]' id=customer
  bankucb-assign 'history=wave*.csv' batch=next.csv out=wave3.csv 'arms=[none,mail,call]' \\
      eligible.call=may_call capacity.call=400 cost.mail=0.25 cost.call=1.5 budget=900
  bankucb-assign history=trial.csv columns.arm=segment columns.reward=visit \\
      batch=next.csv out=wave2.csv 'arms=[email,sms]'

bankucb-plan makes a campaign's folder. Without one, send each person their arm, fill in the reward
column of out, and give that file as history."""

_SIZE_KEYS = ("people", "waves", "dim")


def main(argv: Sequence[str] | None = None) -> None:
    arguments = _parser().parse_intermixed_args(sys.argv[1:] if argv is None else argv)
    with command_errors("Interrupted. Run it again; no partial file is left."):
        if not arguments.overrides:
            raise InputError(
                "Give campaign, or batch, out and arms, as key=value. See bankucb-assign --help."
            )
        config, given = _compose(arguments.overrides, arguments.config_dir)
        if any(config.get(key) is not None for key in _SIZE_KEYS):
            _print_sizes(config, given)
        else:
            _assign(config, given, arguments)


def _parser() -> argparse.ArgumentParser:
    parser = parser_of(
        "assign",
        "Assign an arm to each person in a new wave, learning from the earlier waves.",
        EXAMPLES,
        flags="[--config-dir DIR] ",
        first=["algorithm: auto    # or auto_knn, bank_ucb"],
    )
    parser.add_argument(
        "-cd",
        "--config-dir",
        action="append",
        default=[],
        metavar="DIR",
        help="a folder that holds algorithm/NAME.yaml for a policy of your own",
    )
    return parser


def _compose(overrides: Sequence[str], folders: list[str]) -> tuple[dict[str, Any], set[str]]:
    from bankucb.campaign.assign.request import WaveRequest, wave_sizes
    from bankucb.campaign.folder.record import open_folder
    from bankucb.pipeline.config.command import compose_command

    targets = WaveRequest, wave_sizes, open_folder
    return compose_command("assign", overrides, *targets, config_dirs=folders)


def _print_sizes(config: dict[str, Any], given: set[str]) -> None:
    from bankucb.campaign.assign.request import wave_sizes

    keys = (*_SIZE_KEYS, "arms")
    if others := sorted(given - set(keys)):
        raise InputError(
            f"people, waves and dim ask for wave sizes, which would ignore {', '.join(others)}. "
            "Ask for the sizes in a command of their own."
        )
    settings = typed_settings(wave_sizes, {key: config.get(key) for key in keys}, "")
    for number, size in enumerate(wave_sizes(**settings), 1):
        print(f"wave {number}: {size}")


def _assign(config: dict[str, Any], typed: set[str], arguments: argparse.Namespace) -> None:
    from bankucb.campaign.assign.learning import no_scores
    from bankucb.campaign.assign.request import WaveRequest
    from bankucb.campaign.assign.wave import assign_wave
    from bankucb.campaign.folder.record import open_folder
    from bankucb.campaign.folder.steps import assign_in
    from bankucb.pipeline.config.command import set_by_user
    from bankucb.policies.shared.scoring import ScoringPolicy

    folder = None if config.get("campaign") is None else open_folder(config["campaign"])
    if folder and "algorithm" in folder.keys and "algorithm" not in typed:
        words = [f"algorithm={folder.keys['algorithm']}", *arguments.overrides]
        config = _compose(words, arguments.config_dir)[0]
    algorithm = Component.from_config("algorithm", config.get("algorithm"))
    target = locate(algorithm.target)
    if isinstance(target, type) and not issubclass(target, ScoringPolicy):
        raise no_scores(algorithm.target)
    given = config if folder is None else set_by_user(config, typed)
    given = {k: v for k, v in given.items() if k not in (*_SIZE_KEYS, "algorithm", "campaign")}
    keys = typed_keys(WaveRequest, given)
    if keys.get("out") is None and (folder is None or keys.get("rule") is not None):
        raise InputError("out is not set. Name the file to write: out=assigned.csv.")
    if folder is None:
        wave = assign_wave(WaveRequest(**keys), algorithm.build, show_progress=True)
    else:
        wave = assign_in(folder, keys, algorithm.build, show_progress=True)
    for note in wave.notes:
        say(note)
