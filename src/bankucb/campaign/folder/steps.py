"""The commands on a campaign's folder: its next wave, its evaluation, and a rollout."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bankucb.campaign.assign.learning import MakePolicy
from bankucb.campaign.assign.output import check_destination, write_assigned
from bankucb.campaign.assign.request import WaveRequest
from bankucb.campaign.assign.wave import Inputs, Wave, draw_wave, read_inputs
from bankucb.campaign.costs import as_recorded
from bankucb.campaign.evaluate.request import EvaluationRequest
from bankucb.campaign.folder import checks
from bankucb.campaign.folder.keys import fields_of, merged, without_events
from bankucb.campaign.folder.record import Entry, Folder, numbered_files, people_file, wave_file
from bankucb.errors import InputError, SettingError
from bankucb.logs.assigned import WAVE
from bankucb.logs.reading.ids import id_numbers
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.sources import history_paths, named_sources
from bankucb.tables.columns import RawTable
from bankucb.tables.spelling import counted
from bankucb.warnings import BankucbWarning, ClusterWarning, Remark, RepeatsWarning, RuleWarning


def assign_in(
    folder: Folder, given: Mapping[str, Any], make_policy: MakePolicy, show_progress: bool
) -> Wave:
    """The next wave, or with `rule` a rollout. `given` are the keys that the user set."""
    keys = merged(folder.keys, given)
    options = _options(keys)
    folder = checks.check_whole(folder, options, may_redraw=True)
    checks.check_unchanged(folder, keys, options)
    step = _next_wave if keys.get("rule") is None else _roll_out
    return step(folder, keys, checks.read_waves(folder, options), make_policy, show_progress)


def evaluation_of(
    folder: Folder, given: Mapping[str, Any]
) -> tuple[EvaluationRequest, Sequence[BankucbWarning]]:
    """Of the campaign's waves, or of the `history` that is given, such as a rollout."""
    keys, name = merged(folder.keys, given), "evaluation"
    if keys.get("subtract_cost") and keys.get("worth") is None:
        keys["worth"] = 1.0
    if keys.get("worth") is None:
        keys["cost"] = given.get("cost")  # the campaign's then only used up its budget
    if "history" in given or "looks" in given:
        keys["planned"] = given.get("planned")
    if "history" in given:
        stem = next((path.stem for path in history_paths(given["history"])), "other")
        name = f"{stem}_evaluation"
    else:
        options = _options(keys)
        folder = checks.check_whole(folder, options)
        checks.check_unchanged(folder, folder.keys, options)
        if not checks.read_waves(folder, options):
            raise InputError(f"{folder.path} has no wave yet. Start with bankucb-assign.")
        keys["history"] = folder.waves
    keys["output_dir"] = keys.get("output_dir") or folder.path / name
    keys = keys if keys.get("outcomes") is not None else without_events(keys)
    request = EvaluationRequest(**fields_of(EvaluationRequest, keys))
    is_priced = request.worth is not None and "history" not in given
    return request, checks.check_costs(folder, request.cost) if is_priced else []


def _options(keys: Mapping[str, Any]) -> LogOptions:
    return LogOptions(accept=keys.get("accept"), id=keys.get("id"), encoding=keys.get("encoding"))


def _next_wave(
    folder: Folder,
    keys: dict[str, Any],
    sent: list[RawTable],
    make_policy: MakePolicy,
    show_progress: bool,
) -> Wave:
    record, number = folder.record, len(folder.waves) + 1
    out = wave_file(folder.path, number)
    if keys.get("out") is not None or keys.get("overwrite"):
        raise SettingError(
            f"{'overwrite' if keys.get('overwrite') else 'out'} is for a rollout, with rule. A "
            f"campaign's next wave is {out}, and none is ever replaced."
        )
    people = _next_people(folder) if keys.get("batch") is None else None
    earlier = [source for _, source in named_sources(keys.get("history"))]
    request = _wave_request(folder, keys, people, earlier)
    inputs = read_inputs(request, dated=True)
    if not any(part.logged(WAVE) for part in inputs.history.parts[: len(earlier)]):
        inputs = _numbered(inputs, number)
    entry = Entry(
        people or _refreshed_people(folder, inputs.batch, request),
        checks.fixed_keys(keys),
        checks.outcomes_digest(keys),
        is_written=False,
        rows=len(inputs.batch),
        batch=inputs.batch.sha256,
        eligible=as_recorded(request.eligible),
        cost=as_recorded(request.cost),
        had_history=bool(earlier),
    )
    if folder.waves and not request.accepts("empty_waves"):
        checks.check_outcomes(folder, inputs.history, entry)
    notes: list[Remark] = [*checks.check_consent(folder, request)]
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


def _wave_request(
    folder: Folder, keys: dict[str, Any], people: int | None, earlier: list[Any]
) -> WaveRequest:
    batch = keys["batch"] if people is None else people_file(folder.path, people)
    keys = keys | {"batch": batch, "history": [*earlier, *folder.waves] or None}
    if keys.get("outcomes") is None or not keys["history"]:
        keys = without_events(keys)
    if not keys["history"]:  # the others name columns that come only with the outcomes
        keys["columns"] = {"sent": keys["columns"].get("sent")}
    return WaveRequest(**fields_of(WaveRequest, keys))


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
    folder: Folder,
    keys: dict[str, Any],
    sent: list[RawTable],
    make_policy: MakePolicy,
    show_progress: bool,
) -> Wave:
    events = history_paths(keys.get("outcomes"), "outcomes")
    keys = without_events(keys) | {"direction": keys.get("direction") or "maximize"}
    request = WaveRequest(**fields_of(WaveRequest, keys))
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
        for each in filter(None, [again, checks.in_rollouts(folder, inputs.batch, request)])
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
