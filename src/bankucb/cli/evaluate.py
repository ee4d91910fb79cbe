"""The `bankucb-evaluate` command."""

import sys
from collections.abc import Sequence

from bankucb._support.console import command_errors, say
from bankucb.cli.keys import parser_of
from bankucb.errors import InputError

EXAMPLES = """\
examples:
  bankucb-evaluate campaign=spring outcomes=orders.csv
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
    about = "Say whether a campaign worked, who should get what, and whether to stop."
    parser = parser_of("evaluate", about, EXAMPLES)
    overrides = parser.parse_intermixed_args(sys.argv[1:] if argv is None else argv).overrides
    with command_errors("Interrupted. Run it again."):
        if not overrides:
            raise InputError("Give campaign or history as key=value. See bankucb-evaluate --help.")
        _evaluate(overrides)


def _evaluate(overrides: Sequence[str]) -> None:
    from bankucb.campaign.evaluate.in_campaign import evaluate_in_campaign
    from bankucb.campaign.evaluate.request import EvaluationRequest
    from bankucb.campaign.evaluate.result import evaluate_request
    from bankucb.campaign.spec import typed_keys
    from bankucb.cli.config import compose_command, set_by_user

    config, typed = compose_command("evaluate", overrides, EvaluationRequest)
    if config.get("campaign") is None:
        request = EvaluationRequest(**typed_keys(EvaluationRequest, config))
        if request.output_dir is None:
            raise InputError("output_dir is not set. Name the folder to write: output_dir=results.")
        result = evaluate_request(request)
        report = result.save(request.output_dir, request.overwrite)
    else:
        given = typed_keys(EvaluationRequest, set_by_user(config, typed))
        result, report = evaluate_in_campaign(given)
    remarks: tuple[str | Warning, ...] = (*result.notes, *result._diagnostics)
    for note in remarks:
        say(note)
    print(f"\n{result}\n", flush=True)
    say(f"Wrote {report}, and the tables beside it.")
