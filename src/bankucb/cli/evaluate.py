"""The `bankucb-evaluate` command."""

import argparse
import sys
from collections.abc import Sequence
from importlib import resources

from bankucb import __version__
from bankucb._support.console import command_errors, say
from bankucb.errors import InputError

EXAMPLES = """\
examples:
  bankucb-evaluate 'history=wave*.csv' id=customer output_dir=results
  bankucb-evaluate 'history=wave*.csv' control=none by=region rule=old_rule looks=5
  bankucb-evaluate history=trial.csv columns.arm=segment columns.reward=visit randomized=true
  bankucb-evaluate history=log.csv columns.arm=item columns.reward=click \\
      columns.probability=propensity columns.wave=day
  bankucb-evaluate history=stores.csv randomized=true cluster=store block=region
  bankucb-evaluate 'history=wave*.csv' id=customer outcomes=orders.csv \\
      columns.sent=sent columns.outcome_date=ordered window=21

Open report.html in the output folder. The tables are beside it."""


def main(argv: Sequence[str] | None = None) -> None:
    overrides = _parser().parse_intermixed_args(sys.argv[1:] if argv is None else argv).overrides
    with command_errors("Interrupted. Run it again."):
        if not overrides:
            raise InputError("Give history as key=value. See bankucb-evaluate --help.")
        _evaluate(overrides)


def _parser() -> argparse.ArgumentParser:
    defaults = resources.files("bankucb.conf").joinpath("evaluate.yaml").read_text("utf-8")
    listing = "\n".join(f"  {line}".rstrip() for line in defaults.splitlines())
    parser = argparse.ArgumentParser(
        prog="bankucb-evaluate",
        usage="%(prog)s [-h] [--version] key=value ...",
        description="Say whether a campaign worked, who should get what, and whether to stop.",
        epilog=f"keys and their defaults:\n{listing}\n\n{EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="see the keys below")
    parser.add_argument("--version", action="version", version=__version__)
    return parser


def _evaluate(overrides: Sequence[str]) -> None:
    from bankucb.campaign.evaluate.request import EvaluationRequest
    from bankucb.campaign.evaluate.result import evaluate_request
    from bankucb.pipeline.components import typed_settings
    from bankucb.pipeline.config.command import compose_command

    config, _ = compose_command("evaluate", overrides, EvaluationRequest)
    # These check themselves, and their messages show the form that they need.
    by_name = {key: config.pop(key, None) for key in ("columns", "split")}
    request = EvaluationRequest(**typed_settings(EvaluationRequest, config, ""), **by_name)
    if request.output_dir is None:
        raise InputError("output_dir is not set. Name the folder to write: output_dir=results.")
    result = evaluate_request(request)
    report = result.save(request.output_dir, request.overwrite)
    remarks: tuple[str | Warning, ...] = (*result.notes, *result._diagnostics)
    for note in remarks:
        say(note)
    print(f"\n{result}\n", flush=True)
    say(f"Wrote {report}, and the tables beside it.")
