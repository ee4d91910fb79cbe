"""The `bankucb-plan` command."""

import os
import shlex
import sys
from collections.abc import Sequence

from bankucb._support.console import command_errors, say
from bankucb.cli.keys import parser_of
from bankucb.errors import InputError

EXAMPLES = """\
examples:
  bankucb-plan people=20000 'arms=[none,mail,offer]' waves=4 rate=0.04 lift=0.01
  bankucb-plan people=customers.xlsx id=customer 'arms=[none,offer]' control=none waves=3 \\
      rate=0.05 lift=0.03 eligible.offer=consent cost.offer=1 worth=50 output_dir=spring
  bankucb-plan people=50000 'arms=[a,b]' waves=3 history=past.csv columns.reward=spend lift=0.5

Open plan.html in the output folder. Then run bankucb-assign campaign=FOLDER for each wave."""


def main(argv: Sequence[str] | None = None) -> None:
    about = "Size a campaign's waves, forecast it beside an A/B test, and make its folder."
    parser = parser_of("plan", about, EXAMPLES)
    overrides = parser.parse_intermixed_args(sys.argv[1:] if argv is None else argv).overrides
    with command_errors("Interrupted. Run it again."):
        if not overrides:
            raise InputError("Give people, arms, waves, rate and lift. See bankucb-plan --help.")
        _plan(overrides)


def _plan(overrides: Sequence[str]) -> None:
    from bankucb._support.keys import set_values
    from bankucb.campaign.plan.folder import PAGE
    from bankucb.campaign.plan.request import PlanRequest, check_plan_keys
    from bankucb.campaign.plan.result import make_plan
    from bankucb.campaign.spec import typed_keys
    from bankucb.cli.config import compose_command

    # Here `algorithm` is only a name to remember, but Hydra would take it for its config group.
    algorithms = [word for word in overrides if word.startswith("algorithm=")]
    words = [word for word in overrides if word not in algorithms[:1]]
    config, _ = compose_command("plan", words, PlanRequest)
    check_plan_keys(config)
    config["algorithm"] = algorithms[0].partition("=")[2] if algorithms else None
    request = PlanRequest(**typed_keys(PlanRequest, set_values(config)))
    plan = make_plan(request)
    for remark in plan._remarks:
        say(remark)
    print(f"\n{plan}\n", flush=True)
    if (folder := request.output_dir) is not None:
        campaign = shlex.quote(f"campaign={folder}")
        say(f"Wrote {os.path.join(folder, PAGE)}. Next: bankucb-assign {campaign}")
