"""The `bankucb-plan` command."""

import os
import shlex
import sys
from collections.abc import Sequence

from bankucb._support.console import command_errors, say
from bankucb.cli.keys import parser_of, typed_keys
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
    parser = parser_of(
        "plan", about, EXAMPLES, first=["algorithm: auto    # or auto_knn, bank_ucb"]
    )
    overrides = parser.parse_intermixed_args(sys.argv[1:] if argv is None else argv).overrides
    with command_errors("Interrupted. Run it again."):
        if not overrides:
            raise InputError("Give people, arms, waves, rate and lift. See bankucb-plan --help.")
        _plan(overrides)


def _plan(overrides: Sequence[str]) -> None:
    from bankucb.campaign.assign.request import WaveRequest
    from bankucb.campaign.evaluate.request import EvaluationRequest
    from bankucb.campaign.plan.request import KEYS, PlanRequest
    from bankucb.campaign.plan.result import PAGE, make_plan
    from bankucb.pipeline.config.command import compose_command, set_by_user

    # Here it is only a name to remember, which Hydra would take for its group of that name.
    algorithms = [word for word in overrides if word.startswith("algorithm=")]
    words = [word for word in overrides if word not in algorithms[:1]]
    config, typed = compose_command("plan", words, PlanRequest, WaveRequest, EvaluationRequest)
    keys = {key: value for key, value in set_by_user(config, typed).items() if key in KEYS}
    for request in (WaveRequest, EvaluationRequest):
        own = {key: value for key, value in keys.items() if key in request.__dataclass_fields__}
        keys |= typed_keys(request, own)
    keys["algorithm"] = algorithms[0].partition("=")[2] if algorithms else None
    own = typed_keys(PlanRequest, {k: v for k, v in config.items() if k not in KEYS})
    plan = make_plan(PlanRequest(**own, keys=keys))
    for remark in plan._remarks:
        say(remark)
    print(f"\n{plan}\n", flush=True)
    if (folder := own["output_dir"]) is not None:
        campaign = shlex.quote(f"campaign={folder}")
        say(f"Wrote {os.path.join(folder, PAGE)}. Next: bankucb-assign {campaign}")
