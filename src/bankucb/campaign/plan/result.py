"""What `plan` returns, and the campaign's folder that it writes."""

import hashlib
import os
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bankucb import __version__
from bankucb._support.arrays import Ints
from bankucb._support.files import check_writable, sha256_of, write_text
from bankucb.campaign.assign.api import BUILT_IN
from bankucb.campaign.assign.output import write_rows
from bankucb.campaign.assign.sending import SENT
from bankucb.campaign.folder import keys as keys_file
from bankucb.campaign.folder import record as record_file
from bankucb.campaign.folder.record import Record, numbered_files, people_file, read_record
from bankucb.campaign.pages import render_template
from bankucb.campaign.plan.forecast import wave_sizes
from bankucb.campaign.plan.outlook import look_ahead
from bankucb.campaign.plan.people import People, check_waves, limits_by_size, read_people
from bankucb.campaign.plan.request import PlanRequest, read_usual
from bankucb.campaign.plan.wording import MEANINGS, PlanWording
from bankucb.errors import SettingError, check_choice
from bankucb.logs.reading.arms import find_arm
from bankucb.logs.reading.sources import history_paths
from bankucb.tables.options import as_list
from bankucb.tables.spelling import counted, listed
from bankucb.warnings import BankucbWarning, PlanWarning, Remark

PAGE = "plan.html"


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The waves of a campaign, and what to expect of it. Print it for the answers in words.

    Attributes:
        finding: The result in a sentence.
        sizes: The people in each wave.
        designs: A row for each `design`: the goals earn and balanced, and an A/B test. It has the
            total that it `earns`, its `gain` over the A/B test, that as a share of what knowing
            the best arm would gain (`share_of_gain`), how often the best arm leads at the end
            (`picks_best`) and is shown to be best (`names_best`), and the `people_needed` for
            that to happen four times in five.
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
    """All the work of both the command and the function. Writes `output_dir`, if it is set."""
    folder = None if request.output_dir is None else _checked_folder(request)
    keys, size = request.campaign_keys, request.size
    wave = request.wave_request(request.people)
    names, columns = wave.arm_names, dict(keys.get("columns") or {})
    control = (
        None if (name := keys.get("control")) is None else find_arm(names, name, f"control={name}")
    )
    check_choice("algorithm", keys.get("algorithm", "auto"), BUILT_IN)
    usual, notes = read_usual(request)
    people = read_people(wave, bool(columns.get("sent"))) if size is None else None
    size, count = size or len(people.table), request.waves or 1  # type: ignore[union-attr]
    if count > size:
        raise SettingError(f"waves must be at most the people ({size:,}), not {count}.")
    rarer = min(usual.mean, 1 - usual.mean) if usual.spread is None else None
    sizes, waves = wave_sizes(size, count, len(names), rarer), None
    if people is None:
        limits = limits_by_size(sizes, wave)
        unknown = "Without a list, everybody is taken to be eligible. Give the list in people."
        notes += [PlanWarning(unknown)] * bool(wave.eligible)
    else:
        for by in as_list(keys.get("by")):
            people.table.find_named("by", str(by))
        waves = people.split(sizes, wave.seed)
        sizes, limits = np.bincount(waves).tolist(), check_waves(people.table, waves, wave)
        notes += people.notes
        later = (
            "Consent is copied as it stands now. Mark later opt-outs in each wave's people file."
        )
        notes += [later] * bool(wave.eligible and folder)
    lift, units = abs(request.lift or 0), people.units if people else None
    say = PlanWording(look_ahead(wave, usual, lift, control, sizes, limits, units))
    notes += say.warnings()
    warnings = tuple(str(note) for note in notes if isinstance(note, BankucbWarning))
    plan = Plan(say.finding(), sizes, say.outlook.designs, warnings, say, tuple(notes))
    if folder is not None:
        columns["sent"] = people.sent if people else columns.get("sent") or SENT
        _write(folder, plan, keys | {"columns": columns, "planned": size}, people, waves)
    return plan


def _checked_folder(request: PlanRequest) -> Path:
    """An earlier plan is replaced, unless it has begun or was edited."""
    folder = check_writable(str(request.output_dir))
    if not folder.is_dir():
        return folder
    record, settings = read_record(folder), folder / keys_file.FILE
    if record.waves or record.rollouts:
        raise SettingError(
            f"output_dir={folder} holds waves that may have been sent. A new plan would split the "
            "people anew: choose another folder."
        )
    is_ours = (folder / record_file.FILE).exists()
    lists = [people_file(folder, n + 1) for n in range(numbered_files(folder, "people"))]
    taken = [path for path in (settings, folder / PAGE, *lists) if path.exists()]
    inputs = history_paths(request.history)
    inputs += history_paths(request.people, "people") if request.size is None else []
    for path in (p for p in taken if any(each.exists() and p.samefile(each) for each in inputs)):
        raise SettingError(
            f"output_dir={folder}: {path} is also an input, which would be lost. Choose another."
        )
    is_edited = settings.exists() and sha256_of(settings) != record.as_planned
    if taken and (is_edited or not is_ours) and not request.overwrite:
        raise SettingError(
            f"output_dir={folder} holds {'an edited' if is_edited else 'a'} {taken[0].name}, which "
            "would be lost. Choose another folder, or set overwrite=true."
        )
    return folder


def _write(
    folder: Path, plan: Plan, keys: dict[str, Any], people: People | None, waves: Ints | None
) -> None:
    """campaign.yaml goes first and comes last, so a folder that has one is whole."""
    if people:  # CSV would forget that these numbers are categories
        declared = [c.name for c in people.table.columns if c.declared == "category"]
        others = {*as_list(keys.get("drop")), keys.get("id"), keys.get("cluster")}
        listed_too = [*as_list(keys.get("categorical")), *(n for n in declared if n not in others)]
        keys["categorical"] = list(dict.fromkeys(listed_too)) or None
    if keys.get("outcomes") is not None:
        keys["outcomes"] = _from_folder(keys["outcomes"], folder)
    text = keys_file.as_text(keys)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / keys_file.FILE).unlink(missing_ok=True)
    source = None
    if people and people.table.sha256:  # a frame has none
        source = os.path.relpath(people.table.origin.source, folder), people.table.sha256
    Record(
        tuple(plan.sizes), people is not None, hashlib.sha256(text.encode()).hexdigest(), source
    ).save(folder)
    for number in range(numbered_files(folder, "people")):
        people_file(folder, number + 1).unlink(missing_ok=True)
    if people is not None and waves is not None:
        for wave in range(len(plan.sizes)):
            write_rows(
                people_file(folder, wave + 1), people.table.keep_rows(waves == wave), {}, True
            )
    write_text(folder / PAGE, _page(plan, folder, people is not None))
    write_text(folder / keys_file.FILE, text)


def _from_folder(outcomes: Any, folder: Path) -> list[str] | str:
    each = list(outcomes) if isinstance(outcomes, list | tuple) else [outcomes]
    if not all(isinstance(path, str | os.PathLike) for path in each):
        raise SettingError("outcomes must name files here. Give a frame to assign and evaluate.")
    paths = [os.path.relpath(os.path.expanduser(path), folder) for path in each]
    return paths if len(paths) > 1 else paths[0]


def _page(plan: Plan, folder: Path, has_list: bool) -> str:
    say, designs = plan._wording, plan.designs
    names, campaign = say.request.arm_names, shlex.quote(f"campaign={folder.resolve().name}")
    batch, orders = (
        " batch=next.csv" * (not has_list),
        " outcomes=orders.csv" * bool(say.request.id),
    )
    later = [f"bankucb-assign {campaign}{batch}{orders}   # each later wave"]
    gains = designs["gain"].clip(lower=0)
    return render_template(
        "bankucb.campaign.plan",
        PAGE,
        say=say,
        size=" · ".join(
            [f"{say.people:,} people", counted(len(plan.sizes), "wave"), counted(len(names), "arm")]
        ),
        arms=listed(names),
        sizes=plan.sizes,
        table=say.table(),
        widths={
            "gain": (100 * gains / (gains.max() or 1)).tolist(),
            "names_best": (100 * designs["names_best"]).tolist(),
        },
        meanings=MEANINGS,
        commands=[
            f"bankucb-assign {campaign}{batch}   # writes wave1.csv",
            *later * (len(plan.sizes) > 1),
            f"bankucb-evaluate {campaign}{orders}",
        ],
        warnings=plan.warnings,
        notes=[note for note in plan._remarks if isinstance(note, str)],
        version=__version__,
    )
