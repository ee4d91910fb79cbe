"""The `bankucb-assign` command."""

import argparse
import sys
from collections.abc import Sequence
from importlib import resources
from typing import Any

from bankucb import __version__
from bankucb._support.console import command_errors, say
from bankucb.errors import InputError
from bankucb.pipeline.components import Component, locate, typed_settings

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


def main(argv: Sequence[str] | None = None) -> None:
    arguments = _parser().parse_intermixed_args(sys.argv[1:] if argv is None else argv)
    with command_errors("Interrupted. Run it again; no partial file is left."):
        if not arguments.overrides:
            raise InputError("Give batch, out and arms as key=value. See bankucb-assign --help.")
        config, given = _compose(arguments.overrides, arguments.config_dir)
        if any(config.get(key) is not None for key in _SIZE_KEYS):
            _print_sizes(config, given)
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
    parser.add_argument("--version", action="version", version=__version__)
    return parser


def _compose(overrides: Sequence[str], folders: list[str]) -> tuple[dict[str, Any], set[str]]:
    from bankucb.campaign.assign.request import WaveRequest, wave_sizes
    from bankucb.pipeline.config.command import compose_command

    return compose_command("assign", overrides, WaveRequest, wave_sizes, config_dirs=folders)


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


def _assign(config: dict[str, Any]) -> None:
    from bankucb.campaign.assign.learning import no_scores
    from bankucb.campaign.assign.request import WaveRequest
    from bankucb.campaign.assign.wave import assign_wave
    from bankucb.policies.shared.scoring import ScoringPolicy

    algorithm = Component.from_config("algorithm", config.get("algorithm"))
    target = locate(algorithm.target)
    if isinstance(target, type) and not issubclass(target, ScoringPolicy):
        raise no_scores(algorithm.target)
    settings = {k: v for k, v in config.items() if k not in (*_SIZE_KEYS, "algorithm")}
    # These check themselves, and their messages show the form that they need.
    by_name = {
        key: settings.pop(key, None) for key in ("eligible", "capacity", "cost", "columns", "split")
    }
    request = WaveRequest(**typed_settings(WaveRequest, settings, ""), **by_name)
    if request.out is None:
        raise InputError("out is not set. Name the file to write: out=assigned.csv.")
    for note in assign_wave(request, algorithm.build, show_progress=True).notes:
        say(note)
