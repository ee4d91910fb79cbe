"""The `Plan` that `plan` returns, and the steps that build it."""

import shlex
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bankucb import __version__
from bankucb._support.pages import render_template
from bankucb._support.text import counted, listed
from bankucb.campaign.assign.api import BUILT_IN
from bankucb.campaign.plan.folder import PAGE, destination, write_folder
from bankucb.campaign.plan.forecast import wave_sizes
from bankucb.campaign.plan.outlook import forecast_designs
from bankucb.campaign.plan.people import check_waves, limits_by_size, read_people
from bankucb.campaign.plan.request import PlanRequest, read_usual
from bankucb.campaign.plan.wording import MEANINGS, PlanWording
from bankucb.errors import SettingError, check_choice
from bankucb.logs.reading.arms import find_arm
from bankucb.tables.options import as_list
from bankucb.warnings import BankucbWarning, PlanWarning, Remark


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The waves of a campaign, and what to expect of it. Print it for the answers in words.

    Attributes:
        finding: The result in one sentence, with the lift that it supposes.
        sizes: The people in each wave.
        designs: A row for each `design`: the goals earn and balanced, an A/B test to the end, and
            a test on the first wave whose winner goes to the rest. It has the total that it
            `earns`, its `gain` over the A/B test, that as a share of what knowing the best arm
            would gain (`share_of_gain`), how often the best arm leads at the end (`picks_best`)
            and is shown to be best (`names_best`), the `people_needed` for that to happen four
            times in five, and its `gain_if_concentrated`: if all of the lift lies with a third of
            the people.
        warnings: Reasons to doubt the forecast.
    """

    finding: str
    sizes: list[int]
    designs: pd.DataFrame
    warnings: tuple[str, ...]
    _wording: PlanWording = field(compare=False)
    _remarks: tuple[Remark, ...] = ()

    def __repr__(self) -> str:
        return str(self._wording)


def make_plan(request: PlanRequest) -> Plan:
    """Size the waves and forecast them, and write the folder if `output_dir` is set."""
    spec, size = request.campaign_spec(), request.size
    names = spec.arm_names
    control = (
        None if spec.control is None else find_arm(names, spec.control, f"control={spec.control}")
    )
    check_choice("algorithm", spec.algorithm or "auto", BUILT_IN)
    usual, notes = read_usual(request)
    people = read_people(request.people, spec) if size is None else None
    target = None if request.output_dir is None else destination(request, people)
    if target is not None:
        people, notes = target.people, [*notes, *target.warnings]
    size, count = size or len(people.table), request.waves or 1  # type: ignore[union-attr]
    if count > size:
        raise SettingError(f"waves must be at most the people ({size:,}), not {count}.")
    rarer = min(usual.mean, 1 - usual.mean) if usual.spread is None else None
    sizes, waves = wave_sizes(size, count, len(names), rarer), None
    if people is None:
        limits = limits_by_size(sizes, spec)
        unknown = "Without a list, everybody is taken to be eligible. Give the list in people."
        if spec.eligible:
            notes.append(PlanWarning(unknown))
    else:
        for by in as_list(spec.by):
            people.table.find_named("by", str(by))
        waves = people.split(sizes, spec.seed)
        sizes, limits = np.bincount(waves).tolist(), check_waves(people.table, waves, spec)
        notes += people.notes
        later = (
            "Consent is copied as it stands now. For later opt-outs, give bankucb-assign a newer "
            "export of the list in batch, or mark them in the people files."
        )
        if spec.eligible and target:
            notes.append(later)
    lift, units = abs(request.lift or 0), people.units if people else None
    wording = PlanWording(forecast_designs(spec, usual, lift, control, sizes, limits, units))
    notes += wording.warnings()
    warnings = tuple(str(note) for note in notes if isinstance(note, BankucbWarning))
    plan = Plan(wording.finding(), sizes, wording.outlook.designs, warnings, wording, tuple(notes))
    if target is not None:
        page = _page(plan, target.path, people is not None)
        write_folder(target, replace(spec, planned=size), sizes, page, waves)
    return plan


def _page(plan: Plan, folder: Path, has_list: bool) -> str:
    """Return plan.html, with the commands that would run the campaign in this folder."""
    wording, designs = plan._wording, plan.designs
    names, campaign = wording.spec.arm_names, shlex.quote(f"campaign={folder.resolve().name}")
    batch = "" if has_list else " batch=next.csv"
    orders = " outcomes=orders.csv" if wording.spec.id else ""
    later = [f"bankucb-assign {campaign}{batch}{orders}   # each later wave"]
    gains = designs[["gain", "gain_if_concentrated"]].clip(lower=0)
    widths = 100 * gains / (gains.to_numpy().max() or 1)  # on one scale
    return render_template(
        "bankucb.campaign.plan",
        PAGE,
        wording=wording,
        size=" · ".join(
            [
                counted(wording.people, "person"),
                counted(len(plan.sizes), "wave"),
                counted(len(names), "arm"),
            ]
        ),
        arms=listed(names),
        sizes=plan.sizes,
        table=wording.table(),
        widths=widths.assign(names_best=100 * designs["names_best"]).to_dict("list"),
        if_concentrated=designs["gain_if_concentrated"].map(wording.amount),
        meanings=MEANINGS,
        commands=[
            f"bankucb-assign {campaign}{batch}   # writes wave1.csv",
            *(later if len(plan.sizes) > 1 else []),
            f"bankucb-evaluate {campaign}{orders}",
        ],
        warnings=plan.warnings,
        notes=[note for note in plan._remarks if isinstance(note, str)],
        version=__version__,
    )
