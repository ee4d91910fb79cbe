"""The `bankucb-assign` command."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any

from bankucb._support.console import command_errors, say
from bankucb.cli.keys import parser_of
from bankucb.errors import InputError
from bankucb.pipeline.config.components import Component, locate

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
    """Return the command's config, and the names of the keys that the user typed."""
    from bankucb.campaign.assign.request import SizeKeys, WaveRequest
    from bankucb.cli.config import compose_command

    return compose_command("assign", overrides, WaveRequest, SizeKeys, config_dirs=folders)


def _print_sizes(config: dict[str, Any], given: set[str]) -> None:
    from bankucb.campaign.assign.request import SizeKeys, WaveRequest, wave_sizes
    from bankucb.campaign.spec import typed_keys

    if others := sorted(given - {*_SIZE_KEYS, "arms"}):
        raise InputError(
            f"people, waves and dim ask for wave sizes, which would ignore {', '.join(others)}. "
            "Ask for the sizes in a command of their own."
        )
    asked = SizeKeys(**typed_keys(SizeKeys, {key: config.get(key) for key in _SIZE_KEYS}))
    arms = typed_keys(WaveRequest, {"arms": config.get("arms")})["arms"]
    for number, size in enumerate(wave_sizes(asked, arms), 1):
        print(f"wave {number}: {size}")


def _assign(config: dict[str, Any], typed: set[str], arguments: argparse.Namespace) -> None:
    """Assign a wave or a rollout, and print its notes. `typed` names the keys that were typed."""
    from bankucb.campaign.assign.in_campaign import assign_in_campaign
    from bankucb.campaign.assign.learning import MakePolicy, no_scores_error
    from bankucb.campaign.assign.request import WaveRequest
    from bankucb.campaign.assign.wave import assign_wave
    from bankucb.campaign.spec import typed_keys
    from bankucb.cli.config import set_by_user
    from bankucb.policies.shared.scoring import ScoringPolicy

    def policy_for(remembered: str | None) -> MakePolicy:
        option = config.get("algorithm")
        if remembered and "algorithm" not in typed:
            words = [f"algorithm={remembered}", *arguments.overrides]
            option = _compose(words, arguments.config_dir)[0].get("algorithm")
        algorithm = Component.from_config("algorithm", option)
        target = locate(algorithm.target)
        if isinstance(target, type) and not issubclass(target, ScoringPolicy):
            raise no_scores_error(algorithm.target)
        return algorithm.build

    in_campaign = config.get("campaign") is not None
    given = set_by_user(config, typed) if in_campaign else config
    given = {k: v for k, v in given.items() if k not in (*_SIZE_KEYS, "algorithm")}
    keys = typed_keys(WaveRequest, given)
    if keys.get("out") is None and (not in_campaign or keys.get("rule") is not None):
        raise InputError("out is not set. Name the file to write: out=assigned.csv.")
    if in_campaign:
        wave, _ = assign_in_campaign(keys, policy_for, show_progress=True)
    else:
        wave = assign_wave(WaveRequest(**keys), policy_for(None), show_progress=True)
    for note in wave.notes:
        say(note)
