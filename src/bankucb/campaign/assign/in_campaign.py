"""Assigning in a campaign's folder: its next wave, or a rollout."""

import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bankucb.campaign.assign.learning import MakePolicy
from bankucb.campaign.assign.output import check_destination, write_assigned
from bankucb.campaign.assign.request import WaveRequest
from bankucb.campaign.assign.wave import Inputs, Wave, draw_wave, read_inputs
from bankucb.campaign.consent import refuse_forgotten
from bankucb.campaign.costs import as_recorded
from bankucb.campaign.folder import checks
from bankucb.campaign.folder.keys import fixed_keys, merged
from bankucb.campaign.folder.record import (
    Entry,
    Folder,
    numbered_files,
    open_folder,
    people_file,
    wave_file,
)
from bankucb.errors import InputError, SettingError
from bankucb.logs.assigned import WAVE
from bankucb.logs.reading.ids import id_numbers
from bankucb.logs.reading.sources import history_paths, named_sources
from bankucb.tables.columns import RawTable
from bankucb.tables.spelling import counted, name_key
from bankucb.warnings import ClusterWarning, Remark, RepeatsWarning, RuleWarning


def assign_in_campaign(
    given: Mapping[str, Any], policy_for: Callable[[str | None], MakePolicy], show_progress: bool
) -> tuple[Wave, WaveRequest]:
    """Assign the next wave, or with `rule` a rollout. Also returns the settings that held.

    `given` are the keys that the user set. `policy_for` gets the name of the campaign's algorithm.
    """
    folder = open_folder(given["campaign"])
    keys = merged(folder.keys, given)
    request = WaveRequest.of(keys)
    make_policy = policy_for(request.algorithm)
    folder = checks.check_whole(folder, request, may_redraw=True)
    checks.check_unchanged(folder, keys, request)
    if request.rule is None:
        return _next_wave(folder, request, fixed_keys(keys), make_policy, show_progress), request
    return _roll_out(folder, request, make_policy, show_progress), request


def _next_wave(
    folder: Folder,
    request: WaveRequest,
    fixed: dict[str, Any],
    make_policy: MakePolicy,
    show_progress: bool,
) -> Wave:
    record, number = folder.record, len(folder.waves) + 1
    out = wave_file(folder.path, number)
    if request.out is not None or request.overwrite:
        raise SettingError(
            f"{'overwrite' if request.overwrite else 'out'} is for a rollout, with rule. A "
            f"campaign's next wave is {out}, and none is ever replaced."
        )
    people = _next_people(folder) if request.batch is None else None
    outcomes = checks.outcomes_digest(request, request.sent)
    earlier = [source for _, source in named_sources(request.history)]
    request = _with_files(request, folder, people, earlier)
    sent: list[RawTable] = []

    def check_waves(tables: list[RawTable]) -> None:
        sent.extend(tables[len(earlier) :])
        checks.check_rows(folder, sent, request)

    inputs = read_inputs(request, dated=True, inspect=check_waves)
    if not any(part.logged(WAVE) for part in inputs.history.parts[: len(earlier)]):
        inputs = _numbered(inputs, number)
    entry = Entry(
        people or _refreshed_people(folder, inputs.batch, request),
        fixed,
        outcomes,
        is_written=False,
        rows=len(inputs.batch),
        batch=inputs.batch.sha256,
        eligible=as_recorded(request.eligible),
        cost=as_recorded(request.cost),
        had_history=bool(earlier),
    )
    if folder.waves and not request.accepts("empty_waves"):
        checks.check_outcomes(folder, inputs.history, entry)
    if record.waves:
        refuse_forgotten(record.waves[-1].eligible, request, request, name_key)
    notes: list[Remark] = []
    if people is not None and entry.eligible:
        notes += checks.check_list(folder, people_file(folder.path, people))
    notes += _check_new(folder, entry, inputs.batch, sent, request)
    if record.waves and record.waves[-1].had_history and not earlier:
        notes.append(
            "The last wave learned from a history besides the campaign's; this one does not."
        )

    wave = draw_wave(request, inputs, make_policy, show_progress)
    replace(record, waves=(*record.waves, entry)).save(folder.path)
    try:
        write_assigned(out, wave.batch, wave.decisions, overwrite=False)
    except SettingError:
        raise InputError(f"Another command has just written {out}. Send that one.") from None
    replace(record, waves=(*record.waves, replace(entry, is_written=True))).save(folder.path)
    notes = [*wave.notes[:-1], *notes, wave.notes[-1], f"Wrote {out}{_dated(wave)}."]
    if any(isinstance(note, Warning) for note in notes):
        notes.append(
            "To act on a warning before you send it, delete that file and assign again with "
            f"{request.to_accept('unsent_wave')}."
        )
    return replace(wave, notes=notes)


def _with_files(
    request: WaveRequest, folder: Folder, people: int | None, earlier: list[Any]
) -> WaveRequest:
    """Return the request with the folder's people and waves."""
    batch = request.batch if people is None else people_file(folder.path, people)
    request = replace(request, batch=batch, history=[*earlier, *folder.waves] or None)
    if request.history is None:  # the other columns come only with the outcomes
        return replace(request, outcomes=None, columns={"sent": request.column_of("sent")})
    return request.without_events() if request.outcomes is None else request


def _check_new(
    folder: Folder, entry: Entry, batch: RawTable, sent: list[RawTable], request: WaveRequest
) -> list[Remark]:
    """Refuse people who were assigned before, and warn of clusters that were."""
    if request.accepts("repeats"):
        return []
    is_copy = entry.batch and entry.batch in [wave.batch for wave in folder.record.waves]
    again = checks.assigned_before(batch, sent, "id", request.id)
    again = again or f"{batch.origin.source} was assigned before." * bool(is_copy)
    if again := again or checks.in_rollouts(folder, batch, request):
        raise InputError(
            f"{again}\nLeave out whoever was sent to, or set {request.to_accept('repeats')} to go "
            "on."
        )
    again = checks.assigned_before(batch, sent, "cluster", request.cluster)
    return [ClusterWarning(f"{again} Such a cluster may now get another arm.")] * bool(again)


def _roll_out(
    folder: Folder, request: WaveRequest, make_policy: MakePolicy, show_progress: bool
) -> Wave:
    sent = [checks.reread(path, request) for path in folder.waves]
    checks.check_rows(folder, sent, request)
    events = history_paths(request.outcomes, "outcomes")
    request = replace(request.without_events(), direction=request.direction or "maximize")
    out, record = request.out_path, folder.record
    if out is not None:
        is_inside = out.resolve().parent == folder.path.resolve()
        if is_inside and re.fullmatch(r"(wave|people)\d+\.csv", out.name.lower()):
            raise SettingError(f"out={out} is named like the campaign's own files. Choose another.")
        check_destination(out, events, request.overwrite)
    inputs = _numbered(read_inputs(request, dated=True), len(folder.waves) + 1)
    again = checks.assigned_before(inputs.batch, sent, "id", request.id)
    notes: list[Remark] = [
        RepeatsWarning(f"{each} If they should not be sent to again, take them out of the list.")
        for each in filter(None, [again, checks.in_rollouts(folder, inputs.batch, request, out)])
    ]
    if inputs.rule is not None and inputs.rule.waves < len(folder.waves):
        notes.append(
            RuleWarning(
                f"The rule was learned from {counted(inputs.rule.waves, 'wave')}, and the campaign "
                f"has {len(folder.waves)}. Once their outcomes are in, evaluate again."
            )
        )
    wave = draw_wave(request, inputs, make_policy, show_progress)
    if out is not None and (name := os.path.relpath(out, folder.path)) not in record.rollouts:
        replace(record, rollouts=(*record.rollouts, name)).save(folder.path)
    return replace(wave, notes=[*wave.notes[:-1], *notes, wave.notes[-1]])


def _numbered(inputs: Inputs, number: int) -> Inputs:
    return replace(inputs, history=replace(inputs.history, next_wave=number))


def _next_people(folder: Folder) -> int:
    record = folder.record
    if not record.has_list:
        sizes = record.sizes[len(record.waves) :]
        size = f", of whom the plan wants {sizes[0]:,}" if sizes else ""
        raise SettingError(
            f"{folder.path} was planned without a list. Name this wave's people{size}: "
            "batch=next.csv."
        )
    number = 1 + max((wave.people or 0 for wave in record.waves), default=0)
    if number > max(len(record.sizes), numbered_files(folder.path, "people")):
        raise InputError(
            f"The list of {folder.path} is used up: all {counted(number - 1, 'wave')} are "
            "assigned. Run bankucb-evaluate, and then roll its rule out.\nTo go on past the plan, "
            "name more people: batch=more.csv."
        )
    if not (path := people_file(folder.path, number)).exists():
        raise InputError(f"{path} is missing, which holds the next wave's people. Put it back.")
    return number


def _refreshed_people(folder: Folder, batch: RawTable, request: WaveRequest) -> int | None:
    """The number of the next file of people, if the batch is a newer export of those people."""
    with suppress(InputError):
        number, name = _next_people(folder), str(request.id)
        planned = checks.reread(people_file(folder.path, number), request)
        ids = id_numbers([table.find_named("id", name) for table in (batch, planned)])
        return number if np.isin(ids[: len(batch)], ids[len(batch) :]).all() else None
    return None


def _dated(wave: Wave) -> str:
    if wave.decisions.sent is None:
        return ""
    name, day = wave.decisions.sent
    return f", dated {day}. If it goes out on another day, correct its column {name!r}"
